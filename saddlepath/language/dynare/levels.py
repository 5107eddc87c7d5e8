"""The values of variables as a file goes on: steady_state_model, initval, endval, histval and steady."""

from collections.abc import Collection
from typing import Any

from saddlepath.errors import did_you_mean
from saddlepath.language.dynare.syntax import (
    EXOGENOUS,
    check_kind,
    entries_of,
    expression,
    header,
    last_expression,
    read_assignment,
)
from saddlepath.language.matlab.evaluator import Evaluator, dynare_evaluator
from saddlepath.language.matlab.functions import CONSTANTS
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.statements import DISCOUNT
from saddlepath.language.tokens import Cursor, Token
from saddlepath.model.description import Stage

# The block runs many times, and an override replaces what it assigns in all of them.
_SITE = -2

_KINDS = ("variable", *EXOGENOUS)


class ClosedForm:
    """The steady_state_model block. It is read once, and applied at the values then in force."""

    def __init__(self, space: Workspace) -> None:
        self._space = space
        self._values: dict[str, int] = {}
        self._inputs: set[str] = set()
        self.conditional: list[str] = []  # the instruments that it takes as given
        self._applied: dict[tuple[int, ...], dict[str, int]] = {}

    def __bool__(self) -> bool:
        return bool(self._values)

    @property
    def parameters(self) -> frozenset[str]:
        return frozenset(name for name in self._values if self._space.scope.kinds.get(name) == "parameter")

    def read(self, cursor: Cursor, instruments: Collection[str]) -> None:
        space = self._space
        space.enter(cursor.token)
        space.skip_options("steady_state_model", header(cursor))
        evaluator = Evaluator(space, lambda token: self._resolve(cursor, token, instruments))
        for _ in entries_of(cursor):
            space.enter(cursor.token)
            targets, tree = read_assignment(cursor, several=True)
            for target in targets:
                if target.text in space.scope.kinds:
                    check_kind(cursor, space.scope, target, ["variable", "parameter"])
                node = (
                    evaluator.number(tree)
                    if len(targets) == 1
                    else space.unknown(f"'{tree.token.text}' is not run")
                )
                if space.scope.kinds.get(target.text) == "parameter":
                    node = space.graph.add("assigned", (node,), (target.text, _SITE))
                self._values[target.text] = node

    def _resolve(self, cursor: Cursor, token: Token, instruments: Collection[str]) -> int | None:
        name, scope = token.text, self._space.scope
        if name in self._values:
            return self._values[name]
        if name in instruments:
            self.conditional.append(name)
            return self._values.setdefault(name, self._space.graph.variable(name))
        if scope.kinds.get(name) in ("parameter", *EXOGENOUS):
            self._inputs.add(name)
            return self._space.graph.add("parameter", (), name)
        if name not in scope.kinds and name.lower() in CONSTANTS:
            return None
        hint = "Give it a value on an earlier line of the block."
        if scope.kinds.get(name) == "variable" and DISCOUNT in scope.kinds:
            hint = f"{hint[:-1]}, or name it among the planner's instruments."
        if name not in scope.kinds:
            hint = did_you_mean(name, [*scope.kinds, *self._values]) or hint
        raise cursor.error(f"'{name}' has no value here in steady_state_model.", token, hint)

    def apply(self) -> dict[str, int]:
        """Set the block's parameters, and give the steady-state values of its variables."""
        space = self._space
        kinds, zero = space.scope.kinds, space.graph.zero
        inputs = {
            name: space.parameter(name, space.never_set(name))
            if kinds[name] == "parameter"
            else space.levels.get(name, zero)
            for name in sorted(self._inputs)
        }

        def leaf(op: str, payload: Any) -> int | None:
            return inputs[payload] if op == "parameter" else None

        key = tuple(inputs.values())
        if key not in self._applied:
            before = len(space.graph.nodes)
            nodes = space.graph.rewrite(list(self._values.values()), leaf)
            self._applied[key] = dict(zip(self._values, nodes, strict=True))
            space.spend(len(space.graph.nodes) - before)
        values = self._applied[key]
        space.spend(len(values) + len(inputs))
        for name in self.parameters:
            space.parameters[name], space.sites[name] = values[name], _SITE
        return {name: node for name, node in values.items() if kinds.get(name) == "variable"}


