"""A forecast with its bands, under judgment, and its revision against the last round."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.bands.mixture import FORECAST, over_posterior
from saddlepath.errors import InvalidRequest, Notice, Place, SaddlepathError
from saddlepath.forecasting.checks import filter_notices, scale_notices
from saddlepath.forecasting.conditions import Path, Plausibility, mean_path
from saddlepath.forecasting.economy import Economy, Options, economy_of
from saddlepath.forecasting.fans import Fan, fans_of
from saddlepath.forecasting.judgment import Judgment, calendar_of, horizon_of, judgment_of
from saddlepath.forecasting.origin import Origin, after_data, without_data
from saddlepath.forecasting.request import FIELDS, SAMPLE_FIELDS, by_name, centres, idle_notices, options_of
from saddlepath.forecasting.revision import revision_of
from saddlepath.forecasting.sample import sample_of
from saddlepath.forecasting.window import Window, window_of
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, named_with_nulls
from saddlepath.render.round_tables import forecast_sheets, forecast_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PERIODS = 12
_JUDGMENT = ("shocks", "conditions", "annual_conditions", "controls", "anticipated")


def forecast(work: Work) -> Result:
    request, setting = work.request, work.setting_for_data()
    options, notices = options_of(request, setting)
    if "data" in options and "initial" in options:
        detail = "A forecast starts from the end of 'data' or from 'initial', not from both."
        raise InvalidRequest(detail, place=Place(field="initial"))
    table = work.table(options["data"]) if "data" in options else None
    economy = economy_of(setting, options)
    names, rows = economy.choose(options.get("variables"), "variables")
    bands = sorted(set(options["bands"]))
    with in_range():
        origin = _origin(
            economy, window_of(table, economy.setting.model.description, options) if table else None, options
        )
        judgment = judgment_of(origin, options)
        periods = horizon_of(judgment, request.get("periods"), options.get("periods", _PERIODS))
        work.check_size(periods * (len(rows) * (7 + 2 * len(bands)) + len(economy.space.shocks)), "periods")
        path = mean_path(origin, judgment, periods)
        result = _fans(origin, judgment, path, options, names, rows, bands)
        notices += [*origin.notices, *judgment.notices, *path.notices]
        if sample := origin.sample:
            result["history"] = _history(origin, names, rows)
            notices += [*sample.notices, *filter_notices(sample, rows), *scale_notices(sample)]
            notices += idle_notices(request, ["presample"], "on a forecast")
        else:
            notices += idle_notices(request, SAMPLE_FIELDS, "without data")
    if "previous" in options:
        revised, more = _revision(work, options, origin, path, names, rows)
        result, notices = result | revised, notices + more
    return {
        "dates": sample and sample.window.dates(len(sample.window.values), periods),
        **result,
        "shocks": by_name(economy.space.shocks, path.shocks),
        "conditions": _conditions(origin, judgment, periods),
        **({"plausibility": _plausibility(path.plausibility)} if path.plausibility else {}),
        "steady_state": centres(economy, origin.scale, names),
        "units": economy.units,
        **labels_and_warnings(setting.model, [*economy.notices, *notices]),
    }


def _origin(economy: Economy, window: Window | None, options: Options) -> Origin:
    return (
        after_data(sample_of(economy, window, options), options) if window else without_data(economy, options)
    )


def _fans(
    origin: Origin,
    judgment: Judgment,
    path: Path,
    options: Options,
    names: Sequence[str],
    rows: Array,
    bands: Sequence[float],
) -> Result:
    kinds = options.get("year_on_year") or {}
    if kinds:
        calendar_of(origin, "year_on_year")
    variables = origin.economy.variables
    rated = sorted(origin.economy.choose(list(kinds), "year_on_year")[1].tolist())
    rates = {row: kinds[variables[row]] for row in rated}
    economy = origin.economy
    in_logs = economy.solved.logged if economy.data_in_logs else ()
    if logs := [name for name, kind in kinds.items() if kind == "level" and name in in_logs]:
        detail = f"Under 'data_in_logs', {logs[0]} is a log, and not a level."
        raise InvalidRequest(detail, place=Place(field=f"year_on_year.{logs[0]}"))
    fans = fans_of(origin, judgment, path, rows, rates, options["uncertainty"] == "all")

    def shown(fan: Fan, own: Sequence[str] = tuple(variables[row] for row in rated)) -> Result:
        edges = {str(share): zip(("lower", "upper"), fan.band(share), strict=True) for share in bands}
        return {
            "mean": named_with_nulls(own, fan.mean),
            "std": named_with_nulls(own, fan.std),
            "bands": {
                share: {side: named_with_nulls(own, edge) for side, edge in both}
                for share, both in edges.items()
            },
        }

    result: Result = shown(fans.periods, names) | {"mean": by_name(names, fans.periods.mean)}
    if fans.annual:
        result["annual"] = {"years": list(map(str, fans.years)), **shown(fans.annual, names)}
    if fans.year_on_year and fans.annual_growth:
        result["year_on_year"], result["annual"]["growth"] = (
            shown(fans.year_on_year),
            shown(fans.annual_growth),
        )
    return result


def _history(origin: Origin, names: Sequence[str], rows: Array) -> Result:
    assert origin.sample
    window, count = origin.sample.window, len(origin.past)
    first = len(window.values) - count
    return {
        "dates": window.dates(first, count),
        "smoothed": by_name(names, origin.scale.levels(origin.past[:, rows], rows, origin.row - count)),
        "data": named_with_nulls(window.series, window.values[first:]),
    }


def _conditions(origin: Origin, judgment: Judgment, periods: int) -> Result:
    found: dict[str, list[float | None]] = {}
    for each in judgment.conditions:
        if each.first == each.last:
            found.setdefault(origin.economy.variables[each.row], [None] * periods)[each.first] = float(
                each.level
            )
    return found


def _plausibility(found: Plausibility) -> Result:
    statistic, size = (float(x) if math.isfinite(x) else None for x in (found.statistic, found.size))
    return {
        "statistic": statistic,
        "degrees_of_freedom": found.degrees_of_freedom,
        "p_value": found.p_value,
        "largest": {"shock": found.shock, "period": found.period, "size": size},
    }


def _revision(
    work: Work, options: Options, origin: Origin, path: Path, names: Sequence[str], rows: Array
) -> tuple[Result, list[Notice]]:
    own = {name: value for name, value in options["previous"].items() if value is not None}
    if not origin.sample and (named := [name for name in SAMPLE_FIELDS if name in own]):
        detail = "The previous round can have data only if this one has."
        raise InvalidRequest(detail, place=Place(field=f"previous.{named[0]}"))
    dropped = (*_JUDGMENT, "last") if "data" in own else _JUDGMENT
    then = {name: value for name, value in options.items() if name not in dropped} | own
    with _about_previous_round() as notices:
        economy = origin.economy
        if own.get("parameters"):
            economy = economy_of(work.setting_for_data(options["parameters"] | own["parameters"]), then)
        window = current = origin.sample.window if origin.sample else None
        if own.keys() & {"data", "observed", "first", "last"}:
            window = window_of(
                work.table(then["data"], "previous.data"),
                economy.setting.model.description,
                then,
                "previous.",
            )
        with in_range():
            is_alike = economy is origin.economy and not own.keys() & {"start", "demean"}
            is_same = is_alike and window is current
            old = origin if is_same else _origin(economy, window, then)
            updated = old if is_alike else _origin(origin.economy, window, options)
            judgment = judgment_of(old, then, "previous.")
            found = revision_of(origin, path, rows, options, old, judgment, updated)
            theirs = [*economy.notices, *judgment.notices]
            theirs += [*old.sample.notices, *scale_notices(old.sample)] if old.sample and not is_same else []
        ours = {*origin.economy.notices, *(origin.sample.notices if origin.sample else ())}
        notices += [notice for notice in theirs if notice not in ours]
    parts = {
        name: by_name(list(found.parts), np.array([*found.parts.values()])[:, :, at].T)
        for at, name in enumerate(names)
    }
    return {"previous_mean": by_name(names, found.previous), "revision": parts}, [*notices, *found.notices]


@contextlib.contextmanager
def _about_previous_round() -> Iterator[list[Notice]]:
    """Says so in an error, and in the warnings that are added to the list."""
    notices: list[Notice] = []
    try:
        yield notices
    except SaddlepathError as error:
        if not (error.place.field or "").startswith("previous") or "previous" not in error.detail:
            error.detail = f"In the previous round: {error.detail}"
        raise
    notices[:] = [Notice(notice.code, f"In the previous round: {notice.message}") for notice in notices]


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.round_figures import draw_forecast

    return draw_forecast(result)


_FIELDS = "periods variables bands uncertainty initial periods_per_year year_on_year previous"
_FIELDS += " posterior posterior_draws"
OPERATION = Operation(
    over_posterior(forecast, FORECAST),
    [*FIELDS, *_JUDGMENT, *_FIELDS.split()],
    forecast_table,
    _figure,
    sheets=forecast_sheets,
)
