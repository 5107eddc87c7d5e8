"""Answers that Dynare 5.3 gave, each confirmed by conditioning on the whole sample or by statsmodels."""

import json

import pytest

from tests.saddlepath.forecasting.asking import ask, hold, text

CASES = json.loads(text("answers.json"))


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_the_reference(name):
    case = CASES[name]
    result = ask(case["operation"], case["model"], case.get("data"), **case["request"])
    hold(result, case["checks"])
    if case["operation"] == "filter":
        quick = ask("filter", case["model"], case["data"], **case["request"], likelihood_only=True)
        assert quick["log_likelihood"] == pytest.approx(result["log_likelihood"], rel=1e-10)


def test_the_diffuse_periods_add_to_the_likelihood_what_they_add_in_dynare():
    assert ask("filter", "potential.mod", "potential.csv")["log_likelihood"] == pytest.approx(
        -130.6377, abs=5e-5
    )


def test_a_trend_is_demeaned_with_its_series_as_in_dynare():
    result = ask("filter", "trends.mod", "trends.csv", first=4, demean=True)
    assert result["log_likelihood"] == pytest.approx(-88.7483, abs=5e-5)
