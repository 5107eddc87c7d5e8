"""A model that is written as a JSON object: its fields are checked, and then read into a description."""

import graphlib
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Limits,
    Place,
    Unreadable,
    check_bounds,
    did_you_mean,
    listing,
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
from saddlepath.language.files import from_base64, name_and_files
from saddlepath.language.text import parse_json, plain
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

# A check takes a value and the name of its field, and gives the value in its plain form.
Check = Callable[[Any, str], Any]

_SITE = 0  # each name is assigned once


def parse_object(text: str) -> dict[str, Any]:
    try:
        data = parse_json(text, "The file")
    except Unreadable as error:
        column = f", column {error.place.column}" if error.place.column else ""
        raise InvalidModel(f"{error.detail[:-1]}{column}.", hint=error.hint, place=error.place) from None
    if not isinstance(data, dict):
        raise InvalidModel("A JSON model is one object, with the lists 'variables' and 'equations'.")
    return data


def check_known(names: Collection[str], known: Collection[str], field: str = "") -> None:
    for name in names:
        if name not in known:
            path = f"{field}.{name[:100]}".lstrip(".")
            hint = did_you_mean(name, known) or f"The fields are: {listing(known, 30)}."
            raise InvalidRequest(f"There is no field '{path}'.", hint=hint, place=Place(field=path))


def expected(what: str, field: str) -> InvalidRequest:
    return InvalidRequest(f"{field}: expected {what}.", place=Place(field=field))


def _unboxed(value: Any) -> Any:
    """R writes every scalar as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | dict) and (not value or value == [None]))


def number(value: Any, field: str) -> float:
    value = _unboxed(value)
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308:  # type: ignore[operator]
        return float(value)
    raise expected("a finite number", field)


def text(value: Any, field: str) -> str:
    if not isinstance(value := _unboxed(value), str):
        raise expected("a string", field)
    return value


def flag(value: Any, field: str) -> bool:
    if not isinstance(value := _unboxed(value), bool):
        raise expected("true or false", field)
    return value


def items(check: Check) -> Check:
    def checked(value: Any, field: str) -> list[Any]:
        entries = value if isinstance(value, list) else [] if _is_empty(value) else [value]
        return [check(entry, f"{field}[{index}]") for index, entry in enumerate(entries)]

    return checked


def by_name(check: Check) -> Check:
    def checked(value: Any, field: str) -> dict[str, Any]:
        entries = {} if _is_empty(value) else _unboxed(value)
        if not isinstance(entries, dict):
            raise expected("an object, as {name: value}", field)
        return {name: check(entry, f"{field}.{name}") for name, entry in entries.items()}

    return checked


def fields(checks: Mapping[str, Check], required: Collection[str] = ()) -> Check:
    def checked(value: Any, field: str) -> dict[str, Any]:
        entries = by_name(lambda entry, _: entry)(value, field)
        check_known(entries, checks, field)
        if missing := [name for name in required if _is_empty(entries.get(name))]:
            raise InvalidModel(f"The model needs {listing(map(repr, missing))}.", place=Place(field=field))
        return {name: checks[name](entry, f"{field}.{name}") for name, entry in entries.items()}

    return checked


def maybe(check: Check) -> Check:
    return lambda value, field: None if _is_empty(value) else check(value, field)


def _expression(value: Any, field: str) -> float | str:
    return text(value, field) if isinstance(_unboxed(value), str) else number(value, field)


def _interval(value: Any, field: str) -> list[float | None]:
    if not isinstance(value, list) or len(value) != 2:
        raise expected("[lower, upper], with null for an open end", field)
    lower, upper = (
        None if _unboxed(end) in open_ends else maybe(number)(end, field)
        for end, open_ends in zip(value, (("-Inf", -math.inf), ("Inf", math.inf)), strict=True)
    )
    check_bounds(lower, upper, None, field)
    return [lower, upper]


def _equation(value: Any, field: str) -> Any:
    named = fields({"name": maybe(text), "equation": text, "mcp": maybe(text)}, required=["equation"])
    return (named if isinstance(_unboxed(value), dict) else text)(value, field)


def _kind_of_policy(value: Any, field: str) -> str:
    if (kind := text(value, field)) not in ("commitment", "discretion"):
        raise expected("'commitment' or 'discretion'", field)
    return kind


def _file_text(value: Any, field: str) -> str:
    return "\n".join(items(text)(value, field))


def _define(value: Any, field: str) -> Any:
    if isinstance(value, list):
        return items(_define)(value, field)
    return value if isinstance(value, bool | str) else number(value, field)


_STEADY_STATE = {
    "guess": by_name(_expression),
    "bounds": by_name(_interval),
    "closed_form": by_name(_expression),
}
_POLICY = {
    "kind": _kind_of_policy,
    "objective": text,
    "discount": _expression,
    "instruments": items(text),
    "constraints": items(text),
}
_MODEL = {
    "variables": items(text),
    "shocks": by_name(_expression),
    "correlations": by_name(by_name(_expression)),
    "parameters": by_name(maybe(_expression)),
    "equations": items(_equation),
    "steady_state": fields(_STEADY_STATE),
    "labels": by_name(text),
    "policy": maybe(fields(_POLICY, required=["kind", "objective", "discount"])),
}
_MOD_FILE = {
    "mod": _file_text,
    "includes": by_name(_file_text),
    "defines": by_name(_define),
    "name": maybe(text),
    "files": by_name(lambda value, field: from_base64(_file_text(value, field), field)),
}


def model_source(value: Any, field: str) -> dict[str, Any]:
    """A JSON model, or a .mod file's text with what goes with it."""
    if not isinstance(value := _unboxed(value), dict):
        raise InvalidModel("A JSON model needs the lists 'variables' and 'equations'.")
    checks, required = (_MOD_FILE, ["mod"]) if "mod" in value else (_MODEL, ["variables", "equations"])
    source: dict[str, Any] = fields(checks, required)(value, field)
    files = name_and_files(source.pop("name", None), source.pop("files", {}).items())
    return source | files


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
