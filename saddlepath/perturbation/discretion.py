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
from scipy.linalg import lapack

from saddlepath.errors import NotConverged, NoUniqueSolution, listing
from saddlepath.model.compiled import ObjectiveExpansion
from saddlepath.model.description import Description
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import EPSILON, LU, eigenvalues, frobenius, least_squares
from saddlepath.numerics.scaling import balanced_scales
from saddlepath.perturbation.quadratic import Sparsity
from saddlepath.perturbation.solution import Determinacy, SolverResult, threshold_past_rounding
from saddlepath.perturbation.structure import LinearStructure

_MOST_ITERATIONS, _MOST_WORK = 20_000, 1e11  # the work of an iteration is the cube of its size
_UNEVEN, _SINGULAR = 1e-9, 1e-13  # reciprocal condition numbers
# These bound the change that one iteration makes, relative to the rule.
_SETTLED, _ROUNDING, _CONVERGED = 5e-2, 1e-11, 1e-14
_PATIENCE = 300  # iterations without a new least change
_FALLS, _MEMORY, _EXTRAPOLATIONS = 3, 12, 40
_DAMPED, _DAMPING_CHECKS = 1e-3, 250
_SPREAD, _CANCELLED = 1e3, 1e-14  # ratios between coefficients
_MAX_RESIDUAL = 1e-10
_TINY, _HUGE, _REACH = 1e-2, 1e20, 5


class Loss(NamedTuple):
    """The objective's Hessian in the first variables of a structure, and the rows that are no constraints."""

    hessian: Array
    discount: float
    empty_rows: range


def loss_of(description: Description, objective: ObjectiveExpansion) -> Loss:
    size = len(description.variables)
    return Loss(objective.hessian, objective.discount, range(size - description.n_instruments, size))


def _units(sparsity: Sparsity, coefficients: Array) -> Array:
    """Units for the variables that balance the constraints, since the conditions square their condition."""
    size, sizes = sparsity.partition.size, np.abs(coefficients) * sparsity.on_variable
    if sizes.max(initial=0) <= _SPREAD * sizes.min(initial=np.inf, where=sizes > 0):
        return np.ones(size)
    matrix = np.zeros((size, size + sparsity.partition.n_shocks))
    np.add.at(matrix, (sparsity.rows, sparsity.owners), sizes)
    matrix[matrix < _CANCELLED * matrix.max(axis=1, keepdims=True)] = 0.0
    return balanced_scales(matrix[:, :size])[1]


class _Factored:
    """Solves with a symmetric matrix; if that is singular, the solution is the shortest that fits best."""

    def __init__(self, matrix: Array) -> None:
        self._factors, self._scales = LU(matrix), None
        if self._factors.rcond < _UNEVEN:
            # A large value of a state looks like singularity until each row's largest entry is near 1.
            self._scales = np.ones((len(matrix), 1))
            for _ in range(8):
                sizes = np.sqrt(np.abs(matrix).max(axis=1, keepdims=True))
                sizes[sizes < _SINGULAR**0.5] = 1.0
                matrix, self._scales = matrix / sizes / sizes.T, self._scales / sizes
            self._factors = LU(matrix)
        self.matrix, self.rcond = matrix, self._factors.rcond

    def solve(self, right: Array) -> Array:
        if self._scales is None:
            return self._factors.solve(right)
        right = right * self._scales
        solved = (
            self._factors.solve(right)
            if self.rcond >= _SINGULAR
            else least_squares(self.matrix, right, _SINGULAR)
        )
        return solved * self._scales


