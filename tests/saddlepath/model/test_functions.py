"""The table of functions, and the two evaluators that read it."""

import itertools
import math
import random

import casadi
import numpy as np
import pytest

from saddlepath.errors import Unsupported
from saddlepath.language.expressions import call
from saddlepath.model.derivatives import gradients
from saddlepath.model.functions import COMPARISONS, FUNCTIONS, PRIMITIVES, arity, compute
from saddlepath.model.graph import CONSTANT, CURVED, LINEAR, Graph
from saddlepath.model.symbolic import Compiled, column, of_constant_values, symbols, to_casadi

EDGES = [-math.inf, -1e300, -2.0, -1.0, -0.5, 0.0, 1e-300, 0.5, 1.0, 2.0, 171.5, 1e300, math.inf, math.nan]
OPERATORS = ["add", "sub", "mul", "div", "pow", *COMPARISONS.values()]


@pytest.mark.parametrize("op", sorted(PRIMITIVES))
def test_the_evaluators_agree_at_the_edges_of_each_domain(op):
    graph, names = Graph(), "xyz"[: PRIMITIVES[op].arguments]
    root = graph.add(op, tuple(map(graph.variable, names)))
    compiled = of_constant_values(graph, [root], names)
    for point in itertools.product(EDGES, repeat=len(names)):
        interpreted = graph.evaluate([root], dict(zip(names, point, strict=True)))
        assert compiled(np.array(point))[0] == pytest.approx(interpreted, rel=1e-12, abs=0, nan_ok=True), (
            point
        )


def random_expression(graph, rng, depth):
    if not depth:
        return graph.variable(rng.choice("xyz")) if rng.random() < 0.8 else graph.number(rng.uniform(-2, 2))
    if rng.random() < 0.5:
        return graph.apply(rng.choice(OPERATORS), *(random_expression(graph, rng, depth - 1) for _ in "ab"))
    name = rng.choice(sorted(FUNCTIONS))
    count = rng.choice(arity(name))
    return call(graph, name, [random_expression(graph, rng, rng.randrange(depth)) for _ in range(count)])


def has_finite_operands(graph, root, values):
    """CasADi simplifies 0*x, x/0 and x <= x without looking at x."""
    operators = [node for node in graph.reachable([root]) if graph.nodes[node][0] in OPERATORS]
    operands = [child for node in operators for child in graph.nodes[node][1]]
    return np.isfinite(graph.evaluate([*operators, *operands], values)).all()


@pytest.mark.parametrize("seed", range(40))
def test_the_evaluators_agree_on_random_expressions(seed):
    """Wherever the value is finite and stays put under rounding."""
    rng, graph, compared = random.Random(seed), Graph(), 0
    roots = [random_expression(graph, rng, 3) for _ in range(30)]
    compiled = of_constant_values(graph, roots, "xyz")
    for _ in range(10):
        point = np.array([rng.uniform(-1, 2) for _ in "xyz"])
        plain, below, above = (
            np.array(graph.evaluate(roots, dict(zip("xyz", (point * factor).tolist(), strict=True))))
            for factor in (1, 1 - 1e-13, 1 + 1e-13)
        )
        stable = np.isfinite(plain) & np.isclose(below, plain, 1e-10, 0) & np.isclose(above, plain, 1e-10, 0)
        stable &= [
            has_finite_operands(graph, root, dict(zip("xyz", point.tolist(), strict=True))) for root in roots
        ]
        assert compiled(point)[0][stable] == pytest.approx(plain[stable], rel=1e-9, abs=1e-13)
        compared += stable.sum()
    assert compared > 100


@pytest.mark.parametrize(
    "op", [op for op, each in PRIMITIVES.items() if each.arguments == 1 and each.is_named]
)
def test_the_table_gives_each_function_its_true_curvature_and_domain(op):
    graph = Graph()
    root = graph.apply(op, graph.variable("x"))
    start = 1.2 if op == "acosh" else 0.2
    low, middle, high = (compute(op, [start + step]) for step in (0, 0.3, 0.6))
    degree = CONSTANT if low == high else LINEAR if abs(low - 2 * middle + high) < 1e-12 else CURVED
    assert graph.forms([root])[root] == (degree, degree != CURVED)
    needs_positive = math.isnan(compute(op, [-1e-3])) and math.isfinite(compute(op, [1e-3]))
    # gammaln has values between some of its poles, so it does not make a variable positive.
    assert (PRIMITIVES[op].domain is not None) == (needs_positive and op != "gammaln")


def both_gradients(graph, roots):
    """Gives the values, the graph's derivatives by x, y and z, and CasADi's."""
    vector, named = symbols([(name, 0) for name in "xyz"])
    slopes = [each.get(date, graph.zero) for each in gradients(graph, roots) for date in named]
    values, ours = (column(to_casadi(graph, nodes, lambda _, date: named[date])) for nodes in (roots, slopes))
    return Compiled([vector], [values, ours, casadi.densify(casadi.vec(casadi.jacobian(values, vector).T))])


WITHOUT_DERIVATIVE = ("gamma", "gammaln")


@pytest.mark.parametrize("op", sorted(PRIMITIVES))
def test_each_primitive_has_casadis_derivative(op):
    graph, rng, compared = Graph(), np.random.default_rng(0), 0
    root = graph.add(op, tuple(map(graph.variable, "xyz"[: PRIMITIVES[op].arguments])))
    if op in WITHOUT_DERIVATIVE:
        with pytest.raises(Unsupported, match=op):
            gradients(graph, [root])
        return
    function = both_gradients(graph, [root])
    for point in [[0, 0.5, 2], *rng.uniform(-1, 2, (30, 3))]:
        value, ours, theirs = function(np.array(point))
        if np.isfinite([*value, *theirs]).all() and (point[0] or op in ("select", "zero_if_real")):
            assert ours == pytest.approx(theirs, rel=1e-10)
            compared += 1
    assert compared


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_of_random_expressions_are_casadis(seed):
    rng, graph = random.Random(seed), Graph()
    roots = [random_expression(graph, rng, 3) for _ in range(20)]
    roots = [
        r for r in roots if all(graph.nodes[n][0] not in WITHOUT_DERIVATIVE for n in graph.reachable([r]))
    ]
    function, compared = both_gradients(graph, roots), 0
    for _ in range(20):
        values, ours, theirs = function(np.array([rng.uniform(0.1, 1.5) for _ in "xyz"]))
        defined = np.isfinite([np.repeat(values, 3), ours, theirs]).all(axis=0)
        assert ours[defined] == pytest.approx(theirs[defined], rel=1e-7, abs=1e-9)
        compared += np.count_nonzero(theirs[defined])
    assert compared > 50
