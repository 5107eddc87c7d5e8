"""The stable solution of a linear system, given as a model's terms or as a pencil."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from saddlepath.errors import MethodNotApplicable
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import frobenius, in_range
from saddlepath.perturbation.canonical import Algorithm, by_klein, solve_canonical
from saddlepath.perturbation.diagnosis import counted_failure, diagnosed_failure, hint_for
from saddlepath.perturbation.discretion import Discretion, Loss
from saddlepath.perturbation.methods.blanchard_kahn import blanchard_kahn, reduced_blanchard_kahn
from saddlepath.perturbation.methods.uhlig import UhligMethod
from saddlepath.perturbation.quadratic import Partition, Sparsity
from saddlepath.perturbation.solution import THRESHOLD, Solution, SolverResult
from saddlepath.perturbation.structure import LinearStructure

_PENCIL_METHODS: dict[str, Algorithm] = {
    "auto": by_klein,
    "klein": by_klein,
    "blanchard_kahn": lambda system, limit: blanchard_kahn(
        *system.pencil(), system.partition.n_lagged, limit
    ),
}


@in_range()
def solve_linear(
    structure: LinearStructure,
    values: Array,
    method: str = "auto",
    threshold: float = THRESHOLD,
    *,
    diagnose: bool = True,
    units: Mapping[str, float] | None = None,
) -> Solution:
    """Solve `0 = E_t sum(value * name(t + lead))`, with one finite value for each term of the structure.

    `method` is `auto`, `klein`, `blanchard_kahn` or `uhlig`. A root is unstable above `threshold`. Without
    `diagnose`, a `NoUniqueSolution` has its code and counts, but names no cause and takes no further time.
    `units` are the usual sizes of those variables that are far from ordinary.
    """
    sparsity = structure.sparsity
    algorithm = _algorithm(method, structure)
    sizes = np.array([units.get(name, 1.0) for name in sparsity.names]) if units else None
    result = solve_canonical(sparsity, structure.coefficients(values), method, algorithm, threshold, sizes)
    if result.policy is None:
        if not diagnose:
            raise counted_failure(result.determinacy)
        raise diagnosed_failure(
            sparsity, result, threshold, hint_for(structure, values, result.determinacy, threshold)
        )
    matrices, labels = algorithm.letters() if isinstance(algorithm, UhligMethod) else ({}, {})
    return _solution(structure, result, sizes, matrices, labels)


@in_range()
def solve_discretion(
    structure: LinearStructure,
    values: Array,
    loss: Loss,
    method: str,
    threshold: float,
    units: Mapping[str, float],
) -> Solution:
    """The same for a planner with discretion, whose constraints these are."""
    if method != "auto":
        detail = f"The method '{method}' does not apply under discretion, which has an iteration of its own."
        raise MethodNotApplicable(detail, hint="Use 'auto'.")
    sizes = np.array([units.get(name, 1.0) for name in structure.sparsity.names]) if units else None
    return _solution(structure, Discretion(structure, values, loss).result(threshold), sizes, {}, {})


def _solution(
    structure: LinearStructure,
    result: SolverResult,
    sizes: Array | None,
    matrices: Mapping[str, Array],
    labels: Mapping[str, Sequence[str]],
) -> Solution:
    response, hidden = _finite(result.response), structure.variable_rows[len(structure.shown) :]
    on_states, on_shocks = (
        response.take(structure.state_columns, 1),
        response[:, structure.sparsity.partition.n_lagged :],
    )
    return Solution(
        variables=structure.shown,
        states=structure.states,
        shocks=structure.shocks,
        transition=on_states.take(structure.shown_rows, 0),
        impact=on_shocks.take(structure.shown_rows, 0),
        state_transition=on_states.take(structure.state_rows, 0),
        state_impact=on_shocks.take(structure.state_rows, 0),
        method=result.method,
        determinacy=result.determinacy,
        residual=result.residual,
        forward_error=result.forward_error,
        matrices=matrices,
        labels=labels,
        notices=result.notices,
        units=None if sizes is None else sizes[np.append(structure.shown_rows, structure.state_rows)],
        hidden=np.hstack((on_states[hidden], on_shocks[hidden])) if len(hidden) else response[:0].copy(),
        canonical=result,
    )


def _algorithm(method: str, structure: LinearStructure) -> Algorithm:
    if method in ("auto", "klein"):
        return by_klein
    if method == "blanchard_kahn":
        return lambda system, limit: reduced_blanchard_kahn(
            *system.pencil(), system.partition.n_lagged, limit
        )
    if method == "uhlig":
        return UhligMethod(structure)
    raise MethodNotApplicable(
        f"The method '{method}' does not apply to a model.",
        hint="Use 'auto', 'klein', 'blanchard_kahn' or 'uhlig'.",
    )


@in_range()
def solve_pencil(
    A0: Array,
    A1: Array,
    n1: int,
    method: str,
    names: Sequence[str],
    equations: Sequence[str],
    threshold: float = THRESHOLD,
) -> SolverResult:
    """Solve the square pencil with `x = [x1; x2]`, of which the n1 in `x1` are predetermined.

    It is the canonical system in `y(t) = [x1(t+1); x2(t)]`. `names` and `equations` label columns and rows in
    the diagnosis of a `NoUniqueSolution`.
    """
    if method not in _PENCIL_METHODS:
        raise MethodNotApplicable(
            f"The method '{method}' does not apply to a system in this form.",
            hint="Use 'auto', 'klein' or 'blanchard_kahn'.",
        )
    size = len(A0)
    matrix = np.hstack([A0[:, :n1], -A1[:, n1:], A0[:, n1:], -A1[:, :n1]]).astype(float)
    rows, columns = np.nonzero(matrix)
    sparsity = Sparsity(Partition(size, 0, n1, size - n1, 0), rows, columns, names, equations)
    result = solve_canonical(sparsity, matrix[rows, columns], method, _PENCIL_METHODS[method], threshold)
    if result.policy is None:
        raise diagnosed_failure(sparsity, result, threshold, None)
    return replace(result, response=np.ascontiguousarray(_finite(result.response)))


def _finite(response: Array) -> Array:
    """A rule that is accurate in scaled units can still overflow in the user's."""
    if not frobenius(response) < np.inf and not np.isfinite(response).all():
        raise FloatingPointError
    return response
