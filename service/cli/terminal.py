"""Writes text, tables and a progress bar. Whatever came from a model passes through `safe`."""

import contextlib
import math
import shutil
import sys
import textwrap
import time
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import typer

Cell = str | float | None
_GAP = "  "
_ROUNDING = 1e-13
_TELLING_SHARE = 0.01  # with less done, the pace says little


def safe(text: str) -> str:
    """Replaces each unprintable character, so that no escape sequence or line break reaches the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def cells(text: str) -> int:
    """How many columns of a terminal the text takes."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _width() -> int:
    """A file or a pipe has no edge to wrap at."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 10**9


def say(text: str) -> None:
    typer.echo(textwrap.fill(safe(text), _width(), break_long_words=False, break_on_hyphens=False))


def verbatim(text: str) -> None:
    """Writes text unchanged to a file or a pipe, and made safe to a terminal."""
    if sys.stdout.isatty():
        typer.echo("\n".join(map(safe, text.splitlines())))
    else:
        typer.echo(text.encode(), nl=False)


def tell(kind: str, text: str, colour: str) -> None:
    """A message on standard error, which leaves standard output to results."""
    typer.echo(f"{typer.style(f'{kind}:', fg=colour, bold=True)} {safe(text)}", err=True)


def heading(title: str, note: str | None = None) -> None:
    typer.echo(f"\n{typer.style(safe(title), bold=True)}{f' ({safe(note)})' if note else ''}")


def number(value: float | None, noise: float = 0.0) -> str:
    if value is None:
        return "-"
    if abs(value) <= noise:
        return "0"
    return f"{value:.6f}" if 1e-4 <= abs(value) < 1e9 else f"{value:.3e}"


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], decimals: int | None = None) -> None:
    """Columns that do not fit continue below, each block with the first column again. No number is cut.

    With `decimals` every number has that many; otherwise small ones are written with an exponent.
    """
    columns = list(zip(*rows, strict=True))
    if not columns:
        return
    texts = [_column(name, column, decimals) for name, column in zip(headings, columns, strict=True)]
    blocks, used = [[texts[0]]], cells(texts[0][0])
    for column in texts[1:]:
        if used + len(_GAP) + cells(column[0]) > _width() and len(blocks[-1]) > 1:
            blocks, used = [*blocks, [texts[0]]], cells(texts[0][0])
        blocks[-1].append(column)
        used += len(_GAP) + cells(column[0])
    for index, block in enumerate(blocks):
        top, *lines = (_GAP.join(line).rstrip() for line in zip(*block, strict=True))
        if index:
            typer.echo()
        if top:
            typer.secho(top, dim=True)
        typer.echo("\n".join(lines))


def _column(name: str, column: Sequence[Cell], decimals: int | None) -> list[str]:
    largest = max((abs(cell) for cell in column if isinstance(cell, float)), default=0.0)

    def written(cell: Cell) -> str:
        if isinstance(cell, str | int):
            return safe(str(cell))
        if cell is not None and decimals is not None:
            return f"{cell:z.{decimals}f}"
        return number(cell, noise=_ROUNDING * min(largest, 1.0))

    texts = [safe(name), *map(written, column)]
    width = max(map(cells, texts))
    if all(isinstance(cell, str) for cell in column):
        return [text + " " * (width - cells(text)) for text in texts]
    return [" " * (width - cells(text)) + text for text in texts]


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Drawn only on a terminal, and erased at the end. It is told the share done, and any seconds left."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    name, left = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[left]}"))
    columns = (name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), left, "[dim]Ctrl-C cancels")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task, began = bar.add_task(title, total=1, left=""), time.monotonic()

        def show(share: float, seconds: float | None = math.nan) -> None:
            """Work in this process leaves out `seconds`, and is taken to keep its pace."""
            if seconds is not None and math.isnan(seconds):
                seconds = (
                    (time.monotonic() - began) * (1 - share) / share if share >= _TELLING_SHARE else None
                )
            bar.update(task, completed=share, left=time_left(seconds))

        yield show


def time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"about {max(1, math.ceil(seconds / size))} {unit} left"


def warn(warnings: Iterable[Mapping[str, str]]) -> None:
    for warning in warnings:
        tell("warning", warning["message"], "yellow")
