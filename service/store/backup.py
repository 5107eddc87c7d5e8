"""Stored models to one JSON file and back, whether or not a service is running on the data.

Format 2 adds the `deleted` versions, whose numbers must not be given again, and the `audit` trail.
"""

import asyncio
import contextlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import orjson
from pydantic import BaseModel, PositiveInt, ValidationError
from redis.exceptions import RedisError

from saddlepath.errors import InvalidRequest
from saddlepath.language.text import decode
from schemas.problems import ProblemError
from schemas.results import AuditEvent
from service.requests.keys import model_id
from service.settings import Settings, SetupError
from service.store import connection
from service.store.audit import AuditTrail
from service.store.embedded import DirectoryInUse, EmbeddedRedis, claim_directory
from service.store.models import ModelStore, Version, is_name
from service.store.server import check_server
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


class Backup(BaseModel):
    format: Literal[1, 2]
    entries: list[Entry]  # oldest first
    models: dict[str, Content]  # by id
    deleted: list[DeletedVersion] = []
    audit: list[AuditEvent] = []

    def versions(self) -> list[Version]:
        """Every number that was given to a name, in order."""
        numbered: list[Entry | DeletedVersion] = [*self.entries, *self.deleted]
        return sorted(
            Version(each.name, each.version or 0, each.id) for each in numbered if each.name is not None
        )


class Restored(NamedTuple):
    models: int  # that were not there before
    conflicts: list[str]


def export_models(settings: Settings, path: Path) -> int:
    """Gives the number of models written."""
    if settings.embedded and not (settings.data_dir / connection.LOG_DIRECTORY).is_dir():
        raise SetupError(
            f"No service has kept data in {settings.data_dir}. Name its directory with --data-dir."
        )
    backup = _with_store(settings, _collect, writes=False)
    try:
        _write(path, orjson.dumps(backup, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE))
    except OSError as error:
        raise SetupError(f"Cannot write {path}: {error.strerror}.") from None
    return len(backup["models"])


def import_models(settings: Settings, path: Path, skip_conflicts: bool = False) -> Restored:
    """Adds what is missing. A file that is refused changes nothing."""
    backup = _read(path)

    async def restore(store: ModelStore, audit: AuditTrail) -> Restored:
        entries, deleted = await store.history()
        here = {(entry["name"], entry["version"]): entry["id"] for entry in entries}
        here |= {(name, version): identifier for name, version, identifier in deleted}
        versions = backup.versions()
        clashes = [each for each in versions if here.get((each.name, each.version), each.id) != each.id]
        if clashes and not skip_conflicts:
            advice = "Nothing was imported, as a version never changes its meaning. "
            advice += "With --skip-conflicts, the rest is restored."
            raise SetupError("\n".join([*map(_clash, clashes), advice]))
        # Later versions of such a name stay out too: they would become what the bare name means here.
        disputed = {each.name for each in clashes}
        for version in versions:
            if version.name not in disputed and (version.name, version.version) not in here:
                await store.reserve(version)
        added = 0
        conflicts: list[str] = []
        # Newest first, so that no name means an older version while this runs, or if it is cut short.
        for entry in reversed(backup.entries):
            content, fields = backup.models[entry.id], entry.model_dump()
            left_out = entry.name in disputed and here.get((entry.name, entry.version)) != entry.id
            outcome = "conflict" if left_out else await store.restore(fields, content.source, content.summary)
            if outcome == "conflict":
                unnamed = fields | {"name": None, "version": None}
                outcome = await store.restore(unnamed, content.source, content.summary)
                conflicts.insert(
                    0,
                    f"{entry.name}@{entry.version} was not restored, as this store gives that "
                    "name other versions. "
                    f"Its model is stored without a name, as {entry.id}.",
                )
            added += outcome == "new"
        live = {(entry.name, entry.version) for entry in backup.entries}
        conflicts += [_clash(each) for each in clashes if (each.name, each.version) not in live]
        await audit.restore(backup.audit)
        return Restored(added, conflicts)

    return _with_store(settings, restore, writes=True)


def _clash(version: Version) -> str:
    return f"{version.name}@{version.version} was given to one model here and to another in the file."


async def _collect(store: ModelStore, audit: AuditTrail) -> dict[str, Any]:
    models: dict[str, Any] = {}
    while True:
        entries, deleted = await store.history()
        try:
            for identifier in dict.fromkeys(entry["id"] for entry in entries if entry["id"] not in models):
                summary, source = await store.content(identifier)
                models[identifier] = {"source": source, "summary": summary}
            break
        except ProblemError:  # it was deleted meanwhile, or else the store is damaged
            if (await store.history())[0] == entries:
                raise
    return {
        "format": FORMAT,
        "entries": entries,
        "models": {entry["id"]: models[entry["id"]] for entry in entries},
        "deleted": [version._asdict() for version in deleted],
        "audit": [event.model_dump(mode="json") for event in await audit.events()],
    }


def _with_store(
    settings: Settings, use: Callable[[ModelStore, AuditTrail], Awaitable[Result]], *, writes: bool
) -> Result:
    async def run() -> Result:
        quick_redis = connection.QuickClient(settings)
        async with connection.connect(settings) as redis:
            result = await use(ModelStore(redis, quick_redis, settings), AuditTrail(redis))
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
    if fault := _fault(backup):
        raise SetupError(f"{path} is damaged or was edited: {fault}. Nothing was imported.")
    return backup


def _fault(backup: Backup) -> str | None:
    # Workers and the cache trust an id, so a source under another's id would give wrong numbers.
    for identifier, content in backup.models.items():
        with contextlib.suppress(AttributeError, KeyError, TypeError):
            if model_id(content.source) == identifier:
                continue
        return f"the model {identifier} does not match its id"
    for entry in backup.entries:
        if entry.id not in backup.models:
            return f"the model {entry.id} is missing"
        if entry.name is None and entry.version:
            return f"a version of the model {entry.id} has no name"
    counts: defaultdict[str, int] = defaultdict(int)
    for name, version, _ in backup.versions():
        counts[name] += 1
        if not is_name(name):
            return f"{name!r} is not a name"
        if version != counts[name]:
            return f"the versions of '{name}' are out of order"
    return None
