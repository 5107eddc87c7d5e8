"""An estimate's result on its way into the store, from a route or from the worker that ends its job."""

import asyncio
import re
from typing import NamedTuple

import orjson
from redis.exceptions import RedisError

from schemas.posteriors import posterior_id
from schemas.problems import ProblemError
from service.settings import Settings
from service.store import connection
from service.store.kinds import POSTERIORS
from service.store.versions import Json, VersionStore, check_name, new_entry
from workers.jobs.estimation import JOB_WARNINGS
from workers.storage import fault_of

JOB_ID = re.compile("[0-9a-f]{32}")


class Described(NamedTuple):
    id: str
    source: bytes
    summary: Json


def check_posterior_name(name: str, field: str) -> None:
    check_name(name, field)
    if JOB_ID.fullmatch(name) or name.lower().endswith(POSTERIORS.suffixes):
        detail = "The name of a posterior may not look like the id of a job, or like a JSON file's."
        raise ProblemError(422, "invalid_request", detail, field=field)


def describe(body: bytes) -> Described:
    """From the JSON of a result that has draws."""
    result = orjson.loads(body)
    result["warnings"] = [each for each in result["warnings"] if each["code"] not in JOB_WARNINGS]
    posterior = result["posterior"]
    summary = {
        "model_id": result["model_id"],
        "estimated": list(result["priors"]),
        "draws": len(next(iter(posterior["subsample"].values()))),
        "converged": posterior["converged"],
        "warnings": result["warnings"],
    }
    return Described(posterior_id(result), orjson.dumps(result), summary)


def store_for_job(settings: Settings, name: str, owner: str | None, body: bytes, receipt: str) -> None:
    """For a job worker, which has no event loop. Raises ProblemError if the posterior does not fit."""
    identifier, source, summary = describe(body)

    async def add() -> None:
        async with connection.connect(settings) as redis:
            store = VersionStore(POSTERIORS, redis, connection.QuickClient(settings), settings)
            await store.add_once(new_entry(identifier, name, owner), source, summary, receipt)
            await connection.confirm_writes(redis, settings)

    try:
        asyncio.run(add())
    except RedisError as error:
        if fault_of(error) in ("full", "refused"):  # any other fault passes, and the worker waits for that
            raise connection.unavailable(fault_of(error)) from None
        raise
