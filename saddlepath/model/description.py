"""One description of a model, whether it came as JSON or as a .mod file. Every `int` is a graph node."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from saddlepath.errors import Notice, Place, SaddlepathError
from saddlepath.model.graph import CURVED, Graph, Node, Unknown

Dated = tuple[str, int]  # a name and its lead, which is negative for a lag


def dated(name: str, lead: int) -> str:
    return f"{name}({lead:+d})" if lead else name


def past(key: str) -> Dated:
    """A key of a request's `initial`. `k` and `k(-1)` are the value in the period before the first."""
    match = re.fullmatch(r"\s*(\w+)\s*\(\s*(-\s*0*[1-9]\d{0,8})\s*\)\s*", key)
    return (match[1], int("".join(match[2].split()))) if match else (key, -1)


def std_name(shock: str) -> str:
    """The name under which a request overrides a shock's standard deviation."""
    return f"stderr {shock}"


def correlated(name: str) -> tuple[str, str] | None:
    """The two names in `corr a b`, under which a request overrides a correlation."""
    kind, *names = name.replace(",", " ").split() or [""]
    return (names[0], names[1]) if kind == "corr" and len(names) == 2 else None


def meaning(name: str) -> str | frozenset[str]:
    """What a request's name stands for: `corr a b` and `corr b a` are one."""
    return frozenset(pair) if (pair := correlated(name)) else name


@dataclass(frozen=True)
class Equation:
    residual: int
    place: Place
    text: str
    name: str | None = None

    @property
    def label(self) -> str:
        """How a message refers to it."""
        text = self.text if len(self.text) <= 60 else f"{self.text[:57]}..."
        about = f"'{self.name}'" if self.name else text
        line = f", line {self.place.line}" if self.place.line else ""
        return f"equation {self.place.equation} ({about}{line})"


@dataclass(frozen=True)
class Expectation:
    """`expectation(known_at)(inner)`. Equations hold it as a hidden variable, dated `known_at`."""

    inner: int
    known_at: int
    place: Place
    text: str


class Trend(NamedTuple):
    """A deflator or a growth factor, with the names that have it. A `logged` one is added, not multiplied."""

    names: frozenset[str]
    expression: int
    logged: bool


@dataclass(frozen=True)
class Stage:
    """An `initval`, `endval` or `steady` statement. A `variable` leaf in `values` reads the stage before.

    The values of a `steady` stage are its closed form, and `parameters` those in force at that point.
    Without a closed form, `results` are the `unknown` leaves by which later statements read what it finds.
    """

    kind: str
    values: Mapping[str, int]
    parameters: Mapping[str, int] = field(default_factory=dict)
    results: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class PlannedShock:
    name: str
    first: int
    last: int
    values: Sequence[int]  # one for all periods, or one for each
    multiplies: bool


@dataclass(frozen=True)
class Experiment:
    """The perfect-foresight problem that a file sets up."""

    stages: Sequence[Stage] = ()
    history: Mapping[tuple[str, int], int] | None = None
    shocks: Sequence[PlannedShock] = ()
    periods: int | None = None
    start: Mapping[str, int] = field(default_factory=dict)  # values of period 0 that replace all others


@dataclass(frozen=True)
class Command:
    """What a file's first `stoch_simul` asks for."""

    irf: int = 40
    irf_shocks: Sequence[str] | None = None
    variables: Sequence[str] | None = None
    moments: bool = True
    lags: int = 5
    hp_filter: float | None = None
    log_linear: bool = False
    periods: int = 0
    order: int = 1  # 1 also where the model is linear, so that no order differs from it
    pruning: bool = False
    notices: Sequence[Notice] = ()


class Prior(NamedTuple):
    """A line of estimated_params. Without a `shape`, it asks for maximum likelihood.

    `values` holds the node of each field that the file fills in: start, lower, upper, mean, std, third,
    fourth and jump_scale. The third and fourth parameters are the ends of the distribution's support.
    """

    shape: str | None
    values: Mapping[str, int]


@dataclass(frozen=True)
class DataCommand:
    """What a file's first `estimation` or `calib_smoother` asks for, as the `fields` of a request."""

    word: str
    place: Place
    fields: Mapping[str, Any]
    # Why a field cannot be taken from the file. Under "", why the command cannot be followed at all.
    faults: Mapping[str, SaddlepathError]
    notices: Sequence[Notice]


@dataclass(frozen=True)
class Measurement:
    """How the model meets data. Every variable has a measurement error, whose deviation is mostly zero."""

    observed: Sequence[str] = ()
    deviations: Mapping[str, int] = field(default_factory=dict)
    covariances: Mapping[tuple[str, str], int] = field(default_factory=dict)
    written_covariances: Sequence[tuple[str, str]] = ()  # of shocks too: those not given as correlations
    trends: Mapping[str, int] = field(default_factory=dict)  # the slope of each
    groups: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)  # by shock_groups block
    priors: Mapping[str, Prior] = field(default_factory=dict)
    command: DataCommand | None = None


