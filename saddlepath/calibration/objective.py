"""A calibration as a function of its free parameters: its targets, its value, and points to start from."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.calibration.likelihood import is_asked
from saddlepath.calibration.quantities import Quantities, fixed_parameters, point_text
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError, check_bounds, listing
from saddlepath.model.model import Model, idle_errors
from saddlepath.numerics import Array
from saddlepath.steady.finder import SteadyOptions, find_steady_state

# A target is met within this share of its value or, if that is zero, within a hundredth of this.
_MET = 1e-6
_EXACT = 1e-11

QUICK = SteadyOptions(quick=True)

_DRAWS = 200
_THOROUGH_DRAWS = 3
_SHRINKING_DRAWS = 100


class Targets:
    def __init__(self, request: Mapping[str, Any]) -> None:
        self.values = np.array([entry["value"] for entry in request["targets"]], dtype=float)
        self.measure: str = request.get("deviations") or "relative"
        self.sizes = np.where(self.values == 0, 1.0, np.abs(self.values))
        self.root = _root_of_weights(request)  # W = root' root
        self.weighted: Array = np.any(self.root != 0, axis=0)
        if not self.weighted.any():
            raise InvalidRequest("No target has a weight above zero.", place=Place(field="targets"))

    def deviations(self, quantities: Array) -> Array:
        """Model minus target, as a share if so asked. The deviation from a target of zero is absolute."""
        gaps: Array = quantities - self.values
        if self.measure == "relative_to_model":
            return gaps / np.where(self.values == 0, 1.0, np.abs(quantities))
        return gaps / self.sizes if self.measure == "relative" else gaps

    def log_gaps(self, quantities: Array) -> Array:
        """The weighted targets' gaps in the inverse hyperbolic sine: a log that also takes zero and below."""
        gaps: Array = np.arcsinh(quantities / self.sizes) - np.arcsinh(self.values / self.sizes)
        return np.asarray(gaps[self.weighted])

    def missed(self, quantities: Array) -> Array:
        """The positions of the weighted targets that are not met, the worst first."""
        misses = self._misses(quantities)
        return np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > _MET)]

    def are_exact(self, quantities: Array) -> bool:
        return bool(self._misses(quantities).max() <= _EXACT)

    def _misses(self, quantities: Array) -> Array:
        sizes = np.where(self.values == 0, 0.01, self.sizes)
        return np.asarray(np.abs(quantities - self.values) / sizes * self.weighted)


def _root_of_weights(request: Mapping[str, Any]) -> Array:
    weights = np.array([1.0 if t.get("weight") is None else t["weight"] for t in request["targets"]])
    rows, count = request.get("weight_matrix"), len(weights)
    if rows is None:
        if (weights < 0).any():
            place = Place(field=f"targets[{weights.argmin()}].weight")
            raise InvalidRequest("A weight cannot be negative.", place=place)
        return np.diag(np.sqrt(weights))
    place = Place(field="weight_matrix")
    if (weights != 1).any():
        raise InvalidRequest("Give either the targets' weights or a weight matrix, not both.", place=place)
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InvalidRequest(f"The weight matrix must be {count} by {count}, a row a target.", place=place)
    # With a unit diagonal, the tests below do not depend on the targets' units.
    matrix = np.array(rows, dtype=float)
    sizes = np.sqrt(np.abs(matrix.diagonal()))
    divisors = np.where(sizes == 0, 1.0, sizes)
    matrix /= np.outer(divisors, divisors)
    if np.abs(matrix - matrix.T).max() > 1e-6:
        raise InvalidRequest("The weight matrix is not symmetric.", place=place)
    roots, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if roots[0] < -1e-10:
        detail = "The weight matrix is not positive semidefinite: some deviations would be rewarded."
        raise InvalidRequest(detail, place=place)
    return np.asarray((vectors * np.sqrt(np.maximum(roots, 0))).T * sizes)


