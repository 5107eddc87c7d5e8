"""A forecast's uncertainty, for each period, for years and for year-on-year rates.

Every error is kept as loadings on independent normals: those of the origin, and then one for each shock of
each period. An average or a rate is the same average or rate of the loadings, so its variance is exact, and
counts what is uncertain about the quarters that have already passed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from saddlepath.errors import InvalidRequest, Place
from saddlepath.forecasting.conditions import Path
from saddlepath.forecasting.judgment import Judgment
from saddlepath.forecasting.origin import Errors, Origin, errors_of
from saddlepath.numerics import Array
from saddlepath.statespace.system import row_norms

# What is left of an error is rounding below this share of the largest that the variable has.
_ROUNDING = 1e-9


class Fan(NamedTuple):
    """As [period, variable], and NaN where periods before the data would be needed."""

    mean: Array
    std: Array
    logged: Array | bool = False  # where the error is in proportion, so that a band is not symmetric

    def band(self, coverage: float) -> tuple[Array, Array]:
        width = special.ndtri((1 + coverage) / 2) * np.where(self.std < np.inf, self.std, np.nan)
        ratio = np.exp(np.divide(width, self.mean, np.zeros(width.shape), where=self.logged))
        return (
            np.where(self.logged, self.mean / ratio, self.mean - width),
            np.where(self.logged, self.mean * ratio, self.mean + width),
        )


@dataclass(frozen=True)
class Fans:
    periods: Fan
    years: Sequence[int] = ()
    annual: Fan | None = None
    year_on_year: Fan | None = None
    annual_growth: Fan | None = None


def fans_of(
    origin: Origin, judgment: Judgment, path: Path, rows: Array, rates: Mapping[int, str], uncertain: bool
) -> Fans:
    """For the variables at `rows`. `rates` has the kind of each one whose year-on-year rate is wanted."""
    calendar, horizon = origin.calendar, len(path.deviations)
    frequency = calendar.frequency if calendar else 1
    passed = calendar.count % frequency if calendar else 0
    back = passed + (frequency if rates else 0)
    held = [condition.row for condition in judgment.conditions]
    every = np.array([*rows, *rates, *dict.fromkeys(held)], np.intp)
    shown, rated = slice(len(rows)), slice(len(rows), len(rows) + len(rates))
    errors = errors_of(origin, every, back, uncertain)
    loadings = _Loadings(origin, judgment, path, errors, every)

    linear = _padded(origin.linear(path.deviations, every), back + horizon)
    levels, steepness = origin.scale.shown(linear, every), origin.scale.steepness(linear, every)
    std, year_std, of_rated = [], [], []
    year = np.zeros((len(rows), loadings.size))
    for period, own in enumerate(loadings.from_period(-back), -back):
        own = own * steepness[back + period, :, None]
        of_rated.append(own[rated].copy())
        if period >= 0:
            std.append(loadings.std(own[shown], steepness[back + period, shown]))
        if calendar and period >= -passed:
            year += own[shown] / frequency
            if (period + passed + 1) % frequency == 0:
                year_std.append(loadings.std(year, steepness[back + period, shown]))
                year[:] = 0
    periods = Fan(levels[back:, shown], _without_rounding(np.array(std)), origin.scale.logged[rows])
    if not calendar:
        return Fans(periods)

    def by_year(values: Array) -> Array:
        """Of values that start with the forecast's first calendar year."""
        shape = (len(year_std), frequency, *values.shape[1:])
        averages: Array = values[: len(year_std) * frequency].reshape(shape).mean(axis=1)
        return averages

    years = range(calendar.year, calendar.year + len(year_std))
    year_std_array = np.reshape(year_std, (len(years), len(rows)))
    annual = _fan(by_year(levels[back - passed :, shown]), _without_rounding(year_std_array, periods.std))
    if not rates:
        return Fans(periods, years, annual)
    names = [origin.economy.variables[row] for row in rates]
    means, moves, gains = _rates(levels[:, rated], np.array(of_rated), names, list(rates.values()), frequency)
    gains = gains * steepness[frequency:, rated]
    of_rates = _fan(means[passed:], _without_rounding(loadings.std(moves, gains)[passed:]))
    growth_std = _without_rounding(loadings.std(by_year(moves), by_year(gains)), of_rates.std)
    return Fans(periods, years, annual, of_rates, _fan(by_year(means), growth_std))


def _fan(mean: Array, std: Array) -> Fan:
    unknown = np.isnan(mean) | np.isnan(std)
    return Fan(np.where(unknown, np.nan, mean), np.where(unknown, np.nan, std))


def _padded(values: Array, periods: int) -> Array:
    """The last `periods` of the values, with NaN for those before the first."""
    before = np.full((max(periods - len(values), 0), *values.shape[1:]), np.nan)
    return np.concatenate((before, values[max(len(values) - periods, 0) :]))


