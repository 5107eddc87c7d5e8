"""What the chains' draws say: moments, intervals, whether they converged, and the marginal density."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy import optimize, special

from saddlepath.errors import Notice, listing
from saddlepath.numerics import Array

MOST_R_HAT, LEAST_ESS = 1.02, 200
_INTERVAL, _SUBSAMPLE = 0.9, 4000


def summarise(names: Sequence[str], draws: Array) -> tuple[dict[str, Any], list[Notice]]:
    """`draws` is [chain, draw, parameter]. R-hat and the sample size are those of Vehtari et al. (2021)."""
    columns = dict(zip(names, np.moveaxis(draws, 2, 0), strict=True))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # about a chain that never moved
        r_hat = {name: float(array_stats.rhat(_two_or_more(own))) for name, own in columns.items()}
        ess = {
            name: float(array_stats.ess(own)) if np.ptp(own) else math.nan for name, own in columns.items()
        }
    poor = [name for name in names if not (r_hat[name] <= MOST_R_HAT and ess[name] >= LEAST_ESS)]
    poor.sort(key=lambda name: np.nan_to_num(ess[name]))
    figures = listing(
        (f"{name} (R-hat {r_hat[name]:.3f}, {ess[name]:,.0f} effective draws)" for name in poor), 4
    )
    message = (
        f"The chains have not converged for {figures}. R-hat should be at most {MOST_R_HAT}, with at least "
        f"{LEAST_ESS} effective draws. Do not rely on these numbers: ask for more 'draws'."
    )
    kept = (
        np.linspace(0, draws.shape[1] - 1, min(draws.shape[1], _SUBSAMPLE // len(draws))).round().astype(int)
    )
    return {
        "median": {name: float(np.median(own)) for name, own in columns.items()},
        "interval": {name: array_stats.hdi(own.ravel(), _INTERVAL).tolist() for name, own in columns.items()},
        "r_hat": {name: value if math.isfinite(value) else None for name, value in r_hat.items()},
        "ess": {name: value if math.isfinite(value) else None for name, value in ess.items()},
        "converged": not poor,
        "subsample": {name: own[:, kept].ravel() for name, own in columns.items()},
    }, [Notice("chains_not_converged", message)] * bool(poor)


def _two_or_more(chains: Array) -> Array:
    """A single chain is compared with itself, half against half."""
    return chains if len(chains) > 1 else chains[0, : chains.shape[1] // 2 * 2].reshape(2, -1)


def bridge_sampling(at_posterior: Array, at_normal: Array, effective: float) -> float | None:
    """The log marginal density, by the optimal bridge of Meng and Wong (1996).

    Both arrays hold log(posterior kernel / normal): at draws of the posterior, which are worth `effective`
    independent ones, and at draws of the normal, with -inf where the model has no likelihood.
    """
    if np.count_nonzero(at_normal > -np.inf) < 2:
        return None
    odds = math.log(effective / len(at_normal))

    def excess(log_density: float) -> float:
        one = special.log_expit(at_normal - log_density + odds)
        other = special.log_expit(log_density - at_posterior - odds)
        return float(
            special.logsumexp(one, b=1 / len(one)) - special.logsumexp(other, b=1 / len(other)) - odds
        )

    every = np.append(at_posterior, at_normal[at_normal > -np.inf])
    return float(optimize.brentq(excess, every.min() - 50, every.max() + 50, xtol=1e-10))
