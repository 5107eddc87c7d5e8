"""Which combinations of parameters leave every target where it is, to first order."""

from dataclasses import dataclass

import numpy as np

from saddlepath.calibration.objective import Objective, Targets, Trial
from saddlepath.numerics import Array

_STEP, _CURVATURE_STEP = 1e-5, 1e-4
_NEGLIGIBLE = 1e-7
_MARGIN = 5  # a slope must be this many times its estimated error


@dataclass(frozen=True)
class Identification:
    identified: bool
    rank: int
    singular_values: list[float]
    unidentified: list[dict[str, float]]  # each a direction, in the parameters' own units


def identify(objective: Objective, trial: Trial) -> Identification:
    """The null space of the targets' elasticities, or of the likelihood's curvature.

    It is found by SVD, with each parameter's column of length one.
    """
    targets = objective.targets
    slopes, error = _elasticities(objective, targets, trial) if targets else _curvature(objective, trial)
    lengths = np.linalg.norm(slopes, axis=0)
    idle = lengths <= np.maximum(_NEGLIGIBLE, _MARGIN * np.linalg.norm(error, axis=0))
    lengths[idle] = 1
    slopes[:, idle] = error[:, idle] = 0
    _, singular, directions = np.linalg.svd(slopes / lengths)
    singular = np.pad(singular, (0, len(lengths) - len(singular)))
    # Each direction is judged by the error along it, so that one rough parameter does not spoil the rest.
    noise = np.linalg.norm(error / lengths @ directions.T, axis=0)
    null = singular <= np.maximum(_NEGLIGIBLE, _MARGIN * noise)
    units = objective.sizes(trial.point) / lengths
    unidentified = [_named(objective, row * units) for row in _sparse_basis(directions[null])]
    return Identification(not unidentified, int((~null).sum()), singular.tolist(), unidentified)


def _elasticities(objective: Objective, targets: Targets, trial: Trial) -> tuple[Array, Array]:
    """Richardson's extrapolation at two step sizes. Their difference estimates the error."""
    scale = np.maximum(targets.sizes, np.abs(trial.quantities))

    def shares(moved: Trial) -> Array:
        return np.asarray((moved.quantities / scale)[targets.weighted])

    sizes = objective.sizes(trial.point)
    fine, middle, coarse = (objective.slopes(trial, k * _STEP, shares) * sizes for k in (1, 2, 4))
    return 2 * fine - middle, 2 * fine - 3 * middle + coarse


def _curvature(objective: Objective, trial: Trial) -> tuple[Array, Array]:
    """The same for second differences of the objective, on the side of each parameter that has a value."""
    sizes, count = objective.sizes(trial.point), len(trial.point)

    def value(move: Array) -> float:
        point = trial.point + move
        inside = ((objective.lower <= point) & (point <= objective.upper)).all()
        return moved.value if inside and (moved := objective.at(point, trial)) else np.nan

    moves = np.array(
        [move if np.isfinite(value(8 * move)) else -move for move in np.diag(_CURVATURE_STEP * sizes)]
    )
    steps = moves.diagonal() / sizes

    def differences(k: int) -> Array:
        single, both = np.array([value(k * move) for move in moves]), np.empty((count, count))
        for i, j in zip(*np.triu_indices(count), strict=True):
            both[i, j] = both[j, i] = value(k * (moves[i] + moves[j]))
        found = (both - single - single[:, None] + trial.value) / np.outer(k * steps, k * steps)
        return np.asarray(np.nan_to_num(found))

    fine, middle, coarse = map(differences, (1, 2, 4))
    rows = np.sqrt(np.abs(fine.diagonal()).clip(min=1))[:, None]
    return (2 * fine - middle) / rows, (2 * fine - 3 * middle + coarse) / rows


def _sparse_basis(directions: Array) -> Array:
    """The same space in echelon form, so that unrelated combinations do not mix."""
    from scipy.linalg import qr

    if not len(directions):
        return directions
    pivots = np.sort(qr(directions, pivoting=True)[2][: len(directions)])
    basis = np.linalg.solve(directions[:, pivots], directions)
    return np.where(np.abs(basis) > 1e-5, basis, 0.0)


def _named(objective: Objective, direction: Array) -> dict[str, float]:
    scaled = direction / direction[np.flatnonzero(direction)[0]]
    return {name: float(f"{value:.6g}") for name, value in objective.named(scaled).items() if value}
