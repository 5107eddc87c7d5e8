"""What the routes work with: the pools, the cache, the stored models and data, and the metrics."""

import asyncio
import contextlib
import dataclasses
import functools
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping, Sequence

from cachetools import LRUCache
from redis.exceptions import RedisError
from starlette.requests import Request

from service.http.access import Caller
from service.http.metrics import Metrics
from service.requests.keys import Keys
from service.settings import Settings
from service.store import connection
from service.store.audit import AuditTrail
from service.store.cache import Cache, Served
from service.store.disk import DiskGuard
from service.store.kinds import DATA, KINDS, MODELS
from service.store.versions import VersionStore
from workers.runtime.pool import Pool
from workers.storage import Fault, fault_of
from workers.tasks import Answer, Task

# Redis tries its log again once a second, and finds room there once the reserve has been given up.
DISK_PATIENCE_SECONDS = 2.5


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
        self.models, self.data = self.stores[MODELS], self.stores[DATA]
        self.audit = AuditTrail(self.redis)
        self.metrics = Metrics()
        self.held_bytes: Counter[str | None] = Counter()  # of the large bodies not yet answered, by key
        # From a digest of a request as it was sent to the arguments of `Cache.lookup`.
        self.seen: LRUCache[bytes, tuple[str, Sequence[connection.Expected]]] = LRUCache(10_000)

    async def run(self, task: Task, owner: str | None) -> Answer:
        """In the pool, uncached. A task may name a stored model and leave out its source."""
        load_source = functools.partial(self.models.source, task.model_id) if task.model_id else None
        return await self.pool.run(task, owner, load_source)

    async def with_data(self, task: Task, data_ids: Mapping[str, str]) -> Task:
        """The task with the stored data that it names. `data_ids` gives the id that each name means."""
        if not data_ids:
            return task
        return task.with_stored_data({name: await self.data.source(each) for name, each in data_ids.items()})

    async def serve(
        self, task: Task, keys: Keys, owner: str | None, data_ids: Mapping[str, str] | None = None
    ) -> Served:
        """From the cache, or else from the pool."""

        async def compute(solution: bytes | None) -> Answer:
            whole = await self.with_data(task, data_ids or {})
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