@dataclass(frozen=True)
class Trial:
    """A feasible point: one at which every target has a value."""

    point: Array
    steady: Array
    names: Sequence[str]  # of the steady state's variables
    quantities: Array
    residuals: Array  # of targets; their squares sum to `value`
    value: float
    notices: Sequence[Notice]


class OutOfEvaluations(Exception):
    """Ends a search wherever it is. The objective remembers the best point."""


class Objective:
    def __init__(
        self, model: Model, request: Mapping[str, Any], budget: float, progress: Callable[[float], None]
    ) -> None:
        free = request["free"]
        self.model, self.names = model, list(free)
        self.fixed = fixed_parameters(model, request, free, "free")
        for name, entry in free.items():
            check_bounds(entry["lower"], entry["upper"], entry.get("start"), f"free.{name}")
            if not math.isfinite(entry["upper"] - entry["lower"]):
                raise InvalidRequest(
                    f"The bounds of '{name}' must be finite.", place=Place(field=f"free.{name}")
                )
        self.lower = np.array([entry["lower"] for entry in free.values()], dtype=float)
        self.upper = np.array([entry["upper"] for entry in free.values()], dtype=float)
        self.width = self.upper - self.lower
        # Without targets, the objective is minus the log likelihood.
        self.targets = None if is_asked(request) else Targets(request)
        asked = request if self.targets else {**request, "targets": [{"log_likelihood": True}]}
        self.quantities = Quantities(model, asked, "targets")
        if self.targets:
            if idle := idle_errors(model.description, free)[0]:
                detail = f"'{idle[0]}' is a measurement error, which no target responds to."
                raise InvalidRequest(detail, place=Place(field="free"))
            idle, notices = idle_errors(model.description, self.fixed)
            self.fixed = {name: value for name, value in self.fixed.items() if name not in idle}
            self.quantities.notices += notices
        self.budget, self.evaluations = budget, 0
        self.done = 0.0  # the share of the search, as the method reckons it
        self._progress = progress
        self._unit_roots: int | None = None  # each one takes an observation out of a diffuse likelihood
        self.best: Trial | None = None
        self.failure: SaddlepathError = SaddlepathError("No point was tried.")

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    def sizes(self, point: Array) -> Array:
        """For each parameter, a change that counts as large."""
        return np.asarray(np.minimum(np.maximum(np.abs(point), 0.1 * np.minimum(self.width, 1)), self.width))

    def at(self, point: Array, near: Trial | None, options: SteadyOptions = QUICK) -> Trial | None:
        """The model at `point`, its steady state sought from that of `near`. If None, `failure` says why."""
        if self.evaluations >= self.budget:
            raise OutOfEvaluations
        self.evaluations += 1
        self._progress(max(self.done, self.evaluations / self.budget))
        try:
            trial = self._solve(point.copy(), near, options)
        except SaddlepathError as error:
            self.failure = error
            return None
        if self.best is None or trial.value < self.best.value:
            self.best = trial
        return trial

    def slopes(self, trial: Trial, step: float, of: Callable[[Trial], Array]) -> Array:
        """One-sided differences of `of`, [entry, parameter], on whichever side is allowed and feasible.

        A parameter that can move to neither side has slopes of zero.
        """
        base = of(trial)
        slopes = np.zeros((len(base), len(self.names)))
        for index, size in enumerate(step * self.sizes(trial.point)):
            for change in (size, -size):
                point = trial.point.copy()
                point[index] += change
                if self.lower[index] <= point[index] <= self.upper[index] and (
                    moved := self.at(point, trial)
                ):
                    slopes[:, index] = (of(moved) - base) / change
                    break
        return slopes

    def _solve(self, point: Array, near: Trial | None, options: SteadyOptions) -> Trial:
        setting = self.model.at(self.fixed | self.named(point))
        names = setting.model.description.variables
        steady = find_steady_state(setting, options, near.steady if near and near.names == names else None)
        solved = self.quantities.solve(setting, steady) if self.quantities.needs_dynamics else None
        quantities = self.quantities.values(setting, steady, solved)
        if self._unit_roots not in (None, self.quantities.unit_roots):
            raise InvalidRequest(
                "The number of unit roots changes here, so the likelihood is not comparable."
            )
        self._unit_roots = self.quantities.unit_roots
        with np.errstate(all="ignore"):
            deviations = self.targets.deviations(quantities) if self.targets else quantities
            residuals = self.targets.root @ deviations if self.targets else np.empty(0)
            value = float(residuals @ residuals if self.targets else -quantities[0])
        if not np.isfinite(value):
            missing = [self.quantities.labels[i] for i in np.flatnonzero(~np.isfinite(deviations))]
            raise InvalidRequest(
                f"There is no finite value of {listing(missing) or 'the objective'}.",
                hint="A variable with a unit root has no moments, and a constant one no correlations.",
                place=Place(field="targets"),
            )
        notices = (
            [*solved.notices, *self.quantities.last_notices]
            if solved
            else [*setting.notices, *steady.notices]
        )
        return Trial(point, steady.values, names, quantities, residuals, value, notices)


