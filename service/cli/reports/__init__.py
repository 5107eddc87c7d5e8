"""Prints answers as the tables that a Dynare user knows."""

import csv
import io
import re
from collections.abc import Callable

from service.cli.reports.estimate import report_estimate
from service.cli.reports.layout import Json, abridged
from service.cli.reports.policy import report_comparison, report_optimal_rule
from service.cli.reports.solving import (
    report_calibration,
    report_occbin,
    report_paths,
    report_solution,
    report_steady_state,
    report_sweep,
)
from service.cli.reports.with_data import report_filtered, report_forecast, report_score
from service.cli.terminal import Cell


def report(operation: str, result: Json, series: bool, as_csv: Callable[[], bytes]) -> None:
    """`series` says whether to print what has one row for each period or point.

    An operation without a report of its own prints its table.
    """
    own = {
        "solve": lambda: report_solution(result, series),
        "steady-state": lambda: report_steady_state(result),
        "perfect-foresight": lambda: report_paths(result, series),
        "occbin": lambda: report_occbin(result, series),
        "optimal-rule": lambda: report_optimal_rule(result, series),
        "compare-policies": lambda: report_comparison(result, series),
        "calibrate": lambda: report_calibration(result),
        "sweep": lambda: report_sweep(result, series),
        "filter": lambda: report_filtered(result),
        "forecast": lambda: report_forecast(result),
        "score": lambda: report_score(result),
        "estimate": lambda: report_estimate(result),
    }
    if operation in own:
        own[operation]()
    elif series:
        headings, *rows = csv.reader(io.StringIO(as_csv().decode("utf-8-sig"), newline=""))
        abridged(headings, [[_cell(text) for text in row] for row in rows])


def _cell(text: str) -> Cell:
    if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+]?[0-9]+)?", text):
        return int(text) if text.lstrip("-").isdigit() else float(text)
    return text or None
