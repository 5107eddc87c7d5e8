"""What only an estimation's job needs: room for its draws, and a place for its posterior."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import orjson

from saddlepath.errors import megabytes
from saddlepath.estimation.plan import is_sampled, sample_size
from schemas.problems import ProblemError
from workers.jobs.records import JobConfig, JobStore, Lease
from workers.storage import MORE_MEMORY
from workers.tasks import Answer

DOUBLE = 8
# These warnings are about the job, and so are not part of a stored posterior.
JOB_WARNINGS = NOT_STORED, _LARGE = "posterior_not_stored", "large_result"


def draws_in(request: Mapping[str, Any]) -> int:
    """Over all chains."""
    return math.prod(sample_size(request)) if is_sampled(request) else 0


def check_room(draws: int, columns: int, capacity: int) -> None:
    """Draws count in full here, since how well they compress is known only when the work is done."""
    if 0 < capacity < (size := draws * columns * DOUBLE):
        detail = f"The {draws:,} draws would take at least {megabytes(size)}. "
        detail += f"All jobs together may take {megabytes(capacity)} of the store."
        hint = f"Ask for fewer draws or chains. {MORE_MEMORY}"
        raise ProblemError(422, "limit_exceeded", detail, hint, limit="redis_memory_mb", field="draws")


def check_piece(request: Mapping[str, Any], answer: Answer, capacity: int) -> None:
    """Stops the job before any chain starts if its draws will not fit."""
    if request["piece"]["kind"] == "mode" and (draws := draws_in(request)):
        check_room(draws, len(orjson.loads(answer.body)["columns"]), capacity)


def keep(
    config: JobConfig, store: JobStore, lease: Lease, request: Mapping[str, Any], answer: Answer
) -> Answer:
    """Stores the posterior if that was asked for. The answer gains a warning for what will not last."""
    job, warnings = lease.piece.job, {}
    if (name := request.get("store_as")) and (record := store.get(job)):
        try:
            config.store_posterior(name, record.owner, answer.body, lease.receipt)
        except ProblemError as problem:
            warnings[NOT_STORED] = (
                f"The posterior was not stored as '{name}' when the job ended. {problem.detail} "
                f'Once there is room, send {{"job": "{job}"}} to POST /v1/posteriors?name={name}.'
            )
    if (size := store.attached(job) + len(answer.body)) > config.max_bytes_per_key:
        warnings[_LARGE] = (
            f"With its draws this result takes {megabytes(size)}, and a key keeps "
            f"{megabytes(config.max_bytes_per_key)} of results. It is forgotten when this key's next job "
            "ends, so fetch the draws or store the posterior before then."
        )
    return dataclasses.replace(answer, body=with_warnings(answer.body, warnings)) if warnings else answer


def with_warnings(body: bytes, warnings: Mapping[str, str]) -> bytes:
    result = orjson.loads(body)
    result["warnings"] += [{"code": code, "message": message} for code, message in warnings.items()]
    return orjson.dumps(result)
