"""Small files that invite a wrong number or a misleading message, with closed forms or Octave's values."""

import functools
import json

import pytest

from tests.contract.calls import ROOT, problem, result

FOLDER = ROOT / "tests/data/edge_cases"
CASES = json.loads((FOLDER / "answers.json").read_text())


def assert_equal(found, expected, within, periods=None):
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_equal(found[name], value, within, periods)
    elif isinstance(expected, list):
        for one, value in zip([found[t] for t in periods] if periods else found, expected, strict=True):
            assert_equal(one, value, within)
    elif isinstance(expected, str):
        assert found == expected
    else:
        assert found == pytest.approx(expected, rel=0, abs=within)


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_right(api, name):
    case = CASES[name]
    body = case.get("request")
    if "model" in case:
        file = (FOLDER / case["model"]).read_bytes()
        body = file if case.get("as_body") else {**(body or {}), "model": {"mod": file.decode()}}
    answer = (problem if "status" in case else result)(api, case["route"], body)
    assert case["checks"]
    for check in case["checks"]:
        steps = [int(step) if step.isdigit() else step for step in check.get("at", "").split("/") if step]
        found = functools.reduce(lambda part, step: part[step], steps, answer)
        if "is" in check:
            assert_equal(found, check["is"], check.get("within", 0), check.get("index"))
        if "at_least" in check:
            assert found >= check["at_least"]
        text = json.dumps(found)
        assert [word for word in check.get("mentions", ()) if word not in text] == [], text
        assert [word for word in check.get("avoids", ()) if word in text] == [], text
