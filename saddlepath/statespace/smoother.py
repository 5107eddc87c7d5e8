"""The smoother: states, shocks and variables given all the data, with their uncertainty.

It runs back through the gains of `kalman`, as in de Jong (1989), with r = 0 and N = 0 at the end:

    u = inv(F) v - K' r,   w = E' u + B' r,   r(t-1) = Z' u + A' r,   N(t-1) = Z' inv(F) Z + L' N L.

The first state is then P r, and the law of motion gives the rest from the smoothed w.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from saddlepath.errors import NotConverged, listing
from saddlepath.numerics import Array
from saddlepath.statespace.kalman import Gain, Gains, Predictions, loads_on

# A variance is rounding if it is below this share of the one that it was subtracted from.
_ROUNDING = 1e-12
# The smoothed values must give the data back to this share of their size.
_REPRODUCED = 1e-6


class Smoothed(NamedTuple):
    """In deviations, as [period, name, set of data]."""

    variables: Array
    shocks: Array


def smooth(gains: Gains, predictions: Predictions, data: Array, rows: Array) -> Smoothed:
    """The variables at `rows`, and the shocks. They are checked against the `data`."""
    system, sets = gains.system, data.shape[2]
    r, d = np.zeros(predictions.states.shape[1:]), np.zeros((gains.unseen.shape[1], sets))
    normals = []
    for gain, v in zip(gains.periods[::-1], predictions.surprises[::-1], strict=True):
        law = gain.law
        u = gain.W.T.dot(gain.W.dot(v)) - gain.K.T.dot(r)
        normals.append(w := law.E.T.dot(u) + law.B.T.dot(r))
        r = law.Z.T.dot(u) + law.A.T.dot(r)
        if gain.diffuse:
            d = gain.diffuse.found @ (v - law.Z @ (gain.P @ r) - law.E @ w) + gain.diffuse.carried @ d
    state = system.variance @ r
    if system.unit_roots:
        state += system.unit_roots.basis @ d

    first, law = system.first_law, system.law
    head, tail = normals.pop(), np.reshape(normals[::-1], (len(normals), law.B.shape[1], sets))
    states = np.concatenate(([first.A @ state + first.B @ head], law.B @ tail))
    for before, after in pairwise(states):
        after += law.A.dot(before)

    def path(first_pair: tuple[Array, Array], pair: tuple[Array, Array]) -> Array:
        later = pair[0] @ states[:-1] + pair[1] @ tail
        return np.concatenate(([first_pair[0] @ state + first_pair[1] @ head], later))

    _check_reproduced(gains, path((first.Z, first.E), (law.Z, law.E)), data)
    shocks = np.concatenate(([first.shocks @ head], law.shocks @ tail))
    return Smoothed(path((first.C[rows], first.D[rows]), (law.C[rows], law.D[rows])), shocks)


def _check_reproduced(gains: Gains, fitted: Array, data: Array) -> None:
    fitted, data = fitted.sum(axis=2), data.sum(axis=2)
    sizes = np.abs(fitted).max(axis=0) + np.abs(gains.system.law.E).sum(axis=1) + 1e-6 * np.abs(fitted).max()
    missed = np.abs(fitted - data) > _REPRODUCED * sizes  # a missing value compares as False
    if missed.any() or not np.isfinite(fitted).all():
        names = [name for name, row in zip(gains.system.series, missed.T, strict=True) if row.any()]
        raise NotConverged(
            f"The smoother fails its check: its shocks do not give back the data of {listing(names)}.",
            hint="The model nearly ties some series together. Give one of them a measurement error.",
        )


class Estimates(NamedTuple):
    """As [period, variable], in deviations. A standard deviation is infinite while a level is unknown."""

    predicted: Array
    updated: Array
    predicted_std: Array
    updated_std: Array
    smoothed_std: Array


def estimates(gains: Gains, predictions: Predictions, rows: Array) -> Estimates:
    """The filter's view of the variables at `rows`, for the first set of data, and the uncertainties."""
    found = Estimates(*np.empty((5, len(gains.periods), len(rows))))
    n, unseen = len(gains.last_variance), gains.unseen.shape[1]
    roots = gains.system.unit_roots
    loadings = roots.variables[rows] if roots else np.zeros((len(rows), 0))
    N, start = np.zeros((n, n)), _UnknownStart(np.zeros((unseen, n)), np.zeros((unseen, unseen)))
    view = None
    for period in reversed(range(len(gains.periods))):
        gain = gains.periods[period]
        if view is None or view.gain is not gain:
            view = _View(gain, rows, loadings)
        found.predicted[period] = view.C.dot(predictions.states[period, :, 0])
        found.updated[period] = found.predicted[period] + view.update.dot(predictions.surprises[period][:, 0])
        found.predicted_std[period], found.updated_std[period] = view.predicted_std, view.updated_std
        if gain.diffuse:
            variance, start = _diffuse_variance(view, N, start)
        else:
            variance = view.updated - _diagonal(view.with_next.dot(N), view.with_next)
        found.smoothed_std[period] = view.std(variance)
        N = view.information + view.L.T.dot(N).dot(view.L)
    for std in found[2:]:
        std[:, gains.undetermined[rows]] = np.inf
    return found


