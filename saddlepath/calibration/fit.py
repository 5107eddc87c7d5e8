"""Calibration: the parameters, within bounds, at which a model comes nearest to its targets or data."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.calibration.hybrid import fit_hybrid
from saddlepath.calibration.identification import Identification, identify
from saddlepath.calibration.least_squares import fit_least_squares
from saddlepath.calibration.likelihood import ReadTable, model_for
from saddlepath.calibration.objective import (
    Objective,
    OutOfEvaluations,
    Trial,
    first_trial,
    some_points,
    wanted_start,
)
from saddlepath.calibration.quasi_newton import fit_quasi_newton
from saddlepath.errors import Notice, SaddlepathError, listing
from saddlepath.model.model import Model
from saddlepath.solving import solve_model
from saddlepath.steady.finder import SteadyOptions, find_steady_state

_METHODS = {"auto": (fit_least_squares, 50_000), "hybrid": (fit_hybrid, 250_000)}
_AT_BOUND = 1e-6


@dataclass(frozen=True)
class Fitted:
    quantity: str
    value: float
    model: float
    deviation: float


@dataclass(frozen=True)
class Calibration:
    parameters: dict[str, float]
    objective: float
    converged: bool  # whether the targets are met or, for a likelihood, whether the search came to its end
    status: str  # targets_met, best_fit or out_of_evaluations
    method: str
    deviations: str
    targets: list[Fitted]
    at_bound: dict[str, str]
    identification: Identification
    steady_state: dict[str, float]
    evaluations: int
    notices: list[Notice]
    log_likelihood: float | None = None


def calibrate(
    model: Model,
    request: Mapping[str, Any],
    progress: Callable[[float], None],
    read_table: ReadTable | None = None,
) -> Calibration:
    method, seed = request.get("method") or "auto", request.get("seed") or 0
    (search, budget), model = _METHODS[method], model_for(model, request)
    objective = Objective(model, request, request.get("max_evaluations") or budget, progress)
    rng = np.random.default_rng(seed)
    start = wanted_start(objective, request["free"])
    if not (targets := objective.targets) and read_table:
        objective.quantities.read_data(some_points(objective, start), read_table)
        search = fit_quasi_newton if method == "auto" else search
    first = first_trial(objective, start, rng, SteadyOptions(method=method, seed=seed))
    with contextlib.suppress(OutOfEvaluations):
        search(objective, first, rng)
    cut_short = objective.evaluations >= objective.budget
    objective.budget, objective.done = math.inf, 1.0
    best = _onto_bounds(objective, objective.best or first)
    met = bool(targets and not len(targets.missed(best.quantities)))
    status = "targets_met" if met else "out_of_evaluations" if cut_short else "best_fit"
    fitted = []
    if targets:
        columns = (targets.values, best.quantities, targets.deviations(best.quantities))
        rows = zip(objective.quantities.labels, *(column.tolist() for column in columns), strict=True)
        fitted = [Fitted(*row) for row in rows]
    identification = identify(objective, best)
    declared = len(best.names) - model.description.hidden
    result = Calibration(
        parameters=objective.named(best.point),
        objective=best.value,
        converged=met if targets else not cut_short,
        status=status,
        method=method,
        deviations=request.get("deviations") or "relative",
        targets=fitted,
        at_bound=_at_bound(objective, best),
        identification=identification,
        steady_state=dict(zip(best.names[:declared], best.steady[:declared].tolist(), strict=True)),
        evaluations=objective.evaluations,
        notices=[*objective.quantities.notices, *best.notices],
        log_likelihood=None if targets else -best.value,
    )
    result.notices.extend(_fit_notices(objective, best, result))
    result.notices.extend(_solve_afresh(objective, best))
    return result


def _at_bound(objective: Objective, trial: Trial) -> dict[str, str]:
    near = _AT_BOUND * objective.sizes(trial.point)
    low, high = trial.point - objective.lower <= near, objective.upper - trial.point <= near
    return {objective.names[i]: "lower" if low[i] else "upper" for i in np.flatnonzero(low | high)}


def _onto_bounds(objective: Objective, trial: Trial) -> Trial:
    """The searches stay strictly inside the box. What all but touches a bound is put on it, if no worse."""
    point = trial.point.copy()
    for name, side in _at_bound(objective, trial).items():
        index = objective.names.index(name)
        point[index] = (objective.lower if side == "lower" else objective.upper)[index]
    moved = objective.at(point, trial) if (point != trial.point).any() else None
    return moved if moved and moved.value <= trial.value + 1e-9 * abs(trial.value) + 1e-24 else trial


def _fit_notices(objective: Objective, best: Trial, result: Calibration) -> Iterator[Notice]:
    if not result.converged and not objective.targets:
        yield Notice(
            "not_converged", "The search ended at max_evaluations: the likelihood may be higher elsewhere."
        )
    elif not result.converged and objective.targets:
        missed = [result.targets[index] for index in objective.targets.missed(best.quantities)]
        worst = listing((f"{t.quantity} is {t.model:.7g} for {t.value:.7g}" for t in missed), 3)
        why = "the best fit found" if result.status == "best_fit" else "the best fit within max_evaluations"
        yield Notice("targets_not_met", f"The targets are not met, and this is {why}: {worst}.")
    if result.at_bound:
        sides = listing(f"{name} ({side})" for name, side in result.at_bound.items())
        yield Notice("at_bound", f"At a bound: {sides}.")
    if directions := result.identification.unidentified:
        groups = "; ".join(f"{listing(d)}{' together' if len(d) > 1 else ''}" for d in directions[:8])
        idle, more = (
            ("no target responds", "targets")
            if objective.targets
            else ("the likelihood does not respond", "data")
        )
        message = f"Other values fit as well, since {idle} to a change in: {groups}."
        yield Notice("not_identified", f"{message} Add {more}, or hold some of these parameters.")


def _solve_afresh(objective: Objective, best: Trial) -> Iterator[Notice]:
    """What the user will meet on solving the model at these values, without the search's warm start."""
    try:
        setting = objective.model.at(objective.fixed | objective.named(best.point))
        steady = find_steady_state(setting)
        if not np.allclose(steady.values, best.steady, rtol=1e-5, atol=1e-7):
            yield Notice(
                "other_steady_state",
                "At these parameters the model has more than one steady state, and a solve finds another "
                "than the fitted one. Give the values under 'steady_state' to the model as its guesses.",
            )
        solve_model(setting, steady, diagnose=False)
        if likelihood := objective.quantities.likelihood:
            yield from likelihood.checked(setting)[2]
    except SaddlepathError as error:
        yield Notice(error.code, f"A solve at the fitted parameters fails: {error.detail}")
