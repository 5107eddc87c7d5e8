"""Optimal simple rules: the values of some parameters, within bounds, at which a model's loss is least."""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.calibration.quantities import fixed_parameters, point_text
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError, check_bounds, listing
from saddlepath.model.description import Description, correlated, std_name
from saddlepath.model.model import Model, Setting, idle_errors
from saddlepath.numerics import Array
from saddlepath.policy.rules_loss import RuleLoss, RuleTrial, SolvedRule, read_weights
from saddlepath.policy.rules_search import Candidate, Coordinates, RuleSearch
from saddlepath.solving import Solved
from saddlepath.steady.finder import SteadyOptions

Free = Mapping[str, Mapping[str, float | None]]

# A parameter without a bound is taken to run off when it is this many times its usual size.
_LARGE = 100.0
# The loss is as good as flat if it changes by less than this share.
_FLAT = 1e-8
_RIDGE = 3e-5  # the same for a curvature, as a share of those along the single parameters
_BEYOND = 0.02  # how far past 1 a smoothing parameter starts again
_PROBE = 1e-3  # a step in the search's coordinates, which is about this share of a parameter


@dataclass(frozen=True)
class BestRule:
    parameters: dict[str, float]
    outcome: SolvedRule
    at_bound: dict[str, str]
    unbounded: list[str]  # the loss is least as these run off to infinity
    at_edge: bool  # of the region with a unique solution
    converged: bool
    start: dict[str, float]
    start_outcome: SolvedRule | None
    notices: list[Notice]


def rule_loss(model: Model, request: Mapping[str, Any], free: Free) -> tuple[RuleLoss, list[Notice]]:
    """The request's loss. With the file's weights comes the file's `loglinear`."""
    description = model.description
    if description.policy:
        raise InvalidRequest(
            f"This model is under {description.policy.kind}, so it has no rule.",
            hint="Give the model with an equation for each instrument, and without a planner.",
            place=description.policy.place,
        )
    fixed = fixed_parameters(model, request, free, "free")
    if idle := idle_errors(description, free)[0]:
        detail = f"'{idle[0]}' is a measurement error, which the loss does not respond to."
        raise InvalidRequest(detail, place=Place(field="free"))
    idle, notices = idle_errors(description, fixed)
    fixed = {name: value for name, value in sorted(fixed.items()) if name not in idle}
    weights = read_weights(description, request.get("weights"), fixed)
    if (log_linear := request.get("log_linear")) is None:
        log_linear = description.command.log_linear and "weights" not in request
        if description.command.log_linear and not log_linear:
            message = "The file asks for loglinear, and these weights are on levels: set 'log_linear'."
            notices.append(Notice("option_skipped", message))
    return RuleLoss(
        model, fixed, weights, log_linear, SteadyOptions(**request.get("steady_state", {}))
    ), notices


def free_of(description: Description, request: Mapping[str, Any]) -> Free:
    """The request's `free`, or else those of the file's osr_params that the request does not hold fixed."""
    if (free := request.get("free")) is not None:
        return dict(free)
    rule, given = description.simple_rule, request.get("parameters") or {}
    sited = {name: value for name, value in given.items() if name in description.sites}
    return {
        name: dict(
            zip(("lower", "upper"), description.evaluate(rule.bounds.get(name, ()), sited), strict=False)
        )
        for name in rule.parameters
        if name not in given
    }


