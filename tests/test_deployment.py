"""The compose file's and the Dockerfile's own commands, as processes. No Docker engine takes part.

Only what a container provides is replaced: host names, ports, directories and Redis's entry point.
"""

import contextlib
import json
import os
import re
import shutil
import stat
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
import redis
import yaml

from service.settings import Settings
from tests.jobs import GROWTH, capital, result, submit, sweep_request
from tests.serving import free_port, wait_for

ROOT = Path(__file__).parent.parent
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text()
KEY = "a-key-for-this-test-only"
PASSWORD = 'sesame "/@#$x\\'
DOT_ENV = {"REDIS_PASSWORD": PASSWORD, "SADDLEPATH_API_KEYS": f"ann:{KEY}"}
needs_redis = pytest.mark.skipif(not shutil.which("redis-server"), reason="needs the system's redis-server")


def services(variables):
    """As Compose reads them beside a .env file of these variables."""

    def value(match):
        name, kind, default = match.groups()
        if not name:
            return "$"
        return variables.get(name) or (variables[name] if kind == "?" else filled(default))

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(each) for key, each in node.items()}
        if isinstance(node, list):
            return [filled(each) for each in node]
        return re.sub(r"\$\$|\$\{(\w+):([-?])(.*)\}", value, node) if isinstance(node, str) else node

    found = filled(yaml.safe_load(COMPOSE))["services"]
    for service in found.values():
        if "env_file" in service:
            service["environment"] = variables | service["environment"]
    return found


def compose_program():
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]):
            version = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
            if version.returncode == 0 and not version.stdout.startswith("1."):
                return command
    pytest.skip("needs Docker Compose 2 or later")


def test_compose_itself_reads_the_file_as_these_tests_do(tmp_path):
    (tmp_path / "docker-compose.yml").write_text(COMPOSE)
    command = [*compose_program(), "config", "--format", "json"]

    def read(variables):
        (tmp_path / ".env").write_text("".join(f"{name}='{text}'\n" for name, text in variables.items()))
        environment = {name: os.environ[name] for name in ("PATH", "HOME")}
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    variables = DOT_ENV | {"REDIS_PASSWORD": "sesame", "SADDLEPATH_PORT": "9000"}
    done = read(variables)
    assert (done.returncode, done.stderr) == (0, "")
    real = json.loads(done.stdout.replace("$$", "$"))["services"]
    for name, ours in services(variables).items():
        assert (real[name]["command"], real[name]["environment"]) == (ours["command"], ours["environment"])
        assert real[name].get("healthcheck", {}).get("test") == ours.get("healthcheck", {}).get("test")
    for secret in DOT_ENV:
        assert f"set {secret} in .env" in read(variables | {secret: ""}).stderr


@pytest.mark.parametrize("secret", DOT_ENV)
def test_no_secret_has_a_default(secret):
    with pytest.raises(KeyError, match=secret):
        services({name: value for name, value in DOT_ENV.items() if name != secret})


def test_only_the_api_is_published_and_every_service_is_restarted_and_bounded():
    found = services(DOT_ENV | {"SADDLEPATH_PORT": "9000"})
    assert {name: each["ports"] for name, each in found.items() if "ports" in each} == {
        "api": [f"127.0.0.1:8000:{found['api']['environment']['SADDLEPATH_PORT']}"]
    }
    assert all(each["restart"] == "unless-stopped" and each["mem_limit"] for each in found.values())
    assert "container_name" not in found["worker"]  # it would forbid --scale
    # Compose refuses that pair only when it creates the container.
    assert not any(each.get("read_only") and each.get("secrets") for each in found.values())


def test_the_api_is_given_time_to_finish_the_slowest_request():
    slowest = sum(Settings.model_fields[name].default for name in ("max_queue_wait", "time_limit"))
    assert int(services(DOT_ENV)["api"]["stop_grace_period"].removesuffix("s")) > slowest


def test_no_container_is_configured_with_a_secret_that_it_can_do_without():
    found = services(DOT_ENV)
    assert "sesame" not in str(found)
    assert [name for name, each in found.items() if KEY in str(each)] == ["api"]


