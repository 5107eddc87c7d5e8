"""What Dynare would hold in memory while it runs a file, with graph nodes in place of numbers."""

import difflib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from saddlepath.errors import NOWHERE, InvalidModel, Notice, Place, Unsupported
from saddlepath.language.equations import Scope
from saddlepath.language.matlab.syntax import Tree
from saddlepath.language.statements import HARMLESS_OPTIONS, QUIET_OPTIONS, REFUSED, Statement, too_many_steps
from saddlepath.language.tokens import Cursor, Locate, Token
from saddlepath.model.graph import Graph, Interpreter, Unknown

Pair = tuple[str, str]

Matrix = NDArray[np.int64]  # of nodes, with two dimensions
Value = int | str | Matrix | list["Value"]  # a scalar is a node, and a list is a cell array
Overrides = Mapping[tuple[str, int], float]

UNASSIGNED = -1  # the site of a name that is used without an assignment


class Covariance:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._deviations: dict[str, int] = {}
        self._covariances: dict[Pair, int] = {}
        self._correlations: dict[Pair, int] = {}

    def deviation(self, shock: str) -> int:
        return self._deviations.get(shock, self._graph.zero)

    def entry(self, first: str, second: str) -> int:
        if first == second:
            return self._graph.apply("mul", self.deviation(first), self.deviation(first))
        return self._covariances.get(_pair(first, second), self._graph.zero)

    def set_deviation(self, shock: str, value: int) -> None:
        self._deviations[shock] = self._graph.apply("abs", value)
        # A covariance stays as it was, so the correlation that gave it no longer holds.
        self._correlations = {pair: node for pair, node in self._correlations.items() if shock not in pair}

    def set_entry(self, first: str, second: str, value: int) -> None:
        if first == second:
            self.set_deviation(first, self._graph.apply("sqrt", value))
        else:
            self._covariances[_pair(first, second)] = value
            self._correlations.pop(_pair(first, second), None)

    def set_correlation(self, first: str, second: str, value: int) -> None:
        self.set_entry(first, second, self._times(value, self.deviation(first), self.deviation(second)))
        self._correlations[_pair(first, second)] = value

    @property
    def written_covariances(self) -> list[Pair]:
        """The pairs that are given by a covariance, and not by a correlation."""
        pairs = self._covariances.items()
        return [pair for pair, value in pairs if pair not in self._correlations and value != self._graph.zero]

    def following(self, deviations: Mapping[str, int]) -> dict[Pair, int]:
        """The covariances that keep the correlations when a request overrides these deviations."""
        graph, scaled = self._graph, {}

        def ratio(shock: str) -> int:
            own = self.deviation(shock)
            is_zero = graph.apply("eq", own, graph.zero)
            return graph.apply(
                "div", *(graph.apply("add", node, is_zero) for node in (deviations[shock], own))
            )

        for pair, value in self._covariances.items():
            if pair in self._correlations:
                scaled[pair] = self._times(self._correlations[pair], deviations[pair[0]], deviations[pair[1]])
            elif value != graph.zero:
                scaled[pair] = self._times(value, ratio(pair[0]), ratio(pair[1]))
        return scaled

    def _times(self, value: int, first: int, second: int) -> int:
        return self._graph.apply("mul", value, self._graph.apply("mul", first, second))


def _pair(first: str, second: str) -> Pair:
    return min(first, second), max(first, second)


class NotRun(Exception):
    """MATLAB that the reader does not run. Whatever it would have set is unknown."""

    def __init__(self, why: str | Unknown) -> None:
        self.why = why


class FileStops(InvalidModel):
    """An error that the file's own MATLAB raises, and that its `try` may catch."""


def spelling_remark(word: str, known: Iterable[str]) -> str:
    """A suggestion to add to a message, if the word looks like a misspelling."""
    close = difflib.get_close_matches(word[:100], known, n=1, cutoff=0.75)
    return f" (did you mean '{close[0]}'?)" if close else ""


