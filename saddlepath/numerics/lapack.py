"""How LAPACK and BLAS are called: directly, on one thread, and with an overflow as an error.

scipy's checking wrappers would cost more than the work itself on a small model.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.linalg import blas, lapack
from threadpoolctl import ThreadpoolController

from saddlepath.errors import NotConverged
from saddlepath.numerics import Array

EPSILON = float(np.finfo(float).eps)

_lock = threading.Lock()
_inside = 0
_restore = contextlib.ExitStack()


class LU:
    """An LU factorization. `rcond` is the reciprocal condition number: 0 if singular or not finite."""

    def __init__(self, matrix: Array) -> None:
        self.rcond = 1.0
        if matrix.size:
            norm = lapack.dlange("1", matrix)
            self._factors, self._pivots, singular = lapack.dgetrf(matrix)
            rcond = 0.0 if singular or not norm < np.inf else lapack.dgecon(self._factors, norm)[0]
            self.rcond = rcond if rcond > 0 else 0.0

    def solve(self, right: Array) -> Array:
        """matrix⁻¹ right. It means nothing if `rcond` is 0."""
        return lapack.dgetrs(self._factors, self._pivots, right)[0] if right.size and self.rcond else right


def solve(matrix: Array, right: Array) -> tuple[Array, float]:
    """matrix⁻¹ right, and the `rcond` that says whether to trust it."""
    factored = LU(matrix)
    return factored.solve(right), factored.rcond


def least_squares(matrix: Array, right: Array, rcond: float = 1e-14) -> Array:
    """The shortest x that minimises |matrix x - right|, with the rank that `rcond` gives. NaN in, NaN out."""
    rows, count = matrix.shape
    if not frobenius(matrix) < np.inf:
        return np.full((count, *right.shape[1:]), np.nan)
    padded = np.zeros((max(rows, count), right.size // rows), order="F")
    padded[:rows] = right.reshape(rows, -1)
    work = 64 * (count + padded.shape[1] + 1)
    solved: Array = lapack.dgelsy(matrix, padded, np.zeros(count, np.int32), rcond, work)[1]
    return solved[:count].reshape(count, *right.shape[1:])


def frobenius(matrix: Array) -> float:
    return float(blas.dnrm2(matrix.ravel("K"))) if matrix.size else 0.0


def eigenvalues(matrix: Array) -> Array:
    if not matrix.size:
        return np.zeros(0, complex)
    real, imaginary, _, _, failed = lapack.dgeev(matrix, compute_vl=0, compute_vr=0, lwork=64 * len(matrix))
    if failed:
        raise NotConverged("The eigenvalues of the system could not be computed.")
    roots: Array = real + 1j * imaginary
    return roots


@contextmanager
def in_range() -> Iterator[None]:
    """Finite inputs can still overflow. That must end as an error, and never as an infinity in a result."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"):
            yield
    except (FloatingPointError, np.linalg.LinAlgError):
        raise NotConverged(
            "The numbers are too large, or too different in size, to compute with.",
            hint="Choose units in which the coefficients, variables and shocks are nearer to 1.",
        ) from None


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads a BLAS of its own, and only loaded ones are found)

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """A model's matrices are too small for more, and on a busy machine idle threads spin for their turn.

    The setting is the whole process's, so of several callers at once the last to leave restores it.
    """
    global _inside
    with _lock:
        if not _inside:
            _restore.enter_context(_blas().limit(limits=1))
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _restore.close()


def defective_root(roots: Array, vectors: Array) -> complex | None:
    """A repeated root that has too few eigenvectors, if there is one."""
    if not roots.size:
        return None
    _, sizes, directions = np.linalg.svd(vectors, full_matrices=False)
    # Rounding splits such a root in two, whose eigenvectors are some 1e-8 apart.
    return None if sizes[-1] >= 1e-7 * sizes[0] else complex(roots[np.abs(directions[-1]).argmax()])
