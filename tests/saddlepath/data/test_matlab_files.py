import io
import math
import random
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io

from saddlepath.data.reader import read_bytes
from saddlepath.errors import Limits, SaddlepathError
from tests.saddlepath.data.samples import codes, failure

Y = np.array([0.5, math.nan, -1.25])


def mat(variables, **options):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **options)
    return file.getvalue()


def script(text, **options):
    return read_bytes(text.encode(), "data.m", **options)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}])
def test_vectors_are_series_and_the_rest_is_ignored(options):
    variables = {"y": Y, "r": np.int16([[1], [2], [300]]), "beta": 0.99, "A": np.eye(3), "note": "text"}
    table = read_bytes(mat(variables | {"INIT__": "1990Q4", "FREQ__": 4}, **options))
    dates = ["1990Q4", "1991Q1", "1991Q2"]
    assert (table.as_columns(), table.faults) == (
        {"dates": dates, "y": [0.5, None, -1.25], "r": [1, 2, 300]},
        {},
    )


def test_a_dseries():
    names = np.array([["y"], ["r"]], object)
    table = read_bytes(
        mat({"DATA__": [[1.0, 2], [3, 4]], "NAMES__": names, "INIT__": "1Y", "TAGS__": {"a": 1}})
    )
    assert table.as_columns() == {"y": [1, 3], "r": [2, 4]}
    assert "FREQ__" in failure(read_bytes, mat({"y": Y, "INIT__": "1990Q1", "FREQ__": 12})).detail


def test_a_vector_of_dates():
    for dates in ([1990.5, 1990.25, 1990], np.array(["1990Q3", "1990Q2", "1990Q1"], object)):
        columns = read_bytes(mat({"y": Y, "dates": dates})).as_columns()
        assert columns == {"dates": ["1990Q1", "1990Q2", "1990Q3"], "y": [-1.25, None, 0.5]}


def test_vectors_of_different_lengths_are_never_aligned():
    table = read_bytes(mat({"gdp": [1, 2, 3, 4], "cpi": [1, 2, 3, 4], "y": Y, "z": Y + 1j}), "us.mat")
    assert failure(table.find, "y").detail == "'y' in us.mat has 3 values, against 4 in 'gdp' and 'cpi'."
    assert "complex" in failure(table.find, "z").detail
    assert table.holding(["Y", "absent"]).as_columns() == {"y": [0.5, None, -1.25]}
    assert table.holding(["y", "gdp"]) is table


def test_refusals_and_limits():
    assert "-v7" in failure(read_bytes, b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400)).hint
    assert "no vectors" in failure(read_bytes, mat({"data": np.eye(3)})).detail
    zeros = mat({"y": np.zeros(200_000)}, do_compression=True)
    for limit in ("max_unpacked_mb", "max_data_cells"):
        assert failure(read_bytes, zeros, limits=Limits(**{limit: 1})).facts == {"limit": limit}


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_a_damaged_file_gives_an_error_of_ours(options):
    chance, content = random.Random(2), mat({"y": Y, "INIT__": "1990Q1", "r": Y}, **options)
    assert "damaged" in failure(read_bytes, content[:-9]).detail
    for _ in range(300):
        changed = bytearray(content)
        changed[chance.randrange(len(changed))] = chance.randrange(256)
        try:
            read_bytes(bytes(changed))
        except SaddlepathError as error:
            assert error.place.field == "data"


SCRIPT = """\
% Levels, by quarter: it's [1 2 3] that nobody needs
clear all; close all
raw = [ 100.5  2.25   % the first
        101.0, -.5e1; 103.25 ...
        1D0
        102.75 NaN
        104    +3 ];
%{
raw = [1 2; 3 4];
%}
level = raw(:,1);
y = 100*diff(log(level)); y = y - mean(y);
r = raw(2:end, 2)' / 4;
time = (1990:0.25:1991)';
late = level(time > 1990.1);
for t = 1:4
    if t > 0
        half(t) = level(t) / 2;
    end
end
r(isnan(r)) = 0;
flat = detrend(late) ./ std(late);
signs = [1 - 2, 3 -4                      , 5];
plot(y)
"""


def test_a_script_with_arithmetic():
    table, level = script(SCRIPT), np.array([100.5, 101, 103.25, 102.75, 104])
    growth = 100 * np.diff(np.log(level))
    trend = np.polyval(np.polyfit(range(4), level[1:], 1), range(4))
    expected = {
        "y": growth - growth.mean(),
        "r": [-1.25, 0.25, 0, 0.75],
        "late": level[1:],
        "half": level[:4] / 2,
        "flat": (level[1:] - trend) / level[1:].std(ddof=1),
        "signs": [-1, 3, -4, 5],
    }
    assert table.series.keys() == expected.keys()
    for name, values in expected.items():
        assert table.find(name) == pytest.approx(values, abs=1e-10)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octave_computes_and_saves_the_same(tmp_path):
    (tmp_path / "series.m").write_text(SCRIPT.replace("plot(y)", ""))
    commands = (
        "series; s.y = [9 9 9 9]; c = {[8 8 8 8], 'a'}; save text.mat; save -v7 v7.mat; save -v6 v6.mat"
    )
    subprocess.run(
        ["octave", "-q", "--no-window-system", "--eval", commands], cwd=tmp_path, capture_output=True
    )
    ours = script(SCRIPT).series
    for name in ("text.mat", "v7.mat", "v6.mat"):
        theirs = read_bytes((tmp_path / name).read_bytes()).series
        assert theirs.keys() == ours.keys()
        assert all(theirs[key] == pytest.approx(ours[key], abs=1e-10) for key in ours)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("y = hpfilter(y, 1600);", "'hpfilter' is not run"),
        ("[trend, y] = hpfilter(y);", "'hpfilter' is not run"),
        ("y(2) = smooth(y);", "'smooth' is not run"),
        ("y = 0 * y .* mystery;", "'mystery' has no value"),
        ("y = log(y - 2.5);", "has no real value"),
        ("y = xlsread('us.xls');", "cannot read other files"),
        ("load us.mat", "cannot read other files"),
        ("transform_all", "'transform_all' is not run"),
        ("eval('y = 2 * y;')", "'eval' is not run"),
        ("if mystery(1), y = 2 * y; end", "'mystery' is not run"),
        ("y(1) = [];", ""),
    ],
)
def test_what_is_not_run_leaves_no_stale_value(line, reason):
    table = script(f"y = [1; 2; 3];\n{line}\nr = [4; 5; 6];\n")
    detail = failure(table.find, "y").detail
    assert "line 2" in detail and reason in detail
    assert list(table.find("r")) == [4, 5, 6]


def test_a_script_that_only_loads():
    error = failure(script, "load us.dat\n")
    assert (error.code, error.place.field) == ("unsupported", "data")
    assert codes(script("setup\ny = [1 2];")) == ["statement_skipped"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("y = [1 2\n", "line 1"), ("y = [1 2];\nerror('no')", "line 2"), ("y = [1 2];\nwhile 1, end", "steps")],
)
def test_a_script_that_does_not_end_well(text, message):
    assert message in failure(script, text, limits=Limits(max_macro_steps=5000)).detail


def test_long_vectors_are_exact_and_cost_no_steps():
    values = np.random.default_rng(0).normal(size=20_000).tolist()
    text = "INIT__ = dates('1990M1');\ny = [\n" + "\n".join(map(repr, values)) + "\n];"
    table = script(text, limits=Limits(max_macro_steps=100))
    assert (table.find("y").tolist(), str(table.start)) == (values, "1990M01")
