"""Mixed load on a service of its own, on loopback, while that service's workers are killed at random.

    python -m benchmarks.soak [--seconds 300] [--seed 0]

The model is growth with log utility and full depreciation, whose solution k = alpha beta z k(-1)^alpha
checks every answer. Redis is small, and several keys fill it and delete from it. The exit status is 1 after
a wrong answer, a lost job or model, room that is not given back, or growing memory.
"""

import argparse
import contextlib
import io
import math
import random
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import psutil

from tests.jobs import ASYNC, GROWTH, capital, start_worker
from tests.serving import Service, bearer, start_service
from tests.small_models import check_simulation, simulation

BAD_REQUESTS = [  # body, status, code
    (b'{"model": "growth", ', 400, None),
    (b'{"model": "growth", "irff": {}}', 422, "invalid_request"),
    (b'{"model": "growth", "parameters": {"gamma": 1}}', 422, "invalid_request"),
    (b'{"model": "growth", "parameters": {"rho": 1.5}}', 422, "no_stable_solution"),
    (b'{"model": "unheard-of"}', 404, "not_found"),
    (b"var y; varexo e; model; y = (e; end;", 422, "invalid_model"),
]
KEYS = {name: f"{name}-0123456789abcdef" for name in ("admin", "solver", "sweeper", "storer", "hoarder")}
SETTINGS = {"redis_memory_mb": 16, "max_stored_mb_per_key": 0.25, "max_audit_events": 1000, "workers": 2}
SETTINGS |= {"api_keys": ",".join(f"{name}:{key}" for name, key in KEYS.items()), "roles": "admin:admin"}
EXPECTED = (
    *("cache hits", "cache misses", "bad inputs", "solves as jobs", "sweeps", "workers killed"),
    *("large results", "times that jobs waited for room", "models stored and deleted", "quotas reached"),
)
SOLVING_CLIENTS = 3
JOB_PATIENCE = 120
GROWTH_SHARE, GROWTH_MB = 0.1, 5  # memory is flat if it grows by less than their sum


def close(found: list[float], expected: list[float]) -> bool:
    return len(found) == len(expected) and all(
        math.isclose(a, b, rel_tol=1e-7) for a, b in zip(found, expected, strict=True)
    )


def draw(rng: random.Random) -> dict[str, float]:
    return {"alpha": rng.uniform(0.2, 0.5), "beta": rng.uniform(0.9, 0.99)}


def is_solution(answer: dict[str, Any], alpha: float, beta: float) -> bool:
    k = capital(alpha, beta)
    found = [answer["steady_state"]["k"], *answer["irf"]["e"]["k"][:2]]
    return close(found, [k, 0.01 * k, 0.01 * k * (alpha + 0.9)])


