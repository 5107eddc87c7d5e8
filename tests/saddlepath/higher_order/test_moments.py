"""Moments and generalised responses against closed forms, exact quadrature and Dynare's numbers."""

import numpy as np
import pytest

from saddlepath.errors import NotConverged
from saddlepath.higher_order import moments
from saddlepath.higher_order.moments import means, pruned_autocovariances, pruned_moments
from saddlepath.higher_order.paths import generalised_responses
from tests.saddlepath.forecasting.asking import ask, warnings
from tests.saddlepath.higher_order.models import higher_order, paths, polynomial, saved, solve, written

EXPONENTIAL = written(["z = 0.9*z(-1) + e", "y = exp(z)"], steady={"y": 1})
VARIANCE = 0.01 / 0.19


def short_memory(seed):
    """No shock matters for more than three further periods, so quadrature over a few of them is exact."""
    random = np.random.default_rng(seed)
    a, b = polynomial(random, ["e"]), polynomial(random, ["a(-1)", "e"])
    c, y = polynomial(random, ["a(-1)", "b(-1)"]), polynomial(random, ["a(-1)", "b(-1)", "c(-1)", "e"])
    equations = [f"a = e + {a}", f"b = a(-1) + {b}", f"c = b(-1) + {c}", f"y = {y} + b*c + b(+1)^2*(1 + c)"]
    return written(equations, {"e": 0.7})


def quadrature(periods):
    points, weights = np.polynomial.hermite_e.hermegauss(4)
    grid = np.indices((4,) * periods).reshape(periods, -1)
    return 0.7 * points[grid][..., None], (weights / weights.sum())[grid].prod(axis=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("order", [2, 3])
def test_means_and_autocovariances_are_those_of_the_paths(seed, order):
    higher, (shocks, weights) = higher_order(short_memory(seed), order), quadrature(6)
    y = paths(higher, shocks)
    mean = weights @ y[-1]
    expected = [((y[-1] - mean).T * weights) @ (y[-1 - lag] - mean) for lag in range(3)]
    assert means(higher, range(4)) == pytest.approx(mean, abs=1e-12)
    assert pruned_autocovariances(higher, 2, range(4)).values == pytest.approx(np.array(expected), abs=1e-11)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("order", "size"), [(2, 1.0), (3, -2.0)])
def test_a_generalised_response_is_the_mean_difference_that_the_impulse_makes(seed, order, size):
    higher, (shocks, weights) = higher_order(short_memory(seed), order), quadrature(7)
    hit = shocks.copy()
    hit[3] += 0.7 * size
    expected = weights @ (paths(higher, hit) - paths(higher, shocks))[3:]
    assert generalised_responses(higher, 4, size).values[0] == pytest.approx(expected.T, abs=1e-11)


def test_a_response_from_the_stochastic_steady_state_is_a_path_from_rest():
    answer = solve(
        saved("welfare.mod"), 3, irf={"periods": 9, "size": "unit", "start": "stochastic_steady_state"}
    )
    path = solve(saved("welfare.mod"), 3, simulation={"periods": 609, "shocks": {"u": [0] * 600 + [1]}})
    for name, values in path["simulation"]["paths"].items():
        rest = answer["stochastic_steady_state"][name] - answer["steady_state"][name]
        assert values[599] == pytest.approx(rest, abs=1e-12)
        assert answer["irf"]["u"][name] == pytest.approx(np.array(values[600:]) - rest, abs=1e-12)
    assert "from the stochastic steady state" in answer["units"]["irf"]


