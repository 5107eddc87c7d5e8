"""Warnings about a sample: data in other units than the model's, and what the filter cannot tell."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from saddlepath.errors import Notice, listing
from saddlepath.forecasting.sample import Sample
from saddlepath.numerics import Array
from saddlepath.statespace.kalman import Recursion
from saddlepath.statespace.system import Stationary, row_norms

# Changes this many times larger or smaller than the model's are far off, in a long and in a short sample.
_FAR, _FAR_IF_SHORT, _SHORT, _FEWEST = 3, 10, 20, 4
# A mean is far off beyond this many of its own standard deviations, if that is also one of the series.
_FAR_MEAN = 4
_LAGS = 200
# With less than this share of a series' variance its own, rounding shows in the sixth digit.
_NEARLY_TIED = 1e-10
_ADVICE = "Check the units: per cent against fractions, annual against quarterly rates, levels against logs."


def scale_notices(sample: Sample) -> list[Notice]:
    remarks = list(_remarks(sample))
    return [Notice("data_far_from_model", f"{'. '.join(remarks[:8])}. {_ADVICE}")] if remarks else []


def _remarks(sample: Sample) -> Iterator[str]:
    data, window = sample.deviations, sample.window
    stationary, autocovariances = _autocovariances(sample, min(len(data), _LAGS))
    for column, name in enumerate(window.series):
        periods = np.flatnonzero(data[:, column] == data[:, column])
        if len(periods) <= _FEWEST:
            continue
        values, own = data[periods, column], autocovariances[:, column]
        if not stationary[column]:
            ratio = _of_trending(sample, column)
        elif (gap := int(np.bincount(np.diff(periods)).argmax())) < len(own):
            changes = np.diff(values)[np.diff(periods) == gap]
            ratio = float(np.sqrt(np.mean(np.square(changes)) / max(2 * (own[0] - own[gap]), 1e-300)))
        else:
            continue
        far = _FAR if len(periods) >= _SHORT else _FAR_IF_SHORT
        if ratio > far or ratio < 1 / far:
            size = f"{ratio:.2g} times as much as" if ratio < 1 else f"{ratio:,.0f} times as much as"
            yield f"In the data, {name} moves {size} in the model"
        if stationary[column] and abs(values.mean()) > max(
            _FAR_MEAN * _std_of_mean(own, periods), own[0] ** 0.5
        ):
            row = sample.rows[[column]]
            mean, steady = sample.scale.shown(sample.scale.centre[row] + [[values.mean()], [0]], row)[:, 0]
            yield f"The mean of {name} is {mean:.4g} in the data, and its steady state is {steady:.4g}"


def _autocovariances(sample: Sample, lags: int) -> tuple[Array, Array]:
    """Which series are stationary, and their autocovariances as [lag, series], with measurement error."""
    space, rows = sample.economy.space, sample.rows.tolist()
    part = Stationary(space.standardised())
    C = part.process.C[rows]
    later = [np.einsum("ij,ji->i", C, cross) for cross in part.state_covariances(rows, lags - 1)]
    found = np.array([np.square(row_norms(part.variables[rows])), *later]) * np.square(space.units_of(rows))
    law = sample.system.law
    found[0] += np.square(row_norms(law.E - law.D[rows]))
    return part.finite[rows], found


def _std_of_mean(autocovariances: Array, periods: Array) -> float:
    """An upper bound where the sample is longer than the lags, or has holes."""
    count = min(len(autocovariances), len(periods))
    weights = 2 * (count - np.arange(count)) / count**2
    return float(np.sqrt(weights[1:] @ np.abs(autocovariances[1:count]) + autocovariances[0] / count))


def _of_trending(sample: Sample, column: int) -> float:
    """The size of a series' surprises against the model's, when it is filtered alone."""
    alone = np.arange(len(sample.rows)) == column
    recursion, state = Recursion(sample.system, alone[None]), np.zeros(len(sample.system.variance))
    seen, surprises = [np.flatnonzero(alone)[:count] for count in (0, 1)], []
    values = sample.deviations[:, column]
    for value in values[int(np.argmax(values == values)) :][:_LAGS].tolist():
        gain = recursion.advance(seen[value == value])
        surprise = np.full(len(gain.seen), value) - gain.law.Z.dot(state)
        state = gain.law.A.dot(state) + gain.K.dot(surprise)
        surprises += gain.W.dot(surprise).tolist()
    return float(np.sqrt(np.mean(np.square(surprises)))) if len(surprises) >= _FEWEST else 1.0


def accuracy_notices(least_share: float) -> list[Notice]:
    message = (
        "The model nearly ties some of the observed series together, so rounding may show in these numbers. "
        "Give one of them a larger measurement error."
    )
    return [Notice("ill_conditioned", message)] if least_share < _NEARLY_TIED else []


def filter_notices(sample: Sample, rows: Array) -> list[Notice]:
    """For an answer that shows the variables at `rows`."""
    gains, names = sample.gains, [sample.economy.variables[row] for row in rows]
    notices = accuracy_notices(min(gain.least_share for gain in gains.periods))
    if unknown := list(compress(names, gains.undetermined[rows])):
        message = (
            f"No observed series tells the level of {listing(unknown)}, which has a unit root. Its changes "
            "are estimated, but its level is arbitrary, and has no standard deviation."
        )
        notices.append(Notice("level_not_determined", message))
    return notices