class Discretion:
    """The planner's problem, in units in which its coefficients are near 1. Making it solves it."""

    def __init__(self, structure: LinearStructure, values: Array, loss: Loss) -> None:
        sparsity, partition = structure.sparsity, structure.sparsity.partition
        self._structure, self._discount = structure, loss.discount
        self._lagged, self._led, self._size = lagged, led, n = partition.lagged, partition.led, partition.size
        coefficients = structure.coefficients(values)
        self._units = sizes = _units(sparsity, coefficients)
        matrix = np.zeros((n, partition.width))
        matrix[sparsity.rows, sparsity.columns] = coefficients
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
        self._factored = _Factored(self._conditions(self._future))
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
        return self._ahead @ _Factored(self._conditions(future)).solve(self._on_states)

    def _sizes(self, future: Array) -> Array:
        """By row. The value of the states may dwarf the expectations, so each is measured against itself."""
        count, sizes = len(self._constraints), np.empty((len(future), 1))
        sizes[:count], sizes[count:] = frobenius(future[:count]) + _TINY, frobenius(future[count:]) + _TINY
        return sizes

    def _limit(self) -> tuple[Array, float]:
        """The limit, and the relative change that an iteration still makes there."""
        future = last = np.zeros((len(self._ahead), self._on_states.shape[1]))
        if not future.size:
            return future, 0.0
        most = int(min(_MOST_ITERATIONS, max(_MOST_WORK / len(self._base) ** 3, 300)))
        falls, settled, least, deadline = 0, _SETTLED, np.inf, _PATIENCE
        for step in range(1, most + 1):
            earlier = self._earlier(future)
            if not (sizes := self._sizes(earlier)).max() < _HUGE:
                raise _not_converged("grows without bound")
            future, last, before = earlier, earlier - future, frobenius(last / sizes)
            change = frobenius(last / sizes)
            if change <= _CONVERGED or before <= change <= _ROUNDING:
                return future, change
            if change < 0.99 * least:
                least, deadline = change, step + max(_PATIENCE, step // 2)
            elif step > deadline:
                break
            falls = falls + 1 if change < before else 0
            if falls >= _FALLS and change < settled:
                # What is left of a geometric series says how far the limit may be.
                if found := self._extrapolated(future, sizes, _REACH * change / (1 - change / before)):
                    return found
                settled = change / 3
        raise _not_converged(f"still changes by {change:.1e} of its size after {step:,} steps")

    def _extrapolated(self, start: Array, sizes: Array, reach: float) -> tuple[Array, float] | None:
        """Anderson's (1965) acceleration of an iteration that has settled. It may not end beyond `reach`."""
        images, changes = np.empty((2, _EXTRAPOLATIONS, *start.shape))
        flat_images, flat_changes = images.reshape(len(images), -1), changes.reshape(len(changes), -1)
        future, before = start, np.inf
        for step in range(_EXTRAPOLATIONS):
            *_, rule, singular = lapack.dgesv(self._conditions(future), self._on_states, overwrite_a=True)
            earlier = np.matmul(self._ahead, rule, images[step])
            change = frobenius(np.divide(earlier - future, sizes, changes[step]))
            if singular or not change < _HUGE:
                return None
            if change <= _CONVERGED or before <= change <= _ROUNDING / 100:
                is_limit = frobenius((earlier - start) / sizes) <= reach and self._attracts(
                    earlier, rule, sizes
                )
                return (earlier, change) if is_limit else None
            future, before, past = earlier, change, slice(max(step - _MEMORY, 0), step)
            if step:
                shares = least_squares((flat_changes[past] - flat_changes[step]).T, flat_changes[step])
                future = earlier - (shares @ (flat_images[past] - flat_images[step])).reshape(start.shape)
        return None

    def _attracts(self, future: Array, rule: Array, sizes: Array) -> bool:
        """Whether the iteration damps a small error here. Extrapolation finds other equilibria too."""
        n, count = self._size, len(self._constraints)
        solved = lapack.dgesv(self._conditions(future), self._ahead.T, overwrite_a=True)[2]
        gain = np.vstack((solved[n:], solved[self._lagged])).T
        transition, multipliers = rule[self._lagged], rule[n:]
        error = sizes * np.cos(np.arange(future.size)).reshape(future.shape)
        norms = [frobenius(error / sizes)]
        while len(norms) < _DAMPING_CHECKS:
            for _ in range(4):
                moved = error @ transition
                moved[count:] += error[:count].T @ multipliers
                error = gain @ moved
            norms.append(frobenius(error / sizes))
            if not _DAMPED < norms[-1] / norms[0] < _HUGE:
                return norms[-1] < norms[0]
        # Beside roots near 1, an error may first grow like a low power of time.
        return norms[-1] < 8 * norms[len(norms) // 2]

    def result(self, threshold: float) -> SolverResult:
        """The rule, checked against the constraints and the planner's conditions that it implies itself."""
        rule, states = self._factored.solve(self._right), self._on_states.shape[1]
        matrix = self._conditions(self._ahead @ rule[:, :states])
        left_over, terms = matrix @ rule - self._right, np.abs(matrix) @ np.abs(rule)
        # Large multipliers must not excuse an error in the constraints.
        parts = slice(self._size), slice(self._size, None)
        residual = max(frobenius(left_over[part]) / (frobenius(terms[part]) + _TINY) for part in parts)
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
        direction = np.abs(np.linalg.svd(self._factored.matrix)[2][-1])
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
