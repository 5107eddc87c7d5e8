"""Data on their way into the store and out of it. They are read here, so that the API process need not."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import orjson

from saddlepath.data.table import DataTable
from saddlepath.errors import Notice, listing
from saddlepath.operations import Operation, Result, Work, labels_and_warnings
from schemas.data import data_id


def _describe(work: Work) -> Result:
    """The summary, and under `source` the columns to store."""
    table = work.table(work.request["data"])
    notices = [*table.notices, *_left_out(table)]
    columns = table.as_columns()
    dates = columns["dates"] if table.start else [None]
    missing = {name: int(np.isnan(values).sum()) for name, values in table.series.items()}
    return {
        "id": data_id(columns),
        "series": list(table.series),
        "periods": table.rows,
        "first": dates[0],
        "last": dates[-1],
        "missing": {name: count for name, count in missing.items() if count},
        "warnings": labels_and_warnings(None, notices)["warnings"],
        "source": columns,
    }


def _left_out(table: DataTable) -> list[Notice]:
    """Only numbers are stored, so what is wrong with a series must be said now, and not when it is used."""
    for name in table.spoiled:
        raise table.faults[name]
    if not table.faults:
        return []
    names, first = listing(f"'{name[:60]}'" for name in table.faults), next(iter(table.faults.values()))
    return [Notice("data_left_out", f"The stored data do not have {names}. {first.detail}")]


def _table(result: Result) -> Iterable[Sequence[Any]]:
    columns = result["source"]
    return [list(columns), *zip(*columns.values(), strict=True)]


def as_lines(result: Result) -> bytes:
    """The summary and the source as a line of JSON each, so that the source can be stored unparsed."""
    summary = {name: value for name, value in result.items() if name != "source"}
    return b"\n".join([orjson.dumps(summary), orjson.dumps(result["source"])])


OPERATION = Operation(_describe, ("data",), _table)
