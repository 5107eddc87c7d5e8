"""How well a model forecasts out of sample, beside a random walk and an autoregression."""

from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.errors import InvalidRequest, Notice, Place, listing
from saddlepath.forecasting.checks import filter_notices, scale_notices
from saddlepath.forecasting.economy import Options, economy_of
from saddlepath.forecasting.judgment import check_horizon
from saddlepath.forecasting.request import FIELDS, centres, idle_notices, options_of, require_data
from saddlepath.forecasting.sample import Sample, sample_of
from saddlepath.forecasting.score import METHODS, earliest_origin, score
from saddlepath.forecasting.window import row_of, window_of
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, named_with_nulls
from saddlepath.render.round_tables import score_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def score_model(work: Work) -> Result:
    request, setting = work.request, work.setting_for_data()
    options, notices = options_of(request, setting)
    require_data(options)
    table, economy = work.table(options["data"]), economy_of(setting, options)
    window = window_of(table, economy.setting.model.description, options)
    check_horizon(request["periods"], "periods")
    work.check_size(len(METHODS) * request["periods"] * window.values.size, "periods")
    with in_range():
        sample = sample_of(economy, window, options)
        first = _first_origin(sample, options)
        found = score(sample, first, request["periods"], request["lags"], bool(options.get("demean")))
        notices += [*sample.notices, *filter_notices(sample, sample.rows), *scale_notices(sample)]
    notices += idle_notices(request, ["presample"], "on a score: use 'first_origin'")
    if lacking := list(compress(window.series, np.isnan(found.rmse).sum(axis=(0, 1)))):
        message = f"The data of {listing(lacking)} are too few, or have too many holes, for every comparison."
        notices.append(Notice("score_incomplete", message))

    def by_series(values: Array) -> Result:
        return {name: named_with_nulls(METHODS, values[:, :, at].T) for at, name in enumerate(window.series)}

    origins = len(window.values) - 1 - first
    logged = listing(name for name in window.series if name in economy.solved.logged)
    return {
        "origins": origins,
        "dates": window.dates(first, origins),
        "count": dict(zip(window.series, found.compared.T.tolist(), strict=True)),
        "rmse": by_series(found.rmse),
        "mean_error": by_series(found.mean_error),
        "steady_state": centres(economy, sample.scale, window.series),
        "units": f"levels, and logs for {logged}" if logged else "levels",
        **labels_and_warnings(setting.model, [*economy.notices, *notices]),
    }


def _first_origin(sample: Sample, options: Options) -> int:
    window, earliest, place = sample.window, earliest_origin(sample), Place(field="first_origin")
    first = max((len(window.values) - 1) // 2, earliest)
    if "first_origin" in options:
        span = window.first_row, window.end_row - 1
        first = row_of(options["first_origin"], window.start, *span, "first_origin") - window.first_row
    if first < earliest:
        detail = (
            f"The model cannot forecast before {window.label(earliest)}: it needs data for its unit roots."
        )
        raise InvalidRequest(detail, place=place)
    if first >= len(window.values) - 1:
        raise InvalidRequest(f"No data follow {window.label(first)} to compare a forecast with.", place=place)
    return first


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.round_figures import draw_score

    return draw_score(result)


OPERATION = Operation(score_model, [*FIELDS, "periods", "first_origin", "lags"], score_table, _figure)
