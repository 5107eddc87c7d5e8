"""A solved model's responses, moments and simulations, whatever its order."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from saddlepath.higher_order.moments import Autocovariances, pruned_autocovariances, pruned_moments
from saddlepath.higher_order.paths import generalised_responses, pruned_simulation
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.numerics import Array
from saddlepath.solving import Solved
from saddlepath.statespace.moments import Moments, autocovariances, moments
from saddlepath.statespace.simulation import Responses, Simulation, impulse_responses, simulate
from saddlepath.statespace.system import StateSpace, state_space

Names = Sequence[str] | None


class Dynamics(NamedTuple):
    """Without a `higher` order, each method is the function of the same name in `statespace`."""

    solved: Solved
    higher: HigherOrder | None = None

    def impulse_responses(
        self,
        periods: int,
        size: str | float,
        shocks: Names = None,
        variables: Names = None,
        start: str = "mean",
    ) -> Responses:
        if self.higher:
            return generalised_responses(self.higher, periods, size, shocks, variables, start)
        return impulse_responses(self.linear, periods, size, shocks, variables)

    def moments(self, lags: int, hp_filter: float | None, variables: Names = None) -> Moments:
        if self.higher:
            return pruned_moments(self.higher, lags, hp_filter, variables)
        return moments(self.linear, lags, hp_filter, variables)

    def autocovariances(self, lags: int, rows: Sequence[int], hp_filter: float | None) -> Autocovariances:
        if self.higher:
            return pruned_autocovariances(self.higher, lags, rows, hp_filter)
        return Autocovariances(autocovariances(self.linear, lags, rows, hp_filter))

    def simulate(
        self,
        periods: int,
        seed: int,
        shocks: Mapping[str, Sequence[float]] | None = None,
        variables: Names = None,
        start: Array | None = None,
    ) -> Simulation:
        if self.higher:
            return pruned_simulation(self.higher, periods, seed, shocks, variables, start)
        return simulate(self.linear, periods, seed, shocks, variables, start)

    @property
    def linear(self) -> StateSpace:
        return state_space(self.solved.solution, self.solved.covariance)
