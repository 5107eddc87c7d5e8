"""The parameters that are estimated: their priors and bounds, and coordinates that have no bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from saddlepath.errors import InvalidModel, InvalidRequest, Notice, Place, check_bounds, listing, positions
from saddlepath.estimation.priors import Density, density, evaluated
from saddlepath.forecasting.economy import Options
from saddlepath.model.description import Description, correlated, meaning, std_name
from saddlepath.model.model import Model
from saddlepath.model.values import needed_values
from saddlepath.numerics import Array

# A coordinate stops here, where its parameter is within rounding of the bound.
FARTHEST = 30.0
# A bound this many times a parameter's size away from it does not shape its coordinate.
_REMOTE = 1e4
# A start on a bound is moved in to this coordinate.
_INSIDE = 6.0
_GRID = 601
# A bound within so many standard deviations of the mode shapes the posterior.
_NEAR = 1.0


@dataclass(frozen=True)
class Estimated:
    name: str
    shape: str | None
    density: Density | None
    mean: float
    std: float  # NaN, like the mean, without a shape
    lower: float  # with the support, and with what a deviation or a correlation can be
    upper: float
    start: float
    own: float  # the model's value, or NaN

    @property
    def poles(self) -> list[float]:
        """The bounds at which the prior's density is infinite."""
        ends = filter(math.isfinite, (self.lower, self.upper))
        return [end for end in ends if self.density and self.density(end) == math.inf]

    @property
    def size(self) -> float:
        """A change that counts as large."""
        if self.std < math.inf:
            return min(self.std, self.upper - self.lower)
        return min(abs(self.mean if self.shape else self.start) or 1.0, self.upper - self.lower) / 2


class Parameters:
    """A coordinate u is a logit between two bounds, a log beyond one, and otherwise in units of the size."""

    def __init__(self, estimated: Sequence[Estimated], ends: Sequence[Sequence[float | None]] = ()) -> None:
        """`ends` are other bounds than the parameters' own to shape the coordinates, or None for none."""
        self.each, self.names = estimated, [each.name for each in estimated]
        self._densities = [(index, each.density) for index, each in enumerate(estimated) if each.density]
        self.lower, self.upper, starts, self.sizes = np.array(
            [(each.lower, each.upper, each.start, each.size) for each in estimated]
        ).T
        reach = _REMOTE * np.maximum(self.sizes, np.abs(starts))
        lower, upper = np.array(ends, float) if ends else (self.lower, self.upper)
        below, above = starts - lower < reach, upper - starts < reach
        self._both, self._one = below & above, below ^ above
        self.is_bounded = below | above
        self._origin = np.where(below, lower, np.where(above, upper, 0.0))
        away = np.maximum(np.abs(starts - self._origin), self.sizes) * np.where(below, 1, -1)
        self._unit = np.where(self._one, away, self.sizes)
        self._unit[self._both] = upper[self._both] - lower[self._both]

    def __len__(self) -> int:
        return len(self.each)

    def values(self, u: Array) -> Array:
        near = np.clip(u, -FARTHEST, FARTHEST)
        shaped = np.where(self._both, special.expit(near), np.where(self._one, np.exp(near), u))
        found: Array = self._origin + self._unit * shaped
        return found

    def coordinates(self, x: Array, farthest: float = FARTHEST) -> Array:
        share = (x - self._origin) / self._unit
        with np.errstate(all="ignore"):
            u = np.where(self._both, special.logit(np.clip(share, 0, 1)), np.log(np.maximum(share, 0)))
        found: Array = np.where(self.is_bounded, np.clip(u, -farthest, farthest), share)
        return found

    def log_slopes(self, u: Array) -> Array:
        """log |dx/du|."""
        shaped = np.where(self._both, -np.logaddexp(0, u) - np.logaddexp(0, -u), self._one * u)
        found: Array = shaped + np.log(np.abs(self._unit))
        return found

    def inside(self, x: Array) -> Array:
        """The coordinates of x, or of a point near it if it is on a bound."""
        return np.where(
            (x <= self.lower) | (x >= self.upper), self.coordinates(x, _INSIDE), self.coordinates(x)
        )

    def at_poles(self, x: Array) -> bool:
        pairs = zip(self.each, x.tolist(), strict=True)
        return any(abs(value - pole) < 1e-6 * each.size for each, value in pairs for pole in each.poles)

    def ends_for_sampling(self, mode: Array, std: Array) -> list[list[float | None]]:
        """Bounds that leave the coordinates nearly normal.

        A log of the distance to a bound that the posterior barely reaches has a long thin tail, in which a
        chain sticks. Such a bound only rejects proposals, unless the prior's density vanishes there.
        """
        ends: list[list[float | None]] = [[], []]
        for each, value, deviation in zip(self.each, mode.tolist(), std.tolist(), strict=True):
            vanishes = each.density and each.shape != "uniform"
            support = (
                (each.density.lower, each.density.upper) if each.density and vanishes else (math.inf,) * 2
            )
            for side, bound, natural in zip(ends, (each.lower, each.upper), support, strict=True):
                end = natural if abs(bound - value) > _NEAR * deviation else bound
                side.append(end if math.isfinite(end) else None)
        return ends

    def log_prior(self, x: Array) -> float:
        """As in Dynare, it is not rescaled for what the bounds cut off."""
        if not ((self.lower <= x) & (x <= self.upper)).all():
            return -math.inf
        values = x.tolist()
        return sum((each(values[index]) for index, each in self._densities), 0.0)

    @cached_property
    def _grid(self) -> tuple[Array, Array]:
        """Coordinates over each prior's mass, and the share of it below each: both are [point, parameter]."""
        middle = self.inside(np.array([each.mean if each.shape else each.start for each in self.each]))
        widths = self.sizes / np.exp(self.log_slopes(middle))
        reach = np.where(self.is_bounded, np.minimum(12 * widths, 12), 12 * widths)
        u = middle + reach * np.linspace(-1, 1, _GRID)[:, None]
        x, logs = self.values(u), self.log_slopes(u)
        for index, each in enumerate(self.each):
            if each.density:
                logs[:, index] += [each.density(value) for value in x[:, index].tolist()]
            elif not self._both[index]:
                logs[:, index] = -0.5 * np.square((u[:, index] - middle[index]) / (reach[index] / 8))
        logs[(x < self.lower) | (x > self.upper)] = -np.inf
        mass = np.cumsum(np.exp(logs - logs.max(axis=0)), axis=0)
        return u, mass / mass[-1]

    def quantiles(self, shares: Array | float) -> Array:
        """As coordinates. Without a prior, the values spread over the bounds, or else around the start."""
        u, mass = self._grid
        each = np.broadcast_to(shares, len(self))
        return np.array([np.interp(share, mass[:, at], u[:, at]) for at, share in enumerate(each)])

    @cached_property
    def spreads(self) -> Array:
        """The priors' standard deviations, roughly and in coordinates."""
        found: Array = np.maximum((self.quantiles(0.84) - self.quantiles(0.16)) / 2, 1e-8)
        return found


