"""POST /v1/steady-state."""

from schemas.models import AnyModel
from schemas.operations import Declaration
from schemas.requests import Overrides, SteadyStateOptions
from schemas.results import Multipliers, Result


class SteadyStateRequest(SteadyStateOptions):
    model: AnyModel
    parameters: Overrides


class SteadyStateResult(Result):
    steady_state: dict[str, float]
    multipliers: Multipliers | None = None
    parameters: dict[str, float]
    residual: float
    found_by: str


OPERATION = Declaration(
    "Find a model's steady state", SteadyStateRequest, SteadyStateResult, ("json", "csv", "xlsx")
)
