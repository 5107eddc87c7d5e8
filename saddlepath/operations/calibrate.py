"""The parameters at which a model comes nearest to its targets."""

import dataclasses

from saddlepath.calibration import fit, likelihood
from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from saddlepath.render.tables import Rows


def calibrate(work: Work) -> Result:
    model = work.model()
    calibration = fit.calibrate(model, work.request, work.progress, work.table)
    result = dataclasses.asdict(calibration)
    del result["notices"]
    if calibration.log_likelihood is None:
        del result["log_likelihood"]
    return result | labels_and_warnings(model, calibration.notices)


def _table(result: Result) -> Rows:
    columns = ["quantity", "value", "model", "deviation"]
    yield ["kind", "name", "target", "value", "deviation"]
    yield from (["parameter", name, None, value, None] for name, value in result["parameters"].items())
    yield from (["target", *map(target.get, columns)] for target in result["targets"])
    if "log_likelihood" in result:
        yield ["objective", "log_likelihood", None, result["log_likelihood"], None]


_FIELDS = "log_linear order seed free objective targets weight_matrix deviations method max_evaluations"
OPERATION = Operation(calibrate, [*_FIELDS.split(), *likelihood.FIELDS], _table)
