"""What /metrics shows, in Prometheus's format. Each API process counts for itself."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from service.http.keyring import Keyring
from workers.jobs.records import Usage
from workers.runtime.pool import Pool
from workers.storage import Fault

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"saddlepath_{name}", meaning, value)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float], *, counts: bool = False) -> Metric:
    metric = (CounterMetricFamily if counts else GaugeMetricFamily)(
        f"saddlepath_{name}", meaning, labels=[label]
    )
    for key, value in values.items():
        metric.add_metric([key], value)
    return metric


@dataclass(frozen=True)
class Readings:
    """The state of the service when it is scraped."""

    pool: Pool
    process_restarts: Mapping[str, int]
    keyring: Keyring
    storage: str
    jobs: Usage | None  # None while Redis is away
    stored_bytes: Mapping[str, Mapping[str, int]]  # by kind, then by key
    disk_free: int | None  # for the embedded server

    def collect(self) -> Iterable[Metric]:
        pool, keyring = self.pool, self.keyring
        yield _gauge("workers", "Pool workers that are up.", pool.alive)
        yield _gauge("workers_busy", "Pool workers with a task.", pool.busy)
        yield _gauge("queue_depth", "Requests waiting for a pool worker.", pool.queued)
        yield CounterMetricFamily(
            "saddlepath_models_sent", "Model texts sent to pool workers.", pool.sources_sent
        )
        yield _by("reason", "worker_restarts", "Pool workers replaced.", pool.restarts, counts=True)
        yield _by(
            "process", "process_restarts", "Helper processes restarted.", self.process_restarts, counts=True
        )
        yield _gauge("key_faults", "Faults in the keys when they were last read.", len(keyring.faults))
        yield _by(
            "key", "key_expiry_timestamp_seconds", "When a name's last key expires.", keyring.expiries()
        )
        yield from self._storage()

    def _storage(self) -> Iterable[Metric]:
        yield _gauge("storage_up", "Whether the store takes writes.", self.storage == "ok")
        states = {state: state == self.storage for state in ("ok", *get_args(Fault))}
        yield _by("state", "storage_state", "The state of the store, as /readyz gives it.", states)
        if jobs := self.jobs:
            yield _gauge("job_queue_depth", "Jobs waiting for a worker.", jobs.queued)
            yield _gauge("jobs_waiting_for_room", "Jobs whose result does not fit just now.", jobs.parked)
            yield _gauge("job_bytes", "Memory of the store that jobs take.", jobs.held)
            yield _gauge("job_capacity_bytes", "Memory that they may take.", jobs.capacity or math.inf)
            yield _by("key", "result_bytes", "Results kept, before compression.", jobs.results)
        for kind, by_key in self.stored_bytes.items():
            yield _by("key", f"{kind}_bytes", "What is stored of this kind, as the quota counts it.", by_key)
        if self.disk_free is not None:
            yield _gauge("disk_free_bytes", "Room on the disk of the data directory.", self.disk_free)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        latency = Histogram(
            "saddlepath_request_seconds", "Time to answer.", ["operation"], buckets=BUCKETS, registry=registry
        )
        outcomes = Counter(
            "saddlepath_requests", "Answers, by outcome.", ["operation", "status", "code"], registry=registry
        )
        cache = Counter("saddlepath_cache_requests", "Answers, by X-Cache.", ["result"], registry=registry)
        self._cache = {result: cache.labels(result) for result in ("hit", "miss")}
        self._latency, self._outcomes = functools.cache(latency.labels), functools.cache(outcomes.labels)

    def observe(self, operation: str, status: int, code: str, cache: str | None, seconds: float) -> None:
        self._latency(operation).observe(seconds)
        self._outcomes(operation, status, code).inc()
        if cache:
            self._cache[cache].inc()

    def render(self, readings: Readings) -> bytes:
        return generate_latest(self._registry) + generate_latest(readings)
