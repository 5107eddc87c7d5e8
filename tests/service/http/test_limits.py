"""Limits, overload, and pool children that die, hang or run out of memory."""

import contextlib
import http.client
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
import pytest

from tests.serving import bearer, is_gone, start_service, wait_for
from tests.small_models import check_problem, check_solution, forward_model, long_task, solve_fresh

KEYS = {name: f"{name}-0123456789abcdef" for name in ("ann", "bob", "eve")}
BODY_LIMIT = 12_000_000


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    with start_service(
        tmp_path_factory.mktemp("tight"),
        job_workers=0,
        api_keys=",".join(f"{name}:{key}" for name, key in KEYS.items()),
        max_body_bytes=BODY_LIMIT,
        max_held_bytes=1_000_000,
        max_lead_lag=5,
        max_answer_numbers=10**12,
        memory_limit_mb=700,
        max_queued=3,
        max_queued_per_key=2,
    ) as service:
        service.client.headers["Authorization"] = f"Bearer {KEYS['ann']}"
        yield service


@contextlib.contextmanager
def worker_held(service):
    """The pool's only child stands still, so that requests pile up for as long as a test needs."""
    solve_fresh(service.client)
    [child] = service.children("workers.runtime.compute")
    with ThreadPoolExecutor(8) as threads:
        child.suspend()
        try:
            yield threads
        finally:
            child.resume()


def solve_as(service, name):
    headers = {"Authorization": f"Bearer {KEYS[name]}"}
    return service.client.post("/v1/solve", json={"model": forward_model()}, headers=headers)


@pytest.mark.parametrize("streamed", [False, True])
def test_a_large_body_is_refused_before_it_ends(tight, streamed):
    with contextlib.closing(
        http.client.HTTPConnection(tight.url.removeprefix("http://"), timeout=60)
    ) as wire:
        wire.putrequest("POST", "/v1/solve")
        wire.putheader("Authorization", f"Bearer {KEYS['ann']}")
        wire.putheader(*(("Transfer-Encoding", "chunked") if streamed else ("Content-Length", 10**12)))
        wire.endheaders()
        if streamed:
            wire.send(b"%x\r\n%s\r\n" % (BODY_LIMIT + 1, b" " * (BODY_LIMIT + 1)))
        response = wire.getresponse()
        assert response.status == 413
        assert b"SADDLEPATH_MAX_BODY_BYTES" in response.read()


def address(service):
    return httpx.URL(service.url).host, httpx.URL(service.url).port


@pytest.mark.parametrize(
    "headers", [b"X: " + b"a" * 2**25, (b"X: " + b"a" * 4096 + b"\r\n") * 1024], ids=["one", "many"]
)
def test_large_headers_are_refused_before_they_end(tight, headers):
    with socket.create_connection(address(tight), 60) as wire:
        wire.sendall(b"GET /healthz HTTP/1.1\r\n" + headers)
        with contextlib.closing(http.client.HTTPResponse(wire)) as response:
            response.begin()
            assert (response.status, json.load(response)["limit"]) == (431, "max_header_bytes")


def test_the_limit_on_headers_is_for_each_request_and_counts_no_body(tight):
    body = json.dumps({"model": forward_model(0.5)}) + " " * 150_000
    for _ in range(3):
        check_solution(tight.client.post("/v1/solve", content=body, headers={"Cookie": "a" * 60_000}), 0.5)


def send_solve(service, model):
    """A connection that has sent a request, and reads no answer."""
    wire = http.client.HTTPConnection(*address(service), timeout=60)
    wire.request("POST", "/v1/solve", json.dumps({"model": model}), dict(service.client.headers))
    return wire


def test_work_is_dropped_when_its_last_caller_hangs_up(tight):
    def gone():
        return tight.metric("saddlepath_requests_total", code="client_gone")

    dropped, shared, before = forward_model(), forward_model(), gone()
    with worker_held(tight) as threads:
        threads.submit(solve_fresh, tight.client)
        wait_for(lambda: tight.metric("saddlepath_workers_busy") == 1)
        wires = [send_solve(tight, model) for model in (dropped, shared)]
        wait_for(lambda: tight.metric("saddlepath_queue_depth") == 2)
        patient = send_solve(tight, shared)
        tight.client.get("/healthz")
        for wire in wires:
            wire.close()
        wait_for(lambda: gone() == before + 2 and tight.metric("saddlepath_queue_depth") == 1)
    with contextlib.closing(patient):
        assert patient.getresponse().status == 200
    assert tight.client.post("/v1/solve", json={"model": dropped}).headers["x-cache"] == "miss"


