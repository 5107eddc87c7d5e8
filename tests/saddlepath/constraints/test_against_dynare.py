"""The answers are Dynare 5.3's."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.saddlepath.constraints.bounded import DATA, ask

CASES = json.loads((DATA / "answers.json").read_text())


@pytest.mark.parametrize("name", CASES)
def test_paths_and_spells_are_dynares(name):
    case = CASES[name]
    result = ask(case["operation"], DATA / case["model"], **case["request"])
    for check in case["checks"]:
        part, series = check["at"].split("/")
        ours = np.array(result[part][series], float)[check.get("index", ...)]
        assert_allclose(ours, check["is"], rtol=0, atol=check.get("within", 0), err_msg=check["at"])
