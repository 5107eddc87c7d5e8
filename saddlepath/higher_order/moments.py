"""The means and second moments of the pruned system: in closed form, or else from a simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from saddlepath.errors import Notice, listing, select
from saddlepath.higher_order.covariances import added_autocovariances
from saddlepath.higher_order.pruned import PrunedSystem
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.statespace.hp_filter import cycle_weights
from saddlepath.statespace.moments import Moments, autocovariances, moments, summarised
from saddlepath.statespace.system import SecondMoments, noise_level, state_space

# The most floating-point operations to spend on either way. They are counts, so the choice is repeatable.
CLOSED_FORM_OPERATIONS, _SIMULATED_OPERATIONS = 3e11, 2e11
# The closed form holds about this many arrays of its largest size.
_ARRAYS = 8
_PATHS, _MOST_PERIODS, _FEWEST_PERIODS, _LONGEST_BURN_IN = 8, 25_000, 100, 2_000
# A variance is known only to this share of the squares of the terms that cancel in it.
_ROUNDING = 1e-14


class Autocovariances(NamedTuple):
    """`values` are as those of `statespace.moments.autocovariances`."""

    values: Array
    simulated: Sequence[str] = ()  # the variables whose moments were
    notices: Sequence[Notice] = ()


@in_range()
def means(higher: HigherOrder, rows: Sequence[int]) -> Array:
    """In levels, and NaN for a variable with a unit root."""
    chosen, solved = np.array(rows, np.intp), higher.solved
    steady = np.array(list(solved.steady_state.values()))[chosen]
    shift = higher.long_run.means(chosen) * higher.units[chosen]
    if (logged := higher.logged[chosen]).any():
        # To second order, E exp(x) is 1 + E x + var(x)/2.
        linear = state_space(solved.solution, solved.covariance)
        variance = autocovariances(linear, 0, rows)[0].diagonal() * linear.units_of(rows) ** 2
        shift = np.where(logged, steady * (shift + variance / 2), shift)
    found: Array = steady + shift
    return found


@in_range()
def stochastic_steady_state(higher: HigherOrder) -> Array:
    """In levels, and NaN for a variable with a unit root."""
    steady = np.array(list(higher.solved.steady_state.values()))
    shift = higher.long_run.stochastic_steady_state() * higher.units
    found: Array = np.where(higher.logged, steady * np.exp(shift * higher.logged), steady + shift)
    return found


@in_range()
def pruned_moments(
    higher: HigherOrder, lags: int = 5, hp_filter: float | None = None, variables: Sequence[str] | None = None
) -> Moments:
    """The variance decomposition is that of first order, since above it the shocks' parts do not add up."""
    linear = state_space(higher.solved.solution, higher.solved.covariance)
    names, rows = select(variables, linear.variables, "variable", "moments.variables")
    first, found = moments(linear, 0, hp_filter, names), pruned_autocovariances(higher, lags, rows, hp_filter)
    finite, values = ~np.isnan(found.values[0].diagonal()), np.nan_to_num(found.values)
    own = values[1:].diagonal(axis1=1, axis2=2).T
    second = SecondMoments(values[0], own, first.variance_decomposition, finite, np.zeros(len(rows)))
    summary, mean = summarised(second, linear, rows, bool(hp_filter)), means(higher, rows)
    notices = [*summary.notices, *found.notices]
    if later := list(compress(names, (first.std == 0) & (summary.std > 0))):
        message = f"At first order no shock moves {listing(later)}, so there is no variance decomposition."
        notices.append(Notice("zero_variance", message))
    if trending := list(compress(names, np.isnan(mean) & finite)):
        notices.append(Notice("nonstationary", f"A unit root leaves {listing(trending)} without a mean."))
    return replace(summary, notices=notices, mean=mean, simulated=found.simulated)


