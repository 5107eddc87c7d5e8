import datetime
import io
import random
import struct
import zipfile
from pathlib import Path

import pytest

from saddlepath.data.reader import read_bytes
from saddlepath.errors import Limits, SaddlepathError
from tests.saddlepath.data.samples import codes, failure, ods, ods_cell, xlsx, zipped

XLS = (Path(__file__).parents[2] / "data" / "quarterly.xls").read_bytes()  # holds ROWS, after a cover sheet
ROWS = [
    ["National accounts"],
    [],
    ["", "date", "y", "rate", "ratio"],
    ["", datetime.date(2020, 1, 1), 0.5, 1, 0],
    ["", datetime.date(2020, 4, 1), -1.25, 2, "#DIV/0!"],
    ["", datetime.date(2020, 7, 1), "#N/A", 3, 1],
    ["", datetime.date(2020, 10, 1), 2.125, 4, 1.5],
]
BOOKS = {"xlsx": xlsx(ROWS), "ods": ods(ROWS), "xls": XLS}


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("kind", BOOKS)
def test_an_error_value_is_not_a_missing_value(kind):
    table = read_bytes(BOOKS[kind], f"us.{kind}")
    dates = ["2020Q1", "2020Q2", "2020Q3", "2020Q4"]
    assert table.as_columns() == {"dates": dates, "y": [0.5, -1.25, None, 2.125], "rate": [1, 2, 3, 4]}
    detail = failure(table.find, "ratio").detail
    assert detail.startswith("Cell E5 of sheet '") and f"in us.{kind}" in detail and "#DIV/0!" in detail


@pytest.mark.parametrize("kind", BOOKS)
@pytest.mark.parametrize(("area", "y"), [("C3:D5", [0.5, -1.25]), ("$c$3:$d$900", [0.5, -1.25, None, 2.125])])
def test_a_range(kind, area, y):
    table = read_bytes(BOOKS[kind], range=area)
    assert table.as_columns() == {"y": y, "rate": [1, 2, 3, 4][: len(y)]}


def test_a_range_whose_first_row_is_empty_keeps_that_period():
    table = read_bytes(xlsx([["level", "growth"], [1, ""], [2, 0.7], [3, 0.4]]), range="B:B")
    assert (table.as_columns(), codes(table)) == ({"growth": [None, 0.7, 0.4]}, ["missing_assumed"])


@pytest.mark.parametrize(
    ("area", "message"), [("B7", "not a range"), ("D9:A1", "not a range"), ("C4:D7", "no names")]
)
def test_a_wrong_range(area, message):
    assert message in failure(read_bytes, BOOKS["xlsx"], range=area).detail


def test_the_choice_of_a_sheet():
    book = xlsx({"Cover": [["Version", 3]], "Empty": [], "US": [["y"], [1], [2]], "EA": [["y"], [3], [4]]})
    table = read_bytes(book)
    assert (table.find("y")[0], codes(table)) == (1, ["sheet_assumed"])
    for options in ({"sheet": "ea "}, {"sheet": 4}, {"sheet": "4"}, {"range": "'EA'!A1:A3"}):
        table = read_bytes(book, **options)
        assert (table.find("y")[0], codes(table)) == (3, [])
    assert "'Cover', 'Empty', 'US' and 'EA'" in failure(read_bytes, book, sheet="Japan").hint
    assert not read_bytes(xlsx({"US": [["y"], [1], [2]], "Sheet2": []})).notices


def test_a_formula_that_was_never_calculated_is_not_zero():
    table = read_bytes(xlsx([["r", "y"], [1, "=A2*2"], [2, "=A3*2"]]))
    assert "never calculated" in failure(table.find, "y").detail


def test_repeated_cells_and_the_empty_rest_of_an_ods_sheet():
    row = '<table:table-row table:number-rows-repeated="{}">{}</table:table-row>'
    more = row.format(2, ods_cell(7, 'table:number-columns-repeated="2"'))
    more += row.format(1048570, ods_cell("", 'table:number-columns-repeated="1024"'))
    assert read_bytes(ods([["y", "r"], [1, 2]], more)).as_columns() == {"y": [1, 7, 7], "r": [2, 7, 7]}


def test_a_sheet_that_spans_too_many_cells():
    parts = members(BOOKS["xlsx"])
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(b"</sheetData>", far)
    assert "XFD1048576" in failure(read_bytes, zipped(parts)).detail
    cell = ods_cell(1, 'table:number-columns-repeated="1000"')
    repeated = ods(ROWS, f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>')
    far_xls = XLS.replace(struct.pack("<HHHH", 0xFD, 10, 2, 4), struct.pack("<HHHH", 0xFD, 10, 65535, 255))
    for content in (zipped(parts), repeated, far_xls):
        assert failure(read_bytes, content).facts == {"limit": "max_data_cells"}


def test_a_workbook_that_unpacks_to_too_much():
    content = zipped(members(BOOKS["xlsx"]) | {"xl/padding.xml": b" " * 2**21})
    assert failure(read_bytes, content, limits=Limits(max_unpacked_mb=1)).facts == {
        "limit": "max_unpacked_mb"
    }


def test_a_zip_that_is_no_workbook():
    assert "not a workbook" in failure(read_bytes, zipped({"a.csv": "y\n1\n"})).detail


@pytest.mark.parametrize("kind", BOOKS)
def test_a_damaged_workbook_gives_an_error_of_ours(kind):
    chance = random.Random(1)
    assert "damaged" in failure(read_bytes, BOOKS[kind][: len(BOOKS[kind]) // 2]).detail
    for _ in range(100):
        parts = {"": XLS} if kind == "xls" else members(BOOKS[kind])
        name = chance.choice([name for name in parts if "theme" not in name])
        changed = bytearray(parts[name])
        changed[chance.randrange(len(changed))] = (
            chance.randrange(256) if kind == "xls" else chance.choice(b"09Z<")
        )
        try:
            read_bytes(bytes(changed) if kind == "xls" else zipped(parts | {name: bytes(changed)}))
        except SaddlepathError as error:
            assert error.place.field == "data"
