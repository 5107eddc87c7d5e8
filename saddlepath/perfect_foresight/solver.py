"""The path of a nonlinear model when its whole future is known."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from saddlepath.errors import (
    InvalidRequest,
    LimitExceeded,
    NoSteadyState,
    NotConverged,
    Notice,
    Place,
    Unsupported,
    listing,
)
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.perfect_foresight.complementarity import Bounds
from saddlepath.perfect_foresight.endpoints import Terminal
from saddlepath.perfect_foresight.newton import (
    Attempt,
    continuation,
    is_isolated,
    newton,
    period_by_period,
    undetermined,
)
from saddlepath.perfect_foresight.scenario import Scenario
from saddlepath.perfect_foresight.stacked import PeriodEquations, SaddlePathStacked, Stacked
from saddlepath.solving import occbin_ignored
from saddlepath.steady.finder import find_steady_state

Attempts = Iterator[tuple[str, Attempt]]

# A fixed end need not rule out every explosive root. It has not, if the path strays this many times further
# than the one that ends on the saddle path.
_EXPLOSIVE = 10
_SADDLE_PATH_END = Notice(
    "saddle_path_end",
    "Fixing the values after the last period gives this model no stable path. After the last period, "
    "this path follows the first-order solution into the terminal steady state.",
)


@dataclass(frozen=True)
class Paths:
    names: Sequence[str]
    values: Array  # [name, period], in levels; period 0 is the first one simulated
    residual: float  # the largest error that the paths leave in the user's equations
    method: str  # the one that ran
    notices: Sequence[Notice] = ()
    multipliers: Mapping[str, Array] = field(default_factory=dict)  # under commitment
    # Under complementarity conditions: where each variable is at its bound, and the `values` without bounds.
    binding: Mapping[str, Array] = field(default_factory=dict)
    unconstrained: Array | None = None


def model_paths(
    setting: Setting,
    periods: int | None = None,
    initial: Mapping[str, float] | None = None,
    exogenous: Mapping[str, Sequence[float]] | None = None,
    exogenous_beyond: str | None = None,
) -> Paths:
    """Solve f(y(t-1), y(t), y(t+1), x(t)) = 0 for t = 1 to T, given y(0), y(T+1) and all x.

    Leads and lags may be of any length. What is None comes from the file's own experiment.
    """
    description = setting.model.description
    if description.policy and description.under_discretion:
        raise Unsupported(
            "Perfect foresight does not apply under discretion, which gives a linear rule and no equations.",
            hint="Ask a solve for responses or a simulation, or write the planner's conditions as equations.",
            place=description.policy.place,
        )
    periods = periods or description.experiment.periods
    if not periods:
        detail = "The number of periods is needed, since the model sets up no experiment of its own."
        raise InvalidRequest(detail, hint='Add "periods": 200, say.', place=Place(field="periods"))
    bounds = Bounds(setting) if description.lmmcp and description.complementarities else None
    equations = (bounds or setting).model.derived(PeriodEquations)
    if periods * len(equations.terms) > (most := setting.model.limits.max_answer_numbers):
        detail = f"{periods} periods of {len(equations.terms)} dated variables are more than {most} numbers."
        raise LimitExceeded("max_answer_numbers", detail, Place(field="periods"))
    scenario = Scenario(setting, bounds, equations, periods, initial or {}, exogenous or {}, exogenous_beyond)
    end, units = scenario.endpoints.terminal, scenario.endpoints.units()
    notices = [
        *setting.model.transition_notices(setting),
        *occbin_ignored(description),
        *scenario.endpoints.notices,
        *scenario.notices,
    ]
    with np.errstate(all="ignore"):
        if bounds:
            system = bounds.system(periods, end, setting.parameters, units)
        else:
            system = Stacked(equations, periods, np.concatenate((end, setting.parameters)), units)
        terminal = Terminal(system, scenario.endpoints)
        method, attempt = _first_solved(_attempts(system, scenario))
        isolated = attempt.solved and is_isolated(system, attempt.path)
        if (not isolated or terminal.late(attempt.path)) and (rule := terminal.saddle_path()) is not None:
            free = SaddlePathStacked(system, rule)
            free_method, other = _first_solved(_direct_attempts(free, scenario))
            explodes = terminal.distance(attempt.path) > _EXPLOSIVE * terminal.distance(other.path)
            if other.solved and (explodes or not isolated) and is_isolated(free, other.path):
                system, method, attempt, isolated = free, free_method, other, True
                notices.append(_SADDLE_PATH_END)
        if not attempt.solved:
            raise _not_converged(setting, bounds, attempt)
        binding = bounds.checked(system, attempt.path) if bounds else {}
        unbounded = _unconstrained(bounds.unconstrained(system), scenario.path) if bounds else None
        notices += [
            *terminal.notices(attempt.path),
            *([] if isolated else [_not_unique(system, attempt.path)]),
        ]
    values, count = attempt.path[system.unknown].T.copy(), len(description.declared)
    return Paths(
        description.declared,
        values[:count],
        float(np.abs(system.residuals(attempt.path)).max()),
        method,
        list(dict.fromkeys(notices)),
        {name: values[description.variables.index(name)] for name in description.multipliers},
        binding,
        None if unbounded is None else unbounded[:count],
    )


def _unconstrained(system: Stacked, guess: Array) -> Array | None:
    """It is only for comparison, so one run of Newton's method is all that it gets."""
    system.bounded = ()
    attempt = newton(system, guess)
    return (
        attempt.path[system.unknown].T.copy()
        if attempt.solved and is_isolated(system, attempt.path)
        else None
    )


