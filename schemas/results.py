"""The parts that several answers share. Workers write plain JSON for speed, and tests hold it to these."""

from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

Rows = list[list[float]]
Series = dict[str, list[float]]

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class ResultModel(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Notice(ResultModel):
    code: str
    message: str


class Result(ResultModel):
    labels: dict[str, str] = Field(default_factory=dict, description="Long names, where the model has them.")
    warnings: list[Notice]


class Multipliers(ResultModel):
    """Under commitment: one for each equation, taken as left side minus right and added to the objective."""

    steady_state: dict[str, float]
    irf: dict[str, Series] | None = Field(
        None, description="With the responses, if those are of all variables."
    )


class Band(ResultModel):
    lower: dict[str, list[float | None]]
    upper: dict[str, list[float | None]]


class OverDraws(ResultModel):
    """What became of a request's `posterior`."""

    point: Literal["mean", "mode"] = Field(description="Where the rest of the answer was computed.")
    draws: int = Field(description="How many the answer rests on.")
    failures: dict[str, int] = Field(description="How many more were tried and failed, by cause.")


class Root(ResultModel):
    real: float | None
    imag: float | None
    modulus: float | None
    infinite: bool = Field(False, description="Present, and true, where the three numbers are null.")


class Determinacy(ResultModel):
    status: Literal["unique", "indeterminate", "no_stable_solution", "rank_condition", "singular_system"]
    n_unstable: int = Field(description="Roots outside the unit circle, infinite ones included.")
    n_forward: int = Field(description="Forward-looking variables. A unique solution needs as many as roots.")
    eigenvalues: list[Root] = Field(description="Sorted by modulus.")


class Problem(BaseModel):
    """Why a request has no answer. Some codes add members of their own, such as `variables`."""

    model_config = ConfigDict(extra="allow")

    type: str = Field(description="Always `about:blank`: `code` tells problems apart.")
    title: str = Field(description="The name of the HTTP status.")
    status: int
    code: str = Field(description="Stable, for programs to test.")
    detail: str = Field(description="The cause, in the model's own names.")
    hint: str | None = Field(None, description="A remedy, where one is known.")
    field: str | None = Field(None, description="The part of the request, such as `irf.periods`.")
    file: str | None = Field(None, description="The included file that `line` refers to.")
    line: int | None = Field(None, description="Counted from 1, in the file as saved.")
    column: int | None = Field(None, description="Counted from 1.")
    equation: int | None = Field(None, description="Counted from 1.")
    limit: str | None = Field(None, description="The setting that was exceeded.")
    needed_mb: int | None = Field(None, description="The memory that a refused order would need.")
    determinacy: Determinacy | None = Field(None, description="Present when there is no unique solution.")


class Job(BaseModel):
    id: str
    operation: str
    status: JobStatus
    progress: float = Field(ge=0, le=1, description="The share of the work that is done.")
    seconds_left: float | None = Field(description="An estimate from its recent speed; null until known.")
    error: str | None = Field(description="The code of the problem, if it failed.")
    created_by: str | None = Field(description="The name of the key that sent it.")
    created_at: str
    started_at: str | None
    ended_at: str | None
    expires_at: str | None = Field(description="When it and its result are forgotten.")
    result_bytes: int | None = Field(description="What its result counts toward the limit of its key.")
    waiting_for_bytes: int | None = Field(description="Set while the store lacks this room for its result.")


class JobPage(BaseModel):
    jobs: list[Job] = Field(description="Newest first.")
    total: int
    limit: int
    offset: int


class AuditEvent(BaseModel, frozen=True):
    time: AwareDatetime
    by: str | None = Field(None, description="The name of the key; null without keys, and for an import.")
    action: Literal["stored", "restored", "deleted", "cancelled"]
    kind: Literal["model", "data", "posterior", "job", "result"]
    id: str = Field(description="Of the model, the data, the posterior or the job.")
    name: str | None = None
    version: int | None = None
    owner: str | None = Field(None, description="The name of the key that made it.")


class AuditPage(BaseModel):
    events: list[AuditEvent] = Field(description="Newest first.")
    total: int
    limit: int
    offset: int
