"""The solution of a model or a system, with its responses, moments and a simulation."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.bands.draws import BANDS, Draws
from saddlepath.bands.percentiles import percentiles
from saddlepath.errors import InvalidRequest, Notice, Place, listing, select
from saddlepath.higher_order.labelled import DERIVATIVES, count_derivatives, higher_part, risk_correction
from saddlepath.higher_order.moments import pruned_moments
from saddlepath.higher_order.paths import BURN_IN, generalised_responses, pruned_simulation
from saddlepath.higher_order.solver import HigherOrder, check_order, solve_higher
from saddlepath.matrix_forms.solver import linearize_system, solve_system
from saddlepath.model.description import Command, Description, SimpleRule
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.operations import Checked, Operation, Result, Work, digest, labels_and_warnings, with_nulls
from saddlepath.perturbation.solution import LAWS
from saddlepath.policy.welfare import multipliers, policy_report, with_hidden_shown
from saddlepath.render.round_tables import band_edges
from saddlepath.render.tables import Rows, by_period, header, path_table
from saddlepath.solving import Solved, linearize, solve_model
from saddlepath.statespace.moments import moments
from saddlepath.statespace.simulation import Start, impulse_responses, simulate, start_of
from saddlepath.statespace.system import state_space
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SIMULATED_PERIODS = 200
_UNASKED_DERIVATIVES = 2_500_000
_EXPLAIN_NULLS = ("nonstationary", "zero_variance")

Options = Mapping[str, Any]
_Part = tuple[Any, Sequence[Notice]]


def solve(work: Work) -> Result:
    if "posterior" in work.request:
        return _over_posterior(work)
    setting = None if "system" in work.request else work.setting()
    return _answer(work, setting, *_completed(work, setting.model.description if setting else None))


def _completed(work: Work, description: Description | None) -> tuple[Options, Sequence[Notice]]:
    """The request with what the file's first run and the format add to it."""
    request = work.request
    notices: Sequence[Notice] = ()
    if description and request["as_in_file"]:
        request = _as_in_file(request, description.command)
        notices = list(_order_notices(request, description.command))
    if description:
        notices = [*notices, *_unused_options(request, description)]
    if work.format != "json" and not request.keys() & {"irf", "simulation"}:
        request = {**request, "irf": {"periods": 40, "size": "std"}}
    return request, notices


def _over_posterior(work: Work) -> Result:
    """The model is the one that was estimated, which in a file may stand after the first run."""
    draws, (request, notices) = Draws(work, errors=False), _completed(work, work.model().description)
    asked = {name: request[name] for name in ("irf", "moments") if name in request}

    def at_centre(own: Work) -> Result:
        own.solved = None  # the cache knows a solution by the request's own parameters
        return _answer(own, own.setting_for_data(), request, notices)

    def at_draw(own: Work) -> Result:
        setting = own.setting_for_data()
        solved, higher = to_order(setting, request)
        analysis, more = _analyse(own, asked, solved, higher, setting)
        warnings = labels_and_warnings(None, [*solved.notices, *more])
        return {"steady_state": solved.steady_state, **analysis, **warnings}

    result, bands = draws.at_centre(at_centre), request.get("bands", BANDS)
    sizes = (_size(name, options, result["solution"]) for name, options in asked.items())
    work.check_size(sum(sizes) * (2 + 2 * len(bands)), "bands")
    found = percentiles(draws, at_draw, result, ["steady_state", *asked], bands)
    return result | {"posterior": draws.facts() | found, "warnings": draws.warnings(result)}


def _answer(work: Work, setting: Setting | None, request: Options, notices: Sequence[Notice]) -> Result:
    higher = None
    if setting and request.get("order", 1) > 1:
        solved, higher = to_order(setting, request)
    else:
        solved = work.solved = work.solved or _in_row_order(
            to_order(setting, request)[0] if setting else _solve_system(work)
        )
    analysis, more_notices = _analyse(work, request, solved, higher, setting)
    solution = _solution(solved)
    if higher:
        more_notices = [*more_notices, *_add_higher_order(work, higher, solution)]
    if request["linearization"]:
        analysis["linearization"] = _linearization(setting, request)
    if setting and setting.model.description.policy:
        planner, about_planner = _planner(work, setting, request, solved, higher)
        analysis, more_notices = analysis | planner, [*more_notices, *about_planner]
    parameters = setting.named_parameters() if setting else {}
    return {
        "key": digest([work.model_id, parameters] if setting else request["system"]),
        "method": solved.solution.method,
        "parameters": parameters,
        **solution,
        **analysis,
        **labels_and_warnings(setting.model if setting else None, [*solved.notices, *notices, *more_notices]),
    }


