"""One description of a model, whether it came as JSON or as a .mod file. Every `int` is a graph node."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

from saddlepath.errors import InvalidModel, Notice, Place, SaddlepathError, listing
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


class Complementarity(NamedTuple):
    """With F the residual in `row`: variable >= bound and F >= 0 if `lower`, else both <=; one is exact."""

    row: int
    variable: str
    lower: bool
    bound: int  # has `parameter` leaves, as an equation does
    place: Place


class Constraint(NamedTuple):
    """OccBin's conditions. Each is a comparison of current variables, `steady` leaves and parameters."""

    bind: int
    relax: int | None  # None is the opposite of `bind`
    place: Place


class Version(NamedTuple):
    """The equation that stands in `row` while all of `bind` bind and none of `relax` does."""

    row: int
    equation: Equation
    bind: frozenset[str]
    relax: frozenset[str]


@dataclass(frozen=True)
class OccBin:
    """Constraints that bind now and then, with what the file's first `occbin_solver` asks for."""

    constraints: Mapping[str, Constraint] = field(default_factory=dict)
    versions: Sequence[Version] = ()  # with those that hold while nothing binds
    surprises: Sequence[PlannedShock] = ()  # from period 1; a later entry replaces an earlier one
    periods: int | None = None
    look_ahead: int | None = None
    max_iterations: int | None = None
    place: Place | None = None  # of the occbin_solver, once the reading has come to it

    def equations_in(self, binding: Collection[str]) -> dict[int, Equation]:
        """By row, the version that holds while just these constraints bind."""
        found: dict[int, list[Equation]] = {version.row: [] for version in self.versions}
        for row, equation, bind, relax in self.versions:
            if bind.issubset(binding) and relax.isdisjoint(binding):
                found[row].append(equation)
        for row, equation, _, _ in self.versions:
            if len(found[row]) != 1:
                names = listing(f"'{name}'" for name in self.constraints if name in binding)
                regime = f"{names or 'no constraint'} bind{'s' * (len(binding) < 2)}"
                count = "more than one version" if found[row] else "no version"
                raise InvalidModel(
                    f"The equation '{equation.name}' has {count} for the regime in which {regime}.",
                    hint="Give it one version for each regime, with tags such as bind='a', relax='b'.",
                    place=equation.place,
                )
        return {row: equations[0] for row, equations in found.items()}


@dataclass(frozen=True)
class Policy:
    """A planner who sets the instruments. `objective` and `discount` have `parameter` leaves."""

    kind: Literal["commitment", "discretion"]
    objective: int  # one period's loss or utility
    discount: int
    instruments: Sequence[str]
    place: Place
    bounds: Sequence[Complementarity] = ()  # ramsey_constraints, until the transform gives them rows
    n_constraints: int = 0  # how many equations come before those that the transform adds
    conditional: Sequence[str] = ()  # the instruments that the closed form takes as `variable` leaves


@dataclass(frozen=True)
class SimpleRule:
    """What `osr` would optimise. The nodes are values, for `Description.evaluate`."""

    parameters: Sequence[str] = ()
    bounds: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # may be infinite
    weights: Mapping[tuple[str, str], int] = field(default_factory=dict)  # each counts once; (y, y) too
    place: Place | None = None  # of `osr`, if that is the file's first run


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
    policy: Policy | None = None
    multipliers: Sequence[str] = ()  # those of the hidden variables that commitment adds
    simple_rule: SimpleRule = SimpleRule()
    occbin: OccBin = OccBin()  # `equations` are those of the regime in which nothing binds
    complementarities: Sequence[Complementarity] = ()
    lmmcp: bool = False  # whether the complementarities hold under perfect foresight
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

    @property
    def n_instruments(self) -> int:
        """How many equations the user has left to a planner."""
        return len(self.variables) - len(self.multipliers) - self.policy.n_constraints if self.policy else 0

    @property
    def under_discretion(self) -> bool:
        return self.policy is not None and self.policy.kind == "discretion"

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

    @property
    def is_linear(self) -> bool:
        """Whether no dynamic equation has a curve or a kink."""
        return not (self.curved or self.kinked)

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
        """The same model, with `rewrite` applied to the residuals of all its equations, in every regime."""
        versions = self.occbin.versions
        old = [*self.equations, *(self.static_equations or ()), *(each.equation for each in versions)]
        new = (
            equation if equation.residual == residual else replace(equation, residual=residual)
            for equation, residual in zip(old, rewrite([each.residual for each in old]), strict=True)
        )
        return replace(
            self,
            equations=[next(new) for _ in self.equations],
            static_equations=[next(new) for _ in self.static_equations or ()] or None,
            occbin=replace(self.occbin, versions=[each._replace(equation=next(new)) for each in versions]),
        )

    def in_regime(self, binding: Collection[str]) -> Self:
        """The model without constraints whose dynamic equations are those that hold while these bind."""
        replaced = self.occbin.equations_in(binding)
        equations = [replaced.get(row, equation) for row, equation in enumerate(self.equations)]
        return replace(self, equations=equations, occbin=OccBin())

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
