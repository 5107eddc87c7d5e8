"""What the filter, the forecast and the score do alike with a request and with their answer."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from saddlepath.errors import InvalidRequest, Notice, Place, listing
from saddlepath.forecasting.economy import Economy, Options, Scale
from saddlepath.model.description import Description
from saddlepath.model.model import Setting
from saddlepath.numerics import Array

# The fields that say which data the model meets, and how.
SAMPLE_FIELDS = ("data", "observed", "first", "last", "presample", "demean", "start")
FIELDS = (*SAMPLE_FIELDS, "log_linear", "data_in_logs", "steady_state", "as_in_file")


def options_of(request: Options, setting: Setting) -> tuple[dict[str, Any], list[Notice]]:
    """The request, with the fields that it leaves to the file's estimation or calib_smoother filled in."""
    description = setting.model.description
    options, notices = options_for_estimating(request, description)
    command, passed = description.measurement.command, setting.overrides.keys() | setting.correlations.keys()
    kept = [name for name in description.measurement.priors if name not in passed]
    if command and command.word == "estimation" and kept and "data" in options:
        message = (
            f"The file's estimation on line {command.place.line} is not run, so {listing(kept)} keeps the "
            "value that it has before that, and not the start in estimated_params."
        )
        notices.insert(0, Notice("not_estimated", message))
    return options, notices


def options_for_estimating(request: Options, description: Description) -> tuple[dict[str, Any], list[Notice]]:
    """The same, without a word about estimated parameters."""
    measurement = description.measurement
    given = {name: value for name, value in request.items() if value is not None}
    if not (command := measurement.command):
        return given, []
    where = f"The file's {command.word} on line {command.place.line}"
    notices = []
    left, data = [], given.get("data")
    if isinstance(data, Mapping) and data.keys() & {"file", "base64"}:
        left += [f"data.{name}" for name in command.fields.get("data", {}).keys() - {"file", *data}]
    if not request.get("as_in_file"):
        asked = ("demean", "log_linear", "data_in_logs", "presample", "start", "last")
        left += [name for name in asked if command.fields.get(name) and name not in given]
        left += ["first"] if command.fields["first"] > 1 and "first" not in given else []
    if left and data is not None:
        message = f"{where} sets {listing(map(repr, sorted(left)))}, which this request leaves out."
        advice = "" if request.get("as_in_file") else " To follow the file, set 'as_in_file'."
        notices.append(Notice("option_skipped", message + advice))
    if not request.get("as_in_file"):
        return given, notices if data is not None else []
    for name, fault in command.faults.items():
        if name not in given:
            raise fault
    fields = dict(command.fields)
    if "initial" in given and "data" not in given:
        fields = {name: value for name, value in fields.items() if name not in SAMPLE_FIELDS}
    elif "data" not in fields | given:
        raise InvalidRequest(f"{where} names no datafile.", hint="Give 'data'.", place=command.place)
    return fields | given, [*notices, *command.notices]


def require_data(options: Options) -> None:
    if "data" not in options:
        hint = "Give 'data'."
        if options.get("as_in_file"):
            hint += " The file has no estimation or calib_smoother that names any."
        else:
            hint += " To take those that the file's estimation or calib_smoother names, set 'as_in_file'."
        raise InvalidRequest("There are no data.", hint=hint, place=Place(field="data"))


def idle_notices(request: Options, names: Sequence[str], why: str) -> list[Notice]:
    """A warning for those of the fields that the request sets."""
    idle = [f"'{name}'" for name in names if request.get(name)]
    return [Notice("without_effect", f"{listing(idle)} has no effect {why}.")] if idle else []


def by_name(names: Sequence[str], values: Array) -> dict[str, Array]:
    """From [period, name]."""
    return dict(zip(names, np.ascontiguousarray(values.T), strict=True))


def centres(economy: Economy, scale: Scale, names: Sequence[str]) -> Mapping[str, float]:
    chosen, rows = economy.choose(names, "variables")
    return dict(zip(chosen, scale.shown(scale.centre[rows], rows).tolist(), strict=True))
