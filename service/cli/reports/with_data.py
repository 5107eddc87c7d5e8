"""Prints the filter's answer, a forecast and a score."""

import math
from collections.abc import Iterator
from typing import Any

from saddlepath.errors import counted, listing
from saddlepath.render.round_tables import Periods, band_edges, forecast_periods, sample_periods
from service.cli.reports.layout import (
    Json,
    abridged,
    decimals_for,
    say_draws,
    widest_band,
    with_band,
    with_bands,
)
from service.cli.terminal import heading, number, say, table

_LATEST_PERIODS, _MOST_TABLES = 5, 12


def _total(parts: Json) -> list[float]:
    return [sum(values) for values in zip(*parts.values(), strict=True)]


def _first_few(by_variable: Json) -> Iterator[tuple[str, Any]]:
    yield from list(by_variable.items())[:_MOST_TABLES]
    if len(by_variable) > _MOST_TABLES:
        say("")
        say(f"These are the first {_MOST_TABLES} of {len(by_variable)} variables; --variables picks others.")


def report_filtered(result: Json) -> None:
    periods, labels = sample_periods(result), result.get("labels", {})
    heading("SAMPLE")
    say(f"{counted(result['observations'], 'period')}, {periods.labels[0]} to {periods.labels[-1]}.")
    say(f"Observed: {listing(result['observed'], 40)}. Start: {result['start']}.")
    point = f", at the posterior {result['posterior']['point']}" if result.get("posterior") else ""
    say(f"Log likelihood: {number(result['log_likelihood'])}{point}.")
    if "log_prior" in result:
        prior = result["log_prior"]
        say(f"Log prior: {'the priors rule these values out' if prior is None else number(prior)}.")
    latest = [str(label) for label in periods.labels[-_LATEST_PERIODS:]]
    if smoothed := result.get("smoothed"):
        heading("SMOOTHED", f"{result['units']}; the std. dev. is of the last period")
        stds = (math.inf if (std := result["smoothed_std"][name][-1]) is None else std for name in smoothed)
        rows = (
            [name, *values[-_LATEST_PERIODS:], std, labels.get(name, "")]
            for (name, values), std in zip(smoothed.items(), stds, strict=True)
        )
        table(["", *latest, "std. dev.", ""], rows, decimals_for(smoothed.values()))
    if edges := band_edges(result.get("bands") or {}):
        heading("BANDS", f"of the last period, {latest[-1]}")
        rows = ([name, *(edge[name][-1] for edge in edges.values())] for name in result["smoothed"])
        table(
            ["", *(edge.replace("_", " ") for edge in edges)], rows, decimals_for(result["smoothed"].values())
        )
    if shocks := result.get("shocks"):
        heading("SMOOTHED SHOCKS", "in their own units")
        rows = ([name, *values[-_LATEST_PERIODS:], labels.get(name, "")] for name, values in shocks.items())
        table(["", *latest, ""], rows, decimals_for(shocks.values()))
    for name, parts in _first_few(result.get("decomposition") or {}):
        heading(f"DECOMPOSITION OF {name}", "deviations from the steady state")
        total = _total(parts)
        rows = ([part, *values[-_LATEST_PERIODS:]] for part, values in [*parts.items(), ("total", total)])
        table(["", *latest], rows, decimals_for([total]))
    if smoothed and result.get("posterior"):
        say_draws(result["posterior"])


def _over(periods: Periods, series: Json, decimals: int | None) -> None:
    rows = zip(periods.labels, *series.values(), strict=True)
    abridged([periods.kind, *series], [list(row) for row in rows], decimals)


def report_forecast(result: Json) -> None:
    periods = forecast_periods(result)
    stds = {name: [math.inf if std is None else std for std in row] for name, row in result["std"].items()}
    decimals = decimals_for([*result["mean"].values(), *stds.values()])
    # A mixture's bands do not follow from its standard deviations.
    widest, *sides = widest_band(result["bands"] if result.get("posterior") else {})
    heading("FORECAST", result["units"] + widest)
    banded = {
        name: with_bands(means, [side[name] for side in sides]) for name, means in result["mean"].items()
    }
    _over(periods, banded if sides else result["mean"], decimals)
    heading("STANDARD DEVIATIONS")
    _over(periods, stds, decimals)
    if rates := result.get("year_on_year"):
        heading("YEAR ON YEAR")
        _over(periods, rates["mean"], decimals_for(rates["mean"].values()))
    if (annual := result.get("annual")) and 0 < len(annual["years"]) < len(periods.labels):
        _annual(annual)
    if shocks := {name: values for name, values in result["shocks"].items() if any(values)}:
        heading("SHOCKS", "those that are not zero")
        moved = max(at for values in shocks.values() for at, value in enumerate(values, 1) if value)
        shocks = {name: values[:moved] for name, values in shocks.items()}
        _over(Periods(periods.kind, periods.labels[:moved]), shocks, decimals_for(shocks.values()))
    if plausibility := result.get("plausibility"):
        _plausibility(plausibility, periods)
    for name, parts in _first_few(result.get("revision") or {}):
        heading(f"REVISION OF {name}")
        causes = {cause.replace("_", " "): values for cause, values in parts.items()}
        columns = {"last round": result["previous_mean"][name], **causes, "this round": result["mean"][name]}
        _over(periods, columns, decimals_for([result["mean"][name], _total(parts)]))
    if result.get("posterior"):
        say_draws(result["posterior"])


def _annual(annual: Json) -> None:
    widest = max(annual["bands"], key=float, default=None)
    heading("ANNUAL AVERAGES", widest and f"with the {100 * float(widest):.10g}% band")
    rows = []
    for fan, kind in ((annual, ""), (annual.get("growth") or {}, ", year on year")):
        for name, means in fan.get("mean", {}).items():
            edges = [fan["bands"][widest][side][name] for side in ("lower", "upper")] if widest else []
            decimals = decimals_for([means, fan["std"][name]])
            written = number if decimals is None else f"{{:z.{decimals - 1}f}}".format
            cells = (with_band(written, *values) for values in zip(means, *edges, strict=True))
            rows.append([name + kind, *cells])
    table(["", *annual["years"]], rows)


def _plausibility(found: Json, periods: Periods) -> None:
    largest, when = found["largest"], periods.labels[found["largest"]["period"]]
    size = largest["size"]
    say("")
    say(f"Shocks as large as the conditions need come with a chance of {found['p_value']:.2g}.")
    say(
        f"The largest is {largest['shock']} in {when if periods.kind == 'date' else f'period {when}'}, "
        + ("which has no variance." if size is None else f"at {size:.2f} standard deviations.")
    )


def report_score(result: Json) -> None:
    dates = result.get("dates")
    heading("OUT-OF-SAMPLE FORECASTS")
    span = f", made from {dates[0]} to {dates[-1]}" if dates else ""
    say(f"{counted(result['origins'], 'forecast')}{span}. Errors are in {result['units']}.")
    for name, methods in result["rmse"].items():
        heading(f"ERRORS FOR {name}", "root mean squared; the bias is the data less the model's forecast")
        columns = {method.replace("_", " "): errors for method, errors in methods.items()}
        columns |= {"bias": result["mean_error"][name]["model"], "forecasts": result["count"][name]}
        horizons = Periods("ahead", range(1, 1 + len(methods["model"])))
        _over(horizons, columns, decimals_for(methods.values()))
