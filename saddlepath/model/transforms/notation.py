"""Works `expectation()`, predetermined variables and trends into the equations."""

import functools
import math
import random
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from saddlepath.errors import Unsupported
from saddlepath.model.description import Description, Trend
from saddlepath.model.graph import Graph, Interpreter

_TRIAL_POINTS = 20


def standard_form(description: Description) -> Description:
    """The stationary model, in the usual timing, whose only expectations are today's. It is exact."""
    return without_trends(in_usual_timing(without_expectations(description)))


def without_expectations(description: Description) -> Description:
    """E[t-k] x(t) is the k-th lag of a hidden variable that equals x(t+k), as it is expected today."""
    if not description.expectations:
        return description
    definitions = {
        name: (description.graph.shift(each.inner, -each.known_at), each.place, each.text)
        for name, each in description.expectations.items()
    }
    return replace(description.with_hidden(definitions), expectations={})


def in_usual_timing(description: Description) -> Description:
    """A predetermined stock is written by the period of its use. Here it gets the period of its choice.

    As in Dynare, a planner's objective is left as it is written.
    """
    graph, stocks = description.graph, description.predetermined
    if not stocks:
        return description

    def earlier(op: str, payload: Any) -> int | None:
        return (
            graph.variable(payload[0], payload[1] - 1) if op == "variable" and payload[0] in stocks else None
        )

    shifted = description.rewritten(lambda roots: graph.rewrite(roots, earlier))
    return replace(shifted, predetermined=frozenset())


def without_trends(description: Description) -> Description:
    """Each variable x becomes x times its deflator, and each trend is 1 in the current period."""
    graph, deflators = description.graph, description.deflators
    growth = {name: trend for trend in description.growth_factors for name in trend.names}
    if not deflators and not growth:
        return description

    def inflated(roots: list[int]) -> list[int]:
        # A deflator may hold variables that were declared before it, with deflators of their own.
        for deflator in reversed(deflators):
            roots = graph.rewrite(roots, functools.partial(_inflated, graph, deflator))
        return roots

    def detrended(roots: list[int]) -> list[int]:
        return graph.rewrite(inflated(roots), functools.partial(_level_from_today, graph, growth))

    _check_expectations(description, inflated, growth)
    if policy := description.policy:
        if _moves_with_trends(graph, inflated([policy.objective])[0], growth):
            hint = "Divide each variable in it by its deflator, and put the growth into the discount."
            raise Unsupported("The planner's objective has a trend.", hint=hint, place=policy.place)
        policy = replace(policy, objective=detrended([policy.objective])[0])
    return replace(description.rewritten(detrended), deflators=(), growth_factors=(), policy=policy)


def _check_expectations(
    description: Description, inflated: Callable[[list[int]], list[int]], growth: Mapping[str, Trend]
) -> None:
    """A hidden variable has no deflator, so at another date it would lack the growth in between."""
    graph, first = description.graph, len(description.declared)
    shifted = {name for name, lead in description.payloads("variable") if lead}
    for name, equation in zip(description.variables[first:], description.equations[first:], strict=False):
        if name in shifted and _moves_with_trends(graph, inflated([equation.residual])[0], growth):
            raise Unsupported(
                f"{equation.text} takes an earlier expectation of something that has a trend.",
                hint="Take the trend out first: for x with the deflator A, write "
                "A(-1)*expectation(-1)(x/A(-1)).",
                place=replace(equation.place, equation=None),
            )


def _moves_with_trends(graph: Graph, root: int, growth: Mapping[str, Trend]) -> bool:
    """Whether its value at a random point changes when each trend is at another level in all periods."""
    draw = random.Random(0)
    levels = {name: draw.uniform(1.5, 2.5) for name in sorted(growth)}

    def value(point: dict[int, float], raised: bool) -> float:
        def leaf(node: int, op: str, payload: Any) -> float:
            number = point.setdefault(node, draw.uniform(0.2, 1.2))
            if not raised or op != "variable" or (name := payload[0]) not in growth:
                return number
            return number + levels[name] if growth[name].logged else number * levels[name]

        return Interpreter(graph, leaf, {}).value(root)

    points: list[dict[int, float]] = [{} for _ in range(_TRIAL_POINTS)]
    changes = [abs(value(point, True) - value(point, False)) for point in points]
    # What has no value at any of the points is not known to be free of the trends.
    defined = [change for change in changes if math.isfinite(change)]
    return not defined or float(np.median(defined)) > 1e-9


def _inflated(graph: Graph, deflator: Trend, op: str, payload: Any) -> int | None:
    if op != "variable" or payload[0] not in deflator.names:
        return None
    factor = graph.shift(deflator.expression, payload[1])
    return graph.apply("add" if deflator.logged else "mul", graph.variable(*payload), factor)


def _level_from_today(graph: Graph, growth: Mapping[str, Trend], op: str, payload: Any) -> int | None:
    name, lead = payload if op == "variable" else (payload, 0)
    if op not in ("variable", "steady") or name not in growth:
        return None
    _, factor, logged = growth[name]
    level = graph.zero if logged else graph.one
    for period in range(1, lead + 1):
        level = graph.apply("add" if logged else "mul", level, graph.shift(factor, period))
    for period in range(0, lead, -1):
        level = graph.apply("sub" if logged else "div", level, graph.shift(factor, period))
    return level