def parameters_of(model: Model, options: Options) -> tuple[Parameters, dict[str, float], list[Notice]]:
    """What is estimated, and those of the request's `parameters` that are not."""
    description, passed = model.description, dict(sorted(options["parameters"].items()))
    positions((name for name in passed if not correlated(name)), description.sites, "parameter", "parameters")
    overrides = {name: value for name, value in passed.items() if name in description.sites}
    given = (
        _requested(description, options["priors"])
        if "priors" in options
        else _of_file(description, overrides)
    )
    spelt = {meaning(name): name for name in passed}
    sited = [name for name in given if name in description.sites]
    own, estimated, restarted = model.own_values(sited, overrides), [], []
    for name, (shape, fields) in given.items():
        if meaning(name) in spelt:
            value = passed.pop(spelt[meaning(name)])
            restarted.append(name)
            fields = fields | {"start": value}
        estimated.append(_estimated(name, shape, fields, own.get(name, math.nan), "priors" in options))
    message = f"{listing(restarted)} is estimated, so its value under 'parameters' is only where the search "
    message += "starts. To hold it fixed, give 'priors' without it."
    return Parameters(estimated), passed, [Notice("start_from_parameters", message)] * bool(restarted)


_TAKES: dict[str | None, set[str]] = {
    None: set(),
    "normal": {"mean", "std"},
    **dict.fromkeys(("beta", "uniform"), {"mean", "std", "third", "fourth"}),  # noqa: RUF024
}
_Given = dict[str, tuple[str | None, dict[str, float]]]


def _requested(description: Description, priors: Options) -> _Given:
    given: _Given = {}
    for name, prior in priors.items():
        if pair := correlated(name):
            known = description.declared if pair[0] in description.declared else description.shocks
            kind = "variable" if known is not description.shocks else "shock"
            positions(pair, known, kind, f"priors.{name}")
            if pair[0] == pair[1] or meaning(name) in map(meaning, given):
                detail = f"Give the correlation of two different names once; see '{name}'."
                raise InvalidRequest(detail, place=Place(field="priors"))
        else:
            positions([name], description.sites, "parameter", "priors")
        fields = {field: float(value) for field, value in prior.items() if field != "shape"}
        shape, place = prior.get("shape"), Place(field=f"priors.{name}")
        idle = {"mean", "std", "third", "fourth"} - _TAKES.get(shape, {"mean", "std", "third"})
        if shape == "uniform" and fields.keys() >= {"lower", "upper"}:
            idle |= {"mean", "std"}
        if named := sorted(idle & fields.keys()):
            kind = f"this {shape} prior" if shape else "maximum likelihood, which has no 'shape'"
            raise InvalidRequest(f"'{named[0]}' of {name} does not go with {kind}.", place=place)
        given[name] = shape, fields
    return given


