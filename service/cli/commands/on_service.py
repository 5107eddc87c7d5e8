"""What the commands that work on a service's store have in common."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from service.cli import terminal

if TYPE_CHECKING:
    from saddlepath.client import Client


@contextlib.contextmanager
def connected(
    url: str | None, data_dir: Path | None, json: bool, run_jobs: bool = False
) -> Iterator["Client"]:
    from service.cli.connect import connect
    from service.cli.problems import reporting

    with reporting(json), connect(url, data_dir, run_jobs=run_jobs) as client:
        yield client


def title(model: Mapping[str, Any]) -> str:
    return f"{model['name']}@{model['version']}" if model.get("name") else "(no name)"


def minute(time: str) -> str:
    return time[:16].replace("T", " ")


def delete_each(references: list[str], delete: Callable[[str], None]) -> None:
    for reference in references:
        delete(reference)
        terminal.say(f"Deleted {reference}.")
