"""Runs a MATLAB script that holds data, on numbers. Whatever is not run leaves its results unknown."""

import bisect
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from saddlepath.errors import LimitExceeded, Limits, Place
from saddlepath.language.equations import Scope
from saddlepath.language.matlab.evaluator import Evaluator, parse, sizes_checked
from saddlepath.language.matlab.flow import ControlFlow
from saddlepath.language.matlab.functions import text
from saddlepath.language.matlab.matrices import Matrices, entries, matrix, shaped
from saddlepath.language.matlab.syntax import Tree
from saddlepath.language.matlab.workspace import FileStops, NotRun, Value, Workspace
from saddlepath.language.statements import HARMLESS_MATLAB, Statement, matlab_statements
from saddlepath.language.text import plain
from saddlepath.language.tokens import Token
from saddlepath.model.functions import compute
from saddlepath.model.graph import Graph, Unknown
from saddlepath.numerics import Array

Variable = Array | str | list[str] | Unknown  # an array has two dimensions

_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_REMARK = r"[%#][^\n]*|\.\.\.[^\n]*\n"
_PIECE = re.compile(
    rf"""(?<![\w)\]}}'.])'(?:[^'\n]|'')*'|"[^"\n]*"|(?P<remark>{_REMARK})"""
    rf"|\[(?P<numbers>(?:{_REMARK}|[-+0-9eEdD,;\s]++|\.|NaN|nan|NA|Inf|inf)*+)\]"
)
_SHORTEST_LITERAL = 30  # characters, which leave room for the name that takes its place
_STEPS_PER_NUMBER, _MOST_STEPS = (
    40,
    10,
)  # a script gets more steps for its numbers, up to so many times the limit
_READERS = ("load", "xlsread", "csvread", "dlmread", "importdata", "readtable", "readmatrix", "textread")


class _Numbers(Graph):
    """A graph of constants only. In data NaN is a missing value, so nothing else may turn into one."""

    def number(self, value: float) -> int:
        return super().number(value if value == value else math.nan)

    def known(self, node: int) -> float:
        if (value := self.constant(node)) is not None:
            return value
        while self.nodes[node][1]:
            node = self.nodes[node][1][0]
        raise NotRun(self.nodes[node][2])

    def apply(self, op: str, *children: int) -> int:
        values = [self.known(child) for child in children]
        if math.isnan(result := compute(op, values)) and not any(map(math.isnan, values)):
            raise NotRun(f"'{op}' of {' and '.join(f'{value:g}' for value in values)} has no real value")
        return self.number(result)


def _down(m: Matrices, value: Value, function: Callable[[Array], Array]) -> Value:
    """A function of each column, or of a row that stands alone."""
    assert isinstance(m.graph, _Numbers)
    nodes = m.sized(value)
    m.space.spend(3 * nodes.size)
    numbers = np.array([m.graph.known(node) for node in nodes.ravel().tolist()]).reshape(nodes.shape)
    if np.isinf(numbers).any() or not numbers.size:
        raise NotRun("a series is empty, or holds an infinite value")
    with np.errstate(all="ignore"):
        result = function(numbers.T).T if len(numbers) == 1 else function(numbers)
    return shaped(map(m.graph.number, result.ravel(order="F").tolist()), *result.shape)


def _mean_of_known(x: Array) -> Array:
    return np.asarray(np.nansum(x, axis=0, keepdims=True) / (~np.isnan(x)).sum(axis=0))


def _deviation(x: Array) -> Array:
    return np.asarray(np.sqrt(((x - x.mean(axis=0)) ** 2).sum(axis=0, keepdims=True) / max(len(x) - 1, 1)))


def _detrended(x: Array) -> Array:
    time = np.arange(len(x))[:, None] - (len(x) - 1) / 2
    return np.asarray(x - x.mean(axis=0) - time * (time * x).sum(axis=0) / (time**2).sum())


