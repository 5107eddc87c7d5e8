"""What travels to a worker and back. The API process imports this, so it needs no numerical library."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import orjson

from saddlepath.errors import OutOfTime, SaddlepathError, Unreadable
from schemas.problems import MEDIA_TYPE, ProblemError

DESCRIBE_DATA = "describe-data"  # reads data that are to be stored, as "describe" reads a model
DESCRIBE_POSTERIOR = "describe-posterior"
ESTIMATE = "estimate"
# The key in a task's request for the order in which a JSON model declares its shocks and parameters.
DECLARED_ORDER = "declared_order"


@dataclass(frozen=True)
class Task:
    operation: str
    request: dict[str, Any]  # validated plain JSON data, without its model
    model_id: str | None = None
    # As data or as JSON. It is left out for a worker that holds the model already.
    source: dict[str, Any] | bytes | None = None
    format: str = "json"  # or csv, xlsx, png, svg
    solution: bytes | None = None  # from the cache, so that it is not solved again
    # For `join`, the request holds the `results` of a job's pieces as JSON. For `render`, one `result`.
    step: Literal["run", "join", "render"] = "run"
    checkpoint: bytes | None = None  # empty at the start of a piece, and None where none would be kept
    packed: bytes | None = None  # further fields of the request as JSON, for one that may be large
    earlier: Sequence[bytes] = ()  # the results, as JSON, of the pieces that this one comes after

    def request_as_json(self) -> bytes:
        return _merged(self.packed, orjson.dumps(self.request))

    def with_stored_data(self, sources: Mapping[str, bytes]) -> "Task":
        """With the columns, as JSON, of each name of stored data that the request uses."""
        stored = orjson.dumps(
            {"stored_data": {name: orjson.Fragment(text) for name, text in sources.items()}}
        )
        return dataclasses.replace(self, packed=_merged(self.packed, stored))

    def with_stored_posterior(self, result: bytes) -> "Task":
        """With the estimate's result, as JSON, that the request's `posterior` names."""
        return dataclasses.replace(self, packed=_merged(self.packed, b'{"stored_posterior":%s}' % result))


def _merged(first: bytes | None, second: bytes) -> bytes:
    """Two JSON objects as one."""
    if not first or first == b"{}":
        return second
    return first if second == b"{}" else b"".join([memoryview(first)[:-1], b",", memoryview(second)[1:]])


@dataclass(frozen=True)
class Answer:
    """An HTTP answer, ready to send: a result or a problem."""

    status: int
    media_type: str
    body: bytes
    code: str = "ok"  # or the problem's code
    solution: bytes | None = None  # for the cache, if it was solved anew
    warnings: str = ""  # their codes, with commas between, for a format that cannot carry them
    attachment: bytes | None = None  # what is too large for the result: an estimation's draws


class ModelMissing(Exception):
    """The task has no source, and this worker does not hold its model."""


def as_problem(error: SaddlepathError) -> ProblemError:
    facts = {name: _plain(fact) for name, fact in error.facts.items() if name != "determinacy"}
    if (determinacy := error.facts.get("determinacy")) is not None:
        facts["determinacy"] = determinacy.as_data()
    place = {name: value for name, value in dataclasses.asdict(error.place).items() if value is not None}
    status = 504 if isinstance(error, OutOfTime) else 400 if isinstance(error, Unreadable) else 422
    return ProblemError(status, error.code, error.detail, error.hint, **facts | place)


def as_answer(problem: ProblemError) -> Answer:
    return Answer(problem.status, MEDIA_TYPE, problem.body(), problem.code)


def _plain(fact: Any) -> Any:
    return orjson.loads(orjson.dumps(fact, default=lambda array: array.tolist()))
