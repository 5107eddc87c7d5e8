"""The table in a sheet of an .xlsx, .xls or .ods file."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from saddlepath.data.cells import Cell, Grid, Source, column_number
from saddlepath.data.layout import Layout
from saddlepath.data.survey import Survey, XlsxParts, survey_ods, survey_xls
from saddlepath.data.table import DataTable
from saddlepath.errors import Notice, SaddlepathError, did_you_mean, listing
from saddlepath.language.text import plain

ZIP, COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_RANGE = re.compile(r"([A-Z]{1,3})?([1-9][0-9]{0,8})?:([A-Z]{1,3})?([1-9][0-9]{0,8})?")
_EVERYTHING = range(2**40), range(2**40)


def read_workbook(content: bytes, sheet: str | int | None, area: str | None, source: Source) -> DataTable:
    """Without `sheet`, the first that holds data is read."""
    if area and "!" in area:
        named, _, area = area.rpartition("!")
        sheet = named.strip("'") if sheet is None else sheet
    rows, columns = _area(area, source) if area else _EVERYTHING
    with _damage_reported(source):
        book = _Workbook(content, source)
    if sheet is not None:
        return Layout(book.grid(book.named(sheet), rows, columns, area)).table()
    with _damage_reported(source):
        filled = [name for name in book.sheets if not book.is_empty(name)]
    if not filled:
        raise source.error(f"All the sheets of {source.name} are empty.")
    layouts = ((name, Layout(book.grid(name, rows, columns, area))) for name in filled)
    first = next(layouts)
    name, layout = (
        first if first[1].holds_data else next((each for each in layouts if each[1].holds_data), first)
    )
    choice = f"Of the sheets {listing(map(repr, filled))} in {source.name}, '{name}' was read. "
    choice += "Name the one that you mean with `sheet`."
    try:
        table = layout.table()
    except SaddlepathError as error:
        error.hint = f"{error.hint or ''} {choice}".strip() if filled[1:] else error.hint
        raise
    return replace(table, notices=[Notice("sheet_assumed", choice), *table.notices]) if filled[1:] else table


def _area(text: str, source: Source) -> tuple[range, range]:
    found = _RANGE.fullmatch(re.sub(r"[$\s]", "", text).upper())
    if found and (found[1] or found[2]) and (found[3] or found[4]):
        rows = range(int(found[2] or 1) - 1, int(found[4] or 2**40))
        columns = range(column_number(found[1] or "A"), column_number(found[3] or "ZZZ") + 1)
        if rows and columns:
            return rows, columns
    raise source.error(
        f"'{text[:40]}' is not a range of cells.", "Write it from top left to bottom right: B1:H200."
    )


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        yield
    except (SaddlepathError, MemoryError):
        raise
    except BaseException as error:
        # A panic in calamine's Rust is not an Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise source.damaged("workbook") from None


class _Workbook:
    def __init__(self, content: bytes, source: Source) -> None:
        self._source = source
        self._parts: XlsxParts | None = None
        surveys: Sequence[Survey] = []
        if content.startswith(COMPOUND_FILE):
            surveys = survey_xls(content, source)
        else:
            archive = zipfile.ZipFile(io.BytesIO(content))
            source.check_unpacked(sum(member.file_size for member in archive.infolist()))
            members = {name.replace("\\", "/").lower() for name in archive.namelist()}
            if not members & {"xl/workbook.xml", "content.xml"}:
                kind = "an .xlsb workbook" if "xl/workbook.bin" in members else "a zip that is not a workbook"
                raise source.error(f"There is {kind} in {source.name}.", "Send the data as .xlsx or CSV.")
            # This also finds a member that unpacks to more than it declares.
            if archive.testzip():
                raise source.damaged("workbook")
            if "xl/workbook.xml" in members:
                self._parts = XlsxParts(archive, source)
            else:
                surveys = survey_ods(archive, source)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self._surveys = {} if self._parts else dict(zip(self._book.sheet_names, surveys, strict=True))
        sheets = [each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self._in_order = [each.name for each in sheets]
        self.sheets = [
            each.name for each in sorted(sheets, key=lambda s: s.visible != SheetVisibleEnum.Visible)
        ]

    def is_empty(self, sheet: str) -> bool:
        return self._parts.is_empty(sheet) if self._parts else not self._surveys[sheet].cells

    def named(self, sheet: str | int) -> str:
        """The sheet of this name, in any letter case, or else of this number."""
        wanted = str(sheet).strip().casefold()
        alike = [name for name in self.sheets if name.strip().casefold() == wanted]
        numbered = [name for number, name in enumerate(self._in_order, 1) if str(number) == wanted]
        if isinstance(sheet, str) and sheet in self.sheets:
            return sheet
        if isinstance(sheet, int) and numbered and alike and numbered != alike:
            detail = f"Sheet {sheet} of {self._source.name} could be '{numbered[0]}' or '{alike[0]}'."
            raise self._source.error(detail, "Give the sheet's name as text.")
        if not alike and not numbered:
            hint = (
                did_you_mean(str(sheet), self.sheets) or f"Its sheets are {listing(map(repr, self.sheets))}."
            )
            raise self._source.error(f"There is no sheet '{str(sheet)[:60]}' in {self._source.name}.", hint)
        return (alike or numbered)[0]

    def grid(self, name: str, rows: range, columns: range, area: str | None) -> Grid:
        with _damage_reported(self._source):
            survey = self._parts.survey(name) if self._parts else self._surveys[name]
            sheet = self._book.get_sheet_by_name(name)
            values, (top, left) = sheet.to_python(), sheet.start or (0, 0)
        rows = range(max(rows.start, survey.top), min(rows.stop, survey.bottom + 1))
        columns = range(max(columns.start, survey.left), min(columns.stop, survey.right + 1))

        def cell(row: int, column: int) -> Cell:
            if (row, column) in survey.errors:
                return survey.errors[row, column]
            inside = 0 <= row - top < len(values) and 0 <= column - left < len(values[0])
            return _cell(values[row - top][column - left]) if inside else ""

        part = f"sheet '{name}'{f' ({area})' if area else ''} in {self._source.name}"
        cells = [[cell(row, column) for column in columns] for row in rows]
        return Grid(cells, replace(self._source, name=part), (rows.start, columns.start))


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float | int | datetime.date):
        return value
    return " ".join(plain(str(value)).split())
