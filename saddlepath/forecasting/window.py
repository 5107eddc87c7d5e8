"""The series and the rows of a table that a request observes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from saddlepath.data.dates import Period, period_of
from saddlepath.data.table import DataTable
from saddlepath.errors import (
    InvalidRequest,
    Notice,
    Place,
    counted,
    did_you_mean,
    listing,
    select,
)
from saddlepath.forecasting.economy import Options
from saddlepath.model.description import Description
from saddlepath.numerics import Array


@dataclass(frozen=True)
class Window:
    """The observed series from `first` to `last`, as [period, series] with NaN for a missing value."""

    series: Sequence[str]
    values: Array
    first_row: int  # counted from 1
    start: Period | None  # of that row
    notices: Sequence[Notice]

    @property
    def end_row(self) -> int:
        """The row after the last."""
        return self.first_row + len(self.values)

    def label(self, period: int) -> str:
        return str(self.start.after(period)) if self.start else f"row {self.first_row + period}"

    def dates(self, first: int, count: int) -> list[str] | None:
        start = self.start
        return [str(start.after(period)) for period in range(first, first + count)] if start else None


def window_of(table: DataTable, description: Description, options: Options, prefix: str = "") -> Window:
    """`prefix` is where in the request the options stand."""
    wanted = options.get("observed") or description.measurement.observed
    wanted, _ = select(wanted, description.declared, "variable", f"{prefix}observed")
    table = table.holding(wanted or description.declared)
    columns = _columns(table, description.declared, wanted, prefix)
    first = row_of(options.get("first", 1), table.start, 1, table.rows, f"{prefix}first")
    last = row_of(options.get("last", table.rows), table.start, 1, table.rows, f"{prefix}last")
    if last < first:
        detail = f"The sample would end in row {last}, before it starts in row {first}."
        raise InvalidRequest(detail, place=Place(field=f"{prefix}last"))
    values, notices = np.array([column[first - 1 : last] for column in columns.values()]).T, [*table.notices]
    if (empty := np.isnan(values).all(axis=0)).all():
        raise InvalidRequest("The sample holds no value at all.", place=Place(field=f"{prefix}data"))
    if empty.any():
        message = f"The sample holds no value of {listing(compress(columns, empty))}."
        notices.append(Notice("series_empty", message))
    if not wanted:
        used = {name.strip().casefold() for name in columns}
        if idle := [name for name in [*table.series, *table.faults] if name.strip().casefold() not in used]:
            message = (
                f"{listing(idle)} in the data names no variable, so only {listing(columns)} is observed."
            )
            notices.append(Notice("column_not_used", message))
    return Window(list(columns), values, first, table.start and table.start.after(first - 1), notices)


def _columns(
    table: DataTable, declared: Sequence[str], wanted: Sequence[str], prefix: str
) -> dict[str, Array]:
    written = [*table.series, *table.faults]
    spellings = {name.strip().casefold() for name in written}
    names = wanted or [name for name in declared if name.casefold() in spellings]
    # Y and y may both be variables, and a column then belongs to the one whose name it has exactly.
    variables, exact = set(declared), {name.strip() for name in written}
    taken = {name.casefold() for name in exact & variables}
    found = {
        name: table.find(name) if name in exact or name.casefold() not in taken else None for name in names
    }
    columns = {name: column for name, column in found.items() if column is not None}
    place, has = Place(field=f"{prefix}data"), f"The data have {listing(written, 20) or 'no series'}."
    if wanted and (absent := [name for name in names if name not in columns]):
        detail = f"The data have no series {listing(absent, 20)}, which is to be observed."
        hint = " ".join(filter(None, [did_you_mean(absent[0], set(written) - set(names)), has]))
        raise InvalidRequest(detail, hint=hint, place=place, variables=absent)
    if not columns:
        raise InvalidRequest("No series in the data has the name of a variable.", hint=has, place=place)
    loose = [name for name in columns if name not in exact]
    if twins := [name for name in loose if sum(name.casefold() == other.casefold() for other in loose) > 1]:
        detail = f"One series in the data could be {' or '.join(twins)}, which differ only in letter case."
        raise InvalidRequest(detail, hint="Name it exactly as the variable.", place=place)
    return columns


def row_of(given: int | str, start: Period | None, first: int, last: int, field: str) -> int:
    """The row that a date or a number names. `start` is the date of row `first`."""
    place = Place(field=field)
    span = (
        f"{start} to {start.after(last - first)}, rows {first} to {last}"
        if start
        else f"rows {first} to {last}"
    )
    if isinstance(given, str) and not start:
        detail = f"'{given}' is taken for a date, and the data have no dates."
        raise InvalidRequest(detail, hint="Give a row number, without quotes.", place=place)
    if isinstance(given, str) and start:
        row = period_of(given, start.frequency, field).count - start.count + first
    else:
        row = int(given)
        if start and start.frequency == 1 and row > last:
            row += first - start.year  # a year
    if not first <= row <= last:
        hint = "Under 'as_in_file', the file's first_obs and nobs set the ends that the request leaves out."
        detail = f"'{field}' is {given}, which lies outside the data: they cover {span}."
        raise InvalidRequest(detail, hint=hint if isinstance(given, int) else None, place=place)
    return row


def presample_of(options: Options, window: Window) -> int:
    presample: int = options.get("presample", 0)
    if presample >= len(window.values):
        detail = f"A presample of {presample} leaves nothing of {counted(len(window.values), 'period')}."
        raise InvalidRequest(detail, place=Place(field="presample"))
    return presample
