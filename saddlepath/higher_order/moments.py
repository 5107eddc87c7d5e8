"""The means and second moments of the pruned system: in closed form, or else from a simulation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from saddlepath.errors import NotConverged, Notice, listing, select
from saddlepath.higher_order.covariances import added_autocovariances
from saddlepath.higher_order.long_run import LongRun
from saddlepath.higher_order.pruned import PrunedSystem, Rule
from saddlepath.higher_order.solver import NEAR_REPEAT, HigherOrder
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import EPSILON, in_range
from saddlepath.numerics.tensors import along
from saddlepath.perturbation.canonical import MAX_ERROR
from saddlepath.perturbation.solution import WARN_ABOVE_ERROR
from saddlepath.statespace.hp_filter import cycle_weights
from saddlepath.statespace.moments import Moments, autocovariances, moments, summarised
from saddlepath.statespace.system import SecondMoments, noise_level

# The most floating-point operations to spend on either way. They are counts, so the choice is repeatable.
CLOSED_FORM_OPERATIONS, _SIMULATED_OPERATIONS = 3e11, 2e11
# The closed form holds about this many arrays of its largest size.
_ARRAYS = 8
_FEWEST_PATHS, _MOST_PATHS, _FEWEST_PERIODS, _MOST_PERIODS = 8, 16, 100, 12_500
_LONGEST_BURN_IN, _MOST_NUMBERS = 2_000, 20_000_000
# A variance is known only to this share of the squares of the terms that cancel in it.
_ROUNDING = 1e-14
# A state that moves less than this share of the largest is taken not to move.
_TINY = 1e-6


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
        variance = autocovariances(higher.linear, 0, rows)[0].diagonal() * higher.linear.units_of(rows) ** 2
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
    linear = higher.linear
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
    linear = higher.linear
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
        periods, by_path = _simulated(long_run, chosen[finite], lags, weights)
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
    variance, std = values[0].diagonal().copy(), np.sqrt(np.abs(long_run.distribution[0].diagonal()))
    linear_terms, terms = (ratio * each for each in _sizes(long_run.stationary.variables.rows(chosen), std))
    noise = noise_level(linear_terms, np.sqrt(np.abs(variance[finite]))) ** 2 + _ROUNDING * terms**2
    moves = ~(variance <= np.where(first[0].diagonal() > 0, 0.0, noise))
    values *= np.outer(moves, moves)

    of_states = _error_in_states(long_run.stationary, long_run.distribution[0])
    if of_states > MAX_ERROR:
        raise NotConverged(f"Rounding would spoil the moments of order {higher.order}.", hint=NEAR_REPEAT)
    error = max(of_states, EPSILON * (terms[moves & plain] ** 2 / variance[moves & plain]).max(initial=0))
    if error > WARN_ABOVE_ERROR:
        message = f"The moments are sensitive to rounding: their relative error may reach {error:.0e}. "
        notices.append(Notice("ill_conditioned", message + NEAR_REPEAT))
    return Autocovariances(values, [linear.variables[row] for row in chosen[simulated]], notices)


def _error_in_states(system: PrunedSystem, covariance: Array) -> float:
    """Rounding, times the most by which the terms in a state's variance exceed their sum."""
    rule, std = system.states, np.sqrt(np.abs(covariance.diagonal()))
    squares = (along(rule.second, [covariance] * 2) * rule.second).sum(axis=(1, 2))
    variances = std[: system.n_states] ** 2 + np.abs(squares) / 2
    moving = variances > _TINY**2 * variances.max(initial=0)
    return EPSILON * float((_sizes(rule, std)[1][moving] ** 2 / variances[moving]).max(initial=0))


def _sizes(rule: Rule, std: Array) -> tuple[Array, Array]:
    """The sums of the absolute terms in each row's y1, and in its higher terms, with z at `std`."""
    absolute = rule.changed(np.abs)
    higher = absolute.second @ std @ std
    return absolute.first @ std, higher + absolute.cubic(std[None])[0] if rule.order == 3 else higher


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


def _simulated(long_run: LongRun, rows: Array, lags: int, weights: Array) -> tuple[int, Array]:
    """The periods that were used, and what the higher terms add in each path, as [path, lag, a, b].

    The first-order part is taken out and replaced by its exact value, which removes most of the noise.
    """
    from scipy.signal import fftconvolve

    system, settled = long_run.system.of(rows), min(long_run.memory // 5, _LONGEST_BURN_IN)
    n, (count, size) = system.n_states, system.variables.first.shape
    each = 2 * (count + n + 20) * math.comb(size + system.order - 1, system.order)
    affordable = int(min(_SIMULATED_OPERATIONS / each, _MOST_NUMBERS / count / system.order))
    paths = min(max(affordable // (4 * _FEWEST_PERIODS), _FEWEST_PATHS), _MOST_PATHS)
    periods = max(min(affordable // paths, _MOST_PERIODS), _FEWEST_PERIODS, 10 * lags)
    # Paths start in the first term's distribution and at the second's mean, so a short burn-in will do.
    covariance, mean = long_run.after(settled) if long_run.has_unit_roots else long_run.distribution
    variances, directions = np.linalg.eigh(covariance[:n, :n])
    first = np.random.default_rng(1).standard_normal((paths, n)) * np.sqrt(variances.clip(0)) @ directions.T
    burn_in = min(settled, periods // 2)
    shocks = system.draws(0, burn_in + periods + len(weights) - 1, paths)
    terms = system.paths(shocks, [first, mean])[:, burn_in:]
    centre = long_run.means(rows) if len(weights) == 1 else 0.0  # a cycle has the mean zero
    found = np.zeros((paths, lags + 1, count, count))
    for sign, deviations in ((1, terms.sum(axis=0) - centre), (-1, terms[0])):
        cycles = fftconvolve(deviations.transpose(1, 0, 2), weights[None, :, None], "valid", axes=1)
        for lag in range(lags + 1):
            found[:, lag] += (
                sign * cycles[:, lag:].transpose(0, 2, 1) @ cycles[:, : periods - lag] / (periods - lag)
            )
    return periods * paths, found


def _simulation_notice(names: Sequence[str], is_small: bool, periods: int, variances: Array) -> Notice:
    cause = "they involve unit roots" if is_small else "the model is too large for the closed form"
    mean = variances.mean(axis=0)
    errors = variances.std(axis=0, ddof=1)[mean > 0] / mean[mean > 0] / math.sqrt(len(variances)) / 2
    return Notice(
        "simulated_moments",
        f"The second moments of {listing(names)} come from a simulation of {periods:,} periods, since "
        f"{cause}. The standard error of a standard deviation is at most {100 * errors.max(initial=0):.2g}% "
        "of it. No mean is simulated.",
    )
