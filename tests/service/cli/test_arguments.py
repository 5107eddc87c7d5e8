import re

import pytest
import typer

from service.cli import arguments, terminal


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("c/y", {"steady_state": "c/y"}),
        ("log(c)", {"steady_state": "log(c)"}),
        ("steady_state(log(c)/y)", {"steady_state": "log(c)/y"}),
        ("steady_state(c)/steady_state(y)", {"steady_state": "steady_state(c)/steady_state(y)"}),
        (" std( y ) ", {"std": "y"}),
        ("cov(y,c)", {"covariance": ["y", "c"], "lag": 0}),
        ("corr(y, c(-2))", {"correlation": ["y", "c"], "lag": 2}),
        ("correlation(y, c(+1))", {"correlation": ["y", "c"], "lag": -1}),
        ("irf(y,e)", {"irf": "y", "shock": "e", "period": 0}),
        ("irf(y, e, 4)", {"irf": "y", "shock": "e", "period": 4}),
    ],
)
def test_quantities(text, quantity):
    assert arguments.quantity(text) == quantity


def test_bounds_axes_and_macro_values():
    assert arguments.bounds("-1:2") == {"lower": -1, "upper": 2}
    assert arguments.bounds("0:1:0.5") == {"lower": 0, "upper": 1, "start": 0.5}
    assert arguments.axis("0:1:3") == {"from": 0, "to": 1, "points": 3}
    assert arguments.axis("1,2.5") == [1, 2.5]
    assert [arguments.macro_value(text) for text in ("3", "true", "US", '["a"]')] == [3, True, "US", ["a"]]


@pytest.mark.parametrize(
    ("read", "texts", "message"),
    [
        (arguments.number, ["beta"], "is not FORM"),
        (arguments.number, ["beta=nan"], "is not FORM"),
        (arguments.number, ["beta=0,98"], "with a point"),
        (arguments.number, ["beta=1", "beta =2"], "twice"),
        (arguments.bounds, ["beta=1"], "is not FORM"),
        (arguments.bounds, ["beta=1:2:3:4"], "is not FORM"),
        (arguments.axis, ["beta=0:0.1:0.9"], "how many points"),
        (arguments.axis, ["beta=0:0.1:1"], "how many points"),
        (arguments.axis, ["beta=0:0.1:2"], "how many points"),
        (arguments.quantity, ["q=std(c)/std(y)"], "Write mean"),
    ],
)
def test_what_could_be_misread_is_refused(read, texts, message):
    with pytest.raises(typer.BadParameter, match=message):
        arguments.by_name("--option", "FORM", texts, read)


def test_a_wide_table_continues_below_and_loses_no_digit(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    terminal.table(["", *"abcde"], [["row", 1.5, -2.25e-7, None, 1e12, 1000.125]])
    lines = re.sub(r"\x1b\[\d+m", "", capsys.readouterr().out).splitlines()
    assert max(map(len, lines)) <= 30
    rows = [line.split()[1:] for line in lines if line.startswith("row")]
    assert rows == [["1.500000", "-2.250e-07", "-"], ["1.000e+12", "1000.125000"]]


def test_only_rounding_error_is_shown_as_zero(capsys):
    terminal.table(["", ""], [[1.0, 1e-17], [1e-17, 2e-17], [1e-9, 0.0]])
    assert capsys.readouterr().out.split() == ["1.000000", "1.000e-17", "0", "2.000e-17", "1.000e-09", "0"]
