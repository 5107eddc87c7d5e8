"""Method `auto` for a likelihood: L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995), from several starts."""

import numpy as np

from saddlepath.calibration.hybrid import Simplex
from saddlepath.calibration.objective import Objective, Trial, another_trial
from saddlepath.numerics import Array

_STEP, _ITERATIONS, _RESTARTS = 1e-7, 500, 10
_FEWEST_STARTS, _MOST_STARTS = 4, 12
_GAIN, _SAME_PEAK = 1e-8, 1e-3  # in log likelihood


def fit_quasi_newton(objective: Objective, first: Trial, rng: np.random.Generator) -> None:
    """Climbs from one start after another, until two agree on the highest peak."""
    ends: list[tuple[Trial, bool]] = []
    trial = first
    while True:
        for _ in range(_RESTARTS):
            before, (trial, blocked) = trial, _descend(objective, trial)
            if before.value - trial.value < _GAIN:
                break
        ends.append((trial, blocked))
        best, blocked = min(ends, key=lambda end: end[0].value)
        confirmed = sum(end.value <= best.value + _SAME_PEAK for end, _ in ends) > 1
        if len(ends) >= (_FEWEST_STARTS if confirmed else _MOST_STARTS):
            break
        objective.done = len(ends) / _MOST_STARTS
        trial = another_trial(objective, best, rng)
    if blocked:
        # A gradient method stalls at the edge of the region that has a solution, and a simplex follows it.
        Simplex(objective, rng).run(best)


def _descend(objective: Objective, start: Trial) -> tuple[Trial, bool]:
    """The best point that was met, and whether any had no likelihood."""
    from scipy.optimize import minimize

    # The first step has length one, so a unit is a small move.
    unit, best, blocked = 0.1 * objective.sizes(start.point), start, False

    def value_and_slopes(position: Array) -> tuple[float, Array]:
        nonlocal best, blocked
        point = np.clip(start.point + position * unit, objective.lower, objective.upper)
        if (trial := objective.at(point, best)) is None:
            blocked = True
            return start.value + 1, np.zeros(len(unit))  # higher than the line search began, so it steps back
        best = trial if trial.value < best.value else best
        return trial.value, objective.slopes(trial, _STEP, lambda moved: np.array([moved.value]))[0] * unit

    bounds = np.transpose([(bound - start.point) / unit for bound in (objective.lower, objective.upper)])
    options = {"maxiter": _ITERATIONS, "ftol": 1e-12, "gtol": 1e-6, "maxcor": 30}
    minimize(
        value_and_slopes, np.zeros(len(unit)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return best, blocked
