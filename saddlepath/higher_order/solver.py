"""From a steady state to a checked solution of second or third order."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.errors import LimitExceeded, NotConverged, Place, Unsupported, counted, megabytes
from saddlepath.higher_order.check import taylor_residual
from saddlepath.higher_order.derivatives import higher_derivatives
from saddlepath.higher_order.equations import Equations, equations_of, whole_exponents
from saddlepath.higher_order.long_run import LongRun
from saddlepath.higher_order.pruned import NUMBERS_AT_ONCE, POINTS_AT_ONCE, PrunedSystem, Rule
from saddlepath.model.model import Model, Setting
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.perturbation.quadratic import Quadratic
from saddlepath.perturbation.solution import THRESHOLD, Solution, SolverResult
from saddlepath.perturbation.solver import solve_linear
from saddlepath.perturbation.structure import LinearStructure
from saddlepath.solving import Solved
from saddlepath.statespace.system import StateSpace, shock_factor, state_space
from saddlepath.steady.finder import SteadyState

MAX_RESIDUAL = 1e-9
NEAR_REPEAT = (
    "Look for states that nearly repeat one another, which have large coefficients of opposite signs in the "
    "first-order solution, and make their difference a state."
)
# What a worker holds before it starts on the derivatives.
_BASE_BYTES = 200 * 2**20
_EXPRESSION_BYTES = 700  # measured


@dataclass(frozen=True)
class HigherOrder:
    """A solution of order 2 or 3. Its `rule` is for all variables of the `equations`, in scaled units."""

    setting: Setting
    solved: Solved  # to first order
    equations: Equations
    structure: LinearStructure  # of the equations
    inputs: Sequence[Array]  # of the equations, at the steady state
    scaled: Quadratic
    rule: Rule
    factor: Array  # of the shocks that have a variance of their own
    residual: float
    memory_left: int  # in bytes, under the limit

    def __getstate__(self) -> dict[str, Any]:
        """What is compiled cannot be pickled. Paths, moments and responses do without it."""
        return {name: part for name, part in vars(self).items() if name not in ("setting", "equations")}

    @property
    def order(self) -> int:
        return self.rule.order

    @cached_property
    def system(self) -> PrunedSystem:
        """Of the variables in `solved`. Times `units` they are in the user's units, and z times `z_units`."""
        states = self.rule.rows(self.scaled.partition.lagged)
        return PrunedSystem(self.rule.rows(self._rows), states, self.factor)

    @property
    def _rows(self) -> Array:
        return self.structure.variable_rows[: len(self.solved.solution.variables)]

    @cached_property
    def linear(self) -> StateSpace:
        return state_space(self.solved.solution, self.solved.covariance)

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun(self.system)

    @cached_property
    def logged(self) -> Array:
        return np.isin(self.solved.solution.variables, self.solved.logged)

    @property
    def units(self) -> Array:
        return self.scaled.units[self._rows]

    @property
    def z_units(self) -> Array:
        return self.scaled.units[self.scaled.partition.inputs]

    @cached_property
    def z_shown(self) -> Array:
        """Where in z the first-order solution's states and shocks stand.

        Any other state only carries a term with a long lead, and no declared variable depends on it.
        """
        structure, solution = self.structure, self.solved.solution
        places = dict(zip(structure.states, structure.state_columns.tolist(), strict=True))
        shocks = range(len(places), len(places) + len(solution.shocks))
        return np.array([*map(places.__getitem__, solution.states), *shocks], np.intp)


def check_order(model: Model, order: int) -> int:
    """Gives the bytes that the order leaves free, or refuses it. It needs no steady state."""
    if model.description.under_discretion:
        detail, hint = "A solution under discretion is of first order only.", "Leave 'order' out."
        raise Unsupported(detail, hint=hint, place=Place(field="order"))
    equations, limit = equations_of(model), model.limits.memory_limit_mb * 2**20
    needed = bytes_needed(equations, order)
    if order == 3 and needed <= limit:
        needed += _bytes_of_long_equations(equations)
    if needed > limit:
        partition = equations.structure.sparsity.partition
        error = LimitExceeded(
            "memory_limit_mb",
            f"With {counted(partition.size, 'equation')}, {counted(partition.n_lagged, 'state')} and "
            f"{counted(partition.n_shocks, 'shock')}, a solution of order {order} would need about "
            f"{megabytes(needed)} of memory; the limit is {megabytes(limit)}.",
            Place(field="order"),
        )
        lower = order - 1 if order == 2 or bytes_needed(equations, 2) <= limit else 1
        error.hint = f"Order {lower} fits. {error.hint}"
        error.facts["needed_mb"] = math.ceil(needed / 2**20)
        raise error
    return limit - needed


