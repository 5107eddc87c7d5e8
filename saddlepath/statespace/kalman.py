"""The Kalman filter, with missing values and an exact diffuse start.

With the prediction a of the state, its variance P and the surprise v = z - Z a in the data:

    F = Z P Z' + E E',   K = (A P Z' + B E') inv(F),   a(t+1) = A a + K v,   P(t+1) = L P L' + J J',

where L = A - K Z and J = B - K E. The letters are those of `observed.Law`. While a unit root is unknown, the
part of v that depends on it is spent on finding it, and only the rest counts as a surprise. That is the limit
of an infinite first variance, and gives the diffuse likelihood of Durbin and Koopman (2012, chapter 7).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, lapack

from saddlepath.errors import InvalidRequest, Place, SingularData, listing
from saddlepath.numerics import Array
from saddlepath.statespace.observed import Law, ObservedSystem, singular, tied_series
from saddlepath.statespace.system import row_norms

LOG_2PI = math.log(2 * math.pi)
# A series follows from the others, and from the past, if less than this share of its variance is left.
_SINGULAR = 1e-13
# The variance has settled once no entry moves by this share. Dynare's 1e-6 shows in a likelihood.
_SETTLED = 1e-14
# A series or a variable depends on a unit root if it has more than this share of its loading there.
_LOADS = 1e-8


class Diffuse(NamedTuple):
    """A period in which the state has the unknown part basis · `directions` · d.

    d = `found` (v - Z error - E w) + `carried` d(t+1), where `error` is that of the rest of the state.
    """

    directions: Array
    found: Array
    carried: Array


class Gain(NamedTuple):
    """What a period's update takes. It depends on which series are `seen`, and not on their values."""

    law: Law  # with the rows of those series alone
    seen: Array
    P: Array
    K: Array
    W: Array  # W v are the surprises, independent and of unit variance
    log_det: float  # of F, with what a diffuse period adds
    least_share: float  # of a series' variance that the other series leave unexplained
    diffuse: Diffuse | None

    def closed_loop(self) -> tuple[Array, Array]:
        """L and J."""
        return self.law.A - self.K.dot(self.law.Z), self.law.B - self.K.dot(self.law.E)


class Recursion:
    """The variance of the state's prediction, as it moves from one period to the next."""

    def __init__(self, system: ObservedSystem, present: Array) -> None:
        """`present` is [period, series], and says which values the data have."""
        self._system, self._ever_seen, self._first = system, np.flatnonzero(present.any(axis=0)), True
        self.P = system.variance
        self._repeated: Gain | None = None
        self._peak = self.P.diagonal()
        self._directions: Array | None = None
        self.unseen = np.zeros((len(roots.motion) if (roots := system.unit_roots) else 0, 0))
        self._log_scale = 0.0
        if roots:
            self._directions = np.eye(len(roots.motion))
            # As in Dynare, the flat prior is over directions of unit length in the model's own units.
            self._log_scale = -np.linalg.slogdet(roots.basis.T @ roots.basis)[1]
            self._set_unseen_aside()

    @property
    def is_ordinary(self) -> bool:
        """Whether the next period has the usual law and no unknown unit root."""
        system = self._system
        return self._directions is None and not (self._first and system.first_law is not system.law)

    def jump_to(self, P: Array) -> None:
        self.P, self._repeated, self._first = P, None, False

    def advance(self, seen: Array) -> Gain:
        if (repeated := self._repeated) and repeated.seen is seen:
            return repeated
        system, P, ordinary = self._system, self.P, self.is_ordinary
        law = system.first_law if self._first else system.law
        if len(seen) < len(law.Z):
            law = law._replace(Z=law.Z[seen], E=law.E[seen])
        try:
            gain = gain_at(law, seen, P, self._peak) if self._directions is None else self._diffuse(law, seen)
        except Singular as failure:
            raise self._explained(seen, failure.position) from None
        self.P, self._first = next_variance(gain), False
        self._peak = np.maximum(self._peak, self.P.diagonal())
        self._repeated = gain if ordinary and _has_settled(gain, self.P, self._peak) else None
        return gain

    def check_resolved(self) -> None:
        if self._directions is None or not (roots := self._system.unit_roots):
            return
        names = compress(self._system.variables, loads_on(roots.variables, self._directions))
        raise InvalidRequest(
            f"The data are too few to place the trend of {listing(names) or 'the model'}: each unit root "
            "takes up one observation.",
            hint="Use a longer sample.",
            place=Place(field="data"),
        )

    def _diffuse(self, law: Law, seen: Array) -> Gain:
        roots, directions = self._system.unit_roots, self._directions
        assert roots and directions is not None
        sizes = row_norms(roots.series[seen])
        trending, others = np.flatnonzero(sizes), np.flatnonzero(sizes == 0)
        sizes = sizes[trending, None]
        left, values, right = np.linalg.svd(roots.series[seen[trending]] @ directions / sizes)
        rank = int(np.count_nonzero(values > _LOADS))
        combinations = np.zeros((len(seen), len(seen)))
        combinations[:, np.append(trending, others)] = block_diag((left / sizes).T, np.eye(len(others)))
        found = right[:rank].T / values[:rank] @ combinations[:rank]
        spent = roots.basis @ directions @ found
        rest, corrected = combinations[rank:], np.eye(len(law.A)) - spent @ law.Z
        reduced = law._replace(
            A=law.A @ corrected, B=law.B - law.A @ spent @ law.E, Z=rest @ law.Z, E=rest @ law.E
        )
        try:
            gain = gain_at(reduced, seen, self.P, self._peak)
        except Singular as failure:
            raise Singular(int(np.abs(rest[failure.position]).argmax())) from None
        following, triangle = np.linalg.qr(roots.motion @ directions @ right[rank:].T)
        scales = np.concatenate((sizes[:, 0], values[:rank], np.abs(triangle.diagonal())))
        log_det = gain.log_det + 2 * float(np.log(scales).sum()) + self._log_scale
        self._directions, self._log_scale = following, 0.0
        self._set_unseen_aside()
        diffuse = Diffuse(directions, found, right[rank:].T @ np.linalg.inv(triangle))
        K = law.A @ spent + gain.K @ rest
        return Gain(law, seen, self.P, K, gain.W @ rest, log_det, gain.least_share, diffuse)

    def _set_unseen_aside(self) -> None:
        """Ends the diffuse periods once the unit roots that are left are those that no series can show."""
        roots, directions = self._system.unit_roots, self._directions
        assert roots and directions is not None
        moved = directions
        for _ in range(len(directions)):
            if loads_on(roots.series[self._ever_seen], moved).any():
                return
            moved = roots.motion @ moved
        self._directions, self.unseen = None, directions

    def _explained(self, seen: Array, position: int) -> SingularData:
        name = self._system.series[seen[position]]
        detail = f"In the model, {name} follows exactly from the other series and from earlier periods."
        return (
            tied_series(self._system, seen)
            or tied_series(self._system, self._ever_seen)
            or singular([name], detail)
        )


