"""Stored models: check and store one, list them, read one, delete one."""

import contextlib
from typing import Any

import orjson
from fastapi import APIRouter, Request, Response

from schemas.problems import ProblemError
from service.http.backend import backend_of, caller_of
from service.http.responses import held_body, json_response, read_body, respond, while_connected
from service.requests.intake import check_query, choose_format, read_page
from service.requests.keys import Keys
from service.store.models import check_name, new_entry
from workers.tasks import Task

_EMPTY_OUTLINE: dict[str, Any] = {"steps": [], "observed": [], "priors": {}}

router = APIRouter()


@router.post("/v1/models")
async def store_model(request: Request) -> Response:
    caller_of(request).require("member", "store models")
    async with held_body(request) as body:
        return await _store(request, body)


async def _store(request: Request, body: bytes) -> Response:
    backend, query, owner = backend_of(request), request.query_params, caller_of(request).name
    choose_format("describe", None, query)
    if (name := query.get("name")) is not None:
        check_name(name)
    async with while_connected(request):
        prepared = await read_body(request, "describe", body)
        answer, _ = await backend.serve(prepared.task, prepared.keys, owner)
    identifier, source = prepared.task.model_id, prepared.task.source
    assert identifier and source
    if answer.status != 200:
        return respond(answer)
    summary = orjson.loads(answer.body)
    del summary["id"]
    async with backend.writing():
        new, model = await backend.models.add(new_entry(identifier, name, owner), source, summary)
    return json_response(
        model | _outline(summary), 201 if new else 200, {"Location": f"/v1/models/{identifier}"}
    )


@router.get("/v1/models")
async def list_models(request: Request) -> Response:
    limit, offset = read_page(request.query_params, "name")
    if (name := request.query_params.get("name")) is not None:
        check_name(name)
    models, total = await backend_of(request).models.page(limit, offset, name)
    return json_response({"models": models, "total": total, "limit": limit, "offset": offset})


@router.get("/v1/models/{ref}")
async def get_model(request: Request, ref: str) -> Response:
    check_query(request.query_params, advice="A version goes in the path: /v1/models/NAME@2.")
    backend = backend_of(request)
    model = await backend.models.get(ref)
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


@router.delete("/v1/models/{ref}")
async def delete_model(request: Request, ref: str) -> Response:
    backend, caller = backend_of(request), caller_of(request)
    caller.require("member", "delete models")
    check_query(request.query_params, advice="A version goes in the path: /v1/models/NAME@2.")
    async with backend.writing():
        await backend.models.delete(ref, caller.name, anyones=caller.is_admin)
    return Response(status_code=204)


def _outline(summary: dict[str, Any]) -> dict[str, Any]:
    return {field: summary[field] for field in _EMPTY_OUTLINE}
