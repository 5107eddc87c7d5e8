"""The path of a nonlinear model when its whole future is known."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from saddlepath.errors import InvalidRequest, LimitExceeded, NoSteadyState, NotConverged, Notice, Place
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.perfect_foresight.endpoints import Terminal
from saddlepath.perfect_foresight.newton import Attempt, continuation, is_isolated, newton, period_by_period
from saddlepath.perfect_foresight.scenario import Scenario
from saddlepath.perfect_foresight.stacked import PeriodEquations, SaddlePathStacked, Stacked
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
_NOT_UNIQUE = Notice(
    "path_not_unique",
    "The equations barely determine this path, so others fit them as well. Look for a redundant equation, "
    "or a variable written with the wrong lead or lag.",
)


@dataclass(frozen=True)
class Paths:
    names: Sequence[str]
    values: Array  # [name, period], in levels; period 0 is the first one simulated
    residual: float  # the largest error that the paths leave in the user's equations
    method: str  # the one that ran
    notices: Sequence[Notice] = ()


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
    periods = periods or description.experiment.periods
    if not periods:
        detail = "The number of periods is needed, since the model sets up no experiment of its own."
        raise InvalidRequest(detail, hint='Add "periods": 200, say.', place=Place(field="periods"))
    equations = setting.model.derived(PeriodEquations)
    if periods * len(equations.terms) > (most := setting.model.limits.max_answer_numbers):
        detail = f"{periods} periods of {len(equations.terms)} dated variables are more than {most} numbers."
        raise LimitExceeded("max_answer_numbers", detail, Place(field="periods"))
    scenario = Scenario(setting, equations, periods, initial or {}, exogenous or {}, exogenous_beyond)
    constants = np.concatenate((scenario.endpoints.terminal, setting.parameters))
    system = Stacked(equations, periods, constants, scenario.endpoints.units())
    notices = [
        *setting.model.transition_notices(setting),
        *scenario.endpoints.notices,
        *scenario.notices,
    ]
    with np.errstate(all="ignore"):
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
            raise _not_converged(setting, attempt)
    notices += [*terminal.notices(attempt.path), *([] if isolated else [_NOT_UNIQUE])]
    values = attempt.path[system.unknown].T[: len(description.declared)].copy()
    residual = float(np.abs(system.residuals(attempt.path)).max())
    return Paths(description.declared, values, residual, method, list(dict.fromkeys(notices)))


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


def _not_converged(setting: Setting, attempt: Attempt) -> NotConverged:
    period, row = np.unravel_index(np.argmax(attempt.errors), attempt.errors.shape)
    equation = setting.model.description.equations[int(row)]
    fault = "has no real value" if np.isinf(attempt.errors[period, row]) else "is furthest from holding"
    detail = f"No path was found: {equation.label} {fault} in period {period + 1}."
    if attempt.share >= 1e-3:
        detail += f" There is a path for {np.floor(1000 * attempt.share) / 10:g}% of the shock."
        hint = "The model may have no equilibrium for a shock this large. Try a smaller one, or more periods."
    elif attempt.singular:
        detail += " The equations do not determine every variable in every period."
        hint = "Look for a redundant equation, or a variable written with the wrong lead or lag."
    else:
        hint = "Check the initial and terminal values: a variable that initval or histval leaves out is zero."
    return NotConverged(detail, hint=hint, place=equation.place, period=int(period) + 1)
