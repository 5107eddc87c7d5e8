"""How every picture looks, how a user's text gets into one, and how it is saved."""

import contextlib
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

INK, MUTED, FAINT = "#1f2430", "#687083", "#d9dde5"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a label is text, whatever dollar signs it holds
    "svg.fonttype": "none",
    "svg.hashsalt": "saddlepath",  # the same picture gets the same bytes
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
}


def shown(text: str, most: int) -> str:
    """One short line, without the control characters that XML forbids."""
    line = " ".join("".join(letter if letter.isprintable() else " " for letter in text[: 4 * most]).split())
    return line if len(line) <= most else f"{line[: most - 1].rstrip()}…"


class _Picture(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it, though pyplot did not make it."""
        return as_picture(lambda: self, "png")


def headed(width: float, height: float, title: str, note: str) -> Figure:
    """A figure of this size in inches, with a title and a line of explanation at its top left."""
    figure = _Picture(figsize=(width, height), dpi=130)
    figure.text(0.25 / width, 1 - 0.32 / height, shown(title, int(width * 9)), size=12, weight="bold")
    figure.text(0.25 / width, 1 - 0.55 / height, shown(note, int(width * 15)), color=MUTED)
    return figure


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box, and SVG keeps the text
        yield


def as_picture(draw: Callable[[], Figure], format: str) -> bytes:
    picture = io.BytesIO()
    with styled():
        draw().savefig(picture, format=format, metadata={"Date": None} if format == "svg" else None)
    return picture.getvalue()
