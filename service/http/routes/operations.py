"""POST /v1/OPERATION: validate, hash, look in the cache, ask a worker, store, answer."""

import asyncio
import dataclasses
import hashlib
import re
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from fastapi import APIRouter, Request, Response

from schemas.operations import OPERATIONS
from schemas.problems import ProblemError
from service.http.backend import Named, backend_of, caller_of
from service.http.responses import LARGE_BODY, held_body, read_body, respond, while_connected
from service.http.routes.jobs import submit
from service.http.routes.posteriors import submit_estimation
from service.requests.intake import choose_format
from service.requests.prepared import Prepared
from service.store.cache import Served
from service.store.connection import Expected
from service.store.versions import Resolved

_PREFERS_JOB = re.compile(r"(?:^|,)\s*respond-async\s*(?:$|[,;])", re.IGNORECASE)


class _Resolution(NamedTuple):
    """A request, with what its names of stored things mean just now."""

    prepared: Prepared
    named: Named
    expected: list[Expected | None]  # for each name; None if one read cannot tell that it still holds


def _endpoint(operation: str) -> Callable[[Request], Awaitable[Response]]:
    always_job = OPERATIONS[operation].always_job

    async def endpoint(request: Request) -> Response:
        request.scope["state"]["route"] = f"/v1/{operation}"  # FastAPI records only its own kind of route
        async with held_body(request) as body:
            if always_job or any(map(_PREFERS_JOB.search, request.headers.getlist("prefer"))):
                return await _as_job(operation, request, body)
            answer, hit = await _answer_now(operation, request, body)
        request.scope["state"]["cache"] = cache = "hit" if hit else "miss"
        return respond(answer, {"X-Cache": cache})

    return endpoint


async def _answer_now(operation: str, request: Request, body: bytes) -> Served:
    backend = backend_of(request)
    # The very same bytes need not be parsed again to find their answer.
    envelope = repr((operation, request.scope["query_string"], request.headers.get("accept")))
    spelling = hashlib.sha256(envelope.encode())
    if len(body) > LARGE_BODY:
        await asyncio.to_thread(spelling.update, body)
    else:
        spelling.update(body)
    if (seen := backend.seen.get(spelling.digest())) and (answer := await backend.cache.lookup(*seen)):
        return Served(answer, True)
    async with while_connected(request):
        prepared, named, expected = await _prepare(operation, request, body)
        if all(expected):
            backend.seen[spelling.digest()] = (prepared.keys.answer, [*filter(None, expected)])
        return await backend.serve(prepared.task, prepared.keys, caller_of(request).name, named)


async def _as_job(operation: str, request: Request, body: bytes) -> Response:
    """A job holds its own copy of what it names, so a later version or a deletion does not reach it."""
    backend = backend_of(request)
    async with while_connected(request):
        prepared, named, _ = await _prepare(operation, request, body)
    task = await backend.with_contents(prepared.task, named)
    if task.model_id and task.source is None:
        task = dataclasses.replace(task, source=await backend.models.source(task.model_id))
    if prepared.sampling:
        return await submit_estimation(request, task, prepared.keys.answer, prepared.sampling)
    return await submit(request, task, prepared.keys.answer)


async def _prepare(operation: str, request: Request, body: bytes) -> _Resolution:
    backend = backend_of(request)
    format = choose_format(operation, request.headers.get("accept"), request.query_params)
    prepared = await read_body(request, operation, body, format)
    data_ids: dict[str, str] = {}
    expected = []
    if prepared.reference is not None:
        stored = await backend.models.resolve(prepared.reference)
        prepared = prepared.with_stored(stored.id, stored.order)
        expected.append(stored.expected)
    for field, name in prepared.data_references.items():
        if name not in data_ids:
            stored = await _in_field(field, backend.data.resolve(name))
            data_ids[name] = stored.id
            expected.append(stored.expected)
    contents, posterior = [data_ids[name] for name in prepared.data_references.values()], None
    if prepared.posterior is not None:
        stored = await _in_field("posterior", backend.resolve_posterior(prepared.posterior))
        contents.append(posterior := stored.id)
        expected.append(stored.expected)
    if contents:
        prepared = prepared.with_contents(contents)
    return _Resolution(prepared, Named(data_ids, posterior), expected)


async def _in_field(field: str, resolving: Awaitable[Resolved]) -> Resolved:
    try:
        return await resolving
    except ProblemError as problem:
        problem.members["field"] = field
        raise


# Plain routes: the body may be a .mod file, so FastAPI's own parsing would be time spent for nothing.
router = APIRouter()
for _operation in OPERATIONS:
    router.add_route(f"/v1/{_operation}", _endpoint(_operation), methods=["POST"])
