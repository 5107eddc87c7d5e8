"""Reads a request's `data`, in any of its forms."""

import base64
import posixpath
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from saddlepath.data.cells import Source
from saddlepath.data.columns import read_columns
from saddlepath.data.delimited import read_text
from saddlepath.data.layout import Layout
from saddlepath.data.matfiles import OCTAVE_TEXT, is_mat, read_mat, read_octave_text, read_script
from saddlepath.data.table import DataTable
from saddlepath.data.workbooks import COMPOUND_FILE, ZIP, read_workbook
from saddlepath.errors import (
    DEFAULT_LIMITS,
    InvalidRequest,
    Limits,
    Notice,
    SaddlepathError,
    did_you_mean,
    listing,
)
from saddlepath.language.files import DYNARE_SUFFIXES
from saddlepath.language.text import decode, encoding_notices, parse_json, plain

_FILE_KEYS = ("file", "base64", "sheet", "range")
_ASSIGNMENT = re.compile(
    r"^[ \t]*(?!sep=)[A-Za-z]\w*[ \t]*=[ \t]*(?:\[|[^\n;]*[^\n;,];[ \t]*(?:%.*)?$)", re.MULTILINE
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF document",
    b"PAR1": "a Parquet file",
    b"<stata_dta>": "a Stata file",
    b"RDX": "an R workspace",
}
_FORMATS = "Data are read from CSV, .xlsx, .xls, .ods, .mat, .m and JSON files."
_FORMS = 'Give columns such as {"y": [0.4, null]}, the text of a table, or {"file": "us.xlsx"}.'


def read_data(
    given: Any, files: Mapping[str, bytes], limits: Limits = DEFAULT_LIMITS, field: str = "data"
) -> DataTable:
    """`given` is columns, the text of a table, or `{"file", "sheet", "range", "base64"}`.

    `files` are the model's own, by path. Errors blame `field`.
    """
    source = Source("the data", field, limits)
    if isinstance(given, str):
        return _of_text(given, "", source)
    if not isinstance(given, Mapping):
        raise source.error("The data are in none of the forms that are read.", _FORMS)
    name, encoded, sheet, area = (_single(given.get(key)) for key in _FILE_KEYS)
    if not isinstance(name, str) and not isinstance(encoded, str):
        return read_columns(given, source)
    if unknown := [str(key) for key in given if key not in _FILE_KEYS]:
        hint = did_you_mean(unknown[0], _FILE_KEYS) or f"A file has only {listing(_FILE_KEYS)}."
        raise source.error(f"'{unknown[0][:60]}' does not go with a file of data.", hint)
    if isinstance(sheet, float) and sheet.is_integer():
        sheet = int(sheet)
    if not isinstance(sheet, str | int | None) or not all(
        isinstance(x, str | None) for x in (name, encoded, area)
    ):
        raise source.error(
            "The file, its range and its base64 are texts, and its sheet is a text or a number."
        )
    if encoded is None:
        name = _path_of(name, files, source)
        return read_bytes(files[name], name, sheet, area, limits, field, files)
    try:
        packed = "".join(encoded.rpartition("base64,")[2].split())
        content = base64.b64decode(packed + "=" * (-len(packed) % 4), altchars=b"-_", validate=True)
    except ValueError:
        raise source.error("The file's `base64` is not valid base64.") from None
    return read_bytes(content, name, sheet, area, limits, field, files)


