"""POST /v1/estimate."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from saddlepath.estimation.plan import CHAINS, DRAWS, STARTS, pieces
from schemas.operations import Declaration
from schemas.results import Result, ResultModel, Series
from schemas.samples import SampleRequest, SeriesWithNulls
from schemas.values import (
    ByName,
    Maybe,
    Name,
    Number,
    Positive,
    PositiveCount,
    RequestModel,
    Scalar,
    Seed,
    refuse,
    unboxed,
)

Shape = Literal["beta", "gamma", "normal", "inv_gamma", "inv_gamma2", "uniform", "weibull"]
Infinite = Annotated[Literal["inf"], BeforeValidator(unboxed)]


class PriorRequest(RequestModel):
    shape: Maybe[Scalar[Shape]] = Field(None, description="Left out for maximum likelihood.")
    mean: Maybe[Number] = None
    std: Maybe[Positive | Infinite] = Field(None, description='An inverse gamma may have "inf".')
    lower: Maybe[Number] = Field(None, description="It limits the search, and is the support of a uniform.")
    upper: Maybe[Number] = None
    start: Maybe[Number] = None
    third: Maybe[Number] = Field(None, description="The lower end of the support, as in estimated_params.")
    fourth: Maybe[Number] = Field(None, description="The upper end of a beta's support.")


class EstimateRequest(SampleRequest):
    priors: Maybe[ByName[PriorRequest]] = Field(None, description="They replace the file's estimated_params.")
    method: Maybe[Scalar[Literal["mode", "sample"]]] = Field(
        None, description="`sample` if `draws`, `chains` or `store_as` is given, and otherwise `mode`."
    )
    draws: Maybe[PositiveCount] = Field(
        None, ge=100, description=f"Kept from each chain; {DRAWS:,} if left out."
    )
    chains: Maybe[PositiveCount] = Field(None, le=32, description=f"{CHAINS} if left out.")
    starts: PositiveCount = Field(STARTS, le=32, description="How many searches look for the mode.")
    seed: Seed = 0
    derived: Scalar[Literal["recompute", "fixed"]] = Field(
        "recompute",
        description="`fixed` holds what the file derives from estimated parameters, as Dynare does.",
    )
    store_as: Maybe[Name] = Field(None, description="The name under which the posterior is stored.")

    @model_validator(mode="after")
    def _sampling_is_asked_for(self) -> Self:
        for name in ("draws", "chains", "store_as") if self.method == "mode" else ():
            if getattr(self, name) is not None:
                refuse("It goes with the method 'sample'.", name)
        return self


class Prior(ResultModel):
    """As it was used. A null bound is open, and a null `std` is infinite or, without a shape, absent."""

    shape: Shape | None
    mean: float | None
    std: float | None
    lower: float | None
    upper: float | None
    start: float


class OtherMode(ResultModel):
    log_posterior: float
    parameters: dict[str, float]


class Mode(ResultModel):
    parameters: dict[str, float]
    std: dict[str, float | None] = Field(
        description="From the curvature; null at a bound, or where it is flat."
    )
    log_posterior: float
    log_likelihood: float
    log_prior: float
    laplace: float | None = Field(
        description="The log marginal density; null without priors or without `std`."
    )
    at_bound: dict[str, Literal["lower", "upper", "edge"]] = Field(
        description="At an `edge`, the model has no unique solution a little further on."
    )
    unidentified: list[str] = Field(description="The parameters that the data do not identify.")
    other_modes: list[OtherMode] = Field(description="Lower ones that the searches found, highest first.")
    slices: dict[str, SeriesWithNulls] = Field(
        description="By parameter: `values` near the mode, with their `log_posterior` and `log_likelihood`."
    )


class Posterior(ResultModel):
    mean: dict[str, float]
    std: dict[str, float]
    median: dict[str, float]
    interval: dict[str, list[float]] = Field(description="The shortest that holds 90% of the draws.")
    r_hat: dict[str, float | None] = Field(
        description="Rank-normalised and split; null if a chain never moved."
    )
    ess: dict[str, float | None] = Field(description="The effective number of draws, over all chains.")
    log_marginal_density: float | None
    converged: bool
    draws: int = Field(description="Kept from each chain.")
    chains: int
    warm_up: int = Field(description="The steps of each chain before its first draw.")
    acceptance: list[float] = Field(description="By chain.")
    thinning: int = Field(description="Quantiles and diagnostics rest on every so manyth draw.")
    columns: list[str] = Field(description="Of the table of draws: estimated, derived and fixed parameters.")
    subsample: Series = Field(description="Evenly spaced draws, equally many from each chain in turn.")
    prior_density: dict[str, Series] = Field(description="By parameter: `values`, and the `density` at each.")


class EstimateResult(Result):
    model_id: str | None = Field(description="Of the model that was estimated.")
    priors: dict[str, Prior]
    parameters: dict[str, float] = Field(
        description="Those that were held: the request's, and fixed derived ones."
    )
    derived: list[str] = Field(
        description="What the file derives from estimated parameters outside the model."
    )
    observed: list[str]
    observations: int
    first_row: int
    dates: list[str] | None = Field(description="The first and the last.")
    mode: Mode
    posterior: Posterior | None = Field(None, description="With the method `sample`.")
    evaluations: int = Field(description="How many times the model was solved.")
    failures: dict[str, int] = Field(description="How many of those points had no likelihood, by cause.")


OPERATION = Declaration(
    "Estimate parameters from data: the mode, and draws from the posterior, as a job",
    EstimateRequest,
    EstimateResult,
    always_job=True,
    fields_for_mod_file={"as_in_file": True},
    mod_example=None,
    ordered_fields=("priors",),
    split=pieces,
)
