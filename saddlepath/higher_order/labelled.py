"""The parts of a result that a higher order adds, as plain data in the user's units and names."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from saddlepath.errors import Notice, listing
from saddlepath.higher_order.euler_errors import euler_errors
from saddlepath.higher_order.moments import stochastic_steady_state
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.numerics.tensors import triples

DERIVATIVES = {"second_derivatives": 2, "third_derivatives": 3, "risk_slopes": 3}  # with the order of each


def higher_part(
    higher: HigherOrder, name: str, rows: Sequence[int] | None = None
) -> tuple[Any, list[Notice]]:
    """A part with its warnings, or None if it needs a higher order. `rows` choose whose derivatives."""
    variables = higher.solved.solution.variables
    if name in DERIVATIVES:
        rows = range(len(variables)) if rows is None else rows
        return _derivatives(higher, name, rows) if DERIVATIVES[name] <= higher.order else None, []
    if name == "risk_correction":
        return risk_correction(higher), []
    if name == "euler_errors":
        errors = euler_errors(higher)
        return errors.as_data(), list(errors.notices)
    levels = stochastic_steady_state(higher).tolist()
    part = {name: None if math.isnan(level) else level for name, level in zip(variables, levels, strict=True)}
    drifting = listing(name for name, level in part.items() if level is None)
    message = f"A unit root leaves {drifting} without a stochastic steady state."
    return part, [Notice("nonstationary", message)] if drifting else []


def risk_correction(higher: HigherOrder) -> dict[str, float]:
    values = higher.system.variables.risk * higher.units + 0.0
    return dict(zip(higher.solved.solution.variables, values.tolist(), strict=True))


def count_derivatives(higher: HigherOrder) -> int:
    """For each variable, at most."""
    size = len(higher.z_shown)
    return math.comb(size + 1, 2) + (math.comb(size + 2, 3) + size if higher.order == 3 else 0)


@in_range()
def _derivatives(higher: HigherOrder, name: str, rows: Sequence[int]) -> dict[str, Any]:
    """Each stands once, under the states and shocks `by` which it is taken, unless it is all zeros."""
    solution, z = higher.solved.solution, higher.z_shown
    rule = higher.system.variables.rows(np.array(rows, np.intp))
    indexes: Sequence[Array]
    if name == "second_derivatives" or rule.third is None or rule.risk_slope is None:
        indexes = a, b = np.triu_indices(len(z))
        values = rule.second[:, z[a], z[b]]
    elif name == "third_derivatives":
        indexes = a, b, c = triples(len(z)).indexes
        values = rule.third.take(triples(len(higher.z_units)).places[z[a], z[b], z[c]], 1)
    else:
        indexes, values = [np.arange(len(z))], rule.risk_slope[:, z]
    kept, names = np.flatnonzero(values.any(axis=0)), np.array([*solution.states, *solution.shocks], object)
    values = values.take(kept, 1) * higher.units[list(rows), None] + 0.0
    for index in indexes:
        values /= higher.z_units[z[index[kept]]]
    return {
        "variables": [solution.variables[row] for row in rows],
        "by": np.column_stack([names[index[kept]] for index in indexes]).tolist(),
        "values": np.ascontiguousarray(values),
    }