@in_range()
def pruned_autocovariances(
    higher: HigherOrder, lags: int, rows: Sequence[int], hp_filter: float | None = None
) -> Autocovariances:
    linear = state_space(higher.solved.solution, higher.solved.covariance)
    chosen, long_run = np.array(rows, np.intp), higher.long_run
    first = autocovariances(linear, lags, rows, hp_filter)
    weights = cycle_weights(hp_filter) if hp_filter else np.ones(1)
    finite = ~np.isnan(first[0].diagonal()) & long_run.forgets(chosen, bool(hp_filter))
    ratio = higher.units[chosen] / linear.units_of(rows)
    added = np.full(first.shape, np.nan)

    plain = finite & long_run.plain[chosen]
    system = long_run.stationary.of(chosen[plain])
    is_small = _is_small(system, lags + len(weights), higher.memory_left)
    simulated = finite & ~plain if is_small else finite
    notices = []
    if simulated.any():
        whole = long_run.system.of(chosen[finite])
        periods, by_path = _simulated(whole, lags, weights, min(long_run.memory // 5, _LONGEST_BURN_IN))
        added[np.ix_(range(lags + 1), finite, finite)] = by_path.mean(axis=0)
        variances = (
            by_path[:, 0].diagonal(axis1=1, axis2=2) * ratio[finite] ** 2 + first[0].diagonal()[finite]
        )
        names = [linear.variables[row] for row in chosen[simulated]]
        notices.append(_simulation_notice(names, is_small, periods, variances[:, simulated[finite]]))
    if is_small and plain.any():
        added[np.ix_(range(lags + 1), plain, plain)] = _closed_form(
            system, long_run.distribution, lags, weights
        )

    values = first + added * np.outer(ratio, ratio)
    variance, terms = values[0].diagonal(), _sizes(higher, chosen) * ratio
    noise = noise_level(terms[0], np.sqrt(np.abs(variance[finite]))) ** 2 + _ROUNDING * terms[1] ** 2
    moves = (first[0].diagonal() > 0) | ~(variance <= noise)
    values *= np.outer(moves, moves) & np.outer(*[~(variance < 0)] * 2)
    return Autocovariances(values, [linear.variables[row] for row in chosen[simulated]], notices)


def _sizes(higher: HigherOrder, rows: Array) -> Array:
    """The sums of the absolute terms in each variable's y1 and y2, at one standard deviation of each z."""
    covariance, _ = higher.long_run.distribution
    rule, std = higher.long_run.stationary.variables.rows(rows), np.sqrt(covariance.diagonal())
    return np.array([np.abs(rule.first) @ std, np.abs(rule.second) @ std @ std])


def _is_small(system: PrunedSystem, lags: int, memory: int) -> bool:
    n, (count, size), order = system.n_states, system.variables.first.shape, system.order
    doublings = 15 * (order + 1) * order * n ** (order + 2)
    operations = 2 * (doublings + lags * count * size**order * (order * size + count + n))
    # At second order nothing is larger than the solution itself, and a simulation would cost more.
    return order == 2 or (
        operations <= CLOSED_FORM_OPERATIONS and 8 * _ARRAYS * (count + n) * size**3 <= memory
    )


def _closed_form(system: PrunedSystem, distribution: Sequence[Array], lags: int, weights: Array) -> Array:
    """A filtered autocovariance is a sum over all lags, weighted by the filter's own autocovariances."""
    overlap = np.correlate(weights, weights, "full")[len(weights) - 1 :][: (len(weights) + 1) // 2]
    count, wanted = len(system.variables.first), np.arange(lags + 1)
    found, padded = np.zeros((lags + 1, count, count)), np.append(overlap, np.zeros(2 * lags + len(overlap)))
    added = added_autocovariances(system, *distribution)
    for lag, covariance in zip(range(lags + len(overlap)), added, strict=False):
        near = wanted[max(lag - len(overlap) + 1, 0) : lag + len(overlap)]
        found[near] += padded[np.abs(lag - near), None, None] * covariance
        if 0 < lag < len(overlap):
            found += padded[lag + wanted, None, None] * covariance.T
    return found


def _simulated(system: PrunedSystem, lags: int, weights: Array, burn_in: int) -> tuple[int, Array]:
    """The periods that were used, and what the higher terms add in each path, as [path, lag, a, b].

    The first-order part is taken out and replaced by its exact value, which removes most of the noise.
    """
    from scipy.signal import fftconvolve

    count, size = system.variables.first.shape
    each = 2 * (count + system.n_states + 20) * math.comb(size + system.order - 1, system.order)
    periods = max(min(int(_SIMULATED_OPERATIONS / each / _PATHS), _MOST_PERIODS), _FEWEST_PERIODS, 10 * lags)
    found = np.zeros((_PATHS, lags + 1, count, count))
    for seed, added in enumerate(found):
        terms = system.paths(system.draws(seed, burn_in + periods + len(weights) - 1))[:, burn_in:, 0]
        for sign, path in ((1, terms.sum(axis=0)), (-1, terms[0])):
            cycle = fftconvolve(path, weights[:, None], "valid", axes=0)
            cycle -= cycle.mean(axis=0)
            for lag in range(lags + 1):
                added[lag] += sign * cycle[lag:].T @ cycle[: periods - lag] / periods
    return periods * _PATHS, found


def _simulation_notice(names: Sequence[str], is_small: bool, periods: int, variances: Array) -> Notice:
    cause = "unit roots cancel in them" if is_small else "the model is too large for the closed form"
    mean = variances.mean(axis=0)
    errors = variances.std(axis=0, ddof=1)[mean > 0] / mean[mean > 0] / math.sqrt(len(variances)) / 2
    return Notice(
        "simulated_moments",
        f"The second moments of {listing(names)} come from a simulation of {periods:,} periods, since "
        f"{cause}. The standard error of a standard deviation is at most {100 * errors.max(initial=0):.2g}% "
        "of it. The means are exact.",
    )
