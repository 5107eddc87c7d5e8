"""The OpenAPI document. Routes read their own bodies, so it is built from the schemas and not by FastAPI."""

import importlib.metadata
import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from saddlepath.render import MEDIA_TYPES
from schemas.data import DATA_FORMATS, DataPage, DataSummary, DataToStore, StoredData
from schemas.models import JsonModel, ModelPage, ModelSummary, ModFile, StoredModel
from schemas.operations import OPERATIONS
from schemas.posteriors import JobToStore, PosteriorPage, PosteriorSummary, ResultToStore, StoredPosterior
from schemas.problems import MEDIA_TYPE, PROBLEMS
from schemas.results import AuditPage, Job, JobPage, Problem
from service.http.routes.page import examples
from service.store.kinds import DATA, MODELS, POSTERIORS, Kind
from workers.tasks import ESTIMATE

Json = dict[str, Any]

_ABOUT = (
    "Solves DSGE and rational-expectations models to third order, and under perfect foresight, "
    "finds optimal policies, imposes bounds, estimates models, and filters and forecasts data with them. "
    "A model is a JSON object, a Dynare .mod file or the name of a stored model. "
    "Errors are RFC 9457 problems with a stable `code`."
)
_ALWAYS = (401, 403, 422, 431, 500, 503)
_WITH_BODY = (*_ALWAYS, 400, 404, 413, 429, 504)
_TEXT = {"type": "string"}
_BYTES = {"type": "string", "format": "binary"}
_DELETED = {"204": {"description": "It is deleted."}}


def document() -> Json:
    models: list[type[BaseModel]] = [Problem, Job, JobPage, ModelSummary, StoredModel, ModelPage, AuditPage]
    models += [DataToStore, DataSummary, StoredData, DataPage]
    models += [JobToStore, ResultToStore, PosteriorSummary, StoredPosterior, PosteriorPage]
    models += [
        schema for operation in OPERATIONS.values() for schema in (operation.request, operation.result)
    ]
    _, schemas = models_json_schema(
        [(schema, "validation") for schema in models], ref_template="#/components/schemas/{model}"
    )
    names = sorted(OPERATIONS, key=lambda name: (OPERATIONS[name].always_job, name != "solve"))
    operations = {f"/v1/{name}": {"post": _operation(name)} for name in names}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "saddlepath",
            "version": importlib.metadata.version("saddlepath"),
            "description": _ABOUT,
        },
        "paths": operations
        | _model_paths()
        | _data_paths()
        | _posterior_paths()
        | _job_paths()
        | _audit_paths()
        | _health_paths(),
        "security": [{}, {"key": []}],
        "components": {
            "schemas": schemas["$defs"],
            "responses": {f"Problem{status}": _problem(status) for status in PROBLEMS},
            "securitySchemes": {
                "key": {"type": "http", "scheme": "bearer", "description": "Where the operator has set keys."}
            },
        },
    }


def _ref(schema: type[BaseModel]) -> Json:
    return {"$ref": f"#/components/schemas/{schema.__name__}"}


def _json(description: str, schema: Json, **headers: str) -> Json:
    described = {
        name.replace("_", "-"): {"description": text, "schema": _TEXT} for name, text in headers.items()
    }
    return {
        "description": description,
        "headers": described,
        "content": {"application/json": {"schema": schema}},
    }


def _problem(status: int) -> Json:
    codes = "\n".join(f"- `{code}`: {meaning}" for code, meaning in PROBLEMS[status].items())
    response: Json = {"description": codes, "content": {MEDIA_TYPE: {"schema": _ref(Problem)}}}
    if status in (409, 429, 503):
        response["headers"] = {"Retry-After": {"description": "Seconds to wait.", "schema": _TEXT}}
    return response


def _parameter(name: str, place: str, description: str, schema: Json = _TEXT) -> Json:
    return {
        "name": name,
        "in": place,
        "required": place == "path",
        "description": description,
        "schema": schema,
    }


def _route(
    name: str, tag: str, summary: str, answers: Json, problems: Iterable[int], *parameters: Json
) -> Json:
    refused = {
        str(status): {"$ref": f"#/components/responses/Problem{status}"} for status in sorted(problems)
    }
    return {
        "operationId": name.replace("-", "_"),
        "tags": [tag],
        "summary": summary,
        "parameters": list(parameters),
        "responses": answers | refused,
    }


def _format(formats: Iterable[str]) -> Json:
    return _parameter("format", "query", "In place of an `Accept` header.", {**_TEXT, "enum": list(formats)})


def _in_formats(response: Json, formats: Iterable[str]) -> Json:
    others = (MEDIA_TYPES[name].partition(";")[0] for name in formats if name != "json")
    warnings = {"description": "With a table or a picture: the codes of any warnings.", "schema": _TEXT}
    return response | {
        "content": response["content"] | {media_type: {} for media_type in others},
        "headers": response["headers"] | {"X-Warnings": warnings},
    }


