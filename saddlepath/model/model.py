"""A model, read and compiled once, and that model at given parameter values."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from saddlepath.errors import (
    DEFAULT_LIMITS,
    InvalidModel,
    InvalidRequest,
    Limits,
    NoSteadyState,
    Notice,
    Place,
    listing,
    positions,
)
from saddlepath.model.compiled import DynamicEquations, Objective, StaticEquations
from saddlepath.model.description import Description, correlated, std_name
from saddlepath.model.instruments import best_instruments
from saddlepath.model.transforms.leads_and_lags import canonical_form
from saddlepath.model.transforms.planner import as_commitment
from saddlepath.model.values import (
    UnknownValues,
    ValueFunction,
    Values,
    coefficients_are_finite,
    needed_values,
)
from saddlepath.numerics import Array

Derived = TypeVar("Derived")

_KEPT_VARIANTS = 4
_KEPT_PLANS = 64
_LARGEST_DEVIATION = 1e100


@dataclass(frozen=True)
class Setting:
    """A model at given parameter values. Arrays follow the order of declaration."""

    model: "Model"
    overrides: Mapping[str, float]
    parameters: Array
    exogenous: Array  # their steady-state values
    guess: Array  # NaN where there is none
    closed_form: Array  # NaN where there is none, and infinite where it has no real value
    covariance: Array
    notices: Sequence[Notice]
    needed: Array  # the values behind `value_of`
    # The request's `corr a b`. Those of shocks are in the covariance already.
    correlations: Mapping[str, float] = field(default_factory=dict)

    def value_of(self, name: str) -> float:
        """By a name of `needed_values`, such as `stderr y` for a measurement error. Zero if it has none."""
        position = self.model.needed_positions.get(name)
        return 0.0 if position is None else float(self.needed[position])

    def named_parameters(self) -> dict[str, float]:
        """Every parameter that has a value, and whatever else the request set."""
        named = zip(self.model.parameter_names, self.parameters.tolist(), strict=True)
        finite = {name: value for name, value in named if math.isfinite(value)}
        return {**finite, **self.overrides, **self.correlations}


@dataclass(frozen=True)
class _Plan:
    """What follows from the names that a request sets, whatever their values."""

    notices: Sequence[Notice]
    no_guess: Array
    no_closed_form: Array


class Model:
    def __init__(
        self,
        read: Callable[[Mapping[str, float]], Description],
        limits: Limits = DEFAULT_LIMITS,
        read_at: Mapping[str, float] | None = None,
        source: Mapping[str, Any] | None = None,
    ) -> None:
        """`read` gives the description under given overrides, which may steer a file's conditions."""
        self._read, self.limits, self.source = read, limits, source or {}
        self.description = description = read(read_at or {})
        self.parameter_names = list(description.parameters)
        self._needed = needed_values(description)
        self.needed_positions = {name: position for position, name in enumerate(self._needed)}
        self._values = ValueFunction(description, list(self._needed.values()))
        self._guards = np.array([value for _, value in description.guards])
        pairs = [[description.shocks.index(name) for name in pair] for pair in description.covariances]
        self._pairs = np.array(pairs, int).reshape(-1, 2).T
        self._plan = functools.lru_cache(_KEPT_PLANS)(functools.partial(_plan, description, self._needed))
        self._variants: deque[Model] = deque(maxlen=_KEPT_VARIANTS)  # read under other overrides
        self._derived: dict[object, Any] = {}

    @cached_property
    def static(self) -> StaticEquations:
        return StaticEquations(self.description)

    @cached_property
    def dynamic(self) -> DynamicEquations:
        """The equations in canonical form. Raises LimitExceeded if they need too many auxiliaries."""
        dynamic = DynamicEquations(canonical_form(self.description, self.limits))
        # A long lag that cancels, as in x(-3) - x(-3), must not add states to the solution.
        inert = set(dynamic.origins[: dynamic.n_written]) - {(name, lead) for _, name, lead in dynamic.terms}
        if inert and dynamic.description.auxiliaries:
            shorter = canonical_form(self.description, self.limits, inert=inert)
            if shorter.auxiliaries != dynamic.description.auxiliaries:
                return DynamicEquations(shorter)
        return dynamic

    @cached_property
    def objective(self) -> Objective:
        assert self.description.policy
        return Objective(self.description, self.description.policy)

    @cached_property
    def committed(self) -> "Model":
        """The same model, except that a planner who has discretion can commit."""
        description = self.description
        if not description.policy or not description.under_discretion:
            return self
        changed = as_commitment(description, description.policy)
        return Model(lambda _: changed, self.limits)

    def derived(self, compute: Callable[["Model"], Derived]) -> Derived:
        """`compute(self)`, computed once. It is for what depends on the model and not on a request."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        found: Derived = self._derived[compute]
        return found

    def own_parameters(self) -> dict[str, float | None]:
        unknown = UnknownValues(self.description, ()).causes(self.description.parameters)
        named = zip(self.parameter_names, self._values({}).parameters.tolist(), strict=True)
        return {
            name: value if math.isfinite(value) and name not in unknown else None for name, value in named
        }

    def own_values(self, names: Sequence[str], overrides: Mapping[str, float]) -> dict[str, float]:
        """What the model itself gives to names that a request may set. NaN where it gives nothing."""
        graph, sites = self.description.graph, self.description.sites
        assigned = {node[2]: index for index, node in enumerate(graph.nodes) if node[0] == "assigned"}
        roots = [assigned.get((name, sites[name]), graph.number(math.nan)) for name in names]
        values = self.description.evaluate(roots, overrides)
        deviations = set(map(std_name, self.description.shocks))
        # Dynare squares a file's negative stderr.
        return {name: abs(v) if name in deviations else v for name, v in zip(names, values, strict=True)}

    def at(self, overrides: Mapping[str, float]) -> Setting:
        for model in (self, *self._variants):
            if (values := model._values_if_read_alike(overrides)) is not None:
                return model._setting(overrides, values)
        if pairs := [name for name in overrides if name not in self.description.sites and correlated(name)]:
            return self._with_correlations(overrides, pairs)
        if not self.description.guards:
            self._check_names(overrides)
        model = Model(self._read, self.limits, overrides, self.source)
        model._check_names(overrides)
        self._variants.appendleft(model)
        return model._setting(overrides, model._values(overrides))

    def transition_notices(self, setting: Setting) -> list[Notice]:
        """The warnings for perfect foresight, which uses more of the file than a first-order solution."""
        unknown = UnknownValues(self.description, [*setting.overrides, *setting.correlations])
        return [*self.description.notices, *unknown.check(self._needed, in_transition=True)]

    def _with_correlations(self, overrides: Mapping[str, float], names: Sequence[str]) -> Setting:
        """Any two shocks may be correlated, and they are too many pairs for each to have a site."""
        description, rest = self.description, {n: v for n, v in overrides.items() if n not in names}
        # A file's estimation leaves unknown the correlations that it estimates, under names of their own.
        sites = {frozenset(pair): name for name in description.sites if (pair := correlated(name))}
        pairs: dict[frozenset[str], str] = {}
        for name in names:
            first, second = correlated(name) or ("", "")
            errors = description.measurement.deviations
            known = errors if first in errors else description.shocks
            positions((first, second), known, "variable" if first in errors else "shock", "parameters")
            if first == second or pairs.setdefault(frozenset((first, second)), name) != name:
                detail = f"Give the correlation of two different names once; see '{name}'."
                raise InvalidRequest(detail, place=Place(field="parameters"))
            if not -1 <= overrides[name] <= 1:
                raise InvalidModel(f"'{name}' is {overrides[name]:g}; a correlation lies between -1 and 1.")
        setting = self.at(
            rest | {sites[pair]: overrides[pairs[pair]] for pair in pairs.keys() & sites.keys()}
        )
        given = {name: overrides[name] for name in names}
        covariance, idle = with_correlations(setting.covariance, description.shocks, given)
        return replace(setting, covariance=covariance, correlations=given, notices=[*setting.notices, *idle])

    def _check_names(self, overrides: Mapping[str, float]) -> None:
        positions(overrides, self.description.sites, "parameter", "parameters")

    def _values_if_read_alike(self, overrides: Mapping[str, float]) -> Values | None:
        if not overrides.keys() <= self.description.sites.keys():
            return None
        values = self._values(overrides)
        alike = not self._guards.size or np.allclose(values.guards, self._guards, 1e-13, 0, equal_nan=True)
        return values if alike else None

    def _setting(self, overrides: Mapping[str, float], values: Values) -> Setting:
        plan, policy = self._plan(frozenset(overrides)), self.description.policy
        if policy and policy.conditional:
            values = self._at_best_instruments(overrides, values, policy.conditional)
        if not np.isfinite(values.needed).all() and not self._infinities_are_harmless(values):
            self._refuse_values(values.needed)
        if not 0 <= values.deviations.min(initial=0) <= values.deviations.max(initial=0) < _LARGEST_DEVIATION:
            self._check_deviations(overrides, values.deviations)
        covariance = np.diag(values.deviations**2)
        if values.covariances.size:
            first, second = self._pairs
            covariance[first, second] = covariance[second, first] = values.covariances
        guess, closed_form = values.guess, values.closed_form
        guess[plan.no_guess] = np.nan
        closed_form[np.isnan(closed_form)] = np.inf
        closed_form[plan.no_closed_form] = np.nan
        return Setting(
            self,
            overrides,
            values.parameters,
            values.exogenous,
            guess,
            closed_form,
            covariance,
            plan.notices,
            values.needed,
        )

    def _at_best_instruments(
        self, overrides: Mapping[str, float], unset: Values, names: Sequence[str]
    ) -> Values:
        """Where none are found the steady-state finder has its own means, unless parameters rest on them."""
        guess = unset.guess[[self.description.variables.index(name) for name in names]]
        values, found = best_instruments(
            functools.partial(self._values, overrides), self.committed.static, guess
        )
        resting = [
            name
            for name, a, b in zip(self._needed, unset.needed, values.needed, strict=True)
            if math.isnan(a) and math.isfinite(b)
        ]
        if resting and not found:
            raise NoSteadyState(
                f"No value of {listing(names)} was found at which the closed form meets the planner's "
                f"conditions, and {listing(resting)} cannot be set without one.",
                hint="Give the instruments a guess nearer to their steady state, and check that the closed "
                "form gives every variable for any value of them.",
                variables=list(names),
            )
        return values

    def _infinities_are_harmless(self, values: Values) -> bool:
        """Whether the needed values that are not finite are infinite parameters that do no harm."""
        parameters = dict(zip(self.parameter_names, values.parameters.tolist(), strict=True))
        needed = zip(self._needed, values.needed.tolist(), strict=True)
        defined = all(math.isfinite(v) or (math.isinf(v) and name in parameters) for name, v in needed)
        return defined and coefficients_are_finite(self.description, parameters)

    def _refuse_values(self, needed: Array) -> None:
        names = [name for name, value in zip(self._needed, needed, strict=True) if not math.isfinite(value)]
        detail = f"At these parameter values there is no finite real value for {listing(names)}."
        hint = "Look for a division by zero, or a log or fractional power of a negative number."
        kind = NoSteadyState if self.description.set_by_closed_form.issuperset(names) else InvalidModel
        raise kind(detail, hint=hint, parameters=names)

    def _check_deviations(self, overrides: Mapping[str, float], deviations: Array) -> None:
        for shock, value in zip(self.description.shocks, deviations.tolist(), strict=True):
            # Dynare squares a file's negative stderr, and files rely on that.
            signed = self.description.dynare_rules and std_name(shock) not in overrides
            if not 0 <= (abs(value) if signed else value) < _LARGEST_DEVIATION:
                detail = f"The standard deviation of {shock} is {value:.6g}."
                raise InvalidModel(detail, hint=f"It must lie between 0 and {_LARGEST_DEVIATION:g}.")


def with_correlations(
    covariance: Array, names: Sequence[str], given: Mapping[str, float]
) -> tuple[Array, list[Notice]]:
    """The covariance under those of a request's `corr a b` that are about its `names`, and any warning."""
    covariance, std, idle = covariance.copy(), np.sqrt(covariance.diagonal()), []
    for name, value in given.items():
        if (pair := correlated(name)) and set(pair).issubset(names):
            first, second = map(names.index, pair)
            covariance[first, second] = covariance[second, first] = value * std[first] * std[second]
            idle += [f"'{name}'"] if value and not covariance[first, second] else []
    message = f"Setting {listing(idle)} has no effect, since one of the two has no variance."
    return covariance, [Notice("override_without_effect", message)] if idle else []


def idle_errors(description: Description, names: Iterable[str]) -> tuple[list[str], list[Notice]]:
    """The measurement errors among the names, and the warning that they need where there are no data."""
    idle = list(filter(description.is_measurement_error, names))
    message = f"Without data, the measurement error {listing(map(repr, idle))} has no effect."
    return idle, [Notice("without_effect", message)] if idle else []


def _plan(description: Description, needed: Mapping[str, int], given: frozenset[str]) -> _Plan:
    unknown = UnknownValues(description, given)
    notices = [*description.notices, *unknown.check(needed)]
    absent = []
    for roots in (description.guesses, description.closed_form):
        known = roots.keys() - unknown.causes(roots).keys()
        absent.append(np.array([name not in known for name in description.variables]))
    return _Plan(notices, *absent)
