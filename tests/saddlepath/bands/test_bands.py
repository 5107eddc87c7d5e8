"""A posterior of a few known draws gives a known mixture."""

import numpy as np
import pytest
from scipy import optimize, stats

from saddlepath.bands.mixture import quantiles
from saddlepath.errors import InvalidRequest, LimitExceeded, NoUniqueSolution
from saddlepath.operations import operation_named
from saddlepath.render.pictures.figures import as_picture
from tests.contract.calls import result
from tests.saddlepath.forecasting.asking import ask, filtered, forecast, warnings

AR = """var y x; varexo e u; parameters mu rho half; mu = 1; rho = 0.1; half = rho/2;
model; y = mu + x + u; x = 2*half*x(-1) + e; end;
shocks; var e; stderr 1; var u; stderr 0; end; varobs y; stoch_simul(order=1, irf=3) y;"""
DATA = {"dates": ["2020Q1", "2020Q2", "2020Q3", "2020Q4"], "y": [1.5, 0.5, 2.0, 3.0]}
TWO = {"rho": [0.2, 0.9], "stderr e": [0.5, 2.0]}


def posterior(draws, held=None, converged=True):
    mean = {name: float(np.mean(values)) for name, values in draws.items()}
    return {
        "priors": {name: {} for name in draws},
        "parameters": held or {},
        "mode": {"parameters": {name: values[0] for name, values in draws.items()}},
        "posterior": {"mean": mean, "subsample": draws, "converged": converged},
    }


def quantile(means, stds, chance):
    return optimize.brentq(lambda x: stats.norm.cdf(x, means, stds).mean() - chance, -50, 50, xtol=1e-13)


def test_a_forecast_is_the_mixture_of_the_draws_normals():
    found = forecast(AR, DATA, posterior=posterior(TWO), periods=4, bands=[0.9], year_on_year={"y": "log"})
    rho, std = np.array(list(TWO.values()))
    powers = rho ** np.arange(5)[:, None]
    means, stds = 1 + 2 * powers[1:], std * np.sqrt(np.cumsum(powers[:4] ** 2, axis=0))
    year = means.mean(axis=0), std * np.linalg.norm(np.cumsum(powers[:4], axis=0), axis=0) / 4
    for fan, at, (mean, std) in (
        (found, 2, (means[2], stds[2])),
        (found["annual"], 0, year),
        (found["year_on_year"], 1, (means[1] - 0.5, stds[1])),
    ):
        assert fan["mean"]["y"][at] == pytest.approx(mean.mean())
        assert fan["std"]["y"][at] ** 2 == pytest.approx(mean.var() + (std**2).mean())
        for side, chance in (("lower", 0.05), ("upper", 0.95)):
            assert fan["bands"]["0.9"][side]["y"][at] == pytest.approx(quantile(mean, std, chance))
    assert found["posterior"] == {"point": "mean", "draws": 2, "failures": {}}


def test_a_logged_variable_is_a_mixture_of_log_normals():
    model = (
        "var y; varexo e; parameters rho; rho=0; model; log(y) = rho*log(y(-1)) + e; end; initval; y=1; end;"
    )
    found = forecast(model, {"y": [1, 2]}, posterior=posterior(TWO), periods=1, log_linear=True)
    expected = quantile(np.log(2) * np.array(TWO["rho"]), TWO["stderr e"], 0.05)
    assert found["bands"]["0.9"]["lower"]["y"] == pytest.approx([np.exp(expected)])


def test_conditions_hold_and_revisions_add_up():
    previous = {"data": {name: values[:3] for name, values in DATA.items()}}
    found = forecast(AR, DATA, posterior=posterior(TWO), conditions={"y": [2.5]}, previous=previous)
    assert found["std"]["y"][0] == 0 < found["std"]["y"][1]
    assert [band[side]["y"][0] for band in found["bands"].values() for side in band] == pytest.approx(
        [2.5] * 4
    )
    change = np.subtract(found["mean"]["y"], found["previous_mean"]["y"])
    assert np.sum(list(found["revision"]["y"].values()), axis=0) == pytest.approx(change)


def test_the_filter_averages_and_its_decomposition_adds_up():
    draws = TWO | {"mu": [0.0, 1.5], "stderr y": [0.3, 0.6]}
    found = filtered(AR, DATA, posterior=posterior(draws), decomposition={})
    each = [filtered(AR, DATA, parameters={name: draws[name][at] for name in draws}) for at in (0, 1)]
    means, stds = (np.array([one[part]["x"][1] for one in each]) for part in ("smoothed", "smoothed_std"))
    assert found["smoothed"]["x"][1] == pytest.approx(means.mean())
    assert found["bands"]["0.68"]["upper"]["x"][1] == pytest.approx(quantile(means, stds, 0.84))
    total = np.sum(list(found["decomposition"]["y"].values()), axis=0) + found["steady_state"]["y"]
    assert total == pytest.approx(found["smoothed"]["y"])
    assert np.add(found["smoothed"]["y"], found["measurement_errors"]["y"]) == pytest.approx(DATA["y"])