def _planner(
    work: Work, setting: Setting, request: Options, solved: Solved, higher: HigherOrder | None
) -> _Part:
    description, (found, notices) = setting.model.description, policy_report(setting, solved, higher)
    result = {"policy": found, **multipliers(description, solved.hidden)}
    if "multipliers" in result and "irf" in request and not request["irf"].get("variables"):
        options = {**request["irf"], "variables": description.multipliers}
        work.check_size(
            sum(_size("irf", each, vars(solved.solution)) for each in (options, request["irf"])), "irf"
        )
        whole = with_hidden_shown(description, solved)
        higher = higher and dataclasses.replace(higher, solved=whole)
        result["multipliers"]["irf"] = _responses(whole, higher, options)[0]
    return result, notices


def _steady_state(setting: Setting, request: Mapping[str, Any]) -> SteadyState:
    return find_steady_state(setting, SteadyOptions(**request["steady_state"]))


def to_order(setting: Setting, request: Mapping[str, Any]) -> tuple[Solved, HigherOrder | None]:
    """Solves the model as the request's `steady_state`, `method`, `log_linear` and `order` ask."""
    if (order := request.get("order", 1)) > 1:
        check_order(setting.model, order)
    steady = _steady_state(setting, request)
    solved = solve_model(setting, steady, request["method"], request["log_linear"])
    return solved, solve_higher(setting, steady, solved, order) if order > 1 else None


def _solve_system(work: Work) -> Solved:
    found = solve_system(work.system(), work.request["method"])
    return Solved(found.solution, found.covariance, {}, {}, [], found.solution.notices)


def _solution(solved: Solved) -> Result:
    solution = solved.solution
    return {
        "steady_state": solved.steady_state,
        "determinacy": Checked(solution.determinacy.as_data()),
        "solution": {
            "variables": list(solution.variables),
            "states": list(solution.states),
            "shocks": list(solution.shocks),
            "transition": solution.transition,
            "impact": solution.impact,
        },
        "matrices": _matrices(solution.matrices),
        "matrix_labels": _lists(solution.labels),
        "accuracy": {
            "residual": solution.residual,
            "forward_error": solution.forward_error if math.isfinite(solution.forward_error) else None,
        },
    }


def _add_higher_order(work: Work, higher: HigherOrder, result: Result) -> list[Notice]:
    names, notices = higher.solved.solution.variables, []
    result["solution"] |= {"order": higher.order, "risk_correction": risk_correction(higher)}
    result["accuracy"]["higher_order_residual"] = higher.residual

    wanted = work.request.get("derivatives")
    _, rows = select(None if wanted in (None, True) else wanted or (), names, "variable", "derivatives")
    count = len(rows) * count_derivatives(higher)
    if wanted is None and count > min(_UNASKED_DERIVATIVES, work.limits.max_answer_numbers):
        message = f"The rule has {count:,} higher derivatives, which are left out. For those of some "
        notices.append(Notice("derivatives_left_out", message + "variables, list these under 'derivatives'."))
    elif rows:
        work.check_size(count, "derivatives")
        for name in (name for name, order in DERIVATIVES.items() if order <= higher.order):
            result["solution"][name], _ = higher_part(higher, name, rows)

    for name in ("stochastic_steady_state", "euler_errors"):
        if work.request.get(name) is not False:
            part, more = higher_part(higher, name)
            result[name], notices = Checked(part), notices + more
    return notices


def _linearization(setting: Setting | None, request: Mapping[str, Any]) -> Result:
    if setting:
        shown = linearize(setting, _steady_state(setting, request), request["log_linear"])
    else:
        shown = linearize_system(request["system"])
    return {
        "equations": shown.equations,
        "matrices": _matrices(shown.matrices),
        "labels": _lists(shown.labels),
    }


def _matrices(matrices: Mapping[str, Array]) -> Result:
    return {letter: np.asarray(matrix, float) for letter, matrix in matrices.items()}


def _lists(labels: Mapping[str, Sequence[str]]) -> Result:
    return {axis: list(names) for axis, names in labels.items()}


def _as_in_file(request: Mapping[str, Any], command: Command) -> dict[str, Any]:
    """The request with the options of the file's stoch_simul. The user's own, in `given`, win."""
    variables, given = command.variables, request["given"]
    irf = {"periods": command.irf, "size": "std", "shocks": command.irf_shocks, "variables": variables}
    moments = {"lags": command.lags, "hp_filter": command.hp_filter, "variables": variables}
    simulation = {"periods": command.periods, "seed": 0, "variables": variables}
    completed = {**request, "log_linear": given.get("log_linear", command.log_linear)}
    for name, options, asked in (
        ("irf", irf, command.irf),
        ("moments", moments, command.moments),
        ("simulation", simulation, command.periods),
    ):
        written = given.get(name, {})
        if written is None:
            continue
        if asked:
            completed[name] = options | written
        elif name in given:
            completed[name] = (
                request[name] | {key: value for key, value in options.items() if value} | written
            )
    return completed