class Levels:
    def __init__(self, space: Workspace, closed_form: ClosedForm, strict: bool) -> None:
        self._space, self._closed_form, self._strict = space, closed_form, strict
        self.stages: list[Stage] = []
        self.history: dict[tuple[str, int], int] | None = None
        # These are the levels, except that a variable which `steady` moved keeps its last known value.
        self.guesses: dict[str, int] = {}
        self._homotopy: dict[str, int] = {}

    def block(self, word: str, cursor: Cursor) -> None:
        """`initval` or `endval`."""
        space, graph = self._space, self._space.graph
        options = header(cursor)
        if "learnt_in" in options:
            raise space.refusal("endval(learnt_in)", "perfect_foresight_with_expectation_errors_setup")
        space.skip_options(word, options)
        values: dict[str, int] = {}

        def level(token: Token) -> int:
            return values[token.text] if token.text in values else graph.variable(token.text)

        evaluator = dynare_evaluator(space, level)
        for _ in entries_of(cursor):
            space.enter(cursor.token)
            (target,), tree = read_assignment(cursor)
            if self._is_read(cursor, target):
                values[target.text] = evaluator.number(tree)
        self._record(word, values)

    def _is_read(self, cursor: Cursor, target: Token) -> bool:
        if not self._strict and target.text not in self._space.scope.kinds:
            self._space.skip(target.text)
            return False
        return bool(check_kind(cursor, self._space.scope, target, _KINDS))

    def _record(self, kind: str, values: dict[str, int]) -> None:
        space = self._space
        self.stages.append(Stage(kind, values))
        exact, rough = self._closed(values, space.levels), self._closed(values, self.guesses)
        space.levels |= exact
        self.guesses |= {n: (rough if space.scope.kinds[n] == "variable" else exact)[n] for n in values}

    def _closed(self, values: dict[str, int], before: dict[str, int]) -> dict[str, int]:
        graph = self._space.graph

        def leaf(op: str, payload: Any) -> int | None:
            return before.get(payload[0], graph.zero) if op == "variable" else None

        return dict(zip(values, graph.rewrite(list(values.values()), leaf), strict=True))

    def histval(self, cursor: Cursor) -> None:
        space, evaluator = self._space, dynare_evaluator(self._space)
        space.skip_options("histval", header(cursor))
        self.history = {}
        for _ in entries_of(cursor):
            space.enter(target := cursor.name())
            cursor.expect("(")
            period = cursor.integer()
            if period > 0:
                raise cursor.error("histval sets period 0 and those before it.", cursor.previous)
            cursor.expect(")")
            cursor.expect("=")
            tree = last_expression(cursor)
            if self._is_read(cursor, target):
                self.history[target.text, period] = evaluator.number(tree)

    def homotopy_setup(self, cursor: Cursor) -> None:
        """Only where a homotopy ends matters: the steady-state finder chooses its own way there."""
        space = self._space
        space.skip_options("homotopy_setup", header(cursor))
        space.skip("homotopy_setup")  # until a `steady` follows it
        self._homotopy = {}
        for _ in entries_of(cursor):
            name = check_kind(cursor, space.scope, cursor.name(), ["parameter", *EXOGENOUS])
            cursor.expect(",")
            tree = expression(cursor)
            if cursor.accept(","):
                tree = expression(cursor)
            cursor.end_statement()
            self._homotopy[name] = dynare_evaluator(space).number(tree)

    def steady(self, homotopy: bool = False) -> None:
        space = self._space
        space.skipped.pop("homotopy_setup", None)
        if self._homotopy and not homotopy:
            space.skip("homotopy_setup without the option homotopy_mode")
        for name, node in self._homotopy.items() if homotopy else ():
            if space.scope.kinds[name] == "parameter":
                space.set_parameter(name, node)
            else:
                self._record(
                    "endval" if any(s.kind == "endval" for s in self.stages) else "initval", {name: node}
                )
        values = self._closed_form.apply()
        space.spend(len(space.scope.kinds))
        results, parameters = {}, space.all_parameters()
        if DISCOUNT not in space.parameters:
            parameters.pop(DISCOUNT, None)  # the planner's command is still to come
        if self._closed_form.conditional:
            # Those that rest on the instruments have one value throughout, which the model finds.
            parameters = {
                n: node for n, node in parameters.items() if not space.graph.payloads([node], "variable")
            }
        # A planner's closed form may be only where the search starts.
        if not self._closed_form or DISCOUNT in space.scope.kinds:
            cause = space.failure(
                "the steady state that 'steady' computes is not available to later statements"
            )
            results = {name: space.unknown(cause) for name in space.scope.names("variable")}
        self.stages.append(Stage("steady", values, parameters, results))
        space.levels |= results or values
