"""Worker processes on a real Redis server. A frozen compute process stands for work that takes long."""

import base64
import contextlib
import json
import pickle
import time

import psutil
import pytest

from tests.jobs import (
    capital,
    compute_processes,
    freeze,
    result,
    solve_request,
    starts,
    status,
    submit,
    sweep_request,
)
from tests.manual import COMMAND
from tests.serving import free_port, is_gone, wait_for
from tests.small_models import check_problem, check_simulation, simulation
from workers.jobs.broker import make_app, send
from workers.jobs.records import QUEUE
from workers.runtime.confined import CHECKPOINT_INTERVAL


def running(client, job):
    wait_for(lambda: status(client, job) == "running")
    return job


def assert_solved(client, job):
    assert result(client, job).json()["steady_state"]["k"] == pytest.approx(capital())


def test_the_worker_command_runs_a_job_and_logs_only_json_until_it_stops(client, add_worker):
    worker = add_worker(command=(COMMAND, "worker"))
    assert_solved(client, submit(client))
    assert worker.stop() == 0
    assert len(worker.records()) == len(worker.log().splitlines()) > 0


def test_a_killed_workers_job_finishes_on_another_and_nothing_outlives_it(client, add_worker):
    first = add_worker()
    freeze(client, first)
    job = running(client, submit(client))
    second = add_worker()
    orphans = first.descendants()
    first.process.kill()
    first.process.wait()
    assert_solved(client, job)
    assert starts(job, second) == 1
    wait_for(lambda: all(map(is_gone, orphans)))


def test_a_healthy_job_longer_than_its_lease_runs_once_even_if_its_message_comes_twice(
    client, add_worker, store
):
    first = add_worker(job_lease=2)
    frozen = freeze(client, first)
    job = running(client, submit(client))
    with make_app(store.url) as app:
        send(app)
    second = add_worker(job_lease=2)
    time.sleep(5)
    frozen.resume()
    assert_solved(client, job)
    assert starts(job, first, second) == 1


def test_a_cancelled_job_stops_even_when_stuck_and_the_worker_goes_on(client, add_worker):
    frozen = freeze(client, add_worker())
    job = running(client, submit(client))
    assert client.delete(job).json()["status"] == "cancelled"
    wait_for(lambda: is_gone(frozen))
    assert_solved(client, submit(client))
    reply = client.get(f"{job}/result")
    assert (reply.status_code, reply.json()["code"]) == (409, "job_cancelled")


def test_a_job_cancelled_while_no_worker_is_up_never_starts(client, add_worker):
    job = submit(client)
    client.delete(job)
    worker = add_worker()
    assert_solved(client, submit(client))
    assert (status(client, job), starts(job, worker)) == ("cancelled", 0)


def test_a_long_sweep_shows_progress_takes_turns_with_other_jobs_and_stops_when_cancelled(client, add_worker):
    worker = add_worker()
    sweep = submit(client, "sweep", sweep_request(100_000))
    wait_for(lambda: client.get(sweep).json()["progress"] > 0)
    assert_solved(client, submit(client))
    assert client.delete(sweep).json()["status"] == "cancelled"
    assert_solved(client, submit(client))
    started = starts(sweep, worker)
    assert_solved(client, submit(client))
    assert starts(sweep, worker) == started < 100


def test_a_sweeps_result_does_not_depend_on_the_number_of_workers(client, add_worker, bob):
    request = sweep_request(400)
    first = add_worker()
    alone = result(client, submit(client, "sweep", request))
    frozen = freeze(client, first)
    job = running(client, submit(client, "sweep", request, bob))
    second = add_worker(job_workers=2)
    wait_for(lambda: starts(job, second) > 2)
    frozen.resume()
    assert result(client, job).content == alone.content
    assert starts(job, first) > 0
    expected = [capital(alpha) for alpha in alone.json()["parameters"]["alpha"]]
    assert [row[0] for row in alone.json()["values"]] == pytest.approx(expected)
    assert len(expected) == 400


