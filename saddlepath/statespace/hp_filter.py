"""Second moments of the Hodrick-Prescott cycle, from the spectrum (Uhlig, 1999).

    cov(y(t), y(t-j)) = 1/pi ∫ g(w)² Re[H(w) H(w)* exp(iwj)] dw   over (0, pi)
    H(w) = D + C (exp(iw) I - A)^-1 B          g(w) = 1 - 1 / (1 + 16 lambda sin(w/2)⁴)

The integrand is smooth and periodic, so the midpoint rule converges geometrically. It never touches
w = 0, where the filter cancels up to four roots at 1.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from saddlepath.errors import InvalidRequest, NotConverged, Place
from saddlepath.numerics import Array
from saddlepath.statespace.system import UNIT_ROOT, SecondMoments, StateSpace, noise_level, without_roots

_FIRST_GRID, _REFINEMENTS = 96, 8
# The error of a grid is about the cube of that of one a third its size, which is what this bounds.
_AGREEMENT = 1e-7
# How far rounding can split a repeated root at 1.
_AT_ONE = 1e-3
_NUMBERS_AT_ONCE = 500_000
_LONGEST_REACH = 30_000


def filtered_moments(process: StateSpace, rows: Sequence[int], lags: int, smoothing: float) -> SecondMoments:
    process, finite = without_roots(process, lambda root: abs(root) >= UNIT_ROOT and abs(root - 1) > _AT_ONE)
    sums = _SpectralSums(process, rows, lags, smoothing)
    points = _FIRST_GRID + lags
    sums.add((np.arange(points) + 0.5) * np.pi / points)
    for _ in range(_REFINEMENTS):
        coarse = sums.own / points
        # A grid three times as fine keeps every earlier midpoint.
        points *= 3
        new = np.flatnonzero(np.arange(points) % 3 != 1)
        sums.add((new + 0.5) * np.pi / points)
        own = sums.own / points
        terms = np.abs(sums.C) @ np.sqrt(sums.states / points)
        noise = noise_level(terms, np.sqrt(own[finite, 0]))
        allowed = _AGREEMENT * own[:, 0] + noise * (noise + np.sqrt(own[:, 0]))
        if (np.abs(own - coarse).max(axis=1) <= allowed)[finite].all():
            covariance, by_shock = sums.covariance / points, sums.by_shock / points
            return SecondMoments(covariance, own[rows, 1:], by_shock, finite[rows], noise[rows])
    raise NotConverged(
        f"The HP-filtered moments have not settled on a grid of {points} frequencies: the model has a cycle "
        "that hardly dies out, or a trend that the filter does not remove.",
        hint="Ask for the moments without hp_filter, or with a smaller one.",
    )


def cycle_weights(smoothing: float) -> Array:
    """The filter as a two-sided moving average, for as far as its weights matter."""
    # They fall by the factor e about every sqrt(2) smoothing^(1/4) periods.
    reach = math.ceil(30 * max(smoothing**0.25, 1))
    if reach > _LONGEST_REACH:
        detail = f"Above first order, hp_filter may be at most {(_LONGEST_REACH / 30) ** 4:g}."
        raise InvalidRequest(detail, place=Place(field="moments.hp_filter"))
    weights = np.fft.irfft(_gain(smoothing, np.linspace(0, np.pi, 2 * reach + 1)))
    return np.concatenate((weights[-reach:], weights[: reach + 1]))


def _gain(smoothing: float, frequencies: Array) -> Array:
    penalty: Array = 16 * smoothing * np.sin(frequencies / 2) ** 4
    gain: Array = penalty / (1 + penalty)
    return gain


class _SpectralSums:
    """The integrands, summed over the frequencies added so far."""

    def __init__(self, process: StateSpace, rows: Sequence[int], lags: int, smoothing: float) -> None:
        self.T, U = linalg.rsf2csf(process.A, np.eye(len(process.A)))  # A is already in real Schur form
        self.B, self.C, self.D = U.conj().T @ process.B, process.C @ U, process.D
        self.rows, self.smoothing = rows, smoothing
        self.own = np.zeros((len(self.C), lags + 1))
        self.states = np.zeros(len(self.T))
        self.covariance = np.zeros((len(rows), len(rows)))
        self.by_shock = np.zeros((len(rows), self.D.shape[1]))

    def add(self, frequencies: Array) -> None:
        numbers = len(frequencies) * (self.B.size + self.D.size + self.own.shape[1])
        for some in np.array_split(frequencies, min(1 + numbers // _NUMBERS_AT_ONCE, len(frequencies))):
            self._add(some)

    def _add(self, frequencies: Array) -> None:
        n, k, count = len(self.T), self.D.shape[1], len(frequencies)
        gain = np.repeat(_gain(self.smoothing, frequencies), k)
        z = np.repeat(np.exp(1j * frequencies), k)
        # Back substitution for every frequency and shock at once.
        X = np.tile(self.B, count) * gain
        for i in reversed(range(n)):
            X[i] = (X[i] + self.T[i, i + 1 :] @ X[i + 1 :]) / (z - self.T[i, i])
        H = self.C @ X + np.tile(self.D, count) * gain
        power = np.square(np.abs(H)).reshape(len(H), count, k)
        self.own += power.sum(axis=2) @ np.cos(np.outer(frequencies, np.arange(self.own.shape[1])))
        self.states += np.square(np.abs(X)).sum(axis=1)
        self.by_shock += power[self.rows].sum(axis=1)
        parts = H[self.rows].view(float)
        self.covariance += parts @ parts.T