class Soak:
    def __init__(self, service: Service, job_worker: Service) -> None:
        self.client, self.metric = service.client, service.metric
        self.service, self._job_worker = (psutil.Process(each.process.pid) for each in (service, job_worker))
        self.over = threading.Event()
        self.events: Counter[str] = Counter()
        self.faults: list[str] = []
        self.memory: dict[str, list[float]] = defaultdict(list)
        self._lock = threading.Lock()
        # A process that is killed starts its memory afresh, so a solver and a job worker are spared.
        self._spared, self._redis = (
            service.children("workers.runtime.compute")[0],
            service.children("valkey")[0],
        )

    def count(self, event: str, right: bool = True, evidence: str = "") -> None:
        with self._lock:
            self.events[event] += 1
            if not right:
                self.faults.append(f"{event}: {evidence[:300]}")

    def solve(self, rng: random.Random) -> None:
        if rng.random() < 0.15:
            body, status, code = rng.choice(BAD_REQUESTS)
            if reply := self._post_solve(content=body):
                right = reply.status_code == status and code in (None, reply.json()["code"])
                self.count("bad inputs", right, reply.text)
            return
        parameters = draw(random.Random(rng.randrange(20)) if rng.random() < 0.5 else rng)
        model = "growth" if rng.random() < 0.8 else GROWTH
        if reply := self._post_solve(json={"model": model, "parameters": parameters, "irf": {}}):
            right = reply.status_code == 200 and is_solution(reply.json(), **parameters)
            self.count(
                "cache hits" if reply.headers.get("x-cache") == "hit" else "cache misses", right, reply.text
            )

    def solve_as_job(self, rng: random.Random) -> None:
        parameters = draw(rng)
        if result := self._job("solver", "solve", {"model": "growth", "parameters": parameters, "irf": {}}):
            self.count("solves as jobs", is_solution(result, **parameters), str(result))

    def sweep(self, rng: random.Random) -> None:
        draws = [draw(rng) for _ in range(rng.randrange(100, 600))]
        if result := self._job(
            "sweeper", "sweep", {"model": "growth", "draws": draws, "report": [{"steady_state": "k"}]}
        ):
            found = [row[0] or math.nan for row in result["values"]]
            self.count("sweeps", close(found, [capital(**point) for point in draws]), str(result["status"]))

    def hoard(self, rng: random.Random) -> None:
        """More results than the store can hold. None is deleted until one of them has had to wait."""
        requests = [simulation(rng.randrange(10**9)) for _ in range(9)]
        jobs = [job for request in requests if (job := self._submit("hoarder", "solve", request))]
        deadline = time.monotonic() + JOB_PATIENCE
        while time.monotonic() < deadline:
            states = [self.client.get(job).json() for job in jobs]
            if any(state["waiting_for_bytes"] for state in states):
                self.count("times that jobs waited for room")
                break
            if all(state["ended_at"] for state in states):
                break
            time.sleep(0.3)
        # Those that have ended go first, or the others would wait for ever.
        while jobs:
            job = next((job for job in jobs if self.client.get(job).json()["ended_at"]), jobs[0])
            jobs.remove(job)
            if reply := self._collect("hoarder", job):
                try:
                    check_simulation(reply)
                    self.count("large results")
                except AssertionError as error:
                    self.count("large results", False, str(error))

    def store(self, rng: random.Random) -> None:
        """Versions of one name up to the quota. Each must be what was stored until it is deleted."""
        key, stored = bearer(KEYS["storer"]), {}
        while True:
            parameters = GROWTH["parameters"] | draw(rng)
            model = GROWTH | {"parameters": parameters, "labels": {"k": "." * rng.randrange(20_000)}}
            reply = self.client.post("/v1/models?name=trial", json=model, headers=key)
            if reply.status_code == 201:
                stored[f"trial@{reply.json()['version']}"] = parameters
            elif not self._worker_died(reply):
                break
        self.count("quotas reached", reply.json()["code"] == "quota_exceeded", reply.text)
        for reference in rng.sample(sorted(stored), len(stored)):
            request, parameters = {"model": reference, "irf": {}}, stored[reference]
            before = self._post_solve(json=request)
            right = not before or is_solution(before.json(), parameters["alpha"], parameters["beta"])
            after = [
                self.client.delete(f"/v1/models/{reference}", headers=key),
                self.client.post("/v1/solve", json=request),
            ]
            right &= [reply.status_code for reply in after] == [204, 404]
            self.count("models stored and deleted", right, reference)
        self.over.wait(1)

    def kill(self, rng: random.Random) -> None:
        if self.over.wait(rng.uniform(2, 8)):
            return
        victims = [
            one for one in self.service.children(recursive=True) if one not in (self._spared, self._redis)
        ]
        if victims:
            with contextlib.suppress(psutil.NoSuchProcess):
                rng.choice(victims).kill()
                self.count("workers killed")

    def measure(self, _: random.Random) -> None:
        for name, process in {"API": self.service, "solver": self._spared, "Redis": self._redis}.items():
            self.memory[name].append(process.memory_info().rss / 2**20)
        with contextlib.suppress(psutil.NoSuchProcess):
            tree = [self._job_worker, *self._job_worker.children(recursive=True)]
            if len(tree) == 3:  # Celery, its slot and that slot's child, without one for a short job
                self.memory["job worker"].append(sum(each.memory_info().rss for each in tree) / 2**20)
        self.memory["processes"].append(len(self.service.children(recursive=True)))
        self.over.wait(0.5)

    def _post_solve(self, **body: Any) -> httpx.Response | None:
        reply = self.client.post("/v1/solve", **body)
        return None if self._worker_died(reply) else reply

    def _worker_died(self, reply: httpx.Response) -> bool:
        died = reply.status_code == 503 and reply.json()["code"] == "worker_failed"
        if died:
            self.count("requests refused as their worker died")
        return died

    def _job(self, key: str, operation: str, request: dict[str, Any]) -> Any:
        job = self._submit(key, operation, request)
        reply = job and self._collect(key, job)
        return reply and reply.json()

    def _submit(self, key: str, operation: str, request: dict[str, Any]) -> str | None:
        reply = self.client.post(f"/v1/{operation}", json=request, headers=ASYNC | bearer(KEYS[key]))
        if reply.status_code == 202:
            return reply.headers["location"]
        self.count("jobs refused as the store was full", "is full" in reply.text, reply.text)
        time.sleep(0.5)
        return None

    def _collect(self, key: str, job: str) -> httpx.Response | None:
        url, deadline = f"{job}/result", time.monotonic() + JOB_PATIENCE
        while (reply := self.client.get(url)).status_code == 409 and time.monotonic() < deadline:
            time.sleep(0.1)
        if reply.status_code != 200:
            self.count("lost jobs", False, reply.text)
            return None
        deleted = self.client.delete(url, headers=bearer(KEYS[key]))
        self.count("results deleted", deleted.status_code == 204, deleted.text)
        return reply

    def check_that_room_came_back(self) -> None:
        """The parts that a killed worker was writing are deleted after half a minute."""
        deadline = time.monotonic() + 45
        while (held := self.metric("saddlepath_job_bytes")) and time.monotonic() < deadline:
            time.sleep(1)
        if held := held + self.metric("saddlepath_model_bytes", key="storer"):
            self.faults.append(f"{held:,.0f} bytes are still taken after all was deleted")
        if self.metric("saddlepath_process_restarts_total", process="redis"):
            self.faults.append("Redis died")

    def repeat(self, action: Callable[[random.Random], None], seed: str) -> None:
        rng = random.Random(seed)
        try:
            while not self.over.is_set():
                action(rng)
        finally:
            self.over.set()

    def report(self) -> None:
        for event, number in sorted(self.events.items()):
            print(f"{number:>10,}  {event}")
        for name, samples in self.memory.items():
            quarter = len(samples) // 4
            early, late = (
                statistics.median(samples[quarter : 2 * quarter]),
                statistics.median(samples[-quarter:]),
            )
            unit = "" if name == "processes" else " MB"
            print(f"{name:>10}  {early:.0f}{unit} in the second quarter, {late:.0f}{unit} in the last")
            if late > early * (1 + GROWTH_SHARE) + GROWTH_MB:
                self.faults.append(f"growth: {name}")
        for event in EXPECTED:
            if not self.events[event]:
                self.faults.append(f"the run was too short for any {event}")
        if self.events["requests refused as their worker died"] > self.events["workers killed"] * (
            SOLVING_CLIENTS + 1
        ):
            self.faults.append("more requests were refused than the kills explain")
        print(
            *self.faults[:20] or ["No wrong answer, nothing lost, all room given back, flat memory."],
            sep="\n",
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=300, help="from 20 to 3600")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if not 20 <= options.seconds <= 3600:
        parser.error("--seconds must be from 20 to 3600")
    with (
        tempfile.TemporaryDirectory() as directory,
        contextlib.redirect_stdout(io.StringIO()),  # the processes' logs
        start_service(directory, **SETTINGS) as service,
        start_worker(Path(directory)) as job_worker,
    ):
        service.client.headers.update(bearer(KEYS["admin"]))
        service.client.post("/v1/models?name=growth", json=GROWTH).raise_for_status()
        soak = Soak(service, job_worker)
        actions = [soak.solve] * SOLVING_CLIENTS + [soak.solve_as_job, soak.sweep, soak.hoard, soak.store]
        actions += [soak.kill, soak.measure]
        with ThreadPoolExecutor(len(actions)) as threads:
            runs = [
                threads.submit(soak.repeat, action, f"{options.seed}/{n}") for n, action in enumerate(actions)
            ]
            try:
                soak.over.wait(options.seconds)
            finally:
                soak.over.set()
        for run in runs:
            run.result()
        soak.check_that_room_came_back()
    soak.report()
    sys.exit(bool(soak.faults))


if __name__ == "__main__":
    main()
