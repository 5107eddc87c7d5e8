"""The `audit` command."""

import itertools
from collections.abc import Mapping
from json import dumps
from typing import Annotated, Any

import typer

from service.cli import terminal
from service.cli.commands.on_service import connected, minute, title
from service.cli.options import DataDir, Json, Url


def audit(
    last: Annotated[int, typer.Option(metavar="N", min=1, help="How many events to show.")] = 100,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Show who stored, deleted or cancelled what, newest first."""
    with connected(url, data_dir, json) as client:
        events = list(itertools.islice(client.audit(), last))
    if json:
        typer.echo(dumps(events))
    elif events:
        terminal.table(["time (UTC)", "by", "did", "what", "made by"], map(_event_row, events))
    else:
        terminal.say("Nothing has been stored, deleted or cancelled.")


def _event_row(event: Mapping[str, Any]) -> list[terminal.Cell]:
    what = f"{event['kind']} {title(event) if event['name'] else event['id']}"
    return [minute(event["time"]), event["by"] or "", event["action"], what, event["owner"] or ""]
