"""The tables of the filter, the forecast and the score.

A result is first cut into blocks, each of one quantity over some periods. CSV stacks them all in one tidy
table, and a workbook gives each quantity a sheet.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from saddlepath.render.tables import Rows, header

Result = Mapping[str, Any]
Series = Mapping[str, Sequence[float | None]]
Sheets = dict[str, Iterable[Sequence[Any]]]

_FILTERED = "data smoothed smoothed_std updated updated_std predicted predicted_std shocks measurement_errors"


@dataclass(frozen=True)
class Periods:
    """What the rows of a table stand for."""

    kind: str
    labels: Sequence[str] | Sequence[int]


def sample_periods(result: Result) -> Periods:
    """A filter's dates, or else the rows of its data, counted from 1 as `first` and `last` count them."""
    if result.get("dates"):
        return Periods("date", result["dates"])
    return Periods("period", range(result["first_row"], result["first_row"] + result["observations"]))


def forecast_periods(result: Result) -> Periods:
    """A forecast's dates, or else the number of periods ahead."""
    if result.get("dates"):
        return Periods("date", result["dates"])
    return Periods("period", range(1, 1 + _length(result["mean"])))


def history_periods(history: Result) -> Periods:
    """The periods before a forecast. Without dates, the last of them is 0."""
    if history.get("dates"):
        return Periods("date", history["dates"])
    return Periods("period", range(1 - _length(history["smoothed"] or history["data"]), 1))


def _length(series: Series) -> int:
    return len(next(iter(series.values()), ()))


@dataclass(frozen=True)
class _Block:
    quantity: str
    periods: Periods
    series: Series | None = None  # by variable
    parts: Mapping[str, Series] | None = None  # by variable, then by part


def band_edges(bands: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The edges of the bands from the lowest to the highest, named as in `lower_0.9`."""
    widening = sorted(bands, key=float)
    edges = [("lower", share) for share in reversed(widening)] + [("upper", share) for share in widening]
    return {f"{side}_{share}": bands[share][side] for side, share in edges}


def band_parts(bands: Mapping[str, Mapping[str, Series]]) -> dict[str, dict[str, Sequence[float | None]]]:
    """The same by variable."""
    edges = band_edges(bands)
    return {name: {edge: edges[edge][name] for edge in edges} for name in next(iter(edges.values()), ())}


def _filter_blocks(result: Result) -> Iterator[_Block]:
    periods = sample_periods(result)
    yield from (_Block(name, periods, result.get(name)) for name in _FILTERED.split())
    yield _Block("bands", periods, parts=band_parts(result.get("bands") or {}))
    yield _Block("decomposition", periods, parts=result.get("decomposition"))


def _forecast_blocks(result: Result) -> Iterator[_Block]:
    periods = forecast_periods(result)
    yield from _fan_blocks("", periods, result)
    yield from (_Block(name, periods, result.get(name)) for name in ("shocks", "conditions", "previous_mean"))
    yield _Block("revision", periods, parts=result.get("revision"))
    yield from _fan_blocks("year_on_year_", periods, result.get("year_on_year"))
    if annual := result.get("annual"):
        years = Periods("year", annual["years"])
        yield from _fan_blocks("annual_", years, annual)
        yield from _fan_blocks("annual_growth_", years, annual.get("growth"))
    if history := result.get("history"):
        before = history_periods(history)
        yield from (_Block(f"history_{name}", before, history[name]) for name in ("smoothed", "data"))


def _fan_blocks(prefix: str, periods: Periods, fan: Result | None) -> Iterator[_Block]:
    if fan:
        yield from (_Block(prefix + name, periods, fan[name]) for name in ("mean", "std"))
        yield _Block(f"{prefix}bands", periods, parts=band_parts(fan["bands"]))


def _filter_facts(result: Result) -> dict[str, Any]:
    names = ("log_likelihood", "log_prior", "observations", "first_row", "start", "decomposed_by")
    return {name: result[name] for name in names if name in result} | _posterior_facts(result)


def _posterior_facts(result: Result) -> dict[str, Any]:
    if not (posterior := result.get("posterior")):
        return {}
    failures = {f"posterior_failures_{cause}": count for cause, count in posterior["failures"].items()}
    return {"posterior_draws": posterior["draws"], **failures}


def _forecast_facts(result: Result) -> dict[str, Any]:
    if not (found := result.get("plausibility")):
        return _posterior_facts(result)
    largest = found["largest"]
    return {
        **{f"plausibility_{name}": found[name] for name in ("statistic", "degrees_of_freedom", "p_value")},
        "largest_shock": largest["shock"],
        "largest_shock_period": forecast_periods(result).labels[largest["period"]],
        "largest_shock_size": largest["size"],
        **_posterior_facts(result),
    }


def _tidy(result: Result, periods: Periods, blocks: Iterable[_Block], facts: Mapping[str, Any]) -> Rows:
    yield ["quantity", "variable", "part", periods.kind, "value"]
    for block in blocks:
        by_variable = block.parts or {name: {"": values} for name, values in (block.series or {}).items()}
        for name, parts in by_variable.items():
            for part, values in parts.items():
                for period, value in zip(block.periods.labels, values, strict=True):
                    yield [block.quantity, name, part, period, value]
    yield from (["steady_state", name, "", "", value] for name, value in result["steady_state"].items())
    # Words go under `part`, so that `value` stays a column of numbers.
    for name, fact in facts.items():
        yield [name, "", fact, "", None] if isinstance(fact, str) else [name, "", "", "", fact]


def _sheet(block: _Block) -> Rows:
    kind, labels = block.periods.kind, block.periods.labels
    if block.series:
        yield header([kind], block.series)
        yield from zip(labels, *block.series.values(), strict=True)
    elif block.parts:
        columns = list(dict.fromkeys(part for parts in block.parts.values() for part in parts))
        yield header(["variable", kind], columns)
        for name, parts in block.parts.items():
            values = (parts.get(part, [None] * len(labels)) for part in columns)
            yield from ([name, *row] for row in zip(labels, *values, strict=True))


def _sheets(result: Result, blocks: Iterable[_Block], facts: Mapping[str, Any]) -> Sheets:
    labels, steady = result.get("labels", {}), result["steady_state"]
    names = ([name, labels.get(name), steady.get(name)] for name in dict.fromkeys([*steady, *labels]))
    warnings = ([f"warning: {warning['code']}", warning["message"]] for warning in result["warnings"])
    return {
        **{block.quantity: _sheet(block) for block in blocks if block.series or block.parts},
        "names": [["name", "label", "steady_state"], *names],
        "notes": [["note", "value"], *warnings, ["units", result["units"]], *facts.items()],
    }


def filter_table(result: Result) -> Rows:
    return _tidy(result, sample_periods(result), _filter_blocks(result), _filter_facts(result))


def filter_sheets(result: Result) -> Sheets:
    return _sheets(result, _filter_blocks(result), _filter_facts(result))


def forecast_table(result: Result) -> Rows:
    return _tidy(result, forecast_periods(result), _forecast_blocks(result), _forecast_facts(result))


def forecast_sheets(result: Result) -> Sheets:
    return _sheets(result, _forecast_blocks(result), _forecast_facts(result))


def score_table(result: Result) -> Rows:
    yield ["series", "method", "horizon", "rmse", "mean_error", "count"]
    for name, methods in result["rmse"].items():
        for method, errors in methods.items():
            rows = zip(errors, result["mean_error"][name][method], result["count"][name], strict=True)
            yield from ([name, method, horizon, *row] for horizon, row in enumerate(rows, 1))
