"""What a forecaster adds: imposed shocks, conditions, and the shocks that may move to meet them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlepath.data.dates import Period
from saddlepath.errors import InvalidRequest, Notice, Place, listing, positions
from saddlepath.forecasting.economy import Options
from saddlepath.forecasting.origin import Origin
from saddlepath.numerics import Array

MOST_PERIODS = 1000


class Condition(NamedTuple):
    """The average of a variable from one period to another is `level`. The first may lie in the data."""

    row: int
    first: int
    last: int
    level: float
    when: str
    field: str


@dataclass(frozen=True)
class Judgment:
    imposed: Array  # [period, shock] for as long as any is, with NaN where a shock is free
    conditions: Sequence[Condition] = ()
    controls: Array | None = None  # positions among the shocks; None leaves it to all that have a variance
    anticipated: bool = False
    notices: Sequence[Notice] = ()

    @property
    def held(self) -> int:
        """The periods in which the controls move."""
        return max((condition.last + 1 for condition in self.conditions), default=0)

    @property
    def periods(self) -> int:
        return max(self.held, len(self.imposed))

    def imposed_over(self, periods: int) -> Array:
        free = np.full((max(periods - len(self.imposed), 0), self.imposed.shape[1]), np.nan)
        return np.concatenate((self.imposed, free))[:periods]


def judgment_of(origin: Origin, options: Options, prefix: str = "") -> Judgment:
    shocks = origin.economy.space.shocks
    given = _paths(options.get("shocks") or {}, f"{prefix}shocks")
    imposed = np.full((max(map(len, given.values()), default=0), len(shocks)), np.nan)
    for column, values in zip(
        positions(given, shocks, "shock", f"{prefix}shocks"), given.values(), strict=True
    ):
        imposed[: len(values), column] = values
    # The order of a request's keys must not show in an answer that is cached.
    conditions = sorted([*_by_period(origin, options, prefix), *_by_year(origin, options, prefix)])
    for each in conditions:
        if origin.scale.logged[each.row] and each.level <= 0:
            detail = f"{origin.economy.variables[each.row]} cannot be {each.level:g}, since its log is taken."
            raise InvalidRequest(detail, place=Place(field=each.field))
    controls = None
    if options.get("controls"):
        controls = np.unique(positions(options["controls"], shocks, "shock", f"{prefix}controls"))
    anticipated = bool(options.get("anticipated"))
    idle = [f"'{prefix}controls'"] if controls is not None and not conditions else []
    idle += [f"'{prefix}anticipated'"] if anticipated and not conditions and not len(imposed) else []
    message = f"{listing(idle)} has no effect without conditions."
    return Judgment(
        imposed, conditions, controls, anticipated, [Notice("without_effect", message)] * bool(idle)
    )


def _paths(given: Mapping[str, Sequence[float | None]], field: str) -> dict[str, Array]:
    """With NaN for null, and without the nulls at the end."""
    paths = {name: np.array(values, float) for name, values in given.items()}
    paths = {name: path[: np.flatnonzero(path == path).max(initial=-1) + 1] for name, path in paths.items()}
    for name, path in paths.items():
        check_horizon(len(path), f"{field}.{name}")
    return paths


def check_horizon(periods: int, field: str) -> None:
    if periods > MOST_PERIODS:
        detail = f"A forecast has at most {MOST_PERIODS:,} periods, and this one would need {periods:,}."
        raise InvalidRequest(detail, place=Place(field=field))


def _by_period(origin: Origin, options: Options, prefix: str) -> Iterator[Condition]:
    field = f"{prefix}conditions"
    paths = _paths(options.get("conditions") or {}, field)
    for row, (name, path) in zip(
        origin.economy.choose(list(paths), field)[1].tolist(), paths.items(), strict=True
    ):
        for period in np.flatnonzero(path == path).tolist():
            yield Condition(row, period, period, path[period], origin.label(period), f"{field}.{name}")


def _by_year(origin: Origin, options: Options, prefix: str) -> Iterator[Condition]:
    field = f"{prefix}annual_conditions"
    given = options.get("annual_conditions") or {}
    for row, (name, years) in zip(
        origin.economy.choose(list(given), field)[1].tolist(), given.items(), strict=True
    ):
        start, place = calendar_of(origin, field), Place(field=f"{field}.{name}")
        for year, level in years.items():
            year = year.removeprefix("x")  # a field of a MATLAB struct cannot start with a digit
            if not re.fullmatch("[0-9]{1,4}", year):
                raise InvalidRequest(f"'{year[:40]}' is not a year, such as '{start.year}'.", place=place)
            first = int(year) * start.frequency - start.count
            if (last := first + start.frequency - 1) < 0 or first < -len(origin.past):
                reason = "ends before the forecast starts" if last < 0 else "starts before the data do"
                raise InvalidRequest(f"The year {year} {reason}.", place=place)
            check_horizon(last + 1, f"{field}.{name}")
            yield Condition(row, first, last, level, f"the year {year}", f"{field}.{name}")


def calendar_of(origin: Origin, field: str) -> Period:
    if not origin.calendar:
        hint = "Give the data a column of dates, or set 'periods_per_year'."
        raise InvalidRequest("Years need dates, and there are none.", hint=hint, place=Place(field=field))
    return origin.calendar


def horizon_of(judgment: Judgment, given: int | None, default: int) -> int:
    """Unless it is given, the horizon is long enough for the judgment."""
    if given is not None and given < judgment.periods:
        detail = f"The shocks and conditions cover {judgment.periods} periods, and the forecast only {given}."
        hint = f"Set 'periods' to {judgment.periods} or more."
        raise InvalidRequest(detail, hint=hint, place=Place(field="periods"))
    check_horizon(periods := given or max(default, judgment.periods), "periods")
    return periods
