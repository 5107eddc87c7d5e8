"""Searches for the modes of the posterior: from the given start, along its ridges, and from the prior."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from saddlepath.errors import SaddlepathError, listing
from saddlepath.estimation.posterior import Point, Posterior
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import Climb, bfgs, evolve, line_search
from saddlepath.steady.finder import SteadyOptions

# A search ends when a step would gain less than this in the log posterior.
TOLERANCE, _ROUGH = 1e-6, 1e-4
_MOST_DRAWS, _THOROUGH_DRAWS = 2000, 20
# With so few parameters, a later search draws them all anew.
_FEW = 8
# It stops once it is this near the first search's mode, in that mode's standard deviations.
_ARRIVED = 1.0
_ROUNDS = 4
# A lead lies so many standard deviations from the mode.
_DISTANCES, _MOST_LEADS = (-7, -4.5, 4.5, 7), 16
# A mode that is lower by more than this, in logs, holds next to nothing of the posterior.
WORTH_A_WORD = 10.0

Lead = tuple[int, list[float]]  # a parameter's position, and coordinates far along its ridge

# Gauss-Newton steps end where the next would gain half of this.
_SCORING_STEPS, _NEAR = 60, 1.0


class Landscape:
    """The log posterior over the coordinates, or with `jacobian` their own density."""

    def __init__(self, posterior: Posterior, base: Point, jacobian: bool = False) -> None:
        self._posterior, self.base, self._jacobian = posterior, base, jacobian

    def __call__(self, u: Array) -> float:
        parameters = self._posterior.parameters
        if not (point := self._posterior.at(parameters.values(u), self.base)):
            return -math.inf
        return point.log_posterior + (float(parameters.log_slopes(u).sum()) if self._jacobian else 0.0)

    def slopes(self, u: Array) -> tuple[Array, Array]:
        """The gradient, and a covariance from the surprises' own slopes and the prior's spread."""
        parameters, base = self._posterior.parameters, self.move_to(u)
        gradient, moves = np.zeros(len(u)), np.zeros((len(u), len(base.surprises)))
        for index, step in enumerate(1e-6 * np.minimum(parameters.spreads, 1)):
            for move in (step, -step):
                x = parameters.values(u + move * np.eye(1, len(u), index)[0])
                if point := self._posterior.at(x, base):
                    gradient[index] = (point.log_posterior - base.log_posterior) / move
                    moves[index] = (point.surprises - base.surprises) / move
                    break
        return gradient, np.linalg.inv(moves @ moves.T + np.diag(parameters.spreads**-2))

    def follow(self, u: Array, _: float) -> bool:
        """For a climb that nothing stops."""
        self.move_to(u)
        return False

    def move_to(self, u: Array) -> Point:
        """The steady state is followed from step to step."""
        self.base = self._posterior.at(self._posterior.parameters.values(u), self.base) or self.base
        return self.base


class Found(NamedTuple):
    point: Point
    climb: Climb


def first_search(posterior: Posterior, seed: int, progress: Callable[[float], None]) -> Found:
    rng = np.random.default_rng([seed, 0, 0])
    return _search(posterior, _first_start(posterior, rng), rng, None, None, progress)


def later_search(
    posterior: Posterior,
    number: int,
    seed: int,
    first: Climb,
    leads: Sequence[Lead],
    progress: Callable[[float], None],
) -> Found | None:
    """Odd numbers follow the `leads` in turn, and even ones start from draws. None if no draw is good."""
    parameters, rng, held = posterior.parameters, np.random.default_rng([seed, 0, number]), None
    if number % 2 and number // 2 < len(leads):
        held, u = leads[number // 2]
        point = posterior.at(parameters.values(np.array(u)))
    else:
        # Most modes differ in a few parameters, and a climb from the first one with half of them drawn anew
        # is several times shorter than one from the prior. Pairs of searches draw opposite halves.
        halves = np.random.default_rng([seed, 0, (number - 1) // 4]).permutation(len(parameters)) % 2
        is_kept = (halves == number // 2 % 2) & (len(parameters) > _FEW)
        point = _first_good(posterior, rng, np.where(is_kept, parameters.values(first.point), np.nan))
    if parameters.at_poles(parameters.values(first.point)):
        first = first._replace(value=-math.inf)  # its height is no measure of another mode's
    return point and _search(posterior, point, rng, first, held, progress)


def leads_from(posterior: Posterior, found: Found) -> list[Lead]:
    """Points far along each parameter's ridge, the likeliest to lie near another mode first.

    On a ridge the other parameters follow as the mode's covariance says. A normal posterior falls there by
    half the squared distance, and one with a further mode falls by much less.
    """
    landscape, (mode, top, covariance, _) = Landscape(posterior, found.point), found.climb
    parameters, leads = posterior.parameters, []
    ends = np.sort([parameters.quantiles(share) for share in (0.01, 0.99)], axis=0)
    for index, ridge in enumerate(covariance / np.sqrt(covariance.diagonal())[:, None]):
        own = []
        for distance in _DISTANCES:
            u = mode + distance * ridge
            if ends[0, index] < u[index] < ends[1, index] and (fall := top - landscape(u)) < math.inf:
                own.append((fall / distance**2, index, u.tolist()))
        leads += sorted(own)[:1]
    return [(index, u) for _, index, u in sorted(leads)[:_MOST_LEADS]]


def _search(
    posterior: Posterior,
    point: Point,
    rng: np.random.Generator,
    first: Climb | None,
    held: int | None,
    progress: Callable[[float], None],
) -> Found:
    """The parameter that is `held` stays where it is until the others have settled around it."""
    landscape, u = Landscape(posterior, point), posterior.parameters.coordinates(point.x)
    precision = np.linalg.inv(first.covariance) if first else None
    expected, before, values = 20 * len(u) + 50, posterior.evaluations, list[float]()

    def at_step(u: Array, value: float) -> bool:
        """Whether to stop: at the first search's mode, or where no rise to near its height is in sight."""
        landscape.move_to(u)
        progress(1 - math.exp((before - posterior.evaluations) / expected))
        values.append(value)
        if not first or precision is None or value > first.value:
            return False
        if len(values) > 8 and value + 3 * (value - values[-6]) < first.value - WORTH_A_WORD:
            return True
        return bool((u - first.point) @ precision @ (u - first.point) < _ARRIVED**2)

    if held is not None:
        u = _scoring(landscape, u, lambda *_: False, held).point
    reached = climb(
        posterior, landscape, _scoring(landscape, u, at_step), rng, _ROUGH if first else TOLERANCE, at_step
    )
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
        reached = reached._replace(covariance=landscape.slopes(reached.point)[1])
    return reached