def test_the_filter_gives_bands_without_a_posterior_only_if_asked():
    assert "bands" not in filtered(AR, DATA)
    found = filtered(AR, DATA, bands=[0.9], parameters={"stderr u": 1})
    edge = stats.norm.ppf(0.95, found["smoothed"]["x"], found["smoothed_std"]["x"])
    assert found["bands"]["0.9"]["upper"]["x"] == pytest.approx(edge)


def test_quantiles_of_steps_and_of_unknown_normals():
    means = np.array([[0.0, 1, 1, 0], [1, 1, 2, 0], [2, 1, 3, 0]])
    stds = np.array([[0.0, 0, 1, 0], [0, 0, np.nan, 0], [0, 0, 1, 1]])
    np.testing.assert_allclose(quantiles(means, stds, 0.5), [1, 1, np.nan, 0], atol=1e-8)
    np.testing.assert_allclose(quantiles(means, stds, 0.05), [0, 1, np.nan, stats.norm.ppf(0.15)], atol=1e-8)


def test_a_solve_has_medians_and_bands_of_what_the_file_asks_for():
    rho = np.linspace(0, 0.8, 21)
    draws = {"rho": rho.tolist(), "stderr y": [0.1] * 21}
    found = ask("solve", AR, posterior=posterior(draws, {"mu": 3}), irf={"periods": 3}, moments={})
    over = found["posterior"]
    assert found["parameters"] == pytest.approx({"mu": 3, "rho": 0.4, "half": 0.2})
    assert over["median"]["irf"]["e"]["y"] == pytest.approx([1, 0.4, 0.16])
    assert over["bands"]["0.9"]["upper"]["irf"]["e"]["y"] == pytest.approx([1, 0.76, 0.76**2])
    assert over["bands"]["0.9"]["lower"]["moments"]["std"]["y"] == pytest.approx((1 - 0.04**2) ** -0.5)
    assert over["median"]["steady_state"]["y"] == pytest.approx(3)
    operation = operation_named("solve")
    statistics = dict.fromkeys(row[0] for row in operation.table(found))
    assert list(statistics)[:4] == ["statistic", "at_mean", "median", "lower_0.9"]
    assert b"Medians of 21 draws" in as_picture(lambda: operation.figure(found), "svg")


def test_the_cached_solution_of_the_files_values_is_neither_used_nor_replaced(api):
    request, over = {"model": {"mod": AR}}, posterior({"rho": [0.6, 0.8]}) | {"model_id": "another"}
    found = [
        result(api, "solve", request | {"irf": {"periods": periods}} | more)
        for periods, more in enumerate([{"posterior": over}, {}, {"posterior": over}], 2)
    ]
    assert [each["irf"]["e"]["y"][1] for each in found] == pytest.approx([0.7, 0.1, 0.7])
    assert "other_model" in warnings(found[0])


def test_a_held_derived_parameter_stays_and_the_requests_own_win():
    fixed = forecast(AR, DATA, posterior=posterior(TWO, {"half": 0.25}), periods=1)
    assert fixed["mean"]["y"] == pytest.approx([2])
    own = forecast(AR, DATA, posterior=posterior(TWO, converged=False), periods=1, parameters={"rho": 0})
    assert own["mean"]["y"] == pytest.approx([1])
    assert {"estimate_replaced", "posterior_not_converged"} <= warnings(own).keys()


def test_failures_are_counted_and_the_mode_stands_in_for_the_mean():
    found = forecast(AR, DATA, posterior=posterior({"rho": [0.5, 2.5, 3.0]}), periods=1)
    assert found["posterior"] == {"point": "mode", "draws": 1, "failures": {"no_stable_solution": 2}}
    assert {"draws_failed", "mean_not_solved"} <= warnings(found).keys()
    with pytest.raises(NoUniqueSolution, match="Every one of the 1 draws fails"):
        forecast(AR, DATA, posterior=posterior({"rho": [0.5, 2.5, 3.0]}), posterior_draws=1)


@pytest.mark.parametrize(
    "fields, said",
    [
        ({"posterior": posterior({"beta": [1.0], "corr e z": [0.0]})}, "sets beta and corr e z, which"),
        ({"posterior": {"mode": {}}}, "a mode, but no draws"),
        ({"posterior": {"rho": 0.5}}, "not the result of an estimate"),
        ({"posterior": posterior(TWO | {"mu": [1.0]})}, "not the result of an estimate"),
        ({"posterior": "stored"}, "only a service"),
        ({"posterior_draws": 3}, "needs a 'posterior'"),
        ({"posterior": posterior(TWO), "variables": ["z"]}, "no variable 'z'"),
    ],
)
def test_refusals(fields, said):
    with pytest.raises(InvalidRequest, match=said):
        forecast(AR, DATA, **fields)


def test_memory_is_bounded_before_the_draws_are_run():
    many = posterior({"rho": [0.5] * 6000})
    with pytest.raises(LimitExceeded, match="Bands over 6,000 draws"):
        forecast(AR, DATA, posterior=many, periods=1000, posterior_draws=6000)