@pytest.mark.parametrize("order", [2, 3])
def test_the_exponential_of_an_autoregression(order):
    answer, v, lags = (
        solve(EXPONENTIAL, order, moments={"lags": 3}, irf={"periods": 4}),
        VARIANCE,
        np.arange(4),
    )
    slope, z = 1 + v / 2 * (order == 3), 0.1 * 0.9**lags
    covariance = slope**2 * v * 0.9**lags + (v * 0.9**lags) ** 2 / 2 + (order == 3) * (v * 0.9**lags) ** 3 / 6
    found = answer["moments"]
    assert found["mean"] == pytest.approx({"z": 0, "y": 1 + v / 2})
    assert found["std"]["y"] == pytest.approx(covariance[0] ** 0.5)
    assert found["autocorrelation"]["y"] == pytest.approx(covariance[1:] / covariance[0])
    assert found["correlation"]["z"]["y"] == pytest.approx(slope * (v / covariance[0]) ** 0.5)
    assert answer["irf"]["e"]["y"] == pytest.approx(slope * z + z**2 / 2 + (order == 3) * z**3 / 6)
    assert answer["stochastic_steady_state"] == pytest.approx({"z": 0, "y": 1})


def test_the_moments_are_dynares():
    """Dynare 5.3 with `pruning`. Its autocorrelations of order 3 are not those of its own process."""
    second, third = (pruned_moments(higher_order(saved("welfare.mod"), order), 2) for order in (2, 3))
    mean = [1.06061447306, 3.29911332796, -0.03, 0.0115740740741, 1.02866314212, -9.52158283265]
    assert second.mean == pytest.approx(mean, rel=1e-10) and third.mean == pytest.approx(mean, rel=1e-10)
    std = [0.0887218769952, 0.655301470946, 0.0909391809976, 0.42023161689, 0.0171996970647, 0.742525152817]
    assert second.std == pytest.approx(std, rel=1e-10)
    lagged = [0.930046675738, 0.972346841164, 0.64, 0.490212135458, 0.774922301668, 0.889998536645]
    assert second.autocorrelation[:, 1] == pytest.approx(lagged, rel=1e-10)
    std = [0.095300248684, 0.707372271962, 0.102056057627, 0.424917080049, 0.0188891929209, 0.944745252512]
    assert third.std == pytest.approx(std, rel=1e-10)
    with_c = [0.00908213739924, 0.0646197114902, 0.00731622023774, -0.0117580121302, -0.000861586306844]
    assert (third.correlation[0] * third.std * third.std[0])[:5] == pytest.approx(with_c, rel=1e-10)


@pytest.mark.parametrize("order", [2, 3])
def test_filtered_moments_are_those_of_a_sum_of_autoregressions(order):
    v, third = VARIANCE, order == 3
    parts = {"a": (0.9, (1 + v / 2 * third) ** 2 * v), "b": (0.81, v**2 / 2), "c": (0.729, third * v**3 / 6)}
    equations = [f"{name} = {rho}*{name}(-1) + e{name}" for name, (rho, _) in parts.items()]
    shocks = {f"e{name}": (variance * (1 - rho**2)) ** 0.5 for name, (rho, variance) in parts.items()}
    asked = {"hp_filter": 1600, "variables": ["y"]}
    expected = solve(written([*equations, "y = a + b + c"], shocks), 1, moments=asked)["moments"]
    found = solve(EXPONENTIAL, order, moments=asked)["moments"]
    assert found["std"] == pytest.approx(expected["std"], rel=1e-8)
    assert found["autocorrelation"]["y"] == pytest.approx(expected["autocorrelation"]["y"], abs=1e-8)
    assert found["mean"]["y"] == pytest.approx(1 + v / 2)


@pytest.mark.parametrize("hp_filter", [None, 100])
def test_a_model_too_large_for_the_closed_form_is_simulated_and_says_so(monkeypatch, hp_filter):
    asked = {"lags": 2, "hp_filter": hp_filter}
    exact = solve(saved("welfare.mod"), 3, moments=asked)
    monkeypatch.setattr(moments, "CLOSED_FORM_OPERATIONS", 0)
    found = solve(saved("welfare.mod"), 3, moments=asked)
    assert exact["units"]["moments"].startswith("theoretical") and "simulated_moments" not in warnings(exact)
    assert found["units"]["moments"].startswith("simulated")
    assert "200,000 periods, since the model is too large" in warnings(found)["simulated_moments"]
    assert found["moments"]["mean"] == exact["moments"]["mean"]
    assert found["moments"]["std"] == pytest.approx(exact["moments"]["std"], rel=0.02)
    assert found["moments"]["autocorrelation"]["w"] == pytest.approx(
        exact["moments"]["autocorrelation"]["w"], abs=0.01
    )


