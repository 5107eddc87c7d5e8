"""What a planner attains: the value of the objective, and the multipliers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from saddlepath.errors import NotConverged, Notice, SaddlepathError
from saddlepath.higher_order.long_run import LongRun
from saddlepath.higher_order.pruned import PrunedSystem
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.model.compiled import ObjectiveExpansion
from saddlepath.model.description import Dated, Description
from saddlepath.model.model import Setting
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import frobenius, in_range
from saddlepath.numerics.lyapunov import solve_tensor_stein
from saddlepath.numerics.tensors import times
from saddlepath.perturbation.structure import structure_of
from saddlepath.solving import Solved
from saddlepath.statespace.moments import autocovariances
from saddlepath.statespace.simulation import Start, start_of
from saddlepath.statespace.system import StateSpace, state_space

# An eigenvalue of the scaled Hessian is rounding below the first, and a discounted sum's residual the second.
_NO_WEIGHT, _SUMMED = 1e-13, 1e-6


class Gains(NamedTuple):
    """What shocks and the start add to the objective's steady value. NaN is a value that does not exist."""

    mean: float  # in one period, on average
    conditional: float  # discounted, from histval or the steady state, with shocks from the second period on
    from_zero: float  # the same, with the multipliers starting at zero


def multipliers(description: Description, steady_state: Sequence[float]) -> dict[str, Any]:
    """A result's `multipliers`, if it has any, from steady values that end with theirs."""
    if not (names := description.multipliers):
        return {}
    return {"multipliers": {"steady_state": dict(zip(names, steady_state[-len(names) :], strict=True))}}


def with_hidden_shown(description: Description, solved: Solved) -> Solved:
    solution = solved.solution
    on_states, on_shocks = np.split(
        solution.hidden.reshape(description.hidden, len(solution.states) + len(solution.shocks)),
        [len(solution.states)],
        axis=1,
    )
    units = solution.units
    whole = replace(
        solution,
        variables=description.variables,
        transition=np.vstack((solution.transition, on_states)),
        impact=np.vstack((solution.impact, on_shocks)),
        units=None
        if units is None
        else np.insert(units, len(solution.variables), np.ones(description.hidden)),
    )
    return replace(solved, solution=whole)


def policy_report(
    setting: Setting, solved: Solved, higher: HigherOrder | None = None
) -> tuple[dict[str, Any], list[Notice]]:
    """A result's `policy`, with the warnings that explain its nulls."""
    description, steady = setting.model.description, np.array([*solved.steady_state.values(), *solved.hidden])
    policy = description.policy
    assert policy
    objective = setting.model.objective.at(steady, setting.exogenous, setting.parameters)
    gains, notices = _gains(setting, solved, higher, steady, objective)
    periods = 1 / (1 - objective.discount) if objective.discount < 1 else math.nan
    if objective.discount == 1:
        message = (
            "With a discount of 1 the planner's objective has no finite sum, so it is given for one period."
        )
        notices.append(Notice("welfare_undefined", message))
    values = {
        "steady_state": objective.value,
        "mean": objective.value + gains.mean,
        "unconditional": (objective.value + gains.mean) * periods,
        "conditional": objective.value * periods + gains.conditional,
        "conditional_zero_multipliers": objective.value * periods + gains.from_zero,
    }
    shown = {name: value if math.isfinite(value) else None for name, value in values.items()}
    about = {"kind": policy.kind, "instruments": list(policy.instruments), "discount": objective.discount}
    return about | {"objective": shown}, notices


def _gains(
    setting: Setting, solved: Solved, higher: HigherOrder | None, steady: Array, objective: ObjectiveExpansion
) -> tuple[Gains, list[Notice]]:
    """To second order, which takes a second-order solution if a slope weighs the variables' means."""
    if not (higher or objective.is_flat(steady) or setting.model.description.is_linear):
        message = (
            "The planner's objective has a slope at the steady state and the model is not linear, so a "
            "first-order solution cannot say what shocks do to it. Only its steady value is given: "
            "ask for order 2."
        )
        return Gains(math.nan, math.nan, math.nan), [Notice("welfare_needs_order_2", message)]
    start = _start(setting, solved)
    if higher:
        gains = _second_order_gains(higher, steady, objective, start.states)
    else:
        gains = _first_order_gains(setting, solved, steady, objective, start.states)
    message = "A unit root leaves the planner's objective without a finite mean."
    return gains, [*start.notices, *[Notice("welfare_undefined", message)] * math.isnan(gains.mean)]


def _start(setting: Setting, solved: Solved) -> Start:
    """That of a simulation, but with the multipliers at their steady values, as in Dynare."""
    # What histval leaves out has the level zero, which is no deviation from a steady value of zero.
    hidden, count = list(solved.hidden), len(setting.model.description.multipliers)
    hidden[len(hidden) - count :] = [0.0] * count
    try:
        return start_of(setting, replace(solved, hidden=hidden), "the planner's conditional sum")
    except SaddlepathError as error:
        message = f"The planner's objective has no conditional sum. {error.detail}"
        return Start(np.full(len(solved.solution.states), np.nan), [Notice("welfare_undefined", message)])


