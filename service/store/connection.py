"""The connection to Redis, and what makes a write last."""

import asyncio
import contextlib
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import hiredis
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.connection import AbstractConnection
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import ReadOnlyError, RedisError, ResponseError
from redis.exceptions import TimeoutError as RedisTimeout

from schemas.problems import ProblemError
from service.settings import Settings
from workers.storage import MORE_MEMORY, PROBE_KEY, Fault

LOG_DIRECTORY = "appendonlydir"
TIMEOUT_SECONDS = 3

Command = tuple[str | bytes | int, ...]

_STILL_WORKS = "A request that holds its whole model and data and is not a job still works."
_FREE_ROOM = "Free room with DELETE /v1/jobs/ID/result, DELETE /v1/models/NAME or DELETE /v1/data/NAME."
_REFUSALS: dict[Fault, tuple[str, str]] = {
    "full": (
        "The store is full of models, data and jobs.",
        f"{_FREE_ROOM} {MORE_MEMORY}",
    ),
    "disk_full": (
        "The store's disk is full, or cannot be written.",
        f"The operator must free room on it. {_STILL_WORKS}",
    ),
    "read_only": (
        "The store (Redis) is a read-only replica.",
        "After a failover, try again shortly. Otherwise the operator must name the primary server.",
    ),
    "denied": (
        "The store (Redis) does not allow the service to do this.",
        "The operator should check the password and the rights of the service's Redis user.",
    ),
}
_AWAY = (
    "The store of models, data and jobs (Redis) cannot be used just now.",
    f"Try again shortly. {_STILL_WORKS}",
)


class Expected(NamedTuple):
    """A read, and the reply that it gave."""

    command: Command
    reply: bytes


def connect(settings: Settings) -> Redis:
    """Connects on first use. After a restart or a failover of the server, it reconnects and retries once."""
    client: Redis = Redis.from_url(
        settings.storage_url,
        protocol=2,
        socket_timeout=TIMEOUT_SECONDS,
        socket_connect_timeout=TIMEOUT_SECONDS,
        retry=Retry(NoBackoff(), 1, (RedisConnectionError, ReadOnlyError)),
        max_connections=4096,
    )
    return client


class QuickClient:
    """redis-py's connections without its client, whose bookkeeping would be a third of a cache miss's cost.

    Only for commands that may safely run twice.
    """

    def __init__(self, settings: Settings) -> None:
        options = {"socket_timeout": None, "socket_connect_timeout": None, "retry": Retry(NoBackoff(), 0)}
        pool = ConnectionPool.from_url(settings.storage_url, protocol=2, **options)
        self._make: Callable[[], AbstractConnection] = pool.make_connection
        self._idle: list[AbstractConnection] = []

    async def call(self, *commands: Command) -> list[Any]:
        """Their replies, in one round trip."""
        packed = [hiredis.pack_command(words) for words in commands]  # type: ignore[arg-type]
        # After a failure or a cancellation a connection closes itself, and opens again on its next use.
        connection = self._idle.pop() if self._idle else self._make()
        try:
            async with asyncio.timeout(TIMEOUT_SECONDS):
                if connection.is_connected:
                    with contextlib.suppress(RedisConnectionError):  # the server may have restarted since
                        return await _exchange(connection, packed)
                return await _exchange(connection, packed)
        except TimeoutError:
            raise RedisTimeout from None
        except ResponseError:
            # Other replies may be unread, and after a failover the server's name may lead elsewhere.
            await connection.disconnect(nowait=True)
            raise
        finally:
            self._idle.append(connection)

    async def close(self) -> None:
        for connection in self._idle:
            await connection.disconnect(nowait=True)


async def _exchange(connection: AbstractConnection, commands: Sequence[bytes]) -> list[Any]:
    await connection.send_packed_command(commands, check_health=False)
    return [await connection.read_response() for _ in commands]


def unavailable(fault: Fault) -> ProblemError:
    detail, hint = _REFUSALS.get(fault, _AWAY)
    return ProblemError(503, "storage_unavailable", detail, hint=hint, headers={"Retry-After": "2"})


async def confirm_writes(redis: Redis, settings: Settings) -> None:
    """Raises RedisError unless every write that Redis has confirmed is in its log, and so survives a crash.

    Redis confirms a write even if its log could not take it, but refuses the next one. The embedded server
    never syncs its log, which keeps cache writes fast, so that is done here. Any other follows its own
    `appendfsync`.
    """
    await redis.delete(PROBE_KEY)
    if settings.embedded:
        try:
            await asyncio.to_thread(_sync_log, settings)
        except OSError as error:
            raise RedisError(f"MISCONF the log cannot be synced: {error.strerror}") from None


def _sync_log(settings: Settings) -> None:
    for path in (settings.data_dir / LOG_DIRECTORY).glob("*.incr.aof"):
        # A log that has just gone was replaced by a snapshot, which the server syncs itself.
        with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
            os.fsync(file.fileno())
