"""The likelihood as a quantity of a sweep, and as the objective of a calibration."""

import numpy as np
import pytest

from saddlepath.errors import InvalidRequest
from service.requests.draws import read_draws
from tests.saddlepath.forecasting.asking import ask, filtered, warnings

AR = """var y; varexo e u; parameters rho a b; rho = 0.1; a = 0; b = 1;
model; y = rho*y(-1) + e + u; end; shocks; var e; stderr 1; var u; stderr 0; end; varobs y;"""
Y = np.convolve(np.random.default_rng(1).normal(size=70), 0.7 ** np.arange(11), "valid")
DATA, REPORT = {"y": Y}, [{"log_likelihood": True}]
FREE = {"rho": {"lower": -0.95, "upper": 1.5}, "stderr e": {"lower": 0.05, "upper": 3}}


def test_a_sweep_gives_the_filters_likelihood_at_a_table_of_draws():
    table = "rho,stderr u,corr e u,stderr y,a\r\n1.5,0.5,0,0,1.0\r\n"
    table += "0.5,0.5,0.3,0.2,1.0\r\n0.8,1e-05,-0.4,0.1,1.0\r\n"
    draws, sample = read_draws(table, 10), {"presample": 2, "last": 50, "demean": True}
    found = ask("sweep", AR, DATA, draws=draws, report=[{"std": "y"}, *REPORT], **sample)
    assert found["quantities"] == ["std(y)", "log_likelihood"]
    assert found["status"] == ["no_stable_solution", "unique", "unique"]
    expected = [filtered(AR, DATA, parameters=draw, **sample)["log_likelihood"] for draw in draws[1:]]
    assert [row[1] for row in found["values"][1:]] == pytest.approx(expected)

    without = ask("sweep", AR, draws=draws, report=[{"std": "y"}])
    assert without["values"][1] == pytest.approx([((1 + 0.25 + 0.3) / 0.75) ** 0.5])
    assert "'stderr y' has no effect" in warnings(without)["without_effect"]


def test_data_that_are_missing_wrong_or_idle_are_named():
    grid = {"rho": [1.5, 0.5]}
    with pytest.raises(InvalidRequest, match="There are no data"):
        ask("sweep", AR, grid=grid, report=REPORT)
    with pytest.raises(InvalidRequest, match="no series y"):
        ask("sweep", AR, {"x": Y}, grid=grid, report=REPORT)
    assert "'data' has no effect" in warnings(ask("sweep", AR, DATA, grid=grid))["without_effect"]


@pytest.mark.parametrize("method", ["auto", "hybrid"])
def test_calibration_finds_least_squares_where_the_first_value_is_given(method):
    fields = {"objective": "log_likelihood", "presample": 1, "method": method, "max_evaluations": 3000}
    found = ask("calibrate", AR, DATA, free=FREE, **fields)
    rho = Y[1:] @ Y[:-1] / (Y[:-1] @ Y[:-1])
    variance = np.mean((Y[1:] - rho * Y[:-1]) ** 2)
    assert found["parameters"] == pytest.approx({"rho": rho, "stderr e": variance**0.5}, abs=1e-5)
    assert found["log_likelihood"] == pytest.approx(-(len(Y) - 1) / 2 * (np.log(2 * np.pi * variance) + 1))
    assert found["converged"] and found["identification"]["identified"] and not found["warnings"]


def test_a_diffuse_likelihood_is_not_compared_with_a_stationary_one():
    data, free = {"y": np.cumsum(Y)}, {"rho": {"lower": 0, "upper": 1}}
    assert ask("calibrate", AR, data, free=free, objective="log_likelihood")["parameters"]["rho"] < 0.9999
    assert "diffuse_likelihood" in warnings(ask("sweep", AR, data, grid={"rho": [0.9, 1]}, report=REPORT))


def test_calibration_names_what_the_likelihood_does_not_identify():
    free = FREE | {"a": {"lower": 0, "upper": 1}, "b": {"lower": 0.5, "upper": 2}}
    found = ask("calibrate", AR.replace("e + u", "b*e + u"), DATA, free=free, objective="log_likelihood")
    assert sorted(map(sorted, found["identification"]["unidentified"])) == [["a"], ["b", "stderr e"]]
