"""POST /v1/solve."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.operations import Declaration
from schemas.requests import (
    AllOrSome,
    Bands,
    LogLinear,
    ModelOrSystemRequest,
    Order,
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
    start: Maybe[Scalar[Literal["mean", "stochastic_steady_state"]]] = Field(
        None,
        description="`mean`, the default, averages over all states and shocks; the other has no further "
        "shock. They differ only at third order.",
    )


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
    model_only = ("parameters", "log_linear", "steady_state", "as_in_file", "posterior", "order")

    order: Order = 1
    derivatives: Maybe[AllOrSome] = Field(
        None,
        description="Above first order: give the higher derivatives of all variables, none, or those listed.",
    )
    euler_errors: Maybe[Flag] = Field(None, description="Above first order: `false` leaves them out.")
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

    @model_validator(mode="after")
    def _needs_a_higher_order(self) -> Self:
        for name in ("derivatives", "euler_errors") if self.order == 1 else ():
            if getattr(self, name):
                refuse("It needs an 'order' of 2 or 3.", name)
        return self


class Derivatives(ResultModel):
    """Each stands once, and one that is zero for all these variables is left out."""

    variables: list[str]
    by: list[list[str]] = Field(description="For each column of `values`, the states and shocks.")
    values: Rows


class Solution(ResultModel):
    """variables(t) = transition · states + impact · shocks(t), in deviations from the steady state."""

    variables: list[str]
    states: list[str]
    shocks: list[str]
    transition: Rows
    impact: Rows
    order: int | None = Field(None, description="If it is above 1. The fields below come with it.")
    risk_correction: dict[str, float] | None = Field(
        None, description="Half the second derivative by the size of risk."
    )
    second_derivatives: Derivatives | None = None
    third_derivatives: Derivatives | None = None
    risk_slopes: Derivatives | None = Field(None, description="The derivatives of the risk correction.")


class ErrorsOfOrder(ResultModel):
    """null where the simulation leaves an equation without a value."""

    order: int
    mean: float | None
    max: float | None
    by_equation: list[float | None] = Field(description="The mean of each.")


class EulerErrors(ResultModel):
    """Absolute errors in the expected equations along a simulation, relative to each equation's size."""

    equations: list[str] = Field(description="The nonlinear ones.")
    periods: int
    nodes: int = Field(description="The points over which each expectation is taken.")
    orders: list[ErrorsOfOrder]


class Accuracy(ResultModel):
    residual: float = Field(description="The largest scaled error that the solution leaves in the equations.")
    forward_error: float | None = Field(description="An estimate of the error of the solution itself.")
    higher_order_residual: float | None = Field(None, description="As `residual`, for the higher terms.")


class Moments(ResultModel):
    """null stands for a moment that does not exist, and a warning says why."""

    mean: dict[str, float | None] | None = Field(None, description="In levels, above first order.")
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
    conditional: float | None = Field(description="The expected discounted sum from histval or steady state.")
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
    stochastic_steady_state: dict[str, float | None] | None = Field(
        None, description="Above first order: the levels at which a path without shocks comes to rest."
    )
    determinacy: Determinacy
    solution: Solution
    matrices: dict[str, Rows] = Field(description="The solution in the letters of the form or method.")
    matrix_labels: dict[str, list[str]] = Field(description="The names of their rows and columns.")
    accuracy: Accuracy
    euler_errors: EulerErrors | None = None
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
