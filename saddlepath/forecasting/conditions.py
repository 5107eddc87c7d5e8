"""The mean of a forecast, and the most likely shocks that meet its conditions.

The conditions are linear in the controls' values u: R u = gap. With u = S z, where S S' is their
covariance, the most likely u has the least z'z, which is z = pinv(R S) gap (Waggoner and Zha, 1999). Left to
themselves the controls would give z'z a chi-squared distribution, with a degree for each condition.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from saddlepath.errors import ConditionsNotMet, Notice, Place, counted, listing
from saddlepath.forecasting.judgment import Condition, Judgment
from saddlepath.forecasting.origin import Origin
from saddlepath.numerics import Array
from saddlepath.perturbation.news import News
from saddlepath.solving import news_of
from saddlepath.statespace.simulation import impulse_responses
from saddlepath.statespace.system import StateSpace, row_norms, shock_factor

# The controls cannot move a condition if they do so by less than this share of the variable's usual move.
_POWERLESS = 1e-9
# A condition is met to this share of that move.
_MET = 1e-7
_UNLIKELY = 0.01
_IMPOSED, _CONTROL = 1, 2
# The annual average of a logged variable is not linear in the shocks, and takes a few steps.
_STEPS = 50


class Plausibility(NamedTuple):
    statistic: float  # infinite if a shock without variance must move
    degrees_of_freedom: int
    p_value: float
    shock: str  # the largest of the controls' values
    period: int
    size: float


class Offset(NamedTuple):
    """When a surprise moves the conditions by c, the controls at (`periods`, `shocks`) add -`gain` · c."""

    periods: Array
    shocks: Array
    weights: Array  # [condition, period]: how each depends on its variable, from the first period of the past
    gain: Array


@dataclass(frozen=True)
class Path:
    deviations: Array  # [period, variable]
    shocks: Array  # [period, shock]
    offset: Offset | None = None
    plausibility: Plausibility | None = None
    notices: Sequence[Notice] = ()


def mean_path(origin: Origin, judgment: Judgment, periods: int) -> Path:
    economy, space = origin.economy, origin.economy.space
    imposed = judgment.imposed_over(periods)
    news = _surprises(space)
    if judgment.anticipated and judgment.periods:
        solved = economy.solved
        news = news_of(economy.setting, economy.steady, solved.logged, solved.solution, judgment.periods)
    if judgment.conditions:
        return _Conditioning(origin, judgment, imposed, news).solve()
    shocks = np.nan_to_num(imposed)
    notices = _correlation_notices(space, np.where(imposed == imposed, _IMPOSED, 0))
    return Path(_follow(space, origin.state, shocks, news), shocks, notices=notices)


def _surprises(space: StateSpace) -> News:
    return News(space.B[None], space.D[None])


def _follow(space: StateSpace, state: Array, shocks: Array, news: News) -> Array:
    """The variables' deviations under these shocks, of which agents know as much ahead as `news` says."""
    values, moves = np.zeros((len(shocks), len(space.C))), np.zeros((len(shocks), len(state)))
    for ahead, (of_states, of_variables) in enumerate(zip(*news, strict=True)):
        moves[: len(shocks) - ahead] += shocks[ahead:] @ of_states.T
        values[: len(shocks) - ahead] += shocks[ahead:] @ of_variables.T
    for value, move in zip(values, moves, strict=True):
        value += space.C.dot(state)
        state = space.A.dot(state) + move
    return values


