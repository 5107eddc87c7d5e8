"""The steady state of a model."""

from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from saddlepath.policy.welfare import multipliers
from saddlepath.render.tables import Rows
from saddlepath.solving import bounds_ignored
from saddlepath.steady.finder import SteadyOptions, find_steady_state


def steady_state(work: Work) -> Result:
    request, setting = work.request, work.setting()
    options = SteadyOptions(
        method=request["method"], from_scratch=request["from_scratch"], seed=request["seed"]
    )
    found = find_steady_state(setting, options)
    return {
        "steady_state": dict(zip(setting.model.description.declared, found.values.tolist(), strict=False)),
        **multipliers(setting.model.description, found.values.tolist()),
        "parameters": setting.named_parameters(),
        "residual": found.residual,
        "found_by": found.found_by,
        **labels_and_warnings(
            setting.model, [*setting.notices, *found.notices, *bounds_ignored(setting.model.description)]
        ),
    }


def _table(result: Result) -> Rows:
    yield ["variable", "value", "label"]
    yield from ([name, value, result["labels"].get(name)] for name, value in result["steady_state"].items())


OPERATION = Operation(steady_state, ["method", "from_scratch", "seed"], _table)
