"""Finds the table in a grid of cells: its names and its rows, among titles, units and notes.

A row is dropped in silence only if it holds no number, or if the dates show that no period is lost with it.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from saddlepath.data.cells import (
    DATE,
    EMPTY,
    FAULTY,
    MISSING,
    NUMBER,
    TEXT,
    Cell,
    Grid,
    count_values,
    kind_of,
)
from saddlepath.data.columns import Column, Index, find_index, labels_a_row, table_of
from saddlepath.data.dates import DATE_NAME, PERIOD_NAME, YEAR_NAME, shown
from saddlepath.data.table import DataTable
from saddlepath.errors import InvalidRequest, Notice, counted, listing
from saddlepath.language.tokens import NAME

_NAME = re.compile(NAME)
_UNIT = re.compile(
    r"units?|percent(age)?|pct|pp|ppt|bps?|index|levels?|logs?|ratio|rate|bn|mn|mio|(b|m)illions?|thousands?"
    r"|usd|eur|gbp|n?sa|saar|qoq|yoy|quarterly|monthly|annual|description|label|source|frequency",
    re.IGNORECASE,
)
_SUMMARY = re.compile(r"(total|sum|mean|average|avg|median|std|st\.? ?dev|min|max)\b.*", re.IGNORECASE)
_COMMENT = re.compile(r"(?:[#%]|//)\s*")
_NUMBER_IN_WORDS = re.compile(r"(?:[^\s:]+ )?\W?\d+\W\d+(?: ?\S+)?|\W?inf(?:inity)?", re.IGNORECASE)
_QUARTER = re.compile(r"Q[1-4]")
_MOST_NUMBERS_IN_TITLES = 2  # rows


class _Header(NamedTuple):
    row: int
    numeric: list[int]  # the columns that hold data
    share: float  # of those that it names


class Layout:
    """Series in rows are turned, so that below this class's first lines each series is a column."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._source = grid, grid.source
        width = max(map(len, grid.rows), default=0)
        self._source.check_cells(width * len(grid.rows))
        self._rows: Sequence[Sequence[Cell]] = [[*row, *[""] * (width - len(row))] for row in grid.rows]
        self._kinds = ["".join(map(kind_of, row)) for row in self._rows]
        self._notices: list[Notice] = []
        self._turned = False
        self._width = width  # the cells of a text's header
        down = ["".join(column) for column in zip(*self._kinds, strict=True)]
        self._header = _find_header(self._rows, self._kinds, down)
        dates_across = self._has_dates_across(down)
        # Between spaces, a header that falls short of the numbers is more likely a misfit than a title.
        if dates_across or not self._header or (self._header.share < 1 and grid.separator != " "):
            turned = list(zip(*self._rows, strict=True))
            other = _find_header(turned, down, self._kinds)
            if other and (dates_across or not self._header or other.share > self._header.share):
                self._rows, self._kinds, self._header, self._turned = turned, down, other, True

    def _has_dates_across(self, down: Sequence[str]) -> bool:
        most_down = max([1, *(kinds.count(DATE) for kinds in down)])
        for row, kinds in zip(self._rows[:50], self._kinds, strict=False):
            quarters = [cell for cell in row if isinstance(cell, str) and _QUARTER.fullmatch(cell)]
            if kinds.count(DATE) > most_down or len(quarters) > 4:
                return True
        return False

    @property
    def holds_data(self) -> bool:
        """Whether there are names over more than one row of numbers, which a cover sheet seldom has."""
        return self._header is not None and sum(NUMBER in k for k in self._kinds[self._header.row + 1 :]) > 1

    def table(self) -> DataTable:
        if self._header is None:
            raise self._no_table()
        header, numeric = self._header.row, self._header.numeric
        names = [shown(cell) if not isinstance(cell, str) else cell.strip("'") for cell in self._rows[header]]
        if self._grid.separator is not None and not self._turned:
            names = self._aligned(names, header)
        if self._turned:  # titles and notes stand where the names do
            names = [name if at in numeric else "" for at, name in enumerate(names)]
        below = [row for row in range(header + 1, len(self._rows)) if self._rows[row] != self._rows[header]]
        found = [row for row in below if count_values(self._kinds[row])]
        index = find_index(self._columns(names, found), guess=True)
        own = index.columns if index else ()
        series = [at for at in numeric if names[at] and at not in own]
        if index:
            rows, index = self._labelled_rows(found, index, series)
        else:
            rows = self._consecutive_rows(header, series or numeric)
        if not rows:
            raise self._no_table()
        if self._grid.separator:
            self._check_lengths(header, names, rows, own)
        self._check_unnamed(names, rows, index)
        table = table_of(self._columns(names, rows), index, self._source, self._grid.separator in (";", "\t"))
        return replace(table, notices=[*self._notices, *table.notices, *_empty_ending(table)])

    def _no_table(self) -> InvalidRequest:
        if any(NUMBER in kinds for kinds in self._kinds):
            detail = f"The numbers in {self._source.name} have no names above them or to their left."
        else:
            detail = f"There are no numbers in {self._source.name}."
        return self._source.error(detail, "A table has a row of names, and under it a row for each period.")

    def _cell(self, row: int, column: int) -> str:
        return self._grid.cell(column, row) if self._turned else self._grid.cell(row, column)

    def _where(self, row: int, column: int) -> str:
        return f"Cell {self._cell(row, column)} of {self._source.name}"

    def _lines(self, rows: Sequence[int]) -> str:
        """'Rows 3 and 4 of us.csv', or the columns if the table was turned."""
        names = [re.sub("[0-9]" if self._turned else "[A-Z]", "", self._cell(row, 0)) for row in rows]
        noun = "Column" if self._turned else "Row"
        return f"{noun}{'s' * (len(rows) > 1)} {listing(names)} of {self._source.name}"

    def _columns(self, names: Sequence[str], rows: Sequence[int]) -> list[Column]:
        def column(at: int) -> Column:
            return Column(names[at], [self._rows[r][at] for r in rows], lambda r: self._where(rows[r], at))

        return [column(at) for at in range(len(names))]

    def _left_out(self, rows: Sequence[int], why: str) -> None:
        if rows:
            message = f"{self._lines(rows)} {'were' if rows[1:] else 'was'} left out, {why}."
            self._notices.append(Notice("data_left_out", message))

    def _labelled_rows(
        self, found: Sequence[int], index: Index, series: Sequence[int]
    ) -> tuple[list[int], Index]:
        """The rows with a date. One with numbers and no date stays, to be refused, unless it is a note."""
        labelled = [labels_a_row(index, at) for at in range(len(found))]
        inside = [at for at, has_label in enumerate(labelled) if has_label] or [0, len(found)]
        kept: list[int] = []
        notes: list[int] = []
        for at, row in enumerate(found):
            if labelled[at]:
                kept.append(at)
            elif any(self._kinds[row][column] in (NUMBER, FAULTY) for column in series):
                label = shown(index.labels[at])
                worded = bool(re.match(r"[#%/*( ]*[^\W\d]{3}", label)) and not re.fullmatch(
                    r"\w+\W*\d+\W*", label
                )
                apart = (
                    at > inside[-1] and not label and any(map(self._is_empty, range(found[inside[-1]], row)))
                )
                (notes if (worded or apart) and not inside[0] < at < inside[-1] else kept).append(at)
        self._left_out([found[at] for at in notes], "for want of a date")
        return [found[at] for at in kept], index._replace(labels=[index.labels[at] for at in kept])

    def _of(self, row: int, columns: Sequence[int]) -> str:
        return "".join(self._kinds[row][column] for column in columns)

    def _is_empty(self, row: int) -> bool:
        return not self._kinds[row].strip(EMPTY)

    def _consecutive_rows(self, header: int, series: Sequence[int]) -> list[int]:
        """Without dates, each row is the next period, so an empty one is a period with no values."""
        rows = [row for row in range(header + 1, len(self._rows)) if not self._is_no_row(row)]
        filled = [row for row in rows if self._of(row, series).strip(EMPTY)]
        units = []
        while filled and not self._of(filled[0], series).strip(EMPTY + TEXT + MISSING):
            if TEXT not in self._of(filled[0], series) or self._hides_a_number(filled[0], series):
                break
            units.append(filled.pop(0))
        notes = []
        while filled and self._is_note(filled[-1], series):
            notes.append(filled.pop())
        if not filled:
            return []
        self._left_out(units, "as units or a description")
        doubtful = [row for row in notes[::-1] if self._may_be_data(row, series, filled[-1])]
        self._left_out(doubtful, "as a note")
        if self._grid.separator and not notes and not self._turned:
            self._left_out([row for row in rows if row > filled[-1]], "as empty and at the end")
        rows = [row for row in rows if max(units, default=header) < row <= filled[-1]]
        for row in rows:
            kinds = self._of(row, series)
            if TEXT in kinds and not count_values(kinds):
                column = series[kinds.index(TEXT)]
                detail = (
                    f"{self._where(row, column)} holds '{shown(self._rows[row][column])}', which is not a "
                )
                hint = (
                    "Without dates, it is not known whether its row is a period. Remove the row, or the text."
                )
                raise self._source.error(detail + "number.", hint)
        if empty := [row for row in rows if not self._of(row, series).strip(EMPTY)]:
            message = (
                f"{self._lines(empty)} {'are' if empty[1:] else 'is'} empty. As the data have no dates, "
            )
            self._notices.append(Notice("missing_assumed", message + "each empty one counts as a period."))
        return rows

    def _is_no_row(self, row: int) -> bool:
        """A blank line or a comment in a text. In a text of one column, a blank line is an empty cell."""
        if self._grid.separator is None or self._turned:
            return False
        if not self._grid.rows[row]:
            return self._grid.separator != ""
        return self._kinds[row][0] == TEXT and bool(_COMMENT.match(str(self._rows[row][0])))

    def _is_note(self, row: int, series: Sequence[int]) -> bool:
        kinds = self._of(row, series)
        first = next(at for at, kind in enumerate(self._kinds[row]) if kind != EMPTY)
        text = str(self._rows[row][first]) if self._kinds[row][first] == TEXT else ""
        is_sentence = first in series and re.search(r"[^\W\d]{3}.*[ :]|[ :].*[^\W\d]{3}", text[:200])
        if not count_values(kinds):
            return not self._hides_a_number(row, series)
        return bool(is_sentence or _SUMMARY.fullmatch(text))

    def _hides_a_number(self, row: int, series: Sequence[int]) -> bool:
        return any(_NUMBER_IN_WORDS.fullmatch(str(self._rows[row][column])[:100]) for column in series)

    def _may_be_data(self, row: int, series: Sequence[int], last: int) -> bool:
        words = "".join(str(self._rows[row][column]) for column in series)
        return NUMBER in self._of(row, series) or (row == last + 1 and " " not in words)

    def _aligned(self, names: list[str], header: int) -> list[str]:
        """numpy writes a # before the names, and R's write.table writes no name over the rows' labels."""
        written = len(self._grid.rows[header])
        if (comment := _COMMENT.match(names[0])) and (
            names[0][comment.end() :] or self._grid.separator == " "
        ):
            names[0] = names[0][comment.end() :]
            if not names[0]:
                names, written = [*names[1:], ""], written - 1
        rows = [row for row in range(header + 1, len(self._rows)) if self._is_data(row)]
        self._width = written
        if not rows or any(len(self._grid.rows[row]) != written + 1 for row in rows):
            return names
        if not any(self._kinds[row][written] != EMPTY for row in rows):
            return names
        labels = Column("", [self._rows[row][0] for row in rows], str)
        index = find_index([labels], guess=True)
        is_named = any(pattern.fullmatch(names[0]) for pattern in (DATE_NAME, YEAR_NAME, PERIOD_NAME))
        if self._grid.separator == ",":
            # Decimal commas without quotes also make the rows longer than the header.
            has_points = any("." in str(cell) for row in rows for cell in self._rows[row][1:])
            counts_from_one = [str(n) for n in range(1, len(rows) + 1)] == list(labels.cells)
            if not has_points or not (counts_from_one or (index and index.dated and not is_named)):
                return names
        elif not index or (index.dated and is_named and self._grid.separator != " "):
            return names
        self._width += 1
        return ["", *names[:-1]]

    def _is_data(self, row: int) -> bool:
        return count_values(self._kinds[row]) >= max(self._kinds[row].count(TEXT), 1)

    def _check_lengths(
        self, header: int, names: Sequence[str], rows: Sequence[int], own: Sequence[int]
    ) -> None:
        """A separator too many or too few moves numbers under the wrong names."""
        lines, separator = self._grid.rows, self._grid.separator
        if self._turned:
            lengths = {at: len(lines[at]) for at, name in enumerate(names) if name or at in own}
            lengths = {at: length for at, length in lengths.items() if count_values(self._of_line(at, rows))}
            width = lengths.get(own[0], 0) if own else 0
            width = width or Counter(lengths.values()).most_common(1)[0][0]
            needed = rows[-1] + 1
        else:
            lengths, width = {row: len(lines[row]) for row in rows}, self._width
            needed = max((at + 1 for at, name in enumerate(names) if name), default=0)
        usual = Counter(lengths.values()).most_common(1)[0][0]
        for line, length in lengths.items():
            extra = "".join(map(kind_of, lines[line][width:]))
            split = (
                separator == "," and length > max(width, usual) and any(map(_halves, pairwise(lines[line])))
            )
            if count_values(extra) or split or (separator == " " and length < needed):
                detail = f"Row {line + 1} of {self._source.name} has {counted(length, 'cell')}, not {width}."
                hint = {
                    ",": "With decimal commas or thousands separators, separate the cells with semicolons.",
                    " ": "Between spaces, write NA for a missing value, and quote a name of several words.",
                }.get(separator or "", "Give each series a name, and each row one cell for each name.")
                raise self._source.error(detail, hint)
        if short := [str(line + 1) for line, length in lengths.items() if length < needed]:
            rows_have = f"Rows {listing(short)} have" if short[1:] else f"Row {short[0]} has"
            message = f"{rows_have} too few cells in {self._source.name}. The last were read as missing."
            self._notices.append(Notice("missing_assumed", message))

    def _of_line(self, column: int, rows: Sequence[int]) -> str:
        return "".join(self._kinds[row][column] for row in rows)

    def _check_unnamed(self, names: Sequence[str], rows: Sequence[int], index: Index | None) -> None:
        own = index.columns if index else ()
        for at, name in enumerate(names):
            if at in own or (name and index):
                continue
            kinds = self._of_line(at, rows)
            cells = [shown(self._rows[row][at]) for row in rows[:50]]
            if not name and NUMBER in kinds and at > min(own, default=-1):
                message = f"{self._where(rows[kinds.index(NUMBER)], at)} starts a series without a name, "
                self._notices.append(Notice("data_left_out", message + "which was left out."))
            elif not index and NUMBER not in kinds and len(set(cells)) > 1 and _look_like_dates(name, cells):
                message = (
                    f"{self._where(rows[0], at)} holds '{cells[0]}', which was not understood as a date. "
                )
                self._notices.append(
                    Notice("dates_assumed", message + "The rows were taken as oldest first.")
                )


