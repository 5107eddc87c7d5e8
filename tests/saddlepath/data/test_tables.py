"""Tables as text, and columns of JSON."""

import base64
import json

import numpy as np
import pytest

from saddlepath.data.reader import read_bytes, read_data
from saddlepath.errors import Limits
from tests.saddlepath.data.samples import codes, failure, xlsx

DATED = {"dates": ["2020Q3", "2020Q4", "2021Q1"], "y": [0.5, None, -1.25], "r": [1.0, 2.0, 1234.5]}
UNDATED = {"y": DATED["y"], "r": DATED["r"]}


def read(given):
    return read_data(given.replace("|", "\n") if isinstance(given, str) else given, {})


@pytest.mark.parametrize(
    "text",
    [
        "sep=;|Datum;y;r|2020Q3;0,5;1|2020Q4;#NV;2|2021Q1;−1,25;1.234,5",
        'Base year,2015|Updated,2024-05-01||,y,r|2020Q3,.5,1|2020Q4,.,2|2021Q1,-125e-2,"1,234.5"',
        "Quarter,Real output,Policy rate|,y,r|Unit,percent,bp|2020Q3,.5,1|2020Q4,,2|2021Q1,-1.25,1234.5",
        "year,q,y,r|2020,3,.5,1|2020,4,,2|2021,1,-1.25,1234.5",
        "'y','r','when'|-1.25,1234.5,2021|,2,2020.75|.5,1,2020.5",
        "y,r,quarter,year|.5,1,Q3,2020|,2,Q4,2020|-1.25,1234.5,Q1,2021",
        ",,y,r|2020,III,.5,1|,IV,,2|2021,I,-1.25,1234.5",
        "when,y,r|2020.5,.5,1|2020.75,,2|2021,-1.25,1234.5",
        '"","date","y","r"|"7","2020Q3",.5,1|"9","2020Q4",NA,2|"10","2021Q1",-1.25,1234.5',
        '"y" "r"|"2020 Q3" .5 1|"2020 Q4" NA 2|"2021 Q1" -1.25 1234.5',
        "Label,Code,2021Q1,2020Q4,2020Q3|Real output,y,-1.25,..,0.5|Policy rate,r,1234.5,2,1",
        "date,y,r|2020Q3,.5,1|,,|Second page|date,y,r|2020Q4,,2|2021Q1,-1.25,1234.5||Source: us, IMF",
        "date,y,date,r|2020Q3,.5,2020Q3,1|2020Q4,,2020Q4,2|2021Q1,-1.25,2021Q1,1234.5",
        '"date,y,r"|"2020Q3,.5,1"|"2020Q4,,2"|"2021Q1,-1.25,1234.5"',
        '[{"date": "2020Q3", "y": 0.5, "r": 1}, {"date": "2020Q4", "r": 2},'
        '{"date": "2021Q1", "y": -1.25, "r": 1234.5}]',
        {"dates": [2021, 2020.75, 2020.5], "y": [-1.25, "NA", 0.5], "r": [[1234.5], [2], [1]]},
        {
            "year": [2020, 2020, 2021],
            "quarter": [3, 4, 1],
            "y": [[0.5, [], -1.25]],
            "r": ["1", "2", "1234.5"],
        },
    ],
)
def test_habits_give_the_clean_table(text):
    table = read(text)
    assert (table.as_columns(), table.faults, table.notices) == (DATED, {}, [])


@pytest.mark.parametrize(
    "text",
    [
        "y,r||0.5,1||,2|-1.25,1234.5||Source: our own",
        "# simulated|# y r|0.5 1|nan 2|# a break|-1.25 1234.5",
        ",y,r|0,0.5,1|1,,2|,,|2,-1.25,1234.5",
        '"y","r"|"1",0.5,1|"2",NA,2|"3",-1.25,1234.5',
        ",y,r|1Y,0.5,1|2Y,NaN,2|3Y,-1.25,1234.5",
        "y;0,5;;-1,25|r;1;2;1 234,5",
        UNDATED | {"dates": None},
        UNDATED | {"dates": [1, 2, 3]},
    ],
)
def test_without_dates(text):
    table = read(text)
    assert (table.as_columns(), table.faults, table.notices) == (UNDATED, {}, [])