def test_the_time_limit_counts_all_pieces_of_a_job(client, add_worker):
    add_worker(job_time_limit=2)
    job = submit(client, "sweep", sweep_request(200_000))
    problem = result(client, job).json()
    assert (problem["status"], problem["code"], problem["limit"]) == (504, "out_of_time", "job_time_limit")
    assert status(client, job) == "failed"


def test_a_job_that_always_crashes_ends_as_failed(client, add_worker):
    worker = add_worker(job_tries=2)
    job = submit(client, "solve", {**solve_request(), "simulation": {"periods": 1_000_000}})

    def crash():
        for process in compute_processes(worker.process):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        return status(client, job) == "failed"

    wait_for(crash)
    assert result(client, job).json()["code"] == "worker_failed"
    assert worker.log().count("compute process died") == 2
    assert_solved(client, submit(client))


def test_sigterm_hands_a_running_job_back_and_does_not_count_it_as_a_try(client, add_worker):
    first = add_worker(job_lease=3600)
    frozen = freeze(client, first)
    job = running(client, submit(client))
    assert first.stop() == 0
    assert is_gone(frozen)
    assert status(client, job) == "queued"
    add_worker(job_lease=3600, job_tries=1)
    assert_solved(client, job)


def test_a_job_whose_message_is_lost_still_runs(client, add_worker, store):
    job = submit(client)
    assert store.client.delete(QUEUE) == 1
    add_worker()
    assert_solved(client, job)


def test_jobs_go_on_when_redis_stops_and_returns(client, add_worker, store):
    worker = add_worker()
    frozen = freeze(client, worker)
    under_way, waiting = running(client, submit(client)), submit(client)
    store.stop()
    try:
        for reply in (client.get(waiting), client.post("/v1/sweep", json=sweep_request(2))):
            assert (reply.status_code, reply.json()["code"]) == (503, "storage_unavailable")
            assert "retry-after" in reply.headers
        frozen.resume()
        wait_for(lambda: any(record["level"] == "warning" for record in worker.records()))
    finally:
        store.start()
    for job in (under_way, waiting, submit(client)):
        assert_solved(client, job)


def test_a_pickled_message_is_refused_unread(client, add_worker, store):
    job = submit(client)
    message = json.loads(store.client.lpop(QUEUE))
    arguments = json.loads(base64.b64decode(message["body"]))
    message |= {"content-type": "application/x-python-serialize", "content-encoding": "binary"}
    message["body"] = base64.b64encode(pickle.dumps(arguments)).decode()
    store.client.lpush(QUEUE, json.dumps(message))
    worker = add_worker(job_lease=3600)
    wait_for(lambda: "ContentDisallowed" in worker.log())
    assert status(client, job) == "queued"


def test_work_is_niced_and_its_log_holds_no_model(client, add_worker):
    worker = add_worker(job_niceness=1)
    assert_solved(client, submit(client))
    (process,) = compute_processes(worker.process)
    assert process.nice() == max(1, psutil.Process().nice())
    worker.stop()
    assert [record["level"] for record in worker.records()] == ["info"] * len(worker.log().splitlines())
    assert "alpha" not in worker.log()


