"""POST /v1/perfect-foresight."""

from typing import Literal

from pydantic import Field

from schemas.operations import Declaration
from schemas.requests import ModelOrSystemRequest
from schemas.results import Result, Series
from schemas.values import (
    ByName,
    Items,
    Matrix,
    Maybe,
    MaybeNumbers,
    Number,
    PositiveCount,
    Scalar,
    SomeItems,
)


class PerfectForesightRequest(ModelOrSystemRequest):
    model_only = ("parameters", "initial", "exogenous", "exogenous_beyond")
    system_only = ("x0", "z", "z_beyond", "method")

    periods: Maybe[PositiveCount] = None
    initial: Maybe[ByName[Number]] = Field(None, description="Model: values before the first period.")
    exogenous: Maybe[ByName[SomeItems[Number]]] = Field(
        None, description="Model: paths from the first period."
    )
    exogenous_beyond: Maybe[Scalar[Literal["hold_last", "steady_state"]]] = Field(
        None, description="Model: what follows the end of each path in `exogenous`."
    )
    x0: MaybeNumbers[Items[Number]] = Field(
        None, description="System: the predetermined variables in period 0."
    )
    z: MaybeNumbers[Matrix] = Field(None, description="System: the exogenous variables, one row a period.")
    z_beyond: Scalar[Literal["hold_last", "extend_linearly"]] = Field(
        "hold_last", description="System: what follows the last row of `z`."
    )
    method: Scalar[
        Literal["auto", "blanchard_kahn", "blanchard_kahn_modified", "mckibbin_sachs", "king_plosser_rebelo"]
    ] = Field("auto", description="System: the procedure.")


class PerfectForesightResult(Result):
    paths: Series = Field(description="Index 0 is the first simulated period.")
    multipliers: Series | None = Field(None, description="Present under commitment: the planner's.")
    binding: dict[str, list[bool]] | None = Field(
        None, description="Present under complementarity conditions: where each variable is at its bound."
    )
    unconstrained_paths: Series | None = Field(
        None, description="With `binding`, where they exist: the paths if the terminal regime always held."
    )
    residual: float
    method: str
    units: str


OPERATION = Declaration(
    "Compute the paths that follow known changes in exogenous variables",
    PerfectForesightRequest,
    PerfectForesightResult,
    mod_example="dornbusch.mod",
)
