"""Why a forecast differs from the last round's: parameters, revised data, new data and judgment.

The last round is brought up to this one in that order, and each part is what its step changes.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from saddlepath.errors import InvalidRequest, Notice, Place
from saddlepath.forecasting.conditions import Path, mean_path
from saddlepath.forecasting.economy import Options
from saddlepath.forecasting.judgment import Judgment, check_horizon
from saddlepath.forecasting.origin import Origin, after_data
from saddlepath.forecasting.sample import sample_of
from saddlepath.forecasting.window import Window
from saddlepath.numerics import Array

_FIELD = "previous.data"


class Revision(NamedTuple):
    """As [period, variable], over this round's periods."""

    previous: Array
    parts: Mapping[str, Array]
    notices: list[Notice]


def revision_of(
    origin: Origin,
    path: Path,
    rows: Array,
    options: Options,
    old: Origin,
    judgment: Judgment,
    updated: Origin,
) -> Revision:
    """`old` and `judgment` are the last round's. `updated` is its data under this round's parameters."""
    periods, notices = len(path.deviations), []
    none = Judgment(judgment.imposed[:0])
    elapsed, revised = 0, origin
    if origin.sample and old.sample:
        window, before = origin.sample.window, old.sample.window
        shift = _shift(window, before)
        if (elapsed := len(window.values) - shift - len(before.values)) < 0:
            detail = f"The previous round ends in {before.label(len(before.values) - 1)}, after this one."
            raise InvalidRequest(detail, hint="Give it a 'last' of its own.", place=Place(field=_FIELD))
        check_horizon(elapsed + periods, _FIELD)
        if not window.start and old.sample.window is not window and "data" in options["previous"]:
            message = "The data have no dates, so both rounds' tables are taken to start in the same period."
            notices.append(Notice("rows_matched_by_number", message))
        if origin.scale.slope.any() and window.first_row + shift != before.first_row:
            message = (
                "The two rounds' tables start at different dates, and each counts its observation trends "
                "from its own first row. That shift is among the revised data: start both at one date."
            )
            notices.append(Notice("trend_shifted", message))
        values = np.where(_known_before(window, before, shift), window.values, np.nan)
        if not np.array_equal(values, window.values, equal_nan=True):
            revised = after_data(sample_of(origin.economy, replace(window, values=values), options), options)

    def linear(start: Origin, added: Judgment = none, skipped: int = 0) -> Array:
        found = mean_path(start, added, max(skipped + periods, added.periods))
        return start.linear(found.deviations, rows)[len(start.past) + skipped :][:periods]

    previous, now = linear(old, judgment, elapsed), origin.linear(path.deviations, rows)[len(origin.past) :]
    steps = [linear(old, none, elapsed), linear(updated, none, elapsed), linear(revised), linear(origin)]
    parts = {"parameters": steps[1] - steps[0]} if updated is not old else {}
    parts |= {
        "revised_data": steps[2] - steps[1],
        "new_data": steps[3] - steps[2],
        "judgment": (now - steps[3]) - (previous - steps[0]),
    }
    worth = origin.scale.worth(previous, now - previous, rows)
    return Revision(origin.scale.shown(previous, rows), {k: v * worth for k, v in parts.items()}, notices)


def _shift(window: Window, before: Window) -> int:
    """The period of this round's window in which the last round's starts."""
    if window.start and before.start and window.start.frequency == before.start.frequency:
        return before.start.count - window.start.count
    if window.start or before.start:
        detail = f"This round starts in {window.label(0)} and the previous one in {before.label(0)}."
        raise InvalidRequest(detail, hint="Give both the same kind of dates.", place=Place(field=_FIELD))
    return before.first_row - window.first_row


def _known_before(window: Window, before: Window, shift: int) -> Array:
    """Which cells of this round's window had a value in the last round."""
    known, periods = np.zeros(window.values.shape, bool), np.arange(len(before.values)) + shift
    for name, values in zip(before.series, before.values[periods >= 0].T, strict=True):
        if name in window.series:
            known[periods[periods >= 0], window.series.index(name)] = values == values
    if not (known & (window.values == window.values)).any():
        raise InvalidRequest("The two rounds have no value of the data in common.", place=Place(field=_FIELD))
    return known
