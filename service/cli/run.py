"""Runs a command that computes: in this process, or on the service that `--url` names."""

import dataclasses
import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import orjson
import typer

from saddlepath.client import Client, Job
from saddlepath.client.files import ModelInput, read_json, read_text
from saddlepath.data.given import located, map_data
from saddlepath.errors import Notice, listing
from saddlepath.operations import operation_named
from service.cli import arguments, reports, terminal
from service.cli.connect import connect
from service.cli.options import Invocation, Output
from service.cli.problems import reporting

Render = Callable[[str], bytes]  # an answer, in the format asked for

_WITH_RESPONSES = ("solve", "optimal-rule", "compare-policies")  # they are printed only if asked for
_ON_DATA = ("filter", "forecast", "score", "estimate")
# Of a forecast's request: what each round has for itself, what two rounds must share, and what the last round
# takes from this one if it is silent.
_SAMPLE = ("observed", "first", "demean", "start")
_JUDGMENT = ("shocks", "conditions", "annual_conditions", "controls", "anticipated")
_OF_A_ROUND = ("data", "last", "parameters", *_SAMPLE, *_JUDGMENT)
_OF_BOTH_ROUNDS = ("model", "log_linear", "data_in_logs", "initial")
_INHERITED = (*_SAMPLE, *_OF_BOTH_ROUNDS[1:])


def run(invocation: Invocation, output: Output) -> None:
    defines = arguments.by_name("--define", "NAME=VALUE", invocation.defines, arguments.macro_value)
    parameters = arguments.by_name("--set", "NAME=VALUE", invocation.overrides, arguments.number)
    if invocation.detach and output.draws:
        raise typer.BadParameter(
            "`saddlepath jobs draws` gives them when the job has ended.", param_hint="--save-draws"
        )
    if invocation.detach and output.files:
        advice = "Give --plot, --csv and --xlsx to `saddlepath jobs result`."
        raise typer.BadParameter(advice, param_hint="--detach")
    with reporting(output.json) as context:
        model_input = context.model_input = ModelInput(invocation.model, defines, invocation.operation)
        fields = _request(invocation, model_input, parameters, output)
        if invocation.detach:
            with connect(invocation.url, None, start=False) as client:
                job = client.submit(invocation.operation, model_input.request(fields))
                terminal.warn(map(dataclasses.asdict, model_input.notices))
                typer.echo(orjson.dumps(job.state()) if output.json else terminal.safe(job.id))
        elif invocation.url:
            with Client(invocation.url) as client:
                attempt = functools.partial(_on_service, client, invocation)
                model_input.retrying_with_includes(
                    lambda: deliver(
                        invocation.operation, attempt(model_input.request(fields)), output, model_input
                    )
                )
        else:
            from service.cli.local import compute

            if isinstance(reference := model_input.fields.get("model"), str):
                with connect(None, None) as client:
                    model_input.fields["model"] = client.model(reference)["source"]
            render = model_input.retrying_with_includes(
                lambda: compute(invocation.operation, model_input.request(fields))
            )
            deliver(invocation.operation, render, output, model_input)


def _request(
    invocation: Invocation, model_input: ModelInput, parameters: dict[str, float], output: Output
) -> dict[str, Any]:
    """The request without its model. Options override the request file, which overrides the model's file."""
    written = {name: value for name, value in model_input.fields.items() if name not in ("model", "system")}
    extra = read_json(invocation.request, model_input.notices) if invocation.request else {}
    if any(extra[name] != model_input.fields.get(name) for name in extra.keys() & {"model", "system"}):
        message = f"The model in {invocation.request} has no effect: {invocation.model} is used in its place."
        model_input.notices.append(Notice("without_effect", message))
    if invocation.as_job and not invocation.url:
        model_input.notices.append(Notice("without_effect", "--job has no effect without --url."))
    extra = {name: value for name, value in extra.items() if name not in ("model", "system")}
    fields = _overlaid(_overlaid(written, extra), _given({**invocation.fields, "parameters": parameters}))
    if isinstance(fields.get("draws"), Path):
        fields["draws"] = read_text(fields["draws"], model_input.notices)
    if invocation.operation == "solve":
        if written.keys() <= {"parameters", "log_linear"}:
            usual = ["as_in_file"] if "model" in model_input.fields else ["irf", "moments"]
            fields = dict.fromkeys(usual, True) | fields
        if output.files and not fields.get("simulation"):
            fields.setdefault("irf", {})
    if invocation.operation in _ON_DATA or "data" in fields or _needs_likelihood(invocation.fields):
        fields = _with_data(fields, model_input, output, is_request=bool(written.keys() - {"parameters"}))
    return fields


