"""An estimation's draws, from rows of doubles to CSV, a slice at a time and without numpy."""

import struct
from collections.abc import Iterable, Iterator

import orjson

from saddlepath.render.tables import as_csv

_SLICE = 2**17  # the API's other requests wait while one is written


def draws_as_csv(
    result: bytes, attachment: Iterable[bytes], size: int, limit: int | None = None
) -> Iterator[bytes]:
    """`attachment` yields `size` bytes, cut anywhere. With `limit`, only so many rows, evenly spaced."""
    columns = orjson.loads(result)["posterior"]["columns"]
    row = struct.Struct(f"<{len(columns)}d")
    total = size // row.size
    wanted, passed = min(limit or total, total), 0
    yield as_csv([columns])
    for data in _whole_rows(attachment, row.size):
        first, passed = passed, passed + len(data) // row.size
        # Row k of the table is draw floor(k * total / wanted).
        places = (
            k * total // wanted for k in range(-(-first * wanted // total), -(-passed * wanted // total))
        )
        if rows := [row.unpack_from(data, (place - first) * row.size) for place in places]:
            yield orjson.dumps(rows)[2:-2].replace(b"],[", b"\r\n").replace(b"null", b"") + b"\r\n"


def _whole_rows(slices: Iterable[bytes], width: int) -> Iterator[bytes]:
    rest = b""
    for data in slices:
        for start in range(0, len(data), _SLICE):
            rest += data[start : start + _SLICE]
            end = len(rest) - len(rest) % width
            yield rest[:end]
            rest = rest[end:]
