"""The operations' answers, as numpy arrays with names. `raw` is the answer as JSON gives it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from saddlepath.errors import Notice
from saddlepath.numerics import Array
from saddlepath.operations import operation_named
from saddlepath.render.estimate_tables import estimate_columns
from saddlepath.render.round_tables import forecast_periods, history_periods, sample_periods

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Label = str | int


@dataclass(frozen=True, eq=False)
class Table:
    """`table["y"]` is a column and `table[row, "y"]` one number. Where the API has null, it has NaN."""

    values: Array
    rows: tuple[Label, ...]
    columns: tuple[Label, ...]

    @overload
    def __getitem__(self, key: Label) -> Array: ...
    @overload
    def __getitem__(self, key: tuple[Label, Label]) -> float: ...
    def __getitem__(self, key: Label | tuple[Label, Label]) -> Array | float:
        if isinstance(key, tuple):
            return float(self.values[_position(self.rows, key[0]), _position(self.columns, key[1])])
        return self.values[:, _position(self.columns, key)]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def to_pandas(self) -> Any:
        """A DataFrame. Pandas must be installed."""
        import pandas

        return pandas.DataFrame(self.values, index=list(self.rows), columns=list(self.columns))


def _position(labels: tuple[Label, ...], label: Label) -> int:
    if label not in labels:
        raise KeyError(f"{label!r} is not among {list(labels[:20])}")
    return labels.index(label)


def from_rows(
    values: Sequence[Sequence[float | None]], rows: Iterable[Label], columns: Iterable[Label]
) -> Table:
    rows, columns = tuple(rows), tuple(columns)
    return Table(np.array(values, dtype=float).reshape(len(rows), len(columns)), rows, columns)


def from_series(series: Mapping[str, Sequence[float | None]], first: int = 0) -> Table:
    """A table with a column for each name and a row for each period."""
    return _by_period(series, range(first, first + len(next(iter(series.values()), ()))))


def _by_period(series: Mapping[str, Sequence[float | None]], periods: Iterable[Label]) -> Table:
    by_name = from_rows(list(series.values()), series, periods)
    return Table(by_name.values.T, by_name.columns, by_name.rows)


def from_nested(rows: Mapping[str, Mapping[str, float | None]]) -> Table:
    columns = list(next(iter(rows.values()), ()))
    return from_rows([[row[column] for column in columns] for row in rows.values()], rows, columns)


def _numbers(named: dict[str, float | None]) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in named.items()}


@dataclass(frozen=True, repr=False)
class Result:
    raw: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {', '.join(self.raw)}>"

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(warning["code"], warning["message"]) for warning in self.raw["warnings"]]


class SteadyState(Result):
    @property
    def steady_state(self) -> dict[str, float]:
        return _numbers(self.raw["steady_state"])

    @property
    def parameters(self) -> dict[str, float]:
        return _numbers(self.raw["parameters"])


class _Drawn(Result):
    _operation: ClassVar[str]

    def plot(self) -> "Figure":
        """The picture that `?format=png` gives, as a Matplotlib figure. Its `savefig` writes a file."""
        from saddlepath.render.figures import styled

        draw = operation_named(self._operation).figure
        assert draw
        with styled():
            return draw(self.raw)

    def _part(self, name: str, needs: str) -> Any:
        if self.raw.get(name) is None:
            raise AttributeError(f"The result has no '{name}', which needs {needs}.")
        return self.raw[name]


class Solution(SteadyState, _Drawn):
    """variables(t) = transition · states + impact · shocks(t), in deviations from the steady state."""

    _operation = "solve"

    @property
    def eigenvalues(self) -> NDArray[np.complex128]:
        roots = self.raw["determinacy"]["eigenvalues"]
        values = [
            math.inf if root["modulus"] is None else complex(root["real"], root["imag"]) for root in roots
        ]
        return np.array(values, dtype=complex)

    @property
    def transition(self) -> Table:
        solution = self.raw["solution"]
        return from_rows(solution["transition"], solution["variables"], solution["states"])

    @property
    def impact(self) -> Table:
        solution = self.raw["solution"]
        return from_rows(solution["impact"], solution["variables"], solution["shocks"])

    @property
    def irf(self) -> dict[str, Table]:
        """For each shock, periods by variables. Row 0 is the impact."""
        return _by_shock(self._asked("irf"))

    @property
    def irf_median(self) -> dict[str, Table]:
        """Over a posterior's draws, in the shape of `irf`."""
        self._asked("irf")
        return _by_shock(self._part("posterior", "a posterior in the request")["median"]["irf"])

    @property
    def irf_bands(self) -> dict[float, tuple[dict[str, Table], dict[str, Table]]]:
        """The lower and the upper edge, each in the shape of `irf`, by what the band covers."""
        self._asked("irf")
        return {
            float(share): (_by_shock(band["lower"]["irf"]), _by_shock(band["upper"]["irf"]))
            for share, band in self._part("posterior", "a posterior in the request")["bands"].items()
        }

    @property
    def std(self) -> dict[str, float]:
        return _numbers(self._asked("moments")["std"])

    @property
    def correlation(self) -> Table:
        return from_nested(self._asked("moments")["correlation"])

    @property
    def autocorrelation(self) -> Table:
        """Lags, from 1, by variables."""
        return from_series(self._asked("moments")["autocorrelation"], first=1)

    @property
    def variance_decomposition(self) -> Table:
        """Variables by shocks, in per cent."""
        return from_nested(self._asked("moments")["variance_decomposition"])

    @property
    def simulation(self) -> Table:
        """Periods by variables."""
        return from_series(self._asked("simulation")["paths"])

    def _asked(self, part: str) -> Any:
        if self.raw.get(part) is None:
            raise AttributeError(f"The request did not ask for it: pass {part}={{}} to solve().")
        return self.raw[part]


