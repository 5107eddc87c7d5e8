"""A request as a task with its cache keys. The reader, a process of its own, does this for a large body."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import orjson

from saddlepath.data.given import is_reference, map_data
from service.requests.intake import ParsedRequest, read_request
from service.requests.keys import Keys, Order, model_id
from workers.jobs.estimation import draws_in
from workers.tasks import DECLARED_ORDER, ESTIMATE, Answer, Task


class Sampling(NamedTuple):
    """What an estimation will have to keep, as far as its request tells."""

    draws: int
    columns: int  # at least
    store_as: str | None


@dataclasses.dataclass(frozen=True)
class Prepared:
    task: Task
    keys: Keys
    reference: str | None = None  # of a stored model, which `with_stored` has yet to add to both
    # Of stored data, by the field that holds them. `with_contents` has yet to add them to the keys.
    data_references: Mapping[str, str] = dataclasses.field(default_factory=dict)
    posterior: str | None = None  # a job's id or a stored one, and likewise
    sampling: Sampling | None = None

    def with_stored(self, identifier: str, order: Order | None) -> "Prepared":
        request = self.task.request | {DECLARED_ORDER: order} if order else self.task.request
        task = dataclasses.replace(self.task, request=request, model_id=identifier)
        keys = self.keys.for_model(identifier, order)
        return dataclasses.replace(self, task=task, keys=keys, reference=None)

    def with_contents(self, identifiers: Sequence[str]) -> "Prepared":
        return dataclasses.replace(self, keys=self.keys.for_contents(identifiers))

    def as_text(self) -> "Prepared":
        """With all that may be large as JSON, which the API process passes on without building it."""
        task = self.task
        source = orjson.dumps(task.source) if task.source else None
        packed = dataclasses.replace(task, request={}, packed=task.request_as_json(), source=source)
        return dataclasses.replace(self, task=packed)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Read(Answer):
    """The reader's answer to a body that is in order."""

    prepared: Prepared


def as_task(operation: str, parsed: ParsedRequest, format: str = "json") -> Task:
    identifier = None if parsed.source is None else model_id(parsed.source)
    return Task(operation, parsed.request, identifier, parsed.source, format)


def named_posterior(request: Mapping[str, Any]) -> str | None:
    return given if isinstance(given := request.get("posterior"), str) else None


def prepare(
    operation: str, body: bytes, query: Mapping[str, str], format: str, limits: Mapping[str, int]
) -> Prepared:
    parsed = read_request(operation, body, query, limits)
    task = as_task(operation, parsed, format)
    references: dict[str, str] = {}

    def unnamed(data: Any, field: str) -> Any:
        """Stored data count by their content, whatever they are called."""
        if not is_reference(data):
            return data
        references[field] = data
        return ""

    fields = map_data(parsed.request, unnamed)
    if (posterior := named_posterior(fields)) is not None:
        fields["posterior"] = ""
    if parsed.reference is None:
        # The model's order is hashed with the model, so that it has the same keys whether stored or not.
        order = fields.pop(DECLARED_ORDER, None)
        keys = Keys.of(operation, fields, format).for_model(task.model_id, order)
    else:
        keys = Keys.of(operation, fields, format)
    sampling = None
    if operation == ESTIMATE:
        sampling = Sampling(draws_in(fields), len(fields.get("priors", ())) or 1, fields.get("store_as"))
    return Prepared(task, keys, parsed.reference, references, posterior, sampling)