def _of_file(description: Description, overrides: Mapping[str, float]) -> _Given:
    given: _Given = {}
    for name, prior in description.measurement.priors.items():
        try:
            given[name] = prior.shape, evaluated(description, prior, overrides)
        except ValueError as error:
            raise InvalidModel(f"In estimated_params, for {name} {error}.") from None
    if not given:
        faults = [notice.message for notice in description.notices if notice.code == "prior_skipped"]
        if faults:
            raise InvalidModel(faults[0].replace("There is no log_prior.", "The priors cannot be read."))
        hint = "Give 'priors', or an estimated_params block in the file."
        raise InvalidRequest("There is nothing to estimate.", hint=hint, place=Place(field="priors"))
    return given


def _estimated(
    name: str, shape: str | None, fields: Mapping[str, float], own: float, asked: bool
) -> Estimated:
    field = f"priors.{name}" if asked else "model"
    try:
        prior = density(shape, fields) if shape else None
    except (ValueError, OverflowError) as error:
        kind = InvalidRequest if asked else InvalidModel
        raise kind(f"There is no such {shape} prior for {name}: {error}.", place=Place(field=field)) from None
    lower, upper = fields.get("lower", -math.inf), fields.get("upper", math.inf)
    if shape not in ("beta", "uniform"):  # a third or fourth parameter that is no support cuts the prior off
        lower, upper = max(lower, fields.get("third", lower)), min(upper, fields.get("fourth", upper))
    if prior:
        lower, upper = max(lower, prior.lower), min(upper, prior.upper)
    if correlated(name):
        lower, upper = max(lower, -1), min(upper, 1)
    elif name.startswith(std_name("")):
        lower = max(lower, 0)
    try:
        check_bounds(lower, upper, fields.get("start"), field)
    except InvalidRequest as error:
        raise InvalidRequest(
            f"For {name}, with the support of its prior: {error.detail}", place=error.place
        ) from None
    mean, std = (fields.get(moment, math.nan) if shape else math.nan for moment in ("mean", "std"))
    if prior and shape == "uniform":
        mean, std = (prior.lower + prior.upper) / 2, (prior.upper - prior.lower) / math.sqrt(12)
    others = (mean, own, (lower + upper) / 2, 0.0, lower + max(abs(lower), 1), upper - max(abs(upper), 1))
    start = fields.get("start", next((value for value in others if lower < value < upper), math.nan))
    return Estimated(name, shape, prior, mean, std, lower, upper, start, own)


def derived_from(description: Description, names: Sequence[str]) -> list[str]:
    """What the model uses that its file computes from these, outside the equations and the closed form."""
    graph, sites = description.graph, description.sites
    estimated = {(name, sites[name]) for name in names if name in sites}
    moving: set[int] = set()
    candidates = {
        name: node
        for name, node in {**description.parameters, **needed_values(description)}.items()
        if name in sites and name not in names and name not in description.set_by_closed_form
    }
    for index in graph.reachable(candidates.values()):
        op, children, payload = graph.nodes[index]
        if (op == "assigned" and payload in estimated) or not moving.isdisjoint(children):
            moving.add(index)
    used = graph.reachable([*needed_values(description).values(), *description.closed_form.values()])
    assigned = {graph.nodes[index][2] for index in used if graph.nodes[index][0] == "assigned"}
    return [name for name, node in candidates.items() if node in moving and (name, sites[name]) in assigned]


def correlations_at(description: Description, overrides: Mapping[str, float]) -> dict[str, float]:
    """Those that the file gives, of shocks and of measurement errors, by the names that a request sets."""
    measurement, found = description.measurement, {}
    deviations = {**description.deviations, **measurement.deviations}
    sited = {name: value for name, value in overrides.items() if name in description.sites}
    for (one, other), node in {**description.covariances, **measurement.covariances}.items():
        covariance, *both = description.evaluate([node, deviations[one], deviations[other]], sited)
        found[f"corr {one} {other}"] = covariance / scale if (scale := abs(math.prod(both))) else 0.0
    return found
