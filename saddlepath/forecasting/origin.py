"""Where a forecast starts: the last state and the periods before it, with what is uncertain about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlepath.data.dates import Period
from saddlepath.errors import InvalidRequest, Notice, Place
from saddlepath.forecasting.economy import Economy, Options, Scale
from saddlepath.forecasting.sample import Sample, unobserved_notices
from saddlepath.numerics import Array
from saddlepath.statespace.simulation import start_at, start_of
from saddlepath.statespace.smoother import smooth

# The smoothed periods that a forecast keeps: enough for a picture, and for two years of any frequency.
_HISTORY = 24


@dataclass(frozen=True)
class Origin:
    """Periods count from 0, the first of the forecast."""

    economy: Economy
    scale: Scale
    state: Array
    past: Array  # [period, variable]: the smoothed deviations up to period -1
    row: int  # of period 0, for the trends
    calendar: Period | None  # period 0. Without dates, it is the first of year 1.
    sample: Sample | None
    notices: Sequence[Notice] = ()

    @property
    def is_dated(self) -> bool:
        return bool(self.sample and self.sample.window.start)

    def label(self, period: int) -> str:
        return str(self.calendar.after(period)) if self.calendar and self.is_dated else f"period {period + 1}"

    def linear(self, future: Array, rows: Array) -> Array:
        """The `past` and then the `future` of all variables, as linear values of those at `rows`."""
        deviations = np.concatenate((self.past[:, rows], future[:, rows]))
        return self.scale.linear(deviations, rows, self.row - len(self.past))


def after_data(sample: Sample, options: Options) -> Origin:
    window, rows = sample.window, np.arange(len(sample.economy.variables))
    past = smooth(sample.gains, sample.predictions, sample.deviations[:, :, None], rows).variables
    first = int(sample.system.start == "variance")  # that start leaves most variables out of its first period
    calendar = _calendar(options, window.start and window.start.after(len(window.values)))
    state = sample.predictions.states[-1, :, 0]
    return Origin(
        sample.economy, sample.scale, state, past[first:, :, 0][-_HISTORY:], window.end_row, calendar, sample
    )


def without_data(economy: Economy, options: Options) -> Origin:
    setting, solved = economy.setting, economy.solved
    if "initial" in options:
        start = start_at(setting, solved, options["initial"], economy.data_in_logs)
    else:
        start = start_of(setting, solved)
    state = np.zeros(len(economy.space.A)) if start.states is None else start.states
    past, notices = np.zeros((0, len(economy.variables))), [*start.notices, *unobserved_notices(setting, ())]
    return Origin(economy, economy.scale, state, past, 1, _calendar(options, None), None, notices)


def _calendar(options: Options, start: Period | None) -> Period | None:
    frequency, place = options.get("periods_per_year"), Place(field="periods_per_year")
    if start and frequency not in (None, start.frequency):
        raise InvalidRequest(
            f"The dates have {start.frequency} periods a year, not {frequency}.", place=place
        )
    if frequency not in (None, 1, 2, 4, 12):
        raise InvalidRequest("A year has 1, 2, 4 or 12 periods.", place=place)
    return start or (Period(frequency, frequency) if frequency else None)


class Errors(NamedTuple):
    """The errors of an origin, as loadings on independent normals of unit variance.

    The first `unknown` columns are of infinite variance instead: they are unit roots that no series shows.
    """

    state: Array
    past: Array  # [period, variable, normal], for as many of the last periods as are known
    unknown: int


def errors_of(origin: Origin, rows: Array, periods: int, uncertain: bool) -> Errors:
    """Given the data, for the state and up to `periods` past values of the variables at `rows`."""
    sample, periods = origin.sample, min(periods, len(origin.past))
    if not sample or not uncertain:
        return Errors(np.zeros((len(origin.state), 0)), np.zeros((periods, len(rows), 0)), 0)
    gains, law = sample.gains, sample.system.law
    recent = [gain for gain in gains.periods[len(gains.periods) - periods :] if not gain.diffuse]
    n, k, unknown = *law.B.shape, gains.unseen.shape[1]
    error = np.zeros((n, unknown + n + k * len(recent)))
    error[:, unknown : unknown + n] = _square_root(recent[0].P if recent else gains.last_variance)
    state, past, surprises = error.copy(), [], [np.zeros((0, error.shape[1]))]
    if roots := sample.system.unit_roots:
        state[:, :unknown] = roots.basis @ gains.unseen
    for period, gain in enumerate(recent):
        normals, (L, J) = np.eye(k, error.shape[1], unknown + n + period * k), gain.closed_loop()
        surprises.append(gain.W @ (gain.law.Z @ error + gain.law.E @ normals))
        past.append(law.C[rows] @ state + law.D[rows] @ normals)
        state, error = law.A @ state + law.B @ normals, L @ error + J @ normals
    error[:, :unknown] = state[:, :unknown]
    # The surprises are orthonormal, and knowing them takes their directions out.
    known, before = np.concatenate(surprises), np.reshape(past, (len(recent), len(rows), error.shape[1]))
    return Errors(error, before - before @ known.T @ known, unknown)


def _square_root(variance: Array) -> Array:
    std = np.sqrt(np.abs(variance.diagonal()))
    divisor = np.where(std > 0, std, 1.0)
    values, vectors = np.linalg.eigh(np.clip(variance / divisor / divisor[:, None], -1, 1))
    root: Array = std[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return root
