"""Answers and solutions in Redis, and the rule that identical requests in flight are computed once.

An answer is the bytes that were sent. A solution is what a worker needs to give other responses of the
same model without solving it again. Without Redis everything here is a miss.
"""

import asyncio
import dataclasses
import logging
import secrets
import time
import zlib
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple

from redis.exceptions import RedisError
from redis.exceptions import TimeoutError as RedisTimeout

from schemas.problems import ProblemError
from service.settings import Settings
from service.store.connection import Command, Expected, QuickClient
from workers.storage import log_fields
from workers.tasks import Answer

log = logging.getLogger(__name__)

PREFIX = "saddlepath:cache:1:"
LEASE_MS = 3000
PAUSE_AFTER_TIMEOUT = 5.0
LARGEST_ENTRY = 16 * 2**20  # it is written in one call, which must not keep Redis busy

# KEYS: lease, answer, [solution]. Gives the answer, or else the lease and any solution, or else nothing.
# MGET reads a key of the wrong type as absent, and a full server may refuse the lease: neither is an error.
LOOK_OR_CLAIM = """
local answer = redis.call('MGET', KEYS[2])[1]
if answer then return {'answer', answer} end
if not redis.pcall('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) then return {'wait', ''} end
return {'claimed', KEYS[3] and redis.call('MGET', KEYS[3])[1] or ''}
"""
# KEYS: lease, entries. ARGV: the lease's token, seconds to live, entries.
STORE_AND_RELEASE = """
if redis.call('MGET', KEYS[1])[1] == ARGV[1] then redis.call('DEL', KEYS[1]) end
for i = 2, #KEYS do redis.pcall('SET', KEYS[i], ARGV[i + 1], 'EX', ARGV[2]) end
"""

Compute = Callable[[bytes | None], Awaitable[Answer]]  # from a cached solution, if there is one


class Served(NamedTuple):
    answer: Answer
    hit: bool


@dataclasses.dataclass
class _Flight:
    """An answer on its way, and how many callers await it."""

    task: asyncio.Task[Served]
    callers: int = 0


def _with_checksum(key: str, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(key.encode())).to_bytes(4) + data


def _intact(key: str, entry: bytes) -> bool:
    checksum = zlib.crc32(memoryview(entry)[4:], zlib.crc32(key.encode()))
    return len(entry) > 4 and checksum.to_bytes(4) == entry[:4]


def _encoded(answer: Answer) -> bytes:
    return f"{answer.status} {answer.code} {answer.warnings} {answer.media_type}\n".encode() + answer.body


def _decoded(key: str, entry: bytes | None) -> Answer | None:
    if not entry or not _intact(key, entry):
        return None
    end = entry.index(b"\n", 4)
    status, code, warnings, media_type = entry[4:end].decode().split(" ", 3)
    return Answer(int(status), media_type, entry[end + 1 :], code, warnings=warnings)


def _repeatable(answer: Answer) -> bool:
    """Whether it follows from its key alone: not from a limit, nor (as a column does) from white space."""
    if answer.status == 422:
        return answer.code != "limit_exceeded" and b'"column":' not in answer.body
    return answer.status == 200


class Cache:
    def __init__(self, redis: QuickClient, settings: Settings) -> None:
        self._redis, self._ttl = redis, settings.cache_ttl
        self._largest_entry = min(settings.redis_memory_mb * 2**20 // 8, LARGEST_ENTRY)
        self._flights: dict[str, _Flight] = {}
        self._paused_until = 0.0
        self._failing = False

    async def lookup(self, answer_key: str, expected: Sequence[Expected]) -> Answer | None:
        """The answer, in one round trip, if Redis still gives each `expected` reply."""
        key = f"{PREFIX}answer:{answer_key}"
        found = await self._attempt(("GET", key), *[each.command for each in expected])
        return _decoded(key, found[0]) if found and found[1:] == [each.reply for each in expected] else None

    async def serve(self, answer_key: str, solution_key: str | None, compute: Compute) -> Served:
        while (flight := self._flights.get(answer_key)) and not flight.task.done():
            try:
                answer, _ = await self._await_flight(answer_key, flight)
                return Served(answer, True)
            except ProblemError as problem:
                if problem.status != 429:  # that one is about another caller's queue
                    raise
        task = asyncio.create_task(self._compute_once(answer_key, solution_key, compute))
        flight = self._flights[answer_key] = _Flight(task)
        return await self._await_flight(answer_key, flight)

    async def _await_flight(self, answer_key: str, flight: _Flight) -> Served:
        """The work is dropped when the last of its callers leaves."""
        flight.callers += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.callers -= 1
            if not flight.callers:
                flight.task.cancel()
                if self._flights.get(answer_key) is flight:
                    del self._flights[answer_key]

    async def _compute_once(self, answer_key: str, solution_key: str | None, compute: Compute) -> Served:
        keys = [f"{PREFIX}lease:{answer_key}", f"{PREFIX}answer:{answer_key}"]
        if solution_key:
            keys.append(f"{PREFIX}solution:{solution_key}")
        token = secrets.token_hex(8)
        state, entry = await self._await_turn(keys, token)
        if state == b"answer" and (answer := _decoded(keys[1], entry)):
            return Served(answer, True)
        solution = entry[4:] if state == b"claimed" and _intact(keys[-1], entry) else None
        answer = await self._compute_and_store(keys, token, compute(solution))
        return Served(dataclasses.replace(answer, solution=None), bool(solution) and not answer.solution)

    async def _await_turn(self, keys: list[str], token: str) -> tuple[bytes, bytes]:
        """Waits while another API process computes the same answer."""
        pause = 0.002
        while True:
            reply = await self._attempt(("EVAL", LOOK_OR_CLAIM, len(keys), *keys, token, LEASE_MS))
            state, entry = reply[0] if reply else (b"", b"")
            if state != b"wait":
                return state, entry
            await asyncio.sleep(pause)
            pause = min(pause * 1.5, 0.1)

    async def _compute_and_store(self, keys: list[str], token: str, computing: Awaitable[Answer]) -> Answer:
        lease, *names = keys
        entries: dict[str, bytes] = {}
        renewal = asyncio.create_task(self._renew(lease))
        try:
            answer = await computing
            contents = (_encoded(answer) if _repeatable(answer) else None, answer.solution)
            for name, data in zip(names, contents, strict=False):
                if data and len(data) <= self._largest_entry:
                    entries[name] = _with_checksum(name, data)
            return answer
        finally:
            renewal.cancel()
            keys = [lease, *entries]
            await self._attempt(
                ("EVAL", STORE_AND_RELEASE, len(keys), *keys, token, self._ttl, *entries.values())
            )

    async def _renew(self, lease: str) -> None:
        """The lease is short so that a killed process holds nobody up for long."""
        while True:
            await asyncio.sleep(LEASE_MS / 3000)
            await self._attempt(("PEXPIRE", lease, LEASE_MS))

    async def _attempt(self, *commands: Command) -> list[Any] | None:
        """Their replies, or None when Redis fails."""
        if time.monotonic() < self._paused_until:
            return None
        try:
            reply = await self._redis.call(*commands)
        except RedisError as error:
            if isinstance(error, RedisTimeout):  # a silent server would otherwise delay every request
                self._paused_until = time.monotonic() + PAUSE_AFTER_TIMEOUT
            if not self._failing:
                log.warning("the cache is unavailable", extra=log_fields(error))
            self._failing = True
            return None
        if self._failing:
            log.info("the cache is back")
            self._failing = False
        return reply
