import numpy as np
import pytest
import scipy.linalg

from tests.saddlepath.forecasting.asking import ask
from tests.saddlepath.policy.planners import (
    BETA,
    KAPPA,
    LAMBDA,
    PHILLIPS,
    RHO,
    STD,
    failure,
    linear_equations,
    new_keynesian,
    planned,
    quadratic_form,
    responses,
    solve,
)


@pytest.mark.parametrize("rho", [0, RHO, 0.999])
def test_the_textbook_rule_and_its_loss(rho):
    """Clarida, Gali and Gertler (1999), section 3."""
    answer = solve(new_keynesian("discretion"), parameters={"rho": rho})
    q, u = 1 / (KAPPA**2 + LAMBDA * (1 - BETA * rho)), float(rho) ** np.arange(12)
    found = answer["irf"]["e"]
    assert found["pie"] == pytest.approx(LAMBDA * q * u, rel=1e-12, abs=1e-14)
    assert found["x"] == pytest.approx(-KAPPA * q * u, rel=1e-12, abs=1e-14)
    assert found["i"] == pytest.approx((KAPPA * (1 - rho) + LAMBDA * rho) * q * u, rel=1e-12, abs=1e-14)
    first = LAMBDA * (LAMBDA + KAPPA**2) * (q * STD) ** 2
    objective = answer["policy"]["objective"]
    assert objective["mean"] == pytest.approx(first / (1 - rho**2))
    assert objective["conditional"] == pytest.approx(BETA / (1 - BETA) * first / (1 - BETA * rho**2))
    assert (answer["method"], answer["solution"]["states"]) == ("discretion", ["u(-1)"])
    assert "multipliers" not in answer


def backward_induction(coefficients, weights, discount):
    """The plain iteration, with each period's problem solved on the null space of its constraints."""
    lag, now, lead = (coefficients[date] for date in (-1, 0, 1))
    rule = value = np.zeros_like(weights)
    for _ in range(1000):
        constraints, loss = now + lead @ rule, weights + discount * value
        free, any_one = scipy.linalg.null_space(constraints), -np.linalg.pinv(constraints)
        best = any_one - free @ np.linalg.solve(free.T @ loss @ free, free.T @ loss @ any_one)
        rule, before = best @ lag, rule
        value = rule.T @ loss @ rule
        if np.abs(rule - before).max() < 1e-14:
            return rule, best.sum(axis=1)
    raise AssertionError("no limit")


@pytest.mark.parametrize("seed", range(8))
def test_the_answer_is_the_limit_of_backward_induction(seed):
    """The weights hold products of every two variables, instruments among them."""
    rng = np.random.default_rng(seed)
    coefficients = {date: (date == 0) * np.eye(3, 5) + 0.3 * rng.normal(size=(3, 5)) for date in (-1, 0, 1)}
    weights = np.cov(rng.normal(size=(5, 9)))
    model = planned(
        "discretion", "y0 y1 y2 y3 y4", linear_equations(coefficients), quadratic_form(weights), 0.95
    )
    solution, (rule, impact) = solve(model)["solution"], backward_induction(coefficients, weights, 0.95)
    assert np.array(solution["transition"]) == pytest.approx(rule, abs=1e-11)
    assert np.ravel(solution["impact"]) == pytest.approx(impact, abs=1e-11)


def test_without_expectations_discretion_is_commitment_even_if_the_instrument_acts_with_a_lag():
    equations = ["pie = pie(-1) + kappa*x(-1) + e", "x = 0.8*x(-1) - 0.3*(i(-2) - pie(-1))"]
    one, other = (
        responses(planned(kind, "pie x i", equations, "pie^2 + lambda*x^2"))
        for kind in ("discretion", "commitment")
    )
    assert one["i"] == pytest.approx(other["i"], abs=1e-9)


def test_a_nonlinear_model_is_linearised_where_the_objective_has_no_slope():
    equations = ["log(P/1.02) = beta*log(P(+1)/1.02) + kappa*log(Y/3000) + u", "u = rho*u(-1) + e"]
    model = planned("discretion", "P Y u", equations, "log(P/1.02)^2 + lambda*log(Y/3000)^2")
    found, linear = solve(model, log_linear=["P", "Y"]), solve(new_keynesian("discretion"))
    assert found["irf"]["e"]["Y"] == pytest.approx(linear["irf"]["e"]["x"])
    assert found["policy"]["objective"] == pytest.approx(linear["policy"]["objective"])


