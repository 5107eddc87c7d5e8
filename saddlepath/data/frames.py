"""A pandas frame, or a mapping of arrays, as the columns of a request. No numerical library is loaded."""

import datetime
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from saddlepath.data.dates import DATE_NAME, YEAR_NAME, readings
from saddlepath.errors import InvalidRequest, Place

_DATA = Place(field="data")


def columns_of(frame: Any) -> dict[str, list[Any]]:
    """The columns of a DataFrame, a named Series, or a mapping of names to Series, arrays or lists.

    An index of dates becomes `dates`. What the cells mean is left to the reader, as for any other columns.
    """
    if isinstance(frame, Mapping):
        items = list(frame.items())
    elif hasattr(frame, "columns"):
        items = list(frame.items()) if hasattr(frame, "items") else [(n, frame[n]) for n in frame.columns]
    elif _has_index(frame) and frame.name is not None:
        items = [(frame.name, frame)]
    elif names := getattr(getattr(frame, "dtype", None), "names", None):
        items = [(name, frame[name]) for name in names]
    else:
        hint = "Give a DataFrame, or a mapping such as {'y': values}."
        raise InvalidRequest("The data have no names for their series.", hint=hint, place=_DATA)
    for name, count in Counter(str(name) for name, _ in items).most_common(1):
        if count > 1:
            raise InvalidRequest(f"The data have {count} columns named '{name}'.", place=_DATA)
    columns = {str(name): _cells(str(name), values) for name, values in items}
    indexed = [(name, values.index) for name, values in items if _has_index(values)]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            detail = f"The series '{indexed[0][0]}' and '{name}' have different indexes."
            raise InvalidRequest(
                detail, hint="Align them first, as pandas.DataFrame(series) does.", place=_DATA
            )
    if not indexed or "dates" in columns:
        return columns
    dates = _dates(indexed[0][1], _holds_dates(columns))
    return columns if dates is None else {"dates": dates} | columns


def _has_index(values: Any) -> bool:
    return hasattr(getattr(values, "index", None), "equals")


def _holds_dates(columns: Mapping[str, list[Any]]) -> bool:
    """Whether a column gives the dates, so that the index need not."""
    return any(
        DATE_NAME.fullmatch(name)
        or YEAR_NAME.fullmatch(name)
        or (cells and isinstance(cells[0], str) and readings(cells[0]))
        for name, cells in columns.items()
    )


def _dates(index: Any, spare: bool) -> list[Any] | None:
    """None for an index that only numbers the rows, or that holds no dates and is `spare`."""
    if index.nlevels == 2:  # the year, and the quarter or month
        return [f"{year} {part}" if isinstance(part, str) else f"{year}:{part}" for year, part in index]
    labels = _cells("the index", index)
    numbered = all(isinstance(label, int) for label in labels)
    if not labels or (spare and (numbered or not readings(labels[0] or ""))):
        return None
    if not numbered:
        return labels
    if min(labels) >= 1000:
        return labels
    for before, label in pairwise(labels):
        if label != before + 1:
            detail = f"The index goes from {before} to {label}, so rows were dropped or moved."
            hint = (
                "Keep a row of NaN for a missing period. If the rows are right, use reset_index(drop=True)."
            )
            raise InvalidRequest(detail, hint=hint, place=_DATA)
    return None


def _cells(name: str, values: Any) -> list[Any]:
    shape = getattr(values, "shape", ())
    if len(shape) > 1:
        if max(shape) != math.prod(shape):
            raise InvalidRequest(f"'{name}' is a matrix, not one series.", place=_DATA)
        values = values.reshape(-1)
    if type(values).__module__.startswith("numpy") and values.dtype.kind == "M":
        values = values.astype("datetime64[D]")  # finer units would come out as integers
    items = values.tolist() if hasattr(values, "tolist") else values
    many = isinstance(items, Iterable) and not isinstance(items, str)
    return [_cell(item) for item in (items if many else [items])]


def _cell(value: Any) -> Any:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, str):
        return value
    if isinstance(value, complex):
        return str(value)
    if hasattr(value, "__index__"):
        return int(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        return str(value)
    return number if math.isfinite(number) else None if math.isnan(number) else str(number)
