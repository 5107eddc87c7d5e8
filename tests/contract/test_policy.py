"""Policy and constraints give the same answers over HTTP and in this process."""

import csv

import numpy as np
import pytest

import saddlepath
from tests.contract.calls import EXAMPLES, example, result, send


@pytest.fixture
def client(service):
    with saddlepath.Client(service.url) as client:
        yield client


@pytest.mark.parametrize(
    "method, file, fields",
    [
        (
            "optimal_rule",
            "taylor_rule.mod",
            {"free": {"f_pie": {"lower": 1.1}}, "weights": {"x": 1, "pie": 4}},
        ),
        ("compare_policies", "taylor_rule.mod", {"free": {"f_x": {}}, "rule": "rule", "discount": "beta"}),
        ("occbin", "rate_floor.mod", {"periods": 12}),
        ("perfect_foresight", "capacity.mod", {}),
    ],
)
def test_load_and_the_client_take_and_give_the_same(client, method, file, fields):
    here = getattr(saddlepath.load(EXAMPLES / file), method)(**fields)
    there = getattr(client, method)(EXAMPLES / file, **fields)
    assert type(here) is type(there) and here.raw == there.raw
    assert all(periods.any() and not periods.all() for periods in getattr(here, "binding", {}).values())


def test_a_planners_objective_and_multipliers_reach_python(client):
    path = EXAMPLES / "commitment.mod"
    here, there = saddlepath.load(path).solve(), client.solve(path, irf={"periods": 300})
    assert here.policy == there.policy and here.multipliers == there.multipliers
    assert there.multiplier_irf["e_u"].columns == tuple(there.multipliers)
    weights = {"pie": 1, "x": 0.25, "di": 0.25}
    loss = sum(w * np.square(each[name]).sum() for each in there.irf.values() for name, w in weights.items())
    assert there.policy["objective"]["mean"] == pytest.approx(loss)


def test_a_comparisons_table_holds_its_numbers(api):
    request = example("cost_push.compare-policies.json")
    policies = result(api, "compare-policies", request)["policies"]
    text = send(api, "compare-policies", request, params={"format": "csv"}).text
    header, losses, *_ = csv.reader(text.splitlines())
    assert dict(zip(header[2:], map(float, losses[2:]), strict=True)) == {
        n: p["loss"] for n, p in policies.items()
    }
