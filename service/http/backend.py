"""What the routes work with: the pools, the cache, what is stored, and the metrics."""

import asyncio
import contextlib
import dataclasses
import functools
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from typing import NamedTuple

from cachetools import LRUCache
from redis.exceptions import RedisError
from starlette.requests import Request

from service.http.access import Caller
from service.http.metrics import Metrics
from service.jobs.queue import job_queue
from service.requests.keys import Keys
from service.settings import Settings
from service.store import connection
from service.store.audit import AuditTrail
from service.store.cache import Cache, Served
from service.store.disk import DiskGuard
from service.store.kinds import DATA, KINDS, MODELS, POSTERIORS
from service.store.posteriors import JOB_ID
from service.store.versions import Resolved, VersionStore
from workers.runtime.pool import Pool
from workers.storage import Fault, fault_of
from workers.tasks import Answer, Task

# Redis tries its log again once a second, and finds room there once the reserve has been given up.
DISK_PATIENCE_SECONDS = 2.5


class Named(NamedTuple):
    """The ids of what a request names, besides its model."""

    data: Mapping[str, str] = {}  # by name
    posterior: str | None = None  # of a job, or of a stored one


_NOTHING = Named()


class Backend:
    def __init__(
        self, settings: Settings, pool: Pool, reader: Pool, restarts: Callable[[], dict[str, int]]
    ) -> None:
        """`reader` reads large bodies. `restarts` says how often each helper has been started again."""
        self.settings, self.pool, self.reader, self.restarts = settings, pool, reader, restarts
        self.redis = connection.connect(settings)
        self.quick_redis = connection.QuickClient(settings)
        self.disk = DiskGuard(settings, self.redis) if settings.embedded else None
        self.cache = Cache(self.quick_redis, settings)
        self.stores = {kind: VersionStore(kind, self.redis, self.quick_redis, settings) for kind in KINDS}
        self.models, self.data, self.posteriors = (self.stores[kind] for kind in (MODELS, DATA, POSTERIORS))
        self.audit = AuditTrail(self.redis)
        self.metrics = Metrics()
        self.held_bytes: Counter[str | None] = Counter()  # of the large bodies not yet answered, by key
        # From a digest of a request as it was sent to the arguments of `Cache.lookup`.
        self.seen: LRUCache[bytes, tuple[str, Sequence[connection.Expected]]] = LRUCache(10_000)

    async def run(self, task: Task, owner: str | None) -> Answer:
        """In the pool, uncached. A task may name a stored model and leave out its source."""
        load_source = functools.partial(self.models.source, task.model_id) if task.model_id else None
        return await self.pool.run(task, owner, load_source)

    async def resolve_posterior(self, reference: str) -> Resolved:
        """A job's result never changes, so the job's id stands for its content as long as the job is kept."""
        if not JOB_ID.fullmatch(reference):
            return await self.posteriors.resolve(reference)
        return Resolved((await asyncio.to_thread(job_queue(self.settings).sampled, reference)).id, None, None)

    async def posterior(self, identifier: str) -> bytes:
        """An estimate's result as JSON, by the id of its job or its own."""
        if JOB_ID.fullmatch(identifier):
            return await asyncio.to_thread(job_queue(self.settings).estimate, identifier)
        return await self.posteriors.source(identifier)

    async def with_contents(self, task: Task, named: Named) -> Task:
        """The task with the stored data and the posterior that it names."""
        if named.data:
            task = task.with_stored_data(
                {name: await self.data.source(id) for name, id in named.data.items()}
            )
        return task.with_stored_posterior(await self.posterior(named.posterior)) if named.posterior else task

    async def serve(self, task: Task, keys: Keys, owner: str | None, named: Named = _NOTHING) -> Served:
        """From the cache, or else from the pool."""

        async def compute(solution: bytes | None) -> Answer:
            whole = await self.with_contents(task, named)
            return await self.run(dataclasses.replace(whole, solution=solution) if solution else whole, owner)

        return await self.cache.serve(keys.answer, keys.solution, compute)

    def cause_of(self, fault: Fault) -> Fault:
        """The embedded server says that it is full when it is its disk that is."""
        return "disk_full" if fault == "full" and self.disk and self.disk.short else fault

    @contextlib.asynccontextmanager
    async def writing(self) -> AsyncIterator[None]:
        """What is written inside will survive a crash when this ends, and may then be acknowledged."""
        if self.disk:
            await self.disk.check()
            if self.disk.short:
                await self._confirm()
        yield
        await self._confirm()

    async def _confirm(self) -> None:
        deadline = time.monotonic() + DISK_PATIENCE_SECONDS
        while True:
            try:
                return await connection.confirm_writes(self.redis, self.settings)
            except RedisError as error:
                if not self.disk or fault_of(error) != "disk_full" or time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.1)


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def caller_of(request: Request) -> Caller:
    caller: Caller = request.scope["state"]["caller"]
    return caller
