"""Reads a model from disk, with the files that it includes and the data that a request needs."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from saddlepath.client.connection import Problem, problem
from saddlepath.data.given import as_request_data, located, map_data, model_file_in
from saddlepath.errors import Notice, SaddlepathError, listing
from saddlepath.language.files import MOD_SUFFIXES
from saddlepath.language.on_disk import ModOnDisk
from saddlepath.language.text import parse_json, read_file, with_notices
from saddlepath.operations import NAMES, operation_named
from saddlepath.results import Estimate

Result = TypeVar("Result")
ModelLike = str | os.PathLike[str] | Mapping[str, Any]


@contextlib.contextmanager
def _as_problems(path: Path | None = None) -> Iterator[None]:
    """A failure to read `path`, or a file that it leads to, is raised as the service's would be."""
    try:
        yield
    except OSError as error:
        raise problem("invalid_request", f"Cannot read {error.filename}: {error.strerror}.") from None
    except SaddlepathError as error:
        start = f"Cannot read {path}. " if path and not error.detail.startswith("Cannot read") else ""
        raise problem(error.code, start + error.detail, error.hint) from None


def read_text(path: Path, notices: list[Notice] | None = None) -> str:
    with _as_problems(path):
        return read_file(path, [] if notices is None else notices)


def read_data(data: Any, field: str = "data") -> Any:
    with _as_problems():
        return as_request_data(data, field=field)


def read_posterior(given: Any) -> Any:
    """An Estimate travels whole, and so outlives its job and serves on any service."""
    if isinstance(given, Estimate):
        return given.raw
    return read_json(Path(given).expanduser()) if _is_path(given) else given


def _is_path(posterior: Any) -> bool:
    if isinstance(posterior, str):
        return posterior.lower().endswith(".json") or "/" in posterior or "\\" in posterior
    return isinstance(posterior, os.PathLike)


def read_json(path: Path, notices: list[Notice] | None = None) -> dict[str, Any]:
    """The paths of data files and of a posterior in it start at its own folder."""
    try:
        content = parse_json(read_text(path, notices), "The file")
    except SaddlepathError as error:
        members = {"code": error.code, "detail": error.detail, "hint": error.hint, "file": str(path)}
        place = {"line": error.place.line, "column": error.place.column} if error.place.line else {}
        raise Problem(members | place) from None
    if not isinstance(content, dict):
        raise problem("invalid_request", f"{path} must hold one JSON object, in braces.")
    if _is_path(content.get("posterior")):
        content["posterior"] = path.parent / os.path.expanduser(content["posterior"])
    return map_data(content, lambda data, _: located(data, path.parent))


def names_a_file(model: str) -> bool:
    """Whether the string is a path. Any other is the name or id of a stored model."""
    return model.lower().endswith((*MOD_SUFFIXES, ".json", ".zip")) or "/" in model or "\\" in model


