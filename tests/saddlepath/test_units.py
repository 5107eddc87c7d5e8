"""Rescaling a variable or an equation changes nothing else."""

import functools
import re

import numpy as np
import pytest

from saddlepath.calibration.quantities import Quantities
from saddlepath.errors import InvalidModel, NoSteadyState
from saddlepath.language.reader import read_model
from saddlepath.matrix_forms.solver import solve_system
from saddlepath.model.compiled import Term
from saddlepath.perfect_foresight.solver import model_paths
from saddlepath.perturbation.solver import solve_linear
from saddlepath.perturbation.structure import LinearStructure
from saddlepath.solving import solve_model
from saddlepath.statespace.moments import moments
from saddlepath.statespace.simulation import impulse_responses
from saddlepath.statespace.system import state_space
from saddlepath.steady.finder import find_steady_state

# Variables with rough guesses, and equations.
MODELS = {
    "growth": (
        {"c": 1.5, "k": 12, "y": 2, "z": 0, "gap": 0},
        [
            "1/c = 0.98/c(+1)*(0.3*y(+1)/k + 0.95)",
            "y = exp(z)*k(-1)^0.3",
            "k = y - c + 0.95*k(-1)",
            "z = 0.9*z(-1) + e",
            "gap = y - 0.5*c + u",
        ],
    ),
    "linear": (
        {"x": 0, "p": 0, "i": 0, "g": 0, "old": 0, "still": 0},
        [
            "x = x(+1) - (i - p(+1) - 0.01) + g",
            "p = 0.99*p(+1) + 0.1*x + u",
            "i = 0.7*i(-1) + 0.3*(0.02 + 1.5*p)",
            "g = 0.8*g(-1) + e",
            "old = x(-2) + 0.5*old(-1)",
            "still = 0.5*still(-1) + i - 0.7*i(-1) - 0.45*p",
        ],
    ),
    "money": (
        {"m": 10, "p": 4, "y": 2, "g": 0},
        ["m = m(-1)*exp(g)", "p*y = m", "y = 2*exp(0.5*g + u)", "g = 0.5*g(-1) + e"],
    ),
    # Unlike zero, the gross rates in these two are found only up to rounding.
    "gross money": (
        {"m": 5, "p": 9, "g": 1.02},
        ["m = m(-1)*g", "p = 2*m*exp(u)", "log(g) = 0.3*log(g(-1)) + e"],
    ),
    "debt": (
        {"d": 0.7, "c": 1.5, "r": 1.1, "y": 2.2},
        [
            "1/c = 0.96*r/c(+1)",
            "d = r*d(-1) + c - y",
            "0.96*r = exp(u)",
            "log(y/2) = 0.6*log(y(-1)/2) + e",
        ],
    ),
    # A log that is exactly zero, and one whose guess is the rounding that another program printed.
    "logs": (
        {"tax": 0.2, "hat": 0, "a": -3e-15, "y": 0.5, "c": 0.1},
        [
            "tax = 0.02 + 0.9*tax(-1) + u",
            "exp(hat) = 0.8/(1 - tax)",
            "exp(a) = 0.05 + 0.95*exp(a(-1)) + e",
            "exp(y) = 2*exp(a)*exp(c(-1))^0.3",
            "exp(c) = 0.6*exp(y)",
        ],
    ),
    "recursive": (
        {"v": 2.9, "ev": 0.015, "c": 3},
        ["v = (0.01*c^0.5 + 0.99*ev^(-0.125))^2", "ev = v(+1)^(-4)", "log(c/3) = 0.9*log(c(-1)/3) + e + u"],
    ),
}


def rescaled(name, variables=None, equations=None, guessed=True):
    """The model in which each variable is `variables[name]` times the original one."""
    guesses, texts = MODELS[name]
    variables, equations = variables or {}, equations or {}
    for variable, factor in variables.items():
        pattern = rf"\b{variable}\b(\([-+]\d\))?"
        texts = [re.sub(pattern, rf"(\g<0>/{factor!r})", text) for text in texts]
    texts = [
        " = ".join(f"{equations[row]!r}*({side})" for side in text.split("=")) if row in equations else text
        for row, text in enumerate(texts)
    ]
    guess = {variable: value * variables.get(variable, 1) for variable, value in guesses.items() if value}
    source = {"variables": list(guesses), "shocks": {"e": 0.01, "u": 0.002}, "equations": texts}
    return read_model(source | {"steady_state": {"guess": guess if guessed else {}}}).at({})


def answers(setting, factors):
    """In the original units."""
    units = np.array([factors.get(name, 1) for name in setting.model.description.variables])
    steady = find_steady_state(setting)
    solved = solve_model(setting, steady)
    solution, covariance = solved.solution, solved.covariance
    plain, filtered = (
        moments(state_space(solution, covariance)),
        moments(state_space(solution, covariance), hp_filter=1600),
    )
    path = model_paths(setting, 30, exogenous={"e": [0.05, -0.02, 0]})
    names = solution.variables
    report = [{"std": name} for name in names] + [
        {"correlation": [name, names[0]], "lag": 1} for name in names
    ]
    quantities = Quantities(setting.model, {"report": report}, "report")
    numbers = {
        "steady state": steady.values / units,
        "responses": impulse_responses(state_space(solution, covariance), 6).values / units[:, None],
        "std": plain.std / units,
        "correlation": plain.correlation,
        "autocorrelation": plain.autocorrelation,
        "filtered std": filtered.std / units,
        "quantities": quantities.values(setting, steady, solved) / [*units, *[1] * len(units)],
        "path": path.values / units[:, None],
    }
    notices = [*solved.notices, *plain.notices, *filtered.notices]
    return numbers, [*notices, *(notice.code for notice in path.notices)]


