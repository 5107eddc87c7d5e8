"""What OccBin compiles once for a model: the equations of bound regimes, and the conditions that switch them.

A *plan* is an array [period, constraint] that is true where a constraint binds. A *window* is an array
[lags + periods + leads, name] of deviations from the steady state.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import casadi
import numpy as np

from saddlepath.errors import InvalidModel, listing
from saddlepath.model.compiled import Term
from saddlepath.model.description import Dated, Description
from saddlepath.model.model import Model
from saddlepath.model.symbolic import SX, Compiled, column, jacobian, symbols, to_casadi
from saddlepath.numerics import Array
from saddlepath.perturbation.structure import LinearStructure
from saddlepath.solving import kink_notices

_BLOCK = 256  # periods for which the conditions are evaluated in one call
_ROUNDING = 1e-14


class Conditions:
    """Each constraint's `bind` and `relax`, as margins that are positive where the inequality holds."""

    def __init__(self, description: Description, watched: Sequence[str], names: Sequence[str]) -> None:
        graph, constraints = description.graph, description.occbin.constraints.values()
        tests = [(each.bind, False) for each in constraints]
        tests += [(each.bind, True) if each.relax is None else (each.relax, False) for each in constraints]
        levels, current = symbols([(name, 0) for name in watched])
        noise, _ = symbols(watched)
        constants, leaves = _constants(description, names)
        leaves["variable"] = current
        margins, at_tie = [], []
        for node, negated in tests:
            op, sides, _ = graph.nodes[node]
            left, right = to_casadi(graph, sides, lambda kind, payload: leaves[kind][payload])
            margin = left - right if (op in ("gt", "ge")) != negated else right - left
            rounding = _ROUNDING * (casadi.fabs(left) + casadi.fabs(right))
            rounding += casadi.fabs(casadi.jacobian(margin, levels)) @ noise
            is_tie = casadi.logic_and(casadi.fabs(margin) <= rounding, rounding < np.inf)
            margins.append(casadi.if_else(is_tie, 0, margin))
            at_tie.append((op in ("le", "ge")) != negated)
        self.hold_at_tie = np.array(at_tie).reshape(2, -1)
        one = casadi.Function("margins", [levels, noise, constants], [column(margins)])
        block = casadi.SX.sym("block", len(watched), _BLOCK)
        self._block = Compiled([block, noise, constants], [casadi.densify(one(block, noise, constants))])

    def margins(self, levels: Array, noise: Array, constants: Array) -> Array:
        """[period, bind or relax, constraint]. It is 0 where the variables' `noise` could decide the sign."""
        padded = np.zeros((-(-len(levels) // _BLOCK), _BLOCK * len(noise)))
        padded.ravel()[: levels.size] = levels.ravel()
        margins = np.concatenate([self._block(block, noise, constants)[0] for block in padded])
        return margins.reshape(-1, *self.hold_at_tie.shape)[: len(levels)]

    def hold(self, margins: Array) -> Array:
        return np.asarray((margins > 0) | ((margins == 0) & self.hold_at_tie))


class Regimes:
    """No regime is ever built whole. A bound one is the reference regime with a wedge in each replaced row.

    `equations` are the model's own, and then the `alternatives`. `watched` are the positions among `names`
    of the variables that the alternatives and the conditions hold.
    """

    def __init__(self, model: Model) -> None:
        description, dynamic = model.description, model.dynamic
        graph, self.occbin = description.graph, description.occbin
        self.constraints, self.names = list(self.occbin.constraints), dynamic.names
        self.alternatives = [version for version in self.occbin.versions if version.bind]
        self.equations = [*description.equations, *(each.equation for each in self.alternatives)]
        self.notices = kink_notices(replace(description, equations=self.equations))
        self.rows = sorted({version.row for version in self.occbin.versions})
        self.wedge_of = np.array([self.rows.index(each.row) for each in self.alternatives], int)

        roots = [each.equation.residual for each in self.alternatives]
        own: list[Dated] = graph.payloads(roots, "variable")
        self.dates = list(dict.fromkeys([*own, *dynamic.origins[: dynamic.n_written]]))
        position = {name: index for index, name in enumerate(self.names)}
        self.date_names = np.array([position[name] for name, _ in self.dates], int)
        self.date_leads = np.array([lead for _, lead in self.dates], int)
        self.lags, self.leads = max(-int(self.date_leads.min()), 0), max(int(self.date_leads.max()), 0)
        self.n_own = len(own)  # the first dates are those of the alternatives

        tests = [
            node for each in self.occbin.constraints.values() for node in (each.bind, each.relax) if node
        ]
        self.watched = np.unique([position[name] for name, _ in (*own, *graph.payloads(tests, "variable"))])
        self.conditions = Conditions(description, [self.names[index] for index in self.watched], self.names)

        vector, dated_symbols = symbols(own)
        constants, leaves = _constants(description, self.names)
        leaves["variable"] = dated_symbols
        residuals = column(to_casadi(graph, roots, lambda op, payload: leaves[op][payload]))
        slopes, rows, columns = jacobian(residuals, vector)
        self._alternatives = Compiled([vector, constants], [residuals, slopes])
        index = {date: number for number, date in enumerate(self.dates)}
        self._cells = (
            np.array([*(index[term[1:]] for term in dynamic.terms), *columns], int),
            np.concatenate((dynamic.term_equations, rows + dynamic.size)),
        )

        # For each version: +1 for a constraint that must bind, and -1 for one that must not.
        versions = [*self.alternatives, *(each for each in self.occbin.versions if not each.bind)]
        self._asks = np.array([[(c in v.bind) - (c in v.relax) for v in versions] for c in self.constraints])
        self._needs = np.array([len(version.bind) for version in versions])
        self._stands_in = np.array([[v.row == row for row in self.rows] for v in versions], int)

        wedges = [f"[wedge {row}]" for row in self.rows]
        self.structure = LinearStructure(
            description.variables,
            [*description.shocks, *wedges],
            [equation.label for equation in description.equations],
            [*dynamic.canonical_terms, *(Term(row, w, 0) for row, w in zip(self.rows, wedges, strict=True))],
            auxiliaries=dynamic.description.auxiliaries,
            limits=model.limits,
        )

    def linearized(self, written: Array, steady: Array, constants: Array) -> tuple[Array, Array]:
        """The slopes [date, equation] and the residuals at the steady state, of all `equations`."""
        at_rest, own = self._alternatives(steady[self.date_names[: self.n_own]], constants)
        slopes = np.zeros((len(self.dates), len(self.equations)))
        slopes[self._cells] = np.concatenate((written, own))
        intercepts = np.concatenate((np.zeros(len(self.equations) - len(at_rest)), at_rest))
        if not (finite := np.isfinite(slopes).all(axis=0) & np.isfinite(intercepts)).all():
            equation = self.equations[finite.argmin()]
            names = listing(
                f"'{n}'" for v in self.alternatives if v.equation is equation for n in sorted(v.bind)
            )
            raise InvalidModel(
                f"The version of {equation.label} for {names} has no finite value or derivative at the "
                "steady state, where every regime is linearised.",
                place=equation.place,
            )
        return slopes, intercepts

    def in_force(self, plan: Array) -> tuple[Array, Array]:
        """The period and the number of each alternative in force. A regime may lack one: InvalidModel."""
        periods = np.flatnonzero(plan.any(axis=1))
        holds = plan[periods] @ self._asks == self._needs
        for period in periods[(holds @ self._stands_in != 1).any(axis=1)]:
            self.occbin.equations_in([self.constraints[each] for each in np.flatnonzero(plan[period])])
        when, which = holds[:, : len(self.alternatives)].nonzero()
        return periods[when], which


def _constants(description: Description, names: Sequence[str]) -> tuple[SX, dict[str, Any]]:
    """The steady state and then the parameters, as one vector and by the kind of their leaves."""
    (first, steady), (second, parameters) = symbols(names), symbols(list(description.parameters))
    return casadi.vertcat(first, second), {"steady": steady, "parameter": parameters}
