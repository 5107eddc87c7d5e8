"""The compiled model: its static equations, and its dynamic ones with their exact derivatives."""

from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np

from saddlepath.model.description import Dated, Description, Policy
from saddlepath.model.symbolic import SX, Compiled, column, jacobian, nonzeros, symbols, to_casadi
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import least_squares

_NEGLIGIBLE = 1e-14


class WithJacobian:
    """A function whose last output holds derivatives, with the row and the column of each."""

    def __init__(self, inputs: list[SX], outputs: list[SX]) -> None:
        derivatives, self.rows, self.columns = jacobian(outputs[0], inputs[0])
        self.evaluate = Compiled(inputs, [*outputs, derivatives])


class StaticEquations:
    """Each equation is a sum of terms. Its functions take variables, exogenous variables and parameters."""

    def __init__(self, description: Description) -> None:
        graph = description.graph

        def undated(op: str, payload: Any) -> int | None:
            if op in ("variable", "steady"):
                return graph.variable(payload if op == "steady" else payload[0])
            return None

        self.description = description
        self.equations = description.static_equations or description.equations
        self.size = len(self.equations)
        roots = graph.rewrite([equation.residual for equation in self.equations], undated)
        terms = [(row, *term) for row, root in enumerate(roots) for term in graph.terms(root).items()]
        self.term_equations = np.array([row for row, _, _ in terms], int)
        self.term_nodes = [node for _, node, _ in terms]
        weights = np.array([weight for _, _, weight in terms], float)

        variable_vector, variables = symbols(description.variables)
        exogenous_vector, exogenous = symbols(description.exogenous)
        parameter_vector, parameters = symbols(list(description.parameters))
        named = {**variables, **exogenous}

        def leaf(op: str, payload: Any) -> SX:
            return named[payload[0]] if op == "variable" else parameters[payload]

        self._inputs = [variable_vector, exogenous_vector, parameter_vector]
        self._terms = column(to_casadi(graph, self.term_nodes, leaf)) * casadi.DM(weights)
        pattern = casadi.Sparsity.triplet(
            self.size, len(terms), self.term_equations.tolist(), list(range(len(terms)))
        )
        summed = casadi.SX(pattern, 1.0)
        self._sums = [casadi.densify(summed @ part) for part in (self._terms, casadi.fabs(self._terms))]

        self.lower, self.upper = np.array(
            [description.bounds.get(name, (-np.inf, np.inf)) for name in description.variables], float
        ).T

    @cached_property
    def residuals(self) -> Compiled:
        """Gives the residuals, and each equation's magnitude: the sum of its terms' absolute values."""
        return Compiled(self._inputs, self._sums)

    @cached_property
    def by_equation(self) -> WithJacobian:
        """Gives the residuals, the magnitudes and the residuals' derivatives."""
        return WithJacobian(self._inputs, self._sums)

    @cached_property
    def by_term(self) -> WithJacobian:
        """Gives the terms and their derivatives."""
        return WithJacobian(self._inputs, [self._terms])

    @cached_property
    def lagged(self) -> Array:
        """Whether the dynamic equations hold each variable with a lag."""
        names = {name for name, lead in self.description.payloads("variable") if lead < 0}
        return np.array([name in names for name in self.description.variables])

    @cached_property
    def uses_steady_state(self) -> Array:
        """Whether the dynamic equations hold `steady_state()` of each variable."""
        return np.isin(self.description.variables, self.description.payloads("steady"))

    def sum_by_equation(self, values: Array) -> Array:
        return np.bincount(self.term_equations, values, self.size)

    def with_expectations(self, x: Array, exogenous: Array, parameters: Array) -> Array:
        """Fills in the hidden variables: at a steady state, an expectation equals what it is taken of."""
        x, description = x.copy(), self.description
        for hidden in range(len(description.declared), self.size - len(description.multipliers)):
            x[hidden], row = 0.0, hidden - description.n_instruments
            x[hidden] = np.nan_to_num(-self.residuals(x, exogenous, parameters)[0][row], posinf=0, neginf=0)
        return x

    def with_multipliers(self, x: Array, exogenous: Array, parameters: Array) -> tuple[Array, Array]:
        """Fills in the multipliers that best meet the planner's conditions, and gives what is left of those.

        The conditions are linear in the multipliers. Where they have no value, the multipliers are zero.
        """
        count, function = len(self.description.multipliers), self.by_equation
        x = np.concatenate((x[:-count], np.zeros(count)))
        residuals, _, derivatives = function.evaluate(x, exogenous, parameters)
        slopes, matrix = residuals[count:], np.zeros((self.size, self.size))
        if not slopes.any():
            return x, slopes
        matrix[function.rows, function.columns] = derivatives
        matrix = matrix[count:, -count:]
        sizes = np.abs(matrix).max(axis=0)
        sizes[sizes <= _NEGLIGIBLE * sizes.max()] = 1.0
        scaled = least_squares(matrix / sizes, -slopes)
        if not np.isfinite(scaled).all():
            return x, slopes + np.nan
        left_over = slopes + matrix @ (scaled / sizes)
        x[-count:] = np.where(np.abs(scaled) > _NEGLIGIBLE * np.abs(scaled).max(), scaled / sizes, 0.0)
        return x, left_over