def test_work_in_progress_is_stopped_when_its_caller_hangs_up(tight):
    def counts():
        gone = tight.metric("saddlepath_requests_total", code="client_gone")
        return gone, tight.metric("saddlepath_worker_restarts_total", reason="abandoned")

    solve_fresh(tight.client)
    [child], (gone, stopped) = tight.children("workers.runtime.compute"), counts()
    child.suspend()
    with contextlib.closing(send_solve(tight, forward_model())):
        wait_for(lambda: tight.metric("saddlepath_workers_busy") == 1)
    solve_fresh(tight.client)
    assert (is_gone(child), counts()) == (True, (gone + 1, stopped + 1))


def test_a_large_body_is_read_by_another_process_while_small_ones_are_answered(tight):
    def padded(request):
        return tight.client.post("/v1/solve", content=json.dumps(request) + " " * 300_000)

    request = {"model": forward_model(0.375)}
    check_solution(padded(request), 0.375)
    assert tight.client.post("/v1/solve", json=request).headers["x-cache"] == "hit"
    assert (
        padded({"model": "absent", "irff": {}}).content
        == tight.client.post("/v1/solve", json={"model": "absent", "irff": {}}).content
    )
    [reader] = tight.children("service.requests.reader")
    with ThreadPoolExecutor(1) as threads:
        reader.suspend()
        large = threads.submit(padded, {"model": forward_model(0.25)})
        solve_fresh(tight.client)
        assert not large.done()
        reader.resume()
        check_solution(large.result(), 0.25)


