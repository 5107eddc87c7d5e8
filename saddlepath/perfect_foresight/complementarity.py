"""Complementarity conditions, as equations with a kink that Newton's method can cross.

With lower <= x <= upper, an equation's residual F is zero inside the bounds, at least zero at the lower one
and at most zero at the upper one. For any weight w > 0 that is the one equation

    max(min(F, w (x - lower)), w (x - upper)) = 0,

on which Newton's method is an active-set method (Hintermüller, Ito and Kunisch, 2002).
"""

import contextlib
from dataclasses import replace

import numpy as np

from saddlepath.errors import InvalidModel, NoSteadyState, NotConverged, Unsupported, listing
from saddlepath.model.description import Description
from saddlepath.model.graph import Graph
from saddlepath.model.model import Model, Setting
from saddlepath.numerics import Array
from saddlepath.perfect_foresight.newton import TOLERANCE, Attempt, newton, response
from saddlepath.perfect_foresight.stacked import FLOOR, PeriodEquations, Stacked
from saddlepath.steady.finder import SteadyState, find_steady_state

_OPEN = 1e100  # no bound; an infinite one would leave NaN in the derivatives
# Each bounded equation has these parameters, which follow the model's own.
_PARAMETERS = ("lower", "upper", "weight", "smoothing", "sign")
_LOWER, _UPPER, _WEIGHT, _SMOOTHING, _SIGN = range(5)
_AT_BOUND, _AT_REST = 1e-12, 1e-6
_PROBED_PERIODS = 21
_SMOOTHINGS = 10.0 ** -np.arange(0.5, 7, 0.5)


def _pairs(description: Description) -> list[tuple[int, str]]:
    return list(dict.fromkeys((each.row, each.variable) for each in description.complementarities))


def _with_kinks(model: Model) -> Model:
    description, graph = model.description, model.description.graph
    equations, parameters = list(description.equations), dict(description.parameters)
    for row, name in _pairs(description):
        own = [f"[{kind} {row} {name}]" for kind in _PARAMETERS]
        parameters |= dict.fromkeys(own, graph.one)
        lower, upper, weight, smoothing, turned = (graph.add("parameter", (), each) for each in own)
        variable, residual = graph.variable(name), graph.apply("mul", turned, equations[row].residual)
        for bound, sign in ((lower, 1), (upper, -1)):
            gap = graph.apply("mul", weight, graph.apply("sub", variable, bound))
            residual = _extreme(graph, residual, gap, smoothing, sign)
        equations[row] = replace(equations[row], residual=residual)
    kinked = replace(
        description, equations=equations, parameters=parameters, complementarities=(), policy=None
    )
    return Model(lambda _: kinked, model.limits)


def _extreme(graph: Graph, first: int, second: int, smoothing: int, sign: int) -> int:
    """The minimum for a `sign` of 1, and else the maximum. A `smoothing` s > 0 rounds its corner.

    The rounded minimum is zero where both are positive and their product is s², as on an interior path.
    """
    apply, number = graph.apply, graph.number
    lead = apply("mul", number(sign), apply("sub", first, second))
    chosen = apply("if_positive", lead, second, first)
    distance = apply("if_positive", lead, lead, apply("neg", lead))
    square = apply("mul", smoothing, smoothing)
    root = apply("sqrt", apply("add", apply("mul", lead, lead), apply("mul", number(4), square)))
    corner = apply("div", apply("mul", number(2 * sign), square), apply("add", root, distance))
    return apply("sub", chosen, apply("select", smoothing, corner, graph.zero))


