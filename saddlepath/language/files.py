"""Gathers a .mod file and its includes from the user's disk. The service never does."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from saddlepath.errors import Notice
from saddlepath.language.text import decode, encoding_notices, plain

_DIRECTIVE = re.compile(r"^[ \t]*@#[ \t]*(includepath|include)\b[ \t]*(.*)", re.MULTILINE | re.IGNORECASE)
_LITERAL = re.compile(r'"([^"]+)"\s*(?:;|//.*|%.*)?\s*')


def read_file(path: Path, notices: list[Notice]) -> str:
    """Its text. A warning about its encoding is added to `notices`."""
    text = decode(data := path.read_bytes())
    notices += encoding_notices(data, path.name)
    return text


def with_notices(hint: str | None, notices: Sequence[Notice]) -> str | None:
    """The hint of an error, which the state of the files may explain."""
    added = [notice.message for notice in notices if notice.message not in (hint or "")]
    return " ".join([*filter(None, [hint]), *added]) or None


def steady_state_file_notices(path: Path) -> list[Notice]:
    """Dynare runs NAME_steadystate.m if it lies beside NAME.mod. The file itself does not mention it."""
    companion = f"{path.stem}_steadystate.m"
    if not os.path.isfile(path.with_name(companion)):
        return []
    message = (
        f"{companion} lies beside the model and was NOT run. Dynare takes the steady state from it, with any "
        "parameters that it sets, so these numbers may differ from Dynare's. Copy its formulas into a "
        "steady_state_model block."
    )
    return [Notice("steady_state_file_not_run", message)]


class ModFile:
    """A .mod file and its includes, as the `model` of a request.

    Includes are looked for beside the file, beside other includes, and along `@#includepath`.
    """

    def __init__(self, path: Path, read_text: Callable[[Path], str]) -> None:
        self._read_text = read_text
        self.source: dict[str, Any] = {"mod": read_text(path)}
        self._folders = [path.parent]
        self._computes_names = False
        self._scan(self.source["mod"])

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
        text = self.source.setdefault("includes", {})[name] = self._read_text(path)
        self._folders.append(path.parent)
        self._scan(text)

    def add_computed(self, name: str) -> bool:
        """Add an include whose name only the macro processor could spell.

        It must lie in the model's own folders, or a service could ask for any file on the disk.
        """
        found = self._find(name) if self._computes_names else None
        if not found or not any(found.resolve().is_relative_to(folder.resolve()) for folder in self._folders):
            return False
        self._include(name, found)
        return True
