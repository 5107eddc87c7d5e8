"""All that is given in a perfect-foresight problem: the file's experiment, with the request laid over it."""

from collections.abc import Mapping, Sequence

import numpy as np

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    NoSteadyState,
    Notice,
    Place,
    listing,
    positions,
)
from saddlepath.model.description import dated, past
from saddlepath.model.model import Setting
from saddlepath.model.values import UnknownValues
from saddlepath.perfect_foresight.complementarity import Bounds
from saddlepath.perfect_foresight.endpoints import Endpoints
from saddlepath.perfect_foresight.stacked import PeriodEquations


class Scenario:
    """`path` holds the given values, and the terminal ones as the guess of the rest."""

    def __init__(
        self,
        setting: Setting,
        bounds: Bounds | None,
        equations: PeriodEquations,
        periods: int,
        initial: Mapping[str, float],
        exogenous: Mapping[str, Sequence[float]],
        beyond: str | None,
    ) -> None:
        self._setting, self._equations, self._periods = setting, equations, periods
        self._description = setting.model.description
        self._first = equations.lags
        self.notices: list[Notice] = []
        columns = self._exogenous_columns(exogenous)
        history = [(*self._past(key), value) for key, value in initial.items()]
        if beyond and not exogenous:
            self.notices.append(
                Notice("without_effect", "'exogenous_beyond' has no effect without 'exogenous'.")
            )
        if self._description.experiment.periods and setting.covariance.any():
            message = "The file's variances have no effect under perfect foresight, which has no surprises."
            self.notices.append(Notice("without_effect", message))
        self.endpoints = Endpoints(setting, bounds)
        if beyond != "steady_state":
            self._hold_last(exogenous, columns, chosen=beyond is not None)
        self.path = np.tile(self.endpoints.terminal, (equations.lags + periods + equations.leads, 1))
        self._fill_history()
        for name, date, value in history:
            self._set_past(name, date, value)
        self._fill_planned_shocks(but=exogenous)
        for column, values in zip(columns, exogenous.values(), strict=True):
            self.path[self._first : self._first + len(values), column] = values
        self._check_known()

    def _exogenous_columns(self, exogenous: Mapping[str, Sequence[float]]) -> list[int]:
        found = positions(exogenous, self._description.exogenous, "exogenous variable", "exogenous")
        for name, values in exogenous.items():
            if not 0 < len(values) <= self._periods:
                raise InvalidRequest(
                    f"'{name}' has {len(values)} values, but needs from 1 to {self._periods}.",
                    hint="Raise 'periods', or shorten the list." if len(values) else None,
                    place=Place(field=f"exogenous.{name}"),
                )
        return [self._equations.size + index for index in found]

    def _past(self, key: str) -> tuple[str, int]:
        name, date = past(key)
        known = [*self._description.declared, *self._description.multipliers, *self._description.exogenous]
        positions([name], known, "variable", "initial")
        if not any(other == name and lead <= date for other, lead in self._equations.terms):
            message = f"The initial value of {key} has no effect: no equation holds {dated(name, date)}."
            self.notices.append(Notice("initial_without_effect", message))
        return name, date

    def _set_past(self, name: str, date: int, value: float) -> None:
        if self._first + date >= 0:
            self.path[self._first + date, self.endpoints.column[name]] = value

    def _hold_last(self, exogenous: Mapping[str, Sequence[float]], columns: list[int], chosen: bool) -> None:
        before, held = self.endpoints.terminal, self.endpoints.terminal.copy()
        held[columns] = [values[-1] for values in exogenous.values()]
        lasting = [name for name, i in zip(exogenous, columns, strict=True) if held[i] != before[i]]
        if not lasting:
            return
        way_back = (
            "For a temporary change, end the list with the usual value, or set 'exogenous_beyond' to "
            "'steady_state'."
        )
        try:
            self.endpoints.end_at(held[self._equations.size :])
        except NoSteadyState as error:
            error.hint = f"The last value of {listing(lasting)} holds for ever. {way_back}"
            raise
        if not chosen:
            stays = listing(f"{name} stays at {exogenous[name][-1]:g}" for name in lasting)
            self.notices.append(
                Notice("permanent_change", f"After its list ends, {stays} for ever. {way_back}")
            )

    def _fill_history(self) -> None:
        history = self._description.experiment.history
        self.path[: self._first] = self.endpoints.initial if history is None else 0.0
        values = self.endpoints.evaluate(list((history or {}).values()), self.endpoints.initial)
        for (name, period), value in zip(history or {}, values, strict=True):
            self._set_past(name, period - 1, value)
        start = self._description.experiment.start
        for name, value in zip(
            start, self.endpoints.evaluate(list(start.values()), self.endpoints.initial), strict=True
        ):
            self._set_past(name, -1, value)

    def _fill_planned_shocks(self, but: Mapping[str, Sequence[float]]) -> None:
        for shock in self._description.experiment.shocks:
            if shock.name in but:
                continue
            first, last = max(shock.first, 1), min(shock.last, self._periods + self._equations.leads)
            if shock.first < first:
                message = (
                    f"The file's shock to {shock.name} in period 0 is left out, as Dynare leaves it out. "
                )
                message += "To set that value, use histval, or 'initial' in the request."
                self.notices.append(Notice("shock_before_start", message))
            values = np.array(self.endpoints.evaluate(shock.values, self.endpoints.terminal))
            if len(values) > 1:
                values = values[first - shock.first : max(last + 1 - shock.first, 0)]
            cells = self.path[self._first + first - 1 : self._first + last, self.endpoints.column[shock.name]]
            cells[:] = cells * values if shock.multiplies else values
            if last < shock.last:
                message = (
                    f"The file sets {shock.name} up to period {shock.last}, beyond the last one simulated."
                )
                self.notices.append(Notice("shock_beyond_horizon", f"{message} That part is left out."))

    def _check_known(self) -> None:
        """Every value that an equation reads, and that is not solved for, must be a number."""
        unknown = ~np.isfinite(self.path)
        unknown[self._first : self._first + self._periods, : self._equations.size] = False
        missing = dict.fromkeys(
            name
            for name, lead in self._equations.terms
            if unknown[
                self._first + lead : self._first + lead + self._periods, self.endpoints.column[name]
            ].any()
        )
        if not missing:
            return
        experiment = self._description.experiment
        nodes = [node for shock in experiment.shocks if shock.name in missing for node in shock.values]
        nodes += [node for stage in experiment.stages for node in stage.values.values()]
        nodes += [*(experiment.history or {}).values(), *experiment.start.values()]
        causes = UnknownValues(self._description, self._setting.overrides).causes(
            {str(node): node for node in nodes}
        )
        detail = f"The experiment gives no finite value to {listing(missing)}"
        hint = "Give the values under 'initial' or 'exogenous' in the request, or as numbers in the file."
        for cause in causes.values():
            raise cause.error(detail, hint)
        raise InvalidModel(f"{detail}.", hint=hint)
