"""The FastAPI application, and the middleware that checks keys, logs requests and answers errors."""

import logging
import os
import re
import time

from fastapi import FastAPI, Request, Response
from redis.exceptions import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from saddlepath.errors import did_you_mean
from schemas.operations import OPERATIONS
from schemas.problems import ProblemError
from service.http.access import Access
from service.http.backend import Backend
from service.http.responses import problem_response
from service.http.routes import audit, health, jobs, operations, page, posteriors, stored
from service.store.connection import unavailable
from workers.logs import request_id
from workers.storage import fault_of, log_fields

log = logging.getLogger(__name__)

_CALLERS_ID = re.compile(rb"[\w.-]{1,64}")
_PROBES = frozenset({"/healthz", "/readyz", "/metrics"})
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

_PARTS = (operations, stored, posteriors, jobs, audit, health, page)
_ROUTES = [route for part in _PARTS for route in part.router.routes]
_MAIN_PATHS = [f"/v1/{name}" for name in (*OPERATIONS, "models", "data", "posteriors", "jobs", "audit")]
_CLIENT_GONE = 499  # as in nginx's log; it is never sent


def _as_problem(error: Exception, backend: Backend) -> ProblemError:
    if isinstance(error, ProblemError):
        return error
    if isinstance(error, RedisError):
        fault = backend.cause_of(fault_of(error))
        log.warning(
            "the store is unavailable", extra={"fields": log_fields(error)["fields"] | {"fault": fault}}
        )
        return unavailable(fault)
    log.error("a request failed unexpectedly", exc_info=error)
    hint = f"Give the operator the request id {request_id.get()}."
    return ProblemError(500, "internal_error", "The service failed, by a fault of its own.", hint=hint)


class RequestMiddleware:
    """This is plain ASGI, since Starlette's own kind of middleware would cost more than a cache hit."""

    def __init__(self, app: ASGIApp, access: Access, backend: Backend) -> None:
        self._app, self._access, self._backend = app, access, backend

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        headers = dict(scope["headers"])
        identifier = headers.get(b"x-request-id", b"")
        if not _CALLERS_ID.fullmatch(identifier):
            identifier = os.urandom(8).hex().encode()
        request_id.set(identifier.decode())
        state = scope.setdefault("state", {})

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", identifier)]
                if scope["path"].startswith("/v1/"):
                    message["headers"] += [
                        (b"cache-control", b"no-store"),
                        (b"x-content-type-options", b"nosniff"),
                    ]
            await send(message)

        try:
            state["caller"] = self._access.admit(scope["path"], headers)
            await self._app(scope, receive, send_marked)
        except ClientDisconnect:
            status, state["code"] = _CLIENT_GONE, "client_gone"
        except Exception as error:
            problem = _as_problem(error, self._backend)
            if not status:
                await problem_response(problem)(scope, receive, send_marked)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # The route's pattern, not the path: nothing that a caller wrote becomes a label or a log line.
        state = scope["state"]
        route = state.get("route") or getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"] if scope["method"] in _METHODS else "OTHER"
        code = state.get("code", "ok")
        self._backend.metrics.observe(f"{method} {route}", status, code, state.get("cache"), seconds)
        level = logging.DEBUG if route in _PROBES and status == 200 else logging.INFO
        if log.isEnabledFor(level):
            fields = {
                "method": method,
                "route": route,
                "status": status,
                "code": code,
                "cache": state.get("cache"),
                "key": state["caller"].name if "caller" in state else None,
                "ms": round(seconds * 1000, 2),
            }
            log.handle(log.makeRecord(log.name, level, "", 0, "request", (), None, extra={"fields": fields}))


def create_app(backend: Backend, access: Access) -> FastAPI:
    # `openapi.py` and the page serve the documents that FastAPI would generate.
    app = FastAPI(routes=_ROUTES, openapi_url=None, redirect_slashes=False)
    app.state.backend, app.state.keyring = backend, access.keyring
    app.add_middleware(RequestMiddleware, access=access, backend=backend)
    app.exception_handler(HTTPException)(_no_such_route)
    return app


async def _no_such_route(request: Request, error: HTTPException) -> Response:
    path = request.scope["path"][:200]
    if error.status_code != 405:
        hint = did_you_mean(path, _MAIN_PATHS) or "/docs lists the routes."
        return problem_response(ProblemError(404, "not_found", f"There is no route {path}.", hint))
    fitting = [route for route in _ROUTES if route.matches(request.scope)[0] is not Match.NONE]
    allowed = ", ".join(sorted({method for route in fitting for method in getattr(route, "methods", ())}))
    detail = f"{path} takes {allowed}, not {request.method}."
    return problem_response(ProblemError(405, "method_not_allowed", detail, headers={"Allow": allowed}))
