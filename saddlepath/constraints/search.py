"""The search for the periods in which each constraint binds, after one surprise.

A plan is tried by solving for the wedges under which each of its bound equations holds. It is consistent if
`bind` holds in no free period and `relax` in no bound one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from saddlepath.constraints.wedges import Reference
from saddlepath.errors import InvalidModel
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import LU

_TIE, _SINGULAR = 1e-12, 1e-13
# In a path this many times the size of its causes, rounding would decide when a spell ends.
_EXPLODES = 1e6
_ITERATIONS = 100
# Each later stage of the search may do the work of so many trials of a short spell.
_EFFORT, _SHORT_SPELL = 1500, 50


class Trial(NamedTuple):
    plan: Array
    wedges: Array  # [period, wedge], up to the last bound period
    switches: Array | None = None  # where the plan is not consistent; None if it gives no path
    never_relaxes: Array | None = None  # by constraint: whether its bound equations keep `relax` at a tie
    fault: InvalidModel | None = None  # if the model has no equations for one of its regimes

    @property
    def is_consistent(self) -> bool:
        return self.switches is not None and not self.switches.any()


def sizes_of(deviations: Array, units: Array, wedges: Array) -> Array:
    """The size of each variable's moves. One that stays still takes its rounding from those that move."""
    peaks = np.abs(deviations.T, order="C").max(axis=1)
    moves = np.divide(peaks, units, out=np.zeros(len(units)), where=units > 0)
    return np.asarray(peaks + 1e-2 * units * max(moves.max(), np.abs(wedges).max(initial=0)))


class Search:
    """`linear` is the window of the watched variables if nothing binds."""

    def __init__(self, reference: Reference, linear: Array) -> None:
        self._reference, self._regimes, self._linear = reference, reference.regimes, linear
        regimes, count = reference.regimes, len(reference.regimes.alternatives)
        self.horizon = len(linear) - regimes.lags - regimes.leads
        own, first = slice(regimes.n_own), len(regimes.equations) - count
        names, slopes = regimes.date_names[own], reference.slopes[own, first:]
        self._cells = (regimes.lags + regimes.date_leads[own]) * len(regimes.watched)
        self._cells += regimes.watched.searchsorted(names)
        scales = reference.units[names] @ np.abs(slopes)
        scales[scales == 0] = 1.0
        self._slopes, self._intercepts = (slopes / scales).T, reference.intercepts[first:] / scales
        self._steady, self._units = reference.steady[regimes.watched], reference.units[regimes.watched]
        causes = np.abs(self._steady) + np.abs(linear.T, order="C").max(axis=1)
        causes = np.divide(causes, self._units, out=np.zeros(len(causes)), where=self._units > 0)
        self._largest = _EXPLODES * max(causes.max(), np.abs(self._intercepts).max(initial=0))
        self._free = np.zeros((self.horizon, len(regimes.constraints)), bool)
        self._tried: dict[bytes, Trial] = {}
        self._effort = 0.0

    def iterate(self, plan: Array, most: int | None = None) -> list[Trial]:
        """Guerrieri and Iacoviello's iteration, which switches all inconsistent periods at once.

        It ends at a consistent plan, at one that gives no path, or at one that it has met before.
        """
        trials = [self._trial(plan)]
        while len(trials) < (most or max(self._regimes.occbin.max_iterations or 0, _ITERATIONS)):
            last = trials[-1]
            if last.switches is None or last.is_consistent or any(last is each for each in trials[:-1]):
                break
            trials.append(self._trial(last.plan ^ last.switches))
        return trials

    def further(self) -> Trial | None:
        """A consistent plan that the iteration has missed, if a bounded search finds one."""
        stages = (self.iterate(self._free), self._one_by_one(1), self._one_by_one(-1), self._single_spells())
        for trials in stages:
            self._effort = 0.0
            for trial in trials:
                if trial.is_consistent:
                    return trial
                if self._effort > _EFFORT:
                    break
        return None

    def _one_by_one(self, direction: int) -> Iterator[Trial]:
        """Switches only the first inconsistent period, as in Murty's (1974) rule, or only the last.

        Where that leads to no path, or back to a plan of this walk, it switches the next one instead.
        """
        trial, met = self._trial(self._free), set()
        while trial.switches is not None:
            met.add(trial.plan.tobytes())
            for cell in np.flatnonzero(trial.switches)[::direction]:
                plan = trial.plan.copy()
                plan.flat[cell] ^= True
                if plan.tobytes() not in met:
                    yield (other := self._trial(plan))
                    if other.switches is not None:
                        trial = other
                        break
            else:
                return

    def _single_spells(self) -> Iterator[Trial]:
        """Each spell of one constraint or of all, by the period in which it ends, and the plan after it."""
        involved = np.flatnonzero(np.any([each.plan.any(axis=0) for each in self._tried.values()], axis=0))
        choices = [*involved[:, None], *([involved] if len(involved) > 1 else [])]
        for end in range(1, self.horizon):
            for start in range(end):
                for constraints in choices:
                    plan = self._free.copy()
                    plan[start:end, constraints] = True
                    yield from self.iterate(plan, 1 if len(involved) == 1 else 2)

    def _trial(self, plan: Array) -> Trial:
        key = plan.tobytes()
        if key not in self._tried:
            self._effort += 1 + (np.count_nonzero(plan) / _SHORT_SPELL) ** 2
            self._tried[key] = self._solved(plan)
        return self._tried[key]

    def _solved(self, plan: Array) -> Trial:
        regimes, window = self._regimes, self._linear
        wedges = np.zeros((0, len(regimes.rows)))
        try:
            periods, which = regimes.in_force(plan)
        except InvalidModel as fault:
            return Trial(plan, wedges, fault=fault)
        if len(periods):
            wedges, rows = np.zeros((periods[-1] + 1, len(regimes.rows))), regimes.wedge_of[which]
            responses = self._reference.responses(len(wedges), self.horizon)[periods, rows]
            responses = responses.reshape(len(periods), -1)
            cells, slopes = periods[:, None] * window.shape[1] + self._cells, self._slopes[which]
            matrix = np.einsum("jik,ik->ij", responses.take(cells, axis=1), slopes)
            factored = LU(matrix)
            # Its entries are of size 1 or less, so that a matrix of nothing but rounding counts as singular.
            if not factored.rcond * min(np.abs(matrix).sum(axis=0).max(), 1) > _SINGULAR:
                return Trial(plan, wedges)
            sizes = factored.solve(-self._intercepts[which] - (window.take(cells) * slopes).sum(axis=1))
            if not np.abs(sizes).max() <= self._largest:
                return Trial(plan, wedges)
            wedges[periods, rows] = sizes
            window = window + (sizes @ responses).reshape(window.shape)
        deviations = window[regimes.lags : regimes.lags + self.horizon]
        noise = _TIE * (np.abs(self._steady) + sizes_of(deviations, self._units, wedges))
        margins = regimes.conditions.margins(self._steady + deviations, noise, self._reference.constants)
        hold = regimes.conditions.hold(margins)
        tied = plan.any(axis=0) & ~(plan & (margins[:, 1] != 0)).any(axis=0)
        return Trial(plan, wedges, np.where(plan, hold[:, 1], hold[:, 0]), tied)
