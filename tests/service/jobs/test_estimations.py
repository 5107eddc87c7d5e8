"""Estimations on real workers: their chains, their draws, and the posteriors that they leave."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from saddlepath.client import Client
from service.cli.main import app
from service.settings import Settings
from service.store.posteriors import store_for_job
from tests.jobs import compute_processes, result, solve_request, submit
from tests.serving import bearer, start_redis, start_service, wait_for
from tests.small_models import check_problem

ROUND = Path(__file__).parents[2] / "data" / "round"
MODEL, DATA = {"mod": (ROUND / "ar.mod").read_text()}, (ROUND / "ar.csv").read_text()
KEYS = {name: f"{name}-0123456789abcdef" for name in ("root", "ann", "bob", "rex")}
ROOT, ANN, BOB, REX = map(bearer, KEYS.values())
QUOTA = 0.25


def request(**fields):
    return {"model": MODEL, "data": DATA, "draws": 400, "chains": 1, "starts": 1, **fields}


def draws_of(client, job, **query):
    return client.get(f"{job}/draws", params=query).raise_for_status()


def id_of(job):
    return job.rpartition("/")[2]


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with start_redis(tmp_path_factory.mktemp("redis"), "--maxmemory", "64mb") as server:
        yield server


@pytest.fixture(scope="module")
def team(redis, tmp_path_factory):
    """A service with one slot, whose client is Ann. Its tests leave each other's names alone."""
    settings = {
        "api_keys": ",".join(f"{name}:{key}" for name, key in KEYS.items()),
        "roles": "root:admin,rex:reader",
        "max_stored_mb_per_key": QUOTA,
        "job_time_limit": 600,
    }
    with start_service(tmp_path_factory.mktemp("team"), redis_url=redis.url, **settings) as service:
        service.client.headers.update(ANN)
        yield service


@pytest.fixture
def ann(team):
    yield team.client
    for entry in team.client.get("/v1/posteriors").json()["posteriors"]:
        team.client.delete(f"/v1/posteriors/{entry['id']}", headers=ROOT)


@pytest.fixture(scope="module")
def jobs(team):
    """Two estimations that have ended, with different draws."""
    made = [
        submit(team.client, "estimate", fields) for fields in (request(draws=200, chains=2), request(seed=2))
    ]
    assert [result(team.client, job).status_code for job in made] == [200, 200]
    return made


def keep(client, job, name, **options):
    return client.post(f"/v1/posteriors?name={name}", json={"job": id_of(job)}, **options)


def versions(client, name):
    return [entry["version"] for entry in client.get(f"/v1/posteriors?name={name}").json()["posteriors"]]


def test_a_worker_killed_in_mid_chain_changes_no_draw(client, add_worker, store, bob):
    long = request(draws=1000, chains=2)
    # An estimation has its own time limit, and its draws outlast a key's share of results.
    settings = {"job_time_limit": 0.001, "max_job_results_mb_per_key": 0.01}
    first = add_worker(**settings)
    undisturbed = submit(client, "estimate", long, bob)
    expected = result(client, undisturbed).content

    job = submit(client, "estimate", long)
    work = f"saddlepath:job:{id_of(job)}:work"

    def is_in_mid_chain():
        """Pausing the chain lets a checkpoint fall due, however fast the machine is."""
        fields = [field.decode().split(":") for field in store.client.hkeys(work)]
        if not any(field[0] == "attachment" for field in fields):
            return False
        (process,) = compute_processes(first.process)
        process.suspend()
        with contextlib.suppress(AssertionError):
            return wait_for(
                lambda: any(key.startswith(b"checkpoint") for key in store.client.hkeys(work)), 1.1
            )
        process.resume()
        return False

    wait_for(is_in_mid_chain)
    first.kill_everything()
    second = add_worker(job_workers=2, **settings)
    assert result(client, job).content == expected
    assert draws_of(client, job).content == draws_of(client, undisturbed).content
    assert json.loads(expected)["warnings"][-1]["code"] == "large_result"
    started = [record for record in second.records() if record["message"] == "piece started"]
    assert [record["attempt"] for record in started if record["resumed"]] == [2]
    assert 0 not in {record["piece"] for record in started}


def test_an_estimation_stops_at_its_own_time_limit(client, add_worker):
    add_worker(estimation_time_limit=0.001)
    job = submit(client, "estimate", request())
    assert check_problem(result(client, job), 504, "out_of_time")["limit"] == "estimation_time_limit"
    assert "failed" in check_problem(client.get(f"{job}/draws"), 409, "no_draws")["detail"]


