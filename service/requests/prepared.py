"""A request as a task with its cache keys. The reader, a process of its own, does this for a large body."""

import dataclasses
from collections.abc import Mapping

import orjson

from service.requests.intake import read_request
from service.requests.keys import Keys, Order, model_id
from workers.tasks import Answer, Task


@dataclasses.dataclass(frozen=True)
class Prepared:
    task: Task
    keys: Keys
    reference: str | None = None  # of a stored model, which `with_stored` has yet to add to both

    def with_stored(self, identifier: str, order: Order | None) -> "Prepared":
        request = self.task.request | {"order": order} if order else self.task.request
        task = dataclasses.replace(self.task, request=request, model_id=identifier)
        return Prepared(task, self.keys.for_model(identifier, order))

    def as_text(self) -> "Prepared":
        """With all that may be large as JSON, which the API process passes on without building it."""
        task = self.task
        source = orjson.dumps(task.source) if task.source else None
        packed = dataclasses.replace(task, request={}, packed=task.request_as_json(), source=source)
        return dataclasses.replace(self, task=packed)


@dataclasses.dataclass(frozen=True)
class Read(Answer):
    """The reader's answer to a body that is in order."""

    prepared: Prepared | None = None


def prepare(
    operation: str, body: bytes, query: Mapping[str, str], format: str, limits: Mapping[str, int]
) -> Prepared:
    parsed = read_request(operation, body, query, limits)
    keys = Keys.of(
        operation, {name: value for name, value in parsed.request.items() if name != "order"}, format
    )
    if parsed.reference is not None:
        return Prepared(Task(operation, parsed.request, format=format), keys, parsed.reference)
    identifier = None if parsed.source is None else model_id(parsed.source)
    task = Task(operation, parsed.request, identifier, parsed.source, format)
    return Prepared(task, keys.for_model(identifier, parsed.request.get("order")))
