"""A model's equations for periods 1 to T as one sparse system."""

import copy
from collections.abc import Sequence
from typing import Any, Self

import casadi
import numpy as np

from saddlepath.errors import LimitExceeded
from saddlepath.model.compiled import DynamicEquations
from saddlepath.model.description import Dated
from saddlepath.model.model import Model
from saddlepath.model.symbolic import nonzeros
from saddlepath.numerics import Array

FLOOR = 1e-3  # the size of a variable that is zero


class PeriodEquations:
    """The written equations of one period, and their derivatives in the variables, as paths need them.

    A *path* is an array [lags + periods + leads, name], with the variables before the exogenous ones. It
    holds every date, so it needs no auxiliary variable.
    """

    def __init__(self, model: Model) -> None:
        try:
            dynamic = model.dynamic
        except LimitExceeded:  # the limit on auxiliary variables need not stop a path
            dynamic = DynamicEquations(model.description)
        self.names, self.size = dynamic.names, dynamic.size
        self.terms: Sequence[Dated] = dynamic.origins[: dynamic.n_written]
        self.columns = dynamic.positions[: dynamic.n_written]
        self.dates = np.array([lead for _, lead in self.terms])
        self.lags, self.leads = max(-int(self.dates.min()), 0), max(int(self.dates.max()), 0)
        self.looks_ahead = bool((self.dates[self.columns < self.size] > 0).any())

        of_variables = np.flatnonzero(dynamic.term_names < self.size)
        self.slope_rows, self.slope_terms = (
            dynamic.term_equations[of_variables],
            dynamic.term_dates[of_variables],
        )
        dated_vector, *constants = dynamic.inputs
        inputs = [dated_vector[: dynamic.n_written], casadi.vertcat(*constants)]
        self.residuals = casadi.Function("residuals", inputs, [dynamic.residuals[: self.size]])
        self.slopes = casadi.Function(
            "slopes", inputs, [nonzeros(dynamic.of_order(1).expressions, of_variables)]
        )


class Stacked:
    """The equations of `periods` consecutive periods. Time and memory are linear in their number.

    `constants` holds the values of steady_state(name), then the parameters. `units` scale the variables.
    """

    bounded: Sequence[int] = ()  # the rows that are complementarity conditions

    def __init__(self, equations: PeriodEquations, periods: int, constants: Array, units: Array) -> None:
        self.equations, self.periods, self.constants, self.units = equations, periods, constants, units
        self._floors = FLOOR * np.minimum(units, 1.0)[equations.columns[equations.slope_terms]]
        size, dates = equations.size, np.arange(periods)[:, None]
        self.unknown = np.s_[equations.lags : equations.lags + periods, :size]
        self._where = (dates + equations.lags + equations.dates) * len(equations.names) + equations.columns
        self._residuals, self._slopes = (
            function.map("stacked", "serial", periods, [1], []).buffer()
            for function in (equations.residuals, equations.slopes)
        )
        self._rows = dates * size + equations.slope_rows
        moved = dates + equations.dates[equations.slope_terms]
        self._columns = moved * size + equations.columns[equations.slope_terms]
        # The Jacobian's entries, column by column. Their places never change.
        inside = np.flatnonzero((moved >= 0) & (moved < periods))
        self._entries = inside[self._columns.take(inside).argsort(kind="stable")]
        self._entry_rows = self._rows.take(self._entries)
        self._starts = self._columns.take(self._entries).searchsorted(np.arange(periods * size + 1))
        self.regular_patterns: set[int] = set()  # hashes of those found to have full structural rank

    def with_constants(self, constants: Array) -> Self:
        other = copy.copy(self)
        other.constants = constants
        return other

    def residuals(self, path: Array) -> Array:
        """[period, equation]"""
        return self._call(self._residuals, path, self.equations.size)

    def slopes(self, path: Array) -> tuple[Array, Array]:
        """The nonzero derivatives [period, entry], and each equation's scale, sum |df/dy|·(|y| + floor)."""
        slopes = self._call(self._slopes, path, len(self.equations.slope_rows))
        slopes[~np.isfinite(slopes)] = 0  # as at the root of zero; the residuals have the last word
        sizes = np.abs(slopes) * (
            np.abs(path.take(self._where[:, self.equations.slope_terms])) + self._floors
        )
        scale = np.bincount(self._rows.ravel(), sizes.ravel(), self.periods * self.equations.size)
        return slopes, np.where(scale > 0, scale, 1.0).reshape(self.periods, -1)

    def jacobian(self, slopes: Array, scale: Array) -> Any:
        """The derivatives of residuals/scale in the unknowns, both in order of period."""
        from scipy.sparse import csc_array

        entries = slopes.take(self._entries) / scale.take(self._entry_rows)
        return csc_array((entries, self._entry_rows, self._starts), shape=(scale.size, scale.size), copy=True)

    def _call(self, function: tuple[Any, Any], path: Array, width: int) -> Array:
        buffer, run = function
        terms, result = path.take(self._where), np.empty((self.periods, width))
        buffer.set_arg(0, terms.data)
        buffer.set_arg(1, self.constants.data)
        buffer.set_res(0, result.data)
        run()
        return result


class SaddlePathStacked(Stacked):
    """A stacked system with a free end: the deviations after the last period are `rule` · those before."""

    def __init__(self, system: Stacked, rule: Array) -> None:
        super().__init__(system.equations, system.periods, system.constants, system.units)
        self._rule, self.bounded = rule, system.bounded

    def residuals(self, path: Array) -> Array:
        return super().residuals(self._closed(path))

    def slopes(self, path: Array) -> tuple[Array, Array]:
        return super().slopes(self._closed(path))

    def jacobian(self, slopes: Array, scale: Array) -> Any:
        from scipy.sparse import csc_array

        after = self._columns >= scale.size
        rows, (ahead, behind) = self._rows[after], self._rule.shape
        entries = slopes[after] / scale.ravel()[rows]
        outer = csc_array((entries, (rows, self._columns[after] - scale.size)), shape=(scale.size, ahead))
        i, j = self._rule.nonzero()
        rule = csc_array((self._rule[i, j], (i, j + scale.size - behind)), shape=(ahead, scale.size))
        return super().jacobian(slopes, scale) + outer @ rule

    def _closed(self, path: Array) -> Array:
        size, end = self.equations.size, self.equations.lags + self.periods
        steady, closed = self.constants[:size], path.copy()
        last = path[self.periods : end, :size] - steady
        closed[end:, :size] = steady + (self._rule @ last.ravel()).reshape(-1, size)
        return closed
