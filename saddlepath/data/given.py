"""Data as a caller gives them, turned into the `data` of a request. No numerical library is loaded here."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from saddlepath.data.frames import columns_of
from saddlepath.errors import InvalidRequest, Place
from saddlepath.language.files import DATA_SUFFIXES, to_base64


class _Ready(dict[str, Any]):
    """Data that are as a request holds them. A second conversion must not look for their file elsewhere."""


def is_reference(data: Any) -> bool:
    """Whether a request's `data` is the id or the name of stored data."""
    return isinstance(data, str) and "\n" not in data and "\r" not in data


def model_file_in(data: Any) -> str | None:
    """The path, if a request's `data` names one of the model's files."""
    path = data.get("file") if isinstance(data, Mapping) and "base64" not in data else None
    return path if isinstance(path, str) else None


def map_data(request: Mapping[str, Any], change: Callable[[Any, str], Any]) -> dict[str, Any]:
    """A copy of the request, with `change(data, field)` in each place where it holds data."""
    changed = dict(request)
    if request.get("data") is not None:
        changed["data"] = change(request["data"], "data")
    if isinstance(previous := request.get("previous"), Mapping) and previous.get("data") is not None:
        changed["previous"] = {**previous, "data": change(previous["data"], "previous.data")}
    return changed


def located(value: Any, folder: Path | None) -> Any:
    """The same data, with a `Path` for a file on disk. Nothing is read yet.

    A `{"file": path}` that is not there is left to mean one of the model's files.
    """
    is_path = is_reference(value) and (value.lower().endswith(DATA_SUFFIXES) or {"/", "\\"} & {*value})
    if is_path or isinstance(value, os.PathLike):
        return (folder or Path()) / os.path.expanduser(value)
    if isinstance(value, _Ready) or not isinstance(value, Mapping) or "base64" in value:
        return value
    if not isinstance(written := value.get("file"), str | os.PathLike):
        return value
    path = (folder or Path()) / os.path.expanduser(written)
    return _Ready(value) if isinstance(written, str) and not os.path.exists(path) else {**value, "file": path}


def as_request_data(value: Any, folder: Path | None = None, field: str = "data") -> Any:
    """Plain JSON data from a path, `{"file": path, "sheet", "range"}`, a frame or a mapping of arrays.

    A table's text and the name of stored data stay as they are. A relative path starts at `folder`, or else
    in the working directory. The client, the command line and `load()` all take their data through here.
    """
    value = located(value, folder)
    if value is None or isinstance(value, str | list | _Ready):
        return value
    if isinstance(value, Path | bytes):
        return _Ready(_file(value, field) if isinstance(value, Path) else {"base64": to_base64(value)})
    if isinstance(value, Mapping):
        if "base64" in value:
            return _Ready(value)
        if isinstance(path := value.get("file"), Path):
            options = {name: option for name, option in value.items() if option is not None}
            return _Ready(options | _file(path, field))
        if nested := [name for name, column in value.items() if isinstance(column, Mapping)]:
            detail = f"The column '{nested[0]}' is a mapping, and not a list of values."
            raise InvalidRequest(detail, hint="Give the frame itself.", place=Place(field=field))
    try:
        return _Ready(columns_of(value))
    except InvalidRequest as error:
        error.place = Place(field=field)
        raise


def _file(path: Path, field: str) -> dict[str, str]:
    try:
        return {"file": path.name, "base64": to_base64(path.read_bytes())}
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "this is not a path"
        raise InvalidRequest(f"Cannot read {path}: {cause}.", place=Place(field=field)) from None
