"""The outcome at each point of a sweep, over its first two parameters."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from saddlepath.numerics import Array
from saddlepath.render.pictures.figures import headed, shown

_OUTCOMES = {
    "unique": ("unique solution", "#0072b2"),
    "indeterminate": ("indeterminate", "#f0b64d"),
    "no_stable_solution": ("no stable solution", "#d55e00"),
    "rank_condition": ("rank condition fails", "#cc79a7"),
    "singular_system": ("singular system", "#009e73"),
    "no_steady_state": ("no steady state", "#555b68"),
}
_OTHER = ("other failure", "#c3c8d2")
_KINDS = [*_OUTCOMES.values(), _OTHER]
_COLOURS = ListedColormap([colour for _, colour in _KINDS])


def draw_map(
    parameters: Mapping[str, Sequence[float]], status: Sequence[str], labels: Mapping[str, str]
) -> Figure:
    varied = [name for name, values in parameters.items() if len(set(values)) > 1]
    names = (varied or list(parameters))[:2]
    note = f"The outcome at each of {len(status):,} points"
    if len(varied) > 2:
        note += f", over the first two of {len(varied)} parameters"
    height = 5.2 if len(names) == 2 else 2.4
    figure = headed(8.2, height, "Determinacy", note)
    axes = figure.add_axes((0.1, 0.65 / height, 0.59, 1 - 1.5 / height))
    kinds = np.array([_KINDS.index(_OUTCOMES.get(code, _OTHER)) for code in status])
    across = np.array(parameters[names[0]])
    _draw_points(axes, across, np.array(parameters[names[1]]) if names[1:] else np.zeros_like(across), kinds)

    titles = [shown(f"{name}: {labels[name]}" if labels.get(name) else name, 55) for name in names]
    axes.set_xlabel(titles[0])
    if titles[1:]:
        axes.set_ylabel(titles[1])
    else:
        axes.set_yticks([])
    counts = sorted(Counter(kinds.tolist()).items())
    keys = [Patch(color=_KINDS[kind][1], label=f"{_KINDS[kind][0]} ({count:,})") for kind, count in counts]
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0, handlelength=1)
    return figure


def _draw_points(axes: Axes, across: Array, up: Array, kinds: Array) -> None:
    """Cells for a full grid, and dots for anything else."""
    (xs, columns), (ys, rows) = (np.unique(values, return_inverse=True) for values in (across, up))
    many, highest = len(kinds) > 2500, len(_KINDS) - 1
    if len(xs) * len(ys) == len(kinds) == len(np.unique(rows * len(xs) + columns)):
        cells = np.empty((len(ys), len(xs)))
        cells[rows, columns] = kinds
        axes.pcolormesh(_edges(xs), _edges(ys), cells, cmap=_COLOURS, vmin=0, vmax=highest, rasterized=True)
    else:
        size = float(np.clip(12_000 / len(kinds), 2, 36))
        axes.scatter(across, up, size, kinds, cmap=_COLOURS, vmin=0, vmax=highest, lw=0, rasterized=many)


def _edges(centres: Array) -> Array:
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate(([2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]))
