"""The Lyapunov and Stein equations, by the doubling of Smith (1968). No Kronecker product is formed."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.linalg import lapack

from saddlepath.numerics import Array
from saddlepath.numerics.lapack import EPSILON, frobenius
from saddlepath.numerics.tensors import along

_MOST_DOUBLINGS = 64
# A factor narrower than this is cheaper to keep than to compress.
_NARROW = 96


def squares(*matrices: Array, negligible: float = 1e-17) -> Iterator[tuple[Sequence[Array], float]]:
    """The powers 1, 2, 4, ... of the matrices, with the product of their norms, until that is negligible.

    Several matrices are kept at one size, with their product unchanged. Otherwise the powers of one could
    overflow while those of another vanish.
    """
    while not (size := math.prod(norms := [frobenius(each) for each in matrices])) <= negligible:
        yield matrices, size
        if len(matrices) > 1:
            mean = size ** (1 / len(matrices))
            matrices = tuple(each * (mean / norm) for each, norm in zip(matrices, norms, strict=True))
        matrices = tuple(each @ each for each in matrices)


def first_squares(A: Array, most: int) -> list[Array]:
    """A, A², A⁴, ... for as long as they matter, but no more than `most` of them."""
    with np.errstate(over="ignore", invalid="ignore"):
        return [power for (power,), _ in islice(squares(A), most)]


def vanishing_squares(A: Array, most: int) -> list[Array] | None:
    """All the squares that matter, or None if there are more than `most`."""
    powers = first_squares(A, most + 1)
    return powers if len(powers) <= most else None


def variance_factor(powers: Sequence[Array], B: Array) -> Array:
    """An R for which V = R R' solves V = A V A' + B B', given the squares of A. A is n by n, and B n by k.

    Each step doubles the number of terms in the sum of A^j B B' A'^j. Working on the factor keeps every
    variance non-negative, and keeps the digits of a small variable that is the difference of large states.
    """
    n = len(B)
    R = B
    for power in powers:
        R = np.concatenate((R, power @ R), axis=1)
        if R.shape[1] > max(n, _NARROW):
            R = np.triu(lapack.dgeqrf(R.T, lwork=32 * n, overwrite_a=True)[0][:n]).T
    return R


def solve_stein(left: Array, right: Array, constant: Array) -> Array:
    """The m by n X of `X = left X right + constant`. The spectral radii must multiply to less than 1."""
    return solve_tensor_stein([left, right.T], constant)


def solve_tensor_stein(matrices: Sequence[Array], constant: Array) -> Array:
    """The X of `X = along(X, matrices) + constant`, which has one square matrix for each of its axes.

    The matrices' spectral radii must multiply to less than 1.
    """
    total = constant
    if not constant.size:
        return total
    for powers, size in islice(squares(*matrices, negligible=EPSILON), _MOST_DOUBLINGS):
        if not size < 1e100:
            break
        total = total + along(total, powers)
    return total