def _needs_likelihood(options: Mapping[str, Any]) -> bool:
    return bool(options.get("objective")) or {"log_likelihood": True} in (options.get("report") or ())


def _with_data(
    fields: dict[str, Any], model_input: ModelInput, output: Output, is_request: bool
) -> dict[str, Any]:
    def protected(data: Any, _: str) -> Any:
        data = located(data, None)
        path = data.get("file") if isinstance(data, dict) else data
        for written in output.files if isinstance(path, Path) and path.exists() else ():
            if written.exists() and os.path.samefile(written, str(path)):
                raise typer.BadParameter(f"Writing {written} would overwrite the data: name another file.")
        return data

    previous = fields.get("previous")
    path = located(previous.get("data"), None) if isinstance(previous, dict) else None
    if isinstance(previous, dict) and isinstance(path, Path) and path.suffix.lower() == ".json":
        content = read_json(path, model_input.notices)
        # A file of data has only lists.
        if not all(isinstance(value, list) for value in content.values()):
            given = {name: value for name, value in previous.items() if name != "data"}
            last_round = _last_round(content, path, model_input.fields | fields, model_input.notices)
            fields = fields | {"previous": last_round | given}
    model = model_input.fields.get("model")
    may_name_data = not is_request and (isinstance(model, str) or "mod" in (model or ()))
    if may_name_data and not fields.keys() & {"data", "initial"}:
        fields = {"as_in_file": True} | fields
    return map_data(fields, protected)


def _last_round(
    request: Mapping[str, Any], path: Path, current: Mapping[str, Any], notices: list[Notice]
) -> dict[str, Any]:
    """A forecast's request as the `previous` of the next. A misspelt field stays, to be refused."""
    differing = [name for name in _OF_BOTH_ROUNDS if name in request and request[name] != current.get(name)]
    differing += [name for name in _INHERITED if current.get(name) and request.get(name) is None]
    then, now = (each.get("parameters") or {} for each in (request, current))
    differing += [name for name in now if name not in then] if isinstance(then, dict) else []
    if differing:
        names = listing(map(repr, dict.fromkeys(differing)))
        message = f"The last round is computed with this round's {names}, and not as in {path}."
        notices.append(Notice("without_effect", message))
    known = {"model", *operation_named("forecast").fields}
    return {name: value for name, value in request.items() if name in _OF_A_ROUND or name not in known}


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: _given(value) if isinstance(value, dict) else value for name, value in options.items()}
    return {name: value for name, value in given.items() if value not in (None, {})}


def _overlaid(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Sections are merged, and a flag that only asks for one leaves its fields. Data are replaced whole."""
    sections = [name for name in over if name != "data" and isinstance(under.get(name), dict)]
    kept = {name: under[name] for name in sections if over[name] is True}
    return (
        under
        | over
        | kept
        | {name: under[name] | over[name] for name in sections if isinstance(over[name], dict)}
    )


def _on_service(client: Client, invocation: Invocation, request: dict[str, Any]) -> Render:
    if not (invocation.as_job or invocation.always_job):
        return functools.partial(client.render, invocation.operation, request)
    job = client.submit(invocation.operation, request)
    follow(job)
    return lambda format: b"".join(job.draws_as_csv()) if format == "draws" else job.render(format)


def follow(job: Job) -> str:
    """Wait under a progress bar, and give the job's operation."""
    with job.cancelled_on_interrupt(), terminal.progress_bar(f"job {terminal.safe(job.id[:8])}") as progress:
        return str(
            job.wait(watch=lambda state: progress(state["progress"], state.get("seconds_left")))["operation"]
        )


def deliver(operation: str, render: Render, output: Output, model_input: ModelInput | None = None) -> None:
    body = render("json")
    result = orjson.loads(body)
    if model_input and model_input.notices:
        body = orjson.dumps(result := model_input.with_warnings(result))
    files = output.files
    # Files come first, so that a reader who stops early, such as `head`, does not lose them.
    for path, format in files.items():
        path.write_bytes(render(format))
    if output.json:
        typer.echo(body)
    else:
        series = not files and (output.series or operation not in _WITH_RESPONSES)
        reports.report(operation, result, series, lambda: render("csv"))
    terminal.warn(result["warnings"])
    for path in files:
        terminal.tell("wrote", str(path), "green")
