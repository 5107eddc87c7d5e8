"""Files for the tests of reading, written by other code than the readers'."""

import datetime
import io
import zipfile
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.sax.saxutils import escape

import pytest
import xlsxwriter

from saddlepath.data.table import DataTable
from saddlepath.errors import SaddlepathError

Rows = Sequence[Sequence[Any]]


def xlsx(sheets: Mapping[str, Rows] | Rows) -> bytes:
    """A text that starts with # is an error value, as the result of a formula."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items() if isinstance(sheets, Mapping) else [("Data", sheets)]:
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if cell in ("#N/A", "#DIV/0!"):
                        sheet.write_formula(row, column, "=1/0", None, cell)
                    else:
                        sheet.write(row, column, cell)
    return file.getvalue()


def ods_cell(cell: Any, more: str = "") -> str:
    if cell == "":
        return f"<table:table-cell {more}/>"
    if isinstance(cell, datetime.date):
        facts = f'office:value-type="date" office:date-value="{cell}"'
    elif not isinstance(cell, str):
        facts = f'office:value-type="float" office:value="{cell!r}"'
    elif cell in ("#N/A", "#DIV/0!"):
        facts = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
    else:
        facts = 'office:value-type="string"'
    return f"<table:table-cell {facts} {more}><text:p>{escape(str(cell))}</text:p></table:table-cell>"


def ods(rows: Rows, more_rows: str = "") -> bytes:
    body = "".join(
        f"<table:table-row>{''.join(map(ods_cell, row or ['']))}</table:table-row>" for row in rows
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}{more_rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def zipped(members: Mapping[str, str | bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def codes(table: DataTable) -> list[str]:
    return [notice.code for notice in table.notices]


def failure(function: Callable[..., Any], *arguments: Any, **options: Any) -> SaddlepathError:
    with pytest.raises(SaddlepathError) as caught:
        function(*arguments, **options)
    return caught.value
