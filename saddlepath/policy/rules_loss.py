"""The loss under a simple rule: a weighted sum of unconditional variances and covariances, at first order."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from saddlepath.errors import InvalidModel, InvalidRequest, Place, listing, positions
from saddlepath.model.description import Description
from saddlepath.model.model import Model, Setting
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import frobenius, in_range
from saddlepath.numerics.lyapunov import squares
from saddlepath.perturbation.canonical import by_klein, solve_canonical
from saddlepath.perturbation.diagnosis import counted_failure
from saddlepath.perturbation.solution import THRESHOLD, Determinacy
from saddlepath.perturbation.structure import structure_of
from saddlepath.solving import Solved, solve_model
from saddlepath.statespace.moments import autocovariances
from saddlepath.statespace.system import UNIT_ROOT, StateSpace, state_space
from saddlepath.steady.finder import SteadyOptions, SteadyState, find_steady_state

_QUICK = SteadyOptions(quick=True)
# A residual has not moved if it changes by less than this share of its equation's terms.
_UNMOVED = 1e-13
# Roots above about 0.9999 need this many squarings or more, and the general way, which keeps more digits.
_SQUARINGS = 19


class Weights(NamedTuple):
    """The loss is E y' matrix y, for the deviations y of `names`. The matrix is symmetric."""

    names: Sequence[str]
    matrix: Array

    @property
    def reward_movement(self) -> bool:
        """Whether some movement of the variables has a negative loss."""
        return bool(np.linalg.eigvalsh(self.matrix)[0] < -1e-12 * np.abs(self.matrix).max())

    def covariance(self, system: StateSpace, discount: float = 1.0) -> Array:
        """Of the weighted variables; NaN under a unit root.

        With a discount d below 1 it is (1 - d) Σ d^t cov(y(t)), from a start at the steady state.
        """
        if discount < 1:
            system = replace(system, A=math.sqrt(discount) * system.A, B=math.sqrt(discount) * system.B)
        rows = [system.variables.index(name) for name in self.names]
        units = system.units_of(rows)
        return np.asarray(autocovariances(system, 0, rows)[0] * units * units[:, None])

    def loss(self, covariance: Array) -> float:
        return float(np.vdot(self.matrix, covariance))

    def size(self, covariance: Array) -> float:
        """The loss if no term cancelled another."""
        return float(np.abs(self.matrix * covariance).sum())

    def without_variance(self, covariance: Array) -> list[str]:
        return [name for name, value in zip(self.names, covariance.diagonal(), strict=True) if value != value]


def read_weights(
    description: Description, given: Mapping[str, float] | None, overrides: Mapping[str, float]
) -> Weights:
    """A request's weights, or else the file's. That of a pair multiplies its covariance once."""
    place, pairs = Place(field="weights"), {}
    if given is None:
        own = description.simple_rule.weights
        sited = {name: value for name, value in overrides.items() if name in description.sites}
        pairs = dict(zip(own, description.evaluate(list(own.values()), sited), strict=True))
    for key, weight in (given or {}).items():
        words = key.replace(",", " ").split()
        if not 1 <= len(words) <= 2:
            raise InvalidRequest(
                f"'{key[:100]}' is neither a variable nor a pair such as 'y pi'.", place=place
            )
        positions(words, description.declared, "variable", "weights")
        if (pair := (min(words), max(words))) in pairs:
            raise InvalidRequest(f"The weight on '{key}' is given twice.", place=place)
        pairs[pair] = weight
    if unknown := [
        " ".join(dict.fromkeys(pair)) for pair, value in pairs.items() if not math.isfinite(value)
    ]:
        raise InvalidModel(f"optim_weights has no finite weight for {listing(unknown)}.")
    if not (pairs := {pair: weight for pair, weight in pairs.items() if weight}):
        hint = 'Give "weights", such as {"pi": 1, "y": 0.5}, or an optim_weights block before osr.'
        raise InvalidRequest("The loss has no weight other than zero.", hint=hint, place=place)
    names = [name for name in description.declared if any(name in pair for pair in pairs)]
    matrix = np.zeros((len(names), len(names)))
    for (first, second), weight in pairs.items():
        matrix[names.index(first), names.index(second)] += weight
    return Weights(names, (matrix + matrix.T) / 2)


class SolvedRule(NamedTuple):
    """The model under one rule."""

    setting: Setting
    steady: SteadyState
    solved: Solved
    covariance: Array  # of the weighted variables
    loss: float

    @property
    def system(self) -> StateSpace:
        return state_space(self.solved.solution, self.solved.covariance)


class RuleTrial(NamedTuple):
    """What a search needs to know of one rule."""

    loss: float
    size: float  # the loss if no term cancelled another
    roots: Determinacy
    steady: SteadyState


