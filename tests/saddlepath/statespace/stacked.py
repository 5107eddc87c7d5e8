"""Small random systems, and what the joint normal distribution of a whole sample says about them."""

import numpy as np
from scipy import linalg

from saddlepath.statespace.observed import observe
from saddlepath.statespace.system import StateSpace

UNIT_BLOCKS = [[[1.0]], [[1.0, 1.0], [0.0, 1.0]], np.eye(2), [[0.0, -1.0], [1.0, 0.0]]]


class Stacked:
    """Every period's variables, shocks and data as linear maps of normals x and of a flat unknown d."""

    def __init__(self, seed, periods=14, unit_roots=False, missing=0.0):
        rng = np.random.default_rng(seed)
        n, k = rng.integers(1, 5), rng.integers(1, 4)
        errors = rng.random() < 0.5
        p = rng.integers(1, k + 1 + errors)
        stable = rng.standard_normal((n, n))
        stable *= rng.uniform(0.3, 0.97) / np.abs(np.linalg.eigvals(stable)).max()
        unit = np.array(UNIT_BLOCKS[seed % 4]) if unit_roots else np.zeros((0, 0))
        q, m = len(unit), p + 2
        mix = linalg.qr(rng.standard_normal((q + n, q + n)))[0]
        A = mix @ linalg.block_diag(unit, stable) @ mix.T
        B, D = rng.standard_normal((q + n, k)), rng.standard_normal((m, k))
        C = rng.standard_normal((m, q + n))
        C[-1, :q] = 0  # the last variable is stationary, and so may the second series be
        C[1, :q] *= rng.random() < 0.5 if p > 1 and seed % 4 != 2 else 1
        C = C @ mix.T
        root, noise = rng.standard_normal((k, k)) + 2 * np.eye(k), 0.4 * errors * rng.standard_normal((p, p))
        noise += 0.5 * errors * np.eye(p)
        self.names, self.series = [f"y{i}" for i in range(m)], [f"y{i}" for i in range(p)]
        self.space = StateSpace(A, B, C, D, root @ root.T, self.names, [f"e{i}" for i in range(k)])
        self.system = observe(self.space, [f"s{i}" for i in range(q + n)], self.series, noise @ noise.T)

        moved = mix[:, q:].T @ B @ root
        variance = linalg.solve_discrete_lyapunov(stable, moved @ moved.T)
        size = n + periods * (k + p)
        state = np.zeros((q + n, size + q))
        state[:, :n], state[:, size:] = mix[:, q:] @ linalg.sqrtm(variance).real, mix[:, :q]
        variables, shocks, data = [], [], []
        for period in range(periods):
            normals = np.eye(k + p, size + q, n + period * (k + p))
            shocks.append(root @ normals[:k])
            variables.append(C @ state + D @ shocks[-1])
            data.append(variables[-1][:p] + noise @ normals[k:])
            state = A @ state + B @ shocks[-1]
        self.variables, self.shocks, self.maps, self.size = *map(np.array, (variables, shocks, data)), size
        self.data = self.maps @ rng.standard_normal(size + q)
        self.data[rng.random(self.data.shape) < missing] = np.nan

    def _given(self, periods):
        present = ~np.isnan(self.data[:periods])
        maps = self.maps[:periods][present]
        return maps[:, : self.size], maps[:, self.size :], self.data[:periods][present]

    def log_likelihood(self, periods=None):
        H, X, z = self._given(periods)
        V = H @ H.T
        information, score = X.T @ np.linalg.solve(V, X), X.T @ np.linalg.solve(V, z)
        squares = z @ np.linalg.solve(V, z) - score @ np.linalg.solve(information, score)
        log_det = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
        return -0.5 * (len(z) * np.log(2 * np.pi) + log_det + squares)

    def posterior(self, maps, periods=None):
        """The mean and standard deviation of `maps`, given the first `periods` of the data."""
        H, X, z = self._given(periods)
        G, E = maps[..., : self.size], maps[..., self.size :]
        weights = G @ np.linalg.solve(H @ H.T, H).T
        weighted = np.linalg.solve(H @ H.T, X).T
        finder = (linalg.pinv(weighted @ X, atol=1e-11) if X.shape[1] else weighted @ X) @ weighted
        weights = weights + (E - weights @ X) @ finder
        unknown = np.linalg.norm(E - weights @ X, axis=-1) > 1e-6
        return weights @ z, np.where(unknown, np.inf, np.linalg.norm(G - weights @ H, axis=-1))