def _by_shock(responses: Mapping[str, Mapping[str, Sequence[float | None]]]) -> dict[str, Table]:
    return {shock: from_series(series) for shock, series in responses.items()}


class Paths(Result):
    @property
    def paths(self) -> Table:
        """Periods by variables. Row 0 is the first simulated period."""
        return from_series(self.raw["paths"])


class Calibration(SteadyState):
    """`parameters` holds the free ones."""

    @property
    def converged(self) -> bool:
        """Whether the targets are met, or the search for the likelihood's maximum came to its end."""
        return bool(self.raw["converged"])

    @property
    def objective(self) -> float:
        return float(self.raw["objective"])

    @property
    def targets(self) -> Table:
        targets, columns = self.raw["targets"], ("value", "model", "deviation")
        rows = [[target[column] for column in columns] for target in targets]
        return from_rows(rows, [target["quantity"] for target in targets], columns)


class Sweep(Result):
    """Each table has a row for each point."""

    @property
    def parameters(self) -> Table:
        return from_series(self.raw["parameters"])

    @property
    def status(self) -> NDArray[np.str_]:
        return np.array(self.raw["status"], dtype=str)

    @property
    def values(self) -> Table:
        return from_rows(self.raw["values"], range(len(self.raw["status"])), self.raw["quantities"])


class _OnData(_Drawn):
    """What the filter, the forecast and the score share."""

    @property
    def dates(self) -> list[str] | None:
        return self.raw.get("dates")

    @property
    def steady_state(self) -> dict[str, float]:
        return _numbers(self.raw["steady_state"])


