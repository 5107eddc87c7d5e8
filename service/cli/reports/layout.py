"""What the reports share: long tables, decimals and bands."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from saddlepath.errors import counted
from service.cli.terminal import Cell, number, say, table

Json = Mapping[str, Any]
_FIRST_ROWS, _LAST_ROWS = 40, 5
_ROUNDING = 1e-12


def by_period(series: Json) -> None:
    rows = [[period, *row] for period, row in enumerate(zip(*series.values(), strict=True))]
    abridged(["period", *series], rows)


def abridged(headings: Sequence[str], rows: list[list[Cell]], decimals: int | None = None) -> None:
    if len(rows) <= _FIRST_ROWS + 2 * _LAST_ROWS:
        return table(headings, rows, decimals)
    table(headings, [*rows[:_FIRST_ROWS], ["..."] * len(headings), *rows[-_LAST_ROWS:]], decimals)
    return say(f"{len(rows):,} rows in all; --csv FILE writes every one.")


def decimals_for(series: Iterable[Sequence[float | None]]) -> int | None:
    """Three decimals, or as many as show two digits of the smallest series."""
    sizes = [max((abs(value) for value in values if value), default=0.0) for values in series]
    decimals = max([3, *(1 - math.floor(math.log10(size)) for size in sizes if size > _ROUNDING)])
    return decimals if decimals <= 6 and max(sizes, default=0) < 1e9 else None


def widest_band(bands: Json) -> tuple[Any, ...]:
    """Words for the widest band and, if there is one, its two edges."""
    if (share := max(bands, key=float, default=None)) is None:
        return ("",)
    return f", with the {100 * float(share):.10g}% band", bands[share]["lower"], bands[share]["upper"]


def with_bands(values: Sequence[float | None], edges: Sequence[Sequence[float | None]]) -> list[str]:
    decimals = decimals_for([values, *edges])
    written = number if decimals is None else f"{{:z.{decimals}f}}".format
    return [with_band(written, *each) for each in zip(values, *edges, strict=True)]


def with_band(written: Callable[[Any], str], mean: float | None, *edges: float | None) -> str:
    if mean is None or not edges:
        return "-" if mean is None else written(mean)
    return f"{written(mean)} ({'unbounded' if None in edges else ' to '.join(map(written, edges))})"


def say_draws(posterior: Json, more: str = "") -> None:
    failed = f"; {count} more failed" if (count := sum(posterior["failures"].values())) else ""
    say("")
    say(f"Over {counted(posterior['draws'], 'draw')} of the posterior{failed}. {more}".strip())
