"""The filter's answers, from files and requests: what they add up to, and what they warn of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saddlepath.errors import InvalidModel, InvalidRequest, SingularData, Unsupported
from tests.saddlepath.forecasting.asking import ask, columns, filtered, text, warnings

NK = text("nk.mod")
AR = (
    "var y; varexo e; parameters rho; rho = 0.5; model; y = rho*y(-1) + e; end; shocks; var e; stderr 1; end;"
)
Y = {"y": [0.3, -1.2, 0.4, 1.5, 0.9, -0.2]}


def ar_likelihood(y, rho, std=1.0):
    errors = np.append(y[0] * np.sqrt(1 - rho**2), np.subtract(y[1:], rho * np.array(y[:-1]))) / std
    return 0.5 * (np.log(1 - rho**2) - len(y) * np.log(2 * np.pi * std**2) - errors @ errors)


def test_an_autoregression_has_its_closed_form_as_a_file_and_as_json():
    model = {"variables": ["y"], "shocks": {"e": 2}, "equations": ["y = 0.7*y(-1) + e"]}
    assert filtered(model, Y)["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.7, 2))
    assert filtered(AR, Y)["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.5))
    noisy = filtered({**model, "equations": ["y = e"]}, Y, parameters={"stderr y": 1.5})
    assert noisy["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0, 2.5))
    assert_allclose(noisy["measurement_errors"]["y"], np.array(Y["y"]) * 1.5**2 / 2.5**2)


@pytest.mark.parametrize("seed", range(6))
def test_the_smoothed_shocks_reproduce_the_data(seed):
    rng, data = np.random.default_rng(seed), columns("nk.csv")
    for name in ("dy", "inflation", "policy_rate"):
        data[name][rng.random(80) < 0.2] = np.nan
    parameters = {"kappa": rng.uniform(0.02, 0.3), "corr e_g e_m": rng.uniform(-0.8, 0.8)}
    result = filtered("nk.mod", data, parameters=parameters)
    first = {name: path[0] for name, path in result["smoothed"].items() if name in ["x", "i", "g", "u", "a"]}
    shocks = {name: path[1:] for name, path in result["shocks"].items()}
    again = ask("forecast", "nk.mod", parameters=parameters, initial=first, shocks=shocks)["mean"]
    for name in result["observed"]:
        present = ~np.isnan(data[name][1:])
        assert_allclose(np.array(again[name])[present], data[name][1:][present], atol=1e-9)


@pytest.mark.parametrize("by", ["shock", "observed"])
@pytest.mark.parametrize(
    ("model", "data", "fields"),
    [
        ("nk.mod", "nk_gaps.csv", {"demean": True}),
        ("nk.mod", "nk.csv", {"start": {"variance": 10}, "parameters": {"stderr dy": 0.2}}),
        ("potential.mod", "potential.csv", {}),
        ("trends.mod", "trends.csv", {"first": 3}),
        ("rbc.mod", "rbc.csv", {"log_linear": True}),
        ("monthly.mod", "monthly.csv", {}),
    ],
)
def test_decompositions_add_up(model, data, fields, by):
    result = filtered(model, data, decomposition={"by": by}, **fields)
    assert result["decomposition"].keys() == result["smoothed"].keys()
    for name, parts in result["decomposition"].items():
        total = np.sum(list(parts.values()), axis=0) + result["steady_state"][name]
        assert_allclose(total, result["smoothed"][name], rtol=1e-9, atol=1e-9)


def test_groups_come_from_the_request_or_from_the_file():
    blocks = (
        "shock_groups; 'Demand side' = e_g, e_m; end; shock_groups(name=all); one = e_g e_u e_m e_a; end;"
    )
    mod = f"{NK} calib_smoother(datafile=x); {blocks}"

    def parts(**options):
        return filtered(mod, "nk.csv", decomposition={"variables": "x", **options})["decomposition"]["x"]

    each, grouped = parts(), parts(shock_groups="default")
    assert list(grouped) == ["Demand side", "e_u", "e_a", "initial"]
    assert_allclose(grouped["Demand side"], np.add(each["e_g"], each["e_m"]), atol=1e-12)
    assert list(parts(shock_groups="all")) == ["one", "initial"]
    assert list(parts(groups={"initial": "e_g"}))[-1] == "(initial)"
    assert list(parts(by="observed", groups={"prices": ["inflation", "policy_rate"]})) == ["prices", "dy"]
    for options, message in [
        ({"groups": {"a": ["e_g"], "b": ["e_g"]}}, "e_g is in several groups"),
        ({"groups": {"e_u": ["e_g"]}}, "has the name of a shock"),
        ({"shock_groups": "other"}, "no shock_groups block 'other'"),
    ]:
        with pytest.raises(InvalidRequest, match=message):
            parts(**options)


def test_logged_data_may_come_as_levels_or_as_logs():
    levels = columns("rbc.csv")
    logs = {name: values if name == "dates" else np.log(values) for name, values in levels.items()}
    one = filtered("rbc.mod", levels, log_linear=True)
    other = filtered("rbc.mod", logs, log_linear=True, data_in_logs=True)
    assert (one["units"], other["units"]) == ("levels", "logs")
    assert one["log_likelihood"] == pytest.approx(other["log_likelihood"])
    assert_allclose(one["smoothed"]["k"], np.exp(other["smoothed"]["k"]))
    assert_allclose(one["smoothed_std"]["k"], np.multiply(one["smoothed"]["k"], other["smoothed_std"]["k"]))
    with pytest.raises(InvalidRequest, match=r"is -0\.335 in 2005Q1, and its log is taken"):
        filtered("rbc.mod", {**levels, "consumption": logs["consumption"].round(3)}, log_linear=True)


def test_the_answer_does_not_depend_on_the_units_of_a_variable():
    for factor in (1e-9, 1e9):
        data = columns("potential.csv")
        mod = text("potential.mod").replace("gdp = potential + gap;", f"gdp = {factor}*(potential + gap);")
        scaled = filtered(mod, {**data, "gdp": data["gdp"] * factor}, presample=2)
        plain = filtered("potential.mod", data, presample=2)
        assert_allclose(scaled["smoothed"]["gap"], plain["smoothed"]["gap"], atol=1e-8)
        assert_allclose(scaled["smoothed_std"]["drift"], plain["smoothed_std"]["drift"], rtol=1e-7)
        shift = (len(data["gdp"]) - 2) * np.log(factor)
        assert scaled["log_likelihood"] + shift == pytest.approx(plain["log_likelihood"])


@pytest.mark.parametrize(
    ("observed", "parameters", "message"),
    [
        (["inflation", "p", "dy"], {}, "^The model ties inflation and p together"),
        (
            ["dy", "inflation", "policy_rate"],
            {"stderr e_a": 0, "stderr e_u": 0},
            "3 observed .* only 2 shocks",
        ),
        (["dy", "a"], {"stderr e_a": 0}, "No shock moves a,"),
    ],
)
def test_series_that_the_model_ties_together_are_named(observed, parameters, message):
    data = columns("nk.csv")
    data |= {"p": data["dy"], "a": data["dy"]}
    for quick in (False, True):
        with pytest.raises(SingularData, match=message):
            filtered("nk.mod", data, observed=observed, parameters=parameters, likelihood_only=quick)


def test_tied_series_may_be_observed_in_turns():
    data = columns("nk.csv")
    spliced = {**data, "p": (data["inflation"] - 2) / 4, "inflation": data["inflation"].copy()}
    spliced["p"][:50], spliced["inflation"][50:] = np.nan, np.nan
    result = filtered("nk.mod", spliced, observed=["dy", "inflation", "p", "policy_rate"])
    assert_allclose(result["smoothed"]["x"], filtered("nk.mod", data)["smoothed"]["x"], atol=1e-10)
    spliced["p"][49] = 0.1
    with pytest.raises(SingularData, match="ties inflation and p"):
        filtered("nk.mod", spliced, observed=["dy", "inflation", "p", "policy_rate"])


@pytest.mark.parametrize("name", ["nk", "potential", "rbc", "trends", "lags", "monthly", "level"])
def test_a_model_s_own_data_get_no_warning(name):
    assert not warnings(filtered(f"{name}.mod", f"{name}.csv")).keys() - {"column_not_used"}


@pytest.mark.parametrize(
    ("name", "series", "factor", "shift", "message"),
    [
        ("nk", "inflation", 0.01, 0, "inflation moves 0.0"),
        ("nk", "dy", 4, 0, "dy moves 3 times as much"),
        ("nk", "policy_rate", 1, 20, "The mean of policy_rate is 22.98"),
        ("potential", "gdp", 0.01, 0, "gdp moves 0.0"),
        ("monthly", "gdp_quarter", 100, 0, "gdp_quarter moves"),
    ],
)
def test_data_in_other_units_get_a_warning(name, series, factor, shift, message):
    data = columns(f"{name}.csv")
    data[series] = factor * data[series] + shift
    for operation in ("filter", "forecast", "score"):
        assert message in warnings(ask(operation, f"{name}.mod", data))["data_far_from_model"]


def test_a_level_that_no_series_tells_has_no_deviation():
    mod = NK.replace("var x", "var level x").replace(
        "model(linear);", "model(linear); level = level(-1) + p;"
    )
    result = filtered(mod, "nk.csv")
    assert result["log_likelihood"] == pytest.approx(filtered("nk.mod", "nk.csv")["log_likelihood"])
    assert set(result["smoothed_std"]["level"]) == {None}
    assert "level of level" in warnings(result)["level_not_determined"]
    ahead = ask("forecast", mod, "nk.csv", year_on_year={"level": "log", "p": "growth"})
    assert set(ahead["std"]["level"]) == {None} and None not in ahead["std"]["x"]
    for part in ("mean", "std"):
        assert_allclose(ahead["year_on_year"][part]["level"], ahead["year_on_year"][part]["p"], atol=1e-9)


def test_the_model_is_the_one_that_the_file_filters_with():
    mod = f"{AR} stoch_simul(order=1); rho = 0.9; varobs y; calib_smoother(datafile=d); rho = 0.1;"
    result = filtered(mod, Y)
    assert result["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.9))
    assert "changes rho after its run" in warnings(result)["later_values"]
    assert filtered(mod, Y, parameters={"rho": 0.2})["log_likelihood"] == pytest.approx(
        ar_likelihood(Y["y"], 0.2)
    )
    estimated = f"{AR} varobs y; estimated_params; rho, 0.3; end; estimation(datafile=d); stoch_simul;"
    result = filtered(estimated, Y, as_in_file=True)
    assert result["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.5))
    assert "rho" in warnings(result)["not_estimated"] and "log_prior" not in result


def test_what_follows_the_first_run_still_says_how_the_model_is_observed():
    mod = f"{AR} stoch_simul; varobs y; observation_trends; y (2*rho); end;"
    mod += "estimated_params; rho, normal_pdf, 0, 1; end;"
    result = filtered(mod, {"y": np.add(Y["y"], np.arange(1, 7)), "other": Y["y"]})
    assert result["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.5))
    assert result["log_prior"] == pytest.approx(-0.125 - 0.5 * np.log(2 * np.pi))


@pytest.mark.parametrize(
    ("command", "fields"),
    [
        ("estimation(first_obs=5, nobs=30, presample=3);", {"first": 5, "last": 34, "presample": 3}),
        ("calib_smoother(prefilter=1);", {"demean": True}),
        ("options_.lik_init = 2; options_.Harvey_scale_factor = 3;\nestimation;", {"start": {"variance": 3}}),
    ],
)
def test_the_file_s_options_are_followed_or_named(command, fields):
    followed = filtered(f"{NK}\n{command}", "nk.csv", as_in_file=True)
    assert followed["smoothed"] == filtered("nk.mod", "nk.csv", **fields)["smoothed"]
    assert followed["log_likelihood"] == filtered("nk.mod", "nk.csv", **fields)["log_likelihood"]
    left = warnings(filtered(f"{NK}\n{command}", "nk.csv"))["option_skipped"]
    assert all(f"'{name}'" in left for name in fields)


@pytest.mark.parametrize(
    "ending",
    [
        "estimation(lik_init=4);",
        "estimation(nobs=[20:30]);",
        "estimation(heteroskedastic_filter);",
        "filter_initial_state; x(0) = 1; end; estimation;",
        "\nM_.H = eye(3);\nestimation;",
    ],
)
def test_what_would_change_the_numbers_and_is_not_run_is_refused(ending):
    with pytest.raises(Unsupported):
        filtered(NK + ending, "nk.csv", as_in_file=True)


def test_correlated_measurement_errors_come_from_the_file_or_the_request():
    block = "shocks; var dy; stderr 0.3; var inflation = 0.04; corr dy, inflation = 0.6; end;"
    given = {"stderr dy": 0.3, "stderr inflation": 0.2}
    in_file = filtered(NK + block, "nk.csv")
    assert not in_file["warnings"]
    asked = filtered("nk.mod", "nk.csv", parameters=given | {"corr inflation dy": 0.6})
    assert asked["log_likelihood"] == pytest.approx(in_file["log_likelihood"])
    assert (
        abs(filtered("nk.mod", "nk.csv", parameters=given)["log_likelihood"] - asked["log_likelihood"]) > 0.1
    )


@pytest.mark.parametrize(
    ("fields", "code", "word"),
    [
        ({"parameters": {"stderr x": 0.1}}, "without_effect", "stderr x"),
        ({"parameters": {"corr dy inflation": 0.1}}, "override_without_effect", "no variance"),
        ({"data_in_logs": True}, "without_effect", "data_in_logs"),
        ({"likelihood_only": True, "decomposition": {}}, "without_effect", "decomposition"),
        ({"last": 3}, "series_empty", "dy"),
    ],
)
def test_what_takes_no_effect_is_named(fields, code, word):
    assert word in warnings(filtered("nk.mod", "nk_gaps.csv", **fields))[code]


@pytest.mark.parametrize(
    ("fields", "kind", "message"),
    [
        ({"first": "1999Q4"}, InvalidRequest, "cover 2000Q1 to 2019Q4, rows 1 to 80"),
        ({"last": 81}, InvalidRequest, "81, which lies outside"),
        ({"first": 9, "last": 8}, InvalidRequest, "before it starts"),
        ({"presample": 80}, InvalidRequest, "leaves nothing"),
        ({"observed": ["x"]}, InvalidRequest, "no series x"),
        ({"parameters": {"corr e_g e_x": 0.1}}, InvalidRequest, "no shock 'e_x'"),
        ({"parameters": {"corr e_g e_u": 0.1, "corr e_u e_g": 0.1}}, InvalidRequest, "once"),
        ({"parameters": {"corr e_g e_u": 1.1}}, InvalidModel, "between -1 and 1"),
        ({"parameters": {"stderr dy": -1}}, InvalidModel, "error in dy is negative"),
    ],
)
def test_a_faulty_request_is_refused_with_the_cause(fields, kind, message):
    with pytest.raises(kind, match=message):
        filtered("nk.mod", "nk.csv", **fields)


def test_a_column_belongs_to_the_variable_whose_case_it_has():
    model = {"variables": ["Y", "y"], "shocks": {"e": 1}, "equations": ["Y = 2*y", "y = 0.5*y(-1) + e"]}
    assert filtered(model, Y)["observed"] == ["y"]
    with pytest.raises(InvalidRequest, match="no series Y"):
        filtered(model, Y, observed=["Y"])
    assert filtered(AR, {"Y": Y["y"]})["log_likelihood"] == pytest.approx(ar_likelihood(Y["y"], 0.5))


def test_a_solve_takes_a_correlation_too():
    result = ask("solve", "nk.mod", parameters={"corr e_g e_u": 0.5}, moments={"variables": ["g", "u"]})
    expected = 0.5 * np.sqrt((1 - 0.8**2) * (1 - 0.5**2)) / (1 - 0.8 * 0.5)
    assert result["moments"]["correlation"]["g"]["u"] == pytest.approx(expected)
    assert result["parameters"]["corr e_g e_u"] == 0.5
    path = ask("perfect-foresight", "nk.mod", parameters={"corr e_g e_u": 0.5}, periods=5)
    assert "corr e_g e_u" in warnings(path)["override_without_effect"]


def test_a_drift_that_the_static_equations_hide_is_not_dropped_in_silence():
    mod = (
        "var y; varexo e; model; [dynamic] y = y(-1) + 0.5 + e; [static] y = 0; end; shocks; var e = 1; end;"
    )
    with pytest.raises(Unsupported, match=r"is off by 0\.5"):
        filtered(mod, Y)
    assert filtered(mod.replace("+ 0.5", ""), Y)["start"] == "diffuse"
    unchecked = filtered(mod + "steady_state_model; y = 0; end; steady(nocheck);", Y)
    assert "drift is left out" in warnings(unchecked)["steady_state_unchecked"]


def test_trends_may_stand_in_several_blocks_but_varobs_only_once():
    split = text("trends.mod").replace("spending (0.75", "end; observation_trends; spending (0.75")
    assert filtered(split, "trends.csv")["smoothed"] == filtered("trends.mod", "trends.csv")["smoothed"]
    with pytest.raises(InvalidModel, match="only one varobs"):
        filtered(NK + "varobs x;", "nk.csv")


@pytest.mark.parametrize("option", ["parameter_set=prior_mean", "endogenous_prior", "first_ob=5"])
def test_an_option_that_would_change_the_numbers_is_named(option):
    result = filtered(f"{NK} calib_smoother({option}, kalman_tol=0);", "nk.csv", as_in_file=True)
    assert [option.partition("=")[0] in warning["message"] for warning in result["warnings"]] == [True]
