"""A model under its own rule, the best simple rule, discretion and commitment, with one measure of loss.

The planner's constraints are the equations other than the rule, linearised at the rule's steady state. The
objective is the loss, which is quadratic in deviations from that state. So all four share a steady state.
"""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from saddlepath.calibration.quantities import steady_expressions
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError, counted, listing, positions
from saddlepath.model.description import Description, Policy, correlated, dated, std_name
from saddlepath.model.graph import Graph
from saddlepath.model.model import Model, Setting
from saddlepath.model.transforms.planner import with_planner
from saddlepath.perturbation.structure import Linearization
from saddlepath.policy.rules import Free, moves_with, optimal_rule, own_values, solving_notices
from saddlepath.policy.rules_loss import RuleLoss, Weights
from saddlepath.solving import linearize, solve_model
from saddlepath.statespace.system import StateSpace, state_space
from saddlepath.steady.finder import SteadyState, find_steady_state

_IN_WORDS = {"rule": "The model's rule", "optimal_rule": "The best simple rule"}
# How a planner without a discount fails where the model has a unit root.
_AT_UNIT_ROOTS = ("indeterminate", "no_stable_solution", "rank_condition", "not_converged")


class SolvedPolicy(NamedTuple):
    system: StateSpace
    parameters: Mapping[str, float] | None = None  # the free ones, under a rule


@dataclass(frozen=True)
class ComparedPolicies:
    regimes: dict[str, SolvedPolicy]
    rows: list[int]  # of the rule's equations
    discount: float
    notices: list[Notice]


def compare(
    loss: RuleLoss, free: Free, request: Mapping[str, Any], progress: Callable[[float], None]
) -> ComparedPolicies:
    """A regime that cannot be had is left out with a warning. If all are, the first fault is raised."""
    own = own_values(loss, free)
    setting = loss.model.at(dict(loss.fixed))
    description, steady = setting.model.description, find_steady_state(setting, loss.options)
    rows = _rule_rows(description, request.get("rule"), free)
    discount = _discount(setting, steady, request.get("discount"))
    linear = linearize(setting, steady, loss.log_linear)
    notices = [*setting.notices, *steady.notices, *_outside_the_rule(setting, free, rows)]

    def as_written() -> SolvedPolicy:
        solved = solve_model(setting, steady, log_linear=loss.log_linear)
        notices.extend(solving_notices(solved))
        return SolvedPolicy(state_space(solved.solution, solved.covariance), own)

    def at_its_best() -> SolvedPolicy:
        best = optimal_rule(loss, free, progress)
        notices.extend(notice for notice in best.notices if notice.code != "start_without_loss")
        return SolvedPolicy(best.outcome.system, best.parameters)

    def planned(kind: Literal["discretion", "commitment"]) -> SolvedPolicy:
        problem = _planners_problem(setting, linear, rows, loss.weights, kind, discount)
        planner = Model(lambda _: with_planner(problem), loss.model.limits).at({})
        at_rest = SteadyState(np.zeros(len(planner.model.description.variables)), 0.0, "linear")
        solution = solve_model(planner, at_rest).solution
        notices.extend(solution.notices)
        return SolvedPolicy(state_space(solution, setting.covariance))

    ways: dict[str, Callable[[], SolvedPolicy]] = {"rule": as_written, "optimal_rule": at_its_best}
    ways |= {"discretion": lambda: planned("discretion"), "commitment": lambda: planned("commitment")}
    regimes, faults = {}, []
    for name, way in ways.items():
        try:
            regimes[name] = way()
        except SaddlepathError as error:
            faults.append(error)
            is_undiscounted = name not in _IN_WORDS and discount == 1 and error.code in _AT_UNIT_ROOTS
            advice = "Try a 'discount' below 1." if is_undiscounted else error.hint
            message = f"{_IN_WORDS.get(name, name.capitalize())} is left out. {error.detail} {advice or ''}"
            notices.append(Notice("policy_left_out", message.strip()))
    if not regimes:
        raise faults[0]
    return ComparedPolicies(regimes, rows, discount, notices)


def _outside_the_rule(setting: Setting, free: Free, rows: Collection[int]) -> list[Notice]:
    """The warning that the best rule also changes the economy, which the planners take as given."""
    description = setting.model.description
    roots = [equation.residual for row, equation in enumerate(description.equations) if row not in rows]
    values = {name: description.parameters[name] for name in description.graph.payloads(roots, "parameter")}
    held = {name for name, _ in description.graph.payloads(roots, "variable")}
    values |= {std_name(shock): node for shock, node in description.deviations.items() if shock in held}
    names = [name for name, node in values.items() if name in free or moves_with(setting, free, node)]
    names += [name for name in free if (pair := correlated(name)) and held.issuperset(pair)]
    if not names:
        return []
    message = (
        f"The best rule also changes {listing(names)}, outside the equations that the planners replace. "
    )
    message += "They keep the model's values, so the losses are of different economies."
    return [Notice("free_outside_rule", message)]


