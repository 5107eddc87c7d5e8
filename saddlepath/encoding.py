"""A result as JSON, for a worker's answer and for `load()` alike."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import orjson

from saddlepath.operations import Checked, overflow


def encode(result: Mapping[str, Any]) -> bytes:
    """orjson writes NaN as null. Here a null must have been put there on purpose."""
    parts = {}
    for name, part in result.items():
        text = orjson.dumps(part, default=_as_lists, option=orjson.OPT_SERIALIZE_NUMPY)
        if b"null" in text and not _finite(part):
            raise overflow(name)
        parts[name] = orjson.Fragment(text)
    return orjson.dumps(parts)


def _as_lists(value: Any) -> Any:
    """orjson takes only arrays that are contiguous in row order."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    raise TypeError(type(value).__name__)


def _finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, np.ndarray):
        return bool(np.isfinite(value).all())
    if isinstance(value, dict):
        return isinstance(value, Checked) or all(map(_finite, value.values()))
    return not isinstance(value, list | tuple) or all(map(_finite, value))