def _mod_body(file: str | None) -> Json:
    folder = {**_BYTES, "description": "A zip of a .mod file with the files beside it."}
    schema = {**_TEXT, "description": "The bytes of a .mod file, in any encoding."}
    alone = {"text/plain": {"schema": schema, "example": examples()[file].read_text("utf-8")}} if file else {}
    return alone | {"application/zip": {"schema": folder}}


def _main() -> Json:
    return _parameter("main", "query", "With a zip that holds several .mod files: the path of the model.")


def _requests(operation: str) -> Mapping[str, Any]:
    """The bundled examples, the shortest first."""
    suffixes = [".json"] if operation == "solve" else [f".{operation}", ".json"]
    files = [path for path in examples().values() if path.suffixes == suffixes]
    return {
        path.name: json.loads(path.read_bytes())
        for path in sorted(files, key=lambda path: path.stat().st_size)
    }


def _operation(name: str) -> Json:
    operation = OPERATIONS[name]
    answers = {
        "202": _json("The job. Its result is at `Location` + `/result`.", _ref(Job), Location="The job.")
    }
    parameters = [_format(operation.formats)]
    shown = {file: {"value": request} for file, request in _requests(name).items()}
    content: Json = {"application/json": {"schema": _ref(operation.request), "examples": shown}}
    if not operation.always_job:
        result = _json(
            "The result.", _ref(operation.result), X_Cache="`hit` if nothing was solved, or `miss`."
        )
        answers = {"200": _in_formats(result, operation.formats)} | answers
        parameters.append(_parameter("Prefer", "header", "`respond-async` makes it a job."))
    if operation.fields_for_mod_file is not None:
        content |= _mod_body(operation.mod_example)
        parameters.append(_main())
    if operation.takes_table_of_draws:
        content["text/csv"] = {
            "schema": {**_TEXT, "description": "Draws, under a header of parameter names."}
        }
        parameters += [
            _parameter("model", "query", "With a CSV body: the stored model."),
            _parameter("report", "query", "With a CSV body: the quantities, as a JSON list."),
        ]
    problems = (*_WITH_BODY, 409) if "posterior" in operation.request.model_fields else _WITH_BODY
    route = _route(name, "Operations", operation.summary, answers, problems, *parameters)
    return route | {"requestBody": {"required": True, "content": content}}


def _paging() -> list[Json]:
    whole = {"type": "integer"}
    return [
        _parameter(
            "limit", "query", "The size of a page.", whole | {"minimum": 1, "maximum": 1000, "default": 100}
        ),
        _parameter(
            "offset", "query", "How many to skip.", whole | {"minimum": 0, "maximum": 10**9, "default": 0}
        ),
    ]


def _stored_paths(kind: Kind, storing: str, content: Json, *schemas: type[BaseModel]) -> Json:
    """`content` is the body that stores one. `schemas` are its summary, a page, and one with its source."""
    summary, page, whole = map(_ref, schemas)
    noun, tag, name = kind.noun, f"Stored {kind.plural}", {**_TEXT, "pattern": r"^\w[\w.-]{0,63}$"}
    stored = {
        "200": _json("It was already stored.", summary, Location=f"The {noun}."),
        "201": _json("It is new, or a new version of its name.", summary, Location=f"The {noun}."),
    }
    naming = _parameter("name", "query", "The name gains a version with each new content.", name)
    store = _route(f"store_{kind.name}", tag, storing, stored, _WITH_BODY, naming)
    only = _parameter("name", "query", "Only the versions of this name.", name)
    reference, absent = _parameter("ref", "path", "An id, `name` or `name@version`."), (*_ALWAYS, 404)
    listing, listed = f"List the stored {kind.plural}", {"200": _json("A page.", page)}
    reading, one = f"Read a {noun}, with its source", {"200": _json(f"The {noun}.", whole)}
    deleting = f"Delete a version, all versions of a name, or a {noun} by its id"
    return {
        kind.route: {
            "post": store | {"requestBody": {"required": True, "content": content}},
            "get": _route(f"list_{kind.plural}", tag, listing, listed, _ALWAYS, only, *_paging()),
        },
        kind.route + "/{ref}": {
            "get": _route(f"get_{kind.name}", tag, reading, one, absent, reference),
            "delete": _route(f"delete_{kind.name}", tag, deleting, _DELETED, absent, reference),
        },
    }


def _model_paths() -> Json:
    as_json = {
        "schema": {"oneOf": [_ref(JsonModel), _ref(ModFile)]},
        "example": _requests("solve")["growth.json"]["model"],
    }
    content = {"application/json": as_json} | _mod_body(OPERATIONS["solve"].mod_example)
    storing = "Check and store a model, without solving it"
    paths = _stored_paths(MODELS, storing, content, ModelSummary, ModelPage, StoredModel)
    paths[MODELS.route]["post"]["parameters"].append(_main())
    return paths


