"""Data as a caller gives them, turned into the `data` of a request. No numerical library is loaded here."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from saddlepath.data.frames import columns_of
from saddlepath.errors import InvalidRequest, Place
from saddlepath.language.files import to_base64

# In the order in which Dynare tries them on a `datafile` without one, and then the others that are read.
SUFFIXES = (".m", ".mat", ".xls", ".xlsx", ".csv", ".xlsm", ".ods", ".tsv", ".txt", ".dat", ".json")


def is_reference(data: Any) -> bool:
    """Whether a request's `data` is the id or the name of stored data."""
    return isinstance(data, str) and "\n" not in data and "\r" not in data


def looks_like_a_file(text: str) -> bool:
    return text.lower().endswith(SUFFIXES) or "/" in text or "\\" in text


def map_data(request: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    """A copy of the request, with `change(data, field)` in each place where it holds data."""
    changed = dict(request)
    if request.get("data") is not None:
        changed["data"] = change(request["data"], "data")
    if isinstance(previous := request.get("previous"), Mapping) and previous.get("data") is not None:
        changed["previous"] = {**previous, "data": change(previous["data"], "previous.data")}
    return changed


def as_request_data(value: Any, folder: Path | None = None, field: str = "data") -> Any:
    """Plain JSON data from a path, `{"file": path, "sheet", "range"}`, a frame or a mapping of arrays.

    A table's text and the name of stored data stay as they are. A relative path starts at `folder`, or else
    in the working directory. A `{"file": path}` that is not there is left to mean one of the model's files.
    The client, the command line and `load()` all take their data through here.
    """
    if isinstance(value, os.PathLike) or (is_reference(value) and looks_like_a_file(value)):
        return _file(_on_disk(value, folder), field)
    if value is None or isinstance(value, str | list):
        return value
    if isinstance(value, bytes):
        return {"base64": to_base64(value)}
    if isinstance(value, Mapping) and isinstance(value.get("base64"), str):
        return dict(value)
    if isinstance(value, Mapping) and isinstance(written := value.get("file"), str | os.PathLike):
        path = _on_disk(written, folder)
        return (
            dict(value)
            if isinstance(written, str) and not os.path.exists(path)
            else {**value, **_file(path, field)}
        )
    try:
        return columns_of(value)
    except InvalidRequest as error:
        error.place = Place(field=field)
        raise


def _on_disk(written: str | os.PathLike[str], folder: Path | None) -> Path:
    return (folder or Path()) / os.path.expanduser(written)


def _file(path: Path, field: str) -> dict[str, str]:
    try:
        return {"file": path.name, "base64": to_base64(path.read_bytes())}
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "this is not a path"
        raise InvalidRequest(f"Cannot read {path}: {cause}.", place=Place(field=field)) from None
