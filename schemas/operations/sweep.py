"""POST /v1/sweep."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from saddlepath.errors import LimitExceeded
from saddlepath.sweep.points import count_points
from schemas.operations import Declaration, Request
from schemas.requests import Quantity
from schemas.results import Result, Series
from schemas.samples import SearchWithData
from schemas.values import (
    ByName,
    Flag,
    Items,
    Maybe,
    Number,
    PositiveCount,
    RequestModel,
    SomeItems,
    listed,
    refuse,
    unboxed,
)

_FEWEST_POINTS, _MOST_PIECES = 50, 200


class Range(RequestModel):
    """Evenly spaced values, both ends included."""

    first: Number = Field(alias="from")
    to: Number
    points: PositiveCount


def _kind_of_axis(value: Any) -> str:
    return "<range>" if isinstance(unboxed(value), dict | Range) else "<values>"


Axis = Annotated[
    Annotated[SomeItems[Number], Tag("<values>")] | Annotated[Range, Tag("<range>")],
    Discriminator(_kind_of_axis),
]


def _rows(value: Any) -> Any:
    """One object is a table by columns, as a MATLAB struct or an R list is written."""
    if type(value) is not dict:
        return value
    columns = [listed(column) for column in value.values()]
    if len(set(map(len, columns))) > 1:
        refuse("The columns of draws must be of one length.")
    return [dict(zip(value, row, strict=True)) for row in zip(*columns, strict=True)]


Draws = Annotated[
    list[ByName[Number]],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_rows, json_schema_input_type=list[dict[str, float]] | dict[str, list[float]] | str),
]


class SweepRequest(SearchWithData):
    grid: Maybe[ByName[Axis]] = Field(None, description="Every combination; the last name changes fastest.")
    draws: Maybe[Draws] = Field(None, description="Parameter sets, or the text of a CSV table of them.")
    quick: Flag = Field(False, description="Search for each steady state only locally, which fails sooner.")
    report: Items[Quantity] = Field(default_factory=list, description="What to give at each point.")

    @model_validator(mode="after")
    def _one_source_of_points(self) -> Self:
        if bool(self.grid) == bool(self.draws):
            refuse("Give either 'grid' or 'draws'.", "grid")
        for index, draw in enumerate(self.draws or ()):
            if not draw or (self.draws and draw.keys() != self.draws[0].keys()):
                refuse("Every draw must set the same parameters, and at least one.", f"draws[{index}]")
        return self


class SweepResult(Result):
    parameters: Series = Field(description="One entry a point.")
    status: list[str] = Field(description="`unique`, or the code of the point's error.")
    quantities: list[str] = Field(description="The name of each column of `values`.")
    values: list[list[float | None]] = Field(description="One row a point; null where there is no value.")


def _check_limits(request: Request, limits: Mapping[str, int]) -> None:
    if (points := count_points(request)) > (most := limits["max_sweep_points"]):
        detail = f"The sweep has {min(points, 10**18):,} points; the limit is {most:,}."
        raise LimitExceeded("max_sweep_points", detail)


def _split(request: Request) -> list[Request]:
    total = count_points(request)
    # A piece costs as much to hand out as several small points do to solve, so pieces grow with the sweep.
    size = max(_FEWEST_POINTS, 2 * math.isqrt(total), math.ceil(total / _MOST_PIECES))

    def piece(start: int) -> Request:
        if "draws" in request:
            return {**request, "total": total, "draws": request["draws"][start : start + size]}
        return {**request, "total": total, "span": [start, min(start + size, total)]}

    return [piece(start) for start in range(0, total, size)]


OPERATION = Declaration(
    "Solve at each point of a grid or a list of draws, as a job",
    SweepRequest,
    SweepResult,
    always_job=True,
    fields_for_mod_file=None,
    takes_table_of_draws=True,
    ordered_fields=("grid", "draws"),
    check_limits=_check_limits,
    split=_split,
)
