"""A solution as the data see it: its observed series, their measurement errors, and how it starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from saddlepath.errors import InvalidRequest, NotConverged, Place, SingularData, counted, listing
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import eigenvalues
from saddlepath.numerics.lyapunov import vanishing_squares
from saddlepath.perturbation.solution import THRESHOLD, threshold_past_rounding
from saddlepath.statespace.system import (
    AT_MOST,
    UNIT_ROOT,
    WITHOUT_UNIT_ROOTS,
    StateSpace,
    noise_level,
    ordered_schur,
    row_norms,
    shock_factor,
    without_roots,
)

# A point that no model has a reason to have among its poles or zeros.
_PROBE = 1.07 * np.exp(0.9j)
# Series are tied if a combination of them responds by less than this share of what each does.
_TIED = 1e-8


class Law(NamedTuple):
    """One period: s(t+1) = A s + B w, the variables are C s + D w, and the data are Z s + E w.

    w holds independent normals of unit variance, and the model's shocks are `shocks` · w. With n states,
    m variables, p series and k normals, A is n by n, B n by k, C m by n, D m by k, Z p by n and E p by k.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    Z: Array
    E: Array
    shocks: Array


class UnitRoots(NamedTuple):
    """The part `basis` · d of the state, of which nothing is known at first, and d(t+1) = `motion` · d(t)."""

    basis: Array
    motion: Array
    variables: Array  # C · basis, with exact zeros for those that are stationary
    series: Array  # Z · basis, likewise


@dataclass(frozen=True)
class ObservedSystem:
    """The first state has mean zero and this `variance`, beside what its `unit_roots` add."""

    law: Law
    first_law: Law
    variance: Array
    unit_roots: UnitRoots | None
    series: Sequence[str]
    variables: Sequence[str]

    @property
    def start(self) -> str:
        return "diffuse" if self.unit_roots else "stationary" if self.first_law is self.law else "variance"


def observe(
    system: StateSpace,
    states: Sequence[str],
    series: Sequence[str],
    errors: Array,
    start: str | float = "auto",
) -> ObservedSystem:
    """`errors` is the covariance of the series' measurement errors.

    `start` is "auto", "stationary", "diffuse" or the variance of the first prediction.
    """
    rows = [system.variables.index(name) for name in series]
    moves, noise = system.factor, shock_factor(errors, series)
    moves, noise = moves[:, moves.any(axis=0)], noise[:, noise.any(axis=0)]
    shocks = np.concatenate((moves, np.zeros((len(moves), noise.shape[1]))), axis=1)
    D = system.D @ shocks
    E = D[rows]
    E[:, moves.shape[1] :] = noise
    law = Law(system.A, system.B @ shocks, system.C, D, system.C[rows], E, shocks)
    if not isinstance(start, str):
        first = _with_given_variance(system, law, states, rows, noise, start)
        return ObservedSystem(law, first, np.zeros(law.A.shape), None, series, system.variables)
    if (powers := vanishing_squares(law.A, WITHOUT_UNIT_ROOTS)) is not None:
        return ObservedSystem(law, law, _variance(powers, law.B), None, series, system.variables)
    variance, unit_roots = _split_at_unit_roots(system, law, rows)
    if unit_roots and start == "stationary":
        names = compress(system.variables, row_norms(unit_roots.variables))
        raise InvalidRequest(
            f"A unit root leaves {listing(names) or 'the model'} without a stationary distribution.",
            hint="Leave 'start' out, or set it to 'diffuse'.",
            place=Place(field="start"),
        )
    return ObservedSystem(law, law, variance, unit_roots, series, system.variables)


def _variance(powers: Sequence[Array], B: Array) -> Array:
    """V = A V A' + B B', from the squares of A."""
    variance = B.dot(B.T)
    for power in powers:
        variance += power.dot(variance).dot(power.T)
    symmetric: Array = (variance + variance.T) / 2
    return symmetric


