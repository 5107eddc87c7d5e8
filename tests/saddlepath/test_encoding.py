import json

import numpy as np
import pytest

from saddlepath.encoding import encode
from saddlepath.errors import NotConverged
from saddlepath.operations import with_nulls


@pytest.mark.parametrize("number", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(
    "holding", [float, np.float64, lambda x: [None, (x,)], lambda x: {"a": np.array([[1, x], [2, 3]]).T}]
)
def test_no_number_becomes_null_by_accident(number, holding):
    with pytest.raises(NotConverged, match="'paths'"):
        encode({"residual": 0.0, "paths": holding(number)})


def test_a_null_that_is_meant_passes():
    result = {"std": with_nulls(np.array([1, np.nan]), "std"), "null": {"null": None}}
    assert json.loads(encode(result)) == {"std": [1, None], "null": {"null": None}}
    with pytest.raises(NotConverged):
        with_nulls(np.array([np.nan, np.inf]), "std")


def test_a_matrix_is_written_by_rows_whatever_its_layout():
    matrix = np.arange(6.0).reshape(2, 3)
    for view in (matrix, matrix.T, matrix[:, ::2], np.empty((2, 0)), np.empty((0, 2))):
        assert json.loads(encode({"A": view})) == {"A": view.tolist()}
