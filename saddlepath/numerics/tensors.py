"""Products of an array with one matrix on each axis, and symmetric cubes kept without their repeats."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from saddlepath.numerics import Array


def along(array: Array, matrices: Sequence[Array]) -> Array:
    """The matrices applied to the last axes: `new[.., a, b] = Σ A[a, i] B[b, j] old[.., i, j]`."""
    kept = array.shape[: array.ndim - len(matrices)]
    shape = (*kept, *(len(matrix) for matrix in matrices))
    if not array.size or 0 in shape:
        return np.zeros(shape)
    # Each product takes the last axis and puts its result first, so none needs a copy.
    for matrix in reversed(matrices):
        array = matrix.dot(array.reshape(-1, matrix.shape[1]).T)
    if kept:
        array = array.reshape(-1, math.prod(kept)).T
    return array.reshape(shape)


def flat(array: Array, axes: int = 1) -> Array:
    """A matrix with the first `axes` as its rows, and the others as its columns."""
    return array.reshape(math.prod(array.shape[:axes]), math.prod(array.shape[axes:]))


def times(matrix: Array, array: Array) -> Array:
    """The matrix applied to the array's first axis."""
    return (matrix @ flat(array)).reshape(len(matrix), *array.shape[1:])


class Triples:
    """The indexes a ≤ b ≤ c below `size`. A symmetric cube is `folded` when it is kept at those alone."""

    def __init__(self, size: int) -> None:
        self.size, each = size, np.arange(size)
        rising = each[:, None] <= each
        self.indexes = a, b, c = np.nonzero(rising[:, :, None] & rising)
        # In a Taylor series, a folded derivative is divided by the factorials of its indexes' counts.
        self.weights = np.choose((a == b).astype(int) + (b == c), (1, 1 / 2, 1 / 6))
        self._turns = [(i * size + j) * size + k for i, j, k in ((a, b, c), (b, a, c), (c, a, b))]
        self.places = np.empty((size,) * 3, np.int32)  # where each entry of the cube is kept
        for i, j, k in ((a, b, c), (b, c, a), (c, a, b)):
            self.places[i, j, k] = self.places[i, k, j] = np.arange(len(a))

    def __len__(self) -> int:
        return len(self.weights)

    def fold(self, cubes: Array) -> Array:
        """From [row, a, b, c], symmetric in a, b and c, to [row, triple]."""
        return flat(cubes).take(self._turns[0], 1)

    def fold_turns(self, cubes: Array) -> Array:
        """The sum of `cubes[a, b, c]`, `[b, a, c]` and `[c, a, b]`, for cubes symmetric in the last two."""
        rows = flat(cubes)
        found: Array = rows.take(self._turns[0], 1) + rows.take(self._turns[1], 1)
        found += rows.take(self._turns[2], 1)
        return found

    def unfold(self, folded: Array, size: int | None = None) -> Array:
        """From [row, triple] to [row, a, b, c], for all indexes or for those below `size`."""
        return folded.take(self.places[:size, :size, :size], 1)

    def traced(self, folded: Array, matrix: Array) -> Array:
        """`Σ cubes[row, a, b, c] matrix[b, c]` as [row, a]. A smaller matrix is for the last indexes."""
        first, found = self.size - len(matrix), np.empty((len(folded), self.size))
        for a, places in enumerate(self.places[:, first:, first:]):
            found[:, a] = folded.take(places.ravel(), 1) @ matrix.ravel()
        return found


triples = functools.lru_cache(4)(Triples)
