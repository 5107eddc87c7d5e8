"""Impulse responses, and simulations that start at the steady state or at a file's `histval`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Notice,
    Place,
    counted,
    listing,
    positions,
    select,
)
from saddlepath.model.description import dated, past
from saddlepath.model.model import Setting
from saddlepath.model.values import UnknownValues
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.perturbation.structure import structure_of
from saddlepath.solving import Solved
from saddlepath.statespace.system import StateSpace, ordering_notices


@dataclass(frozen=True)
class Responses:
    shocks: Sequence[str]
    variables: Sequence[str]
    values: Array  # [shock, variable, period], in deviations; period 0 is the impact
    notices: Sequence[Notice] = ()

    def by_name(self) -> dict[str, dict[str, Array]]:
        """By shock, and then by variable."""
        by_shock = zip(self.shocks, self.values, strict=True)
        return {shock: dict(zip(self.variables, paths, strict=True)) for shock, paths in by_shock}


def responses_in_words(size: str | float) -> str:
    named = {"std": "one standard deviation", 1.0: "one standard deviation", "unit": "size 1"}
    return f"responses to a shock of {named.get(size) or f'{size:g} standard deviations'}"


@in_range()
def impulse_responses(
    system: StateSpace,
    periods: int,
    size: str | float = "std",
    shocks: Sequence[str] | None = None,
    variables: Sequence[str] | None = None,
) -> Responses:
    """The paths from the steady state after each shock hits once.

    `size` is "std", a number of standard deviations, or "unit": one shock at 1 and the others at 0.
    In standard deviations, the impulse is a column of the covariance's Cholesky factor.
    """
    shocks, impulses, notices = impulses_of(system, size, shocks)
    variables, rows = select(variables, system.variables, "variable", "irf.variables")
    values = np.empty((periods, len(rows), len(shocks)))
    values[:1] = system.D[rows] @ impulses
    A, C, states = system.A, system.C[rows], system.B @ impulses
    for response in values[1:]:
        C.dot(states, response)  # in a small model the call is the cost, and `@` is several times slower
        states = A.dot(states)
    return Responses(shocks, variables, np.ascontiguousarray(values.T), notices)


def impulses_of(
    system: StateSpace, size: str | float, shocks: Sequence[str] | None
) -> tuple[list[str], Array, list[Notice]]:
    """The chosen shocks, and for each a column with the values of all shocks."""
    shocks, columns = select(shocks, system.shocks, "shock", "irf.shocks")
    if size == "unit":
        return shocks, np.eye(len(system.shocks))[:, columns], []
    factor = system.factor[:, columns]
    notices = ordering_notices(system.covariance, system.shocks) + _idle_notices(shocks, factor)
    return shocks, factor if size == "std" else factor * float(size), notices


def _idle_notices(shocks: Sequence[str], factor: Array) -> list[Notice]:
    idle = [name for name, column in zip(shocks, factor.T, strict=True) if not column.any()]
    message = (
        f"A shock with no variance of its own has responses of zero: {listing(idle)}. "
        'Give it a standard deviation, or ask for the size "unit".'
    )
    return [Notice("zero_variance_shock", message)] if idle else []


@dataclass(frozen=True)
class Simulation:
    variables: Sequence[str]
    paths: Array  # [variable, period], in deviations
    shocks: Sequence[str]
    innovations: Array  # [shock, period], in the shocks' own units


@in_range()
def simulate(
    system: StateSpace,
    periods: int,
    seed: int = 0,
    shocks: Mapping[str, Sequence[float]] | None = None,
    variables: Sequence[str] | None = None,
    start: Array | None = None,
) -> Simulation:
    """From the steady state, or the states `start`, feed in normal draws or `shocks`, each as a surprise.

    With `shocks` nothing is drawn: a shock left out, and every period after the end of a list, is zero.
    """
    variables, rows = select(variables, system.variables, "variable", "simulation.variables")
    innovations = innovations_of(system, periods, seed, shocks)
    states = np.zeros((periods, len(system.A)))
    states[1:] = innovations.T[:-1] @ system.B.T
    if start is not None:
        states[0] = start
    for period in range(1, periods):
        states[period] += system.A @ states[period - 1]
    paths = system.C[rows] @ states.T + system.D[rows] @ innovations
    return Simulation(variables, paths, system.shocks, innovations)


def innovations_of(
    system: StateSpace, periods: int, seed: int, shocks: Mapping[str, Sequence[float]] | None
) -> Array:
    """[shock, period]: those that are given, or else normal draws."""
    if shocks is None:
        # Drawn period by period, so that a longer simulation extends a shorter one.
        return system.factor @ np.random.default_rng(seed).standard_normal((periods, len(system.shocks))).T
    innovations = np.zeros((len(system.shocks), periods))
    rows = positions(shocks, system.shocks, "shock", "simulation.shocks")
    for row, (name, values) in zip(rows, shocks.items(), strict=True):
        if len(values) > periods:
            raise InvalidRequest(
                f"Shock '{name}' has {len(values)} values for {counted(periods, 'period')}.",
                hint=f"Set simulation.periods to {len(values)} or more.",
                place=Place(field=f"simulation.shocks.{name}"),
            )
        innovations[row, : len(values)] = values
    return innovations


class Start(NamedTuple):
    states: Array | None = None  # in deviations; None is the steady state
    notices: Sequence[Notice] = ()


def _carriers(setting: Setting, solved: Solved) -> tuple[list[tuple[str, int]], dict[str, float]]:
    """What each state stands for, dated from the period before the first, and every steady state."""
    description, structure = setting.model.description, structure_of(setting.model)
    levels = [*solved.steady_state.values(), *solved.hidden]
    names = [*description.variables, *description.exogenous]
    steady = dict(zip(names, [*levels, *setting.exogenous.tolist()], strict=True))
    return [structure.origins[row] for row in structure.state_rows], steady


def start_at(setting: Setting, solved: Solved, initial: Mapping[str, float], in_logs: bool = False) -> Start:
    """From a request's `initial`, with the rest at the steady state. `in_logs` is for logged variables."""
    description, (carriers, steady) = setting.model.description, _carriers(setting, solved)
    states, idle, given = np.zeros(len(carriers)), [], set()
    for key, level in initial.items():
        (name, date), place = past(key), Place(field=f"initial.{key}")
        positions([name], [*description.declared, *description.exogenous], "variable", "initial")
        if (name, date) in given:
            raise InvalidRequest(f"'initial' gives {dated(name, date)} twice.", place=place)
        given.add((name, date))
        if name in solved.logged and not in_logs and level <= 0:
            raise InvalidRequest(f"{key} is {level:g}, and its log is taken.", place=place)
        if (name, date + 1) not in carriers:
            idle.append(key)
        elif name in solved.logged:
            logged = level if in_logs else np.log(level)
            states[carriers.index((name, date + 1))] = logged - np.log(steady[name])
        else:
            states[carriers.index((name, date + 1))] = level - steady[name]
    message = f"The initial value of {listing(idle)} has no effect: the solution has no such state."
    return Start(states, [Notice("initial_without_effect", message)] if idle else [])


