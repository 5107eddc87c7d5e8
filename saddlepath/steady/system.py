"""The static equations at given parameters, and the measure of how nearly a point solves them."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from saddlepath.errors import Notice
from saddlepath.model.compiled import StaticEquations
from saddlepath.model.model import Model, Setting
from saddlepath.numerics import Array
from saddlepath.steady.roles import Roles, roles_of

CONVERGED = 1e-14
ACCEPTED = 1e-9
# A variable that may be zero counts as at least this large.
_SMALLEST_SIZE = 1e-3
# Rounding in an equation's terms is forgiven up to this share of ACCEPTED.
_ROUNDING_SHARE = 1e-4
_SECONDS = 20.0
_PERTURBATION = 1e-8


class Point(NamedTuple):
    x: Array
    residuals: Array
    rounding: Array
    derivatives: Array
    errors: Array  # for each equation, the relative change in the variables that would make it hold
    error: float  # the largest, infinite where an equation or a derivative has no value


class Budget:
    """Limits a search by counted work, so that its answer is repeatable. The clock is only a backstop."""

    def __init__(self, work: float) -> None:
        self.left = work
        self.timed_out = False
        self._deadline = time.monotonic() + _SECONDS

    def spend(self, unknowns: int) -> None:
        self.left -= 1 + (unknowns / 40) ** 2 + (unknowns / 100) ** 3

    @property
    def spent(self) -> bool:
        self.timed_out |= self.left > 0 and time.monotonic() > self._deadline
        return self.left <= 0 or self.timed_out


class StaticSystem:
    def __init__(self, setting: Setting, static: StaticEquations, roles: Roles) -> None:
        self.setting, self.static, self.roles, self.size = setting, static, roles, static.size
        self.exogenous, self.parameters = setting.exogenous, setting.parameters
        self.rows, self.columns = static.by_equation.rows, static.by_equation.columns
        self.start = roles.default  # a search puts its guesses here: they show what sizes to expect
        self._floor = np.where(roles.positive, 0.0, _SMALLEST_SIZE)
        self._bounded = bool(static.description.bounds)

    def at(self, exogenous: Array, parameters: Array) -> "StaticSystem":
        system = StaticSystem(
            replace(self.setting, exogenous=exogenous, parameters=parameters), self.static, self.roles
        )
        system.start = self.start
        return system

    def point(self, x: Array) -> Point:
        """Evaluates the equations, and measures each residual against the equation's derivatives.

        These vanish along with the terms, so a point where output and capital are near zero does not pass.
        """
        residuals, magnitudes, derivatives = self.static.by_equation.evaluate(
            x, self.exogenous, self.parameters
        )
        rounding = _ROUNDING_SHARE * magnitudes + 1e-300
        if rounding @ rounding > 1:
            # Terms that have run off toward infinity would excuse any residual.
            rounding = np.minimum(rounding, np.maximum(self.magnitudes_at_start, 1.0))
        scale = self.sensitivity(derivatives, np.abs(x) + self._floor) + rounding
        errors = np.abs(residuals) / scale + 0 * scale
        error = float(errors.max())
        if math.isnan(error):
            errors[np.isnan(errors)] = error = math.inf
        return Point(x, residuals, rounding, derivatives, errors, error)

    @cached_property
    def magnitudes_at_start(self) -> Array:
        magnitudes = self.static.by_equation.evaluate(self.start, self.exogenous, self.parameters)[1]
        return np.where(np.isfinite(magnitudes), magnitudes, 0.0)

    def equation_sizes(self, point: Point) -> Array:
        """Each equation's size with no floor under the variables, so in whatever units they come."""
        scale: Array = self.sensitivity(point.derivatives, np.abs(point.x)) + point.rounding
        return scale

    def unit_free_errors(self, point: Point) -> Array:
        """Errors against `equation_sizes`. Rounding in the parameters is forgiven, as in log(beta*R)."""
        if point.error == 0:
            return point.errors
        scale = self.equation_sizes(point)
        errors: Array = np.abs(point.residuals) / scale
        if not errors.max() <= ACCEPTED:
            errors = np.abs(point.residuals) / (scale + _ROUNDING_SHARE * self.elasticities(point)[0])
            errors[np.isinf(point.errors) | np.isnan(errors)] = math.inf
        return errors

    def elasticities(self, point: Point, of_variables: bool = False) -> list[Array]:
        """What the residuals, and their derivatives, gain from a relative change in the parameters."""
        x = perturbed(point.x) if of_variables else point.x
        moved = self.static.by_equation.evaluate(
            x, perturbed_parameters(self.exogenous), perturbed_parameters(self.parameters)
        )
        changes = (moved[0] - point.residuals, moved[2] - point.derivatives)
        return [np.where(np.isfinite(change), np.abs(change) / _PERTURBATION, 0.0) for change in changes]

    def sensitivity(self, derivatives: Array, sizes: Array) -> Array:
        return np.bincount(self.rows, np.abs(derivatives) * sizes[self.columns], self.size)

    def terms(self, x: Array) -> list[Array]:
        """The terms and their derivatives."""
        return self.static.by_term.evaluate(x, self.exogenous, self.parameters)

    def default(self) -> Array:
        x, targets = self.roles.default.copy(), self.parameters[self.roles.targets]
        x[self.roles.with_target] = np.where(targets > 0, targets, x[self.roles.with_target])
        return x

    def with_expectations(self, x: Array) -> Array:
        """Fills in the hidden variables, a planner's multipliers among them."""
        static, given = self.static, (self.exogenous, self.parameters)
        x = static.with_expectations(x, *given) if static.description.hidden else x
        return static.with_multipliers(x, *given)[0] if static.description.multipliers else x

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.static.lower, self.static.upper) if self._bounded else x


def static_system(setting: Setting) -> StaticSystem:
    return StaticSystem(setting, setting.model.static, setting.model.derived(_roles))


def _roles(model: Model) -> Roles:
    return roles_of(model.static)


def perturbed_parameters(parameters: Array) -> Array:
    """Moves each by a share of about 1e-8, except whole numbers, which may be switches or exponents."""
    return np.where(parameters == np.round(parameters), parameters, perturbed(parameters))


def perturbed(x: Array) -> Array:
    """Moves each value by a share of about 1e-8. A zero stays, since nothing shows its units."""
    moved: Array = x + x * _PERTURBATION * generic_numbers(len(x))
    return moved


@lru_cache(maxsize=256)
def generic_numbers(count: int) -> Array:
    """Numbers near 1 with no simple relation between them, so that nothing cancels by chance."""
    numbers: Array = 1.5 + np.cos(np.arange(count) + count)
    numbers.flags.writeable = False
    return numbers


@dataclass(frozen=True)
class SteadyOptions:
    method: str = "auto"  # or hybrid
    from_scratch: bool = False
    seed: int = 0
    quick: bool = False  # no restarts: for callers that try many points, most of them without a steady state
    local: bool = False  # nothing but Newton's steps from the start that the caller gives


@dataclass(frozen=True)
class SteadyState:
    values: Array  # of every variable, the hidden ones last
    residual: float  # the largest, in the equations' own units
    found_by: str
    notices: Sequence[Notice] = ()
