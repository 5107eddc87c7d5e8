"""Newton's method on the stacked system (Laffargue 1990), and two ways to reach a start it can use."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from saddlepath.numerics import Array
from saddlepath.numerics.continuation import continue_to_one
from saddlepath.perfect_foresight.stacked import Stacked

# Errors are residuals as a share of the size of their equation's terms, so no choice of units hides one.
TOLERANCE = 1e-9
_ROUNDING, _DAMPING = 1e-14, 1e-8
_ITERATIONS, _HALVINGS, _MEMORY = 50, 12, 4
_SMALLEST_SHARE, _MOST_SHARES, _ITERATIONS_PER_SHARE = 1e-4, 150, 15


@dataclass(frozen=True)
class Attempt:
    path: Array
    errors: Array  # [period, equation]; inf where an equation has no value
    singular: bool = False
    share: float = 0.0  # the share of the shock for which a continuation has found a path

    @property
    def solved(self) -> bool:
        return bool(self.errors.max() <= TOLERANCE)


def errors_of(system: Stacked, path: Array) -> Array:
    return _relative(system.residuals(path), system.slopes(path)[1])


def newton(
    system: Stacked, path: Array, offset: Array | float = 0.0, iterations: int = _ITERATIONS
) -> Attempt:
    """Solve residuals = offset. A step may raise the norm for a while, as crossing a kink often needs.

    Under bounds, a step is at first judged by the other rows alone, since a full step finds the bound periods
    soonest. A wrong guess of those can leave the system singular, and least squares then gives the step.
    """
    residuals = system.residuals(path) - offset
    slopes, scale = system.slopes(path)
    errors, recent = _relative(residuals, scale), [residuals]
    singular = False
    for iteration in range(iterations):
        if not np.isfinite(errors).all() or errors.max() <= _ROUNDING:
            break
        jacobian = system.jacobian(slopes, scale)
        solve = _factor(jacobian, system.regular_patterns)
        if (singular := solve is None) and system.bounded:
            solve = _least_squares(jacobian, np.tile(_sizes(system, path), system.periods))
        if solve is None:
            break
        step = solve((residuals / scale).ravel()).reshape(scale.shape)
        allowed = max(np.linalg.norm(earlier / scale) for earlier in recent[-_MEMORY:])
        judged = 1 / scale
        if iteration < iterations // 2:
            judged[:, list(system.bounded)] = 0.0
        for halvings in range(_HALVINGS):
            moved = path.copy()
            moved[system.unknown] -= step / 2**halvings
            residuals = system.residuals(moved) - offset
            if np.linalg.norm(residuals * judged) < allowed:
                break
        else:
            break
        slopes, scale = system.slopes(moved)
        reached = _relative(residuals, scale)
        if errors.max() <= TOLERANCE and reached.max() > errors.max() / 2:
            break
        path, errors, recent = moved, reached, [*recent[-_MEMORY:], residuals]
    return Attempt(path, errors, singular)


def continuation(system: Stacked, path: Array, rest: Array) -> Attempt:
    """Grow the shock from nothing: the given values go from those of `rest`, held for ever, to the path's.

    If `rest` is no steady state, its residuals are allowed at first, and shrink as the shock grows.
    """
    base = np.tile(rest, (len(path), 1))
    offset = system.residuals(base)
    trend = np.zeros_like(base)

    def attempt(share: float, solved: Attempt) -> tuple[Attempt, bool]:
        nonlocal trend
        guess = share * path + (1 - share) * base
        guess[system.unknown] = (solved.path + (share - solved.share) * trend)[system.unknown]
        trial = newton(system, guess, (1 - share) * offset, _ITERATIONS_PER_SHARE)
        if trial.solved:
            trend = (trial.path - solved.path) / (share - solved.share)
        return replace(trial, share=share), trial.solved

    most = _MOST_SHARES if np.isfinite(offset).all() else 1
    last, done = continue_to_one(
        attempt, Attempt(base, offset), shortest=_SMALLEST_SHARE, growth=2, shrinkage=3, most_attempts=most
    )
    errors = np.full_like(offset, np.inf) if last.solved and done < 1 else last.errors
    return Attempt(last.path, errors, last.singular, done)


def period_by_period(system: Stacked, path: Array) -> Attempt:
    """Solve period by period, with the future as guessed (exact if none looks ahead), then all at once."""
    equations, path = system.equations, path.copy()
    single = Stacked(equations, 1, system.constants, system.units)
    single.bounded = system.bounded
    for period in range(system.periods):
        window = path[period : period + equations.lags + 1 + equations.leads]
        warm = window.copy()
        warm[single.unknown] = path[max(period + equations.lags - 1, 0), : equations.size]
        attempt = newton(single, warm)
        if not attempt.solved and not (attempt := newton(single, window)).solved:
            errors = np.zeros((system.periods, equations.size))
            errors[period] = attempt.errors
            return Attempt(path, errors, attempt.singular)
        window[:] = attempt.path
    return newton(system, path)


def is_isolated(system: Stacked, path: Array) -> bool:
    """Whether rounding errors leave the path where it is: not so if an equation is redundant."""
    slopes, scale = system.slopes(path)
    solve = _factor(system.jacobian(slopes, scale), system.regular_patterns)
    if solve is None:
        return False
    moves = solve(np.random.default_rng(0).normal(size=scale.size) * np.finfo(float).eps).reshape(scale.shape)
    return bool((np.abs(moves) <= 1e-4 * _sizes(system, path)).all())


def response(system: Stacked, path: Array, residuals: Array) -> Array:
    """The move of the variables that gives the equations these residuals, to first order and if any does."""
    slopes, scale = system.slopes(path)
    jacobian = system.jacobian(slopes, scale)
    solve = _factor(jacobian, system.regular_patterns) or _least_squares(
        jacobian, np.tile(_sizes(system, path), system.periods)
    )
    return solve((residuals / scale).ravel()).reshape(scale.shape) if solve else np.full(scale.shape, np.nan)


def undetermined(system: Stacked, path: Array) -> Array:
    """[period, variable]: true where no equation responds to the variable."""
    weights = abs(system.jacobian(*system.slopes(path))).sum(axis=0)
    return np.asarray(weights == 0).reshape(system.periods, -1)


def _sizes(system: Stacked, path: Array) -> Array:
    return np.asarray(np.maximum(np.abs(path[system.unknown]).max(axis=0), system.units))


def _factor(matrix: Any, regular_patterns: set[int]) -> Callable[[Array], Array] | None:
    from scipy.sparse.csgraph import structural_rank
    from scipy.sparse.linalg import splu

    # If a column has no entry left to pivot on, SuperLU hands BLAS a negative size. BLAS then complains on
    # standard output, and memory may be overwritten. A full structural rank rules that out.
    pattern = hash((matrix.indices.tobytes(), matrix.indptr.tobytes()))
    if pattern not in regular_patterns and structural_rank(matrix.T) < matrix.shape[0]:
        return None
    regular_patterns.add(pattern)
    if not np.isfinite(matrix.data).all():
        return None
    try:
        solve: Callable[[Array], Array] = splu(matrix).solve
    except RuntimeError:
        return None
    return solve


def _least_squares(jacobian: Any, sizes: Array) -> Callable[[Array], Array] | None:
    """Gives the shortest step that fits best. The augmented system avoids squaring the condition number."""
    from scipy.sparse import block_array, diags_array, eye_array

    scaled, damping = jacobian @ diags_array(sizes), _DAMPING * eye_array(len(sizes))
    solve = _factor(block_array([[damping, scaled], [scaled.T, -damping]], format="csc"), set())
    if solve is None:
        return None
    return lambda right: sizes * solve(np.concatenate((right, np.zeros(len(sizes)))))[len(sizes) :]


def _relative(residuals: Array, scale: Array) -> Array:
    return np.where(np.isfinite(residuals) & np.isfinite(scale), np.abs(residuals) / scale, np.inf)
