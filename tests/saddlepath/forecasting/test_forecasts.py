"""Forecasts against closed forms, perfect foresight and the smoother, and the revision between rounds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from saddlepath.errors import ConditionsNotMet, InvalidRequest
from tests.saddlepath.forecasting.asking import ask, columns, filtered, forecast, text, warnings

NK = text("nk.mod")
SERIES = ("dy", "inflation", "policy_rate")
AR = "var y; varexo e; model; y = 1 + 0.5*y(-1) + e; end; shocks; var e; stderr 2; end;"


def extended(data, periods):
    """With empty rows after the last, and without dates."""
    return {name: np.append(values, [np.nan] * periods) for name, values in data.items() if name != "dates"}


def with_variables(mod, equations):
    names = " ".join(equation.split()[0] for equation in equations)
    return mod.replace("\nvarexo", f"\nvar {names};\nvarexo").replace(
        "(linear);", f"(linear); {';'.join(equations)};"
    )


def four(name, lag=0):
    return "(" + " + ".join(f"{name}({-lag - each})" for each in range(4)) + ")"


def test_an_autoregression_has_its_closed_form():
    result = forecast(AR, {"y": [0, 6]}, periods=5, bands=0.95)
    ahead = np.arange(1, 6)
    assert_allclose(result["mean"]["y"], 2 + 4 * 0.5**ahead)
    assert_allclose(result["std"]["y"], 2 * np.sqrt((1 - 0.25**ahead) / 0.75))
    lower, upper = stats.norm.interval(0.95, result["mean"]["y"], result["std"]["y"])
    assert result["bands"] == {
        "0.95": {"lower": {"y": pytest.approx(lower)}, "upper": {"y": pytest.approx(upper)}}
    }


def test_the_plausibility_of_conditions_is_a_chi_squared_test():
    result = forecast(AR, conditions={"y": [4, 9]})
    assert result["shocks"]["e"][:3] == pytest.approx([2, 6, 0])
    assert result["plausibility"] == {
        "statistic": pytest.approx(10),
        "degrees_of_freedom": 2,
        "p_value": pytest.approx(np.exp(-5)),
        "largest": {"shock": "e", "period": 1, "size": pytest.approx(3)},
    }
    assert "e in period 2, 3 standard deviations" in warnings(result)["unlikely_conditions"]
    assert not forecast(AR, conditions={"y": [4]})["warnings"]


@pytest.mark.parametrize("seed", range(24))
def test_conditions_are_met_by_the_shocks_that_are_reported(seed):
    rng = np.random.default_rng(seed)
    held = rng.choice(["inflation", "policy_rate", "x"], rng.integers(1, 3), replace=False).tolist()
    conditions = {name: np.where(rng.random(6) < 0.6, rng.uniform(0, 4, 6), np.nan) for name in held}
    conditions[held[0]][2] = 1.0
    fields = {
        "anticipated": bool(seed % 2),
        "parameters": {"corr e_g e_u": 0.4 * (seed % 3 == 0)},
        "periods": 9,
    }
    controls = ["e_g", "e_u", "e_m", "e_a"][: 3 + seed % 4 // 2]
    imposed = {"e_a": [0.2, None, -0.1]}
    annual = {"dy": {"2021": 0.9}} if "e_a" in controls else {}
    result = forecast(
        "nk.mod",
        "nk_gaps.csv",
        conditions=conditions,
        annual_conditions=annual,
        controls=controls,
        shocks=imposed,
        **fields,
    )
    for name, path in conditions.items():
        present = np.flatnonzero(path == path)
        assert_allclose(np.take(result["mean"][name], present), path[present], atol=1e-9)
        assert not np.take(result["std"][name], present).any()
    if annual:
        assert np.mean(result["mean"]["dy"][4:8]) == pytest.approx(0.9)
        assert (result["annual"]["mean"]["dy"][1], result["annual"]["std"]["dy"][1]) == (
            pytest.approx(0.9),
            0,
        )
    assert (result["shocks"]["e_a"][0], result["shocks"]["e_a"][2]) == (0.2, -0.1)
    again = forecast("nk.mod", "nk_gaps.csv", shocks=result["shocks"], **fields)
    assert_allclose(again["mean"]["dy"], result["mean"]["dy"], atol=1e-9)


def test_the_most_likely_shocks_are_those_of_a_smoother_that_takes_the_conditions_for_data():
    mod = with_variables(NK, [f"year = {four('inflation')}/4"])
    # With the states observed, the last one is known, as the controls take it to be.
    known = dict.fromkeys("xigua", np.zeros(4))
    data = {name: np.append(values, [np.nan] * 8) for name, values in known.items()}
    data |= {"year": [None] * 11 + [3.0], "policy_rate": [None] * 5 + [5.0] + [None] * 6}
    tiny = {f"stderr {name}": 1e-6 for name in known}
    smoothed = filtered(mod, data, observed=list(data), parameters=tiny)
    conditions = {"conditions": {"policy_rate": [None, 5]}, "annual_conditions": {"inflation": {"2": 3}}}
    result = forecast(NK, periods=8, periods_per_year=4, **conditions)
    for name in ("x", "inflation", "dy"):
        assert_allclose(result["mean"][name], smoothed["smoothed"][name][4:], atol=1e-6)
        assert_allclose(result["std"][name], smoothed["smoothed_std"][name][4:], atol=1e-5)


@pytest.mark.parametrize("last", [77, 78, 79, 80])
def test_years_and_rates_have_the_errors_of_variables_that_are_defined_so(last):
    defined = [
        f"average = {four('x')}/4",
        "change = x - x(-4)",
        f"total = {four('dy')}",
        f"growth = {four('total')}/4",
    ]
    data, parameters = columns("nk_gaps.csv", last), {"stderr inflation": 0.2}
    long = filtered(with_variables(NK, defined), extended(data, 12), parameters=parameters)
    kinds = {"x": "log", "dy": "growth", "a": "annualised"}
    result = forecast("nk.mod", data, parameters=parameters, year_on_year=kinds)
    annual, rates = result["annual"], result["year_on_year"]
    assert annual["years"] == [str(2000 + last // 4 + year) for year in range(3)]
    ends = slice(last + 3 - last % 4, None, 4)
    for part, view in (("mean", long["smoothed"]), ("std", long["smoothed_std"])):
        assert_allclose(annual[part]["x"], view["average"][ends], atol=1e-8)
        assert_allclose(rates[part]["x"], view["change"][last:], atol=1e-8)
        assert_allclose(rates[part]["dy"], view["total"][last:], atol=1e-8)
        assert_allclose(annual["growth"][part]["dy"], view["growth"][ends], atol=1e-8)
        assert_allclose(rates[part]["a"][ends.start - last :: 4], annual[part]["a"], atol=1e-8)


def test_a_condition_on_this_year_counts_the_quarters_that_have_passed():
    data = columns("nk.csv", 78)
    result = forecast("nk.mod", data, annual_conditions={"inflation": {"2019": 2.5}})
    assert np.mean([*data["inflation"][-2:], *result["mean"]["inflation"][:2]]) == pytest.approx(2.5)
    assert result["annual"]["std"]["inflation"][0] == 0 and not any(result["shocks"]["e_u"][2:])


def test_logged_variables_are_forecast_and_held_in_levels():
    fields = {"log_linear": True, "year_on_year": {"k": "level"}, "last": 58}
    year = forecast("rbc.mod", "rbc.csv", **fields)["annual"]["years"][1]
    result = forecast(
        "rbc.mod",
        "rbc.csv",
        conditions={"hours": [0.43]},
        annual_conditions={"output": {year: 1.3}},
        **fields,
    )
    assert result["mean"]["hours"][0] == pytest.approx(0.43)
    assert np.mean(result["mean"]["output"][2:6]) == pytest.approx(1.3)
    k, band = np.array(result["history"]["smoothed"]["k"] + result["mean"]["k"]), result["bands"]["0.9"]
    assert_allclose(np.multiply(band["lower"]["k"], band["upper"]["k"]), k[-12:] ** 2)
    assert_allclose(result["year_on_year"]["mean"]["k"], 100 * (k[-12:] / k[-16:-4] - 1))
    logs = {name: each if name == "dates" else np.log(each) for name, each in columns("rbc.csv").items()}
    in_logs = forecast("rbc.mod", logs, **fields | {"data_in_logs": True, "year_on_year": {"k": "log"}})[
        "year_on_year"
    ]
    in_levels = forecast("rbc.mod", "rbc.csv", **fields)["year_on_year"]
    assert_allclose(in_levels["std"]["k"], 100 * np.exp(in_logs["mean"]["k"]) * in_logs["std"]["k"])


def test_a_rate_that_needs_periods_before_the_first_is_null():
    result = forecast(AR, periods=6, periods_per_year=4, year_on_year={"y": "log"})
    assert result["year_on_year"]["mean"]["y"] == [None] * 4 + [0, 0]
    assert result["annual"]["years"] == ["1"] and result["annual"]["growth"]["std"]["y"] == [None]


@pytest.mark.parametrize("term", ["e_p", "e_p(+2) + 0.5*e_p(-1)", "e_p + 0.2*expectation(-1)(y)"])
def test_announced_shocks_give_the_path_of_perfect_foresight(term):
    mod = text("lags.mod").replace("+ e_p", f"+ {term}")
    shocks = {"e_p": [0, 0, 0, 0.5, 0, -0.2, 0], "e_r": [0.1, 0, 0.3, 0]}
    expected = ask("perfect-foresight", mod, periods=300, exogenous=shocks)["paths"]
    result = forecast(mod, shocks=shocks, anticipated=True, periods=20)
    for name, path in result["mean"].items():
        assert_allclose(path, expected[name][:20], atol=1e-7)


def test_a_control_needs_no_variance_if_the_conditions_decide_it():
    fields = {"conditions": {"policy_rate": [4, 4.5]}, "controls": "e_m"}
    result = forecast("nk.mod", parameters={"stderr e_m": 0}, **fields)
    assert result["shocks"]["e_m"] == pytest.approx(forecast("nk.mod", **fields)["shocks"]["e_m"])
    assert (result["plausibility"]["statistic"], result["plausibility"]["p_value"]) == (None, 0)
    with pytest.raises(ConditionsNotMet, match="e_m has no standard deviation"):
        forecast("nk.mod", parameters={"stderr e_m": 0}, **fields | {"controls": ["e_m", "e_g"]})


@pytest.mark.parametrize(
    "more", [{}, {"conditions": {"x": [None, 0]}}, {"shocks": {"e": [1], "u": [None, 0]}}]
)
def test_a_shock_does_not_follow_a_correlated_one_that_is_imposed(more):
    mod = "var x y; varexo e u; model; x = e; y = u; end; shocks; var e = 1; var u = 1; corr e, u = 0.8; end;"
    result = forecast(mod, **{"shocks": {"e": [1]}} | more)
    assert (result["mean"]["y"][0], result["std"]["y"][0]) == pytest.approx((0, 1))
    assert "correlation of e with u" in warnings(result)["correlated_shocks"]
    following = forecast(mod, conditions={"x": [1]})
    assert (following["mean"]["y"][0], following["std"]["y"][0]) == pytest.approx((0.8, 0.6))
    assert not following["warnings"]
    assert forecast(mod, conditions={"x": [1.6]}, controls="e")["plausibility"]["statistic"] == pytest.approx(
        2.56
    )


def test_conditions_may_come_as_r_and_matlab_write_them():
    plain = forecast("nk.mod", "nk.csv", conditions={"x": [None, 1]}, annual_conditions={"dy": {"2021": 1}})
    spelt = forecast(
        "nk.mod", "nk.csv", conditions={"x": ["NA", 1]}, annual_conditions={"dy": {"x2021": [1]}}
    )
    assert spelt == plain


def test_trends_that_are_counted_from_other_dates_get_a_warning():
    data = columns("trends.csv")
    later = {name: values[1:] for name, values in data.items()}
    assert "trend_shifted" in warnings(forecast("trends.mod", later, previous={"data": data}))
    assert not forecast("trends.mod", data, first=2, previous={"first": 1, "last": 30})["warnings"]


@pytest.mark.parametrize(
    ("fields", "kind", "message"),
    [
        (
            {"conditions": {"inflation": [3, 3]}, "controls": "e_a"},
            ConditionsNotMet,
            r"\(e_a\) do not move inflation \(in 2020Q1 and 2020Q2\)",
        ),
        (
            {"conditions": {"inflation": [3], "x": [1]}, "controls": "e_m"},
            ConditionsNotMet,
            "2 conditions.* 1 value",
        ),
        ({"conditions": {"inflation": [3], "p": [1]}}, ConditionsNotMet, r"on p \(in 2020Q1\) and inflation"),
        (
            {"conditions": {"x": [1]}, "controls": "e_m", "shocks": {"e_m": [0]}},
            ConditionsNotMet,
            "e_m cannot move in the periods",
        ),
        ({"conditions": {"x": [1] * 5}, "periods": 4}, InvalidRequest, "cover 5 periods"),
        ({"annual_conditions": {"x": {"2019": 1}}}, InvalidRequest, "ends before"),
        ({"annual_conditions": {"x": {"next": 1}}}, InvalidRequest, "not a year"),
        ({"annual_conditions": {"x": {"9000": 1}}}, InvalidRequest, "at most 1,000 periods"),
        ({"initial": {"x": 1}}, InvalidRequest, "not from both"),
        ({"periods_per_year": 12}, InvalidRequest, "4 periods a year"),
        ({"year_on_year": {"x": "level"}}, InvalidRequest, "not always positive"),
        ({"last": 60, "previous": {"last": 61}}, InvalidRequest, "ends in 2015Q1, after this one"),
        (
            {"previous": {"data": {"dy": [1.0]}}},
            InvalidRequest,
            "In the previous round: The data have no series",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(fields, kind, message):
    with pytest.raises(kind, match=message):
        forecast("nk.mod", "nk.csv", **fields)


def test_conditions_that_agree_may_repeat_one_another():
    result = forecast("nk.mod", conditions={"inflation": [3], "p": [0.25]})
    assert result["plausibility"]["degrees_of_freedom"] == 1
    assert result["mean"]["x"] == pytest.approx(forecast("nk.mod", conditions={"p": [0.25]})["mean"]["x"])


@pytest.mark.parametrize(
    "fields", [{"controls": "e_m"}, {"anticipated": True}, {"first": 3}, {"demean": True}]
)
def test_what_takes_no_effect_is_named(fields):
    assert f"'{next(iter(fields))}'" in warnings(forecast("nk.mod", **fields))["without_effect"]


@pytest.mark.parametrize("seed", range(12))
def test_a_revision_adds_up_to_the_change_between_two_rounds(seed):
    rng = np.random.default_rng(seed)
    name, series, shock = [
        ("nk", "inflation", "e_m"),
        ("potential", "gdp", "e_gap"),
        ("rbc", "output", None),
    ][seed % 3]
    mod, elapsed, fields = (
        f"{name}.mod",
        int(rng.integers(0, 4)),
        {"log_linear": name == "rbc", "demean": seed == 3},
    )
    old, new = columns(f"{name}.csv", 50), columns(f"{name}.csv", 50 + elapsed)
    old[series][-3:] *= rng.uniform(0.995, 1.005, 3)
    old[series][-1] = np.nan
    then = {
        "data": old,
        "conditions": {series: [new[series][-1]] * 2},
        "shocks": {shock: [0.1]} if shock else {},
    }
    then |= {"parameters": {f"stderr {series}": 0.02}} if seed > 7 else {}
    result = forecast(mod, new, previous=then, conditions={series: [None, new[series][-2]]}, **fields)
    before = forecast(mod, periods=12 + elapsed, **then, **fields)
    for variable, parts in result["revision"].items():
        assert list(parts) == ["parameters"] * (seed > 7) + ["revised_data", "new_data", "judgment"]
        assert_allclose(result["previous_mean"][variable], before["mean"][variable][elapsed:], atol=1e-9)
        change = np.subtract(result["mean"][variable], result["previous_mean"][variable])
        assert_allclose(np.sum(list(parts.values()), axis=0), change, atol=1e-9)


def test_each_cause_of_a_revision_has_its_own_part():
    def causes(new, previous, **fields):
        parts = forecast("nk.mod", new, previous=previous, **fields)["revision"]["x"]
        return [name for name, values in parts.items() if np.abs(values).max() > 1e-12]

    data, revised, ragged = (columns("nk.csv", 60) for _ in range(3))
    revised["dy"][-2] += 0.5
    ragged["dy"][-1] = np.nan
    assert causes(data, {"data": data}) == []
    assert causes(revised, {"data": data}) == ["revised_data"]
    assert causes(ragged, {"data": data}) == ["revised_data"]
    assert causes(data, {"data": ragged}) == ["new_data"]
    assert causes(data, {"last": "2014Q2"}) == ["new_data"]
    assert causes(data, {"shocks": {"e_m": [1]}}) == ["judgment"]
    assert causes(None, {"anticipated": False}, shocks={"e_m": [1]}) == ["judgment"]
    assert causes(data, {"parameters": {"kappa": 0.2}}) == ["parameters"]
    # The rounds are matched by their dates, wherever their tables start.
    later = {name: values[4:] for name, values in data.items()}
    assert causes(data, {"data": later}, first="2001Q1") == []
