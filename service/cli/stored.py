"""The `models`, `data`, `posteriors`, `jobs` and `audit` commands."""

import contextlib
import datetime
import itertools
import sys
from collections.abc import Callable, Iterator, Mapping
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from saddlepath.errors import counted, listing, megabytes
from service.cli import arguments, terminal
from service.cli.options import Csv, DataDir, Define, Json, Output, Plot, Url, Xlsx

if TYPE_CHECKING:
    from saddlepath.client import Client

models = typer.Typer(help="Store models under a name, list, read and delete them.", no_args_is_help=True)
data = typer.Typer(help="Store data under a name, list, read and delete them.", no_args_is_help=True)
posteriors = typer.Typer(help="List, read and delete stored posteriors.", no_args_is_help=True)
jobs = typer.Typer(help="List jobs, fetch or delete their results, and cancel them.", no_args_is_help=True)

Reference = Annotated[str, typer.Argument(metavar="MODEL", help="Its id, name or name@version.")]
Name = Annotated[str | None, typer.Option(help="Each new content adds a version to this name.")]
_TO_DELETE = "NAME@VERSION, NAME for all its versions, or an id."
JobId = Annotated[str, typer.Argument(metavar="ID")]
_PRIOR_PARTS = ("shape", "mean", "std", "third", "fourth", "start", "lower", "upper", "jump_scale")


@contextlib.contextmanager
def _service(
    url: str | None, data_dir: Path | None, json: bool, run_jobs: bool = False
) -> Iterator["Client"]:
    from service.cli.connect import connect
    from service.cli.reports import reporting

    with reporting(json), connect(url, data_dir, run_jobs=run_jobs) as client:
        yield client


def _title(model: Mapping[str, Any]) -> str:
    return f"{model['name']}@{model['version']}" if model.get("name") else "(no name)"


def _describe(model: Mapping[str, Any]) -> None:
    terminal.say(f"{_title(model)}  {model['id']}")
    terminal.say(f"Variables: {' '.join(model['variables'])}")
    terminal.say(f"Shocks: {' '.join(model['shocks']) or 'none'}")
    if model["parameters"]:
        terminal.heading("PARAMETERS")
        terminal.table(["", ""], model["parameters"].items())
    if observed := model.get("observed"):
        terminal.heading("OBSERVED VARIABLES")
        terminal.say(" ".join(observed))
    if priors := model.get("priors"):
        terminal.heading("PRIORS")
        parts = [part for part in _PRIOR_PARTS if any(part in prior for prior in priors.values())]
        rows = ([name, *(_prior_cell(prior, part) for part in parts)] for name, prior in priors.items())
        terminal.table(["", *parts], rows)
    if steps := model.get("steps"):
        terminal.heading("STEPS")
        terminal.table(["line", "command", ""], map(_step_row, steps))
    terminal.warn(model["warnings"])


def _name_files(source: Any) -> None:
    if isinstance(source, dict) and source.get("files"):
        terminal.heading("FILES")
        terminal.say(listing(source["files"], 20))


def _list_entries(found: list[dict[str, Any]], json: bool, if_none: str) -> None:
    if json:
        typer.echo(dumps(found))
    elif found:
        rows = (
            [_title(each), _minute(each["created_at"]), each["created_by"] or "", each["id"]]
            for each in found
        )
        terminal.table(["name", "stored (UTC)", "by", "id"], rows)
    else:
        terminal.say(if_none)


def _delete_each(references: list[str], delete: Callable[[str], None]) -> None:
    for reference in references:
        delete(reference)
        terminal.say(f"Deleted {reference}.")


def _prior_cell(prior: Mapping[str, Any], part: str) -> terminal.Cell:
    if part == "shape":
        return prior[part] or "none"
    return "" if part not in prior else "not finite" if prior[part] is None else prior[part]


def _step_row(step: Mapping[str, Any]) -> list[terminal.Cell]:
    line = f"{step['file']}:{step['line']}" if step["file"] else step["line"]
    if step["problem"]:
        return [line, step["command"], step["problem"]["message"]]
    changes = [
        f"{name} not yet known" if value is None else f"{name} = {value:.6g}"
        for name, value in step["parameters"].items()
    ]
    return [line, step["command"], f"with {listing(changes, 4)}" if changes else ""]


