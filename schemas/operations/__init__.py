"""The operations, each declared in a module of its own with its request and its result.

The route, the OpenAPI entry and the command follow from the declaration. The module of the same name in
`saddlepath.operations` computes the answer.
"""

import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import BaseModel

from saddlepath.operations import names_in
from saddlepath.render import MEDIA_TYPES

Request = dict[str, Any]


@dataclass(frozen=True)
class Declaration:
    """What the service needs to know of an operation."""

    summary: str
    request: type[BaseModel]
    result: type[BaseModel]
    formats: tuple[str, ...] = tuple(MEDIA_TYPES)
    always_job: bool = False
    # A .mod file may be the whole body, and then stands for a request with these fields. None refuses it.
    fields_for_mod_file: Mapping[str, Any] | None = field(default_factory=dict)
    mod_example: str | None = "lizarazu_nk.mod"  # None if the file needs data beside it, and so a zip
    takes_table_of_draws: bool = False  # as the text of `draws`, or as the whole body
    caches_solution: bool = False
    # The answer lists names in the order in which these fields give them, so the cache must heed that order.
    ordered_fields: tuple[str, ...] = ()
    check_limits: Callable[[Request, Mapping[str, int]], None] | None = None  # runs before any work starts
    # The requests of a job's pieces, which any worker may run. They must depend on the request alone.
    # One may have `after`, the numbers of the earlier pieces whose results it needs, and a `weight`.
    split: Callable[[Request], list[Request]] | None = None


def _declared(name: str) -> Declaration:
    operation: Declaration = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").OPERATION
    return operation


OPERATIONS = {name: _declared(name) for name in names_in(__path__)}
