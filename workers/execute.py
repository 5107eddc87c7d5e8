"""Turns a task into its answer. The pool, the job workers and the command line all compute through here."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import orjson
from cachetools import LRUCache

from saddlepath.encoding import encode
from saddlepath.errors import InvalidRequest, LimitExceeded, Limits, NotConverged, SaddlepathError
from saddlepath.language.reader import outline, read_model
from saddlepath.language.text import parse_json
from saddlepath.model.model import Model
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, operation_named
from saddlepath.render import MEDIA_TYPES
from saddlepath.render.tables import as_csv
from schemas.problems import ProblemError
from workers import datasets
from workers.encoding import pack, unpack
from workers.tasks import DECLARED_ORDER, DESCRIBE_DATA, Answer, ModelMissing, Task, as_answer, as_problem

log = logging.getLogger(__name__)

Save = Callable[[Callable[[], Any]], None]

# The cache is bounded in equations. A model counts as at least a minimum, which bounds their number too.
_MOST_MODELS, _MOST_EQUATIONS = 128, 10_000
_compiled: LRUCache[Hashable, tuple[Model, Mapping[str, Any]]] = LRUCache(
    _MOST_EQUATIONS,
    lambda held: min(
        max(len(held[0].description.equations), _MOST_EQUATIONS / _MOST_MODELS), _MOST_EQUATIONS
    ),
)


def execute(
    task: Task,
    limits: Mapping[str, int],
    progress: Callable[[float], None] | None = None,
    save: Save | None = None,
) -> Answer:
    """Every failure becomes a problem, except ModelMissing: the caller then sends the model's source."""
    try:
        if task.step == "render":
            return _rendered(task, orjson.loads(task.request["result"]))
        if task.packed:
            task = dataclasses.replace(task, request=parse_json(task.packed.decode()) | task.request)
        result, solution = _result(task, Limits(**limits), progress, save)
        attachment = result.pop("attachment", None)
        # Those of the request are about its encoding. A piece of a job may have none of its own.
        result["warnings"] = [*task.request.get("warnings", ()), *result.get("warnings", ())]
        body = datasets.as_lines(result) if task.operation == DESCRIBE_DATA else encode(result)
        if task.format != "json":
            return _rendered(task, orjson.loads(body), solution)
        return Answer(200, MEDIA_TYPES["json"], body, solution=solution, attachment=attachment)
    except ModelMissing:
        raise
    except Exception as error:
        return as_answer(_problem(error))


def _result(
    task: Task, limits: Limits, progress: Callable[[float], None] | None, save: Save | None
) -> tuple[Result, bytes | None]:
    """The result, and the solution for the cache if it was solved anew."""
    if task.operation == "describe":
        return _summary(task, *_model(task, limits)), None
    operation = _operation(task)
    if task.step == "join" and operation.join:
        return operation.join([orjson.loads(body) for body in task.request["results"]]), None
    cached = unpack(task.solution) if task.solution else None
    work = Work(
        task.request, lambda: _model(task, limits)[0], limits, task.model_id, task.format, solved=cached
    )
    work.progress, work.save = progress or work.progress, save or work.save
    work.checkpoint = orjson.loads(task.checkpoint) if task.checkpoint else None
    work.earlier = [orjson.loads(body) for body in task.earlier]
    result = operation.run(work)
    return result, pack(work.solved) if work.solved and not cached else None


def _operation(task: Task) -> Operation:
    return datasets.OPERATION if task.operation == DESCRIBE_DATA else operation_named(task.operation)


def _model(task: Task, limits: Limits) -> tuple[Model, Mapping[str, Any]]:
    """The compiled model, and its source."""
    # Models that differ only in the order of their keys share an id, but each answers in its own order.
    key = (task.model_id, *map(tuple, task.request.get(DECLARED_ORDER, {}).values()), limits)
    if held := _compiled.get(key):
        return held
    if task.source is None:
        raise ModelMissing
    source = orjson.loads(task.source) if isinstance(task.source, bytes) else task.source
    held = read_model(source, limits), source
    if task.model_id is not None:
        _compiled[key] = held
    return held


def _summary(task: Task, model: Model, source: Mapping[str, Any]) -> Result:
    """What POST /v1/models says of a model, which it reads and checks but does not solve."""
    description = model.description
    return {
        "id": task.model_id,
        "variables": list(description.declared),
        "shocks": list(description.shocks),
        "parameters": model.own_parameters(),
        **outline(source, model),
        **labels_and_warnings(model, description.notices),
    }


def _rendered(task: Task, result: Result, solution: bytes | None = None) -> Answer:
    operation = _operation(task)
    if task.format == "csv" and operation.table:
        body = as_csv(operation.table(result))
    elif task.format == "xlsx" and operation.table:
        from saddlepath.render.workbook import as_workbook

        sheets = dict(operation.sheets(result)) if operation.sheets else {"table": operation.table(result)}
        if result["warnings"]:
            sheets["warnings"] = [
                ("code", "message"),
                *((w["code"], w["message"]) for w in result["warnings"]),
            ]
        body = as_workbook(sheets)
    elif task.format in ("png", "svg") and operation.figure:
        # Matplotlib takes half a second to load, and most workers never draw.
        from saddlepath.render.pictures.figures import as_picture

        body = as_picture(functools.partial(operation.figure, result), task.format)
    else:
        raise InvalidRequest(f"There is no format '{task.format}' for {task.operation}.")
    codes = ",".join(dict.fromkeys(warning["code"] for warning in result["warnings"]))
    return Answer(200, MEDIA_TYPES[task.format], body, solution=solution, warnings=codes)


def _problem(error: Exception) -> ProblemError:
    """The one place where the failures of numpy, LAPACK and CasADi are translated."""
    if isinstance(error, SaddlepathError):
        return as_problem(error)
    if isinstance(error, MemoryError) or "std::bad_alloc" in str(error):
        return as_problem(
            LimitExceeded("memory_limit_mb", "The work needs more memory than a worker may use.")
        )
    if isinstance(error, RecursionError):
        return ProblemError(422, "limit_exceeded", "The model is nested too deeply.", limit="max_nesting")
    if isinstance(error, np.linalg.LinAlgError):
        hint = "Look for coefficients of very different sizes, and rescale the variables behind them."
        return as_problem(NotConverged("A matrix factorisation failed on these numbers.", hint=hint))
    # The log's formatter keeps the traceback and drops the message, which may quote the model.
    log.error("operation failed", exc_info=error)
    detail = f"The solver failed with an error of its own ({type(error).__name__})."
    hint = "This is a bug. The service's log holds its traceback, without the model."
    return ProblemError(500, "internal_error", detail, hint)
