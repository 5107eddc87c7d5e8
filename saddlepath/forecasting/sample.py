"""A solved model with the rows of data that it meets, and the way between levels and deviations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from saddlepath.data.dates import Period, period_of
from saddlepath.data.table import DataTable
from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Notice,
    Place,
    counted,
    did_you_mean,
    listing,
    select,
)
from saddlepath.model.description import correlated, std_name
from saddlepath.model.model import Setting, with_correlations
from saddlepath.numerics import Array
from saddlepath.solving import Solved, solve_model
from saddlepath.statespace.kalman import Gains, Predictions, gains_for, predict
from saddlepath.statespace.observed import ObservedSystem, observe, tied_series
from saddlepath.statespace.system import StateSpace, state_space
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

Options = Mapping[str, Any]  # a request's fields


@dataclass(frozen=True)
class Scale:
    """A variable's `linear` value is centre + slope · row + its deviation, with rows counted from 1.

    That is also what an answer shows, except for the `logged` variables, which it shows as exp() of it.
    Arrays that these methods take and give are [period, variable], for the variables at `rows`.
    """

    centre: Array
    slope: Array
    logged: Array

    def linear(self, deviations: Array, rows: Array, first_row: int) -> Array:
        times = np.arange(first_row, first_row + len(deviations))[:, None]
        found: Array = self.centre[rows] + self.slope[rows] * times + deviations
        return found

    def shown(self, linear: Array, rows: Array) -> Array:
        found: Array = np.exp(linear, linear.copy(), where=self.logged[rows])
        return found

    def levels(self, deviations: Array, rows: Array, first_row: int) -> Array:
        return self.shown(self.linear(deviations, rows, first_row), rows)

    def steepness(self, linear: Array, rows: Array) -> Array:
        """What a small move of the linear value is worth in the shown one."""
        found: Array = np.exp(linear, np.ones(linear.shape), where=self.logged[rows])
        return found

    def worth(self, start: Array, move: Array, rows: Array) -> Array:
        """The same for a whole `move`, so that parts which add up in logs add up in levels too."""
        curved = self.logged[rows] & (move != 0)
        ratio = np.divide(np.expm1(move, np.ones(move.shape), where=curved), np.where(curved, move, 1.0))
        found: Array = ratio * self.steepness(start + 0 * move, rows)
        return found


@dataclass(frozen=True)
class Economy:
    """A model, solved to first order as a request asks."""

    setting: Setting
    steady: SteadyState
    solved: Solved
    space: StateSpace
    data_in_logs: bool
    notices: Sequence[Notice]

    @property
    def variables(self) -> Sequence[str]:
        return self.space.variables

    @cached_property
    def scale(self) -> Scale:
        logged, centre = (
            np.isin(self.variables, self.solved.logged),
            self.steady.values[: len(self.variables)],
        )
        centre = np.log(centre, centre.copy(), where=logged)
        return Scale(centre, np.zeros(len(centre)), logged & (not self.data_in_logs))

    @property
    def units(self) -> str:
        if not self.solved.logged or not self.data_in_logs:
            return "levels"
        return "logs" if len(self.solved.logged) == len(self.variables) else "levels, or logs if logged"

    def choose(self, names: Sequence[str] | None, field: str) -> tuple[list[str], Array]:
        """The variables that a request names, all by default, and their rows."""
        chosen, rows = select(names, self.variables, "variable", field)
        return chosen, np.array(rows, np.intp)


def economy_of(setting: Setting, options: Options) -> Economy:
    steady = find_steady_state(setting, SteadyOptions(**options.get("steady_state", {})))
    solved = solve_model(setting, steady, log_linear=options.get("log_linear", False))
    notices, in_logs = list(solved.notices), bool(options.get("data_in_logs"))
    if in_logs and not solved.logged:
        notices.append(Notice("without_effect", "'data_in_logs' has no effect without 'log_linear'."))
    if planned := dict.fromkeys(shock.name for shock in setting.model.description.experiment.shocks):
        message = f"The file's values by period for {listing(planned)} have no effect here. "
        notices.append(Notice("without_effect", message + "A forecast takes such values under 'shocks'."))
    return Economy(setting, steady, solved, state_space(solved.solution, solved.covariance), in_logs, notices)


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


def window_of(table: DataTable, economy: Economy, options: Options, prefix: str = "") -> Window:
    """`prefix` is where in the request the options stand."""
    columns = _columns(table, economy, options, prefix)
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
    if "observed" not in options and not economy.setting.model.description.measurement.observed:
        used = {name.strip().casefold() for name in columns}
        if idle := [name for name in [*table.series, *table.faults] if name.strip().casefold() not in used]:
            message = (
                f"{listing(idle)} in the data names no variable, so only {listing(columns)} is observed."
            )
            notices.append(Notice("column_not_used", message))
    return Window(list(columns), values, first, table.start and table.start.after(first - 1), notices)


def _columns(table: DataTable, economy: Economy, options: Options, prefix: str) -> dict[str, Array]:
    written = [*table.series, *table.faults]
    wanted = options.get("observed") or economy.setting.model.description.measurement.observed
    if wanted:
        names, _ = economy.choose(wanted, f"{prefix}observed")
    else:
        spellings = {name.strip().casefold() for name in written}
        names = [name for name in economy.variables if name.casefold() in spellings]
    # Y and y may both be variables, and a column then belongs to the one whose name it has exactly.
    variables, exact = set(economy.variables), {name.strip() for name in written}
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
        raise InvalidRequest(f"{given} lies outside the data, which cover {span}.", place=place)
    return row


@dataclass(frozen=True)
class Sample:
    """`deviations` are the window's values on the `scale`, which has the trends and any means."""

    economy: Economy
    window: Window
    rows: Array  # of the series, among the variables
    scale: Scale
    deviations: Array
    system: ObservedSystem
    notices: Sequence[Notice]

    @cached_property
    def gains(self) -> Gains:
        return gains_for(self.system, self.deviations == self.deviations)

    @cached_property
    def predictions(self) -> Predictions:
        return predict(self.gains, self.deviations[:, :, None])


