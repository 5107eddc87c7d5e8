"""A page of panels under a title and a legend, and what the charts on it share."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from saddlepath.errors import InvalidRequest, Place
from saddlepath.numerics import Array
from saddlepath.render.pictures.figures import FAINT, MUTED, headed, shown

_MOST_POINTS = 4000
_ROUNDING, _LARGEST = 1e-12, 1e300
_SUBTITLE = 0.17  # the height of a line under a panel's title, in inches

Values = Sequence[float | None]
Series = Mapping[str, Values]


class Grid:
    """`size` is that of a panel with its labels, in inches. `keys` are the texts of the legend."""

    def __init__(
        self,
        title: str,
        note: str,
        count: int,
        columns: int,
        size: tuple[float, float],
        keys: Sequence[str],
        footnotes: Iterable[str],
        subtitles: bool = False,
    ) -> None:
        rows, width = math.ceil(count / columns), max(columns * size[0], 7.2)
        widths, room = [0.6 + 0.07 * len(key) for key in keys], width - 0.4
        self._keys_in_row = max(1, len(keys) if sum(widths) <= room else int(room / max(widths)))
        self._extra = _SUBTITLE if subtitles else 0
        top = 1.1 + 0.22 * math.ceil(len(keys) / self._keys_in_row) + self._extra
        height = top + 0.1 + rows * size[1]
        self.figure = headed(width, height, title, note)
        self.figure.text(0.25 / width, 0.1 / height, " ".join(filter(None, footnotes)), color=MUTED, size=8)
        # The gaps between panels hold labels, so they do not grow with the panels.
        wide = (0.36 if columns > 2 else 0.26) * min(1, 2.7 / size[0]) ** 0.8
        high = 0.52 if size[0] <= 2.7 else (0.62 + self._extra) / (size[1] - 0.62 - self._extra)
        margins = {"left": 0.8 / width, "right": 1 - 0.2 / width, "top": 1 - top / height}
        self._cells = self.figure.add_gridspec(
            rows, columns, wspace=wide, hspace=high, bottom=0.6 / height, **margins
        )
        self._keys, self._count, self._columns = keys, count, columns
        self.panel_width = width / columns

    def panel(self, title: str, subtitle: str = "", across: str = "") -> Axes:
        """The next panel. `across` names the horizontal axis, at the foot of each column."""
        index = len(self.figure.axes)
        axes = self.figure.add_subplot(self._cells[divmod(index, self._columns)])
        title = shown(title, int(self.panel_width * 10.5))
        axes.set_title(title, loc="left", size=9.5, y=1, pad=5 + 72 * self._extra)
        if subtitle:
            place = {"xycoords": "axes fraction", "xytext": (0, 5), "textcoords": "offset points"}
            axes.annotate(subtitle, (0, 1), color=MUTED, size=7.5, **place)  # type: ignore[arg-type]
        if across and index + self._columns >= self._count:
            axes.set_xlabel(shown(across, 30), color=MUTED, size=8)
        return axes

    def legend(self, handles: Sequence[Artist]) -> None:
        if self._keys:
            width, height = self.figure.get_size_inches()
            corner = (0.15 / width, 1 - 0.62 / height)
            # The space keeps Matplotlib from hiding a name that starts with an underscore.
            keys = [f" {key.lstrip()}" for key in self._keys]
            self.figure.legend(
                handles, keys, loc="upper left", bbox_to_anchor=corner, ncols=self._keys_in_row
            )


def labelled(name: str, labels: Mapping[str, str]) -> str:
    return f"{name}: {labels[name]}" if labels.get(name) else name


def first_of(names: Collection[str], most: int, kind: str) -> tuple[list[str], str]:
    """The names that are drawn, and a footnote if they are not all."""
    note = f"The first {most} of {len(names)} {kind} are drawn." if len(names) > most else ""
    return list(names)[:most], note


def cannot_draw(detail: str, hint: str | None = None) -> InvalidRequest:
    return InvalidRequest(detail, hint=hint, place=Place(field="format"))


def drawable(values: Values | Sequence[Values]) -> Array:
    """An array, with NaN for null."""
    array = np.array(values, float)
    if (np.abs(array) > _LARGEST).any():
        raise cannot_draw("The numbers are too large to draw.")
    return array


def rounding_noise(values: Array) -> float:
    return float(_ROUNDING * np.abs(np.nan_to_num(values)).max(initial=0))


def scale_vertically(axes: Axes, values: Array, noise: float, around_zero: bool, ticks: int = 5) -> None:
    if around_zero:
        axes.axhline(0, color=MUTED, linewidth=0.6, zorder=1.8)
    finite = values[np.isfinite(values)]
    if finite.size and np.ptp(finite) <= noise and (not around_zero or abs(finite[0]) <= noise):
        # Magnified, rounding errors would look like a response.
        level = 0 if abs(finite[0]) <= noise else float(f"{finite[0]:.6g}")
        axes.set(ylim=(level - (abs(level) or 1), level + (abs(level) or 1)), yticks=[level])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.get_offset_text().set(x=-0.03, horizontalalignment="right")
    axes.grid(axis="y", color=FAINT, linewidth=0.5)


def extremes(line: Array) -> Array:
    """The positions to draw: of a very long line, the lowest and highest point of each stretch."""
    if len(line) <= _MOST_POINTS:
        return np.arange(len(line))
    stretches = np.array_split(np.arange(len(line)), _MOST_POINTS // 2)
    return np.unique([[part[line[part].argmin()], part[line[part].argmax()]] for part in stretches])