@pytest.mark.parametrize(
    ("text", "y", "warnings"),
    [
        ("y,r|1,2|,|3,4", [1, None, 3], ["missing_assumed"]),
        ("y,r|,|1,2|3,4", [None, 1, 3], ["missing_assumed"]),
        ("y,r|1,2|3,4|,", [1, 3], ["data_left_out"]),
        ("y,r|1,2|3,4|NA,NA", [1, 3, None], []),
        ("y|1||3||", [1, None, 3], ["missing_assumed"]),
        ("y|0,5|1,25", [0.5, 1.25], []),
        ("y|1 234,5|2 000", [1234.5, 2000], []),
        ("y|1.234|2.345", [1.234, 2.345], []),
        ("inf,y|1,2|3,4", [2, 4], []),
        ("r,y|1,2|3|5,6", [2, None, 6], ["missing_assumed"]),
        ("y,r|per cent,level|1,2|3,4", [1, 3], ["data_left_out"]),
        ("r,y|1,2|3,4|Source: FRED,2020", [2, 4], ["data_left_out"]),
        ("date,y|factor,5|2020,1|2021,3|Mean,2", [1, 3], ["data_left_out"]),
        ("date,y|2020,1|2021,3|2022,", [1, 3, None], ["missing_assumed"]),
        ("y,r,|1,2,7|3,4,8", [1, 3], ["data_left_out"]),
        ("y,r|2.5%,1|3 %,2", [2.5, 3], ["percent_sign"]),
        ("y,r|1,1|-,2", [1, None], ["missing_assumed"]),
        ("y,r|1,1|-999,2", [1, -999], ["missing_code"]),
        ("label,y|FY21-b,1|FY21-a,2", [1, 2], ["dates_assumed"]),
        ("date,y|Mar-20,1|Jun-20,2", [1, 2], ["dates_assumed"]),
        ("y;r|1,234;0,5|2,345;1", [1.234, 2.345], []),
        ("y;r|1,234;0.5|2,345;1", [1234, 2345], []),
        ("y;r|1.234;0,5|987;1", [1234, 987], []),
        ("y;r|1,234;1|1,234,567;2", [1234, 1234567], []),
    ],
)
def test_what_is_assumed_is_said(text, y, warnings):
    table = read(text)
    assert (table.as_columns()["y"], codes(table)) == (y, warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "r,y|1,2|3,#DIV/0!",
            "Cell B3 of the data, in the series 'y', holds '#DIV/0!', which is not a number.",
        ),
        ("r,y|1,1.2.3|3,4", "Cell B2"),
        ("r,y|1,2|3,inf", "Cell B3"),
        ("r,y|1,2|3,1e999", "not a finite number"),
        ("r;y|1;1,234|2;2,345", "'1,234', which could be a decimal or thousands"),
        ("r;y|1;1.234|2;2.345", "'1.234', which could be a decimal or thousands"),
        ("r;y|1;1.5|2;2,5", "another decimal mark"),
        ("r;y|1;0.98|2;1,234", "another decimal mark"),
        ("r,y|1,2%|3,0.04", "per-cent sign"),
        ("y,r,y|1,2,3|4,5,6", "Cell A2 of the data starts one, and cell C2 of the data the other"),
        ("r,1,2,3|y,4,oops,6", "Cell C2"),
        ("date,r,date,y|2020Q1,1,2020Q2,3|2020Q2,2,2020Q3,4", "Cell C2 of the data starts a second column"),
        ({"r": [1, 2], "y": [1, True]}, "Entry 2 of 'y'"),
    ],
)
def test_a_bad_series_harms_only_those_who_use_it(text, message):
    table = read(text)
    assert table.find("r") is not None
    assert message in failure(table.find, "Y").detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title||date,y|2020Q1,1|2020Q3,2", "Cell A5 of the data holds '2020Q3'"),
        ("date,y|2020Q1,1|,2|2020Q3,3", "Cell A3 of the data has no date"),
        ("date,y|2020Q1,1|2020Q2,2|,3", "Cell A4 of the data has no date"),
        ("date,y|2020Q1,1|2020Q2,2|2020Q3*,3", "Cell A4"),
        ("date,y|Mar 2020,1|Apr 2020,2|Mya 2020,3", "Cell A4"),
        ("date,y|spring,1|summer,2", "not a date"),
        ("x,2020Q1,2020Q2,2020Q4|y,1,2,3", "Cell D1"),
        (",y|1,0.5|2,0.6|4,0.7", "numbers its row '4', after '2'"),
        ("date,y|2020Q1,0,5|2020Q2,1,5", "Row 2 of the data has 3 cells, not 2"),
        ("y,r|1,2|1,234.5,|3,4", "Row 3"),
        ("y,r,note|1,2,a|1,234.5,2,b|3,4,c", "Row 3"),
        ("y  r  p|1  2  3|4     6", "Row 3 of the data has 2 cells"),
        ("y,r|1,2|break,|3,4", "Cell A3"),
        ("y,r|1,2|3,4|y,r|5,6", "Cell A4"),
        ("y|about 1.5|2|3", "Cell A2"),
        ("y|2|3|about 1.5", "Cell A4"),
        ('y,note|1,"open|2,|3,', "Cell B2 of the data opens a quote"),
        ("1,2|3,4", "no names"),
        ("y,r|", "no numbers"),
        ("<html><table>|", "web page"),
        ({"y": [1, 2, 3], "r": [1, 2]}, "'r' has 2 values, but 'y' has 3"),
        ({"dates": ["2020Q1", None], "y": [1, 2]}, "Entry 2 of 'dates' in the data has no date"),
        ({"dates": ["2020Q1"]}, "no series"),
        ({"y": []}, "no values"),
        ([1, 2], "none of the forms"),
        ({"file": "a.csv", "shet": "S"}, "'shet'"),
        ({"base64": "*"}, "base64"),
    ],
)
def test_refusals(text, message):
    error = failure(read, text)
    assert message in error.detail
    assert (error.code, error.place.field) == ("invalid_request", "data")


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("year,quarter,y|2020,1,5|2020,2,6", "2020Q1"),
        ("year,month,y|2020,1,5|2020,2,6", "2020M01"),
        ("year,quarter,y|2020,4,5|2021,1,6", "2020Q4"),
        ("year,month,y|2020,12,5|2021,12,6", "2020"),
    ],
)
def test_a_column_beside_the_year_tells_the_frequency(text, start):
    assert str(read(text).start) == start


