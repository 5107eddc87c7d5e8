"""What is special about the steady state of a model under an optimal policy."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from saddlepath.errors import InvalidModel, NoSteadyState, Notice, Unsupported, listing
from saddlepath.model.compiled import ObjectiveExpansion
from saddlepath.model.description import Policy
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import LU
from saddlepath.perturbation.discretion import Discretion, loss_of
from saddlepath.perturbation.structure import structure_of
from saddlepath.steady.acceptance import wrong_closed_form
from saddlepath.steady.search import Search
from saddlepath.steady.system import SteadyOptions, SteadyState, static_system

_WRONG, _MOVED = 1e-5, 1e-7  # relative errors in a closed form
_REGULAR = 1e-8  # a reciprocal condition number


def check_discount(setting: Setting) -> None:
    description = setting.model.description
    policy = description.policy
    assert policy
    parameters = dict(zip(setting.model.parameter_names, setting.parameters.tolist(), strict=True))
    (discount,) = description.graph.evaluate([policy.discount], parameters)
    if not 0 < discount <= 1:
        hint = "It is a factor such as 0.99: above 0, and at most 1."
        raise InvalidModel(f"The planner's discount is {discount:.6g}.", hint=hint, place=policy.place)


def at_zero(setting: Setting) -> SteadyState | None:
    """A linear problem in deviations needs no search, if zero is its only steady state."""
    static = setting.model.committed.static
    if not static.description.is_linear or static.description.bounds:
        return None
    if not np.isnan(setting.closed_form).all():
        return None
    function, x, matrix = static.by_equation, np.zeros(static.size), np.zeros((static.size, static.size))
    residuals, _, matrix[function.rows, function.columns] = function.evaluate(
        x, setting.exogenous, setting.parameters
    )
    if residuals.any() or LU(matrix).rcond < _REGULAR or static.uses_steady_state.any():
        return None
    return SteadyState(x[: len(setting.guess)], 0.0, "guess")


def from_planners_closed_form(
    setting: Setting, policy: Policy, options: SteadyOptions, x: Array, start: Array | None
) -> SteadyState:
    """A closed form must meet the constraints. If the planner would choose otherwise, it is only a start."""
    description, closed, system = (
        setting.model.description,
        ~np.isnan(setting.closed_form),
        static_system(setting),
    )
    pinned = description.set_by_closed_form.intersection(setting.overrides)
    point, count = system.point(x), policy.n_constraints
    if closed[: len(description.declared)].all() and not pinned and point.errors[:count].max() > _WRONG:
        raise wrong_closed_form(
            system, point._replace(errors=np.where(np.arange(len(x)) < count, point.errors, 0))
        )
    search = Search(setting, options, np.where(closed, x, setting.guess))
    if not policy.conditional:
        with suppress(NoSteadyState):
            return search.complete(closed, start)
    found = search.run(start)
    if policy.conditional and not pinned:
        return replace(found, found_by="closed_form+newton")
    return _with_replaced(setting, found)


def _with_replaced(setting: Setting, found: SteadyState) -> SteadyState:
    closed, names = setting.closed_form, setting.model.description.declared
    moved = np.flatnonzero(np.abs(found.values - closed) > _MOVED * np.maximum(np.abs(closed), 1e-3))
    if not moved.size:
        return found
    values = (f"{names[i]} is {found.values[i]:.6g} and not {closed[i]:.6g}" for i in moved.tolist())
    message = f"The closed form is not the planner's steady state, in which {listing(values, 3)}."
    return replace(found, notices=[*found.notices, Notice("closed_form_replaced", message)])


def under_discretion(
    setting: Setting, find: Callable[[Setting, Array | None], SteadyState], start: Array | None
) -> SteadyState:
    """Without a slope in the objective, it is that of a planner who can commit, which `find` gives."""
    model, size = setting.model, len(setting.guess)
    description, unset = model.description, np.full(len(model.committed.description.multipliers), np.nan)
    policy = description.policy
    assert policy
    guess, closed_form = np.append(setting.guess, unset), np.append(setting.closed_form, unset)
    committed = replace(setting, model=model.committed, guess=guess, closed_form=closed_form)
    is_linear = description.is_linear and not description.static_equations
    is_linear_quadratic = is_linear and model.objective.is_quadratic and not model.objective.uses_steady_state
    is_linear_quadratic &= not description.payloads("steady")
    try:
        found = find(committed, None if start is None else np.append(start, np.zeros(len(unset))))
    except NoSteadyState:
        if is_linear_quadratic and (biased := _with_bias(setting)):
            return biased
        raise
    objective = model.objective.at(found.values, setting.exogenous, setting.parameters)
    if objective.is_flat(found.values):
        if not objective.hessian.any() or not np.isfinite(objective.hessian).all():
            detail = "The planner's objective has no finite curvature at the steady state."
            raise InvalidModel(detail, hint="Discretion needs a quadratic loss.", place=policy.place)
        return replace(found, values=found.values[:size])
    if not is_linear_quadratic:
        raise Unsupported(
            f"The planner's objective has a slope in {_sloped(setting, objective)} at the steady state. "
            "Discretion is then solved only for linear equations and a quadratic objective, without "
            "steady_state().",
            hint="Write the loss as squares of deviations from the steady state, or let the planner commit.",
            place=policy.place,
        )
    if biased := _with_bias(setting):
        return biased
    raise NoSteadyState(
        "Under discretion there is no steady state: the planner cannot reach the target for "
        f"{_sloped(setting, objective)}, and the bias that follows gives some level a drift.",
        hint="Remove levels that would drift, such as the price level, or set targets that can be met.",
        place=policy.place,
    )


def _sloped(setting: Setting, objective: ObjectiveExpansion) -> str:
    slopes = np.abs(objective.slope)
    return listing(
        setting.model.description.variables[i] for i in np.flatnonzero(slopes > 1e-9 * slopes.max()).tolist()
    )


def _with_bias(setting: Setting) -> SteadyState | None:
    """The steady state of a linear-quadratic problem whose targets cannot be met: an inflation bias."""
    model, given = setting.model, (setting.exogenous, setting.parameters)
    x = np.nan_to_num(np.where(np.isfinite(setting.closed_form), setting.closed_form, setting.guess))
    objective = model.objective.at(x, *given)
    loss = loss_of(model.description, objective)
    problem = Discretion(structure_of(model), model.dynamic.coefficients(x, *given), loss)
    if (move := problem.move_to_rest(objective.slope, model.static.residuals(x, *given)[0])) is None:
        return None
    x = np.where(np.abs(x + move) < 1e-14 * np.abs(move).max(), 0.0, x + move)
    residuals, magnitudes = model.static.residuals(x, *given)
    if not np.abs(residuals).max() <= 1e-10 * magnitudes.max():
        return None
    return _with_replaced(setting, SteadyState(x, float(np.abs(residuals).max()), "newton"))
