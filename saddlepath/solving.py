"""From a steady state to a first-order solution."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from saddlepath.errors import InvalidModel, Notice, NoUniqueSolution, Place, listing, positions
from saddlepath.model.description import Description, dated
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.perturbation.discretion import Loss, loss_of
from saddlepath.perturbation.news import News, news
from saddlepath.perturbation.solution import THRESHOLD, Solution
from saddlepath.perturbation.solver import solve_discretion, solve_linear
from saddlepath.perturbation.structure import Linearization, structure_of, write_out
from saddlepath.steady.finder import SteadyState
from saddlepath.steady.units import rounded_to_zero, unusual_units


@dataclass(frozen=True)
class Solved:
    solution: Solution
    covariance: Array
    parameters: Mapping[str, float]
    steady_state: Mapping[str, float]
    logged: Sequence[str]  # the variables whose deviations are in logs
    notices: Sequence[Notice]
    hidden: Sequence[float] = field(default=(), kw_only=True)  # the steady state of the hidden variables


def solve_model(
    setting: Setting,
    steady: SteadyState,
    method: str = "auto",
    log_linear: bool | Sequence[str] = False,
    diagnose: bool = True,
) -> Solved:
    description, structure = setting.model.description, structure_of(setting.model)
    coefficients = _coefficients(setting, steady)
    written = coefficients[: len(setting.model.dynamic.terms)]
    logged = _logged(setting, steady, log_linear)
    threshold = description.threshold or THRESHOLD
    units = unusual_units(setting, steady.values, written, np.sqrt(setting.covariance.diagonal()), logged)
    values = _in_logs(setting, steady, coefficients, logged)
    try:
        if loss := _loss(setting, steady, logged):
            solution = solve_discretion(structure, values, loss, method, threshold, units)
        else:
            solution = solve_linear(structure, values, method, threshold, diagnose=diagnose, units=units)
    except NoUniqueSolution as error:
        if diagnose and (cause := binding_kinks(setting, written)):
            error.detail, error.hint = f"{error.detail} {cause[0]}", f"{error.hint or ''} {cause[1]}".strip()
        raise
    steady_state = dict(zip(description.declared, steady.values.tolist(), strict=False))
    notices = [*setting.notices, *kink_notices(description), *steady.notices, *solution.notices]
    notices += [*occbin_ignored(description), *bounds_ignored(description), *_rule_notices(setting)]
    in_logs = [description.variables[index] for index in logged]
    parameters, hidden = setting.named_parameters(), steady.values[len(steady_state) :].tolist()
    return Solved(solution, setting.covariance, parameters, steady_state, in_logs, notices, hidden=hidden)


def news_of(
    setting: Setting, steady: SteadyState, log_linear: bool | Sequence[str], solution: Solution, periods: int
) -> News:
    """How the model, whose `solution` this is, answers shocks that are announced up to `periods` ahead."""
    logged = _logged(setting, steady, log_linear)
    values = _in_logs(setting, steady, _coefficients(setting, steady), logged)
    threshold = setting.model.description.threshold or THRESHOLD
    return news(
        structure_of(setting.model), values, solution, threshold, periods, _loss(setting, steady, logged)
    )


def linearize(
    setting: Setting, steady: SteadyState, log_linear: bool | Sequence[str] = False
) -> Linearization:
    coefficients, logged = _coefficients(setting, steady), _logged(setting, steady, log_linear)
    names = [setting.model.description.variables[index] for index in logged]
    return write_out(structure_of(setting.model), _in_logs(setting, steady, coefficients, logged), names)


def _coefficients(setting: Setting, steady: SteadyState) -> Array:
    coefficients = setting.model.dynamic.coefficients(steady.values, setting.exogenous, setting.parameters)
    if not np.isfinite(coefficients).all():
        raise _no_derivative(setting, steady, coefficients)
    return coefficients


def _loss(setting: Setting, steady: SteadyState, logged: list[int]) -> Loss | None:
    """That of a planner who has discretion, if there is one."""
    if not (description := setting.model.description).under_discretion:
        return None
    objective = setting.model.objective.at(steady.values, setting.exogenous, setting.parameters)
    scale = np.ones(len(steady.values))
    scale[logged] = steady.values[logged]
    return loss_of(description, objective._replace(hessian=objective.hessian * scale * scale[:, None]))


def _logged(setting: Setting, steady: SteadyState, log_linear: bool | Sequence[str]) -> list[int]:
    if not log_linear:
        return []
    description = setting.model.description
    names = description.declared if isinstance(log_linear, bool) else log_linear
    logged = sorted(set(positions(names, description.declared, "variable", "log_linear")))
    levels = rounded_to_zero(setting, steady.values)
    if refused := [index for index in logged if levels[index] <= 0]:
        names = [description.variables[index] for index in refused]
        values = [f"{name} = {value:.6g}" for name, value in zip(names, steady.values[refused], strict=True)]
        raise InvalidModel(
            f"A log needs a positive steady state, but {listing(values)}.",
            hint="Give 'log_linear' the list of the other variables; these then stay in levels.",
            place=Place(field="log_linear"),
            variables=names,
        )
    return logged


def _in_logs(setting: Setting, steady: SteadyState, coefficients: Array, logged: list[int]) -> Array:
    if not logged:
        return coefficients
    scale = np.ones(len(steady.values) + len(setting.exogenous))
    scale[logged] = steady.values[logged]
    # An auxiliary variable is in logs if its origin is, which leaves its own equation as it is.
    names, scaled = setting.model.dynamic.term_names, coefficients.copy()
    scaled[: len(names)] *= scale[names]
    return scaled


def _no_derivative(setting: Setting, steady: SteadyState, coefficients: Array) -> InvalidModel:
    dynamic = setting.model.dynamic
    index = int(np.argmin(np.isfinite(coefficients)))
    term = dynamic.terms[index]
    equation = setting.model.description.equations[term.equation]
    value = np.concatenate((steady.values, setting.exogenous))[dynamic.term_names[index]]
    return InvalidModel(
        f"The derivative of {equation.label} with respect to {dated(term.name, term.lead)} is "
        f"{'not a number' if np.isnan(coefficients[index]) else 'infinite'} at the steady state, "
        f"where {term.name} = {value:.6g}.",
        hint="A root, a fractional power, a log or a division has no derivative at zero.",
        place=equation.place,
        variables=[term.name],
    )


def kink_notices(description: Description) -> list[Notice]:
    if not description.kinked:
        return []
    labels = listing((equation.label for equation in description.kinked), 3)
    return [Notice("kink", f"A local solution ignores the kink or jump in {labels}.")]


def occbin_ignored(description: Description) -> list[Notice]:
    if not (names := [f"'{name}'" for name in description.occbin.constraints]):
        return []
    message = f"This answer ignores the constraint {listing(names)}: it is for the regime in which "
    return [Notice("constraint_ignored", f"{message}nothing binds. Ask for occbin to impose it.")]


def bounds_ignored(description: Description) -> list[Notice]:
    if not description.lmmcp or not (names := [each.variable for each in description.complementarities]):
        return []
    message = f"This answer ignores the bound on {listing(dict.fromkeys(names))}, which holds only under "
    return [Notice("constraint_ignored", f"{message}perfect foresight.")]


def _rule_notices(setting: Setting) -> list[Notice]:
    rule = setting.model.description.simple_rule
    if not rule.place or not (names := [name for name in rule.parameters if name not in setting.overrides]):
        return []
    message = f"This answer is for the values of {listing(names)} from which osr (line {rule.place.line}) "
    message += "would start. For the best rule, ask for the optimal rule and pass its parameters."
    return [Notice("rule_not_optimised", message)]


def binding_kinks(setting: Setting, coefficients: Array) -> tuple[str, str] | None:
    """A cause and a hint for a failed solution, if a kink takes variables out of an equation."""
    description, dynamic = setting.model.description, setting.model.dynamic
    causes = []
    for row, equation in enumerate(description.equations):
        if equation in description.kinked:
            own = (dynamic.term_equations == row) & (dynamic.term_names < len(description.variables))
            lost = np.unique(dynamic.term_names[own & (coefficients == 0)])
            if names := [description.variables[index] for index in lost]:
                causes.append(f"{equation.label} does not respond to {listing(names)}")
    if not causes:
        return None
    return (
        f"A bound such as max() or min() binds at this steady state, so {listing(causes, 3)}.",
        "Give guesses for a steady state where it is slack. To stay at the bound, use perfect foresight.",
    )
