"""Tables as the sheets of an Excel workbook."""

import datetime
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from saddlepath.errors import InvalidRequest, Place

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_NAME = 1_048_576, 16_384, 31  # Excel's own limits
_FORBIDDEN_IN_NAME = re.compile(r"[\[\]:*?/\\]")
_NARROWEST, _WIDEST = 11, 60
_CREATED = datetime.datetime(2000, 1, 1)  # the same result gets the same bytes


def as_workbook(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """Each table's first row is its header. Null is an empty cell, and text is never a formula or a link."""
    import xlsxwriter

    tables = {name: _within_limits(name, rows) for name, rows in sheets.items()}
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _CREATED})
        bold = workbook.add_format({"bold": True, "bottom": 1})
        for name, rows in zip(_sheet_names(tables), tables.values(), strict=True):
            _fill(workbook.add_worksheet(name), rows, bold)
    return data.getvalue()


def _within_limits(name: str, rows: Iterable[Sequence[Any]]) -> list[Sequence[Any]]:
    """XlsxWriter would drop the cells beyond the limits without a word."""
    kept: list[Sequence[Any]] = []
    for row in rows:
        if len(kept) == _MOST_ROWS or len(row) > _MOST_COLUMNS:
            most = f"{_MOST_COLUMNS:,} columns" if len(row) > _MOST_COLUMNS else f"{_MOST_ROWS:,} rows"
            raise InvalidRequest(
                f"The sheet '{name}' would have more than the {most} that Excel can hold.",
                hint="Ask for fewer periods or variables, or for CSV.",
                place=Place(field="format"),
            )
        kept.append(row)
    return kept


def _sheet_names(wanted: Iterable[str]) -> list[str]:
    """Names that Excel opens: short, without its reserved characters, and distinct in any letter case."""
    names, taken = [], {"history"}  # Excel keeps this one for itself
    for each in wanted:
        # Excel counts a character beyond U+FFFF as two.
        plain = "".join(letter if letter.isprintable() and letter <= "\uffff" else "_" for letter in each)
        name = stem = _FORBIDDEN_IN_NAME.sub("_", plain)[:_LONGEST_NAME].strip("' ") or "sheet"
        copies = 1
        while name.lower() in taken:
            copies += 1
            suffix = f" ({copies})"
            name = stem[: _LONGEST_NAME - len(suffix)] + suffix
        taken.add(name.lower())
        names.append(name)
    return names


def _fill(sheet: Any, rows: Sequence[Sequence[Any]], bold: Any) -> None:
    widths: dict[int, int] = {}
    for row, cells in enumerate(rows):
        style = None if row else bold
        for column, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell, style)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, cell, style)
            elif cell is not None and (text := str(cell)):
                _write_text(sheet, row, column, text, style)
                widths[column] = max(widths.get(column, _NARROWEST), len(text) + 2)
    for column, width in widths.items():
        sheet.set_column(column, column, min(width, _WIDEST))
    sheet.freeze_panes(1, 1)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>"):
        # XlsxWriter would take it for its own markup, but escapes the pieces of a rich string.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:32_767], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text, style)
