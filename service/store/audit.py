"""Reads the audit trail. Each event is written by the very step in Redis that does the thing (script.lua)."""

from datetime import UTC, datetime
from typing import Any

import orjson

from schemas.results import AuditEvent
from workers.storage import AUDIT_KEY, later_format

_BATCH = 1000


class AuditTrail:
    def __init__(self, redis: Any) -> None:
        self._redis = redis

    async def page(self, limit: int, offset: int) -> tuple[list[AuditEvent], int]:
        """Events, newest first, and how many there are in all."""
        texts = await self._redis.zrevrange(AUDIT_KEY, offset, offset + limit - 1)
        return [_read_event(text) for text in texts], await self._redis.zcard(AUDIT_KEY)

    async def events(self) -> list[AuditEvent]:
        """All of them, oldest first."""
        return [_read_event(text) for text in await self._redis.zrange(AUDIT_KEY, 0, -1)]

    async def restore(self, events: list[AuditEvent]) -> None:
        """Adds those that are missing, each in its place in time."""
        present = set(await self.events())
        missing = [event for event in events if event not in present]
        for start in range(0, len(missing), _BATCH):
            await self._redis.zadd(AUDIT_KEY, dict(map(_written, missing[start : start + _BATCH])))


def _read_event(text: bytes) -> AuditEvent:
    event = orjson.loads(text)
    if event.pop("format") != 1:
        raise later_format("event")
    moment = datetime.fromtimestamp(float(event["time"]), UTC)
    return AuditEvent(**event | {"time": moment, "owner": event.get("owner") or None})


def _written(event: AuditEvent) -> tuple[bytes, float]:
    seconds = event.time.timestamp()
    return orjson.dumps(event.model_dump() | {"format": 1, "time": f"{seconds:.6f}"}), seconds
