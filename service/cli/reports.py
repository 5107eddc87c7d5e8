"""Prints answers as the tables that a Dynare user knows, and problems as a compiler would."""

import contextlib
import csv
import io
import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from saddlepath.client import Problem
from saddlepath.client.files import ModelInput, read_text
from saddlepath.errors import counted, listing
from saddlepath.language.text import plain
from saddlepath.render.round_tables import Periods, band_edges, forecast_periods, sample_periods
from service.cli import terminal
from service.cli.estimate_report import report_estimate
from service.cli.operator import errors_as_messages
from service.cli.terminal import Cell, heading, number, say, table

Json = Mapping[str, Any]
_FIRST_ROWS, _LAST_ROWS = 40, 5
_LATEST_PERIODS, _MOST_TABLES = 5, 12
_ROUNDING = 1e-12

_CONTEXT = 60
# The service's hints for these speak of HTTP headers.
_HINTS = {
    "out_of_time": "Run it again with --job, or without --url.",
    "unauthorized": "Put your key in the environment variable SADDLEPATH_KEY.",
}
_OPTIONS = {"free": "--free", "targets": "--target", "grid": "--grid or --draws", "periods": "--periods"}


def report(operation: str, result: Json, series: bool, as_csv: Callable[[], bytes]) -> None:
    """`series` says whether to print what has one row for each period or point.

    An operation without a report of its own prints its table.
    """
    own = {
        "solve": lambda: _solution(result, series),
        "steady-state": lambda: _found_steady_state(result),
        "perfect-foresight": lambda: _paths(result, series),
        "calibrate": lambda: _calibration(result),
        "sweep": lambda: _sweep(result, series),
        "filter": lambda: _filtered(result),
        "forecast": lambda: _forecast(result),
        "score": lambda: _score(result),
        "estimate": lambda: report_estimate(result),
    }
    if operation in own:
        own[operation]()
    elif series:
        headings, *rows = csv.reader(io.StringIO(as_csv().decode("utf-8-sig"), newline=""))
        _abridged(headings, [[_cell(text) for text in row] for row in rows])


def _cell(text: str) -> Cell:
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?", text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return text or None


def _found_steady_state(result: Json) -> None:
    _steady_state(result)
    say("")
    say(f"Found by: {result['found_by']}. Largest residual: {result['residual']:.1e}.")


def _steady_state(result: Json) -> None:
    if levels := result["steady_state"]:
        heading("STEADY STATE")
        labels = result.get("labels", {})
        table(["", "", ""], ([name, level, labels.get(name, "")] for name, level in levels.items()))


def roots(determinacy: Json) -> None:
    heading("EIGENVALUES")
    rows: list[list[Cell]] = [
        [float("inf"), None, None]
        if root["modulus"] is None
        else [root["modulus"], root["real"], root["imag"]]
        for root in determinacy["eigenvalues"]
    ]
    table(["modulus", "real", "imaginary"], rows)
    unstable, forward = determinacy["n_unstable"], determinacy["n_forward"]
    verdict = ": the stable solution is unique." if determinacy["status"] == "unique" else "."
    above = f"{counted(unstable, 'root')} above 1 in modulus"
    say(f"{above} for {counted(forward, 'forward-looking variable')}{verdict}")


def _solution(result: Json, series: bool) -> None:
    _steady_state(result)
    roots(result["determinacy"])
    if linearization := result.get("linearization"):
        heading("LINEARISED EQUATIONS")
        table(["", ""], enumerate(linearization["equations"], 1))
    solution, moments, units = result["solution"], result.get("moments"), result["units"]
    position = {name: index for index, name in enumerate(solution["variables"])}
    shown = list(moments["std"] if moments else position)
    heading("POLICY AND TRANSITION FUNCTIONS", units["variables"])
    rows = [
        [name, *(solution[matrix][position[variable]][index] for variable in shown)]
        for matrix, names in (("transition", "states"), ("impact", "shocks"))
        for index, name in enumerate(solution[names])
    ]
    table(["", *shown], rows)
    # Where no shock has a variance, a warning says so, and the tables would be empty.
    if moments and any(std != 0 for std in moments["std"].values()):
        _moments(moments, units["moments"])
    if posterior := result.get("posterior"):
        _solved_over_draws(posterior, units["irf"] if series and result.get("irf") else None)
    for shock, responses in (result.get("irf") or {}).items() if series and not posterior else ():
        heading(f"RESPONSES TO {shock}", units["irf"].removeprefix("responses to "))
        _periods(responses)
    if series and result.get("simulation"):
        heading("SIMULATION", units["variables"])
        _periods(result["simulation"]["paths"])