def test_a_premium_is_constant_at_second_order_and_moves_at_third():
    second, third = (solve(saved("volatility.mod"), order, irf={"periods": 1}) for order in (2, 3))
    assert second["irf"]["u"]["q"] == [0] and third["irf"]["u"]["q"][0] > 1e-3
    model = written(["z = 0.9*z(-1) + e", "p = exp(z(+1)) - exp(0.9*z)"])
    second, third = (solve(model, order, moments={}) for order in (2, 3))
    assert second["moments"]["mean"]["p"] == pytest.approx(0.005) and second["moments"]["std"]["p"] == 0
    assert third["moments"]["std"]["p"] == pytest.approx(0.005 * 0.9 * VARIANCE**0.5)
    assert third["moments"]["variance_decomposition"]["p"] == {"e": None}
    assert "At first order no shock moves p" in warnings(third)["zero_variance"]


LEVELS = {
    "in logs": (["p = p(-1) + y - 1", "g = p - p(-1)"], {}, False),
    "two in logs": (["p = p(-1) + y - 1", "w = p + z^2", "g = w - w(-1) - z^2 + z(-1)^2"], {}, False),
    "a price": (["p = p(-1)*y", "g = p/p(-1) - 1"], {"p": 2}, False),
    "two prices": (["p = p(-1)*y", "w = p*y", "g = w/w(-1)*y(-1)/y - 1"], {"p": 2, "w": 2}, True),
}


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("name", LEVELS)
def test_a_growth_rate_has_its_moments_although_its_level_has_none(name, order):
    equations, steady, is_simulated = LEVELS[name]
    model = written(["z = 0.5*z(-1) + e", "y = exp(z)", *equations], steady={"y": 1} | steady)
    answer = solve(model, order, moments={}, irf={"periods": 6})
    found, said = (
        answer["moments"],
        [w["message"] for w in answer["warnings"] if w["code"] == "nonstationary"],
    )
    assert found["mean"]["p"] is found["std"]["p"] is answer["stochastic_steady_state"]["p"] is None
    assert len(said) == order and sum("leaves p" in message for message in said) == 2
    assert found["mean"]["y"] == pytest.approx(1 + 0.01 / 0.75 / 2)
    assert found["mean"]["g"] == pytest.approx(found["mean"]["y"] - 1, rel=1e-9)
    assert found["std"]["g"] == pytest.approx(found["std"]["y"], rel=2e-3 if is_simulated else 1e-9)
    assert ("simulated_moments" in warnings(answer)) == is_simulated
    assert answer["irf"]["e"]["g"] == pytest.approx(answer["irf"]["e"]["y"], rel=1e-8)


@pytest.mark.parametrize(
    ("term", "order", "has_moments"), [("p*z", 2, False), ("p*z^2", 2, True), ("p*z^2", 3, False)]
)
def test_a_unit_root_that_enters_only_at_a_higher_order_leaves_no_moments(term, order, has_moments):
    model = written(["z = 0.5*z(-1) + e", "p = p(-1) + e", f"x = 0.3*x(-1) + z + {term}", "y = x(-1)"])
    found = solve(model, order, moments={})["moments"]
    assert (found["std"]["y"] is not None) == (found["mean"]["y"] is not None) == has_moments
    assert found["std"]["z"] == pytest.approx(0.1 / 0.75**0.5)


def test_a_unit_root_leaves_the_responses_of_other_variables_alone():
    equations = ["x = 0.999*x(-1) + e", "y = x + x^3", "p = p(-1) + x"]
    answer = solve(written(equations, {"e": 0.01}), 3, irf={"periods": 1})
    assert answer["irf"]["e"]["y"] == pytest.approx([0.01 * (1 + 3e-4 / (1 - 0.999**2)) + 1e-6])
    assert any("no ergodic distribution for p." in warning["message"] for warning in answer["warnings"])