def optimal_rule(loss: RuleLoss, free: Free, progress: Callable[[float], None]) -> BestRule:
    if not free:
        hint = "Name some under 'free', or in osr_params. Those under 'parameters' are held fixed."
        raise InvalidRequest("There is no parameter to choose.", hint=hint, place=Place(field="free"))
    names, notices = list(free), []
    if loss.weights.reward_movement:
        message = "These weights reward some movements, so the loss may have no lower bound, and the rule "
        notices.append(Notice("loss_unbounded", message + "found may only be where the search stopped."))
    lower, upper = np.array([_bounds(name, entry) for name, entry in free.items()]).T
    start = _start(loss, free, lower, upper)
    starting = dict(zip(names, start.tolist(), strict=True))
    try:
        first, failure = loss.outcome(starting), None
    except SaddlepathError as error:
        first, failure = None, error
        message = f"The starting rule, {point_text(starting)}, has no loss. {error.detail}"
        notices.append(Notice("start_without_loss", message))
    found = Candidate(start, loss.as_trial(first)) if first and _within(start, lower, upper) else None
    smoothing = _smoothing(loss.model.description, names, lower, upper)
    search = RuleSearch(loss, names, Coordinates(lower, upper, start, smoothing), progress, found)
    if not (found := search.run(np.clip(start, lower, upper))):
        raise _none_feasible(failure, loss, starting)
    if (near_one := smoothing & (np.abs(found.values - 1) < _PROBE)).any():
        # No climb passes through 1, beyond which the same responses take coefficients of the other sign.
        shrink = -np.abs(found.values - 1)[near_one].min() / _BEYOND
        beyond = np.where(
            np.abs(found.values) > _LARGE * search.box.sizes, shrink * found.values, found.values
        )
        beyond[near_one] = 1 - _BEYOND * np.where(found.values > 1, 1, -1)[near_one]
        if _within(beyond, lower, upper):
            found = search.run(beyond) or found
    unbounded = _running_off(search, found, np.isinf(np.where(found.values > 0, upper, lower)))
    parameters = dict(zip(names, found.values.tolist(), strict=True))
    at_bound = {
        name: "lower" if value == low else "upper"
        for name, value, low, high in zip(names, found.values, lower, upper, strict=True)
        if value in (low, high)
    }
    at_edge, flat = _surroundings(search, found, [*at_bound, *unbounded])
    outcome = _as_a_solve_finds_it(loss, parameters, found.trial, notices)
    rule = BestRule(
        parameters, outcome, at_bound, unbounded, at_edge, search.settled, starting, first, notices
    )
    notices += [*solving_notices(outcome.solved), *_derived_notices(rule), *_remarks(rule, flat)]
    return rule


def solving_notices(solved: Solved) -> list[Notice]:
    return [notice for notice in solved.notices if notice.code != "rule_not_optimised"]


def _within(values: Array, lower: Array, upper: Array) -> bool:
    return bool(((lower <= values) & (values <= upper)).all())


def _bounds(name: str, entry: Mapping[str, float | None]) -> tuple[float, float]:
    """A standard deviation and a correlation have bounds of their own."""
    own = (0.0, math.inf) if name.startswith(std_name("")) else (-math.inf, math.inf)
    low, high = (-1.0, 1.0) if correlated(name) else own
    lower, upper = entry.get("lower"), entry.get("upper")
    bounds = low if lower is None else max(lower, low), high if upper is None else min(upper, high)
    check_bounds(*bounds, entry.get("start"), f"free.{name}")
    return bounds


def own_values(loss: RuleLoss, names: Collection[str]) -> dict[str, float]:
    """The model's values of those of the names that have one."""
    sites = loss.model.description.sites
    fixed = {name: value for name, value in loss.fixed.items() if name in sites}
    own = loss.model.own_values([name for name in names if name in sites], fixed)
    return {name: value for name, value in own.items() if math.isfinite(value)}


def _start(loss: RuleLoss, free: Free, lower: Array, upper: Array) -> Array:
    """For each parameter its `start`, or else the model's value, even if that is out of bounds."""
    given = {name: start for name, entry in free.items() if (start := entry.get("start")) is not None}
    known = own_values(loss, free) | given
    return np.array([known.get(*each) for each in zip(free, np.clip(0.0, lower, upper), strict=True)], float)