def _data_paths() -> Json:
    example = {"data": {"dates": ["2020Q1", "2020Q2"], "y": [0.4, None]}}
    content = {
        "application/json": {"schema": _ref(DataToStore), "example": example},
        "application/octet-stream": {"schema": {**_BYTES, "description": "The bytes of a data file."}},
    }
    storing = "Read and store data. In JSON, what `data` holds may also be the whole body"
    paths = _stored_paths(DATA, storing, content, DataSummary, DataPage, StoredData)
    paths[DATA.route]["post"]["parameters"] += [
        _parameter("sheet", "query", "With a workbook's bytes: the sheet."),
        _parameter("range", "query", "With a file's bytes: the cells to read, such as `B1:H200`."),
    ]
    _offer_formats(paths[DATA.route + "/{ref}"]["get"], DATA_FORMATS)
    return paths


def _posterior_paths() -> Json:
    content = {"application/json": {"schema": {"oneOf": [_ref(JobToStore), _ref(ResultToStore)]}}}
    storing = "Store the posterior of an estimation that has ended"
    paths = _stored_paths(POSTERIORS, storing, content, PosteriorSummary, PosteriorPage, StoredPosterior)
    paths[POSTERIORS.route]["post"]["responses"]["409"] = {"$ref": "#/components/responses/Problem409"}
    _offer_formats(paths[POSTERIORS.route + "/{ref}"]["get"], OPERATIONS[ESTIMATE].formats)
    return paths


def _offer_formats(route: Json, formats: tuple[str, ...]) -> None:
    route["parameters"].append(_format(formats))
    route["responses"]["200"] = _in_formats(route["responses"]["200"], formats)


def _job_paths() -> Json:
    page, job = {"200": _json("A page.", _ref(JobPage))}, {"200": _json("The job.", _ref(Job))}
    results = {"anyOf": [_ref(operation.result) for operation in OPERATIONS.values()]}
    result = {"200": _in_formats(_json("What the operation would have answered.", results), MEDIA_TYPES)}
    identifier, absent = _parameter("id", "path", "The job's id."), (*_ALWAYS, 404)
    summary, unfinished = "Fetch a job's result, or its error", (*absent, 409, 429, 504)
    maker = _parameter("created_by", "query", "Only the jobs of this key.")
    listing, deleting = (
        "List this key's jobs, or for an admin all",
        "Delete a job that has ended, with its result",
    )
    table = {
        "200": {"description": "A column for each parameter, chain by chain.", "content": {"text/csv": {}}}
    }
    rows = _parameter(
        "limit", "query", "Only so many rows, evenly spaced.", {"type": "integer", "minimum": 1}
    )
    draws = _route(
        "get_draws", "Jobs", "Fetch an estimation's draws", table, (*absent, 409), identifier, rows
    )
    return {
        "/v1/jobs": {"get": _route("list_jobs", "Jobs", listing, page, _ALWAYS, maker, *_paging())},
        "/v1/jobs/{id}": {
            "get": _route("get_job", "Jobs", "Read a job's status and progress", job, absent, identifier),
            "delete": _route("cancel_job", "Jobs", "Cancel a job", job, absent, identifier),
        },
        "/v1/jobs/{id}/result": {
            "get": _route(
                "get_result", "Jobs", summary, result, unfinished, identifier, _format(MEDIA_TYPES)
            ),
            "delete": _route("delete_result", "Jobs", deleting, _DELETED, (*absent, 409), identifier),
        },
        "/v1/jobs/{id}/draws": {"get": draws},
    }


def _audit_paths() -> Json:
    page, summary = {"200": _json("A page.", _ref(AuditPage))}, "List who stored, deleted or cancelled what"
    return {"/v1/audit": {"get": _route("list_events", "Audit trail", summary, page, _ALWAYS, *_paging())}}


def _health_paths() -> Json:
    def record(**kinds: str) -> Json:
        properties = {name: {"type": kind} for name, kind in kinds.items()}
        return {"type": "object", "properties": properties, "required": list(kinds)}

    alive = {"200": _json("It is.", record(status="string"))}
    state = record(status="string", workers="integer", storage="boolean", storage_state="string")
    ready = {"200": _json("It can. `storage` says whether the store takes writes.", state)}
    metrics = {"200": {"description": "In Prometheus' text format.", "content": {"text/plain": {}}}}
    return {
        "/healthz": {"get": _route("alive", "Health", "Whether the process is alive", alive, (403,))},
        "/readyz": {"get": _route("ready", "Health", "Whether the service can solve", ready, (403, 503))},
        "/metrics": {"get": _route("metrics", "Health", "Counters and timings", metrics, (401, 403))},
    }