class ObjectiveExpansion(NamedTuple):
    """A planner's objective around a steady state, in all variables but the multipliers."""

    value: float
    slope: Array
    hessian: Array
    discount: float

    def is_flat(self, x: Array) -> bool:
        """Whether its slope at the steady state `x` is zero but for rounding."""
        sizes = np.maximum(np.abs(x[: len(self.slope)]), 1.0)
        return bool((np.abs(self.slope) <= 1e-10 * (np.abs(self.hessian) @ sizes)).all())


class Objective:
    def __init__(self, description: Description, policy: Policy) -> None:
        self._size = size = len(description.variables) - len(description.multipliers)
        vector, variables = symbols([(name, 0) for name in description.variables[:size]])
        steady_vector, steady = symbols([*description.variables[:size], *description.exogenous])
        parameter_vector, parameters = symbols(list(description.parameters))
        leaves = {"variable": variables, "steady": steady, "parameter": parameters}
        roots = [policy.objective, policy.discount]
        value, discount = to_casadi(description.graph, roots, lambda op, payload: leaves[op][payload])
        slope = casadi.densify(casadi.gradient(value, vector))
        hessian, self._rows, self._columns = jacobian(slope, vector)
        kinked = description.graph.forms(roots)[policy.objective].kinked
        self.is_quadratic = not kinked and not casadi.depends_on(
            hessian, casadi.vertcat(vector, steady_vector)
        )
        self.uses_steady_state = bool(description.graph.payloads(roots, "steady"))
        outputs = [column([value, discount]), slope, hessian]
        self._function = Compiled([vector, steady_vector, parameter_vector], outputs)

    def at(self, steady_state: Array, exogenous: Array, parameters: Array) -> ObjectiveExpansion:
        x, hessian = steady_state[: self._size], np.zeros((self._size, self._size))
        (value, discount), slope, entries = self._function(x, np.concatenate((x, exogenous)), parameters)
        hessian[self._rows, self._columns] = entries
        return ObjectiveExpansion(float(value), slope, hessian, float(discount))


class Term(NamedTuple):
    """A dated name in an equation, which is counted from 0."""

    equation: int
    name: str
    lead: int


class Derivatives(NamedTuple):
    """The nonzero derivatives of one order. Of those that are equal by symmetry, only one is kept."""

    rows: Array  # the equation of each
    columns: Array  # [derivative, order]: positions among `dates`, in ascending order
    expressions: SX
    evaluate: Compiled  # takes the `inputs` of the equations


