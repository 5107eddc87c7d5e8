"""Runs short tasks in a fixed number of children, from an asyncio loop.

A child that dies or overruns fails its own task and is replaced. A task goes to a child that holds its
model where one is idle, and then travels without the model's text. Waiting is bounded, and is served
first to the owner who has gone longest without a turn.
"""

import asyncio
import contextlib
import dataclasses
import itertools
import logging
import pickle
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from cachetools import LRUCache

from schemas.problems import ProblemError
from workers.runtime.child import LENGTH, START_TIME_LIMIT, Child, ChildDied, TimeLimitReached, framed
from workers.tasks import Answer, ModelMissing, Task

log = logging.getLogger(__name__)

SourceLoader = Callable[[], Awaitable[bytes]]
REMEMBERED_MODELS = 1024
# A task that nobody awaits any more may run on for this long, which is cheaper than replacing its child.
ABANDONED_SECONDS = 1.0
RETRY_SOON = {"Retry-After": "1"}


@dataclass(frozen=True)
class PoolLimits:
    time_limit: float
    max_queued: int
    max_queued_per_key: int
    max_queue_wait: float


class NeverStarted(ChildDied):
    """The child was already dead or dying, so the task is not to blame."""


def _ran_out_of_memory(answer: Answer) -> bool:
    """Work that was refused beforehand says how much it would need, and has harmed no worker."""
    is_about_memory = answer.code == "limit_exceeded" and b'"limit":"memory_limit_mb"' in answer.body
    return is_about_memory and b'"needed_mb":' not in answer.body


class Worker(asyncio.Protocol):
    """The event loop's connection to one child."""

    def __init__(self, child: Child) -> None:
        self.child = child
        # These are the models that it was sent. It says so if it has dropped one since.
        self.models: LRUCache[str, None] = LRUCache(REMEMBERED_MODELS)
        self.gone = asyncio.Event()
        self.exit_reason = "died"  # unless we stop it for a reason of our own
        self._buffer = bytearray()
        self._reply: asyncio.Future[Any] = asyncio.get_running_loop().create_future()

    async def start(self) -> None:
        loop = asyncio.get_running_loop()
        self._transport, _ = await loop.create_unix_connection(lambda: self, sock=self.child.channel)
        try:
            await self._next_reply(START_TIME_LIMIT)
        finally:
            self._reply.cancel()  # nobody would read its failure, if the start is given up

    async def ask(self, task: Task, time_limit: float) -> Answer | ModelMissing:
        if self.gone.is_set():
            raise NeverStarted
        self._reply = asyncio.get_running_loop().create_future()
        for data in framed((task, time_limit)):
            self._transport.write(data)
        outcome: Answer | ModelMissing = await self._next_reply(time_limit)
        if isinstance(outcome, Answer) and _ran_out_of_memory(outcome):
            self.exit_reason = "out_of_memory"  # what it still holds might starve the next task too
            self.stop()
        if task.model_id and task.source is not None:
            self.models[task.model_id] = None
        return outcome

    @property
    def working(self) -> bool:
        return not self._reply.done()

    def abandon(self, then: Callable[[], None]) -> None:
        """Lets the task run on briefly, or stops it: its late answer must not pass for that of the next."""

        def stop() -> None:
            self.exit_reason = "abandoned"
            self.stop()

        def ended(reply: asyncio.Future[Any]) -> None:
            timer.cancel()
            if not reply.exception():
                then()

        timer = asyncio.get_running_loop().call_later(ABANDONED_SECONDS, stop)
        self._reply.add_done_callback(ended)

    def stop(self) -> None:
        self.gone.set()
        self.child.kill()

    async def _next_reply(self, time_limit: float) -> Any:
        await asyncio.wait([self._reply], timeout=time_limit)
        if not self._reply.done():
            self.exit_reason = "out_of_time"
            self.stop()
            self._reply.cancel()
            raise TimeLimitReached(time_limit)
        return self._reply.result()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= LENGTH.size:
            end = LENGTH.size + LENGTH.unpack_from(self._buffer)[0]
            if len(self._buffer) < end:
                return
            message = pickle.loads(memoryview(self._buffer)[LENGTH.size : end])
            del self._buffer[:end]
            if not isinstance(message, float) and not self._reply.done():
                self._reply.set_result(message)

    def connection_lost(self, exc: Exception | None) -> None:
        self.stop()
        if not self._reply.done():
            # A socket closed with the task unread gives an error; one closed later, a plain end of file.
            self._reply.set_exception(NeverStarted() if exc else ChildDied())


