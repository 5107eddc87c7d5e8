"""Solves the points of a sweep, each as a request of its own would be solved."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from saddlepath.calibration.likelihood import ReadTable, is_asked, model_for
from saddlepath.calibration.quantities import Quantities, fixed_parameters, point_text
from saddlepath.errors import Notice, NoUniqueSolution, SaddlepathError, counted
from saddlepath.model.model import Model, idle_errors
from saddlepath.numerics import Array
from saddlepath.steady.finder import SteadyOptions, find_steady_state
from saddlepath.sweep.points import few_notices, grid_notices, sweep_points


@dataclass(frozen=True)
class Swept:
    parameters: dict[str, Array]
    status: list[str]  # `unique`, or the code of the point's error
    labels: list[str]
    values: Array  # [point, quantity]; NaN at a failed point
    notices: list[Notice]


def sweep(
    model: Model,
    request: Mapping[str, Any],
    start: int,
    stop: int,
    after_each_point: Callable[[int, Callable[[], Swept]], None] | None = None,
    read_table: ReadTable | None = None,
) -> Swept:
    """Points `start` to `stop`. The callback gets how many are done, and a function that gives them."""
    (names, points), model = sweep_points(request, start, stop), model_for(model, request)
    fixed = fixed_parameters(model, request, names, "grid" if request.get("grid") else "draws")
    quantities = Quantities(model, request, "report")
    idle, about_errors = idle_errors(model.description, [] if is_asked(request) else [*fixed, *names])

    def overrides(row: list[float]) -> dict[str, float]:
        given = fixed | dict(zip(names, row, strict=True))
        return {name: value for name, value in given.items() if name not in idle} if idle else given

    if read_table:
        quantities.read_data(map(overrides, points), read_table)
    options = SteadyOptions(seed=request.get("seed") or 0, quick=bool(request.get("quick")))
    values = np.full((len(points), len(quantities.labels)), np.nan)
    status: list[str] = []
    notices = [*quantities.notices, *grid_notices(request), *about_errors]
    columns = np.array(points).reshape(len(points), len(names)).T

    def so_far() -> Swept:
        done = len(status)
        parameters = dict(zip(names, columns[:, :done], strict=True))
        return Swept(parameters, list(status), quantities.labels, values[:done], few_notices(notices))

    for number, row in enumerate(points):
        point = dict(zip(names, row, strict=True))
        try:
            setting = model.at(overrides(row))
            steady = find_steady_state(setting, options)
            solved = quantities.solve(setting, steady)
            values[number] = quantities.values(setting, steady, solved)
        except NoUniqueSolution as error:
            status.append(error.code)
        except SaddlepathError as error:
            status.append(error.code)
            notices.append(Notice(error.code, f"At {point_text(point)}: {error.detail}"))
        else:
            status.append("unique")
            notices += [*solved.notices, *quantities.last_notices]
            notices += [_diffuse(quantities.unit_roots)] if quantities.unit_roots else []
            notices += [_undefined(quantities.labels[i]) for i in np.flatnonzero(np.isnan(values[number]))]
        if after_each_point:
            after_each_point(number + 1, so_far)
    return so_far()


def _diffuse(unit_roots: int) -> Notice:
    return Notice(
        "diffuse_likelihood",
        f"At some or all points the likelihood starts diffuse in {counted(unit_roots, 'unit root')}. "
        "It can be compared only with those of points that have as many.",
    )


def _undefined(label: str) -> Notice:
    return Notice(
        "undefined_quantity",
        f"{label} does not exist at some points that have a solution: a variable has a unit root or does "
        "not move, or an expression cannot be evaluated.",
    )