@pytest.mark.skipif("sys.platform != 'linux'", reason="reads /proc")
def test_a_large_body_takes_few_times_its_size_in_the_api_process(tight):
    def peak():
        return int(Path(f"/proc/{tight.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024

    body = json.dumps({"system": {"form": "klein", "A0": [[0] * 2200] * 2200}}, separators=(",", ":"))
    resident = psutil.Process(tight.process.pid).memory_info().rss
    check_problem(tight.client.post("/v1/solve", content=body), 422, "invalid_request")
    assert peak() - resident < 10 * len(body)


def test_a_limit_reaches_the_workers_and_its_refusal_is_not_cached(tight):
    request = {"model": {"variables": ["x"], "equations": ["x = 0.5*x(-6)"]}}
    for _ in range(2):
        response = tight.client.post("/v1/solve", json=request)
        assert check_problem(response, 422, "limit_exceeded")["limit"] == "max_lead_lag"
        assert response.headers["x-cache"] == "miss"


def test_nested_macro_loops_are_stopped_by_their_count_of_steps(tight):
    text = "@#for i in 1:100000\n@#for j in 1:100000\nvar x@{i}_@{j};\n@#endfor\n@#endfor\n"
    refusal = check_problem(tight.client.post("/v1/solve", content=text), 422, "limit_exceeded")
    assert refusal["limit"] == "max_macro_steps"


def test_overload_is_refused_at_once_and_shared_fairly(tight):
    cached = solve_fresh(tight.client).request.content
    with worker_held(tight) as threads:
        waiting = []
        for depth, name in enumerate(["ann", "ann", "ann", "bob"]):
            waiting.append(threads.submit(solve_as, tight, name))
            gauge, value = ("saddlepath_queue_depth", depth) if depth else ("saddlepath_workers_busy", 1)
            wait_for(lambda gauge=gauge, value=value: tight.metric(gauge) == value)
        assert (
            check_problem(solve_as(tight, "ann"), 429, "too_many_requests")["limit"] == "max_queued_per_key"
        )
        assert check_problem(solve_as(tight, "eve"), 503, "overloaded")["limit"] == "max_queued"
        assert tight.client.get("/readyz").status_code == 200
        assert tight.client.post("/v1/solve", content=cached).headers["x-cache"] == "hit"
    assert [each.result().status_code for each in waiting] == [200] * 4
    first, _, last, bobs = (each.result().headers["x-request-id"] for each in waiting)
    wait_for(lambda: last in tight.log() and bobs in tight.log() and first in tight.log())
    assert tight.log().index(bobs) < tight.log().index(last)


def test_large_bodies_in_progress_are_bounded_together_and_for_each_key(tight):
    def padded(name, size):
        body = json.dumps({"model": forward_model()}) + " " * size
        return tight.client.post("/v1/solve", content=body, headers=bearer(KEYS[name]))

    with worker_held(tight) as threads:
        first = threads.submit(padded, "ann", 600_000)
        wait_for(lambda: tight.metric("saddlepath_workers_busy") == 1)
        for name, size in [("ann", 300_000), ("bob", 600_000)]:
            assert check_problem(padded(name, size), 503, "overloaded")["limit"] == "max_held_bytes"
        second = threads.submit(padded, "bob", 300_000)
        wait_for(lambda: second.done() or tight.metric("saddlepath_queue_depth") == 1)
    assert [each.status_code for each in (first.result(), second.result(), padded("ann", 900_000))] == [
        200
    ] * 3


def test_fifty_identical_requests_take_one_place_and_are_solved_once(tight):
    model = forward_model(0.875)
    with ThreadPoolExecutor(50) as callers:
        with worker_held(tight):
            calls = [callers.submit(tight.client.post, "/v1/solve", json={"model": model}) for _ in range(50)]
            wait_for(
                lambda: tight.metric("saddlepath_workers_busy") == 1 and all(each.running() for each in calls)
            )
        responses = [call.result() for call in calls]
    assert sorted(response.headers["x-cache"] for response in responses) == ["hit"] * 49 + ["miss"]
    for response in responses:
        check_solution(response, 0.875)


def test_a_child_killed_in_a_task_fails_only_that_request(tight):
    solve_fresh(tight.client)
    [child] = tight.children("workers.runtime.compute")
    restarts, idle_time = (
        tight.metric("saddlepath_worker_restarts_total", reason="died"),
        child.cpu_times().user,
    )
    with ThreadPoolExecutor(2) as threads:
        doomed = threads.submit(tight.client.post, "/v1/solve", json=long_task())
        wait_for(lambda: doomed.done() or child.cpu_times().user > idle_time + 0.2)
        assert not doomed.done(), doomed.result().text
        behind = threads.submit(solve_fresh, tight.client)
        wait_for(lambda: tight.metric("saddlepath_queue_depth") == 1)
        child.kill()
        check_problem(doomed.result(), 503, "worker_failed")
        behind.result()
    assert tight.metric("saddlepath_worker_restarts_total", reason="died") == restarts + 1


def test_a_child_killed_before_it_reads_a_task_fails_no_request(tight):
    solve_fresh(tight.client)
    [child] = tight.children("workers.runtime.compute")
    child.suspend()
    with ThreadPoolExecutor(1) as threads:
        innocent = threads.submit(solve_fresh, tight.client)
        wait_for(lambda: tight.metric("saddlepath_workers_busy") == 1)
        child.kill()
        assert innocent.result().headers["x-cache"] == "miss"


@pytest.mark.skipif("sys.platform != 'linux'", reason="only Linux enforces the memory limit")
def test_a_child_out_of_memory_fails_only_that_request(tight):
    names = [f"e{index}" for index in range(200)]
    model = {"variables": ["x"], "shocks": dict.fromkeys(names, 1), "equations": ["x = " + " + ".join(names)]}
    response = tight.client.post("/v1/solve", json={"model": model, "simulation": {"periods": 1_000_000}})
    assert check_problem(response, 422, "limit_exceeded")["limit"] == "memory_limit_mb"
    solve_fresh(tight.client)
    assert tight.metric("saddlepath_worker_restarts_total", reason="out_of_memory") == 1


def test_a_child_stuck_in_lapack_is_stopped_and_waiting_is_bounded(tmp_path):
    with start_service(tmp_path, job_workers=0, time_limit=4, max_queue_wait=0.2) as service:
        [child] = service.children("workers.runtime.compute")
        with ThreadPoolExecutor(1) as threads:
            stuck = threads.submit(service.client.post, "/v1/solve", json=long_task())
            wait_for(lambda: service.metric("saddlepath_workers_busy") == 1)
            behind = service.client.post("/v1/solve", json={"model": forward_model()})
        assert check_problem(behind, 503, "overloaded")["limit"] == "max_queue_wait"
        assert "respond-async" in check_problem(stuck.result(), 504, "out_of_time")["hint"]
        wait_for(lambda: is_gone(child) and service.client.get("/readyz").status_code == 200)
        solve_fresh(service.client)
        assert service.metric("saddlepath_worker_restarts_total", reason="out_of_time") == 1
