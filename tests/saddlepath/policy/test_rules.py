"""The best simple rule, against closed forms, Dynare's numbers and the rules around it."""

import json
import math

import numpy as np
import pytest

import saddlepath
from tests.manual import EXAMPLES

pytestmark = pytest.mark.filterwarnings(r"ignore:\w+. :UserWarning")

TAYLOR = (EXAMPLES / "taylor_rule.mod").read_text()
COST_PUSH = json.loads((EXAMPLES / "cost_push.optimal-rule.json").read_text())["model"]
BETA, KAPPA, RHO, VARIANCE_OF_U = 0.99, 0.15, 0.5, 0.2**2 / (1 - 0.5**2)
WEIGHTS = {"pie": 1, "x": 0.05}
# Under i = f pie, x = -a pie with a = (f - rho)/(1 - rho), and pie = u/(1 - beta rho + kappa a).
BEST_RATIO = KAPPA / (0.05 * (1 - BETA * RHO))
BEST_F = RHO + (1 - RHO) * BEST_RATIO


def variances(f):
    ratio = (f - RHO) / (1 - RHO)
    inflation = VARIANCE_OF_U / (1 - BETA * RHO + KAPPA * ratio) ** 2
    return {"pie": inflation, "x": ratio**2 * inflation}


def closed_form(f):
    return sum(WEIGHTS[name] * value for name, value in variances(f).items())


@pytest.fixture
def load(tmp_path):
    def loaded(model):
        path = tmp_path / ("m.mod" if isinstance(model, str) else "m.json")
        path.write_text(model if isinstance(model, str) else json.dumps(model))
        return saddlepath.load(path)

    return loaded


def with_rule(rule, **parameters):
    equations = [rule if text.startswith("i =") else text for text in COST_PUSH["equations"]]
    return COST_PUSH | {"equations": equations, "parameters": COST_PUSH["parameters"] | parameters}


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("start, warned", [(1.5, set()), (500, set()), (0.2, {"start_without_loss"})])
def test_one_coefficient_has_its_closed_form_from_any_start(load, start, warned):
    best = load(COST_PUSH).optimal_rule(free={"f_pie": {"lower": 0, "start": start}}, weights=WEIGHTS)
    assert best.parameters["f_pie"] == pytest.approx(BEST_F, rel=1e-3)
    assert best.loss == pytest.approx(closed_form(BEST_F), rel=1e-8)
    assert best.variances == pytest.approx(variances(best.parameters["f_pie"]))
    assert best.start_loss == pytest.approx(math.nan if warned else closed_form(start), nan_ok=True)
    assert codes(best) == warned and best.converged


def test_a_files_osr_has_dynares_answer_and_a_plain_solve_says_that_it_is_not_optimised(load):
    model = load(TAYLOR)
    best = model.optimal_rule()
    assert best.loss == pytest.approx(0.20182035, abs=1e-8) and not best.warnings
    assert [notice.code for notice in model.solve().notices] == ["rule_not_optimised"]
    solved = model.solve(best.parameters)
    assert not solved.notices
    np.testing.assert_allclose(best.irf["e_u"]["i"], solved.irf(20)["e_u"]["i"])


def test_an_osr_after_the_first_run_has_the_values_in_force_there(load):
    between = "stoch_simul(order=1);\nkappa = 0.1;\nf_pie = 2;\noptim_weights;"
    best = load(
        TAYLOR.replace("kappa = 0.1", "kappa = 0.3").replace("optim_weights;", between)
    ).optimal_rule()
    assert best.loss == pytest.approx(0.20182035, abs=1e-8) and best.raw["start"]["parameters"]["f_pie"] == 2
    assert codes(best) == {"later_values"}


def test_a_covariance_counts_once(load):
    best = load(COST_PUSH).optimal_rule(
        free={"f_pie": {"lower": 2, "upper": 3}}, weights=WEIGHTS | {"x pie": 0.1}
    )
    found = variances(best.parameters["f_pie"])
    covariance = -math.sqrt(found["pie"] * found["x"])
    assert best.loss == pytest.approx(closed_form(best.parameters["f_pie"]) + 0.1 * covariance)


def test_a_bound_is_met_exactly_and_a_deviation_stops_at_zero(load):
    model = load(COST_PUSH)
    best = model.optimal_rule(free={"f_pie": {"lower": 1.1, "upper": 2}}, weights=WEIGHTS)
    assert (best.parameters, best.at_bound) == ({"f_pie": 2}, {"f_pie": "upper"})
    quiet = model.optimal_rule(free={"stderr e_u": {}}, weights=WEIGHTS)
    assert (quiet.loss, quiet.at_bound) == (0, {"stderr e_u": "lower"})


def test_the_edge_of_determinacy_is_reached_from_inside(load):
    model = load(COST_PUSH)
    best = model.optimal_rule(free={"f_pie": {"lower": 0}}, weights={"x": 1})
    assert best.at_edge and codes(best) == {"rule_at_edge"}
    assert best.loss == pytest.approx(variances(1)["x"], rel=1e-5)
    assert model.solve(best.parameters).solution.determinacy.status == "unique"


