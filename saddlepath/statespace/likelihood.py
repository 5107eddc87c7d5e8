"""The likelihood alone, by the augmented steady-state Kalman filter (Huber, 2022).

At a fixed point V of the variance the gain is constant, so the predictions are a linear recursion, which
takes log2(T) matrix products. The true first variance P differs by G = P - V, and that is corrected exactly.
With the standardised surprises v, their response O to the first state, S = O'O and s = O'v:

    -2 log L = T (p log 2 pi + log det F) + v'v + log det(I + G S) - s' inv(I + G S) G s.

Periods with missing values or unknown unit roots take the ordinary filter, as does any doubtful stretch.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from saddlepath.numerics import Array
from saddlepath.numerics.lapack import frobenius
from saddlepath.statespace.kalman import (
    LOG_2PI,
    Gain,
    Recursion,
    Singular,
    gain_at,
    has_settled,
    log_density,
    next_variance,
    patterns,
)
from saddlepath.statespace.observed import Law, ObservedSystem

# A stretch of complete rows is taken in blocks of these lengths, which keeps the time linear in the sample.
_SHORTEST, _LONGEST = 8, 256
# Too many digits are lost if the correction is this large, or the responses grow by this factor in a block.
_LARGEST, _GROWTH = 1e8, 100
# The shocks must move each series on its own at once by this share, or the fixed point is ill-conditioned.
_OWN_SHARE = 1e-7
_DOUBLINGS = 40


class Likelihood(NamedTuple):
    value: float
    least_share: float  # as in a `Gain`


def log_likelihood(system: ObservedSystem, data: Array, presample: int = 0) -> Likelihood:
    """`data` is [period, series], in deviations, with NaN where a value is missing."""
    present = data == data
    recursion, periods = Recursion(system, present), len(data)
    gaps = np.append(np.flatnonzero(~present.all(axis=1)), periods)
    steady = _steady_filter(system, min(periods, _LONGEST)) if len(gaps) <= periods - _SHORTEST else None
    state, total, least, period = np.zeros(len(system.variance)), 0.0, 1.0, 0
    seen: list[Array] = []
    while period < periods:
        if steady and recursion.is_ordinary:
            end = min(int(gaps[gaps.searchsorted(period)]), period + steady.longest)
            if end - period >= _SHORTEST:
                block = _Block(steady, state, recursion.P, data[period:end])
                if (value := block.log_density(max(presample - period, 0))) is not None:
                    total, least, period = total + value, min(least, steady.gain.least_share), end
                    if period < periods:
                        state, variance = block.following()
                        recursion.jump_to(variance)
                    continue
                steady = None
        if not seen and (steady is None or len(gaps) > 1):
            seen = patterns(present)
        gain = recursion.advance(seen[period] if seen else np.arange(data.shape[1]))
        surprise = data[period, gain.seen] - gain.law.Z.dot(state)
        state = gain.law.A.dot(state) + gain.K.dot(surprise)
        total += log_density(gain, surprise) if period >= presample else 0.0
        least, period = min(least, gain.least_share), period + 1
    recursion.check_resolved()
    return Likelihood(total, least)


class _Steady(NamedTuple):
    gain: Gain
    powers: list[Array]  # L', L'^2, L'^4, ...
    responses: Array  # O: W Z L^t for each t, one below the other
    longest: int  # block


def _steady_filter(system: ObservedSystem, periods: int) -> _Steady | None:
    law, peak = system.law, system.variance.diagonal()
    if not law.A.size:
        return None
    seen = np.arange(len(law.Z))
    with np.errstate(all="ignore"):  # an overflow ends as a failed check
        try:
            gain = gain_at(law, seen, np.zeros(law.A.shape), peak)
            if gain.least_share < _OWN_SHARE:
                return None
            # With a shock for each series, the data reveal the state in the end, and zero is the fixed point.
            if law.B.shape[1] > len(seen):
                gain = gain_at(law, seen, _fixed_point(law, gain), peak)
                if not has_settled(gain, next_variance(gain), peak + gain.P.diagonal(), 1e-11):
                    return None
        except Singular:
            return None
        power, done = gain.closed_loop()[0], len(seen)
        powers, responses = [power.T], np.empty((done << (periods - 1).bit_length(), len(power)))
        gain.W.dot(law.Z, responses[:done])
        early = responses[: _SHORTEST * len(seen) // 2]
        while done < len(responses):
            added = responses[:done].dot(power, responses[done : 2 * done])
            # Where the data cannot recover the shocks, this filter is explosive, and blocks must be short.
            if done >= len(early) and not frobenius(added) <= _GROWTH * frobenius(early):
                break
            power, done = power.dot(power), 2 * done
            powers.append(power.T)
    return _Steady(gain, powers, responses, done // len(seen)) if done >= _SHORTEST * len(seen) else None


def _fixed_point(law: Law, at_zero: Gain) -> Array:
    """The variance after 2^j periods from a known state, by the doubling of Anderson (1978)."""
    L, J = at_zero.closed_loop()
    whitened, n = at_zero.W.dot(law.Z), len(L)
    G, V, identity = whitened.T.dot(whitened), J.dot(J.T), np.eye(n)
    for _ in range(_DOUBLINGS):
        solved = lapack.dgesv(identity + V.dot(G), np.concatenate((L, V.dot(L.T)), axis=1))[2]
        added = L.dot(solved[:, n:])
        V, G, L = V + added, G + L.T.dot(G).dot(solved[:, :n]), L.dot(solved[:, :n])
        if not frobenius(added) > 1e-16 * frobenius(V):
            break
    symmetric: Array = (V + V.T) / 2
    return symmetric


class _Block:
    """Complete rows, filtered at the steady gain from the prediction `state` with the variance P."""

    def __init__(self, steady: _Steady, state: Array, P: Array, data: Array) -> None:
        self._steady, gain, self._periods = steady, steady.gain, len(data)
        self._gap = P - gain.P
        states = np.empty((len(data) + 1, len(state)))
        states[0] = state
        data.dot(gain.K.T, states[1:])
        for step, power in enumerate(steady.powers[: len(data).bit_length()]):
            states[1 << step :] += states[: -(1 << step)].dot(power)
        self._last = states[-1]
        self._surprises = (data - states[:-1].dot(gain.law.Z.T)).dot(gain.W.T).ravel()

    def log_density(self, skipped: int) -> float | None:
        """Of the rows after the first `skipped`, given those. None if it cannot be trusted."""
        before = self._of_first(min(skipped, self._periods)) if skipped else 0.0
        whole = self._of_first(self._periods)
        return None if whole is None or before is None else whole - before

    def following(self) -> tuple[Array, Array]:
        """The prediction for the period after the block, and its variance."""
        power = np.eye(len(self._gap))
        for step, square in enumerate(self._steady.powers):
            if self._periods >> step & 1:
                power = power.dot(square.T)
        left = lapack.dgetrs(*self._solver, self._gap, trans=1)[0]
        P = self._steady.gain.P + power.dot(left).dot(power.T)
        return self._last + power.dot(self._shift), (P + P.T) / 2

    def _of_first(self, periods: int) -> float | None:
        gain = self._steady.gain
        count = periods * len(gain.seen)
        O, v = self._steady.responses[:count], self._surprises[:count]
        matrix = O.T.dot(O).dot(self._gap)
        matrix.flat[:: len(matrix) + 1] += 1
        factors, pivots, y, failed = lapack.dgesv(matrix, v.dot(O))
        self._solver, self._shift = (factors, pivots), self._gap.dot(y)
        # This form of the corrected sum is at its extreme in y, so the solve's rounding hardly moves it.
        left = v - O.dot(self._shift)
        corrected = float(left.dot(left) + y.dot(self._shift))
        if failed or not frobenius(matrix) + float(v.dot(v)) < _LARGEST:
            return None
        log_det = periods * gain.log_det + float(np.log(np.abs(factors.diagonal())).sum())
        return -0.5 * (count * LOG_2PI + log_det + corrected)
