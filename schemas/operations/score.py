"""POST /v1/score."""

from pydantic import Field

from schemas.operations import Declaration
from schemas.samples import RowOrDate, SampleRequest, SampleResult, SeriesWithNulls
from schemas.values import Maybe, PositiveCount


class ScoreRequest(SampleRequest):
    periods: PositiveCount = Field(8, description="The longest horizon.")
    first_origin: Maybe[RowOrDate] = Field(
        None,
        description="The last period that the first forecast sees; the middle of the sample if left out.",
    )
    lags: PositiveCount = Field(1, le=24, description="The order of the autoregression.")


class ScoreResult(SampleResult):
    """By series, then by `model`, `random_walk` and `autoregression`. Index 0 is one period ahead.

    `dates` are those of the forecasts' origins. A null stands where no forecast could be compared.
    """

    origins: int = Field(description="How many forecasts were made.")
    count: dict[str, list[int]] = Field(description="By series: how many could be compared with the data.")
    rmse: dict[str, SeriesWithNulls] = Field(description="Root mean squared errors.")
    mean_error: dict[str, SeriesWithNulls] = Field(description="Of the data less the forecast.")


OPERATION = Declaration(
    "Score the model's out-of-sample forecasts against a random walk and an autoregression",
    ScoreRequest,
    ScoreResult,
    fields_for_mod_file={"as_in_file": True},
    mod_example=None,
)
