"""Redis servers that the service cannot use, or may use only in part."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from service.settings import Settings, SetupError
from service.store.backup import export_store, import_store
from service.store.kinds import MODELS
from service.store.server import COMMANDS, check_server
from tests.jobs import capital, result, submit, sweep_request
from tests.serving import environment, free_port, start_redis, start_service
from tests.small_models import check_simulation, forward_model, simulation, solve_fresh

MANUAL = (Path(__file__).parents[3] / "docs" / "operations.md").read_text()


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with start_redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


def url_of_user(store, rules):
    store.client.execute_command("ACL", "SETUSER", "app", "reset", "on", ">sesame", *rules.split())
    return store.url.replace("//", "//app:sesame@")


def test_the_manuals_rights_are_those_that_are_checked():
    rules = re.search(r"(?s)ACL SETUSER (.*?)```", MANUAL)[1]
    assert set(re.findall(r"\+([\w|]+)", rules)) == {*COMMANDS, "info", "select"}


@pytest.mark.parametrize(
    ("rules", "query"),
    [("&* +@all -@dangerous", "?protocol=3"), (" ".join(f"+{name}" for name in COMMANDS), "")],
    ids=["wide", "least"],
)
def test_everything_works_for_a_user_held_to_the_prefix(store, tmp_path, rules, query):
    store.client.flushall()
    store.client.acl_log_reset()
    url = url_of_user(store, f"~saddlepath:* {rules}") + query
    with start_service(tmp_path, redis_url=url) as service:
        client = service.client
        assert client.get("/readyz").json()["storage"]
        for _ in range(2):
            client.post("/v1/models?name=m", json=forward_model()).raise_for_status()
        assert (
            client.post("/v1/solve", content=solve_fresh(client).request.content).headers["x-cache"] == "hit"
        )
        client.post("/v1/data?name=d", json={"y": [1, 2]}).raise_for_status()
        job = submit(client, "solve", simulation(0))
        check_simulation(result(client, job))
        swept = result(client, submit(client, "sweep", sweep_request(120)))
        assert swept.json()["values"][0][0] == pytest.approx(capital(alpha=0.2))
        assert export_store(Settings(redis_url=url), tmp_path / "backup")[MODELS] == 2
        for path in (
            f"{job}/result",
            "/v1/models/m",
            "/v1/data/d",
            submit(client, "sweep", sweep_request(10**5)),
        ):
            client.delete(path).raise_for_status()
        assert import_store(Settings(redis_url=url), tmp_path / "backup").added[MODELS] == 2
        for path in ("/v1/jobs", "/v1/models", "/v1/audit", "/v1/models/m@1", "/v1/data/d@1", "/metrics"):
            client.get(path).raise_for_status()
        assert client.get("/v1/models/absent").status_code == 404
        assert service.metric("saddlepath_process_restarts_total") == 0
    assert {entry["object"].partition("|")[0] for entry in store.client.acl_log(100)} <= {"info", "client"}
    assert all(key.startswith(b"saddlepath:") for key in store.client.scan_iter())


def refusal(url):
    with pytest.raises(SetupError) as error:
        check_server(Settings(redis_url=url))
    assert "sesame" not in str(error.value)
    return str(error.value)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_missing_right_is_named(store, command):
    assert command.partition("|")[0] in refusal(url_of_user(store, f"~* +@all -{command}")).lower()


@pytest.mark.parametrize("keys", ["~other:*", "%R~saddlepath:*", "~saddlepath:[ap]*"])
def test_too_few_keys_are_named(store, keys):
    assert "~saddlepath:*" in refusal(url_of_user(store, f"{keys} +@all"))


def test_a_wrong_password_database_or_kind_of_server_is_named(store, tmp_path):
    assert "password" in refusal(store.url.replace("//", "//nobody:sesame@"))
    assert "password" in refusal(store.url.replace("//", "//:sesame@"))
    assert "no database of that number" in refusal(store.url.replace("/0", "/99"))
    with start_redis(tmp_path, "--cluster-enabled", "yes", "--cluster-port", free_port()) as node:
        assert "Cluster" in refusal(node.url)


def test_a_replica_stops_the_service_and_the_worker_with_one_line_but_can_be_exported(tmp_path):
    with start_redis(tmp_path, "--replicaof", "127.0.0.1", free_port()) as replica:
        for module in ("service", "service.jobs.worker"):
            variables = environment(tmp_path, redis_url=replica.url)
            done = subprocess.run(
                [sys.executable, "-m", module], env=variables, capture_output=True, timeout=120
            )
            assert (done.returncode, len(done.stderr.splitlines()), b"replica" in done.stderr) == (1, 1, True)
        assert export_store(Settings(redis_url=replica.url), tmp_path / "backup")[MODELS] == 0
