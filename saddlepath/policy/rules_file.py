"""A file as it stands at its `osr`, which often follows a first run under the rule that it starts from."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from saddlepath.errors import Notice, listing
from saddlepath.language.dynare.reader import Reading, read_file_with
from saddlepath.language.matlab.flow import ControlFlow
from saddlepath.language.statements import Statement
from saddlepath.model.description import Description, std_name
from saddlepath.model.model import Model


def for_rule(model: Model, request: Mapping[str, Any]) -> Model:
    """A request that takes nothing from `osr` is about the first run, as a solve is."""
    if (
        "mod" not in model.source
        or model.description.simple_rule.place
        or request.keys() >= {"free", "weights"}
    ):
        return model
    return model.derived(_at_osr)


def _at_osr(model: Model) -> Model:
    read = functools.partial(read_file_with, functools.partial(_read, model), model.source, model.limits)
    later = Model(read, model.limits, source=model.source)
    return later if later.description.simple_rule.place else model


def _read(first: Model, reading: Reading) -> Description:
    def is_osr(statement: Statement) -> bool:
        return statement.kind == "dynare" and statement.word == "osr"

    def execute(statement: Statement) -> bool:
        reading.script.execute(statement)
        return is_osr(statement)

    if not any(map(is_osr, reading.file.statements)):
        return first.description
    ControlFlow(reading.space, execute).run(reading.file.statements)
    description = reading.description(reading.script.last)
    then, now = _values(first.description), _values(description)
    if not (changed := [name for name, value in now.items() if then.get(name) != value]):
        return description
    message = f"The file changes {listing(changed)} between its first run and osr. The later values are used."
    return replace(description, notices=[*description.notices, Notice("later_values", message)])


def _values(description: Description) -> dict[str, float]:
    nodes = {
        **description.parameters,
        **{std_name(name): node for name, node in description.deviations.items()},
    }
    values = zip(nodes, description.evaluate(list(nodes.values()), {}), strict=True)
    return {name: value for name, value in values if value == value}
