import numpy as np
import pytest

from saddlepath.errors import DEFAULT_LIMITS
from saddlepath.language.reader import read_model
from saddlepath.model.transforms.leads_and_lags import canonical_form
from tests.contract.calls import EXAMPLES
from tests.saddlepath.forecasting.asking import ask, warnings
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
    with_rule,
)

CASH = (EXAMPLES / "cash_ramsey.mod").read_text()
# From Dynare 5.3.
CASH_CONSUMPTION = 0.8651204493
TARGETING = "x - x(-1) = -kappa/lambda*pie"


def textbook_paths(periods):
    """Gali (2015), chapter 5: the price level is stationary, and the gap is proportional to it."""
    a = LAMBDA / (LAMBDA * (1 + BETA) + KAPPA**2)
    delta = (1 - np.sqrt(1 - 4 * BETA * a**2)) / (2 * a * BETA)
    level = np.convolve(delta ** np.arange(periods), RHO ** np.arange(periods))[:periods]
    level *= delta / (1 - delta * BETA * RHO)
    return np.diff(level, prepend=0), -KAPPA / LAMBDA * level


@pytest.mark.parametrize("scale", [1, -0.5, 1e6])
def test_the_textbook_responses_hold_for_a_loss_or_a_utility_of_any_scale(scale):
    answer, (pie, x) = solve(new_keynesian("commitment", f"{scale}*(pie^2 + lambda*x^2)")), textbook_paths(12)
    assert answer["irf"]["e"]["pie"] == pytest.approx(pie, abs=1e-11)
    assert answer["irf"]["e"]["x"] == pytest.approx(x, abs=1e-11)
    assert list(answer["steady_state"]) == list(answer["irf"]["e"]) == ["pie", "x", "i", "u"]
    multipliers = answer["multipliers"]
    assert multipliers["steady_state"] == {"multiplier[phillips]": 0, "multiplier[2]": 0, "multiplier[3]": 0}
    assert multipliers["irf"]["e"]["multiplier[phillips]"] == pytest.approx(2 * scale * LAMBDA / KAPPA * x)
    assert not answer["warnings"]


def test_the_loss_is_the_sum_of_the_squared_responses():
    pie, x = textbook_paths(2000)
    losses = STD**2 * (pie**2 + LAMBDA * x**2)
    conditional = BETA / (1 - BETA) * losses @ BETA ** np.arange(2000)
    assert solve(new_keynesian("commitment"))["policy"]["objective"] == pytest.approx(
        {
            "steady_state": 0,
            "mean": losses.sum(),
            "unconditional": losses.sum() / (1 - BETA),
            "conditional": conditional,
            "conditional_zero_multipliers": conditional,
        }
    )


def test_welfare_with_a_target_that_cannot_be_met_is_dynares():
    equations = ["pie = 0.7*0.97*pie(+1) + 0.2*pie(-1) + 0.1*x + u", "u = 0.9*u(-1) + e"]
    model = planned("commitment", "pie x u", equations, "pie^2 + 0.3*(x - 0.5)^2", 0.97, shocks={"e": 0.1})
    found = solve(model)["policy"]["objective"]
    assert list(found.values())[2:] == pytest.approx([25.4179571, 21.429187, 21.37345541], abs=1e-7)


@pytest.mark.parametrize(
    ("objective", "finite"), [("pie^2 + lambda*(y - n)^2", True), ("pie^2 + lambda*(y - n)^2 + n^2", False)]
)
def test_a_unit_root_takes_the_mean_away_only_if_the_objective_feels_it(objective, finite):
    equations = ["pie = beta*pie(+1) + kappa*(y - n) + u", "u = rho*u(-1) + e", "n = n(-1) + e"]
    answer = solve(planned("commitment", "pie y n u", equations, objective))
    found, plain = (each["policy"]["objective"] for each in (answer, solve(new_keynesian("commitment"))))
    assert found["mean"] == (pytest.approx(plain["mean"]) if finite else None)
    walk = 0 if finite else STD**2 * BETA / (1 - BETA) ** 2
    assert found["conditional"] == pytest.approx(plain["conditional"] + walk)
    assert ("welfare_undefined" in warnings(answer)) != finite