_OF_SERIES: dict[str, Callable[[Array], Array]] = {
    "diff": lambda x: np.diff(x, axis=0),
    "demean": lambda x: x - _mean_of_known(x),
    "detrend": _detrended,
    "isnan": lambda x: np.isnan(x).astype(float),
    "nanmean": _mean_of_known,
    "std": _deviation,
}


class _DataEvaluator(Evaluator):
    def _call(self, token: Token, trees: Sequence[Tree]) -> Value:
        name = token.text
        if name in _READERS:
            raise NotRun(_reads_a_file(name))
        if name in self.space.functions or name not in (*_OF_SERIES, "dates"):
            return super()._call(token, trees)
        if len(trees) != 1:
            raise NotRun(f"'{name}' is run only with one argument")
        value = self.run(trees[0])
        return (
            text(self.matrices, value) if name == "dates" else _down(self.matrices, value, _OF_SERIES[name])
        )


def _reads_a_file(function: str) -> str:
    return f"'{function}' is not run, since a script cannot read other files"


def run_script(source: str, limits: Limits) -> tuple[dict[str, Variable], list[Unknown]]:
    """The variables at the end, and the statements that were not run and might have set any of them."""
    source = plain(source) + "\n"
    line_ends = [found.start() for found in re.finditer("\n", source)]

    def locate(offset: int) -> Place:
        return Place(line=bisect.bisect_left(line_ends, offset) + 1)

    code, literals = _without_literals(_without_block_comments(source), limits)
    more = min(
        _STEPS_PER_NUMBER * sum(each.size for each in literals.values()), _MOST_STEPS * limits.max_macro_steps
    )
    statements = matlab_statements(code, locate, limits)
    graph = _Numbers()
    space = Workspace(
        graph, Scope(replace(limits, max_macro_steps=limits.max_macro_steps + more)), locate, {}
    )
    script = _Script(space, literals)
    flow = ControlFlow(space, script.execute)
    flow.run(statements)
    if flow.unclosed:
        raise flow.unclosed
    variables: dict[str, Variable] = {}
    for name, value in space.names.items():
        if name in script.assigned:
            try:
                variables[name] = _variable(graph, value)
            except NotRun as failure:
                variables[name] = space.failure(failure.why)
    return variables, space.unrun_statements


def _variable(graph: _Numbers, value: Value) -> Variable:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return [item if isinstance(item, str) else "" for item in value]
    return np.array([graph.known(node) for node in entries(value)]).reshape(matrix(value).shape, order="F")


def _without_block_comments(source: str) -> str:
    """Blanks out from %{ to %}, which may be nested. Each character keeps its offset."""
    pieces, depth, at = [], 0, 0
    for mark in _BLOCK_MARK.finditer(source):
        piece, at = source[at : mark.end()], mark.end()
        pieces.append(re.sub(r"(?m)^.", "%", piece) if depth else piece)
        depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    return "".join([*pieces, "\n" if depth else source[at:]])


def _without_literals(source: str, limits: Limits) -> tuple[str, dict[str, Array]]:
    """Reads matrices of plain numbers at once, and puts names in their places. Tokens would be far slower."""
    literals: dict[str, Array] = {}
    count = 0

    def replacement(found: re.Match[str]) -> str:
        nonlocal count
        if found["remark"]:
            return found[0].replace("#", "%", 1)
        if found["numbers"] is None:
            return found[0]
        bare = re.sub(_REMARK, " ", found["numbers"]).replace(",", " ").replace(";", "\n")
        rows = []
        for line in bare.replace("NA", "nan").lower().replace("d", "e").split("\n"):
            if row := line.split():
                rows.append(row)
                count += len(row)
                if count > limits.max_data_cells:
                    raise LimitExceeded(
                        "max_data_cells", f"There are more than {limits.max_data_cells:,} numbers."
                    )
        try:
            values = np.array(rows, float)
        except ValueError:
            values = np.empty(0)
        if len(found[0]) < _SHORTEST_LITERAL or not values.size:
            return found[0].replace("#", "%")
        literals[name := f"literal__{len(literals)}"] = values
        return f"({name.ljust(len(found[0]) - 2)})"

    return _PIECE.sub(replacement, source), literals


