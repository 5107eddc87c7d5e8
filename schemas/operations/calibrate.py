"""POST /v1/calibrate."""

from typing import Literal, Self

from pydantic import Field, model_validator

from saddlepath.errors import check_bounds
from schemas.operations import Declaration
from schemas.requests import Quantity
from schemas.results import Result, ResultModel
from schemas.samples import SearchWithData
from schemas.values import (
    ByName,
    Matrix,
    Maybe,
    MaybeNumbers,
    NotNegative,
    Number,
    PositiveCount,
    RequestModel,
    Scalar,
    SomeItems,
    listed,
    refuse,
    refusing,
)


class Target(Quantity):
    value: Number
    weight: Maybe[NotNegative] = Field(None, description="1 if left out.")


class FreeParameter(RequestModel):
    lower: Number
    upper: Number
    start: Maybe[Number] = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        with refusing():
            check_bounds(self.lower, self.upper, self.start, "")
        return self


class CalibrateRequest(SearchWithData):
    free: ByName[FreeParameter] = Field(description="The parameters to choose.")
    objective: Maybe[Scalar[Literal["targets", "log_likelihood"]]] = Field(
        None, description="`log_likelihood` maximises that of `data`, and takes no targets."
    )
    targets: Maybe[SomeItems[Target]] = None
    weight_matrix: MaybeNumbers[Matrix] = Field(
        None, description="W in d'Wd, in place of the targets' weights."
    )
    deviations: Scalar[Literal["relative", "absolute", "relative_to_model"]] = "relative"
    method: Scalar[Literal["auto", "hybrid"]] = "auto"
    max_evaluations: Maybe[PositiveCount] = Field(None, description="The most model solutions to spend.")

    @model_validator(mode="after")
    def _something_free(self) -> Self:
        if not self.free:
            refuse("Name at least one parameter to choose.", "free")
        if self.objective == "log_likelihood":
            for name in ("targets", "weight_matrix", "deviations"):
                if getattr(self, name) not in (None, "relative"):
                    refuse("It goes with targets, and the objective is the log likelihood.", name)
            return self
        if not self.targets:
            refuse("Give at least one target, or the objective 'log_likelihood'.", "targets")
        for index, target in enumerate(self.targets):
            if target.log_likelihood:
                refuse(
                    "To maximise it, give 'objective': 'log_likelihood'.", f"targets[{index}].log_likelihood"
                )
        if self.weight_matrix is not None:
            rows, count = [listed(row) for row in listed(self.weight_matrix)], len(self.targets)
            if [len(row) for row in rows] != [count] * count:
                refuse(f"It must be {count} by {count}, with a row for each target.", "weight_matrix")
            self.weight_matrix = rows
        return self


class FittedTarget(ResultModel):
    quantity: str
    value: float = Field(description="The target.")
    model: float
    deviation: float


class Identification(ResultModel):
    identified: bool
    rank: int
    singular_values: list[float]
    unidentified: list[dict[str, float]] = Field(description="Directions along which no target moves.")


class CalibrateResult(Result):
    parameters: dict[str, float] = Field(description="The free ones, as fitted.")
    objective: float
    log_likelihood: float | None = Field(
        None, description="If it is the objective, which is then minus this."
    )
    converged: bool = Field(
        description="Whether the targets are met, or the search for the likelihood's maximum came to its end."
    )
    status: Literal["targets_met", "best_fit", "out_of_evaluations"]
    method: str
    deviations: str
    targets: list[FittedTarget]
    at_bound: dict[str, Literal["lower", "upper"]]
    identification: Identification
    steady_state: dict[str, float]
    evaluations: int = Field(description="How many times the model was solved.")


OPERATION = Declaration(
    "Choose parameters to meet targets or to maximise the likelihood, as a job",
    CalibrateRequest,
    CalibrateResult,
    ("json", "csv", "xlsx"),
    always_job=True,
    fields_for_mod_file=None,
    ordered_fields=("free",),
)
