"""Recursive out-of-sample forecasts of the observed series, beside a random walk and an autoregression.

Each forecast sees the data up to its origin and no further. The model's parameters stay as they are, and
the autoregression is estimated again at each origin, by least squares with a constant.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from saddlepath.forecasting.sample import Sample
from saddlepath.numerics import Array
from saddlepath.statespace.kalman import predict

METHODS = ("model", "random_walk", "autoregression")
# An autoregression needs this many more observations than it has coefficients.
_SPARE = 3


class Score(NamedTuple):
    """NaN stands where nothing could be compared."""

    compared: Array  # [horizon, series]
    rmse: Array  # [method, horizon, series]
    mean_error: Array


def earliest_origin(sample: Sample) -> int:
    """The first period after which the model can forecast: it must have seen its unit roots."""
    return max((period for period, gain in enumerate(sample.gains.periods) if gain.diffuse), default=0)


def score(sample: Sample, first: int, horizons: int, lags: int, demean: bool) -> Score:
    """From the origins `first` to the last period but one. Errors are on the linear scale."""
    series = sample.scale.linear(sample.deviations, sample.rows, sample.window.first_row)
    later = np.concatenate((series, np.full((horizons, len(sample.rows)), np.nan)))
    origins = np.arange(first, len(series) - 1)
    targets = origins + np.arange(1, horizons + 1)[:, None]
    present = series == series
    latest = np.maximum.accumulate(np.where(present, np.arange(len(series))[:, None], 0))
    walk = np.take_along_axis(series, latest, 0)[origins]
    regressions = np.dstack([_autoregression(column, origins, horizons, lags) for column in series.T])
    missed = np.concatenate((sample.deviations, later[len(series) :]))[targets]
    missed = missed - _of_model(sample, origins, horizons, demean)
    errors = np.array([missed, later[targets] - walk, later[targets] - regressions])
    # All are judged on the same forecasts, except that a series with holes everywhere has no autoregression.
    made = errors == errors
    compared = made[0] & made[1] & (made[2] | ~made[2].any(axis=(0, 1)))
    count, errors = compared.sum(axis=1), np.where(compared, errors, 0.0)
    divisor = np.where(count, count, np.nan)
    return Score(count, np.sqrt(np.square(errors).sum(axis=2) / divisor), errors.sum(axis=2) / divisor)


def _of_model(sample: Sample, origins: Array, horizons: int, demean: bool) -> Array:
    """In deviations, as [horizon, origin, series]."""
    law, data = sample.system.law, sample.deviations
    states, means = sample.predictions.states[origins + 1, :, 0], np.zeros((len(origins), data.shape[1]))
    if demean:
        # The whole sample's means would look ahead. The filter is linear, so each origin can have its own.
        means = (np.nancumsum(data, axis=0) / np.maximum(np.cumsum(data == data, axis=0), 1))[origins]
        ones = np.broadcast_to(np.eye(data.shape[1]), (*data.shape, data.shape[1]))
        states = states - np.einsum("osc,oc->os", predict(sample.gains, ones).states[origins + 1], means)
    found = []
    for _ in range(horizons):
        found.append(means + states @ law.Z.T)
        states = states @ law.A.T
    return np.array(found)


def _autoregression(series: Array, origins: Array, horizons: int, lags: int) -> Array:
    """As [horizon, origin], with NaN where it cannot be estimated or lacks its last values."""
    known = series[series == series]
    centre, size = (known[0], np.ptp(known) or 1.0) if known.size else (0.0, 1.0)  # they change no forecast
    rows = sliding_window_view(np.concatenate((np.full(lags, np.nan), (series - centre) / size)), lags + 1)
    complete = ~np.isnan(rows).any(axis=1)
    used = np.where(complete[:, None], np.column_stack((np.ones(len(rows)), rows)), 0.0)
    moments = np.cumsum(used[:, :-1, None] * used[:, None, :], axis=0)[origins]
    coefficients = (np.linalg.pinv(moments[:, :, :-1], 1e-14, hermitian=True) @ moments[:, :, -1:])[:, :, 0]
    coefficients[np.cumsum(complete)[origins] < lags + 1 + _SPARE] = np.nan
    recent, found = rows[origins, 1:], []
    for _ in range(horizons):
        found.append(coefficients[:, 0] + np.einsum("ol,ol->o", coefficients[:, 1:], recent))
        recent = np.column_stack((recent[:, 1:], found[-1]))
    forecasts: Array = centre + size * np.array(found)
    return forecasts
