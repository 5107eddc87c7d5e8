"""The likelihood of a request's data, as a quantity of a sweep or the objective of a calibration."""

from collections.abc import Callable, Mapping
from typing import Any

from saddlepath.data.table import DataTable
from saddlepath.errors import Notice
from saddlepath.estimation.posterior import Likelihood
from saddlepath.forecasting.request import SAMPLE_FIELDS, idle_notices, options_of, require_data
from saddlepath.forecasting.sample import unobserved_notices
from saddlepath.language.reader import for_data
from saddlepath.model.model import Model, Setting

FIELDS = (*SAMPLE_FIELDS, "data_in_logs", "as_in_file")

ReadTable = Callable[[Any], DataTable]


def is_asked(request: Mapping[str, Any]) -> bool:
    reported = any(entry.get("log_likelihood") for entry in request.get("report") or ())
    return reported or request.get("objective") == "log_likelihood"


def model_for(model: Model, request: Mapping[str, Any]) -> Model:
    return for_data(model) if is_asked(request) else model


def unused_data(request: Mapping[str, Any]) -> list[Notice]:
    return [] if is_asked(request) else idle_notices(request, FIELDS, "without the log likelihood")


def likelihood_of(
    setting: Setting, request: Mapping[str, Any], read_table: ReadTable
) -> tuple[Likelihood, Mapping[str, Any], list[Notice]]:
    """With the sample's fields. It refuses faulty data, whether or not the `setting` has a solution."""
    given = {name: request[name] for name in FIELDS if name in request}
    # Here `log_linear` is false by default, which must not pass for a choice against the file's.
    if request.get("log_linear") or "log_linear" in request.get("given", ()):
        given["log_linear"] = request["log_linear"]
    options, notices = options_of(given | {"steady_state": {"seed": request.get("seed") or 0}}, setting)
    require_data(options)
    likelihood = Likelihood(setting.model, read_table(options["data"]), options)
    notices += [*likelihood.window.notices, *unobserved_notices(setting, likelihood.window.series)]
    return likelihood, options, notices