@models.command("add")
def add_model(
    file: Annotated[Path, typer.Argument(help="A .mod or JSON file, or a zip of a model's folder.")],
    name: Name = None,
    define: Define = None,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Check a model and store it."""
    from saddlepath.client.files import ModelInput
    from service.cli.connect import connect
    from service.cli.reports import reporting

    defines = arguments.by_name("--define", "NAME=VALUE", define, arguments.macro_value)
    with reporting(json) as context:
        model_input = context.model_input = ModelInput(file, defines)
        model_input.add_data_files()
        with connect(url, data_dir) as client:
            model = model_input.with_warnings(
                model_input.retrying_with_includes(lambda: client.store(model_input.fields, name))
            )
    if json:
        typer.echo(dumps(model))
    else:
        _describe(model)
        _name_files(model_input.fields.get("model"))


@models.command("list")
def list_models(json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the stored models."""
    with _service(url, data_dir, json) as client:
        found = list(client.models())
    _list_entries(found, json, "No model is stored. Add one: saddlepath models add model.mod --name NAME")


@models.command("show")
def show_model(
    reference: Reference,
    source: Annotated[bool, typer.Option("--source", help="Print its text.")] = False,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Show one stored model."""
    with _service(url, data_dir, json) as client:
        model = client.model(reference)
    if json:
        typer.echo(dumps(model))
    elif source:
        terminal.verbatim(model["source"].get("mod") or dumps(model["source"], indent=2) + "\n")
    else:
        _describe(model)
        _name_files(model["source"])


@models.command("delete")
def delete_models(
    references: Annotated[list[str], typer.Argument(metavar="MODEL...", help=_TO_DELETE)],
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Delete stored models. The number of a deleted version is never given again."""
    with _service(url, data_dir, False) as client:
        _delete_each(references, client.delete_model)


def _show_data(stored: Mapping[str, Any], json: bool) -> None:
    if json:
        typer.echo(dumps(stored))
        return
    terminal.say(f"{_title(stored)}  {stored['id']}")
    span = f"{stored['first']} to {stored['last']}" if stored["first"] else "without dates"
    terminal.say(f"{counted(stored['periods'], 'period')}, {span}")
    terminal.table(
        ["series", "missing"], ([name, stored["missing"].get(name, 0)] for name in stored["series"])
    )
    terminal.warn(stored["warnings"])


@data.command("add")
def add_data(
    file: Annotated[Path, typer.Argument(help="A CSV file, a workbook, or a .mat, .m or JSON file.")],
    name: Name = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    range: Annotated[str | None, typer.Option(metavar="CELLS", help="The cells to read, as B1:H200.")] = None,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Read data and store them."""
    with _service(url, data_dir, json) as client:
        stored = client.store_data({"file": file, "sheet": sheet, "range": range}, name)
    _show_data(stored, json)


@data.command("list")
def list_data(json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the stored data, each vintage on a line."""
    with _service(url, data_dir, json) as client:
        found = list(client.datasets())
    _list_entries(found, json, "No data are stored. Add some: saddlepath data add data.xlsx --name NAME")


@data.command("show")
def show_data(
    reference: Annotated[str, typer.Argument(metavar="DATA", help="Their id, name or name@version.")],
    source: Annotated[bool, typer.Option("--source", help="Print the numbers, as CSV.")] = False,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Show one vintage of stored data."""
    with _service(url, data_dir, json) as client:
        stored = client.data(reference)
    if source and not json:
        from saddlepath.render.tables import as_csv

        columns = stored["source"]
        terminal.verbatim(as_csv([list(columns), *zip(*columns.values(), strict=True)]).decode("utf-8-sig"))
    else:
        _show_data(stored, json)


@data.command("delete")
def delete_data(
    references: Annotated[list[str], typer.Argument(metavar="DATA...", help=_TO_DELETE)],
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Delete stored data. The number of a deleted version is never given again."""
    with _service(url, data_dir, False) as client:
        _delete_each(references, client.delete_data)


@posteriors.command("list")
def list_posteriors(json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the stored posteriors, each version on a line."""
    with _service(url, data_dir, json) as client:
        found = list(client.posteriors())
    _list_entries(
        found, json, "No posterior is stored. Add one: saddlepath estimate model.mod --store-as NAME"
    )


@posteriors.command("show")
def show_posterior(
    reference: Annotated[str, typer.Argument(metavar="POSTERIOR", help="Its id, name or name@version.")],
    plot: Plot = None,
    csv: Csv = None,
    xlsx: Xlsx = None,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Show a stored posterior, as its estimation did."""
    from service.cli.local import rendering
    from service.cli.run import deliver

    with _service(url, data_dir, json) as client:
        stored = client.posterior(reference)
        if not json:
            terminal.say(f"{_title(stored)}  {stored['id']}")
        render = rendering("estimate", dumps(stored["source"]).encode())
        deliver("estimate", render, Output(plot, csv, json, xlsx=xlsx))


@posteriors.command("delete")
def delete_posteriors(
    references: Annotated[list[str], typer.Argument(metavar="POSTERIOR...", help=_TO_DELETE)],
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Delete stored posteriors. The number of a deleted version is never given again."""
    with _service(url, data_dir, False) as client:
        _delete_each(references, client.delete_posterior)


def _minute(time: str) -> str:
    return time[:16].replace("T", " ")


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
            _minute(job["created_at"]),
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
    with _service(url, data_dir, json) as client:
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
    with _service(url, data_dir, json) as client:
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

    with _service(url, data_dir, json, run_jobs=True) as client:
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
    with _service(url, data_dir, False) as client:
        table = client.job(id).draws_as_csv(limit)
        if sys.stdout.isatty():
            terminal.verbatim(b"".join(table).decode("utf-8-sig"))
        for data in table:
            typer.echo(data, nl=False)


@jobs.command("cancel")
def cancel_job(id: JobId, json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """Stop a job."""
    with _service(url, data_dir, json) as client:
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
    with _service(url, data_dir, False) as client:
        _delete_each(ids, lambda id: client.job(id).delete())


def audit(
    last: Annotated[int, typer.Option(metavar="N", min=1, help="How many events to show.")] = 100,
    json: Json = False,
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Show who stored, deleted or cancelled what, newest first."""
    with _service(url, data_dir, json) as client:
        events = list(itertools.islice(client.audit(), last))
    if json:
        typer.echo(dumps(events))
    elif events:
        terminal.table(["time (UTC)", "by", "did", "what", "made by"], map(_event_row, events))
    else:
        terminal.say("Nothing has been stored, deleted or cancelled.")


def _event_row(event: Mapping[str, Any]) -> list[terminal.Cell]:
    what = f"{event['kind']} {_title(event) if event['name'] else event['id']}"
    return [_minute(event["time"]), event["by"] or "", event["action"], what, event["owner"] or ""]
