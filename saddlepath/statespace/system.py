"""The state-space form of a solution, its split at the unit roots, and its unfiltered second moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from saddlepath.errors import InvalidModel, NotConverged, Notice, listing
from saddlepath.numerics import Array
from saddlepath.numerics.lyapunov import first_squares, vanishing_squares, variance_factor
from saddlepath.perturbation.solution import THRESHOLD, Solution

# A root above 1 - 1e-6 is a unit root, as in Dynare. The margin keeps rounding from deciding about 0.999999.
UNIT_ROOT = 2 - THRESHOLD + 1e-9
# A variable follows a root if it loads on it by more than this share of its own coefficients, or of a small
# part of the solution's largest, below which a whole row may be rounding.
_LOADING, _SMALL_PART = 1e-9, 1e-5
# It does so too if the root makes this share of its movement over 2^_DOUBLINGS periods.
_MOVEMENT, _DOUBLINGS = 1e-7, 6
# A standard deviation is rounding if it is below this share of the terms that cancel in it, or of the
# largest in the model. Since units differ, the second counts only below _TINY.
_ROUNDING, _TINY = 1e-12, 1e-11
_LARGE_STATE = 1e7

# A shock with less than this share of its variance left is a combination of those before it.
_EXPLAINED = 1e-12

# No unit root has died out after 2^24 periods, and every other root has after 2^40.
WITHOUT_UNIT_ROOTS, AT_MOST = 24, 40


@dataclass(frozen=True)
class StateSpace:
    """s(t+1) = A s(t) + B e(t) and y(t) = C s(t) + D e(t), where e is white noise with this `covariance`.

    With n states, m variables and k shocks, A is n by n, B n by k, C m by n and D m by k. The same shocks
    enter both equations, so the two disturbances have the covariance B · covariance · D'.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    covariance: Array
    variables: Sequence[str]
    shocks: Sequence[str]
    units: Array | None = None  # of the variables and then the states, if some are far from ordinary in size

    @cached_property
    def factor(self) -> Array:
        """Cholesky's factor of the covariance."""
        return shock_factor(self.covariance, self.shocks)

    def standardised(self) -> "StateSpace":
        """The same process with independent shocks of unit variance, and with its variables in `units`."""
        A, B, C, D = self.A, self.B @ self.factor, self.C, self.D @ self.factor
        if self.units is not None:
            variables, states = self.units[: len(C), None], self.state_units[:, None]
            A, B, C, D = A * (states.T / states), B / states, C * (states.T / variables), D / variables
        return StateSpace(A, B, C, D, np.eye(len(self.shocks)), self.variables, self.shocks)

    @property
    def state_units(self) -> Array:
        """Those in which `standardised` measures the states."""
        states = np.ones(len(self.A)) if self.units is None else self.units[len(self.C) :]
        # Whether a variable loads on a unit root is judged in the model's own units wherever they allow.
        return np.where((states > 1) & (states < _LARGE_STATE), 1.0, states)

    def units_of(self, rows: Sequence[int]) -> Array:
        return np.ones(len(rows)) if self.units is None else self.units[list(rows)]


def state_space(solution: Solution, covariance: Array) -> StateSpace:
    laws = solution.state_transition, solution.state_impact, solution.transition, solution.impact
    return StateSpace(*laws, covariance, solution.variables, solution.shocks, solution.units)


def without_roots(process: StateSpace, unwanted: Callable[[complex], bool]) -> tuple[StateSpace, Array]:
    """A standardised process less its unwanted roots, and the variables that it still describes.

    With those roots first in the Schur form A = U T U', the states U2' s move on their own, and they
    are all there is to a variable whose row of C U1 is zero.
    """
    if not process.A.size:
        return process, np.ones(len(process.C), dtype=bool)
    scale, T, U, count = ordered_schur(process.A, unwanted)
    B, C = U.T @ (process.B / scale[:, None]), (process.C * scale) @ U
    rest = replace(process, A=T[count:, count:], B=B[count:], C=C[:, count:])
    return rest, ~_follows_first_roots(replace(process, A=T, B=B, C=C), count)


def ordered_schur(A: Array, first: Callable[[complex], bool]) -> tuple[Array, Array, Array, int]:
    """A = S U T U' inv(S) as (the diagonal of S, T, U), and how many of T's roots come `first`."""
    # With the identity added, only entries far above 1 are balanced. Otherwise a state whose row or column
    # is all rounding gets a scale like 1e16, and the rotation mixes that into the other states.
    scale = linalg.lapack.dgebal(np.abs(A) + np.eye(len(A)), scale=1)[3]
    try:
        T, U, count = linalg.schur(A * (scale / scale[:, None]), sort=lambda re, im: first(complex(re, im)))
    except linalg.LinAlgError:
        raise NotConverged(
            "The solution has roots so near the unit circle, and one another, that the stationary "
            "variables cannot be told from the others.",
            hint="Impulse responses and simulations do not need that distinction.",
        ) from None
    return scale, T, U, count


def _follows_first_roots(process: StateSpace, count: int) -> Array:
    C = process.C
    if not count:
        return np.zeros(len(C), dtype=bool)
    size = np.abs(C).max(axis=1)
    loads = np.abs(C[:, :count]).max(axis=1) > _LOADING * np.maximum(size, _SMALL_PART * size.max(initial=0))
    # A coefficient can be tiny only because its state is in large units.
    states = variance_factor(first_squares(process.A, _DOUBLINGS), process.B)
    std = row_norms(np.hstack((C @ states, process.D)))
    noise = noise_level(np.abs(C) @ row_norms(states), std)
    follows: Array = loads | (row_norms(C[:, :count] @ states[:count]) > _MOVEMENT * std + noise)
    return follows