class Pool:
    def __init__(
        self, size: int, make_child: Callable[[], Child], bounds: PoolLimits, *, on_demand: bool = False
    ) -> None:
        """With `on_demand`, the children start when the first task comes."""
        self._wanted = asyncio.Event()
        if not on_demand:
            self._wanted.set()
        self.size, self._make_child, self._bounds = size, make_child, bounds
        self.restarts = {"died": 0, "out_of_time": 0, "out_of_memory": 0, "abandoned": 0}
        self.sources_sent = 0
        # Whether the first child to report could start.
        self.started: asyncio.Future[bool] = asyncio.get_running_loop().create_future()
        self._workers: set[Worker] = set()
        self._idle: list[Worker] = []
        self._waiting: dict[str | None, deque[asyncio.Future[Worker]]] = {}
        self._last_turn: dict[str | None, int] = {}
        self._turns = itertools.count(1)

    @property
    def alive(self) -> int:
        return len(self._workers)

    @property
    def busy(self) -> int:
        return len(self._workers) - len(self._idle)

    @property
    def queued(self) -> int:
        return sum(map(len, self._waiting.values()))

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Enters as soon as the children are launched, and kills them on leaving."""
        keepers = [asyncio.create_task(self._keep_one()) for _ in range(self.size)]
        try:
            await asyncio.sleep(0)
            yield
        finally:
            for keeper in keepers:
                keeper.cancel()
            await asyncio.gather(*keepers, return_exceptions=True)

    async def run(self, task: Task, owner: str | None, load_source: SourceLoader | None = None) -> Answer:
        """`load_source` gives the source of a task that names a model and lacks it. Raises ProblemError."""
        self._wanted.set()
        for _ in range(self.size):
            with contextlib.suppress(NeverStarted):
                return await self._run_once(task, owner, load_source)
        return await self._run_once(task, owner, load_source)

    async def _run_once(self, task: Task, owner: str | None, load_source: SourceLoader | None) -> Answer:
        worker = await self._acquire(task.model_id, owner)
        try:
            if task.model_id in worker.models:
                outcome = await worker.ask(dataclasses.replace(task, source=None), self._bounds.time_limit)
                if isinstance(outcome, Answer):
                    return outcome
            if task.source is None and load_source:
                task = dataclasses.replace(task, source=await load_source())
            self.sources_sent += task.source is not None
            outcome = await worker.ask(task, self._bounds.time_limit)
            if isinstance(outcome, ModelMissing):
                raise outcome
            return outcome
        finally:
            if worker.working:
                worker.abandon(lambda: self._release(worker))
            else:
                self._release(worker)

    async def _keep_one(self) -> None:
        await self._wanted.wait()
        while True:
            started = False
            try:
                worker = Worker(self._make_child())
                try:
                    await worker.start()
                    started = True
                    self._workers.add(worker)
                    self._release(worker)
                    if not self.started.done():
                        self.started.set_result(True)
                    await worker.gone.wait()
                finally:
                    await self._retire(worker)
                self.restarts[worker.exit_reason] += 1
                fields = {"reason": worker.exit_reason, "exit_status": worker.child.process.returncode}
                log.warning("replacing a worker", extra={"fields": fields})
            except (OSError, ProblemError):
                log.exception("a worker could not start")
            if not started:
                if not self.started.done():
                    self.started.set_result(False)
                await asyncio.sleep(1)

    async def _retire(self, worker: Worker) -> None:
        worker.stop()
        self._workers.discard(worker)
        if worker in self._idle:
            self._idle.remove(worker)
        # Freeing gigabytes takes the kernel a while, which the loop must not wait out.
        await asyncio.to_thread(worker.child.process.wait)

    async def _acquire(self, model_id: str | None, owner: str | None) -> Worker:
        if usable := [worker for worker in self._idle if not worker.gone.is_set()]:
            worker = next((worker for worker in reversed(usable) if model_id in worker.models), usable[0])
            self._idle.remove(worker)
            self._last_turn[owner] = next(self._turns)
            return worker
        self._refuse_if_full(owner)
        turn: asyncio.Future[Worker] = asyncio.get_running_loop().create_future()
        queue = self._waiting.setdefault(owner, deque())
        queue.append(turn)
        try:
            await asyncio.wait([turn], timeout=self._bounds.max_queue_wait)
        except asyncio.CancelledError:
            if turn.done():
                self._release(turn.result())
            raise
        finally:
            with contextlib.suppress(ValueError):
                queue.remove(turn)
        if not turn.done():
            detail = f"No worker came free within {self._bounds.max_queue_wait:g} s."
            raise refusal(503, "overloaded", detail, "max_queue_wait")
        return turn.result()

    def _refuse_if_full(self, owner: str | None) -> None:
        if len(self._waiting.get(owner, ())) >= self._bounds.max_queued_per_key:
            detail = f"All workers are busy, and {self._bounds.max_queued_per_key} of your requests may wait."
            raise refusal(429, "too_many_requests", detail, "max_queued_per_key")
        if self.queued >= self._bounds.max_queued:
            detail = f"All workers are busy, and {self._bounds.max_queued} requests may wait."
            raise refusal(503, "overloaded", detail, "max_queued")

    def _release(self, worker: Worker) -> None:
        if worker.gone.is_set():
            return
        if owners := [owner for owner, queue in self._waiting.items() if queue]:
            owner = min(owners, key=lambda owner: self._last_turn.get(owner, 0))
            self._last_turn[owner] = next(self._turns)
            self._waiting[owner].popleft().set_result(worker)
        else:
            self._idle.append(worker)


def refusal(status: int, code: str, detail: str, limit: str) -> ProblemError:
    """The refusal of a request that would be served under less load."""
    hint = (
        "Try again shortly, with fewer requests at once. "
        f"The operator can add workers or raise SADDLEPATH_{limit.upper()}."
    )
    return ProblemError(status, code, detail, hint=hint, headers=RETRY_SOON, limit=limit)