def _solved_over_draws(posterior: Json, responses: str | None) -> None:
    """`responses` are the units of those, if they are to be printed."""
    edges, median = band_edges(posterior["bands"]), posterior["median"]
    columns = {"median": median} | {edge.replace("_", " "): part for edge, part in edges.items()}
    heading("STEADY STATE OVER THE POSTERIOR")
    table(
        ["", *columns],
        ([y, *(part["steady_state"][y] for part in columns.values())] for y in median["steady_state"]),
    )
    if "moments" in median:
        heading("STANDARD DEVIATIONS OVER THE POSTERIOR")
        table(
            ["", *columns],
            (
                [y, *(part["moments"]["std"][y] for part in columns.values())]
                for y in median["moments"]["std"]
            ),
        )
    widest, *sides = _widest(posterior["bands"])
    for shock, paths in median["irf"].items() if responses else ():
        heading(f"RESPONSES TO {shock}", f"{str(responses).removeprefix('responses to ')}; medians{widest}")
        _periods({y: _banded(paths[y], [side["irf"][shock][y] for side in sides]) for y in paths})
    _over_draws(posterior, f"The other tables are at its {posterior['point']}.")


def _widest(bands: Json) -> tuple[Any, ...]:
    """Words for the widest band and, if there is one, its two edges."""
    if (share := max(bands, key=float, default=None)) is None:
        return ("",)
    return f", with the {100 * float(share):.10g}% band", bands[share]["lower"], bands[share]["upper"]


def _banded(values: Sequence[float | None], edges: Sequence[Sequence[float | None]]) -> list[str]:
    decimals = _decimals([values, *edges])
    written = number if decimals is None else f"{{:z.{decimals}f}}".format
    return [_with_band(written, *each) for each in zip(values, *edges, strict=True)]


def _over_draws(posterior: Json, more: str = "") -> None:
    failed = f"; {count} more failed" if (count := sum(posterior["failures"].values())) else ""
    say("")
    say(f"Over {counted(posterior['draws'], 'draw')} of the posterior{failed}. {more}".strip())


def _moments(moments: Json, units: str) -> None:
    heading("MOMENTS", units.partition(";")[0])
    rows = ([name, std, None if std is None else std**2] for name, std in moments["std"].items())
    table(["", "std. dev.", "variance"], rows)
    shares = moments["variance_decomposition"]
    if len(next(iter(shares.values()), ())) > 1:
        heading("VARIANCE DECOMPOSITION", "per cent")
        _square(shares, decimals=2)
    if len(moments["correlation"]) > 1:
        heading("CORRELATIONS")
        _square(moments["correlation"], decimals=4)
    if any(moments["autocorrelation"].values()):
        heading("AUTOCORRELATIONS", "by lag")
        _square(
            {name: dict(enumerate(row, 1)) for name, row in moments["autocorrelation"].items()}, decimals=4
        )


def _square(rows: Json, decimals: int) -> None:
    columns = map(str, next(iter(rows.values())))
    table(["", *columns], ([name, *row.values()] for name, row in rows.items()), decimals)


def _periods(series: Json) -> None:
    rows = [[period, *row] for period, row in enumerate(zip(*series.values(), strict=True))]
    _abridged(["period", *series], rows)


