"""Posteriors: as they are sent to be stored, and as the service describes the stored ones."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, Field, model_validator

from saddlepath.operations import digest
from schemas.models import Entry
from schemas.operations.estimate import EstimateResult
from schemas.results import Notice
from schemas.values import Name, RequestModel, refuse


class JobToStore(RequestModel):
    job: Name = Field(description="The id of an estimation that has sampled.")


class ResultToStore(EstimateResult):
    """The result of an estimation that has sampled."""

    @model_validator(mode="after")
    def _has_draws(self) -> Self:
        if self.posterior is None:
            refuse("This estimation has no draws.", "posterior", 'Estimate with "method": "sample".')
        draws, field = self.posterior.subsample, "posterior.subsample"
        if missing := [name for name in self.priors if name not in draws]:
            refuse(f"There are no draws of '{missing[0][:100]}'.", field)
        if len({len(values) for values in draws.values()}) != 1 or not all(draws.values()):
            refuse("Each parameter needs the same number of draws, and at least one.", field)
        if not all(math.isfinite(value) for values in draws.values() for value in values):
            refuse("Each draw must be a finite number.", field)
        return self


def posterior_id(result: Mapping[str, Any]) -> str:
    """It must never change."""
    return digest(["posterior", result])


class PosteriorSummary(Entry):
    """The result of an estimation, kept under a name."""

    model_id: str | None = Field(description="Of the model that was estimated.")
    estimated: list[str]
    draws: int = Field(description="How many it holds: the `subsample` of the result.")
    converged: bool
    warnings: list[Notice]


class StoredPosterior(PosteriorSummary):
    source: EstimateResult


class PosteriorPage(BaseModel):
    posteriors: list[Entry] = Field(description="Newest first, one for each version of a name.")
    total: int
    limit: int
    offset: int
