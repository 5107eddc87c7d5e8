"""Roles, quotas, the audit trail, and keys that change while the service runs."""

import json
import signal
from datetime import UTC, datetime, timedelta

import pytest
from typer.testing import CliRunner

from saddlepath import Client
from saddlepath.client import Problem
from service.cli.main import app
from service.http.keyring import Keyring
from service.settings import Settings, SetupError
from tests.jobs import submit
from tests.serving import bearer, start_service, wait_for
from tests.small_models import check_problem, check_solution, forward_model

KEYS = {name: f"{name}-0123456789abcdef" for name in ("root", "ann", "bob", "rex", "new")}
ROOT, ANN, BOB, REX, NEW = map(bearer, KEYS.values())
LINES = f"root:{KEYS['root']}\nann:{KEYS['ann']}\nbob:{KEYS['bob']}\nrex:{KEYS['rex']} role=reader\n"


@pytest.fixture(scope="module")
def keys_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("team") / "keys"
    path.write_text(LINES)
    return path


@pytest.fixture(scope="module")
def team(keys_file):
    settings = {"roles": "root:admin", "max_stored_mb_per_key": 0.1, "max_audit_events": 20, "job_workers": 0}
    with start_service(keys_file.parent / "data", api_keys_file=keys_file, **settings) as service:
        service.client.headers.update(ROOT)
        yield service


@pytest.fixture
def client(team, keys_file):
    yield team.client
    keys_file.write_text(LINES)


def store(client, caller, name=None, model=None):
    query = {"name": name} if name else {}
    return client.post("/v1/models", json=model or forward_model(), params=query, headers=caller)


def test_a_reader_computes_and_looks_after_its_own_jobs_but_stores_nothing(client):
    store(client, ANN, "read", forward_model(0.5))
    check_solution(client.post("/v1/solve", json={"model": "read"}, headers=REX), 0.5)
    for reply in (
        store(client, REX),
        client.delete("/v1/models/read", headers=REX),
        client.get("/v1/audit", headers=REX),
        client.get("/v1/audit", headers=ANN),
    ):
        check_problem(reply, 403, "forbidden")
    job = submit(client, headers=REX)
    check_problem(client.delete(f"{job}/result", headers=REX), 409, "job_not_finished")
    assert [client.delete(path, headers=REX).status_code for path in (job, f"{job}/result")] == [200, 204]


def test_a_member_deletes_only_what_it_stored_and_an_admin_anything(client):
    ids = [store(client, caller, "joint").json()["id"] for caller in (ANN, BOB, ANN)]
    for reference in ("joint", "joint@2", ids[1]):
        assert (
            "'bob'"
            in check_problem(client.delete(f"/v1/models/{reference}", headers=ANN), 403, "forbidden")[
                "detail"
            ]
        )
    assert client.get("/v1/models?name=joint").json()["total"] == 3
    assert client.delete("/v1/models/joint@3", headers=ANN).status_code == 204
    assert client.delete("/v1/models/joint").status_code == 204
    assert client.get("/v1/models?name=joint").json()["total"] == 0


@pytest.mark.parametrize("name", [None, "twice"])
def test_a_model_that_two_keys_stored_outlives_the_deletion_by_one(client, name):
    model = forward_model()
    (identifier,) = {store(client, caller, name, model).json()["id"] for caller in (ANN, BOB, BOB)}
    assert client.delete(f"/v1/models/{identifier}", headers=ANN).status_code == 204
    assert client.get(f"/v1/models/{identifier}").json()["created_by"] == "bob"
    assert client.delete(f"/v1/models/{identifier}", headers=BOB).status_code == 204
    assert client.get(f"/v1/models/{identifier}").status_code == 404


def test_an_admin_sees_and_cancels_every_job(client):
    def listed(caller, **query):
        return [
            f"/v1/jobs/{job['id']}"
            for job in client.get("/v1/jobs", params=query, headers=caller).json()["jobs"]
        ]

    hers, his = submit(client, headers=ANN), submit(client, headers=BOB)
    assert listed(ROOT)[:2] == [his, hers]
    assert listed(ROOT, created_by="ann")[0] == listed(ANN)[0] == hers
    check_problem(client.get("/v1/jobs?created_by=ann", headers=BOB), 403, "forbidden")
    assert client.delete(hers).json()["status"] == "cancelled"
    check_problem(client.delete(f"{hers}/result", headers=BOB), 403, "forbidden")
    assert client.delete(f"{hers}/result").status_code == 204


def test_the_audit_trail_says_who_did_what_and_is_bounded(client):
    for _ in range(20):
        store(client, BOB, "noise")
    model = forward_model()
    (identifier,) = {store(client, ANN, "audited", model).json()["id"] for _ in range(2)}
    client.delete("/v1/models/audited", headers=BOB)
    client.delete("/v1/models/audited")
    job = submit(client, headers=BOB)
    for path, caller in [(job, ROOT), (job, ROOT), (f"{job}/result", BOB)]:
        client.delete(path, headers=caller)
    page, job = client.get("/v1/audit?limit=4").json(), job.rpartition("/")[2]
    assert [list(event.values())[1:] for event in page["events"]] == [
        ["bob", "deleted", "result", job, None, None, "bob"],
        ["root", "cancelled", "job", job, None, None, "bob"],
        ["root", "deleted", "model", identifier, "audited", 1, "ann"],
        ["ann", "stored", "model", identifier, "audited", 1, "ann"],
    ]
    assert abs(datetime.fromisoformat(page["events"][0]["time"]) - datetime.now(UTC)) < timedelta(minutes=5)
    assert page["total"] == 20


