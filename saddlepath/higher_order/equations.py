"""A model's equations as a higher order needs them, with where each of their derivatives belongs."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from saddlepath.errors import InvalidModel, listing
from saddlepath.model.compiled import DynamicEquations
from saddlepath.model.description import dated
from saddlepath.model.model import Model, Setting
from saddlepath.model.symbolic import Compiled
from saddlepath.model.transforms.leads_and_lags import canonical_form
from saddlepath.model.transforms.logs_and_powers import exponents, in_logs, with_exponents
from saddlepath.numerics import Array
from saddlepath.perturbation.structure import LinearStructure, structure_of

_KEPT_FORMS, _POINTS_AT_ONCE = 4, 128
# Equations are taken together, padded to the longest, if that is this short or at most twice the shortest.
_SHORT = 12

Exponents = tuple[tuple[int, float], ...]


class Entries(NamedTuple):
    """The derivatives of one order, each once. `columns` are those of the canonical system's [B A C D]."""

    rows: Array
    columns: Array  # [order, derivative]
    weights: Array  # in a Taylor series


class Group(NamedTuple):
    """Nonlinear equations of about one length, whose derivatives are kept dense in their own arguments."""

    rows: Array  # positions among the `active` equations
    arguments: Array  # [equation, argument]: columns of [B A C D]
    places: Sequence[tuple[Array, Array]]  # for each order from 2: flat positions, and the entry at each

    def dense(self, order: int, values: Array) -> Array:
        count, length = self.arguments.shape
        found, (positions, entries) = np.zeros(count * length**order), self.places[order - 2]
        found[positions] = values[entries]
        return found.reshape(count, *[length] * order)


class Layout(NamedTuple):
    """`active` are the equations with a lead, `n_forward` of them, and then the other nonlinear ones."""

    active: Array
    n_forward: int
    entries: Sequence[Entries]  # for each order from 2
    groups: Sequence[Group]


class Equations:
    """The canonical form that is exact at any order, in which the `logged` variables are in logs.

    It is the model's own, `is_plain`, unless there are logs, future shocks or nonlinear long leads.
    """

    def __init__(self, model: Model, logged: tuple[str, ...], whole: Exponents) -> None:
        own = model.description
        written = with_exponents(own, dict(whole)) if whole else own
        canonical = canonical_form(in_logs(written, logged) if logged else written, model.limits, order=2)
        self.is_plain = canonical.equations == model.dynamic.description.equations
        self._n_given = len(own.variables)
        self._layouts: dict[int, Layout] = {}
        self.dynamic = model.dynamic if self.is_plain else DynamicEquations(canonical)
        size = self.dynamic.size
        self.structure = (
            structure_of(model)
            if self.is_plain
            else LinearStructure(
                canonical.variables[:size],
                canonical.shocks,
                [equation.label for equation in canonical.equations[:size]],
                self.dynamic.canonical_terms,
                size - len(own.declared),
                canonical.auxiliaries,
                model.limits,
            )
        )
        # The column of each of the equations' dated names; -1 for one that plays no part.
        self.columns = np.full(len(self.dynamic.dates), -1)
        self.columns[self.dynamic.of_order(1).columns[:, 0]] = self.structure.sparsity.columns

    def at_rest(self, setting: Setting, steady_state: Array) -> tuple[Array, Array, Array]:
        """The equations' inputs. A variable that the form has added equals what it stands for."""
        values = np.zeros(self.dynamic.size)
        values[: self._n_given] = steady_state
        # An added variable may stand for a term that holds an added copy of a shock.
        for _ in range(2 if len(values) > self._n_given else 0):
            (excess,) = self._added(*self.dynamic.at_rest(values, setting.exogenous, setting.parameters))
            values[self._n_given :] -= np.where(np.isfinite(excess), excess, 0.0)
        return self.dynamic.at_rest(values, setting.exogenous, setting.parameters)

    @cached_property
    def _added(self) -> Compiled:
        return Compiled(self.dynamic.inputs, [self.dynamic.residuals[self._n_given : self.dynamic.size]])

    @cached_property
    def residuals(self) -> Compiled:
        return Compiled(self.dynamic.inputs, [self.dynamic.residuals[: self.dynamic.size]], _POINTS_AT_ONCE)

    @cached_property
    def forward(self) -> Array:
        """The equations with a lead."""
        sparsity = self.structure.sparsity
        beyond = sparsity.columns - sparsity.partition.size
        return np.unique(sparsity.rows[(beyond >= 0) & (beyond < sparsity.partition.n_led)])

    def layout(self, order: int) -> Layout:
        if order not in self._layouts:
            entries = [self._entries(each) for each in range(2, order + 1)]
            active = np.concatenate((self.forward, np.setdiff1d(entries[0].rows, self.forward)))
            self._layouts[order] = Layout(active, len(self.forward), entries, _groups(entries, active))
        return self._layouts[order]

    def _entries(self, order: int) -> Entries:
        found = self.dynamic.of_order(order)
        repeats = (found.columns[:, 1:] == found.columns[:, :-1]).sum(axis=1)
        return Entries(found.rows, self.columns[found.columns.T], np.choose(repeats, (1, 1 / 2, 1 / 6)))

    def no_derivative(self, order: int, values: Array, inputs: Sequence[Array]) -> InvalidModel:
        dynamic, found = self.dynamic, self.dynamic.of_order(order)
        index = int(np.argmin(np.isfinite(values)))
        equation, dates = dynamic.description.equations[found.rows[index]], found.columns[index].tolist()
        names = {dynamic.origins[date][0]: inputs[0][date] for date in dates}
        return InvalidModel(
            f"The {('second', 'third')[order - 2]} derivative of {equation.label} with respect to "
            f"{listing(dict.fromkeys(dated(*dynamic.origins[date]) for date in dates))} is "
            f"{'not a number' if math.isnan(values[index]) else 'infinite'} at the steady state, where "
            f"{listing(f'{name} = {value:.6g}' for name, value in names.items())}.",
            hint="A fractional power has only so many derivatives at zero. Ask for a lower order.",
            place=equation.place,
            variables=list(names),
        )


