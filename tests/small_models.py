"""Requests whose answers are known in closed form, for tests of the service rather than of the solver."""

import itertools
import random

import pytest

_fresh = itertools.count(1)


def forward_model(rho=None):
    """x = b E x' + z, with z an AR(1): on impact x = 1 / (1 - b rho). By default one never seen before."""
    return {
        "variables": ["x", "z"],
        "shocks": {"e": 1},
        "parameters": {"b": 0.5, "rho": 0.3 + next(_fresh) / 4096 if rho is None else rho},
        "equations": ["x = b*x(+1) + z", "z = rho*z(-1) + e"],
    }


def check_solution(response, rho, b=0.5):
    assert response.status_code == 200, response.text
    assert response.json()["solution"]["impact"][0][0] == pytest.approx(1 / (1 - b * rho), rel=1e-10)


def solve_fresh(client):
    """Solves a new model and checks the answer."""
    model = forward_model()
    response = client.post("/v1/solve", json={"model": model})
    check_solution(response, model["parameters"]["rho"])
    return response


def long_task(size=1200):
    """A dense pencil: little to send, and a long time inside LAPACK."""
    digits = random.Random(0).choices
    first, second = ([digits(range(10), k=size) for _ in range(size)] for _ in range(2))
    return {"system": {"form": "klein", "A0": first, "A1": second, "n1": size // 2}}


def check_problem(response, status, code):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["code"] == code
    if status in (429, 503) and code != "quota_exceeded":
        assert int(response.headers["retry-after"]) > 0
    return response.json()


def simulation(seed, periods=60_000, model=None):
    """Its result takes about 60 bytes a period, and half of that when compressed."""
    return {"model": model or forward_model(0.5), "simulation": {"periods": periods, "seed": seed}}


def check_simulation(response, periods=60_000):
    """Of `simulation`: x = z / (1 - b rho) in every period."""
    check_solution(response, 0.5)
    paths = response.json()["simulation"]["paths"]
    assert len(paths["x"]) == periods
    assert max(abs(0.75 * x - z) for x, z in zip(paths["x"], paths["z"], strict=True)) < 1e-12