class RuleLoss:
    """The loss at one rule after another. A rule without a unique solution or a finite loss raises."""

    def __init__(
        self,
        model: Model,
        fixed: Mapping[str, float],
        weights: Weights,
        log_linear: bool | Sequence[str],
        options: SteadyOptions,
    ) -> None:
        self.model, self.fixed, self.weights, self.log_linear = model, fixed, weights, log_linear
        self.options, self.threshold = options, model.description.threshold or THRESHOLD
        self.evaluations = 0
        self._known: tuple[Setting, SteadyState, Array] | None = None  # the last one found, with residuals
        self._plain: _PlainLoss | None = None

    def outcome(self, rule: Mapping[str, float], steady: SteadyState | None = None) -> SolvedRule:
        """Without `steady` it is what a solve would give: the steady state owes nothing to other rules."""
        self.evaluations += 1
        setting = self.model.at({**self.fixed, **rule})
        return self._solved(
            setting, steady or self._remembered(setting, find_steady_state(setting, self.options)), True
        )

    def trial(self, rule: Mapping[str, float]) -> RuleTrial:
        self.evaluations += 1
        setting = self.model.at({**self.fixed, **rule})
        steady = self._steady(setting)
        if self._plain and self._plain.model is setting.model and (found := self._plain.at(setting, steady)):
            return found
        return self.as_trial(self._solved(setting, steady, False))

    def as_trial(self, outcome: SolvedRule) -> RuleTrial:
        roots = outcome.solved.solution.determinacy
        return RuleTrial(outcome.loss, self.weights.size(outcome.covariance), roots, outcome.steady)

    def _solved(self, setting: Setting, steady: SteadyState, diagnose: bool) -> SolvedRule:
        solved = solve_model(setting, steady, log_linear=self.log_linear, diagnose=diagnose)
        covariance = self.weights.covariance(state_space(solved.solution, solved.covariance))
        if not math.isfinite(loss := self.weights.loss(covariance)):
            names = self.weights.without_variance(covariance)
            raise InvalidRequest(
                f"A unit root leaves {listing(names)} without a finite variance, and so the loss too."
                if names
                else "The loss overflows.",
                hint="Put the weight on a growth rate or a gap, or let the rule respond to the level.",
                place=Place(field="weights"),
                variables=names,
            )
        moduli = np.abs(solved.solution.determinacy.eigenvalues)
        is_plain = (
            solved.solution.units is None and not ((moduli >= UNIT_ROOT) & (moduli <= self.threshold)).any()
        )
        if is_plain and not self._plain:
            self._plain = _PlainLoss(setting.model, self.weights, solved.logged, self.threshold)
        return SolvedRule(setting, steady, solved, covariance, loss)

    def _steady(self, setting: Setting) -> SteadyState:
        """Most rules respond to deviations, and so leave the steady state where it was."""
        if not self._known or self._known[0].model is not setting.model:
            return self._remembered(setting, find_steady_state(setting, _QUICK))
        before, steady, residuals = self._known
        description = setting.model.description
        if description.is_linear and not (self.log_linear or description.payloads("steady")):
            return steady  # no coefficient depends on it
        now, terms = setting.model.static.residuals(steady.values, setting.exogenous, setting.parameters)
        holds = (np.abs(now - residuals) <= _UNMOVED * terms).all()
        if holds and setting.closed_form.tobytes() == before.closed_form.tobytes():
            return steady
        return self._remembered(setting, find_steady_state(setting, _QUICK, steady.values))

    def _remembered(self, setting: Setting, steady: SteadyState) -> SteadyState:
        residuals = setting.model.static.residuals(steady.values, setting.exogenous, setting.parameters)[0]
        self._known = setting, steady, residuals
        return steady


class _PlainLoss:
    """The loss of a model in ordinary units and without unit roots, at half the cost of a whole solution."""

    def __init__(self, model: Model, weights: Weights, logged: Sequence[str], threshold: float) -> None:
        self.model, self._weights, self._threshold = model, weights, threshold
        self._structure = structure = structure_of(model)
        variables = model.description.variables
        self._positions = np.array([variables.index(name) for name in weights.names])
        self._rows = np.array([structure.origins.index((name, 0)) for name in weights.names])
        self._logged = np.isin(weights.names, logged) if logged else None

    def at(self, setting: Setting, steady: SteadyState) -> RuleTrial | None:
        """None where the general way is needed."""
        structure, sparsity = self._structure, self._structure.sparsity
        values = self.model.dynamic.coefficients(steady.values, setting.exogenous, setting.parameters)
        if not frobenius(values) < math.inf:
            return None
        with in_range():
            found = solve_canonical(
                sparsity, structure.coefficients(values), "auto", by_klein, self._threshold
            )
            if found.policy is None:
                raise counted_failure(found.determinacy)
            count = sparsity.partition.n_lagged
            law, weighted = found.response[sparsity.partition.lagged], found.response[self._rows]
            powers = list(islice(squares(law[:, :count], negligible=1e-10), _SQUARINGS))
            if len(powers) == _SQUARINGS:
                return None
            states = law[:, count:].dot(setting.covariance).dot(law[:, count:].T)
            for (power,), _ in powers:
                states += power.dot(states).dot(power.T)
            on_states, on_shocks = weighted[:, :count], weighted[:, count:]
            covariance = on_states.dot(states).dot(on_states.T)
            covariance += on_shocks.dot(setting.covariance).dot(on_shocks.T)
            if self._logged is not None:
                if (levels := np.where(self._logged, steady.values[self._positions], 1.0)).min() <= 0:
                    return None
                covariance /= np.outer(levels, levels)
            return RuleTrial(
                self._weights.loss(covariance), self._weights.size(covariance), found.determinacy, steady
            )