def _scoring(
    landscape: Landscape, u: Array, at_step: Callable[[Array, float], bool], held: int | None = None
) -> Climb:
    """Gauss-Newton steps. Far from a mode the curvature changes too fast for quasi-Newton updates."""
    value = landscape(u)
    for _ in range(_SCORING_STEPS):
        gradient, covariance = landscape.slopes(u)
        if held is not None:
            covariance = covariance - np.outer(covariance[held], covariance[held]) / covariance[held, held]
        direction = covariance @ gradient
        slope = float(gradient @ direction)
        if slope < _NEAR or not (found := line_search(landscape, u, value, direction, slope)):
            break
        gained, (u, value) = found[1] - value, found
        if at_step(u, value) or gained < _NEAR / 2:
            break
    return Climb(u, value, covariance, "")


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
    if not (point := point or _first_good(posterior, rng)):
        raise _nowhere(posterior, given)
    posterior.likelihood.checked(point.setting)  # a fault of the data shows now, and not after the search
    point = _off_unit_roots(posterior, point, rng)
    posterior.steady_state = point.steady.values
    return point


def _off_unit_roots(posterior: Posterior, point: Point, rng: np.random.Generator) -> Point:
    """A start such as rho = 1 has a unit root that the points around it lack, and would hold the search."""
    parameters, count = posterior.parameters, len(posterior.parameters)
    for signs in [-np.ones(count), np.ones(count), *rng.choice([-1.0, 1.0], (6, count))]:
        if not (fewest := posterior.unit_roots):
            break
        x, posterior.unit_roots = point.x + 0.05 * signs * parameters.sizes, None
        moved = posterior.at(np.where((parameters.lower < x) & (x < parameters.upper), x, point.x), point)
        if moved and (posterior.unit_roots or 0) < fewest:
            point = moved
        else:
            posterior.unit_roots = fewest
    return point


def _own_values(posterior: Posterior) -> Array:
    parameters = posterior.parameters
    own = [each.own if each.lower <= each.own <= each.upper else each.start for each in parameters.each]
    return parameters.values(parameters.inside(np.array(own)))


def _draw(posterior: Posterior, rng: np.random.Generator, kept: Array | None = None) -> Array:
    """`kept` has the values that are not drawn, and NaN for the others."""
    parameters = posterior.parameters
    drawn = parameters.values(parameters.quantiles(rng.uniform(0.01, 0.99, len(parameters))))
    return drawn if kept is None else np.where(kept == kept, kept, drawn)


def _first_good(posterior: Posterior, rng: np.random.Generator, kept: Array | None = None) -> Point | None:
    return next(filter(None, (posterior.at(_draw(posterior, rng, kept)) for _ in range(_MOST_DRAWS))), None)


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
    return error