def best_path(coefficients, weights, discount, periods=60):
    """The whole path after a unit shock, as one quadratic programme."""
    size = len(weights)
    constraints = sum(np.kron(np.eye(periods, k=lead), matrix) for lead, matrix in coefficients.items())
    loss, count = np.kron(np.diag(discount ** np.arange(periods)), weights), len(constraints)
    system = np.block([[loss, constraints.T], [constraints, np.zeros((count, count))]])
    right = np.zeros(len(system))
    right[len(loss) : len(loss) + len(coefficients[0])] = -1
    return np.linalg.solve(system, right)[: len(loss)].reshape(periods, size)


@pytest.mark.parametrize("seed", range(5))
def test_any_leads_and_lags_give_the_path_that_a_direct_minimisation_does(seed):
    rng = np.random.default_rng(seed)
    coefficients = {
        int(lead): 0.1 * rng.normal(size=(2, 4)) for lead in rng.choice([-3, -2, -1, 1, 2, 3], 3, False)
    }
    coefficients[0] = np.eye(2, 4) + 0.3 * rng.normal(size=(2, 4))
    weights = np.cov(rng.normal(size=(4, 9)))
    model = planned("commitment", "y0 y1 y2 y3", linear_equations(coefficients), quadratic_form(weights), 0.9)
    found = np.array(list(responses(model, 8).values())).T
    assert found == pytest.approx(best_path(coefficients, weights, 0.9)[:8], abs=1e-9)


def test_the_planner_exploits_only_the_surprise_in_an_expectation():
    equations = ["pie = expectation(-1)(pie) + kappa*x + u", "u = rho*u(-1) + e"]
    found = responses(planned("commitment", "pie x u", equations, "pie^2 + lambda*x^2"), 4)
    surprise = LAMBDA / (LAMBDA + KAPPA**2)
    assert found["pie"] == pytest.approx([surprise, 0, 0, 0], abs=1e-12)
    assert found["x"] == pytest.approx([-KAPPA / LAMBDA * surprise, *(-(RHO ** np.arange(1, 4)) / KAPPA)])


@pytest.mark.parametrize("kind", ["commitment", "discretion"])
def test_a_lag_in_the_objective_is_a_variable_of_its_own(kind):
    short = new_keynesian(kind, "pie^2 + lambda*x^2 + (i - i(-1))^2")
    long = planned(kind, "pie x i u di", [*short["equations"], "di = i - i(-1)"], "pie^2 + lambda*x^2 + di^2")
    one, other = solve(short), solve(long)
    assert one["irf"]["e"]["i"] == pytest.approx(other["irf"]["e"]["i"], abs=1e-11)
    assert one["policy"]["objective"] == pytest.approx(other["policy"]["objective"])


GROWTH = """var c k z W; varexo e; parameters alpha beta; alpha = 0.3; beta = 0.95;
predetermined_variables k;
model;
# y = exp(z)*k^alpha;
c + k(+1) = y;
z = 0.9*z(-1) + e;
W = log(c) + beta*W(+1);
end;
shocks; var e; stderr 0.02; end;
planner_objective log(c);
ramsey_policy(planner_discount=beta);
"""


def test_a_growth_planner_saves_as_brock_and_mirman_say_without_any_guess():
    answer = solve(GROWTH, 3, parameters={"beta": 0.9}, log_linear=["c", "k"])
    assert answer["steady_state"]["k"] == pytest.approx((0.3 * 0.9) ** (1 / 0.7))
    assert answer["irf"]["e"]["c"] == pytest.approx([1, 1.2, 1.17])
    steady = answer["multipliers"]["steady_state"]
    assert (steady["multiplier[1]"], steady["multiplier[3]"]) == (
        pytest.approx(-1 / answer["steady_state"]["c"]),
        0,
    )
    assert list(warnings(answer)) == ["welfare_needs_order_2"]
    known = {name: value for name, value in answer["policy"]["objective"].items() if value is not None}
    assert known == {"steady_state": pytest.approx(np.log(answer["steady_state"]["c"]))}


