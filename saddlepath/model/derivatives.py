"""Derivatives as expressions of the graph, for transforms whose result is differentiated again."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from saddlepath.errors import Unsupported
from saddlepath.model.description import Dated
from saddlepath.model.functions import PRIMITIVES
from saddlepath.model.graph import Graph


def _operator(
    op: str, reflected: bool = False
) -> Callable[["Expression", "Expression | float"], "Expression"]:
    def apply(self: "Expression", other: "Expression | float") -> "Expression":
        node = other.node if isinstance(other, Expression) else self.graph.number(other)
        pair = (node, self.node) if reflected else (self.node, node)
        return Expression(self.graph, self.graph.apply(op, *pair))

    return apply


@dataclass(frozen=True, slots=True)
class Expression:
    """A node with arithmetic, in which the table of functions writes its derivatives."""

    graph: Graph
    node: int

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", reflected=True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", reflected=True)
    __truediv__, __pow__ = _operator("div"), _operator("pow")

    def __neg__(self) -> "Expression":
        return self.into("neg")

    def into(self, op: str, *others: "Expression") -> "Expression":
        """A primitive with this as its first argument."""
        return Expression(self.graph, self.graph.apply(op, self.node, *(other.node for other in others)))


def gradients(graph: Graph, roots: Sequence[int]) -> list[Mapping[Dated, int]]:
    """For each expression, its derivative by each dated name in it. A `steady` leaf is a constant."""
    wrapped, zero = functools.partial(Expression, graph), graph.zero
    found: dict[int, dict[Dated, int]] = {}
    for index in graph.reachable(roots):
        op, children, payload = graph.nodes[index]
        found[index] = own = {payload: graph.one} if op == "variable" else {}
        dates = dict.fromkeys(date for child in children for date in found[child])
        if not dates or PRIMITIVES[op].curvature in ("step", "guard"):
            continue
        if (derivative := PRIMITIVES[op].derivative) is None:
            raise Unsupported(
                f"The planner's conditions need the derivative of {op}(), which is not available.",
                hint="Write the function with others, or write the conditions as equations of the model.",
            )
        values = [wrapped(node) for node in (index, *children)]
        for date in dates:
            changes = [found[child].get(date, zero) for child in children]
            if (node := derivative(*values, *map(wrapped, changes)).node) != zero:
                own[date] = node
    return [found[root] for root in roots]