def test_the_draws_are_those_of_the_result_and_a_sweep_reads_them(ann, jobs):
    posterior, table = result(ann, jobs[0]).json()["posterior"], draws_of(ann, jobs[0])
    header, *rows = table.text.splitlines()
    values = np.loadtxt(rows, delimiter=",")
    assert (header.split(","), len(rows)) == (posterior["columns"], 400)
    assert table.headers["content-type"].startswith("text/csv")
    assert values.mean(axis=0) == pytest.approx([posterior["mean"][name] for name in posterior["columns"]])
    assert ann.get(jobs[0]).json()["result_bytes"] > values.nbytes + len(result(ann, jobs[0]).content)
    few = draws_of(ann, jobs[0], limit=8).text
    assert few.splitlines() == [header, *rows[::50]]
    sweep = submit(ann, "sweep", {"model": MODEL, "draws": few, "report": [{"steady_state": "y"}]})
    means = values[::50, posterior["columns"].index("mu")]
    assert [row[0] for row in result(ann, sweep).json()["values"]] == pytest.approx(means)
    check_problem(ann.get(f"{jobs[0]}/draws?limit=0"), 422, "invalid_request")


def test_a_job_without_draws_says_why_wherever_they_are_asked_for(ann):
    mode, solve = (
        submit(ann, "estimate", {"model": MODEL, "data": DATA}),
        submit(ann, "solve", solve_request()),
    )
    assert (result(ann, mode).status_code, result(ann, solve).status_code) == (200, 200)
    unfinished = submit(ann, "estimate", request(draws=500_000))

    def check(job, status, code):
        check_problem(ann.get(f"{job}/draws"), status, code)
        check_problem(keep(ann, job, "none"), status, code)
        used = ann.post("/v1/solve", json={"model": MODEL, "posterior": id_of(job)})
        assert check_problem(used, status, code)["field"] == "posterior"

    check(unfinished, 409, "job_not_finished")
    ann.delete(unfinished)
    check(unfinished, 409, "job_cancelled")
    check(mode, 409, "no_draws")
    check(solve, 409, "no_draws")
    check("/v1/jobs/" + "0" * 32, 404, "not_found")
    check_problem(ann.post("/v1/posteriors", content=result(ann, mode).content), 422, "invalid_request")


def test_draws_that_could_never_fit_are_refused_early(ann):
    refused = ann.post("/v1/estimate", json=request(draws=10**8))
    assert check_problem(refused, 422, "limit_exceeded")["field"] == "draws"
    # One column of these would fit, and only a worker learns that the file has three.
    job = submit(ann, "estimate", request(draws=3_000_000))
    assert check_problem(result(ann, job), 422, "limit_exceeded")["limit"] == "redis_memory_mb"


def test_store_as_stores_one_version_and_again_only_if_that_is_gone(ann):
    job = submit(ann, "estimate", request(store_as="own"))
    stored = result(ann, job).json(), ann.get("/v1/posteriors/own").json()
    assert (stored[1]["source"], stored[1]["created_by"], stored[1]["draws"]) == (stored[0], "ann", 400)
    event = ann.get("/v1/audit", headers=ROOT).json()["events"][0]
    assert (event["action"], event["kind"], event["name"], event["by"]) == (
        "stored",
        "posterior",
        "own",
        "ann",
    )
    assert ann.get("/v1/posteriors/own?format=csv").content == ann.get(f"{job}/result?format=csv").content
    assert (submit(ann, "estimate", request(store_as="own")), versions(ann, "own")) == (job, [1])
    check_problem(ann.delete("/v1/posteriors/own", headers=BOB), 403, "forbidden")
    assert ann.delete("/v1/posteriors/own").status_code == 204
    assert (submit(ann, "estimate", request(store_as="own")), versions(ann, "own")) == (job, [2])


def test_a_job_whose_end_is_tried_again_stores_nothing_more(ann, jobs, redis):
    settings, body = Settings(redis_url=redis.url), result(ann, jobs[0]).content
    store_for_job(settings, "once", "ann", body, "saddlepath:job:ended:work")
    assert versions(ann, "once") == []
    redis.client.hset("saddlepath:job:running:work", "task", "")
    store_for_job(settings, "once", "ann", body, "saddlepath:job:running:work")
    keep(ann, jobs[1], "once")
    store_for_job(settings, "once", "ann", body, "saddlepath:job:running:work")
    assert versions(ann, "once") == [2, 1]


def test_roles_and_names_are_checked_before_any_work(ann, jobs):
    check_problem(ann.post("/v1/estimate", json=request(store_as="mine"), headers=REX), 403, "forbidden")
    check_problem(keep(ann, jobs[0], "mine", headers=REX), 403, "forbidden")
    for name in ("a@2", "a b", "f" * 32, "fit.json"):
        refused = ann.post("/v1/estimate", json=request(store_as=name))
        assert check_problem(refused, 422, "invalid_request")["field"] == "store_as"
        check_problem(keep(ann, jobs[0], name), 422, "invalid_request")