class Stack(contextlib.ExitStack):
    def __init__(self, directory, **variables):
        super().__init__()
        self.directory, self.services = directory, services(DOT_ENV | variables)
        self.redis_port, self.api_port = free_port(), free_port()
        for folder in ("bin", "data", "tmp", "run/redis", "run/secrets"):
            (directory / folder).mkdir(parents=True)
        (directory / "run/secrets/redis-password").write_text(PASSWORD)
        entry_point = directory / "bin/docker-entrypoint.sh"
        entry_point.write_text(f'#!/bin/sh\nexec "$@" --bind 127.0.0.1 --port {self.redis_port}\n')
        entry_point.chmod(0o755)

    def local(self, text):
        text = re.sub(r"(?<![\w/])/(data|tmp|run)\b", lambda path: f"{self.directory}{path[0]}", text)
        text = text.replace("redis-cli", f"redis-cli -p {self.redis_port}")
        return text.replace("redis:6379", f"127.0.0.1:{self.redis_port}")

    def environment(self, name):
        variables = {key: text for key, text in os.environ.items() if not key.startswith("SADDLEPATH_")}
        variables |= dict(re.findall(r"^ENV (SADDLEPATH_\w+)=(\S+)", DOCKERFILE, re.MULTILINE))
        variables |= {key: self.local(text) for key, text in self.services[name]["environment"].items()}
        return variables | {
            "PATH": f"{self.directory / 'bin'}:{Path(sys.executable).parent}:{os.environ['PATH']}",
            "SADDLEPATH_HOST": "127.0.0.1",
            "SADDLEPATH_PORT": str(self.api_port),
            "SADDLEPATH_DATA_DIR": str(self.directory / name),
        }

    def up(self, name):
        command = [self.local(word) for word in self.services[name]["command"]]
        # The Redis image's entry point sets this umask for any command.
        process = self.enter_context(
            subprocess.Popen(command, env=self.environment(name), cwd=self.directory, umask=0o077)
        )
        self.callback(process.terminate)
        return process

    def healthy(self, name):
        if "healthcheck" in self.services[name]:
            kind, *words = map(self.local, self.services[name]["healthcheck"]["test"])
            command = ["sh", "-c", *words] if kind == "CMD-SHELL" else words
        else:
            command = json.loads(re.search(r"^HEALTHCHECK .*\n\s+CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
        return subprocess.run(command, env=self.environment(name), capture_output=True).returncode == 0

    def store(self):
        wait_for(lambda: self.healthy("redis"))
        return self.enter_context(redis.Redis("127.0.0.1", self.redis_port, password=PASSWORD))


@needs_redis
@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [({}, 1024), ({"SADDLEPATH_REDIS_MEMORY_MB": "64"}, 64), ({"REDIS_MAXMEMORY": "2gb"}, 2048)],
)
def test_redis_has_the_memory_that_the_service_reckons_with_or_says_so(tmp_path, capfd, variables, megabytes):
    with Stack(tmp_path, **variables) as stack:
        stack.up("redis")
        assert stack.store().info()["maxmemory"] == megabytes * 2**20
        reckoned = {stack.environment(name)["SADDLEPATH_REDIS_MEMORY_MB"] for name in ("api", "worker")}
    assert (reckoned == {str(megabytes)}) != ("Set SADDLEPATH_REDIS_MEMORY_MB" in capfd.readouterr().err)


def test_a_worker_that_has_not_touched_its_file_for_a_lease_is_unhealthy(tmp_path):
    stack, file = Stack(tmp_path, SADDLEPATH_JOB_LEASE="600"), tmp_path / "tmp/worker-health"
    file.touch()
    for age, healthy in ((150, True), (700, False)):
        os.utime(file, (time.time() - age,) * 2)
        assert stack.healthy("worker") == healthy


@needs_redis
def test_the_services_work_together_and_a_full_redis_loses_only_cache_entries(tmp_path):
    with Stack(tmp_path) as stack:
        assert not any(map(stack.healthy, stack.services))
        stack.up("redis")
        store = stack.store()
        assert (tmp_path / "run/redis/password").stat().st_mode & stat.S_IROTH  # its readers are another user
        for name in ("api", "worker", "worker"):
            stack.up(name)
        wait_for(lambda: stack.healthy("api") and stack.healthy("worker"))
        url = f"http://127.0.0.1:{stack.api_port}"
        client = stack.enter_context(httpx.Client(base_url=url, timeout=180, trust_env=False))
        assert client.get("/v1/jobs").status_code == 401
        with redis.Redis("127.0.0.1", stack.redis_port) as stranger, pytest.raises(redis.AuthenticationError):
            stranger.ping()

        client.headers["Authorization"] = f"Bearer {KEY}"
        client.post("/v1/models?name=growth", json=GROWTH).raise_for_status()
        job = submit(client, "sweep", sweep_request(120))
        assert result(client, job).json()["values"][0][0] == pytest.approx(capital(alpha=0.2))

        def solve():
            return client.post("/v1/solve", json={"model": "growth"}).raise_for_status().headers["x-cache"]

        assert [solve(), solve()] == ["miss", "hit"]
        allowed = store.config_get("maxmemory")["maxmemory"]
        store.config_set("maxmemory", 1)
        wait_for(lambda: store.info("keyspace")["db0"]["expires"] == 0)
        store.config_set("maxmemory", allowed)
        assert solve() == "miss"
        assert result(client, job).status_code == 200
