"""The planner's problems that several tests share."""

import numpy as np
import pytest

from saddlepath.errors import SaddlepathError
from tests.saddlepath.forecasting.asking import ask

BETA, KAPPA, LAMBDA, RHO, STD = 0.98, 0.2, 0.3, 0.7, 0.5
PHILLIPS = {"name": "phillips", "equation": "pie = beta*pie(+1) + kappa*x + u"}


def planned(kind, variables, equations, objective, discount="beta", **parts):
    policy = {"kind": kind, "objective": objective, "discount": discount, **parts.pop("policy", {})}
    parameters = {"beta": BETA, "kappa": KAPPA, "lambda": LAMBDA, "rho": RHO}
    model = {"variables": variables.split(), "shocks": {"e": STD}, "parameters": parameters}
    return model | {"equations": equations, "policy": policy, **parts}


def new_keynesian(kind, objective="pie^2 + lambda*x^2", shock="e", **parts):
    """The model of Clarida, Gali and Gertler (1999)."""
    equations = [PHILLIPS, "x = x(+1) - (i - pie(+1))", f"u = rho*u(-1) + {shock}"]
    return planned(kind, "pie x i u", equations, objective, **parts)


def with_rule(model, rule):
    """The same model with an equation in place of its planner."""
    return {name: part for name, part in model.items() if name != "policy"} | {
        "equations": [*model["equations"], rule]
    }


def solve(model, periods=12, **fields):
    return ask("solve", model, irf={"periods": periods, "size": "unit"}, **fields)


def responses(model, periods=12, **fields):
    return {name: np.array(path) for name, path in solve(model, periods, **fields)["irf"]["e"].items()}


def failure(model, operation="solve", **fields):
    with pytest.raises(SaddlepathError) as caught:
        ask(operation, model, **fields)
    return caught.value


def linear_equations(coefficients):
    """From {lead: [equation, variable]}, in y0, y1 and so on. The shock e enters each equation."""
    rows = range(len(coefficients[0]))
    terms = [(lead, matrix.tolist()) for lead, matrix in coefficients.items()]
    return [
        " + ".join(f"({c!r})*y{n}({lead})" for lead, matrix in terms for n, c in enumerate(matrix[row]))
        + " + e"
        for row in rows
    ]


def quadratic_form(weights):
    return " + ".join(
        f"({w!r})*y{a}*y{b}" for a, row in enumerate(weights.tolist()) for b, w in enumerate(row)
    )
