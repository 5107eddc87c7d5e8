"""Reads a request's `data`, in any of its forms."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import python_calamine
import scipy.io

from saddlepath.data.dates import period_of
from saddlepath.data.table import DataTable
from saddlepath.errors import DEFAULT_LIMITS, InvalidRequest, Limits, Place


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
    elif isinstance(given.get("file") or given.get("base64"), str):
        name = given.get("file", "")
        found = [name + end for end in ("", ".m", ".mat", ".xls", ".xlsx", ".csv") if name + end in files]
        if not found and "base64" not in given:
            raise InvalidRequest(f"There is no file '{name}'.", place=Place(field=field), missing_file=name)
        content = base64.b64decode(given["base64"]) if "base64" in given else files[found[0]]
        return read_bytes(content, name, given.get("sheet"), given.get("range"), limits, field)
    start = period_of(given["dates"][0], 4, field) if "dates" in given else None
    return DataTable({n: np.array(v, float) for n, v in given.items() if n != "dates"}, start)


def read_bytes(
    content: bytes,
    name: str | None = None,
    sheet: str | int | None = None,
    range: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    field: str = "data",
    files: Mapping[str, bytes] | None = None,
) -> DataTable:
    if content.startswith(b"MATLAB"):
        found = scipy.io.loadmat(io.BytesIO(content), squeeze_me=True)
        return DataTable({n: v.astype(float) for n, v in found.items() if getattr(v, "ndim", 0) == 1})
    if content[:2] not in (b"PK", b"\xd0\xcf"):
        return read_data(content.decode(), {}, limits, field)
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    rows: Any = book.get_sheet_by_name(str(sheet or book.sheet_names[0])).to_python(skip_empty_area=False)
    if range:
        a, b = range.split(":")
        rows = [row[ord(a[0]) - 65 : ord(b[0]) - 64] for row in rows[int(a[1:]) - 1 : int(b[1:])]]
    columns = {c[0]: [np.nan if v == "" else v for v in c[1:]] for c in zip(*rows, strict=True) if c[0]}
    return read_data(columns, {}, limits, field)
