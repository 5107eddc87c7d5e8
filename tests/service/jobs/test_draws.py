"""Rows of doubles as CSV, wherever the stream of their bytes is cut."""

import json

import numpy as np
import pytest

from service.jobs.draws import draws_as_csv
from service.requests.draws import read_draws


def table(columns, draws, cut, limit=None):
    data, result = draws.astype("<f8").tobytes(), json.dumps({"posterior": {"columns": columns}}).encode()
    slices = (data[start : start + cut] for start in range(0, len(data), cut))
    return b"".join(draws_as_csv(result, slices, len(data), limit)).decode("utf-8-sig")


@pytest.mark.parametrize("columns", [["rho"], ["β", "stderr e", "corr e u"]])
@pytest.mark.parametrize(("cut", "limit"), [(1001, None), (10**6, 7), (13, 1), (2**17 + 1, 10**6)])
def test_a_sweep_reads_back_the_same_numbers(columns, cut, limit):
    rng, rows = np.random.default_rng(0), 6000
    draws = rng.normal(size=(rows, len(columns))) * 10.0 ** rng.integers(-20, 20, (rows, 1))
    read = read_draws(table(columns, draws, cut, limit), rows)
    wanted = min(limit or rows, rows)
    assert list(read[0]) == columns
    assert [list(row.values()) for row in read] == draws[np.arange(wanted) * rows // wanted].tolist()


def test_no_name_becomes_a_formula():
    assert table(["=1+1"], np.ones((1, 1)), 8) == "'=1+1\r\n1.0\r\n"
