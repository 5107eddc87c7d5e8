"""A .mod file on disk with the files that it needs. Only a user's own process reads from disk."""

import contextlib
import os
import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from saddlepath.errors import DEFAULT_LIMITS, InvalidRequest, Notice, SaddlepathError
from saddlepath.language.files import (
    DATA_SUFFIXES,
    DYNARE_SUFFIXES,
    STEADY_STATE_FILE,
    name_and_files,
    tidy,
    unzipped,
)
from saddlepath.language.macro.processor import Expansion
from saddlepath.language.text import plain, read_file, without_comments

_DIRECTIVE = re.compile(r"^[ \t]*@#[ \t]*(includepath|include)\b[ \t]*(.*)", re.MULTILINE | re.IGNORECASE)
_LITERAL = re.compile(r'"([^"]+)"\s*(?:;|//.*|%.*)?\s*')
_DATAFILE = re.compile(
    r"""\b(?:estimation|calib_smoother)\s*\([^;]*?\bdatafile\s*=\s*(?:'([^']*)'|"([^"]*)"|([^\s,)]+))""",
    re.IGNORECASE,
)


class FilesOnDisk(Mapping[str, bytes]):
    """Files by their path from a folder. Each is read when it is asked for, so an edit is seen."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()

    def __getitem__(self, path: str) -> bytes:
        if path not in self:
            raise KeyError(path)
        try:
            return self.path(self.spellings(path)[0]).read_bytes()
        except OSError as error:
            raise InvalidRequest(f"Cannot read {self.path(path)}: {error.strerror}.") from None

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and len(self.spellings(path)) == 1

    def __iter__(self) -> Iterator[str]:
        """Only those in the folder itself."""
        return (name for name in sorted(os.listdir(self._folder)) if os.path.isfile(self.path(name)))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def spellings(self, path: str) -> list[str]:
        """The path if it exists, or else those whose file has that name in another letter case."""
        if os.path.isfile(self.path(path)):
            return [path]
        folder, name = posixpath.split(tidy(path))
        try:
            alike = [
                each for each in os.listdir(self.path(folder)) if tidy(each).casefold() == name.casefold()
            ]
        except (OSError, ValueError):
            return []
        paths = (posixpath.join(folder, each) for each in sorted(alike))
        return [each for each in paths if os.path.isfile(self.path(each))]

    def path(self, path: str) -> Path:
        return self._folder / path.replace("\\", "/")


class ModOnDisk:
    """A .mod file and its includes, or a zip, as the `model` of a request. Warnings are added to `notices`.

    Includes are looked for beside the file, beside other includes, and along `@#includepath`. One model among
    several in a zip has a path such as `folder.zip/models/us.mod`.
    """

    def __init__(self, path: Path, notices: list[Notice]) -> None:
        self._path, self._notices = path, notices
        self._folders: list[Path] = []
        self._computes_names = False
        self._beside: FilesOnDisk | None = None
        self._data: dict[str, bytes] = {}
        self.source: dict[str, Any]
        zips = (each for each in (path, *path.parents) if each.suffix.lower() == ".zip" and not each.is_dir())
        if archive := next(zips, None):
            main = None if archive == path else path.relative_to(archive).as_posix()
            self.source = unzipped(archive.read_bytes(), main, DEFAULT_LIMITS, notices)
            return
        self.source = {"mod": read_file(path, notices)}
        self._beside = FilesOnDisk(path.parent)
        self._folders.append(path.parent)
        self._scan(self.source["mod"])
        notices += _steady_state_file_notices(path)

    def source_in_place(self) -> dict[str, Any]:
        """For a model that runs in this process, and reads its data from disk when it needs them."""
        return self.source if self._beside is None else self.source | {"folder": self._beside}

    def _scan(self, text: str) -> None:
        for directive, argument in _DIRECTIVE.findall(plain(text)):
            literal = _LITERAL.fullmatch(argument)
            if not literal:
                self._computes_names = True
            elif directive.lower() == "includepath":
                self._folders.append(self._folders[0] / literal[1].replace("\\", "/"))
            elif found := self._find(literal[1]):
                self._include(literal[1], found)

    def _find(self, name: str) -> Path | None:
        if name in self.source.get("includes", {}):
            return None
        paths = (folder / name.replace("\\", "/") for folder in self._folders)
        return next((path for path in paths if os.path.isfile(path)), None)

    def _include(self, name: str, path: Path) -> None:
        try:
            text = self.source.setdefault("includes", {})[name] = read_file(path, self._notices)
        except SaddlepathError as error:
            raise InvalidRequest(f"Cannot read {path}. {error.detail}") from None
        self._folders.append(path.parent)
        self._scan(text)

    def _is_own(self, path: Path) -> bool:
        """What a service asks for must lie in the model's own folders, or it could have any file on disk."""
        return any(path.resolve().is_relative_to(folder.resolve()) for folder in self._folders)

    def add_computed(self, name: str) -> bool:
        """Adds an include whose name only the macro processor could spell."""
        found = self._find(name) if self._computes_names else None
        if not found or not self._is_own(found):
            return False
        self._include(name, found)
        return True

    def data_files(self) -> list[str]:
        """What the file's `estimation` and `calib_smoother` commands give as their `datafile`."""
        mod, includes = self.source["mod"], self.source.get("includes", {})
        text = "\n".join([mod, *includes.values()])
        if "datafile" not in text.lower():
            return []
        with contextlib.suppress(SaddlepathError):  # the service will say what is wrong with the macros
            text = Expansion(mod, includes, self.source.get("defines", {}), DEFAULT_LIMITS).text
        return ["".join(spellings) for spellings in _DATAFILE.findall(without_comments(text))]

    def add_data(self, name: str, *, asked_by_service: bool = False) -> bool:
        """Adds a data file, which may be named without its extension. Says whether anything was added."""
        if (beside := self._beside) is None or os.path.isabs(name := tidy(name)):
            return False
        found = beside.spellings(name) or [
            path for end in DYNARE_SUFFIXES for path in beside.spellings(name + end)
        ]
        if asked_by_service:
            found = [path for path in found if _could_be_data(path) and self._is_own(beside.path(path))]
        if not (new := [path for path in found if path not in self._data]):
            return False
        self._data |= {path: beside[path] for path in new}
        # The paths start as far above the model as any of them leads.
        folders = Path(os.path.abspath(self._path)).parent.parts[1:]
        height = max(path.split("/").count("..") for path in self._data)
        start = "".join(f"{folder}/" for folder in folders[max(len(folders) - height, 0) :])
        files = ((start + path, content) for path, content in self._data.items())
        self.source |= name_and_files(start + self._path.name, files)
        return True


def _could_be_data(path: str) -> bool:
    hidden = any(part.startswith(".") and part != ".." for part in path.split("/"))
    return path.lower().endswith(DATA_SUFFIXES) and not hidden


def _steady_state_file_notices(path: Path) -> Sequence[Notice]:
    """Dynare runs NAME_steadystate.m if it lies beside NAME.mod. The file itself does not mention it."""
    companion = path.stem + STEADY_STATE_FILE
    if not os.path.isfile(path.with_name(companion)):
        return []
    message = (
        f"{companion} lies beside the model and was NOT run. Dynare takes the steady state from it, with any "
        "parameters that it sets, so these numbers may differ from Dynare's. Copy its formulas into a "
        "steady_state_model block."
    )
    return [Notice("steady_state_file_not_run", message)]
