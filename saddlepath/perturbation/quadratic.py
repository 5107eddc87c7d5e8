"""The canonical system: where its coefficients stand, how they are scaled, and its pencil."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from saddlepath.numerics import Array
from saddlepath.numerics.scaling import balanced_scales, reciprocal_powers

# Scaled coefficients between these are faint. A smaller one is a zero that a derivative has rounded.
ROUNDED_ZERO, FAINT = 1e-14, 1e-6


@dataclass(frozen=True)
class Partition:
    """The sizes of `A E y(+1) + B y + C y(-1) + D e = 0`, kept as one matrix `[B A C D]`.

    Variables are ordered static, lagged only, lagged and led, led only. So the lagged ones and the
    led ones are each a slice, and `C` and `A` have columns for those alone.
    """

    size: int
    n_static: int
    n_lagged: int
    n_led: int
    n_shocks: int

    @cached_property
    def lagged(self) -> slice:
        return slice(self.n_static, self.n_static + self.n_lagged)

    @cached_property
    def led(self) -> slice:
        return slice(self.size - self.n_led, self.size)

    @cached_property
    def width(self) -> int:
        return self.size + self.n_led + self.n_lagged + self.n_shocks

    @cached_property
    def owners(self) -> Array:
        """The variable of each column of `[B A C D]`. Shocks are numbered after the variables."""
        numbers = np.arange(self.size + self.n_shocks)
        return np.concatenate(
            [numbers[: self.size], numbers[self.led], numbers[self.lagged], numbers[self.size :]]
        )

    @cached_property
    def inputs(self) -> Array:
        """The variable of each column of `[C D]`: what a decision rule responds to."""
        return self.owners[self.size + self.n_led :]


class Sparsity:
    """The row and column in `[B A C D]` of each coefficient, and the user's names for messages.

    An auxiliary variable has the name of the one that it stands for; auxiliary equations come last
    and have no label.
    """

    def __init__(
        self,
        partition: Partition,
        rows: Array,
        columns: Array,
        names: Sequence[str],
        equations: Sequence[str],
    ) -> None:
        self.partition, self.rows, self.columns = partition, rows, columns
        self.names, self.equations = names, equations
        self.owners = partition.owners[columns]
        self.on_variable = (self.owners < partition.size).astype(float)
        self.cells = rows + partition.size * columns


class Quadratic:
    """`A E y(+1) + B y + C y(-1) + D e = 0`. Its stable rule `y = P y(-1) + Q e` has `A P² + B P + C = 0`.

    `matrix` is `[B A C D]`. A variable or shock, times its entry of `units`, is in the user's units,
    and each equation was multiplied by its entry of `row_scales`.
    It `is_uneven` if a coefficient is so faint that an error which matters to it would not show in a norm.
    """

    def __init__(self, partition: Partition, matrix: Array, units: Array, is_uneven: bool = False) -> None:
        self.partition, self.matrix, self.units, self.is_uneven = partition, matrix, units, is_uneven
        self.row_scales = np.ones(partition.size)
        n, first_lag = partition.size, partition.size + partition.n_led
        self.B, self.A = matrix[:, :n], matrix[:, n:first_lag]
        self.CD = matrix[:, first_lag:]  # [C D]

    @classmethod
    def scaled(cls, sparsity: Sparsity, values: Array, row_scales: Array) -> "Quadratic":
        partition = sparsity.partition
        values = values * row_scales[sparsity.rows]
        units = column_scales(sparsity, values)
        values *= units[sparsity.owners]
        sizes = np.abs(values)
        if not sizes.max(initial=0) <= 1:
            raise FloatingPointError
        cells = np.bincount(sparsity.cells, values, partition.size * partition.width).astype(
            float, copy=False
        )
        is_uneven = sizes.min(initial=1, where=sizes > ROUNDED_ZERO) < FAINT
        system = cls(partition, cells.reshape(partition.width, partition.size).T, units, is_uneven)
        system.row_scales = row_scales
        return system

    def in_user_units(self, rule: Array) -> Array:
        """A rule `[P Q]` of this system, as one of the system before scaling."""
        unscaled: Array = rule * self.units[: self.partition.size, None] / self.units[self.partition.inputs]
        return unscaled

    def today(self, policy: Array) -> Array:
        """`B + A P`: the matrix on today's variables when expectations follow the policy."""
        value = self.B.copy("F")
        value[:, self.partition.lagged] += self.A @ policy
        return value

    def at(self, root: float) -> Array:
        """`A root + B + C / root`, which is singular at the roots of the system."""
        value = self.B.copy("F")
        value[:, self.partition.led] += self.A * root
        value[:, self.partition.lagged] += self.CD[:, : self.partition.n_lagged] / root
        return value

    def pencil(self) -> tuple[Array, Array]:
        """`A0, A1` of `A0 x(+1) = A1 x`, where `x` is the lagged variables at t-1 and then the led ones at t.

        A QR factorization removes the static variables. One that is both lagged and led stands twice
        in `x`, and an identity joins the two.
        """
        partition = self.partition
        static, lagged, led = partition.n_static, partition.n_lagged, partition.n_led
        dynamic, order = partition.size - static, lagged + led
        A0, A1 = np.zeros((order, order), order="F"), np.zeros((order, order), order="F")
        if not order:
            return A0, A1
        rest = self.matrix[:, static : partition.size + order]
        if static:
            work = 64 * (partition.width + 65)
            reflectors, factors, _, _ = lapack.dgeqrf(self.matrix[:, :static], work)
            rest = lapack.dormqr("L", "T", reflectors, factors, rest, work)[0][static:]
        both = order - dynamic
        A0[:dynamic, :lagged] = rest[:, :lagged]
        A0[:dynamic, lagged:] = rest[:, dynamic : dynamic + led]
        A1[:dynamic, :lagged] = -rest[:, dynamic + led :]
        A1[:dynamic, lagged + both :] = -rest[:, lagged:dynamic]
        if both:
            A0[dynamic:, lagged - both : lagged] = A1[dynamic:, lagged : lagged + both] = np.eye(both)
        return A0, A1