@pytest.mark.parametrize(("order", "log_linear"), [(2, False), (3, False), (2, True)])
def test_welfare_and_multipliers_above_first_order(order, log_linear):
    model = (EXAMPLES / "cash_ramsey.mod").read_text()
    answer = solve(model, 2, order=order, log_linear=log_linear)
    dynares = [-49.32689671, -49.32664979, -49.3247345]
    assert list(answer["policy"]["objective"].values())[2:] == pytest.approx(dynares, abs=1e-8)
    assert not answer["solution"]["risk_correction"].keys() & answer["multipliers"]["steady_state"].keys()


def test_a_growth_planners_multiplier_responds_as_marginal_utility_does_to_second_order():
    answer = solve(GROWTH, 1, order=2, parameters={"beta": 0.9})
    expected = -(-1 + 1 / 2) / answer["steady_state"]["c"]
    assert answer["multipliers"]["irf"]["e"]["multiplier[1]"] == pytest.approx([expected])


def test_perfect_foresight_follows_the_exact_rule():
    paths = ask("perfect-foresight", GROWTH, periods=150, exogenous={"e": [0.3]})["paths"]
    assert np.array(paths["k"][:20]) / paths["c"][:20] == pytest.approx(0.285 / 0.715)
    assert paths["z"][0] == pytest.approx(0.3)


def test_a_file_may_start_the_multipliers_at_zero():
    """Woodford (2003), chapter 7: without past promises, inflation starts high and decays."""
    text = """var pie x; varexo e; model; pie = 0.99*pie(+1) + 0.2*x + e; end;
    planner_objective pie^2 + 0.3*(x - 1)^2; ramsey_model(planner_discount=0.99); steady;
    perfect_foresight_setup(periods=120); {} perfect_foresight_solver;"""
    timeless, fresh = (
        ask("perfect-foresight", text.format(line))["paths"] for line in ("", "oo_.endo_simul(:,1) = 0;")
    )
    root = np.roots([0.99, -(1.99 + 0.2**2 / 0.3), 1]).min()
    assert timeless["pie"][:5] == pytest.approx([0] * 5, abs=1e-12)
    assert fresh["pie"][:5] == pytest.approx((1 - root) * 0.3 / 0.2 * root ** np.arange(5))


def test_higher_orders_get_a_canonical_form_of_the_conditions():
    model = planned("commitment", "y i", ["y = 0.3*exp(y(+2))*i(-2) + e"], "(y - 1)^2 + i^2")
    canonical = canonical_form(read_model(model).description, DEFAULT_LIMITS, 2)
    assert len(canonical.equations) == len(canonical.variables)
    assert {lead for _, lead in canonical.payloads("variable")} == {-1, 0, 1}


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        (CASH, {}),
        (CASH.replace("R = 1.01;", ""), {}),
        (CASH.replace("R = 1.01;", "R = -5;"), {}),
        (CASH, {"from_scratch": True}),
    ],
    ids=["guess", "no guess", "bad guess", "from scratch"],
)
def test_the_steady_state_is_found_with_or_without_a_conditional_closed_form(text, fields):
    answer = ask("steady-state", text, **fields)
    assert answer["steady_state"]["c"] == pytest.approx(CASH_CONSUMPTION, abs=1e-9)
    assert list(answer["steady_state"]) == ["c", "n", "w", "pie", "R", "a", "g"]
    assert len(answer["multipliers"]["steady_state"]) == 6
    assert not answer["warnings"]


def test_a_parameter_that_the_closed_form_sets_follows_the_best_instrument():
    """The planner takes `a` as given and chooses x = 1/(1 + a^2); the block then sets a = x."""
    text = """var y x; varexo e; parameters a; model; y = a*x + e; end;
    steady_state_model; a = x; y = a*x; end; initval; x = 3; end;
    planner_objective y^2 + (x - 1)^2; ramsey_model(planner_discount=0.9, instruments=(x)); steady;"""
    answer = solve(text)
    x = answer["steady_state"]["x"]
    assert (x + x**3, answer["parameters"]["a"]) == pytest.approx((1, x), abs=1e-12)
    paths = ask("perfect-foresight", text + "perfect_foresight_setup(periods=3); perfect_foresight_solver;")[
        "paths"
    ]
    assert paths["x"] == pytest.approx([x] * 3)


