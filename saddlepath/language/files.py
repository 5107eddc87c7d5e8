"""The files that come with a .mod file, in a request or in a zip. No numerical library is loaded here.

A source holds them as `files`, in base64 by path. Its `name` is the path of the .mod file among them.
"""

import base64
import contextlib
import io
import posixpath
import re
import stat
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from saddlepath.errors import (
    InvalidRequest,
    LimitExceeded,
    Limits,
    Notice,
    Place,
    Unreadable,
    did_you_mean,
    listing,
    megabytes,
)
from saddlepath.language.text import decode, encoding_notices

STEADY_STATE_FILE = "_steadystate.m"
MOD_SUFFIXES = (".mod", ".dyn")
DYNARE_SUFFIXES = (".m", ".mat", ".xls", ".xlsx", ".csv")  # those that it tries on a `datafile` without one
DATA_SUFFIXES = (*DYNARE_SUFFIXES, ".xlsm", ".ods", ".tsv", ".txt", ".dat", ".json")

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08")
_ENCRYPTED, _NAMED_IN_UTF8 = 0x1, 0x800  # flags of a zip's entry
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError)
_LONGEST_PATH = 300
_OUTSIDE = re.compile(r"/|[A-Za-z]:|\.\.(?:/|$)")
# What operating systems, editors and git leave in a folder.
_LITTER = re.compile(
    r"(?:^|/)(?:(?:__MACOSX|\.git|\.ipynb_checkpoints)/|\._|~\$|\.~lock\.|"
    r"(?:\.DS_Store|Thumbs\.db|desktop\.ini)$)",
    re.IGNORECASE,
)


def tidy(path: str) -> str:
    """One spelling of a path, whether it was written on Windows, macOS or Linux."""
    return posixpath.normpath(unicodedata.normalize("NFC", path).replace("\\", "/"))


def from_base64(text: str, field: str) -> bytes:
    """R and the `base64` command break their output into lines."""
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except ValueError:
        hint = "Encode the file's bytes in base64, also if it is a text file."
        raise InvalidRequest("This is not base64.", hint=hint, place=Place(field=field)) from None


def to_base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


class ModelFiles(Mapping[str, bytes]):
    """A source's files, by their path from the folder of its .mod file."""

    def __init__(self, source: Mapping[str, Any]) -> None:
        self._files: Mapping[str, str] = source.get("files") or {}
        self._folder, self._main = posixpath.split(source.get("name") or "")

    def __getitem__(self, path: str) -> bytes:
        if (found := self._key(path)) is None:
            raise KeyError(path)
        return base64.b64decode(self._files[found])

    def __contains__(self, path: object) -> bool:
        return isinstance(path, str) and self._key(path) is not None

    def __iter__(self) -> Iterator[str]:
        return (posixpath.relpath(f"/{path}", f"/{self._folder}") for path in self._files)

    def __len__(self) -> int:
        return len(self._files)

    def steady_state_files(self) -> list[str]:
        """The one that Dynare would run or, if the model has no name, any that it might."""
        own = f"{posixpath.splitext(self._main)[0]}{STEADY_STATE_FILE}".lower()
        beside = [path for path in self if "/" not in path and path.lower().endswith(STEADY_STATE_FILE)]
        return [path for path in beside if path.lower() == own or not self._main]

    def _key(self, path: str) -> str | None:
        """A file written on Windows may spell a path in another letter case."""
        wanted = tidy(posixpath.join(self._folder, tidy(path)))
        if wanted in self._files:
            return wanted
        alike = [known for known in self._files if known.casefold() == wanted.casefold()]
        return alike[0] if len(alike) == 1 else None


def files_of(source: Mapping[str, Any]) -> Mapping[str, bytes]:
    """What a model may read data from. For `load()`, the source holds its `folder` on disk."""
    files: Mapping[str, bytes] = source["folder"] if "folder" in source else ModelFiles(source)
    return files


def name_and_files(name: str | None, files: Iterable[tuple[str, bytes]]) -> dict[str, Any]:
    """These two members of a source, spelled so that the same folder always has the same id.

    A folder that holds everything is left out of the paths. Without files, the name has nothing to say.
    """
    main = _inside(name, "name") if name else None
    by_path: dict[str, bytes] = {}
    for written, content in files:
        if (path := _inside(written, "files")) in by_path or path == main:
            what = "the .mod file itself" if path == main else "two of the files"
            raise InvalidRequest(f"'{path}' is the path of {what}.", place=Place(field="files"))
        by_path[path] = content
    if not by_path:
        return {}
    top = posixpath.commonpath([posixpath.dirname(path) for path in (main or "", *by_path)])
    start = len(top) + 1 if top else 0
    encoded = {path[start:]: to_base64(by_path[path]) for path in sorted(by_path)}
    return ({"name": main[start:]} if main else {}) | {"files": encoded}


