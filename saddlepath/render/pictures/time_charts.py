"""The marks of a chart over dates: its axis, lines, dots, bands and stacked bars.

Positions count the periods on the axis from 0.
"""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import MaxNLocator

from saddlepath.numerics import Array
from saddlepath.render.pictures.figures import COLOURS, INK, MUTED
from saddlepath.render.pictures.grid import extremes, rounding_noise, scale_vertically
from saddlepath.render.round_tables import Periods

_MOST_BARS, _MOST_BAND_POINTS, _TICKS = 400, 1500, 7
_OPENS_A_YEAR = re.compile(r"\d+(\D0?1)?")

Band = tuple[Array, Array]


def date_axis(axes: Axes, periods: Periods, inches: float) -> None:
    labels = periods.labels
    count, most = len(labels), max(2, int((inches - 0.8) / 0.48))
    if isinstance(labels, range):
        locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        numbers = np.asarray(locator.tick_values(labels[0], labels[-1] + 1e-6)).round().astype(int).tolist()
        ticks = {labels.index(number): str(number) for number in numbers if number in labels}
    else:
        ticks = _date_ticks([str(label) for label in labels], most)
    axes.set_xticks(list(ticks), list(ticks.values()))
    margin = max(0.6, 0.012 * count)
    axes.set_xlim(-margin, count - 1 + margin)


def _date_ticks(dates: Sequence[str], most: int) -> dict[int, str]:
    """Round years, each at its first period; or whole dates, if they cover few years."""
    years = [int(re.split(r"\D", date, maxsplit=1)[0]) for date in dates]
    opening = {at: year for at, year in enumerate(years) if at and year != years[at - 1]}
    opening = ({0: years[0]} if _OPENS_A_YEAR.fullmatch(dates[0]) else {}) | opening
    if len(opening) < 3:
        least = len(dates) / max(1, int(most / 1.5))
        step = next((step for step in (1, 2, 3, 4, 6, 12) if step >= least), math.ceil(least))
        return {at: dates[at] for at in range(0, len(dates), step)}
    steps = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    step = next(step for step in steps if len(opening) <= most * step)
    return {at: str(year) for at, year in opening.items() if year % step == 0}


def line(axes: Axes, values: Array, first: int = 0, **style: Any) -> None:
    kept, width = extremes(values), 1.5 if len(values) <= 150 else 1.0 if len(values) <= 1000 else 0.5
    marker = "o" if np.isfinite(values).sum() == 1 else ""
    axes.plot(first + kept, values[kept], marker=marker, markersize=3, linewidth=width, **style)


def dots(axes: Axes, values: Array, **style: Any) -> None:
    count = len(values)
    style["markersize"] = 2.8 if count <= 100 else 1.9 if count <= 600 else 0.8
    axes.plot(np.arange(count), values, rasterized=count > 600, **style)


def band_colours(count: int) -> list[str]:
    """From the narrowest band to the widest, ever paler."""
    strengths = np.linspace(0.36 if count < 3 else 0.55, 0.16, count) if count > 1 else [0.25] * count
    return [to_hex(tuple(1 - strength * (1 - np.array(to_rgb(COLOURS[0]))))) for strength in strengths]


def bands(axes: Axes, positions: Array, widening: Sequence[Band]) -> None:
    """An edge of NaN leaves a gap."""
    starts = np.arange(0, len(positions), math.ceil(len(positions) / _MOST_BAND_POINTS))
    for (lower, upper), colour in reversed(list(zip(widening, band_colours(len(widening)), strict=True))):
        # Over a long sample, each point stands for the whole range of a stretch.
        edges = np.minimum.reduceat(lower, starts), np.maximum.reduceat(upper, starts)
        axes.fill_between(positions[starts], *edges, color=colour, linewidth=0, zorder=1)


def periods_in_a_bar(count: int) -> int:
    return math.ceil(count / _MOST_BARS)


def stacked_bars(axes: Axes, parts: Mapping[str, Array], colours: Mapping[str, str], noise: float) -> None:
    """Positive parts pile up from zero and negative ones down, under a line for their sum."""
    values = np.array(list(parts.values()))
    starts = np.arange(0, values.shape[1], periods_in_a_bar(values.shape[1]))
    lengths = np.diff(starts, append=values.shape[1])
    values = np.add.reduceat(values, starts, axis=1) / lengths
    middle, half = starts + (lengths - 1) / 2, lengths * (0.4 if len(starts) <= 120 else 0.5)
    above, below = np.zeros((2, len(starts)))
    for name, part in zip(parts, values, strict=True):
        base = np.where(part >= 0, above, below)
        corners = [
            [middle + side * half, base + up * part] for side, up in ((-1, 0), (-1, 1), (1, 1), (1, 0))
        ]
        bars = list(np.transpose(corners, (2, 0, 1)))
        axes.add_collection(
            PolyCollection(
                bars, facecolors=colours[name], linewidths=0, zorder=1.7, rasterized=len(starts) > 250
            )
        )
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    marker = "o" if len(starts) <= 24 else ""
    width = 1.3 if len(starts) <= 150 else 0.8
    axes.plot(middle, values.sum(axis=0), color=INK, linewidth=width, marker=marker, markersize=2.5)
    scale_vertically(axes, np.array([above, below]), noise, True, _TICKS)


def scale_levels(axes: Axes, *drawn: Array) -> None:
    """Levels need no room for zero, but get a line there if they cross it."""
    values = np.concatenate(drawn)
    noise = max(rounding_noise(values), 1e-13)
    scale_vertically(axes, values, noise, bool((values < -noise).any() and (values > noise).any()), _TICKS)


def remark(axes: Axes, text: str) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1}
    axes.text(0.02, 0.97, text, transform=axes.transAxes, va="top", color=MUTED, size=7.5, bbox=box)
