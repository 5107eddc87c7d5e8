"""Rewrites a model's equations, with its steady state unchanged, for derivatives of higher order."""

from collections.abc import Collection, Mapping
from typing import Any

from saddlepath.model.description import Description
from saddlepath.model.graph import CONSTANT


def in_logs(description: Description, names: Collection[str]) -> Description:
    """The model in which the deviation of each name is that of its log.

    With x* for its steady state, x becomes x* exp(x - x*).
    """
    graph = description.graph

    def logged(op: str, payload: Any) -> int | None:
        if op != "variable" or payload[0] not in names:
            return None
        steady = graph.add("steady", (), payload[0])
        deviation = graph.apply("sub", graph.variable(*payload), steady)
        return graph.apply("mul", steady, graph.apply("exp", deviation))

    return description.rewritten(lambda roots: graph.rewrite(roots, logged))


def exponents(description: Description) -> list[int]:
    """The exponents that depend on parameters, but on no variable."""
    graph, roots = description.graph, [equation.residual for equation in description.equations]
    forms, nodes = graph.forms(roots), map(graph.nodes.__getitem__, graph.reachable(roots))
    found = {children[1] for op, children, _ in nodes if op == "pow"}
    return sorted(node for node in found if forms[node].degree == CONSTANT and graph.constant(node) is None)


def with_exponents(description: Description, values: Mapping[int, float]) -> Description:
    """The model with numbers for these exponents.

    At x = 0 the third derivative of x^p is p (p-1) (p-2) x^(p-3), which has no value for p = 2. That of
    x^2 has one.
    """
    graph = description.graph

    def rewrite(roots: list[int]) -> list[int]:
        new: dict[int, int] = {}
        for index in graph.reachable(roots):
            op, children, _ = graph.nodes[index]
            changed = [new[child] for child in children]
            if op == "pow" and children[1] in values:
                changed[1] = graph.number(values[children[1]])
            new[index] = index if tuple(changed) == children else graph.apply(op, *changed)
        return [new[root] for root in roots]

    return description.rewritten(rewrite)