def _without_rounding(std: Array, yardstick: Array | None = None) -> Array:
    sizes = std if yardstick is None else yardstick
    largest = sizes.max(axis=0, initial=0, where=np.isfinite(sizes))
    return np.where(std <= np.maximum(_ROUNDING * largest, 1e-14 * largest.max(initial=0)), 0.0, std)


def _rates(
    levels: Array, loadings: Array, names: Sequence[str], kinds: Sequence[str], frequency: int
) -> tuple[Array, Array, Array]:
    """The year-on-year rates from the period `frequency` on, their loadings, and their slopes."""
    means, moves = np.empty(levels[frequency:].shape), np.empty(loadings[frequency:].shape)
    gains = np.ones(means.shape)
    for column, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        x, dx = levels[:, column], loadings[:, column]
        now, before = slice(frequency, None), slice(-frequency)
        if kind == "log":
            means[:, column], moves[:, column] = x[now] - x[before], dx[now] - dx[before]
        elif kind == "level":
            if (x <= 0).any():
                detail = f"{name} is not always positive, so it has no rate of change in per cent."
                hint = "If it is a log, or a deviation in per cent, call it 'log'."
                raise InvalidRequest(detail, hint=hint, place=Place(field=f"year_on_year.{name}"))
            ratio, gains[:, column] = x[now] / x[before], 100 / x[before]
            means[:, column] = 100 * (ratio - 1)
            moves[:, column] = gains[:, [column]] * (dx[now] - ratio[:, None] * dx[before])
        else:
            share = 1 / frequency if kind == "annualised" else 1
            spans = [slice(frequency - lag, len(x) - lag) for lag in range(frequency)]
            means[:, column] = share * sum(x[span] for span in spans)
            moves[:, column] = share * sum(dx[span] for span in spans)
    return means, moves, gains


class _Loadings:
    """The errors of the variables at `rows`, after the controls have offset what they can."""

    def __init__(self, origin: Origin, judgment: Judgment, path: Path, errors: Errors, rows: Array) -> None:
        self._space = space = origin.economy.space
        self._errors, self._rows, self._first = errors, rows, errors.state.shape[1]
        self._random = np.isnan(judgment.imposed_over(len(path.shocks)))
        self._factor = space.factor[:, space.factor.any(axis=0)]
        self.size = self._first + len(path.shocks) * self._factor.shape[1]
        self._faint = 1e-8 * np.abs(space.C @ errors.state[:, : errors.unknown]).max(initial=0)
        self._offsets: dict[int, tuple[Array, Array]] = {}
        if offset := path.offset:
            place = {row: position for position, row in enumerate(rows.tolist())}
            held = [place[condition.row] for condition in judgment.conditions]
            first = min(0, *(condition.first for condition in judgment.conditions))
            moved, weights = np.zeros((len(held), self.size)), offset.weights.T[len(origin.past) + first :]
            for weight, own in zip(weights[: judgment.held - first], self.from_period(first), strict=False):
                used = np.flatnonzero(weight)
                moved[used] += weight[used, None] * np.nan_to_num(own[np.take(held, used)])
            answers = -offset.gain @ moved
            for period in range(judgment.held):
                self._offsets[period] = (
                    offset.shocks[offset.periods == period],
                    answers[offset.periods == period],
                )

    def from_period(self, first: int) -> Iterator[Array]:
        """[variable, normal] for each period. It is NaN before what is known."""
        space, errors, (k, width) = self._space, self._errors, self._factor.shape
        yield from _padded(np.pad(errors.past, ((0, 0), (0, 0), (0, self.size - self._first))), -first)
        C, D = space.C[self._rows], space.D[self._rows]
        state = np.pad(errors.state, ((0, 0), (0, self.size - self._first)))
        for period, random in enumerate(self._random):
            start = self._first + period * width
            # Later shocks have not yet moved anything, unless a control answers them in advance.
            used = slice(self._first + max(period + 1, len(self._offsets)) * width)
            shocks = np.zeros((k, self.size))
            shocks[:, start : start + width] = self._factor * random[:, None]
            if period in self._offsets:
                controls, answers = self._offsets[period]
                shocks[controls] += answers
            own = np.zeros((len(C), self.size))
            own[:, used] = C @ state[:, used] + D @ shocks[:, used]
            state[:, used] = space.A @ state[:, used] + space.B @ shocks[:, used]
            yield own

    def std(self, loadings: Array, gain: Array) -> Array:
        """Over the last axis. `gain` is the factor by which the loadings differ from the variables' own."""
        unknown, flat = self._errors.unknown, loadings.reshape(gain.size, self.size)
        std = row_norms(flat[:, unknown:])
        std[row_norms(flat[:, :unknown]) > self._faint * np.abs(gain.ravel())] = np.inf
        return std.reshape(gain.shape)