def test_a_key_past_its_quota_stores_nothing_until_it_deletes(team, client):
    def large(rho):
        return {"mod": f"var x; varexo e; model; x = {rho}*x(-1) + e; end;\n// {'.' * 60_000}\n"}

    assert store(client, ANN, "large", large(0.5)).status_code == 201
    with Client(team.url, KEYS["ann"], retries=10**6) as python:
        with pytest.raises(Problem) as refusal:
            python.store(large(0.6), "large")
        assert (refusal.value.status, refusal.value.code) == (429, "quota_exceeded")
        check_problem(store(client, ANN, model=large(0.6)), 429, "quota_exceeded")
        assert store(client, ANN, "large", large(0.5)).status_code == 200
        assert store(client, BOB, "large", large(0.7)).json()["version"] == 2
        assert team.metric("saddlepath_model_bytes", key="ann") > 60_000
        python.delete_model("large@1")
        assert python.store(large(0.6), "large")["version"] == 3


def test_the_commands_delete_and_show_the_audit_trail(team, client):
    def run(name, *words):
        return CliRunner().invoke(app, [*words, "--url", team.url], env={"SADDLEPATH_KEY": KEYS[name]})

    store(client, ANN, "by-hand")
    job = client.delete(submit(client, headers=ANN)).json()["id"]
    assert json.loads(run("root", "jobs", "list", "--by", "ann", "--json").stdout)[0]["id"] == job
    assert run("bob", "models", "delete", "by-hand").exit_code == 1
    assert run("ann", "models", "delete", "by-hand").stdout == "Deleted by-hand.\n"
    assert run("ann", "jobs", "delete", job).stdout == f"Deleted {job}.\n"
    rows = [line.split()[2:] for line in run("root", "audit", "--last", "2").stdout.splitlines()[1:]]
    assert rows == [["ann", "deleted", "result", job, "ann"], ["ann", "deleted", "model", "by-hand@1", "ann"]]


def statuses(client, *callers):
    return [client.get("/v1/models", headers=caller).status_code for caller in callers]


def test_keys_and_roles_follow_their_file_and_sighup_stops_nothing(team, client, keys_file):
    keys_file.write_text(LINES.replace(f"ann:{KEYS['ann']}", f"new:{KEYS['new']} role=admin"))
    assert statuses(client, ANN, NEW, BOB) == [401, 200, 200]
    assert client.get("/v1/audit", headers=NEW).status_code == 200
    before = team.log().count("the keys were read again")
    team.process.send_signal(signal.SIGHUP)
    wait_for(lambda: team.log().count("the keys were read again") > before)
    assert statuses(client, ANN, NEW) == [401, 200]


def test_a_faulty_file_neither_keeps_a_withdrawn_key_nor_opens_the_service(team, client, keys_file):
    keys_file.write_text(LINES.replace(f"ann:{KEYS['ann']}", KEYS["new"]))
    assert statuses(client, ANN, NEW, BOB) == [401, 401, 200]
    assert team.metric("saddlepath_key_faults") == 1
    keys_file.write_text(f"{LINES}ann:{KEYS['ann']} expires=2020-01-01\n")
    assert statuses(client, ANN, BOB) == [401, 200]
    keys_file.unlink()
    assert statuses(client, ANN, BOB, {"Authorization": ""}) == [401, 200, 401]
    keys_file.write_text("")
    assert statuses(client, BOB, {"Authorization": ""}) == [401, 401]
    assert "Line 2 of" in team.log()
    assert "0123456789abcde" not in team.log()


def test_a_key_expires_while_the_service_runs(team, client, keys_file):
    end = datetime.now(UTC) + timedelta(seconds=1)
    lines = LINES.replace(KEYS["bob"], f"{KEYS['bob']} expires=2999-01-01")
    keys_file.write_text(f"{lines}new:{KEYS['new']} expires={end.isoformat()}\n")
    wait_for(lambda: statuses(client, NEW, BOB) == [401, 200])
    assert datetime.now(UTC) >= end
    assert "expired on" in client.get("/v1/models", headers=NEW).json()["detail"]
    assert team.metric("saddlepath_key_expiry_timestamp_seconds", key="new") == pytest.approx(end.timestamp())


@pytest.mark.parametrize(
    ("after_key", "roles", "message"),
    [
        (" role=boss", "", "role other than"),
        (" role=admin", "ann:reader", "another role"),
        (" role=admin role=reader", "", "two roles"),
        (" expires=31/03/2027", "", "date that is not"),
        (" expiry=2027-03-31", "", "is not NAME:KEY"),
        ("", "ann:boss", "Entry 1 of SADDLEPATH_ROLES"),
        ("", "ann:admin,ann:reader", "two roles"),
        (None, "ann:reader", "without keys"),
    ],
)
def test_a_role_or_date_that_would_not_take_effect_stops_the_start(after_key, roles, message):
    keys = None if after_key is None else f"ann:{KEYS['ann']}{after_key}"
    with pytest.raises(SetupError, match=message):
        Keyring(Settings(api_keys=keys, roles=roles))


def test_a_role_for_an_unknown_name_is_warned_of(caplog):
    keyring = Keyring(Settings(api_keys=f"anna:{KEYS['ann']}", roles="ana:reader"))
    assert keyring.find(KEYS["ann"].encode()).role == "member"
    assert [(record.fields["key"], "anna" in record.fields["hint"]) for record in caplog.records] == [
        ("ana", True)
    ]
