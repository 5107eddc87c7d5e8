"""The kinds of value in a request, read as Python, MATLAB, R and PowerShell write them.

R puts every scalar in a list of one, and writes an empty object as `[]` and NULL as `{}`. MATLAB and
PowerShell write a list of one as its only item. Each is accepted where it can mean only one thing.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from saddlepath.errors import InvalidRequest

T = TypeVar("T")
_LARGEST_INTEGER = 1e308
_as_float = lru_cache(2**12)(float)


def expected(what: str) -> NoReturn:
    raise PydanticCustomError("expected", "{what}", {"what": what})


def refuse(detail: str, field: str = "", hint: str = "") -> NoReturn:
    """Fail with a whole sentence, blaming `field` of the value that is being read."""
    raise PydanticCustomError("refused", "{detail}", {"detail": detail, "field": field, "hint": hint})


@contextlib.contextmanager
def refusing() -> Iterator[None]:
    """Turns the library's InvalidRequest into pydantic's error, with its field relative to this value."""
    try:
        yield
    except InvalidRequest as error:
        refuse(error.detail, error.place.field or "", error.hint or "")


def unboxed(value: Any) -> Any:
    return value[0] if type(value) is list and len(value) == 1 else value


def listed(value: Any) -> Any:
    return value if type(value) is list else [] if value is None or value == {} else [value]


def as_object(value: Any) -> Any:
    return {} if value is None or value == [] else unboxed(value)


def is_number(value: Any) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    return type(value) is int and abs(value) < _LARGEST_INTEGER


def either(what: str, *kinds: Callable[[Any], bool]) -> BeforeValidator:
    """Check a union in one step, so that a failure has one message."""

    def check(value: Any) -> Any:
        value = unboxed(value)
        if is_number(value):
            value = float(value)
        return value if any(kind(value) for kind in kinds) else expected(what)

    return BeforeValidator(check)


def _whole(value: Any) -> Any:
    value = unboxed(value)
    return int(value) if type(value) is float and value.is_integer() else value


def _nothing(value: Any) -> Any:
    return None if value in ([], {}, [None]) else value


def _empty(value: Any) -> Any:
    """Unlike `_nothing` it keeps `[null]`, which among numbers is a NaN."""
    return None if value in ([], {}) else value


def _switch(value: Any) -> Any:
    switch = unboxed(value)
    return {} if switch is True else None if switch is False else value


def _numbers(row: list[Any], field: str) -> list[float]:
    if set(map(type, row)) <= {int, float} and max(map(abs, row), default=0) < _LARGEST_INTEGER:
        with contextlib.suppress(OverflowError):
            if math.isfinite(sum(row)):
                # In place and with equal numbers shared, since a matrix may have millions of entries.
                row[:] = [_as_float(entry) if type(entry) is int else entry for entry in row]
                return row
    numbers = [unboxed(entry) for entry in row]
    for column, entry in enumerate(numbers):
        if not is_number(entry):
            hint = "MATLAB writes NaN and Inf as null." if entry is None else ""
            refuse("Each entry of a matrix must be a finite number.", f"{field}[{column}]", hint)
    return [float(entry) for entry in numbers]


def _matrix(value: Any) -> Any:
    """Whether a flat list is a row or a column follows from the other sizes, which the solver knows."""
    if is_number(value):
        return float(value)
    if type(value) is not list:
        expected("a matrix: a list of rows of numbers")
    if not any(type(row) is list for row in value):
        return _numbers(value, "")
    rows = [_numbers(row if type(row) is list else [row], f"[{index}]") for index, row in enumerate(value)]
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            detail = (
                f"The rows of a matrix must be of one length: {len(rows[0])} as the first, not {len(row)}."
            )
            refuse(detail, f"[{index}]")
    return rows


def _is_text(value: Any) -> bool:
    return type(value) is str


Scalar = Annotated[T, BeforeValidator(unboxed)]
Maybe = Annotated[T | None, BeforeValidator(_nothing)]
MaybeNumbers = Annotated[T | None, BeforeValidator(_empty)]
Section = Annotated[T | None, BeforeValidator(_switch)]
# Only the first error is reported, so the rest of a long list is not searched for more.
Items = Annotated[list[T], Field(fail_fast=True), BeforeValidator(listed)]
SomeItems = Annotated[list[T], Field(min_length=1, fail_fast=True), BeforeValidator(listed)]
ByName = Annotated[dict[str, T], BeforeValidator(as_object)]

Number = Scalar[float]
Positive = Annotated[float, Field(gt=0), BeforeValidator(unboxed)]
NotNegative = Annotated[float, Field(ge=0), BeforeValidator(unboxed)]
Flag = Scalar[bool]
Text = Scalar[str]
Name = Annotated[str, Field(min_length=1, max_length=200), BeforeValidator(unboxed)]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_whole)]
PositiveCount = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]
Lag = Annotated[int, Field(ge=-10_000, le=10_000), BeforeValidator(_whole)]
Period = Annotated[int, Field(ge=0, le=10_000), BeforeValidator(_whole)]
Seed = Annotated[int, Field(ge=0, le=2**53), BeforeValidator(_whole)]
Expression = Annotated[float | str, either("a number or an expression in quotes", is_number, _is_text)]
Matrix = Annotated[list[list[float]] | list[float] | float, BeforeValidator(_matrix)]


class RequestModel(BaseModel):
    """An object whose fields are all known."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields_only(cls, value: Any) -> Any:
        value = as_object(value)
        known = _field_names(cls)
        if not isinstance(value, dict | cls):
            expected(f"an object (its fields are {', '.join(known)})")
        if type(value) is dict and not value.keys() <= known.keys():
            name = next(name for name in value if name not in known)
            raise PydanticCustomError("unknown_field", "unknown field", {"name": name, "known": list(known)})
        return value


@cache
def _field_names(schema: type[RequestModel]) -> dict[str, None]:
    return dict.fromkeys(field.alias or name for name, field in schema.model_fields.items())
