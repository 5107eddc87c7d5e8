"""The states in which a path starts and ends, by Dynare's rules, and whether the path reaches its end."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from saddlepath.errors import (
    LimitExceeded,
    NoSteadyState,
    Notice,
    NoUniqueSolution,
    SaddlepathError,
    apart,
    listing,
)
from saddlepath.model.description import Stage, dated
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.numerics.scaling import USUAL_MOVE
from saddlepath.perfect_foresight.complementarity import Bounds
from saddlepath.perfect_foresight.newton import errors_of
from saddlepath.perfect_foresight.stacked import Stacked
from saddlepath.perturbation.solution import Solution
from saddlepath.solving import solve_model
from saddlepath.steady.finder import SteadyState, find_steady_state
from saddlepath.steady.units import unusual_units

_STEADY = 1e-6
# A variable has arrived when this share of its greatest distance from its terminal value is left.
_ARRIVED = 1e-3


class Endpoints:
    """The values before the first period and after the last: variables first, then exogenous variables."""

    def __init__(self, setting: Setting, bounds: Bounds | None) -> None:
        description = setting.model.description
        self.setting, self.bounds, self.size = setting, bounds, len(description.variables)
        self.names = [*description.variables, *description.exogenous]
        self.column = {name: index for index, name in enumerate(self.names)}
        self.notices: list[Notice] = []
        self._computed: dict[int, float] = {}  # what the file's `steady` statements have found, by node
        stages = description.experiment.stages
        last_endval = max((n for n, stage in enumerate(stages) if stage.kind == "endval"), default=None)
        if last_endval is None and description.experiment.periods is None:
            # No experiment is set up, so an initval block is only a guess.
            self.initial = self.terminal = self._steady(setting, "initial", self.bounds)
            return
        state, initial = np.zeros(len(self.names)), None
        given = np.zeros(len(self.names), dtype=bool)
        for number, stage in enumerate(stages):
            if number == last_endval:
                initial = state.copy()
            if stage.kind == "steady":
                state = self._steady(
                    self._at(stage, state, given), "initial" if initial is None else "terminal"
                )
                given[:] = True
                self._computed |= {node: state[self.column[name]] for name, node in stage.results.items()}
            else:
                columns = [self.column[name] for name in stage.values]
                state[columns], given[columns] = self.evaluate(list(stage.values.values()), state), True
                self._fill_expectations(state)
        self.initial, self.terminal = state if initial is None else initial, state

    def evaluate(self, nodes: Sequence[int], state: Array) -> list[float]:
        levels = dict(zip(self.names, state.tolist(), strict=True))
        return self.setting.model.description.evaluate(nodes, self.setting.overrides, levels, self._computed)

    def end_at(self, exogenous: Array) -> None:
        """End in the steady state of other exogenous values."""
        setting = self.setting_near(self.terminal[: self.size], exogenous)
        self.terminal = self._steady(setting, "terminal", self.bounds)

    def setting_near(self, guess: Array, exogenous: Array) -> Setting:
        return replace(self.setting, exogenous=exogenous, guess=guess, closed_form=np.full(self.size, np.nan))

    def units(self) -> Array:
        """The variables' units, as the equations near the terminal state show them."""
        values, exogenous = np.split(self.terminal, [self.size])
        setting, units = replace(self.setting, exogenous=exogenous), {}
        with contextlib.suppress(LimitExceeded):  # only the linear solver limits the leads and lags
            coefficients = setting.model.dynamic.derivatives(values, exogenous, setting.parameters)
            deviations = np.full(len(setting.model.description.shocks), USUAL_MOVE)
            units = unusual_units(setting, values, coefficients, deviations)
        return np.array([units.get(name, 1.0) for name in self.names[: self.size]])

    def _fill_expectations(self, state: Array) -> None:
        setting, (values, exogenous) = self.setting, np.split(state, [self.size])
        if setting.model.description.hidden:
            state[: self.size] = setting.model.static.with_expectations(values, exogenous, setting.parameters)

    def _at(self, stage: Stage, state: Array, given: Array) -> Setting:
        """The model as a `steady` statement sees it."""
        setting, variables, state = self.setting, self.names[: self.size], state.copy()
        if policy := setting.model.description.policy:
            # A planner's closed form may read the instruments, whose best values the setting has found.
            instruments = [self.column[name] for name in policy.conditional]
            state[instruments] = setting.closed_form[instruments]
        parameters = self._replaced(
            setting.parameters, setting.model.parameter_names, stage.parameters, state
        )
        closed_form = self._replaced(np.full(self.size, np.nan), variables, stage.values, state)
        exogenous = self._replaced(state[self.size :], self.names[self.size :], stage.values, state)
        guess = np.where(given, state, np.nan)[: self.size]
        return replace(
            setting, parameters=parameters, exogenous=exogenous, guess=guess, closed_form=closed_form
        )

    def _replaced(self, values: Array, names: Sequence[str], nodes: Mapping[str, int], state: Array) -> Array:
        result, named = values.copy(), [index for index, name in enumerate(names) if name in nodes]
        result[named] = self.evaluate([nodes[names[index]] for index in named], state)
        return result

    def _steady(self, setting: Setting, which: str, bounds: Bounds | None = None) -> Array:
        """A file's own `steady` takes no `bounds`, as in Dynare."""
        try:
            steady = bounds.steady_state(setting) if bounds else find_steady_state(setting)
        except NoSteadyState as error:
            detail = f"For the {which} state: {error.detail}"
            raise NoSteadyState(detail, hint=error.hint, place=error.place, **error.facts) from None
        self.notices += [
            replace(each, message=f"For the {which} state: {each.message}") for each in steady.notices
        ]
        return np.concatenate((steady.values, setting.exogenous))


