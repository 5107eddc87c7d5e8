"""The picture of an estimate: priors against posteriors, traces by chain, and slices through the mode."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator

from saddlepath.errors import counted, select
from saddlepath.numerics import Array
from saddlepath.render.pictures import time_charts as charts
from saddlepath.render.pictures.figures import COLOURS, INK, MUTED
from saddlepath.render.pictures.grid import (
    Grid,
    cannot_draw,
    drawable,
    first_of,
    labelled,
    rounding_noise,
    scale_vertically,
)
from saddlepath.render.round_tables import Result

_KINDS = ("densities", "traces", "slices")
_MOST_PARAMETERS, _BINS, _TRACE_POINTS, _DEEPEST = 60, 30, 300, 12
_CHAIN_COLOURS = (COLOURS[2], COLOURS[3], COLOURS[4], "#5d3a9b", COLOURS[5], COLOURS[7])

_Style = dict[str, Any]
_PRIOR: _Style = {"color": MUTED, "linewidth": 1.2}
_MODE: _Style = {"color": INK, "linewidth": 0.9, "linestyle": (0, (1, 1.5))}
_POSTERIOR: _Style = {"color": COLOURS[0], "linewidth": 1.5}
_LIKELIHOOD: _Style = {"color": COLOURS[1], "linewidth": 1.2, "linestyle": (0, (3, 1.6))}
_HISTOGRAM = charts.band_colours(2)[0]


def draw_estimate(result: Result, kind: str | None = None, parameters: Sequence[str] | None = None) -> Figure:
    """Each parameter has a panel of each kind, or of one `kind`. A mode alone has only slices."""
    posterior = result.get("posterior")
    kinds = select([kind], _KINDS, "picture", "kind")[0] if kind else list(_KINDS[0 if posterior else 2 :])
    if not posterior and kinds != ["slices"]:
        raise cannot_draw(f"There are no {kind} to draw without draws.", "Estimate with the method 'sample'.")
    chosen, _ = select(parameters, list(result["priors"]), "estimated parameter", "parameters")
    names, left_out = first_of(chosen, _MOST_PARAMETERS, "parameters")
    if len(kinds) > 1:
        columns = 3 * (1 if len(names) <= 8 else 2 if len(names) <= 24 else 3)
    else:
        columns = len(names) if len(names) <= 3 else min(6, math.ceil(math.sqrt(len(names))))
    legend = _legend(result, kinds)
    foot = "A slice moves one parameter and holds the others at the mode; its curves are 0 there."
    grid = Grid(
        *_heading(result),
        len(names) * len(kinds),
        columns,
        (2.9 if columns <= 3 else 2.6, 1.9),
        list(legend),
        [left_out, foot if "slices" in kinds else ""],
        subtitles=True,
    )
    grid.legend(list(legend.values()))
    draw = {"densities": _densities, "traces": _traces, "slices": _slice}
    for name in names:
        for each in kinds:
            title = labelled(name, result["labels"]) if each == kinds[0] else name
            axes = grid.panel(title, _subtitle(result, name, each))
            if each != kinds[0]:
                axes.set_title(axes.get_title("left"), loc="left", size=8.5, color=MUTED, y=1, pad=17)
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=2))
            draw[each](axes, result, name)
    return grid.figure


def _has_priors(result: Result) -> bool:
    return any(prior["shape"] for prior in result["priors"].values())


def _heading(result: Result) -> tuple[str, str]:
    sample = " to ".join(result["dates"] or ()) or counted(result["observations"], "period")
    if not (posterior := result.get("posterior")):
        return "Posterior mode" if _has_priors(result) else "Maximum likelihood", f"Data: {sample}"
    title = "Posterior" if posterior["converged"] else "Posterior: the chains have NOT converged"
    return title, f"{counted(posterior['chains'], 'chain')} of {posterior['draws']:,} draws. Data: {sample}"


def _legend(result: Result, kinds: Sequence[str]) -> dict[str, Artist]:
    legend: dict[str, Artist] = {}
    if "densities" in kinds:
        legend |= {"prior": Line2D([], [], **_PRIOR), "posterior": Patch(color=_HISTOGRAM)}
    legend["mode"] = Line2D([], [], **_MODE)
    if "traces" in kinds and (chains := result["posterior"]["chains"]) <= len(_CHAIN_COLOURS):
        legend |= {f"chain {at + 1}": Line2D([], [], color=_CHAIN_COLOURS[at]) for at in range(chains)}
    if "slices" in kinds:
        legend |= {"log posterior": Line2D([], [], **_POSTERIOR)} if _has_priors(result) else {}
        legend["log likelihood"] = Line2D([], [], **_LIKELIHOOD)
    return legend


def _subtitle(result: Result, name: str, kind: str) -> str:
    mode, posterior = result["mode"], result.get("posterior") or {}
    if kind == "densities":
        lower, upper = posterior["interval"][name]
        text = f"mean {posterior['mean'][name]:.3g}, 90% in {lower:.3g} to {upper:.3g}"
    elif kind == "traces":
        r_hat, ess = posterior["r_hat"][name], posterior["ess"][name]
        text = "a chain never moved" if None in (r_hat, ess) else f"R-hat {r_hat:.3f}, ESS {ess:,.0f}"
    else:
        text, std = f"mode {mode['parameters'][name]:.3g}", mode["std"][name]
        if name in mode["at_bound"]:
            text += ", at an edge" if mode["at_bound"][name] == "edge" else ", at a bound"
        elif name in mode["unidentified"]:
            text += ", not identified"
        elif std is not None:
            text += f", std. dev. {std:.2g}"
    return text.replace(" -", " −")


def _densities(axes: Axes, result: Result, name: str) -> None:
    posterior, mode = result["posterior"], result["mode"]["parameters"][name]
    draws = drawable(posterior["subsample"][name])
    # A few far draws would squeeze the rest into one bar.
    ends = np.quantile(draws, [0.001, 0.999])
    counts, edges = np.histogram(draws, min(_BINS, math.isqrt(len(draws))), (ends[0], ends[1]))
    heights = counts / len(draws) / np.diff(edges)
    axes.stairs(heights, edges, fill=True, color=_HISTOGRAM, linewidth=0)
    low, high, top = min(edges[0], mode), max(edges[-1], mode), heights.max()
    if prior := posterior["prior_density"].get(name):
        values, density = drawable(prior["values"]), drawable(prior["density"])
        axes.plot(values, density, **_PRIOR)
        # The prior is shown as far as that leaves the posterior a seventh of the width.
        reach, bulk = 3 * (high - low), values[density >= 0.02 * density.max(initial=0)]
        low, high = max(bulk.min(initial=low), low - reach), min(bulk.max(initial=high), high + reach)
        top = max(top, density[(low <= values) & (values <= high)].max(initial=0).clip(max=3 * top))
    axes.axvline(mode, **_MODE)
    axes.set(xlim=(low - 0.03 * (high - low), high + 0.03 * (high - low)), ylim=(0, 1.06 * top), yticks=[])
    axes.spines["left"].set_visible(False)


def _traces(axes: Axes, result: Result, name: str) -> None:
    posterior = result["posterior"]
    draws = drawable(posterior["subsample"][name])
    for number, chain in enumerate(np.array_split(draws, posterior["chains"])):
        steps = np.linspace(0, posterior["draws"], len(chain), endpoint=False)
        kept = slice(None, None, max(1, len(chain) // _TRACE_POINTS))  # more would be a blot
        colour = _CHAIN_COLOURS[number % len(_CHAIN_COLOURS)]
        axes.plot(steps[kept], chain[kept], color=colour, linewidth=0.5, alpha=0.8)
    axes.axhline(result["mode"]["parameters"][name], **_MODE)
    axes.set_xlim(0, posterior["draws"])
    axes.xaxis.set_major_formatter(EngFormatter(sep="") if posterior["draws"] >= 10_000 else "{x:.0f}")
    scale_vertically(axes, draws, rounding_noise(draws), False, 4)


def _slice(axes: Axes, result: Result, name: str) -> None:
    mode = result["mode"]
    found = mode["slices"].get(name) or {}
    values = drawable(found.get("values", []))
    styles = {"log_posterior": _POSTERIOR} if _has_priors(result) else {}
    curves: list[Array] = []
    for part, style in (styles | {"log_likelihood": _LIKELIHOOD}).items():
        curves.append(drawable(found.get(part, [])) - mode[part])
        axes.plot(values, curves[-1], **style)
    axes.axvline(mode["parameters"][name], **_MODE)
    if np.isnan(curves[0]).any():
        charts.remark(axes, "a gap has no likelihood")
    # A cliff at one end must not flatten the top, and rounding errors must not look like a curve.
    heights = np.nan_to_num(np.concatenate(curves))
    low, high = np.clip(heights.min(initial=0), -_DEEPEST, -0.5), min(heights.max(initial=0), _DEEPEST)
    axes.set_ylim(low - 0.05 * (high - low), high + 0.1 * (high - low))
    if values.size and values.min() < values.max():
        axes.set_xlim(values.min() - 0.03 * np.ptp(values), values.max() + 0.03 * np.ptp(values))
    scale_vertically(axes, np.array([low, high]), 0, False, 4)
