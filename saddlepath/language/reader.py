"""Reads a model's source, which is a JSON model or `{"mod": text}`, and outlines what is in it."""

import functools
import json
import math
from collections.abc import Callable, Mapping
from typing import Any

from saddlepath.errors import DEFAULT_LIMITS, Limits
from saddlepath.language.dynare.measurement import read_mod_for_data
from saddlepath.language.dynare.program import Step, read_program
from saddlepath.language.dynare.reader import read_mod, read_mod_to
from saddlepath.language.json_model import read_json_model
from saddlepath.model.graph import Graph, Interpreter
from saddlepath.model.model import Model
from saddlepath.model.values import unrun_failure

_KEPT_CONSTRAINED = 4


def read_model(source: Mapping[str, Any], limits: Limits = DEFAULT_LIMITS) -> Model:
    """The compiled model. For a .mod file, it is the model as it stands at the first run."""
    if "mod" in source:
        return Model(functools.partial(read_mod, source, limits), limits, source=source)
    return Model(lambda _: read_json_model(source, limits), limits, source=source)


def with_constraints(model: Model, constraints: Mapping[str, Mapping[str, Any]]) -> Model:
    """The model with a request's `constraints`, each {"bind", "relax", "equations"}, in place of its own.

    It is read again, so that the texts mean what they would in its file, and the shared graph does not grow.
    """
    return model.derived(_constrained_models)(json.dumps(constraints))


def _constrained_models(model: Model) -> Callable[[str], Model]:
    @functools.lru_cache(_KEPT_CONSTRAINED)
    def read(constraints: str) -> Model:
        return read_model({**model.source, "constraints": json.loads(constraints)}, model.limits)

    return read


def for_data(model: Model) -> Model:
    """The model as it meets data. For a .mod file, that is at its first estimation or calib_smoother."""
    return model.derived(_for_data)


def _for_data(model: Model) -> Model:
    source, limits = model.source, model.limits
    if "mod" in source:
        return Model(functools.partial(read_mod_for_data, source, limits), limits, source=source)
    return Model(lambda _: read_json_model(source, limits).with_error_sites({}), limits, source=source)


def for_rule(model: Model, request: Mapping[str, Any]) -> Model:
    """The model at its file's `osr`. A request that takes nothing from that is about the first run."""
    if (
        "mod" not in model.source
        or model.description.simple_rule.place
        or request.keys() >= {"free", "weights"}
    ):
        return model
    return model.derived(_for_rule)


def _for_rule(model: Model) -> Model:
    later = _at_command(model, "osr")
    return later if later.description.simple_rule.place else model


def for_occbin(model: Model) -> Model:
    """The model at its file's first `occbin_solver`, if it has one."""
    if "mod" not in model.source or model.description.occbin.place:
        return model
    return model.derived(_for_occbin)


def _for_occbin(model: Model) -> Model:
    later = _at_command(model, "occbin_solver")
    return later if later.description.occbin.place else model


def _at_command(model: Model, command: str) -> Model:
    source, limits = model.source, model.limits
    return Model(functools.partial(read_mod_to, command, source, limits), limits, source=source)


def outline(source: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """The steps, observed variables and priors of a model, as plain data. A JSON model has none."""
    if "mod" not in source:
        return {"steps": [], "observed": [], "priors": {}}
    program = read_program(source, model.limits)
    number, first = _evaluator(program.graph), _evaluator(model.description.graph)
    own = {name: first(node) for name, node in model.description.parameters.items()}

    def shown(step: Step) -> dict[str, Any]:
        values = (
            {name: number(node) for name, node in step.description.parameters.items()}
            if step.description
            else {}
        )
        return {
            "command": step.command,
            "line": step.place.line,
            "file": step.place.file,
            "options": dict(step.options),
            "variables": list(step.variables),
            "parameters": {name: value for name, value in values.items() if value != own[name]},
            "problem": _problem(step),
        }

    priors = {
        name: {"shape": shape, **{part: number(node) for part, node in values.items()}}
        for name, (shape, values) in program.priors.items()
    }
    return {
        "steps": [shown(step) for step in program.steps],
        "observed": list(program.observed),
        "priors": priors,
    }


def _problem(step: Step) -> dict[str, str] | None:
    unrun = step.description.unrun_statements if step.description else ()
    fault = unrun_failure(unrun[0]) if unrun else step.fault
    return {"code": fault.code, "message": fault.detail} if fault else None


def _evaluator(graph: Graph) -> Callable[[int], float | None]:
    """Gives a node's value, or None if that is unknown or not finite."""
    interpreter = Interpreter(graph, lambda *_: math.nan, {})

    def number(node: int) -> float | None:
        value = interpreter.value(node)
        return value if math.isfinite(value) and node not in interpreter.causes else None

    return number
