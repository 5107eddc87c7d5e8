"""Levels that the static equations leave free, as a unit root does, and the guesses that choose them."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from saddlepath.errors import Notice, SaddlepathError, listing
from saddlepath.numerics import Array
from saddlepath.numerics.continuation import continue_to_one
from saddlepath.perturbation.solver import solve_linear
from saddlepath.perturbation.structure import structure_of
from saddlepath.steady.acceptance import Accepted, accept
from saddlepath.steady.failure import TREND_HINT
from saddlepath.steady.newton import newton
from saddlepath.steady.subsystem import Block, Subsystem, levenberg, whole_block
from saddlepath.steady.system import ACCEPTED, Budget, Point, StaticSystem, generic_numbers
from saddlepath.steady.units import TINY, guessed_units

UNIT_ROOT = "unit_root"
_SHORTEST_STRIDE = 1 / 256
# Roots within this of 1 count toward a variable's share in the unit roots.
_NEAR_ONE = 1e-5
_MOST_GUESSES = 12


def has_dynamics(system: StaticSystem, x: Array) -> bool:
    """Whether the dynamic equations have derivatives here. With p/p(-1), they have none at p = 0."""
    if not (system.roles.positive_in_dynamics & (np.abs(x) < TINY)).any():
        return True
    coefficients = dated_derivatives(system, np.where(np.abs(x) < TINY * guessed_units(system), 0.0, x))
    return coefficients is None or bool(np.isfinite(coefficients).all())


def dated_derivatives(system: StaticSystem, x: Array) -> Array | None:
    """The dynamic coefficients, or None if leads and lags pass the limits. A steady state may still exist."""
    try:
        return system.setting.model.dynamic.derivatives(x, system.exogenous, system.parameters)
    except SaddlepathError:
        return None


class FreeLevels:
    """Holds one variable for each free direction at its guess, and lets the others follow.

    First come the variables that carry the unit root, such as money and not the price that follows it.
    """

    def __init__(self, system: StaticSystem, guesses: Array, held: Array | None = None) -> None:
        self._system, self._guesses, self._guessed = system, guesses, np.isfinite(guesses)
        self._held = np.zeros(system.size, bool) if held is None else held
        self._description = system.static.description

    def settle(self, found: Accepted, is_start: bool, missing_is_zero: bool) -> tuple[Accepted, list[Notice]]:
        """`is_start` says that the point is the user's own start, which is then kept if it can be."""
        system = self._system
        if not found.jacobian.nullity:
            return found, []
        # Without dynamic derivatives the choice of anchors is rough, so it is made again after moving.
        for _ in range(2):
            valid = has_dynamics(system, found.point.x)
            anchors = self._anchors(found, settled=is_start and valid)
            if not (is_start and valid):
                found = self._anchored(found, anchors, missing_is_zero) or found
            if valid or not found.jacobian.nullity:
                break
            is_start = False
        return found, [self._notice(found, anchors)] if found.jacobian.nullity else []

    def _anchors(self, found: Accepted, settled: bool) -> Array:
        """Chooses the variables to hold: one for each free direction, and independent of one another."""
        declared = np.arange(self._system.size) < len(self._description.declared)
        free, basis = found.jacobian.free, found.jacobian.null_space
        guessed = free & self._guessed
        shares = self._unit_root_shares(
            found, rough=settled or not (guessed & ~self._kept(found.point)).any()
        )
        anchors = np.zeros(len(free), bool)
        taken = np.zeros((0, basis.shape[1]))
        order = np.lexsort((-shares, ~guessed, ~declared))
        for index in order[free[order]]:
            rest = basis[index] - (taken @ basis[index]) @ taken
            if (square := rest @ rest) > 1e-10 * (basis[index] @ basis[index]):
                anchors[index], taken = True, np.vstack((taken, rest / square**0.5))
            if len(taken) == basis.shape[1]:
                break
        return anchors

    def _kept(self, point: Point) -> Array:
        kept: Array = np.abs(point.x - self._guesses) <= 1e-7 * np.abs(self._guesses)
        return kept

    def _unit_root_shares(self, found: Accepted, rough: bool) -> Array:
        """Each variable's share in the unit roots of the solution: its participation factor.

        Failing that, a variable that the model measures against its own steady state comes first, and then
        one with a lag.
        """
        system, description = self._system, self._description
        lagged, uses_steady_state = system.static.lagged, system.static.uses_steady_state
        shares = 1e-3 * (lagged + 2.0 * uses_steady_state)
        if rough or (found.jacobian.free & (lagged | uses_steady_state)).sum() <= found.jacobian.nullity:
            return shares
        coefficients = dated_derivatives(system, found.point.x)
        if coefficients is None or not np.isfinite(coefficients).all():
            return shares
        model = system.setting.model
        structure = structure_of(model)
        coefficients = model.dynamic.coefficients(found.point.x, system.exogenous, system.parameters)
        try:
            transition = solve_linear(structure, coefficients, diagnose=False).state_transition
            resolvent = np.linalg.inv((1 + _NEAR_ONE) * np.eye(len(transition)) - transition)
        except (SaddlepathError, np.linalg.LinAlgError):
            return shares
        position = {name: index for index, name in enumerate(description.variables)}
        parts = np.zeros(system.size)
        for row, share in zip(structure.state_rows, _NEAR_ONE * resolvent.diagonal(), strict=True):
            if (name := structure.origins[row][0]) in position:
                parts[position[name]] += share
        return shares + np.round(np.abs(parts), 2)

    def _anchored(self, found: Accepted, anchors: Array, missing_is_zero: bool) -> Accepted | None:
        """An anchor without a guess stays where it is, unless the dynamic equations have no value there."""
        system = self._system
        here = np.where(missing_is_zero & ~system.roles.positive, 0.0, found.point.x)
        starts = [here] if self._guessed[anchors].all() else [here, system.start, np.ones(system.size)]
        for start in starts:
            wanted = system.clip(np.where(self._guessed, self._guesses, start))
            if np.array_equal(wanted[anchors], found.point.x[anchors]):
                moved: Iterator[Accepted | None] = iter([found])
            else:
                points = self._attempts(found.point, anchors, wanted)
                moved = (self._accepted(point, anchors) for point in points)
            for each in moved:
                if each and has_dynamics(system, each.point.x):
                    return each
        return None

    def _accepted(self, point: Point, anchors: Array) -> Accepted | None:
        polished = accept(self._system, point, self._held | anchors)
        return polished and accept(self._system, polished.point, self._held)

    def _attempts(self, point: Point, anchors: Array, wanted: Array) -> Iterator[Point]:
        system, held = self._system, self._held | anchors
        start = np.where(anchors, wanted, np.where(self._held, point.x, system.start))
        if has_dynamics(system, point.x):
            yield self._followed(point, anchors, wanted)
        yield newton(system, system.point(start), held=held)
        if not held.all():
            block = Block(whole_block(system).equations, np.flatnonzero(~held))
            subsystem = Subsystem(system, block, start, system.roles.positive, np.ones(system.size, bool))
            yield newton(
                system, system.point(levenberg(subsystem, Budget(2000 + 100 * system.size))), held=held
            )

    def _followed(self, point: Point, anchors: Array, wanted: Array) -> Point:
        """Moves the anchors by continuation, and by equal factors where they keep their signs."""
        system, first = self._system, point.x

        def attempt(share: float, solved: Point) -> tuple[Point, bool]:
            between = np.where(
                first * wanted > 0, first * (wanted / first) ** share, first + share * (wanted - first)
            )
            x = np.where(anchors, wanted if share == 1 else between, solved.x)
            trial = newton(system, system.point(x), iterations=10, held=self._held | anchors)
            return trial, trial.error <= ACCEPTED

        return continue_to_one(attempt, point, first=1.0, shortest=_SHORTEST_STRIDE)[0]

    def _notice(self, found: Accepted, anchors: Array) -> Notice:
        free, kept = found.jacobian.free, self._kept(found.point)

        def names(chosen: Array) -> str:
            return listing(compress(self._description.declared, chosen.tolist()), len(chosen))

        if self._description.multipliers and not names(free):
            hidden = listing(compress(self._description.variables, free.tolist()))
            return Notice(UNIT_ROOT, f"The planner's conditions leave the steady state of {hidden} free.")
        sentences = [
            f"The steady state is not unique: the static equations leave {names(free)} free, "
            "as a unit root does."
        ]
        # Every guess that was kept chose the level, but a long list is cut down to the anchors.
        if chosen := names(free & kept & (anchors | ((free & kept).sum() <= _MOST_GUESSES))):
            sentences.append(f"The level comes from your guess for {chosen}.")
        if lost := names(anchors & self._guessed & ~kept):
            sentences.append(f"The point is arbitrary: none was found at your guess for {lost}.")
        if open_ended := names(anchors & ~self._guessed):
            sentences.append(f"The point is arbitrary: give {open_ended} a guess to choose it.")
        if self._moves_responses(found):
            sentences.append("The responses in levels depend on it.")
        return Notice(UNIT_ROOT, " ".join(sentences))

    def _moves_responses(self, found: Accepted) -> bool:
        """Whether the linearised equations change along a free direction, by more than a factor each."""
        system, jacobian = self._system, found.jacobian
        if system.roles.is_linear:
            return False
        direction = (
            jacobian.null_space @ generic_numbers(jacobian.nullity) * jacobian.sizes * found.jacobian.free
        )
        direction /= (np.abs(direction) / np.maximum(np.abs(found.point.x), guessed_units(system))).max()
        here, near, far = (
            dated_derivatives(system, found.point.x + share * direction) for share in (0, 1e-6, 2e-6)
        )
        if here is None or near is None or far is None or np.array_equal(here, near):
            return False
        rows, by_size = system.setting.model.dynamic.term_equations, np.argsort(np.abs(here))
        largest = np.zeros(system.size, int)
        largest[rows[by_size]] = by_size
        once, twice = (moved * (here / moved)[largest[rows]] - here for moved in (near, far))
        # Unlike rounding, a real change doubles with the step.
        return bool(
            ((np.abs(once) > 1e-9 * np.abs(here)) & (np.abs(twice - 2 * once) < 1e-3 * np.abs(once))).any()
        )


