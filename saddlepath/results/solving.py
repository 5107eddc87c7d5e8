"""The results of the operations that need only a model."""

import abc
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saddlepath.results.base import Drawn, Result
from saddlepath.results.tables import Table, from_nested, from_rows, from_series, numbers


class SteadyState(Result):
    @property
    def steady_state(self) -> dict[str, float]:
        return numbers(self.raw["steady_state"])

    @property
    def parameters(self) -> dict[str, float]:
        return numbers(self.raw["parameters"])


class HigherTerms(abc.ABC):
    """What a solution has above first order. A column of derivatives is named as in "k(-1),e"."""

    @abc.abstractmethod
    def _higher_part(self, name: str) -> Any:
        """As in the answer of a service, or None if the solution does not have it."""

    @property
    def risk_correction(self) -> dict[str, float]:
        """Half the second derivative by the size of risk."""
        return numbers(self._needed("risk_correction", 2))

    @property
    def stochastic_steady_state(self) -> dict[str, float]:
        """The levels at which a path without shocks comes to rest."""
        return numbers(self._needed("stochastic_steady_state", 2))

    @property
    def second_derivatives(self) -> Table:
        """Variables by pairs of states and shocks. A pair that moves nothing is left out."""
        return self._derivatives("second_derivatives", 2)

    @property
    def third_derivatives(self) -> Table:
        return self._derivatives("third_derivatives", 3)

    @property
    def risk_slopes(self) -> Table:
        """How the risk correction moves with each state and shock."""
        return self._derivatives("risk_slopes", 3)

    @property
    def euler_errors(self) -> Table:
        """A row for each order, with the `mean`, the `max`, and the mean of each nonlinear equation."""
        errors = self._needed("euler_errors", 2)
        rows = [[each["mean"], each["max"], *each["by_equation"]] for each in errors["orders"]]
        return from_rows(rows, range(1, len(rows) + 1), ["mean", "max", *errors["equations"]])

    def _derivatives(self, name: str, order: int) -> Table:
        part = self._needed(name, order)
        return from_rows(part["values"], part["variables"], map(",".join, part["by"]))

    def _needed(self, name: str, order: int) -> Any:
        if (part := self._higher_part(name)) is None:
            raise AttributeError(
                f"The solution has no '{name}': pass order={order} to solve(), and leave it in."
            )
        return part


class Solution(SteadyState, Drawn, HigherTerms):
    """variables(t) = transition · states + impact · shocks(t), in deviations from the steady state."""

    _operation = "solve"

    def _higher_part(self, name: str) -> Any:
        return self.raw["solution"].get(name, self.raw.get(name))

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
    def mean(self) -> dict[str, float]:
        """In levels. At first order it is the steady state."""
        moments = self._asked("moments")
        if "mean" in moments:
            return numbers(moments["mean"])
        levels = self.steady_state
        return {
            name: math.nan if std is None else levels.get(name, 0.0) for name, std in moments["std"].items()
        }

    @property
    def std(self) -> dict[str, float]:
        return numbers(self._asked("moments")["std"])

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