class Filtered(_OnData):
    """Each table has a row for each date, or for each row of the data, counted from 1."""

    _operation = "filter"

    @property
    def log_likelihood(self) -> float:
        return float(self.raw["log_likelihood"])

    @property
    def log_prior(self) -> float:
        """Minus infinity where the priors rule the parameters out."""
        if "log_prior" in self.raw and self.raw["log_prior"] is None:
            return -math.inf
        return float(self._part("log_prior", "a model with priors"))

    @property
    def data(self) -> Table:
        return self._paths("data")

    @property
    def smoothed(self) -> Table:
        """Given all the data."""
        return self._paths("smoothed")

    @property
    def updated(self) -> Table:
        """Given the data up to the period."""
        return self._paths("updated")

    @property
    def predicted(self) -> Table:
        """Given the data before the period."""
        return self._paths("predicted")

    @property
    def smoothed_std(self) -> Table:
        return _infinite(self._paths("smoothed_std"))

    @property
    def bands(self) -> dict[float, tuple[Table, Table]]:
        """The lower and the upper edge around `smoothed`, by what the band covers."""
        bands = self._part("bands", "bands or a posterior in the request")
        fan = {"mean": self.raw["smoothed"], "std": self.raw["smoothed_std"], "bands": bands}
        return _fan(fan, sample_periods(self.raw).labels).bands

    @property
    def updated_std(self) -> Table:
        return _infinite(self._paths("updated_std"))

    @property
    def predicted_std(self) -> Table:
        return _infinite(self._paths("predicted_std"))

    @property
    def shocks(self) -> Table:
        return self._paths("shocks")

    @property
    def measurement_errors(self) -> Table:
        return self._paths("measurement_errors")

    @property
    def decomposition(self) -> dict[str, Table]:
        """For each variable, periods by parts. They add up to `smoothed` less the steady state."""
        by_variable = self._part("decomposition", "decomposition={} in the request")
        periods = sample_periods(self.raw).labels
        return {name: _by_period(parts, periods) for name, parts in by_variable.items()}

    def _paths(self, name: str) -> Table:
        series = self._part(name, "a request without likelihood_only")
        return _by_period(series, sample_periods(self.raw).labels)


def _infinite(table: Table, sign: int = 1) -> Table:
    """A null standard deviation is an infinite one."""
    return Table(np.where(np.isnan(table.values), sign * math.inf, table.values), table.rows, table.columns)


@dataclass(frozen=True, repr=False)
class Fan:
    """Means with their uncertainty, as periods by variables. A mean that cannot be known is NaN."""

    mean: Table
    std: Table
    bands: dict[float, tuple[Table, Table]]  # the lower and the upper edge, by what the band covers

    def __repr__(self) -> str:
        return "<Fan with mean, std, bands>"


def _fan(fan: Mapping[str, Any], periods: Iterable[Label]) -> Fan:
    mean = _by_period(fan["mean"], periods)

    def unbounded(series: Mapping[str, Sequence[float | None]], sign: int = 1) -> Table:
        values = _infinite(_by_period(series, mean.rows), sign).values
        return Table(np.where(np.isnan(mean.values), math.nan, values), mean.rows, mean.columns)

    bands = {
        float(share): (unbounded(band["lower"], -1), unbounded(band["upper"]))
        for share, band in fan["bands"].items()
    }
    return Fan(mean, unbounded(fan["std"]), bands)


class Forecast(_OnData):
    """Each table has a row for each date, or for each number of periods ahead, from 1."""

    _operation = "forecast"

    @property
    def mean(self) -> Table:
        return self._ahead(self.raw["mean"])

    @property
    def std(self) -> Table:
        return _infinite(self._ahead(self.raw["std"]))

    @property
    def bands(self) -> dict[float, tuple[Table, Table]]:
        """The lower and the upper edge, by what the band covers."""
        return _fan(self.raw, forecast_periods(self.raw).labels).bands

    @property
    def shocks(self) -> Table:
        """Those that produce the mean."""
        return self._ahead(self.raw["shocks"])

    @property
    def history(self) -> Table:
        """The smoothed values just before the forecast."""
        history = self._part("history", "data")
        return _by_period(history["smoothed"], history_periods(history).labels)

    @property
    def annual(self) -> Fan:
        """Averages over calendar years."""
        annual = self._part("annual", "dates or periods_per_year")
        return _fan(annual, annual["years"])

    @property
    def year_on_year(self) -> Fan:
        rates = self._part("year_on_year", "year_on_year in the request")
        return _fan(rates, forecast_periods(self.raw).labels)

    @property
    def annual_growth(self) -> Fan:
        """The year-on-year rates, averaged over calendar years."""
        self._part("year_on_year", "year_on_year in the request")
        annual = self._part("annual", "dates or periods_per_year")
        return _fan(annual["growth"], annual["years"])

    @property
    def plausibility(self) -> dict[str, Any]:
        """How unlikely the shocks are that the conditions need."""
        return dict(self._part("plausibility", "conditions"))

    @property
    def previous_mean(self) -> Table:
        return self._ahead(self._part("previous_mean", "previous in the request"))

    @property
    def revision(self) -> dict[str, Table]:
        """For each variable, periods by causes. They add up to `mean` less `previous_mean`."""
        by_variable = self._part("revision", "previous in the request")
        return {name: self._ahead(parts) for name, parts in by_variable.items()}

    def _ahead(self, series: Mapping[str, Sequence[float | None]]) -> Table:
        return _by_period(series, forecast_periods(self.raw).labels)


