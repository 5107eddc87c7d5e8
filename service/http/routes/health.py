"""What a load balancer, a monitor or a client generator asks."""

import asyncio
import functools
from collections.abc import Awaitable
from typing import TypeVar

import orjson
from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from redis.exceptions import RedisError

from schemas.problems import ProblemError
from service.http.backend import Backend, backend_of
from service.http.metrics import Readings
from service.http.responses import json_response
from service.http.routes.openapi import document
from service.jobs.queue import job_queue
from service.store.server import State, state_of
from workers.jobs.records import Usage

Reply = TypeVar("Reply")
PATIENCE_SECONDS = 1

router = APIRouter()


async def _from_storage(asking: Awaitable[Reply]) -> Reply | None:
    try:
        return await asyncio.wait_for(asking, PATIENCE_SECONDS)
    except (RedisError, TimeoutError):
        return None


async def _storage(backend: Backend) -> tuple[State, Usage | None]:
    if backend.disk:
        await _from_storage(backend.disk.check())
    state, jobs = await asyncio.gather(
        _from_storage(state_of(backend.redis)),
        _from_storage(asyncio.to_thread(job_queue(backend.settings).store.usage)),
    )
    if state == "ok":
        return "full" if jobs and jobs.full else "ok", jobs
    return backend.cause_of(state or "unreachable"), jobs


async def _stored_bytes(backend: Backend) -> dict[str, dict[str, int]]:
    return {kind.name: await store.usage() for kind, store in backend.stores.items()}


@router.api_route("/healthz", methods=["GET", "HEAD"])
async def alive() -> Response:
    return json_response({"status": "alive"})


@router.api_route("/readyz", methods=["GET", "HEAD"])
async def ready(request: Request) -> Response:
    """Ready without Redis too: inline models still solve, and every API process would lose it at once."""
    backend = backend_of(request)
    if not backend.pool.alive:
        raise ProblemError(503, "worker_failed", "No worker process is up.", headers={"Retry-After": "1"})
    state, _ = await _storage(backend)
    return json_response(
        {"status": "ready", "workers": backend.pool.alive, "storage": state == "ok", "storage_state": state}
    )


@router.get("/metrics")
async def metrics(request: Request) -> Response:
    backend = backend_of(request)
    (state, jobs), stored = await asyncio.gather(_storage(backend), _from_storage(_stored_bytes(backend)))
    disk_free = backend.disk.free if backend.disk else None
    keyring = request.app.state.keyring
    readings = Readings(backend.pool, backend.restarts(), keyring, state, jobs, stored or {}, disk_free)
    return Response(backend.metrics.render(readings), media_type=CONTENT_TYPE_LATEST)


@functools.cache
def _openapi() -> bytes:
    return orjson.dumps(document())


@router.get("/openapi.json")
async def openapi() -> Response:
    return Response(await asyncio.to_thread(_openapi), media_type="application/json")
