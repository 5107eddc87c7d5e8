"""Job records and leases in Redis. The steps themselves are in the Lua files; any may raise RedisError."""

import contextlib
import itertools
import secrets
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import orjson
import redis

from saddlepath.errors import megabytes
from saddlepath.language.text import parse_json
from schemas.problems import ProblemError
from workers.jobs.parts import SMALL, Packed, PartsLost, pack, unpack
from workers.storage import (
    MORE_MEMORY,
    as_arguments,
    blocking_client,
    fault_of,
    later_format,
    script,
    script_keys,
)
from workers.tasks import DECLARED_ORDER, Answer, Task

QUEUE = "saddlepath:jobs:queue"
# Of a job's request. In version 1, its key `order` held the order of declaration.
FORMAT_VERSION = 2
# Jobs may take this share of Redis's memory. The rest stays for models, the audit trail and the cache.
JOBS_SHARE = 0.75
_SPEED_KNOWN_SECONDS = 2.0

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]

_TEXTS = ("id", "operation", "format", "status", "owner", "error")
_NUMBERS = ("created", "started", "ended", "expires", "needs", "attached")
_PROGRESS = ("advanced", "pieces", "since", "since_at")
# In the order of KEYS in the Lua files, which say what each holds.
_SETS = (
    *("drafts", "sizes", "totals"),
    *("active", "running", "expiring", "all", "parked", "waiting", "requests", "bytes", "queue"),
    *("leases", "turns"),
)
_KEYS = script_keys("saddlepath:jobs:", *_SETS)


@dataclass(frozen=True)
class JobConfig:
    redis_url: str = field(repr=False)  # may hold a password
    redis_bytes: int  # the server's memory, where it will not say
    solver: str  # the version whose results may be reused
    slots: int
    seconds: float  # the limit on computing time, summed over a job's pieces
    estimation_seconds: float
    keep_seconds: float
    lease_seconds: float
    tries: int
    niceness: int
    max_jobs: int
    max_jobs_per_key: int
    max_bytes_per_key: int
    max_audit_events: int
    memory_mb: int
    limits: dict[str, int]
    # Takes a name, the key that owns it, an estimate's result and the job's receipt. Raises ProblemError.
    store_posterior: Callable[[str, str | None, bytes, str], None]


@dataclass(frozen=True)
class JobRecord:
    id: str
    operation: str
    format: str  # the result's format, unless another is asked for
    status: Status
    owner: str | None
    error: str | None
    created: float  # this and the next three: seconds since 1970
    started: float | None
    ended: float | None
    expires: float | None
    needs: float | None  # the bytes that must be free, while it waits for room
    progress: float
    seconds_left: float | None
    result_size: int  # before compression, with its attachments; 0 while there is none
    attached: float | None  # the bytes of those attachments


class Piece(NamedTuple):
    job: str
    number: int


@dataclass(frozen=True)
class Lease:
    """The right to run a piece. Redis heeds only the holder of the newest token."""

    piece: Piece
    token: str
    attempt: int
    spent: float  # seconds of the job's work that has been kept
    checkpoint: bytes  # the last that an earlier attempt saved, as stored, or empty
    delivered: bool  # all pieces have their answers, and only the join is left

    @property
    def receipt(self) -> str:
        """A hash that lives until the job ends, in which another script can note what it did for the job."""
        return f"saddlepath:job:{self.piece.job}:work"


class StoredAnswer(NamedTuple):
    """An answer whose body is read from Redis as it is needed."""

    head: Answer  # with no body
    size: int
    body: Iterator[bytes]

    def whole(self) -> Answer:
        return Answer(self.head.status, self.head.media_type, b"".join(self.body), self.head.code)


class Usage(NamedTuple):
    queued: int  # jobs that wait for their first slot
    parked: int  # jobs that wait for room
    held: int  # bytes
    capacity: int  # bytes, or 0 for no limit
    results: dict[str, int]  # their full size, by owner
    full: bool  # a job waits for room, or new ones are refused


class Reaped(NamedTuple):
    lapsed: list[Piece]
    messages_lacking: int
    later: int  # pieces of a later format, which are left waiting


class QueueFull(Exception):
    def __init__(self, limit: str) -> None:
        super().__init__(limit)
        self.limit = limit