@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_the_units_of_a_variable_do_not_matter(unit):
    equations = [f"pie = beta*pie(+1) + kappa*x/{unit} + u", "u = rho*u(-1) + e"]
    found = responses(planned("discretion", "pie x u", equations, f"pie^2 + lambda*(x/{unit})^2"))
    assert found["x"] / unit == pytest.approx(responses(new_keynesian("discretion"))["x"], rel=1e-11)


def test_an_iteration_that_cycles_past_an_equilibrium_gives_no_answer():
    rng = np.random.default_rng(145)
    count, spread = rng.integers(1, 5), rng.choice([0.3, 0.5, 0.9])
    shape = count, count + 1
    coefficients = {
        date: (date == 0) * np.eye(*shape) + spread * rng.normal(size=shape) for date in (-1, 0, 1)
    }
    weights, names = np.diag(10 ** rng.uniform(-2, 0, count + 1)), " ".join(f"y{n}" for n in range(count + 1))
    with pytest.raises(AssertionError, match="no limit"):
        backward_induction(coefficients, weights, 0.99)
    error = failure(
        planned("discretion", names, linear_equations(coefficients), quadratic_form(weights), 0.99)
    )
    assert (error.code, "still changes" in error.detail) == ("not_converged", True)


def test_a_target_above_potential_gives_the_inflation_bias():
    answer = solve(new_keynesian("discretion", "pie^2 + lambda*(x - 2)^2"))
    bias = 2 * LAMBDA * KAPPA / (KAPPA**2 + LAMBDA * (1 - BETA))
    assert answer["steady_state"] == pytest.approx(
        {"pie": bias, "x": (1 - BETA) * bias / KAPPA, "i": bias, "u": 0}
    )
    assert answer["irf"]["e"]["pie"] == pytest.approx(responses(new_keynesian("discretion"))["pie"])


def test_the_bias_with_a_state_is_where_a_permanent_shift_of_the_target_leads():
    phillips = "pie = 0.6*pie(+1) + 0.35*pie(-1) + kappa*x"
    biased = solve(planned("discretion", "pie x", [f"{phillips} + e"], "pie^2 + lambda*(x - 1)^2"))
    shifted = responses(
        planned("discretion", "pie x t", [phillips, "t = t(-1) + e"], "pie^2 + lambda*(x - t)^2"), 200
    )
    assert biased["steady_state"] == pytest.approx({name: shifted[name][-1] for name in ("pie", "x")})


@pytest.mark.parametrize(("shock", "delayed"), [("e", "e(-3)"), ("e(+1)", "e(-2)")])
def test_an_announced_shock_acts_as_one_that_enters_with_a_lag(shock, delayed):
    objective = "pie^2 + lambda*x^2 + (i - i(-1))^2"
    model = new_keynesian("discretion", objective, shock)
    announced = ask("forecast", model, periods=8, shocks={"e": [0, 0, 0, 1]}, anticipated=True)["mean"]
    assert announced["i"] == pytest.approx(responses(new_keynesian("discretion", objective, delayed), 8)["i"])


PRICE_LEVEL = [PHILLIPS, "u = rho*u(-1) + e", "p = p(-1) + pie"]


@pytest.mark.parametrize(
    ("model", "fields", "code", "words"),
    [
        (new_keynesian("discretion"), {"parameters": {"rho": 1.2}}, "not_converged", "grows without bound"),
        (new_keynesian("discretion"), {"parameters": {"rho": 1.001}}, "no_stable_solution", "root of 1.001"),
        (new_keynesian("discretion"), {"method": "klein"}, "method_not_applicable", "under discretion"),
        (new_keynesian("discretion", "u^2"), {}, "singular_system", "does not determine pie, x and i"),
        (new_keynesian("discretion", "pie^2 + (exp(x) - 2)^2"), {}, "unsupported", "has a slope in x"),
        (new_keynesian("discretion", "0*pie^2 + (rho - 0.7)*x^2"), {}, "invalid_model", "curvature"),
        (
            planned("discretion", "pie x u p", PRICE_LEVEL, "pie^2 + (x - 1)^2"),
            {},
            "no_steady_state",
            "drift",
        ),
        (
            new_keynesian("discretion"),
            {"operation": "perfect-foresight", "periods": 9},
            "unsupported",
            "discretion",
        ),
    ],
)
def test_what_has_no_answer_is_refused_with_its_cause(model, fields, code, words):
    error = failure(model, **fields)
    assert (error.code, words in error.detail) == (code, True), error.detail


def test_a_higher_order_is_refused():
    assert "first order only" in failure(new_keynesian("discretion"), order=2).detail
