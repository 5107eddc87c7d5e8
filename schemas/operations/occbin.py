"""POST /v1/occbin."""

from pydantic import Field

from schemas.operations import Declaration
from schemas.requests import ModelRequest
from schemas.results import Result, Series
from schemas.values import ByName, Items, Maybe, Number, PositiveCount, RequestModel, Text


class Constraint(RequestModel):
    """Equations that take the place of the model's own for as long as the constraint binds."""

    bind: Text = Field(description="The inequality under which it starts to bind, such as `inot < 0`.")
    relax: Maybe[Text] = Field(None, description="The one under which it stops; else the opposite of `bind`.")
    equations: ByName[Text] = Field(description="By the name of the equation that each one replaces.")


class OccbinRequest(ModelRequest):
    periods: Maybe[PositiveCount] = Field(None, description="The file's `simul_periods`, or else 100.")
    surprises: Maybe[ByName[Items[Number]]] = Field(
        None, description="Shocks from the first period on, none of them foreseen. They replace the file's."
    )
    constraints: Maybe[ByName[Constraint]] = Field(None, description="They replace the file's.")


class OccbinResult(Result):
    paths: Series = Field(description="In levels. Index 0 is the first simulated period.")
    linear_paths: Series = Field(description="The same surprises with no constraint.")
    binding: dict[str, list[bool]] = Field(description="Where each constraint's equations were in force.")
    residual: float = Field(description="The largest error left in the linearised equations in force.")


OPERATION = Declaration(
    "Simulate surprises under constraints that bind now and then",
    OccbinRequest,
    OccbinResult,
    mod_example="rate_floor.mod",
    ordered_fields=("constraints",),
)
