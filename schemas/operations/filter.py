"""POST /v1/filter."""

from typing import Literal

from pydantic import Field

from schemas.operations import Declaration
from schemas.requests import Bands, PosteriorDraws, PosteriorGiven
from schemas.results import Band, OverDraws, Series
from schemas.samples import SampleRequest, SampleResult, SeriesWithNulls, Variables
from schemas.values import ByName, Flag, Maybe, Name, RequestModel, Scalar, Section, SomeItems


class DecompositionOptions(RequestModel):
    variables: Maybe[SomeItems[Name]] = Field(None, description="The request's `variables` if left out.")
    by: Scalar[Literal["shock", "observed"]] = "shock"
    groups: Maybe[ByName[SomeItems[Name]]] = Field(
        None, description="Shocks, or series, that are shown together."
    )
    shock_groups: Maybe[Name] = Field(
        None,
        description="Take the groups of the file's block of this name; `default` is the one without a name.",
    )


class FilterRequest(SampleRequest):
    variables: Variables = None
    decomposition: Section[DecompositionOptions] = Field(None, description="`{}` takes the defaults.")
    likelihood_only: Flag = Field(False, description="Leave out all paths, which is many times faster.")
    posterior: PosteriorGiven = None
    posterior_draws: PosteriorDraws = None
    bands: Maybe[Bands] = Field(
        None, description="Of `smoothed`; with a posterior, 0.68 and 0.9 if left out."
    )


class FilterResult(SampleResult):
    """Each path has an entry for each period from `first` to `last`. A null `std` is an infinite one."""

    log_likelihood: float
    log_prior: float | None = Field(None, description="If the model has priors; null where they rule it out.")
    observations: int = Field(description="The number of periods.")
    first_row: int = Field(description="The row of the data, counted from 1, that the first period is.")
    observed: list[str]
    start: Literal["stationary", "diffuse", "variance"] = Field(description="The one that was used.")
    data: SeriesWithNulls | None = Field(None, description="The observed series, as they were read.")
    smoothed: Series | None = Field(None, description="Given all the data.")
    updated: Series | None = Field(None, description="Given the data up to the period.")
    predicted: Series | None = Field(None, description="Given the data before the period.")
    smoothed_std: SeriesWithNulls | None = None
    updated_std: SeriesWithNulls | None = None
    predicted_std: SeriesWithNulls | None = None
    bands: dict[str, Band] | None = Field(
        None, description='Of `smoothed`, by what each covers, such as "0.9".'
    )
    shocks: Series | None = Field(None, description="Smoothed, in their own units.")
    measurement_errors: SeriesWithNulls | None = Field(
        None,
        description="The data less `smoothed`, for each series that has an error; 0 where it is missing.",
    )
    decomposition: dict[str, Series] | None = Field(
        None, description="By variable, then by part. The parts add up to `smoothed` less `steady_state`."
    )
    decomposed_by: Literal["shock", "observed"] | None = None
    posterior: OverDraws | None = None


OPERATION = Declaration(
    "Filter and smooth data, with the likelihood and historical decompositions",
    FilterRequest,
    FilterResult,
    fields_for_mod_file={"as_in_file": True},
    mod_example=None,
)