@dataclass(frozen=True)
class Description:
    """The declarations and equations of a model, with the values that it has at one point of its file."""

    graph: Graph
    variables: Sequence[str]  # the declared ones, then the `hidden` ones that transforms add
    shocks: Sequence[str]
    equations: Sequence[Equation]
    parameters: Mapping[str, int] = field(default_factory=dict)
    # For each name that a request may override, this is the assignment that the override replaces.
    sites: Mapping[str, int] = field(default_factory=dict)
    deviations: Mapping[str, int] = field(default_factory=dict)
    covariances: Mapping[tuple[str, str], int] = field(default_factory=dict)
    guesses: Mapping[str, int] = field(default_factory=dict)  # with the steady state of exogenous variables
    closed_form: Mapping[str, int] = field(default_factory=dict)
    hidden: int = 0
    deterministic: Sequence[str] = ()
    static_equations: Sequence[Equation] | None = None  # where [static] tags make them differ
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    set_by_closed_form: frozenset[str] = frozenset()
    dynare_rules: bool = False  # a missing guess is zero, and a negative stderr is squared
    unchecked: bool = False
    threshold: float | None = None
    experiment: Experiment = Experiment()
    command: Command = Command()
    measurement: Measurement = Measurement()  # filled in only where the model is read to meet data
    # Values that steered the reading (conditions, sizes). If an override changes one, the file is read again.
    guards: Sequence[tuple[int, float]] = ()
    # Statements that are not run and could have set any parameter.
    unrun_statements: Sequence[Unknown] = ()
    notices: Sequence[Notice] = ()
    # The next four are as the user wrote them. Each has a transform that works it into the equations.
    expectations: Mapping[str, Expectation] = field(default_factory=dict)
    predetermined: frozenset[str] = frozenset()
    deflators: Sequence[Trend] = ()
    growth_factors: Sequence[Trend] = ()
    # In the canonical form the last variables are auxiliary. Each stands for a name at another date.
    auxiliaries: Mapping[str, Dated] = field(default_factory=dict)

    @property
    def declared(self) -> Sequence[str]:
        return self.variables[: len(self.variables) - self.hidden]

    @property
    def exogenous(self) -> list[str]:
        return [*self.shocks, *self.deterministic]

    def payloads(self, op: str) -> list[Any]:
        """The payloads of one kind of leaf in the dynamic equations: for `variable`, the dated names."""
        return [payload for its_op, _, payload in self._leaves if its_op == op]

    @cached_property
    def _leaves(self) -> list[Node]:
        nodes, roots = self.graph.nodes, [equation.residual for equation in self.equations]
        return [nodes[index] for index in self.graph.reachable(roots) if not nodes[index][1]]

    @cached_property
    def curved(self) -> list[Equation]:
        """The equations that are not linear in the variables as they are written, even between kinks."""
        forms = self.graph.forms(equation.residual for equation in self.equations)
        return [equation for equation in self.equations if forms[equation.residual].degree == CURVED]

    @cached_property
    def kinked(self) -> list[Equation]:
        """The equations with a kink or a jump, which a linear solution ignores."""
        forms = self.graph.forms(equation.residual for equation in self.equations)
        return [equation for equation in self.equations if forms[equation.residual].kinked]

    def evaluate(
        self,
        nodes: Sequence[int],
        overrides: Mapping[str, float],
        variables: Mapping[str, float] | None = None,
        unknowns: Mapping[int, float] | None = None,
    ) -> list[float]:
        """Plain values under a request's overrides."""
        placed = {(name, self.sites[name]): value for name, value in overrides.items()}
        return self.graph.evaluate(nodes, variables, placed, unknowns)

    def may_set(self, name: str) -> bool:
        """Whether a request's `parameters` may hold this name."""
        pair = correlated(name)
        kinds = (self.shocks, self.measurement.deviations)
        return name in self.sites or bool(pair and any(set(pair).issubset(kind) for kind in kinds))

    def is_measurement_error(self, name: str) -> bool:
        """Whether it is `stderr y` or `corr y z`, of variables."""
        names = correlated(name) or (name.split()[1:] if name.startswith(std_name("")) else ())
        return bool(names) and set(names).issubset(self.declared)

    def with_error_sites(self, own: Mapping[str, int]) -> Self:
        """The same model, in which a request may set `stderr y` for any variable. It has `own` values."""
        graph, names = self.graph, self.declared
        deviations = {y: graph.add("assigned", (own.get(y, graph.zero),), (std_name(y), 0)) for y in names}
        sites = {**self.sites, **dict.fromkeys(map(std_name, names), 0)}
        return replace(self, sites=sites, measurement=replace(self.measurement, deviations=deviations))

    def rewritten(self, rewrite: Callable[[list[int]], list[int]]) -> Self:
        """The same model, with `rewrite` applied to the residuals of its dynamic and static equations."""
        both = [*self.equations, *(self.static_equations or ())]
        residuals = rewrite([equation.residual for equation in both])
        both = [
            equation if equation.residual == residual else replace(equation, residual=residual)
            for equation, residual in zip(both, residuals, strict=True)
        ]
        count = len(self.equations)
        return replace(self, equations=both[:count], static_equations=both[count:] or None)

    def with_hidden(self, definitions: Mapping[str, tuple[int, Place, str]]) -> Self:
        """The same model with more hidden variables, each with its value, its place and its text."""
        graph = self.graph
        added = [
            Equation(graph.apply("sub", graph.variable(name), value), replace(place, equation=number), text)
            for number, (name, (value, place, text)) in enumerate(
                definitions.items(), len(self.equations) + 1
            )
        ]
        return replace(
            self,
            variables=[*self.variables, *definitions],
            hidden=self.hidden + len(added),
            equations=[*self.equations, *added],
            static_equations=self.static_equations and [*self.static_equations, *added],
        )
