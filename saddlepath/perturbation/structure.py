"""Where each term of a linear model stands in the canonical system, and the model written out for people."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saddlepath.errors import DEFAULT_LIMITS, InvalidModel, Limits, counted
from saddlepath.model.compiled import Term
from saddlepath.model.description import Dated, dated
from saddlepath.model.model import Model
from saddlepath.model.transforms.leads_and_lags import Auxiliaries
from saddlepath.numerics import Array
from saddlepath.perturbation.quadratic import Partition, Sparsity


class LinearStructure:
    """The form of `0 = E_t sum(value * name(t + lead))`, with one sum for each equation and leads of -1 to 1.

    `variables` and `equations` are the written ones. Each of `auxiliaries` adds a variable and an equation,
    whose terms come last. A future shock is expected to be zero, and drops out. The last `hidden` variables
    are left out of solutions. The last `choices` equations are empty, and keep the places of a planner with
    discretion. All of this is worked out once for a model.
    """

    def __init__(
        self,
        variables: Sequence[str],
        shocks: Sequence[str],
        equations: Sequence[str],
        terms: Sequence[Term],
        hidden: int = 0,
        auxiliaries: Mapping[str, Dated] | None = None,
        limits: Limits = DEFAULT_LIMITS,
        choices: int = 0,
    ) -> None:
        if len(equations) != len(variables) or not variables:
            raise InvalidModel(
                f"There are {counted(len(equations), 'equation')} for {counted(len(variables), 'variable')}."
            )
        self.variables, self.shocks, self.equations = tuple(variables), tuple(shocks), tuple(equations)
        self.shown, self.limits = self.variables[: len(variables) - hidden], limits
        self.terms, self.choices = terms, choices
        self._origins = {**{name: (name, 0) for name in variables}, **(auxiliaries or {})}
        kept = [n for n, term in enumerate(terms) if term.name in self._origins or term.lead == 0]
        self._kept = None if len(kept) == len(terms) else np.array(kept, np.intp)
        entries = [terms[n] for n in kept]

        lagged = {name for _, name, lead in entries if lead == -1}
        led = {name for _, name, lead in entries if lead == 1}
        ordered = sorted(
            self._origins, key=lambda name: 3 - (name in lagged) if name in led else name in lagged
        )
        self.origins = [self._origins[name] for name in ordered]  # what each canonical variable stands for
        size = len(ordered)
        partition = Partition(size, size - len(lagged | led), len(lagged), len(led), len(shocks))
        position = {name: index for index, name in enumerate(ordered)}
        first_column = {0: 0, 1: partition.n_led, -1: size + partition.n_led - partition.n_static}
        columns = position | {
            name: column for column, name in enumerate(shocks, partition.width - len(shocks))
        }
        self.sparsity = Sparsity(
            partition,
            np.array([row for row, _, _ in entries], np.intp),
            np.array([columns[name] + first_column[lead] for _, name, lead in entries], np.intp),
            [name for name, _ in self.origins],
            self.equations,
        )

        # Solutions list variables and states in the order of declaration.
        states = self.declaration_order(range(size)[partition.lagged])
        self.states = tuple(self.name_at(index, -1) for index in states)
        self.state_rows = np.array(states, np.intp)
        self.state_columns = self.state_rows - partition.n_static
        self.variable_rows = np.array([position[name] for name in variables], np.intp)
        self.shown_rows = self.variable_rows[: len(self.shown)]

    def coefficients(self, values: Array) -> Array:
        """The values of the entries of `sparsity`, from those of the terms."""
        return values if self._kept is None else values[self._kept]

    def written(self, values: Array) -> list[tuple[Term, float]]:
        """The terms of the written equations, in the user's names and dates, each with its value."""
        found = []
        for (row, name, lead), value in zip(self.terms, values.tolist(), strict=True):
            if row < len(self.equations):
                origin, offset = self._origins.get(name, (name, 0))
                found.append((Term(row, origin, offset + lead), value))
        return found

    def name_at(self, position: int, lead: int = 0) -> str:
        """A canonical variable, `lead` periods ahead, in the user's words."""
        name, offset = self.origins[position]
        return dated(name, offset + lead)

    def declaration_order(self, positions: Sequence[int]) -> list[int]:
        return sorted(positions, key=lambda p: (self._rank[self.origins[p][0]], abs(self.origins[p][1])))

    @cached_property
    def _rank(self) -> dict[str, int]:
        return {name: rank for rank, name in enumerate([*self.variables, *self.shocks])}


