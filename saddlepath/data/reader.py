"""Reads a request's `data`, in any of its forms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from saddlepath.data.dates import period_of
from saddlepath.data.table import DataTable
from saddlepath.errors import DEFAULT_LIMITS, Limits


def read_data(
    given: Any, files: Mapping[str, bytes], limits: Limits = DEFAULT_LIMITS, field: str = "data"
) -> DataTable:
    """`given` is columns, the text of a table, or `{"file", "sheet", "range", "base64"}`.

    `files` are the model's own, by path. Errors blame `field`.
    """
    if isinstance(given, str):
        head, *rows = (line.split(",") for line in given.splitlines())
        given = {
            n: [r[i] if n == "dates" else float(r[i] or "nan") for r in rows] for i, n in enumerate(head)
        }
    start = period_of(given["dates"][0], 4, field) if "dates" in given else None
    return DataTable({n: np.array(v, float) for n, v in given.items() if n != "dates"}, start)
