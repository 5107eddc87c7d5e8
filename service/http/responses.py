"""What the routes share: taking a body off the wire within the limits, reading it, and sending an answer."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from typing import Any

import orjson
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from saddlepath.language.files import is_zip
from schemas.problems import MEDIA_TYPE, ProblemError
from service.http.backend import backend_of, caller_of
from service.requests.prepared import Prepared, Read, prepare
from workers.runtime.pool import refusal
from workers.tasks import Answer, Task

LARGE_BODY = 200_000
KEYS_SHARE = 0.75  # of the memory for bodies, so that one key leaves room for another's
WATCH_AFTER_SECONDS = 0.02  # most answers come sooner, and are spared the cost of watching the connection


class CodedResponse(Response):
    """Tells the log and the metrics its outcome: `ok`, or a problem's code."""

    code = "ok"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["state"]["code"] = self.code
        await super().__call__(scope, receive, send)


def respond(answer: Answer, headers: Mapping[str, str] | None = None) -> Response:
    response = CodedResponse(answer.body, answer.status, headers, answer.media_type)
    response.code = answer.code
    if answer.warnings:
        response.headers["X-Warnings"] = answer.warnings
    return response


def json_response(data: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(orjson.dumps(data), status, headers, "application/json")


def problem_response(problem: ProblemError) -> Response:
    return respond(Answer(problem.status, MEDIA_TYPE, problem.body(), problem.code), problem.headers)


@contextlib.asynccontextmanager
async def held_body(request: Request) -> AsyncIterator[bytes]:
    """A large body counts against the memory for all bodies, from its arrival until it is answered."""
    backend = backend_of(request)
    settings, held, key = backend.settings, backend.held_bytes, caller_of(request).name
    own_limit = settings.max_held_bytes * (KEYS_SHARE if key else 1)
    _check_size(int(request.headers.get("content-length", 0)), settings.max_body_bytes)
    chunks, size, counted = [], 0, 0
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            _check_size(size, settings.max_body_bytes)
            if size > LARGE_BODY:
                held[key] += size - counted
                counted = size
                if held.total() > max(settings.max_held_bytes, size) or held[key] > max(own_limit, size):
                    detail = "Too many large requests are in progress."
                    raise refusal(503, "overloaded", detail, "max_held_bytes")
        chunks = [b"".join(chunks)]
        yield chunks[0]
    finally:
        held[key] -= counted


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        detail = f"The body is larger than the limit of {limit:,} bytes."
        hint = "The operator can raise the limit with SADDLEPATH_MAX_BODY_BYTES."
        raise ProblemError(413, "limit_exceeded", detail, hint, limit="max_body_bytes")


async def read_body(request: Request, operation: str, body: bytes, format: str = "json") -> Prepared:
    """Parsing holds the interpreter, so a large body goes to another process, where keys take turns."""
    backend, query = backend_of(request), request.query_params
    if len(body) <= LARGE_BODY and not is_zip(body):  # a small zip may unpack to a large model
        return prepare(operation, body, query, format, backend.settings.request_limits())
    task = Task(operation, {"body": body, "query": dict(query)}, format=format)
    answer = await backend.reader.run(task, caller_of(request).name)
    if isinstance(answer, Read):
        return answer.prepared
    members = orjson.loads(answer.body)
    del members["type"], members["title"]
    raise ProblemError(**members)


@contextlib.asynccontextmanager
async def while_connected(request: Request) -> AsyncIterator[None]:
    """Cancels the work inside, and raises ClientDisconnect, if the caller hangs up. Read any body first."""
    loop, watcher = asyncio.get_running_loop(), None

    async def watch() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass
        deadline.reschedule(loop.time())

    def start() -> None:
        nonlocal watcher
        watcher = loop.create_task(watch())

    timer = loop.call_later(WATCH_AFTER_SECONDS, start)
    try:
        async with asyncio.timeout(None) as deadline:
            yield
    except TimeoutError:
        if deadline.expired():
            raise ClientDisconnect from None
        raise
    finally:
        timer.cancel()
        if watcher:
            watcher.cancel()
