"""The fields that say which data a model meets, and how. The filter, forecast and score share them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from schemas.data import Data
from schemas.requests import LogLinear, ModelRequest, SearchRequest, SteadyStateOptions
from schemas.results import Result
from schemas.values import (
    Count,
    Flag,
    Maybe,
    Name,
    Positive,
    RequestModel,
    SomeItems,
    expected,
    is_number,
    unboxed,
)

SeriesWithNulls = dict[str, list[float | None]]


def _row_or_date(value: Any) -> Any:
    value = unboxed(value)
    if is_number(value) and value == int(value) and 1 <= value <= 10**9:
        return int(value)
    if type(value) is str and len(value) <= 40:
        return value
    return expected("a date such as '2020Q1', or a row number counted from 1")


class StartVariance(RequestModel):
    variance: Positive


def _start(value: Any) -> Any:
    value = unboxed(value)
    if value in ("auto", "stationary", "diffuse"):
        return value
    variance = unboxed(value.get("variance")) if type(value) is dict and len(value) == 1 else 0
    if is_number(variance) and variance > 0:
        return value
    return expected("""'auto', 'stationary', 'diffuse' or {"variance": a positive number}""")


RowOrDate = Annotated[int | str, BeforeValidator(_row_or_date)]
Start = Annotated[Literal["auto", "stationary", "diffuse"] | StartVariance, BeforeValidator(_start)]
Variables = Annotated[Maybe[SomeItems[Name]], Field(description="All of them if left out.")]


class SampleFields(RequestModel):
    """Each is None until it is given, so that under `as_in_file` the file can fill it in."""

    data: Maybe[Data] = Field(
        None, description="Columns, a table's text, a file, or the name of stored data."
    )
    observed: Maybe[SomeItems[Name]] = Field(
        None, description="The file's varobs if left out, or else the columns that name a variable."
    )
    first: Maybe[RowOrDate] = Field(None, description="A date, or a row number counted from 1.")
    last: Maybe[RowOrDate] = Field(None, description="A date or a row number; it is included.")
    demean: Maybe[Flag] = Field(None, description="Take each series' mean in place of its steady state.")
    start: Maybe[Start] = Field(None, description="What is known before the first period; `auto` by default.")


class SampleRequest(SampleFields, ModelRequest):
    presample: Maybe[Count] = Field(None, description="Periods that are left out of the likelihood.")
    log_linear: Maybe[LogLinear] = Field(None, description="Take all variables, or those listed, in logs.")
    data_in_logs: Maybe[Flag] = Field(None, description="The data of the logged variables are logs already.")
    steady_state: SteadyStateOptions = Field(default_factory=SteadyStateOptions)
    as_in_file: Flag = Field(
        False, description="Take the data and the sample from the file's first estimation or calib_smoother."
    )


class SearchWithData(SampleFields, SearchRequest):
    """The data are for the log likelihood, which a sweep may report and a calibration maximise."""

    presample: Maybe[Count] = Field(None, description="Periods that are left out of the likelihood.")
    data_in_logs: Maybe[Flag] = Field(None, description="The data of the logged variables are logs already.")
    as_in_file: Maybe[Flag] = Field(
        None, description="Take the data and the sample from the file's first estimation or calib_smoother."
    )


class SampleResult(Result):
    dates: list[str] | None = Field(description="One for each period; null if the data have none.")
    steady_state: dict[str, float] = Field(
        description="Under `demean`, an observed series has its mean here."
    )
    units: str
