"""The shocks' variances, and their paths: from shocks blocks, or from MATLAB's edits to `oo_.exo_simul`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from saddlepath.language.dynare.syntax import (
    EXOGENOUS,
    check_kind,
    entries_of,
    expression,
    header,
    last_expression,
)
from saddlepath.language.matlab.evaluator import Evaluator, dynare_evaluator, parse, sizes_checked
from saddlepath.language.matlab.matrices import entries, matrix
from saddlepath.language.matlab.syntax import MatlabParser, Tree
from saddlepath.language.matlab.workspace import Covariance, NotRun, Workspace
from saddlepath.language.tokens import Cursor, Token
from saddlepath.model.description import Description, Experiment, PlannedShock

SIMULATED = ("oo_.exo_simul", "oo_.endo_simul")
MEASUREMENT_ERROR = "the measurement error of"
_UNTOUCHED = -1


class Shocks:
    def __init__(self, space: Workspace) -> None:
        self._space, self._evaluator = space, dynare_evaluator(space)
        self.planned: list[PlannedShock] = []
        self.surprises: list[PlannedShock] = []

    def block(self, word: str, cursor: Cursor) -> None:
        space = self._space
        options = header(cursor)
        for name in options.keys() - {"overwrite", "surprise" if word == "shocks" else ""}:
            raise space.refusal(f"{word}({name})", "extended_path")
        if "surprise" in options:
            self.surprises = [*(() if "overwrite" in options else self.surprises), *self._surprises(cursor)]
            return
        if "overwrite" in options:
            self.planned = []
            if word == "shocks":
                space.covariance, space.measurement_errors = Covariance(space.graph), Covariance(space.graph)
        correlations = []
        for _ in entries_of(cursor):
            space.enter(cursor.token)
            if cursor.keyword("corr"):
                first = cursor.name()
                cursor.expect(",")
                correlations.append(self._pair(cursor, first, cursor.name()))
            elif cursor.keyword("var"):
                self._var(cursor, multiplies=word == "mshocks")
            else:
                raise cursor.unexpected("'var' or 'corr'")
        # Dynare sets the deviations first, wherever in the block they stand.
        for covariance, one, other, value in filter(None, correlations):
            if one == other:
                raise cursor.error(f"'{one}' cannot be correlated with itself.", cursor.tokens[0])
            covariance.set_correlation(one, other, value)

    def _surprises(self, cursor: Cursor) -> Iterator[PlannedShock]:
        for _ in entries_of(cursor):
            self._space.enter(first := cursor.token)
            if not cursor.keyword("var"):
                raise cursor.unexpected("'var'")
            name = check_kind(cursor, self._space.scope, cursor.name(), ["shock"])
            cursor.end_statement()
            if not cursor.keyword("periods"):
                raise cursor.unexpected("'periods'")
            for shock in self._path(cursor, name, multiplies=False):
                if shock.first < 1:
                    raise cursor.error("The periods of surprises count up from 1.", first)
                yield shock

    def triangle(self, cursor: Cursor) -> None:
        """`Sigma_e = [...]`, the upper or lower triangle of the covariance matrix."""
        first = cursor.take()
        cursor.expect("=")
        cursor.expect("[")
        rows: list[list[int]] = [[]]
        while not cursor.accept("]"):
            if cursor.accept(";"):
                rows.append([])
            elif not cursor.accept(","):
                rows[-1].append(self._evaluator.number(_value(cursor)))
        cursor.end_statement()
        names, lengths = self._space.scope.names("shock"), [len(row) for row in rows]
        lower = lengths == list(range(1, len(names) + 1))
        if not lower and lengths != list(range(len(names), 0, -1)):
            raise cursor.error(f"Sigma_e must be a triangular matrix with {len(names)} rows.", first)
        for at, row in enumerate(rows):
            for other, value in zip(names if lower else names[at:], row, strict=False):
                self._space.covariance.set_entry(names[at], other, value)

    def _var(self, cursor: Cursor, multiplies: bool) -> None:
        first = cursor.name()
        if cursor.token.text in (",", "="):
            if entry := self._pair(cursor, first, cursor.name() if cursor.accept(",") else first):
                entry[0].set_entry(*entry[1:])
            return
        cursor.end_statement()
        if cursor.keyword("stderr"):
            deviation = self._evaluator.number(last_expression(cursor))
            self._covariance_of(cursor, first).set_deviation(first.text, deviation)
        elif cursor.keyword("periods"):
            name = check_kind(cursor, self._space.scope, first, EXOGENOUS)
            self.planned += self._path(cursor, name, multiplies)
        else:
            raise cursor.unexpected("'stderr' or 'periods'")

    def _pair(self, cursor: Cursor, first: Token, second: Token) -> tuple[Covariance, str, str, int] | None:
        cursor.expect("=")
        value = self._evaluator.number(last_expression(cursor))
        own, other = (self._covariance_of(cursor, token) for token in (first, second))
        if own is not other:
            self._space.skip(f"the covariance of {first.text} and {second.text}")
            return None
        return own, first.text, second.text, value

    def _covariance_of(self, cursor: Cursor, token: Token) -> Covariance:
        """A variance of an endogenous variable is a measurement error, which matters only with data."""
        space = self._space
        if space.scope.kinds.get(token.text) == "variable":
            space.skip(f"{MEASUREMENT_ERROR} {token.text}")
            return space.measurement_errors
        check_kind(cursor, space.scope, token, ["shock"])
        return space.covariance

    def _path(self, cursor: Cursor, name: str, multiplies: bool) -> Iterator[PlannedShock]:
        spans: list[tuple[int, int]] = []
        trees = []
        while cursor.token.kind == "number" or not spans:
            first = cursor.integer()
            spans.append((first, cursor.integer() if cursor.accept(":") else first))
            if not 0 <= first <= spans[-1][1]:
                raise cursor.error("Periods count up from 0.", cursor.previous)
            cursor.accept(",")
        cursor.end_statement()
        start = cursor.token
        if not cursor.keyword("values"):
            raise cursor.unexpected("'values'")
        while not cursor.done and cursor.token.text != ";" and cursor.token.text.lower() != "var":
            trees.append(_value(cursor))
            cursor.accept(",")
        cursor.end_statement()
        if len(trees) != len(spans):
            detail = f"'{name}' has {len(spans)} group(s) of periods but {len(trees)} of values."
            raise cursor.error(detail, start, "Put a value that is an expression in brackets.")
        for (first, last), tree in zip(spans, trees, strict=True):
            try:
                values = entries(self._evaluator.run(tree))
            except NotRun as failure:
                values = [self._space.unknown(failure.why)]
            if len(values) not in (1, last - first + 1):
                detail = f"Periods {first} to {last} of '{name}' are given {len(values)} values."
                raise cursor.error(detail, tree.token)
            yield PlannedShock(name, first, last, values, multiplies)


def _value(cursor: Cursor) -> Tree:
    """A signed number, a name or an expression in brackets: `1 -2` is two values."""
    if cursor.token.text in ("+", "-") and cursor.peek().kind != "symbol":
        return Tree("prefix", cursor.take(), [_value(cursor)])
    if cursor.accept("("):
        tree = expression(cursor)
        cursor.expect(")")
        return tree
    return MatlabParser(cursor, dynare=True).atom()


class PlannedPaths:
    """What perfect_foresight_setup prepares. MATLAB lines may edit it before it is solved."""

    def __init__(self, space: Workspace, model: Description) -> None:
        self._space, self._model = space, model
        self.experiment: Experiment | None = None
        self._lag = self._lead = 0

    def set_up(self, experiment: Experiment) -> None:
        """Dynare rewrites longer leads and lags, so its paths have at most one extra period at each end."""
        space, self.experiment = self._space, experiment
        dates = [date for _, date in self._model.payloads("variable")]
        space.spend(len(dates))
        self._lag, self._lead = int(min(dates, default=0) < 0), int(max(dates, default=0) > 0)
        space.names["M_.maximum_lag"] = space.graph.number(self._lag)
        space.names["M_.maximum_lead"] = space.graph.number(self._lead)

    def write(self, left: Sequence[Token], right: Sequence[Token]) -> bool:
        """Apply an assignment to part of one of SIMULATED, and say whether that could be done."""
        experiment = self.experiment
        if experiment is None or not (periods := experiment.periods):
            return False
        try:
            cells = list(self._cells(left, right, periods))
        except NotRun:
            return False
        shocks, start = [*experiment.shocks], {**experiment.start}
        for name, period, node in cells:
            is_shock = self._space.scope.kinds.get(name) == "shock"
            if period > periods and not is_shock:
                return False
            # Dynare reads no shock after the last period, and variables between the ends are only guesses.
            if is_shock and period <= periods:
                shocks.append(PlannedShock(name, period, period, [node], multiplies=False))
            elif period == 0:
                start[name] = node
        self.experiment = replace(experiment, shocks=shocks, start=start)
        return True

    def _has_dynares_rows(self) -> bool:
        """Whether a planner's multipliers are the only variables that Dynare would add."""
        model, shocks = self._model, set(self._model.shocks)
        short = all(abs(lead) <= (name not in shocks) for name, lead in model.payloads("variable"))
        return short and 0 < model.hidden == len(model.multipliers)

    def _cells(
        self, left: Sequence[Token], right: Sequence[Token], periods: int
    ) -> Iterator[tuple[str, int, int]]:
        """The name, period and value of each entry that the statement sets."""
        space, evaluator = self._space, Evaluator(self._space)
        target = parse(space, left)
        if len(target.parts) != 2 or len(subscripts := target.parts[1].parts) != 2:
            raise NotRun("a row and a column are needed")
        exogenous = target.token.text == SIMULATED[0]
        names = space.scope.names("shock" if exogenous else "variable")
        if whole := not exogenous and self._has_dynares_rows():
            names = list(self._model.variables)
        blank = evaluator.matrices.filled(self._lag + periods + self._lead, len(names), _UNTOUCHED)
        blank = blank if exogenous else blank.T
        value = evaluator.run(parse(space, right))
        with sizes_checked:
            written = matrix(evaluator.matrices.put(blank, evaluator.subscripts(blank, subscripts), value))
        # The rows of oo_.endo_simul go on with Dynare's own variables, which `:` and `end` would reach.
        if written.shape != blank.shape or not (exogenous or whole or _is_explicit(left)):
            raise NotRun("the entries are not all known")
        written = written if exogenous else written.T
        for row, column in np.argwhere(written != _UNTOUCHED).tolist():
            yield names[column], row + 1 - self._lag, int(written[row, column])


def _is_explicit(left: Sequence[Token]) -> bool:
    texts = [token.text for token in left]
    return "end" not in texts and texts[texts.index("(") + 1] != ":"
