"""The values that depend on parameters alone, and which of them a file leaves unknown."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from saddlepath.errors import Notice, Unsupported, listing
from saddlepath.model.description import Description, std_name
from saddlepath.model.graph import Node, Unknown
from saddlepath.model.symbolic import SX, Compiled, column, symbols, to_casadi
from saddlepath.numerics import Array


class Values(NamedTuple):
    needed: Array
    parameters: Array
    exogenous: Array
    guess: Array
    closed_form: Array
    deviations: Array
    covariances: Array
    guards: Array


class ValueFunction:
    def __init__(self, description: Description, needed: Sequence[int]) -> None:
        graph = description.graph
        absent = graph.number(math.nan)
        steady = {**description.guesses, **description.closed_form}
        parts = [
            needed,
            list(description.parameters.values()),
            [steady.get(name, graph.zero) for name in description.exogenous],
            [description.guesses.get(name, absent) for name in description.variables],
            [description.closed_form.get(name, absent) for name in description.variables],
            [description.deviations.get(name, graph.zero) for name in description.shocks],
            list(description.covariances.values()),
            [node for node, _ in description.guards],
        ]
        sites = list(description.sites.items())
        self._positions = {name: position for position, (name, _) in enumerate(sites)}
        value_vector, values = symbols(sites)
        given_vector, given = symbols(sites)
        conditional = description.policy.conditional if description.policy else ()
        instrument_vector, instruments = symbols([(name, 0) for name in conditional])
        self._unset = np.full(len(conditional), np.nan)

        def assigned(site: tuple[str, int], own: SX) -> SX:
            return casadi.if_else(given[site], values[site], own) if site in given else own

        def leaf(op: str, payload: Any) -> SX:
            return instruments.get(payload if op == "variable" else None, casadi.SX(math.nan))

        roots = [node for part in parts for node in part]
        made = dict(zip(roots, to_casadi(graph, roots, leaf, assigned), strict=True))
        outputs = [column([made[node] for node in part]) for part in parts]
        self._function = Compiled([value_vector, given_vector, instrument_vector], outputs)

    def __call__(self, overrides: Mapping[str, float], instruments: Array | None = None) -> Values:
        """`instruments` are those on which a closed form is conditional."""
        values, given = np.zeros((2, len(self._positions)))
        for name, value in overrides.items():
            position = self._positions[name]
            values[position], given[position] = value, 1.0
        return Values(*self._function(values, given, self._unset if instruments is None else instruments))


def coefficients_are_finite(description: Description, parameters: Mapping[str, float]) -> bool:
    """Whether each constant that meets a variable in an equation is finite, or is an infinite divisor.

    A model may hold an infinite parameter as a limit, such as an elasticity that only ever divides.
    """
    graph, equations = description.graph, [*description.equations, *(description.static_equations or ())]
    nodes = graph.reachable(equation.residual for equation in equations)
    values, constants = dict(zip(nodes, graph.evaluate(nodes, parameters), strict=True)), set[int]()
    for index in nodes:
        op, children, _ = graph.nodes[index]
        if op in ("number", "parameter") or (children and constants.issuperset(children)):
            constants.add(index)
        elif op == "div" and children[1] in constants and math.isinf(values[children[1]]):
            continue
        elif not all(math.isfinite(values[child]) for child in constants.intersection(children)):
            return False
    return True


class UnknownValues:
    def __init__(self, description: Description, given: Collection[str]) -> None:
        self._description, self._given = description, given

    def _is_given(self, node: Node) -> bool:
        op, _, payload = node
        return op == "assigned" and payload[0] in self._given and self._is_override(payload)

    def _is_override(self, payload: tuple[str, int]) -> bool:
        return self._description.sites.get(payload[0]) == payload[1]

    def _under(self, roots: Iterable[int]) -> list[int]:
        return self._description.graph.reachable(roots, self._is_given)

    def causes(self, roots: Mapping[str, int]) -> dict[str, Unknown]:
        """The names whose values are unknown, each with the first reason."""
        nodes = self._description.graph.nodes
        causes: dict[int, Unknown] = {}
        for index in self._under(roots.values()):
            op, children, payload = nodes[index]
            if op == "unknown":
                causes[index] = payload
            elif causes and not self._is_given(nodes[index]):
                causes.update((index, causes[child]) for child in reversed(children) if child in causes)
        return {name: causes[root] for name, root in roots.items() if root in causes}

    def _names_to_pass(self, roots: Iterable[int]) -> list[str]:
        """The first names that take on an unknown value. Once a request sets them, the rest follows."""
        nodes, exposed, names = self._description.graph.nodes, set(), []
        for index in self._under(roots):
            op, children, payload = nodes[index]
            if op == "unknown":
                exposed.add(index)
            elif exposed.intersection(children) and not self._is_given(nodes[index]):
                if op == "assigned" and self._is_override(payload):
                    names.append(payload[0])
                else:
                    exposed.add(index)
        return list(dict.fromkeys(names))

    def check(self, needed: Mapping[str, int], in_transition: bool = False) -> list[Notice]:
        """Refuse the model if a needed value is unknown; otherwise give the warnings that apply."""
        description = self._description
        if missing := self.causes(needed):
            cause = next((cause for cause in missing.values() if cause.skipped), next(iter(missing.values())))
            names = self._names_to_pass(needed.values())
            hint = f"Pass {listing(names, 40)} under 'parameters' in the request." if names else None
            detail = f"There is no value for {listing(missing)}"
            raise cause.error(detail, hint or "Write the value as a number.", parameters=names)
        notices = [self._unrun_notice(cause) for cause in description.unrun_statements]
        if lost := self.causes({**description.guesses, **description.closed_form}):
            reason = next(iter(lost.values())).reason
            message = f"The steady state of {listing(lost)} is searched for unaided: {reason}."
            notices.append(Notice("guess_skipped", message))
        return notices + self._override_notices(needed, in_transition)

    def _unrun_notice(self, cause: Unknown) -> Notice:
        if not self._given:
            raise unrun_failure(cause)
        message = f"Parameters that the request does not pass keep the values in the file: {cause.reason}."
        return Notice("statement_skipped", message)

    def _override_notices(self, needed: Mapping[str, int], in_transition: bool) -> list[Notice]:
        """Warnings about overrides that reach less than their author may think."""
        description, experiment = self._description, self._description.experiment
        if not self._given:
            return []
        variances = {*description.deviations.values(), *description.covariances.values()}
        roots = [node for node in needed.values() if not (in_transition and node in variances)]
        roots += [*description.guesses.values(), *description.closed_form.values()]
        roots += [node for node, _ in description.guards] + list((experiment.history or {}).values())
        roots += [node for shock in description.occbin.surprises for node in shock.values]
        rule = description.simple_rule
        roots += [*rule.weights.values(), *(node for pair in rule.bounds.values() for node in pair)]
        if in_transition:
            roots += experiment.start.values()
            roots += [node for shock in experiment.shocks for node in shock.values]
            roots += [node for stage in experiment.stages for node in stage.values.values()]
        if in_transition and (experiment.periods or any(s.kind == "endval" for s in experiment.stages)):
            # Each of its steady states is found at the parameter values in force there.
            earlier = (item for stage in experiment.stages for item in stage.parameters.items())
            roots += [node for name, node in earlier if name in needed]
        nodes = [description.graph.nodes[index] for index in self._under(roots)]
        used = {node[2][0] for node in nodes if self._is_given(node)}
        stale = {node[2][0] for node in nodes if node[0] == "assigned" and not self._is_override(node[2])}
        notices = []
        if idle := sorted(name for name in self._given if name not in used):
            message = f"Setting {listing(idle)} has no effect on the equations or the shocks that are used."
            notices.append(Notice("override_without_effect", message))
        if reassigned := sorted(stale.intersection(self._given)):
            message = f"The file assigns {listing(reassigned)} more than once. The request replaces the last "
            message += "assignment; what was computed from an earlier one keeps its value."
            notices.append(Notice("earlier_value_used", message))
        return notices


def unrun_failure(cause: Unknown) -> Unsupported:
    """The refusal for one of a description's `unrun_statements`."""
    hint = "Pass the parameters that it sets under 'parameters' in the request, or remove it."
    return Unsupported(f"Any parameter could be wrong: {cause.reason}.", hint=hint, place=cause.place)


