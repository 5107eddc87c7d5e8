"""POST /v1/optimal-rule."""

from typing import Literal, Self

from pydantic import Field, model_validator

from saddlepath.errors import check_bounds
from schemas.operations import Declaration
from schemas.operations.solve import IrfOptions
from schemas.requests import LogLinear, ModelRequest, SteadyStateOptions
from schemas.results import Result, ResultModel, Series
from schemas.values import ByName, Maybe, Name, Number, PositiveCount, RequestModel, SomeItems, refusing


class RuleParameter(RequestModel):
    """As in a calibration, but a bound may be left open."""

    lower: Maybe[Number] = None
    upper: Maybe[Number] = None
    start: Maybe[Number] = Field(None, description="The model's value if left out.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        with refusing():
            check_bounds(self.lower, self.upper, self.start, "")
        return self


class RuleResponses(IrfOptions):
    periods: PositiveCount = 20
    shocks: Maybe[SomeItems[Name]] = Field(None, description="Those with a variance if left out.")
    variables: Maybe[SomeItems[Name]] = Field(
        None, description="Those with a weight, and the instruments, if left out."
    )


class OptimalRuleRequest(ModelRequest):
    free: Maybe[ByName[RuleParameter]] = Field(
        None, description="The parameters to choose, in place of the file's osr_params."
    )
    weights: Maybe[ByName[Number]] = Field(
        None,
        description='On variances and covariances, as {"y": 1, "y pi": 0.5}, in place of optim_weights.',
    )
    log_linear: Maybe[LogLinear] = Field(None, description="The file's `loglinear` goes with its weights.")
    steady_state: SteadyStateOptions = Field(default_factory=SteadyStateOptions)
    irf: RuleResponses = Field(default_factory=RuleResponses, description="The responses that are compared.")


class ResponseUnits(ResultModel):
    variables: str
    logged: list[str]
    irf: str


class StartingRule(ResultModel):
    """Without a unique solution or a finite loss, it has only its parameters."""

    parameters: dict[str, float]
    loss: float | None = None
    variances: dict[str, float] | None = None
    irf: dict[str, Series] | None = None


class OptimalRuleResult(Result):
    parameters: dict[str, float] = Field(description="The free ones, at the best rule.")
    loss: float = Field(description="The weighted sum of unconditional variances and covariances.")
    variances: dict[str, float] = Field(description="Of the variables that have a weight.")
    irf: dict[str, Series] = Field(description="By shock, then by variable.")
    at_bound: dict[str, Literal["lower", "upper"]]
    unbounded: list[str] = Field(description="The parameters that run off to infinity.")
    at_edge: bool = Field(description="Whether some rules next to it have no unique stable solution.")
    converged: bool
    start: StartingRule
    evaluations: int = Field(description="How many times the model was solved.")
    units: ResponseUnits


OPERATION = Declaration(
    "Choose a rule's coefficients to minimise a weighted sum of variances, as a job",
    OptimalRuleRequest,
    OptimalRuleResult,
    always_job=True,
    mod_example="taylor_rule.mod",
    ordered_fields=("free",),
)