def quick_row_scales(sparsity: Sparsity, values: Array, units: Array | None = None) -> Array:
    weights = sparsity.on_variable
    if units is not None:
        weights = np.append(units, np.zeros(sparsity.partition.n_shocks))[sparsity.owners]
    return reciprocal_powers(np.bincount(sparsity.rows, np.abs(values) * weights, sparsity.partition.size))


def balanced_row_scales(sparsity: Sparsity, values: Array) -> Array:
    partition = sparsity.partition
    matrix = np.zeros((partition.size, partition.size + partition.n_shocks))
    np.add.at(matrix, (sparsity.rows, sparsity.owners), np.abs(values))
    return quick_row_scales(sparsity, values, balanced_scales(matrix)[1][: partition.size])


def column_scales(sparsity: Sparsity, values: Array) -> Array:
    """One scale for each variable, at all its dates, and then one for each shock."""
    partition = sparsity.partition
    return reciprocal_powers(
        np.bincount(sparsity.owners, np.abs(values), partition.size + partition.n_shocks)
    )


def matched_row_scales(sparsity: Sparsity, values: Array) -> Array:
    """Scales under which each equation holds the largest coefficient of a variable of its own.

    Equations are matched to variables so that the product of the coefficients is largest (Olschowka and
    Neumaier, 1996). The user's units can hide a variable from the quick scales, but not from these.
    """
    from scipy.optimize import linear_sum_assignment

    size = sparsity.partition.size
    quick = quick_row_scales(sparsity, values)
    magnitudes = np.abs(values) * quick[sparsity.rows] * sparsity.on_variable
    present = magnitudes > 0
    rows, owners, logs = sparsity.rows[present], sparsity.owners[present], np.log2(magnitudes[present])
    weights = np.full((size, size), -np.inf)
    np.maximum.at(weights, (rows, owners), logs)
    try:
        _, own_row = linear_sum_assignment(weights.T, maximize=True)
    except ValueError:  # no matching: the system is singular in any units
        return quick
    # Raise each row until no other row outweighs it in its own column: a longest-path problem.
    excess = logs - weights[own_row[owners], owners]
    exponents = np.zeros(size)
    for _ in range(size):
        before = exponents.copy()
        np.maximum.at(exponents, own_row[owners], exponents[rows] + excess)
        if np.max(exponents - before) < 1e-3:
            break
    scales: Array = quick * np.exp2(np.round(np.minimum(exponents, 900)))
    return scales
