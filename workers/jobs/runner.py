"""Runs a piece of a job in a compute child, and stores its answer."""

import contextlib
import dataclasses
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TypeVar

from redis import RedisError

from saddlepath.errors import megabytes
from schemas.operations import OPERATIONS
from schemas.problems import ProblemError
from workers.jobs import estimation
from workers.jobs.parts import SMALL, pack
from workers.jobs.records import JobConfig, JobStore, Lease, MixedVersions, NoRoom, Piece, packed_answer
from workers.runtime.child import Child, ChildDied, TimeLimitReached
from workers.storage import fault_of
from workers.tasks import ESTIMATE, Answer, Task, as_answer

RENEW_SECONDS = 0.25
TURN_SECONDS = 1.0
JOBS_REMEMBERED = 4

T = TypeVar("T")

log = logging.getLogger(__name__)


class Interrupted(Exception):
    """The job has ended, the piece has gone to another worker, or this worker is stopping."""


class NotShort(Exception):
    """The piece needs more time than this runner gives to one."""


def split(task: Task) -> list[Task]:
    """The pieces of a job. An operation that declares no way to split it is one piece."""
    operation = OPERATIONS.get(task.operation)
    if not operation or not operation.split:
        # As text, a large matrix takes a fraction of the memory, both here and on its way to the child.
        return [dataclasses.replace(task, request={}, packed=task.request_as_json())]
    return [dataclasses.replace(task, request=request) for request in operation.split(task.request)]


def joining(operation: str, answers: Sequence[Answer]) -> Task:
    return Task(operation, {"results": [answer.body for answer in answers]}, step="join")


class Heartbeat(threading.Thread):
    """Renews the lease, and stores progress and checkpoints, while this process works on the piece."""

    def __init__(self, store: JobStore, lease: Lease) -> None:
        super().__init__(daemon=True)
        self._store = store
        self.lease, self.progress = lease, 0.0
        self.lost: Lease | None = None
        self.finished = threading.Event()
        self.unsaved: deque[tuple[Lease, bytes, float]] = deque(maxlen=1)  # only the newest matters

    def run(self) -> None:
        saving = None
        while not self.finished.wait(RENEW_SECONDS):
            lease = self.lease
            # Work goes on without Redis; whether the lease still holds is known when it returns.
            with contextlib.suppress(RedisError):
                if not self._store.renew(lease, self.progress):
                    self.lost = lease
            if self.unsaved and not (saving and saving.is_alive()):
                # A large checkpoint takes longer to store than a lease lasts.
                saving = threading.Thread(target=self._save, args=self.unsaved.pop(), daemon=True)
                saving.start()

    def _save(self, lease: Lease, state: bytes, seconds: float) -> None:
        with contextlib.suppress(RedisError, NoRoom):
            self._store.save_checkpoint(lease, pack(state), seconds)


