"""The likelihood alone, by the augmented steady-state Kalman filter (Huber, 2022).

At a fixed point V of the variance the gain is constant, so the predictions are a linear recursion, which
takes log2(T) matrix products. The true first variance P differs by G = P - V, and that is corrected exactly.
With the standardised surprises v, their response O to the first state, S = O'O and s = O'v:

    -2 log L = T (p log 2 pi + log det F) + v'v + log det(I + G S) - s' inv(I + G S) G s.

A missing value is one more unknown, with a flat prior, and is integrated out. Periods with unknown unit roots
take the ordinary filter, as does any doubtful stretch.
"""

import contextlib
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
    log_density,
    next_variance,
    patterns,
)
from saddlepath.statespace.observed import ObservedSystem

# The sample is taken in blocks of these lengths, which keeps the time linear in it.
_SHORTEST, _LONGEST, _MOST_MISSING = 8, 256, 48
# Ordinary steps shrink a large variance. So many are taken before a block is tried again, and so often.
_PAUSE, _TRIES = 2, 4
# Too many digits are lost if the correction is this large, or the responses grow by this factor in a block.
_LARGEST, _GROWTH = 1e8, 100
# The shocks must move each series on its own at once by this share, or the fixed point is ill-conditioned.
_OWN_SHARE = 1e-7
_DOUBLINGS, _NEGLIGIBLE = 40, 1e-7


class Likelihood(NamedTuple):
    value: float
    least_share: float  # as in a `Gain`
    surprises: Array  # [period, series], standardised: the value is mostly their sum of squares


def log_likelihood(system: ObservedSystem, data: Array, presample: int = 0) -> Likelihood:
    """`data` is [period, series], in deviations, with NaN where a value is missing."""
    present = data == data
    recursion, periods = Recursion(system, present), len(data)
    missing = (
        np.concatenate(([0], np.cumsum(data.shape[1] - present.sum(axis=1)))) if not present.all() else None
    )
    state, total, least, period = np.zeros(len(system.variance)), 0.0, 1.0, 0
    steady, tries, resume = None, _TRIES if len(state) else 0, 0
    seen: list[Array] = []
    surprises = np.zeros(data.shape)
    while period < periods:
        if tries and resume <= period <= periods - _SHORTEST and recursion.is_ordinary:
            steady = steady or _steady_filter(system, recursion.P, min(periods - period, _LONGEST))
            end = min(periods, period + steady.longest) if steady else period
            if missing is not None:
                end = min(end, int(missing.searchsorted(missing[period] + _MOST_MISSING, "right")) - 1)
            if steady and end > period:
                block = _Block(steady, state, recursion.P, data[period:end])
                if (value := block.log_density(max(presample - period, 0))) is not None:
                    surprises[period:end] = block.left.reshape(end - period, -1)
                    total, least, period = total + value, min(least, steady.gain.least_share), end
                    if period < periods:
                        state, variance = block.following()
                        recursion.jump_to(variance)
                    continue
            tries, resume = tries - 1 if steady else 0, period + _PAUSE
        if not seen and (missing is not None or not tries):
            seen = patterns(present)
        gain = recursion.advance(seen[period] if seen else np.arange(data.shape[1]))
        surprise = data[period, gain.seen] - gain.law.Z.dot(state)
        state = gain.law.A.dot(state) + gain.K.dot(surprise)
        surprises[period, : len(gain.W)] = gain.W.dot(surprise)
        total += log_density(gain, surprise) if period >= presample else 0.0
        least, period = min(least, gain.least_share), period + 1
    recursion.check_resolved()
    return Likelihood(total, least, surprises)


class _Steady(NamedTuple):
    gain: Gain
    powers: list[Array]  # L', L'^2, L'^4, ...
    responses: Array  # O: W Z L^t for each t, one below the other
    longest: int  # block


