"""The rule's derivatives against exact solutions, and against the equations themselves."""

import dataclasses
import math
import re
import tracemalloc

import numpy as np
import pytest

from saddlepath.errors import InvalidModel, LimitExceeded, NotConverged
from saddlepath.higher_order.check import normal_nodes, taylor_residual
from saddlepath.higher_order.euler_errors import euler_errors
from saddlepath.higher_order.solver import bytes_needed
from saddlepath.language.reader import read_model
from saddlepath.operations.solve import to_order
from tests.saddlepath.forecasting.asking import hold, warnings
from tests.saddlepath.higher_order.models import (
    derivative,
    higher_order,
    paths,
    polynomial,
    saved,
    solve,
    written,
)

ANSWERS = saved("answers.json")


@pytest.mark.parametrize("name", ANSWERS)
def test_paths_risk_corrections_and_means_are_those_of_the_exact_solution(name):
    case = ANSWERS[name]
    hold(solve(saved(case["model"]), **case["request"]), case["checks"])


def test_the_price_of_a_claim_has_the_derivatives_of_burnsides_series():
    beta, theta, mean, rho, std = 0.95, -2, 0.018, 0.4, 0.035
    i = np.arange(1, 2000)
    weights, slopes = (beta * math.exp(theta * mean)) ** i, theta * rho * (1 - rho**i) / (1 - rho)
    sums = i - 2 * rho * (1 - rho**i) / (1 - rho) + rho**2 * (1 - rho ** (2 * i)) / (1 - rho**2)
    risks = (theta * std / (1 - rho)) ** 2 * sums / 2
    answer = solve(saved("asset_price.mod"), 3)
    assert answer["solution"]["risk_correction"]["v"] == pytest.approx(weights @ risks)
    for part, by, expected in (
        ("second_derivatives", ("g(-1)", "e"), rho * slopes**2),
        ("second_derivatives", ("e", "e"), slopes**2),
        ("third_derivatives", ("g(-1)", "g(-1)", "e"), rho**2 * slopes**3),
        ("risk_slopes", ("g(-1)",), rho * slopes * risks),
        ("risk_slopes", ("e",), slopes * risks),
    ):
        assert derivative(answer, part, "v", *by) == pytest.approx(weights @ expected)


def test_a_rule_that_is_linear_in_logs_has_no_higher_terms_there():
    model = written(
        ["c = 1/(0.33*0.96*z(+1)*k^(0.33 - 1)/c(+1))", "k = z*k(-1)^0.33 - c", "z = z(-1)^0.8*exp(e)"],
        steady={"z": 1, "k": (0.33 * 0.96) ** (1 / 0.67), "c": "k^0.33 - k"},
    )
    logs, levels = (solve(model, 3, log_linear=logged, moments={}) for logged in (True, False))
    for part in ("second_derivatives", "third_derivatives", "risk_slopes"):
        assert np.abs(logs["solution"][part]["values"]).max(initial=0) < 1e-12
    capital = levels["steady_state"]["k"]
    assert derivative(levels, "second_derivatives", "k", "k(-1)", "e") == pytest.approx(0.33)
    assert derivative(levels, "third_derivatives", "k", "e", "e", "e") == pytest.approx(capital)
    assert logs["moments"]["mean"] == pytest.approx(levels["moments"]["mean"], rel=1e-12)
    assert logs["moments"]["mean"]["z"] == pytest.approx(1 + 0.01 / (1 - 0.64) / 2)


def test_a_long_lead_of_a_logged_variable_keeps_its_risk():
    model = written(["z = exp(e)", "p = z(+3)"], steady={"z": 1, "p": 1})
    assert solve(model, log_linear=True)["solution"]["risk_correction"] == pytest.approx({"z": 0, "p": 0.005})


def test_a_state_that_only_carries_a_long_lead_is_not_shown():
    answer = solve(written(["z = 0.5*z(-1) + e", "p = exp(e + z(-1) + z(+3))"], steady={"p": 1}), 3)
    assert answer["solution"]["states"] == ["z(-1)"] and answer["solution"]["variables"] == ["z", "p"]
    assert answer["solution"]["second_derivatives"]["by"] == [["z(-1)"] * 2, ["z(-1)", "e"], ["e", "e"]]
    expected = (1 + 0.5**4) * (1 + 0.5**3) ** 2
    assert derivative(answer, "third_derivatives", "p", "z(-1)", "e", "e") == pytest.approx(expected)
    assert answer["solution"]["risk_correction"]["p"] == pytest.approx(0.01 * (1 + 0.25 + 0.0625) / 2)