class Singular(Exception):
    def __init__(self, position: int) -> None:
        self.position = position


def gain_at(law: Law, seen: Array, P: Array, peak: Array) -> Gain:
    """`peak` holds the largest variance that each state has had, whose rounding may still be in P."""
    if not len(law.Z):
        return Gain(law, seen, P, np.zeros((len(P), 0)), np.zeros((0, 0)), 0.0, 1.0, None)
    PZ = P.dot(law.Z.T)
    F = law.Z.dot(PZ) + law.E.dot(law.E.T)
    factor, failed = lapack.dpotrf(F, lower=1)
    if failed:
        raise Singular(failed - 1)
    left = np.square(factor.diagonal())
    shares = left / np.maximum(F.diagonal(), np.square(law.Z).dot(peak) * 0.01)
    if not (least := float(shares.min())) > _SINGULAR:
        raise Singular(int(shares.argmin()))
    W = lapack.dtrtri(factor, lower=1)[0]
    K = (law.A.dot(PZ) + law.B.dot(law.E.T)).dot(W.T).dot(W)
    return Gain(law, seen, P, K, W, float(np.log(left).sum()), least, None)


def next_variance(gain: Gain) -> Array:
    """As a sum of squares, which rounding cannot make negative as it can the usual difference."""
    L, J = gain.closed_loop()
    P = L.dot(gain.P).dot(L.T) + J.dot(J.T)
    symmetric: Array = (P + P.T) / 2
    return symmetric


def _has_settled(gain: Gain, following: Array, peak: Array) -> bool:
    # A state that the data reveal has a variance that tends to zero, so its own cannot be the yardstick.
    scale = np.sqrt(np.abs(following.diagonal()) + 1e-6 * gain.least_share * peak)
    return bool((np.abs(following - gain.P) <= _SETTLED * scale * scale[:, None]).all())


def loads_on(loadings: Array, directions: Array) -> Array:
    """Which rows of a loading on all the unit roots have a part in these directions."""
    found: Array = row_norms(loadings @ directions) > _LOADS * row_norms(loadings)
    return found


def patterns(present: Array) -> list[Array]:
    """The positions of the series that each period has. Periods that are alike share one array."""
    known: dict[bytes, Array] = {}
    found = []
    for row in present:
        if (seen := known.get(key := row.tobytes())) is None:
            seen = known[key] = np.flatnonzero(row)
        found.append(seen)
    return found


@dataclass(frozen=True)
class Gains:
    """The gains of a whole sample, the variance after it, and the unit roots that no series shows."""

    system: ObservedSystem
    periods: Sequence[Gain]
    last_variance: Array
    unseen: Array

    @property
    def undetermined(self) -> Array:
        """Which variables have a level that the data say nothing about."""
        roots = self.system.unit_roots
        return loads_on(roots.variables, self.unseen) if roots else np.zeros(len(self.system.variables), bool)


def gains_for(system: ObservedSystem, present: Array) -> Gains:
    recursion = Recursion(system, present)
    periods = [recursion.advance(seen) for seen in patterns(present)]
    recursion.check_resolved()
    return Gains(system, periods, recursion.P, recursion.unseen)


class Predictions(NamedTuple):
    """For several sets of data at once, which are the last axis."""

    states: Array  # [period, state, set], with one more period than the data
    surprises: Sequence[Array]  # v, for each period


def predict(gains: Gains, data: Array) -> Predictions:
    """`data` is [period, series, set], in deviations. Where the gains have no value, it may hold anything."""
    states, surprises = np.zeros((len(data) + 1, len(gains.last_variance), data.shape[2])), []
    for gain, values, state, following in zip(gains.periods, data, states, states[1:], strict=False):
        surprises.append(v := values[gain.seen] - gain.law.Z.dot(state))
        np.add(gain.law.A.dot(state), gain.K.dot(v), following)
    return Predictions(states, surprises)


def log_density(gain: Gain, surprise: Array) -> float:
    """What one period adds to the likelihood."""
    standardised = gain.W.dot(surprise).ravel()
    return -0.5 * (len(gain.seen) * LOG_2PI + gain.log_det + float(standardised.dot(standardised)))