def sample_of(economy: Economy, window: Window, options: Options) -> Sample:
    series, plain = window.series, economy.scale
    _, rows = economy.choose(series, "observed")
    errors, slopes, notices = _measurement(economy.setting, series)
    centre, slope, logged = plain.centre.copy(), plain.slope.copy(), plain.logged[rows]
    slope[rows] = slopes
    if (wrong := logged & (window.values <= 0)).any():
        period, column = np.argwhere(wrong)[0].tolist()
        value = window.values[period, column]
        raise InvalidRequest(
            f"{series[column]} is {value:g} in {window.label(period)}, and its log is taken.",
            hint="If the data are logs already, set 'data_in_logs'.",
            place=Place(field="data"),
        )
    linear = np.log(window.values, window.values.copy(), where=logged)
    linear -= slopes * np.arange(window.first_row, window.end_row)[:, None]
    if options.get("demean"):
        counts = np.count_nonzero(linear == linear, axis=0)
        centre[rows] = np.where(counts, np.nansum(linear, axis=0) / np.maximum(counts, 1), centre[rows])
    start = options.get("start", "auto")
    start = start if isinstance(start, str) else start["variance"]
    system = observe(economy.space, economy.solved.solution.states, series, errors, start)
    # Series that are tied may still be observed in turns. The filter itself finds out whether they are.
    present = linear == linear
    together = np.flatnonzero(2 * present.sum(axis=0) > len(present))
    is_usual = len(together) and 2 * present[:, together].all(axis=1).sum() > len(present)
    if is_usual and (error := tied_series(system, together)):
        raise error
    scale = Scale(centre, slope, plain.logged)
    return Sample(economy, window, rows, scale, linear - centre[rows], system, [*window.notices, *notices])


def _measurement(setting: Setting, series: Sequence[str]) -> tuple[Array, Array, list[Notice]]:
    """The covariance of the series' measurement errors, and the slopes of their trends."""
    description = setting.model.description
    measurement, zero = description.measurement, description.graph.zero
    pairs = [pair for pair in measurement.covariances if set(pair).issubset(series)]
    nodes = [measurement.deviations[name] for name in series]
    nodes += [measurement.trends.get(name, zero) for name in series]
    values = description.evaluate([*nodes, *(measurement.covariances[p] for p in pairs)], setting.overrides)
    std, slopes, covariances = np.split(np.array(values), [len(series), len(nodes)])
    if (std < 0).any():
        raise InvalidModel(f"The standard deviation of the error in {series[int(std.argmin())]} is negative.")
    errors = np.diag(np.square(std))
    for pair, value in zip(pairs, covariances, strict=True):
        first, second = map(series.index, pair)
        errors[first, second] = errors[second, first] = value
    errors, notices = with_correlations(errors, series, setting.correlations)
    return errors, slopes, [*notices, *unobserved_notices(setting, series)]


def unobserved_notices(setting: Setting, series: Sequence[str]) -> list[Notice]:
    """A warning for measurement errors and trends of variables that are not among the observed `series`."""
    measurement = setting.model.description.measurement
    others = [name for name in measurement.deviations if name not in series]
    idle = [f"'{std_name(name)}'" for name in others if setting.overrides.get(std_name(name))]
    idle += [f"'{name}'" for name in setting.correlations if set(correlated(name) or ()).intersection(others)]
    idle += [f"the trend of {name}" for name in others if name in measurement.trends]
    message = f"{listing(idle)} has no effect: it applies only to a series that is observed."
    return [Notice("without_effect", message[:1].upper() + message[1:])] if idle else []


def presample_of(options: Options, window: Window) -> int:
    presample: int = options.get("presample", 0)
    if presample >= len(window.values):
        detail = f"A presample of {presample} leaves nothing of {counted(len(window.values), 'period')}."
        raise InvalidRequest(detail, place=Place(field="presample"))
    return presample
