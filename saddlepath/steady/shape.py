"""What the form of the equations says about each variable and equation."""

from dataclasses import dataclass

import numpy as np

from saddlepath.arrays import Array
from saddlepath.language.primitives import COMPARISONS
from saddlepath.model.static import StaticSystem

_KINKS = {"select", "abs", "sign", "floor", "ceil", *COMPARISONS.values()}


@dataclass(frozen=True)
class Shape:
    positive: Array  # variables under a log, a root or a fractional power, or in a denominator
    exponents: Array  # variables x that appear as exp(x)
    default: Array  # where a search starts without a guess
    kinked: Array  # equations that are smooth only piecewise
    anchored: Array  # variables measured against a parameter, as in (pi/pibar)^phi or log(g/gbar)
    anchors: Array  # those parameters


def shape_of(static: StaticSystem) -> Shape:
    graph, variables = static.description.graph, static.description.variables
    order = graph.reachable(static.term_nodes)
    varying: set[int] = set()
    kinked: set[int] = set()
    for index in order:
        op, children, _ = graph.nodes[index]
        if op == "variable" or not varying.isdisjoint(children):
            varying.add(index)
            if op in _KINKS or not kinked.isdisjoint(children):
                kinked.add(index)

    positive: set[int] = set()
    factors: set[int] = set()  # a start at zero would hide what they multiply
    for index in reversed(order):
        op, children, _ = graph.nodes[index]
        if op in ("log", "sqrt") or (op == "pow" and not (graph.constant(children[1]) or 0.5).is_integer()):
            positive.add(children[0])
        elif op == "pow":
            (positive if (graph.constant(children[1]) or 0) < 0 else factors).add(children[0])
        elif op in ("mul", "div"):
            positive.update(children if index in positive else children[1:] if op == "div" else ())
            if index in factors or varying.issuperset(children):
                factors.update(children)

    leaves = [graph.variable(name) for name in variables]
    is_positive = (np.isin(leaves, list(positive)) & (static.upper > 0)) | (static.lower >= 0)
    default = np.where(is_positive | np.isin(leaves, list(factors)), 1.0, 0.0)
    lower, upper = static.lower, static.upper
    with np.errstate(invalid="ignore"):
        inside = np.where(
            np.isinf(upper), lower + 1, np.where(np.isinf(lower), upper - 1, (lower + upper) / 2)
        )
    default = np.where((lower < default) & (default < upper), default, inside)
    kinked_equations = static.sum_by_equation(np.isin(static.term_nodes, list(kinked))) > 0
    exponents = np.isin(
        leaves, [graph.nodes[index][1][0] for index in order if graph.nodes[index][0] == "exp"]
    )
    return Shape(is_positive, exponents, default, kinked_equations, *_anchors(static, order))


def _anchors(static: StaticSystem, order: list[int]) -> tuple[Array, Array]:
    nodes = static.description.graph.nodes
    variables = {name: index for index, name in enumerate(static.description.variables)}
    parameters = {name: index for index, name in enumerate(static.description.parameters)}
    anchors = {}
    for op, children, _ in (nodes[index] for index in order):
        if op in ("log", "pow") and nodes[children[0]][0] == "div":
            (above, _, date), (below, _, name) = (nodes[child] for child in nodes[children[0]][1])
            if above == "variable" and below == "parameter" and date[0] in variables:
                anchors[variables[date[0]]] = parameters[name]
    return np.array(list(anchors), int), np.array(list(anchors.values()), int)
