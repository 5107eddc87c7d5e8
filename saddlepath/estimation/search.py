"""One search for a mode of the posterior, from the given start or from a draw of the prior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from saddlepath.errors import SaddlepathError, listing
from saddlepath.estimation.posterior import Point, Posterior
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import Climb, bfgs, evolve, second_differences
from saddlepath.steady.finder import SteadyOptions

# A search ends when a step would gain less than this in the log posterior.
TOLERANCE, _ROUGH = 1e-6, 1e-4
# A later search starts from the best of this many good draws of the prior. More would all lead to one mode.
_CANDIDATES, _MOST_DRAWS, _THOROUGH_DRAWS = 8, 2000, 20
# It stops once it is this near the first search's mode, in that mode's standard deviations.
_ARRIVED = 1.0
_ROUNDS = 4


class Landscape:
    """The log posterior over the coordinates, or with `jacobian` their own density."""

    def __init__(self, posterior: Posterior, base: Point, jacobian: bool = False) -> None:
        self._posterior, self.base, self._jacobian = posterior, base, jacobian

    def __call__(self, u: Array) -> float:
        parameters = self._posterior.parameters
        if not (point := self._posterior.at(parameters.values(u), self.base)):
            return -math.inf
        return point.log_posterior + (float(parameters.log_slopes(u).sum()) if self._jacobian else 0.0)

    def move_to(self, u: Array) -> Point:
        """The steady state is followed from step to step."""
        self.base = self._posterior.at(self._posterior.parameters.values(u), self.base) or self.base
        return self.base


class Found(NamedTuple):
    point: Point
    climb: Climb


def search(
    posterior: Posterior, number: int, seed: int, first: Climb | None, progress: Callable[[float], None]
) -> Found | None:
    """`first` is what search number 0 reached. None if no draw of the prior has a likelihood."""
    parameters, rng = posterior.parameters, np.random.default_rng([seed, 0, number])
    point = _later_start(posterior, number, rng) if first else _first_start(posterior, rng)
    if point is None:
        return None
    landscape, u = Landscape(posterior, point), parameters.coordinates(point.x)
    precision = np.linalg.inv(first.covariance) if first else None
    expected, before = 60 * len(parameters) + 100, posterior.evaluations

    def at_step(u: Array, value: float) -> bool:
        landscape.move_to(u)
        progress(1 - math.exp((before - posterior.evaluations) / expected))
        if not first or precision is None or value > first.value:
            return False
        return bool((u - first.point) @ precision @ (u - first.point) < _ARRIVED**2)

    start = Climb(
        u, landscape(u), first.covariance if first else _covariance(landscape, u, parameters.spreads), ""
    )
    reached = climb(posterior, landscape, start, rng, _ROUGH if first else TOLERANCE, at_step)
    return Found(landscape.move_to(reached.point), reached)


def climb(
    posterior: Posterior,
    landscape: Landscape,
    start: Climb,
    rng: np.random.Generator,
    tolerance: float,
    at_step: Callable[[Array, float], bool],
) -> Climb:
    """Quasi-Newton steps, begun again where they stall at an edge or are stranded beside a bound."""
    parameters, reached = posterior.parameters, start
    for _ in range(_ROUNDS):
        reached = bfgs(landscape, *reached[:3], tolerance, at_step)
        if reached.outcome == "stopped":
            break
        value = reached.value
        if reached.outcome == "stalled":
            reached = evolve(landscape, reached, rng, min(400 * len(parameters), 4000))
        reached = _off_the_bounds(landscape, reached, parameters.is_bounded)
        if reached.value < value + 10 * tolerance:
            break
        landscape.move_to(reached.point)
        reached = reached._replace(covariance=_covariance(landscape, reached.point, parameters.spreads))
    return reached


def _covariance(landscape: Landscape, u: Array, spreads: Array) -> Array:
    """From the curvature along each coordinate, and no wider than the prior."""
    value = landscape(u)
    steps, ahead, behind = second_differences(landscape, u, value, spreads)
    curvatures = np.abs(2 * value - ahead - behind) / np.square(np.where(steps, steps, np.inf))
    return np.diag(1 / np.maximum(curvatures, spreads**-2))


def _off_the_bounds(landscape: Landscape, reached: Climb, is_bounded: Array) -> Climb:
    """Near its bound a coordinate moves its parameter so little that any slope looks like none."""
    for index in np.flatnonzero(is_bounded & (np.abs(reached.point) > 4)):
        for depth in (2, 4, 7, 11):
            if depth < abs(reached.point[index]):
                u = reached.point.copy()
                u[index] = math.copysign(depth, u[index])
                if (value := landscape(u)) > reached.value:
                    reached = reached._replace(point=u, value=value)
    return reached


def _first_start(posterior: Posterior, rng: np.random.Generator) -> Point:
    """The given start, or failing that the model's own values, the priors' medians or their draws."""
    parameters, thorough = posterior.parameters, SteadyOptions(quick=True)
    given = parameters.values(parameters.inside(np.array([each.start for each in parameters.each])))
    point = posterior.at(given, search=posterior.likelihood.steady_options)
    point = point or posterior.at(_own_values(posterior), search=posterior.likelihood.steady_options)
    point = point or posterior.at(parameters.values(parameters.quantiles(0.5)), search=thorough)
    for _ in range(0 if point else _THOROUGH_DRAWS):
        if point := posterior.at(_draw(posterior, rng), search=thorough):
            break
    if not (point := point or _best_draw(posterior, rng)):
        raise _nowhere(posterior, given)
    posterior.likelihood.checked(point.setting)  # a fault of the data shows now, and not after the search
    posterior.steady_state = point.steady.values
    return point


def _own_values(posterior: Posterior) -> Array:
    parameters = posterior.parameters
    own = [each.own if each.lower <= each.own <= each.upper else each.start for each in parameters.each]
    return parameters.values(parameters.inside(np.array(own)))


def _later_start(posterior: Posterior, number: int, rng: np.random.Generator) -> Point | None:
    medians = posterior.parameters.values(posterior.parameters.quantiles(0.5))
    return (posterior.at(medians) if number == 1 else None) or _best_draw(posterior, rng)


def _draw(posterior: Posterior, rng: np.random.Generator) -> Array:
    parameters = posterior.parameters
    return parameters.values(parameters.quantiles(rng.uniform(0.01, 0.99, len(parameters))))


def _best_draw(posterior: Posterior, rng: np.random.Generator) -> Point | None:
    good: list[Point] = []
    wanted = min(_CANDIDATES, len(posterior.parameters))
    for _ in range(_MOST_DRAWS):
        good += filter(None, [posterior.at(_draw(posterior, rng))])
        if len(good) == wanted:
            break
    return max(good, key=lambda point: point.log_posterior, default=None)


def _nowhere(posterior: Posterior, start: Array) -> SaddlepathError:
    """The failure at the start, with its whole diagnosis."""
    try:
        posterior.likelihood.checked(posterior.setting(start))
        error = posterior.last_failure or SaddlepathError("The likelihood is not a finite number.")
    except SaddlepathError as diagnosed:
        error = diagnosed
    causes = listing(f"{count:,} {code}" for code, count in posterior.failures.most_common())
    error.detail += (
        f" That is at the start values, and no other point that was tried has a likelihood ({causes})."
    )
    error.args = (error.detail,)
    return error
