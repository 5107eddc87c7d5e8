"""Stored posteriors: store one, read one, and submit an estimation that will have draws to keep."""

from asyncio import to_thread

import orjson
from fastapi import APIRouter, Request, Response

from service.http.backend import backend_of, caller_of
from service.http.responses import held_body, read_body, while_connected
from service.http.routes.jobs import accepted, submit
from service.http.routes.stored import add, fetch
from service.jobs.queue import job_queue
from service.requests.prepared import Sampling
from service.store.kinds import POSTERIORS
from service.store.posteriors import check_posterior_name, describe
from workers.jobs.estimation import check_room
from workers.tasks import DESCRIBE_POSTERIOR, ESTIMATE, Task

# No posterior is smaller than this many bytes for each of its first so many draws of each parameter.
_LEAST_BYTES, _LEAST_DRAWS = 12, 2000

router = APIRouter()


async def submit_estimation(request: Request, task: Task, answer_key: str, sampling: Sampling) -> Response:
    """Refuses now what would otherwise be refused after hours."""
    backend, caller = backend_of(request), caller_of(request)
    queue, (draws, columns, name) = job_queue(backend.settings), sampling
    if name is not None:
        caller.require("member", "store posteriors")
        check_posterior_name(name, "store_as")
    if record := await to_thread(queue.store.reusable, answer_key, caller.name):
        if name is not None and record.status == "succeeded":
            # Since then the posterior may have been deleted, or the name may have gained another version.
            await _store(request, name, await to_thread(queue.estimate, record.id))
            return accepted(record, new=False)
    else:
        check_room(draws, columns, await to_thread(queue.store.capacity))
        if name is not None:
            await backend.posteriors.check_quota(
                caller.name, _LEAST_BYTES * min(draws, _LEAST_DRAWS) * columns
            )
    return await submit(request, task, answer_key)


@router.post(POSTERIORS.route)
async def store_posterior(request: Request) -> Response:
    caller_of(request).require("member", "store posteriors")
    async with held_body(request) as body:
        if (name := request.query_params.get("name")) is not None:
            check_posterior_name(name, "name")
        async with while_connected(request):
            task = (await read_body(request, DESCRIBE_POSTERIOR, body)).task
        result = task.request_as_json()
        if result.startswith(b'{"job":'):
            queue = job_queue(backend_of(request).settings)
            result = await to_thread(queue.estimate, orjson.loads(result)["job"])
        return await _store(request, name, result)


@router.get(POSTERIORS.route + "/{ref}")
async def get_posterior(request: Request, ref: str) -> Response:
    return await fetch(request, POSTERIORS, ref, ESTIMATE, lambda stored: orjson.dumps(stored["source"]))


async def _store(request: Request, name: str | None, result: bytes) -> Response:
    identifier, source, summary = await to_thread(describe, result)
    return await add(request, POSTERIORS, name, source, {"id": identifier, **summary}, {})
