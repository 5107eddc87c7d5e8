"""The numbers that a calibration aims at or a sweep reports, and the parameters that either one holds."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from saddlepath.calibration import QUANTITY_KINDS
from saddlepath.calibration.likelihood import ReadTable, likelihood_of, unused_data
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError, listing, positions
from saddlepath.estimation.posterior import Likelihood
from saddlepath.higher_order.dynamics import Dynamics
from saddlepath.higher_order.euler_errors import approximation_notices
from saddlepath.higher_order.labelled import risk_correction
from saddlepath.higher_order.moments import means
from saddlepath.higher_order.solver import HigherOrder, check_order, solve_higher
from saddlepath.language.equations import Scope
from saddlepath.language.json_model import read_expression
from saddlepath.model.description import dated, meaning
from saddlepath.model.graph import Graph
from saddlepath.model.model import Model, Setting
from saddlepath.model.symbolic import of_constant_values
from saddlepath.numerics import Array
from saddlepath.solving import Solved, solve_model
from saddlepath.steady.finder import SteadyState

Entry = Mapping[str, Any]


class Quantities:
    """A request's list of quantities, checked and compiled once for all the points at which it is needed."""

    def __init__(self, model: Model, request: Mapping[str, Any], field: str) -> None:
        self._model, self._request, self._field = model, request, field
        entries: Sequence[Entry] = request.get(field) or ()
        self._log_linear = request.get("log_linear") or False
        if not isinstance(self._log_linear, bool):
            positions(self._log_linear, model.description.declared, "variable", "log_linear")
        self.labels: list[str] = []
        self._steady_at: list[int] = []
        self._likelihood_at: list[int] = []
        self.likelihood: Likelihood | None = None
        self.unit_roots = 0  # that start diffuse, in the last likelihood
        self._moments: dict[float | None, _Moments] = {}
        self._responses: dict[str | float, list[tuple[int, str, str, int]]] = {}
        # For each kind, the variable's row at each index of a quantity.
        self._of_risk: dict[str, dict[int, int]] = {"mean": {}, "risk_correction": {}}
        for index, entry in enumerate(entries):
            self.labels.append(self._add(index, entry))
        self._steady = steady_expressions(model, [entries[i]["steady_state"] for i in self._steady_at], field)
        self._order = request.get("order", 1) if self._moments or self._responses else 1
        # A mean is the same at second and third order, and at first order it would be the steady state.
        self._highest = max(self._order, 2 if any(self._of_risk.values()) else 1)
        self.needs_dynamics = bool(
            self._moments or self._responses or self._likelihood_at or self._highest > 1
        )
        self.notices = unused_data(request)
        self.last_notices: list[Notice] = []  # about the last `values`
        if self._highest > 1:
            check_order(model, self._highest)
        if request.get("order", 1) > 1 and self._likelihood_at:
            raise InvalidRequest("A likelihood is always of first order.", place=Place(field="order"))
        if request.get("order", 1) > 1 and self._highest == 1:
            message = "'order' has no effect: it applies to means, moments and responses."
            self.notices.append(Notice("without_effect", message))
        if self._log_linear and not self.needs_dynamics:
            message = "'log_linear' has no effect on these quantities: a steady state is given in levels."
            self.notices.append(Notice("without_effect", message))

    def read_data(self, points: Iterable[Mapping[str, float]], read_table: ReadTable) -> None:
        """Prepares the likelihood, if it is wanted, at the first point whose values the model takes."""
        for point in points if self._likelihood_at else ():
            try:
                setting = self._model.at(point)
            except SaddlepathError:
                continue
            self.likelihood, options, notices = likelihood_of(setting, self._request, read_table)
            self._log_linear = options.get("log_linear", False)
            self.notices += notices
            return

    def solve(self, setting: Setting, steady: SteadyState) -> Solved:
        return solve_model(setting, steady, log_linear=self._log_linear, diagnose=False)

    def values(self, setting: Setting, steady: SteadyState, solved: Solved | None) -> Array:
        """NaN for what does not exist. `solved` may be None unless the quantities need the dynamics."""
        if setting.model is not self._model:
            # An override steered the reading of the file, so names may stand elsewhere.
            variant = Quantities(setting.model, self._request, self._field)
            variant.likelihood = self.likelihood
            found, self.unit_roots = variant.values(setting, steady, solved), variant.unit_roots
            self.last_notices = variant.last_notices
            return found
        values = np.full(len(self.labels), np.nan)
        if self._steady_at:
            values[self._steady_at] = self._steady(setting, steady.values)
        if solved is not None and self.likelihood:
            values[self._likelihood_at], _, self.unit_roots = self.likelihood.filtered(
                setting, steady, solved
            )
        higher = (
            solve_higher(setting, steady, solved, self._highest) if solved and self._highest > 1 else None
        )
        if higher:
            self._fill_risk(values, higher)
        self.last_notices = list(approximation_notices(higher)) if higher else []
        if solved is not None and (self._moments or self._responses):
            dynamics = Dynamics(solved, higher if self._order > 1 else None)
            self.last_notices += [n for group in self._moments.values() for n in group.fill(values, dynamics)]
            self._fill_responses(values, dynamics)
        values[np.isinf(values)] = np.nan
        return values

    def _add(self, index: int, entry: Entry) -> str:
        field = f"{self._field}[{index}]"
        kinds = [kind for kind in QUANTITY_KINDS if entry.get(kind) is not None]
        if len(kinds) != 1:
            detail = f"A quantity has exactly one of {listing(QUANTITY_KINDS)}."
            raise InvalidRequest(detail, place=Place(field=field))
        kind, description = kinds[0], self._model.description
        if kind == "log_likelihood":
            self._likelihood_at.append(index)
            return kind
        if kind == "steady_state":
            self._steady_at.append(index)
            return f"steady_state({entry[kind]})"
        if kind in self._of_risk:
            (self._of_risk[kind][index],) = positions(
                [entry[kind]], description.declared, "variable", f"{field}.{kind}"
            )
            return f"{kind}({entry[kind]})"
        names = [entry[kind]] * 2 if kind in ("std", "irf") else entry[kind]
        rows = positions(names, description.declared, "variable", f"{field}.{kind}")
        if kind == "irf":
            shock, period, size = entry["shock"], entry.get("period") or 0, entry.get("size")
            positions([shock], description.shocks, "shock", f"{field}.shock")
            size = "std" if size is None else size
            self._responses.setdefault(size, []).append((index, names[0], shock, period))
            return f"irf({names[0]}, {shock}, {period}{'' if size == 'std' else f', size={size}'})"
        lag, smoothing = entry.get("lag") or 0, entry.get("hp_filter")
        if smoothing and lag and rows[0] != rows[1]:
            detail = "With hp_filter, a lag is available only between a variable and itself."
            raise InvalidRequest(detail, place=Place(field=f"{field}.lag"))
        self._moments.setdefault(smoothing, _Moments(smoothing)).add(index, kind, rows, lag)
        arguments = names[0] if kind == "std" else f"{names[0]}, {dated(names[1], -lag)}"
        return f"{kind}({arguments}{f', hp_filter={smoothing:g}' if smoothing else ''})"

    def _fill_risk(self, values: Array, higher: HigherOrder) -> None:
        if rows := self._of_risk["mean"]:
            values[list(rows)] = means(higher, list(rows.values()))
        if rows := self._of_risk["risk_correction"]:
            # In levels, like the steady state to which it is added.
            levels = np.where(higher.logged, [*higher.solved.steady_state.values()], 1.0)
            values[list(rows)] = (levels * [*risk_correction(higher).values()])[list(rows.values())]

    def _fill_responses(self, values: Array, dynamics: Dynamics) -> None:
        for size, wanted in self._responses.items():
            variables = list(dict.fromkeys(variable for _, variable, _, _ in wanted))
            shocks = list(dict.fromkeys(shock for _, _, shock, _ in wanted))
            periods = 1 + max(period for *_, period in wanted)
            found = dynamics.impulse_responses(periods, size, shocks, variables)
            self.last_notices += [notice for notice in found.notices if notice.code == "nonstationary"]
            for index, variable, shock, period in wanted:
                values[index] = found.values[
                    found.shocks.index(shock), found.variables.index(variable), period
                ]