def test_a_full_key_is_refused_and_a_posterior_that_turns_out_too_large_leaves_a_warning(ann):
    filler = {"mod": f"{MODEL['mod']}\n//{'.' * int(QUOTA * 2**20 - 15_000)}"}
    assert ann.post("/v1/models?name=filler", json=filler, headers=BOB).status_code == 201
    refused = ann.post("/v1/estimate", json=request(store_as="late", draws=2000), headers=BOB)
    check_problem(refused, 429, "quota_exceeded")
    job = submit(ann, "estimate", request(store_as="late"), BOB)
    assert "posterior_not_stored" in [warning["code"] for warning in result(ann, job).json()["warnings"]]
    assert versions(ann, "late") == []
    ann.delete("/v1/models/filler", headers=BOB)
    stored = keep(ann, job, "late", headers=BOB)
    assert (stored.status_code, b"posterior_not_stored" in stored.content) == (201, False)


def test_a_named_posterior_counts_by_its_content_and_is_never_stale(ann, jobs):
    def solve(posterior, **options):
        body = {"model": MODEL, "posterior": posterior, "posterior_draws": 10}
        return ann.post("/v1/solve", json=body, **options)

    plain = ann.post("/v1/solve", json={"model": MODEL}).json()
    first, second = (solve(result(ann, job).json()).raise_for_status().content for job in jobs)
    assert first != second and solve(id_of(jobs[0])).content == first
    assert json.loads(first)["steady_state"] != plain["steady_state"]
    assert ann.post("/v1/solve", json={"model": MODEL, "irf": {}}).json()["solution"] == plain["solution"]

    identifier = keep(ann, jobs[0], "used").json()["id"]
    assert [solve("used").content for _ in range(2)] == [first, first]
    assert solve(identifier).headers["x-cache"] == "hit"
    assert ann.post("/v1/posteriors?name=used", content=result(ann, jobs[1]).content).json()["version"] == 2
    assert [solve(name).content for name in ("used", "used", "used@1")] == [second, second, first]
    queued = solve("used", headers={"Prefer": "respond-async"}).headers["location"]
    ann.delete("/v1/posteriors/used@2")
    assert (result(ann, queued).content, solve("used").content) == (second, first)
    ann.delete("/v1/posteriors/used")
    assert check_problem(solve("used"), 404, "not_found")["field"] == "posterior"


def test_a_sweep_takes_stored_data(ann):
    assert ann.post("/v1/data?name=ar", content=DATA).status_code == 201
    sweep = {"model": MODEL, "data": "ar", "grid": {"rho": [0.7]}, "report": [{"log_likelihood": True}]}
    expected = ann.post("/v1/filter", json={"model": MODEL, "data": DATA}).json()["log_likelihood"]
    assert result(ann, submit(ann, "sweep", sweep)).json()["values"] == [[pytest.approx(expected)]]


def test_the_client_estimates_and_passes_the_estimate_on(ann, team, jobs):
    with Client(team.url, KEYS["ann"]) as client:
        estimate = client.estimate(MODEL, DATA, draws=200, chains=2, starts=1)
        assert client.store_posterior(estimate, "python")["version"] == 1
        assert client.store_posterior(client.job(id_of(jobs[1])), "python")["version"] == 2
        solved = [
            client.solve(MODEL, posterior=each, posterior_draws=10).raw for each in (estimate, "python@1")
        ]
        assert solved[0] == solved[1]
        assert client.posterior("python@1")["source"] == estimate.raw
        client.delete_posterior("python")
        assert list(client.posteriors()) == []
        few = client.job(id_of(jobs[0])).draws(limit=4)
    assert estimate.draws["rho"].tolist() == estimate.subsample["rho"].tolist()
    assert few.values.tolist() == estimate.draws.values[::100].tolist()


def test_the_commands_list_show_and_delete_posteriors_and_print_draws(ann, team, jobs):
    def run(*words):
        done = CliRunner().invoke(app, [*words, "--url", team.url], env={"SADDLEPATH_KEY": KEYS["ann"]})
        assert done.exit_code == 0, done.output
        return done

    keep(ann, jobs[0], "shown")
    assert "shown@1" in run("posteriors", "list").stdout
    assert "stderr e" in run("posteriors", "show", "shown").stdout
    assert "Deleted" in run("posteriors", "delete", "shown").stdout
    assert run("jobs", "draws", id_of(jobs[0])).stdout_bytes == draws_of(ann, jobs[0]).content


def test_a_command_without_a_url_finds_a_posterior_in_this_machines_store(ann, jobs, tmp_path):
    estimate = result(ann, jobs[0]).json()
    with start_service(tmp_path, job_workers=0) as own:
        own.client.post("/v1/posteriors?name=kept", json=estimate).raise_for_status()
        words = ["solve", str(ROUND / "ar.mod"), "--json", "--posterior"]
        found, absent = (
            CliRunner().invoke(app, [*words, name], env={"SADDLEPATH_DATA_DIR": str(tmp_path)})
            for name in ("kept", "0" * 32)
        )
    assert json.loads(found.stdout)["steady_state"]["y"] == pytest.approx(estimate["posterior"]["mean"]["mu"])
    assert (json.loads(absent.stdout)["code"], json.loads(absent.stdout)["field"]) == (
        "not_found",
        "posterior",
    )
