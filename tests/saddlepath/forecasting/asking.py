"""Runs the filter, the forecast and the score in this process, from a request as the service checks it."""

import functools
from pathlib import Path

import numpy as np
import orjson

from saddlepath.encoding import encode
from saddlepath.language.reader import read_model
from saddlepath.operations import Work, operation_named
from schemas.operations import OPERATIONS

FOLDER = Path(__file__).parents[2] / "data" / "round"


def text(name):
    return (FOLDER / name).read_text()


@functools.cache
def _compiled(mod):
    return read_model({"mod": mod})


def ask(operation, model, data=None, **fields):
    """`model` is a file of FOLDER, a .mod file's text or a JSON model, and `data` such a file or columns."""
    if isinstance(model, str):
        compiled = _compiled(text(model) if model.endswith(".mod") else model)
    else:
        compiled = read_model(model)
    given = {} if data is None else {"data": text(data) if isinstance(data, str) else data}
    declared = OPERATIONS[operation]
    sent = orjson.loads(orjson.dumps({"model": "m", **given, **fields}, option=orjson.OPT_SERIALIZE_NUMPY))
    request = declared.request.model_validate(sent).model_dump(exclude={"model"}, exclude_none=True)
    body = encode(operation_named(operation).run(Work(request, lambda: compiled)))
    declared.result.model_validate_json(body)
    return orjson.loads(body)


filtered, forecast, score = (functools.partial(ask, name) for name in ("filter", "forecast", "score"))


def columns(name, rows=None):
    """A table of FOLDER, or its first `rows`."""
    names, *lines = (line.split(",") for line in text(name).splitlines())
    return {
        name: [line[at] for line in lines[:rows]]
        if name == "dates"
        else np.array([float(line[at] or "nan") for line in lines[:rows]])
        for at, name in enumerate(names)
    }


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result["warnings"]}
