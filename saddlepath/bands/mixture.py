"""The filter and the forecast over a posterior.

Given a draw, each value is normal, or log-normal if its variable is logged. Over the draws it is their
mixture with equal weights. Means are averaged, so parts that add up at each draw still do. The variance is
the mean of the variances plus the variance of the means, and a band's edges are the mixture's quantiles.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from saddlepath.bands.draws import BANDS, AnyWork, Draws, Result, Work
from saddlepath.bands.layout import Layout, Path, at, branch
from saddlepath.errors import InvalidRequest, Place
from saddlepath.forecasting.request import idle_notices, options_of
from saddlepath.language.reader import for_data
from saddlepath.numerics import Array

_ROUNDING = 1e-12
_BLOCK = 500_000  # numbers that the search for quantiles works on at once


class Spread(NamedTuple):
    """Where a result has a mean by variable, its standard deviation and, if it has them, its bands."""

    mean: Path
    std: Path
    bands: Path | None = None


class Parts(NamedTuple):
    spreads: Sequence[Spread]  # only the first may be log-normal
    averaged: Sequence[Path]


def _paths(names: str) -> list[Path]:
    return [tuple(name.split(".")) for name in names.split()]


FILTER = Parts(
    [
        Spread(("smoothed",), ("smoothed_std",), ("bands",)),
        *(Spread((view,), (f"{view}_std",)) for view in ("updated", "predicted")),
    ],
    _paths("steady_state shocks measurement_errors decomposition"),
)
FORECAST = Parts(
    [
        Spread((*fan, "mean"), (*fan, "std"), (*fan, "bands"))
        for fan in [(), *_paths("annual year_on_year annual.growth")]
    ],
    _paths(
        "steady_state shocks history.smoothed previous_mean revision "
        "plausibility.statistic plausibility.p_value"
    ),
)


def over_posterior(run: Callable[[AnyWork], Result], parts: Parts) -> Callable[[AnyWork], Result]:
    """The operation `run`, which then also takes a `posterior`."""

    def operation(work: AnyWork) -> Result:
        request = work.request
        if "posterior" not in request:
            if "posterior_draws" in request:
                raise InvalidRequest("It needs a 'posterior'.", place=Place(field="posterior_draws"))
            return _with_bands(work, run(work), parts)
        draws = Draws(work)
        result = draws.at_centre(run)
        if spreads := [spread for spread in parts.spreads if at(result, spread.mean) is not None]:
            banded = Layout(result, [spread.mean for spread in spreads if spread.bands])
            count = draws.count(2 * banded.size)
            logged = _logged(work, draws.parameters(), spreads[0])
            _mix(result, draws.each(run, count, bands=[]), count, spreads, parts.averaged, request, logged)
        else:
            why = f"with 'likelihood_only': the likelihood is that of the {draws.facts()['point']}"
            result["warnings"] += map(vars, idle_notices(request, ["posterior_draws", "bands"], why))
        return result | {"posterior": draws.facts(), "warnings": draws.warnings(result)}

    return operation


def _with_bands(work: Work, result: Result, parts: Parts) -> Result:
    """A filter has bands without a posterior only if they are asked for."""
    request, spread = work.request, parts.spreads[0]
    if "bands" in result or not request.get("bands"):
        return result
    if at(result, spread.mean) is None:
        result["warnings"] += map(vars, idle_notices(request, ["bands"], "with 'likelihood_only'"))
    else:
        _mix(result, [result], 1, [spread], [], request, _logged(work, request["parameters"], spread))
    return result


def _logged(work: Work, parameters: Mapping[str, float], spread: Spread) -> list[Path]:
    """The means that are exp() of a normal."""
    options, _ = options_of(work.request, for_data(work.model()).at(dict(sorted(parameters.items()))))
    if options.get("data_in_logs") or not (logged := options.get("log_linear")):
        return []
    return [spread.mean] if logged is True else [(*spread.mean, name) for name in logged]


def _mix(
    result: Result,
    results: Iterable[Result],
    count: int,
    spreads: Sequence[Spread],
    averaged: Sequence[Path],
    request: Mapping[str, Any],
    logged: Sequence[Path],
) -> None:
    """Writes the mixture of at most `count` `results` into `result`, which has their shape."""
    means, stds = (Layout(result, [spread[part] or () for spread in spreads]) for part in (0, 1))
    others, with_bands = Layout(result, averaged), [spread for spread in spreads if spread.bands]
    banded, kept = (
        Layout(result, [spread.mean for spread in with_bands]),
        means.under([spread.mean for spread in with_bands]),
    )
    normals = np.empty((2, count, banded.size))
    mean, other, squares, variance = (np.zeros(layout.size) for layout in (means, others, means, stds))
    used = 0
    # Welford's updates: a value that is the same in every draw, such as a condition, stays exact.
    for used, each in enumerate(results, 1):
        own, std = means.vector(each), stds.vector(each)
        normals[:, used - 1] = own[kept], std[kept]
        step = own - mean
        mean += step / used
        squares += step * (own - mean)
        variance += std**2
        other += (others.vector(each) - other) / used
    squares[squares <= used * (_ROUNDING * np.fmax.reduce(np.abs(mean), initial=0).clip(max=1)) ** 2] = 0
    squares[squares <= used * (_ROUNDING * mean) ** 2] = 0
    means.tree(mean, result)
    stds.tree(np.sqrt((variance + squares) / used), result)
    others.tree(other, result)

    (centres, widths), in_logs = normals[:, :used], banded.under(logged)
    widths[:, in_logs] /= centres[:, in_logs]
    centres[:, in_logs] = np.log(centres[:, in_logs])
    for spread in with_bands:
        branch(result, spread.bands or ()).clear()
    for share in sorted(set(request.get("bands", BANDS))):
        for side, chance in (("lower", (1 - share) / 2), ("upper", (1 + share) / 2)):
            edge = quantiles(centres, widths, chance)
            edges = banded.tree(np.exp(edge, edge, where=in_logs))
            for spread in with_bands:
                branch(result, (*(spread.bands or ()), str(share)))[side] = at(edges, spread.mean)


def quantiles(means: Array, stds: Array, chance: float) -> Array:
    """Of the mixture of the normals in each column of [draw, value]; NaN if one of them is unknown."""
    from scipy.optimize.elementwise import find_root

    def excess(x: Array, columns: Array) -> Array:
        gaps, widths = x - means[:, columns], stds[:, columns]
        # A normal without a variance is a step.
        scores = np.divide(gaps, widths, np.where(gaps < 0, -np.inf, np.inf), where=widths > 0)
        return np.asarray(special.ndtr(scores).mean(axis=0) - chance)

    found, step = np.empty(means.shape[1]), max(1, _BLOCK // len(means))
    for start in range(0, len(found), step):
        block = slice(start, start + step)
        # The mixture's quantile lies between the least and the greatest of its normals' own.
        own = means[:, block] + special.ndtri(chance) * stds[:, block]
        low, high, found[block] = own.min(axis=0), own.max(axis=0), np.median(own, axis=0)
        apart = np.flatnonzero(high - low > _ROUNDING * np.maximum(np.abs(low), np.abs(high)))
        if apart.size:
            low, width = low[apart], (high - low)[apart]

            def in_bracket(share: Array, columns: Array, low: Array, width: Array) -> Array:
                return excess(low + share * width, columns.astype(np.intp))

            with np.errstate(over="ignore"):
                root = find_root(
                    in_bracket, (-0.01, 1.01), args=(start + apart, low, width), tolerances={"xatol": 1e-10}
                )
            found[start + apart] = low + root.x.clip(0, 1) * width
    return found
