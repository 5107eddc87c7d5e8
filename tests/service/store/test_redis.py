"""Redis that is away, full, damaged, shared, or reached over TLS."""

import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import redis

import workers
from service.settings import Settings
from tests.serving import free_port, start_redis, start_service, wait_for
from tests.small_models import check_problem, check_solution, forward_model, solve_fresh


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with start_redis(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture(scope="module")
def first(store, tmp_path_factory):
    with start_service(tmp_path_factory.mktemp("first"), redis_url=store.url, job_workers=0) as service:
        yield service


def cache_keys(client, kind="*"):
    return client.keys(f"saddlepath:cache:1:{kind}")


def repeat_is_a_hit(client):
    return client.post("/v1/solve", content=solve_fresh(client).request.content).headers["x-cache"] == "hit"


def test_cache_entries_expire_and_models_do_not(store, first):
    first.client.post("/v1/models?name=lasting", json=forward_model())
    solve_fresh(first.client)
    assert {store.client.ttl(key) > 0 for key in cache_keys(store.client)} == {True}
    assert {store.client.ttl(key) for key in store.client.keys("saddlepath:models:*")} == {-1}
    assert not cache_keys(store.client, "lease:*")


def flip_a_bit(client, key):
    entry = bytearray(client.get(key))
    entry[-9] ^= 1
    client.set(key, bytes(entry))


def change_type(client, key):
    client.delete(key)
    client.rpush(key, "x")


def truncate(client, key):
    client.set(key, client.get(key)[:3])


def swap_for_another(client, key):
    client.set(key, client.get(next(other for other in cache_keys(client, "answer:*") if other != key)))


@pytest.mark.parametrize("damage", [flip_a_bit, change_type, truncate, swap_for_another])
def test_a_corrupt_entry_is_a_miss_and_is_mended(store, first, damage):
    solve_fresh(first.client)
    before = set(cache_keys(store.client))
    good = solve_fresh(first.client)
    added = set(cache_keys(store.client)) - before
    assert len(added) == 2
    for key in added:
        damage(store.client, key)
    for expected in ("miss", "hit"):
        response = first.client.post("/v1/solve", content=good.request.content)
        assert (response.headers["x-cache"], response.content) == (expected, good.content)


def test_without_redis_inline_models_solve_and_all_recovers(store, first):
    client = first.client
    client.post("/v1/models?name=kept", json=forward_model(0.25))
    for reference in ("kept", "kept@1"):
        check_solution(client.post("/v1/solve", json={"model": reference}), 0.25)
    identifier = client.get("/v1/models/kept").json()["id"]
    store.stop()
    try:
        check_solution(client.post("/v1/solve", json={"model": identifier}), 0.25)
        assert not repeat_is_a_hit(client)
        for response in (
            client.post("/v1/solve", json={"model": "kept"}),
            client.post("/v1/solve", json={"model": "kept@1"}),
            client.post("/v1/models", json=forward_model()),
            client.get("/v1/models"),
            client.post("/v1/solve", json={"model": forward_model()}, headers={"Prefer": "respond-async"}),
        ):
            check_problem(response, 503, "storage_unavailable")
        assert client.get("/readyz").json() == {
            "status": "ready",
            "workers": 1,
            "storage": False,
            "storage_state": "unreachable",
        }
        assert first.metric("saddlepath_storage_up") == 0
    finally:
        store.start()
    check_solution(client.post("/v1/solve", json={"model": "kept"}), 0.25)
    assert repeat_is_a_hit(client)


def test_a_silent_redis_does_not_stop_solving(store, first):
    store.process.send_signal(signal.SIGSTOP)
    try:
        assert not repeat_is_a_hit(first.client)
    finally:
        store.process.send_signal(signal.SIGCONT)
    wait_for(lambda: repeat_is_a_hit(first.client))


def test_two_api_processes_are_one_service(store, first, tmp_path):
    with start_service(tmp_path, redis_url=store.url, job_workers=0) as second:
        for writer, reader, rho in [(first, second, 0.11), (second, first, 0.12), (first, second, 0.13)]:
            writer.client.post("/v1/models?name=both", json=forward_model(rho))
            check_solution(reader.client.post("/v1/solve", json={"model": "both"}), rho)
            assert writer.client.post("/v1/solve", json={"model": "both"}).headers["x-cache"] == "hit"

        request = {"model": forward_model(0.14)}
        with ThreadPoolExecutor(50) as threads:
            calls = [
                threads.submit(each.client.post, "/v1/solve", json=request) for each in [first, second] * 25
            ]
        assert sorted(call.result().headers["x-cache"] for call in calls) == ["hit"] * 49 + ["miss"]

        # One that is killed while it computes holds the other up only until its lease runs out.
        request = {"model": forward_model(0.15)}
        second.children("workers.runtime.compute")[0].suspend()
        with ThreadPoolExecutor(1) as threads:
            threads.submit(second.client.post, "/v1/solve", json=request)
            wait_for(lambda: cache_keys(store.client, "lease:*"))
            second.kill_everything()
        check_solution(first.client.post("/v1/solve", json=request), 0.15)


def ask_in_every_way(services, name, rho):
    """Twice each, since the second answer comes from what the first left in memory."""
    for service in services * 2:
        for reference in (name, f"{name}@1"):
            response = service.client.post("/v1/solve", json={"model": reference})
            check_solution(response, rho) if rho else check_problem(response, 404, "not_found")


def test_no_process_remembers_a_name_past_an_emptying_a_deletion_or_a_failover(store, first, tmp_path):
    with start_service(tmp_path, redis_url=store.url, job_workers=0) as second:
        both = [first, second]
        for rho in (0.5, 0.9):
            store.client.flushall()
            ask_in_every_way(both, "m", None)
            first.client.post("/v1/models?name=m", json=forward_model(rho))
            ask_in_every_way(both, "m", rho)

        # Our server falls in behind another, where the name was given to a different model.
        with start_redis(tmp_path / "other", "--repl-diskless-sync-delay", 0) as other:
            with start_service(tmp_path / "third", redis_url=other.url, job_workers=0) as third:
                third.client.post("/v1/models?name=m", json=forward_model(0.7))
            store.client.execute_command("REPLICAOF", "127.0.0.1", other.port)
            try:
                wait_for(lambda: store.client.info("replication")["master_link_status"] == "up")
                ask_in_every_way(both, "m", 0.7)
                refusal = check_problem(first.client.delete("/v1/models/m"), 503, "storage_unavailable")
                assert "replica" in refusal["detail"]
                assert first.client.get("/readyz").json()["storage_state"] == "read_only"
            finally:
                store.client.execute_command("REPLICAOF", "NO", "ONE")
        ask_in_every_way(both, "m", 0.7)
        assert first.client.delete("/v1/models/m").status_code == 204
        ask_in_every_way(both, "m", None)


def test_a_model_stored_again_in_another_order_answers_in_that_order(store, first):
    model = forward_model()
    for names in (["b", "rho"], ["rho", "b"]):
        store.client.flushall()
        source = model | {"parameters": {name: model["parameters"][name] for name in names}}
        identifier = first.client.post("/v1/models", json=source).json()["id"]
        assert list(first.client.post("/v1/solve", json={"model": identifier}).json()["parameters"]) == names


def test_a_new_solver_never_serves_an_older_ones_results(store, first, tmp_path):
    release = shutil.copytree(Path(workers.__file__).parent, tmp_path / "release" / "workers")
    with (release / "execute.py").open("a") as code:
        code.write("# The next release.\n")
    old = solve_fresh(first.client)
    with start_service(tmp_path, redis_url=store.url, job_workers=0, PYTHONPATH=release.parent) as upgraded:
        assert upgraded.client.post("/v1/solve", content=old.request.content).headers["x-cache"] == "miss"


def test_a_full_cache_evicts_only_cache_entries(tmp_path):
    with (
        start_service(tmp_path, job_workers=0, redis_memory_mb=4) as service,
        redis.Redis(unix_socket_path=str(Settings(data_dir=tmp_path).socket_path)) as embedded,
    ):
        client = service.client
        client.post("/v1/models?name=first", json=forward_model(0.5))
        job = client.post("/v1/solve", json={"model": "first"}, headers={"Prefer": "respond-async"})
        for seed in range(40):
            response = client.post(
                "/v1/solve", json={"model": "first", "simulation": {"periods": 4000, "seed": seed}}
            )
            check_solution(response, 0.5)
        assert embedded.info("stats")["evicted_keys"] > 0
        assert client.get("/v1/models/first").json()["parameters"]["rho"] == 0.5
        assert client.get(job.headers["location"]).json()["status"] == "queued"
        assert client.post("/v1/models?name=second", json=forward_model()).status_code == 201

        embedded.config_set("maxmemory", 1)
        assert (
            "full"
            in check_problem(client.post("/v1/models", json=forward_model()), 503, "storage_unavailable")[
                "detail"
            ]
        )
        solve_fresh(client)
        check_solution(client.post("/v1/solve", json={"model": "first"}), 0.5)
        assert [client.get(f"/v1/{kind}").json()["total"] for kind in ("models", "jobs", "audit")] == [
            2,
            1,
            2,
        ]
        assert client.get("/readyz").json()["storage_state"] == "full"
        assert client.delete("/v1/models/second").status_code == 204
        assert client.delete(job.headers["location"]).json()["status"] == "cancelled"
        assert client.delete(job.headers["location"] + "/result").status_code == 204
        assert [client.get(f"/v1/{kind}").json()["total"] for kind in ("models", "jobs", "audit")] == [
            1,
            0,
            5,
        ]


@pytest.mark.skipif(
    not (shutil.which("redis-server") and shutil.which("openssl")), reason="needs both programs"
)
def test_redis_over_tls_with_a_password(tmp_path):
    certificate, key, port = tmp_path / "redis.crt", tmp_path / "redis.key", free_port()
    subprocess.run(
        [
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2", "-subj", "/CN=redis"),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate),
        ],
        check=True,
        capture_output=True,
    )
    options = (
        "--tls-port",
        port,
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
    )
    url = f"rediss://:open-sesame@127.0.0.1:{port}/0"
    with start_redis(tmp_path, *options, "--requirepass", "open-sesame", "--appendonly", "no"):
        with start_service(tmp_path, redis_url=f"{url}?ssl_ca_certs={certificate}", job_workers=0) as service:
            client = service.client
            assert client.post("/v1/models?name=sealed", json=forward_model(0.5)).status_code == 201
            assert repeat_is_a_hit(client)
            assert "needs appendonly yes" in service.log()
            assert "needs a maxmemory" in service.log()
            assert "open-sesame" not in service.log()
        with start_service(tmp_path, redis_url=url, job_workers=0) as distrustful:
            check_problem(distrustful.client.get("/v1/models"), 503, "storage_unavailable")
            assert "certificate verify failed" in distrustful.log()
            assert "open-sesame" not in distrustful.log()
