"""Piecewise-linear paths under surprises (Guerrieri and Iacoviello, 2015).

Each regime r is linearised at the steady state of the one in which nothing binds:

    A(r) E y(+1) + B(r) y + C(r) y(-1) + D(r) e + c(r) = 0

After each surprise agents expect no other, and foresee the regime of every period until the last spell ends.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from saddlepath.constraints.failures import endless, failure, spells, unsettled
from saddlepath.constraints.regimes import Regimes
from saddlepath.constraints.search import Search, Trial, sizes_of
from saddlepath.constraints.wedges import Reference
from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    NotConverged,
    Notice,
    Place,
    listing,
    positions,
)
from saddlepath.model.description import Description
from saddlepath.model.model import Setting
from saddlepath.model.values import UnknownValues
from saddlepath.numerics import Array
from saddlepath.solving import bounds_ignored
from saddlepath.steady.finder import find_steady_state

_PERIODS = 100
# Spells are looked for this far ahead at first, and at most.
_HORIZON, _LONGEST_HORIZON = 256, 1024
_TOLERANCE, _STEADY_ROUNDING = 1e-10, 1e-12

Surprises = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class PiecewisePaths:
    names: Sequence[str]
    values: Array  # [name, period], in levels
    linear: Array  # the same with no constraint
    binding: Mapping[str, Array]
    residual: float  # the largest error in the linearised equations, along any path that was expected
    notices: Sequence[Notice]


def periods_of(description: Description, periods: int | None) -> int:
    return periods or description.occbin.periods or _PERIODS


def occbin_paths(
    setting: Setting, periods: int | None = None, surprises: Surprises | None = None
) -> PiecewisePaths:
    """What is None comes from the file. The economy starts in its steady state."""
    description = setting.model.description
    if not description.occbin.constraints:
        hint = "Give 'constraints' in the request, or an occbin_constraints block in the file."
        raise InvalidRequest("The model has no constraints.", hint=hint, place=Place(field="constraints"))
    periods = periods_of(description, periods)
    shocks, notices = _shocks(setting, periods, surprises)
    steady, regimes = find_steady_state(setting), setting.model.derived(Regimes)
    with np.errstate(all="ignore"):  # an overflow ends as a failed check
        reference = Reference(setting, steady, regimes)
        _check_slack(reference)
        state = np.zeros(len(reference.impact) - len(regimes.names))
        linear = reference.follow(state, shocks @ reference.impact.T)
        if not np.isfinite(linear).all():
            raise NotConverged("The paths overflow.", hint="Look for a very large surprise.")
        history = _History(reference, periods, state)
        starts = np.flatnonzero(shocks.any(axis=1)).tolist()
        for first, end in zip(starts, [*starts[1:], periods], strict=False):
            history.advance(first, end, shocks[first])
    count = len(description.declared)
    values, linear = (
        (reference.steady[:count] + each[:, :count]).T.copy()
        for each in (history.path[regimes.lags :], linear)
    )
    notices = [*setting.notices, *steady.notices, *regimes.notices, *reference.notices, *notices]
    notices += bounds_ignored(description)
    binding = dict(zip(regimes.constraints, history.binding.T.copy(), strict=True))
    return PiecewisePaths(
        description.declared, values, linear, binding, history.residual, [*notices, *history.notices()]
    )


class _History:
    """What has happened so far, and the plan that agents hold."""

    def __init__(self, reference: Reference, periods: int, state: Array) -> None:
        self._reference, self._regimes, self._state = reference, reference.regimes, state
        regimes, count = reference.regimes, len(reference.regimes.constraints)
        self.path = np.zeros((regimes.lags + periods, len(regimes.names)))
        self.binding, self.residual = np.zeros((periods, count), bool), 0.0
        self._plan = np.zeros((0, count), bool)
        self._searched, self._never_relax = np.zeros(periods, bool), np.zeros(count, bool)

    def advance(self, first: int, end: int, shocks: Array) -> None:
        """From a surprise up to the next. As in Dynare, the search starts from the rest of the old plan."""
        reference, regimes = self._reference, self._regimes
        horizon = max(regimes.occbin.look_ahead or 0, _HORIZON, len(self._plan))
        past, opening = self.path[first : first + regimes.lags], reference.first_period(self._state, shocks)
        while True:
            linear = reference.watched(opening, horizon + regimes.leads)
            trial = self._consistent(Search(reference, np.vstack((past[:, regimes.watched], linear))), first)
            length = max(end - first, int(trial.plan.nonzero()[0].max(initial=0)) + 1)
            impulses = np.zeros((length + regimes.leads, len(opening)))
            impulses[0] = reference.impact @ shocks
            outcomes = reference.follow(self._state, impulses, trial.wedges)
            expected, states = outcomes[:, : len(regimes.names)], outcomes[:, len(regimes.names) :]
            sizes = sizes_of(window := np.vstack((past, expected)), reference.units, trial.wedges)
            self._check_equations(window, trial.plan, sizes, first)
            wrong = self._wrong_regimes(expected, states[-1], trial.plan, sizes, first)
            if not wrong.any():
                break
            if wrong[:horizon].any():
                detail = "The path that was computed fails its check against the conditions of {}."
                raise failure(regimes, wrong, first, detail, "The bound regime may be close to singular.")
            if horizon >= _LONGEST_HORIZON:
                raise endless(regimes, trial.plan if trial.plan[-1].any() else wrong, first)
            self._plan, horizon = trial.plan, 2 * horizon
        count = end - first
        self.path[regimes.lags + first : regimes.lags + end] = expected[:count]
        self.binding[first:end] = _fitted(trial.plan, count)
        self._state, self._plan = states[count - 1], trial.plan[count:]
        if trial.never_relaxes is not None:
            self._never_relax |= trial.never_relaxes

    def notices(self) -> list[Notice]:
        notices = []
        if self._searched.any():
            message = (
                f"After the surprise in {spells(self._searched, 0)} the usual iteration found no consistent "
                "regimes, and a wider search did. The path meets every condition, but others may as well."
            )
            notices.append(Notice("regimes_searched", message))
        if names := [f"'{self._regimes.constraints[index]}'" for index in np.flatnonzero(self._never_relax)]:
            message = (
                f"While {listing(names)} binds, both sides of its 'relax' are equal, so no period is ever "
                "set free again and a spell may be too long. Write 'relax' in a variable that still moves, "
                "such as a notional rate or a multiplier."
            )
            notices.append(Notice("relax_never_holds", message))
        return notices

    def _consistent(self, search: Search, first: int) -> Trial:
        trials = search.iterate(_fitted(self._plan, search.horizon))
        if trials[-1].is_consistent:
            return trials[-1]
        if (found := search.further()) is None:
            raise unsettled(self._regimes, trials, first)
        self._searched[first] = True
        return found

    def _check_equations(self, window: Array, plan: Array, sizes: Array, first: int) -> None:
        """Those in force must hold in every period, as a share of the size of their terms."""
        reference, regimes = self._reference, self._regimes
        periods = np.arange(regimes.lags, len(window) - regimes.leads)[:, None]
        terms = window.take((periods + regimes.date_leads) * window.shape[1] + regimes.date_names)
        residuals = np.abs(terms @ reference.slopes + reference.intercepts)
        when, which = regimes.in_force(plan)
        own = len(regimes.equations) - len(regimes.alternatives)
        bound = residuals[when, own + which]
        residuals[when, np.array(regimes.rows)[regimes.wedge_of[which]]] = residuals[:, own:] = 0.0
        residuals[when, own + which] = bound
        scales = sizes[regimes.date_names] @ np.abs(reference.slopes) + np.abs(reference.intercepts)
        if not (holds := residuals <= _TOLERANCE * scales).all():
            period, row = np.argwhere(~holds)[0].tolist()
            equation = regimes.equations[row]
            raise NotConverged(
                f"The path after the surprise in period {first + 1} fails its check: {equation.label} does "
                f"not hold in period {first + period + 1}.",
                hint="A regime may be close to singular, or the surprise too large to compute with.",
                place=equation.place,
                period=first + period + 1,
            )
        self.residual = max(self.residual, float(residuals.max()))

    def _wrong_regimes(self, expected: Array, state: Array, plan: Array, sizes: Array, first: int) -> Array:
        """Where a condition clearly contradicts the plan, for as long as the surprise has any effect."""
        reference, regimes, watched = self._reference, self._regimes, self._regimes.watched
        deviations = np.vstack((expected[:, watched], reference.ahead(state, reference.memory)))
        steady = reference.steady[watched]
        noise = _STEADY_ROUNDING * np.abs(steady) + _TOLERANCE * sizes[watched]
        margins = regimes.conditions.margins(steady + deviations, noise, reference.constants)
        asked = np.where(_fitted(plan, len(margins)), margins[:, 1], margins[:, 0])
        if (undefined := np.isnan(asked)).any():
            raise failure(regimes, undefined, first, "The condition has no real value for {}.", None)
        return np.asarray(asked > 0)


def _fitted(plan: Array, periods: int) -> Array:
    """Cut to so many periods, or filled up with free ones."""
    fitted = np.zeros((periods, plan.shape[1]), bool)
    fitted[: len(plan)] = plan[:periods]
    return fitted


def _check_slack(reference: Reference) -> None:
    regimes, levels = reference.regimes, reference.steady[reference.regimes.watched]
    noise = _STEADY_ROUNDING * (np.abs(levels) + 1e-2 * reference.units[regimes.watched])
    margins = regimes.conditions.margins(levels[None], noise, reference.constants)
    for (name, constraint), margin, holds in zip(
        regimes.occbin.constraints.items(), margins[0, 0], regimes.conditions.hold(margins)[0, 0], strict=True
    ):
        if holds or np.isnan(margin):
            fault = "holds" if holds else "has no real value"
            raise InvalidModel(
                f"The condition under which '{name}' binds {fault} in the steady state, so a spell would "
                "never end.",
                hint="Write the model in the regime of its steady state, and tag the other regime as bind."
                + " Its two sides are equal there, so a strict inequality may be meant." * bool(margin == 0),
                place=constraint.place,
                constraints=[name],
            )


def _shocks(setting: Setting, periods: int, surprises: Surprises | None) -> tuple[Array, list[Notice]]:
    """[period, shock]"""
    description = setting.model.description
    shocks, late = np.zeros((periods, len(description.shocks))), []
    if surprises is not None:
        columns = positions(surprises, description.shocks, "shock", "surprises")
        for column, (name, values) in zip(columns, surprises.items(), strict=True):
            shocks[: len(values), column] = values[:periods]
            late += [name] if any(values[periods:]) else []
    for planned in description.occbin.surprises if surprises is None else ():
        found = np.array(description.evaluate(planned.values, setting.overrides))
        if not np.isfinite(found).all():
            detail = f"The file gives no finite value to a surprise in {planned.name}"
            hint = "Give 'surprises' in the request, or numbers in the file."
            nodes = {str(node): node for node in planned.values}
            for cause in UnknownValues(description, setting.overrides).causes(nodes).values():
                raise cause.error(detail, hint)
            raise InvalidModel(f"{detail}.", hint=hint)
        if planned.name not in description.shocks or planned.first < 1:
            detail = f"A surprise needs a varexo and a period from 1 on; see that in {planned.name}."
            raise InvalidModel(detail)
        cells = shocks[planned.first - 1 : planned.last, description.shocks.index(planned.name)]
        cells[:] = found[: len(cells)] if len(found) > 1 else found
        late += [planned.name] if planned.last > periods else []
    notices = []
    if late:
        message = f"The surprises in {listing(sorted(set(late)))} after period {periods} are left out."
        notices.append(Notice("shock_beyond_horizon", f"{message} Raise 'periods' to see them."))
    elif not shocks.any():
        message = "There is no surprise, so the paths stay at the steady state. Give 'surprises'."
        notices.append(Notice("no_surprises", message))
    if description.experiment.history or description.experiment.shocks:
        message = "OccBin starts at the steady state and takes only surprises, as in Dynare, so the file's "
        notices.append(Notice("without_effect", message + "histval and foreseen shocks have no effect."))
    return shocks, notices
