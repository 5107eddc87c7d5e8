"""What the form of the equations says about each variable and equation."""

from dataclasses import dataclass

import numpy as np

from saddlepath.model.compiled import StaticEquations
from saddlepath.model.functions import PRIMITIVES
from saddlepath.model.graph import Graph
from saddlepath.numerics import Array


@dataclass(frozen=True)
class Roles:
    positive: Array  # variables under a log, a root or a fractional power, or in a denominator
    positive_in_dynamics: Array  # those that only the dynamic equations need positive, as in p/p(-1)
    exponents: Array  # variables x that appear as exp(x)
    default: Array  # where a search starts without a guess
    kinked: Array  # equations that are smooth only piecewise
    log_terms: Array  # terms with a log as a factor, whose sign depends on the units
    is_linear: bool  # whether the dynamic equations are linear
    has_poles: bool  # whether some function of the variables can become infinite
    with_target: Array  # variables measured against a parameter, as in (pi/pibar)^phi or log(g/gbar)
    targets: Array  # those parameters


class _NodeRoles:
    """The nodes under `roots`, sorted by what the operations above them ask of their values."""

    def __init__(self, graph: Graph, roots: list[int]) -> None:
        self._graph, self.order = graph, graph.reachable(roots, lambda node: node[0] == "zero_if_real")
        forms = graph.forms(roots)
        self.varying = {index for index in self.order if forms[index].degree or forms[index].kinked}
        self.positive: set[int] = set()
        self.factors: set[int] = set()  # a start at zero would hide what they multiply
        self.logs: set[int] = set()
        self.has_poles = False
        for index in self.order:
            op, children, _ = graph.nodes[index]
            if children and index in self.varying:
                curvature = PRIMITIVES[op].curvature
                if _domain(op) == "log" or (
                    op in ("mul", "div", "neg") and not self.logs.isdisjoint(children)
                ):
                    self.logs.add(index)
                self.has_poles |= (
                    children[1] in self.varying if op == "div" else curvature == "smooth" and op != "exp"
                )
        for index in reversed(self.order):
            self._pass_down(index)

    def _pass_down(self, index: int) -> None:
        graph, positive, factors = self._graph, self.positive, self.factors
        op, children, _ = graph.nodes[index]
        is_fractional_power = op == "pow" and not (graph.constant(children[1]) or 0.5).is_integer()
        if is_fractional_power or _domain(op) in ("log", "root"):
            positive.add(children[0])
        elif op == "pow":
            (positive if (graph.constant(children[1]) or 0) < 0 else factors).add(children[0])
        elif op in ("mul", "div"):
            positive.update(children if index in positive else children[1:] if op == "div" else ())
            if index in factors or self.varying.issuperset(children):
                factors.update(children)


def _domain(op: str) -> str | None:
    return PRIMITIVES[op].domain if op in PRIMITIVES else None


def roles_of(static: StaticEquations) -> Roles:
    description, lower, upper = static.description, static.lower, static.upper
    graph, variables = description.graph, description.variables
    nodes_by_role = _NodeRoles(graph, static.term_nodes)
    dated = _NodeRoles(graph, [equation.residual for equation in description.equations]).positive
    between_dates = {graph.nodes[node][2][0] for node in dated if graph.nodes[node][0] == "variable"}
    leaves = [graph.variable(name) for name in variables]
    in_static = np.isin(leaves, list(nodes_by_role.positive))
    in_dynamics = np.array([name in between_dates for name in variables]) & ~in_static
    positive = ((in_static | in_dynamics) & (upper > 0)) | (lower >= 0)
    default = np.where(positive | np.isin(leaves, list(nodes_by_role.factors)), 1.0, 0.0)
    with np.errstate(invalid="ignore"):
        inside = np.where(
            np.isinf(upper), lower + 1, np.where(np.isinf(lower), upper - 1, (lower + upper) / 2)
        )
    default = np.where((lower < default) & (default < upper), default, inside)
    forms = graph.forms(static.term_nodes)
    kinked = static.sum_by_equation(np.array([forms[node].kinked for node in static.term_nodes])) > 0
    nodes = [graph.nodes[index] for index in nodes_by_role.order]
    exponents = np.isin(leaves, [children[0] for op, children, _ in nodes if op == "exp"])
    is_linear = description.is_linear and not static.uses_steady_state.any()
    log_terms, targets = (
        np.isin(static.term_nodes, list(nodes_by_role.logs)),
        _targets(static, nodes_by_role.order),
    )
    return Roles(
        positive,
        in_dynamics,
        exponents,
        default,
        kinked,
        log_terms,
        is_linear,
        nodes_by_role.has_poles,
        *targets,
    )


def _targets(static: StaticEquations, order: list[int]) -> tuple[Array, Array]:
    nodes = static.description.graph.nodes
    variables = {name: index for index, name in enumerate(static.description.variables)}
    parameters = {name: index for index, name in enumerate(static.description.parameters)}
    targets = {}
    for op, children, _ in (nodes[index] for index in order):
        if _domain(op) in ("log", "power") and nodes[children[0]][0] == "div":
            (above, _, date), (below, _, name) = (nodes[child] for child in nodes[children[0]][1])
            if above == "variable" and below == "parameter" and date[0] in variables:
                targets[variables[date[0]]] = parameters[name]
    return np.array(list(targets), int), np.array(list(targets.values()), int)
