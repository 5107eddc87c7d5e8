"""Theoretical moments of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from saddlepath.errors import Notice, listing, select
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.statespace.hp_filter import filtered_moments
from saddlepath.statespace.system import (
    SecondMoments,
    StateSpace,
    Stationary,
    ordering_notices,
    unfiltered_moments,
)


@dataclass(frozen=True)
class Moments:
    """A number that does not exist is NaN, and a notice says why."""

    variables: Sequence[str]
    shocks: Sequence[str]
    std: Array
    correlation: Array
    autocorrelation: Array  # [variable, lag - 1]: the first column is lag 1
    variance_decomposition: Array  # [variable, shock], in per cent
    notices: Sequence[Notice] = ()
    mean: Array | None = None  # in levels, above first order
    simulated: Sequence[str] = ()  # the variables whose second moments have no closed form


@in_range()
def moments(
    system: StateSpace,
    lags: int = 5,
    hp_filter: float | None = None,
    variables: Sequence[str] | None = None,
) -> Moments:
    """Unconditional moments of the variables or, given a smoothing parameter, of their HP cycles."""
    _, rows = select(variables, system.variables, "variable", "moments.variables")
    process = system.standardised()
    if hp_filter:
        found = filtered_moments(process, rows, lags, hp_filter)
    else:
        found = unfiltered_moments(process, rows, lags)
    return summarised(found, system, rows, bool(hp_filter))


def summarised(found: SecondMoments, system: StateSpace, rows: Sequence[int], filtered: bool) -> Moments:
    variables = [system.variables[row] for row in rows]
    std = np.sqrt(found.covariance.diagonal())
    constant = found.finite & (std <= found.noise)
    divisor = np.where(found.finite & ~constant, std, np.nan)
    correlation = np.clip(found.covariance / np.outer(divisor, divisor), -1, 1)
    np.fill_diagonal(correlation, divisor / divisor)
    total = np.where(np.isnan(divisor), np.nan, found.by_shock.sum(axis=1))
    notices = ordering_notices(system.covariance, system.shocks)
    if not found.finite.all():
        notices.append(_unit_root_notice(listing(compress(variables, ~found.finite)), filtered))
    if constant.any():
        message = (
            f"No shock moves {listing(compress(variables, constant))}. A variable of zero variance has no "
            "correlations and no variance decomposition."
        )
        notices.append(Notice("zero_variance", message))
    return Moments(
        variables,
        system.shocks,
        np.where(constant, 0.0, divisor) * system.units_of(rows),
        correlation,
        found.autocovariance / np.square(divisor)[:, None],
        100 * (found.by_shock / total[:, None]),
        notices,
    )


@in_range()
def autocovariances(
    system: StateSpace, lags: int, rows: Sequence[int], hp_filter: float | None = None
) -> Array:
    """cov(a(t), b(t - lag)) as [lag, a, b], for lags 0 to `lags` and the variables at `rows`.

    It is NaN where a or b has a unit root, and exactly zero where either is constant. Variables are
    measured in the system's `units`, since the square of a tiny deviation may be too small for a float.
    Under the HP filter, only the diagonals count beyond lag 0.
    """
    rows = list(rows)
    if hp_filter:
        cycles = moments(system, lags, hp_filter, [system.variables[row] for row in rows])
        correlations = np.array([cycles.correlation, *map(np.diag, cycles.autocorrelation.T)])
        std = cycles.std / system.units_of(rows)
        return np.asarray(np.nan_to_num(correlations) * np.outer(std, std))
    part = Stationary(system.standardised())
    chosen, C = part.variables[rows], part.process.C[rows]
    found = np.array([chosen @ chosen.T, *(C @ cross for cross in part.state_covariances(rows, lags))])
    moves = np.sqrt(found[0].diagonal()) > part.noise()[rows]
    mask = np.where(part.finite[rows], moves, np.nan)
    found *= mask[:, None] * mask
    return found


def _unit_root_notice(names: str, filtered: bool) -> Notice:
    remedy = (
        "The HP filter removes trends, but not this cycle that never dies out."
        if filtered
        else "Ask for hp_filter, or for the moments of a growth rate."
    )
    return Notice("nonstationary", f"A unit root leaves {names} without finite moments. {remedy}")
