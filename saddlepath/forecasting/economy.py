"""A model solved for a request with data, and the way between its levels and its deviations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from saddlepath.errors import (
    Notice,
    Unsupported,
    listing,
    select,
)
from saddlepath.model.model import Model, Setting
from saddlepath.model.symbolic import Compiled
from saddlepath.numerics import Array
from saddlepath.solving import Solved, solve_model
from saddlepath.statespace.system import StateSpace, state_space
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

Options = Mapping[str, Any]  # a request's fields

_DRIFT = 1e-5  # Dynare's tolerance


@dataclass(frozen=True)
class Scale:
    """A variable's `linear` value is centre + slope · row + its deviation, with rows counted from 1.

    That is also what an answer shows, except for the `logged` variables, which it shows as exp() of it.
    Arrays that these methods take and give are [period, variable], for the variables at `rows`.
    """

    centre: Array
    slope: Array
    logged: Array

    def linear(self, deviations: Array, rows: Array, first_row: int) -> Array:
        times = np.arange(first_row, first_row + len(deviations))[:, None]
        found: Array = self.centre[rows] + self.slope[rows] * times + deviations
        return found

    def shown(self, linear: Array, rows: Array) -> Array:
        found: Array = np.exp(linear, linear.copy(), where=self.logged[rows])
        return found

    def levels(self, deviations: Array, rows: Array, first_row: int) -> Array:
        return self.shown(self.linear(deviations, rows, first_row), rows)

    def steepness(self, linear: Array, rows: Array) -> Array:
        """What a small move of the linear value is worth in the shown one."""
        found: Array = np.exp(linear, np.ones(linear.shape), where=self.logged[rows])
        return found

    def worth(self, start: Array, move: Array, rows: Array) -> Array:
        """The same for a whole `move`, so that parts which add up in logs add up in levels too."""
        curved = self.logged[rows] & (move != 0)
        ratio = np.divide(np.expm1(move, np.ones(move.shape), where=curved), np.where(curved, move, 1.0))
        found: Array = ratio * self.steepness(start + 0 * move, rows)
        return found


@dataclass(frozen=True)
class Economy:
    """A model, solved to first order as a request asks."""

    setting: Setting
    steady: SteadyState
    solved: Solved
    space: StateSpace
    data_in_logs: bool
    notices: Sequence[Notice]

    @property
    def variables(self) -> Sequence[str]:
        return self.space.variables

    @cached_property
    def scale(self) -> Scale:
        centre, names = self.steady.values[: len(self.variables)], self.solved.logged
        logged = np.isin(self.variables, names) if names else np.zeros(len(centre), bool)
        centre = np.log(centre, centre.copy(), where=logged)
        return Scale(centre, np.zeros(len(centre)), logged & (not self.data_in_logs))

    @property
    def units(self) -> str:
        if not self.solved.logged or not self.data_in_logs:
            return "levels"
        return "logs" if len(self.solved.logged) == len(self.variables) else "levels, or logs if logged"

    def choose(self, names: Sequence[str] | None, field: str) -> tuple[list[str], Array]:
        """The variables that a request names, all by default, and their rows."""
        chosen, rows = select(names, self.variables, "variable", field)
        return chosen, np.array(rows, np.intp)


def economy_of(setting: Setting, options: Options) -> Economy:
    steady = find_steady_state(setting, SteadyOptions(**options.get("steady_state", {})))
    solved = solve_model(setting, steady, log_linear=options.get("log_linear", False))
    notices, in_logs = list(solved.notices), bool(options.get("data_in_logs"))
    if in_logs and not solved.logged:
        notices.append(Notice("without_effect", "'data_in_logs' has no effect without 'log_linear'."))
    description = setting.model.description
    if planned := dict.fromkeys(shock.name for shock in description.experiment.shocks):
        message = f"The file's values by period for {listing(planned)} have no effect here. "
        if planned.keys() <= set(description.shocks):
            message += "A forecast takes such values under 'shocks'."
        else:
            message += "To impose them on a forecast, declare them with varexo, and give them under 'shocks'."
        notices.append(Notice("without_effect", message))
    notices += drift_notices(setting, steady)
    return Economy(setting, steady, solved, state_space(solved.solution, solved.covariance), in_logs, notices)


def drift_notices(setting: Setting, steady: SteadyState) -> list[Notice]:
    """[static] tags and nocheck can hide a constant in the dynamic equations, which a solution leaves out."""
    description, dynamic = setting.model.description, setting.model.dynamic
    if not description.static_equations and not description.unchecked:
        return []
    at_rest = dynamic.at_rest(steady.values, setting.exogenous, setting.parameters)
    residuals = np.abs(setting.model.derived(_residuals)(*at_rest)[0][: dynamic.size])
    if not residuals.max() > _DRIFT:
        return []
    equation = description.equations[int(residuals.argmax())]
    detail = f"At the steady state, {equation.label} is off by {residuals.max():.3g}. That drift "
    hint = "Write the model in deviations from its trend, and give the slope under observation_trends."
    if not description.unchecked:
        raise Unsupported(detail + "would be left out of the paths.", hint=hint, place=equation.place)
    return [Notice("steady_state_unchecked", f"{detail}is left out of the paths, as in Dynare. {hint}")]


def _residuals(model: Model) -> Compiled:
    return Compiled(model.dynamic.inputs, [model.dynamic.residuals])