class Terminal:
    def __init__(self, system: Stacked, endpoints: Endpoints) -> None:
        self._system, self._description = system, endpoints.setting.model.description
        self._values, exogenous = np.split(endpoints.terminal, [endpoints.size])
        self._sizes = np.maximum(np.abs(self._values), system.units)
        self._solution: Solution | None = None
        self._notices: list[Notice] = []
        self._must_arrive = False
        equations = system.equations
        if not equations.looks_ahead:
            return
        at_rest = np.tile(endpoints.terminal, (equations.lags + 1 + equations.leads, 1))
        errors = errors_of(Stacked(equations, 1, system.constants, system.units), at_rest)[0]
        if errors.max() > _STEADY:
            row = int(errors.argmax())
            self._notices.append(_not_steady(self._description.equations[row].label, row in system.bounded))
            return
        self._must_arrive = True
        setting, steady = (
            endpoints.setting_near(self._values, exogenous),
            SteadyState(self._values, 0.0, "given"),
        )
        setting = endpoints.bounds.imposed(setting) if endpoints.bounds else setting
        try:
            self._solution = solve_model(setting, steady, diagnose=False).solution
        except SaddlepathError as error:
            if isinstance(error, NoUniqueSolution):
                self._notices.append(_not_unique(error.code))

    def distance(self, path: Array) -> float:
        """The furthest that any variable strays, in units of its terminal value if that is above one."""
        return float((self._distances(path) / self._sizes).max())

    def late(self, path: Array) -> list[int]:
        """The declared variables that have not arrived by the last period."""
        if not self._must_arrive:
            return []
        distances, rounding = self._distances(path), 1e-8 * self._sizes
        far = distances[-1] > np.maximum(_ARRIVED * distances.max(axis=0), rounding)
        return [index for index in range(len(self._description.declared)) if far[index]]

    def notices(self, path: Array) -> Iterator[Notice]:
        yield from self._notices
        if late := self.late(path):
            names, last = self._description.variables, path[self._system.unknown][-1]
            where = listing((_gap(names[index], last[index], self._values[index]) for index in late), 3)
            roots = self._solution.determinacy.eigenvalues if self._solution else np.zeros(0)
            advice = "raise 'periods'."
            if (np.abs(roots - 1) < 1e-6).any():
                advice += " But the model has a unit root, so a level need never return, and more periods "
                advice += "may not help: then give endval the level at which the path should settle."
            detail = f"The path has not reached the terminal state by its last period: {where}."
            yield Notice("horizon_too_short", f"{detail} It may be distorted; {advice}")

    def saddle_path(self) -> Array | None:
        """The first-order solution, as a matrix from the last `lags` periods to the `leads` after them."""
        solution, equations = self._solution, self._system.equations
        if solution is None or self._system.periods < equations.lags:
            return None
        lags, size = equations.lags, equations.size
        led = equations.columns[equations.dates > 0]
        if ((led >= len(solution.variables)) & (led < size)).any():
            return None  # the solution leaves out hidden variables
        cells = [dated(name, date) for date in range(-lags, 0) for name in equations.names[:size]]
        states = np.array(solution.states, dtype=str)[:, None] == np.array(cells, dtype=str)
        rule = np.zeros((equations.leads, size, lags * size))
        for ahead in rule:
            ahead[: len(solution.variables)] = solution.transition @ states
            states = solution.state_transition @ states
        return rule.reshape(equations.leads * size, lags * size)

    def _distances(self, path: Array) -> Array:
        return np.asarray(np.abs(path[self._system.unknown] - self._values))


def _gap(name: str, last: float, terminal: float) -> str:
    reached, wanted = apart(last, terminal)
    return f"{name} is at {reached}, which is {abs(last - terminal):.3g} away from {wanted}"


def _not_steady(equation: str, is_bounded: bool) -> Notice:
    advice = "Unless the model grows, put 'steady;' after the last initval or endval."
    if is_bounded:
        equation = f"the complementarity condition of {equation}"
        advice = "A 'steady;' ignores bounds, so give values that keep them in the last initval or endval."
    return Notice(
        "terminal_not_steady",
        f"The path ends at the file's values as they stand, and they are no steady state: {equation} does "
        f"not hold there. {advice}",
    )


def _not_unique(code: str) -> Notice:
    return Notice(
        code,
        f"Near its terminal state the model has no unique stable solution ({code}), so this path rests on "
        "where the horizon ends. A solve of the model gives the cause.",
    )
