"""Reads a JSON model, and the expressions in a request, into a description."""

import graphlib
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Limits,
    Place,
    did_you_mean,
    positions,
)
from saddlepath.language.equations import (
    EquationParser,
    Scope,
    check_complete,
    check_condition,
    check_size,
    read_bound,
)
from saddlepath.language.text import plain
from saddlepath.language.tokens import NAME, Cursor, tokenize
from saddlepath.model.description import (
    Complementarity,
    Constraint,
    Description,
    Equation,
    OccBin,
    Policy,
    Version,
    std_name,
)
from saddlepath.model.graph import Graph, Unknown
from saddlepath.model.transforms.notation import standard_form
from saddlepath.model.transforms.planner import with_planner

_SITE = 0  # each name is assigned once


def read_json_model(model: Mapping[str, Any], limits: Limits) -> Description:
    check_size(len(model["equations"]), limits)
    reader = _Reader(model, limits)
    written = under_constraints(reader.describe(), reader.scope, model.get("constraints"))
    description = with_planner(standard_form(written))
    check_complete(description, limits)
    return description


def _policy(graph: Graph, scope: Scope, entries: Mapping[str, Any]) -> Policy:
    field, discount = "model.policy", entries["discount"]
    objective = read_expression(graph, scope, entries["objective"], f"{field}.objective")
    node = (
        read_expression(graph, scope, discount, f"{field}.discount")
        if isinstance(discount, str)
        else graph.number(discount)
    )
    if graph.payloads([node], "variable") or graph.payloads([node], "steady"):
        detail = (
            "The planner's discount holds a variable; it must be a number or an expression of parameters."
        )
        raise InvalidModel(detail, place=Place(field=f"{field}.discount"))
    instruments = list(dict.fromkeys(entries.get("instruments") or ()))
    for name in instruments:
        if scope.kinds.get(name) != "variable":
            hint, place = did_you_mean(name, scope.names("variable")), Place(field=f"{field}.instruments")
            raise InvalidModel(f"'{name}' is not a declared variable.", hint=hint, place=place)
    bounds = [
        _bound(graph, scope, words, f"{field}.constraints[{index}]", -1)
        for index, words in enumerate(entries.get("constraints") or ())
    ]
    return Policy(entries["kind"], objective, node, instruments, Place(field=field), bounds)


def _bound(graph: Graph, scope: Scope, text: str, field: str, row: int) -> Complementarity:
    parser = _parser(graph, scope, text, field)
    bound = read_bound(parser, row)
    _finish(parser.cursor)
    return bound


def under_constraints(
    written: Description, scope: Scope, constraints: Mapping[str, Mapping[str, Any]] | None
) -> Description:
    """The model as it is written, with a request's `constraints` in place of its own.

    A constraint that gives no `equations` keeps those that the file tags with its name.
    """
    if constraints is None:
        return written
    graph, conditions = written.graph, {}
    rows = {equation.name: row for row, equation in enumerate(written.equations) if equation.name}
    kept = {name for name, entry in constraints.items() if not entry.get("equations")}
    versions = [each for each in written.occbin.versions if each.bind and each.bind <= kept]
    for name, entry in constraints.items():
        field, nodes = f"constraints.{name}", {}
        for key in ("bind", "relax") if entry.get("relax") else ("bind",):
            nodes[key] = read_expression(graph, scope, entry[key], f"{field}.{key}")
            check_condition(graph, scope, nodes[key], Place(field=f"{field}.{key}"))
        conditions[name] = Constraint(nodes["bind"], nodes.get("relax"), Place(field=field))
        for label, words in (entry.get("equations") or {}).items():
            positions([label], rows, "named equation", f"{field}.equations")
            if sum(equation.name == label for equation in written.equations) > 1:
                detail = f"More than one equation is named '{label}'."
                raise InvalidRequest(detail, place=Place(field=f"{field}.equations"))
            parser = _parser(graph, scope, words, f"{field}.equations.{label}", rows[label] + 1)
            equation = parser.equation(rows[label] + 1, label)
            _finish(parser.cursor)
            versions.append(Version(rows[label], equation, frozenset([name]), frozenset()))
        if not any(name in version.bind for version in versions):
            hint = 'Give "equations": {name: the equation that holds while the constraint binds}.'
            detail = f"The constraint '{name}' changes no equation."
            raise InvalidRequest(detail, hint=hint, place=Place(field=field))
    for row in dict.fromkeys(version.row for version in versions):
        names = frozenset(name for version in versions if version.row == row for name in version.bind)
        versions.append(Version(row, written.equations[row], frozenset(), names))
    return replace(written, occbin=OccBin(conditions, versions), expectations=dict(scope.expectations))


