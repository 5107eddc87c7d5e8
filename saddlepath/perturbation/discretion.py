"""The time-consistent policy of a linear-quadratic problem.

Each period's planner minimises y'W y/2 + b V(s(+1)) subject to A E y(+1) + B y + C s + D e = 0. The n
variables y meet m < n constraints, and the states s are the lags of some of them. The next planner's rule
y(+1) = H s(+1) and multipliers l(+1) = L s(+1) are taken as given, and the slope of V is C'l. So

    [W + b C'L   (B + A H)'] [y]     [0        ]
    [B + A H     0         ] [l] = - [C s + D e],

where C'L and A H stand in the columns of the states. This gives a new H and L. The answer is the limit of
that iteration from zero, which is the limit of the problems with a finite horizon.
"""

from typing import NamedTuple

import numpy as np

from saddlepath.errors import NotConverged, NoUniqueSolution, listing
from saddlepath.model.compiled import Expansion
from saddlepath.model.description import Description
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import EPSILON, LU, eigenvalues, frobenius, least_squares
from saddlepath.perturbation.solution import Determinacy, SolverResult, threshold_past_rounding
from saddlepath.perturbation.structure import LinearStructure

_MOST_ITERATIONS, _MOST_WORK = 20_000, 3e11  # the work of an iteration is the cube of its size
_SINGULAR = 1e-13  # a reciprocal condition number
# These bound the change that one iteration makes, relative to the rule.
_SETTLED, _ROUNDING, _CONVERGED = 1e-2, 1e-11, 2e-15
_FALLS, _MEMORY, _EXTRAPOLATIONS = 3, 12, 40
_MAX_RESIDUAL = 1e-10


class Loss(NamedTuple):
    """The objective's Hessian in the first variables of a structure, and the rows that are no constraints."""

    hessian: Array
    discount: float
    empty_rows: range


def loss_of(description: Description, objective: Expansion) -> Loss:
    size = len(description.variables)
    return Loss(objective.hessian, objective.discount, range(size - description.n_instruments, size))