def collapsed_trends(system: StaticSystem, x: Array) -> list[Notice]:
    """Warns of each variable that is zero only because it has a trend, as with `P = P(-1)*pi`."""
    at_zero = (x == 0) & (system.start != 0) & system.static.lagged
    if not at_zero.any() or (coefficients := dated_derivatives(system, x)) is None:
        return []
    description, dynamic = system.static.description, system.setting.model.dynamic
    rows, names, leads = dynamic.term_equations, dynamic.term_names, dynamic.term_leads
    # Only equations in which a single variable has any effect are looked at.
    felt = np.zeros((system.size, system.size + len(system.exogenous)), bool)
    felt[rows[coefficients != 0], names[coefficients != 0]] = True
    felt = felt[:, : system.size]
    notices = []
    for row, index in np.argwhere(felt & at_zero & (felt.sum(axis=1) == 1)[:, None]).tolist():
        own, others = (rows == row) & (names == index), (rows == row) & (names != index)
        if leads[own].max() > 0 or not np.isfinite(coefficients[own]).all():
            continue
        ignores_others = others.any() and not coefficients[others].any()
        if ignores_others:
            # The others must count once the level is not zero. A square of theirs at zero would not.
            elsewhere = dated_derivatives(system, np.where(at_zero, system.start, x))
            ignores_others = elsewhere is None or elsewhere[others].any()
        root = _largest_root(np.bincount(-leads[own], coefficients[own]))
        if root > 1 + 1e-9 or (ignores_others and 0 < root < 1 - 1e-9):
            name, label = description.variables[index], description.equations[row].label
            change = f"{'grows' if root > 1 else 'shrinks'} by {100 * abs(root - 1):.3g}% a period"
            message = f"The steady state has {name} = 0, because by {label} any other level {change}. "
            notices.append(Notice("trend_at_zero", f"{message}The model has a trend. {TREND_HINT}"))
    return notices


def _largest_root(polynomial: Array) -> float:
    """The largest real root, or 0 if there is none."""
    if len(polynomial) == 2 and polynomial[0]:
        return float(-polynomial[1] / polynomial[0])
    roots = np.roots(polynomial)
    return float(roots.real[roots.imag == 0].max(initial=0))