def test_a_shock_with_a_steady_value_is_expanded_around_it():
    model = "var p; varexo e; model; p = log(e(+2))*e; end; initval; e = 2; p = 1; end; steady;"
    answer = solve(f"{model} shocks; var e; stderr 0.1; end;", 3)
    assert answer["solution"]["risk_correction"]["p"] == pytest.approx(-0.01 / 8 * 2)
    assert derivative(answer, "risk_slopes", "p", "e") == pytest.approx(-0.01 / 8)


@pytest.mark.parametrize(("power", "second", "third"), [(1, 0, 0), (2, 2, 0), (3, 0, 6)])
def test_a_whole_exponent_that_is_a_parameter_has_all_derivatives_at_zero(power, second, third):
    answer = solve(written(["x = e", "y = x^p"], parameters={"p": power}), 3)
    assert derivative(answer, "second_derivatives", "y", "e", "e") == pytest.approx(second)
    assert derivative(answer, "third_derivatives", "y", "e", "e", "e") == pytest.approx(third)


def test_a_derivative_that_does_not_exist_is_named():
    model = written(["x = e", "y = x^p"], parameters={"p": 2.5})
    assert solve(model, 2)["solution"]["second_derivatives"]["by"] == []
    with pytest.raises(InvalidModel, match=r"third derivative of equation 2 .* to x is infinite .* x = 0"):
        solve(model, 3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_units_of_a_variable_change_nothing_else(unit):
    def answer(u):
        equations = [f"k = {u}*exp(z)*(k(-1)/{u})^0.6", f"q = 0.9*q(+1) + (k(+1)/{u})^2", "z = 0.7*z(-1) + e"]
        return solve(written(equations, steady={"k": u, "q": 10}), 3, moments={}, irf={"periods": 3})

    plain, scaled = answer(1), answer(unit)
    for part in ("mean", "std"):
        found = scaled["moments"][part] | {"k": scaled["moments"][part]["k"] / unit}
        assert found == pytest.approx(plain["moments"][part], rel=1e-10)
    assert scaled["irf"]["e"]["q"] == pytest.approx(plain["irf"]["e"]["q"], rel=1e-10)
    errors = [each["euler_errors"]["orders"][2]["mean"] for each in (plain, scaled)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-6)


def random_equations(random):
    a, b = (polynomial(random, ["a(-1)", "b(-2)", "e", "u", "e(-1)"], 0.2) for _ in range(2))
    p, q = (polynomial(random, ["a", "b(+1)", "a(+2)", "p(+1)", "q(+2)", "u(+1)"], 0.4) for _ in range(2))
    return [f"a = 0.5*a(-1) + e + 0.1*p + {a}", f"b = u + {b}", f"p = a + {p}", f"q = 0.3*q(-1) + b + {q}"]


def expected_residuals(equations, higher, history, factor):
    """The equations as written, at the last period of the history, by quadrature over two more."""
    points, weights = np.polynomial.hermite_e.hermegauss(4)
    grid = np.indices((4,) * 4).reshape(4, -1)
    future = points[grid].reshape(2, 2, -1).transpose(0, 2, 1) @ factor.T
    shocks = np.concatenate((history[:, None].repeat(grid.shape[1], axis=1), future))
    series = dict(zip("abpqeu", np.concatenate((paths(higher, shocks), shocks), axis=2).T, strict=True))
    today = len(history) - 1

    def value(side):
        total = 0
        for term in side.split(" + "):
            product = 1
            for factor in term.strip().split("*"):
                name, lead = re.fullmatch(r"(?:(\w)(?:\((.\d)\))?|.*)", factor).groups()
                product = product * (
                    series[name][:, today + int(lead or 0)] if name else float(factor.strip("()"))
                )
            total = total + product
        return total

    residuals = [np.subtract(*map(value, equation.split("="))) for equation in equations]
    return np.abs(residuals @ (weights / weights.sum())[grid].prod(axis=0)).max()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("order", [2, 3])
def test_the_residuals_vanish_one_order_faster_than_the_solution_as_shocks_shrink(seed, order):
    random = np.random.default_rng(seed)
    equations, history, errors = random_equations(random), random.standard_normal((5, 2)), []
    for size in (2e-3, 1e-3):
        model = written(equations, {"e": size, "u": 2 * size}, correlations={"e": {"u": 0.6}})
        factor = size * np.array([[1, 0], [1.2, 1.6]])
        errors.append(expected_residuals(equations, higher_order(model, order), size * history, factor))
    assert math.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.1)


