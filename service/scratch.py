"""Finds the service's processes somewhere to write when the root file system is read-only."""

import contextlib
import fcntl
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from saddlepath.errors import listing
from service.settings import Settings, SetupError

_NAME = "saddlepath-scratch-"
_SHARED_MEMORY = Path("/dev/shm")


@contextlib.contextmanager
def writable_scratch(settings: Settings) -> Iterator[None]:
    """Gives Celery and matplotlib a private folder if their own are read-only. Raises SetupError.

    Children learn of it from the environment, so enter this before any starts.
    """
    _check_fixed_places(settings)
    temporary = Path(os.environ.get("TMPDIR") or "/tmp")
    needed = [] if temporary.is_dir() and _writable(temporary) else ["TMPDIR"]
    if not all(map(_writable, _matplotlib_folders())):
        needed.append("MPLCONFIGDIR")  # or each process makes a folder, and a killed one leaves it behind
    with contextlib.ExitStack() as stack:
        if needed:
            places = [temporary, Path("/tmp"), Path("/var/tmp"), settings.data_dir, _SHARED_MEMORY]
            folder = _first_folder(list(dict.fromkeys(places)), settings.data_dir, stack)
            for name in needed:
                stack.callback(_set_variable, name, os.environ.get(name))
                _set_variable(name, str(folder))
        yield


def _check_fixed_places(settings: Settings) -> None:
    """No variable moves the semaphores or the embedded server's socket."""
    if settings.job_workers:
        try:
            multiprocessing.get_context("fork").Lock()
        except (OSError, ImportError):
            raise SetupError(
                f"A job worker needs POSIX semaphores, and none can be made. Mount a writable tmpfs on "
                f"{_SHARED_MEMORY}, or set SADDLEPATH_JOB_WORKERS=0 and run the jobs elsewhere."
            ) from None
    folder = settings.socket_path.parent
    if settings.embedded and folder != settings.data_dir and not folder.exists() and not _writable(folder):
        raise SetupError(
            f"The path {settings.data_dir} is too long to hold a socket, and {folder.parent} is read-only. "
            "Choose a shorter one with --data-dir."
        )


def _writable(folder: Path) -> bool:
    """Whether the folder can be written to, or else made."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.exists(each))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _matplotlib_folders() -> list[Path]:
    """Asking matplotlib would load numpy."""
    if chosen := os.environ.get("MPLCONFIGDIR"):
        return [Path(chosen)]
    home = Path(os.path.expanduser("~"))
    if sys.platform != "linux":
        return [home / ".matplotlib"]
    bases = {"XDG_CONFIG_HOME": home / ".config", "XDG_CACHE_HOME": home / ".cache"}
    return [Path(os.environ.get(name) or default, "matplotlib") for name, default in bases.items()]


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
    tempfile.tempdir = None  # it remembers the folder that it first found


def _first_folder(places: list[Path], data_dir: Path, stack: contextlib.ExitStack) -> Path:
    for place in places:
        with contextlib.suppress(OSError):
            if place == data_dir:
                place.mkdir(mode=0o700, parents=True, exist_ok=True)
            return stack.enter_context(_private_folder(place))
    raise SetupError(
        f"Jobs and pictures need a folder for temporary files, and none of {listing(map(str, places))} "
        "can be written to. Mount a tmpfs on /tmp, or set TMPDIR to a writable folder."
    )


@contextlib.contextmanager
def _private_folder(place: Path) -> Iterator[Path]:
    """Its owner keeps it locked, so an unlocked one was left by a killed process and can go."""
    for old in place.glob(f"{_NAME}*"):
        with contextlib.suppress(OSError), _locked(old, fcntl.LOCK_NB):
            if old.stat().st_uid == os.getuid():
                shutil.rmtree(old)
    while True:
        folder = Path(tempfile.mkdtemp(prefix=_NAME, dir=place))
        with contextlib.ExitStack() as stack:
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            with contextlib.suppress(FileNotFoundError):
                stack.enter_context(_locked(folder))
            if folder.exists():  # another start may have cleared it before it was locked
                yield folder
                return


@contextlib.contextmanager
def _locked(folder: Path, flags: int = 0) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | flags)
        yield
    finally:
        os.close(descriptor)