def test_a_json_closed_form_may_take_the_instrument_as_given():
    equations, steady = ["c + k = exp(e)*k(-1)^0.3"], {"closed_form": {"c": "k^0.3 - k"}}
    model = planned(
        "commitment", "c k", equations, "log(c)", policy={"instruments": ["k"]}, steady_state=steady
    )
    answer = ask("steady-state", model)
    assert answer["steady_state"]["k"] == pytest.approx((0.3 * BETA) ** (1 / 0.7), rel=1e-11)
    assert answer["found_by"].startswith("closed_form")


def test_a_closed_form_must_meet_the_constraints_and_yields_to_the_planner():
    assert "equation 2" in failure(CASH.replace("chi*share", "2*chi*share")).detail
    answer = ask("steady-state", CASH.replace("\na = 1;", "\na = 1; R = 1/beta;"))
    assert answer["steady_state"]["c"] == pytest.approx(CASH_CONSUMPTION, abs=1e-9)
    assert "not the planner's steady state" in warnings(answer)["closed_form_replaced"]


@pytest.mark.parametrize(
    ("kind", "rule"), [("commitment", TARGETING), ("discretion", "x = -kappa/lambda*pie")]
)
def test_other_operations_agree_with_the_planners_targeting_rule(kind, rule):
    model, data = new_keynesian(kind), {"pie": [0.3, -0.1, 0.4, 0.2, 0.9]}
    both = model, with_rule(model, rule)
    one, other = (ask("forecast", each, data, periods=5) for each in both)
    assert one["mean"]["x"] == pytest.approx(other["mean"]["x"])
    one, other = (ask("filter", each, data) for each in both)
    assert one["log_likelihood"] == pytest.approx(other["log_likelihood"])
    one, other = (
        ask("sweep", each, grid={"lambda": [0.1, 1]}, report=[{"std": "x"}])["values"] for each in both
    )
    assert np.array(one) == pytest.approx(np.array(other))
    fitted = ask(
        "calibrate",
        model,
        free={"lambda": {"lower": 0.01, "upper": 5}},
        targets=[{"std": "x", "value": other[1][0]}],
    )
    assert fitted["parameters"]["lambda"] == pytest.approx(1, rel=1e-5)


def test_a_constraint_with_a_lag_is_not_taken_for_a_definition():
    """Barro (1979): debt stands in one equation alone, and yet it makes the tax a random walk."""
    found = responses(planned("commitment", "b tax", ["b = b(-1)/beta + e - tax"], "tax^2"), 5)
    assert found["tax"] == pytest.approx([1 - BETA] * 5)


@pytest.mark.parametrize(
    ("changes", "code", "words"),
    [
        ({"discount": 0}, "invalid_model", "discount is 0"),
        ({"discount": "1 + beta"}, "invalid_model", "discount is 1.98"),
        ({"discount": "x"}, "invalid_model", "discount holds a variable"),
        ({"objective": "pie^2 + lamda*x^2"}, "invalid_model", "'lamda' is not declared"),
        ({"objective": "beta"}, "invalid_model", "holds no variable"),
        ({"objective": "pie(+1)^2"}, "unsupported", "the lead pie(+1)"),
        ({"objective": "gamma(pie)"}, "unsupported", "derivative of gamma()"),
        ({"instruments": ["r"]}, "invalid_model", "'r' is not a declared variable"),
        ({"kind": "discretion", "instruments": ["i", "x"]}, "invalid_model", "but the policy names 2"),
        ({"constraints": ["0 < i"]}, "invalid_model", "not a bound on a variable"),
        ({"kind": "discretion", "constraints": ["i > 0"]}, "unsupported", "under discretion"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(changes, code, words):
    error = failure(new_keynesian("commitment", policy=changes))
    assert (error.code, words in error.detail) == (code, True), error.detail


def test_a_variable_that_nothing_holds_is_named():
    model = planned("commitment", "pie x u lost", [PHILLIPS, "u = e"], "pie^2 + x^2")
    assert failure(model).detail == "No equation holds lost."
