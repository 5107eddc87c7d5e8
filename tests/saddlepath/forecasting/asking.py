"""Runs the filter, the forecast and the score in this process, from a request as the service checks it."""

import functools
from pathlib import Path

import numpy as np
import orjson
import pytest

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


def work_of(operation, model, data=None, **fields):
    """`model` is a file of FOLDER, a .mod file's text or a JSON model, and `data` such a file or columns."""
    if isinstance(model, str):
        compiled = _compiled(text(model) if model.endswith(".mod") else model)
    else:
        compiled = read_model(model)
    given = {} if data is None else {"data": text(data) if isinstance(data, str) else data}
    declared = OPERATIONS[operation]
    sent = orjson.loads(orjson.dumps({"model": "m", **given, **fields}, option=orjson.OPT_SERIALIZE_NUMPY))
    request = declared.request.model_validate(sent).model_dump(exclude={"model"}, exclude_none=True)
    return Work(request, lambda: compiled)


def answer_of(operation, result):
    body = encode(result)
    OPERATIONS[operation].result.model_validate_json(body)
    return orjson.loads(body)


def ask(operation, model, data=None, **fields):
    return answer_of(operation, operation_named(operation).run(work_of(operation, model, data, **fields)))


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


def hold(result, checks):
    """Each check has a path `at`, what `is` there, to `within` what, and perhaps an `index`."""
    for check in checks:
        got = functools.reduce(dict.__getitem__, check["at"].split("/"), result)
        _compare(got, check["is"], check.get("within", 0), check.get("index"))


def _compare(got, expected, within, index):
    if isinstance(expected, dict):
        for name, value in expected.items():
            _compare(got[name], value, within, index)
    else:
        chosen = [got[place] for place in index] if index and isinstance(expected, list) else got
        assert chosen == pytest.approx(expected, abs=within)