def _smoothing(description: Description, names: Sequence[str], lower: Array, upper: Array) -> Array:
    """Which of the parameters may reach 1 and stand as the r of (1 - r) f, where f is one without a bound."""
    graph, found = description.graph, set[str]()
    open_ended = {name for name, width in zip(names, upper - lower, strict=True) if width == math.inf}
    held: dict[int, frozenset[str]] = {}  # under each node: those of `open_ended`, and each 1 - r
    complements: dict[int, frozenset[str]] = {}
    for index in graph.reachable(equation.residual for equation in description.equations):
        op, children, payload = graph.nodes[index]
        own = open_ended & {payload} if op == "parameter" else ()
        if not (
            own or any(child in held for child in children) or (op == "sub" and children[0] == graph.one)
        ):
            continue
        held[index] = frozenset(own).union(*(held.get(child, ()) for child in children))
        complements[index] = frozenset().union(*(complements.get(child, ()) for child in children))
        if op == "sub" and children[0] == graph.one and graph.nodes[children[1]][0] == "parameter":
            complements[index] = frozenset([graph.nodes[children[1]][2]])
        for one, other in (children, children[::-1]) if op in ("mul", "pow") else ():
            found.update(name for name in complements.get(one, ()) if set(held.get(other, ())) - {name})
    return np.asarray(np.isin(names, list(found)) & (lower < 1) & (upper >= 1))


def _none_feasible(failure: SaddlepathError | None, loss: RuleLoss, start: Mapping[str, float]) -> Exception:
    detail = f"None of the {loss.evaluations} rules tried within the bounds has a unique solution and a loss."
    hint = "Widen the bounds, or give each free parameter a 'start' at which the model can be solved."
    if not failure:
        return InvalidRequest(detail, hint=hint, place=Place(field="free"))
    failure.detail = f"{detail} At the start, {point_text(start)}: {failure.detail}"
    failure.hint = failure.hint or hint
    return failure


def _running_off(search: RuleSearch, found: Candidate, open_ended: Array) -> list[str]:
    """The large parameters, if the loss is no higher when they are all ten times as large."""
    sizes = np.abs(found.values) / search.box.sizes
    for least in (_LARGE, 1.0):  # a parameter may have to grow with the others, though it is far smaller
        large = open_ended & ~search.box.smoothing & (sizes > least)
        if (open_ended & (sizes > _LARGE)).any():
            near_one = search.box.smoothing & (np.abs(found.values - 1) < 1 / _LARGE)
            values = np.where(near_one, 1 + (found.values - 1) / 10, found.values)
            further = search.at(np.where(large, 10 * values, values))
            allowed = found.trial.loss + _FLAT * found.trial.size
            # Far enough out, rounding may leave no solution to compare with.
            if further.loss <= allowed if further else sizes.max() > _LARGE**2:
                return [name for name, is_large in zip(search.names, large, strict=True) if is_large]
    return []


def _surroundings(search: RuleSearch, found: Candidate, settled: Collection[str]) -> tuple[bool, list[str]]:
    """Whether a rule next to it has no loss, and the changes that the loss does not respond to."""
    box, sizes = search.box, _PROBE * search.box.large_changes(found.values)
    steps = np.diag(sizes)

    def rise(step: Array) -> float:
        """The second difference, or NaN."""
        ends = (search.at(np.clip(found.values + each, box.lower, box.upper)) for each in (step, -step))
        return sum(end.loss - found.trial.loss if end else math.nan for end in ends)

    rises, noise = np.array([rise(step) for step in steps]), 1e-13 * found.trial.size
    # A coefficient that is tiny in its own units needs a shorter step.
    for index in np.flatnonzero(np.isnan(rises) & (_PROBE * np.abs(found.values) < sizes / 10)):
        steps[index, index] = _PROBE * max(abs(found.values[index]), sizes[index])
        rises[index] = rise(steps[index])
    # The edge may pass through a corner of the bounds, which no single step reaches.
    corner = np.where(found.values - box.lower < sizes, box.lower, found.values)
    corner = np.where(box.upper - found.values < sizes, box.upper, corner)
    at_edge = bool(np.isnan(rises).any() or ((corner != found.values).any() and not search.at(corner)))
    names = np.array(search.names)
    loose = ~np.isin(names, list(settled))
    flat: list[str] = names[loose & (np.abs(rises) <= noise)].tolist()
    inner = np.flatnonzero(loose & (rises > noise) & (corner != box.lower) & (corner != box.upper))
    if at_edge or len(inner) < 2:
        return at_edge, flat
    curvature = np.eye(len(inner))
    for (i, first), (j, second) in itertools.combinations(enumerate(inner), 2):
        mixed = rise(steps[first] + steps[second]) - rises[first] - rises[second]
        curvature[i, j] = curvature[j, i] = mixed / (2 * math.sqrt(rises[first] * rises[second]))
    if np.isnan(curvature).any():
        return True, flat
    roots, directions = np.linalg.eigh(curvature)
    ridges = directions.T[roots < _RIDGE]
    return False, flat + [f"{listing(names[inner][np.abs(ridge) > 0.05])} together" for ridge in ridges]