def _not_unique(system: Stacked, path: Array) -> Notice:
    loose = undetermined(system, path)
    names = [
        f"{system.equations.names[index]} (first in period {loose[:, index].argmax() + 1})"
        for index in np.flatnonzero(loose.any(axis=0))
    ]
    cause = "Look for a redundant equation, or a variable written with the wrong lead or lag."
    if names:
        cause = f"In some periods no equation holds {listing(names, 3)}, so the values there are arbitrary."
    message = f"The equations barely determine this path, so others fit them as well. {cause}"
    return Notice("path_not_unique", message)


def _first_solved(attempts: Attempts) -> tuple[str, Attempt]:
    """The first attempt that is solved or, if none is, the one that came furthest."""
    failures = []
    for method, attempt in attempts:
        if attempt.solved:
            return method, attempt
        failures.append((method, attempt))
    return max(failures, key=lambda failure: failure[1].share)


def _direct_attempts(system: Stacked, scenario: Scenario) -> Attempts:
    yield "newton", newton(system, scenario.path)
    yield "continuation", continuation(system, scenario.path, scenario.endpoints.terminal)
    if bounds := scenario.endpoints.bounds:
        yield "smoothing", bounds.by_smoothing(system, scenario.path)


def _attempts(system: Stacked, scenario: Scenario) -> Attempts:
    path, endpoints, size = scenario.path, scenario.endpoints, system.equations.size
    if not system.equations.looks_ahead:
        yield "period_by_period", period_by_period(system, path)
    yield from _direct_attempts(system, scenario)
    if system.equations.looks_ahead:
        yield "period_by_period", period_by_period(system, path)
    if (endpoints.initial != endpoints.terminal).any():
        yield "continuation", continuation(system, path, endpoints.initial)
    # Values that stand as the file gives them may be far from any solution, or leave variables at zero.
    with contextlib.suppress(NoSteadyState):
        steady = find_steady_state(
            endpoints.setting_near(endpoints.terminal[:size], endpoints.terminal[size:])
        ).values
        if not np.allclose(steady, endpoints.terminal[:size]):
            yield (
                "continuation",
                continuation(system, path, np.concatenate((steady, endpoints.terminal[size:]))),
            )


def _not_converged(setting: Setting, bounds: Bounds | None, attempt: Attempt) -> NotConverged:
    period, row = np.unravel_index(np.argmax(attempt.errors), attempt.errors.shape)
    equation = setting.model.description.equations[int(row)]
    fault = "has no real value" if np.isinf(attempt.errors[period, row]) else "is furthest from holding"
    bounded = (
        f", with its bound on {bounds.names[list(bounds.rows).index(row)]},"
        if bounds and row in bounds.rows
        else ""
    )
    detail = f"No path was found: {equation.label}{bounded} {fault} in period {period + 1}."
    if attempt.share >= 1e-3:
        detail += f" There is a path for {np.floor(1000 * attempt.share) / 10:g}% of the shock."
        hint = "The model may have no equilibrium for a shock this large. Try a smaller one, or more periods."
    elif attempt.singular:
        detail += " The equations do not determine every variable in every period."
        hint = "Look for a redundant equation, or a variable written with the wrong lead or lag."
    else:
        hint = "Check the initial and terminal values: a variable that initval or histval leaves out is zero."
    if bounds:
        hint = "Check the sides of each tagged equation: at a lower bound, left must exceed right. " + hint
    return NotConverged(detail, hint=hint, place=equation.place, period=int(period) + 1)
