"""The search for the least loss among the rules that have a unique stable solution.

Each climb is by BFGS, in coordinates without bounds. Where the least loss lies at the edge of determinacy, a
logarithmic barrier on the roots leads to it from inside (Fiacco and McCormick, 1968).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from saddlepath.errors import NoUniqueSolution, SaddlepathError
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import Climb, bfgs, evolve
from saddlepath.perturbation.solution import Determinacy
from saddlepath.policy.rules_loss import RuleLoss, RuleTrial

# A parameter without a bound goes no further than this many times its usual size.
FARTHEST = 1e7
_BEND = 0.25  # how far from a bound the coordinates begin to turn back
# Changes in the loss are relative.
_TOLERANCE, _NO_WORSE, _BETTER = 1e-9, 1e-10, 1e-6
_BARRIERS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_DRAWS_FOR_A_START, _DRAWS_PER_PARAMETER, _MOST_CLIMBS = 150, 4, 5
_ROUNDS = 12
_SAME_VALLEY = 0.25


class Coordinates:
    """A parameter is size · sinh(u), so that large values are near and their ratios are straight lines.

    Towards a bound u slows to a halt and then turns back, which makes a minimum there a smooth one.

    A `smoothing` parameter is the r of (1 - r) f. It is measured from 1, on a logarithmic scale, which
    straightens the ridge along which r goes to 1 and f to infinity.
    """

    def __init__(self, lower: Array, upper: Array, start: Array, smoothing: Array) -> None:
        self.sizes = np.minimum(np.where(start == 0, 1.0, np.maximum(np.abs(start), 0.3)), upper - lower)
        self.lower = np.where(np.isinf(lower), np.minimum(start, 0) - FARTHEST * self.sizes, lower)
        self.upper = np.where(np.isinf(upper), np.maximum(start, 0) + FARTHEST * self.sizes, upper)
        # A narrow range far from zero would otherwise be a sliver.
        self._origin = np.where(smoothing, 1.0, np.clip(0.0, self.lower, self.upper))
        self._units, self.smoothing = np.where(smoothing, 0.1 / FARTHEST, self.sizes), smoothing
        self._low, self._high = self._unbent(self.lower), self._unbent(self.upper)
        self._bend = np.minimum(_BEND, (self._high - self._low) / 4)
        self.first, self.last = self._low - self._bend, self._high + self._bend  # where the bounds are met

    def _unbent(self, values: Array) -> Array:
        return np.asarray(np.arcsinh((values - self._origin) / self._units))

    def large_changes(self, values: Array) -> Array:
        return np.asarray(np.hypot(self._units, values - self._origin))

    def folded(self, point: Array) -> Array:
        """The point between `first` and `last` that stands for the same values."""
        width = self.last - self.first
        return np.asarray(self.last - np.abs((point - self.first) % (2 * width) - width))

    def values(self, point: Array) -> Array:
        if (inside := np.minimum(point - self.first, self.last - point) >= 2 * self._bend).all():
            return np.asarray(self._origin + self._units * np.sinh(point))
        point, bend = self.folded(point), self._bend
        low, high = point - self.first, self.last - point
        inside = np.minimum(low, high) >= 2 * bend
        bent = np.where(low < high, self._low + low**2 / (4 * bend), self._high - high**2 / (4 * bend))
        values = self._origin + self._units * np.sinh(np.where(inside, point, bent))
        return np.asarray(np.minimum(np.maximum(values, self.lower), self.upper))

    def point(self, values: Array) -> Array:
        plain, bend = self._unbent(values), self._bend
        low, high = np.maximum(plain - self._low, 0), np.maximum(self._high - plain, 0)
        bent = np.where(
            low < high, self.first + 2 * np.sqrt(bend * low), self.last - 2 * np.sqrt(bend * high)
        )
        return np.asarray(np.where(np.minimum(low, high) >= bend, plain, bent))

    def off_bounds(self, point: Array) -> Array:
        """On a bound every slope is zero, so a climb must start beside it."""
        return np.asarray(
            np.clip(self.folded(point), self.first + self._bend / 2, self.last - self._bend / 2)
        )


class Candidate(NamedTuple):
    values: Array
    trial: RuleTrial


class RuleSearch:
    def __init__(
        self,
        loss: RuleLoss,
        names: Sequence[str],
        box: Coordinates,
        progress: Callable[[float], None],
        best: Candidate | None,
    ) -> None:
        self.loss, self.names, self.box, self._progress = loss, names, box, progress
        self.best = best
        self.settled = True  # whether the climb that reached the best rule came to its end
        self._rng, self._done = np.random.default_rng(0), 0.0
        self._roots: Determinacy | None = None  # under the rule that was last tried
        self._refused = 0
        self._floor = 1.0  # below this size, changes in the loss count as absolute
        self._trodden: list[tuple[Array, float]] = []  # the steps of earlier climbs, with their losses

    def at(self, values: Array) -> RuleTrial | None:
        self._progress(self._done)
        try:
            trial = self.loss.trial(dict(zip(self.names, values.tolist(), strict=True)))
        except SaddlepathError as error:
            self._roots = error.facts.get("determinacy") if isinstance(error, NoUniqueSolution) else None
            self._refused += 1
            return None
        self._roots = trial.roots
        if not self.best or trial.loss < self.best.trial.loss:
            self.best = Candidate(values, trial)
        return trial

    def run(self, start: Array) -> Candidate | None:
        """From the start, and then from the best of some other rules, until a climb finds nothing new."""
        centre = self.box.off_bounds(self.box.point(start))
        if (first := self._feasible(centre)) is None:
            return self.best
        self._descend(first)
        draws = [self._draw(centre, 1.5) for _ in range(_DRAWS_PER_PARAMETER * len(start))]
        heights = [self._height(point) for point in draws]
        for climbs, index in enumerate(np.argsort(heights, kind="stable")[: -_MOST_CLIMBS - 1 : -1], 1):
            self._done = max(self._done, climbs / (_MOST_CLIMBS + 1))
            if heights[index] == -math.inf or not self._descend(draws[index]):
                break
        if not self.settled:
            self._grope()
        return self._onto_bounds()

    def _draw(self, centre: Array, reach: float) -> Array:
        low, high = np.maximum(centre - reach, self.box.first), np.minimum(centre + reach, self.box.last)
        return self.box.off_bounds(self._rng.uniform(low, high))

    def _feasible(self, centre: Array) -> Array | None:
        """The start, or a draw ever further off. Now and then a climb pushes a draw's roots into place."""
        for draw in range(_DRAWS_FOR_A_START):
            point = self._draw(centre, 0.5 + 5 * draw / _DRAWS_FOR_A_START) if draw else centre
            if self.at(self.box.values(point)):
                return point
            if draw % 30 == 29 and (nearness := self._nearness(point)) > -math.inf:
                point = bfgs(
                    self._nearness, point, nearness, np.eye(len(point)), 1e-7, lambda _, v: v > 0
                ).point
                if self.at(self.box.values(point)):
                    return point
        return None

    def _nearness(self, point: Array) -> float:
        """How far the last stable root and the first unstable one are on their proper sides, in logs."""
        self.at(self.box.values(point))
        if not (roots := self._roots) or not len(roots.eigenvalues):
            return -math.inf
        logs = np.log(np.clip(np.abs(roots.eigenvalues), 1e-9, 1e9) / self.loss.threshold)
        stable = len(logs) - roots.n_forward
        outside = float(np.maximum(logs[:stable], 0).sum() - np.minimum(logs[stable:], 0).sum())
        return -outside if outside else 1e-9

    def _height(self, point: Array, barrier: float = 0.0) -> float:
        """It rises by x where the loss falls by a share x."""
        if not (trial := self.at(self.box.values(point))):
            return -math.inf
        height = -math.asinh(trial.loss / self._floor)
        return height + barrier * _clearance(trial.roots, self.loss.threshold) if barrier else height

    def _descend(self, point: Array) -> bool:
        """Whether it found something new: neither an earlier climb's track nor the best loss again."""
        before, track, first = self.best, [], not self._trodden
        assert before
        refused = self._refused

        def at_step(point: Array, height: float) -> bool:
            nonlocal refused
            point, loss = self.box.folded(point), -math.sinh(height) * self._floor
            track.append((point, loss))
            # Steps that keep meeting the edge grow ever shorter, and the barrier does better.
            return self._refused - refused > 8 or any(
                lower <= loss and np.abs(point - other).max() < _SAME_VALLEY for other, lower in self._trodden
            )

        self._floor = 1e-6 * before.trial.size or 1.0
        if np.linalg.eigvalsh(self.loss.weights.matrix)[0] < 0:
            self._floor *= 1e6  # the loss may pass through zero
        climb = bfgs(self._height, point, self._height(point), np.eye(len(point)), _TOLERANCE, at_step)
        blocked = self._refused - refused > 8
        if climb.outcome == "stopped" and not blocked:
            return False
        if blocked or (climb.outcome == "stalled" and self._refused > refused):
            climb = self._along_edge(climb.point, None if first else before.trial.loss)
        self._trodden += [*track, (self.box.folded(climb.point), -math.sinh(climb.value) * self._floor)]
        assert self.best
        gain = before.trial.loss - self.best.trial.loss
        if gain > _BETTER * (abs(before.trial.loss) + self._floor) or first:
            self.settled = climb.outcome == "converged"
            return True
        return bool(abs(climb.value + math.asinh(before.trial.loss / self._floor)) > 1e-3)

    def _along_edge(self, point: Array, to_beat: float | None) -> Climb:
        """The barrier falls tenfold at a time. Each climb takes its axes from the curvature of the last."""
        size = len(point)
        axes, climb = 0.3 * np.eye(size), Climb(point, 0.0, np.eye(size), "stalled")
        for barrier in _BARRIERS:

            def height(step: Array, origin: Array = point, axes: Array = axes, by: float = barrier) -> float:
                return self._height(origin + axes @ step, by)

            origin = np.zeros(size)
            tolerance = max(1e-2 * barrier, _TOLERANCE)
            climb = bfgs(height, origin, height(origin), np.eye(size), tolerance, lambda *_: False)
            point = point + axes @ climb.point
            variances, directions = np.linalg.eigh(axes @ climb.covariance @ axes.T)
            axes = directions * np.sqrt(np.clip(variances, 1e-16, 1.0))
            reached = self._height(point)
            if to_beat is not None and reached + 10 * barrier < -math.asinh(to_beat / self._floor):
                return Climb(point, reached, climb.covariance, "stopped")
        return Climb(point, reached, axes @ axes.T, climb.outcome)

    def _grope(self) -> None:
        """For an edge that does not show in the roots, such as where the steady state vanishes."""
        for attempt in range(_ROUNDS):
            assert self.best
            point = self.box.point(self.best.values)
            spread = np.eye(len(point)) * 10.0 ** -(2 + attempt % 3 * 2)
            start = Climb(point, self._height(point), spread, "stalled")
            if evolve(self._height, start, self._rng, 60 * len(point)).value - start.value < _BETTER / 10:
                self.settled = True
                return

    def _onto_bounds(self) -> Candidate:
        """What all but touches a bound is put on it, if the loss is no worse."""
        assert self.best
        found, box = self.best, self.box
        for index, position in enumerate(box.point(found.values).tolist()):
            for end, bound in ((box.first, box.lower), (box.last, box.upper)):
                if abs(position - end[index]) < 0.05:
                    values = found.values.copy()
                    values[index] = bound[index]
                    allowed = found.trial.loss + _NO_WORSE * (abs(found.trial.loss) + self._floor)
                    if (trial := self.at(values)) and trial.loss <= allowed:
                        found = Candidate(values, trial)
        return found


def _clearance(roots: Determinacy, threshold: float) -> float:
    """The log of Π (1 - a b) over pairs of unstable roots' reciprocals, which falls without end at the edge.

    Being symmetric in the roots, it stays smooth where two of them meet.
    """
    unstable = roots.eigenvalues[len(roots.eigenvalues) - roots.n_unstable :]
    inverse = threshold / unstable[np.isfinite(unstable)]
    return float(np.log(np.maximum(np.abs(1 - np.outer(inverse, inverse)), 1e-300)).sum())