class _Conditioning:
    def __init__(self, origin: Origin, judgment: Judgment, imposed: Array, news: News) -> None:
        self._origin, self._judgment, self._imposed, self._news = origin, judgment, imposed, news
        self._space = space = origin.economy.space
        self._conditions = judgment.conditions
        self._rows = np.array([condition.row for condition in self._conditions])
        self._std = np.sqrt(space.covariance.diagonal())
        self._controls = np.flatnonzero(self._std) if judgment.controls is None else judgment.controls
        self._free = np.isnan(imposed[: judgment.held]) & np.isin(np.arange(len(self._std)), self._controls)
        self._periods, self._shocks = np.nonzero(self._free)

    def solve(self) -> Path:
        origin, space, rows, where = self._origin, self._space, self._rows, (self._periods, self._shocks)
        shocks, root = np.nan_to_num(self._imposed), self._root()
        averages = np.zeros((len(rows), len(origin.past) + len(shocks)))
        for average, each in zip(averages, self._conditions, strict=True):
            average[len(origin.past) + each.first : len(origin.past) + each.last + 1] = 1
        averages /= averages.sum(axis=1, keepdims=True)
        targets, usual = np.array([condition.level for condition in self._conditions]), self._usual_moves()
        responses, z = self._responses(self._news), np.zeros(len(root))
        is_logged = origin.scale.logged[rows]
        for step in range(_STEPS):
            shocks[where] = root @ z
            deviations = _follow(space, origin.state, shocks, self._news)
            linear = origin.linear(deviations, rows)
            reached = np.einsum("cp,pc->c", averages, origin.scale.shown(linear, rows))
            # A logged variable's gap is in logs, in which a single period's condition is linear.
            divisor = np.where(is_logged, reached, 1.0)
            gaps = np.log(targets / divisor, targets - reached, where=is_logged) / usual
            met = np.abs(gaps) <= _MET + 1e-12 * np.abs(targets / divisor) / usual
            if not step or is_logged.any():
                weights = averages * origin.scale.steepness(linear, rows).T / (divisor * usual)[:, None]
                effects = self._on_conditions(weights, responses) @ root
                inverse, rank = linalg.pinv(effects, atol=_POWERLESS, rtol=0, return_rank=True)
            if step and (np.abs(inverse @ gaps).max(initial=0) <= 1e-11 * max(np.abs(z).max(initial=0), 1)):
                break
            z = inverse @ (gaps + effects @ z)
        if not met.all():
            raise self._not_met(~met, row_norms(effects) <= _POWERLESS)
        if rank < len(z) and (idle := self._names(self._shocks[self._std[self._shocks] == 0])):
            raise ConditionsNotMet(
                f"The controls can meet the conditions in many ways, and {idle} has no standard deviation to "
                "say which is the most likely.",
                hint="Give it one, or name only as many controls as there are conditions in each period.",
                place=Place(field="controls"),
            )
        if self._judgment.anticipated:
            # What is announced cannot answer later surprises, so further surprises in the controls do.
            effects = self._on_conditions(weights, self._responses(_surprises(space))) @ root
            inverse = linalg.pinv(effects, atol=_POWERLESS, rtol=0)
        plausibility = self._plausibility(shocks[where], z, int(rank))
        roles = np.where(self._imposed == self._imposed, _IMPOSED, 0)
        roles[where] = _CONTROL
        notices = _correlation_notices(space, roles) + self._unlikely_notices(plausibility)
        return Path(deviations, shocks, Offset(*where, weights, root @ inverse), plausibility, notices)

    def _root(self) -> Array:
        """Of the covariance of the controls' values. One without a variance is taken to have one of 1."""
        covariance = self._space.covariance + np.diag(self._std == 0)
        blocks = [
            shock_factor(covariance[np.ix_(free, free)], list(compress(self._space.shocks, free)))
            for free in self._free
        ]
        root: Array = linalg.block_diag(*blocks)
        return root

    def _usual_moves(self) -> Array:
        """For each condition, how far all the shocks move its variable."""
        space, periods = self._space, self._judgment.held + min(len(self._space.A), 12)
        sizes = np.where(
            np.isin(np.arange(len(self._std)), self._controls) & (self._std == 0), 1.0, self._std
        )
        responses = impulse_responses(space, periods, "unit").values * sizes[:, None, None]
        moves = np.sqrt(np.square(responses).sum(axis=(0, 2))) / space.units_of(range(len(space.C)))
        # A variable that nothing moves may still show rounding.
        least = 1e-5 * moves.max() or 1.0
        found: Array = np.maximum(moves[self._rows], least) * space.units_of(self._rows.tolist())
        return found

    def _responses(self, news: News) -> Array:
        """Of each variable with a condition to each of the controls' values: [period, variable, value]."""
        space, rows = self._space, np.unique(self._rows)
        C, of_variables = space.C[rows], news.variables[:, rows]
        state, found = np.zeros((len(space.A), len(self._periods))), []
        for period in range(self._judgment.held):
            known = np.flatnonzero((self._periods >= period) & (self._periods < period + len(news.states)))
            ahead, shocks = self._periods[known] - period, self._shocks[known]
            found.append(C @ state)
            found[-1][:, known] += of_variables[ahead, :, shocks].T
            state = space.A @ state
            state[:, known] += news.states[ahead, :, shocks].T
        return np.array(found)

    def _on_conditions(self, weights: Array, responses: Array) -> Array:
        future = weights[:, len(self._origin.past) :][:, : len(responses)]
        variables = np.unique(self._rows, return_inverse=True)[1]
        return np.array(
            [own @ responses[:, variable] for own, variable in zip(future, variables, strict=True)]
        )

    def _names(self, shocks: Array) -> str:
        return listing(self._space.shocks[shock] for shock in np.unique(shocks))

    def _not_met(self, missed: Array, powerless: Array) -> ConditionsNotMet:
        blamed: list[Condition] = list(compress(self._conditions, missed & powerless))
        controls = f"The controls ({self._names(self._controls) or 'there are none'})"
        hint = "Choose controls that move it. A variable that is set a period ahead cannot be moved at once."
        if blamed:
            detail = f"{controls} do not move {self._described(blamed)}."
        else:
            blamed = list(compress(self._conditions, missed))
            detail = f"{controls} cannot meet all the conditions on {self._described(blamed)} together."
            hint = "Add controls, or drop conditions that follow from the others."
        if fixed := self._names(np.intersect1d(self._controls, np.nonzero(~self._free)[1])):
            detail += f" {fixed} cannot move in the periods for which 'shocks' imposes it."
        if len(self._conditions) > len(self._periods):
            count, free = counted(len(self._conditions), "condition"), counted(len(self._periods), "value")
            detail += f" For {count}, the controls have {free} to move."
        names = list(dict.fromkeys(self._space.variables[each.row] for each in blamed))
        return ConditionsNotMet(detail, hint=hint, place=Place(field=blamed[0].field), variables=names)

    def _described(self, conditions: Sequence[Condition]) -> str:
        when: dict[str, list[str]] = {}
        for each in conditions:
            when.setdefault(self._space.variables[each.row], []).append(each.when)
        return listing(f"{name} (in {listing(periods, 4)})" for name, periods in when.items())

    def _plausibility(self, values: Array, z: Array, rank: int) -> Plausibility | None:
        if not rank:
            return None
        std = self._std[self._shocks]
        impossible = np.where(np.abs(values) > 1e-12, np.copysign(np.inf, values), 0.0)
        sizes = np.divide(values, std, impossible, where=std > 0)
        statistic, largest = float(z @ z) if np.isfinite(sizes).all() else np.inf, int(np.abs(sizes).argmax())
        shock, period = self._space.shocks[self._shocks[largest]], int(self._periods[largest])
        return Plausibility(
            statistic, rank, float(special.chdtrc(rank, statistic)), shock, period, sizes[largest]
        )

    def _unlikely_notices(self, found: Plausibility | None) -> list[Notice]:
        if not found or found.p_value >= _UNLIKELY:
            return []
        size = (
            f"{abs(found.size):.3g} standard deviations"
            if np.isfinite(found.size)
            else "which has no variance"
        )
        message = (
            f"The conditions need shocks that the model finds unlikely (p = {found.p_value:.1g}). The "
            f"largest is {found.shock} in {self._origin.label(found.period)}, {size}."
        )
        return [Notice("unlikely_conditions", message)]


def _correlation_notices(space: StateSpace, roles: Array) -> list[Notice]:
    """`roles` is [period, shock]. A correlation counts only between shocks that have the same role."""
    pairs = [
        f"{space.shocks[first]} with {space.shocks[second]}"
        for first, second in np.argwhere(np.triu(space.covariance, 1)).tolist()
        if (roles[:, first] != roles[:, second]).any()
    ]
    message = (
        f"The correlation of {listing(pairs)} moves no mean in a period in which only one of the two is "
        "imposed, or is a control. To let the other follow, make both controls, and use conditions."
    )
    return [Notice("correlated_shocks", message)] if pairs else []