def bytes_needed(equations: Equations, order: int) -> int:
    """For the arrays that are alive at once, while the rule is found and while it is used."""
    partition, forward = equations.structure.sparsity.partition, len(equations.forward)
    n, states, size = partition.size, partition.n_lagged, partition.n_lagged + partition.n_shocks
    numbers = (3 * n + 2 * states + 2 * forward) * size**2
    if order == 3:
        numbers += (
            (2 * n + forward + 8 + 2 * POINTS_AT_ONCE) * math.comb(size + 2, 3)
            + 4 * forward * states**3
            + 4 * size**3
        )
    return _BASE_BYTES + 8 * (numbers + 4 * NUMBERS_AT_ONCE)


def _bytes_of_long_equations(equations: Equations) -> int:
    """For the equations' third derivatives, as expressions and as cubes, from the count of the second."""
    layout = equations.layout(2)
    expressions = ((2 * np.bincount(layout.entries[0].rows)) ** 1.5).sum() / 6
    cubes = max((len(group.rows) * group.arguments.shape[1] ** 3 for group in layout.groups), default=0)
    return int(_EXPRESSION_BYTES * expressions) + 16 * cubes


def solve_higher(setting: Setting, steady: SteadyState, solved: Solved, order: int) -> HigherOrder:
    """Takes the model's first-order solution on to `order` 2 or 3."""
    memory_left = check_order(setting.model, order)
    equations, inputs, values = _derivatives(setting, steady, solved.logged, order)
    linear = _linear(setting, equations, inputs, solved.solution)
    scaled, layout = linear.system, equations.layout(order)
    assert scaled is not None
    partition, units = scaled.partition, scaled.units
    with in_range():
        first = linear.response / units[: partition.size, None] * units[partition.inputs]
        factor = shock_factor(solved.covariance, solved.solution.shocks) / units[partition.size :, None]
        factor = factor[:, factor.any(axis=0)]
        column_units = units[partition.owners]
        for value, entries in zip(values, layout.entries, strict=True):
            value *= scaled.row_scales[entries.rows]
            for columns in entries.columns:
                value *= column_units[columns]
    with np.errstate(all="ignore"):  # an overflow ends as a failed check
        rule = higher_derivatives(scaled, first, factor, layout, values)
        residual = taylor_residual(scaled, rule, factor, layout.entries, values)
    if not residual < MAX_RESIDUAL:
        raise NotConverged(
            f"The solution of order {order} fails its check: it leaves a relative residual of {residual:.1e} "
            "in the equations.",
            hint=f"{NEAR_REPEAT} Look also for a root at 1 that qz_criterium counts as unstable.",
        )
    return HigherOrder(
        setting, solved, equations, equations.structure, inputs, scaled, rule, factor, residual, memory_left
    )


def _derivatives(
    setting: Setting, steady: SteadyState, logged: Sequence[str], order: int
) -> tuple[Equations, Sequence[Array], list[Array]]:
    """The equations, their inputs, and their derivatives from the second on."""
    equations = equations_of(setting.model, logged)
    for is_last in (False, True):
        inputs = equations.at_rest(setting, steady.values)
        values = [equations.dynamic.of_order(each).evaluate(*inputs)[0] for each in range(2, order + 1)]
        failed = next((index for index, each in enumerate(values) if not np.isfinite(each).all()), None)
        if failed is None:
            break
        if is_last or not (whole := whole_exponents(setting, steady.values)):
            raise equations.no_derivative(failed + 2, values[failed], inputs)
        equations = equations_of(setting.model, logged, whole)
    return equations, inputs, values


def _linear(setting: Setting, equations: Equations, inputs: Sequence[Array], known: Solution) -> SolverResult:
    """The first-order rule of all the equations' variables."""
    if not equations.is_plain or known.canonical is None:
        (coefficients,) = equations.dynamic.of_order(1).evaluate(*inputs)
        threshold = setting.model.description.threshold or THRESHOLD
        sizes = () if known.units is None else known.units.tolist()
        units = dict(zip(known.variables, sizes, strict=False))
        known = solve_linear(equations.structure, coefficients, "auto", threshold, units=units)
    assert known.canonical is not None
    return known.canonical
