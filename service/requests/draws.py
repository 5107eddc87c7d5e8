"""A table of parameter draws, as a spreadsheet saves it in any locale."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from saddlepath.data.cells import DECLARED_SEPARATOR, LIKE_A_NUMBER, LONGEST_NUMBER, written_number
from saddlepath.errors import LimitExceeded
from saddlepath.language.text import plain
from saddlepath.language.tokens import NAME
from schemas.problems import ProblemError
from workers.tasks import as_problem

_PARAMETER = re.compile(rf"(?:stderr |corr {NAME},? )?{NAME}")
_MISSING = ("na", "nan", "inf", "null")
_MOST_TITLE_LINES = 50
_ONLY_NUMBERS = "Each column is a parameter, with a plain number in each row. Remove any other column."
_WAYS_TO_WRITE = "Save the numbers without thousands separators, and with one kind of decimal mark."


class _Cell(NamedTuple):
    line: int
    name: str
    text: str
    value: float
    mark: str | None  # its decimal mark
    could_be_thousands: bool  # as 1,234 or 1.234 could


def read_draws(text: str, most: int) -> list[dict[str, float]]:
    """Rows under a header of parameter names. Titles above it, empty rows and row numbers are skipped."""
    lines = plain(text).split("\n")
    declared = DECLARED_SEPARATOR.fullmatch(lines[0].lstrip())
    start, separator = _find_header(lines, declared[1] if declared else None)
    names = _split(lines[start], separator, start + 1)
    repeated, count = Counter(filter(None, names)).most_common(1)[0]
    if count > 1:
        raise _problem(f"The column '{repeated}' appears twice.", start + 1)
    draws: list[dict[str, float]] = []
    kinds: dict[tuple[str | None, bool], _Cell] = {}  # the first cell written in each way
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if line and any(texts := _split(line, separator, number)):
            if len(draws) == most:
                raise as_problem(
                    LimitExceeded("max_sweep_points", f"The table has more than {most:,} draws.")
                )
            cells = list(_cells(names, texts, number))
            for cell in cells:
                kinds.setdefault((cell.mark, cell.could_be_thousands), cell)
            draws.append({cell.name: cell.value for cell in cells})
    if not draws:
        raise _problem("The draws have a header but no rows of numbers.")
    _check_marks([cell for cell in kinds.values() if cell.mark], separator)
    return draws


def _problem(detail: str, line: int | None = None, hint: str | None = None) -> ProblemError:
    where = f"Line {line} of the draws: " if line else ""
    return ProblemError(422, "invalid_request", where + detail, hint, field="draws", line=line)


def _split(line: str, separator: str | None, number: int) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator or "\t", skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise _problem(f"It cannot be read as CSV ({error}).", number) from None
    return [cell.strip() for cell in cells]


def _find_header(lines: Sequence[str], declared: str | None) -> tuple[int, str | None]:
    """The last line of names before the first line of numbers, and its separator if it has one."""
    found = None
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        separator = declared or next((mark for mark in "\t;,|" if mark in line), None)
        if separator is None and not _PARAMETER.fullmatch(line.strip(' "')):
            separator = " "
        cells = [cell for cell in _split(line, separator, index + 1) if cell]
        if cells and all(_PARAMETER.fullmatch(cell) and cell.lower() not in _MISSING for cell in cells):
            found = index, separator
        elif cells and all(LIKE_A_NUMBER.fullmatch(cell[:LONGEST_NUMBER]) for cell in cells):
            break
    if found is None:
        raise _problem("The draws need a header row of parameter names, and rows of numbers below it.")
    return found


def _cells(names: Sequence[str], texts: Sequence[str], line: int) -> Iterator[_Cell]:
    if any(texts[len(names) :]):
        detail = f"There are more values than the {sum(map(bool, names))} that the header names."
        raise _problem(detail, line, "With decimal commas, separate the columns with semicolons or tabs.")
    for index, (name, text) in enumerate(zip_longest(names, texts[: len(names)], fillvalue="")):
        if name:
            yield _cell(text, name, line)
        # R and pandas number the rows in a first column that has no name.
        elif text and (index or not text.isdigit()):
            raise _problem(f"'{text[:40]}' stands in column {index + 1}, which has no name.", line)


def _cell(text: str, name: str, line: int) -> _Cell:
    if not text:
        raise _problem(f"There is no value for '{name}'.", line)
    if (number := written_number(text)) and math.isfinite(value := number.value(-2 * number.percent)):
        return _Cell(line, name, text, value, number.mark, number.could_be_thousands)
    raise _problem(f"'{text[:40]}', under '{name}', is not a number.", line, _ONLY_NUMBERS)


def _check_marks(marked: Sequence[_Cell], separator: str | None) -> None:
    certain = next((cell for cell in marked if not cell.could_be_thousands), None)
    for cell in marked:
        about = f"'{cell.text}', under '{cell.name}',"
        if certain and cell.mark != certain.mark:
            detail = f"{about} has another decimal mark than '{certain.text}' on line {certain.line}."
            raise _problem(detail, cell.line, _WAYS_TO_WRITE)
        # A locale with decimal commas does not separate columns with commas.
        if not certain and (cell.mark == "," or separator in (";", "\t")):
            hint = f"If it is a decimal, add a digit: {cell.text.rstrip(' %')}0. {_WAYS_TO_WRITE}"
            raise _problem(f"{about} could be a decimal or thousands.", cell.line, hint)
