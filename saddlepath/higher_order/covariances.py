"""The autocovariances that the second and third terms add to a stationary pruned system, in closed form.

The first term z is normal, so the others are sums of Hermite polynomials in its history, and polynomials of
different degrees are uncorrelated (Janson, 1997, ch. 3). The part of each degree is a linear system

    a(t+1) = H a(t) + N r(t)        y(t) = C a(t) + D r(t)

where a is that part of the states, and the `drivers` r move on their own. With :..: for the part of highest
degree in a product, they are

    degree 1    z, and p[b, i], the part of degree 1 in x1[b] x2[i]
    degree 2    :z z:
    degree 3    :z z z: and :z x2:

Every covariance solves a Stein equation with H on each axis. None has more than four axes, where the
covariance of the extended state of Andreasen, Fernández-Villaverde and Rubio-Ramírez (2018) has six.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from saddlepath.higher_order.pruned import PrunedSystem, Rule
from saddlepath.numerics import Array
from saddlepath.numerics.lyapunov import solve_tensor_stein
from saddlepath.numerics.tensors import along, flat, times, triples

Blocks = Sequence[Array]  # one array for each driver, as [row, the driver's axes]


class _Drivers(NamedTuple):
    covariance: Callable[[Blocks], Blocks]  # from the coefficients of some rows to their covariances with r
    advance: Callable[[Blocks], Blocks]  # from covariances with r(t) to those with r(t+1)


class _Part:
    """One degree's linear system, with the covariances of its states."""

    def __init__(self, H: Array, drivers: _Drivers, N: Blocks) -> None:
        self.H, self.drivers, self.N = H, drivers, N
        self.with_drivers: list[Array] = []
        # The next state's covariance with this period's drivers. A driver moves only with those before it.
        ahead = list(drivers.covariance(N))
        for index in range(len(N)):
            self.with_drivers.append(_stein(H, drivers.advance(ahead[: index + 1])[index]))
            ahead[index] = ahead[index] + times(H, self.with_drivers[index])
        self.variance = _stein(H, _paired(ahead, N) + _paired(N, self.with_drivers) @ H.T)

    def autocovariances(self, C: Array, D: Blocks) -> Iterator[Array]:
        """cov(y(t), y(t - lag)), from lag 0 on."""
        own = self.drivers.covariance(D)
        with_drivers: Blocks = [times(C, a) + b for a, b in zip(self.with_drivers, own, strict=True)]
        with_states = C @ self.variance + _paired(D, self.with_drivers)
        while True:
            yield C @ with_states.T + _paired(D, with_drivers)
            with_states = with_states @ self.H.T + _paired(with_drivers, self.N)
            with_drivers = self.drivers.advance(with_drivers)


def added_autocovariances(system: PrunedSystem, covariance: Array, mean: Array) -> Iterator[Array]:
    """cov(y(t), y(t - lag)) less that of y1, from lag 0 on. var(z1) is `covariance`, and E x2 the `mean`."""
    n, states, variables = system.n_states, system.states, system.variables
    H, C, count = system.transition, variables.first[:, :n], len(variables.first)
    step = np.concatenate((states.first, np.zeros((len(covariance) - n, len(covariance)))))
    squares = _Drivers(lambda D: [2 * along(D[0], [covariance] * 2)], lambda G: [along(G[0], [step] * 2)])
    second = _Part(H, squares, [states.second / 2])
    of_second = second.autocovariances(C, [variables.second / 2])
    if system.order == 2:
        yield from of_second
        return

    def linear(rule: Rule) -> Blocks:
        assert rule.risk_slope is not None
        return [rule.risk_slope + rule.slope(covariance, mean), rule.second[:, :n, :n]]

    def cubic(rule: Rule) -> Blocks:
        assert rule.third is not None
        return [triples(len(step)).unfold(rule.third / 6), rule.second[:, :, :n]]

    drivers, products = _of_first_degree(system, covariance, step)
    # y1 stands above y3, so that its own covariance, which is known with more digits, can be left out.
    on_z, on_products = linear(variables)
    stacked = [np.concatenate((variables.first, on_z)), np.concatenate((0 * on_products, on_products))]
    of_first = _Part(H, drivers, linear(states)).autocovariances(np.concatenate((0 * C, C)), stacked)
    third = _Part(H, _of_third_degree(system, covariance, step, second, products), cubic(states))
    of_third = third.autocovariances(C, cubic(variables))
    for one, two, three in zip(of_first, of_second, of_third, strict=True):
        yield one[count:, count:] + one[:count, count:] + one[count:, :count] + two + three


def _of_first_degree(system: PrunedSystem, covariance: Array, step: Array) -> tuple[_Drivers, Array]:
    """The drivers z and p, and var(p) as [b, i, b, i]. Next period's p is H p H' + push z."""
    n, H = system.n_states, system.transition
    push = flat((step[:n] @ covariance @ system.states.second).transpose(1, 0, 2), 2)
    with_z = _stein(H, (push @ covariance @ step.T).reshape(n, n, len(step)))
    crossed = (flat(along(with_z, [H, H, np.eye(len(step))]), 2) + push @ covariance / 2) @ push.T
    variance = _stein(H, (crossed + crossed.T).reshape((n,) * 4))

    def covariances(D: Blocks) -> Blocks:
        on_p = D[0] @ flat(with_z, 2).T + flat(D[1]) @ flat(variance, 2)
        return [D[0] @ covariance + flat(D[1]) @ flat(with_z, 2), on_p.reshape(D[1].shape)]

    def advance(G: Blocks) -> Blocks:
        return [G[0] @ step.T, *(H @ p @ H.T + (G[0] @ push.T).reshape(p.shape) for p in G[1:])]

    return _Drivers(covariances, advance), variance


def _of_third_degree(
    system: PrunedSystem, covariance: Array, step: Array, second: _Part, products: Array
) -> _Drivers:
    n, size, H = system.n_states, len(step), system.transition
    with_squares, h_zz = flat(second.with_drivers[0]), flat(system.states.second)
    # In cov(:z[a] x2[i]:, :z[b] x2[j]:), each z may also pair with a factor of the other's x2.
    swapped = flat(products.transpose(0, 3, 2, 1), 2)

    def by_pairs(cubes: Array) -> Array:
        return cubes.reshape(len(cubes), size, size**2)

    def covariances(D: Blocks) -> Blocks:
        cubes, mixed = D[0], covariance @ D[1]
        one = (mixed @ with_squares).reshape(cubes.shape)
        on_cubes = 6 * along(cubes, [covariance] * 3) + one + one.swapaxes(1, 2) + one.swapaxes(1, 3)
        on_mixed = 3 * covariance @ (by_pairs(cubes) @ with_squares.T) + mixed @ second.variance
        on_mixed[:, :n] += (flat(D[1][:, :n]) @ swapped).reshape(len(cubes), n, n)
        return [on_cubes, on_mixed]

    def advance(G: Blocks) -> Blocks:
        return [along(G[0], [step] * 3), *(step @ (b @ H.T + by_pairs(G[0]) @ h_zz.T / 2) for b in G[1:])]

    return _Drivers(covariances, advance)


def _stein(H: Array, constant: Array) -> Array:
    """A shock is unrelated to the past, so only the entries that belong to states are not zero."""
    found, of_states = np.zeros(constant.shape), (slice(len(H)),) * constant.ndim
    found[of_states] = solve_tensor_stein([H] * constant.ndim, constant[of_states])
    return found


def _paired(left: Blocks, right: Blocks) -> Array:
    found: Array = np.sum([flat(a) @ flat(b).T for a, b in zip(left, right, strict=True)], axis=0)
    return found
