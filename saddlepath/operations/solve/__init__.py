"""The solution of a model or a system, with its responses, moments and a simulation."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from saddlepath.bands.draws import BANDS, Draws
from saddlepath.bands.percentiles import percentiles
from saddlepath.errors import Notice, select
from saddlepath.higher_order.dynamics import Dynamics
from saddlepath.higher_order.labelled import DERIVATIVES, count_derivatives, higher_part, risk_correction
from saddlepath.higher_order.solver import HigherOrder, check_order, solve_higher
from saddlepath.matrix_forms.solver import linearize_system, solve_system
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.operations import Checked, Operation, Result, Work, digest, labels_and_warnings
from saddlepath.operations.solve.analysis import Part, analyse, responses, size_of
from saddlepath.operations.solve.options import Options, completed
from saddlepath.operations.solve.output import figure, table
from saddlepath.perturbation.solution import LAWS
from saddlepath.policy.welfare import multipliers, policy_report, with_hidden_shown
from saddlepath.solving import Solved, linearize, solve_model
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

_UNASKED_DERIVATIVES = 2_500_000


def solve(work: Work) -> Result:
    if "posterior" in work.request:
        return _over_posterior(work)
    setting = None if "system" in work.request else work.setting()
    return _answer(work, setting, *completed(work, setting.model.description if setting else None))


def _over_posterior(work: Work) -> Result:
    """The model is the one that was estimated, which in a file may stand after the first run."""
    draws, (request, notices) = Draws(work, errors=False), completed(work, work.model().description)
    asked = {name: request[name] for name in ("irf", "moments") if name in request}

    def at_centre(own: Work) -> Result:
        own.solved = None  # the cache knows a solution by the request's own parameters
        return _answer(own, own.setting_for_data(), request, notices)

    def at_draw(own: Work) -> Result:
        setting = own.setting_for_data()
        dynamics = to_order(setting, request)
        analysis, more = analyse(own, asked, dynamics, setting)
        warnings = labels_and_warnings(None, [*dynamics.solved.notices, *more])
        return {"steady_state": dynamics.solved.steady_state, **analysis, **warnings}

    result, bands = draws.at_centre(at_centre), request.get("bands", BANDS)
    sizes = (size_of(name, options, result["solution"]) for name, options in asked.items())
    work.check_size(sum(sizes) * (2 + 2 * len(bands)), "bands")
    found = percentiles(draws, at_draw, result, ["steady_state", *asked], bands)
    return result | {"posterior": draws.facts() | found, "warnings": draws.warnings(result)}


def _answer(work: Work, setting: Setting | None, request: Options, notices: Sequence[Notice]) -> Result:
    if setting and request.get("order", 1) > 1:
        dynamics = to_order(setting, request)
    else:
        work.solved = work.solved or _in_row_order(
            to_order(setting, request).solved if setting else _solve_system(work)
        )
        dynamics = Dynamics(work.solved)
    (solved, higher), (analysis, more_notices) = dynamics, analyse(work, request, dynamics, setting)
    solution = _solution(solved)
    if higher:
        more_notices = [*more_notices, *_add_higher_order(work, higher, solution)]
    if request["linearization"]:
        analysis["linearization"] = _linearization(setting, request)
    if setting and setting.model.description.policy:
        planner, about_planner = _planner(work, setting, request, dynamics)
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


def _planner(work: Work, setting: Setting, request: Options, dynamics: Dynamics) -> Part:
    solved, higher = dynamics
    description, (found, notices) = setting.model.description, policy_report(setting, solved, higher)
    result = {"policy": found, **multipliers(description, solved.hidden)}
    if "multipliers" in result and "irf" in request and not request["irf"].get("variables"):
        options = {**request["irf"], "variables": description.multipliers}
        work.check_size(
            sum(size_of("irf", each, vars(solved.solution)) for each in (options, request["irf"])), "irf"
        )
        whole = with_hidden_shown(description, solved)
        higher = higher and dataclasses.replace(higher, solved=whole)
        result["multipliers"]["irf"] = responses(Dynamics(whole, higher), options)[0]
    return result, notices


def _steady_state(setting: Setting, request: Mapping[str, Any]) -> SteadyState:
    return find_steady_state(setting, SteadyOptions(**request["steady_state"]))


def to_order(setting: Setting, request: Mapping[str, Any]) -> Dynamics:
    """Solves the model as the request's `steady_state`, `method`, `log_linear` and `order` ask."""
    if (order := request.get("order", 1)) > 1:
        check_order(setting.model, order)
    steady = _steady_state(setting, request)
    solved = solve_model(setting, steady, request["method"], request["log_linear"])
    return Dynamics(solved, solve_higher(setting, steady, solved, order) if order > 1 else None)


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

    for name in ("stochastic_steady_state", *["euler_errors"] * work.request.get("euler_errors", True)):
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


def _in_row_order(solved: Solved) -> Solved:
    """BLAS rounds differently in another memory order, and a cached solution must give the same bits."""
    arrays = [solved.covariance, *(getattr(solved.solution, name) for name in LAWS)]
    if all(array.flags.c_contiguous for array in arrays):
        return solved
    laws: dict[str, Any] = {name: np.ascontiguousarray(getattr(solved.solution, name)) for name in LAWS}
    solution = dataclasses.replace(solved.solution, **laws)
    return dataclasses.replace(solved, solution=solution, covariance=np.ascontiguousarray(solved.covariance))


_FIELDS = "system method log_linear steady_state irf moments simulation linearization as_in_file"
_FIELDS += " order derivatives euler_errors posterior posterior_draws bands"
OPERATION = Operation(solve, _FIELDS.split(), table, figure)
