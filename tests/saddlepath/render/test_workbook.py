"""Workbooks, read back by another library than the one that wrote them."""

import io
import zipfile
from typing import Any

import pytest
from python_calamine import CalamineWorkbook

from saddlepath.errors import InvalidRequest
from saddlepath.render.workbook import as_workbook


def read(data: bytes) -> dict[str, list[list[Any]]]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}


def test_numbers_are_numbers_and_the_same_tables_give_the_same_bytes() -> None:
    sheets = {"paths": [["date", "y", "met"], ["2020Q1", 1 / 3, True], ["2020Q2", None, False]]}
    data = as_workbook(sheets)
    assert read(data)["paths"][1:] == [["2020Q1", pytest.approx(1 / 3, 1e-15), True], ["2020Q2", "", False]]
    assert data == as_workbook(sheets)
    assert b"2000-01-01T" in zipfile.ZipFile(io.BytesIO(data)).read("docProps/core.xml")


def test_text_stays_text() -> None:
    texts = ["=1+1", "{=A1}", "https://example.org", "mailto:a@b", "007", "<r><b></r>", "<r>", "π & <x>"]
    data = as_workbook({"a": [texts, texts]})
    assert read(data)["a"] == [texts, texts]
    sheet = zipfile.ZipFile(io.BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in sheet and b"hyperlink" not in sheet and b'state="frozen"' in sheet


def test_any_names_make_sheets_that_excel_opens() -> None:
    names = ["a/b", "A_B", "", "'quoted'", "History", "x" * 40, "x" * 41]
    written = list(read(as_workbook({name: [["y"]] for name in names})))
    assert written == ["a_b", "A_B (2)", "sheet", "quoted", "History (2)", "x" * 31, "x" * 27 + " (2)"]


@pytest.mark.parametrize("rows, columns, said", [(1_048_577, 1, "1,048,576 rows"), (1, 16_385, "16,384 col")])
def test_nothing_is_cut_off_at_the_limits_of_excel(rows: int, columns: int, said: str) -> None:
    with pytest.raises(InvalidRequest, match=said):
        as_workbook({"big": [[0] * columns] * rows})
