"""Checks a rule of higher order against the equations."""

import functools
from collections.abc import Sequence

import numpy as np

from saddlepath.higher_order.equations import Entries
from saddlepath.higher_order.pruned import Rule
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import frobenius
from saddlepath.perturbation.quadratic import Partition, Quadratic


def taylor_residual(
    system: Quadratic, rule: Rule, factor: Array, entries: Sequence[Entries], values: Sequence[Array]
) -> float:
    """The largest relative error in the terms of order 2 and 3 of the expected equations.

    It follows the pruned path for two periods from one point in general position, and multiplies the
    equations' Taylor series out entry by entry. So it shares no step with the solver.
    """
    partition, n = system.partition, system.partition.n_lagged
    # Risk and the point are of one size, so that an error in either shows.
    z = _general_position(rule.first.shape[1]) * (np.abs(factor).max(initial=0) or 1.0)
    nodes, weights = normal_nodes(factor, 3)
    states = [z[:, :n], *[np.zeros((1, n))] * (rule.order - 1)]
    v = two_periods(partition, rule, states, z[:, n:], nodes)[:, 0].transpose(0, 2, 1)

    i, j = entries[0].columns
    curved = [[(0, v[0, i] * v[0, j])]]
    if rule.order == 3:
        curved.append(
            [(0, v[0, i] * v[1, j] + v[1, i] * v[0, j]), (1, v[0, entries[1].columns].prod(axis=0))]
        )
    worst, magnitudes = 0.0, np.abs(system.matrix)
    for term, parts in zip(v[1:], curved, strict=True):
        total, size = system.matrix @ (term @ weights), magnitudes @ (np.abs(term) @ weights)
        for index, products in parts:
            rows, coefficients = entries[index].rows, entries[index].weights * values[index]
            total += np.bincount(rows, coefficients * (products @ weights), partition.size)
            size += np.bincount(rows, np.abs(coefficients) * (np.abs(products) @ weights), partition.size)
        error = frobenius(total) / (frobenius(size) or 1.0)
        worst = max(worst, error if error < np.inf else np.inf)
    return worst


def two_periods(
    partition: Partition, rule: Rule, states: Sequence[Array], shocks: Array, nodes: Array
) -> Array:
    """The terms of the equations' arguments, as [order, point, node, column of [B A C D]].

    `states` and `shocks` are as for `Rule.terms`, and the `nodes` are next period's shocks.
    """
    size, first_lag = partition.size, partition.size + partition.n_led
    today = np.array(rule.terms(states, shocks))
    later = list(today[:, :, partition.lagged].repeat(len(nodes), axis=1))
    tomorrow = rule.rows(partition.led).terms(later, np.tile(nodes, (len(shocks), 1)))
    v = np.zeros((rule.order, len(shocks), len(nodes), partition.width))
    v[..., :size] = today[:, :, None]
    v[..., size:first_lag] = np.reshape(tomorrow, (*v.shape[:3], partition.n_led))
    v[..., first_lag : first_lag + partition.n_lagged] = np.array(states)[:, :, None]
    v[0, :, :, first_lag + partition.n_lagged :] = shocks[:, None]
    return v


@functools.lru_cache(64)
def _general_position(size: int) -> Array:
    return np.random.default_rng(0).uniform(0.5, 1.5, (1, size)) * (-1.0) ** np.arange(size)


def normal_nodes(factor: Array, degree: int) -> tuple[Array, Array]:
    """Shocks as [node, shock], and weights under which polynomials of `degree` 3 or 5 have their means.

    These are the monomial rules of Stroud (1971), with 2k and 2k² + 1 nodes for k independent shocks.
    """
    k = factor.shape[1]
    if not k:
        return np.zeros((1, len(factor))), np.ones(1)
    axes = np.concatenate((factor.T, -factor.T))
    if degree == 3:
        return k**0.5 * axes, np.full(2 * k, 0.5 / k)
    first, second = np.triu_indices(2 * k, 1)
    pairs = (axes[first] + axes[second])[second != first + k]
    nodes = np.concatenate((np.zeros((1, len(factor))), axes, pairs / 2**0.5)) * (k + 2) ** 0.5
    weights = np.repeat([2 * (k + 2), (4 - k) / 2, 1], [1, len(axes), len(pairs)]) / (k + 2) ** 2
    return nodes, weights