def _order_notices(request: Mapping[str, Any], command: Command) -> Iterator[Notice]:
    """Where the answer is not of the order, or the kind, that Dynare would give for the file."""
    if (order := request.get("order", 1)) == 1:
        yield from command.notices
    elif order < command.order:
        message = f"The file's stoch_simul asks for order {command.order}; this answer is of order {order}."
        yield Notice("option_skipped", message)
    if order > 1 and command.order > 1 and not command.pruning and request.keys() & {"moments", "simulation"}:
        message = "The file does not ask for pruning, but moments and paths here are always pruned. Without "
        yield Notice(
            "pruned", message + "it, Dynare's variances are of first order and its paths may explode."
        )


def _unused_options(request: Mapping[str, Any], description: Description) -> Iterator[Notice]:
    """Warnings for what the file asks and this solve does not apply."""
    command, experiment = description.command, description.experiment
    if not request["as_in_file"]:
        unfiltered = "moments" in request and not request["moments"].get("hp_filter")
        asked = {
            "loglinear": command.log_linear and not request["log_linear"],
            "hp_filter": command.hp_filter and unfiltered,
        }
        if names := [name for name, is_left in asked.items() if is_left]:
            message = f"The file's stoch_simul has {listing(names)}, which this request does not ask for. "
            yield Notice("option_skipped", message + "To follow the file, set 'as_in_file'.")
    if (rule := description.simple_rule) != SimpleRule() and not rule.place:
        yield Notice(
            "without_effect", "osr_params and optim_weights have an effect only on the optimal rule."
        )
    if experiment.history is not None and "simulation" not in request:
        yield Notice("without_effect", "histval has no effect here: it starts a simulation or a transition.")
    if planned := dict.fromkeys(shock.name for shock in experiment.shocks):
        message = f"The file's values by period for {listing(planned)} have no effect on a "
        yield Notice("without_effect", message + "stochastic solution. They apply under perfect foresight.")


def _analyse(
    work: Work, request: Options, solved: Solved, higher: HigherOrder | None, setting: Setting | None
) -> _Part:
    asked = {name: request[name] for name in ("irf", "moments", "simulation") if name in request}
    sizes = {name: _size(name, options, vars(solved.solution)) for name, options in asked.items()}
    if sizes:
        work.check_size(sum(sizes.values()), max(sizes, key=sizes.__getitem__))
    parts: dict[str, Callable[[Solved, HigherOrder | None, Options], _Part]] = {
        "irf": _responses,
        "moments": _moments,
        "simulation": functools.partial(_simulation, setting),
    }
    result: Result = {}
    notices: list[Notice] = []
    with np.errstate(over="ignore", invalid="ignore"):  # encoding refuses what overflowed
        for name, options in asked.items():
            result[name], more = parts[name](solved, higher, options)
            notices += more
    units = _units(asked, solved)
    return result | {"units": _higher_units(asked, higher, units, notices) if higher else units}, notices


def _size(part: str, options: Options, solution: Options) -> int:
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


def _responses(solved: Solved, higher: HigherOrder | None, options: Options) -> _Part:
    asked = options["periods"], options["size"], options.get("shocks"), options.get("variables")
    if higher:
        found = generalised_responses(higher, *asked, options.get("start", "mean"))
    else:
        found = impulse_responses(state_space(solved.solution, solved.covariance), *asked)
    by_shock = zip(found.shocks, found.values, strict=True)
    return {shock: dict(zip(found.variables, rows, strict=True)) for shock, rows in by_shock}, found.notices


def _moments(solved: Solved, higher: HigherOrder | None, options: Options) -> _Part:
    asked = options["lags"], options.get("hp_filter"), options.get("variables")
    if higher:
        found = pruned_moments(higher, *asked)
    else:
        found = moments(state_space(solved.solution, solved.covariance), *asked)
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


