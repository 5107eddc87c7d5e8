"""The densities of priors, which are given by their mean and standard deviation as in Dynare."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from scipy import optimize, special

from saddlepath.errors import Notice, listing
from saddlepath.model.description import Description, Prior, correlated, std_name
from saddlepath.model.model import Setting
from saddlepath.model.values import UnknownValues, covariance_name

LogDensity = Callable[[float], float]


@dataclass(frozen=True)
class Density:
    """`standard` is the log density of (x - `lower`) / `width`, on the support from `lower` to `upper`."""

    standard: LogDensity
    lower: float = -math.inf
    upper: float = math.inf
    width: float = 1.0

    def __call__(self, x: float) -> float:
        if not self.lower <= x <= self.upper:
            return -math.inf
        shifted = x - self.lower if math.isfinite(self.lower) else x
        return self.standard(shifted / self.width) - math.log(self.width)


def density(shape: str, given: Mapping[str, float]) -> Density:
    """`given` has the fields of a `Prior`. Raises ValueError, with the reason, if no density has them."""
    mean, std = given.get("mean", math.nan), given.get("std", math.nan)
    if shape == "uniform":
        if not math.isnan(mean + std) and given.keys() & {"third", "fourth"}:
            raise ValueError("it has both moments and a support")
        half = math.sqrt(3) * std
        ends = (given.get("lower", math.nan), given.get("upper", math.nan))
        ends = ends if math.isnan(mean + std) else (mean - half, mean + half)
        lower, upper = given.get("third", ends[0]), given.get("fourth", ends[1])
        if not 0 < upper - lower < math.inf:
            raise ValueError("it has no finite support")
        return Density(lambda _: 0.0, lower, upper, upper - lower)
    if not (math.isfinite(mean) and std > 0 and (std < math.inf or shape.startswith("inv_gamma"))):
        raise ValueError("it needs a finite mean and a positive standard deviation")
    if shape == "normal":
        return Density(lambda x: -0.5 * ((x - mean) / std) ** 2 - math.log(std * math.sqrt(2 * math.pi)))
    lower, upper = given.get("third", 0.0), given.get("fourth", 1.0) if shape == "beta" else math.inf
    if not (math.isfinite(lower) and lower < mean < upper):
        raise ValueError("its mean lies outside its support")
    width = upper - lower if shape == "beta" else 1.0
    return Density(_SHAPES[shape]((mean - lower) / width, std / width), lower, upper, width)


def _log_power(x: float, power: float) -> float:
    return power * math.log(x) if x > 0 else float(special.xlogy(power, 0))


def _beta(mean: float, std: float) -> LogDensity:
    if not (total := mean * (1 - mean) / std**2 - 1) > 0:
        raise ValueError("no beta distribution with that mean has so large a standard deviation")
    a, b = mean * total, (1 - mean) * total
    constant = float(special.betaln(a, b))
    return lambda x: _log_power(x, a - 1) + _log_power(1 - x, b - 1) - constant


def _gamma(mean: float, std: float) -> LogDensity:
    shape, scale = (mean / std) ** 2, std**2 / mean
    constant = math.lgamma(shape) + shape * math.log(scale)
    return lambda x: _log_power(x, shape - 1) - x / scale - constant


def _inverse_gamma(shape: float, scale: float) -> LogDensity:
    constant = shape * math.log(scale) - math.lgamma(shape)
    return lambda x: constant - (shape + 1) * math.log(x) - scale / x if x else -math.inf


def _inv_gamma2(mean: float, std: float) -> LogDensity:
    shape = 2 + (mean / std) ** 2
    return _inverse_gamma(shape, mean * (shape - 1))


def _inv_gamma(mean: float, std: float) -> LogDensity:
    """The square has an inverse gamma distribution, of shape a and scale b.

    Then E x = sqrt(b) Gamma(a - 1/2) / Gamma(a), and E x² = b / (a - 1).
    """

    def excess(log_above_one: float) -> float:
        ratio = special.poch(0.5 + math.exp(log_above_one), 0.5)
        return float(2 * math.log(ratio) - log_above_one - math.log1p((std / mean) ** 2))

    shape = 1.0 if std == math.inf else 1 + math.exp(optimize.brentq(excess, -200, 30, xtol=1e-14))
    of_square = _inverse_gamma(shape, float(mean * special.poch(shape - 0.5, 0.5)) ** 2)
    return lambda x: of_square(x * x) + math.log(2 * x) if x else -math.inf


def _weibull(mean: float, std: float) -> LogDensity:
    def excess(inverse: float) -> float:
        return math.lgamma(1 + 2 * inverse) - 2 * math.lgamma(1 + inverse) - math.log1p((std / mean) ** 2)

    shape = 1 / optimize.brentq(excess, 1e-7, 100, xtol=1e-15)
    scale = mean / math.gamma(1 + 1 / shape)
    return lambda x: float(
        math.log(shape / scale) + special.xlogy(shape - 1, x / scale) - (x / scale) ** shape
    )


_SHAPES = {
    "beta": _beta,
    "gamma": _gamma,
    "inv_gamma": _inv_gamma,
    "inv_gamma2": _inv_gamma2,
    "weibull": _weibull,
}


def log_prior(setting: Setting) -> tuple[float | None, list[Notice]]:
    """Of the file's priors, at the values in force. It is None where a warning says why."""
    description, total, ruled_out, beyond = setting.model.description, 0.0, [], []
    priors = {name: prior for name, prior in description.measurement.priors.items() if prior.shape}
    for name, prior in priors.items():
        try:
            given, value = evaluated(description, prior, setting.overrides), value_in_force(setting, name)
            found = density(prior.shape or "", given)(value)
        except (ValueError, OverflowError) as error:
            return None, [Notice("prior_skipped", f"There is no log_prior, since for {name} {error}.")]
        total += found
        if not math.isfinite(found):
            ruled_out.append(f"{name} = {value:g}")
        elif not given.get("lower", -math.inf) <= value <= given.get("upper", math.inf):
            beyond.append(f"{name} = {value:g}")
    if ruled_out:
        message = f"There is no log_prior: the prior's density is zero or infinite at {listing(ruled_out)}."
        return None, [Notice("outside_prior", message)]
    message = f"An estimation could not reach {listing(beyond)}, which is beyond the bounds in the file."
    return total, [Notice("outside_prior", message)] if beyond else []


def evaluated(description: Description, prior: Prior, overrides: Mapping[str, float]) -> dict[str, float]:
    """The numbers in a line of estimated_params. Raises ValueError if one that matters is not known."""
    fields = {field: node for field, node in prior.values.items() if field != "jump_scale"}
    causes = UnknownValues(description, overrides).causes(fields)
    if unknown := [cause for field, cause in causes.items() if field != "start"]:
        raise ValueError(f"a value of the prior is not known: {unknown[0].reason}")
    values = description.evaluate(list(fields.values()), overrides)
    return {field: value for field, value in zip(fields, values, strict=True) if not math.isnan(value)}


def value_in_force(setting: Setting, name: str) -> float:
    if pair := correlated(name):
        given = {frozenset(correlated(key) or ()): value for key, value in setting.correlations.items()}
        scale = math.prod(abs(setting.value_of(std_name(each))) for each in pair)
        own = setting.value_of(covariance_name((min(pair), max(pair)))) / scale if scale else 0.0
        return given.get(frozenset(pair), own)
    if name.startswith(std_name("")):
        return abs(setting.value_of(name))
    if math.isnan(value := setting.named_parameters().get(name, math.nan)):
        raise ValueError("the model has no value")
    return value