class Score(_OnData):
    """Each table has a row for each horizon, from 1. `dates` are those of the forecasts' origins."""

    _operation = "score"

    @property
    def rmse(self) -> dict[str, Table]:
        """For each series, horizons by methods."""
        return {name: from_series(methods, first=1) for name, methods in self.raw["rmse"].items()}

    @property
    def mean_error(self) -> dict[str, Table]:
        """The data less the forecast, in the shape of `rmse`."""
        return {name: from_series(methods, first=1) for name, methods in self.raw["mean_error"].items()}

    @property
    def count(self) -> Table:
        """How many forecasts of each series could be compared with the data."""
        return from_series(self.raw["count"], first=1)


@dataclass(frozen=True, repr=False)
class Estimate(Result):
    """A mode and, with the method `sample`, a posterior. It may be passed on as `posterior`."""

    # Gives every draw, as rows under `posterior.columns`. The answer itself holds only a subsample.
    _all_draws: Callable[[], Array] | None = field(default=None, compare=False)

    @property
    def mode(self) -> dict[str, float]:
        return dict(self.raw["mode"]["parameters"])

    @property
    def mean(self) -> dict[str, float]:
        return dict(self._posterior["mean"])

    @property
    def summary(self) -> Table:
        """Parameters by the numerical columns of the CSV table."""
        columns = estimate_columns(self.raw)
        del columns["prior_shape"], columns["at_bound"]
        return _by_period({name: list(values.values()) for name, values in columns.items()}, self.mode)

    @property
    def log_likelihood(self) -> float:
        """At the mode."""
        return float(self.raw["mode"]["log_likelihood"])

    @property
    def log_posterior(self) -> float:
        """At the mode."""
        return float(self.raw["mode"]["log_posterior"])

    @property
    def laplace(self) -> float:
        """The log marginal density from the curvature at the mode; NaN if there is none."""
        return math.nan if (value := self.raw["mode"]["laplace"]) is None else float(value)

    @property
    def log_marginal_density(self) -> float:
        """From the draws; NaN if there is none."""
        return math.nan if (value := self._posterior["log_marginal_density"]) is None else float(value)

    @property
    def converged(self) -> bool:
        """Whether the chains agree, and hold enough effective draws."""
        return bool(self._posterior["converged"])

    @cached_property
    def draws(self) -> Table:
        """Every draw, one chain after another."""
        columns = tuple(self._posterior["columns"])
        if not self._all_draws:
            raise AttributeError("This answer came without its draws. `subsample` has some of them.")
        values = np.asarray(self._all_draws(), float).reshape(-1, len(columns))
        return Table(values, tuple(range(len(values))), columns)

    @property
    def subsample(self) -> Table:
        """The evenly spaced draws that pictures and bands rest on."""
        return from_series(self._posterior["subsample"])

    def plot(self, kind: str | None = None, parameters: Sequence[str] | None = None) -> "Figure":
        """The picture that `?format=png` gives, or only its "densities", "traces" or "slices"."""
        from saddlepath.render.estimate_figures import draw_estimate
        from saddlepath.render.figures import styled

        with styled():
            return draw_estimate(self.raw, kind, [parameters] if isinstance(parameters, str) else parameters)

    @property
    def _posterior(self) -> Any:
        if self.raw.get("posterior") is None:
            raise AttributeError("The estimate has only a mode. Pass method='sample' for a posterior.")
        return self.raw["posterior"]


RESULTS: dict[str, type[Result]] = {
    "solve": Solution,
    "steady-state": SteadyState,
    "perfect-foresight": Paths,
    "calibrate": Calibration,
    "sweep": Sweep,
    "filter": Filtered,
    "forecast": Forecast,
    "score": Score,
    "estimate": Estimate,
}