def _simulation(
    setting: Setting | None, solved: Solved, higher: HigherOrder | None, options: Options
) -> _Part:
    start = start_of(setting, solved) if setting else Start()
    given, seed, periods = options.get("shocks"), options["seed"], _simulated_periods(options)
    asked = periods, seed, given, options.get("variables"), start.states
    if higher:
        found = pruned_simulation(higher, *asked)
    else:
        found = simulate(state_space(solved.solution, solved.covariance), *asked)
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
        size = asked["irf"]["size"]
        named = {"std": "one standard deviation", 1.0: "one standard deviation", "unit": "size 1"}
        units["irf"] = f"responses to a shock of {named.get(size) or f'{size:g} standard deviations'}"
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
        elif higher.order == 3 and higher.long_run.has_unit_roots:
            point = f"averaged over the states {BURN_IN} periods after the stochastic steady state"
        else:
            point = "averaged over the ergodic distribution"
        units["irf"] = f"generalised {units['irf']}, {point}"
    if "moments" in asked:
        is_simulated = any(notice.code == "simulated_moments" for notice in notices)
        kind = (
            f"{'simulated' if is_simulated else 'theoretical'}, of the pruned system of order {higher.order}"
        )
        units["moments"] = units["moments"].replace("theoretical", kind)
        units["moments"] += " and of first order; means are in levels, and unfiltered"
    return units


def _in_row_order(solved: Solved) -> Solved:
    """BLAS rounds differently in another memory order, and a cached solution must give the same bits."""
    arrays = [solved.covariance, *(getattr(solved.solution, name) for name in LAWS)]
    if all(array.flags.c_contiguous for array in arrays):
        return solved
    laws: dict[str, Any] = {name: np.ascontiguousarray(getattr(solved.solution, name)) for name in LAWS}
    solution = dataclasses.replace(solved.solution, **laws)
    return dataclasses.replace(solved, solution=solution, covariance=np.ascontiguousarray(solved.covariance))


def _require_series(result: Result, what: str) -> None:
    if not result.keys() & {"irf", "simulation"}:
        detail = f"This result has neither responses nor a simulation to give as {what}."
        raise InvalidRequest(detail, hint='Add "irf": {} to the request.', place=Place(field="format"))


def _table(result: Result) -> Rows:
    """The responses or, if there are none, the simulation."""
    _require_series(result, "CSV")
    if "irf" not in result:
        paths, shocks = result["simulation"]["paths"], result["simulation"]["shocks"]
        yield from path_table(
            paths | {f"({name})" if name in paths else name: row for name, row in shocks.items()}
        )
        return
    names = next(iter(result["irf"].values()), ())
    if posterior := result.get("posterior"):
        yield header(["statistic", "shock", "period"], names)
        statistics = {f"at_{posterior['point']}": result, "median": posterior["median"]}
        for statistic, part in (statistics | band_edges(posterior["bands"])).items():
            for shock, series in part["irf"].items():
                yield from ([statistic, shock, *row] for row in by_period(series))
        return
    yield header(["shock", "period"], names)
    for shock, series in result["irf"].items():
        yield from ([shock, *row] for row in by_period(series))


def _figure(result: Result) -> "Figure":
    from saddlepath.render.panels import Panels, draw_panels

    _require_series(result, "a picture")
    units, labels = result["units"], result["labels"]
    if units["logged"] and len(units["logged"]) < len(result["solution"]["variables"]):
        labels = labels | {name: f"{labels.get(name, '')} (log)".strip() for name in units["logged"]}
    note = _sentence(units["variables"])
    if "irf" in result and "order" in result["solution"]:
        title, _, point = units["irf"].partition(", ")
        scale = "logs as fractions (0.01 is 1%)" if units["logged"] else "in the model's units"
        units, note = units | {"irf": title}, f"Order {result['solution']['order']}, {point}; {scale}"
    if "irf" not in result:
        return draw_panels(Panels("Simulation", note, {"": result["simulation"]["paths"]}, labels))
    title, shocks = _sentence(units["irf"]), list(result["irf"])
    if len(shocks) == 1:
        title += f": {labels.get(shocks[0]) or shocks[0]}"
    if not (posterior := result.get("posterior")):
        return draw_panels(Panels(title, note, result["irf"], labels))
    # The bands of several shocks lie on one another, so each then has only its widest.
    shares = sorted(posterior["bands"], key=float)[0 if len(shocks) == 1 else -1 :]
    bands = [(band["lower"]["irf"], band["upper"]["irf"]) for band in map(posterior["bands"].get, shares)]
    note = f"Medians of {posterior['draws']:,} draws"
    if shares:
        note += f", {listing(f'{100 * float(share):.10g}%' for share in shares)} bands"
    note += f"; {units['variables']}"
    return draw_panels(Panels(title, note, posterior["median"]["irf"], labels, bands=bands))


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


_FIELDS = "system method log_linear steady_state irf moments simulation linearization as_in_file"
_FIELDS += " order derivatives euler_errors posterior posterior_draws bands"
OPERATION = Operation(solve, _FIELDS.split(), _table, _figure)
