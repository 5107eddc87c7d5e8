"""What calamine does not tell about a workbook, found by a pass over its cells.

calamine allocates the whole rectangle that a sheet's cells span, so that must be known first. It also gives
an empty cell for #DIV/0! and for a formula without a result, which would then pass for missing values.
"""

import posixpath
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from saddlepath.data.cells import Source, column_letters, column_number

NOT_CALCULATED = "=(a formula that was never calculated)"
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,9})")

# Record types and error values of the binary format, from Microsoft's [MS-XLS].
_BOF, _EOF, _SHEET, _STRINGS, _DIMENSIONS, _ENCRYPTED = 0x809, 0x0A, 0x85, 0xFC, 0x200, 0x2F
_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS = 0x06, 0x205, 0xBD
_CELLS = (_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS, 0x203, 0x204, 0x27E, 0xFD, 0xD6)
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LAST_SECTOR = 0xFFFFFFFA


class Survey:
    """One sheet's extent and errors. `before` counts the cells of the sheets that are loaded with it."""

    def __init__(self, source: Source, before: int = 0) -> None:
        self._source, self._before = source, before
        self.errors: dict[tuple[int, int], str] = {}
        self.top = self.left = 2**40
        self.bottom = self.right = -1

    @property
    def cells(self) -> int:
        return 0 if self.bottom < 0 else (self.bottom - self.top + 1) * (self.right - self.left + 1)

    def add(self, row: int, column: int, error: str | None = None) -> None:
        if not (self.top <= row <= self.bottom and self.left <= column <= self.right):
            self.top, self.bottom = min(self.top, row), max(self.bottom, row)
            self.left, self.right = min(self.left, column), max(self.right, column)
            if self._before + self.cells > self._source.limits.max_data_cells:
                remark = f", counting the empty ones as far as {column_letters(column)}{row + 1}"
                self._source.check_cells(self._before + self.cells, remark)
        if error:
            self.errors[row, column] = error


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.attrib.items()}


class XlsxParts:
    """calamine loads the sheets of an .xlsx file one at a time, so only those that are read are surveyed."""

    def __init__(self, archive: zipfile.ZipFile, source: Source) -> None:
        self._archive, self._source = archive, source
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        links = {each.get("Id"): each.get("Target", "") for each in self._tree("xl/_rels/workbook.xml.rels")}
        self._paths: dict[str, str] = {}
        self._stale = False
        for element in self._tree("xl/workbook.xml").iter():
            facts = _attributes(element)
            if _local(element.tag) == "sheet":
                path = posixpath.normpath(posixpath.join("/xl", links[facts["id"]])).lstrip("/")
                self._paths[facts["name"]] = path if path.lower() in self._names else links[facts["id"]]
            # Programs that write formulas without calculating them leave a zero, and this mark.
            self._stale |= facts.get("fullCalcOnLoad") in ("1", "true")

    def _tree(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._names[path]))

    def is_empty(self, sheet: str) -> bool:
        return next(self._cells(sheet), None) is None

    def survey(self, sheet: str) -> Survey:
        survey = Survey(self._source)
        for cell in self._cells(sheet):
            survey.add(*cell)
        return survey

    def _cells(self, sheet: str) -> Iterator[tuple[int, int, str | None]]:
        row = -1
        with self._archive.open(self._names[self._paths[sheet].lower()]) as part:
            for _, element in ElementTree.iterparse(part):
                if not element.tag.endswith("row") or _local(element.tag) != "row":
                    continue
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element:
                    at = _REFERENCE.fullmatch(cell.get("r", ""))
                    column = column_number(at[1]) if at else column + 1
                    if len(cell):
                        yield int(at[2]) - 1 if at else row, column, self._error(cell)
                element.clear()

    def _error(self, cell: ElementTree.Element) -> str | None:
        kind = cell.get("t", "n")
        if kind != "e" and not cell[0].tag.endswith("f"):
            return None
        value = next((child.text for child in cell if _local(child.tag) == "v"), None)
        if kind == "e":
            return value or "#VALUE!"
        return NOT_CALCULATED if kind == "n" and (not value or (self._stale and value == "0")) else None