def _split_at_unit_roots(system: StateSpace, law: Law, rows: Sequence[int]) -> tuple[Array, UnitRoots | None]:
    process = system.standardised()
    # Rounding spreads a repeated unit root to both sides of the circle.
    least = min(UNIT_ROOT, 2 + 1e-9 - threshold_past_rounding(eigenvalues(process.A), THRESHOLD))

    def is_unit(root: complex) -> bool:
        return abs(root) >= least

    scale, T, U, count = ordered_schur(process.A, is_unit)
    scale = (scale * system.state_units)[:, None]
    if (powers := vanishing_squares(T[count:, count:], AT_MOST)) is None:
        raise NotConverged("The variance of the states does not converge: the solution is ill-conditioned.")
    rest, basis = scale * U[:, count:], scale * U[:, :count]
    variance = rest @ _variance(powers, U[:, count:].T @ (law.B / scale)) @ rest.T
    if not count:
        return variance, None
    loadings = (law.C @ basis) * ~without_roots(process, is_unit)[1][:, None]
    return variance, UnitRoots(basis, T[:count, :count], loadings, loadings[list(rows)])


def _with_given_variance(
    system: StateSpace, law: Law, states: Sequence[str], rows: Sequence[int], noise: Array, variance: float
) -> Law:
    """Dynare's `lik_init=2`: in the first period the lagged and the observed variables are independent.

    So are the others, which the data then say nothing about. As in Dynare, the shocks of that period are
    Q R' x / variance, with Q their covariance, R the impact matrix and x those variables.
    """
    n, std = len(states), np.sqrt(variance)
    carried = {name.removesuffix("(-1)"): index for index, name in enumerate(states)}
    own = [carried.get(name, -1) for name in system.variables]
    others = [row for row, state in enumerate(own) if state < 0]
    for column, row in enumerate(others, n):
        own[row] = column
    size = n + len(others)
    B, D = std * np.eye(n, size + noise.shape[1]), np.zeros((len(own), size + noise.shape[1]))
    D[np.arange(len(own)), own] = std
    E = D[list(rows)]
    E[:, size:] = noise
    impact = np.concatenate((system.B, system.D[others], np.zeros((noise.shape[1], len(system.shocks)))))
    return Law(0 * law.A, B, 0 * law.C, D, 0 * law.Z, E, system.covariance @ impact.T / std)


def tied_series(system: ObservedSystem, seen: Array) -> SingularData | None:
    """The error, if some of the series at the positions `seen` follow exactly from the others.

    They do if their responses to the shocks, at a frequency in general position, are linearly dependent.
    """
    law = system.law
    states = np.linalg.solve(_PROBE * np.eye(len(law.A)) - law.A, law.B)
    responses, names = law.Z[seen] @ states + law.E[seen], [system.series[index] for index in seen]
    sizes, all_sizes = row_norms(np.abs(responses)), row_norms(np.abs(law.C @ states + law.D))
    still = sizes <= noise_level(np.abs(law.Z[seen]) @ row_norms(np.abs(states)), all_sizes)
    if still.any():
        tied = list(compress(names, still))
        return singular(tied, f"No shock moves {listing(tied)}, so the model cannot explain the data there.")
    left, values, _ = np.linalg.svd(responses / sizes[:, None])
    if (rank := int(np.count_nonzero(values > _TIED))) == len(names):
        return None
    tied = list(compress(names, row_norms(np.abs(left[:, rank:])) > np.sqrt(_TIED)))
    detail = f"The model ties {listing(tied, 20)} together: one of them follows exactly from the others."
    if len(names) > (sources := law.B.shape[1]):
        detail = (
            f"There are {len(names)} observed series, but only {counted(sources, 'shock')} with a variance, "
            f"measurement errors included. {detail}"
        )
    return singular(tied, detail)


def singular(names: Sequence[str], detail: str) -> SingularData:
    hint = (
        f"Leave a series out of 'observed', or give it a measurement error, such as \"stderr {names[-1]}\" "
        "under 'parameters'. Check too that each shock has a standard deviation."
    )
    return SingularData(detail, hint=hint, place=Place(field="observed"), variables=list(names))
