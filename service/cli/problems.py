"""Prints problems as a compiler would."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import typer

from saddlepath.client import Problem
from saddlepath.client.files import ModelInput, read_text
from saddlepath.language.text import plain
from service.cli import terminal
from service.cli.operator import errors_as_messages
from service.cli.reports.solving import roots

_CONTEXT = 60
# The service's hints for these speak of HTTP headers.
_HINTS = {
    "out_of_time": "Run it again with --job, or without --url.",
    "unauthorized": "Put your key in the environment variable SADDLEPATH_KEY.",
}
_OPTIONS = {
    "free": "--free",
    "targets": "--target",
    "grid": "--grid or --draws",
    "periods": "--periods",
    "weights": "--weight",
    "rule": "--rule",
}


@dataclass
class ErrorContext:
    """What is known by the time that a problem comes."""

    model_input: ModelInput | None = None
    json: bool = False


@contextlib.contextmanager
def reporting(as_json: bool = False) -> Iterator[ErrorContext]:
    context = ErrorContext(json=as_json)
    with errors_as_messages():
        try:
            yield context
        except Problem as problem:
            if context.json:
                typer.echo(json.dumps(problem.members))
            elif determinacy := problem.members.get("determinacy"):
                roots(determinacy)
                typer.echo()
            _show(problem, context.model_input)
            raise typer.Exit(1) from None


def _show(problem: Problem, model_input: ModelInput | None) -> None:
    terminal.tell(f"error [{terminal.safe(problem.code)}]", problem.detail, "red")
    members = problem.members
    name, text = _file(problem, model_input)
    if line := members.get("line"):
        _quote(name, text, line, members.get("column"))
    elif (field := members.get("field")) and field not in problem.detail:
        typer.echo(terminal.safe(f"  in {field}"), err=True)
    if hint := _hint(problem, model_input):
        terminal.tell("hint", hint, "cyan")


def _hint(problem: Problem, model_input: ModelInput | None) -> str | None:
    model = model_input and model_input.fields.get("model")
    if problem.code == "not_found" and isinstance(model, str) and Path(f"{model}.mod").is_file():
        return f"For the file, give its whole name: {model}.mod"
    if not problem.hint and (option := _OPTIONS.get(problem.members.get("field", ""))):
        return f"On the command line that is {option}."
    return _HINTS.get(problem.code, problem.hint) if _is_of_http(problem) else problem.hint


def _is_of_http(problem: Problem) -> bool:
    """A search for a steady state has a time limit of its own, which no job lifts."""
    return problem.code != "out_of_time" or "limit" in problem.members


def _file(problem: Problem, model_input: ModelInput | None) -> tuple[str, str]:
    """The name and the text that the problem's line counts in."""
    file, field = problem.members.get("file"), problem.members.get("field")
    model = model_input and model_input.fields.get("model")
    if field == "draws":
        return "draws", ""
    if problem.code == "unreadable_body" and file and not problem.members.get("status"):
        return file, read_text(Path(file))
    if not model_input or not isinstance(model, dict):
        return file or "model", ""
    if file:
        return file, model.get("includes", {}).get(file, "")
    return str(model_input.path or "model"), model.get("mod", "")


def _quote(name: str, text: str, line: int, column: int | None) -> None:
    margin = " " * len(str(line))
    typer.echo(terminal.safe(f"{margin}--> {name}:{line}{f':{column}' if column else ''}"), err=True)
    lines = plain(text).split("\n") if text else []
    if line > len(lines):
        return
    content = terminal.safe(lines[line - 1])
    position = column - 1 if column else len(content) - len(content.lstrip())
    start = max(0, position - _CONTEXT)
    before = ("..." if start else "") + content[start:position]
    after = content[position : position + _CONTEXT] + ("..." if len(content) > position + _CONTEXT else "")
    caret = typer.style("^", fg="red", bold=True)
    typer.echo(f"{line} | {before}{after}\n{margin} | {' ' * terminal.cells(before)}{caret}", err=True)