class Bounds:
    """A model's complementarity conditions at given parameters. `model` has them in its equations."""

    def __init__(self, setting: Setting) -> None:
        self._description = description = setting.model.description
        self.model, pairs = setting.model.derived(_with_kinks), _pairs(description)
        self.rows = np.array([row for row, _ in pairs])
        self.names = [name for _, name in pairs]
        self._columns = np.array([description.variables.index(name) for name in self.names])
        self._values = np.tile([-_OPEN, _OPEN, 1.0, 0.0, 1.0], (len(pairs), 1))
        named = dict(zip(setting.model.parameter_names, setting.parameters.tolist(), strict=True))
        levels = description.graph.evaluate([each.bound for each in description.complementarities], named)
        for each, level in zip(description.complementarities, levels, strict=True):
            own = self._values[pairs.index((each.row, each.variable))]
            side, tighter = (_LOWER, np.maximum) if each.lower else (_UPPER, np.minimum)
            own[side] = tighter(own[side], level)
            if not own[_LOWER] <= own[_UPPER]:
                fault = "has no real value" if np.isnan(level) else "leaves it no value that it may take"
                raise InvalidModel(f"The bound on {each.variable} {fault}.", place=each.place)

    def imposed(self, setting: Setting) -> Setting:
        parameters = np.concatenate((setting.parameters, self._values.ravel()))
        return replace(setting, model=self.model, parameters=parameters)

    def steady_state(self, setting: Setting) -> SteadyState:
        """That of the equations as written if it keeps the bounds, and else one where some bound binds."""
        with contextlib.suppress(NoSteadyState):
            plain = find_steady_state(setting)
            inside = plain.values[self._columns].clip(self._values[:, _LOWER], self._values[:, _UPPER])
            if np.allclose(inside, plain.values[self._columns], TOLERANCE, _AT_BOUND):
                return plain
            rest = np.concatenate((plain.values, setting.exogenous))
            self._orient(rest, setting.parameters, np.ones(len(plain.values)))
            bounded, guess = self.imposed(setting), plain.values.copy()
            guess[self._columns] = inside
            return find_steady_state(replace(bounded, guess=guess, closed_form=np.full(len(guess), np.nan)))
        return find_steady_state(self.imposed(setting))

    def system(self, periods: int, terminal: Array, parameters: Array, units: Array) -> Stacked:
        """The weights make a variable's distance from its bound comparable with its equation's residual."""
        self._orient(terminal, parameters, units)
        equations = self.model.derived(PeriodEquations)
        constants = np.concatenate((terminal, parameters, self._values.ravel()))
        single = self._changed(Stacked(equations, 1, constants, units), lower=-_OPEN, upper=_OPEN)
        at_rest = np.tile(terminal, (equations.lags + 1 + equations.leads, 1))
        slopes, scale = single.slopes(at_rest)
        sizes = np.maximum(np.abs(terminal[: equations.size]), units)
        terms = np.abs(slopes[0]) * sizes[equations.columns[equations.slope_terms]]
        weights = np.bincount(equations.slope_rows, terms, equations.size)[self.rows] / sizes[self._columns]
        self._values[:, _WEIGHT] = np.where(np.isfinite(weights) & (weights > 0), weights, 1.0)
        self._sizes, self._at_rest = sizes[self._columns], (single.residuals(at_rest) / scale)[0, self.rows]
        system = Stacked(equations, periods, constants, units)
        system.bounded = self.rows.tolist()
        return self._changed(system, weight=self._values[:, _WEIGHT])

    def by_smoothing(self, system: Stacked, path: Array) -> Attempt:
        """Follows paths inside the bounds, on which no wrong choice of bound periods can hold the search."""
        for share in _SMOOTHINGS:
            smooth = self._changed(system, smoothing=share * self._sizes * self._values[:, _WEIGHT])
            if (attempt := newton(smooth, path, iterations=20)).solved:
                path = attempt.path
        return newton(system, path)

    def unconstrained(self, system: Stacked) -> Stacked:
        """The system in which each condition stays as it is in the terminal state, whatever the bounds.

        An equation that holds there always holds. A multiplier that is at its bound there stays at it.
        """
        lower, upper = self._values[:, _LOWER], self._values[:, _UPPER]
        held = np.where(self._at_rest > 0, lower, upper)
        is_held = (np.abs(self._at_rest) > _AT_REST) & (np.abs(held) < _OPEN)
        return self._changed(
            system, lower=np.where(is_held, held, -_OPEN), upper=np.where(is_held, held, _OPEN)
        )

    def checked(self, system: Stacked, path: Array) -> dict[str, Array]:
        """Where each variable is at a bound, to which it is set exactly. Raises if a condition fails."""
        written = self._changed(system, lower=-_OPEN, upper=_OPEN)
        errors = (written.residuals(path) / written.slopes(path)[1])[:, self.rows]
        cells, (lower, upper) = path[system.unknown], self._values[:, :2].T
        values = cells[:, self._columns]
        sizes = np.abs(values).max(axis=0) + FLOOR * np.minimum(system.units[self._columns], 1.0)
        near = sizes * np.where(np.abs(errors) > TOLERANCE, 10 * TOLERANCE, _AT_BOUND)
        low, high = values <= lower + near, values >= upper - near
        holds = ((errors <= 10 * TOLERANCE) | low) & ((errors >= -10 * TOLERANCE) | high)
        holds &= np.abs(values - values.clip(lower, upper)) <= 10 * TOLERANCE * sizes
        for period, pair in np.argwhere(~holds).tolist():
            equation = self._description.equations[self.rows[pair]]
            raise NotConverged(
                f"The path fails its check: in period {period + 1}, {equation.label} and the bound on "
                f"{self.names[pair]} do not meet their complementarity condition.",
                hint="Choose units in which the equation's terms and the variable are nearer to 1.",
                place=equation.place,
                period=period + 1,
            )
        binding: dict[str, Array] = {}
        for pair, (name, column) in enumerate(zip(self.names, self._columns, strict=True)):
            cells[low[:, pair], column], cells[high[:, pair], column] = lower[pair], upper[pair]
            binding[name] = binding.get(name, False) | low[:, pair] | high[:, pair]
        return binding

    def _orient(self, rest: Array, parameters: Array, units: Array) -> None:
        """A planner's condition has the sign that a bound needs if the objective is a loss.

        A loss is convex along the paths that the model allows, so there a variable rises with the residual
        of its own condition. Under a utility it falls, and the conditions are turned round.
        """
        if not (policy := self._description.policy):
            return
        equations = self.model.derived(PeriodEquations)
        constants = np.concatenate((rest, parameters, self._values.ravel()))
        system = Stacked(equations, _PROBED_PERIODS, constants, units)
        system = self._changed(system, lower=-_OPEN, upper=_OPEN, sign=1.0)
        path = np.tile(rest, (equations.lags + _PROBED_PERIODS + equations.leads, 1))
        pushed = np.zeros((_PROBED_PERIODS, equations.size))
        pushed[_PROBED_PERIODS // 2, self.rows] = 1.0
        sign = np.sign(response(system, path, pushed)[_PROBED_PERIODS // 2, self._columns].sum())
        if abs(sign) != 1:
            raise Unsupported(
                f"The bound on {listing(self.names)} needs to know whether the planner's objective is a loss "
                "or a utility, and near the steady state it has no curvature that would tell.",
                hint="Check that the planner can move that variable, and that the objective depends on it.",
                place=policy.place,
            )
        self._values[:, _SIGN] = sign

    def _changed(self, system: Stacked, **changes: Array | float) -> Stacked:
        constants = system.constants.copy()
        own = constants[-self._values.size :].reshape(self._values.shape)
        for kind, values in changes.items():
            own[:, _PARAMETERS.index(kind)] = values
        return system.with_constants(constants)
