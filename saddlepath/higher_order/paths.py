"""Simulations and generalised impulse responses (Koop, Pesaran and Potter, 1996) of the pruned system."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from saddlepath.errors import Notice, listing, select
from saddlepath.higher_order.pruned import PrunedSystem, Rule
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import in_range
from saddlepath.numerics.tensors import flat
from saddlepath.statespace.simulation import Responses, Simulation, impulses_of, innovations_of

# With a unit root there is no long-run distribution. This is how long Dynare simulates before its impulse.
BURN_IN = 100


@in_range()
def pruned_simulation(
    higher: HigherOrder,
    periods: int,
    seed: int = 0,
    shocks: Mapping[str, Sequence[float]] | None = None,
    variables: Sequence[str] | None = None,
    start: Array | None = None,
) -> Simulation:
    """As `statespace.simulation.simulate`, with the same draws. `start` belongs to the first term."""
    linear, n = higher.linear, higher.system.n_states
    variables, rows = select(variables, linear.variables, "variable", "simulation.variables")
    innovations, first = innovations_of(linear, periods, seed, shocks), np.zeros((1, n))
    if start is not None:
        first[0, higher.z_shown[: len(start)]] = start
    scaled = (innovations.T / higher.z_units[n:])[:, None]
    paths = higher.system.of(np.array(rows)).paths(scaled, [first / higher.z_units[:n]]).sum(axis=0)[:, 0]
    return Simulation(
        variables, np.ascontiguousarray((paths * higher.units[rows]).T), linear.shocks, innovations
    )


@in_range()
def generalised_responses(
    higher: HigherOrder,
    periods: int,
    size: str | float = "std",
    shocks: Sequence[str] | None = None,
    variables: Sequence[str] | None = None,
    start: str = "mean",
) -> Responses:
    """The difference that one more impulse makes to the variables, in closed form.

    From the `mean`, it is averaged over the states' distribution and over all other shocks, those of the
    first period included. From the `stochastic_steady_state`, there is no other shock. The two differ only
    at third order. The other arguments are those of `statespace.simulation.impulse_responses`.
    """
    linear = higher.linear
    shocks, impulses, notices = impulses_of(linear, size, shocks)
    variables, rows = select(variables, linear.variables, "variable", "irf.variables")
    system = higher.system.of(np.array(rows))
    given = np.zeros((periods, len(shocks), len(impulses)))
    given[:1] = impulses.T / higher.z_units[system.n_states :]
    # Risk alone moves the paths with and without the impulse alike.
    shown, states = (replace(rule, risk=0 * rule.risk) for rule in (system.variables, system.states))
    values = PrunedSystem(shown, states, system.factor).paths(given).sum(axis=0)
    if system.order == 3 and start == "mean":
        long_run, chosen = higher.long_run, np.array(rows)
        if (plain := long_run.plain[chosen]).any():
            stationary = long_run.stationary.of(chosen[plain])
            values[:, :, plain] += _from_elsewhere(stationary, given, *long_run.distribution, is_steady=True)
        if not plain.all():
            values[:, :, ~plain] += _from_elsewhere(system.of(~plain), given, *long_run.after(BURN_IN))
            names = listing(compress(variables, ~plain))
            message = (
                f"With a unit root there is no ergodic distribution for {names}. Their responses average "
                f"over the states {BURN_IN} periods after the stochastic steady state."
            )
            notices.append(Notice("nonstationary", message))
    elif system.order == 3:
        calm, long_run = replace(system, factor=system.factor[:, :0]), higher.long_run
        covariance = calm.with_shocks(0 * calm.transition)
        values += _from_elsewhere(calm, given, covariance, long_run.rest, not long_run.has_unit_roots)
    values *= higher.units[rows]
    return Responses(shocks, variables, np.ascontiguousarray(values.transpose(1, 2, 0)), notices)


def _from_elsewhere(
    system: PrunedSystem, shocks: Array, covariance: Array, mean: Array, is_steady: bool = False
) -> Array:
    """What the third term adds to a response because the path without the impulse is not the steady state.

    That path changes the rule's slope. The impulse also changes x2 by a random amount, whose covariance with
    x1 is `crossed`, as [shock, x1, x2]. `covariance` and `mean` are those of z1 and x2 in the first period,
    and in all if the distribution `is_steady`.
    """
    (periods, count, _), n, H = shocks.shape, system.n_states, system.transition
    rules: Sequence[Rule] = (system.variables, system.states)
    on_crossed = [flat(rule.second[:, :n, :n]).T for rule in rules]
    found = np.empty((periods, count, len(system.variables.first)))
    x1, x3, crossed = np.zeros((count, n)), np.zeros((count, n)), np.zeros((count, n, n))
    for period in range(periods):
        if not period or not is_steady:
            slopes = [rule.slope(covariance, mean).T for rule in rules]
        z = np.concatenate((x1, shocks[period]), axis=1)
        found[period], x3 = (
            x3 @ rule.first[:, :n].T + z @ slope + flat(crossed) @ weights
            for rule, slope, weights in zip(rules, slopes, on_crossed, strict=True)
        )
        x1 = z @ system.states.first.T
        crossed = H @ crossed @ H.T + system.states.first @ covariance @ (system.states.second @ z.T).T
        if not is_steady:
            covariance, mean = system.next_distribution(covariance, mean)
    return found