def read_expression(graph: Graph, scope: Scope, text: str, field: str) -> int:
    parser = _parser(graph, scope, text, field)
    node = parser.expression()
    _finish(parser.cursor)
    return node


def _parser(graph: Graph, scope: Scope, text: str, field: str, equation: int | None = None) -> EquationParser:
    def locate(offset: int) -> Place:
        return Place(column=offset + 1, field=field, equation=equation)

    most = scope.limits.max_nesting
    return EquationParser(graph, Cursor(tokenize(plain(text), most), locate, most), scope)


def _finish(cursor: Cursor) -> None:
    cursor.accept(";")
    if not cursor.done:
        raise cursor.unexpected("an operator or the end")


class _Reader:
    def __init__(self, model: Mapping[str, Any], limits: Limits) -> None:
        self.model, self.graph, self.scope = model, Graph(), Scope(limits)
        self.values: dict[str, int] = {}
        for kind in ("variable", "shock", "parameter"):
            for name in model.get(f"{kind}s") or ():
                self._declare(name, kind)

    def describe(self) -> Description:
        model, scope = self.model, self.scope
        steady = model.get("steady_state") or {}
        parameters = self._define(model.get("parameters") or {}, "parameters")
        self.values = parameters
        deviations = {
            name: self._mark(std_name(name), self._value(value, f"shocks.{name}"))
            for name, value in (model.get("shocks") or {}).items()
        }
        equations = [self._equation(number, entry) for number, entry in enumerate(model["equations"], 1)]
        tags = [
            _bound(self.graph, scope, entry["mcp"], f"model.equations[{row}].mcp", row)
            for row, entry in enumerate(model["equations"])
            if not isinstance(entry, str) and entry.get("mcp")
        ]
        policy = _policy(self.graph, scope, model["policy"]) if model.get("policy") else None
        written = dict(scope.expectations)
        for part, entries in steady.items():
            for name in entries or ():
                self._require(name, "variable", f"steady_state.{part}")
        instruments = {name: self.graph.variable(name) for name in (policy.instruments if policy else ())}
        self.values = parameters | instruments
        closed_form = self._define(steady.get("closed_form") or {}, "steady_state.closed_form")
        if policy and (taken := [name for name, _ in self.graph.payloads(closed_form.values(), "variable")]):
            policy = replace(policy, conditional=taken)
            closed_form |= {name: instruments[name] for name in taken}
        self.values = parameters | closed_form
        return Description(
            graph=self.graph,
            variables=scope.names("variable"),
            expectations=written,
            shocks=scope.names("shock"),
            equations=equations,
            parameters=parameters,
            sites=dict.fromkeys([*parameters, *map(std_name, deviations)], _SITE),
            deviations=deviations,
            covariances=self._covariances(deviations),
            guesses=self._define(steady.get("guess") or {}, "steady_state.guess"),
            closed_form=closed_form,
            bounds={
                name: (-math.inf if lower is None else lower, math.inf if upper is None else upper)
                for name, (lower, upper) in (steady.get("bounds") or {}).items()
            },
            labels=self._labels(),
            policy=policy,
            complementarities=tags,
            lmmcp=True,
        )

    def _declare(self, name: str, kind: str) -> None:
        place = Place(field=f"model.{kind}s")
        if not re.fullmatch(NAME, name):
            hint = "A name has letters, digits and '_', and does not start with a digit."
            raise InvalidModel(f"'{name}' is not a name.", hint=hint, place=place)
        if name in self.scope.kinds:
            raise InvalidModel(f"'{name}' is already declared as a {self.scope.kinds[name]}.", place=place)
        self.scope.kinds[name] = kind

    def _require(self, name: str, kind: str | None, field: str) -> None:
        if name not in self.scope.kinds or kind not in (None, self.scope.kinds[name]):
            hint = did_you_mean(name, self.scope.names(kind) if kind else self.scope.kinds)
            detail = f"'{name}' is not a declared {kind or 'name'}."
            raise InvalidModel(detail, hint=hint, place=Place(field=f"model.{field}"))

    def _labels(self) -> dict[str, str]:
        labels = dict(self.model.get("labels") or {})
        for name in labels:
            self._require(name, None, "labels")
        return labels

    def _equation(self, number: int, entry: str | Mapping[str, str]) -> Equation:
        text, name = (entry, None) if isinstance(entry, str) else (entry["equation"], entry.get("name"))
        parser = _parser(self.graph, self.scope, text, f"model.equations[{number - 1}]", number)
        equation = parser.equation(number, name)
        _finish(parser.cursor)
        return equation

    def _mark(self, name: str, node: int) -> int:
        return self.graph.add("assigned", (node,), (name, _SITE))

    def _parse(self, value: float | str | None, field: str) -> int:
        if value is None:
            cause = Unknown(f"{field} is null", Place(field=f"model.{field}"), False)
            return self.graph.add("unknown", (), cause)
        if isinstance(value, str):
            return read_expression(self.graph, self.scope, value, f"model.{field}")
        return self.graph.number(value)

    def _resolve(self, node: int, field: str, siblings: Mapping[str, int]) -> int:
        def value(op: str, payload: Any) -> int | None:
            if op in ("number", "unknown"):
                return None
            name = payload[0] if op == "variable" else payload
            if name not in siblings and name not in self.values:
                detail = f"'{name}' has no value that {field} could use."
                raise InvalidModel(detail, place=Place(field=f"model.{field}"))
            return siblings[name] if name in siblings else self.values[name]

        return self.graph.rewrite([node], value)[0]

    def _value(self, value: float | str | None, field: str) -> int:
        return self._resolve(self._parse(value, field), field, {})

    def _define(self, entries: Mapping[str, float | str | None], field: str) -> dict[str, int]:
        """Defines entries that may use one another, in whatever order they are written."""
        parsed = {name: self._parse(value, f"{field}.{name}") for name, value in entries.items()}
        uses = {}
        for name, node in parsed.items():
            variables = [used for used, _ in self.graph.payloads([node], "variable")]
            uses[name] = [
                used for used in self.graph.payloads([node], "parameter") + variables if used in parsed
            ]
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            detail = f"These are defined in a circle: {' -> '.join(error.args[1])}."
            raise InvalidModel(detail, place=Place(field=f"model.{field}")) from None
        defined: dict[str, int] = {}
        for name in order:
            node = self._resolve(parsed[name], f"{field}.{name}", defined)
            defined[name] = self._mark(name, node) if field == "parameters" else node
        return {name: defined[name] for name in entries}

    def _covariances(self, deviations: Mapping[str, int]) -> dict[tuple[str, str], int]:
        covariances: dict[tuple[str, str], int] = {}
        for first, row in (self.model.get("correlations") or {}).items():
            for second, value in row.items():
                self._require(first, "shock", "correlations")
                self._require(second, "shock", "correlations")
                if first == second or (second, first) in covariances:
                    detail = f"Give the correlation of two different shocks once; see {first} and {second}."
                    raise InvalidModel(detail, place=Place(field="model.correlations"))
                scale = self.graph.apply("mul", deviations[first], deviations[second])
                correlation = self._value(value, f"correlations.{first}.{second}")
                covariances[first, second] = self.graph.apply("mul", correlation, scale)
        return covariances
