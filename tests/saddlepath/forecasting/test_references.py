"""Answers that Dynare 5.3 gave, each confirmed by conditioning on the whole sample or by statsmodels."""

import json

import pytest

from tests.saddlepath.forecasting.asking import ask, text

CASES = json.loads(text("answers.json"))


def compare(got, expected, within, index):
    if isinstance(expected, dict):
        for name, value in expected.items():
            compare(got[name], value, within, index)
    else:
        chosen = [got[place] for place in index] if index and isinstance(expected, list) else got
        assert chosen == pytest.approx(expected, abs=within)


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_the_reference(name):
    case = CASES[name]
    result = ask(case["operation"], case["model"], case.get("data"), **case["request"])
    for check in case["checks"]:
        got = result
        for key in check["at"].split("/"):
            got = got[key]
        compare(got, check["is"], check.get("within", 0), check.get("index"))
    if case["operation"] == "filter":
        quick = ask("filter", case["model"], case["data"], **case["request"], likelihood_only=True)
        assert quick["log_likelihood"] == pytest.approx(result["log_likelihood"], rel=1e-10)
