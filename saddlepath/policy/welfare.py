"""What a planner attains: the value of the objective, and the multipliers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from saddlepath.errors import Notice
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
from saddlepath.statespace.system import state_space

# Every root that is not a unit root has died out after this many doublings of the horizon.
_DOUBLINGS = 26
_FORGOTTEN, _EXPLODED = 1e-10, 1e50


class Gains(NamedTuple):
    """What shocks and the start add to the objective's steady value. NaN is a value that does not exist."""

    mean: float  # in one period, on average
    conditional: float  # discounted, from the steady state, with shocks from the second period on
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
    description = setting.model.description
    if higher:
        gains = _second_order_gains(higher, steady, objective)
    elif objective.is_flat(steady) or description.is_linear:
        gains = first_order_gains(setting, solved, steady, objective)
    else:
        message = (
            "The planner's objective has a slope at the steady state and the model is not linear, so a "
            "first-order solution cannot say what shocks do to it. Only its steady value is given: "
            "ask for order 2."
        )
        return Gains(math.nan, math.nan, math.nan), [Notice("welfare_needs_order_2", message)]
    message = "A unit root leaves the planner's objective without a finite mean."
    return gains, [Notice("welfare_undefined", message)] if math.isnan(gains.mean) else []


@in_range()
def first_order_gains(
    setting: Setting, solved: Solved, steady: Array, objective: ObjectiveExpansion
) -> Gains:
    """The expectation of g'y + y'W y/2 under the first-order solution y = C s + D e, s(+1) = A s + B e.

    From the states s, and without a shock today, its discounted sum is v's + s'V s/2 + b/(1 - b) r, where
    v = C'g + b A'v, V = C'W C + b A'V A and r = trace((D'W D + b B'V B) covariance)/2.
    """
    description, (_, slope, hessian, discount) = setting.model.description, objective
    space, size = state_space(with_hidden_shown(description, solved).solution, solved.covariance), len(slope)
    logged, units = set(solved.logged), space.state_units
    to_levels = np.array([[steady[n] if y in logged else 1.0] for n, y in enumerate(space.variables[:size])])
    A, B = space.A * (units / units[:, None]), space.B / units[:, None]
    C, D = space.C[:size] * to_levels * units, space.D[:size] * to_levels
    undiscounted, V = _sums(A, C, hessian, discount)
    on_impact, states = np.vdot(hessian, D @ solved.covariance @ D.T), B @ solved.covariance @ B.T
    mean = float(on_impact + np.vdot(undiscounted, states)) / 2
    if discount == 1:
        return Gains(mean, math.nan, math.nan)
    conditional = float(on_impact + discount * np.vdot(V, states)) / 2 * discount / (1 - discount)
    if not steady[size:].any():
        return Gains(mean, conditional, conditional)
    structure = structure_of(setting.model)
    origins = [structure.origins[row] for row in structure.state_rows]
    start = _without_promises(description, steady, origins) / units
    path = np.linalg.solve(np.eye(len(A)) - discount * A, start)
    return Gains(mean, conditional, conditional + float(slope @ C @ path + start @ V @ start / 2))


@in_range()
def _second_order_gains(higher: HigherOrder, steady: Array, objective: ObjectiveExpansion) -> Gains:
    """The objective is one more row U of the pruned system, whose states follow h, with H = h_x.

    As at first order its discounted sum is quadratic, now with v = U_x + b H'v and V = Q_xx + b H'V H,
    where Q = U_zz + b v·h_zz. Risk adds U_ss/2 + b v·h_ss/2 in every period.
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
    V = solve_tensor_stein([b * H.T, H.T], Q[:n, :n])
    of_shocks = np.vdot(higher.factor, Q[n:, n:] @ higher.factor) + b * np.vdot(
        system.impact, V @ system.impact
    )
    conditional = float(U.risk[0] + b * v @ h.risk + b * of_shocks / 2) / (1 - b)
    origins = higher.structure.origins[higher.scaled.partition.lagged]
    start = _without_promises(description, steady, origins) / higher.z_units[:n]
    return Gains(mean, conditional, conditional + float(v @ start + start @ V @ start / 2))


def _without_promises(description: Description, steady: Array, origins: Sequence[Dated]) -> Array:
    """The deviations of the states with these origins when all past multipliers are zero."""
    levels = dict(zip(description.variables, steady.tolist(), strict=True))
    return np.array([-levels[name] if name in description.multipliers else 0.0 for name, _ in origins])


def _sums(A: Array, C: Array, W: Array, discount: float) -> tuple[Array, Array]:
    """The sums over j of A'^j C'W C A^j, without and with the discount, by doubling.

    They end when the objective no longer feels the states, so a unit root in the price level does no harm.
    If it never does, the first sum is NaN.
    """
    felt, negligible = W @ C, _FORGOTTEN * frobenius(np.abs(W) @ np.abs(C))
    sums, weights = np.array([C.T @ felt] * 2), np.array([1.0, discount])[:, None, None]
    for _ in range(_DOUBLINGS):
        if frobenius(felt @ A) <= negligible:
            return sums[0], sums[1]
        if not frobenius(A) < _EXPLODED:
            break
        sums += weights * (A.T @ sums @ A)
        A, weights = A @ A, weights * weights
    return sums[0] + math.nan, sums[1] + (0.0 if weights[1] * frobenius(A) ** 2 < 1e-16 else math.nan)
