"""The kinds of thing that are stored under names and versions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from saddlepath.language.files import DATA_SUFFIXES
from schemas.data import SEND_A_FILE, data_id
from schemas.posteriors import posterior_id
from service.requests.keys import Order, declared_order, model_id


@dataclass(frozen=True)
class Kind:
    name: str  # in the audit trail and the metrics
    plural: str  # in routes, lists, backups and Redis's keys
    noun: str  # in messages
    identify: Callable[[Mapping[str, Any]], str]  # from a source to its id
    suffixes: tuple[str, ...]  # of the files whose names people send in place of their content
    send_a_file: str
    order: Callable[[Mapping[str, Any]], Order | None] | None = None  # what answers follow and ids ignore

    @property
    def prefix(self) -> str:
        return f"saddlepath:{self.plural}:"

    @property
    def route(self) -> str:
        return f"/v1/{self.plural}"


MODELS = Kind(
    "model",
    "models",
    "model",
    model_id,
    (".mod", ".json", ".zip"),
    'Send a file as its content: "model": {"mod": "..."}.',
    declared_order,
)
DATA = Kind("data", "data", "data set", data_id, DATA_SUFFIXES, SEND_A_FILE)
POSTERIORS = Kind(
    "posterior",
    "posteriors",
    "posterior",
    posterior_id,
    (".json",),
    'Send an estimate\'s result as its content: "posterior": {...}.',
)
KINDS = (MODELS, DATA, POSTERIORS)
