"""Modes against closed forms and Dynare's, with bounds, edges, ridges and second modes."""

import json

import numpy as np
import pytest
from scipy import optimize

from saddlepath.errors import InvalidModel, InvalidRequest, NoUniqueSolution, SingularData, Unsupported
from tests.saddlepath.estimation.estimating import NOISE, estimate, model
from tests.saddlepath.forecasting.asking import columns, filtered, hold, text, warnings

CASES = json.loads(text("modes.json"))


@pytest.mark.parametrize("name", CASES)
def test_the_mode_is_dynare_s(name):
    case = CASES[name]
    hold(estimate(case["model"], case["data"], **case["request"])["mode"], case["checks"])


def test_a_normal_mean_has_its_closed_form():
    y, prior = 2 + NOISE, {"shape": "normal", "mean": 1, "std": 0.5}
    mode = estimate(model("y = mu + e", mu=0), {"y": y}, priors={"mu": prior})["mode"]
    precision, variance = 50 + 4, np.eye(50) + 0.25
    assert mode["parameters"]["mu"] == pytest.approx((y.sum() + 4) / precision, abs=1e-4)
    assert mode["std"]["mu"] == pytest.approx(precision**-0.5, rel=1e-5)
    squares = (y - 1) @ np.linalg.solve(variance, y - 1)
    exact = -0.5 * (50 * np.log(2 * np.pi) + np.linalg.slogdet(variance)[1] + squares)
    assert mode["laplace"] == pytest.approx(exact, abs=1e-5)
    along = mode["slices"]["mu"]
    assert max(along["log_posterior"]) == mode["log_posterior"]
    assert along["log_posterior"][0] == pytest.approx(mode["log_posterior"] - 2, abs=1e-2)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_maximum_likelihood_needs_neither_bounds_nor_a_good_start(unit):
    y = unit * (30 + 4 * NOISE)
    priors = {"mu": {"start": unit}, "stderr e": {"start": unit / 10}}
    mode = estimate(model("y = mu + e", mu=0), {"y": y}, priors=priors)["mode"]
    assert list(mode["parameters"].values()) == pytest.approx([y.mean(), y.std()], rel=1e-3)
    assert list(mode["std"].values()) == pytest.approx(y.std() / np.sqrt([50, 100]), rel=1e-2)
    assert (mode["laplace"], mode["log_prior"], mode["unidentified"]) == (None, 0, [])


def test_a_mode_at_a_bound_is_put_on_it():
    priors = {"mu": {"lower": -1, "upper": 1, "start": -1}, "stderr e": {}}
    result = estimate(model("y = mu + e", mu=0), {"y": 2 + NOISE}, priors=priors)
    mode = result["mode"]
    assert (mode["parameters"]["mu"], mode["std"]["mu"], mode["at_bound"]) == (1, None, {"mu": "upper"})
    assert mode["parameters"]["stderr e"] == pytest.approx(np.sqrt(np.mean((1 + NOISE) ** 2)), rel=1e-3)
    assert "mu at its upper bound" in warnings(result)["at_bound"]


def test_a_measurement_error_that_the_data_do_not_want_goes_to_zero():
    smooth = np.convolve(np.random.default_rng(0).standard_normal(80), [1, 2, 1], "valid")
    priors = {"rho": {"lower": 0, "upper": 0.99}, "stderr e": {}, "stderr y": {"start": 1}}
    mode = estimate(model("y = rho*y(-1) + e", rho=0.5), {"y": smooth}, priors=priors)["mode"]
    assert (mode["parameters"]["stderr y"], mode["at_bound"]) == (0, {"stderr y": "lower"})


def test_the_search_leaves_a_start_without_a_solution_and_finds_a_mode_at_the_edge():
    # y = b E y' + mu + e has one solution only for |b| < 1, and the prior wants b = 2.
    forward = model("y - mu = b*(y(+1) - mu) + e", b=3, mu=0)
    priors = {"b": {"shape": "normal", "mean": 2, "std": 1}, "mu": {"shape": "normal", "mean": 0, "std": 1}}
    result = estimate(forward, {"y": 1 + NOISE}, priors=priors, starts=2)
    assert list(result["mode"]["parameters"].values()) == pytest.approx(
        [1, (50 + NOISE.sum()) / 51], abs=2e-3
    )
    assert result["mode"]["at_bound"] == {"b": "edge"} and result["failures"]["indeterminate"] > 0
    with pytest.raises(NoUniqueSolution, match="no other point that was tried has a likelihood"):
        estimate(forward, {"y": NOISE}, priors={"b": {"lower": 2, "upper": 3}})