def test_a_coefficient_that_runs_off_is_named(load):
    best = load(COST_PUSH).optimal_rule(free={"f_pie": {"lower": 0}}, weights={"pie": 1})
    assert best.unbounded == ["f_pie"] and codes(best) == {"rule_unbounded"} and best.loss < 1e-9


def test_a_ridge_has_the_least_loss_and_a_warning(load):
    model = load(with_rule("i = f_pie*pie + f_x*x", f_x=0.1))
    best = model.optimal_rule(free={"f_pie": {}, "f_x": {}}, weights=WEIGHTS)
    assert best.loss == pytest.approx(closed_form(BEST_F), rel=1e-8)
    assert "f_pie and f_x together" in best.warnings[-1].message


def test_smoothing_may_pass_through_one(load):
    """With (1 - f_i) before the other coefficients, they must go through infinity for that."""
    model = load(TAYLOR.replace("+ f_pie*pie + f_x*x", "+ (1 - f_i)*(f_pie*pie + f_x*x)"))
    assert model.optimal_rule().loss == pytest.approx(0.20182035, abs=1e-7)


def test_a_unit_root_matters_only_under_a_weight(load):
    level = {
        "variables": [*COST_PUSH["variables"], "p"],
        "equations": [*COST_PUSH["equations"], "p = p(-1) + pie"],
    }
    model, free = load(COST_PUSH | level), {"f_pie": {"lower": 1.1, "upper": 9}}
    assert model.optimal_rule(free=free, weights=WEIGHTS).loss == pytest.approx(closed_form(BEST_F))
    with pytest.raises(saddlepath.SaddlepathError, match="A unit root leaves p without a finite variance"):
        model.optimal_rule(free=free, weights={"p": 1})


def test_a_steady_state_that_moves_with_the_rule_is_found_again(load):
    """In logs, y has the variance (1 - a)² + 1/a² around its steady state a."""
    equations = ["y = a*exp((1 - a)*e) + u"]
    model = {"variables": ["y"], "shocks": {"e": 1, "u": 1}, "parameters": {"a": 3}, "equations": equations}
    best = load(model).optimal_rule(free={"a": {"lower": 0.1}}, weights={"y": 1}, log_linear=True)
    a = best.parameters["a"]
    assert a**4 - a**3 == pytest.approx(1, abs=1e-3)
    assert best.loss == pytest.approx((1 - a) ** 2 + a**-2)


def test_a_parameter_that_follows_a_free_one_is_named(load):
    text = TAYLOR.replace("f_x = 0.125;", "f_x = f_pie/12;").replace(
        "osr_params f_pie f_x f_i", "osr_params f_pie"
    )
    assert "derived_recomputed" in codes(load(text).optimal_rule())


@pytest.mark.parametrize("seed", range(4))
def test_no_determinate_rule_nearby_does_better(load, seed):
    rng, model = np.random.default_rng(seed), load(TAYLOR)
    fixed = dict(zip(("kappa", "omega", "h", "rho_u"), rng.uniform(0.05, 0.7, 4), strict=True))
    weights = dict(zip(("pie", "x", "i"), 10 ** rng.uniform(-2, 0, 3), strict=True))
    best = model.optimal_rule(
        parameters=fixed, weights=weights, free={"f_pie": {"lower": 0}, "f_x": {"lower": 0}}
    )
    losses = []
    for size in np.repeat([1e-3, 1e-1], 12):
        near = {name: abs(value + size * rng.standard_normal()) for name, value in best.parameters.items()}
        try:
            found = model.solve(fixed | near).moments(0)
        except saddlepath.SaddlepathError:
            continue
        losses.append(
            sum(weight * found.std[found.variables.index(name)] ** 2 for name, weight in weights.items())
        )
    assert min(losses) >= best.loss * (1 - 1e-7)


@pytest.mark.parametrize(
    "fields, said",
    [
        ({"free": None}, "no parameter to choose"),
        ({"weights": {"pie": 0}}, "no weight other than zero"),
        ({"weights": {"pi": 1}}, "no variable 'pi'"),
        ({"weights": {"x pie": 1, "pie x": 1}}, "given twice"),
        ({"free": {"f_pi": {}}}, "no parameter 'f_pi'"),
        ({"free": {"f_pie": {"lower": 2, "upper": 1}}}, "not below the upper bound"),
        ({"parameters": {"f_pie": 2}}, "Both 'parameters' and 'free'"),
        ({"free": {"f_pie": {"lower": 0, "upper": 0.9}}}, "None of the .* rules tried"),
    ],
)
def test_what_cannot_be_answered_is_refused(load, fields, said):
    with pytest.raises(saddlepath.SaddlepathError, match=said):
        load(COST_PUSH).optimal_rule(**{"free": {"f_pie": {}}, "weights": WEIGHTS} | fields)
