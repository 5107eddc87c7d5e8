"""The paths of a model under surprises, with constraints that bind now and then."""

from typing import TYPE_CHECKING

from saddlepath.constraints.occbin import occbin_paths, periods_of
from saddlepath.language.reader import for_occbin, with_constraints
from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from saddlepath.render.bound_tables import bound_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def occbin(work: Work) -> Result:
    request, model = work.request, work.model()
    if "constraints" in request:
        model = with_constraints(model, request["constraints"])
    setting = for_occbin(model).at(dict(sorted(request["parameters"].items())))
    description = setting.model.description
    periods = periods_of(description, request.get("periods"))
    work.check_size(
        periods * (2 * len(description.declared) + len(description.occbin.constraints)), "periods"
    )
    paths = occbin_paths(setting, periods, request.get("surprises"))
    return {
        "paths": dict(zip(paths.names, paths.values, strict=True)),
        "linear_paths": dict(zip(paths.names, paths.linear, strict=True)),
        "binding": dict(paths.binding),
        "residual": paths.residual,
        **labels_and_warnings(setting.model, paths.notices),
    }


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.bound_figures import draw_bounds

    spells = {f"{name} binds": periods for name, periods in result["binding"].items()}
    title = "Surprises under occasionally binding constraints"
    return draw_bounds(title, "In levels", result["paths"], result["linear_paths"], spells, result["labels"])


OPERATION = Operation(
    occbin,
    ["periods", "surprises", "constraints"],
    lambda result: bound_table(result["paths"], {"linear": result["linear_paths"]}, result["binding"]),
    _figure,
)
