"""The paths of a model or a system whose future is known."""

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.errors import Notice
from saddlepath.matrix_forms.paths import system_paths
from saddlepath.model.model import Model
from saddlepath.numerics import Array
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, longest_side
from saddlepath.perfect_foresight.solver import Paths, model_paths
from saddlepath.render.bound_tables import bound_table
from saddlepath.render.tables import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_SYSTEM_PERIODS = 40
_SETTLED = 0.005  # a share of a path's whole range


def perfect_foresight(work: Work) -> Result:
    return _of_system(work) if "system" in work.request else _of_model(work)


def _of_system(work: Work) -> Result:
    request, system = work.request, work.system()
    periods = request.get("periods", _SYSTEM_PERIODS)
    # An estimate first: the number of paths is known only once the matrices are read.
    work.check_size(periods * longest_side(system), "periods")
    x0, z = request.get("x0"), request.get("z")
    paths = system_paths(system, periods, x0, z, request["z_beyond"], request["method"])
    work.check_size(paths.values.size, "periods")
    if z is None and request["z_beyond"] != "hold_last":
        notice = Notice("without_effect", "'z_beyond' has no effect without 'z'.")
        paths = dataclasses.replace(paths, notices=[*paths.notices, notice])
    return _result(paths, None, "those of the system's variables")


def _of_model(work: Work) -> Result:
    request, setting = work.request, work.setting()
    description, periods = setting.model.description, request.get("periods")
    series = len(description.declared) + len(description.multipliers)
    if description.lmmcp and description.complementarities:
        series += len(description.declared) + len(description.complementarities)
    work.check_size((periods or description.experiment.periods or 0) * series, "periods")
    given = (request.get(name) for name in ("initial", "exogenous", "exogenous_beyond"))
    return _result(model_paths(setting, periods, *given), setting.model, "levels")


def _result(paths: Paths, model: Model | None, units: str) -> Result:
    others = {"multipliers": dict(paths.multipliers), "binding": dict(paths.binding)}
    if paths.unconstrained is not None:
        others["unconstrained_paths"] = dict(zip(paths.names, paths.unconstrained, strict=True))
    return {
        "paths": dict(zip(paths.names, paths.values.copy(order="C"), strict=True)),
        **{name: series for name, series in others.items() if series},
        "residual": paths.residual,
        "method": paths.method,
        "units": units,
        **labels_and_warnings(model, paths.notices),
    }


def _table(result: Result) -> Rows:
    kinds = {"multiplier": "multipliers", "unconstrained": "unconstrained_paths"}
    others = {kind: result.get(part, {}) for kind, part in kinds.items()}
    return bound_table(result["paths"], others, result.get("binding", {}))


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.bound_figures import draw_bounds
    from saddlepath.render.pictures.panels import Panels, draw_panels

    title, without = "Transition under perfect foresight", result.get("unconstrained_paths", {})
    paths = np.array([*result["paths"].values(), *without.values()])
    # A multiplier rests at its bound, and the periods of interest are those in which it leaves it.
    spells = {
        f"{name} is {'off' if marked[-1] else 'at'} its bound": [each != marked[-1] for each in marked]
        for name, marked in result.get("binding", {}).items()
    }
    periods = _until_settled(paths)
    note = "In levels" if result["units"] == "levels" else "In the system's units"
    if periods < paths.shape[1]:
        note += f"; the first {periods} of {paths.shape[1]} periods, after which the paths have settled"
    series = {name: values[:periods] for name, values in result["paths"].items()}
    if "binding" not in result:
        return draw_panels(Panels(title, note, {"": series}, result["labels"], False))
    without = {name: values[:periods] for name, values in without.items()}
    return draw_bounds(title, note, series, without, spells, result["labels"])


def _until_settled(paths: Array) -> int:
    """How many periods to draw. The whole of a long horizon would squeeze the transition."""
    allowed = _SETTLED * np.ptp(paths, axis=1, keepdims=True) + 1e-10 * np.abs(paths).max()
    moving = np.flatnonzero((np.abs(paths - paths[:, -1:]) > allowed).any(axis=0))
    periods = max(20, int(1.2 * moving.max(initial=0)))
    return periods if periods < 0.7 * paths.shape[1] else int(paths.shape[1])


_FIELDS = "system periods initial exogenous exogenous_beyond x0 z z_beyond method"
OPERATION = Operation(perfect_foresight, _FIELDS.split(), _table, _figure)
