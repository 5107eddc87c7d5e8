"""The results of the operations on policy and on constraints."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saddlepath.results.base import Drawn
from saddlepath.results.tables import Table, by_shock, flags, from_rows, from_series, numbers


class OccbinPaths(Drawn):
    """Each table is periods by variables, in levels. Row 0 is the first simulated period."""

    _operation = "occbin"

    @property
    def paths(self) -> Table:
        return from_series(self.raw["paths"])

    @property
    def linear_paths(self) -> Table:
        """After the same surprises with no constraint."""
        return from_series(self.raw["linear_paths"])

    @property
    def binding(self) -> dict[str, NDArray[np.bool_]]:
        """For each constraint, whether it binds in each period."""
        return flags(self.raw["binding"])


class OptimalRule(Drawn):
    _operation = "optimal-rule"

    @property
    def parameters(self) -> dict[str, float]:
        """The free ones. Pass them to `solve` for the model under the best rule."""
        return dict(self.raw["parameters"])

    @property
    def loss(self) -> float:
        return float(self.raw["loss"])

    @property
    def start_loss(self) -> float:
        """NaN if the starting rule has no unique solution or no finite loss."""
        return float(self.raw["start"].get("loss", math.nan))

    @property
    def variances(self) -> dict[str, float]:
        return dict(self.raw["variances"])

    @property
    def irf(self) -> dict[str, Table]:
        """For each shock, periods by variables. Row 0 is the impact."""
        return by_shock(self.raw["irf"])

    @property
    def at_bound(self) -> dict[str, str]:
        return dict(self.raw["at_bound"])

    @property
    def unbounded(self) -> list[str]:
        """The parameters that run off to infinity."""
        return list(self.raw["unbounded"])

    @property
    def at_edge(self) -> bool:
        """Whether some rules next to it have no unique stable solution."""
        return bool(self.raw["at_edge"])

    @property
    def converged(self) -> bool:
        return bool(self.raw["converged"])


class Comparison(Drawn):
    """By policy: rule, optimal_rule, discretion and commitment, less any that a warning says is left out."""

    _operation = "compare-policies"

    @property
    def loss(self) -> dict[str, float]:
        """From unconditional variances."""
        return numbers(self._of_each("loss"))

    @property
    def discounted_loss(self) -> dict[str, float]:
        """The planner's own measure."""
        return numbers(self._of_each("discounted_loss"))

    @property
    def variances(self) -> Table:
        """Policies by variables."""
        rows = self._of_each("variances")
        return from_rows([list(row.values()) for row in rows.values()], rows, next(iter(rows.values())))

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """The free ones, under the two rules."""
        return self._of_each("parameters")

    @property
    def irf(self) -> dict[str, dict[str, Table]]:
        """For each policy and shock, periods by variables."""
        return {name: by_shock(responses) for name, responses in self._of_each("irf").items()}

    def _of_each(self, part: str) -> dict[str, Any]:
        policies: Mapping[str, Mapping[str, Any]] = self.raw["policies"]
        return {name: policy[part] for name, policy in policies.items() if part in policy}