def _inside(written: str, field: str) -> str:
    path, place = tidy(written), Place(field=field)
    if path == "." or len(path) > _LONGEST_PATH or re.search(r"[\x00-\x1f\x7f]", path):
        raise InvalidRequest(f"{written[:100]!r} is not the path of a file.", place=place)
    if _OUTSIDE.match(path):
        hint = "Give every path from one folder that holds them all, as 'models/us.mod' and 'data/us.csv'."
        raise InvalidRequest(
            f"The path '{written}' leads outside the model's folder.", hint=hint, place=place
        )
    return path


def check_count(count: int, limits: Limits) -> None:
    if count > limits.max_model_files:
        detail = f"The model comes with {count:,} files; the limit is {limits.max_model_files:,}."
        raise LimitExceeded("max_model_files", detail)


def is_zip(content: bytes) -> bool:
    return content.startswith(_ZIP_MARKS)


def unzipped(content: bytes, main: str | None, limits: Limits, notices: list[Notice]) -> dict[str, Any]:
    """The source of the model in a zip. `main` chooses among several. Warnings are added to `notices`."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = _entries(archive, limits)
            name = _main_file(list(entries), main)
            files = {path: _content(archive, entry) for path, entry in entries.items()}
    except _ZIP_FAULTS:
        hint = "Make it again. With curl, send it as --data-binary @FILE."
        raise Unreadable("The zip is damaged, or was cut short.", hint=hint) from None
    text = files.pop(name)
    notices += encoding_notices(text, posixpath.basename(name))
    return {"mod": decode(text), **name_and_files(name, files.items())}


def _entries(archive: zipfile.ZipFile, limits: Limits) -> dict[str, zipfile.ZipInfo]:
    """Its files by path, once its table of contents has been held to the limits."""
    named = ((_written_name(entry), entry) for entry in archive.infolist())
    kept = [(name, entry) for name, entry in named if not name.endswith("/") and not _LITTER.search(name)]
    check_count(len(kept) - 1, limits)
    if (size := sum(entry.file_size for _, entry in kept)) > limits.max_unpacked_mb * 2**20:
        detail = f"The zip unpacks to {megabytes(size)}; the limit is {limits.max_unpacked_mb:,} MB."
        raise LimitExceeded("max_unpacked_mb", detail)
    entries: dict[str, zipfile.ZipInfo] = {}
    for name, entry in kept:
        if (path := _inside(name, "files")) in entries:
            raise Unreadable(f"The zip holds '{path}' twice.")
        if entry.flag_bits & _ENCRYPTED:
            raise Unreadable("The zip is encrypted.", hint="Make it again without a password.")
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise Unreadable(f"'{path}' in the zip is a link.", hint="Put the file itself in its place.")
        # Python unpacks the other methods without a bound, whatever size the entry claims.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            hint = "Make the zip again with the usual method, Deflate."
            raise Unreadable(f"'{path}' in the zip is compressed by a method that is not read.", hint=hint)
        entries[path] = entry
    return entries


def _written_name(entry: zipfile.ZipInfo) -> str:
    """macOS writes names in UTF-8 without saying so, and Windows PowerShell writes backslashes."""
    name = entry.filename
    if not entry.flag_bits & _NAMED_IN_UTF8:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)  # bounded, and long enough to reach the checksum


def _main_file(paths: list[str], main: str | None) -> str:
    models = [path for path in paths if path.lower().endswith(MOD_SUFFIXES)]
    choice, place = f"Its .mod files are {listing(sorted(models), 20) or 'none'}.", Place(field="main")
    if main is not None:
        wanted = tidy(main)
        found = [wanted] if wanted in paths else [path for path in paths if path.endswith(f"/{wanted}")]
        if len(found) == 1:
            return found[0]
        detail = f"The zip holds {'several files' if found else 'no file'} called '{main[:100]}'."
        raise InvalidRequest(
            detail, hint=(None if found else did_you_mean(wanted, models)) or choice, place=place
        )
    if len(models) > 1:
        hint = "Name one with ?main=PATH or, as a path on disk, with FILE.zip/PATH."
        raise InvalidRequest(f"The zip holds several models. {choice}", hint=hint, place=place)
    if not models:
        is_workbook = "[Content_Types].xml" in paths or "mimetype" in paths
        advice = "A workbook is data: give it as a request's 'data'." if is_workbook else None
        raise Unreadable("The zip holds no .mod file.", hint=advice)
    return models[0]
