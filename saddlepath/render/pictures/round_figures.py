"""The pictures of the filter, the forecast and the score."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from saddlepath.errors import counted
from saddlepath.numerics import Array
from saddlepath.render.pictures import time_charts as charts
from saddlepath.render.pictures.figures import COLOURS, FAINT, INK, MUTED, shown
from saddlepath.render.pictures.grid import (
    Grid,
    Series,
    cannot_draw,
    drawable,
    first_of,
    labelled,
    rounding_noise,
)
from saddlepath.render.pictures.panels import Panels, draw_panels
from saddlepath.render.round_tables import Periods, Result, forecast_periods, history_periods, sample_periods

Legend = list[tuple[str, Artist]]

_MOST_FANS, _MOST_STACKS, _MOST_REVISIONS = 24, 12, 8
_SMOOTHED_BANDS = (0.68, 0.9)
_PART_COLOURS = (*COLOURS[:6], "#5d3a9b", "#f0e442")
_NEUTRAL_PARTS = {"others": "#8b92a1", "initial": "#cfd4dd"}
_CAUSES = {"revised_data": COLOURS[4], "new_data": COLOURS[2], "judgment": COLOURS[3]}

_Style = dict[str, Any]
_DATA: _Style = {"color": INK, "marker": "o", "markersize": 3, "markeredgewidth": 0, "linestyle": ""}
_MEAN: _Style = {"color": COLOURS[0]}
_HISTORY: _Style = {"color": MUTED}
_PREVIOUS: _Style = {"color": COLOURS[1], "linestyle": (0, (3, 1.6))}
_CONDITION: _Style = {
    "color": INK,
    "marker": "D",
    "markersize": 4,
    "markerfacecolor": "white",
    "linestyle": "",
}
_UNBOUNDED = "no band where the uncertainty is infinite"


def draw_filter(result: Result) -> Figure:
    if result.get("decomposition"):
        return _decomposition(result)
    if not result.get("smoothed"):
        raise cannot_draw(
            "There is nothing to draw: the result has no paths.", "Leave out 'likelihood_only'."
        )
    smoothed, data, periods = result["smoothed"], result.get("data") or {}, sample_periods(result)
    names, left_out = first_of(sorted(smoothed, key=lambda name: name not in data), _MOST_FANS, "variables")
    legend: Legend = [("data", _key(_DATA))] if names[0] in data else []
    given = result.get("bands")
    shares = _SMOOTHED_BANDS if given is None else sorted(map(float, given))
    legend += [("smoothed", _key(_MEAN)), *_band_keys(shares)]
    note = f"Given all the data, {_span(periods)}; in {result['units']}{_over_draws(result)}"
    grid = _grid("Smoothed estimates", note, len(names), legend, [left_out])
    for name in names:
        axes = _panel(grid, labelled(name, result["labels"]), periods)
        mean, std = drawable(smoothed[name]), drawable(result["smoothed_std"][name])
        if given is None:
            edges = [mean + np.outer([-1, 1], NormalDist().inv_cdf(0.5 + s / 2) * std) for s in shares]
        else:
            edges = _edges(given, name)
        charts.bands(axes, np.arange(len(mean)), [(lower, upper) for lower, upper in edges])
        charts.line(axes, mean, **_MEAN)
        observed = drawable(data.get(name, []))
        charts.dots(axes, observed, **_DATA)
        if np.isnan(std).any():
            charts.remark(axes, _UNBOUNDED)
        charts.scale_levels(axes, mean, *(edge.ravel() for edge in edges), observed)
    return grid.figure


def _edges(bands: Result, name: str) -> list[Array]:
    """[side, period] for each band, from the narrowest."""
    widening = [bands[share] for share in sorted(bands, key=float)]
    return [drawable([band["lower"][name], band["upper"][name]]) for band in widening]


def _over_draws(result: Result) -> str:
    return (
        f"; over {counted(result['posterior']['draws'], 'posterior draw')}" if result.get("posterior") else ""
    )


def _decomposition(result: Result) -> Figure:
    periods, labels = sample_periods(result), result["labels"]
    names, left_out = first_of(result["decomposition"], _MOST_STACKS, "variables")
    stacks = _with_others({name: result["decomposition"][name] for name in names})
    parts = list(stacks[names[0]])
    own = [part for part in parts if part not in _NEUTRAL_PARTS]
    colours = dict(zip(own, _PART_COLOURS, strict=False)) | _NEUTRAL_PARTS
    # A user's own part may be called `initial`. Ours is then in brackets.
    is_ours = result["decomposed_by"] == "shock" and "(initial)" not in result["decomposition"][names[0]]
    words = {"initial": "initial state"} if is_ours else {}
    legend: Legend = [
        (words.get(part) or shown(labelled(part, labels), 34), Patch(color=colours[part])) for part in parts
    ]
    legend.append(("total", _key({"color": INK})))
    title = (
        f"Historical decomposition by {'data series' if result['decomposed_by'] == 'observed' else 'shock'}"
    )
    note = f"Deviations of the smoothed values from the steady state, {_span(periods)}{_over_draws(result)}"
    columns = 1 if len(names) <= 3 else 2
    size = (8.4, 3.2 if len(names) == 1 else 2.5) if columns == 1 else (5.6, 2.4)
    grid = _grid(title, note, len(names), legend, [left_out, _averaged(periods)], (columns, size))
    noise = rounding_noise(np.array([list(stack.values()) for stack in stacks.values()]))
    for name, stack in stacks.items():
        axes = _panel(grid, labelled(name, labels), periods)
        charts.stacked_bars(axes, stack, colours, noise)
    return grid.figure


def _with_others(decomposition: Mapping[str, Series]) -> dict[str, dict[str, Array]]:
    """Keeps as many parts as there are colours: those with the largest share in any one panel."""
    every_part = list(next(iter(decomposition.values())))
    values = np.array([drawable([parts[part] for part in every_part]) for parts in decomposition.values()])
    sizes = np.abs(values).mean(axis=2)
    totals = sizes.sum(axis=1, keepdims=True)
    # A variable that only rounding errors move has no say.
    shares = sizes / np.where(totals > rounding_noise(totals), totals, math.inf)
    share = dict(zip(every_part, shares.max(axis=0), strict=True))
    own = [part for part in every_part if part not in _NEUTRAL_PARTS]
    largest = sorted(own, key=lambda part: -share[part])[: len(_PART_COLOURS)]
    members = {part: [part] for part in own if part in largest}
    members["others"] = [part for part in every_part if part not in largest and part != "initial"]
    members["initial"] = ["initial"] if "initial" in share and (share["initial"] > 1e-9 or not own) else []
    masks = {part: np.isin(every_part, merged) for part, merged in members.items() if merged}
    return {
        name: {part: stack[mask].sum(axis=0) for part, mask in masks.items()}
        for name, stack in zip(decomposition, values, strict=True)
    }


def draw_forecast(result: Result) -> Figure:
    ahead, revision = forecast_periods(result), result.get("revision")
    names, left_out = first_of(result["mean"], _MOST_REVISIONS if revision else _MOST_FANS, "variables")
    year_on_year, annual = result.get("year_on_year") or {}, result.get("annual") or {}
    rates, other_rates = first_of(year_on_year.get("mean", ()), _MOST_REVISIONS, "year-on-year rates")
    causes = list(revision[names[0]]) if revision else []
    colours = {cause: _CAUSES.get(cause, _PART_COLOURS[6]) for cause in causes}
    legend = _forecast_legend(result, names)
    legend += [(cause.replace("_", " "), Patch(color=colour)) for cause, colour in colours.items()]
    legend += [("total revision", _key({"color": INK}))] if revision else []
    years = annual.get("years", []) if len(annual.get("years", ())) < len(ahead.labels) else []
    years = years if ahead.kind == "date" else [f"year {year}" for year in years]
    grid = _grid(
        "Forecast, and its revision since the last round" if revision else "Forecast",
        f"{_span(ahead).capitalize() if ahead.kind == 'period' else _span(ahead)}; in {result['units']}"
        + _over_draws(result),
        len(names) * (2 if revision else 1) + len(rates),
        legend,
        [left_out, other_rates, _averaged(ahead) if revision else ""],
        (2, (4.8, 2.4)) if revision else None,
        subtitles=bool(years),
    )
    for name in names:
        averages = _averages(years, annual, name, grid.panel_width)
        _fan_after_history(grid, result, name, averages)
        if revision:
            stack = {cause: drawable(revision[name][cause]) for cause in causes}
            axes = _panel(grid, f"Revision of {name}", ahead)
            # The parts are differences of levels, and carry the rounding errors of those.
            noise = 100 * rounding_noise(drawable([*result["mean"][name], 1]))
            charts.stacked_bars(axes, stack, colours, noise)
    for name in rates:
        averages = _averages(years, annual.get("growth") or {}, name, grid.panel_width)
        axes = _panel(grid, f"{name}, year on year", ahead, averages)
        charts.scale_levels(axes, *_fan(axes, year_on_year, name, 0))
    return grid.figure


def _forecast_legend(result: Result, names: Sequence[str]) -> Legend:
    history = result.get("history") or {}
    lines = (
        ("data", _DATA, history.get("data")),
        ("smoothed", _HISTORY, history.get("smoothed")),
        ("forecast", _MEAN, result["mean"]),
        ("last round", _PREVIOUS, result.get("previous_mean")),
        ("condition", _CONDITION, result.get("conditions")),
    )
    legend = [(text, _key(style)) for text, style, drawn in lines if set(names) & set(drawn or ())]
    return [*legend, *_band_keys(sorted(map(float, result["bands"])))]


def _fan_after_history(grid: Grid, result: Result, name: str, subtitle: str) -> None:
    periods, history = forecast_periods(result), result.get("history") or {}
    past, data = (drawable(history.get(part, {}).get(name, [])) for part in ("smoothed", "data"))
    if first := len(past):
        before = history_periods(history).labels
        whole = [*map(str, before), *map(str, periods.labels)]
        undated = range(1 - first, 1 + len(periods.labels))
        periods = Periods(periods.kind, whole if periods.kind == "date" else undated)
    axes = _panel(grid, labelled(name, result["labels"]), periods, subtitle)
    if first:
        axes.axvline(first - 1, color=FAINT, linewidth=0.8, zorder=0.9)
        charts.line(axes, past, **_HISTORY)
        charts.dots(axes, data, zorder=2.6, **_DATA)
    known = bool(len(data)) and bool(np.isclose(data[-1], past[-1]))
    drawn = _fan(axes, result, name, first, past[-1] if first else None, known)
    previous = drawable((result.get("previous_mean") or {}).get(name, []))
    charts.line(axes, previous, first, **_PREVIOUS)
    conditions = drawable(result.get("conditions", {}).get(name, []))
    axes.plot(first + np.arange(len(conditions)), conditions, zorder=2.7, **_CONDITION)
    charts.scale_levels(axes, *drawn, past, data, previous)


def _fan(
    axes: Axes, fan: Result, name: str, first: int, last: float | None = None, known: bool = False
) -> list[Array]:
    """The mean goes on from `last`. The bands open from there only if that value is `known` exactly."""
    mean = drawable(fan["mean"][name])
    edges = _edges(fan["bands"], name)
    positions = first + np.arange(len(mean), dtype=float)
    if known:
        positions, edges = np.r_[first - 1, positions], [np.c_[[last, last], edge] for edge in edges]
    elif len(mean) == 1:
        positions, edges = first + np.array([-0.3, 0.3]), [edge.repeat(2, axis=1) for edge in edges]
    charts.bands(axes, positions, [(lower, upper) for lower, upper in edges])
    charts.line(axes, mean if last is None else np.r_[last, mean], first - (last is not None), **_MEAN)
    if np.isnan(mean).all():
        charts.remark(axes, "it needs periods before the first that is known")
    elif (np.isnan(drawable(fan["std"][name])) & np.isfinite(mean)).any():
        charts.remark(axes, _UNBOUNDED)
    return [mean, *(edge.ravel() for edge in edges)]


def _averages(years: Sequence[str], annual: Result, name: str, inches: float) -> str:
    """As many of the annual averages as fit on a line."""
    means = zip(years, annual.get("mean", {}).get(name, ()), strict=False)
    if not (known := {year: mean for year, mean in means if mean is not None}):
        return ""
    largest = max(map(abs, known.values()))
    form = "z.1f" if 100 <= largest < 1e7 else "z.2f" if 0.1 <= largest < 100 or largest < 1e-10 else ".3g"
    if form == "z.2f" and 0 < max(filter(None, annual["std"][name]), default=0) < 0.1:
        form = "z.3f"
    text = "Average"
    for year, mean in known.items():
        if len(text + (entry := f"   {year}: {mean:{form}}".replace(" -", " −"))) > (inches - 0.6) * 17.5:
            return f"{text} …"
        text += entry
    return text


def draw_score(result: Result) -> Figure:
    rmse, dates = result["rmse"], result.get("dates")
    methods = next(iter(rmse.values()))
    lines = {method.replace("_", " "): {name: rmse[name][method] for name in rmse} for method in methods}
    note = f"Root mean squared errors of {counted(result['origins'], 'forecast')}"
    note += f", made from {_span(Periods('date', dates))}" if dates else ""
    note += "" if result["units"] == "levels" else f"; in {result['units']}"
    across = "periods ahead", range(1, 1 + len(methods["model"]))
    labels = {name: result["labels"].get(name, "") for name in rmse if name not in lines}
    return draw_panels(Panels("Out-of-sample forecast errors", note, lines, labels, across=across))


def _grid(
    title: str,
    note: str,
    count: int,
    legend: Legend,
    footnotes: Sequence[str],
    layout: tuple[int, tuple[float, float]] | None = None,
    subtitles: bool = False,
) -> Grid:
    columns = 1 if count == 1 else 2 if count <= 4 else 3 if count <= 12 else 4
    columns, size = layout or (
        columns,
        {1: (7.6, 3.6), 2: (4.4, 2.6)}.get(columns, (4.3 if subtitles else 3.9, 2.3)),
    )
    grid = Grid(title, note, count, columns, size, [text for text, _ in legend], footnotes, subtitles)
    grid.legend([handle for _, handle in legend])
    return grid


def _panel(grid: Grid, title: str, periods: Periods, subtitle: str = "") -> Axes:
    axes = grid.panel(title, subtitle, across="period" if periods.kind == "period" else "")
    charts.date_axis(axes, periods, grid.panel_width)
    return axes


def _key(style: _Style) -> Artist:
    return Line2D([], [], **style)


def _band_keys(widening: Sequence[float]) -> Legend:
    colours = charts.band_colours(len(widening))
    return [
        (f"{100 * share:.10g}% band", Patch(color=colour))
        for share, colour in zip(widening, colours, strict=True)
    ]


def _span(periods: Periods) -> str:
    first, last = periods.labels[0], periods.labels[-1]
    if periods.kind == "period":
        return f"period {first}" if first == last else f"periods {first} to {last}"
    return str(first) if first == last else f"{first} to {last}"


def _averaged(periods: Periods) -> str:
    length = charts.periods_in_a_bar(len(periods.labels))
    return f"Each bar is the average of {length} periods." if length > 1 else ""