def _abridged(headings: Sequence[str], rows: list[list[Cell]], decimals: int | None = None) -> None:
    if len(rows) <= _FIRST_ROWS + 2 * _LAST_ROWS:
        return table(headings, rows, decimals)
    table(headings, [*rows[:_FIRST_ROWS], ["..."] * len(headings), *rows[-_LAST_ROWS:]], decimals)
    return say(f"{len(rows):,} rows in all; --csv FILE writes every one.")


def _paths(result: Json, series: bool) -> None:
    heading("PERFECT-FORESIGHT PATHS", result["units"])
    if series:
        _periods(result["paths"])
    else:
        table(
            ["", "first period", "last period"], ([name, p[0], p[-1]] for name, p in result["paths"].items())
        )
    say(f"Method: {result['method']}. Largest residual: {result['residual']:.1e}.")


def _calibration(result: Json) -> None:
    heading("PARAMETERS")
    at_bound = {name: f"at its {side} bound" for name, side in result["at_bound"].items()}
    table(
        ["", "", ""], ([name, value, at_bound.get(name, "")] for name, value in result["parameters"].items())
    )
    effort = counted(result["evaluations"], "evaluation")
    if "log_likelihood" in result:
        say("")
        return say(f"Log likelihood {number(result['log_likelihood'])}, after {effort}.")
    heading("TARGETS")
    rows = (
        [row["quantity"], row["value"], row["model"], row["deviation"] and round(row["deviation"], 9)]
        for row in result["targets"]
    )
    table(["", "target", "model", f"{result['deviations'].split('_')[0]} deviation"], rows)
    verdict = (
        "The targets are met" if result["converged"] else "The targets are NOT met: this is the best fit"
    )
    say("")
    return say(f"{verdict}. Objective {number(result['objective'])}, after {effort}.")


def _sweep(result: Json, series: bool) -> None:
    if series:
        heading("POINTS")
        points = zip(
            zip(*result["parameters"].values(), strict=True), result["status"], result["values"], strict=True
        )
        headings = [*result["parameters"], "status", *result["quantities"]]
        _abridged(headings, [[*point, status, *values] for point, status, values in points])
    heading("OUTCOMES")
    table(["", "points"], Counter(result["status"]).most_common())


def _decimals(series: Iterable[Sequence[float | None]]) -> int | None:
    """Three decimals, or as many as show two digits of the smallest series."""
    sizes = [max((abs(value) for value in values if value), default=0.0) for values in series]
    decimals = max([3, *(1 - math.floor(math.log10(size)) for size in sizes if size > _ROUNDING)])
    return decimals if decimals <= 6 and max(sizes, default=0) < 1e9 else None


def _total(parts: Json) -> list[float]:
    return [sum(values) for values in zip(*parts.values(), strict=True)]


def _first_few(by_variable: Json) -> Iterator[tuple[str, Any]]:
    yield from list(by_variable.items())[:_MOST_TABLES]
    if len(by_variable) > _MOST_TABLES:
        say("")
        say(f"These are the first {_MOST_TABLES} of {len(by_variable)} variables; --variables picks others.")


def _filtered(result: Json) -> None:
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
        table(["", *latest, "std. dev.", ""], rows, _decimals(smoothed.values()))
    if edges := band_edges(result.get("bands") or {}):
        heading("BANDS", f"of the last period, {latest[-1]}")
        rows = ([name, *(edge[name][-1] for edge in edges.values())] for name in result["smoothed"])
        table(["", *(edge.replace("_", " ") for edge in edges)], rows, _decimals(result["smoothed"].values()))
    if shocks := result.get("shocks"):
        heading("SMOOTHED SHOCKS", "in their own units")
        rows = ([name, *values[-_LATEST_PERIODS:], labels.get(name, "")] for name, values in shocks.items())
        table(["", *latest, ""], rows, _decimals(shocks.values()))
    for name, parts in _first_few(result.get("decomposition") or {}):
        heading(f"DECOMPOSITION OF {name}", "deviations from the steady state")
        total = _total(parts)
        rows = ([part, *values[-_LATEST_PERIODS:]] for part, values in [*parts.items(), ("total", total)])
        table(["", *latest], rows, _decimals([total]))
    if smoothed and result.get("posterior"):
        _over_draws(result["posterior"])