class _View:
    """What one gain says about the variables y = C s + D w."""

    def __init__(self, gain: Gain, rows: Array, loadings: Array) -> None:
        law, diffuse = gain.law, gain.diffuse
        self.gain, self.C, self.D = gain, law.C[rows], law.D[rows]
        self.L, self.J = gain.closed_loop()
        whitened = gain.W @ law.Z
        self.information = whitened.T @ whitened
        C, D, spent = self.C, self.D, np.zeros((len(rows), len(gain.seen)))
        if diffuse:
            self.unknown = loadings @ diffuse.directions
            spent = self.unknown @ diffuse.found
            C, D = C - spent @ law.Z, D - spent @ law.E
        CP = C @ gain.P
        predicted = _diagonal(CP, C) + _diagonal(D, D)
        self._terms = np.square(C) @ np.abs(gain.P.diagonal()) + _diagonal(D, D)
        with_surprises = (CP @ law.Z.T + D @ law.E.T) @ gain.W.T
        self.update = spent + with_surprises @ gain.W
        self.updated = predicted - _diagonal(with_surprises, with_surprises)
        self.with_next = CP @ self.L.T + D @ self.J.T  # the covariance with the next state's error
        if diffuse:
            self._terms += np.square(self.C) @ np.abs(gain.P.diagonal()) + _diagonal(self.D, self.D)
        self.predicted_std, self.updated_std = self.std(predicted), self.std(self.updated)
        if diffuse:
            still_unknown = diffuse.directions @ np.linalg.qr(diffuse.carried)[0]
            self.predicted_std[loads_on(loadings, diffuse.directions)] = np.inf
            self.updated_std[loads_on(loadings, still_unknown)] = np.inf

    def std(self, variance: Array) -> Array:
        return np.sqrt(np.where(variance > _ROUNDING * self._terms, variance, 0.0))


class _UnknownStart(NamedTuple):
    """Given all the data, d has this `variance`, and the covariance X P with the state's error."""

    X: Array
    variance: Array


def _diffuse_variance(view: _View, N: Array, later: _UnknownStart) -> tuple[Array, _UnknownStart]:
    """The smoothed variance of C error + D w + unknown · d, from the joint one of x = (error, w) and d."""
    gain, law = view.gain, view.gain.law
    assert gain.diffuse
    prior = block_diag(gain.P, np.eye(law.B.shape[1]))
    H, T, G = np.hstack((law.Z, law.E)), np.hstack((view.L, view.J)), np.hstack((view.C, view.D))
    kept = np.eye(len(prior)) - prior @ (H.T @ gain.W.T @ gain.W @ H + T.T @ N @ T)
    now, carried = -gain.diffuse.found @ H, gain.diffuse.carried
    ahead = carried @ later.X @ T
    Y = now @ kept + ahead  # cov(d, x) = Y · prior
    variance = Y @ prior @ now.T + now @ prior @ ahead.T + carried @ later.variance @ carried.T
    total = _diagonal((G @ kept + 2 * view.unknown @ Y) @ prior, G)
    total += _diagonal(view.unknown @ variance, view.unknown)
    return total, _UnknownStart(Y[:, : len(N)], variance)


def _diagonal(left: Array, right: Array) -> Array:
    """Of left · right'."""
    found: Array = np.einsum("ij,ij->i", left, right)
    return found
