"""The highest of the modes that the searches found, with its curvature, and the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from saddlepath.errors import Notice, listing
from saddlepath.estimation.posterior import Point, Posterior
from saddlepath.estimation.search import TOLERANCE, WORTH_A_WORD, Found, Landscape, climb
from saddlepath.numerics import Array
from saddlepath.numerics.climbing import curvature

# The posterior is flat in a direction whose curvature is below this share of its parameters' own, or in which
# it falls by less than this over a change that counts as large.
_FLAT = 1e-4
# Along a ridge that is narrower than this, the usual differences are too coarse, and are taken again.
_NARROW, _FINE = 5e-3, 0.003
# Two points are different modes if the posterior between them dips by this much.
_DIP = 0.005
_MOST_MODES, _SLICE = 5, 21


@dataclass(frozen=True)
class Mode:
    point: Point
    std: Array  # NaN where there is none
    laplace: float | None
    at_bound: dict[str, str]
    unidentified: list[str]
    others: Sequence[Found]
    notices: Sequence[Notice]


def highest_mode(
    posterior: Posterior, searches: Sequence[Found], rng: np.random.Generator
) -> tuple[Found, Mode]:
    parameters = posterior.parameters
    # Beside a bound where a prior's density is infinite, the posterior rises without end and has no mode.
    searches = [found for found in searches if not parameters.at_poles(found.point.x)] or searches
    best, *rest = sorted(searches, key=lambda found: -found.climb.value)
    if searches[0].climb.value > best.climb.value - 1e-4:
        best, rest = searches[0], [found for found in [best, *rest] if found is not searches[0]]
    else:
        landscape = Landscape(posterior, best.point)
        reached = climb(posterior, landscape, best.climb, rng, TOLERANCE, landscape.follow)
        best = Found(landscape.move_to(reached.point), reached)
    point, at_bound = _on_bounds(posterior, best.point)
    inner = np.array([name not in at_bound for name in parameters.names])

    def log_posterior(part: Array) -> float:
        x = point.x.copy()
        x[inner] = part
        return moved.log_posterior if (moved := posterior.at(x, point)) else -math.inf

    sizes = parameters.sizes[inner]
    found = curvature(log_posterior, point.x[inner], point.log_posterior, sizes)
    if _least_curvature(found.matrix, sizes) < _NARROW:
        found = curvature(log_posterior, point.x[inner], point.log_posterior, sizes, _FINE)
    names = list(compress(parameters.names, inner))
    at_bound |= dict.fromkeys(compress(names, ~found.free), "edge")
    covariance, flat, log_det = _inverse(found.matrix[np.ix_(found.free, found.free)], sizes[found.free])
    free = list(compress(names, found.free))
    std = np.full(len(parameters), np.nan)
    std[[parameters.names.index(name) for name in free]] = np.where(
        flat, np.nan, np.sqrt(covariance.diagonal())
    )
    unmoved = _unmoved(posterior, point, std)
    unidentified = [name for name in parameters.names if name in unmoved or name in set(compress(free, flat))]
    laplace = None
    if all(each.shape for each in parameters.each) and not np.isnan(std).any():
        laplace = point.log_posterior + 0.5 * (len(std) * math.log(2 * math.pi) - log_det)
    others = _other_modes(posterior, best, rest, bool(flat.any()))
    gradient = found.gradient[found.free]
    left = 0.5 * float(gradient @ covariance @ gradient)
    notices = [
        *_bound_notices(at_bound),
        *_flat_notices(list(compress(free, flat)), unmoved),
        *_other_notices(posterior, point, others, std),
    ]
    if poles := [each.name for each in parameters.each if each.poles]:
        at_pole = parameters.at_poles(point.x)
        message = f"The prior's density is infinite at a bound of {listing(poles)}. "
        message += (
            "Every search ended there, so the log posterior has no maximum, and its value here means nothing."
            if at_pole
            else "This mode is the highest away from that bound."
        )
        notices.append(Notice("prior_unbounded", message))
    if left > 0.01 and "edge" not in at_bound.values():
        message = (
            f"The search stalled where the log posterior may still rise by {left:.2g}. Try more 'starts'."
        )
        notices.append(Notice("not_converged", message))
    return best, Mode(point, std, laplace, at_bound, unidentified, others, notices)


def _on_bounds(posterior: Posterior, point: Point) -> tuple[Point, dict[str, str]]:
    """Coordinates only approach a bound. A parameter is put on it if the posterior rises all the way."""
    parameters, at_bound = posterior.parameters, {}
    for index, each in enumerate(parameters.each):
        side, bound = min(
            (("lower", each.lower), ("upper", each.upper)), key=lambda end: abs(end[1] - point.x[index])
        )
        distance = abs(bound - point.x[index]) / each.size
        if distance > 0.05:
            continue
        on, within = point.x.copy(), point.x.copy()
        on[index], within[index] = bound, bound + (0.1 if side == "lower" else -0.1) * each.size
        if (inside := posterior.at(within, point)) and inside.log_posterior > point.log_posterior - 1e-9:
            continue
        moved = posterior.at(on, point)
        if moved and moved.log_posterior >= point.log_posterior - 1e-9:
            point, at_bound[each.name] = moved, side
        elif not moved and distance < 1e-4:
            at_bound[each.name] = side
    return point, at_bound


def _scale(matrix: Array, sizes: Array) -> Array:
    found: Array = np.sqrt(np.maximum(matrix.diagonal(), sizes**-2))
    return found


def _least_curvature(matrix: Array, sizes: Array) -> float:
    scale = _scale(matrix, sizes)
    return float(np.linalg.eigvalsh(matrix / scale / scale[:, None]).min(initial=1))


def _inverse(matrix: Array, sizes: Array) -> tuple[Array, Array, float]:
    """The inverse over the curved directions, the parameters of the others, and the log determinant."""
    scale = _scale(matrix, sizes)
    values, vectors = np.linalg.eigh(matrix / scale / scale[:, None])
    curved = values > _FLAT
    flat = np.square(vectors[:, ~curved]).sum(axis=1) > 1e-3
    inverse = (vectors[:, curved] / values[curved]) @ vectors[:, curved].T / scale / scale[:, None]
    return inverse, flat, float(np.log(values[curved]).sum() + 2 * np.log(scale).sum())


def _unmoved(posterior: Posterior, point: Point, std: Array) -> list[str]:
    """The parameters that only their priors hold: a large change in one leaves the likelihood as it is."""
    parameters, names = posterior.parameters, []
    for index in np.flatnonzero(std > 0.5 * parameters.sizes).tolist():
        moves = (np.eye(1, len(std), index)[0] * sign * std[index] / 2 for sign in (1, -1))
        moved = [each.log_likelihood for move in moves if (each := posterior.at(point.x + move, point))]
        if moved and np.abs(np.subtract(moved, point.log_likelihood)).max() < 1e-7:
            names.append(parameters.names[index])
    return names


def _other_modes(posterior: Posterior, best: Found, rest: Sequence[Found], has_ridge: bool) -> list[Found]:
    modes = [best]
    for found in rest:
        on_ridge = has_ridge and found.climb.value > best.climb.value - _DIP
        if (
            found.climb.outcome == "converged"
            and not on_ridge
            and all(_dips(posterior, found, m) for m in modes)
        ):
            modes.append(found)
    return modes[1 : 1 + _MOST_MODES]


def _dips(posterior: Posterior, lower: Found, higher: Found) -> bool:
    for share in (0.5, 0.2, 0.05):
        between = posterior.at(lower.point.x + share * (higher.point.x - lower.point.x), lower.point)
        if not between or between.log_posterior < lower.point.log_posterior - _DIP:
            return True
    return False


def _bound_notices(at_bound: dict[str, str]) -> list[Notice]:
    notices, rest = (
        [],
        "That leaves no standard error there and no Laplace density. The other standard errors "
        "take it as fixed.",
    )
    if bounds := [f"{name} at its {side} bound" for name, side in at_bound.items() if side != "edge"]:
        notices.append(Notice("at_bound", f"The mode has {listing(bounds)}. {rest}"))
    if edges := [name for name, side in at_bound.items() if side == "edge"]:
        message = f"At the mode, a slight change in {listing(edges)} leaves the model without a likelihood, "
        notices.append(
            Notice(
                "at_bound", f"{message}as where its solution ceases to be unique or gains a unit root. {rest}"
            )
        )
    return notices


def _flat_notices(flat: Sequence[str], unmoved: Sequence[str]) -> list[Notice]:
    messages = []
    if flat:
        messages.append(
            f"The data do not identify {listing(flat, 20)}: some change in "
            f"{'them' if flat[1:] else 'it'} leaves "
            "the posterior as it is, so there is no standard error. Fix one, or give it an informative prior."
        )
    if unmoved:
        messages.append(
            f"The data say nothing about {listing(unmoved, 20)}: there the posterior is the prior."
        )
    return [Notice("not_identified", message) for message in messages]


def _other_notices(posterior: Posterior, point: Point, others: Sequence[Found], std: Array) -> list[Notice]:
    if not others or others[0].point.log_posterior < point.log_posterior - WORTH_A_WORD:
        return []
    other, parameters = others[0].point, posterior.parameters
    distances = np.abs(other.x - point.x) / np.where(std > 0, std, parameters.sizes)
    values = [
        f"{parameters.names[index]} is {other.x[index]:.3g} and not {point.x[index]:.3g}"
        for index in np.argsort(-distances, kind="stable")[:3].tolist()
    ]
    message = (
        f"The posterior has another mode, lower by {point.log_posterior - other.log_posterior:.3g} "
        "in logs, where "
        f"{listing(values)}. The standard errors and the Laplace density describe the higher one alone."
    )
    return [Notice("several_modes", message)]


def slices(posterior: Posterior, mode: Mode) -> dict[str, dict[str, list[float | None]]]:
    """The posterior and the likelihood along each parameter, with the others at the mode."""
    parameters, point, found = posterior.parameters, mode.point, {}
    for index, each in enumerate(parameters.each):
        reach = 2 * (mode.std[index] if mode.std[index] > 0 else each.size)
        ends = max(point.x[index] - reach, each.lower), min(point.x[index] + reach, each.upper)
        values = np.linspace(ends[0], point.x[index], _SLICE // 2, endpoint=False)
        values = np.unique(np.append(values, np.linspace(point.x[index], ends[1], _SLICE // 2 + 1))).tolist()
        points = [
            posterior.at(np.where(np.arange(len(parameters)) == index, v, point.x), point) for v in values
        ]
        found[each.name] = {
            "values": values,
            "log_posterior": [each and each.log_posterior for each in points],
            "log_likelihood": [each and each.log_likelihood for each in points],
        }
    return found
