"""A solved model with the data that it meets, in deviations and with their measurement errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Notice,
    Place,
    listing,
)
from saddlepath.forecasting.economy import Economy, Options, Scale
from saddlepath.forecasting.window import Window
from saddlepath.model.description import correlated, std_name
from saddlepath.model.model import Setting, with_correlations
from saddlepath.model.values import covariance_name, trend_name
from saddlepath.numerics import Array
from saddlepath.statespace.kalman import Gains, Predictions, gains_for, predict
from saddlepath.statespace.observed import ObservedSystem, observe, tied_series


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
    sample, present = unchecked_sample(economy, window, options), window.values == window.values
    # Series that are tied may still be observed in turns. The filter itself finds out whether they are.
    together = np.flatnonzero(2 * present.sum(axis=0) > len(present))
    is_usual = len(together) and 2 * present[:, together].all(axis=1).sum() > len(present)
    if is_usual and (error := tied_series(sample.system, together)):
        raise error
    return replace(sample, notices=[*sample.notices, *unobserved_notices(economy.setting, window.series)])


def unchecked_sample(economy: Economy, window: Window, options: Options) -> Sample:
    """For callers that try many parameter values, and have had `sample_of` check one."""
    series, plain = window.series, economy.scale
    rows = np.array([economy.variables.index(name) for name in series])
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
    scale = Scale(centre, slope, plain.logged)
    return Sample(economy, window, rows, scale, linear - centre[rows], system, [*window.notices, *notices])


def _measurement(setting: Setting, series: Sequence[str]) -> tuple[Array, Array, list[Notice]]:
    """The covariance of the series' measurement errors, and the slopes of their trends."""
    std = np.array([setting.value_of(std_name(name)) for name in series])
    slopes = np.array([setting.value_of(trend_name(name)) for name in series])
    if (std < 0).any():
        raise InvalidModel(f"The standard deviation of the error in {series[int(std.argmin())]} is negative.")
    errors = np.diag(np.square(std))
    for pair in setting.model.description.measurement.covariances:
        if set(pair).issubset(series):
            first, second = map(series.index, pair)
            errors[first, second] = errors[second, first] = setting.value_of(covariance_name(pair))
    errors, notices = with_correlations(errors, series, setting.correlations)
    return errors, slopes, notices


def unobserved_notices(setting: Setting, series: Sequence[str]) -> list[Notice]:
    """A warning for measurement errors and trends of variables that are not among the observed `series`."""
    measurement = setting.model.description.measurement
    others = [name for name in measurement.deviations if name not in series]
    idle = [f"'{std_name(name)}'" for name in others if setting.overrides.get(std_name(name))]
    idle += [f"'{name}'" for name in setting.correlations if set(correlated(name) or ()).intersection(others)]
    idle += [trend_name(name) for name in others if name in measurement.trends]
    message = f"{listing(idle)} has no effect: it applies only to a series that is observed."
    return [Notice("without_effect", message[:1].upper() + message[1:])] if idle else []
