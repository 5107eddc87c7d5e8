"""Gives a model under an optimal policy the equations that it lacks."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

from saddlepath.errors import Place, Unsupported
from saddlepath.model.derivatives import gradients
from saddlepath.model.description import Dated, Description, Equation, Policy, dated


def with_planner(description: Description) -> Description:
    """Takes a standard form with fewer equations than variables, and gives one with as many."""
    if not (policy := description.policy):
        return description
    _check_supported(description, policy)
    description, objective = _with_current_objective(description, policy)
    policy = replace(policy, objective=objective, n_constraints=len(description.equations))
    if policy.kind == "commitment":
        return _under_commitment(description, policy)
    # No equation says what the planner does under discretion. Empty rows keep the system square, and make
    # it singular to any solver but that of discretion.
    choices = range(len(description.variables) - len(description.equations))
    empty = [(description.graph.zero, "the planner's choice under discretion") for _ in choices]
    return _with_equations(replace(description, policy=policy), policy.place, empty)


def as_commitment(description: Description, policy: Policy) -> Description:
    """The planner of a model under discretion, given the power to commit."""
    count, static = policy.n_constraints, description.static_equations
    bare = replace(
        description, equations=description.equations[:count], static_equations=static and static[:count]
    )
    return _under_commitment(bare, replace(policy, kind="commitment"))


def _under_commitment(description: Description, policy: Policy) -> Description:
    """Adds a multiplier m for each equation E f = 0, and the first-order condition for each variable x.

    The Lagrangian is E sum(b^t (objective + m·f)). If f holds x(+k), the x of today also stands in the f of
    k periods ago, so the condition is

        0 = E [d objective/dx + sum over f and k of b^-k (m df/dx(+k)), dated k periods earlier].

    Each m is known when its f is imposed, so by iterated expectations this is exact for any lead or lag.
    """
    graph, equations = description.graph, description.equations
    labels = [equation.name for equation in equations]
    multipliers = [
        f"multiplier[{label if label and not label.isdigit() and labels.count(label) == 1 else number}]"
        for number, label in enumerate(labels, 1)
    ]
    weights = [graph.one, *map(graph.variable, multipliers)]
    slopes = gradients(graph, [policy.objective, *(equation.residual for equation in equations)])
    conditions = dict.fromkeys(description.variables, graph.zero)
    slack = _definitions(
        slopes[1:],
        conditions.keys() - {name for name, _ in slopes[0]} - {each.variable for each in policy.bounds},
    )
    for row, (weight, gradient) in enumerate(zip(weights, slopes, strict=True), -1):
        if row in slack:
            conditions[slack[row]] = weight
            continue
        for (name, lead), slope in gradient.items():
            if name in conditions:
                term = graph.apply("mul", weight, slope)
                if lead:
                    factor = graph.apply("pow", policy.discount, graph.number(abs(lead)))
                    term = graph.apply("div" if lead > 0 else "mul", graph.shift(term, -lead), factor)
                conditions[name] = graph.apply("add", conditions[name], term)
    rows = {name: row for row, name in enumerate(conditions, len(equations))}
    widened = replace(
        description,
        variables=[*description.variables, *multipliers],
        hidden=description.hidden + len(multipliers),
        multipliers=multipliers,
        policy=policy,
        complementarities=[bound._replace(row=rows[bound.variable]) for bound in policy.bounds],
    )
    added = [(node, f"the planner's condition for {name}") for name, node in conditions.items()]
    return _with_equations(widened, policy.place, added)


def _definitions(slopes: Sequence[Mapping[Dated, int]], candidates: Set[str]) -> dict[int, str]:
    """The equations that do not constrain the planner, each with the variable that it merely defines.

    That variable is in no other constraint and has no lag, so the multiplier starts at zero and stays there.
    Left to the conditions, the multiplier of `W = U + b*W(+1)` would have a unit root and any steady value.
    """
    rows: dict[str, set[int]] = {}
    for row, gradient in enumerate(slopes):
        for name, _ in gradient:
            rows.setdefault(name, set()).add(row)
    found: dict[int, str] = {}
    waiting = list(rows)
    while waiting:
        if (name := waiting.pop()) in candidates and len(rows[name]) == 1:
            (row,) = rows[name]
            if min(lead for other, lead in slopes[row] if other == name) == 0:
                found[row] = name
                for other, _ in slopes[row]:
                    rows[other].discard(row)
                    waiting.append(other)
    return found


def _with_equations(description: Description, place: Place, added: list[tuple[int, str]]) -> Description:
    static, first = description.static_equations, len(description.equations) + 1
    new = [Equation(node, replace(place, equation=n), text) for n, (node, text) in enumerate(added, first)]
    return replace(
        description, equations=[*description.equations, *new], static_equations=static and [*static, *new]
    )


def _with_current_objective(description: Description, policy: Policy) -> tuple[Description, int]:
    """A hidden variable stands for each lag or exogenous variable in the objective."""
    graph, variables = description.graph, set(description.variables)
    definitions: dict[str, tuple[int, Place, str]] = {}

    def current(op: str, payload: Any) -> int | None:
        if op != "variable" or (payload[0] in variables and not payload[1]):
            return None
        text = dated(*payload)
        if payload[1] > 0:
            hint = "Set a new variable equal to the whole term that holds it, and use that."
            raise Unsupported(
                f"The planner's objective holds the lead {text}.", hint=hint, place=policy.place
            )
        name = f"[{text} in the objective]"
        definitions[name] = graph.variable(*payload), policy.place, f"{text} in the objective"
        return graph.variable(name)

    objective = graph.rewrite([policy.objective], current)[0]
    return description.with_hidden(definitions), objective


def _check_supported(description: Description, policy: Policy) -> None:
    tags = [each.place for each in description.complementarities]
    tags += [each.place for each in description.occbin.constraints.values()]
    if tags:
        hint = (
            "Bound a variable under ramsey_constraints, or the policy's 'constraints'; use perfect foresight."
        )
        detail = "A planner cannot be combined with OccBin or with an mcp tag on an equation."
        raise Unsupported(detail, hint=hint, place=tags[0])
    if policy.bounds and policy.kind == "discretion":
        hint = "Remove the bound, or let the planner commit."
        detail = f"The bound on {policy.bounds[0].variable} cannot be imposed under discretion."
        raise Unsupported(detail, hint=hint, place=policy.bounds[0].place)