def structure_of(model: Model) -> LinearStructure:
    """The model's linear structure, whose terms take the values of `model.dynamic.coefficients`."""
    return model.derived(_structure)


def _structure(model: Model) -> LinearStructure:
    description, dynamic = model.description, model.dynamic
    return LinearStructure(
        description.variables,
        description.shocks,
        [equation.label for equation in description.equations],
        dynamic.canonical_terms,
        description.hidden,
        dynamic.description.auxiliaries,
        model.limits,
        description.n_instruments if description.under_discretion else 0,
    )


def from_coefficients(
    variables: Sequence[str],
    shocks: Sequence[str],
    equations: Sequence[str],
    terms: Sequence[tuple[Term, float]],
    hidden: int = 0,
    limits: Limits = DEFAULT_LIMITS,
) -> tuple[LinearStructure, Array]:
    """The structure and values of a linear model that comes as numbers, with leads and lags of any length."""
    auxiliaries = Auxiliaries(variables, shocks, (term[1:] for term, _ in terms), limits)
    entries = [(Term(row, *auxiliaries.carried(name, lead)), value) for (row, name, lead), value in terms]
    for row, (name, origin) in enumerate(auxiliaries.origins.items(), len(equations)):
        entries += [(Term(row, name, 0), 1.0), (Term(row, *auxiliaries.carried(*origin)), -1.0)]
    structure = LinearStructure(
        variables, shocks, equations, [term for term, _ in entries], hidden, auxiliaries.origins, limits
    )
    return structure, np.array([value for _, value in entries], float)


@dataclass(frozen=True)
class Linearization:
    equations: list[str]
    matrices: Mapping[str, Array]
    labels: Mapping[str, Sequence[str]]  # names of the matrices' rows and columns


def write_out(structure: LinearStructure, values: Array, logged: Sequence[str]) -> Linearization:
    """Each equation as text, and the matrices of `A E leads + B variables + C lags + D shocks = 0`.

    Rows are `equations`. The columns of each matrix are the dated names that the model holds, such as `c(+2)`
    or `e(-1)`, so no auxiliary variable shows. In the text a name stands for its deviation from the steady
    state, and `name_hat` for the deviation of its logarithm.
    """
    rank = {name: rank for rank, name in enumerate([*structure.variables, *structure.shocks])}
    shocks, written = set(structure.shocks), structure.written(values)
    held = {(name, 0) for name in rank} | {(name, lead) for (_, name, lead), _ in written}
    groups: dict[str, list[str]] = {"leads": [], "variables": [], "lags": [], "shocks": []}
    places = {}
    for name, lead in sorted(held, key=lambda pair: (rank[pair[0]], abs(pair[1]), pair[1])):
        group = "shocks" if name in shocks else ("variables", "leads", "lags")[(lead > 0) - (lead < 0)]
        places[name, lead] = group, len(groups[group])
        groups[group].append(dated(name, lead))

    equations = structure.equations[: len(structure.equations) - structure.choices]
    blocks = {group: np.zeros((len(equations), len(names))) for group, names in groups.items()}
    sums: list[list[tuple[Term, float]]] = [[] for _ in equations]
    for term, value in written:
        group, column = places[term.name, term.lead]
        blocks[group][term.equation, column] += value
        sums[term.equation].append((term, value))
    in_logs = set(logged)
    return Linearization(
        [_equation(sorted(terms, key=lambda t: (-t[0].lead, rank[t[0].name])), in_logs) for terms in sums],
        dict(zip("ABCD", blocks.values(), strict=True)),
        {"equations": equations, **groups},
    )


def _equation(terms: Sequence[tuple[Term, float]], logged: Collection[str]) -> str:
    """Positive terms stand on the left and negative ones on the right, so that no sign is needed."""
    left: list[str] = []
    right: list[str] = []
    for (_, name, lead), value in terms:
        if value:
            factor = f"{abs(value):.6g}*"
            variable = dated(f"{name}_hat" if name in logged else name, lead)
            (left if value > 0 else right).append(variable if factor == "1*" else factor + variable)
    return f"{' + '.join(left) or 0} = {' + '.join(right) or 0}"
