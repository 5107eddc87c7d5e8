"""The `jobs` commands."""

import datetime
import sys
from collections.abc import Mapping
from json import dumps
from typing import Annotated, Any

import typer

from saddlepath.errors import megabytes
from service.cli import terminal
from service.cli.commands.on_service import connected, delete_each, minute
from service.cli.options import Csv, DataDir, Json, Output, Plot, Url, Xlsx

jobs = typer.Typer(help="List jobs, fetch or delete their results, and cancel them.", no_args_is_help=True)
JobId = Annotated[str, typer.Argument(metavar="ID")]


def _show_jobs(found: list[dict[str, Any]]) -> None:
    def status(job: Mapping[str, Any]) -> str:
        if needs := job.get("waiting_for_bytes"):
            return f"{job['status']} (waits for {megabytes(needs)} of room)"
        remark = f"{job['progress']:.0%}" if job["status"] == "running" else job["error"]
        if (seconds := job.get("seconds_left")) is not None:
            remark += f", {datetime.timedelta(seconds=round(seconds))} left"
        return (
            f"{job['status']} ({remark})" if remark and job["status"] != "cancelled" else str(job["status"])
        )

    def row(job: Mapping[str, Any]) -> list[terminal.Cell]:
        size = megabytes(job["result_bytes"]) if job.get("result_bytes") else ""
        return [
            job["id"],
            job["operation"],
            status(job),
            minute(job["created_at"]),
            size,
            job["created_by"] or "",
        ]

    by = "by" if any(job["created_by"] for job in found) else ""
    terminal.table(["id", "operation", "status", "sent (UTC)", "result", by], map(row, found))


@jobs.command("list")
def list_jobs(
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Only the jobs of this key.")] = None,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """List your jobs, newest first. An admin sees everyone's."""
    with connected(url, data_dir, json) as client:
        found = list(client.jobs(by))
    if json:
        typer.echo(dumps(found))
    elif found:
        _show_jobs(found)
    else:
        terminal.say("There are no jobs.")


@jobs.command("show")
def show_job(id: JobId, json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """Show how far a job is."""
    with connected(url, data_dir, json) as client:
        state = client.job(id).state()
    if json:
        typer.echo(dumps(state))
    else:
        _show_jobs([state])


@jobs.command("result")
def job_result(
    id: JobId,
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Wait for a job and show its result. Ctrl-C cancels the job."""
    from service.cli.run import deliver, follow

    with connected(url, data_dir, json, run_jobs=True) as client:
        job = client.job(id)
        deliver(follow(job), job.render, Output(plot, csv, json, xlsx=xlsx))


@jobs.command("draws")
def job_draws(
    id: JobId,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only so many rows, evenly spaced.")
    ] = None,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Print the draws of an estimation that has ended, as a CSV table that a sweep reads."""
    with connected(url, data_dir, False) as client:
        table = client.job(id).draws_as_csv(limit)
        if sys.stdout.isatty():
            terminal.verbatim(b"".join(table).decode("utf-8-sig"))
        for data in table:
            typer.echo(data, nl=False)


@jobs.command("cancel")
def cancel_job(id: JobId, json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """Stop a job."""
    with connected(url, data_dir, json) as client:
        state = client.job(id).cancel()
    if json:
        typer.echo(dumps(state))
    else:
        _show_jobs([state])


@jobs.command("delete")
def delete_jobs(
    ids: Annotated[list[str], typer.Argument(metavar="ID...")], url: Url = None, data_dir: DataDir = None
) -> None:
    """Delete jobs that have ended, with their results."""
    with connected(url, data_dir, False) as client:
        delete_each(ids, lambda id: client.job(id).delete())
