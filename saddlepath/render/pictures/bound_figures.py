"""Paths with and without their bounds, over the shaded periods in which each bound binds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from saddlepath.errors import spells_in
from saddlepath.numerics import Array
from saddlepath.render.pictures.figures import COLOURS, shown
from saddlepath.render.pictures.grid import (
    Grid,
    Series,
    drawable,
    first_of,
    labelled,
    rounding_noise,
    scale_vertically,
)
from saddlepath.render.pictures.time_charts import line

_MOST_PANELS, _AT_REST = 36, 1e-10
_WIDTH, _HEIGHT = 2.7, 1.85  # of a panel with its labels, in inches
# Shades that overlap would match no key, so each of several bounds has a strip at the foot of the panel.
_SHADE, _STRIPS, _STRIP_HEIGHT = "#e8eaef", COLOURS[2:7], 0.04
_STYLES = {"With the bound": (COLOURS[0], "-"), "Without it": (COLOURS[1], "--")}


def draw_bounds(
    title: str,
    note: str,
    paths: Series,
    without: Series | None,
    binding: Mapping[str, Sequence[bool]],
    labels: Mapping[str, str],
) -> Figure:
    """`binding` is keyed by the legend's texts. Its lists may be longer than the paths."""
    names, other_names = first_of(_most_affected_first(paths, without), _MOST_PANELS, "variables")
    values = np.array([drawable([each[name] for each in (paths, without) if each]) for name in names])
    _, n_lines, periods = values.shape
    met = {key: np.array(marked[:periods]) for key, marked in binding.items() if any(marked[:periods])}
    shaded, other_bounds = first_of(met, len(_STRIPS), "bounds")
    colours = _STRIPS if len(met) > 1 else [_SHADE]
    styles = list(_STYLES.values())[:n_lines]
    keys = [*list(_STYLES)[:n_lines], *(shown(key, 40) for key in shaded)]
    columns = len(names) if len(names) <= 3 else min(6, math.ceil(math.sqrt(len(names))))
    size = _WIDTH, _HEIGHT * (1.25 if columns <= 2 or columns == len(names) else 1)
    note += "" if met else "; no bound binds"
    grid = Grid(title, note, len(names), columns, size, keys, [other_names, other_bounds])
    noise = rounding_noise(values)
    for name, panel in zip(names, values, strict=True):
        axes = grid.panel(labelled(name, labels), across="period")
        for path, (colour, dashes) in zip(panel, styles, strict=True):
            line(axes, path, color=colour, linestyle=dashes, zorder=3 if dashes == "-" else 2)
        scale_vertically(axes, panel, noise, around_zero=False)
        if met:
            _shade(axes, np.any(list(met.values()), axis=0), _SHADE, 0, 1)
        if len(met) > 1:
            for number, key in enumerate(reversed(shaded)):
                colour = colours[len(shaded) - 1 - number]
                _shade(axes, met[key], colour, number * _STRIP_HEIGHT, (number + 0.85) * _STRIP_HEIGHT)
            low, high = axes.get_ylim()
            axes.set_ylim(high - (high - low) / (1 - len(shaded) * _STRIP_HEIGHT), high)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        axes.set_xlim(-0.5 - 0.01 * periods, periods - 0.5)
    grid.legend(
        [*grid.figure.axes[0].lines[:n_lines], *(Patch(color=each) for each in colours[: len(shaded)])]
    )
    return grid.figure


def _most_affected_first(paths: Series, without: Series | None) -> Series:
    """If there is no room for all: by the bound's share in each variable's moves, and those at rest last."""
    if len(paths) <= _MOST_PANELS or not without:
        return paths

    def share(name: str) -> float:
        path, free = np.array([paths[name], without[name]], float)
        moves = np.ptp([path, free])
        return (
            float(np.abs(path - free).max() / moves) if moves > _AT_REST * (1 + np.abs(path).max()) else -1.0
        )

    return {name: paths[name] for name in sorted(paths, key=share, reverse=True)}


def _shade(axes: Axes, marked: Array, colour: str, bottom: float, top: float) -> None:
    """`bottom` and `top` are shares of the panel's height."""
    edges = [(first - 0.5, last + 0.5) for first, last in spells_in(marked)]
    boxes = [[(start, bottom), (start, top), (end, top), (end, bottom)] for start, end in edges]
    place = axes.get_xaxis_transform()
    shade = PolyCollection(boxes, transform=place, facecolors=colour, linewidths=0, zorder=0.5)
    axes.add_collection(shade, autolim=False)