def rows_holding(description: Description, parameters: Collection[str]) -> list[int]:
    written = description.equations[: len(description.declared)]
    held = (description.graph.payloads([equation.residual], "parameter") for equation in written)
    return [row for row, names in enumerate(held) if any(name in parameters for name in names)]


def instruments_of(description: Description, rows: Iterable[int]) -> list[str]:
    """For each equation a variable that it sets: one of today's, from its left side if that has one."""
    graph, found = description.graph, list[str]()
    for residual in (description.equations[row].residual for row in rows):
        op, sides, _ = graph.nodes[residual]
        dates = [
            date for node in (*sides[: op == "sub"], residual) for date in graph.payloads([node], "variable")
        ]
        names = [name for name, lead in sorted(dates, key=lambda date: date[1] != 0)]
        found += [name for name in names if name in description.declared and name not in found][:1]
    return found


def _rule_rows(description: Description, given: Sequence[str | float] | None, free: Free) -> list[int]:
    written, place = description.equations[: len(description.declared)], Place(field="rule")
    if given is None:
        if len(rows := rows_holding(description, free)) == 1:
            return rows
        labels = listing((written[row].label for row in rows), 4)
        cause = f"the free parameters stand in {labels}" if rows else "no equation holds a free parameter"
        hint = "Give 'rule' the name of its equation, or its number counted from 1."
        raise InvalidRequest(f"It is not clear which equation is the rule: {cause}.", hint=hint, place=place)
    rows = []
    for each in given:
        if isinstance(each, str):
            positions(
                [each], (equation.name for equation in written if equation.name), "named equation", "rule"
            )
            rows += [row for row, equation in enumerate(written) if equation.name == each]
        elif 1 <= each <= len(written):
            rows.append(int(each) - 1)
        else:
            detail = f"There is no equation {each:g}: the model has {counted(len(written), 'equation')}."
            raise InvalidRequest(detail, place=place)
    if len(set(rows)) == len(written):
        raise InvalidRequest("The rule cannot be all of the model's equations.", place=place)
    return sorted(set(rows))


def _discount(setting: Setting, steady: SteadyState, given: float | str | None) -> float:
    if isinstance(given, str):
        given = float(steady_expressions(setting.model, [given], "discount")(setting, steady.values)[0])
    if given is not None and not 0 < given <= 1:
        detail = f"The discount is {given:g}; it must be above 0 and at most 1."
        raise InvalidRequest(detail, place=Place(field="discount"))
    return 1.0 if given is None else given


def _planners_problem(
    setting: Setting,
    linear: Linearization,
    rows: Sequence[int],
    weights: Weights,
    kind: Literal["discretion", "commitment"],
    discount: float,
) -> Description:
    if weights.reward_movement:
        raise InvalidRequest("These weights reward some movements, so a planner's loss has no minimum.")
    description, graph = setting.model.description, Graph()

    def weighted_sum(terms: Iterable[tuple[float, int]]) -> int:
        products = (graph.apply("mul", graph.number(weight), node) for weight, node in terms if weight)
        return functools.reduce(functools.partial(graph.apply, "add"), products, graph.zero)

    # No one foresees a shock, so its leads drop out.
    nodes = {
        dated(name, lead): graph.variable(name, lead)
        for _, name, lead in setting.model.dynamic.terms
        if lead <= 0 or name not in description.shocks
    }
    groups = ("leads", "variables", "lags", "shocks")
    columns = [nodes.get(label, graph.zero) for group in groups for label in linear.labels[group]]
    matrix = np.hstack([linear.matrices[letter] for letter in "ABCD"])
    equations = [
        replace(
            equation, residual=weighted_sum((matrix[row, j], columns[j]) for j in np.flatnonzero(matrix[row]))
        )
        for row, equation in enumerate(description.equations)
        if row not in rows
    ]
    weighted = [graph.variable(name) for name in weights.names]
    objective = weighted_sum(
        (weight, graph.apply("mul", weighted[first], weighted[second]))
        for (first, second), weight in np.ndenumerate(weights.matrix / np.abs(weights.matrix).max())
    )
    deviations = (graph.number(math.sqrt(variance)) for variance in setting.covariance.diagonal())
    return Description(
        graph,
        description.variables,
        description.shocks,
        equations,
        deviations=dict(zip(description.shocks, deviations, strict=True)),
        hidden=description.hidden,
        threshold=description.threshold,
        policy=Policy(
            kind, objective, graph.number(discount), instruments_of(description, rows), Place(field="rule")
        ),
    )