def noise_level(terms: Array, std: Array) -> Array:
    """The standard deviations below which each variable counts as constant."""
    level: Array = np.maximum(_ROUNDING * terms, min(_ROUNDING * std.max(initial=0), _TINY))
    return level


def row_norms(matrix: Array) -> Array:
    norms: Array = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    return norms


def shock_factor(covariance: Array, shocks: Sequence[str]) -> Array:
    """The lower-triangular L with L L' = covariance: Cholesky's factor, in declaration order.

    A shock with no variance of its own, being zero or a combination of earlier ones, gets a zero column.
    """
    variance = covariance.diagonal()
    for name, value in zip(shocks, variance.tolist(), strict=True):
        if not 0 <= value < np.inf:
            raise InvalidModel(f"The variance of shock '{name}' is {value:g}; it must be zero or positive.")
    std = np.sqrt(variance)
    if not _correlated(covariance):
        return np.diag(std)

    factor = np.zeros(covariance.shape)
    for j in range(len(shocks)):
        left = covariance[j:, j] - factor[j:, :j] @ factor[j, :j]
        if left[0] > _EXPLAINED * variance[j]:
            factor[j:, j] = left / np.sqrt(left[0])
    missed = ~(np.abs(factor @ factor.T - covariance) <= np.sqrt(_EXPLAINED) * np.outer(std, std))
    if missed.any():
        last = int(np.tril(missed | missed.T).any(axis=1).argmax())
        involved = [shocks[j] for j in range(last + 1) if j == last or covariance[last, j] != 0]
        raise InvalidModel(
            f"The covariance matrix is not positive semidefinite: no shocks can have the variances and "
            f"correlations given for {listing(involved)}.",
            hint="Each correlation must lie between -1 and 1, they must agree with one another, and a shock "
            "of zero variance cannot covary with another.",
        )
    return factor


def ordering_notices(covariance: Array, shocks: Sequence[str]) -> list[Notice]:
    """The warning that goes with results which depend on the order of the shocks."""
    if not _correlated(covariance):
        return []
    names = [name for name, row in zip(shocks, covariance, strict=True) if np.count_nonzero(row) > 1]
    message = (
        f"The shocks {listing(names)} are correlated. What they share is put down to the one declared first "
        "(Cholesky), so results by shock depend on their order."
    )
    return [Notice("correlated_shocks", message)]


def _correlated(covariance: Array) -> bool:
    return bool(np.count_nonzero(covariance) > np.count_nonzero(covariance.diagonal()))


@dataclass(frozen=True)
class SecondMoments:
    """The moments of the chosen variables. The entries of those that are not `finite` mean nothing."""

    covariance: Array
    autocovariance: Array  # [variable, lag - 1]
    by_shock: Array  # [variable, shock]: the variance due to each
    finite: Array
    noise: Array  # the standard deviation that rounding alone can give


def converging_squares(A: Array) -> list[Array]:
    """The squares that matter of a transition that has no unit root."""
    if (powers := vanishing_squares(A, AT_MOST)) is None:
        raise NotConverged("The variance of the states does not converge: the solution is ill-conditioned.")
    return powers


class Stationary:
    """The stationary part of a standardised process. Its variables are sums of independent unit normals."""

    def __init__(self, process: StateSpace) -> None:
        self.finite = np.ones(len(process.C), dtype=bool)
        powers = vanishing_squares(process.A, WITHOUT_UNIT_ROOTS)
        if powers is None:
            process, self.finite = without_roots(process, lambda root: abs(root) >= UNIT_ROOT)
            powers = converging_squares(process.A)
        self.process, self.powers = process, powers
        self.states = variance_factor(powers, process.B)
        self.variables = np.concatenate((process.C @ self.states, process.D), axis=1)

    def state_covariances(self, rows: Sequence[int], lags: int) -> list[Array]:
        """cov(s(t), y(t - lag)) for lags 1 to `lags`."""
        A, B = self.process.A, self.process.B
        found = [np.concatenate((A @ self.states, B), axis=1) @ self.variables[rows].T]
        for _ in range(lags - 1):
            found.append(A @ found[-1])
        return found[:lags]

    def noise(self) -> Array:
        terms = np.abs(self.process.C) @ row_norms(self.states)
        return noise_level(terms, row_norms(self.variables)[self.finite])


def unfiltered_moments(process: StateSpace, rows: Sequence[int], lags: int) -> SecondMoments:
    part = Stationary(process)
    B, C, D = part.process.B, part.process.C[rows], part.process.D[rows]
    autocovariance = np.empty((len(rows), lags))
    for lag, cross in enumerate(part.state_covariances(rows, lags)):
        autocovariance[:, lag] = np.einsum("ij,ji->i", C, cross)
    by_shock = np.square(D)
    for shock in np.flatnonzero(B.any(axis=0)):
        by_shock[:, shock] += np.square(C @ variance_factor(part.powers, B[:, [shock]])).sum(axis=1)
    chosen = part.variables[rows]
    return SecondMoments(chosen @ chosen.T, autocovariance, by_shock, part.finite[rows], part.noise()[rows])
