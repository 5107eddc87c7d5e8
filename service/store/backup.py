"""Stored models, data and posteriors to one JSON file and back, whether or not a service is running.

Format 2 adds the `data`, the `posteriors`, the `audit` trail, and the `deleted` versions, whose numbers are
not given again.
"""

import asyncio
import contextlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import orjson
from pydantic import BaseModel, PositiveInt, ValidationError
from redis.exceptions import RedisError

from saddlepath.errors import InvalidRequest
from saddlepath.language.text import decode
from schemas.problems import ProblemError
from schemas.results import AuditEvent
from service.settings import Settings, SetupError
from service.store import connection
from service.store.audit import AuditTrail
from service.store.embedded import DirectoryInUse, EmbeddedRedis, claim_directory
from service.store.kinds import KINDS, MODELS, Kind
from service.store.server import check_server
from service.store.versions import Json, Version, VersionStore, is_name
from workers.storage import fault_of

FORMAT = 2

Result = TypeVar("Result")


class Content(BaseModel):
    source: dict[str, Any]
    summary: dict[str, Any]


class Entry(BaseModel):
    id: str
    name: str | None
    version: PositiveInt | None
    created_by: str | None
    created_at: str


class DeletedVersion(BaseModel):
    name: str
    version: PositiveInt
    id: str


class Section(BaseModel):
    """All that is stored of one kind."""

    entries: list[Entry] = []  # oldest first
    contents: dict[str, Content] = {}  # by id
    deleted: list[DeletedVersion] = []

    def versions(self) -> list[Version]:
        """Every number that was given to a name, in order."""
        numbered: list[Entry | DeletedVersion] = [*self.entries, *self.deleted]
        return sorted(
            Version(each.name, each.version or 0, each.id) for each in numbered if each.name is not None
        )


class Backup(BaseModel):
    """The section of the models is spread over the top level."""

    format: Literal[1, 2]
    entries: list[Entry]
    models: dict[str, Content]
    deleted: list[DeletedVersion] = []
    data: Section = Section()
    posteriors: Section = Section()
    audit: list[AuditEvent] = []

    def section(self, kind: Kind) -> Section:
        if kind == MODELS:
            return Section(entries=self.entries, contents=self.models, deleted=self.deleted)
        section: Section = getattr(self, kind.plural)
        return section


class Restored(NamedTuple):
    added: dict[Kind, int]  # that were not there before
    conflicts: list[str]


