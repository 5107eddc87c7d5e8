"""What the commands that compute have in common."""

from pathlib import Path
from typing import Any

from typer import BadParameter

from service.cli import arguments
from service.cli.options import (
    Invocation,
    Output,
)


def invoke(invocation: Invocation, output: Output) -> None:
    from service.cli.run import run  # loaded late, so that --help answers at once

    run(invocation, output)


def over_draws(posterior: str | None, count: int | None, bands: str | None) -> dict[str, Any]:
    return {"posterior": posterior, "posterior_draws": count, "bands": arguments.shares(bands)}


def data_field(data: str | None, sheet: str | None, cells: str | None) -> str | dict[str, Any] | None:
    if sheet is None and cells is None:
        return data
    if data is None:
        raise BadParameter("It needs --data.", param_hint="--range" if sheet is None else "--sheet")
    return {"file": Path(data), "sheet": sheet, "range": cells}


def sample_fields(
    data: str | dict[str, Any] | None,
    observed: str | None,
    first: str | None,
    last: str | None,
    demean: bool,
    start: str | None,
    log: bool,
    data_in_logs: bool,
    as_in_file: bool,
) -> dict[str, Any]:
    return {
        "data": data,
        "observed": arguments.names(observed),
        "first": arguments.row_or_date(first),
        "last": arguments.row_or_date(last),
        "demean": demean or None,
        "start": arguments.start(start),
        "log_linear": log or None,
        "data_in_logs": data_in_logs or None,
        "as_in_file": as_in_file or None,
    }
