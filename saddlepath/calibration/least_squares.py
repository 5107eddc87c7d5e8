"""Method `auto`: bounded least squares (trust region reflective; Branch, Coleman and Li 1999), restarted."""

import contextlib
from collections.abc import Callable

import numpy as np

from saddlepath.calibration.objective import Objective, Trial, another_trial
from saddlepath.numerics import Array

_STEP = 1e-7
_ITERATIONS = 150
_FEWEST_STARTS, _MOST_STARTS = 8, 30
_CONFIRMATIONS = 3


class _Finished(Exception):
    """The targets are met to rounding, or no parameter has any effect."""


def fit_least_squares(objective: Objective, first: Trial, rng: np.random.Generator) -> None:
    """Descend from one start after another, until the targets are met or several agree on the best fit.

    Every other descent begins on the gaps in logs, which are nearly linear where the model is off by orders
    of magnitude.
    """
    ends: list[float] = []
    trial, targets = first, objective.targets
    assert targets
    while True:
        if len(ends) % 2 == 0:
            trial = _descend(objective, trial, lambda trial: targets.log_gaps(trial.quantities), 1e-3)
        ends.append(_descend(objective, trial, lambda trial: trial.residuals, 1e-10).value)
        best = objective.best or first
        confirmed = sum(end <= best.value * (1 + 1e-4) for end in ends) >= _CONFIRMATIONS
        if not len(targets.missed(best.quantities)):
            return
        if len(ends) >= (_FEWEST_STARTS if confirmed else _MOST_STARTS):
            return
        objective.done = len(ends) / _MOST_STARTS
        trial = another_trial(objective, best, rng)


def _descend(
    objective: Objective, start: Trial, residuals_of: Callable[[Trial], Array], gain: float
) -> Trial:
    """Stops when a step lowers the sum of squares by less than the share `gain`."""
    from scipy.optimize import least_squares

    # The first trust region is as large as the start is far from the origin, so the start is put at one.
    unit = np.minimum(objective.width, 100 * np.maximum(np.abs(start.point), 1))
    bounds = [1 + (bound - start.point) / unit for bound in (objective.lower, objective.upper)]
    accepted: Trial | None = None
    latest = start

    def residuals(position: Array) -> Array:
        nonlocal latest
        if accepted is None:
            return residuals_of(start)
        trial = objective.at(
            np.clip(start.point + (position - 1) * unit, objective.lower, objective.upper), accepted
        )
        latest = trial or latest
        # An infinite residual makes the trust region shrink.
        return residuals_of(trial) if trial else np.full_like(residuals_of(start), np.inf)

    def jacobian(_: Array) -> Array:
        # Asked for only at a point that was just evaluated and accepted.
        nonlocal accepted
        accepted = latest
        if objective.targets and objective.targets.are_exact(accepted.quantities):
            raise _Finished
        slopes = objective.slopes(accepted, _STEP, residuals_of)
        if not (residuals_of(accepted) @ slopes).any():
            raise _Finished
        return np.asarray(slopes * unit)

    with np.errstate(all="ignore"), contextlib.suppress(_Finished):
        options = {"ftol": gain, "xtol": 1e-13, "gtol": None, "max_nfev": _ITERATIONS}
        least_squares(residuals, np.ones(len(unit)), jacobian, bounds, **options)
    return accepted or start
