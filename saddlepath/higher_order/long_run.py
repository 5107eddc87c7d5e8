"""Where a pruned system settles: its stationary part, its means, and its stochastic steady state."""

import math
from functools import cached_property

import numpy as np

from saddlepath.higher_order.pruned import PrunedSystem, Rule
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import eigenvalues
from saddlepath.numerics.lyapunov import vanishing_squares, variance_factor
from saddlepath.statespace.system import UNIT_ROOT, WITHOUT_UNIT_ROOTS, converging_squares, ordered_schur

# A row depends on a direction if that makes this share of its own value, or of a small part of the largest.
_LOADING, _SMALL_PART = 1e-9, 1e-5
# A variable has forgotten where it started if no more than this share of its movement is left of that.
_FORGOTTEN = 1e-7
_MOST_PERIODS, _LAST_PERIODS = 50_000, 100


class LongRun:
    """A unit root leaves three kinds of variable.

    The `plain` ones belong to the `stationary` system, which has no unit root. Others are stationary only
    because unit roots cancel in them, as in a ratio of two prices. The rest have no moments.
    """

    def __init__(self, system: PrunedSystem) -> None:
        self.system, self._unit_roots = system, np.zeros((system.n_states, 0))
        if vanishing_squares(system.transition, WITHOUT_UNIT_ROOTS) is None:
            scale, _, vectors, count = ordered_schur(system.transition, lambda root: abs(root) >= UNIT_ROOT)
            self._unit_roots = np.linalg.qr(scale[:, None] * vectors[:, :count])[0]
        self.has_unit_roots = bool(self._unit_roots.size)

    @property
    def stationary(self) -> PrunedSystem:
        return self._split[0]

    @property
    def plain(self) -> Array:
        return self._split[1]

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """The covariance of z1 and the mean of x2, in the `stationary` system."""
        system = self.stationary
        factor = variance_factor(converging_squares(system.transition), system.impact)
        covariance = system.with_shocks(factor @ factor.T)
        pushed = system.states.mean(covariance, np.zeros(system.n_states))
        return covariance, np.linalg.solve(np.eye(system.n_states) - system.transition, pushed)

    def means(self, rows: Array) -> Array:
        """E y2, which is the mean at both orders. NaN where there is none."""
        found = self.stationary.variables.rows(rows).to_second_order().mean(*self.distribution)
        if (others := ~self.plain[rows]).any():
            found[others] = np.nan
            if (settling := others & self.forgets(rows)).any():
                rule = self.system.variables.rows(rows[settling]).to_second_order()
                found[settling] = rule.mean(*self.after(self.memory))
        return found

    def after(self, periods: int) -> tuple[Array, Array]:
        """The `distribution` of the whole system, that many periods from its `rest`."""
        system = self.system
        found = system.with_shocks(np.zeros((system.n_states,) * 2)), self.rest
        for _ in range(periods):
            found = system.next_distribution(*found)
        return found

    @cached_property
    def rest(self) -> Array:
        """The x2 at which a path without shocks ends. Along unit roots, which may drift, it is zero."""
        system, stable = self.system, _complement(self._unit_roots)
        reduced = np.eye(stable.shape[1]) - stable.T @ system.transition @ stable
        found: Array = stable @ np.linalg.solve(reduced, stable.T @ system.states.risk)
        return found

    def stochastic_steady_state(self) -> Array:
        """Each variable's y2 at `rest`, where y1 and y3 are zero. NaN for one that follows a unit root."""
        variables = self.system.variables
        found = variables.first[:, : len(self.rest)] @ self.rest + variables.risk
        return np.where(self._drifts, np.nan, found)

    @cached_property
    def _drifts(self) -> Array:
        first = self.system.variables.first
        return _matters((first[:, : len(self.rest)] @ self._unit_roots).T, first.T)

    @cached_property
    def memory(self) -> int:
        """The periods after which nothing is left of the stable roots."""
        moduli = np.abs(eigenvalues(self.system.transition))
        slowest = moduli.max(initial=0.5, where=moduli < UNIT_ROOT)
        return min(math.ceil(-35 / math.log(slowest)) + len(moduli), _MOST_PERIODS)

    def forgets(self, rows: Array, in_differences: bool = False) -> Array:
        """Whether two paths with the same shocks come together, from starts that are far apart."""
        found = self.plain[rows]
        if not (tried := ~found & (in_differences | ~self._drifts[rows])).any():
            return found
        system = self.system.of(rows[tried])
        shocks = np.zeros((self.memory + _LAST_PERIODS, 2, len(system.factor)))
        shocks[-_LAST_PERIODS:] = system.draws(0, _LAST_PERIODS)
        start = self._size * np.random.default_rng(0).standard_normal((system.order, 2, system.n_states))
        with np.errstate(all="ignore"):  # an explosive path does not come together
            paths = system.paths(shocks, list(start)).sum(axis=0)
            paths = np.diff(paths, axis=0) if in_differences else paths
            apart = np.abs(paths[-_LAST_PERIODS:, 0] - paths[-_LAST_PERIODS:, 1]).max(axis=0)
            found[tried] = apart <= _FORGOTTEN * np.abs(paths[:_LAST_PERIODS]).max(axis=(0, 1))
        return found

    @cached_property
    def _size(self) -> float:
        """Of a usual move of the states."""
        return float(np.abs(self.system.factor).max(initial=0)) or 1.0

    @cached_property
    def _split(self) -> tuple[PrunedSystem, Array]:
        """Adds to the unit roots' directions all those that they move at any order, and leaves them out."""
        system, moved = self.system, self._unit_roots
        if not self.has_unit_roots:
            return system, np.ones(len(system.variables.first), bool)
        while (others := _complement(moved)).size:
            change, size = self._change(system.states, moved)
            _, sizes, directions = np.linalg.svd(change @ others, full_matrices=False)
            if not (new := directions[sizes > _LOADING * np.abs(size).max()]).size:
                break
            moved = np.column_stack((moved, others @ new.T))
        states = system.states.of_states(others).combined(others.T)
        stationary = PrunedSystem(system.variables.of_states(others), states, system.factor)
        return stationary, ~_matters(*self._change(system.variables, moved))

    def _change(self, rule: Rule, directions: Array) -> tuple[Array, Array]:
        """The change in the terms at random points as the states move along the directions; their size."""
        system, random = self.system, np.random.default_rng(0)
        shape = (system.order, system.n_states + 2)
        states = self._size * random.standard_normal((*shape, system.n_states))
        step = self._size * random.standard_normal((*shape, directions.shape[1])) @ directions.T
        shocks = self._size * random.standard_normal((shape[1], len(system.factor)))
        before, after = (np.concatenate(rule.terms(list(each), shocks)) for each in (states, states + step))
        return after - before, before


def _complement(directions: Array) -> Array:
    """An orthonormal basis of the rest of the space."""
    if not directions.shape[1]:
        return np.eye(len(directions))
    return np.linalg.qr(directions, "complete")[0][:, directions.shape[1] :]


def _matters(change: Array, values: Array) -> Array:
    """For each column, whether its change is more than rounding."""
    size = np.abs(values).max(axis=0, initial=0)
    least = _LOADING * np.maximum(size, _SMALL_PART * size.max(initial=0))
    found: Array = np.abs(change).max(axis=0, initial=0) > least
    return found
