"""Starting, stopping and being killed."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from service.settings import Settings
from tests.serving import environment, is_gone, start_service, wait_for
from tests.small_models import check_solution, forward_model, solve_fresh

SERVE = [sys.executable, "-m", "service"]


def refusal(data_dir, *arguments, **settings):
    done = subprocess.run(
        [*SERVE, *arguments],
        env=environment(data_dir, **settings),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    return done.stderr


def test_a_port_in_use_is_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in refusal(tmp_path, port=taken.getsockname()[1])


def test_all_addresses_without_a_key_are_refused(tmp_path):
    assert "SADDLEPATH_API_KEYS" in refusal(tmp_path, host="0.0.0.0")


def test_an_argument_is_refused_and_not_ignored(tmp_path):
    assert "saddlepath serve" in refusal(tmp_path, "--port", "0")


def test_ctrl_c_leaves_nothing_behind_even_from_a_deep_directory(tmp_path):
    data_dir = tmp_path / ("a long name with spaces, é and 100% " * 3)
    with start_service(data_dir) as service:
        assert service.client.post("/v1/models", json=forward_model()).status_code == 201
        assert (data_dir / "url").read_text().strip() == service.url
        assert data_dir.stat().st_mode & 0o077 == 0
        assert f"in use by process {service.process.pid}" in refusal(data_dir)
        started = service.descendants()
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait(60) == 0
        wait_for(lambda: all(map(is_gone, started)))
        assert "Traceback" not in service.log()
    assert not Settings(data_dir=data_dir).socket_path.parent.exists()
    assert not (data_dir / "url").exists()


def test_a_signal_during_start_up_leaves_nothing_behind(tmp_path):
    with subprocess.Popen(SERVE, env=environment(tmp_path), stderr=subprocess.PIPE) as process:
        started = wait_for(psutil.Process(process.pid).children)
        process.terminate()
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0
    wait_for(lambda: all(map(is_gone, started)))


def test_sigterm_finishes_requests_in_flight(tmp_path):
    def refuses_connections():
        try:
            return not httpx.get(f"{service.url}/healthz", trust_env=False)
        except httpx.TransportError:
            return True

    with start_service(tmp_path, job_workers=0) as service, ThreadPoolExecutor(2) as threads:
        [child] = service.children("workers.runtime.compute")
        child.suspend()
        in_flight = [threads.submit(solve_fresh, service.client) for _ in range(2)]
        wait_for(lambda: service.metric("saddlepath_queue_depth") == 1)
        service.process.terminate()
        wait_for(refuses_connections)
        child.resume()
        assert [call.result().status_code for call in in_flight] == [200, 200]
        assert service.process.wait(60) == 0


def test_a_second_ctrl_c_does_not_wait_for_requests(tmp_path):
    with start_service(tmp_path, job_workers=0, time_limit=600) as service, ThreadPoolExecutor(1) as threads:
        service.children("workers.runtime.compute")[0].suspend()
        threads.submit(solve_fresh, service.client)
        wait_for(lambda: service.metric("saddlepath_workers_busy") == 1)
        started = service.descendants()
        service.process.send_signal(signal.SIGINT)
        wait_for(lambda: "CTRL+C" in service.log())
        assert service.stop(signal.SIGINT) == 0
        wait_for(lambda: all(map(is_gone, started)))


def test_after_kill_9_of_everything_every_acknowledged_model_is_there(tmp_path):
    acknowledged = []

    def keep_storing():
        with pytest.raises(httpx.TransportError):
            for _ in range(100_000):
                response = service.client.post("/v1/models?name=steady", json=forward_model())
                if response.is_success:
                    acknowledged.append(response.json())

    with start_service(tmp_path, job_workers=0) as service, ThreadPoolExecutor(1) as threads:
        storing = threads.submit(keep_storing)
        wait_for(lambda: len(acknowledged) >= 20)
        service.kill_everything()
        storing.result()
    port = httpx.URL(service.url).port
    with start_service(tmp_path, job_workers=0, port=port) as service:
        for model in acknowledged:
            reference = f"steady@{model['version']}"
            check_solution(
                service.client.post("/v1/solve", json={"model": reference}), model["parameters"]["rho"]
            )


def test_helpers_are_restarted_and_die_with_the_service(tmp_path):
    with start_service(tmp_path) as service:
        service.client.post("/v1/models?name=kept", json=forward_model(0.5))
        for word, name in [("valkey", "redis"), ("service.jobs.worker", "job_worker")]:
            wait_for(lambda word=word: service.children(word))[0].kill()
            wait_for(lambda name=name: service.metric("saddlepath_process_restarts_total", process=name) == 1)
        wait_for(lambda: service.client.get("/readyz").json()["storage"])
        job = service.client.post("/v1/solve", json={"model": "kept"}, headers={"Prefer": "respond-async"})
        wait_for(lambda: service.client.get(job.headers["location"]).json()["status"] == "succeeded")
        if sys.platform == "linux":
            started = service.descendants()
            service.process.kill()
            wait_for(lambda: all(map(is_gone, started)))
