"""What a file says about policy: the planner's problem, and the simple rule that `osr` would optimise."""

from dataclasses import replace

from saddlepath.language.dynare.syntax import (
    check_kind,
    entries_of,
    expression,
    header,
    last_expression,
    read_names,
)
from saddlepath.language.matlab.evaluator import dynare_evaluator
from saddlepath.language.matlab.workspace import Workspace
from saddlepath.language.tokens import Cursor
from saddlepath.model.description import SimpleRule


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