def test_a_piece_whose_process_is_killed_goes_on_from_its_checkpoint(client, add_worker, store):
    worker = add_worker()
    # Every other point has no steady state, and the search for one is slow: this is one long piece.
    model = {"variables": ["x"], "parameters": {"a": 1}, "equations": ["exp(x) + exp(-x) = a"]}
    values = [value for step in range(12) for value in (1 + step / 100, 3 + step)]
    request = {"model": model, "grid": {"a": values}, "report": [{"steady_state": "exp(x) + exp(-x)"}]}
    job = submit(client, "sweep", request)
    work = f"saddlepath:job:{job.rpartition('/')[2]}:work"
    (process,) = wait_for(lambda: compute_processes(worker.process))

    def has_checkpoint():
        # Stopping the process now and then keeps a fast machine from finishing first.
        process.suspend()
        time.sleep(0.1)
        found = any(field.startswith(b"checkpoint:") for field in store.client.hkeys(work))
        if not found:
            process.resume()
        return found

    wait_for(lambda: client.get(job).json()["progress"] > 0)
    process.suspend()
    time.sleep(CHECKPOINT_INTERVAL)
    wait_for(has_checkpoint)
    process.kill()
    swept = result(client, job).json()
    assert swept["status"] == ["no_steady_state", "unique"] * 12
    assert [row[0] for row in swept["values"][1::2]] == pytest.approx(values[1::2])
    assert [record["resumed"] for record in worker.records() if record["message"] == "piece started"] == [
        False,
        True,
    ]


def test_keys_take_turns_however_many_jobs_one_has_queued(client, add_worker, bob):
    hers = [submit(client, "sweep", sweep_request(100_000)) for _ in range(3)]
    his = submit(client, headers=bob)
    worker = add_worker()
    assert_solved(client, his)
    started = [
        f"/v1/jobs/{record['job']}" for record in worker.records() if record["message"] == "piece started"
    ]
    assert list(dict.fromkeys(started))[:2] == [hers[0], his]


def test_a_short_job_gets_past_another_keys_long_one_but_not_past_its_own_keys(client, add_worker, bob):
    worker = add_worker()
    frozen = freeze(client, worker)
    long, behind = running(client, submit(client)), submit(client)
    assert_solved(client, submit(client, headers=bob))
    wait_for(lambda: compute_processes(worker.process) == [frozen])
    assert (status(client, long), status(client, behind)) == ("running", "queued")
    frozen.resume()
    assert_solved(client, long)
    assert starts(long, worker) == 1


def test_a_record_of_a_later_format_is_refused_and_not_run(client, add_worker, store):
    later, later_task = (f"saddlepath:job:{submit(client).rpartition('/')[2]}" for _ in range(2))
    store.client.hset(later, "version", 2)
    for key in (f"{later}:work", f"{later_task}:work"):
        store.client.hset(key, "task", store.client.hget(key, "task").replace(b'"version":2', b'"version":3'))
    before, worker = store.client.hgetall(later), add_worker()
    assert_solved(client, submit(client))
    job, other = (f"/v1/jobs/{key.rpartition(':')[2]}" for key in (later, later_task))
    for reply in (client.get(job), client.get(f"{job}/result"), client.delete(job), result(client, other)):
        assert "later release" in check_problem(reply, 503, "storage_unavailable")["detail"]
    wait_for(lambda: "later release" in worker.log())
    assert (store.client.hgetall(later), starts(job, worker)) == (before, 0)


def test_a_worker_starts_and_lives_on_a_full_redis_and_its_jobs_resume(client, add_worker, store, tmp_path):
    job, health = submit(client, "solve", simulation(1)), tmp_path / "health"
    store.client.config_set("maxmemory", 1)
    try:
        worker = add_worker(worker_health_file=health)
        wait_for(lambda: client.get(job).json()["waiting_for_bytes"] and health.exists())
    finally:
        store.client.config_set("maxmemory", 0)
    check_simulation(result(client, job))
    assert (worker.stop(), health.exists()) == (0, False)


def test_a_worker_outlives_a_failover_and_one_that_fails_says_so_in_its_status(client, add_worker, store):
    worker = add_worker()
    store.client.execute_command("REPLICAOF", "127.0.0.1", free_port())
    try:
        wait_for(lambda: any(record["level"] == "warning" for record in worker.records()))
    finally:
        store.client.execute_command("REPLICAOF", "NO", "ONE")
    assert_solved(client, submit(client))
    assert "Deprecation" not in worker.log()
    store.client.lpush(QUEUE, "[]")
    assert worker.process.wait(60) == 1
