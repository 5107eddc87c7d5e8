"""Jobs as a client sees them, on the shared service with its embedded Redis."""

import csv
import io
import json
from datetime import datetime, timedelta

import pytest

from tests.jobs import ASYNC, GROWTH, capital, fresh_model, result, solve_request, submit, sweep_request


def test_a_job_answers_what_the_operation_would_have(api):
    request = solve_request()
    accepted = api.post("/v1/solve", json=request, headers=ASYNC)
    assert accepted.status_code == 202
    assert accepted.headers["location"] == f"/v1/jobs/{accepted.json()['id']}"
    answer = result(api, accepted.headers["location"]).json()
    assert answer["steady_state"]["k"] == pytest.approx(capital())
    assert answer == api.post("/v1/solve", json=request).json()

    job = api.get(accepted.headers["location"]).json()
    assert (job["status"], job["progress"], job["operation"], job["error"]) == ("succeeded", 1, "solve", None)
    times = [
        datetime.fromisoformat(job[f"{event}_at"]) for event in ("created", "started", "ended", "expires")
    ]
    assert times == sorted(times)
    assert abs(times[3] - times[2] - timedelta(days=7)) < timedelta(seconds=1)


def test_a_failed_job_gives_the_operations_own_problem(api):
    request = {"model": fresh_model(), "parameters": {"rho": 1.5}}
    job = submit(api, "solve", request)
    reply = result(api, job)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert reply.json() == api.post("/v1/solve", json=request).json()
    assert (api.get(job).json()["status"], api.get(job).json()["error"]) == ("failed", "no_stable_solution")
    assert api.get(f"{job}/result?format=csv").json()["code"] == "no_stable_solution"
    assert submit(api, "solve", request) != job


def test_an_identical_request_reuses_the_job_and_its_result(api):
    request = sweep_request(3)
    job = submit(api, "sweep", request)
    assert submit(api, "sweep", request) == job
    result(api, job)
    again = api.post("/v1/sweep", json=dict(reversed(request.items())))
    assert (again.headers["location"], again.headers["x-cache"]) == (job, "hit")
    assert again.json()["status"] == "succeeded"
    assert submit(api, "sweep", {**request, "parameters": {"beta": 0.95}}) != job


def test_a_calibration_of_a_stored_model_is_a_job(api):
    model = api.post("/v1/models", json=GROWTH).json()["id"]
    free = {"beta": {"lower": 0.8, "upper": 0.999, "start": 0.85}}
    request = {"model": model, "free": free, "targets": [{"steady_state": "k", "value": capital(beta=0.93)}]}
    job = api.post("/v1/calibrate", json=request).headers["location"]
    assert result(api, job).json()["parameters"]["beta"] == pytest.approx(0.93)


def test_a_result_comes_in_each_format(api):
    job = submit(api)
    assert result(api, job, params={"format": "png"}).content.startswith(b"\x89PNG")
    assert "<svg" in result(api, job, headers={"Accept": "image/svg+xml"}).text
    assert result(api, job, params={"format": "xls"}).json()["field"] == "format"


def test_the_format_asked_for_at_submission_is_the_default(api):
    job = api.post("/v1/sweep?format=csv", json=sweep_request(3)).headers["location"]
    rows = list(csv.DictReader(io.StringIO(result(api, job).content.decode("utf-8-sig"))))
    assert [float(row["alpha"]) for row in rows] == pytest.approx([0.2, 0.35, 0.5])
    assert result(api, job, params={"format": "json"}).json()["status"] == ["unique"] * 3


def test_cancelling_a_finished_job_leaves_its_result(api):
    job = submit(api)
    answer = result(api, job).content
    assert api.delete(job).json()["status"] == "succeeded"
    assert api.get(f"{job}/result").content == answer


@pytest.mark.parametrize("name", ["0" * 32, "x", "0" * 32 + ":work", "é"])
def test_an_unknown_job_is_not_found(api, name):
    replies = [
        api.get(f"/v1/jobs/{name}"),
        api.get(f"/v1/jobs/{name}/result"),
        api.delete(f"/v1/jobs/{name}"),
        api.delete(f"/v1/jobs/{name}/result"),
    ]
    assert [(reply.status_code, reply.json()["code"]) for reply in replies] == [(404, "not_found")] * 4


def test_a_deleted_result_is_gone_and_is_computed_anew(api):
    request = solve_request()
    job = submit(api, "solve", request)
    answer = result(api, job).content
    assert 0 <= api.get(job).json()["result_bytes"] - len(answer) < 50
    assert api.delete(f"{job}/result").status_code == 204
    assert [api.get(path).status_code for path in (job, f"{job}/result")] == [404, 404]
    again = submit(api, "solve", request)
    assert (again != job, result(api, again).content) == (True, answer)


def test_a_large_request_for_a_stored_model_runs_as_a_job_and_comes_in_each_format(api):
    model = api.post("/v1/models", content=json.dumps(fresh_model()) + " " * 300_000).json()["id"]
    draws = [{"alpha": 0.2 + step / 1000} for step in range(300)]
    report = [{"steady_state": f"k * {factor}"} for factor in range(1, 61)]
    body = json.dumps({"model": model, "draws": draws, "report": report}) + " " * 300_000
    job = api.post("/v1/sweep", content=body).headers["location"]
    reply = result(api, job)
    assert int(reply.headers["content-length"]) == len(reply.content) > 200_000
    assert [row[1] for row in reply.json()["values"]] == pytest.approx(
        [2 * capital(**draw) for draw in draws]
    )
    assert len(result(api, job, params={"format": "csv"}).text.splitlines()) == 301