class Workspace:
    def __init__(self, graph: Graph, scope: Scope, locate: Locate, overrides: Overrides) -> None:
        self.graph, self.scope, self.locate = graph, scope, locate
        self.names: dict[str, Value] = {}  # MATLAB's variables; a field goes by its dotted name
        self.structures: set[str] = set()  # the names that have fields
        self.parameters: dict[str, int] = {}
        self.levels: dict[str, int] = {}  # of variables and shocks, after the last initval, endval or steady
        self.declarations: dict[str, int] = {}  # the offset of each declared name
        self.functions: set[str] = set()  # those that the file defines
        self.complex_roots: dict[int, complex] = {}  # by the `unknown` leaf that stands for each
        self.trees: dict[tuple[Token, ...], Tree] = {}  # so that a loop parses its body once
        self.covariance, self.measurement_errors = Covariance(graph), Covariance(graph)
        self.sites: dict[str, int] = {}
        self.guards: dict[int, float] = {}
        self.unrun_statements: list[Unknown] = []
        self.notices: list[Notice] = []
        self.skipped: dict[str, Place] = {}
        self.shadowed: dict[str, Place] = {}  # parameters whose name a MATLAB line has set since
        self.uncertain: Unknown | None = None  # set while passing statements that may or may not run
        self.failures: list[Unknown] = []  # each time that something could not be run
        self.trying = False  # set inside a `try`
        self._offset: int | None = None
        self._overrides, self._steps = overrides, 0.0
        self._visits: Counter[tuple[str, int]] = Counter()
        self._interpreter = Interpreter(graph, _leaf_value, overrides)

    @property
    def place(self) -> Place:
        """The place of the statement being run."""
        return NOWHERE if self._offset is None else self.locate(self._offset)

    def enter(self, first: Token) -> None:
        self._offset = first.offset

    @contextmanager
    def in_text(self) -> Iterator[None]:
        """While a text given to `eval` is run, every place is that of the `eval`."""
        place, outer = self.place, self.locate
        self.locate = lambda _: place
        try:
            yield
        finally:
            self.locate = outer

    def cursor(self, statement: Statement) -> Cursor:
        return Cursor(statement.tokens, self.locate, self.scope.limits.max_nesting)

    def spend(self, steps: float) -> None:
        self._steps += steps
        if not self._steps <= self.scope.limits.max_macro_steps:
            raise too_many_steps(self.scope.limits, self.place)

    def check_steps_ahead(self, steps: float) -> None:
        """Refuse now what is certain to pass the limit later."""
        if self._steps + steps > self.scope.limits.max_macro_steps:
            raise too_many_steps(self.scope.limits, self.place)

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def skip(self, word: str) -> None:
        if word not in self.skipped:
            self.skipped[word] = self.place

    def skip_options(self, word: str, names: Iterable[str]) -> None:
        """Say that these options of a statement are not applied."""
        for name in names:
            if name in HARMLESS_OPTIONS:
                self.skip(f"the option {name}")
            elif name not in QUIET_OPTIONS:
                message = f"The option {name} of {word}, on line {self.place.line}, is not applied."
                if (notice := Notice("option_skipped", message)) not in self.notices:
                    self.notices.append(notice)

    def refusal(self, what: str, like: str | None = None) -> Unsupported:
        """The error for one of REFUSED, or for something with the same remedy."""
        return Unsupported(f"'{what}' is not supported.", hint=REFUSED[like or what], place=self.place)

    def failure(self, why: str | Unknown) -> Unknown:
        self.spend(5)
        self.failures.append(why if isinstance(why, Unknown) else Unknown(why, self.place))
        return self.failures[-1]

    def unknown(self, why: str | Unknown) -> int:
        return self.graph.distinct("unknown", self.failure(why))

    def mark(self, name: str, node: int, site: int | None = None) -> int:
        """`node` as the newest assignment of `name`. A site is the same in every reading of the file."""
        if site is None:
            offset = self._offset or 0
            site = (self._visits[name, offset] << 32) + offset
            self._visits[name, offset] += 1
        self.sites[name] = site
        return self.graph.add("assigned", (node,), (name, site))

    def set_parameter(self, name: str, node: int) -> None:
        self.parameters[name] = self.names[name] = self.mark(name, node)
        self.shadowed.pop(name, None)

    def set_name(self, name: str, value: Value, overridable: bool = True) -> None:
        self.forget(name)
        owner = name
        while owner := owner.rpartition(".")[0]:
            self.structures.add(owner)
        if self.scope.kinds.get(name) == "parameter":
            self.shadowed[name] = self.place
        elif overridable and isinstance(value, int) and name not in self.scope.kinds:
            value = self.mark(name, value)
        else:
            self.sites.pop(name, None)
        self.names[name] = value

    def forget(self, name: str) -> None:
        self.names.pop(name, None)
        if name in self.structures:
            self.spend(len(self.names) / 5)
            self.structures.remove(name)
            for field in [known for known in self.names if known.startswith(f"{name}.")]:
                del self.names[field]

    def parameter(self, name: str, missing: Unknown | None = None) -> int:
        """The parameter's current value. If it has none, MATLAB's variable of that name stands in."""
        if name in self.parameters:
            return self.parameters[name]
        value = self.names.get(name)
        if not isinstance(value, int):
            reason = f"'{name}' is used before it has a value"
            value = self.graph.add("unknown", (), missing or self._why_unset(reason, self.place))
        return self.mark(name, value, UNASSIGNED)

    def never_set(self, name: str) -> Unknown:
        return self._why_unset(f"the file never sets '{name}'", self.locate(self.declarations[name]))

    def all_parameters(self) -> dict[str, int]:
        known = self.parameters
        return {
            name: known[name] if name in known else self.parameter(name, self.never_set(name))
            for name in self.scope.names("parameter")
        }

    def undefined(self, token: Token) -> int:
        """A name that nothing has set. A request may still give it a value."""
        name = token.text
        if name in self.structures or self.scope.kinds.get(name, "parameter") != "parameter":
            raise NotRun(f"'{name}' is not a MATLAB number")
        if name in self.scope.kinds:
            return self.parameter(name)
        if name in self.functions:
            raise self.not_run(name)
        self.spend(100 + 5 * len(self.names))
        cause = self._why_unset(
            f"'{name}' has no value{spelling_remark(name, self.names)}", self.locate(token.offset)
        )
        owner = self.names.get(name.partition(".")[0])
        inherited = self.value(owner) if isinstance(owner, int) else None
        self.set_name(name, self.unknown(inherited if isinstance(inherited, Unknown) else cause))
        value = self.names[name]
        assert isinstance(value, int)
        return value

    def not_run(self, function: str) -> NotRun:
        """The failure of `name(...)`, where the name is neither a variable nor a function that we run."""
        if function in self.functions:
            return NotRun(f"the file's own function '{function}' is not run")
        if not self.unrun_statements:
            return NotRun(f"'{function}' is not run")
        unrun = self.unrun_statements[-1]
        reason = f"{unrun.reason}, and nothing else sets or defines '{function}'"
        return NotRun(Unknown(reason, unrun.place))

    def _why_unset(self, reason: str, place: Place) -> Unknown:
        return self.unrun_statements[-1] if self.unrun_statements else Unknown(reason, place, skipped=False)

    def value(self, root: int) -> float | Unknown:
        """What a node comes to in this reading, or why that is not known."""
        number = self._interpreter.value(root)
        return self._interpreter.causes.get(root, number)

    def is_overridden(self, assigned: int) -> bool:
        return self.graph.nodes[assigned][2] in self._overrides

    def require_known(self, node: int) -> None:
        """Guards uses that depend on a value's shape, since an unknown value may have any shape."""
        if isinstance(value := self.value(node), Unknown):
            self.guard_unknown(node)
            raise NotRun(value)

    def decide(self, node: int) -> float:
        """A value that steers the reading. The description holds only while it stays the same."""
        self.require_known(node)
        if math.isnan(value := self._interpreter.value(node)):
            raise NotRun("a condition, size or index is not a number")
        if self.graph.constant(node) is None:
            self.guards[node] = value
        return value

    def guard_unknown(self, root: int) -> None:
        """Have the file read again if a request supplies a value that was lacking."""
        reached = self.graph.reachable([root])
        self.spend(len(reached))
        self.value(root)
        for node in reached:
            if self.graph.nodes[node][0] == "assigned" and node in self._interpreter.causes:
                self.guards[node] = math.nan

    def whole(self, node: int) -> int:
        value = self.decide(node)
        if not value.is_integer():
            raise NotRun(f"{value:g} is used as a size or an index")
        return int(value)

    def holds(self, node: int) -> bool:
        if (number := self.graph.constant(node)) is not None:
            return number != 0
        return bool(self.decide(self.graph.apply("ne", node, self.graph.zero)))


def _leaf_value(node: int, op: str, payload: object) -> float:
    if op != "unknown":
        raise NotRun("a condition or a matrix cannot hold this block's values")
    return math.nan
