"""POST /v1/solve."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.operations import Declaration
from schemas.requests import (
    Bands,
    LogLinear,
    ModelOrSystemRequest,
    PosteriorDraws,
    PosteriorGiven,
    ShockSize,
    SteadyStateOptions,
)
from schemas.results import Determinacy, Multipliers, OverDraws, Result, ResultModel, Rows, Series
from schemas.values import (
    ByName,
    Flag,
    Items,
    Maybe,
    Name,
    Number,
    Period,
    Positive,
    PositiveCount,
    RequestModel,
    Scalar,
    Section,
    Seed,
    refuse,
)

Selection = Annotated[Maybe[Items[Name]], Field(description="All of them if left out.")]


class IrfOptions(RequestModel):
    periods: PositiveCount = 40
    size: ShockSize = Field("std", description="One standard deviation, 1, or so many standard deviations.")
    shocks: Selection = None
    variables: Selection = None


class MomentOptions(RequestModel):
    lags: Period = Field(5, description="How many autocorrelations.")
    hp_filter: Maybe[Positive] = Field(None, description="The smoothing parameter, such as 1600.")
    variables: Selection = None


class SimulationOptions(RequestModel):
    periods: Maybe[PositiveCount] = Field(None, description="200, or as many as `shocks` cover.")
    seed: Seed = 0
    shocks: Maybe[ByName[Items[Number]]] = Field(
        None, description="Innovations to use in place of random ones; those left out are zero."
    )
    variables: Selection = None


class SolveRequest(ModelOrSystemRequest):
    model_only = ("parameters", "log_linear", "steady_state", "as_in_file", "posterior")

    method: Scalar[Literal["auto", "klein", "blanchard_kahn", "uhlig"]] = "auto"
    log_linear: LogLinear = False
    steady_state: SteadyStateOptions = Field(default_factory=SteadyStateOptions)
    irf: Section[IrfOptions] = Field(None, description="Impulse responses; `{}` takes the defaults.")
    moments: Section[MomentOptions] = Field(None, description="Theoretical moments.")
    simulation: Section[SimulationOptions] = None
    linearization: Flag = Field(False, description="Show the linearised equations and their matrices.")
    as_in_file: Flag = Field(
        False, description="Answer what the file's first stoch_simul asks for; fields given here win."
    )
    posterior: PosteriorGiven = None
    posterior_draws: PosteriorDraws = None
    bands: Maybe[Bands] = Field(None, description="Over the posterior; 0.68 and 0.9 if left out.")

    @model_validator(mode="after")
    def _draws_need_a_posterior(self) -> Self:
        for name in ("posterior_draws", "bands") if self.posterior is None else ():
            if getattr(self, name) is not None:
                refuse("It needs a 'posterior'.", name)
        return self


class Solution(ResultModel):
    """variables(t) = transition · states + impact · shocks(t), in deviations from the steady state."""

    variables: list[str]
    states: list[str]
    shocks: list[str]
    transition: Rows
    impact: Rows


class Accuracy(ResultModel):
    residual: float = Field(description="The largest scaled error that the solution leaves in the equations.")
    forward_error: float | None = Field(description="An estimate of the error of the solution itself.")


class Moments(ResultModel):
    """null stands for a moment that does not exist, and a warning says why."""

    std: dict[str, float | None]
    correlation: dict[str, dict[str, float | None]]
    autocorrelation: dict[str, list[float | None]] = Field(description="From lag 1.")
    variance_decomposition: dict[str, dict[str, float | None]] = Field(description="Per cent, by shock.")


class Simulation(ResultModel):
    paths: Series = Field(description="Deviations from the steady state, from a start at it.")
    shocks: Series = Field(description="The innovations used.")


class Linearization(ResultModel):
    equations: list[str]
    matrices: dict[str, Rows]
    labels: dict[str, list[str]] = Field(description="The names of the matrices' rows and columns.")


class Units(ResultModel):
    logged: list[str] = Field(description="The variables that are in log deviations.")
    variables: str
    irf: str | None = None
    moments: str | None = None


class Quantile(ResultModel):
    """Each number is a quantile of its own over the draws, so together they are no one draw's."""

    steady_state: dict[str, float | None]
    irf: dict[str, dict[str, list[float | None]]] | None = None
    moments: Moments | None = None


class QuantileBand(ResultModel):
    lower: Quantile
    upper: Quantile


class SolvedOverDraws(OverDraws):
    median: Quantile
    bands: dict[str, QuantileBand] = Field(description='By what the band covers, such as "0.9".')


class Welfare(ResultModel):
    """In the objective's own sign and units. null is a value that does not exist or needs a higher order."""

    steady_state: float = Field(description="One period's objective at the steady state.")
    mean: float | None = Field(description="One period's objective, on average.")
    unconditional: float | None = Field(description="The mean, divided by 1 - discount.")
    conditional: float | None = Field(description="The expected discounted sum from the steady state.")
    conditional_zero_multipliers: float | None = Field(
        description="The same, for a planner without past promises."
    )


class Planner(ResultModel):
    kind: Literal["commitment", "discretion"]
    instruments: list[str]
    discount: float
    objective: Welfare


class SolveResult(Result):
    key: str = Field(description="A hash of the model and its parameter values, or of the system.")
    method: str = Field(description="The one that ran.")
    parameters: dict[str, float] = Field(description="Every value used.")
    steady_state: dict[str, float] = Field(description="In levels; empty for a system.")
    determinacy: Determinacy
    solution: Solution
    matrices: dict[str, Rows] = Field(description="The solution in the letters of the form or method.")
    matrix_labels: dict[str, list[str]] = Field(description="The names of their rows and columns.")
    accuracy: Accuracy
    irf: dict[str, Series] | None = Field(None, description="By shock, then variable; index 0 is the impact.")
    moments: Moments | None = None
    simulation: Simulation | None = None
    linearization: Linearization | None = None
    policy: Planner | None = None
    multipliers: Multipliers | None = None
    units: Units
    posterior: SolvedOverDraws | None = None


OPERATION = Declaration(
    "Solve a model or system, with impulse responses, moments and a simulation",
    SolveRequest,
    SolveResult,
    fields_for_mod_file={"as_in_file": True},
    caches_solution=True,
)
