"""A grid of small charts, with a panel for each variable and a line for each shock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from saddlepath.numerics import Array
from saddlepath.render.pictures.figures import COLOURS, shown
from saddlepath.render.pictures.grid import (
    Grid,
    Series,
    cannot_draw,
    drawable,
    extremes,
    first_of,
    labelled,
    rounding_noise,
    scale_vertically,
)

_MOST_PANELS = 36
_MOST_LINES = 16
_WIDTH, _HEIGHT = 2.7, 1.85  # of a panel with its labels, in inches


@dataclass(frozen=True)
class Panels:
    title: str
    note: str
    lines: Mapping[str, Series]  # by the name in the legend, then by panel
    labels: Mapping[str, str]
    around_zero: bool = True
    across: tuple[str, Sequence[float]] | None = None  # the horizontal axis, if it is not time
    bands: Sequence[tuple[Mapping[str, Series], Mapping[str, Series]]] = ()  # edges, in the shape of `lines`


def draw_panels(panels: Panels) -> Figure:
    if not any(panels.lines.values()):
        raise cannot_draw("There is nothing to draw: the model has no shocks.")
    lines, other_lines = first_of(panels.lines, _MOST_LINES, "shocks")
    names, other_names = first_of(panels.lines[lines[0]], _MOST_PANELS, "variables")
    values = np.array([drawable([panels.lines[line][name] for line in lines]) for name in names])
    columns = len(names) if len(names) <= 3 else min(6, math.ceil(math.sqrt(len(names))))
    size = _WIDTH, _HEIGHT * (1.25 if columns <= 2 or columns == len(names) else 1)
    keys = [" " + shown(labelled(line, panels.labels), 30) for line in lines] if len(lines) > 1 else []
    grid = Grid(panels.title, panels.note, len(names), columns, size, keys, [other_names, other_lines])
    across, noise = panels.across[0] if panels.across else "period", rounding_noise(values)
    for name, panel in zip(names, values, strict=True):
        axes = grid.panel(labelled(name, panels.labels), across=across)
        edges = [[drawable([edge[line][name] for line in lines]) for edge in band] for band in panels.bands]
        for lowers, uppers in edges:
            for number, (lower, upper) in enumerate(zip(lowers, uppers, strict=True)):
                colour = COLOURS[number % len(COLOURS)]
                axes.fill_between(np.arange(len(lower)), lower, upper, color=colour, alpha=0.18, linewidth=0)
        _draw_lines(axes, panel, panels)
        scale_vertically(
            axes, np.concatenate([panel, *(row for band in edges for row in band)]), noise, panels.around_zero
        )
    grid.legend(grid.figure.axes[0].lines[: len(keys)])
    return grid.figure


def _draw_lines(axes: Axes, lines: Array, panels: Panels) -> None:
    count = lines.shape[1]
    across = np.array(panels.across[1]) if panels.across else np.arange(count)
    for number, line in enumerate(lines):
        kept = extremes(line)
        axes.plot(
            across[kept],
            line[kept],
            color=COLOURS[number % len(COLOURS)],
            linestyle="-" if number < len(COLOURS) else "--",
            linewidth=1.6 if count <= 120 or not panels.around_zero else 0.9,
            marker="o" if count == 1 or (panels.across and count <= 60) else "",
            markersize=2.5,
        )
    whole = not panels.across or isinstance(panels.across[1], range)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=1))
    if across.min() < across.max():
        axes.set_xlim(across.min() - 0.02 * np.ptp(across), across.max() + 0.02 * np.ptp(across))