class _Moments:
    """The second moments that share a filter, and so one computation."""

    def __init__(self, smoothing: float | None) -> None:
        self._smoothing, self._lags = smoothing, 0
        self._rows: dict[int, int] = {}
        self._wanted: list[tuple[int, str, int, int, int]] = []

    def add(self, index: int, kind: str, rows: list[int], lag: int) -> None:
        a, b = (self._rows.setdefault(row, len(self._rows)) for row in (rows if lag >= 0 else rows[::-1]))
        self._wanted.append((index, kind, a, b, abs(lag)))
        self._lags = max(self._lags, abs(lag))

    def fill(self, values: Array, dynamics: Dynamics) -> Sequence[Notice]:
        covariances, simulated, notices = dynamics.autocovariances(
            self._lags, list(self._rows), self._smoothing
        )
        std, units = np.sqrt(covariances[0].diagonal()), dynamics.linear.units_of(list(self._rows))
        for index, kind, a, b, lag in self._wanted:
            if kind == "std":
                values[index] = std[a] * units[a]
            elif kind == "covariance":
                values[index] = covariances[lag, a, b] * units[a] * units[b]
            elif std[a] * std[b] > 0:
                values[index] = covariances[lag, a, b] / (std[a] * std[b])
        # The figures in this warning would differ from point to point.
        message = f"At some or all points, the second moments of {listing(simulated)} come from a simulation."
        return [Notice(n.code, message) if n.code == "simulated_moments" else n for n in notices]


def fixed_parameters(
    model: Model, request: Mapping[str, Any], varied: Collection[str], field: str
) -> dict[str, float]:
    """The request's own overrides. A wrong name is refused here, once, and not at every point."""
    fixed, description = dict(request.get("parameters") or {}), model.description
    for names, where in ((fixed, "parameters"), (varied, field)):
        unknown = [
            name
            for name in names
            if not (description.may_set(name) or description.is_measurement_error(name))
        ]
        positions(unknown, description.sites, "parameter", where)
    held = set(map(meaning, fixed))
    if both := [name for name in varied if meaning(name) in held]:
        raise InvalidRequest(
            f"Both 'parameters' and '{field}' set {listing(both)}.",
            hint="Leave each parameter in one of the two.",
            place=Place(field=f"parameters.{both[0]}"),
        )
    return fixed


def point_text(point: Mapping[str, float]) -> str:
    return listing(f"{name} = {value:.6g}" for name, value in point.items())


def steady_expressions(model: Model, texts: Sequence[str], field: str) -> Callable[[Setting, Array], Array]:
    """Expressions of variables and parameters, as a function of a setting and its steady state."""
    description, graph = model.description, Graph()
    names = [*description.variables, *description.exogenous, *model.parameter_names]
    kinds = dict.fromkeys(names, "variable") | dict.fromkeys(model.parameter_names, "parameter")
    scope = Scope(model.limits, kinds)
    roots = [read_expression(graph, scope, text, field) for text in texts]
    if scope.expectations:
        raise InvalidRequest("A steady-state expression cannot hold expectation().", place=Place(field=field))
    function = of_constant_values(graph, roots, names)
    return lambda setting, x: function(np.concatenate((x, setting.exogenous, setting.parameters)))[0]
