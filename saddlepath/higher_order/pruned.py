"""The pruned system of Kim et al. (2008) and Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018)."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from saddlepath.numerics import Array
from saddlepath.numerics.tensors import along, flat, times, triples

# No array that exists only for a moment holds more numbers than this, or than one row of it needs.
NUMBERS_AT_ONCE = 1_000_000
# But a large rule is applied to at least this many points at once, since reading it takes most of the time.
POINTS_AT_ONCE = 32


@dataclass(frozen=True)
class Rule:
    """Some variables as a function g of z = (x, u), last period's states and the shocks, and of risk s.

    A path is a sum of one term for each order. Each term has its own states, and z1 = (x1, u):

        y1 = g_z z1
        y2 = g_x x2 + g_zz[z1, z1]/2 + g_ss/2
        y3 = g_x x3 + g_zx[z1, x2] + g_zzz[z1, z1, z1]/6 + g_zss z1/2
    """

    first: Array  # [row, z]
    second: Array  # [row, z, z]
    risk: Array  # [row]: g_ss/2
    third: Array | None = None  # [row, triple], folded
    risk_slope: Array | None = None  # [row, z]: g_zss/2

    @property
    def order(self) -> int:
        return 2 if self.third is None else 3

    def rows(self, chosen: Array | slice) -> "Rule":
        return self.changed(lambda part: part[chosen])

    def combined(self, matrix: Array) -> "Rule":
        """The rule of `matrix` times the rows."""
        return self.changed(lambda part: times(matrix, part))

    def changed(self, change: Callable[[Array], Array]) -> "Rule":
        return replace(self, **{name: change(part) for name, part in vars(self).items() if part is not None})

    def of_states(self, basis: Array) -> "Rule":
        """The rule in other states, which give these when `basis` multiplies them."""
        lift = linalg.block_diag(basis, np.eye(self.first.shape[1] - len(basis)))
        rule = Rule(self.first @ lift, along(self.second, [lift.T] * 2), self.risk)
        if self.third is None or self.risk_slope is None:
            return rule
        old, new = triples(len(lift)), triples(lift.shape[1])
        rows = [new.fold(along(old.unfold(row[None]), [lift.T] * 3)) for row in self.third]
        return replace(rule, third=np.reshape(rows, (len(rows), len(new))), risk_slope=self.risk_slope @ lift)

    def to_second_order(self) -> "Rule":
        return Rule(self.first, self.second, self.risk)

    def bilinear(self, left: Array, right: Array) -> Array:
        """g_zz[left, right] for each row of the two. `right` may hold the states alone."""
        second = flat(self.second[:, :, : right.shape[1]])
        return _summed(second, lambda a, b: flat(a[:, :, None] * b[:, None]), left, right)

    def cubic(self, z: Array) -> Array:
        """g_zzz[z, z, z]/6 + g_zss z/2 for each row of z."""
        assert self.third is not None and self.risk_slope is not None
        folded = triples(z.shape[1])
        a, b, c = folded.indexes

        def products(z: Array) -> Array:
            found: Array = (z.T[a] * folded.weights[:, None] * z.T[b] * z.T[c]).T
            return found

        found: Array = _summed(self.third, products, z) + z @ self.risk_slope.T
        return found

    def push(self, order: int, z: Array, lower: Sequence[Array]) -> Array:
        """A term of order 2 or 3, less its part g_x x. `lower[1]` holds x2."""
        if order == 2:
            return self.bilinear(z, z) / 2 + self.risk
        return self.bilinear(z, lower[1]) + self.cubic(z)

    def terms(self, states: Sequence[Array], shocks: Array) -> list[Array]:
        """y1, y2, ... as [point, row], from x1, x2, ... as [point, state] and shocks as [point, shock]."""
        z, on_states = np.concatenate((states[0], shocks), axis=1), self.first[:, : states[0].shape[1]].T
        higher = [x @ on_states + self.push(order, z, states) for order, x in enumerate(states[1:], 2)]
        return [z @ self.first.T, *higher]

    def mean(self, covariance: Array, mean: Array) -> Array:
        """E y2, if z1 has this covariance and x2 this mean."""
        found: Array = self.first[:, : len(mean)] @ mean + flat(self.second) @ covariance.ravel() / 2
        return found + self.risk

    def slope(self, covariance: Array, mean: Array) -> Array:
        """What that distribution adds, on average, to the slope of y3 by z1."""
        assert self.third is not None
        traced = triples(len(covariance)).traced(self.third, covariance)
        found: Array = self.second[:, :, : len(mean)] @ mean + traced / 2
        return found


def _summed(coefficients: Array, products: Callable[..., Array], *points: Array) -> Array:
    count = len(points[0])
    if not coefficients.size or not count:
        return np.zeros((count, len(coefficients)))
    step = max(NUMBERS_AT_ONCE // coefficients.shape[1], POINTS_AT_ONCE)
    parts = (
        products(*(each[start : start + step] for each in points)) @ coefficients.T
        for start in range(0, count, step)
    )
    return np.concatenate(list(parts))


@dataclass(frozen=True)
class PrunedSystem:
    """The rules of the variables and of next period's states. `factor` times its transpose is var(u)."""

    variables: Rule
    states: Rule
    factor: Array

    @property
    def order(self) -> int:
        return self.states.order

    @property
    def n_states(self) -> int:
        return len(self.states.first)

    @property
    def transition(self) -> Array:
        return self.states.first[:, : self.n_states]

    @property
    def impact(self) -> Array:
        """Of independent shocks of unit variance, on the states."""
        return self.states.first[:, self.n_states :] @ self.factor

    def of(self, rows: Array) -> "PrunedSystem":
        return replace(self, variables=self.variables.rows(rows))

    def with_shocks(self, state_covariance: Array) -> Array:
        """The covariance of z, from that of the states."""
        n, size = self.n_states, self.states.first.shape[1]
        covariance = np.zeros((size, size))
        covariance[:n, :n], covariance[n:, n:] = state_covariance, self.factor @ self.factor.T
        return covariance

    def next_distribution(self, covariance: Array, mean: Array) -> tuple[Array, Array]:
        """The covariance of z1 and the mean of x2, one period on."""
        first = self.states.first
        return self.with_shocks(first @ covariance @ first.T), self.states.mean(covariance, mean)

    def state_paths(self, shocks: Array, start: Sequence[Array] = ()) -> list[Array]:
        """x1, x2, ... as [period, path, state], for shocks as [period, path, shock], and one period more.

        `start` has the first of them in the first period. The others start at zero.
        """
        periods, paths, _ = shocks.shape
        n, step = self.n_states, self.transition.T
        innovations = flat(shocks, 2)
        found: list[Array] = []
        for order in range(1, self.order + 1):
            lower = [flat(x[:-1], 2) for x in found]
            if lower:
                pushed = self.states.push(order, np.concatenate((lower[0], innovations), axis=1), lower)
            else:
                pushed = innovations @ self.states.first[:, n:].T
            x = np.concatenate((np.zeros((1, paths, n)), pushed.reshape(periods, paths, n)))
            if order <= len(start):
                x[0] = start[order - 1]
            for before, after in itertools.pairwise(x):
                after += before.dot(step)
            found.append(x)
        return found

    def paths(self, shocks: Array, start: Sequence[Array] = ()) -> Array:
        """The variables' terms, as [order, period, path, row]."""
        (periods, paths, count), rows = shocks.shape, len(self.variables.first)
        found = np.empty((self.order, periods, paths, rows))
        step = max(NUMBERS_AT_ONCE // max(paths * (self.n_states + rows + count), 1), 1)
        for first in range(0, periods, step):
            some = shocks[first : first + step]
            states = self.state_paths(some, start)
            terms = self.variables.terms([flat(x[:-1], 2) for x in states], flat(some, 2))
            found[:, first : first + step] = np.reshape(terms, (self.order, len(some), paths, rows))
            start = [x[-1] for x in states]
        return found

    def draws(self, seed: int, periods: int, paths: int = 1) -> Array:
        """Normal shocks, as [period, path, shock]."""
        shape = (periods, paths, self.factor.shape[1])
        return np.random.default_rng(seed).standard_normal(shape) @ self.factor.T
