"""The operator's commands: run the service and its workers, back up and restore."""

import contextlib
import functools
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from saddlepath.errors import counted, listing
from service.cli import terminal
from service.cli.options import DataDir

if TYPE_CHECKING:
    from service.settings import Settings
    from service.store.kinds import Kind

INTERRUPTED = 130  # the shell's status for Ctrl-C


def _fail(message: str) -> NoReturn:
    for line in message.splitlines():
        terminal.tell("error", line, "red")
    raise typer.Exit(1)


@contextlib.contextmanager
def errors_as_messages() -> Iterator[None]:
    """What a user can mend ends the command with a message and no traceback."""
    from service.settings import SetupError

    try:
        yield
    except SetupError as error:
        _fail(str(error))
    except BrokenPipeError:
        raise  # typer ends quietly when a reader such as `head` has had enough
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except KeyboardInterrupt:
        typer.echo("Cancelled.", err=True)
        raise typer.Exit(INTERRUPTED) from None


@functools.cache  # one command may read the settings several times
def _warn_once(warning: str) -> None:
    terminal.tell("warning", warning, "yellow")


def settings_with(**options: Any) -> "Settings":
    """`load_settings` for a command that writes no log, and so prints the environment's warnings."""
    from service.settings import environment_warnings, load_settings

    for warning in environment_warnings():
        _warn_once(warning)
    return load_settings(**options)


@contextlib.contextmanager
def _operator_command(logs: bool = False, **options: Any) -> Iterator["Settings"]:
    from service.settings import load_settings

    if sys.platform == "win32":
        _fail("The service runs on Linux, macOS or Docker. On Windows, solve files alone or with --url.")
    with errors_as_messages():
        yield load_settings(**options) if logs else settings_with(**options)


def serve(
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Where to listen; 127.0.0.1 if unset.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="8000 if unset; 0 takes any free port.")
    ] = None,
    data_dir: DataDir = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="How many processes solve requests.")
    ] = None,
) -> None:
    """Run the service: the API, the page and a job worker."""
    with _operator_command(logs=True, host=host, port=port, data_dir=data_dir, workers=workers) as settings:
        from service.runtime.serve import serve

        if sys.stderr.isatty() and settings.host == "127.0.0.1" and settings.port:
            terminal.tell(
                "starting", f"open http://127.0.0.1:{settings.port} in a browser. Ctrl-C stops it.", "green"
            )
        serve(settings)


def worker(data_dir: DataDir = None) -> None:
    """Run jobs, on any machine that reaches the service's Redis."""
    with _operator_command(logs=True, data_dir=data_dir) as settings:
        from service.jobs.worker import run_worker

        run_worker(settings)


def _counts(by_kind: Mapping["Kind", int], adjective: str = "") -> str:
    shown = {kind: count for kind, count in by_kind.items() if count or kind.name == "model"}
    return listing(counted(count, adjective + kind.noun) for kind, count in shown.items())


def export_store(
    file: Annotated[Path, typer.Argument(help="The backup to write.")], data_dir: DataDir = None
) -> None:
    """Write the stored models, data and posteriors to a backup file."""
    with _operator_command(data_dir=data_dir) as settings:
        from service.store import backup

        terminal.say(f"Wrote {_counts(backup.export_store(settings, file))} to {file}.")


def import_store(
    file: Annotated[Path, typer.Argument(help="The backup to read.")],
    data_dir: DataDir = None,
    skip_conflicts: Annotated[
        bool, typer.Option("--skip-conflicts", help="Restore the rest when a name here means something else.")
    ] = False,
) -> None:
    """Restore stored models, data and posteriors from a backup file."""
    with _operator_command(data_dir=data_dir) as settings:
        from service.store import backup

        restored = backup.import_store(settings, file, skip_conflicts)
        for conflict in restored.conflicts:
            terminal.tell("warning", conflict, "yellow")
        terminal.say(f"Restored {_counts(restored.added, 'new ')} from {file}.")