def _single(value: Any) -> Any:
    """R puts a single value in brackets, and R and MATLAB write an empty one for none."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return None if isinstance(value, list | dict) and not value else value


def _path_of(name: str, files: Mapping[str, bytes], source: Source) -> str:
    def normal(path: str) -> str:
        return posixpath.normpath(path.strip().replace("\\", "/"))

    for endings in (("",), DYNARE_SUFFIXES):
        for fold in (str, str.casefold):
            wanted = {fold(normal(name) + ending) for ending in endings}
            found = sorted(path for path in files if fold(normal(path)) in wanted)
            # A folder on disk lists only its own files, though it has those of any path.
            found = found or [path for path in sorted(wanted) if fold is str and path in files]
            if len(found) > 1:
                detail = f"The data file '{name}' could be {listing(found).replace(' and ', ' or ')}."
                raise source.error(detail, "Give its whole name, with the extension.")
            if found:
                return found[0]
    hint = f"{did_you_mean(name, files) or ''} Send the file with the model, or here as `base64`.".strip()
    detail = f"The data file '{name[:200]}' is not among the model's files."
    raise InvalidRequest(detail, hint=hint, place=source.place, missing_file=name)


def read_bytes(
    content: bytes,
    name: str | None = None,
    sheet: str | int | None = None,
    range: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    field: str = "data",
    files: Mapping[str, bytes] | None = None,
) -> DataTable:
    """A file's bytes tell its format, whatever its name says. No format reads the other `files` so far."""
    source = Source(name[-200:] if name else "the data", field, limits)
    sheet = None if sheet == "" else sheet
    if content.startswith((ZIP, COMPOUND_FILE)):
        return read_workbook(content, sheet, range, source)
    if is_mat(content):
        table = read_mat(content, source)
    else:
        table = _of_text(_decoded(content, source), name or "", source)
        if not all(each.isascii() for each in (*table.series, *table.faults)):
            table = replace(table, notices=[*encoding_notices(content, name or "The table"), *table.notices])
    if given := [word for word, value in (("sheet", sheet), ("range", range or None)) if value is not None]:
        message = (
            f"The {listing(given)} had no effect: only a workbook has them. All of {source.name} was read."
        )
        table = replace(table, notices=[Notice("without_effect", message), *table.notices])
    return table


def _decoded(content: bytes, source: Source) -> str:
    for mark, kind in _OTHER_FORMATS.items():
        if content.startswith(mark):
            raise source.error(f"There is {kind} in {source.name}.", _FORMATS)
    try:
        return decode(content)
    except InvalidRequest:
        raise source.error(
            f"The format of {source.name} is not known, or the file is damaged.", _FORMATS
        ) from None


def _of_text(text: str, name: str, source: Source) -> DataTable:
    text = text.lstrip("\ufeff")
    head = plain(text[:20_000]).lstrip()
    if not head:
        raise source.error(f"There is nothing in {source.name}.")
    if re.match(r'\{\s*["}]|\[\s*\{', head):
        return _of_json(text, source)
    if re.match(r"<(?:\?xml|!doctype|html|table)", head, re.IGNORECASE):
        raise source.error(f"There is a web page or XML in {source.name}.", f"Save it as .xlsx. {_FORMATS}")
    if OCTAVE_TEXT.match(head):
        return read_octave_text(plain(text), source)
    is_script = name.lower().endswith(".m")
    if (is_script and re.search(r"=|\bload\b", text)) or re.search(
        r"(?m)^[ \t]*[A-Za-z]\w*[ \t]*=[ \t]*\[", head
    ):
        return read_script(text, source)
    try:
        return Layout(read_text(text, source)).table()
    except InvalidRequest:
        if is_script or (not name and _ASSIGNMENT.search(head)):
            return read_script(text, source)
        raise


def _of_json(text: str, source: Source) -> DataTable:
    """Columns, or an object for each row, as R's jsonlite writes a data frame."""
    try:
        given = parse_json(text, "The text")
    except SaddlepathError as error:
        raise source.error(f"In {source.name}: {error.detail}", error.hint) from None
    if isinstance(given, list):
        if not all(isinstance(row, dict) for row in given):
            raise source.error(f"The JSON in {source.name} is neither columns nor rows.", _FORMS)
        names = dict.fromkeys(name for row in given for name in row)
        source.check_cells(len(names) * len(given))
        given = {name: [row.get(name) for row in given] for name in names}
    return read_columns(given, source)
