"""A Metropolis-Hastings chain over the parameters' coordinates, which tunes itself while it warms up.

Most proposals are autoregressive around a fitted Student t distribution, with mean m and scale L L':

    u' = m + sqrt(1 - b²) (u - m) + b sqrt(s) L z,   z standard normal, s drawn from its law given u.

This is the t-preconditioned Crank-Nicolson proposal. It leaves that t unchanged, so only the posterior's
departure from it is accepted or rejected. Near a normal posterior b is 1 and the draws are independent; far
from one, b falls and this is a random walk. The other proposals are a plain random walk.

With several modes, the chain's state is a mode j and a point u beside the first one, which an affine map
carries to the same place beside j. Each mode has a share of the posterior at every point, and the shares add
up to 1, so the carried points are draws of the posterior. A jump changes j alone, and one t serves all modes.

After the warm-up nothing adapts. Random numbers depend on the seed, the chain and the step alone, so a chain
gives the same draws wherever it is cut and resumed.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from saddlepath.errors import NotConverged
from saddlepath.estimation.posterior import Posterior
from saddlepath.estimation.search import WORTH_A_WORD, Found, Landscape
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import bfgs, curvature

State = dict[str, Any]  # plain JSON data

BLOCK = 25  # steps, between which a chain may be cut
_WALKS, _JUMPS, _RANGE = 0.15, 0.2, 0.1
_ACCEPTANCE = 0.4
# The shares of the warm-up after which the proposal is fitted again to the draws so far, from the first on.
_FITS = (0.1, 0.25, 0.45, 0.7, 0.9)
_MOST_MODES = 3


class Normal(NamedTuple):
    mean: Array
    root: Array  # lower triangular
    whitener: Array  # its inverse

    @classmethod
    def of(cls, data: Mapping[str, Any]) -> "Normal":
        root = np.array(data["root"])
        return cls(np.array(data["mean"]), root, solve_triangular(root, np.eye(len(root)), lower=True))

    def log_density(self, u: Array) -> Array:
        squares = np.square((u - self.mean) @ self.whitener.T).sum(axis=-1)
        found: Array = -0.5 * (squares + len(self.mean) * math.log(2 * math.pi)) - self.log_size
        return found

    @property
    def log_size(self) -> float:
        return float(np.log(self.root.diagonal()).sum())


def _as_data(mean: Array, covariance: Array) -> dict[str, Any]:
    return {"mean": mean.tolist(), "root": np.linalg.cholesky(covariance).tolist()}


def approximations(posterior: Posterior, modes: Sequence[Found], std: Array) -> list[dict[str, Any]]:
    """Gives the posterior its coordinates for sampling, and a normal in them around each mode that matters.

    The highest mode comes first, and has these standard errors.
    """
    before, found = posterior.parameters, []
    posterior.reshape(before.ends_for_sampling(modes[0].point.x, std))
    parameters = posterior.parameters
    for mode in modes[:_MOST_MODES]:
        if mode.climb.value < modes[0].climb.value - WORTH_A_WORD:
            break
        # The coordinates' own density has its top inside, even where the posterior's is at a bound.
        landscape, spreads = Landscape(posterior, mode.point, jacobian=True), parameters.spreads
        u = parameters.coordinates(mode.point.x, 8)
        u = u if landscape(u) > -math.inf else parameters.coordinates(mode.point.x)
        covariance = landscape.slopes(u)[1]
        top = bfgs(landscape, u, landscape(u), covariance, 1e-2, landscape.follow)
        curved = curvature(landscape, top.point, top.value, np.minimum(spreads, 1))
        values, vectors = np.linalg.eigh(
            curved.matrix * np.outer(spreads, spreads) + np.diag(~curved.free * 10)
        )
        # No direction is wider than the prior's twice over, whatever is flat or is not a maximum.
        root = spreads[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 0.25))
        found.append(_as_data(top.point, root @ root.T))
    return found


class Modes:
    """The maps from the first mode's normal to each one's, and each mode's share of the posterior."""

    def __init__(self, modes: Sequence[Mapping[str, Any]]) -> None:
        self._each = [Normal.of(mode) for mode in modes]
        first, self._maps = self._each[0], []
        for mode in self._each:
            # The symmetric root turns the points least, so that what the modes have in common stays in place.
            left, values, _ = np.linalg.svd(first.whitener @ mode.root)
            self._maps.append(first.root @ (left * values) @ left.T @ first.whitener)

    def __len__(self) -> int:
        return len(self._each)

    def carried(self, mode: int, u: Array) -> Array:
        found: Array = self._each[mode].mean + self._maps[mode].dot(u - self._each[0].mean) if mode else u
        return found

    def log_weights(self, carried: Array) -> Array:
        """For each mode, the log of its share at this point, and of the volume that its map gives a point."""
        size, freedom = len(carried), _freedom(len(carried))
        sizes = np.array([mode.log_size for mode in self._each])
        distances = np.array([np.square(mode.whitener.dot(carried - mode.mean)).sum() for mode in self._each])
        logs = -(size + freedom) / 2 * np.log(freedom + distances) - sizes
        found: Array = logs - np.logaddexp.reduce(logs) + sizes - sizes[0]
        return found