def start_of(setting: Setting, solved: Solved, what: str = "the simulation") -> Start:
    """As in Dynare, `histval` gives levels, and a state that it leaves out has the level zero."""
    description = setting.model.description
    if description.experiment.history is None:
        return Start()
    given, (carriers, steady) = _values(setting, solved), _carriers(setting, solved)
    states, at_zero, without_log = np.zeros(len(carriers)), [], []
    for index, (name, period) in enumerate(carriers):
        level = given.get((name, period), 0.0)
        if name in solved.logged and level <= 0:
            without_log.append(dated(name, period - 1))
            continue
        states[index] = np.log(level / steady[name]) if name in solved.logged else level - steady[name]
        if (name, period) not in given and steady[name]:
            at_zero.append(dated(name, period - 1))
    notices = []
    if at_zero:
        message = f"histval leaves out {listing(at_zero)}, so {what} starts with a level of zero "
        notices.append(Notice("histval_incomplete", message + "there, as Dynare's does."))
    if without_log:
        message = f"histval gives no positive level to {listing(without_log)}, whose log is taken, so "
        notices.append(Notice("histval_incomplete", f"{message}{what} starts at the steady state there."))
    if idle := [f"{name}({period})" for name, period in given if (name, period) not in carriers]:
        message = f"In histval, {listing(idle)} has no effect: the solution has no such state."
        notices.append(Notice("initial_without_effect", message))
    return Start(states, notices)


def _values(setting: Setting, solved: Solved) -> dict[tuple[str, int], float]:
    description, history = setting.model.description, setting.model.description.experiment.history or {}
    found = {
        node: solved.steady_state[name]
        for stage in description.experiment.stages
        for name, node in stage.results.items()
    }
    values = description.evaluate(list(history.values()), setting.overrides, unknowns=found)
    for ((name, period), node), value in zip(history.items(), values, strict=True):
        if not np.isfinite(value):
            detail = f"histval gives no finite value to {name}({period})"
            for cause in UnknownValues(description, setting.overrides).causes({name: node}).values():
                raise cause.error(detail, "Write the value as a number.")
            raise InvalidModel(f"{detail}.")
    return dict(zip(history, values, strict=True))
