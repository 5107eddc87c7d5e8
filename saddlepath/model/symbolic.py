"""From the expression graph to CasADi, which gives exact sparse derivatives and runs no generated source."""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from saddlepath.model.functions import PRIMITIVES
from saddlepath.model.graph import Graph
from saddlepath.numerics import Array

SX = Any

# A dense row beside a dense column makes one Jacobian quadratic in the model's size; slices keep it linear.
_ROWS_AT_ONCE = 128


def to_casadi(
    graph: Graph,
    roots: Sequence[int],
    leaf: Callable[[str, Any], SX],
    assigned: Callable[[tuple[str, int], SX], SX] | None = None,
) -> list[SX]:
    """The expressions, with `leaf(op, payload)` for each leaf that is not a number."""
    made: dict[int, SX] = {}
    for index in graph.reachable(roots):
        op, children, payload = graph.nodes[index]
        if not children:
            made[index] = casadi.SX(payload) if op == "number" else leaf(op, payload)
        elif op == "assigned":
            made[index] = assigned(payload, made[children[0]]) if assigned else made[children[0]]
        else:
            made[index] = PRIMITIVES[op].symbolic(*[made[child] for child in children])
    return [made[root] for root in roots]


def symbols(keys: Sequence[Any]) -> tuple[SX, Mapping[Any, SX]]:
    """A vector of new symbols, and its elements by key."""
    vector = casadi.SX.sym("x", len(keys))
    return vector, dict(zip(keys, casadi.vertsplit(vector) if keys else [], strict=True))


def column(expressions: Sequence[SX]) -> SX:
    return casadi.densify(casadi.vcat(list(expressions))) if expressions else casadi.SX(0, 1)


def nonzeros(matrix: SX, chosen: Array) -> SX:
    """Some of the stored entries of a sparse matrix, as a column."""
    return casadi.vec(matrix.nz[chosen.tolist()]) if len(chosen) else casadi.SX(0, 1)


def jacobian(expressions: SX, vector: SX) -> tuple[SX, Array, Array]:
    """The derivatives that are not identically zero, with the row and the column of each."""
    count = expressions.numel()
    slices = [expressions[row : min(row + _ROWS_AT_ONCE, count)] for row in range(0, count, _ROWS_AT_ONCE)]
    if not slices or not vector.numel():
        return casadi.SX(0, 1), np.zeros(0, int), np.zeros(0, int)
    matrix = casadi.vcat([casadi.jacobian(rows, vector) for rows in slices])
    rows, columns = matrix.sparsity().get_triplet()
    return matrix, np.array(rows, int), np.array(columns, int)


class Compiled:
    """A function from arrays to arrays, each flat and holding nonzeros alone. A call takes microseconds."""

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX], points: int = 1) -> None:
        """With several `points`, the first input and all outputs hold one after another."""
        function, self._points = casadi.Function("f", list(inputs), list(outputs)), points
        if points > 1:
            function = function.map("each", "serial", points, list(range(1, len(inputs))), [])
        self._function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(index)) for index in range(len(inputs))]
        self._outputs = [np.zeros(function.nnz_out(index)) for index in range(len(outputs))]
        self._lock = threading.Lock()
        for attach, arrays in ((self._buffer.set_arg, self._inputs), (self._buffer.set_res, self._outputs)):
            for position, array in enumerate(arrays):
                if array.size:
                    attach(position, array.data)

    def __call__(self, *arrays: Array) -> list[Array]:
        with self._lock:
            for target, array in zip(self._inputs, arrays, strict=True):
                target[:] = array
            self._run()
            return [output.copy() for output in self._outputs]

    def at_each(self, points: Array, *others: Array) -> Array:
        """The first output, with a row for each row of `points`, which are values of the first input."""
        padded = np.pad(points, ((0, -len(points) % self._points), (0, 0)), "edge")
        found = [self(some, *others)[0] for some in padded.reshape(-1, len(self._inputs[0]))]
        return np.reshape(found, (len(padded), -1))[: len(points)]


def of_constant_values(graph: Graph, roots: Sequence[int], names: Sequence[str]) -> Compiled:
    """The expressions as a function of one value for each variable and parameter, whatever its date."""
    vector, named = symbols(names)
    made = to_casadi(graph, roots, lambda op, payload: named[payload[0] if op == "variable" else payload])
    return Compiled([vector], [column(made)])
