"""The entry point: which commands there are."""

import io
import os
import sys
from typing import Annotated

import typer

from service.cli import operator
from service.cli.commands import audit, jobs, operations, stored
from workers import ONE_THREAD

app = typer.Typer(
    help="Solve DSGE and rational-expectations models. Start with: saddlepath solve model.mod",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name, _command in operations.commands().items():
    app.command(_name)(_command)
app.add_typer(stored.models, name="models")
app.add_typer(stored.data, name="data")
app.add_typer(stored.posteriors, name="posteriors")
app.add_typer(jobs.jobs, name="jobs")
app.command()(audit.audit)
app.command()(operator.serve)
app.command()(operator.worker)
app.command("export")(operator.export_store)
app.command("import")(operator.import_store)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"saddlepath {version('saddlepath')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)
    # A console in a legacy code page cannot show a Greek name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="saddlepath")
