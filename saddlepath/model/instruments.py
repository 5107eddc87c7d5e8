"""Under a policy, a closed form may give the steady state for any value of the instruments.

It may also set parameters, so the instruments must be chosen before a model has its values.
"""

from collections.abc import Callable, Iterator

import numpy as np

from saddlepath.model.compiled import StaticEquations
from saddlepath.model.values import Values
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import least_squares

# Where the search starts without a guess, or after it: gross and net rates, shares and levels.
_STARTS = (1.01, 0.01, 0.3, 1.0, 0.0, 0.7, 2.0, 10.0, -0.3)
_STEPS, _HALVINGS = 40, 20
_DIFFERENCE, _CONVERGED, _ACCEPTED = 1e-7, 1e-13, 1e-9


def best_instruments(
    values_at: Callable[[Array], Values], static: StaticEquations, guess: Array
) -> tuple[Values, bool]:
    """The values where the planner's conditions hold, and whether they do. If not, those at a start.

    Given the variables, the conditions are linear in the multipliers. Gauss-Newton steps in the instruments
    remove what the best multipliers leave over (variable projection). A closed form that takes more
    instruments than the planner has cannot meet the constraints by itself, so those count too.
    """
    size = static.size

    def left_over(instruments: Array) -> Array:
        values, x = values_at(instruments), np.zeros(size)
        x[: len(values.guess)] = np.where(
            np.isnan(values.closed_form), np.nan_to_num(values.guess), values.closed_form
        )
        if np.isnan(values.closed_form[closed]).any():
            return np.full(size, np.nan)
        x = static.with_expectations(x, values.exogenous, values.parameters)
        given = values.exogenous, values.parameters
        conditions = static.with_multipliers(x, *given)[1]
        unmet = np.zeros(size - len(conditions))
        if len(instruments) > description.n_instruments:
            residuals, magnitudes = static.residuals(x, *given)
            unmet = (residuals / np.maximum(magnitudes, 1.0))[: len(unmet)]
        return np.concatenate((unmet, conditions))

    description = static.description
    closed = [index for index, name in enumerate(description.declared) if name in description.closed_form]
    first = None
    with np.errstate(all="ignore"):
        for start in _starts(guess):
            if np.isfinite(residuals := left_over(start)).all():
                first = start if first is None else first
                if (found := _root(left_over, start, residuals)) is not None:
                    return values_at(found), True
    return values_at(next(_starts(guess)) if first is None else first), False


def _starts(guess: Array) -> Iterator[Array]:
    if (known := np.isfinite(guess)).any():
        yield np.where(known, guess, _STARTS[0])
    yield from (np.full(len(guess), start) for start in _STARTS)


def _root(function: Callable[[Array], Array], x: Array, residuals: Array) -> Array | None:
    for _ in range(_STEPS):
        if not residuals.any():
            return x
        sizes = np.maximum(np.abs(x), 1e-2)
        slopes = np.column_stack([function(x + move) - residuals for move in np.diag(_DIFFERENCE * sizes)])
        if not np.isfinite(slopes).all() or not slopes.any():
            return None
        step = least_squares(slopes, -residuals) * _DIFFERENCE
        length, before = np.abs(step).max(), residuals @ residuals
        # A least residual that is not zero also has a short step, but one that does not explain it.
        is_root = np.abs(residuals).max() <= _ACCEPTED / _DIFFERENCE * np.abs(slopes).max()
        if length < _CONVERGED:
            return x if is_root else None
        for _ in range(1 if length < _ACCEPTED else _HALVINGS):
            if (trial := function(x + step * sizes)) @ trial < before:
                x, residuals = x + step * sizes, trial
                break
            step /= 2
        else:
            return x if is_root else None
    return None
