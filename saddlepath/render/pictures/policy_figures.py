"""Responses under several policies, with a row of panels for each shock and a line for each policy."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from saddlepath.render.pictures.figures import COLOURS, MUTED, shown
from saddlepath.render.pictures.grid import (
    Grid,
    cannot_draw,
    drawable,
    first_of,
    labelled,
    rounding_noise,
    scale_vertically,
)

_MOST_SHOCKS, _MOST_VARIABLES = 8, 6
# Two policies often give the same path, so each line must show through those drawn after it.
_LINES: dict[str, tuple[str, dict[str, Any]]] = {
    "rule": ("the model's rule", {"color": MUTED, "linewidth": 1.3}),
    "start": ("the starting rule", {"color": MUTED, "linewidth": 1.3}),
    "optimal_rule": ("the best rule", {"color": COLOURS[0], "linewidth": 2.2}),
    "discretion": ("discretion", {"color": COLOURS[1], "linewidth": 1.6, "linestyle": (0, (4, 2))}),
    "commitment": ("commitment", {"color": COLOURS[2], "linewidth": 1.9, "linestyle": (0, (1, 1.2))}),
}


def draw_policies(title: str, policies: Mapping[str, Mapping[str, Any]], result: Mapping[str, Any]) -> Figure:
    """Each policy has its `loss` and its `irf`."""
    first, labels, units = next(iter(policies.values()))["irf"], result["labels"], result["units"]
    if not first:
        raise cannot_draw("There is nothing to draw: no shock has a variance.")
    shocks, other_shocks = first_of(first, _MOST_SHOCKS, "shocks")
    most = _MOST_VARIABLES * (_MOST_VARIABLES if len(shocks) == 1 else 1)
    names, other_names = first_of(first[shocks[0]], most, "variables")
    columns = len(names) if len(shocks) > 1 or len(names) <= 4 else math.ceil(math.sqrt(len(names)))
    keys = [
        f"{_LINES[name][0]}: loss {'infinite' if each['loss'] is None else format(each['loss'], '.4g')}"
        for name, each in policies.items()
    ]
    note = f"{units['irf'].capitalize()}; {units['variables']}"
    size, footnotes = (2.75, 2.15), [other_shocks, other_names]
    grid = Grid(title, note, len(shocks) * len(names), columns, size, keys, footnotes, subtitles=True)
    for shock in shocks:
        row = [drawable([each["irf"][shock][name] for each in policies.values()]) for name in names]
        for name, lines in zip(names, row, strict=True):
            heading = labelled(name, labels) + (" (log)" if name in units["logged"] else "")
            axes = grid.panel(heading, shown(f"after {labelled(shock, labels)}", 38), "period")
            for policy, line in zip(policies, lines, strict=True):
                axes.plot(line, marker="o" if len(line) == 1 else "", **_LINES[policy][1])
            axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
            axes.margins(x=0.02)
            scale_vertically(axes, lines, rounding_noise(np.array(row)), True)
    grid.legend(grid.figure.axes[0].lines[: len(keys)])
    return grid.figure
