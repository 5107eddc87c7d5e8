"""What a file says about policy: the planner's problem, and the simple rule that `osr` would optimise."""

from collections.abc import Sequence
from dataclasses import replace

from saddlepath.errors import InvalidModel, listing
from saddlepath.language.dynare.constraints import read_planner_bounds
from saddlepath.language.dynare.syntax import (
    check_kind,
    entries_of,
    expression,
    header,
    last_expression,
    read_names,
    read_options,
)
from saddlepath.language.equations import EquationParser
from saddlepath.language.matlab.evaluator import dynare_evaluator
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.statements import DISCOUNT, OPTIMAL_POLICY, Statement
from saddlepath.language.tokens import Cursor
from saddlepath.model.description import Description, Policy, SimpleRule

PLANNER_PARTS = ("planner_objective", "ramsey_constraints")


def read_policy(space: Workspace, statements: Sequence[Statement]) -> Policy | None:
    """The planner's problem. Like the declarations, it holds for the whole file wherever it stands."""
    graph, scope = space.graph, space.scope
    commands = [each for each in statements if each.word in OPTIMAL_POLICY]
    parts = {word: [each for each in statements if each.word == word] for word in PLANNER_PARTS}
    if not commands:
        for statement in (each for found in parts.values() for each in found):
            space.enter(statement.tokens[0])
            space.skip(statement.word)
        return None
    word, instruments = commands[0].word, list[str]()
    for statement in commands:
        cursor = space.cursor(statement)
        if (statement.word == "discretionary_policy") != (word == "discretionary_policy"):
            raise cursor.error(f"The file has both {word} and {statement.word}.", hint="Keep one of them.")
        cursor.take()
        if (option := read_options(cursor).get("instruments")) and not instruments:
            names = (token for token in option.value if token.kind == "name")
            instruments = list(
                dict.fromkeys(check_kind(cursor, scope, token, ["variable"]) for token in names)
            )
    place, objectives = space.locate(commands[0].tokens[0].offset), parts["planner_objective"]
    if len(objectives) != 1:
        detail = f"{word} needs one planner_objective, but the file has {len(objectives) or 'none'}."
        hint = "Give one period's loss or utility, as in: planner_objective pie^2 + lambda*x^2;"
        raise InvalidModel(detail, hint=hint, place=place)
    (cursor := space.cursor(objectives[0])).take()
    objective = EquationParser(graph, cursor, scope).expression()
    cursor.end_statement()
    blocks = parts["ramsey_constraints"]
    bounds = [bound for each in blocks for bound in read_planner_bounds(graph, scope, space.cursor(each))]
    if scope.kinds.setdefault(DISCOUNT, "parameter") != "parameter":
        raise InvalidModel(f"'{DISCOUNT}' is the name of the planner's discount.", place=place)
    space.declarations.setdefault(DISCOUNT, commands[0].tokens[0].offset)
    discount = graph.add("parameter", (), DISCOUNT)
    if word == "discretionary_policy":
        return Policy("discretion", objective, discount, instruments, place, bounds)
    return Policy("commitment", objective, discount, instruments, place, bounds)


def warn_of_stocks(space: Workspace, written: Description) -> None:
    dates = written.graph.payloads([written.policy.objective], "variable") if written.policy else []
    if stocks := sorted(written.predetermined.intersection(name for name, lead in dates if not lead)):
        message = (
            f"As in Dynare, predetermined_variables does not apply to planner_objective, so "
            f"{listing(stocks)} there is the stock at the end of the period. For the one in use, write "
            f"{stocks[0]}(-1)."
        )
        space.warn("stock_in_objective", message)


def set_discount(space: Workspace, cursor: Cursor) -> None:
    """From the options of a planner's command. Without one, it is 1 unless it has a value already."""
    cursor.take()
    if option := read_options(cursor).get("planner_discount"):
        inner = Cursor(option.value or [option.name], cursor.locate, space.scope.limits.max_nesting)
        tree = expression(inner)
        if not inner.done:
            raise inner.unexpected("an operator or ')'")
        space.set_parameter(DISCOUNT, dynare_evaluator(space).number(tree))
    elif DISCOUNT not in space.parameters:
        space.set_parameter(DISCOUNT, space.graph.one)


class RuleStatements:
    """`osr_params`, `osr_params_bounds` and `optim_weights`. Each replaces an earlier one of its kind."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._evaluator = space, dynare_evaluator(space)
        self.rule = SimpleRule()

    def parameters(self, cursor: Cursor) -> None:
        cursor.take()
        self.rule = replace(self.rule, parameters=read_names(cursor, self._space.scope, ["parameter"]))

    def bounds(self, cursor: Cursor) -> None:
        header(cursor)
        bounds = {}
        for _ in entries_of(cursor):
            self._space.enter(token := cursor.name())
            name = check_kind(cursor, self._space.scope, token, ["parameter"])
            if name not in self.rule.parameters:
                hint = "Name it in an osr_params statement before this block."
                raise cursor.error(f"'{name}' is not in osr_params.", token, hint)
            cursor.expect(",")
            lower = self._evaluator.number(expression(cursor))
            cursor.expect(",")
            bounds[name] = lower, self._evaluator.number(last_expression(cursor))
        self.rule = replace(self.rule, bounds=bounds)

    def weights(self, cursor: Cursor) -> None:
        header(cursor)
        weights: dict[tuple[str, str], int] = {}
        for _ in entries_of(cursor):
            self._space.enter(token := cursor.name())
            tokens = token, cursor.name() if cursor.accept(",") else token
            first, second = (check_kind(cursor, self._space.scope, each, ["variable"]) for each in tokens)
            if (first, second) in weights:
                raise cursor.error("optim_weights gives this weight twice.", token)
            weights[first, second] = self._evaluator.number(last_expression(cursor))
        self.rule = replace(self.rule, weights=weights)