def _freedom(parameters: int) -> float:
    return max(6.0, parameters / 3)


def warm_up_steps(parameters: int) -> int:
    return BLOCK * math.ceil((1500 + 200 * parameters) / BLOCK)


class Chain:
    def __init__(
        self, posterior: Posterior, modes: Sequence[Mapping[str, Any]], seed: int, number: int
    ) -> None:
        self._posterior, self._seed = posterior, (seed, 1, number)
        self._modes, self._first, self._own_mode = Modes(modes), modes[0], number % len(modes)
        self._size = len(posterior.parameters)

    def started(self) -> State:
        """Further from its mode than a draw would be, so that chains which do not mix are seen to differ."""
        around, rng = Normal.of(self._first), np.random.default_rng([*self._seed, 0])
        for spread in 1.5 * 0.9 ** np.arange(200):
            u = around.mean + spread * around.root @ rng.standard_normal(self._size)
            if found := self._at(self._own_mode, u):
                place = {
                    "mode": self._own_mode,
                    "u": u.tolist(),
                    "value": found[0],
                    "row": found[1].tolist(),
                    "step": 0,
                    "accepted": 0,
                }
                scales = [min(1.0, 2.4 / math.sqrt(self._size)), 2.0 / math.sqrt(self._size)]
                zeros = {"sum": [0.0] * self._size, "squares": np.zeros((self._size,) * 2).tolist()}
                return {
                    **place,
                    "fit": self._first,
                    "scales": scales,
                    "seen": {"count": 0, "moved": 0.0, **zeros},
                }
        raise NotConverged("No point near the mode has a likelihood, so a chain cannot start there.")

    def _at(self, mode: int, u: Array) -> tuple[float, Array] | None:
        """The log density of the chain's state, and the row of the table of draws."""
        parameters, u = self._posterior.parameters, self._modes.carried(mode, u)
        if not (point := self._posterior.at(parameters.values(u))):
            return None
        value = point.log_posterior + float(parameters.log_slopes(u).sum())
        weight = float(self._modes.log_weights(u)[mode]) if len(self._modes) > 1 else 0.0
        return value + weight, self._posterior.row(point)

    def warm_up(self, state: State) -> Iterator[State]:
        """The state after each block."""
        total, centre = warm_up_steps(self._size), np.array(self._first["mean"])
        fits, fit = [BLOCK * round(share * total / BLOCK) for share in _FITS], Normal.of(state["fit"])
        while state["step"] < total:
            since = state["step"] - max([0, *(step for step in fits if step <= state["step"])])
            state, block = self._block(state, fit, 1 / math.sqrt(10 + since / 4))
            if state["step"] > fits[0]:
                seen, gaps = state["seen"], block.coordinates - centre
                moves = np.diff(block.coordinates, axis=0) @ fit.whitener.T
                state["seen"] = {
                    "count": seen["count"] + BLOCK,
                    "moved": seen["moved"] + BLOCK * float(np.square(moves).mean()),
                    "sum": (seen["sum"] + gaps.sum(axis=0)).tolist(),
                    "squares": (seen["squares"] + gaps.T @ gaps).tolist(),
                }
            if state["step"] in fits[1:]:
                state["fit"] = self._fitted(state["seen"])
                fit = Normal.of(state["fit"])
            yield state

    def _fitted(self, seen: Mapping[str, Any]) -> dict[str, Any]:
        """The draws' moments, drawn toward the mode's by as much as the draws are few."""
        first, count = Normal.of(self._first), seen["count"]
        mean = first.whitener @ seen["sum"] / count
        covariance = first.whitener @ seen["squares"] @ first.whitener.T / count - np.outer(mean, mean)
        effective = seen["moved"] / 4  # a random walk needs 4 / (its mean squared step) steps for each draw
        # Entries that are no further from the mode's than chance would put them are mostly noise.
        departure = covariance - np.eye(self._size)
        values, vectors = np.linalg.eigh(departure)
        noise = 2 * math.sqrt(self._size / max(effective, 1.0))
        logs = np.log(np.maximum(1 + values, 1e-4))
        logs *= np.square(logs) / (np.square(logs) + noise**2 / 2)
        root = first.root @ vectors * np.exp(logs / 2)
        return _as_data(first.mean + first.root @ mean * effective / (effective + 3), root @ root.T)

    def sample(self, state: State, count: int) -> Iterator[tuple[State, "Block"]]:
        """`count` further draws, in blocks."""
        fit = Normal.of(state["fit"])
        for done in range(0, count, BLOCK):
            state, block = self._block(state, fit, 0.0, min(BLOCK, count - done))
            yield state, block

    def _block(self, state: State, fit: Normal, rate: float, steps: int = BLOCK) -> tuple[State, "Block"]:
        """`rate` is how fast the proposals' sizes adapt."""
        rng, size, freedom = (
            np.random.default_rng([*self._seed, 1, state["step"]]),
            self._size,
            _freedom(self._size),
        )
        normals = rng.standard_normal((steps, size)) @ fit.root.T
        kinds, thresholds = rng.random(steps).tolist(), (-rng.standard_exponential(steps)).tolist()
        gammas = rng.standard_gamma((size + freedom) / 2, steps).tolist()
        mode, u, value, row = state["mode"], np.array(state["u"]), state["value"], np.array(state["row"])
        scales, accepted = list(state["scales"]), state["accepted"]
        block = Block(np.empty((steps, size)), np.empty(steps), np.empty((steps, len(row))))

        def distance(u: Array) -> float:
            return float(np.square(fit.whitener.dot(u - fit.mean)).sum())

        for step, (normal, kind, threshold) in enumerate(zip(normals, kinds, thresholds, strict=True)):
            tuned, reaching = None, mode
            if kind > 1 - _JUMPS and (count := len(self._modes)) > 1:
                reaching, proposal, correction = (mode + int(rng.integers(1, count))) % count, u, 0.0
            elif kind < _WALKS:
                # Steps of many sizes get a chain out of narrow places.
                tuned, proposal, correction = 1, u + scales[1] * _RANGE ** (kind / _WALKS) * normal, 0.0
            else:
                tuned, before = 0, freedom + distance(u)
                width = scales[0] * math.sqrt(before / (2 * gammas[step]))
                proposal = fit.mean + math.sqrt(1 - scales[0] ** 2) * (u - fit.mean) + width * normal
                correction = (size + freedom) / 2 * math.log((freedom + distance(proposal)) / before)
            found = self._at(reaching, proposal)
            odds = found[0] - value + correction if found else -math.inf
            if found and odds > threshold:
                mode, u, (value, row), accepted = reaching, proposal, found, accepted + 1
            if rate and tuned is not None:
                scales[tuned] *= math.exp(rate * (math.exp(min(odds, 0.0)) - _ACCEPTANCE))
                scales[0] = min(scales[0], 1.0)
            block.coordinates[step], block.values[step], block.rows[step] = u, value, row
        moved = {"u": u.tolist(), "value": value, "row": row.tolist(), "scales": scales}
        return state | moved | {"mode": mode, "accepted": accepted, "step": state["step"] + steps}, block

    def log_ratios(self, fit: Normal, points: Array, values: Array) -> Array:
        """log(posterior / g), where g draws a mode by lot and a point from the fitted normal."""
        found: Array = values - fit.log_density(points) + math.log(len(self._modes))
        return found

    def bridge_draws(self, state: State, count: int) -> list[float | None]:
        """The `log_ratios` at draws of g, and None where there is no likelihood."""
        fit, rng = Normal.of(state["fit"]), np.random.default_rng([*self._seed, 2, state["step"]])
        points = fit.mean + rng.standard_normal((count, self._size)) @ fit.root.T
        found = map(self._at, rng.integers(len(self._modes), size=count).tolist(), points)
        ratios = self.log_ratios(fit, points, np.array([each[0] if each else np.nan for each in found]))
        return [ratio if ratio == ratio else None for ratio in ratios.tolist()]


class Block(NamedTuple):
    coordinates: Array
    values: Array  # the log density of each
    rows: Array