def _empty_ending(table: DataTable) -> list[Notice]:
    """A sheet often has its dates filled in ahead of the data."""
    known = np.flatnonzero(~np.isnan(list(table.series.values())).all(axis=0))
    if not table.start or not known.size or known[-1] == table.rows - 1:
        return []
    last, end = table.start.after(int(known[-1])), table.start.after(table.rows - 1)
    message = f"The dates go on to {end}, but the values end in {last}. The periods between count as data, "
    return [Notice("missing_assumed", message + "so a forecast starts after them unless `last` is given.")]


def _look_like_dates(name: str, cells: Sequence[str]) -> bool:
    return bool(PERIOD_NAME.fullmatch(name)) or all(re.search("[0-9]{2}", cell) for cell in cells)


def _halves(pair: tuple[Cell, Cell]) -> bool:
    """Whether two cells could be one number that was split at its comma."""
    return bool(
        re.fullmatch(r"[-+]?[0-9.]*[0-9],[0-9][0-9.]*%?", f"{pair[0]},{pair[1]}")
        and not all("." in str(cell) for cell in pair)
    )


def _find_header(rows: Sequence[Sequence[Cell]], kinds: Sequence[str], down: Sequence[str]) -> _Header | None:
    """The row of names over the first numbers. `kinds` are those of each row, and `down` of each column."""
    numeric = [at for at, each in enumerate(down) if 4 * count_values(each) >= max(each.count(TEXT), 1)]
    if not any(NUMBER in down[at] for at in numeric):
        return None
    own = (
        kinds
        if len(numeric) == len(down)
        else ["".join(k) for k in zip_longest(*(down[at] for at in numeric))]
    )
    filled = [row for row, each in enumerate(own) if each.strip(EMPTY)]
    is_data = {row: count_values(own[row]) > own[row].count(TEXT) for row in filled}
    # A title may hold a number, but seldom do two in a row. The first column needs no name.
    naming = [row for row in filled if not is_data[row] and TEXT in own[row][len(numeric) > 1 :]]
    naming = naming or [row for row in filled if not is_data[row] and TEXT in own[row]]
    if not naming:
        return None
    runs = (row for row, below in pairwise(filled) if is_data[row] and is_data[below] and row > naming[0])
    body = next(runs, max((row for row in filled if NUMBER in own[row]), default=0))
    naming = [row for row in naming if row < body]
    if not naming:
        return None
    widest = max(naming, key=lambda row: own[row].count(TEXT))
    if sum(is_data[row] for row in filled if row < widest) > _MOST_NUMBERS_IN_TITLES:
        return None
    # Units and descriptions stand next to the names, with no numbers between.
    above = max((row for row in filled if row < widest and is_data[row]), default=-1)
    below = next((row for row in filled if row > widest and (is_data[row] or NUMBER in own[row])), body)
    best = max(
        (row for row in naming if above < row < below or row == widest),
        key=lambda row: _likeness_to_names([rows[row][at] for at in numeric]),
    )
    return _Header(best, numeric, (1 + sum(kind != EMPTY for kind in own[best][1:])) / len(numeric))


def _likeness_to_names(cells: Sequence[Cell]) -> tuple[bool, int, int, int]:
    """Names differ from one another, are single words, and are shorter than descriptions."""
    texts = {_COMMENT.sub("", cell, 1) for cell in cells if isinstance(cell, str) and cell}
    words = [text for text in texts if not _UNIT.fullmatch(text)]
    named = sum(cell != "" for cell in cells[1:] or cells)
    return (
        2 * named >= len(cells) - 1,
        sum(bool(_NAME.fullmatch(w)) for w in words),
        len(words),
        -sum(map(len, words)),
    )
