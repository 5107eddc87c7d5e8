"""Series from MATLAB's variables: those of a .mat file, of Octave's text form of it, or of a script."""

import math
import re
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from saddlepath.data.cells import Cell, Source
from saddlepath.data.columns import entries, find_index, table_of
from saddlepath.data.dates import DATE_NAME, PERIOD_NAME, YEAR_NAME, Period, readings, timeline_of
from saddlepath.data.table import DataTable
from saddlepath.errors import InvalidRequest, Notice, SaddlepathError, Unsupported, counted, listing
from saddlepath.language.matlab.script import Variable, run_script
from saddlepath.model.graph import Unknown

OCTAVE_TEXT = re.compile(r"(?:[#%].*\n|\s)*?[#%] name: .+\n[#%] type: ")

# Types of element and classes of array, from MathWorks' "MAT-File Format".
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ARRAY, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 14, 15, 16, 17, 18
_CELL_CLASS, _CHAR_CLASS, _NUMERIC_CLASSES, _COMPLEX_FLAG = 1, 4, range(6, 16), 0x800
_DAMAGE = (
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    StopIteration,
    OverflowError,
    struct.error,
    zlib.error,
)
_SAVE_AGAIN = "Save it again with save(..., '-v7')."


def is_mat(content: bytes) -> bool:
    if content.startswith((b"MATLAB ", b"\x89HDF", b"Octave-1-")) and 0 in content[:200]:
        return True
    if content[124:128] in (b"\0\1IM", b"\1\0MI"):
        return True
    # Version 4 has no mark, but starts with the five small numbers that describe a matrix.
    kind, _, _, imaginary, name = struct.unpack(
        _order_of_version_4(content) + "5I", content[:20].ljust(20, b"\0")
    )
    return (
        kind % 1000 < 53
        and kind < 2000
        and imaginary < 2
        and 1 < name < 65
        and content[19 + name : 20 + name] == b"\0"
    )


def _order_of_version_4(content: bytes) -> str:
    return ">" if content[:2] == b"\0\0" and content[2:4] > b"\0\0" else "<"


def read_mat(content: bytes, source: Source) -> DataTable:
    if content.startswith((b"MATLAB 7.3", b"\x89HDF", b"Octave-1-")):
        kind = "Octave's binary format" if content[0] == ord("O") else "version 7.3 (HDF5)"
        raise source.error(f"The MATLAB file in {source.name} is of {kind}, which is not read.", _SAVE_AGAIN)
    try:
        if content.startswith(b"MATLAB") or content[126:128] in (b"IM", b"MI"):
            variables = _MatFile(content, source).variables()
        else:
            variables = _version_4(content, source)
    except _DAMAGE:
        raise source.damaged("MATLAB file") from None
    return _table(variables, source)


class _MatFile:
    """Versions 5 to 7. scipy's reader trusts a file's sizes and types, so a damaged one can crash it."""

    def __init__(self, content: bytes, source: Source) -> None:
        self._content, self._source = memoryview(content), source
        self._order = {b"IM": "<", b"MI": ">"}[content[126:128]]
        self._unpacked = self._cells = 0

    def variables(self) -> dict[str, Variable]:
        found = {}
        for kind, body in self._elements(self._content[128:]):
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                data = stream.decompress(
                    body, self._source.limits.max_unpacked_mb * 2**20 - self._unpacked + 1
                )
                self._unpacked += len(data)
                self._source.check_unpacked(self._unpacked)
                if not stream.eof:
                    raise ValueError("cut short")
                kind, body = next(self._elements(memoryview(data)))
            if kind != _ARRAY:
                raise ValueError("not an array")
            name, value = self._array(body)
            if name and value is not None:
                found[name] = value
        return found

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> np.ndarray[Any, Any]:
        return np.frombuffer(element[1], self._order + _NUMBERS[element[0]])

    def _array(self, body: memoryview, in_cell: bool = False) -> tuple[str, Variable | None]:
        """None for what cannot be data, such as a structure."""
        parts = self._elements(body)
        flags = int(self._numbers(next(parts))[0]) if len(body) else 0
        kind = flags & 0xFF
        if kind not in (_CELL_CLASS, _CHAR_CLASS, *_NUMERIC_CLASSES) or (in_cell and kind != _CHAR_CLASS):
            return "", None
        shape, name = self._numbers(next(parts)).tolist(), bytes(next(parts)[1]).decode("latin-1")
        if min(shape) < 1 or (
            sum(length > 1 for length in shape) > 1 and kind != _CHAR_CLASS and name != "DATA__"
        ):
            return name, None
        self._cells += 1 if in_cell else math.prod(shape)
        self._source.check_cells(self._cells)
        if kind == _CELL_CLASS:
            texts = [self._array(part, in_cell=True)[1] for _, part in parts]
            return name, [text if isinstance(text, str) else "" for text in texts]
        if kind == _CHAR_CLASS:
            code, data = next(parts)
            width = {_UTF16: 16, 4: 16, _UTF32: 32}.get(code)
            encoding = f"utf-{width}-{'le' if self._order == '<' else 'be'}" if width else "utf-8"
            text = bytes(data).decode(encoding, "replace")
            lines = [text[row :: shape[0]].strip() for row in range(min(shape[0], len(text)))]
            return name, lines[0] if len(lines) == 1 else lines
        if flags & _COMPLEX_FLAG:
            return name, Unknown("its values are complex numbers", self._source.place, skipped=False)
        with np.errstate(invalid="ignore"):
            return name, self._numbers(next(parts)).astype(float).reshape(
                (shape[0], math.prod(shape[1:])), order="F"
            )