class Discretion:
    """The planner's problem, in units in which its coefficients are near 1. Making it solves it."""

    def __init__(
        self, structure: LinearStructure, values: Array, loss: Loss, units: Array | None = None
    ) -> None:
        sparsity, partition = structure.sparsity, structure.sparsity.partition
        self._structure, self._discount = structure, loss.discount
        self._lagged, self._led, self._size = lagged, led, n = partition.lagged, partition.led, partition.size
        self._units = sizes = np.ones(n) if units is None else units
        matrix = np.zeros((n, partition.width))
        matrix[sparsity.rows, sparsity.columns] = structure.coefficients(values)
        self._constraints = np.delete(np.arange(n), loss.empty_rows)
        first_shock = n + partition.n_led + partition.n_lagged
        matrix = matrix[self._constraints]
        matrix[:, :first_shock] *= np.concatenate((sizes, sizes[led], sizes[lagged]))
        self._row_sizes = np.abs(matrix[:, :first_shock]).max(axis=1)
        self._row_sizes[self._row_sizes == 0] = 1.0
        matrix /= self._row_sizes[:, None]
        B, self._A, self._C = (
            matrix[:, :n],
            matrix[:, n : n + partition.n_led],
            matrix[:, n + partition.n_led : first_shock],
        )
        self._weighed = rows = structure.variable_rows[: len(loss.hessian)]
        hessian = loss.hessian * sizes[rows] * sizes[rows, None]
        self._loss_size = np.abs(hessian).max() or 1.0
        self._base = np.zeros((n + len(matrix), n + len(matrix)), order="F")
        self._base[rows[:, None], rows] = hessian / self._loss_size
        self._base[n:, :n], self._base[:n, n:] = B, B.T
        self._right = np.zeros((len(self._base), partition.n_lagged + partition.n_shocks), order="F")
        self._right[n:] = -matrix[:, n + partition.n_led :]
        self._on_states = self._right[:, : partition.n_lagged]
        # Of a rule [H; L], these maps keep what the period before needs: A H, and b C'L.
        self._ahead = np.zeros((len(matrix) + partition.n_lagged, len(self._base)))
        self._ahead[: len(matrix), led], self._ahead[len(matrix) :, n:] = self._A, loss.discount * self._C.T
        with np.errstate(all="ignore"):
            self._future, self._distance = self._limit()
        self._factored = LU(self._conditions(self._future))
        if self._factored.rcond < _SINGULAR:
            raise self._singular()

    def _conditions(self, future: Array) -> Array:
        n, lagged, matrix = self._size, self._lagged, self._base.copy("F")
        count = len(matrix) - n
        matrix[n:, lagged] += future[:count]
        matrix[lagged, n:] = matrix[n:, lagged].T
        matrix[lagged, lagged] += future[count:]
        return matrix

    def _earlier(self, future: Array) -> Array:
        """One period further from the end. Near the end, an instrument that acts with a lag is free."""
        matrix = self._conditions(future)
        if (factored := LU(matrix)).rcond > _SINGULAR:
            return self._ahead @ factored.solve(self._on_states)
        return self._ahead @ least_squares(matrix, self._on_states, _SINGULAR)

    def _limit(self) -> tuple[Array, float]:
        """The limit, and the relative change that an iteration still makes there."""
        future = np.zeros((len(self._ahead), self._on_states.shape[1]))
        if not future.size:
            return future, 0.0
        most = int(min(_MOST_ITERATIONS, max(_MOST_WORK / len(self._base) ** 3, 300)))
        change, falls, settled = np.inf, 0, _SETTLED
        for _ in range(most):
            earlier, before = self._earlier(future), change
            if not (size := frobenius(earlier)) < 1e100:
                raise _not_converged("grows without bound")
            future, change = earlier, frobenius(earlier - future)
            if change <= _CONVERGED * size or before <= change <= _ROUNDING * size:
                return future, change / (size or 1.0)
            falls = falls + 1 if change < before else 0
            # What is left of a geometric series says how far the limit may be.
            if falls >= _FALLS and change < settled * size:
                if found := self._extrapolated(future, 100 * change / (1 - change / before)):
                    return found
                settled = change / size / 10
        raise _not_converged(
            f"still changes the rule by {change / size:.1e} of its size after {most:,} steps"
        )

    def _extrapolated(self, start: Array, reach: float) -> tuple[Array, float] | None:
        """Anderson's acceleration of an iteration that has settled. It may not stray beyond `reach`."""
        images, changes = np.empty((2, _EXTRAPOLATIONS, start.size))
        future, before = start, np.inf
        for step in range(_EXTRAPOLATIONS):
            earlier = self._earlier(future)
            images[step], changes[step] = earlier.ravel(), (earlier - future).ravel()
            change = frobenius(changes[step]) / (frobenius(earlier) or 1.0)
            if not frobenius(earlier - start) <= reach:
                return None
            if change <= _CONVERGED or before <= change <= _ROUNDING / 100:
                return earlier, change
            future, before, past = earlier, change, slice(max(step - _MEMORY, 0), step)
            if step:
                shares = least_squares((changes[past] - changes[step]).T, changes[step])
                future = earlier - (shares @ (images[past] - images[step])).reshape(start.shape)
        return None

    def result(self, threshold: float) -> SolverResult:
        """The rule, checked against the constraints and the planner's conditions that it implies itself."""
        rule, states = self._factored.solve(self._right), self._on_states.shape[1]
        matrix = self._conditions(self._ahead @ rule[:, :states])
        scale = frobenius(matrix) * frobenius(rule) + frobenius(self._right)
        residual = frobenius(matrix @ rule - self._right) / (scale or 1.0)
        if not residual < _MAX_RESIDUAL:
            raise _not_converged(f"ends at a rule that leaves a relative residual of {residual:.1e}")
        roots = eigenvalues(rule[self._lagged, :states])
        roots = roots[np.abs(roots).argsort(kind="stable")]
        unstable = int((np.abs(roots) > threshold_past_rounding(roots, threshold)).sum())
        determinacy = Determinacy("no_stable_solution" if unstable else "unique", unstable, 0, roots)
        if unstable:
            raise NoUniqueSolution(
                determinacy.status,
                f"The policy under discretion is explosive: it has a root of {abs(roots[-1]):.6g}.",
                hint="Look for an explosive variable that the objective ignores or that no instrument moves.",
                determinacy=determinacy,
            )
        response = rule[: self._size] * self._units[:, None] + 0.0
        response[:, :states] /= self._units[self._lagged]
        error = self._distance + EPSILON / self._factored.rcond
        return SolverResult(determinacy, None, "discretion", None, response, residual, error)

    def news(self, periods: int) -> Array:
        """[j, variable, shock]: what a shock that is known to come j periods later does today."""
        n, count = self._size, len(self._constraints)
        responses = [self._factored.solve(self._right[:, self._on_states.shape[1] :])]
        for _ in range(periods - 1):
            future, right = self._ahead @ responses[-1], np.zeros_like(responses[-1])
            right[n:], right[self._lagged] = -future[:count], -future[count:]
            responses.append(self._factored.solve(right))
        found: Array = np.array(responses)[:, :n] * self._units[:, None]
        return found

    def move_to_rest(self, slope: Array, residuals: Array) -> Array | None:
        """From a point with this slope of the objective and these residuals to a steady state, if any."""
        n, lagged, count = self._size, self._lagged, len(self._constraints)
        matrix, right = self._base.copy(), np.zeros(len(self._base))
        matrix[lagged, n:] += self._future[:count].T + self._discount * self._C.T
        matrix[n:, self._led] += self._A
        matrix[n:, lagged] += self._C
        right[self._weighed] = -slope * self._units[self._weighed] / self._loss_size
        written = self._constraints < len(residuals)
        right[n:][written] = -residuals[self._constraints[written]] / self._row_sizes[written]
        move = least_squares(matrix, right, _SINGULAR)
        if frobenius(matrix @ move - right) > _MAX_RESIDUAL * (frobenius(right) + 1e-3 * frobenius(move)):
            return None
        found: Array = (move[:n] * self._units)[self._weighed]
        return found

    def _singular(self) -> NoUniqueSolution:
        direction = np.abs(np.linalg.svd(self._conditions(self._future))[2][-1])
        structure, n = self._structure, self._size
        free = np.flatnonzero(direction[:n] > 1e-6).tolist()
        if names := list(dict.fromkeys(structure.origins[p][0] for p in structure.declaration_order(free))):
            detail = f"Under discretion the objective does not determine {listing(names)}."
            hint = "Each instrument must move something in the objective. A small cost of using it is enough."
        else:
            rows = [row for row in self._constraints[direction[n:] > 1e-6] if row < len(structure.equations)]
            labels = listing((structure.equations[row] for row in rows), 3)
            detail = f"Under discretion no choice of today's variables can meet {labels}."
            hint = "Look for an equation that repeats others, or that holds only future or past values."
        determinacy = Determinacy("singular_system", 0, 0, np.zeros(0, complex))
        return NoUniqueSolution(determinacy.status, detail, hint=hint, determinacy=determinacy)


def _not_converged(what: str) -> NotConverged:
    return NotConverged(
        f"No policy under discretion was found: the iteration back from a last period {what}.",
        hint="The problem may have no such equilibrium. Look for very persistent shocks with a weak "
        "instrument, for a discount of 1, and for a variable that policy cannot keep from exploding.",
    )