def _as_a_solve_finds_it(
    loss: RuleLoss, parameters: Mapping[str, float], found: RuleTrial, notices: list[Notice]
) -> SolvedRule:
    try:
        fresh = loss.outcome(parameters)
    except SaddlepathError as error:
        notices.append(Notice(error.code, f"A solve at the best rule fails: {error.detail}"))
        return loss.outcome(parameters, found.steady)
    if abs(fresh.loss - found.loss) <= 1e-6 * found.size or np.allclose(
        fresh.steady.values, found.steady.values
    ):
        return fresh
    message = "Under the best rule the model has more than one steady state, and a solve finds another "
    notices.append(Notice("other_steady_state", f"{message}than the one at which this loss was measured."))
    return loss.outcome(parameters, found.steady)


def moves_with(setting: Setting, free: Collection[str], root: int) -> bool:
    """Whether a value, such as a parameter's or a shock's deviation, changes with the free parameters."""
    sites, graph = setting.model.description.sites, setting.model.description.graph
    chosen = {(name, sites.get(name)) for name in free}
    given = chosen | {(name, sites.get(name)) for name in setting.overrides}
    nodes = graph.reachable([root], lambda node: node[0] == "assigned" and node[2] in given)
    return any(graph.nodes[index][0] == "assigned" and graph.nodes[index][2] in chosen for index in nodes)


def _derived_notices(rule: BestRule) -> Iterator[Notice]:
    setting = rule.outcome.setting
    description = setting.model.description
    others = set(description.payloads("parameter")) - {*setting.overrides, *description.set_by_closed_form}
    names = [
        name
        for name, root in description.parameters.items()
        if name in others and moves_with(setting, rule.parameters, root)
    ]
    if names and description.dynare_rules:
        message = (
            f"The file derives {listing(names)} from free parameters, outside the model block. It follows "
        )
        message += "them here, and would not in Dynare: to hold it, give its value under 'parameters'."
        yield Notice("derived_recomputed", message)


def _remarks(rule: BestRule, flat: Sequence[str]) -> Iterator[Notice]:
    if rule.at_bound:
        sides = listing(f"{name} ({side})" for name, side in rule.at_bound.items())
        yield Notice("at_bound", f"At a bound: {sides}.")
    if rule.at_edge:
        message = "The best rule lies at the edge of those with a unique stable solution and a finite loss, "
        yield Notice("rule_at_edge", f"{message}so rounding its values may take it outside. Consider bounds.")
    if rule.unbounded:
        message = f"The loss keeps falling towards infinite {listing(rule.unbounded)}, so only the signs "
        message += "and ratios of large values mean anything. Give bounds, or put a weight on the instrument."
        yield Notice("rule_unbounded", message)
    if flat:
        yield Notice(
            "not_identified",
            f"Other values do as well, or all but, after a change in: {'; '.join(dict.fromkeys(flat))}.",
        )
    if not rule.converged:
        yield Notice("not_converged", "The search stalled: a rule nearby may have a lower loss.")
