"""The results of the operations on data."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from saddlepath.numerics import Array
from saddlepath.render.estimate_tables import estimate_columns
from saddlepath.render.round_tables import forecast_periods, history_periods, sample_periods
from saddlepath.results.base import Drawn, Result
from saddlepath.results.tables import Label, Table, by_period, from_series, numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _OnData(Drawn):
    """What the filter, the forecast and the score share."""

    @property
    def dates(self) -> list[str] | None:
        return self.raw.get("dates")

    @property
    def steady_state(self) -> dict[str, float]:
        return numbers(self.raw["steady_state"])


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
        return {name: by_period(parts, periods) for name, parts in by_variable.items()}

    def _paths(self, name: str) -> Table:
        series = self._part(name, "a request without likelihood_only")
        return by_period(series, sample_periods(self.raw).labels)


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
    mean = by_period(fan["mean"], periods)

    def unbounded(series: Mapping[str, Sequence[float | None]], sign: int = 1) -> Table:
        values = _infinite(by_period(series, mean.rows), sign).values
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
        return by_period(history["smoothed"], history_periods(history).labels)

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
        return by_period(series, forecast_periods(self.raw).labels)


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
        return by_period({name: list(values.values()) for name, values in columns.items()}, self.mode)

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
        from saddlepath.render.pictures.estimate_figures import draw_estimate
        from saddlepath.render.pictures.figures import styled

        with styled():
            return draw_estimate(self.raw, kind, [parameters] if isinstance(parameters, str) else parameters)

    @property
    def _posterior(self) -> Any:
        if self.raw.get("posterior") is None:
            raise AttributeError("The estimate has only a mode. Pass method='sample' for a posterior.")
        return self.raw["posterior"]
