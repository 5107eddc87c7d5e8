"""What is stored by name. A version never changes its meaning, and its number is never given again.

Under the prefix of each kind, such as `saddlepath:models:`, changed only by the steps of versions.lua:
    id:ID        hash: `source`, `summary`, and the oldest `entry` that holds it
    entries      every entry, oldest first: {format: 1, id, name, version, created_by, created_at, nonce}
    name:NAME    list of that name's entries; version n is at index n - 1
    newest:NAME  the id of its last version
    names        set of the names that have a version
    usage        the bytes that each key has stored

Format 2 adds deletion. A deleted version's place holds {format: 2, deleted: true, id}, and the set `retired`
has its name.
"""

import re
import secrets
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson
from cachetools import LRUCache
from redis.asyncio import Redis
from redis.exceptions import RedisError

from saddlepath.errors import did_you_mean, megabytes
from schemas.problems import ProblemError
from service.requests.keys import Order
from service.settings import Settings
from service.store.connection import Command, Expected, QuickClient
from service.store.kinds import KINDS, Kind
from workers.storage import as_arguments, later_format, script, script_keys

_ID = re.compile(r"[0-9a-f]{64}")
_NAME = re.compile(r"\w[\w.-]{0,63}")
_NAMED = re.compile(rf"({_NAME.pattern})(?:@([1-9][0-9]{{0,8}}))?")

Json = dict[str, Any]


class Resolved(NamedTuple):
    id: str
    order: Order | None
    # What Redis answers for as long as the reference means this content, if one read can tell.
    expected: Expected | None


class Version(NamedTuple):
    name: str
    version: int
    id: str


def is_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and not _ID.fullmatch(name)


def check_name(name: str, field: str = "name") -> None:
    if not is_name(name):
        detail = "A name has 1 to 64 letters, digits or '_', with '.' and '-' allowed after the first."
        detail += " It may not look like an id." if _ID.fullmatch(name) else ""
        hint = "Versions are numbered by the service: leave out the '@'." if "@" in name else None
        raise ProblemError(422, "invalid_request", detail, hint, field=field)


def new_entry(identifier: str, name: str | None, owner: str | None) -> Json:
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"id": identifier, "name": name, "version": None, "created_by": owner, "created_at": now}


def _is_deleted(text: bytes) -> bool:
    return b'"deleted":true' in text


def _read_entry(text: bytes) -> Json:
    entry = orjson.loads(text)
    if entry["format"] != 1:
        raise later_format("entry")
    return {field: entry[field] for field in ("id", "name", "version", "created_by", "created_at")}


def _finding(prefix: str, reference: str) -> Command | None:
    """The command that reads a reference's entry."""
    if _ID.fullmatch(reference):
        return ("HGET", f"{prefix}id:{reference}", "entry")
    match = _NAMED.fullmatch(reference)
    return ("LINDEX", f"{prefix}name:{match[1]}", int(match[2] or 0) - 1) if match else None