def _steady_filter(system: ObservedSystem, P: Array, periods: int) -> _Steady | None:
    """At the fixed point that a known state leads to, which is quickly found, or else at the one that P does.

    They differ where the data cannot recover the shocks. The first one's filter is then explosive.
    """
    law, peak, found = system.law, np.maximum(system.variance.diagonal(), P.diagonal()), []
    seen = np.arange(len(law.Z))
    for start in (np.zeros(P.shape), P):
        with np.errstate(all="ignore"), contextlib.suppress(Singular):  # an overflow ends as a failed check
            gain = gain_at(law, seen, start, peak)
            if gain.least_share < _OWN_SHARE:
                continue
            # With a shock for each series, the data reveal a known state again, and zero is a fixed point.
            is_fixed = start is not P and law.B.shape[1] <= len(seen)
            gain = gain if is_fixed else gain_at(law, seen, _fixed_point(gain), peak)
            steady = _with_responses(gain, periods)
            if is_fixed or periods * _drift(steady) < _NEGLIGIBLE:
                found.append(steady)
                if steady.longest >= min(periods, _LONGEST // 16):
                    break
    return max(
        (each for each in found if each.longest >= _SHORTEST), key=lambda each: each.longest, default=None
    )


def _drift(steady: _Steady) -> float:
    """About what each period's likelihood misses because the variance is not exactly a fixed point."""
    gain = steady.gain
    O = steady.responses[: steady.longest * len(gain.seen)]
    return frobenius((next_variance(gain) - gain.P).dot(O.T.dot(O)))


def _with_responses(gain: Gain, periods: int) -> _Steady:
    power, p = gain.closed_loop()[0], len(gain.seen)
    powers, responses, done = [power.T], np.empty((p << (periods - 1).bit_length(), len(power))), p
    gain.W.dot(gain.law.Z, responses[:p])
    early = responses[: _SHORTEST * p // 2]
    while done < len(responses):
        added = responses[:done].dot(power, responses[done : 2 * done])
        if done >= len(early) and not frobenius(added) <= _GROWTH * frobenius(early):
            break
        power, done = power.dot(power), 2 * done
        powers.append(power.T)
    return _Steady(gain, powers, responses, done // p)


def _fixed_point(first: Gain) -> Array:
    """The variance 2^j periods after that of the `first` gain, by the doubling of Anderson (1978)."""
    L, whitened = first.closed_loop()[0], first.W.dot(first.law.Z)
    G, V, n = whitened.T.dot(whitened), next_variance(first) - first.P, len(L)
    for _ in range(_DOUBLINGS):
        solved = lapack.dgesv(np.eye(n) + V.dot(G), np.concatenate((L, V.dot(L.T)), axis=1))[2]
        added = L.dot(solved[:, n:])
        V, G, L = V + added, G + L.T.dot(G).dot(solved[:, :n]), L.dot(solved[:, :n])
        if not frobenius(added) > 1e-16 * frobenius(V):
            break
    symmetric: Array = first.P + (V + V.T) / 2
    return symmetric


class _Block:
    """Rows of data, filtered at the steady gain from the prediction `state` with the variance P."""

    def __init__(self, steady: _Steady, state: Array, P: Array, data: Array) -> None:
        self._steady, gain, self._periods = steady, steady.gain, len(data)
        self._gap = P - gain.P
        self._when, self._which = np.nonzero(data != data)
        data = np.nan_to_num(data) if len(self._when) else data
        states = np.empty((len(data) + 1, len(state)))
        states[0] = state
        data.dot(gain.K.T, states[1:])
        for step, power in enumerate(steady.powers[: len(data).bit_length()]):
            states[1 << step :] += states[: -(1 << step)].dot(power)
        self._last = states[-1]
        self._surprises = (data - states[:-1].dot(gain.law.Z.T)).dot(gain.W.T).ravel()
        # What each missing value, which stands as zero in the data, would add to the surprises.
        self._effects = np.zeros((len(self._when), data.size))
        if len(self._when):
            later = np.concatenate((gain.W, -steady.responses[: data.size].dot(gain.K))).T
            for effect, first, series in zip(
                self._effects, self._when * len(gain.W), self._which, strict=True
            ):
                effect[first:] = later[series, : data.size - first]

    def log_density(self, skipped: int) -> float | None:
        """Of the rows after the first `skipped`, given those. None if it cannot be trusted."""
        before = self._of_first(min(skipped, self._periods)) if skipped else 0.0
        whole = self._of_first(self._periods)
        return None if whole is None or before is None else whole - before

    def following(self) -> tuple[Array, Array]:
        """The prediction for the period after the block, and its variance."""
        gain, power = self._steady.gain, np.eye(len(self._gap))
        for step, square in enumerate(self._steady.powers):
            if self._periods >> step & 1:
                power = power.dot(square.T)
        state, P = self._last, gain.P
        if len(self._when):
            carried, ages = gain.K.T[self._which], self._periods - 1 - self._when
            for step, square in enumerate(self._steady.powers):
                carried = np.where((ages >> step & 1)[:, None], carried.dot(square), carried)
            root, of_surprises, of_responses = self._missing
            spread = root.dot(carried).T
            state, power, P = (
                state - spread.dot(of_surprises),
                power + spread.dot(of_responses),
                P + spread.dot(spread.T),
            )
        P = P + power.dot(lapack.dgetrs(*self._solver, self._gap, trans=1)[0]).dot(power.T)
        return state + power.dot(self._shift), (P + P.T) / 2

    def _of_first(self, periods: int) -> float | None:
        gain = self._steady.gain
        count, log_det = periods * len(gain.seen), periods * gain.log_det
        O, v = self._steady.responses[:count], self._surprises[:count]
        size = float(v.dot(v))
        if missing := int(self._when.searchsorted(periods)):
            X = self._effects[:missing, :count]
            factor, failed = lapack.dpotrf(information := X.dot(X.T), lower=1)
            if failed or not (np.square(factor.diagonal()) * _GROWTH**2 > information.diagonal()).all():
                return None
            root = lapack.dtrtri(factor, lower=1)[0]
            X = root.dot(X)  # its rows are orthonormal
            self._missing = root, X.dot(v), X.dot(O)
            v, O = v - self._missing[1].dot(X), O - X.T.dot(self._missing[2])
            log_det += 2 * float(np.log(factor.diagonal()).sum())
        matrix = O.T.dot(O).dot(self._gap)
        matrix.flat[:: len(matrix) + 1] += 1
        factors, pivots, y, failed = lapack.dgesv(matrix, v.dot(O))
        if failed or not frobenius(matrix) + size < _LARGEST:
            return None
        self._solver, self._shift = (factors, pivots), self._gap.dot(y)
        # This form of the corrected sum is at its extreme in y, so the solve's rounding hardly moves it.
        self.left = left = v - O.dot(self._shift)
        log_det += float(np.log(np.abs(factors.diagonal())).sum())
        return -0.5 * ((count - missing) * LOG_2PI + log_det + float(left.dot(left) + y.dot(self._shift)))