def test_a_markdown_table():
    assert (
        read_data("| y | r |\n|---|---|\n| 0.5 | 1 |\n| | 2 |\n| -1.25 | 1234.5 |\n", {}).as_columns()
        == UNDATED
    )


def test_single_values_without_brackets():
    assert read({"dates": "2020Q1", "y": 0.5}).as_columns() == {"dates": ["2020Q1"], "y": [0.5]}


def test_names_in_another_letter_case():
    table = read({"GDP ": [1, 2], "r": [3, 4], "R": [5, 6], "Pi": [1, 1], "PI": [2, 2]})
    assert [table.find(name)[0] for name in ("gdp", "r", "R ")] == [1, 3, 5]
    assert table.find("c") is None
    assert "'Pi' and 'PI'" in failure(table.find, "pi").detail


def test_a_code_page_is_not_guessed():
    table = read_bytes("ВВП,y\n1,2\n3,4\n".encode("cp1251"), "a.csv")
    assert (codes(table), list(table.find("y"))) == (["encoding_assumed"], [2, 4])


@pytest.mark.parametrize(
    "name", ["data/us.csv", "./data/us.csv", "data\\us.csv", "Data/US.CSV", "data/us", ["data/us"]]
)
def test_a_file_of_the_model(name):
    assert read_data({"file": name}, {"data/us.csv": b"y\n1\n2\n", "us.csv": b""}).rows == 2


def test_a_file_that_is_missing_or_ambiguous():
    files = {"us.csv": b"", "us.mat": b""}
    assert "us.csv or us.mat" in failure(read_data, {"file": "us"}, files).detail
    error = failure(read_data, {"file": "../ea"}, files, field="previous.data")
    assert (error.facts, error.place.field) == ({"missing_file": "../ea"}, "previous.data")


@pytest.mark.parametrize("name", [None, "a.csv", "a.xls", "a.mat", "a.m"])
@pytest.mark.parametrize(
    "content", [xlsx([["y"], [1], [2]]), b"y\n1\n2\n", b'{"y": [1, 2]}', b"y = [1; 2];"], ids=range(4)
)
def test_the_bytes_tell_the_format(name, content):
    given = {"file": name, "base64": base64.encodebytes(content).decode()}
    assert read_data(given, {}).as_columns() == {"y": [1, 2]}


def test_a_sheet_for_a_text():
    assert codes(read_bytes(b"y\n1\n2\n", "a.csv", "S", "A1:A2")) == ["without_effect"]


@pytest.mark.parametrize(
    "given", ["y,r\n" + "1,2\n" * 60, "y\n" + "1\n" * 101, {"y": [1] * 101}], ids=range(3)
)
def test_too_many_cells(given):
    assert failure(read_data, given, {}, Limits(max_data_cells=100)).facts == {"limit": "max_data_cells"}


@pytest.mark.parametrize("dates", ["{y}Q{q}", None])
def test_a_long_sample_reads_back_exactly(dates):
    columns = {"y": np.random.default_rng(0).normal(size=10_000).tolist()}
    if dates:
        columns["dates"] = [dates.format(y=2000 + row // 4, q=row % 4 + 1) for row in range(10_000)]
    assert read_data(json.loads(json.dumps(read(columns).as_columns())), {}).as_columns() == columns
