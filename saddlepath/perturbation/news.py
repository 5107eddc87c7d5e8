"""The first-order response to shocks that are known before they come.

With the stable rule y = P y(-1) + Q e of A E y(+1) + B y + C y(-1) + D e = 0, a shock that is known j periods
ahead adds F^j Q e(+j) to y, where F = -inv(A P + B) A.
"""

from typing import NamedTuple

import numpy as np

from saddlepath.errors import NotConverged
from saddlepath.model.compiled import Term
from saddlepath.numerics import Array
from saddlepath.perturbation.canonical import by_klein, solve_canonical
from saddlepath.perturbation.check import complete_rule
from saddlepath.perturbation.discretion import Discretion, Loss
from saddlepath.perturbation.solution import Solution
from saddlepath.perturbation.structure import LinearStructure, from_coefficients


class News(NamedTuple):
    """Entry j is what a shock of size 1 that comes j periods later does today. Entry 0 is the impact."""

    states: Array  # [j, state, shock]
    variables: Array  # [j, variable, shock]


def news(
    structure: LinearStructure,
    values: Array,
    solution: Solution,
    threshold: float,
    periods: int,
    loss: Loss | None = None,
) -> News:
    """With a `loss`, the equations are the constraints of a planner who has discretion."""
    structure, values = _with_future_shocks(structure, values)
    sparsity, partition = structure.sparsity, structure.sparsity.partition
    sizes = None
    if solution.units is not None:
        known = dict(zip(solution.variables, solution.units.tolist(), strict=False))
        sizes = np.array([known.get(name, 1.0) for name in sparsity.names])
    if loss and structure.states == tuple(solution.states):
        planned = Discretion(structure, values, loss).news(periods)
        return News(planned[:, structure.state_rows], planned[:, structure.shown_rows])
    found = solve_canonical(sparsity, structure.coefficients(values), "auto", by_klein, threshold, sizes)
    if found.policy is None or found.system is None or structure.states != tuple(solution.states):
        raise NotConverged("The model's response to announced shocks could not be found.")
    rule, units = complete_rule(found.system, found.policy), found.system.units
    responses = [rule.response[:, partition.n_lagged :]]
    for _ in range(periods - 1):
        responses.append(rule.anticipation @ responses[-1][partition.led])
    unscaled = np.array(responses) * units[: partition.size, None] / units[partition.size :]
    return News(unscaled[:, structure.state_rows], unscaled[:, structure.shown_rows])


def _with_future_shocks(structure: LinearStructure, values: Array) -> tuple[LinearStructure, Array]:
    """A surprise drops out of e(+1), but an announced shock does not. It becomes a hidden variable's lead."""
    terms, shocks = structure.written(values), set(structure.shocks)
    led = {
        term.name: f"[the shock {term.name}]" for term, _ in terms if term.name in shocks and term.lead > 0
    }
    if not led:
        return structure, values
    terms = [
        (term._replace(name=led[term.name]) if term.name in led and term.lead > 0 else term, value)
        for term, value in terms
    ]
    copies = list(led.values())
    for row, (name, copy) in enumerate(led.items(), len(structure.equations)):
        terms += [(Term(row, copy, 0), 1.0), (Term(row, name, 0), -1.0)]
    variables = [*structure.variables, *copies]
    hidden = len(variables) - len(structure.shown)
    equations = [*structure.equations, *copies]
    return from_coefficients(variables, structure.shocks, equations, terms, hidden, structure.limits)