def equations_of(model: Model, logged: Sequence[str] = (), whole: Exponents = ()) -> Equations:
    return model.derived(_kept_forms)(tuple(logged), whole)


def _kept_forms(model: Model) -> Callable[[tuple[str, ...], Exponents], Equations]:
    return functools.lru_cache(_KEPT_FORMS)(functools.partial(Equations, model))


def whole_exponents(setting: Setting, steady_state: Array) -> Exponents:
    """The exponents that are positive whole numbers at this setting, with their values."""
    description = setting.model.description
    names = [*description.variables, *description.exogenous, *description.parameters]
    values = np.concatenate((steady_state, setting.exogenous, setting.parameters)).tolist()
    nodes = exponents(description)
    found = description.graph.evaluate(nodes, dict(zip(names, values, strict=True)))
    return tuple(pair for pair in zip(nodes, found, strict=True) if pair[1] >= 1 and pair[1].is_integer())


def _groups(entries: Sequence[Entries], active: Array) -> list[Group]:
    arguments: dict[int, dict[int, int]] = {}  # by equation, the position of each of its columns
    for row, *columns in zip(entries[0].rows.tolist(), *entries[0].columns.tolist(), strict=True):
        for column in columns:
            own = arguments.setdefault(row, {})
            own.setdefault(column, len(own))
    batches: list[list[int]] = []
    for row in sorted(arguments, key=lambda row: len(arguments[row])):
        if not batches or len(arguments[row]) > max(_SHORT, 2 * len(arguments[batches[-1][0]])):
            batches.append([])
        batches[-1].append(row)
    position = {row: index for index, row in enumerate(active.tolist())}
    groups = []
    for rows in batches:
        padded = np.zeros((len(rows), len(arguments[rows[-1]])), np.intp)
        for line, row in zip(padded, rows, strict=True):
            line[: len(arguments[row])] = list(arguments[row])
        places = [_places(each, rows, arguments, padded.shape[1]) for each in entries]
        groups.append(Group(np.array([position[row] for row in rows]), padded, places))
    return groups


def _places(
    entries: Entries, rows: Sequence[int], arguments: dict[int, dict[int, int]], length: int
) -> tuple[Array, Array]:
    """Each derivative stands at every permutation of its arguments."""
    number, order = {row: index for index, row in enumerate(rows)}, len(entries.columns)
    chosen = np.flatnonzero(np.isin(entries.rows, rows))
    pairs = zip(entries.rows[chosen].tolist(), entries.columns.T[chosen].tolist(), strict=True)
    listed = [[number[row], *map(arguments[row].__getitem__, columns)] for row, columns in pairs]
    first, *rest = np.array(listed, np.intp).reshape(-1, order + 1).T
    shape = (len(rows), *[length] * order)
    positions = [np.ravel_multi_index((first, *turned), shape) for turned in itertools.permutations(rest)]
    return np.concatenate(positions), np.tile(chosen, len(positions))
