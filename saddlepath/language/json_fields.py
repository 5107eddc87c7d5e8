"""Checks the fields of a model or a request that comes as JSON, where there is no pydantic to do it."""

import math
from collections.abc import Callable, Collection, Mapping
from numbers import Real
from typing import Any

from saddlepath.errors import (
    InvalidModel,
    InvalidRequest,
    Place,
    Unreadable,
    check_bounds,
    did_you_mean,
    listing,
)
from saddlepath.language.files import from_base64, name_and_files
from saddlepath.language.text import parse_json

# A check takes a value and the name of its field, and gives the value in its plain form.
Check = Callable[[Any, str], Any]


def parse_object(text: str) -> dict[str, Any]:
    try:
        data = parse_json(text, "The file")
    except Unreadable as error:
        column = f", column {error.place.column}" if error.place.column else ""
        raise InvalidModel(f"{error.detail[:-1]}{column}.", hint=error.hint, place=error.place) from None
    if not isinstance(data, dict):
        raise InvalidModel("A JSON model is one object, with the lists 'variables' and 'equations'.")
    return data


def check_known(names: Collection[str], known: Collection[str], field: str = "") -> None:
    for name in names:
        if name not in known:
            path = f"{field}.{name[:100]}".lstrip(".")
            hint = did_you_mean(name, known) or f"The fields are: {listing(known, 30)}."
            raise InvalidRequest(f"There is no field '{path}'.", hint=hint, place=Place(field=path))


def expected(what: str, field: str) -> InvalidRequest:
    return InvalidRequest(f"{field}: expected {what}.", place=Place(field=field))


def _unboxed(value: Any) -> Any:
    """R writes every scalar as a list of one."""
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, list | dict) and (not value or value == [None]))


def number(value: Any, field: str) -> float:
    value = _unboxed(value)
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e308:  # type: ignore[operator]
        return float(value)
    raise expected("a finite number", field)


def text(value: Any, field: str) -> str:
    if not isinstance(value := _unboxed(value), str):
        raise expected("a string", field)
    return value


def flag(value: Any, field: str) -> bool:
    if not isinstance(value := _unboxed(value), bool):
        raise expected("true or false", field)
    return value


def items(check: Check) -> Check:
    def checked(value: Any, field: str) -> list[Any]:
        entries = value if isinstance(value, list) else [] if _is_empty(value) else [value]
        return [check(entry, f"{field}[{index}]") for index, entry in enumerate(entries)]

    return checked


def by_name(check: Check) -> Check:
    def checked(value: Any, field: str) -> dict[str, Any]:
        entries = {} if _is_empty(value) else _unboxed(value)
        if not isinstance(entries, dict):
            raise expected("an object, as {name: value}", field)
        return {name: check(entry, f"{field}.{name}") for name, entry in entries.items()}

    return checked


def fields(checks: Mapping[str, Check], required: Collection[str] = ()) -> Check:
    def checked(value: Any, field: str) -> dict[str, Any]:
        entries = by_name(lambda entry, _: entry)(value, field)
        check_known(entries, checks, field)
        if missing := [name for name in required if _is_empty(entries.get(name))]:
            raise InvalidModel(f"The model needs {listing(map(repr, missing))}.", place=Place(field=field))
        return {name: checks[name](entry, f"{field}.{name}") for name, entry in entries.items()}

    return checked


def maybe(check: Check) -> Check:
    return lambda value, field: None if _is_empty(value) else check(value, field)


def _expression(value: Any, field: str) -> float | str:
    return text(value, field) if isinstance(_unboxed(value), str) else number(value, field)


def _interval(value: Any, field: str) -> list[float | None]:
    if not isinstance(value, list) or len(value) != 2:
        raise expected("[lower, upper], with null for an open end", field)
    lower, upper = (
        None if _unboxed(end) in open_ends else maybe(number)(end, field)
        for end, open_ends in zip(value, (("-Inf", -math.inf), ("Inf", math.inf)), strict=True)
    )
    check_bounds(lower, upper, None, field)
    return [lower, upper]


def _equation(value: Any, field: str) -> Any:
    named = fields({"name": maybe(text), "equation": text, "mcp": maybe(text)}, required=["equation"])
    return (named if isinstance(_unboxed(value), dict) else text)(value, field)


def _kind_of_policy(value: Any, field: str) -> str:
    if (kind := text(value, field)) not in ("commitment", "discretion"):
        raise expected("'commitment' or 'discretion'", field)
    return kind


def _file_text(value: Any, field: str) -> str:
    return "\n".join(items(text)(value, field))


def _define(value: Any, field: str) -> Any:
    if isinstance(value, list):
        return items(_define)(value, field)
    return value if isinstance(value, bool | str) else number(value, field)


_STEADY_STATE = {
    "guess": by_name(_expression),
    "bounds": by_name(_interval),
    "closed_form": by_name(_expression),
}
_POLICY = {
    "kind": _kind_of_policy,
    "objective": text,
    "discount": _expression,
    "instruments": items(text),
    "constraints": items(text),
}
_MODEL = {
    "variables": items(text),
    "shocks": by_name(_expression),
    "correlations": by_name(by_name(_expression)),
    "parameters": by_name(maybe(_expression)),
    "equations": items(_equation),
    "steady_state": fields(_STEADY_STATE),
    "labels": by_name(text),
    "policy": maybe(fields(_POLICY, required=["kind", "objective", "discount"])),
}
_MOD_FILE = {
    "mod": _file_text,
    "includes": by_name(_file_text),
    "defines": by_name(_define),
    "name": maybe(text),
    "files": by_name(lambda value, field: from_base64(_file_text(value, field), field)),
}


def model_source(value: Any, field: str) -> dict[str, Any]:
    """A JSON model, or a .mod file's text with what goes with it."""
    if not isinstance(value := _unboxed(value), dict):
        raise InvalidModel("A JSON model needs the lists 'variables' and 'equations'.")
    checks, required = (_MOD_FILE, ["mod"]) if "mod" in value else (_MODEL, ["variables", "equations"])
    source: dict[str, Any] = fields(checks, required)(value, field)
    files = name_and_files(source.pop("name", None), source.pop("files", {}).items())
    return source | files
