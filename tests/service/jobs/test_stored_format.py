"""The samples are as each format was first released, less Celery's messages: never regenerate them."""

import json
from pathlib import Path

import pytest

from tests.jobs import capital, result
from tests.serving import start_redis, start_service

SAMPLES = [Path(__file__).parents[2] / "data" / f"jobs_format_{number}.json" for number in (1, 2)]


def test_a_format_1_result_is_served_and_queued_jobs_of_each_format_still_run(tmp_path):
    """Format 1's queued requests have an `order`, which is that of declaration."""
    with start_redis(tmp_path) as store:
        commands = [json.loads(sample.read_bytes()) for sample in SAMPLES]
        for command in commands[0] + commands[1]:
            store.client.execute_command(*command)
        second = next(words[1] for words in commands[1] if words[1].startswith("saddlepath:job:")).split(":")[
            2
        ]
        with start_service(tmp_path, redis_url=store.url, job_workers=1) as service:
            listed = service.client.get("/v1/jobs").json()["jobs"]
            jobs = {job["operation"]: f"/v1/jobs/{job['id']}" for job in listed if job["id"] != second}
            risky = result(service.client, f"/v1/jobs/{second}").json()["solution"]
            answers = {operation: result(service.client, job).json() for operation, job in jobs.items()}
            table = result(service.client, jobs["steady-state"], params={"format": "csv"}).text
    assert answers["steady-state"]["steady_state"]["k"] == pytest.approx(capital())
    assert table.startswith("variable,value")
    assert answers["solve"]["irf"]["e"]["k"][0] == pytest.approx(0.01 * capital(beta=0.9))
    assert answers["sweep"]["values"] == [[pytest.approx(capital(alpha))] for alpha in (0.2, 0.3)]
    assert "order" not in answers["solve"]["solution"]
    assert risky["shocks"] == ["u", "e"] and risky["risk_correction"]["p"] == pytest.approx(0.02)
