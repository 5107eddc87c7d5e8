"""The operations: a request's plain fields in, and a result by name out. Workers and `load()` both call them.

Each module here is one operation, and its `OPERATION` names its function, its table and its figure. The API
process and the client import this file, so it loads no numerical library itself.
"""

import functools
import hashlib
import importlib
import math
import pkgutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import orjson

from saddlepath.data.given import is_reference, model_file_in
from saddlepath.errors import (
    DEFAULT_LIMITS,
    InvalidRequest,
    LimitExceeded,
    Limits,
    NotConverged,
    Notice,
    Place,
)
from saddlepath.language.files import files_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from saddlepath.data.table import DataTable
    from saddlepath.model.model import Model, Setting
    from saddlepath.numerics import Array
    from saddlepath.solving import Solved

Result = dict[str, Any]  # plain data and numpy arrays


def _ignore(_: object) -> None:
    """For callers that show no progress, or keep no checkpoints."""


@dataclass
class Work:
    """What an operation is given."""

    request: Mapping[str, Any]  # checked, with its defaults filled in, and without its model
    model: Callable[[], "Model"]
    limits: Limits = DEFAULT_LIMITS
    model_id: str | None = None
    format: str = "json"
    progress: Callable[[float], None] = _ignore
    # An operation takes the first-order solution from here if the cache had it, and otherwise leaves it here.
    solved: "Solved | None" = None
    # Long work offers `save` a function that gives its state as JSON data, as often as it likes. If the work
    # is interrupted, the next attempt finds the last state that was kept in `checkpoint`.
    checkpoint: Any = None
    save: Callable[[Callable[[], Any]], None] = _ignore
    earlier: Sequence[Result] = ()  # the results of the pieces that this one comes `after`

    def setting(self) -> "Setting":
        # The order of a request's keys must not show in an answer that is cached.
        return self.model().at(dict(sorted(self.request["parameters"].items())))

    def setting_for_data(self, parameters: Mapping[str, float] | None = None) -> "Setting":
        """The same for the model as it meets data, at the request's parameters or at others."""
        from saddlepath.language.reader import for_data

        return for_data(self.model()).at(dict(sorted((parameters or self.request["parameters"]).items())))

    def table(self, given: Any, field: str = "data") -> "DataTable":
        """Reads the data of a request, which may name stored data or one of the model's files."""
        from saddlepath.data.reader import read_data

        if is_reference(given):
            # The service puts the columns of each name into the request.
            if given not in (stored := self.request.get("stored_data", {})):
                detail = f"'{given[:100]}' is not a data file, and only a service has stored data."
                hint = "Give the path of a file, or use the client with the service's URL."
                raise InvalidRequest(detail, hint=hint, place=Place(field=field))
            given = stored[given]
        files = files_of(self.model().source) if model_file_in(given) else {}
        return read_data(given, files, self.limits, field)

    def system(self) -> dict[str, Any]:
        """The request's system. Matrices left out are zero, so a short request can name a huge one."""
        system: dict[str, Any] = self.request["system"]
        if (size := longest_side(system)) > (most := self.limits.max_equations):
            detail = f"The system has {size:,} or more rows or columns; the limit is {most:,}."
            raise LimitExceeded("max_equations", detail, Place(field="system"))
        return system

    def check_size(self, numbers: int, field: str) -> None:
        """Refuses an answer of too many numbers. Call it before they are computed."""
        if numbers > (most := self.limits.max_answer_numbers):
            detail = f"The answer would hold {numbers:,} numbers; the limit is {most:,}."
            error = LimitExceeded("max_answer_numbers", detail, Place(field=field))
            error.hint = f"Ask for fewer periods, variables or points. {error.hint}"
            raise error


@dataclass(frozen=True)
class Operation:
    """An operation's functions. `table`, `figure` and `join` take results as read back from JSON."""

    run: Callable[[Work], Result]
    fields: Sequence[str]  # the request's fields that it uses, besides `model` and `parameters`
    table: Callable[[Result], Iterable[Sequence[Any]]] | None = None
    figure: Callable[[Result], "Figure"] | None = None  # it should import Matplotlib only when it is called
    join: Callable[[Sequence[Result]], Result] | None = None  # from the results of a job's pieces, in order
    # The sheets of a workbook, by name. Without them a workbook holds the table alone.
    sheets: Callable[[Result], Mapping[str, Iterable[Sequence[Any]]]] | None = None


def names_in(package: Iterable[str]) -> list[str]:
    """The operations in a package's folder, spelled as in a route."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(package)]


NAMES = names_in(__path__)


@functools.cache
def operation_named(name: str) -> Operation:
    if name not in NAMES:
        raise InvalidRequest(f"There is no operation '{name}' in this release.")
    operation: Operation = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").OPERATION
    return operation


def longest_side(system: Mapping[str, Any]) -> int:
    """The longest side of any of a system's matrices or lists of names."""
    lists = [value for value in system.values() if isinstance(value, list) and value]
    rows = [value[0] for value in lists if isinstance(value[0], list)]
    return max([1, system.get("n1", 0), *map(len, lists + rows)])


def labels_and_warnings(model: "Model | None", notices: Iterable[Notice]) -> Result:
    """The members that end every result."""
    labels = {}
    if model and (given := model.description.labels):
        names = (*model.description.declared, *model.description.exogenous, *model.parameter_names)
        labels = {name: given[name] for name in names if name in given}
    return {"labels": labels, "warnings": [vars(notice) for notice in dict.fromkeys(notices)]}


class Checked(dict[str, Any]):
    """A part of a result whose nulls are all meant, so that its encoding need not search it for NaN."""


def with_nulls(array: "Array", part: str) -> Any:
    """Nested lists with None for NaN. The caller knows that a warning or a status explains it."""
    if (abs(array) == math.inf).any():
        raise overflow(part)
    if not (missing := array != array).any():
        return array.tolist()
    entries = array.astype(object)
    entries[missing] = None
    return entries.tolist()


def named_with_nulls(names: Sequence[str], array: "Array") -> Checked:
    """The columns of an array, with None for what is missing or, being a deviation, is infinite."""
    columns = array.T.copy()
    columns[abs(columns) == math.inf] = math.nan
    return Checked(zip(names, with_nulls(columns, ""), strict=True))


def overflow(part: str) -> NotConverged:
    detail = f"The numbers under '{part}' overflow, or could not be computed."
    return NotConverged(detail, hint="Look for a very large shock, parameter or starting value.")


def digest(data: Any) -> str:
    """The one way in which plain data becomes a hash. The order of keys plays no part."""
    return hashlib.sha256(orjson.dumps(data, option=orjson.OPT_SORT_KEYS)).hexdigest()