def test_the_cycle_of_a_log_level_is_simulated():
    model = written(["p = p(-1) + e + 3*e^2"])
    found = solve(model, moments={"hp_filter": 1600})
    expected = solve(written(["p = p(-1) + e"], {"e": (0.01 + 18e-4) ** 0.5}), 1, moments={"hp_filter": 1600})
    assert found["moments"]["std"] == pytest.approx(expected["moments"]["std"], rel=0.01)
    assert found["moments"]["mean"] == {"p": None} and "simulated_moments" in warnings(found)


def test_states_that_nearly_repeat_one_another_give_a_warning_and_then_an_error():
    def answer(c):
        a, b = f"(p(-1) - {c}*(q(-1) - p(-1)))", f"({c}*(q(-1) - p(-1)))"
        equations = [
            f"a = 0.9*{a} + {a}*{b} + e",
            f"b = 0.5*{b} + 0.2*{a}^2 + u",
            "p = a + b",
            f"q = p + b/{c}",
        ]
        return solve(written(equations, {"e": 0.01, "u": 0.01}), moments={"variables": ["a", "b"]})

    plain, doubtful = answer(1), answer(1000)
    assert not plain["warnings"] and "sensitive to rounding" in warnings(doubtful)["ill_conditioned"]
    assert doubtful["moments"]["std"] == pytest.approx(plain["moments"]["std"], rel=1e-4)
    with pytest.raises(NotConverged) as caught:
        answer(30_000)
    assert "nearly repeat one another" in caught.value.hint


def test_a_model_without_risk_keeps_its_steady_state():
    answer = solve(EXPONENTIAL, 3, parameters={"stderr e": 0}, moments={}, irf={"size": "unit", "periods": 1})
    assert answer["moments"]["mean"] == answer["stochastic_steady_state"] == {"z": 0, "y": 1}
    assert answer["moments"]["std"] == {"z": 0, "y": 0}
    assert answer["irf"]["e"]["y"] == pytest.approx([1 + 1 / 2 + 1 / 6])


def test_a_sweep_ranks_by_welfare():
    model = written(["z = rho*z(-1) + e", "w = -z^2 + 0.9*w(+1)"], parameters={"rho": 0.5})
    report = [{"mean": "w"}, {"risk_correction": "w"}, {"std": "w"}]
    first, second = (
        ask("sweep", model, grid={"rho": [0, 0.5]}, report=report, order=order) for order in (1, 2)
    )
    assert first["quantities"] == ["mean(w)", "risk_correction(w)", "std(w)"]
    for row, with_order, rho in zip(first["values"], second["values"], (0, 0.5), strict=True):
        variance, sum_of_squares = 0.01 / (1 - rho**2), 1 / (1 - 0.9 * rho**2)
        assert row == pytest.approx([-10 * variance, -9 * 0.01 * sum_of_squares, 0])
        assert with_order == pytest.approx([*row[:2], 2**0.5 * variance * sum_of_squares])


def test_a_sweep_gives_risk_in_levels_also_under_logs_and_warns_of_large_shocks():
    model = written(["z = e", "w = 100*exp(z(+1))"], steady={"w": 100})
    report = [{"risk_correction": "w"}, {"mean": "w"}]
    small, large = (
        ask("sweep", model, grid={"stderr e": [std]}, report=report, log_linear=["w"]) for std in (0.1, 3)
    )
    assert small["values"] == [pytest.approx([0.5, 100.5])] and not small["warnings"]
    assert "poor_approximation" in warnings(large)


def test_a_calibration_meets_a_mean():
    free, targets = {"stderr e": {"lower": 0.01, "upper": 1}}, [{"mean": "y", "value": 1.1}]
    answer = ask("calibrate", EXPONENTIAL, free=free, targets=targets)
    assert answer["parameters"]["stderr e"] == pytest.approx((0.2 * 0.19) ** 0.5, rel=1e-6)