def _over(periods: Periods, series: Json, decimals: int | None) -> None:
    rows = zip(periods.labels, *series.values(), strict=True)
    _abridged([periods.kind, *series], [list(row) for row in rows], decimals)


def _forecast(result: Json) -> None:
    periods = forecast_periods(result)
    stds = {name: [math.inf if std is None else std for std in row] for name, row in result["std"].items()}
    decimals = _decimals([*result["mean"].values(), *stds.values()])
    # A mixture's bands do not follow from its standard deviations.
    widest, *sides = _widest(result["bands"] if result.get("posterior") else {})
    heading("FORECAST", result["units"] + widest)
    banded = {name: _banded(means, [side[name] for side in sides]) for name, means in result["mean"].items()}
    _over(periods, banded if sides else result["mean"], decimals)
    heading("STANDARD DEVIATIONS")
    _over(periods, stds, decimals)
    if rates := result.get("year_on_year"):
        heading("YEAR ON YEAR")
        _over(periods, rates["mean"], _decimals(rates["mean"].values()))
    if (annual := result.get("annual")) and 0 < len(annual["years"]) < len(periods.labels):
        _annual(annual)
    if shocks := {name: values for name, values in result["shocks"].items() if any(values)}:
        heading("SHOCKS", "those that are not zero")
        moved = max(at for values in shocks.values() for at, value in enumerate(values, 1) if value)
        shocks = {name: values[:moved] for name, values in shocks.items()}
        _over(Periods(periods.kind, periods.labels[:moved]), shocks, _decimals(shocks.values()))
    if plausibility := result.get("plausibility"):
        _plausibility(plausibility, periods)
    for name, parts in _first_few(result.get("revision") or {}):
        heading(f"REVISION OF {name}")
        causes = {cause.replace("_", " "): values for cause, values in parts.items()}
        columns = {"last round": result["previous_mean"][name], **causes, "this round": result["mean"][name]}
        _over(periods, columns, _decimals([result["mean"][name], _total(parts)]))
    if result.get("posterior"):
        _over_draws(result["posterior"])


def _annual(annual: Json) -> None:
    widest = max(annual["bands"], key=float, default=None)
    heading("ANNUAL AVERAGES", widest and f"with the {100 * float(widest):.10g}% band")
    rows = []
    for fan, kind in ((annual, ""), (annual.get("growth") or {}, ", year on year")):
        for name, means in fan.get("mean", {}).items():
            edges = [fan["bands"][widest][side][name] for side in ("lower", "upper")] if widest else []
            decimals = _decimals([means, fan["std"][name]])
            written = number if decimals is None else f"{{:z.{decimals - 1}f}}".format
            cells = (_with_band(written, *values) for values in zip(means, *edges, strict=True))
            rows.append([name + kind, *cells])
    table(["", *annual["years"]], rows)


def _with_band(written: Callable[[Any], str], mean: float | None, *edges: float | None) -> str:
    if mean is None or not edges:
        return "-" if mean is None else written(mean)
    return f"{written(mean)} ({'unbounded' if None in edges else ' to '.join(map(written, edges))})"


def _plausibility(found: Json, periods: Periods) -> None:
    largest, when = found["largest"], periods.labels[found["largest"]["period"]]
    size = largest["size"]
    say("")
    say(f"Shocks as large as the conditions need come with a chance of {found['p_value']:.2g}.")
    say(
        f"The largest is {largest['shock']} in {when if periods.kind == 'date' else f'period {when}'}, "
        + ("which has no variance." if size is None else f"at {size:.2f} standard deviations.")
    )