@dataclass
class NoRoom(Exception):
    size: int  # of the value, before compression
    needs: int  # bytes that must be free
    total: int  # the bytes that its job would then hold
    capacity: int
    refused: bool = False  # by Redis itself, although jobs had not used up their share

    @property
    def for_good(self) -> bool:
        return 0 < self.capacity < self.total

    def too_large(self, what: str) -> ProblemError:
        detail = (
            f"{what} is {megabytes(self.size)}, and even when compressed its job would take "
            f"{megabytes(self.total)} of the store. All jobs together may take {megabytes(self.capacity)}."
        )
        hint = f"Ask for fewer periods, variables or points. {MORE_MEMORY}"
        return ProblemError(422, "limit_exceeded", detail, hint, limit="redis_memory_mb")


class MixedVersions(Exception):
    """A worker of another version has run a piece of this job."""


def packed_answer(answer: Answer, small: int = SMALL) -> Packed:
    head = orjson.dumps([answer.status, answer.media_type, answer.code])
    return pack(head, b"\n", answer.body, small=small)


class JobStore:
    def __init__(self, config: JobConfig) -> None:
        self._config = config
        self._redis: Any = blocking_client(config.redis_url)
        self._script = self._redis.register_script(
            script(__package__, "parts.lua", "records.lua", "leases.lua", "reaper.lua")
        )

    def close(self) -> None:
        self._redis.close()

    def ping(self) -> bool:
        return bool(self._redis.ping())

    def create(self, task: Task, key: str, owner: str | None) -> tuple[JobRecord, bool]:
        """The job for this request, and whether it is new. Raises QueueFull or NoRoom."""
        stored = {
            "version": FORMAT_VERSION,
            "operation": task.operation,
            "request": orjson.Fragment(task.request_as_json()),
            "model_id": task.model_id,
            "source": orjson.Fragment(task.source) if isinstance(task.source, bytes) else task.source,
        }
        packed, capacity = pack(orjson.dumps(stored)), self.capacity()
        outcome, *record = self._storing(
            "create",
            packed,
            id=secrets.token_hex(16),
            key=f"{key}:{owner or ''}",
            owner=owner or "",
            operation=task.operation,
            format=task.format,
            max_jobs=self._config.max_jobs,
            max_jobs_per_key=self._config.max_jobs_per_key,
            capacity=capacity,
        )
        if outcome == b"full":
            raise NoRoom(packed.size, packed.stored_size, packed.stored_size, capacity)
        if not record:
            raise QueueFull(outcome.decode())
        return _record(record[0]), outcome == b"created"

    def reusable(self, key: str, owner: str | None) -> JobRecord | None:
        """The job that `create` would give again."""
        fields = self._step("reusable", key=f"{key}:{owner or ''}")
        return _record(fields) if fields else None

    def get(self, job: str) -> JobRecord | None:
        fields = self._step("get", id=job)
        return _record(fields) if fields else None

    def answer(self, job: str) -> StoredAnswer | None:
        value = self._step("answer", id=job)
        return self._answer(value) if value else None

    def attachments(self, job: str) -> Iterator[bytes]:
        """Those of a job that has succeeded, as one stream in the order of its pieces."""
        if not (values := self._step("attachments", id=job)):
            raise PartsLost
        for value in values.split(b"\n"):
            yield from unpack(value, self._part)[1]

    def page(self, owner: str | None, offset: int, limit: int) -> tuple[list[JobRecord], int]:
        """Some of an owner's jobs, or with None of all jobs, newest first, and how many there are."""
        rows, total = self._step("list", owner=owner, first=str(offset), last=str(offset + limit - 1))
        return [_record(fields) for fields in rows], total

    def usage(self) -> Usage:
        capacity = self.capacity()
        queued, parked, held, sizes, full = self._step("usage", capacity=capacity)
        results = {owner.decode(): int(size) for owner, size in zip(sizes[::2], sizes[1::2], strict=True)}
        return Usage(queued, parked, held, capacity, results, bool(full))

    def cancel(self, job: str, by: str | None) -> JobRecord | None:
        fields = self._step("cancel", id=job, by=by)
        return _record(fields) if fields else None

    def delete(self, job: str, by: str | None) -> bool:
        """Forgets a job that has ended, with its result."""
        return bool(self._step("delete", id=job, by=by))

    def short_of_messages(self) -> bool:
        return bool(self._step("short_of_messages"))

    def claim(self, overdue: float | None = None) -> Lease | None:
        """The piece whose turn it is. With `overdue`, one that has waited so long, of a key with no slot."""
        return self._claim("claim", overdue=overdue)

    def claim_another(self, job: str) -> Lease | None:
        """A piece that has not been in the queue yet, for a worker that has just run one of the same job."""
        return self._claim("claim_another", id=job)

    def task(self, job: str) -> Task | None:
        """None once the job has ended."""
        if not (stored := self._step("task", id=job)):
            return None
        fields = parse_json(self.read(stored).decode())
        if fields["version"] not in (1, FORMAT_VERSION):
            raise later_format("job")
        if fields["version"] == 1 and "order" in fields["request"]:
            fields["request"][DECLARED_ORDER] = fields["request"].pop("order")
        return Task(fields["operation"], fields["request"], fields["model_id"], fields["source"])

    def read(self, value: bytes) -> bytes:
        """The whole of a value as it stands in a record."""
        return b"".join(unpack(value, self._part)[1])

    def piece_answer(self, piece: Piece) -> Answer | None:
        value = self._step("piece_answer", id=piece.job, number=piece.number)
        return self._answer(value).whole() if value else None

    def release_next(
        self, lease: Lease, pieces: int, after: Sequence[Sequence[int]] = (), weights: Sequence[float] = ()
    ) -> bool:
        """Records how many pieces the job has. True if that lets another one wait for a slot.

        `after` and `weights` give for each piece the earlier ones that it needs, and its share of the work.
        """
        total = sum(weights)
        outcome = self._step(
            "release",
            **_holder(lease),
            pieces=pieces,
            dependents=_dependents(after) if any(after) else None,
            weights=[weight * pieces / total for weight in weights] if len({*weights}) > 1 else None,
        )
        if outcome == b"mixed":
            raise MixedVersions
        return bool(outcome)

    def renew(self, lease: Lease, progress: float) -> bool:
        """False if the job has ended or the piece has gone to another worker."""
        return bool(self._step("renew", **_holder(lease), part=progress))

    def save_checkpoint(self, lease: Lease, state: Packed, seconds: float) -> bool:
        """Keeps the state that this attempt reached after `seconds`, unless the lease is lost."""
        return bool(self._storing("save_checkpoint", state, **_holder(lease), seconds=seconds))

    def attach(self, lease: Lease, attachment: bytes) -> bool:
        """Stores what a piece gives beside its answer, which is kept as long as the job's result."""
        # The results that this one will age out go now, if only that makes room.
        size = self.attached(lease.piece.job) + len(attachment)
        result = {"result_size": size, "max_bytes": self._config.max_bytes_per_key}
        return bool(self._storing("attach", pack(attachment, small=0), **_holder(lease), **result))

    def attached(self, job: str) -> int:
        """The bytes that the pieces of a running job have attached, before compression."""
        return sum(unpack(value, self._part)[0] for value in self._step("piece_attachments", id=job))

    def deliver(self, lease: Lease, answer: Packed, seconds: float) -> bool:
        """Stores a piece's answer. True if it was the last, whose holder then joins them."""
        return bool(self._storing("deliver", answer, **_holder(lease), seconds=seconds))

    def finish(self, lease: Lease, answer: Packed, error: str = "", attached: int = 0) -> bool:
        """Ends the job with this answer, unless the lease is lost. `error` is the code of a failure.

        With the size of the pieces' attachments, it keeps them too. The answer must then be in parts.
        """
        result = {"result_size": answer.size + attached, "max_bytes": self._config.max_bytes_per_key}
        kept = {"error": error, "attached": attached or None}
        return bool(self._storing("finish", answer, **_holder(lease), **result, **kept))

    def give_back(self, lease: Lease, *, blameless: bool, long: bool = False) -> bool:
        """Whether the piece waits again. A blameless attempt does not count as a try."""
        return bool(self._step("give_back", **_holder(lease), blameless=blameless, long=long))

    def park(self, lease: Lease, lack: NoRoom, seconds: float) -> bool:
        """Lets the job wait for room, after an attempt of `seconds`. False if it has waited long enough."""
        about = {"needs": lack.needs, "refused": lack.refused, "seconds": seconds}
        return bool(self._step("park", **_holder(lease), **about, blameless=True, capacity=self.capacity()))

    def reap(self) -> Reaped:
        """Forgets expired jobs, and lets the pieces that lost their worker or have room now wait again."""
        names, lacking, later = self._step("reap", capacity=self.capacity())
        pieces = (name.decode().split(":") for name in names)
        return Reaped([Piece(job, int(number)) for job, number in pieces], lacking, later)

    def capacity(self) -> int:
        """The bytes that all jobs may take, or 0 for no limit."""
        try:
            memory = int(self._redis.info("memory")["maxmemory"])
        except redis.ResponseError:  # INFO may be denied or renamed
            memory = self._config.redis_bytes
        # A limit below what an empty server takes is a way to stop writes for a while, not a size.
        return int(memory * JOBS_SHARE) if memory >= 2**20 else 0

    def _claim(self, step: str, **arguments: Any) -> Lease | None:
        token = secrets.token_hex(8)
        if not (claimed := self._step(step, token=token, **arguments)):
            return None
        job, number, attempt, spent, checkpoint, delivered = claimed
        return Lease(Piece(job.decode(), number), token, attempt, float(spent), checkpoint, bool(delivered))

    def _part(self, name: str, index: int) -> bytes | None:
        part: bytes | None = self._redis.lindex(f"saddlepath:parts:{name}", index)
        return part

    def _answer(self, value: bytes) -> StoredAnswer:
        size, slices = unpack(value, self._part)
        head, _, start = next(slices).partition(b"\n")
        status, media_type, code = orjson.loads(head)
        body = itertools.chain([start], slices)
        return StoredAnswer(Answer(status, media_type, b"", code), size - len(head) - 1, body)

    def _storing(self, step: str, value: Packed, /, **arguments: Any) -> Any:
        """A step that keeps a value, after its parts have been written."""
        size, name = value.stored_size, secrets.token_hex(16)
        try:
            if not value.parts:
                return self._step(step, value.small, **arguments)
            if "capacity" not in arguments:
                arguments["capacity"] = self.capacity()
            if lack := self._step("reserve", draft=name, size=size, **arguments):
                if lack == b"ended":
                    return None
                if lack == b"too_much_queued":
                    raise QueueFull("redis_memory_mb")
                raise NoRoom(value.size, lack[0], lack[1], arguments["capacity"])
            for part in value.parts:
                self._step("append", part, draft=name)
            return self._step(step, value.reference(name), parts=name, count=len(value.parts), **arguments)
        except redis.RedisError as error:
            if value.parts:
                with contextlib.suppress(redis.RedisError):  # or else the reaper does it
                    self._step("discard", draft=name)
            if fault_of(error) == "full":
                raise NoRoom(value.size, size, size, 0, refused=True) from error
            raise

    def _step(self, step: str, payload: bytes = b"", /, **arguments: Any) -> Any:
        config = self._config
        arguments.update(
            fields=_TEXTS + _NUMBERS + _PROGRESS,
            keep=config.keep_seconds,
            lease=config.lease_seconds,
            solver=config.solver,
            max_events=config.max_audit_events,
        )
        try:
            return self._script(_KEYS, [step, as_arguments(arguments), payload])
        except redis.ResponseError as error:
            if fault_of(error) == "read_only":  # after a failover, the server's name may lead elsewhere
                self._redis.connection_pool.disconnect(inuse_connections=False)
            raise


