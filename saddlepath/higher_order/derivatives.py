"""The second and third derivatives of the decision rule (Schmitt-Grohé and Uribe, 2004; Andreasen, 2012).

The equations are E f(v) = 0, with v = (y, y(+1), x, u), and the rule is y = g(z, s), with z = (x, u). The
states follow its rows h. With `A` for the derivatives of f by y(+1), and `M = B + A g_x`, the derivatives of
order k by z solve

    M g_z..z + A g_x..x[h_z, .., h_z] = -S

where S holds only lower orders. Taken at x alone and multiplied by A, this is a Stein equation in one row for
each equation with a lead. Doubling solves it by products along each axis, with no Kronecker product. Shocks
are normal, so no derivative is odd in s. All of it is in the units of the scaled first-order system.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from saddlepath.higher_order.equations import Layout
from saddlepath.higher_order.pruned import NUMBERS_AT_ONCE, Rule
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import LU
from saddlepath.numerics.lyapunov import solve_tensor_stein
from saddlepath.numerics.tensors import along, flat, times, triples
from saddlepath.perturbation.quadratic import Quadratic


def higher_derivatives(
    system: Quadratic, first: Array, factor: Array, layout: Layout, values: Sequence[Array]
) -> Rule:
    """The rule of all variables. `first` is g_z, `factor` that of var(u), and `values` are f_vv and f_vvv."""
    steps = _Steps(system, first, factor, layout, values)
    second, risk = steps.second_order()
    if len(values) == 1:
        return Rule(first, second, risk / 2)
    return Rule(first, second, risk / 2, steps.third_order(second), steps.risk_slope(second, risk) / 2)


class _Steps:
    def __init__(
        self, system: Quadratic, first: Array, factor: Array, layout: Layout, values: Sequence[Array]
    ) -> None:
        self.partition = partition = system.partition
        self.n_states, self.size = n, size = partition.n_lagged, first.shape[1]
        self.factor, self.layout, self.values = factor, layout, values
        self.g_x, self.h = first[partition.led, :n], first[partition.lagged]
        self.A = system.A[layout.active[: layout.n_forward]]

        # g = response S, where S has a row for each active equation, and those with a lead come first.
        chosen = np.zeros((partition.size, len(layout.active)))
        chosen[layout.active, np.arange(len(layout.active))] = -1.0
        self.response = LU(system.today(self.g_x)).solve(chosen)
        self.to_leads = self.A @ self.response[partition.led]
        self.feedback = self.to_leads[:, : layout.n_forward]

        # How v moves with z, and with next period's shocks in standard deviations.
        v_z = np.concatenate((first, self.g_x @ self.h, np.eye(size)))
        v_e = self._stacked(0.0, first[partition.led, n:] @ factor)
        self.local = [
            (group, group.dense(2, values[0]), v_z[group.arguments], v_e[group.arguments])
            for group in layout.groups
        ]

    def second_order(self) -> tuple[Array, Array]:
        """g_zz and g_ss."""
        n, size, forward = self.n_states, self.size, slice(self.layout.n_forward)
        count = len(self.layout.active)
        source, of_risk = np.zeros((count, size, size)), np.zeros(count)
        for group, f_vv, v_z, v_e in self.local:
            source[group.rows] = v_z.transpose(0, 2, 1) @ (f_vv @ v_z)
            of_risk[group.rows] = ((f_vv @ v_e) * v_e).sum(axis=(1, 2))
        source[forward] += along(self._expected(source[:, :n, :n]), [self.h.T] * 2)
        second = times(self.response, source)

        self.g_uu = _traced(second[self.partition.led, n:, n:], self.factor)
        of_risk[forward] += self.A @ self.g_uu
        of_risk[forward] += LU(np.eye(len(self.A)) - self.feedback).solve(self.to_leads @ of_risk)
        return second, self.response @ of_risk

    def third_order(self, second: Array) -> Array:
        """g_zzz, folded."""
        partition, n, size = self.partition, self.n_states, self.size
        folded, g_zz = triples(size), flat(second)
        g_xx, h_zz = second[partition.led, :n, :n], g_zz[partition.lagged]
        v_zz = self._stacked(g_zz, self.g_x @ h_zz + flat(along(g_xx, [self.h.T] * 2)))
        source = np.zeros((len(self.layout.active), len(folded)))
        for group, f_vv, v_z, _ in self.local:
            f_vvv, (count, length, _) = group.dense(3, self.values[1]), v_z.shape
            for some in _slices(count, max(size, length) ** 3):
                left = v_z[some].transpose(0, 2, 1)
                twice = left[:, None] @ (f_vvv[some] @ v_z[some, None])
                inner = (
                    twice.reshape(len(left), length, size**2) / 3 + f_vv[some] @ v_zz[group.arguments[some]]
                )
                source[group.rows[some]] = folded.fold_turns(left @ inner)
        # Second derivatives of tomorrow's rule meet those of today's states.
        crossed = self.h.T @ times(self.A, g_xx)
        for some in _slices(len(self.A), size**3):
            source[some] += folded.fold_turns(crossed[some] @ h_zz)

        expected = solve_tensor_stein(self._matrices(3), folded.unfold(self.to_leads @ source, n))
        for some in _slices(len(self.A), size**3):
            source[some] += folded.fold(along(expected[some], [self.h.T] * 3))
        self.third: Array = self.response @ source
        return self.third

    def risk_slope(self, second: Array, risk: Array) -> Array:
        """g_zss."""
        partition, n, forward = self.partition, self.n_states, slice(self.layout.n_forward)
        led, h_ss = second[partition.led], risk[partition.lagged]
        v_ss = self._stacked(risk, risk[partition.led] + self.g_x @ h_ss + self.g_uu)
        v_ze = self._stacked(0.0, self.h.T @ (led[:, :n, n:] @ self.factor))
        source = np.zeros((len(self.layout.active), self.size))
        for group, f_vv, v_z, v_e in self.local:
            count, length, _ = v_z.shape
            f_vvv = group.dense(3, self.values[1]).reshape(count, length, length**2)
            spread = (v_e @ v_e.transpose(0, 2, 1)).reshape(count, length**2, 1)
            slopes = f_vvv @ spread + f_vv @ v_ss[group.arguments][:, :, None]
            crossed = (v_ze[group.arguments] @ (f_vv @ v_e)[..., None])[..., 0]
            source[group.rows] = (slopes * v_z + 2 * crossed).sum(axis=1)
        g_xuu = triples(self.size).traced(self.third[partition.led], self.factor @ self.factor.T)[:, :n]
        source[forward] += self.A @ (g_xuu + led[:, :n, :n] @ h_ss) @ self.h
        source[forward] += self._expected(source[:, :n]) @ self.h
        found: Array = self.response @ source
        return found

    def _expected(self, source: Array) -> Array:
        """A g_x..x, from the part of S that belongs to the states."""
        return solve_tensor_stein(self._matrices(source.ndim - 1), times(self.to_leads, source))

    def _matrices(self, order: int) -> list[Array]:
        return [self.feedback, *[self.h[:, : self.n_states].T] * order]

    def _stacked(self, today: Array | float, tomorrow: Array) -> Array:
        """A derivative of v in which z does not move."""
        partition = self.partition
        found = np.zeros((partition.width, *tomorrow.shape[1:]))
        found[: partition.size], found[partition.size : partition.size + partition.n_led] = today, tomorrow
        return found


def _traced(forms: Array, factor: Array) -> Array:
    found: Array = ((forms @ factor) * factor).sum(axis=(1, 2))
    return found


def _slices(count: int, each: int) -> Iterator[slice]:
    step = max(NUMBERS_AT_ONCE // max(each, 1), 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))
