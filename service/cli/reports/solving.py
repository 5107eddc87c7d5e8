"""Prints the answers of the operations that need only a model."""

import math
from collections import Counter
from collections.abc import Sequence

from saddlepath.errors import counted, list_spells
from saddlepath.render.round_tables import band_edges
from service.cli.reports.layout import Json, abridged, by_period, say_draws, widest_band, with_bands
from service.cli.reports.policy import report_planner
from service.cli.terminal import Cell, heading, number, say, table

_HIGHER_TERMS = {
    "second_derivatives": "SECOND DERIVATIVES",
    "third_derivatives": "THIRD DERIVATIVES",
    "risk_slopes": "SLOPES OF THE RISK CORRECTION",
}
_MOST_DERIVATIVES, _ROUNDING = 30, 1e-11


def report_steady_state(result: Json) -> None:
    _steady_state(result)
    say("")
    say(f"Found by: {result['found_by']}. Largest residual: {result['residual']:.1e}.")


def _steady_state(result: Json) -> None:
    if levels := result["steady_state"]:
        heading("STEADY STATE")
        labels, at_risk = result.get("labels", {}), result.get("stochastic_steady_state")
        columns = {"deterministic": levels, "stochastic": at_risk} if at_risk else {"": levels}
        rows = ([name, *(each[name] for each in columns.values()), labels.get(name, "")] for name in levels)
        table(["", *columns, ""], rows)
    if multipliers := result.get("multipliers"):
        heading("THE PLANNER'S MULTIPLIERS", "in the steady state")
        table(["", ""], multipliers["steady_state"].items())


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


def report_solution(result: Json, series: bool) -> None:
    _steady_state(result)
    if result["method"] != "discretion":  # there no count of roots applies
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
    if "risk_correction" in solution:
        rows.insert(0, ["(risk)", *map(solution["risk_correction"].get, shown)])
    table(["", *shown], rows)
    for name, title in _HIGHER_TERMS.items():
        if name in solution:
            _derivatives(title, solution[name], shown)
    if errors := result.get("euler_errors"):
        _euler_errors(errors)
    # Where no shock has a variance, a warning says so, and the tables would be empty.
    if moments and any(std != 0 for std in moments["std"].values()):
        _moments(moments, units["moments"])
    if policy := result.get("policy"):
        report_planner(policy)
    if posterior := result.get("posterior"):
        _solved_over_draws(posterior, units["irf"] if series and result.get("irf") else None)
    for shock, responses in (result.get("irf") or {}).items() if series and not posterior else ():
        heading(f"RESPONSES TO {shock}", units["irf"].removeprefix("responses to "))
        by_period(responses)
    if series and result.get("simulation"):
        heading("SIMULATION", units["variables"])
        by_period(result["simulation"]["paths"])


def _derivatives(title: str, part: Json, shown: Sequence[str]) -> None:
    values = {name: row for name, row in zip(part["variables"], part["values"], strict=True) if name in shown}
    columns = list(zip(*values.values(), strict=True))
    least = _ROUNDING * max((abs(value) for column in columns for value in column), default=0)
    rows: list[list[Cell]] = [
        [",".join(by), *(value * (abs(value) > least) for value in column)]
        for by, column in zip(part["by"], columns, strict=False)
        if max(map(abs, column)) > least
    ]
    if rows:
        heading(title)
        table(["", *values], rows[:_MOST_DERIVATIVES])
    if len(rows) > _MOST_DERIVATIVES:
        say(f"{len(rows):,} rows in all; --json gives every one.")


def _euler_errors(errors: Json) -> None:
    if not errors["equations"]:
        return
    heading("EULER ERRORS", f"absolute, relative to each equation's size, over {errors['periods']} periods")
    rows: list[list[Cell]] = []
    for each in errors["orders"]:
        means = [math.inf if mean is None else mean for mean in each["by_equation"]]
        sizes = ["-" if each[name] is None else f"{each[name]:.1e}" for name in ("mean", "max")]
        rows.append([f"order {each['order']}", *sizes, errors["equations"][means.index(max(means))]])
    table(["", "mean", "max", "largest in the mean"], rows)


def _solved_over_draws(posterior: Json, responses: str | None) -> None:
    """`responses` are the units of those, if they are to be printed."""
    edges, median = band_edges(posterior["bands"]), posterior["median"]
    columns = {"median": median} | {edge.replace("_", " "): part for edge, part in edges.items()}
    heading("STEADY STATE OVER THE POSTERIOR")
    table(
        ["", *columns],
        ([y, *(part["steady_state"][y] for part in columns.values())] for y in median["steady_state"]),
    )
    for moment, title in (("mean", "MEANS"), ("std", "STANDARD DEVIATIONS")):
        if names := median.get("moments", {}).get(moment):
            heading(f"{title} OVER THE POSTERIOR")
            table(
                ["", *columns],
                ([y, *(part["moments"][moment][y] for part in columns.values())] for y in names),
            )
    widest, *sides = widest_band(posterior["bands"])
    for shock, paths in median["irf"].items() if responses else ():
        heading(f"RESPONSES TO {shock}", f"{str(responses).removeprefix('responses to ')}; medians{widest}")
        by_period({y: with_bands(paths[y], [side["irf"][shock][y] for side in sides]) for y in paths})
    say_draws(posterior, f"The other tables are at its {posterior['point']}.")


def _moments(moments: Json, units: str) -> None:
    heading("MOMENTS", units.partition(";")[0])
    means = [moments["mean"]] if "mean" in moments else []
    rows = (
        [name, *(mean[name] for mean in means), std, None if std is None else std**2]
        for name, std in moments["std"].items()
    )
    table(["", *["mean"] * len(means), "std. dev.", "variance"], rows)
    shares = moments["variance_decomposition"]
    if len(next(iter(shares.values()), ())) > 1:
        heading("VARIANCE DECOMPOSITION", "per cent, to first order" if means else "per cent")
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


def report_paths(result: Json, series: bool) -> None:
    heading("PERFECT-FORESIGHT PATHS", result["units"])
    _paths(result["paths"], series)
    if multipliers := result.get("multipliers"):
        heading("THE PLANNER'S MULTIPLIERS")
        _paths(multipliers, series)
    _binding(result.get("binding") or {}, "is at its bound")
    say(f"Method: {result['method']}. Largest residual: {result['residual']:.1e}.")


def report_occbin(result: Json, series: bool) -> None:
    heading("PATHS UNDER THE CONSTRAINTS", "levels")
    _paths(result["paths"], series)
    _binding(result["binding"], "binds")
    say(f"Largest residual: {result['residual']:.1e}.")


def _paths(paths: Json, series: bool) -> None:
    if series:
        by_period(paths)
    else:
        table(["", "first period", "last period"], ([name, p[0], p[-1]] for name, p in paths.items()))


def _binding(binding: Json, verb: str) -> None:
    if binding:
        say("")
    for name, flags in binding.items():
        spells = list_spells(flags, 0, 12)
        when = f"period{'s' * (sum(flags) > 1)} {spells}" if spells else "no period"
        say(f"{name} {verb} in {when}.")


def report_calibration(result: Json) -> None:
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


def report_sweep(result: Json, series: bool) -> None:
    if series:
        heading("POINTS")
        points = zip(
            zip(*result["parameters"].values(), strict=True), result["status"], result["values"], strict=True
        )
        headings = [*result["parameters"], "status", *result["quantities"]]
        abridged(headings, [[*point, status, *values] for point, status, values in points])
    heading("OUTCOMES")
    table(["", "points"], Counter(result["status"]).most_common())
