"""Named columns of cells to a table: which of them holds the dates, and the numbers in the others."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from saddlepath.data import dates
from saddlepath.data.cells import (
    DASHES,
    DATE,
    FAULTY,
    NUMBER,
    TEXT,
    Cell,
    Source,
    Written,
    is_missing,
    kind_of,
    written_number,
)
from saddlepath.data.dates import DATE_NAME, PERIOD_NAME, YEAR_NAME, Timeline, shown
from saddlepath.data.table import DataTable
from saddlepath.errors import InvalidRequest, Notice, SaddlepathError, counted, listing
from saddlepath.language.text import plain
from saddlepath.numerics import Array

_ROW_NUMBER_NAME = re.compile(
    r"|t|x|obs|observation|index|row|unnamed: 0|\.\.\.1|#|nr?\.?|no\.?", re.IGNORECASE
)
_NOT_OF_THE_PERIOD = re.compile(r"releas|vintage|publi|updat|revis|realtime|as.?of", re.IGNORECASE)
_CODES_FOR_MISSING = (-999, -9999, -99999, -999.99, -99.99, 9999, 99999)
_SAMPLE = 200  # cells that tell what a column holds
_NUMBER_HINT = "Write a plain number there, or leave it empty if the value is missing."
_MARK_HINT = "Save the numbers without thousands separators, and with one kind of decimal mark."


@dataclass(frozen=True)
class Column:
    name: str
    cells: Sequence[Cell]
    where: Callable[[int], str]  # names a row's cell, to start a sentence


class Index(NamedTuple):
    """What labels the rows: dates, or the numbers of the rows."""

    labels: Sequence[Cell]
    columns: tuple[int, ...]
    dated: bool = True


def find_index(columns: Sequence[Column], guess: bool) -> Index | None:
    """With `guess`, a first or last column of any name holds dates if its numbers go on as dates do."""
    names = [column.name for column in columns]
    samples = [[cell for cell in column.cells[:_SAMPLE] if cell != ""] for column in columns]
    filled = [at for at, sample in enumerate(samples) if sample]
    named = sorted(
        (at for at in filled if DATE_NAME.fullmatch(names[at])), key=lambda at: names[at] != "dates"
    )
    spelled = [at for at in filled if _spells_dates(samples[at]) and not _NOT_OF_THE_PERIOD.search(names[at])]
    likely = [at for at in filled if YEAR_NAME.fullmatch(names[at]) or PERIOD_NAME.fullmatch(names[at])]
    numbering = [
        at
        for at in filled
        if (at in named or at in likely or (at == filled[0] and _ROW_NUMBER_NAME.fullmatch(names[at])))
        and _numbers_rows(samples[at], surely=at in named or not names[at])
    ]
    numeric = [at for at in filled if at not in numbering and not _is_text(samples[at])] if guess else []
    for at in dict.fromkeys([*named, *spelled, *likely, *numeric[:1], *numeric[-1:]]):
        if at in numbering:
            continue
        if two := _year_and_part(columns, at, samples, surely=at in named or at in likely):
            return two
        if at in named or at in spelled or (at in likely and _mostly(samples[at], dates.readings)):
            return Index(columns[at].cells, (at,))
        enough = len(samples[at]) > (2 if names[at] else 1)
        if enough and dates.regularity(samples[at]) > 0.6 and not 2200 < _whole(samples[at][0]) < 10_000:
            return Index(columns[at].cells, (at,))
    return Index(columns[numbering[0]].cells, (numbering[0],), dated=False) if numbering else None


def _mostly(cells: Sequence[Cell], test: Callable[[Cell], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _spells_dates(sample: Sequence[Cell]) -> bool:
    return _mostly(sample[:30], lambda cell: kind_of(cell) == DATE)


def _is_text(sample: Sequence[Cell]) -> bool:
    return _mostly(sample, lambda cell: kind_of(cell) == TEXT)


def _whole(cell: Cell) -> int:
    """The whole number in a cell, or -1. Dynare numbers undated rows 1Y, 2Y and so on."""
    if isinstance(cell, str):
        return int(found[1]) if (found := re.fullmatch(r"([0-9]{1,9})(?:Y|[.,]0+)?", cell)) else -1
    return int(cell) if isinstance(cell, int | float) and 0 <= cell < 1e9 and cell == int(cell) else -1


def labels_a_row(index: Index, row: int) -> bool:
    return bool(dates.readings(index.labels[row])) if index.dated else _whole(index.labels[row]) >= 0


def _numbers_rows(sample: Sequence[Cell], surely: bool) -> bool:
    numbers = [number for number in map(_whole, sample) if number >= 0]
    if 2 * len(numbers) <= len(sample) or min(numbers) >= 1000:
        return False
    steps = sum(after - before == 1 for before, after in pairwise(numbers))
    # A series of that name, or quarters that go round from 1 to 4, would repeat its values.
    return surely or (len(set(numbers)) == len(numbers) > 2 and steps >= 0.75 * (len(numbers) - 1))


def _year_and_part(
    columns: Sequence[Column], at: int, samples: Sequence[Sequence[Cell]], surely: bool
) -> Index | None:
    """Years with quarters or months in another column. A year may be written only where it changes."""
    if not _mostly(samples[at], lambda cell: 1000 <= _whole(cell) < 10_000):
        return None
    named = [other for other, column in enumerate(columns) if PERIOD_NAME.fullmatch(column.name)]
    for other in dict.fromkeys([*named, at + 1, at - 1]):
        if other == at or not 0 <= other < len(columns) or not _mostly(samples[other], dates.is_part_of_year):
            continue
        year: Cell = ""
        labels: list[Cell] = []
        # The column's name says whether a 3 is a quarter or a month.
        letter = columns[other].name[:1].upper() if other in named else ""
        letter = "M" if letter == "M" else "Q" if letter in ("Q", "K") else ""
        for cell, part in zip(columns[at].cells, columns[other].cells, strict=True):
            year = year if cell == "" else cell
            part = f"{letter}{_whole(part)}" if letter and _whole(part) > 0 else part
            # A year by itself heads its quarters or gives their total, and is no date here.
            labels.append(dates.joined(year, part) if part != "" else cell if _whole(cell) < 0 else "")
        regular = dates.regularity([label for label in labels[:_SAMPLE] if label != ""])
        years = [cell for cell in samples[at] if _whole(cell) >= 0]
        several_a_year = len(set(years)) < len(samples[other])
        if ((several_a_year or letter) and regular > 0.6) or (several_a_year and surely and other in named):
            return Index(labels, (at, other))
    return None


def table_of(
    columns: Sequence[Column], index: Index | None, source: Source, points_may_group: bool = False
) -> DataTable:
    """`points_may_group` says that the file may come from a locale in which 1.234 is a whole number."""
    timeline = _timeline(columns, index, source)
    notices = list(timeline.notices) if timeline else []
    faults: dict[str, SaddlepathError] = {}
    numbers: dict[str, _Numbers] = {}
    other_dates: InvalidRequest | None = None
    counts = Counter(column.name for column in columns)
    for at, column in enumerate(columns):
        if index and at in index.columns:
            # A trend named t is a series as well.
            if index.dated or not column.name or DATE_NAME.fullmatch(column.name):
                other_dates = None
                continue
        elif timeline and _holds_other_dates(column):
            other_dates = _unless_the_same(column, timeline, source)
            continue
        if not column.name or column.name in faults:
            continue
        try:
            if counts[column.name] > 1:
                raise _repeated(columns, column.name, source)
            if other_dates:
                raise other_dates
            numbers[column.name] = _Numbers(column, source)
        except InvalidRequest as fault:
            faults[column.name] = fault
    marks = {each.mark for each in numbers.values() if each.mark}
    usual = marks.pop() if len(marks) == 1 else None
    series = {}
    for name, each in numbers.items():
        try:
            values = each.values(usual, points_may_group)
        except InvalidRequest as fault:
            faults[name] = fault
            continue
        series[name] = values[::-1].copy() if timeline and timeline.newest_first else values
    if not series:
        raise next(iter(faults.values()), source.error(f"There is no series in {source.name}."))
    notices += _remarks([numbers[name] for name in series], series)
    spoiled = [column.name for column in columns if column.name in faults and _holds_numbers(column)]
    start = timeline.start if timeline else None
    return DataTable(series, start, faults, notices, blamed=source.field, spoiled=spoiled)


def _holds_numbers(column: Column) -> bool:
    kinds = Counter(map(kind_of, column.cells))
    return kinds[NUMBER] + kinds[FAULTY] >= max(kinds[TEXT] + kinds[DATE], 1)


def _timeline(columns: Sequence[Column], index: Index | None, source: Source) -> Timeline | None:
    if index is None:
        return None
    where = columns[index.columns[0]].where
    if index.dated:
        return dates.timeline_of(index.labels, where, source.field)
    for row, (before, number) in enumerate(pairwise(map(_whole, index.labels)), 1):
        if number != before + 1 or before < 0:
            detail = f"{where(row)} numbers its row '{shown(index.labels[row])}', after "
            hint = "Give each period a row, oldest first. If the rows are right, remove their numbers."
            raise source.error(f"{detail}'{shown(index.labels[row - 1])}', and there are no dates.", hint)
    return None


def _holds_other_dates(column: Column) -> bool:
    sample = [cell for cell in column.cells[:_SAMPLE] if cell != ""]
    if _NOT_OF_THE_PERIOD.search(column.name) or not sample:
        return False
    return (_spells_dates(sample) and dates.regularity(sample) > 0.5) or (
        bool(DATE_NAME.fullmatch(column.name)) and _mostly(sample, dates.readings)
    )


def _unless_the_same(column: Column, timeline: Timeline, source: Source) -> InvalidRequest | None:
    """Series that were pasted side by side, each with its own dates, need not be in step."""
    cells = list(column.cells)
    skipped = next(row for row, cell in enumerate(cells) if cell != "")
    while cells[-1] == "":
        cells.pop()
    try:
        own = dates.timeline_of(cells[skipped:], lambda row: column.where(row + skipped), source.field)
    except InvalidRequest as fault:
        return fault
    before = len(column.cells) - len(cells) if own.newest_first else skipped
    if own.newest_first == timeline.newest_first and own.start == timeline.start.after(before):
        return None
    detail = f"{column.where(skipped)} starts a second column of dates, which differ from the first."
    return source.error(detail, "Align the series on one column of dates.")


def _repeated(columns: Sequence[Column], name: str, source: Source) -> InvalidRequest:
    first, second = [column.where(0) for column in columns if column.name == name][:2]
    detail = f"Two series are named '{name[:60]}'. {first} starts one, and {_lower(second)} the other."
    return source.error(detail, "Rename or remove one of them.")


def _lower(where: str) -> str:
    return where[:1].lower() + where[1:]


class _Numbers:
    """The numbers of one column. Whether 1,234 is a decimal waits until all columns have been seen."""

    def __init__(self, column: Column, source: Source) -> None:
        self.column, self._source = column, source
        self.mark: str | None = None  # the decimal mark, if some cell leaves no doubt
        self.percent = self.dashes = False
        self._doubtful: dict[int, Written] = {}
        self._values = np.full(len(column.cells), math.nan)
        marked = 0
        signs: dict[bool, int] = {}  # the first row with a per-cent sign, and the first without
        for row, cell in enumerate(column.cells):
            if isinstance(cell, int | float):
                self._values[row] = cell
                if cell == cell:
                    signs.setdefault(False, row)
            elif not isinstance(cell, str):
                raise self._fault(row, "is a date", "A spreadsheet may have taken a number for a date.")
            elif number := written_number(cell):
                self._values[row] = number.value()
                signs.setdefault(number.percent, row)
                if number.could_be_thousands:
                    self._doubtful[row] = number
                elif number.mark and not self.mark:
                    self.mark, marked = number.mark, row
                elif number.mark and number.mark != self.mark:
                    other = shown(column.cells[marked])
                    raise self._fault(row, f"has another decimal mark than '{other}'", _MARK_HINT)
            elif is_missing(cell):
                self.dashes |= cell in DASHES
            else:
                raise self._fault(row, "is not a number")
        if len(signs) == 2:
            row, other = max(signs.values()), shown(column.cells[min(signs.values())])
            hint = "Write all values of the series in one unit, without the sign."
            raise self._fault(row, f"may not be in the unit of '{other}': only one has a per-cent sign", hint)
        self.percent = True in signs
        for infinite in np.flatnonzero(np.isinf(self._values))[:1]:
            raise self._fault(int(infinite), "is not a finite number")

    def values(self, usual_mark: str | None, points_may_group: bool) -> Array:
        """`usual_mark` is the decimal mark of the other columns, if they agree on one."""
        mark = self.mark or usual_mark
        largest = np.nanmax(np.abs(np.delete(self._values, list(self._doubtful)))) if self.mark else math.inf
        both = len({number.mark for number in self._doubtful.values()}) > 1
        for row, number in self._doubtful.items():
            if not mark and (number.mark == "," or points_may_group or both):
                hint = f"If it is a decimal, add a digit: {shown(self.column.cells[row]).rstrip(' %')}0. "
                raise self._fault(row, "could be a decimal or thousands", hint + _MARK_HINT)
            if mark and number.mark != mark:
                self._values[row] = number.value(3)
                # Among 0.98 and 1.02, a 1,234 was pasted from another locale, and is not a thousand.
                if abs(self._values[row]) > 30 * largest:
                    raise self._fault(
                        row, "has another decimal mark than the rest, or is far larger", _MARK_HINT
                    )
        return self._values

    def _fault(self, row: int, what: str, hint: str = _NUMBER_HINT) -> InvalidRequest:
        column = self.column
        series = "" if f"'{column.name}'" in column.where(row) else f", in the series '{column.name[:60]}',"
        return self._source.error(
            f"{column.where(row)}{series} holds '{shown(column.cells[row])}', which {what}.", hint
        )


def _remarks(read: Sequence[_Numbers], series: Mapping[str, Array]) -> list[Notice]:
    notices = []
    if names := listing(f"'{each.column.name}'" for each in read if each.percent):
        message = (
            f"The values of {names} have per-cent signs, and were read as written: 2.5% is 2.5, not 0.025."
        )
        notices.append(Notice("percent_sign", message))
    if names := listing(f"'{each.column.name}'" for each in read if each.dashes):
        message = f"A dash in {names} was read as a missing value. If it stands for zero, write 0."
        notices.append(Notice("missing_assumed", message))
    for name, values in series.items():
        coded = np.isin(values, _CODES_FOR_MISSING)
        rest = np.abs(values[~coded & ~np.isnan(values)])
        if coded.any() and rest.size and abs(code := values[coded][0]) > 5 * rest.max():
            message = f"'{name}' holds {code:g}, far from its other values. It was read as a number: if it "
            notices.append(
                Notice("missing_code", message + "stands for a missing value, leave the cell empty.")
            )
    return notices


def read_columns(given: Mapping[str, Any], source: Source) -> DataTable:
    """Columns of JSON. R and MATLAB write a column of one value without its brackets, or box each value."""
    lists = {
        str(name): _as_list(values) for name, values in given.items() if values is not None or name != "dates"
    }
    if not lists.get("dates", True):
        del lists["dates"]
    source.check_cells(sum(map(len, lists.values())))
    if not any(lists.values()):
        raise source.error(
            f"There are no values in {source.name}.", 'Write columns as {"y": [0.4, null, 0.1]}.'
        )
    usual = Counter(map(len, lists.values())).most_common(1)[0][0]
    for name, values in lists.items():
        if len(values) != usual:
            other = next(other for other in lists if len(lists[other]) == usual)
            detail = f"'{name[:60]}' has {counted(len(values), 'value')}, but '{other[:60]}' has {usual}."
            raise source.error(detail, "Give all columns one length, with null for a missing value.")
    columns = [entries(name, [_cell(value) for value in values], source) for name, values in lists.items()]
    return table_of(columns, find_index(columns, guess=False), source)


def entries(name: str, cells: Sequence[Cell], source: Source) -> Column:
    """A column that stands by itself, and so has no cells that a spreadsheet would name."""
    return Column(name, cells, lambda row: f"Entry {row + 1} of '{name[:60]}' in {source.name}")


def _as_list(values: Any) -> Sequence[Any]:
    while isinstance(values, list | tuple) and len(values) == 1 and isinstance(values[0], list | tuple):
        values = values[0]
    return values if isinstance(values, list | tuple) else [values]


def _cell(value: Any) -> Cell:
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, float):
        return value
    if value is None or value in ([], {}):
        return ""
    if isinstance(value, int) and not isinstance(value, bool):
        return float(value) if abs(value) < 10**300 else math.inf
    return plain(value).strip() if isinstance(value, str) else str(value)
