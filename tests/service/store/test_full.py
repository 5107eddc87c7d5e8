"""The whole service, when the store's memory or disk runs out."""

import errno
import subprocess
from pathlib import Path

import pytest
import redis

from service.settings import Settings
from tests.jobs import ASYNC, capital, result, starts, status, submit, sweep_request
from tests.serving import start_redis, start_service, wait_for
from tests.small_models import (
    check_problem,
    check_simulation,
    check_solution,
    forward_model,
    simulation,
    solve_fresh,
)


def state(service):
    ready = service.client.get("/readyz").json()
    assert ready["storage"] == (ready["storage_state"] == "ok")
    return ready["storage_state"]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    directory = tmp_path_factory.mktemp("small")
    with (
        start_service(directory, redis_memory_mb=8) as service,
        redis.Redis(unix_socket_path=str(Settings(data_dir=directory).socket_path)) as service.redis,
    ):
        yield service


def test_a_result_that_can_never_fit_fails_once_with_its_size(small):
    job = submit(small.client, "solve", simulation(0, 300_000))
    problem = check_problem(result(small.client, job), 422, "limit_exceeded")
    size = len(small.client.post("/v1/solve", json=simulation(0, 300_000)).content) / 2**20
    assert (f"is {size:.3g} MB" in problem["detail"], problem["limit"]) == (True, "redis_memory_mb")
    assert (starts(job, small), state(small), small.redis.keys("saddlepath:parts:*")) == (1, "ok", [])
    assert small.client.delete(f"{job}/result").status_code == 204


def test_results_leave_room_for_models_and_jobs_resume_when_some_are_deleted(small):
    client = small.client
    jobs = [submit(client, "solve", simulation(seed)) for seed in range(5)]
    wait_for(lambda: small.metric("saddlepath_jobs_waiting_for_room") == 2)
    assert [status(client, job) for job in jobs] == ["succeeded"] * 3 + ["queued"] * 2
    assert "room" in check_problem(client.get(f"{jobs[3]}/result"), 409, "job_not_finished")["detail"]
    assert (state(small), small.metric("saddlepath_storage_up")) == ("full", 0)
    assert small.metric("saddlepath_job_bytes") < small.metric("saddlepath_job_capacity_bytes") == 6 * 2**20
    assert client.post("/v1/models?name=room", json=forward_model()).status_code == 201
    solve_fresh(client)
    for job in jobs:
        check_simulation(result(client, job))
        assert client.delete(f"{job}/result").status_code == 204
    assert (state(small), small.metric("saddlepath_process_restarts_total")) == ("ok", 0)
    assert [starts(job, small) for job in jobs] == [1, 1, 1, 2, 2]


def test_sweeps_that_fit_one_by_one_but_not_together_all_end(small):
    report = [{"steady_state": f"k * {1 + factor / 7}"} for factor in range(500)]
    jobs = [submit(small.client, "sweep", sweep_request(400) | {"report": report}) for _ in range(4)]
    while jobs:
        job = wait_for(lambda: next((job for job in jobs if small.client.get(job).json()["ended_at"]), None))
        swept = result(small.client, job).json()
        expected = [2 * capital(alpha) for alpha in swept["parameters"]["alpha"]]
        assert (len(expected), [row[7] for row in swept["values"]]) == (400, pytest.approx(expected))
        small.client.delete(f"{job}/result")
        jobs.remove(job)
    assert small.metric("saddlepath_job_bytes") == 0


@pytest.fixture
def disk(tmp_path):
    """A file system of 4 MB."""
    command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", tmp_path]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(path: Path):
    with path.open("ab", buffering=0) as file, pytest.raises(OSError) as full:
        while True:
            file.write(bytes(4096))
    assert full.value.errno == errno.ENOSPC


def test_on_a_full_disk_nothing_is_acknowledged_and_lost_and_deletions_go_on(disk):
    ballast = disk / "ballast"
    with start_service(disk / "data", job_workers=0) as service:
        client = service.client
        for name in ("kept", "dropped"):
            client.post(f"/v1/models?name={name}", json=forward_model(0.5))
        job = submit(client, "solve", simulation(0, 10))
        fill(ballast)
        for seed in range(1, 4):
            reply = client.post("/v1/solve", json=simulation(seed, 10), headers=ASYNC)
            assert "disk" in check_problem(reply, 503, "storage_unavailable")["detail"]
        check_problem(client.post("/v1/models", json=forward_model()), 503, "storage_unavailable")
        assert state(service) == "disk_full"
        check_solution(client.post("/v1/solve", json={"model": "kept"}), 0.5)
        assert client.delete("/v1/models/dropped").status_code == 204
        service.kill_everything()
    ballast.unlink()
    with start_service(disk / "data") as service:
        check_simulation(result(service.client, job), 10)
        assert service.client.get("/v1/models/dropped").status_code == 404
        fill(ballast)
        wait_for(lambda: state(service) == "disk_full")
        ballast.unlink()
        wait_for(lambda: state(service) == "ok")
        check_simulation(result(service.client, submit(service.client, "solve", simulation(9, 10))), 10)
        assert service.metric("saddlepath_process_restarts_total") == 0


def test_a_write_that_another_servers_log_could_not_take_is_not_acknowledged(disk, tmp_path_factory):
    with (
        start_redis(disk, "--logfile", "") as store,
        start_service(tmp_path_factory.mktemp("front"), redis_url=store.url) as service,
    ):
        wait_for(lambda: "job worker ready" in service.log())
        fill(disk / "ballast")
        large = {
            "mod": f"var x; varexo e; model; x = e; end;\n// {'.' * 10_000}\n"
        }  # past the log's last page
        reply = service.client.post("/v1/solve", json={"model": large}, headers=ASYNC)
        assert "disk" in check_problem(reply, 503, "storage_unavailable")["detail"]
        assert state(service) == "disk_full"
        assert service.client.get("/v1/jobs").status_code == 200
        solve_fresh(service.client)
        (disk / "ballast").unlink()
        wait_for(lambda: state(service) == "ok")
        check_simulation(result(service.client, submit(service.client, "solve", simulation(0, 10))), 10)
        assert service.metric("saddlepath_process_restarts_total") == 0


def test_a_log_that_fills_the_disk_by_itself_is_rewritten(disk):
    with start_service(disk, job_workers=0) as service:
        service.client.post("/v1/models?name=kept", json=forward_model(0.5))
        for seed in range(100):
            check_simulation(service.client.post("/v1/solve", json=simulation(seed, 1500, "kept")), 1500)
        wait_for(lambda: "the disk has room again" in service.log())
        wait_for(lambda: service.client.post("/v1/models", json=forward_model()).is_success)
