"""How well the solution of each order meets the nonlinear equations along a simulation (Judd, 1992)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from saddlepath.errors import Notice, listing
from saddlepath.higher_order.check import normal_nodes, two_periods
from saddlepath.higher_order.pruned import NUMBERS_AT_ONCE
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.numerics import Array

_BURN_IN, _PERIODS, _FEWEST_PERIODS = 100, 200, 20
# The floating-point operations to spend. A large model gets fewer periods, and then fewer nodes.
_OPERATIONS = 1e9
# A mean error below the first is rounding, and one above the second is worth a warning.
_EXACT, _LARGE = 1e-12, 0.1


class EulerErrors(NamedTuple):
    """Absolute errors as [order, equation], each relative to the size of its equation.

    They are NaN for an equation that the simulation takes out of its domain.
    """

    equations: Sequence[str]  # the nonlinear ones
    mean: Array
    largest: Array
    periods: int
    nodes: int
    notices: Sequence[Notice]

    def as_data(self) -> dict[str, Any]:
        """The plain data that a result carries, with None for NaN."""

        def plain(value: float) -> float | None:
            return None if math.isnan(value) else float(value)

        orders = [
            {
                "order": order,
                "mean": plain(mean.mean()) if mean.size else 0.0,
                "max": plain(largest.max(initial=0)),
                "by_equation": list(map(plain, mean.tolist())),
            }
            for order, (mean, largest) in enumerate(zip(self.mean, self.largest, strict=True), 1)
        ]
        return {
            "equations": list(self.equations),
            "periods": self.periods,
            "nodes": self.nodes,
            "orders": orders,
        }


def euler_errors(higher: HigherOrder, operations: float = _OPERATIONS) -> EulerErrors:
    """Each order follows its own path under the same shocks, and forms expectations by its own rule."""
    description, system = higher.equations.dynamic.description, higher.system
    nonlinear = {*description.curved, *description.kinked}
    rows = [row for row, equation in enumerate(description.equations) if equation in nonlinear]
    labels = [description.equations[row].label for row in rows]
    nodes, weights, periods = _effort(higher, operations)
    with np.errstate(all="ignore"):
        shocks = system.draws(0, _BURN_IN + _PERIODS)
        chosen = np.linspace(_BURN_IN, _BURN_IN + _PERIODS - 1, periods).astype(int)
        states, shocks = [x[chosen, 0] for x in system.state_paths(shocks)], shocks[chosen, 0]
        step = max(NUMBERS_AT_ONCE // (len(nodes) * higher.scaled.partition.width), 1)
        errors, moves = [], []
        for some in (slice(first, first + step) for first in range(0, periods, step)):
            v = two_periods(
                higher.scaled.partition, higher.rule, [x[some] for x in states], shocks[some], nodes
            )
            errors.append(weights @ _residuals(higher, v.cumsum(axis=0))[..., rows])
            moves.append(weights @ v[0] ** 2)
        relative = np.abs(np.concatenate(errors, axis=1))
        sizes = _sizes(higher, np.sqrt(np.concatenate(moves).mean(axis=0)))[rows]
        # An equation such as y = x^4 has no size but what the first order misses.
        sizes = np.where(sizes > 0, sizes, relative[0].mean(axis=0))
        relative /= np.where(sizes > 0, sizes, 1.0)
        relative[~np.isfinite(relative)] = np.nan
        mean, largest = relative.mean(axis=1), relative.max(axis=1)
    return EulerErrors(labels, mean, largest, periods, len(nodes), _notices(labels, mean))


def approximation_notices(higher: HigherOrder) -> Sequence[Notice]:
    """The warnings alone, with the least effort, for answers that do not show the errors."""
    return euler_errors(higher, 0).notices


def _effort(higher: HigherOrder, operations: float) -> tuple[Array, Array, int]:
    partition, size, k = higher.scaled.partition, len(higher.z_units), higher.factor.shape[1]
    terms = size**2 if higher.order == 2 else 2 * size**2 + math.comb(size + 2, 3)
    each = 2 * (partition.n_led + 20) * terms + 500 * higher.order * partition.width
    nodes, weights = normal_nodes(higher.factor, 5 if each * 2 * k**2 * _FEWEST_PERIODS <= operations else 3)
    return nodes, weights, min(max(int(operations / each / len(nodes)), _FEWEST_PERIODS), _PERIODS)


def _residuals(higher: HigherOrder, v: Array) -> Array:
    """From the deviations of [B A C D]'s columns on the last axis, to the equations on it."""
    (dated, *constants), columns = higher.inputs, higher.equations.columns
    moves = (v * higher.scaled.units[higher.scaled.partition.owners]).reshape(-1, v.shape[-1])
    points = dated + moves[:, columns] * (columns >= 0)
    return higher.equations.residuals.at_each(points, *constants).reshape(*v.shape[:-1], -1)


def _sizes(higher: HigherOrder, moves: Array) -> Array:
    """One side of each equation at the steady state or, if that is less, the largest move of a term in it."""
    setting = higher.setting
    given, levels = (
        len(setting.model.description.variables),
        higher.inputs[1][: higher.equations.dynamic.size],
    )
    magnitudes = setting.model.static.residuals(levels[:given], setting.exogenous, setting.parameters)[1]
    sides = np.concatenate((magnitudes / 2, np.abs(levels[given:])))
    moved = (np.abs(higher.scaled.matrix) * moves).max(axis=1) / higher.scaled.row_scales
    sizes: Array = np.maximum(sides, moved[: len(sides)])
    return sizes


def _notices(labels: Sequence[str], mean: Array) -> list[Notice]:
    advice = "The shocks may be too large for a local approximation: look at their standard deviations."
    if outside := [label for label, error in zip(labels, mean[-1], strict=True) if np.isnan(error)]:
        message = (
            f"A simulation of order {len(mean)} reaches values at which {listing(outside, 3)} has no value."
        )
        return [Notice("poor_approximation", f"{message} {advice}")]
    if large := [label for label, error in zip(labels, mean[-1], strict=True) if error > _LARGE]:
        message = f"At order {len(mean)} the mean Euler error is above {_LARGE:.0%} in {listing(large, 3)}."
        return [Notice("poor_approximation", f"{message} {advice}")]
    if labels and mean[-1].mean() > mean[0].mean() * (1 + 1e-6) + _EXACT:
        message = f"The Euler errors are larger at order {len(mean)} than at first order."
        return [Notice("poor_approximation", f"{message} {advice}")]
    return []
