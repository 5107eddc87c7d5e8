"""POST /v1/forecast."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from schemas.operations import Declaration
from schemas.requests import Bands, PosteriorDraws, PosteriorGiven
from schemas.results import Band, OverDraws, ResultModel, Series
from schemas.samples import SampleFields, SampleRequest, SampleResult, SeriesWithNulls, Variables
from schemas.values import (
    ByName,
    Flag,
    Items,
    Maybe,
    Name,
    Number,
    PositiveCount,
    RequestModel,
    Scalar,
    SomeItems,
)

# R's jsonlite writes a missing number as "NA".
Path = Items[Annotated[Maybe[Number], BeforeValidator(lambda value: None if value == "NA" else value)]]


class Judgment(RequestModel):
    shocks: Maybe[ByName[Path]] = Field(
        None, description="Imposed values, from the first period; null is free."
    )
    conditions: Maybe[ByName[Path]] = Field(None, description="Levels from the first period; null is free.")
    annual_conditions: Maybe[ByName[ByName[Number]]] = Field(
        None, description='Averages over calendar years, as in {"inflation": {"2027": 2}}.'
    )
    controls: Maybe[SomeItems[Name]] = Field(None, description="The shocks that may move; all if left out.")
    anticipated: Flag = Field(False, description="The shocks are announced in the first period.")


class PreviousRound(Judgment, SampleFields):
    """What it leaves out of the data, the sample and the parameters is as in this round. Judgment is not."""

    parameters: Maybe[ByName[Number]] = None


class ForecastRequest(Judgment, SampleRequest):
    periods: Maybe[PositiveCount] = Field(None, description="12 if left out.")
    variables: Variables = None
    bands: Bands = Field([0.68, 0.9], description="What each band covers.")
    uncertainty: Scalar[Literal["all", "shocks"]] = Field(
        "all", description="`shocks` takes the last state as known, as Dynare does."
    )
    initial: Maybe[ByName[Number]] = Field(None, description="Without data: levels before the first period.")
    periods_per_year: Maybe[PositiveCount] = Field(None, description="For years, where there are no dates.")
    year_on_year: Maybe[ByName[Scalar[Literal["growth", "annualised", "log", "level"]]]] = Field(
        None,
        description="Variables to give as rates, each with the kind of number that it is.",
    )
    previous: Maybe[PreviousRound] = Field(None, description="The last round, to explain the revision.")
    posterior: PosteriorGiven = None
    posterior_draws: PosteriorDraws = None


class Fan(ResultModel):
    """A null `std` is an infinite one. A null mean needs periods before the first that is known."""

    mean: SeriesWithNulls
    std: SeriesWithNulls
    bands: dict[str, Band] = Field(description='By what the band covers, such as "0.9".')


class Annual(Fan):
    """Averages over each calendar year that ends within the forecast."""

    years: list[str]
    growth: Fan | None = Field(None, description="The averages of the `year_on_year` rates.")


class History(ResultModel):
    """The periods just before the forecast."""

    dates: list[str] | None
    smoothed: Series
    data: SeriesWithNulls


class LargestShock(ResultModel):
    shock: str
    period: int = Field(description="An index into `shocks`.")
    size: float | None = Field(description="In standard deviations; null if the shock has none.")


class Plausibility(ResultModel):
    """How unlikely the shocks are that the conditions need."""

    statistic: float | None = Field(description="The sum of e' inv(Q) e over them.")
    degrees_of_freedom: int
    p_value: float = Field(description="The chance that the controls, left to themselves, go as far.")
    largest: LargestShock


class ForecastResult(SampleResult):
    """Index 0 is the first period after the data."""

    mean: Series
    std: SeriesWithNulls = Field(description="null stands for an infinite one.")
    bands: dict[str, Band] = Field(description='By what the band covers, such as "0.9".')
    shocks: Series = Field(description="Those that produce the mean.")
    conditions: SeriesWithNulls = Field(description="As in the request, with an entry for each period.")
    history: History | None = Field(None, description="With data.")
    annual: Annual | None = Field(None, description="With dates, or with `periods_per_year`.")
    year_on_year: Fan | None = None
    plausibility: Plausibility | None = Field(None, description="With conditions.")
    previous_mean: Series | None = Field(None, description="The last round's forecast of these periods.")
    revision: dict[str, Series] | None = Field(
        None,
        description="By variable: `revised_data`, `new_data`, `judgment` and, if they changed, `parameters`. "
        "The parts add up to `mean` less `previous_mean`.",
    )
    posterior: OverDraws | None = None


OPERATION = Declaration(
    "Forecast, with judgment, conditions and the revision against the last round",
    ForecastRequest,
    ForecastResult,
    fields_for_mod_file={"as_in_file": True},
)
