"""The likelihood of data, the filtered and smoothed variables and shocks, and their decomposition."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from saddlepath.bands.mixture import FILTER, over_posterior
from saddlepath.errors import Notice
from saddlepath.estimation.priors import log_prior
from saddlepath.forecasting.checks import accuracy_notices, filter_notices, scale_notices
from saddlepath.forecasting.decomposition import decompose, parts_of
from saddlepath.forecasting.economy import Options, economy_of
from saddlepath.forecasting.request import FIELDS, by_name, centres, idle_notices, options_of, require_data
from saddlepath.forecasting.sample import Sample, sample_of
from saddlepath.forecasting.window import presample_of, window_of
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.operations import Operation, Result, Work, labels_and_warnings, named_with_nulls
from saddlepath.render.round_tables import filter_sheets, filter_table
from saddlepath.statespace.kalman import log_density
from saddlepath.statespace.likelihood import log_likelihood
from saddlepath.statespace.smoother import estimates, smooth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VIEWS = ("smoothed", "updated", "predicted")


def filter_data(work: Work) -> Result:
    setting = work.setting_for_data()
    options, notices = options_of(work.request, setting)
    require_data(options)
    table, economy = work.table(options["data"]), economy_of(setting, options)
    window = window_of(table, economy.setting.model.description, options)
    presample = presample_of(options, window)
    names, rows = economy.choose(options.get("variables"), "variables")
    with in_range():
        sample = sample_of(economy, window, options)
        if options.get("likelihood_only"):
            value, least_share, _ = log_likelihood(sample.system, sample.deviations, presample)
            paths: Result = {}
            notices += accuracy_notices(least_share)
            notices += idle_notices(
                {**options, "decomposition": "decomposition" in options},
                ["variables", "decomposition"],
                "with 'likelihood_only'",
            )
        else:
            paths = _paths(work, sample, options, names, rows)
            counted = sample.gains.periods[presample:], sample.predictions.surprises[presample:]
            value = sum(map(log_density, *counted))
            notices += [*filter_notices(sample, rows), *_first_period_notices(sample)]
        notices += scale_notices(sample)
    prior = {}
    if any(each.shape for each in setting.model.description.measurement.priors.values()):
        prior["log_prior"], more = log_prior(setting)
        notices += more
    shown = list(dict.fromkeys([*names, *paths.get("decomposition", ())]))
    return {
        "log_likelihood": float(value),
        **prior,
        "observations": len(window.values),
        "first_row": window.first_row,
        "dates": window.dates(0, len(window.values)),
        "observed": list(window.series),
        "start": sample.system.start,
        "steady_state": centres(economy, sample.scale, shown),
        **paths,
        "units": economy.units,
        **labels_and_warnings(setting.model, [*economy.notices, *sample.notices, *notices]),
    }


def _paths(work: Work, sample: Sample, options: Options, names: Sequence[str], rows: Array) -> Result:
    economy, window, scale = sample.economy, sample.window, sample.scale
    numbers = 2 * len(_VIEWS) * len(rows) + len(economy.space.shocks) + 2 * len(window.series)
    its_rows = rows[:0]
    if (asked := options.get("decomposition")) is not None:
        parts, by = parts_of(sample, asked), asked.get("by", "shock")
        decomposed, its_rows = economy.choose(asked.get("variables") or names, "decomposition.variables")
        numbers += len(decomposed) * (len(parts) + 1)
    work.check_size(numbers * len(window.values), "variables")

    all_rows = np.concatenate((rows, sample.rows, its_rows))
    smoothed = smooth(sample.gains, sample.predictions, sample.deviations[:, :, None], all_rows)
    found, first = estimates(sample.gains, sample.predictions, rows), window.first_row
    own, fitted, totals = np.split(
        smoothed.variables[:, :, 0], np.cumsum([len(rows), len(sample.rows)]), axis=1
    )
    result: Result = {"data": named_with_nulls(window.series, window.values)}
    views = (
        (own, found.smoothed_std),
        (found.updated, found.updated_std),
        (found.predicted, found.predicted_std),
    )
    for view, (deviations, std) in zip(_VIEWS, views, strict=True):
        linear = scale.linear(deviations, rows, first)
        result[view] = by_name(names, scale.shown(linear, rows))
        result[f"{view}_std"] = named_with_nulls(names, std * scale.steepness(linear, rows))
    result["shocks"] = by_name(economy.space.shocks, smoothed.shocks[:, :, 0])
    law = sample.system.law
    noisy = np.flatnonzero((law.D[sample.rows] != law.E).any(axis=1))
    errors = np.nan_to_num(window.values - scale.levels(fitted, sample.rows, first))
    result["measurement_errors"] = by_name(
        [window.series[column] for column in noisy.tolist()], errors[:, noisy]
    )
    if asked is not None:
        labels, values = decompose(sample, by, parts, its_rows, totals, smoothed.shocks)
        result["decomposition"] = {name: by_name(labels, values[:, at]) for at, name in enumerate(decomposed)}
        result["decomposed_by"] = by
    return result


def _first_period_notices(sample: Sample) -> list[Notice]:
    message = (
        "This start sets the equations aside in the first period. As in Dynare, a variable that is neither "
        "observed nor lagged stays at its steady state there, and that period's shocks mean little."
    )
    return [Notice("first_period_arbitrary", message)] if sample.system.start == "variance" else []


def _figure(result: Result) -> "Figure":
    from saddlepath.render.pictures.round_figures import draw_filter

    return draw_filter(result)


_FIELDS = [*FIELDS, "variables", "decomposition", "likelihood_only", "posterior", "posterior_draws", "bands"]
OPERATION = Operation(
    over_posterior(filter_data, FILTER), _FIELDS, filter_table, _figure, sheets=filter_sheets
)
