"""Check, store and read models and data. List and delete whatever is stored, posteriors too."""

import contextlib
from collections.abc import Callable
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response

from schemas.problems import ProblemError
from service.http.backend import backend_of, caller_of
from service.http.responses import held_body, json_response, read_body, respond, while_connected
from service.requests.intake import check_query, choose_format, read_page
from service.requests.keys import Keys
from service.store.kinds import DATA, KINDS, MODELS, Kind
from service.store.versions import Json, check_name, new_entry
from workers.tasks import DESCRIBE_DATA, Task

_EMPTY_OUTLINE: dict[str, Any] = {"steps": [], "observed": [], "priors": {}}

router = APIRouter()


@router.post(MODELS.route)
async def store_model(request: Request) -> Response:
    caller_of(request).require("member", "store models")
    async with held_body(request) as body:
        choose_format("describe", None, request.query_params)
        name = _name(request)
        async with while_connected(request):
            prepared = await read_body(request, "describe", body)
            answer, _ = await backend_of(request).serve(prepared.task, prepared.keys, caller_of(request).name)
        if answer.status != 200:
            return respond(answer)
        assert prepared.task.source
        summary = orjson.loads(answer.body)
        return await add(request, MODELS, name, prepared.task.source, summary, _outline(summary))


@router.post(DATA.route)
async def store_data(request: Request) -> Response:
    caller_of(request).require("member", "store data")
    async with held_body(request) as body:
        name = _name(request)
        async with while_connected(request):
            prepared = await read_body(request, DESCRIBE_DATA, body)
            answer = await backend_of(request).run(prepared.task, caller_of(request).name)
        if answer.status != 200:
            return respond(answer)
        head, source = answer.body.split(b"\n")
        summary = orjson.loads(head)
        # Another file may have given the same numbers before, with other warnings.
        return await add(request, DATA, name, source, summary, {"warnings": summary["warnings"]})


@router.get(MODELS.route + "/{ref}")
async def get_model(request: Request, ref: str) -> Response:
    check_query(request.query_params, advice=_version_in_path(MODELS))
    backend = backend_of(request)
    model, source = await backend.models.get(ref)
    model["source"] = orjson.loads(source)
    if "mod" not in model["source"]:
        model |= _EMPTY_OUTLINE
    elif "steps" not in model:
        # Format 1 does not require the outline, so it is read from the source if a worker can.
        task = Task("describe", {}, model["id"], model["source"])
        with contextlib.suppress(ProblemError):
            keys = Keys.of("describe", {}).for_model(model["id"], None)
            answer, _ = await backend.serve(task, keys, caller_of(request).name)
            model |= _outline(orjson.loads(answer.body)) if answer.status == 200 else {}
    return json_response(model)


@router.get(DATA.route + "/{ref}")
async def get_data(request: Request, ref: str) -> Response:
    return await fetch(request, DATA, ref, DESCRIBE_DATA, orjson.dumps)


def _add_shared_routes(kind: Kind) -> None:
    @router.get(kind.route)
    async def list_entries(request: Request) -> Response:
        limit, offset = read_page(request.query_params, "name")
        entries, total = await backend_of(request).stores[kind].page(limit, offset, _name(request))
        return json_response({kind.plural: entries, "total": total, "limit": limit, "offset": offset})

    @router.delete(kind.route + "/{ref}")
    async def delete(request: Request, ref: str) -> Response:
        backend, caller = backend_of(request), caller_of(request)
        caller.require("member", f"delete {kind.plural}")
        check_query(request.query_params, advice=_version_in_path(kind))
        async with backend.writing():
            await backend.stores[kind].delete(ref, caller.name, anyones=caller.is_admin)
        return Response(status_code=204)


for _kind in KINDS:
    _add_shared_routes(_kind)


def _name(request: Request) -> str | None:
    if (name := request.query_params.get("name")) is not None:
        check_name(name)
    return name


async def add(
    request: Request, kind: Kind, name: str | None, source: Json | bytes, summary: Json, fresh: Json
) -> Response:
    """The answer has the summary that was stored first, except for what is `fresh`."""
    backend, identifier = backend_of(request), summary.pop("id")
    entry = new_entry(identifier, name, caller_of(request).name)
    async with backend.writing():
        new, stored = await backend.stores[kind].add(entry, source, summary)
    return json_response(stored | fresh, 201 if new else 200, {"Location": f"{kind.route}/{identifier}"})


async def fetch(
    request: Request, kind: Kind, ref: str, operation: str, as_result: Callable[[Json], bytes]
) -> Response:
    """The entry with its source. In any format but JSON, the `operation` renders it `as_result`."""
    check_query(request.query_params, ["format"], _version_in_path(kind))
    format = choose_format(operation, request.headers.get("accept"), request.query_params)
    backend = backend_of(request)
    entry, source = await backend.stores[kind].get(ref)
    stored = entry | {"source": orjson.Fragment(source)}
    if format == "json":
        return json_response(stored)
    rendering = Task(operation, {"result": as_result(stored)}, format=format, step="render")
    async with while_connected(request):
        return respond(await backend.run(rendering, caller_of(request).name))


def _version_in_path(kind: Kind) -> str:
    return f"A version goes in the path: {kind.route}/NAME@2."


def _outline(summary: Json) -> Json:
    return {field: summary[field] for field in _EMPTY_OUTLINE}