class ModelInput:
    """What a request is about, as `fields` of that request.

    It is a stored model's name; or a model, a system or a whole request, in a file or a mapping.
    A file may hold a request for another operation than `operation`: see `_shared_fields`.
    """

    def __init__(
        self, given: ModelLike, defines: Mapping[str, Any] | None = None, operation: str | None = None
    ) -> None:
        self.path: Path | None = None
        self.notices: list[Notice] = []  # about the files, which the service cannot know
        self._mod: ModOnDisk | None = None
        self._operation, self._needs_data_files = operation, False
        self.fields: dict[str, Any]
        if isinstance(given, Mapping):
            self.fields = _as_fields(given)
        elif isinstance(given, str) and not names_a_file(given):
            self.fields = {"model": given}
        else:
            self.path = Path(given).expanduser()
            if self.path.suffix.lower() == ".json":
                self.fields = _as_fields(read_json(self.path, self.notices))
                if operation:
                    self._keep_shared_fields(operation)
            else:
                with _as_problems(self.path):
                    self._mod = ModOnDisk(self.path, self.notices)
                self.fields = {"model": self._mod.source}
        if defines and not self._mod:
            raise problem("invalid_request", "Macro variables can be defined only for a .mod file.")
        if defines:
            self.fields["model"]["defines"] = defines

    def _keep_shared_fields(self, operation: str) -> None:
        written, self.fields = self.fields, _shared_fields(self.fields, operation)
        if left := [f"'{name}'" for name in written if name not in self.fields]:
            message = (
                f"The file is a request for another operation: {listing(left)} has no effect on {operation}."
            )
            self.notices.append(Notice("without_effect", message))

    def request(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        """The request, with `fields` replacing its own. `parameters` are merged, name by name.

        Its data are read, and a model on disk gains the data files that this request needs.
        """
        request = map_data({**self.fields, **fields}, self._data)
        if request.get("posterior") is not None:
            request["posterior"] = read_posterior(request["posterior"])
        if request.get("as_in_file") and request.get("data") is None and self._reads_data_files():
            self.add_data_files()
        if (own := self.fields.get("parameters")) and fields.get("parameters") is not None:
            request["parameters"] = {**own, **fields["parameters"]}
        return request

    def _data(self, given: Any, field: str) -> Any:
        data = read_data(given, field)
        if self._mod and (path := model_file_in(data)):
            self._needs_data_files = True
            with _as_problems():
                self._mod.add_data(path)
        return data

    def _reads_data_files(self) -> bool:
        """A solve sends none, so that its model has the same id wherever the data lie."""
        if not (self._mod and self._operation in NAMES and self._mod.data_files()):
            return False
        return "data" in operation_named(self._operation).fields

    def add_data_files(self) -> None:
        """Adds the data that a .mod file's own commands name, where they are found."""
        if self._mod:
            self._needs_data_files = True
            with _as_problems():
                for name in self._mod.data_files():
                    self._mod.add_data(name)

    def with_warnings(self, answer: Mapping[str, Any]) -> dict[str, Any]:
        """The answer, with the warnings about the files before its own."""
        return {**answer, "warnings": [*map(dataclasses.asdict, self.notices), *answer["warnings"]]}

    def retrying_with_includes(self, attempt: Callable[[], Result]) -> Result:
        """The result of an attempt that sends `fields`, repeated if they turn out to lack a file."""
        while True:
            try:
                return attempt()
            except Problem as refusal:
                if self._adds_missing_data(refusal):
                    continue
                if not self._mod or not isinstance(name := refusal.members.get("include"), str):
                    if (hint := with_notices(refusal.hint, self.notices)) == refusal.hint:
                        raise
                    raise Problem({**refusal.members, "hint": hint}) from None
                with _as_problems():
                    added = self._mod.add_computed(name)
                if not added:
                    detail = f"The included file '{name}' is not in the model's folder."
                    hint = "Put it there, or name its folder with @#includepath."
                    raise Problem({**refusal.members, "detail": detail, "hint": hint}) from None

    def _adds_missing_data(self, refusal: Problem) -> bool:
        name = refusal.members.get("missing_file")
        if not (self._mod and self._needs_data_files and isinstance(name, str)):
            return False
        with _as_problems():
            return self._mod.add_data(name, asked_by_service=True)


def _shared_fields(request: dict[str, Any], operation: str) -> dict[str, Any]:
    """Of a request for another operation, keeps the model, its values, its data and any misspelt field."""
    # How a steady state is searched for may decide which one is found, so that is never dropped.
    if request.keys() <= {"model", "system"} or request.keys() & {"steady_state", "from_scratch"}:
        return request
    known = {name: {"model", "parameters", *operation_named(name).fields} for name in NAMES}
    fitting = [name for name, fields in known.items() if request.keys() - {"system"} <= fields]
    if operation in fitting or not fitting or operation not in known:
        return request
    sample = known["filter"] & known["forecast"] & known["score"] if "data" in known[operation] else set()
    lent = {"model", "system", "parameters", *sample} | (known[operation] & {"log_linear"})
    lent |= {"free", "weights", "irf"} if "weights" in known[operation] & request.keys() else set()
    return {name: value for name, value in request.items() if name in lent}


def _as_fields(content: Mapping[str, Any]) -> dict[str, Any]:
    if content.keys() & {"model", "system"}:
        return dict(content)
    return {"system" if "form" in content else "model": content}
