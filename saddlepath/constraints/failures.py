"""Why no plan is consistent, in the constraints' names. Messages count periods from 1."""

from collections.abc import Sequence

import numpy as np

from saddlepath.constraints.regimes import Regimes
from saddlepath.constraints.search import Trial
from saddlepath.errors import NotConverged, SaddlepathError, list_spells, listing
from saddlepath.numerics import Array

_SEARCHED = "Switching one period at a time, and trying single spells, found no consistent plan either."
_CYCLES = (
    "Write 'bind' and 'relax' in a variable that still moves at the bound, such as a notional rate or a "
    "multiplier. If they are, the model may have no equilibrium for a surprise this large: try a smaller "
    "one. A cycle is never taken for a solution, as it is under Dynare's simul_periodic_solution."
)


def spells(marked: Array, first: int) -> str:
    """'periods 3 to 7 and 12', of the marked ones, which start at index `first` of the simulation."""
    return f"period{'s' * bool(marked.sum() > 1)} {list_spells(marked, first + 1, 5)}"


def failure(regimes: Regimes, cells: Array, first: int, detail: str, hint: str | None) -> NotConverged:
    """`detail` has a {} for the constraints and the periods that `cells` marks."""
    marked = {name: column for name, column in zip(regimes.constraints, cells.T, strict=True) if column.any()}
    where = listing(f"'{name}' in {spells(column, first)}" for name, column in marked.items())
    return NotConverged(
        f"No path was found after the surprise in period {first + 1}. {detail.replace('{}', where)}",
        hint=hint,
        place=regimes.occbin.constraints[next(iter(marked))].place,
        constraints=list(marked),
        period=first + 1 + int(cells.any(axis=1).argmax()),
    )


def endless(regimes: Regimes, plan: Array, first: int) -> NotConverged:
    detail = "A spell does not end: the constraint binds as far ahead as was searched, with {}."
    hint = (
        "OccBin needs a return to the regime in which nothing binds. Look for a unit root that makes the "
        "surprise permanent, or a 'relax' that cannot hold. For a longer spell, raise the file's "
        "simul_check_ahead_periods."
    )
    return failure(regimes, plan & plan[-1] if plan[-1].any() else plan, first, detail, hint)


def unsettled(regimes: Regimes, trials: Sequence[Trial], first: int) -> SaddlepathError:
    """From the trials of an iteration that reached no consistent plan."""
    last = trials[-1]
    if last.fault:
        return failure(regimes, last.plan, first, f"It needs {{}}. {last.fault.detail}", last.fault.hint)
    if last.plan[-1].any() and (last.switches is None or not last.switches[-1].any()):
        return endless(regimes, last.plan, first)
    if last.switches is None:
        detail = f"With {{}}, the equations are singular or the path explodes. {_SEARCHED}"
        hint = (
            "Check that the bound regime determines every variable. In a long spell a model may "
            "explode: try a smaller or less persistent surprise."
        )
        return failure(regimes, last.plan, first, detail, hint)
    start = next(number for number, trial in enumerate(trials) if trial is last)
    changing = np.any([trial.plan != last.plan for trial in trials[start:]], axis=0) | last.switches
    how = "cycle" if start < len(trials) - 1 else f"still change after {len(trials)} iterations"
    detail = f"The regimes {how}, switching {{}} on and off. {_SEARCHED}"
    return failure(regimes, changing, first, detail, _CYCLES)
