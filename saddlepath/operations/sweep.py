"""A model solved at many parameter values: a whole sweep, or one piece of it."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.calibration import likelihood
from saddlepath.errors import Notice
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, with_nulls
from saddlepath.render.tables import Rows, header
from saddlepath.sweep import solver
from saddlepath.sweep.points import count_points, few_notices

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sweep(work: Work) -> Result:
    """A piece has the `span` of its points in the grid, and the `total` number of points."""
    request, model, earlier = work.request, work.model(), work.checkpoint
    points = count_points(request)
    columns = len(request.get("grid") or request["draws"][0]) + len(request["report"])
    work.check_size(request.get("total", points) * columns, "report")
    start, stop = request.get("span", (0, points))
    done = len(earlier["status"]) if earlier else 0

    def result_of(swept: solver.Swept) -> Result:
        result = {
            "parameters": {name: values.tolist() for name, values in swept.parameters.items()},
            "status": swept.status,
            "quantities": swept.labels,
            "values": with_nulls(swept.values, "values"),
            **labels_and_warnings(model, swept.notices),
        }
        return _join([earlier, result]) if earlier else result

    def after_each_point(count: int, so_far: Callable[[], solver.Swept]) -> None:
        work.progress((done + count) / (stop - start))
        work.save(lambda: result_of(so_far()))

    return result_of(solver.sweep(model, request, start + done, stop, after_each_point, work.table))


def _join(results: Sequence[Result]) -> Result:
    def joined(lists: Iterable[list[Any]]) -> list[Any]:
        return list(itertools.chain.from_iterable(lists))

    first, warnings = results[0], joined(result["warnings"] for result in results)
    return first | {
        "parameters": {
            name: joined(result["parameters"][name] for result in results) for name in first["parameters"]
        },
        "status": joined(result["status"] for result in results),
        "values": joined(result["values"] for result in results),
        "warnings": [vars(notice) for notice in few_notices(Notice(**warning) for warning in warnings)],
    }


def _table(result: Result) -> Rows:
    status, *names = header(["status"], result["parameters"])
    yield [*names, status, *result["quantities"]]
    for *point, values in zip(
        *result["parameters"].values(), result["status"], result["values"], strict=True
    ):
        yield [*point, *values]


def _figure(result: Result) -> "Figure":
    """The quantities against the parameter if only one varies, and otherwise the map of determinacy."""
    from saddlepath.render.pictures.determinacy_map import draw_map
    from saddlepath.render.pictures.panels import Panels, draw_panels

    parameters, status = result["parameters"], result["status"]
    varied = [name for name, values in parameters.items() if len(set(values)) > 1]
    if len(varied) != 1 or not result["quantities"] or "unique" not in status:
        return draw_map(parameters, status, result["labels"])
    across, order = parameters[varied[0]], np.argsort(parameters[varied[0]], kind="stable").tolist()
    series = {
        name: [result["values"][point][column] for point in order]
        for column, name in enumerate(result["quantities"])
    }
    note = f"{status.count('unique'):,} of {len(status):,} points have a unique solution"
    axis = (varied[0], [across[point] for point in order])
    return draw_panels(Panels(f"Sweep over {varied[0]}", note, {"": series}, {}, False, axis))


OPERATION = Operation(
    sweep,
    ["log_linear", "order", "seed", "grid", "draws", "quick", "report", *likelihood.FIELDS],
    _table,
    _figure,
    _join,
)
