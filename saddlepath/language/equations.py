"""Equations of a model: names with leads and lags, and the operators on them."""

from dataclasses import dataclass, field, replace
from typing import Any

from saddlepath.errors import (
    InvalidModel,
    LimitExceeded,
    Limits,
    Place,
    Unsupported,
    counted,
    did_you_mean,
    listing,
)
from saddlepath.language.expressions import ExpressionParser
from saddlepath.language.tokens import Cursor, Token
from saddlepath.model.description import Complementarity, Description, Equation, Expectation, Policy, dated
from saddlepath.model.functions import FUNCTIONS
from saddlepath.model.graph import Graph

_EXPECTATION_SIGNS = ("E", "Et", "E_t")
_NOT_READ = ("adl", "var_expectation", "pac_expectation", "pac_target_nonstationary")


@dataclass
class Scope:
    """The names that equations may use."""

    limits: Limits
    kinds: dict[str, str] = field(default_factory=dict)  # variable, shock, deterministic, parameter or trend
    locals: dict[str, int] = field(default_factory=dict)
    external: set[str] = field(default_factory=set)
    expectations: dict[str, Expectation] = field(default_factory=dict)  # by the hidden variable for each

    def names(self, kind: str) -> list[str]:
        return [name for name, its_kind in self.kinds.items() if its_kind == kind]


class EquationParser(ExpressionParser):
    def __init__(self, graph: Graph, cursor: Cursor, scope: Scope) -> None:
        super().__init__(graph, cursor)
        self.scope = scope

    def equation(self, number: int, name: str | None = None) -> Equation:
        start = self.cursor.index
        residual = self.expression()
        if self.cursor.accept("="):
            residual = self.graph.apply("sub", residual, self.expression())
        elif self.graph.nodes[residual][0] == "eq":
            detail, hint = "This is a comparison, not an equation.", "Write '=' in place of '=='."
            raise self.cursor.error(detail, self.cursor.tokens[start], hint)
        place = replace(self.cursor.locate(self.cursor.tokens[start].offset), equation=number)
        return Equation(residual, place, self._text_since(start), name)

    def named(self, token: Token) -> int:
        name, graph, scope = token.text, self.graph, self.scope
        kind, called = scope.kinds.get(name), self.cursor.token.text == "("
        if name in scope.locals:
            return graph.shift(scope.locals[name], self._lead(token)) if called else scope.locals[name]
        if kind and not (called and self.at_function(token) and not self._at_lead()):
            lead = self._lead(token) if called else 0
            return graph.add("parameter", (), name) if kind == "parameter" else graph.variable(name, lead)
        if self.at_function(token):
            return self.function(token)
        word = name.lower()
        if called and word == "steady_state":
            return graph.rewrite([self.parenthesised()], self._at_steady_state)[0]
        if called and word == "diff":
            inner = self.parenthesised()
            return graph.apply("sub", inner, graph.shift(inner, -1))
        if called and word == "expectation":
            return self._expectation(token)
        if word == "inf":
            return graph.number(float("inf"))
        return self.undeclared(token)

    def undeclared(self, token: Token) -> int:
        name, scope = token.text, self.scope
        if name in scope.external or name.lower() in _NOT_READ:
            raise Unsupported(
                f"The function '{name}' is not available.",
                hint="Write it out in the equation with the built-in functions.",
                place=self.cursor.locate(token.offset),
            )
        known = [*(FUNCTIONS if self.cursor.token.text == "(" else ()), *scope.kinds, *scope.locals]
        hint = did_you_mean(name, known) or "Declare it as a variable, a shock or a parameter."
        if name in _EXPECTATION_SIGNS and self.cursor.token.text in ("(", "["):
            hint = "Leave the expectation out: x(+1) is already what is expected today."
        raise self.cursor.error(f"'{name}' is not declared.", token, hint)

    def _at_lead(self) -> bool:
        ahead = 2 if self.cursor.peek().text in ("+", "-") else 1
        return self.cursor.peek(ahead).kind == "number" and self.cursor.peek(ahead + 1).text == ")"

    def _lead(self, token: Token) -> int:
        if not self._at_lead():
            hint = (
                f"Write {token.text}(+1) or {token.text}(-1) for a date, or {token.text}*(...) to multiply."
            )
            raise self.cursor.error(
                f"'{token.text}' is followed by '(' but not by a lead or lag.", token, hint
            )
        self.cursor.take()
        lead, most = self.cursor.integer(), self.scope.limits.max_lead_lag
        self.cursor.take()
        if abs(lead) > most:
            detail = f"'{token.text}' has a lead or lag of more than {most} periods."
            raise LimitExceeded("max_lead_lag", detail, self.cursor.locate(token.offset))
        return lead

    def _at_steady_state(self, op: str, payload: Any) -> int | None:
        return self.graph.add("steady", (), payload[0]) if op == "variable" else None

    def _expectation(self, token: Token) -> int:
        start = self.cursor.index - 1
        known_at = self._lead(token)
        inner = self.parenthesised()
        if known_at > 0:
            raise self.cursor.error("An expectation cannot use the information of a later period.", token)
        name = self._text_since(start)
        hidden = f"[{name}]"
        self.scope.expectations[hidden] = Expectation(inner, known_at, self.cursor.locate(token.offset), name)
        return self.graph.variable(hidden, known_at)

    def _text_since(self, start: int) -> str:
        """The tokens in one spelling, so that white space changes no answer."""
        tokens = self.cursor.tokens[start : self.cursor.index]
        words = [token.text for token in tokens]
        for index in range(1, len(tokens)):
            before = tokens[index - 1]
            if words[index] in ("=", "+", "-") and (before.kind != "symbol" or before.text == ")"):
                words[index] = f" {words[index]} "
        return "".join(words)