def _score(result: Json) -> None:
    dates = result.get("dates")
    heading("OUT-OF-SAMPLE FORECASTS")
    span = f", made from {dates[0]} to {dates[-1]}" if dates else ""
    say(f"{counted(result['origins'], 'forecast')}{span}. Errors are in {result['units']}.")
    for name, methods in result["rmse"].items():
        heading(f"ERRORS FOR {name}", "root mean squared; the bias is the data less the model's forecast")
        columns = {method.replace("_", " "): errors for method, errors in methods.items()}
        columns |= {"bias": result["mean_error"][name]["model"], "forecasts": result["count"][name]}
        horizons = Periods("ahead", range(1, 1 + len(methods["model"])))
        _over(horizons, columns, _decimals(methods.values()))


@dataclass
class ErrorContext:
    """What is known by the time that a problem comes."""

    model_input: ModelInput | None = None
    json: bool = False


@contextlib.contextmanager
def reporting(as_json: bool = False) -> Iterator[ErrorContext]:
    context = ErrorContext(json=as_json)
    with errors_as_messages():
        try:
            yield context
        except Problem as problem:
            if context.json:
                typer.echo(json.dumps(problem.members))
            elif determinacy := problem.members.get("determinacy"):
                roots(determinacy)
                typer.echo()
            _show(problem, context.model_input)
            raise typer.Exit(1) from None


def _show(problem: Problem, model_input: ModelInput | None) -> None:
    terminal.tell(f"error [{terminal.safe(problem.code)}]", problem.detail, "red")
    members = problem.members
    name, text = _file(problem, model_input)
    if line := members.get("line"):
        _quote(name, text, line, members.get("column"))
    elif (field := members.get("field")) and field not in problem.detail:
        typer.echo(terminal.safe(f"  in {field}"), err=True)
    if hint := _hint(problem, model_input):
        terminal.tell("hint", hint, "cyan")


def _hint(problem: Problem, model_input: ModelInput | None) -> str | None:
    model = model_input and model_input.fields.get("model")
    if problem.code == "not_found" and isinstance(model, str) and Path(f"{model}.mod").is_file():
        return f"For the file, give its whole name: {model}.mod"
    if not problem.hint and (option := _OPTIONS.get(problem.members.get("field", ""))):
        return f"On the command line that is {option}."
    return _HINTS.get(problem.code, problem.hint) if _is_of_http(problem) else problem.hint


def _is_of_http(problem: Problem) -> bool:
    """A search for a steady state has a time limit of its own, which no job lifts."""
    return problem.code != "out_of_time" or "limit" in problem.members


def _file(problem: Problem, model_input: ModelInput | None) -> tuple[str, str]:
    """The name and the text that the problem's line counts in."""
    file, field = problem.members.get("file"), problem.members.get("field")
    model = model_input and model_input.fields.get("model")
    if field == "draws":
        return "draws", ""
    if problem.code == "unreadable_body" and file and not problem.members.get("status"):
        return file, read_text(Path(file))
    if not model_input or not isinstance(model, dict):
        return file or "model", ""
    if file:
        return file, model.get("includes", {}).get(file, "")
    return str(model_input.path or "model"), model.get("mod", "")


def _quote(name: str, text: str, line: int, column: int | None) -> None:
    margin = " " * len(str(line))
    typer.echo(terminal.safe(f"{margin}--> {name}:{line}{f':{column}' if column else ''}"), err=True)
    lines = plain(text).split("\n") if text else []
    if line > len(lines):
        return
    content = terminal.safe(lines[line - 1])
    position = column - 1 if column else len(content) - len(content.lstrip())
    start = max(0, position - _CONTEXT)
    before = ("..." if start else "") + content[start:position]
    after = content[position : position + _CONTEXT] + ("..." if len(content) > position + _CONTEXT else "")
    caret = typer.style("^", fg="red", bold=True)
    typer.echo(f"{line} | {before}{after}\n{margin} | {' ' * terminal.cells(before)}{caret}", err=True)