@in_range()
def _first_order_gains(
    setting: Setting, solved: Solved, steady: Array, objective: ObjectiveExpansion, start: Array | None
) -> Gains:
    """The expectation of g'y + y'W y/2 under the first-order solution y = C s + D e, s(+1) = A s + B e."""
    description, (_, slope, hessian, b) = setting.model.description, objective
    space, size = state_space(with_hidden_shown(description, solved).solution, solved.covariance), len(slope)
    process, logged = space.standardised(), np.isin(space.variables[:size], solved.logged)
    levels = np.where(logged, steady[:size], 1.0) * space.units_of(range(size))
    A, C, D, W = process.A, process.C[:size], process.D[:size], hessian * levels * levels[:, None]
    mean = _mean_of_squares(process, W) / 2
    if b == 1:
        return Gains(mean, math.nan, math.nan)
    structure = structure_of(setting.model)
    origins = [structure.origins[row] for row in structure.state_rows]
    starts = _starts(description, steady, origins, 0.0 if start is None else start) / space.state_units
    v = np.linalg.solve(np.eye(len(A)) - b * A.T, (slope * levels) @ C)
    return Gains(mean, *_discounted_sums(b, A, process.B, v, C.T @ W @ C, b * np.vdot(D, W @ D) / 2, starts))


def _mean_of_squares(process: StateSpace, W: Array) -> float:
    """E y'W y, for the first variables y of a standardised process, or NaN.

    It is a weighted sum of squares of combinations. Only those need a variance: p - p(-1), and not p.
    """
    if not np.isfinite(W).all():
        return math.nan
    if not (rows := np.flatnonzero(W.any(axis=1))).size:
        return 0.0
    scale = np.sqrt(np.abs(W[rows]).max(axis=1))
    weights, vectors = np.linalg.eigh(W[np.ix_(rows, rows)] / scale / scale[:, None])
    kept = np.abs(weights) > _NO_WEIGHT
    combinations = vectors.T[kept] * scale
    sizes = np.abs(combinations).max(axis=1)
    # The variables stay, since rounding is judged against the largest of them.
    C, D = (np.vstack((combinations / sizes[:, None] @ each[rows], each)) for each in (process.C, process.D))
    try:
        variances = autocovariances(replace(process, C=C, D=D), 0, range(len(sizes)))[0].diagonal()
    except NotConverged:
        return math.nan
    return float(weights[kept] * sizes**2 @ variances)


@in_range()
def _second_order_gains(
    higher: HigherOrder, steady: Array, objective: ObjectiveExpansion, start: Array | None
) -> Gains:
    """The objective is one more row U of the pruned system, whose states follow h, with H = h_x.

    Its discounted sum has the slope v = U_x + b H'v, and each period adds the curvature Q = U_zz + b v·h_zz.
    Risk adds U_ss/2 + b v·h_ss/2 in every period.
    """
    description, (_, slope, hessian, b) = higher.setting.model.description, objective
    whole, size = replace(higher, solved=with_hidden_shown(description, higher.solved)), len(slope)
    y, h = whole.system.variables.rows(slice(size)).to_second_order(), whole.system.states.to_second_order()
    logged, units, n = whole.logged[:size], whole.units[:size], len(h.first)
    levels = np.where(logged, steady[:size], 1.0) * units
    curvature = hessian * levels * levels[:, None] + np.diag(logged * slope * levels * units)
    linear = y.combined((slope * levels)[None])
    U = replace(linear, second=linear.second + y.first.T @ curvature @ y.first)
    system = PrunedSystem(U, h, higher.factor)
    mean = float(LongRun(system).means(np.zeros(1, np.intp))[0])
    if b == 1:
        return Gains(mean, math.nan, math.nan)
    H = system.transition
    v = np.linalg.solve(np.eye(n) - b * H.T, U.first[0, :n])
    Q = U.second[0] + b * times(v[None], h.second)[0]
    constant = U.risk[0] + b * v @ h.risk + b * np.vdot(higher.factor, Q[n:, n:] @ higher.factor) / 2
    states = np.zeros(n)
    if start is not None:
        states[higher.z_shown[: len(start)]] = start
    origins = higher.structure.origins[higher.scaled.partition.lagged]
    starts = _starts(description, steady, origins, states) / higher.z_units[:n]
    return Gains(mean, *_discounted_sums(b, H, system.impact, v, Q[:n, :n], constant, starts))


def _starts(description: Description, steady: Array, origins: Sequence[Dated], start: Array | float) -> Array:
    """Two rows of deviations of the states with these origins: the start, and that with zero multipliers."""
    levels = dict(zip(description.variables, steady.tolist(), strict=True))
    promises = np.array([levels[name] if name in description.multipliers else 0.0 for name, _ in origins])
    return np.asarray(start - np.outer([0.0, 1.0], promises))


def _discounted_sums(
    b: float, H: Array, impact: Array, v: Array, Q: Array, constant: float, starts: Array
) -> list[float]:
    """For each start s, v's + s'V s/2 + (constant + b² trace(impact'V impact)/2)/(1 - b).

    V = Q + b H'V H is the curvature of the sum in the states, whose transition is H. No shock comes today.
    """
    V = solve_tensor_stein([b * H.T, H.T], Q)
    if V.size and not frobenius(Q + b * H.T @ V @ H - V) <= _SUMMED * frobenius(V):
        return [math.nan] * len(starts)  # a root outgrows the discount
    from_rest = (constant + b * b * np.vdot(impact, V @ impact) / 2) / (1 - b)
    return [float(from_rest + v @ s + s @ V @ s / 2) for s in starts]