class _Script:
    def __init__(self, space: Workspace, literals: dict[str, Array]) -> None:
        self._space, self._evaluator = space, _DataEvaluator(space)
        self.assigned: set[str] = set()
        for name, values in literals.items():
            space.names[name] = shaped(
                map(space.graph.number, values.ravel(order="F").tolist()), *values.shape
            )
        self._set("NA", space.graph.number(math.nan))
        self.assigned.clear()

    def execute(self, statement: Statement) -> bool:
        space, tokens, word = self._space, statement.tokens, statement.word
        texts, depth = [token.text for token in tokens], 0
        is_command = len(tokens) > 1 and tokens[0].kind == tokens[1].kind == "name"
        for at, each in enumerate(texts):
            depth += (each in ("(", "[", "{")) - (each in (")", "]", "}"))
            if each == "=" and at and not depth and not is_command:
                self._assign(tokens[:at], tokens[at + 1 :])
                return False
        if word == "error" and not space.uncertain:
            message = next((token.text for token in tokens if token.kind == "string"), "")
            raise FileStops(f"The script stops with error({message[:200]}).", place=space.place)
        if word in ("clear", "clearvars") and texts[1:] in ([], ["all"]):
            self._clear(self.assigned)
        elif word in ("clear", "clearvars") and all(token.kind == "name" for token in tokens):
            self._clear(set(texts[1:]))
        elif word in space.functions or not (
            word in (*HARMLESS_MATLAB, "error") or (word in space.names and texts[-1] not in "+-")
        ):
            cause = space.failure(_reads_a_file(word) if word in _READERS else f"'{word[:60]}' is not run")
            space.unrun_statements.append(cause)
            space.spend(len(self.assigned))
            for name in self.assigned.intersection(space.names):
                self._set(name, space.unknown(cause))
        return False

    def _clear(self, names: set[str]) -> None:
        space = self._space
        space.spend(len(names))
        for name in names.intersection(space.names):
            if space.uncertain:
                self._set(name, space.unknown(space.uncertain))
            else:
                space.forget(name)

    def _set(self, name: str, value: Value) -> None:
        self._space.set_name(name, value, overridable=False)
        self.assigned.add(name)

    def _assign(self, left: Sequence[Token], right: Sequence[Token]) -> None:
        space, evaluator = self._space, self._evaluator
        if left[0].text == "[":
            function = right[0].text[:40] if right else ""
            why = (
                _reads_a_file(function)
                if function in _READERS
                else f"'{function}' is not run with several results"
            )
            for before, token in pairwise(left):
                if token.kind == "name" and before.text not in "(.":
                    self._set(token.text, space.unknown(why))
            return
        if left[-1].text in ("+", "-", "*", "/", ".*", "./"):  # Octave's x += 1
            brackets = [Token("symbol", each, left[-1].offset) for each in "()"]
            left, right = left[:-1], [*left, brackets[0], *right, brackets[1]]
        name = left[0].text if left else ""
        try:
            target = parse(space, left)
            name, value = target.token.text, evaluator.run(parse(space, right))
            if target.kind != "name":
                if len(target.parts) != 2 or target.parts[1].token.text != "(":
                    raise NotRun("this kind of assignment is not run")
                whole = space.names.get(name, evaluator.matrices.filled(0, 0, space.graph.zero))
                if name not in space.names and space.unrun_statements:
                    raise NotRun(space.unrun_statements[-1])
                with sizes_checked:
                    value = evaluator.matrices.put(
                        whole, evaluator.subscripts(whole, target.parts[1].parts), value
                    )
        except NotRun as failure:
            value = space.unknown(failure.why)
        self._set(name, value)
