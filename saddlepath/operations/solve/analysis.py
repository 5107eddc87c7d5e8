"""The responses, moments and simulation that a solve is asked for, and their units in words."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from saddlepath.errors import Notice
from saddlepath.higher_order.dynamics import Dynamics
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.operations import Checked, Result, Work, with_nulls
from saddlepath.operations.solve.options import Options
from saddlepath.solving import Solved
from saddlepath.statespace.simulation import Start, responses_in_words, start_of

_SIMULATED_PERIODS = 200
_EXPLAIN_NULLS = ("nonstationary", "zero_variance")

Part = tuple[Any, Sequence[Notice]]


def analyse(work: Work, request: Options, dynamics: Dynamics, setting: Setting | None) -> Part:
    asked = {name: request[name] for name in ("irf", "moments", "simulation") if name in request}
    solved, higher = dynamics
    sizes = {name: size_of(name, options, vars(solved.solution)) for name, options in asked.items()}
    if sizes:
        work.check_size(sum(sizes.values()), max(sizes, key=sizes.__getitem__))
    parts: dict[str, Callable[[Dynamics, Options], Part]] = {
        "irf": responses,
        "moments": _moments,
        "simulation": functools.partial(_simulation, setting),
    }
    result: Result = {}
    notices: list[Notice] = []
    with np.errstate(over="ignore", invalid="ignore"):  # encoding refuses what overflowed
        for name, options in asked.items():
            result[name], more = parts[name](dynamics, options)
            notices += more
    units = _units(asked, solved)
    return result | {"units": _higher_units(asked, higher, units, notices) if higher else units}, notices


def size_of(part: str, options: Options, solution: Options) -> int:
    variables = len(set(options.get("variables") or solution["variables"]))
    shocks = max(len(solution["shocks"]), 1)
    if part == "irf":
        return int(options["periods"] * variables * (len(set(options.get("shocks") or ())) or shocks))
    if part == "moments":
        return int(variables * (1 + variables + options["lags"] + shocks))
    return _simulated_periods(options) * (variables + shocks)


def _simulated_periods(options: Options) -> int:
    given = max(map(len, (options.get("shocks") or {}).values()), default=0)
    return int(options.get("periods") or given or _SIMULATED_PERIODS)


def responses(dynamics: Dynamics, options: Options) -> Part:
    asked = options["periods"], options["size"], options.get("shocks"), options.get("variables")
    found = dynamics.impulse_responses(*asked, options.get("start", "mean"))
    return found.by_name(), found.notices


def _moments(dynamics: Dynamics, options: Options) -> Part:
    found = dynamics.moments(options["lags"], options.get("hp_filter"), options.get("variables"))
    explained = any(notice.code in _EXPLAIN_NULLS for notice in found.notices)

    def by_variable(array: Array, columns: Sequence[str] | None = None) -> Result:
        rows = with_nulls(array, "moments") if explained else array.tolist()
        if columns is not None:
            rows = [dict(zip(columns, row, strict=True)) for row in rows]
        return dict(zip(found.variables, rows, strict=True))

    part = {
        **({} if found.mean is None else {"mean": by_variable(found.mean)}),
        "std": by_variable(found.std),
        "correlation": by_variable(found.correlation, found.variables),
        "autocorrelation": by_variable(found.autocorrelation),
        "variance_decomposition": by_variable(found.variance_decomposition, found.shocks),
    }
    return Checked(part) if explained else part, found.notices


def _simulation(setting: Setting | None, dynamics: Dynamics, options: Options) -> Part:
    start = start_of(setting, dynamics.solved) if setting else Start()
    given, seed, periods = options.get("shocks"), options["seed"], _simulated_periods(options)
    found = dynamics.simulate(periods, seed, given, options.get("variables"), start.states)
    notices = list(start.notices)
    if seed and given is not None:
        notices.append(Notice("without_effect", "The seed has no effect: with 'shocks', nothing is drawn."))
    return {
        "paths": dict(zip(found.variables, found.paths, strict=True)),
        "shocks": dict(zip(found.shocks, found.innovations, strict=True)),
    }, notices


def _units(asked: Options, solved: Solved) -> Result:
    if not solved.steady_state:
        variables = "deviations, in the units of the system's variables"
    elif not solved.logged:
        variables = "deviations from the steady state, in the model's units"
    elif len(solved.logged) == len(solved.steady_state):
        variables = "log deviations from the steady state (0.01 is 1%)"
    else:
        variables = "deviations from the steady state, in logs (0.01 is 1%) for the logged variables"
    units = {"variables": variables, "logged": list(solved.logged)}
    if "irf" in asked:
        units["irf"] = responses_in_words(asked["irf"]["size"])
    if "moments" in asked:
        smoothing = asked["moments"].get("hp_filter")
        filtered = f", after the HP filter with lambda {smoothing:g}" if smoothing else ""
        units["moments"] = f"theoretical{filtered}; the variance decomposition is in per cent"
    return units


def _higher_units(asked: Options, higher: HigherOrder, units: Result, notices: Sequence[Notice]) -> Result:
    units = units | {"variables": units["variables"].replace("steady state", "deterministic steady state")}
    if "irf" in asked:
        if asked["irf"].get("start") == "stochastic_steady_state":
            point = "from the stochastic steady state, with no other shock"
        else:
            point = "averaged over the ergodic distribution"
        units["irf"] = f"generalised {units['irf']}, {point}"
    if "moments" in asked:
        is_simulated = any(notice.code == "simulated_moments" for notice in notices)
        kind = (
            f"{'simulated' if is_simulated else 'theoretical'}, of the pruned system of order {higher.order}"
        )
        kind += (
            ", with means in levels and all else in logs for the logged variables" if units["logged"] else ""
        )
        units["moments"] = units["moments"].replace("theoretical", kind)
        units["moments"] += " and of first order; means are never filtered"
    return units