class VersionStore:
    def __init__(self, kind: Kind, redis: Redis, quick_redis: QuickClient, settings: Settings) -> None:
        self.kind, self._prefix = kind, kind.prefix
        own = [kind.prefix + name for name in ("entries", "names", "retired", "usage")]
        others = [other.prefix + name for other in KINDS if other != kind for name in ("entries", "usage")]
        self._keys = script_keys("", *own, *others)
        self._redis: Any = redis  # redis-py types each reply as either awaitable or not
        self._quick_redis, self._settings = quick_redis, settings
        self._quota = int(settings.max_stored_mb_per_key * 2**20)
        self._script = redis.register_script(script(__package__, "versions.lua"))
        # By the text of an entry, which no other source ever has, and by id for when Redis is away.
        self._orders: LRUCache[bytes | str, Order | None] = LRUCache(2048)

    async def add(self, entry: Json, source: Json | bytes, summary: Json) -> tuple[bool, Json]:
        """Whether it is new, and the entry with its summary. A name gains a version with new content."""
        outcome, *found = await self._add("add", entry, source, summary)
        return outcome == b"new", _read_entry(found[0]) | orjson.loads(found[1])

    async def add_once(self, entry: Json, source: bytes, summary: Json, receipt: str) -> None:
        """Adds it for a job, unless that was done before or the job has ended."""
        await self._add("add_once", entry, source, summary, receipt=receipt)

    async def check_quota(self, owner: str | None, least: int) -> None:
        """Refuses a key that has no room for this many bytes."""
        if (used := await self._step("used", owner=owner)) + least > self._quota:
            raise self._quota_exceeded(used, f"would take at least {megabytes(least)}")

    async def reserve(self, version: Version) -> None:
        """Marks the next version of a name as taken by this id, and as deleted until it is restored."""
        await self._step("reserve", **version._asdict())

    async def restore(self, entry: Json, source: Json, summary: Json) -> str:
        """Puts an entry back, whatever the quota. Gives `new` or `known` for its content, or `conflict`."""
        outcome: bytes = await self._insert("restore", entry, source, summary)
        return outcome.decode()

    async def delete(self, reference: str, by: str | None, *, anyones: bool) -> None:
        """One version, all versions of a name, or all entries of an id that the caller may delete."""
        if _ID.fullmatch(reference):
            which: Json = {"id": reference}
        elif match := _NAMED.fullmatch(reference):
            which = {"name": match[1], "version": match[2] and int(match[2])}
        else:
            raise await self._not_found(reference)
        outcome, *others = await self._step("delete", **which, by=by, only=None if anyones else by)
        if outcome == b"absent":
            raise await self._not_found(reference)
        if outcome == b"later":
            raise later_format(self.kind.noun)
        if outcome == b"forbidden":
            maker = f"by the key '{others[0].decode()}'" if others[0] else "without a key"
            what = f"A version of '{reference}'" if is_name(reference) else f"This {self.kind.noun}"
            hint = "A member deletes what it stored, as NAME@VERSION, and an admin deletes anything."
            raise ProblemError(403, "forbidden", f"{what} was stored {maker}. Nothing was deleted.", hint)

    async def get(self, reference: str) -> tuple[Json, bytes]:
        """The entry with its summary, and the source as JSON."""
        entry = _read_entry((await self._entry(reference))[0])
        summary, source = await self.content(entry["id"])
        return entry | summary, source

    async def content(self, identifier: str) -> tuple[Json, bytes]:
        """Its summary, and its source as JSON."""
        summary, source = await self._redis.hmget(f"{self._prefix}id:{identifier}", ["summary", "source"])
        if source is None:
            raise await self._not_found(identifier)
        return orjson.loads(summary), source

    async def source(self, identifier: str) -> bytes:
        """As JSON."""
        source: bytes | None = await self._redis.hget(f"{self._prefix}id:{identifier}", "source")
        if source is None:
            raise await self._not_found(identifier)
        return source

    async def resolve(self, reference: str) -> Resolved:
        """Redis is asked every time, since it may have been emptied, restored or replaced by a replica."""
        try:
            text, expected = await self._entry(reference)
        except RedisError:
            if reference not in self._orders:
                raise
            return Resolved(reference, self._orders[reference], None)  # an id is a hash of its content
        identifier = _read_entry(text)["id"]
        if not self.kind.order:
            return Resolved(identifier, None, expected)
        if text not in self._orders:
            self._orders[text] = self.kind.order(orjson.loads(await self.source(identifier)))
        order = self._orders[identifier] = self._orders[text]
        return Resolved(identifier, order, expected)

    async def page(self, limit: int, offset: int, name: str | None = None) -> tuple[list[Json], int]:
        """Entries, newest first, and how many there are in all."""
        if name:
            versions = await self._versions(name)
            return [_read_entry(text) for text in versions[::-1][offset : offset + limit]], len(versions)
        key = f"{self._prefix}entries"
        async with self._redis.pipeline(transaction=False) as both:  # a full Redis refuses any transaction
            entries, total = await both.lrange(key, -(offset + limit), -(offset + 1)).llen(key).execute()
        return [_read_entry(entry) for entry in reversed(entries)], total

    async def history(self) -> tuple[list[Json], list[Version]]:
        """Every entry, oldest first, and every deleted version."""
        entries, deleted = await self._step("history")
        gone = sorted(Version(name.decode(), version, id.decode()) for name, version, id in deleted)
        return [_read_entry(entry) for entry in entries], gone

    async def usage(self) -> dict[str, int]:
        """The bytes that each key has stored."""
        return dict(orjson.loads(await self._step("usage")))

    async def _add(self, step: str, entry: Json, source: Json | bytes, summary: Json, **more: Any) -> Any:
        more |= {"by": entry["created_by"], "quota": self._quota}
        outcome = await self._insert(step, entry, source, summary, **more)
        if outcome[0] == b"quota":
            raise self._quota_exceeded(outcome[1], f"takes {megabytes(outcome[2])}")
        return outcome

    def _quota_exceeded(self, used: int, size: str) -> ProblemError:
        detail = f"This key has stored {megabytes(used)} of its {megabytes(self._quota)}, "
        detail += f"and the {self.kind.noun} {size}."
        hint = (
            f"Delete what is no longer needed, with DELETE {self.kind.route}/NAME@VERSION. "
            "The operator can raise SADDLEPATH_MAX_STORED_MB_PER_KEY."
        )
        return ProblemError(429, "quota_exceeded", detail, hint, limit="max_stored_mb_per_key")

    async def _insert(self, step: str, entry: Json, source: Json | bytes, summary: Json, **more: Any) -> Any:
        # The nonce tells this entry from one that held the same id before, perhaps in another order.
        entry = {"format": 1, **entry, "nonce": secrets.token_hex(4)}
        text = source if isinstance(source, bytes) else orjson.dumps(source)
        return await self._step(step, text, orjson.dumps(summary), entry=entry, **more)

    async def _step(self, step: str, *texts: bytes, **arguments: Any) -> Any:
        arguments |= {"kind": self.kind.name, "max_events": self._settings.max_audit_events}
        return await self._script(self._keys, [step, as_arguments(arguments), *texts])

    async def _versions(self, name: str) -> list[bytes]:
        return [
            text
            for text in await self._redis.lrange(f"{self._prefix}name:{name}", 0, -1)
            if not _is_deleted(text)
        ]

    async def _entry(self, reference: str) -> tuple[bytes, Expected | None]:
        if (command := _finding(self._prefix, reference)) and (
            found := (await self._quick_redis.call(command))[0]
        ):
            if not _is_deleted(found):
                return found, Expected(command, found)
            if is_name(reference) and (versions := await self._versions(reference)):
                return versions[-1], None
            detail = f"The stored {self.kind.noun} '{reference}' was deleted."
            raise ProblemError(404, "not_found", detail, "The operator can restore it from a backup.")
        raise await self._not_found(reference)

    async def _not_found(self, reference: str) -> ProblemError:
        name, hint = reference.partition("@")[0], None
        noun, route = self.kind.noun, self.kind.route
        if is_name(name):
            if versions := await self._versions(name):
                hint = f"The newest version of '{name}' is {_read_entry(versions[-1])['version']}."
            elif name.lower().endswith(self.kind.suffixes):
                hint = f"A string names a stored {noun}. {self.kind.send_a_file}"
            else:
                names = await self._redis.srandmember(f"{self._prefix}names", 500)
                hint = did_you_mean(name, sorted(each.decode() for each in names))
        hint = hint or f"GET {route} lists the stored {noun}s, and POST {route}?name=NAME stores one."
        return ProblemError(404, "not_found", f"There is no stored {noun} '{reference[:100]}'.", hint)