def wanted_start(objective: Objective, free: Mapping[str, Mapping[str, Any]]) -> Array:
    """For each parameter its `start`, or else the model's value if within bounds, or else their middle."""
    sites = objective.model.description.sites
    fixed = {name: value for name, value in objective.fixed.items() if name in sites}
    own = objective.model.own_values([name for name in free if name in sites], fixed)
    start = (objective.lower + objective.upper) / 2
    for index, (name, entry) in enumerate(free.items()):
        value = own.get(name, 0.0) if entry.get("start") is None else entry["start"]
        if entry["lower"] <= value <= entry["upper"]:
            start[index] = value
    return np.asarray(start)


def some_points(objective: Objective, start: Array) -> Iterator[dict[str, float]]:
    """Overrides at the start, and then at uniform draws."""
    rng = np.random.default_rng(0)
    for point in (start, *(_draw(objective, rng) for _ in range(_DRAWS))):
        yield objective.fixed | objective.named(point)


def first_trial(
    objective: Objective, start: Array, rng: np.random.Generator, thorough: SteadyOptions
) -> Trial:
    """`start` if it is feasible, or else a uniform draw. A full steady-state search is the last resort."""
    if trial := objective.at(start, None):
        return trial
    failure: SaddlepathError = objective.failure
    try:
        for _ in range(_DRAWS):
            if trial := objective.at(_draw(objective, rng), None):
                # The start may only have lacked a good guess.
                return objective.at(start, trial) or trial
        if trial := objective.at(start, None, thorough):
            return trial
        failure = objective.failure
        for _ in range(_THOROUGH_DRAWS):
            if trial := objective.at(_draw(objective, rng), None, thorough):
                return trial
    except OutOfEvaluations:
        if objective.best:
            return objective.best
    failure.detail = (
        f"None of the {objective.evaluations} points tried within the bounds is feasible. "
        f"At the start, {point_text(objective.named(start))}: {failure.detail}"
    )
    failure.hint = failure.hint or "Give each free parameter a 'start' at which the model can be solved."
    raise failure


def another_trial(objective: Objective, known: Trial, rng: np.random.Generator) -> Trial:
    """A feasible draw: uniform at first, then ever nearer to `known`, in case the feasible set is small."""
    for attempt in range(_SHRINKING_DRAWS):
        reach = 0.9 ** max(attempt - _SHRINKING_DRAWS // 2, 0)
        if trial := objective.at(known.point + reach * (_draw(objective, rng) - known.point), known):
            return trial
    return known


def _draw(objective: Objective, rng: np.random.Generator) -> Array:
    return rng.uniform(objective.lower, objective.upper)
