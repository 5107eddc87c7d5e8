"""Runs the whole service until Ctrl-C or SIGTERM."""

import asyncio
import contextlib
import dataclasses
import functools
import gc
import logging
import math
import os
import resource
import signal
import socket
from collections.abc import Callable, Iterator
from types import FrameType

import uvloop

from service.http.access import Access
from service.scratch import writable_scratch
from service.settings import Settings, SetupError, environment_warnings
from service.store.embedded import claim_directory
from workers.logs import configure_logs
from workers.runtime.child import Child
from workers.runtime.pool import Pool, PoolLimits

log = logging.getLogger(__name__)

OPEN_FILES = 8192
KEEP_ALIVE_SECONDS = 75
READER = "service.requests.reader"
# The reader's least limits: tight ones on solving must not refuse a large job, or a body while it starts.
READING_SECONDS, READING_QUEUE = 60, 128


def serve(settings: Settings) -> None:
    """Raises SetupError when it cannot start."""
    configure_logs(settings.log_level)
    for warning in environment_warnings():
        log.warning(warning)
    access = Access(settings)
    _allow_many_connections()
    with (
        claim_directory(settings) if settings.embedded else contextlib.nullcontext(),
        writable_scratch(settings),
        _bind(settings, access) as listener,
        contextlib.suppress(asyncio.CancelledError),
    ):
        uvloop.run(_run(settings, access, listener))


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < OPEN_FILES:
        resource.setrlimit(resource.RLIMIT_NOFILE, (OPEN_FILES if hard < 0 else min(OPEN_FILES, hard), hard))


def _bind(settings: Settings, access: Access) -> socket.socket:
    """Early, so that a port in use is reported before anything starts. Early callers wait in its backlog."""
    try:
        found = socket.getaddrinfo(settings.host.strip("[]"), settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        access.check_address(str(address[0]))
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise SetupError(
            f"Cannot listen on {settings.host}:{settings.port}: {reason}. Try another --host or --port."
        ) from None


@contextlib.contextmanager
def _announced(settings: Settings, listener: socket.socket) -> Iterator[None]:
    """Tells people in the log, and the command line in the data directory, where the service is."""
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    file = settings.data_dir / "url"
    if settings.embedded:
        file.write_text(url + "\n")
    log.info("ready", extra={"fields": {"url": url, "workers": settings.workers}})
    try:
        yield
    finally:
        if settings.embedded:
            file.unlink(missing_ok=True)


def _worth_showing(record: logging.LogRecord) -> bool:
    return record.levelno > logging.INFO or str(record.msg).startswith("Waiting for")


def _on_stop_signals(handler: Callable[[int, FrameType | None], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _hang_up(access: Access, had_terminal: bool) -> None:
    """SIGHUP asks for the keys to be read again, unless it says that our terminal has closed."""
    if had_terminal and not os.isatty(2):
        signal.raise_signal(signal.SIGTERM)
    else:
        access.keyring.reload()


async def _run(settings: Settings, access: Access, listener: socket.socket) -> None:
    loop, start_up = asyncio.get_running_loop(), asyncio.current_task()
    assert start_up

    def abandon_start_up(*_: object) -> None:
        _on_stop_signals(lambda *_: None)
        loop.call_soon_threadsafe(start_up.cancel)

    _on_stop_signals(abandon_start_up)
    loop.add_signal_handler(signal.SIGHUP, _hang_up, access, os.isatty(2))
    make_child = functools.partial(Child, settings.model_limits(), settings.memory_limit_mb)
    bounds = PoolLimits(
        settings.time_limit, settings.max_queued, settings.max_queued_per_key, settings.max_queue_wait
    )
    pool = Pool(settings.workers, make_child, bounds)
    make_reader = functools.partial(Child, settings.request_limits(), settings.memory_limit_mb, READER)
    reading = dataclasses.replace(
        bounds,
        max_queued=max(bounds.max_queued, READING_QUEUE),
        max_queued_per_key=max(bounds.max_queued_per_key, READING_QUEUE),
        time_limit=max(bounds.time_limit, READING_SECONDS),
        max_queue_wait=max(bounds.max_queue_wait, READING_SECONDS),
    )
    reader = Pool(1, make_reader, reading, on_demand=True)
    async with pool.running(), reader.running():
        await _listen(settings, access, listener, pool, reader)
    log.info("stopped")


async def _listen(
    settings: Settings, access: Access, listener: socket.socket, pool: Pool, reader: Pool
) -> None:
    # Imported here so that the web libraries load while the children load the numerical ones.
    import uvicorn

    from service.http.app import create_app
    from service.http.backend import Backend
    from service.http.protocol import with_header_limit
    from service.runtime.supervisor import Supervisor
    from service.store.server import check_server, warn_of_unsafe_server

    supervisor = Supervisor(settings)
    backend = Backend(settings, pool, reader, supervisor.restarts)
    async with contextlib.AsyncExitStack() as stack:
        stack.push_async_callback(supervisor.stop)
        stack.push_async_callback(backend.redis.aclose)
        stack.push_async_callback(backend.quick_redis.close)
        await supervisor.start_storage()
        await asyncio.to_thread(check_server, settings)
        if not settings.embedded:
            await warn_of_unsafe_server(backend.redis)
        if backend.disk:
            stack.callback(asyncio.create_task(backend.disk.watch()).cancel)
        if not await pool.started:
            raise SetupError("A worker process could not start. The lines above say why.")
        supervisor.start_job_worker()
        config = uvicorn.Config(
            create_app(backend, access),
            http=with_header_limit(settings.max_header_bytes),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=math.ceil(settings.max_queue_wait + settings.time_limit),
        )
        # At `info` it says what it waits for when it stops, and that a second Ctrl-C ends the wait.
        logging.getLogger("uvicorn.error").addFilter(_worth_showing)
        logging.getLogger("uvicorn.error").setLevel(settings.log_level.upper())
        server = uvicorn.Server(config)
        _on_stop_signals(server.handle_exit)
        # All that is loaded stays for good, so no request should wait while the collector walks it.
        gc.freeze()
        with _announced(settings, listener):
            await server.serve([listener])