@pytest.mark.parametrize("part", ["second", "risk", "third", "risk_slope"])
def test_the_check_sees_an_error_in_any_part_of_the_rule(part):
    higher = higher_order(saved("welfare.mod"), 3)
    entries, scaled = higher.equations.layout(3).entries, higher.scaled
    values = [
        higher.equations.dynamic.of_order(order).evaluate(*higher.inputs)[0]
        * scaled.row_scales[each.rows]
        * scaled.units[scaled.partition.owners][each.columns].prod(axis=0)
        for order, each in enumerate(entries, 2)
    ]
    wrong = dataclasses.replace(higher.rule, **{part: getattr(higher.rule, part) * (1 + 1e-5)})
    assert taylor_residual(scaled, higher.rule, higher.factor, entries, values) < 1e-14
    assert taylor_residual(scaled, wrong, higher.factor, entries, values) > 1e-9


def test_a_risk_correction_that_has_no_limit_is_an_error():
    model = "var p x; varexo e; model; x = e; p = p(+1) + x(+1)^2; end; shocks; var e = 1; end;"
    with pytest.raises(NotConverged, match="order 2 fails its check"):
        solve(f"{model} stoch_simul(qz_criterium=0.999);")


@pytest.mark.parametrize("count", [1, 2, 6])
def test_the_nodes_give_the_moments_of_normal_shocks(count):
    random = np.random.default_rng(count)
    factor, direction = random.standard_normal((count + 1, count)), random.standard_normal(count + 1)
    variance = np.sum((direction @ factor) ** 2)
    for degree in (3, 5):
        nodes, weights = normal_nodes(factor, degree)
        found = [weights @ (nodes @ direction) ** power for power in range(degree + 1)]
        assert found == pytest.approx([1, 0, variance, 0, 3 * variance**2, 0][: degree + 1], abs=1e-9)


def test_euler_errors_are_those_of_the_truncated_exponential():
    errors = euler_errors(higher_order(written(["x = e", "y = exp(x)"], {"e": 0.01}, {"y": 1}), 3))
    assert errors.equations == ["equation 2 (y = exp(x))"]
    expected = [1e-4 / 2, 1e-6 * math.sqrt(8 / math.pi) / 6, 3e-8 / 24]
    assert errors.mean[:, 0] == pytest.approx(expected, rel=0.3)


def test_euler_errors_take_the_expectation():
    errors = euler_errors(higher_order(written(["x = e", "y = exp(x(+1))"], {"e": 0.01}, {"y": 1}), 2))
    assert errors.mean[:, 0] == pytest.approx([1e-4 / 2, 1e-8 / 8], rel=1e-3)


def test_shocks_that_take_a_simulation_out_of_an_equations_domain_give_a_warning():
    answer = solve(written(["x = 1 + e", "y = log(x)"], {"e": 1}, {"x": 1}))
    assert answer["euler_errors"]["orders"][1]["mean"] is None
    (warning,) = answer["warnings"]
    assert warning["code"] == "poor_approximation" and "equation 2" in warning["message"]


@pytest.mark.parametrize("term", ["exp(12*x) - 1", "x^4/1000"])
def test_one_poor_equation_gives_a_warning_among_many_good_ones(term):
    equations = ["x = e", f"y = {term}", *(f"s{i} = exp(x/10) - 1" for i in range(20))]
    assert "above 10% in equation 2" in warnings(solve(written(equations)))["poor_approximation"]


def test_a_very_long_equation_counts_toward_the_memory():
    names = [f"s{i}" for i in range(900)]
    model = written(["y = " + " + ".join(f"{name}^2" for name in names), *(f"{name} = e" for name in names)])
    with pytest.raises(LimitExceeded) as caught:
        solve(model, 3)
    assert caught.value.facts["needed_mb"] > 8 * 900**3 / 2**20


def test_a_model_that_is_too_large_is_refused_before_its_steady_state_is_sought():
    equations = [f"x{i} = x{i}(-1)^2 + x{i}(+1)^2 + 1 + e" for i in range(200)]  # which have none
    with pytest.raises(LimitExceeded, match=r"200 states and 1 shock, .* order 3 .* [\d,]{6} MB") as caught:
        solve(written(equations), 3)
    assert caught.value.hint.startswith("Order 2 fits.") and caught.value.facts["limit"] == "memory_limit_mb"


@pytest.mark.parametrize(("order", "count"), [(2, 100), (3, 36)])
def test_the_memory_that_is_announced_is_about_what_is_used(order, count):
    ring = [f"x{i} = 0.1*(x{(i + 1) % count}(-1) + exp(x{i}(+1)) - 1) + e" for i in range(count)]
    setting = read_model(written(ring)).at({})
    request = {"steady_state": {}, "method": "auto", "log_linear": False, "order": order}
    equations = to_order(setting, request)[1].equations
    tracemalloc.start()
    to_order(setting, request)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < bytes_needed(equations, order) - 200 * 2**20 < 8 * peak