@functools.cache
def original_answers(name):
    return answers(rescaled(name), {})


def assert_alike(name, variables, equations):
    expected, expected_notices = original_answers(name)
    found, notices = answers(rescaled(name, variables, equations), variables)
    for part, values in expected.items():
        np.testing.assert_allclose(found[part], values, rtol=1e-6, atol=1e-9, err_msg=part)
    assert notices == expected_notices


@pytest.mark.parametrize("factor", [1e-47, 1e-19, 1e-9, 1e6, 1e12, 1e30])
@pytest.mark.parametrize("name", MODELS)
def test_the_units_of_a_variable_change_nothing_else(name, factor):
    for variable in MODELS[name][0]:
        assert_alike(name, {variable: factor}, {})


@pytest.mark.parametrize("factor", [1e-30, 1e20])
@pytest.mark.parametrize("name", MODELS)
def test_the_units_of_an_equation_change_nothing(name, factor):
    for row in range(len(MODELS[name][1])):
        assert_alike(name, {}, {row: factor})


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", MODELS)
def test_neither_do_the_units_of_all_at_once(name, seed):
    rng, variables = np.random.default_rng(seed), MODELS[name][0]
    factors = (10.0 ** rng.uniform(-20, 20, (2, len(variables)))).tolist()
    assert_alike(name, dict(zip(variables, factors[0], strict=True)), dict(enumerate(factors[1])))


@pytest.mark.parametrize("factor", [1e-19, 1e19])
@pytest.mark.parametrize("name", ["growth", "recursive"])
def test_a_variable_of_any_size_is_found_without_a_guess(name, factor):
    expected = find_steady_state(rescaled(name)).values
    for index, variable in enumerate(MODELS[name][0]):
        found = find_steady_state(rescaled(name, {variable: factor}, guessed=False)).values
        found[index] /= factor
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-12)


def test_the_units_of_a_matrix_system_change_nothing_either():
    # x = 0.5 x(+1) + g and g = 0.8 g(-1) + e, with g measured in other units.
    terms = [
        Term(0, "x", 0),
        Term(0, "x", 1),
        Term(0, "g", 0),
        Term(1, "g", 0),
        Term(1, "g", -1),
        Term(1, "e", 0),
    ]
    structure = LinearStructure(["x", "g"], ["e"], ["first", "second"], terms)
    for unit in (1e-30, 1e30):
        solution = solve_linear(structure, np.array([1, -0.5, -unit, unit, -0.8 * unit, -1]))
        assert solution.impact[:, 0] == pytest.approx([1 / 0.6, 1 / unit], rel=1e-12, abs=0)


@pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e30])
@pytest.mark.parametrize("variable", range(3))
def test_neither_do_they_change_its_moments(variable, unit):
    def deviations(units):
        ahead, today = np.diag([1, 1, 0.5]), np.array([[0.8, 0, 0], [0.3, 0.5, 0], [-1, -0.2, 1]])
        found = solve_system(
            {"form": "klein", "n1": 2, "A0": ahead / units, "A1": today / units, "A2": [1, 0, 0]}
        )
        return moments(state_space(found.solution, found.covariance)).std / units

    expected = deviations(np.ones(3))
    assert expected[0] == pytest.approx(1 / 0.6)
    assert deviations(np.where(np.arange(3) == variable, unit, 1)) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("factor", [1e-190, 1e190])
def test_a_variable_whose_variance_is_beyond_floating_point_has_its_moments(factor):
    assert_alike("recursive", {"ev": factor}, {})


def closed(equations, **values):
    source = {"variables": list(values), "equations": equations, "steady_state": {"closed_form": values}}
    return read_model(source).at({})


def test_a_wrong_closed_form_does_not_pass_for_being_tiny():
    with pytest.raises(NoSteadyState):
        find_steady_state(closed(["1e-20*x = 3e-20"], x=2))
    with pytest.raises(NoSteadyState):
        find_steady_state(closed(["v = 3", "ev = v^(-39)", "w = log(ev)"], v=3, ev=1e-18, w="log(1e-18)"))
    (notice,) = find_steady_state(closed(["y = 2", "x = 1e-20*y"], y=2, x=1e-20)).notices
    assert "large beside its terms" in notice.message


def test_rounding_in_a_closed_form_is_zero_and_has_no_log():
    setting = closed(["x = 0.9*x(-1)", "y = 1e-15"], x="0.1 + 0.2 - 0.3", y=1e-15)
    steady = find_steady_state(setting)
    assert not steady.notices
    assert solve_model(setting, steady, log_linear=["y"]).logged == ["y"]
    with pytest.raises(InvalidModel, match="A log needs a positive steady state"):
        solve_model(setting, steady, log_linear=["x"])


def test_a_coefficient_that_is_rounding_moves_nothing():
    # Price dispersion, whose first-order terms cancel at zero inflation.
    dispersion = "s = 0.3*((1 - 0.7*p^5)/0.3)^1.2 + 0.7*p^6*s(-1)"
    source = {
        "variables": ["s", "p"],
        "shocks": {"e": 0.01},
        "equations": [dispersion, "p = p(-1)^0.5*exp(e)"],
    }
    setting = read_model(source).at({})
    solved = solve_model(setting, find_steady_state(setting))
    found = moments(state_space(solved.solution, solved.covariance))
    assert found.std[0] == 0
    assert [notice.code for notice in found.notices] == ["zero_variance"]