def _version_4(content: bytes, source: Source) -> dict[str, Variable]:
    found: dict[str, Variable] = {}
    at, order = 0, _order_of_version_4(content)
    while at < len(content):
        kind, rows, columns, imaginary, length = struct.unpack_from(order + "5I", content, at)
        name, at = content[at + 20 : at + 19 + length].decode("latin-1"), at + 20 + length
        source.check_cells(rows * columns)
        values = np.frombuffer(
            content, order + ("f8", "f4", "i4", "i2", "u2", "u1")[kind % 1000 // 10], rows * columns, at
        )
        at += values.nbytes * (2 if imaginary else 1)
        if kind % 10 == 1 and rows == 1:
            found[name] = "".join(chr(int(code)) for code in values)
        elif kind % 10 == 0 and not imaginary:
            with np.errstate(invalid="ignore"):
                found[name] = values.astype(float).reshape((rows, columns), order="F")
    return found


def read_octave_text(text: str, source: Source) -> DataTable:
    """What Octave's `save` writes unless it is told otherwise, also into a file named .mat."""
    records = re.split(r"^[#%] name: ", text, flags=re.MULTILINE)[1:]
    variables: dict[str, Variable] = {}
    waiting, cells = iter(records), 0
    try:
        for record in waiting:
            name, value = _octave_value(record, waiting, source)
            cells += value.size if isinstance(value, np.ndarray) else 1
            source.check_cells(cells)
            if value is not None:
                variables[name] = value
    except (*_DAMAGE, RecursionError):
        raise source.damaged("Octave file") from None
    return _table(variables, source)


def _octave_value(record: str, following: Iterator[str], source: Source) -> tuple[str, Variable | None]:
    """The members of a cell array or a structure are the records that follow it."""
    name, _, rest = record.partition("\n")
    name = name.strip()
    facts = dict(re.findall(r"^[#%] (\w+): (.*)", rest, re.MULTILINE))
    lines = [line for line in rest.split("\n") if line.strip() and line[0] not in "#%"]
    kind = facts["type"].removeprefix("global ").strip()
    shape = [
        int(n)
        for n in (
            lines.pop(0).split() if "ndims" in facts else (facts.get("rows", 1), facts.get("columns", 1))
        )
    ]
    if kind == "cell" or ("length" in facts and kind.endswith(("struct", "class"))):
        count = math.prod(shape) if kind == "cell" else int(facts["length"])
        members = [_octave_value(next(following), following, source)[1] for _ in range(count)]
        return name, [each if isinstance(each, str) else "" for each in members] if kind == "cell" else None
    if kind.endswith("string"):
        return name, lines[0].strip() if len(lines) == 1 else [line.strip() for line in lines]
    if "complex" in kind:
        return name, Unknown("its values are complex numbers", source.place, skipped=False)
    if not re.fullmatch(r"(float |bool |u?int\d+ )?(matrix|scalar)|bool|(double_)?range", kind):
        return name, None
    source.check_cells(math.prod(shape))
    values = np.array(" ".join(lines).replace("NA", "NaN").split(), float)
    if kind.endswith("range"):
        first, last, step = values[:3].tolist()
        count = math.floor((last - first) / step + 1e-9) + 1 if step else 0
        source.check_cells(count)
        return name, (first + step * np.arange(count))[None]
    return name, values.reshape((shape[0], math.prod(shape[1:])), order="F" if "ndims" in facts else "C")


def read_script(text: str, source: Source) -> DataTable:
    try:
        variables, not_run = run_script(text, source.limits)
    except SaddlepathError as error:
        line = f", line {error.place.line}" if error.place.line else ""
        detail = f"In {source.name}{line}: {error.detail}"
        if error.code in ("limit_exceeded", "unsupported"):
            error.detail, error.args, error.place = detail, (detail,), source.place
            raise
        raise source.error(detail, error.hint) from None
    notices = [
        Notice("statement_skipped", f"In {source.name}, line {cause.place.line}: {cause.reason}.")
        for cause in not_run[:1]
    ]
    if not_run and not any(isinstance(value, np.ndarray) and value.size > 1 for value in variables.values()):
        raise _not_known(f"The series of {source.name} are", not_run[0], source)
    table = _table(variables, source)
    return replace(table, notices=[*notices, *table.notices])


def _not_known(subject: str, cause: Unknown, source: Source) -> SaddlepathError:
    if cause.place.line is None:
        return source.error(f"{subject} of no use: {cause.reason}.")
    detail = f"{subject} not known: on line {cause.place.line}, {cause.reason}."
    hint = "Run the script in MATLAB or Octave, and save its series as .mat or CSV."
    return Unsupported(detail, hint=hint, place=source.place)


def _table(variables: Mapping[str, Variable], source: Source) -> DataTable:
    """Each vector is a series. Those of the commonest length make the table: no other can be aligned."""
    variables = dict(variables) | _dseries(variables, source)
    faults = {
        name: _not_known(f"'{name}' in {source.name} is", value, source)
        for name, value in variables.items()
        if isinstance(value, Unknown)
    }
    by_length: dict[int, dict[str, list[Cell]]] = defaultdict(dict)
    for name, value in variables.items():
        if name.endswith("__"):
            if name in faults and name in ("INIT__", "DATA__"):
                raise faults[name]
        elif isinstance(value, list) and len(value) > 1 and all(map(readings, value)):
            by_length[len(value)][name] = list(value)
        elif isinstance(value, np.ndarray) and max(value.shape) == value.size > 1:
            by_length[value.size][name] = value.ravel().tolist()
    tables = []
    for vectors in sorted(by_length.values(), key=lambda each: (-len(each), -len(next(iter(each.values()))))):
        try:
            tables.append(_of_one_length(vectors, "INIT__" not in variables, source))
        except InvalidRequest as fault:
            faults |= dict.fromkeys(vectors, fault)
    if not tables:
        hint = "Each series is a vector with its own name. Matrices and structures are not read."
        raise next(iter(faults.values()), source.error(f"There are no vectors in {source.name}.", hint))
    table, *others = tables
    for other in others:
        for name in other.series:
            detail = f"'{name}' in {source.name} has {counted(other.rows, 'value')}, against {table.rows} in "
            hint = "Give the observed series one length, with NaN for a missing value."
            faults[name] = source.error(f"{detail}{listing(map(repr, table.series), 3)}.", hint)
        faults |= other.faults
    start = _start(variables, source)
    others = [replace(other, start=other.start or start) for other in others]
    return replace(table, start=table.start or start, faults=faults | dict(table.faults), others=others)


def _of_one_length(vectors: Mapping[str, list[Cell]], may_hold_dates: bool, source: Source) -> DataTable:
    columns = [entries(name, cells, source) for name, cells in vectors.items()]
    index = find_index(columns, guess=False) if may_hold_dates else None
    if not may_hold_dates:
        columns = [column for column in columns if not DATE_NAME.fullmatch(column.name)]
    # A workspace holds all sorts of vectors, so only one that is named for them gives dates.
    name = columns[index.columns[0]].name if index else ""
    is_named = any(pattern.fullmatch(name) for pattern in (DATE_NAME, YEAR_NAME, PERIOD_NAME))
    return table_of(columns, index if is_named else None, source)


def _dseries(variables: Mapping[str, Variable], source: Source) -> dict[str, Variable]:
    """Dynare saves a dseries as the matrix DATA__, whose columns NAMES__ names."""
    data, names = variables.get("DATA__"), variables.get("NAMES__")
    if not isinstance(data, np.ndarray):
        return {}
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not len(set(names)) == len(names) == data.shape[1]:
        raise source.error(f"NAMES__ in {source.name} must have one name for each column of DATA__.")
    return {name: data[:, [at]] for at, name in enumerate(names)}


def _start(variables: Mapping[str, Variable], source: Source) -> Period | None:
    first, frequency = variables.get("INIT__"), variables.get("FREQ__")
    if isinstance(first, np.ndarray) and first.size == 1:
        first = f"{first.item():.12g}"
    # Dynare gives undated series the year 1.
    if not isinstance(first, str) or re.fullmatch(r"[0-9]{1,3}[YA]?", first, re.IGNORECASE):
        return None
    start = timeline_of([first], lambda _: f"INIT__ in {source.name}", source.field).start
    if isinstance(frequency, np.ndarray) and frequency.ravel().tolist() != [start.frequency]:
        raise source.error(f"FREQ__ in {source.name} is not the frequency of INIT__, which is {start}.")
    return start