def covariance_name(pair: tuple[str, str]) -> str:
    return f"the covariance of {pair[0]} and {pair[1]}"


def trend_name(variable: str) -> str:
    return f"the trend of {variable}"


def needed_values(description: Description) -> dict[str, int]:
    """What must have a value before the model can be solved, by the name that a message gives it."""
    occbin, policy = description.occbin, description.policy
    others = [equation.residual for equation in description.static_equations or ()]
    others += [version.equation.residual for version in occbin.versions]
    others += [node for each in occbin.constraints.values() for node in each[:2] if isinstance(node, int)]
    others += [each.bound for each in description.complementarities]
    others += [policy.objective, policy.discount] if policy else []
    measurement = description.measurement
    covariances = {**description.covariances, **measurement.covariances}
    used = {*description.payloads("parameter"), *description.graph.payloads(others, "parameter")}
    return {
        **{name: node for name, node in description.parameters.items() if name in used},
        **{name: description.guesses[name] for name in description.exogenous if name in description.guesses},
        **{std_name(name): node for name, node in description.deviations.items()},
        **{covariance_name(pair): node for pair, node in covariances.items()},
        **{std_name(name): node for name, node in measurement.deviations.items()},
        **{trend_name(name): node for name, node in measurement.trends.items()},
    }