def test_the_higher_of_two_modes_is_found_from_beside_the_lower():
    y, priors = 4 + NOISE, {"a": {"shape": "normal", "mean": 0.5, "std": 2, "start": -2}}
    result = estimate(model("y = a^2 + e", a=0), {"y": y}, priors=priors)

    def top(side):
        return optimize.minimize(lambda a: np.square(y - a**2).sum() / 2 + (a[0] - 0.5) ** 2 / 8, side).x[0]

    assert result["mode"]["parameters"]["a"] == pytest.approx(top(2), abs=1e-3)
    assert [other["parameters"]["a"] for other in result["mode"]["other_modes"]] == [
        pytest.approx(top(-2), abs=1e-2)
    ]
    assert "another mode" in warnings(result)["several_modes"]


def test_parameters_that_the_data_do_not_identify_are_named():
    bounded = {"lower": 0.1, "upper": 9}
    priors = {"a": bounded, "b": bounded, "idle": bounded, "stderr e": bounded}
    result = estimate(model("y = a*b + 0*idle + e", a=1, b=2, idle=1), {"y": 3 + NOISE}, priors=priors)
    mode = result["mode"]
    assert mode["unidentified"] == ["a", "b", "idle"] and not mode["other_modes"]
    assert mode["parameters"]["a"] * mode["parameters"]["b"] == pytest.approx(3 + NOISE.mean(), abs=1e-3)
    assert mode["std"] == {
        "a": None,
        "b": None,
        "idle": None,
        "stderr e": pytest.approx(NOISE.std() / 10, rel=1e-2),
    }
    prior = {"shape": "gamma", "mean": 1, "std": 0.3}
    held = estimate(
        model("y = a + 0*idle + e", a=1, idle=1), {"y": 1 + NOISE}, priors={"a": prior, "idle": prior}
    )
    assert held["mode"]["unidentified"] == ["idle"] and "is the prior" in warnings(held)["not_identified"]


DERIVED = """var y; varexo e; parameters half mu size local unused;
half = 0.4; mu = 2*half; size = 1; unused = half;
model; y = mu + 0*local + half + e; end; steady_state_model; local = 3*half; y = mu + half; end;
shocks; var e; stderr size; end; varobs y;
estimated_params; half, normal_pdf, 0, 100; size, gamma_pdf, 1, 0.5; end; estimation; stoch_simul;"""


def test_a_derived_parameter_is_recomputed_unless_it_is_to_stay_as_in_dynare():
    y = 3 + 2 * NOISE
    result = estimate(DERIVED, {"y": y}, draws=200, chains=1, starts=1)
    assert (
        result["derived"] == ["mu", "stderr e"]
        and "mu and stderr e" in warnings(result)["derived_recomputed"]
    )
    assert result["mode"]["parameters"]["half"] == pytest.approx(y.mean() / 3, abs=1e-3)
    assert result["posterior"]["columns"] == ["half", "size", "mu", "stderr e"]
    assert (result["draws"][:, 2:] == result["draws"][:, :2] * [2, 1]).all()
    held = estimate(DERIVED, {"y": y}, derived="fixed", draws=200, chains=1, starts=1)
    assert held["parameters"] == {"mu": 0.8, "stderr e": 1} and (held["draws"][:, 2:] == [0.8, 1]).all()
    assert held["mode"]["parameters"]["half"] == pytest.approx(y.mean() - 0.8, abs=1e-3)
    assert held["mode"]["unidentified"] == ["size"] and "derived_recomputed" not in warnings(held)


@pytest.mark.parametrize(
    ("name", "priors"),
    [
        ("potential", {"slope": {}, "stderr e_drift": {}}),
        ("trends", {"pace": {}, "stderr e_cycle": {}}),
        ("rbc", {"alpha": {"lower": 0.1, "upper": 0.6}, "stderr output": {}}),
    ],
)
def test_the_filter_at_the_mode_has_its_likelihood_and_none_beside_it_is_higher(name, priors):
    mod = text(f"{name}.mod")
    if name == "rbc":  # its steady state is searched for
        mod = mod.replace("steady_state_model", "initval").replace("intensity", "k").replace("k*hours", "k/3")
    mode = estimate(mod, f"{name}.csv", priors=priors, starts=2)["mode"]

    def likelihood(**moved):
        values = mode["parameters"] | moved
        return filtered(mod, f"{name}.csv", parameters=values, likelihood_only=True)["log_likelihood"]

    assert likelihood() == pytest.approx(mode["log_likelihood"], abs=1e-6)
    for parameter, value in mode["parameters"].items():
        for step in (-0.05, 0.05):
            assert likelihood(**{parameter: value + step * mode["std"][parameter]}) < mode["log_likelihood"]


def test_a_value_for_an_estimated_parameter_is_only_its_start():
    result = estimate("ar.mod", "ar.csv", parameters={"rho": 0.1}, starts=1)
    assert result["priors"]["rho"]["start"] == 0.1 and "rho" in warnings(result)["start_from_parameters"]
    assert result["mode"]["parameters"]["rho"] == pytest.approx(0.7252, abs=1e-3)