def survey_ods(archive: zipfile.ZipFile, source: Source) -> list[Survey]:
    """A row or a cell may be written once with the number of times that it repeats."""
    surveys = [Survey(source)]
    row = 0
    with archive.open("content.xml") as part:
        for _, element in ElementTree.iterparse(part):
            if _local(element.tag) == "table":
                surveys.append(Survey(source, sum(each.cells for each in surveys)))
                row = 0
            elif _local(element.tag) == "table-row":
                down, column = max(int(_attributes(element).get("number-rows-repeated", 1)), 1), 0
                for cell in element:
                    facts = _attributes(cell)
                    across = max(int(facts.get("number-columns-repeated", 1)), 1)
                    if "value-type" in facts or "formula" in facts or "value" in facts or len(cell):
                        surveys[-1].add(row, column)
                        surveys[-1].add(row + down - 1, column + across - 1)
                    if error := _ods_error(cell, facts):
                        for at in range(down * across):
                            surveys[-1].add(row + at // across, column + at % across, error)
                    column += across
                row += down
                element.clear()
    return surveys[:-1]


def _ods_error(cell: ElementTree.Element, facts: dict[str, str]) -> str | None:
    if "formula" not in facts and "error" not in cell.attrib.values():
        return None
    text = "".join("".join(child.itertext()) for child in cell if _local(child.tag) == "p").strip()
    if text.startswith(("#", "Err:")) or "error" in cell.attrib.values():
        return text or "#VALUE!"
    return NOT_CALCULATED if "value-type" not in facts and not len(cell) else None


def survey_xls(content: bytes, source: Source) -> list[Survey]:
    stream = _workbook_stream(content, source)
    starts = []
    for kind, body in _records(stream, 0):
        if kind == _ENCRYPTED:
            raise source.error(f"A password protects {source.name}.", "Save it without one.")
        if kind == _SHEET:
            starts.append(struct.unpack_from("<I", body)[0])
        if kind == _STRINGS and struct.unpack_from("<I", body, 4)[0] > len(stream):
            raise ValueError("more strings than bytes")
    if len(set(starts)) < len(starts):
        raise ValueError("two sheets in one place")
    surveys: list[Survey] = []
    for start in starts:
        surveys.append(survey := Survey(source, sum(each.cells for each in surveys)))
        for kind, body in _records(stream, start):
            if kind in _CELLS:
                row, column = struct.unpack_from("<HH", body)
                survey.add(row, column, _xls_error(kind, body))
                if kind == _SEVERAL_NUMBERS:
                    survey.add(row, struct.unpack("<H", body[-2:])[0])
            elif kind == _DIMENSIONS:
                top, bottom, left, right = struct.unpack_from("<IIHH" if len(body) > 10 else "<4H", body)
                if (
                    bottom > 2**16
                    or right > 2**8 + 1
                    or (bottom and right and (top >= bottom or left >= right))
                ):
                    raise ValueError("a sheet larger than the format allows")
    return surveys


def _xls_error(kind: int, body: bytes) -> str | None:
    if kind == _BOOLEAN_OR_ERROR and body[7]:
        return _ERRORS.get(body[6], "#VALUE!")
    if kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:
        return _ERRORS.get(body[8], "#VALUE!")
    return None


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the workbook's own part, or of a sheet, as far as the first that ends a part."""
    if struct.unpack_from("<H", stream, at)[0] != _BOF:
        raise ValueError("no part starts here")
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        if kind == _EOF:
            return
        yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(content: bytes, source: Source) -> bytes:
    """An .xls file is a small file system, Microsoft's [MS-CFB], and the workbook is one file in it."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    tables, directory, _, _, small_table, small_tables, more, extra = struct.unpack_from("<8I", content, 44)
    if size not in (512, 4096) or max(tables, small_tables, extra) * size > len(content):
        raise ValueError("not a compound file")

    def numbers(data: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(data) // 4}I", data))

    def chain(data: bytes, links: list[int], sector: int, length: int) -> bytes:
        pieces: list[bytes] = []
        while sector < _LAST_SECTOR:
            pieces.append(data[sector * length : (sector + 1) * length])
            sector = links[sector]
            if len(pieces) * length > len(content):
                raise ValueError("the sectors run in a circle")
        return b"".join(pieces)

    sectors, places = content[size:], numbers(content[76:512])
    for _ in range(extra):
        *further, more = numbers(sectors[more * size : (more + 1) * size])
        places += further
    if more < _LAST_SECTOR or any(len(sectors) <= at * size for at in places if at < _LAST_SECTOR):
        raise ValueError("sectors outside the file")
    links = numbers(b"".join(sectors[at * size : (at + 1) * size] for at in places[:tables]))
    entries = list(struct.iter_unpack("<64sH50xII4x", chain(sectors, links, directory, size)))
    files = {name[: max(used - 2, 0)].decode("utf-16-le", "replace"): rest for name, used, *rest in entries}
    if "EncryptedPackage" in files:
        raise source.error(f"A password protects {source.name}.", "Save it without one.")
    start, length = files.get("Workbook") or files["Book"]
    if max(length, entries[0][3]) > len(content):
        raise ValueError("a stream longer than the file")
    small_links, small = numbers(chain(sectors, links, small_table, size)), b""
    if entries[0][3]:
        small = chain(sectors, links, entries[0][2], size)
    return (chain(sectors, links, start, size) if length >= 4096 else chain(small, small_links, start, 64))[
        :length
    ]
