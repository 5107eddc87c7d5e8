import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from saddlepath.data.frames import columns_of
from saddlepath.data.reader import read_data
from tests.saddlepath.data.samples import failure

Y = [0.5, None, -1.0]
QUARTERS = ["2020Q3", "2020Q4", "2021Q1"]
PERIODS = pd.PeriodIndex(QUARTERS, freq="Q")


def read(frame):
    return read_data(json.loads(json.dumps(columns_of(frame), allow_nan=False)), {})


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"y": Y}, PERIODS),
        pd.DataFrame({"y": Y}, PERIODS)[::-1],
        pd.DataFrame({"y": Y}, PERIODS.to_timestamp().tz_localize("Asia/Tokyo")),
        pd.DataFrame({"y": Y}, PERIODS.to_timestamp(how="end")),
        pd.DataFrame({"y": pd.array(Y, "Float64")}, QUARTERS),
        pd.DataFrame({"y": Y}, [2020.5, 2020.75, 2021]),
        pd.DataFrame({"y": Y}, pd.MultiIndex.from_tuples([(2020, 3), (2020, 4), (2021, 1)])),
        pd.DataFrame({"when": PERIODS.to_timestamp(), "y": Y}, [4, 9, 2]),
        pd.DataFrame({"quarter": PERIODS, "y": Y}),
        pd.DataFrame({"year": [2020, 2020, 2021], "quarter": [3, 4, 1], "y": Y}),
        pd.Series(Y, PERIODS, name="y"),
        {"y": pd.Series(Y, PERIODS)},
        {"dates": PERIODS, "y": np.array(Y, np.float32)[:, None]},
        {"dates": PERIODS.to_timestamp().to_numpy(), "y": np.ma.array([0.5, 7, -1], mask=[0, 1, 0])},
    ],
)
def test_dated_frames(frame):
    assert read(frame).as_columns() == {"dates": QUARTERS, "y": Y}


def test_other_indexes():
    frame = pd.DataFrame({"n": pd.array([1, pd.NA, 3], "Int64")})
    assert read(frame).as_columns() == {"n": [1, None, 3]}
    assert str(read(frame.set_axis(range(1990, 1993))).start) == "1990"
    assert str(read(frame.set_axis(pd.period_range("2020-01", periods=3, freq="M"))).start) == "2020M01"


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"y": Y}).dropna(), "rows were dropped"),
        (pd.DataFrame({"y": Y}, PERIODS).dropna(), "2020Q4 is left out"),
        (pd.DataFrame({"y": Y}, pd.date_range("2020-01-01", periods=3)), "daily"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), "2 columns named 'y'"),
        ({"y": pd.Series(Y, PERIODS), "r": pd.Series(Y, PERIODS + 1)}, "different indexes"),
        ({"y": np.eye(2)}, "matrix"),
        ({"y": np.array([1, np.inf])}, "Entry 2 of 'y'"),
        ({"y": np.array([1, 2j])}, "Entry 1 of 'y'"),
        (pd.Series(Y), "no names"),
        (np.eye(2), "no names"),
    ],
)
def test_refusals(frame, message):
    assert message in failure(read, frame).detail


def test_no_numerical_library_is_loaded():
    code = "import sys, saddlepath.data.frames, saddlepath.data.cells; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