@pytest.mark.parametrize(
    ("ending", "fields", "kind", "message"),
    [
        ("", {}, InvalidRequest, "nothing to estimate"),
        ("", {"priors": {"kapa": {}}}, InvalidRequest, "no parameter 'kapa'"),
        ("", {"priors": {"kappa": {"mean": 1}}}, InvalidRequest, "'mean' of kappa does not go with"),
        (
            "",
            {"priors": {"kappa": {"shape": "beta", "mean": 0.9, "std": 0.4}}},
            InvalidRequest,
            "prior for kappa",
        ),
        (
            "",
            {"priors": {"kappa": {"lower": 1, "start": 0}}},
            InvalidRequest,
            "For kappa.*outside the bounds",
        ),
        ("", {"priors": {"kappa": {}}, "draws": 100}, InvalidRequest, "no prior for kappa"),
        ("", {"priors": {"kappa": {}}, "observed": ["inflation", "p"]}, SingularData, "ties inflation and p"),
        ("estimated_params; kappa, 1, 2, gamma_pdf, 1, 1; end;", {}, InvalidModel, "priors cannot be read"),
        ("\nload values;\n", {"priors": {"kappa": {}}}, Unsupported, "Any parameter could be wrong"),
    ],
)
def test_what_cannot_be_estimated_is_refused_with_the_cause(ending, fields, kind, message):
    data = columns("nk.csv")
    with pytest.raises(kind, match=message):
        estimate(text("nk.mod") + ending, data | {"p": data["dy"]}, **fields)


@pytest.mark.parametrize("prior", [{}, {"lower": 0, "upper": 1, "start": 0.99999999}])
def test_a_start_with_a_unit_root_does_not_hold_the_search(prior):
    def mode(rho, prior):
        own = model("y = rho*y(-1) + e", rho=rho)
        return estimate(own, {"y": NOISE + np.roll(NOISE, 1)}, priors={"rho": prior}, starts=1)["mode"]

    assert mode(1, prior)["parameters"] == pytest.approx(mode(0.5, {})["parameters"], abs=1e-3)


def test_a_prior_that_is_infinite_at_a_bound_does_not_hide_the_mode():
    y, prior = 0.5 + NOISE - NOISE.mean(), {"shape": "gamma", "mean": 0.2, "std": 0.4}
    for start in (0.5, 1e-4):
        result = estimate(model("y = a + e", a=0), {"y": y}, priors={"a": prior | {"start": start}})
        # The log posterior's slope is 50 (0.5 - a) - 0.75 / a - 1.25.
        assert result["mode"]["parameters"]["a"] == pytest.approx(
            np.roots([50, -23.75, 0.75]).max(), abs=1e-3
        )
        assert "highest away from that bound" in warnings(result)["prior_unbounded"]


PAIR = "var y x; varexo e u; parameters s; s = 0.5; model; y = e; x = u; end; shocks; var e = 1; var u = 1;"
BOTH = {"y": NOISE, "x": np.roll(NOISE, 1)}


def test_a_derived_correlation_follows_the_rule_too():
    mod, priors = f"{PAIR} corr e, u = s; end;", {"s": {"shape": "normal", "mean": 0.1, "std": 0.3}}
    following = estimate(mod, BOTH, priors=priors, starts=1)
    assert following["derived"] == ["corr e u"] and "corr e u" in warnings(following)["derived_recomputed"]
    held = estimate(mod, BOTH, priors=priors, starts=1, derived="fixed")
    assert held["parameters"] == {"corr e u": 0.5} and held["mode"]["unidentified"] == ["s"]


@pytest.mark.parametrize(
    ("ending", "name", "code"),
    [
        ("var e, u = 0.1; end;", "stderr e", "correlation_held"),
        ("end; steady_state_model; s = 2; y = 0; x = 0; end;", "s", "closed_form_replaced"),
        ("end; estimation(mh_replic=2000);", "stderr e", "option_skipped"),
        ("end; estimation(prior_trunc=0.2);", "stderr e", "option_skipped"),
    ],
)
def test_what_dynare_would_do_otherwise_is_named(ending, name, code):
    priors = {name: {"lower": 0.1, "upper": 3}}
    assert code in warnings(estimate(PAIR + ending, BOTH, priors=priors, starts=1, as_in_file=True))
    plain = estimate(PAIR + "corr e, u = 0.1; end;", BOTH, priors=priors, starts=1, as_in_file=True)
    assert code not in warnings(plain)


def test_a_narrow_curved_ridge_is_not_taken_for_a_flat_one():
    wide = {"shape": "normal", "mean": 1.5, "std": 0.5}
    y = 2 + 0.15 * (NOISE - NOISE.mean())
    mode = estimate(model("y = a*b + 0.15*e", a=1, b=1), {"y": y}, priors={"a": wide, "b": wide})["mode"]
    a, weight = mode["parameters"]["a"], 50 / 0.15**2
    cross = weight * (2 * a * a - 2)
    precision = [[weight * a * a + 4, cross], [cross, weight * a * a + 4]]
    assert mode["std"]["a"] == pytest.approx(np.sqrt(np.linalg.inv(precision)[0, 0]), rel=0.05)