def check_condition(graph: Graph, scope: Scope, node: int, place: Place) -> None:
    """Refuse what cannot say when a constraint binds or is relaxed."""
    dates = graph.payloads([node], "variable")
    if graph.nodes[node][0] not in ("lt", "le", "gt", "ge") or not dates:
        hint = "Compare an expression of the variables with <, <=, > or >=, as in i < 0."
        raise InvalidModel("This condition is not an inequality in the variables.", hint=hint, place=place)
    for name, lead in dates:
        if lead or scope.kinds.get(name) != "variable":
            detail = (
                f"A condition may hold only current endogenous variables, but it holds {dated(name, lead)}."
            )
            raise InvalidModel(detail, hint="Set a new variable equal to that, and use it here.", place=place)


def check_size(count: int, limits: Limits) -> None:
    if count > limits.max_equations:
        detail = f"The model needs {count} equations, counting long leads and lags; at most "
        raise LimitExceeded("max_equations", f"{detail}{limits.max_equations} are allowed.")


def read_bound(parser: EquationParser, row: int) -> Complementarity:
    """Reads `i > 0`, as the complementarity of the equation in `row`."""
    cursor, graph, scope = parser.cursor, parser.graph, parser.scope
    hint = "Write a variable, '>' or '<', and a number or an expression of parameters, as in i > 0."
    if (first := cursor.take()).kind != "name" or cursor.token.text not in (">", ">=", "<", "<="):
        raise cursor.error("This is not a bound on a variable.", first, hint)
    if scope.kinds.get(first.text) != "variable":
        hint = did_you_mean(first.text, scope.names("variable")) or hint
        raise cursor.error(f"'{first.text}' is not an endogenous variable.", first, hint)
    lower, bound = ">" in cursor.take().text, parser.expression()
    if graph.payloads([bound], "variable") or graph.payloads([bound], "steady"):
        raise cursor.error(f"The bound on '{first.text}' holds a variable.", first, hint)
    return Complementarity(row, first.text, lower, bound, cursor.locate(first.offset))


def _check_instruments(description: Description, policy: Policy) -> None:
    free, size = description.n_instruments, len(description.declared)
    counts = f"The model has {counted(size - free, 'equation')} for {counted(size, 'variable')}"
    if free < 1 or free == size:
        lack = "nothing to choose" if free < 1 else "no constraint"
        hint = "Leave out one equation for each instrument, such as the rule that would set it."
        raise InvalidModel(f"{counts}, which leaves the planner {lack}.", hint=hint, place=policy.place)
    # Under commitment the names say only what a closed form takes as given, and that may be more.
    named = len(policy.instruments)
    if 0 < named < free or (named > free and policy.kind == "discretion"):
        raise InvalidModel(
            f"{counts}, which leaves the planner {counted(free, 'instrument')}, but the policy names "
            f"{named}: {listing(policy.instruments)}.",
            hint="There must be one equation fewer than variables for each instrument.",
            place=policy.place,
        )
    if not description.graph.payloads([policy.objective], "variable"):
        raise InvalidModel("The planner's objective holds no variable.", place=policy.place)


def check_complete(description: Description, limits: Limits) -> None:
    """Refuse a model whose equations cannot determine its variables, whatever the parameters."""
    equations, declared = description.equations, description.declared
    first: dict[str, int] = {}
    last: dict[str, int] = {}
    for name, lead in description.payloads("variable"):
        first[name], last[name] = min(first.get(name, 0), lead), max(last.get(name, 0), lead)
    policy = description.policy
    wanted = (
        {name for name, _ in description.graph.payloads([policy.objective], "variable")} if policy else ()
    )
    absent = [name for name in declared if name not in first and name not in wanted]
    written = len(equations) - description.hidden
    if policy:
        _check_instruments(description, policy)
    elif written != len(declared) or not declared:
        detail = f"The model has {counted(written, 'equation')} for {counted(len(declared), 'variable')}."
        if absent:
            detail += f" No equation holds {listing(absent)}."
        raise InvalidModel(detail, hint="Each variable needs one equation; shocks and parameters need none.")
    if absent:
        hint = "Add it to an equation, or remove it together with a redundant equation."
        raise InvalidModel(f"No equation holds {listing(absent)}.", hint=hint, variables=absent)
    if max(-min(first.values(), default=0), max(last.values(), default=0)) > limits.max_lead_lag:
        raise LimitExceeded("max_lead_lag", f"A lead or lag is longer than {limits.max_lead_lag} periods.")
    check_size(len(equations) + sum(max(-first[n] - 1, 0) + max(last[n] - 1, 0) for n in first), limits)
