"""Large values as compressed parts, so that no single call keeps Redis busy. parts.lua stores them.

A small value stands in its record as it is, and is JSON or begins with it. A large one is one zlib stream,
cut into the items of a list, and its record holds `@NAME {"format": 1, "count": items, "size": bytes}`.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import orjson

from schemas.problems import ProblemError
from workers.storage import later_format

FORMAT = 1
SMALL = 16 * 2**10
PART = 2**18 - 128  # just within one of the allocator's sizes, so that none of it is wasted
_SLICE = 2**20


class PartsLost(ProblemError):
    def __init__(self) -> None:
        detail = "This job's data were deleted or damaged while they were being read."
        super().__init__(503, "storage_unavailable", detail, "Ask again.", {"Retry-After": "1"})


@dataclass(frozen=True)
class Packed:
    """A value that is ready to be stored."""

    size: int
    small: bytes
    parts: list[bytes]

    @property
    def stored_size(self) -> int:
        return len(self.small) + sum(map(len, self.parts))

    def reference(self, name: str) -> bytes:
        about = {"format": FORMAT, "count": len(self.parts), "size": self.size}
        return b"@%s %s" % (name.encode(), orjson.dumps(about))


def pack(*texts: bytes, small: int = SMALL) -> Packed:
    """The texts, one after another. They are not joined, since one may be hundreds of megabytes."""
    size = sum(map(len, texts))
    if size <= small:
        return Packed(size, b"".join(texts), [])
    compressor, pending, parts = zlib.compressobj(1), bytearray(), []

    def cut(least: int) -> None:
        while len(pending) >= least:
            parts.append(bytes(pending[:PART]))
            del pending[:PART]

    for text in texts:
        for start in range(0, len(text), _SLICE):
            pending += compressor.compress(text[start : start + _SLICE])
            cut(PART)
    pending += compressor.flush()
    cut(1)
    return Packed(size, b"", parts)


def unpack(value: bytes, part: Callable[[str, int], bytes | None]) -> tuple[int, Iterator[bytes]]:
    """A stored value's size, and its bytes as they are read. `part` fetches one by its name and index."""
    if not value.startswith(b"@"):
        return len(value), iter([value])
    name, _, text = value[1:].partition(b" ")
    about = orjson.loads(text)
    if about["format"] != FORMAT:
        raise later_format("job")
    return about["size"], _expanded(part(name.decode(), index) for index in range(about["count"]))


def _expanded(parts: Iterator[bytes | None]) -> Iterator[bytes]:
    # The last slice is held back until the checksum has been met, so damage never passes for a whole value.
    expander, held = zlib.decompressobj(), b""
    for data in parts:
        if data is None:
            raise PartsLost
        while data:
            try:
                following, data = expander.decompress(data, _SLICE), expander.unconsumed_tail
            except zlib.error:
                raise PartsLost from None
            if following:
                if held:
                    yield held
                held = following
    if not expander.eof:
        raise PartsLost
    yield held