class DynamicEquations:
    """f(y(t-lags), ..., y(t+leads), x(t-lags), ..., x(t+leads)) = 0, with derivatives of any order.

    Perturbation and perfect foresight both work on this. In a canonical form the equations of auxiliary
    variables come after the `size` that were written. `dates` are the dated names in the description, and
    `origins` the same in the user's names. The first `n_written` of them occur in the written equations.

    `coefficients` gives the first derivatives, one for each of `canonical_terms`. Those of the written
    equations come first, and `terms` and the `term_` arrays describe them in the user's names.
    """

    def __init__(self, description: Description) -> None:
        self.description, graph, auxiliaries = description, description.graph, description.auxiliaries
        roots = [equation.residual for equation in description.equations]
        self.size = size = len(roots) - len(auxiliaries)
        self.names = [*description.variables[:size], *description.exogenous]
        position = {name: index for index, name in enumerate(self.names)}

        def origin(date: Dated) -> Dated:
            name, offset = auxiliaries.get(date[0], (date[0], 0))
            return name, offset + date[1]

        written = (
            graph.payloads(roots[:size], "variable") if auxiliaries else description.payloads("variable")
        )
        written.sort(key=lambda date: (position[origin(date)[0]], origin(date)[1]))
        self.dates: list[Dated] = list(dict.fromkeys([*written, *graph.payloads(roots[size:], "variable")]))
        self.n_written, self.origins = len(written), [origin(date) for date in self.dates]
        self.positions = np.array([position[name] for name, _ in self.origins], int)  # among `names`

        dated_vector, dated_symbols = symbols(self.dates)
        steady_vector, steady = symbols(self.names)
        parameter_vector, parameters = symbols(list(description.parameters))
        leaves = {"variable": dated_symbols, "steady": steady, "parameter": parameters}
        self.inputs = [dated_vector, steady_vector, parameter_vector]
        self.residuals = column(to_casadi(graph, roots, lambda op, payload: leaves[op][payload]))
        self._orders: list[Derivatives] = []

        first = self.of_order(1)
        rows, columns = first.rows, first.columns[:, 0]
        pairs = list(zip(rows.tolist(), columns.tolist(), strict=True))
        self.canonical_terms = [Term(row, *self.dates[index]) for row, index in pairs]
        self.terms = [Term(row, *self.origins[index]) for row, index in pairs if row < size]
        self.term_equations, self.term_dates = rows[: len(self.terms)], columns[: len(self.terms)]
        self.term_names = self.positions[self.term_dates]
        self.term_leads = np.array([term.lead for term in self.terms], int)
        self._first = first.evaluate

    def of_order(self, order: int) -> Derivatives:
        """With respect to the variables and shocks. Each order is built when it is first asked for."""
        moving = np.flatnonzero(self.positions < self.size + len(self.description.shocks))
        while len(self._orders) < order:
            count = self.residuals.numel()
            start = (np.arange(count), np.zeros((count, 0), int), self.residuals)
            rows, columns, expressions = self._orders[-1][:3] if self._orders else start
            matrix, parents, added = jacobian(expressions, self.inputs[0][moving.tolist(), 0])
            rows, columns = rows[parents], np.column_stack((columns[parents], moving[added]))
            kept = np.flatnonzero(columns[:, -1] == columns.max(axis=1))
            kept = kept[np.argsort(rows[kept] >= self.size, kind="stable")]
            expressions = nonzeros(matrix, kept)
            function = Compiled(self.inputs, [expressions])
            self._orders.append(Derivatives(rows[kept], columns[kept], expressions, function))
        return self._orders[order - 1]

    def at_rest(self, steady_state: Array, exogenous: Array, parameters: Array) -> tuple[Array, Array, Array]:
        """The `inputs` at a steady state of the written variables."""
        values = np.concatenate((steady_state, exogenous))
        return values[self.positions], values, parameters

    def coefficients(self, steady_state: Array, exogenous: Array, parameters: Array) -> Array:
        return self._first(*self.at_rest(steady_state, exogenous, parameters))[0]

    def derivatives(self, steady_state: Array, exogenous: Array, parameters: Array) -> Array:
        """The coefficients of `terms`."""
        return self.coefficients(steady_state, exogenous, parameters)[: len(self.terms)]
