"""The results of the operations that need only a model."""

import abc
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saddlepath.results.base import Drawn, Result
from saddlepath.results.tables import Table, by_shock, flags, from_nested, from_rows, from_series, numbers


class SteadyState(Result):
    @property
    def steady_state(self) -> dict[str, float]:
        return numbers(self.raw["steady_state"])

    @property
    def parameters(self) -> dict[str, float]:
        return numbers(self.raw["parameters"])

    @property
    def multipliers(self) -> dict[str, float]:
        """The steady values of the planner's, under commitment; otherwise none."""
        return dict((self.raw.get("multipliers") or {}).get("steady_state", {}))


class HigherTerms(abc.ABC):
    """What a solution has above first order. A column of derivatives is named in their order: "k(-1),e"."""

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
        return by_shock(self._asked("irf"))

    @property
    def irf_median(self) -> dict[str, Table]:
        """Over a posterior's draws, in the shape of `irf`."""
        self._asked("irf")
        return by_shock(self._part("posterior", "a posterior in the request")["median"]["irf"])

    @property
    def irf_bands(self) -> dict[float, tuple[dict[str, Table], dict[str, Table]]]:
        """The lower and the upper edge, each in the shape of `irf`, by what the band covers."""
        self._asked("irf")
        return {
            float(share): (by_shock(band["lower"]["irf"]), by_shock(band["upper"]["irf"]))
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

    @property
    def policy(self) -> dict[str, Any]:
        """The planner's `kind`, `instruments` and `discount`, and the values of the `objective`."""
        return dict(self._part("policy", "a model under commitment or discretion"))

    @property
    def multiplier_irf(self) -> dict[str, Table]:
        """In the shape of `irf`."""
        if (responses := self._part("multipliers", "a model under commitment").get("irf")) is None:
            raise AttributeError("The multipliers respond only in a request for the `irf` of all variables.")
        return by_shock(responses)

    def _asked(self, part: str) -> Any:
        if self.raw.get(part) is None:
            raise AttributeError(f"The request did not ask for it: pass {part}={{}} to solve().")
        return self.raw[part]


class Paths(Drawn):
    """Each table is periods by variables. Row 0 is the first simulated period."""

    _operation = "perfect-foresight"

    @property
    def paths(self) -> Table:
        return from_series(self.raw["paths"])

    @property
    def binding(self) -> dict[str, NDArray[np.bool_]]:
        """For each variable in a complementarity condition, whether it is at its bound in each period."""
        return flags(self.raw.get("binding") or {})

    @property
    def unconstrained_paths(self) -> Table:
        return from_series(self._part("unconstrained_paths", "a bound, and a solution without it"))

    @property
    def multipliers(self) -> Table:
        return from_series(self._part("multipliers", "a model under commitment"))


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
