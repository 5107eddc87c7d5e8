"""Local maxima and curvatures of a function that has no derivatives, and in places no value.

The function gives -inf where it has none.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from saddlepath.numerics import Array

Function = Callable[[Array], float]

# Differences are taken over this share of the distance in which the function falls by a half.
_FORWARD, _CENTRAL, _SECOND = 1e-5, 1e-3, 0.02
_LONGEST_STEP, _MOST_STEPS = 2.0, 1000


class Climb(NamedTuple):
    point: Array
    value: float
    covariance: Array  # an estimate of the inverse of minus the Hessian
    outcome: str  # converged, stalled or stopped


def bfgs(
    f: Function,
    point: Array,
    value: float,
    covariance: Array,
    tolerance: float,
    at_step: Callable[[Array, float], bool],
) -> Climb:
    """Quasi-Newton steps with a line search that backs away from points without a value.

    It has converged when the next step promises less than `tolerance`. `at_step` sees each point that is
    reached, and ends the climb by answering True.
    """
    central, quiet = False, 0
    at_step(point, value)
    gradient = _gradient(f, point, value, covariance, central)
    for _ in range(_MOST_STEPS):
        direction = covariance @ gradient
        slope = float(gradient @ direction)
        found = line_search(f, point, value, direction, slope) if slope > 1e-3 * tolerance else None
        if found is None:
            if slope < 2 * tolerance:
                return Climb(point, value, covariance, "converged")
            if central:
                return Climb(point, value, covariance, "stalled")
            # Rounding may have spoilt the differences, or the updates the covariance.
            central, covariance = True, np.diag(covariance.diagonal())
            gradient = _gradient(f, point, value, covariance, central)
            continue
        step, gained = found[0] - point, found[1] - value
        point, value = found
        if at_step(point, value):
            return Climb(point, value, covariance, "stopped")
        quiet = quiet + 1 if max(gained, slope / 2) < tolerance else 0
        if quiet == 2:
            return Climb(point, value, covariance, "converged")
        before, gradient = gradient, _gradient(f, point, value, covariance, central)
        covariance = _updated(covariance, step, before - gradient)
    return Climb(point, value, covariance, "stalled")


def _gradient(f: Function, point: Array, value: float, covariance: Array, central: bool) -> Array:
    """It is zero along a coordinate in which the function would rise, but has no value."""
    gradient = np.zeros(len(point))
    sizes = np.minimum(np.sqrt(covariance.diagonal()), _LONGEST_STEP)
    for index, step in enumerate((_CENTRAL if central else _FORWARD) * sizes):
        move = step * np.eye(1, len(point), index)[0]
        ahead = f(point + move)
        behind = f(point - move) if central or ahead == -math.inf else None
        if behind is None or (behind == -math.inf and ahead > value):
            gradient[index] = (ahead - value) / step
        elif min(ahead, behind) > -math.inf:
            gradient[index] = (ahead - behind) / (2 * step)
        elif behind > value:
            gradient[index] = (value - behind) / step
    return gradient


def line_search(
    f: Function, point: Array, value: float, direction: Array, slope: float
) -> tuple[Array, float] | None:
    longest = _LONGEST_STEP / float(np.abs(direction).max())
    length = min(1.0, longest)
    for attempt in range(25):
        reached = f(point + length * direction)
        gained = reached - value
        # The top of the parabola through the two values and the slope.
        best = slope * length**2 / (2 * (slope * length - gained)) if gained < slope * length else math.inf
        if gained >= 1e-4 * slope * length and gained > 0:
            # One more value costs far less than a gradient, and a good step teaches the update more.
            for _ in range(0 if attempt else 4):
                other = min(best, 4 * length, longest)
                if 0.8 < other / length < 1.25 or not (tried := f(point + other * direction)) > reached:
                    break
                length, reached, gained = other, tried, tried - value
                best = (
                    slope * length**2 / (2 * (slope * length - gained))
                    if gained < slope * length
                    else math.inf
                )
            return point + length * direction, reached
        length = min(max(best, 0.1 * length), 0.5 * length) if reached > -math.inf else 0.3 * length
    return None


def _updated(covariance: Array, step: Array, change: Array) -> Array:
    """Where the function is not concave, the covariance is only stretched along the step."""
    curvature, moved = float(step @ change), covariance @ change
    if not curvature > 1e-8 * math.sqrt(abs(change @ moved) * abs(step @ np.linalg.solve(covariance, step))):
        stretched: Array = covariance + np.outer(step, step) / (step @ np.linalg.solve(covariance, step))
        return stretched
    mixed = np.outer(moved, step) / curvature
    updated: Array = (
        covariance - mixed - mixed.T + (1 + change @ moved / curvature) * np.outer(step, step) / curvature
    )
    return updated


def evolve(f: Function, climb: Climb, rng: np.random.Generator, evaluations: int) -> Climb:
    """Random steps whose size and shape adapt, for a maximum at the edge of the region that has values.

    It is the (1+1) evolution strategy of Arnold and Hansen (2012), which flattens its steps against the edge.
    """
    point, value, n = climb.point, climb.value, len(climb.point)
    root = np.diag(np.minimum(np.sqrt(climb.covariance.diagonal()), 1.0))
    size, rate, path, blocked = 0.1, 2 / 11, np.zeros(n), np.zeros(n)
    for _ in range(evaluations):
        step = root @ rng.standard_normal(n)
        reached = f(point + size * step)
        if reached == -math.inf:
            blocked += (step - blocked) / (n + 2)
            normal = np.linalg.solve(root, blocked)
            root -= 0.1 / (n + 2) * np.outer(blocked, normal) / (normal @ normal)
            continue
        rate += ((reached > value) - rate) / 12
        if reached > value:
            point, value = point + size * step, reached
            path += 2 / (n + 2) * (step * math.sqrt(n + 1) - path)
            normal, weight = np.linalg.solve(root, path), 2 / (n * n + 6)
            growth = (math.sqrt(1 + weight * (normal @ normal) / (1 - weight)) - 1) / (normal @ normal)
            root = math.sqrt(1 - weight) * (root + growth * np.outer(path, normal))
        size *= math.exp((rate - 2 / 11) / (9 / 11) / (1 + n / 2))
        if size * np.abs(root).max() < 1e-7:
            break
    return Climb(point, value, climb.covariance, "stalled")


class Curvature(NamedTuple):
    """Rows and columns of coordinates that are not `free` are zero: beside them there is no value."""

    gradient: Array
    matrix: Array  # minus the Hessian
    free: Array


def _second_differences(f: Function, point: Array, value: float, sizes: Array, share: float) -> Array:
    """For each coordinate, a step that suits its curvature, and the values that far ahead and behind.

    `sizes` are changes that count as large. The step is zero where there is no value beside the point.
    """
    found = np.zeros((3, len(point)))
    for index, size in enumerate(sizes.tolist()):
        step, longest = 0.1 * share * size, 10 * share * size
        for _ in range(8):
            move = step * np.eye(1, len(point), index)[0]
            ahead, behind = f(point + move), f(point - move)
            fall = abs(2 * value - ahead - behind)
            if fall == math.inf:
                if found[0, index] or step < 1e-5 * size:
                    break
                step = longest = step / 8
                continue
            found[:, index] = step, ahead, behind
            better = min(step * share / math.sqrt(fall), longest) if fall else longest
            if 0.5 < better / step < 2:
                break
            step = better
    return found


def curvature(f: Function, point: Array, value: float, sizes: Array, share: float = _SECOND) -> Curvature:
    """By central differences, from n (n + 1) values and a few that choose the steps."""
    steps, ahead, behind = _second_differences(f, point, value, sizes, share)
    free, moves = steps > 0, np.diag(steps)
    falls = np.diag(2 * value - ahead - behind)
    for first, second in np.argwhere(np.triu(np.outer(free, free), 1)).tolist():
        for sign in (1, -1):
            move = moves[first] + sign * moves[second]
            if (fall := 2 * value - f(point + move) - f(point - move)) < math.inf:
                falls[first, second] = falls[second, first] = (
                    sign * (fall - falls[first, first] - falls[second, second]) / 2
                )
                break
        else:
            free[first] = free[second] = False
    divisors = np.where(free, steps, np.inf)
    return Curvature((ahead - behind) / (2 * divisors), falls / divisors / divisors[:, None], free)