def export_store(settings: Settings, path: Path) -> dict[Kind, int]:
    """Gives how many of each kind were written."""
    if settings.embedded and not (settings.data_dir / connection.LOG_DIRECTORY).is_dir():
        raise SetupError(
            f"No service has kept data in {settings.data_dir}. Name its directory with --data-dir."
        )

    async def collect(
        stores: Sequence[VersionStore], audit: AuditTrail
    ) -> tuple[dict[Kind, Json], list[Json]]:
        sections = {store.kind: await _collect(store) for store in stores}
        return sections, [event.model_dump(mode="json") for event in await audit.events()]

    sections, events = _with_store(settings, collect, writes=False)
    models = sections[MODELS]
    backup = {
        "format": FORMAT,
        "entries": models["entries"],
        "models": models["contents"],
        "deleted": models["deleted"],
        **{kind.plural: part for kind, part in sections.items() if kind != MODELS and any(part.values())},
        "audit": events,
    }
    try:
        _write(path, orjson.dumps(backup, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}.") from None
    return {kind: len(section["contents"]) for kind, section in sections.items()}


def import_store(settings: Settings, path: Path, skip_conflicts: bool = False) -> Restored:
    """Adds what is missing. A file that is refused changes nothing."""
    backup = _read(path)

    async def restore(stores: Sequence[VersionStore], audit: AuditTrail) -> Restored:
        imports = [_Import(store, backup.section(store.kind), *await store.history()) for store in stores]
        clashes = [each.clash(version) for each in imports for version in each.clashes]
        if clashes and not skip_conflicts:
            advice = "Nothing was imported, as a version never changes its meaning. "
            advice += "With --skip-conflicts, the rest is restored."
            raise SetupError("\n".join([*clashes, advice]))
        added = {each.store.kind: await each.run() for each in imports}
        await audit.restore(backup.audit)
        return Restored(added, [conflict for each in imports for conflict in each.conflicts])

    return _with_store(settings, restore, writes=True)


class _Import:
    """One section of a backup, against the entries and the deleted versions that the store has."""

    def __init__(
        self, store: VersionStore, section: Section, entries: list[Json], deleted: list[Version]
    ) -> None:
        self.store, self._section = store, section
        self._here = here = {(entry["name"], entry["version"]): entry["id"] for entry in entries}
        here |= {(name, version): identifier for name, version, identifier in deleted}
        self.clashes = [each for each in section.versions() if here.get(each[:2], each.id) != each.id]
        self.conflicts: list[str] = []

    def clash(self, version: Version) -> str:
        noun = self.store.kind.noun
        return f"{version.name}@{version.version} was given to one {noun} here and to another in the file."

    async def run(self) -> int:
        """Gives how many were new."""
        store, section, here = self.store, self._section, self._here
        # Later versions of such a name stay out too: they would become what the bare name means here.
        disputed = {each.name for each in self.clashes}
        for version in section.versions():
            if version.name not in disputed and version[:2] not in here:
                await store.reserve(version)
        added = 0
        # Newest first, so that no name means an older version while this runs, or if it is cut short.
        for entry in reversed(section.entries):
            content, fields = section.contents[entry.id], entry.model_dump()
            left_out = entry.name in disputed and here.get((entry.name, entry.version)) != entry.id
            outcome = "conflict" if left_out else await store.restore(fields, content.source, content.summary)
            if outcome == "conflict":
                unnamed = fields | {"name": None, "version": None}
                outcome = await store.restore(unnamed, content.source, content.summary)
                self.conflicts.insert(
                    0,
                    f"{entry.name}@{entry.version} was not restored, as this store gives that "
                    "name other versions. "
                    f"Its {store.kind.noun} is stored without a name, as {entry.id}.",
                )
            added += outcome == "new"
        live = {(entry.name, entry.version) for entry in section.entries}
        self.conflicts += [self.clash(each) for each in self.clashes if each[:2] not in live]
        return added


async def _collect(store: VersionStore) -> Json:
    contents: Json = {}
    while True:
        entries, deleted = await store.history()
        try:
            for identifier in dict.fromkeys(entry["id"] for entry in entries if entry["id"] not in contents):
                summary, source = await store.content(identifier)
                # Columns stay on one line, where indenting would give each number its own.
                read = orjson.loads if store.kind == MODELS else orjson.Fragment
                contents[identifier] = {"source": read(source), "summary": summary}
            break
        except ProblemError:  # it was deleted meanwhile, or else the store is damaged
            if (await store.history())[0] == entries:
                raise
    return {
        "entries": entries,
        "contents": {entry["id"]: contents[entry["id"]] for entry in entries},
        "deleted": [version._asdict() for version in deleted],
    }


def _with_store(
    settings: Settings,
    use: Callable[[Sequence[VersionStore], AuditTrail], Awaitable[Result]],
    *,
    writes: bool,
) -> Result:
    async def run() -> Result:
        quick_redis = connection.QuickClient(settings)
        async with connection.connect(settings) as redis:
            stores = [VersionStore(kind, redis, quick_redis, settings) for kind in KINDS]
            result = await use(stores, AuditTrail(redis))
            if writes:
                await connection.confirm_writes(redis, settings)
            return result

    with contextlib.ExitStack() as stack:
        if settings.embedded:
            with contextlib.suppress(DirectoryInUse):  # then its holder runs the server
                stack.enter_context(claim_directory(settings))
                stack.enter_context(EmbeddedRedis(settings).running())
        try:
            check_server(settings, writes=writes, waits=False)
            return asyncio.run(run())
        except RedisError as error:
            refusal = connection.unavailable(fault_of(error)).detail
            resume = " What was restored stays, and the import may be run again." if writes else ""
            raise SetupError(f"{refusal}{resume}") from None
        except ProblemError as error:
            raise SetupError(f"The stored models cannot be read: {error}") from None


def _write(path: Path, data: bytes) -> None:
    """Readable by its owner alone, and whole or not at all: a failure must not ruin the last backup."""
    if path.exists() and not path.is_file():  # a pipe, say
        path.write_bytes(data)
        return
    path = path.resolve()
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        descriptor, draft = tempfile.mkstemp(dir=folder)
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.replace(draft, path)


def _read(path: Path) -> Backup:
    try:
        data = orjson.loads(decode(path.read_bytes()))
        if isinstance(data, dict) and isinstance(found := data.get("format"), int) and found > FORMAT:
            raise SetupError(f"{path} is in format {found}, of a later release. Upgrade to import it.")
        backup = Backup.model_validate(data)
    except OSError as error:
        raise SetupError(f"Cannot read {path}: {error.strerror}.") from None
    except (InvalidRequest, orjson.JSONDecodeError, ValidationError):
        raise SetupError(f"{path} is not a whole file from `saddlepath export`.") from None
    for kind in KINDS:
        if fault := _fault(kind, backup.section(kind)):
            raise SetupError(f"{path} is damaged or was edited: {fault}. Nothing was imported.")
    return backup


def _fault(kind: Kind, section: Section) -> str | None:
    # Workers and the cache trust an id, so a source under another's id would give wrong numbers.
    for identifier, content in section.contents.items():
        with contextlib.suppress(AttributeError, KeyError, TypeError):
            if kind.identify(content.source) == identifier:
                continue
        return f"the {kind.noun} {identifier} does not match its id"
    for entry in section.entries:
        if entry.id not in section.contents:
            return f"the {kind.noun} {entry.id} is missing"
        if entry.name is None and entry.version:
            return f"a version of the {kind.noun} {entry.id} has no name"
    counts: defaultdict[str, int] = defaultdict(int)
    for name, version, _ in section.versions():
        counts[name] += 1
        if not is_name(name):
            return f"{name!r} is not a name"
        if version != counts[name]:
            return f"the versions of '{name}' are out of order"
    return None
