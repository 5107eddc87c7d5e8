"""The `models`, `data` and `posteriors` commands."""

from collections.abc import Mapping
from json import dumps
from pathlib import Path
from typing import Annotated, Any

import typer

from saddlepath.errors import counted, listing
from service.cli import arguments, terminal
from service.cli.commands.on_service import connected, delete_each, minute, title
from service.cli.options import Csv, DataDir, Define, Json, Output, Plot, Url, Xlsx

models = typer.Typer(help="Store models under a name, list, read and delete them.", no_args_is_help=True)
data = typer.Typer(help="Store data under a name, list, read and delete them.", no_args_is_help=True)
posteriors = typer.Typer(help="List, read and delete stored posteriors.", no_args_is_help=True)
Reference = Annotated[str, typer.Argument(metavar="MODEL", help="Its id, name or name@version.")]
Name = Annotated[str | None, typer.Option(help="Each new content adds a version to this name.")]
_TO_DELETE = "NAME@VERSION, NAME for all its versions, or an id."
_PRIOR_PARTS = ("shape", "mean", "std", "third", "fourth", "start", "lower", "upper", "jump_scale")


def _describe(model: Mapping[str, Any]) -> None:
    terminal.say(f"{title(model)}  {model['id']}")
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
            [title(each), minute(each["created_at"]), each["created_by"] or "", each["id"]] for each in found
        )
        terminal.table(["name", "stored (UTC)", "by", "id"], rows)
    else:
        terminal.say(if_none)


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
    from service.cli.problems import reporting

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
    with connected(url, data_dir, json) as client:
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
    with connected(url, data_dir, json) as client:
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
    with connected(url, data_dir, False) as client:
        delete_each(references, client.delete_model)


def _show_data(stored: Mapping[str, Any], json: bool) -> None:
    if json:
        typer.echo(dumps(stored))
        return
    terminal.say(f"{title(stored)}  {stored['id']}")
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
    with connected(url, data_dir, json) as client:
        stored = client.store_data({"file": file, "sheet": sheet, "range": range}, name)
    _show_data(stored, json)


@data.command("list")
def list_data(json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the stored data, each vintage on a line."""
    with connected(url, data_dir, json) as client:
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
    with connected(url, data_dir, json) as client:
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
    with connected(url, data_dir, False) as client:
        delete_each(references, client.delete_data)


@posteriors.command("list")
def list_posteriors(json: Json = False, url: Url = None, data_dir: DataDir = None) -> None:
    """List the stored posteriors, each version on a line."""
    with connected(url, data_dir, json) as client:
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

    with connected(url, data_dir, json) as client:
        stored = client.posterior(reference)
        if not json:
            terminal.say(f"{title(stored)}  {stored['id']}")
        render = rendering("estimate", dumps(stored["source"]).encode())
        deliver("estimate", render, Output(plot, csv, json, xlsx=xlsx))


@posteriors.command("delete")
def delete_posteriors(
    references: Annotated[list[str], typer.Argument(metavar="POSTERIOR...", help=_TO_DELETE)],
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Delete stored posteriors. The number of a deleted version is never given again."""
    with connected(url, data_dir, False) as client:
        delete_each(references, client.delete_posterior)