class Runner:
    def __init__(
        self,
        config: JobConfig,
        store: JobStore,
        wake: Callable[[], None],
        stopping: Callable[[], bool],
        longest_piece: float = math.inf,
    ) -> None:
        """`wake` tells other slots that a piece waits. One that passes `longest_piece` is handed back."""
        self._config, self._store, self._wake, self._stopping = config, store, wake, stopping
        self._longest_piece = longest_piece
        self._child: Child | None = None
        self._plan = lru_cache(JOBS_REMEMBERED)(self._read_plan)

    def run(self, lease: Lease) -> None:
        """May raise RedisError. The piece is then either still waiting or leased, and the reaper finds it."""
        heartbeat = Heartbeat(self._store, lease)
        heartbeat.start()
        try:
            self._take_turn(heartbeat)
        except (Interrupted, NotShort, SystemExit) as cause:  # SystemExit is a SIGTERM to this very process
            if self._give_back(heartbeat.lease, blameless=True, long=isinstance(cause, NotShort)):
                log.info("piece handed back", extra=_about(heartbeat.lease))
            if isinstance(cause, SystemExit):
                raise
        finally:
            heartbeat.finished.set()

    def forget_tasks(self) -> None:
        self._plan.cache_clear()

    def close(self) -> None:
        """Ends the child. The next piece starts another."""
        if self._child:
            self._child.close()
            self._child = None

    def _take_turn(self, heartbeat: Heartbeat) -> None:
        """Stays with one job for a while, since its task and its compiled model are at hand."""
        first, started = heartbeat.lease, time.monotonic()
        try:
            while not (answer := self._work(heartbeat.lease, heartbeat, from_queue=heartbeat.lease is first)):
                if self._stopping() or time.monotonic() > started + TURN_SECONDS:
                    return
                if not (lease := self._store.claim_another(first.piece.job)):
                    return
                heartbeat.progress, heartbeat.lease = 0.0, lease
            self._finish(heartbeat.lease, answer)
        except ChildDied:
            log.warning("compute process died", extra=_about(heartbeat.lease))
            self._give_back(heartbeat.lease, blameless=False)
        except ProblemError as problem:
            self._finish(heartbeat.lease, as_answer(problem))
        except NoRoom as lack:
            self._wait_for_room(heartbeat.lease, lack, time.monotonic() - started)

    def _work(self, lease: Lease, heartbeat: Heartbeat, from_queue: bool) -> Answer | None:
        """The answer of the whole job, if this piece settles it."""
        if lease.attempt > self._config.tries:
            raise self._crashed()
        log.info("piece started", extra=_about(lease, resumed=bool(lease.checkpoint)))
        pieces = self._retrying(lambda: self._plan(lease.piece.job))
        if from_queue:
            self._release_next(lease, pieces)
        # Only now, so that the next piece of a chain stays with the slot that has its model at hand.
        self._wake()
        piece = pieces[lease.piece.number]
        if not lease.delivered or len(pieces) == 1:
            checkpoint = self._retrying(lambda: self._store.read(lease.checkpoint))
            earlier = [self._piece_answer(lease, number).body for number in piece.request.get("after", ())]
            piece = dataclasses.replace(piece, checkpoint=checkpoint, earlier=earlier)
            answer, seconds = self._compute(piece, lease, heartbeat, lease.spent)
            if answer.status == 200 and piece.operation == ESTIMATE:
                estimation.check_piece(piece.request, answer, self._retrying(self._store.capacity))
            if answer.attachment:
                self._retrying(partial(self._store.attach, lease, answer.attachment))
            if answer.status >= 400 or len(pieces) == 1:
                return answer
            packed = packed_answer(answer, small=0)  # a job has many pieces, and only parts count as its room
            if not self._retrying(partial(self._store.deliver, lease, packed, seconds)):
                return None
        answers = [self._piece_answer(lease, number) for number in range(len(pieces))]
        # The work is done by now, so the time that it took must not cost the job its result.
        answer, _ = self._compute(joining(piece.operation, answers), lease, heartbeat, spent=0)
        if answer.status == 200 and piece.operation == ESTIMATE:
            keeping = partial(estimation.keep, self._config, self._store, lease, piece.request, answer)
            return self._retrying(keeping)
        return answer

    def _finish(self, lease: Lease, answer: Answer) -> None:
        error = "" if answer.status < 400 else answer.code
        attached = 0 if error else self._retrying(partial(self._store.attached, lease.piece.job))
        packed = packed_answer(answer, small=0 if attached else SMALL)
        if self._retrying(partial(self._store.finish, lease, packed, error, attached)):
            log.info("job ended", extra=_about(lease, outcome=answer.code))

    def _wait_for_room(self, lease: Lease, lack: NoRoom, seconds: float) -> None:
        """The job waits without its slot, which others can use, and computes the piece again later."""
        if lack.for_good:
            self._finish(lease, as_answer(lack.too_large("The result")))
        elif self._retrying(lambda: self._store.park(lease, lack, seconds)):
            log.warning("a job waits for room in the store", extra=_about(lease, bytes=lack.needs))
        else:
            detail = f"The result is {megabytes(lack.size)}, and no room for it came free in the store."
            hint = "Delete results, and submit it again when fewer large jobs are queued."
            self._finish(lease, as_answer(ProblemError(503, "storage_unavailable", detail, hint)))

    def _read_plan(self, job: str) -> list[Task]:
        task = self._store.task(job)
        if task is None:
            raise Interrupted
        return split(task)

    def _piece_answer(self, lease: Lease, number: int) -> Answer:
        answer = self._retrying(lambda: self._store.piece_answer(Piece(lease.piece.job, number)))
        if answer is None:
            raise Interrupted
        return answer

    def _release_next(self, lease: Lease, pieces: Sequence[Task]) -> None:
        after = [piece.request.get("after", ()) for piece in pieces]
        weights = [piece.request.get("weight", 1) for piece in pieces]
        try:
            self._retrying(lambda: self._store.release_next(lease, len(pieces), after, weights))
        except MixedVersions:
            detail = "Workers of different versions took pieces of this job, and their numbers are not mixed."
            raise ProblemError(503, "worker_failed", detail, "Submit it again after the upgrade.") from None

    def _compute(self, task: Task, lease: Lease, heartbeat: Heartbeat, spent: float) -> tuple[Answer, float]:
        def watch(progress: float) -> None:
            heartbeat.progress = progress if 0 <= progress <= 1 else 0.0
            if heartbeat.lost is lease or self._stopping():
                raise Interrupted

        def keep(state: bytes) -> None:
            heartbeat.unsaved.append((lease, state, time.monotonic() - started))

        limit, setting = self._config.seconds, "job_time_limit"
        if task.operation == ESTIMATE:
            limit, setting = self._config.estimation_seconds, "estimation_time_limit"
        if (seconds_left := limit - spent) <= 0:
            raise _out_of_time(limit, setting)
        if self._child and not self._child.alive:
            self.close()
        self._child = self._child or Child(self._config.limits, self._config.memory_mb)
        started = time.monotonic()
        try:
            answer = self._child.run(task, min(seconds_left, self._longest_piece), watch, keep)
        except TimeLimitReached:
            raise (
                NotShort() if self._longest_piece < seconds_left else _out_of_time(limit, setting)
            ) from None
        return answer, time.monotonic() - started

    def _give_back(self, lease: Lease, *, blameless: bool, long: bool = False) -> bool:
        waits = self._store.give_back(lease, blameless=blameless, long=long)
        if waits:
            self._wake()
        return waits

    def _retrying(self, step: Callable[[], T]) -> T:
        """Waits for Redis to return or to take writes again, so that finished work is not thrown away."""
        while True:
            try:
                return step()
            except RedisError as error:
                if self._stopping() or fault_of(error) == "refused":
                    raise
                time.sleep(RENEW_SECONDS)

    def _crashed(self) -> ProblemError:
        return ProblemError(
            503,
            "worker_failed",
            f"The process that ran this job died in every attempt, {self._config.tries} in all.",
            hint="The job may need more memory than the machine or SADDLEPATH_MEMORY_LIMIT_MB allows.",
            limit="job_tries",
        )


def _out_of_time(seconds: float, setting: str) -> ProblemError:
    detail = f"The job was stopped at its time limit of {seconds:g} s."
    hint = f"Split the work, or ask the operator to raise SADDLEPATH_{setting.upper()}."
    return ProblemError(504, "out_of_time", detail, hint, limit=setting)


def _about(lease: Lease, **more: object) -> dict[str, object]:
    return {"fields": {"job": lease.piece.job, "piece": lease.piece.number, "attempt": lease.attempt, **more}}