def _holder(lease: Lease) -> dict[str, Any]:
    return {"id": lease.piece.job, "number": lease.piece.number, "token": lease.token}


def _dependents(after: Sequence[Sequence[int]]) -> str:
    """Breadth first, so that chains advance together and none is left to run alone at the end."""
    depths: list[int] = []
    for earlier in after:
        depths.append(max((depths[number] + 1 for number in earlier), default=0))
    numbers = sorted(range(1, len(after)), key=depths.__getitem__)
    return orjson.dumps([(number, after[number]) for number in numbers]).decode()


def _record(values: list[Any] | bytes) -> JobRecord:
    if isinstance(values, bytes):
        raise later_format("job")
    *values, size, now = values
    fields: dict[str, Any] = {"result_size": size, "seconds_left": None}
    for name, value in zip(_TEXTS + _NUMBERS + _PROGRESS, values, strict=True):
        fields[name] = None if not value else value.decode() if name in _TEXTS else float(value)
    advanced, pieces, since, then = map(fields.pop, _PROGRESS)
    advancing = fields["status"] == "running" and not fields["needs"] and since and advanced > then
    if advancing and (seconds := float(now) - since) >= _SPEED_KNOWN_SECONDS:
        fields["seconds_left"] = round(max(pieces - advanced, 0) * seconds / (advanced - then), 1)
    share = min(round(advanced / pieces, 4), 0.99)
    return JobRecord(**fields, progress=1.0 if fields["status"] == "succeeded" else share)
