"""The service on a read-only file system, as real processes in a mount namespace of their own."""

import contextlib
import os
import shlex
import subprocess
import sys
import tempfile

import httpx
import pytest

from service.scratch import writable_scratch
from service.settings import Settings
from tests.jobs import capital, result, solve_request, submit
from tests.serving import Service, environment, start_redis, wait_for

SERVE = (sys.executable, "-P", "-m", "service")
WORKER = (sys.executable, "-P", "-m", "service.jobs.worker")


@pytest.fixture
def confined(tmp_path):
    """Starts a command for which the temporary folders are read-only, and so is all but `writable`.

    /dev/shm is the folder `shm`, so that a test can look into it and leaves the machine's alone.
    """
    probe = subprocess.run(["sh", "-c", "unshare -rm mount --rbind /tmp /tmp"], capture_output=True)
    if probe.returncode:
        pytest.skip("needs a private mount namespace")
    for name in ("home", "data", "shm"):
        (tmp_path / name).mkdir()

    @contextlib.contextmanager
    def start(command, writable, data_dir=tmp_path / "data", **settings):
        steps = [["mount", "--bind", tmp_path / name, tmp_path / name] for name in writable]
        for folder in ("/tmp", "/var/tmp", tmp_path):
            steps += [["mount", "--rbind", folder, folder], ["mount", "-o", "remount,bind,ro", folder]]
        steps += [["mount", "--bind", tmp_path / "shm", "/dev/shm"], ["cd", tmp_path], ["exec", *command]]
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        unset = dict.fromkeys(["TMPDIR", "TEMP", "TMP", "MPLCONFIGDIR", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"])
        variables = environment(data_dir, HOME=tmp_path / "home", **unset, **settings)
        with tempfile.NamedTemporaryFile(dir=tmp_path) as log:
            words = ["unshare", "-rm", "sh", "-c", script]
            process = subprocess.Popen(words, env=variables, stdout=log, stderr=log)
            service = Service(process, tmp_path / log.name)
            try:
                yield service
            finally:
                service.stop()
                print(service.log())

    return start


def logged(service, message):
    def record():
        assert service.process.poll() is None
        return next((each for each in service.records() if each["message"] == message), None)

    return wait_for(record)


def test_jobs_and_pictures_work_where_only_shared_memory_is_writable(confined, tmp_path):
    with (
        start_redis(tmp_path / "redis", "--maxmemory", "512mb") as store,
        confined(SERVE, ["shm"], redis_url=store.url) as service,
        httpx.Client(base_url=logged(service, "ready")["url"], timeout=180, trust_env=False) as client,
    ):
        job = submit(client)
        assert client.post("/v1/solve?format=png", json=solve_request()).content.startswith(b"\x89PNG")
        assert result(client, job).json()["steady_state"]["k"] == pytest.approx(capital())
        assert [record for record in service.records() if record["level"] != "info"] == []
    assert os.listdir(tmp_path / "shm") == []


def test_a_start_clears_the_folder_of_a_killed_worker_and_spares_that_of_a_live_one(confined, tmp_path):
    def folders():
        return set(os.listdir(tmp_path / "data"))

    with start_redis(tmp_path / "redis") as store, contextlib.ExitStack() as stack:

        def start():
            before = folders()
            worker = stack.enter_context(confined(WORKER, ["data", "shm"], redis_url=store.url))
            logged(worker, "job worker ready")
            (folder,) = folders() - before
            return worker, folder

        (_, live), (killed, left) = start(), start()
        killed.kill_everything()
        assert folders() == {live, left}
        _, new = start()
        assert folders() == {live, new}
    assert folders() == set()


@pytest.mark.parametrize(
    ("writable", "settings", "remedy"),
    [
        ([], {"redis_url": "unix:///no/redis.sock", "job_workers": 0}, "or set TMPDIR"),
        (["data"], {}, "Mount a writable tmpfs on /dev/shm"),
        (["shm"], {}, "data: Read-only file system"),
    ],
)
def test_a_service_that_cannot_write_says_in_one_line_what_it_needs(confined, writable, settings, remedy):
    with confined(SERVE, writable, **settings) as service:
        assert service.process.wait(90) == 1
        (line,) = service.log().splitlines()
        assert remedy in line


def test_a_data_directory_too_deep_for_a_socket_is_refused_without_a_writable_tmp(confined, tmp_path):
    with confined(SERVE, ["data", "shm"], data_dir=tmp_path / "data" / ("deep" * 25)) as service:
        assert service.process.wait(90) == 1
        (line,) = service.log().splitlines()
        assert "too long to hold a socket" in line


def test_nothing_changes_where_the_usual_folders_are_writable(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    before = dict(os.environ)
    with writable_scratch(Settings(data_dir=tmp_path / "data")):
        assert (dict(os.environ), os.listdir(tmp_path)) == (before, [])
