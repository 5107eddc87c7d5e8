"""Small models for the tests of higher orders, and ways to solve them."""

import json
from pathlib import Path

import numpy as np

from saddlepath.language.reader import read_model
from saddlepath.operations.solve import to_order
from tests.saddlepath.forecasting.asking import ask

FOLDER = Path(__file__).parents[2] / "data" / "higher_order"


def saved(name):
    text = (FOLDER / name).read_text()
    return json.loads(text) if name.endswith(".json") else text


def written(equations, shocks=None, steady=None, **parts):
    """Each equation defines the variable on its left, whose steady state is zero unless it is given."""
    names = [equation.split()[0] for equation in equations]
    return {
        "variables": names,
        "shocks": shocks or {"e": 0.1},
        "equations": equations,
        "steady_state": {"closed_form": dict.fromkeys(names, 0) | (steady or {})},
        **parts,
    }


def solve(model, order=2, **fields):
    return ask("solve", model, order=order, **fields)


def higher_order(model, order, parameters=None, log_linear=False):
    compiled = read_model({"mod": model} if isinstance(model, str) else model)
    request = {"steady_state": {}, "method": "auto", "log_linear": log_linear, "order": order}
    return to_order(compiled.at(parameters or {}), request)[1]


def paths(higher, shocks):
    """In the user's units: shocks as [period, path, shock] give [period, path, variable]."""
    system = higher.system
    return system.paths(np.asarray(shocks) / higher.z_units[system.n_states :]).sum(axis=0) * higher.units


def derivative(answer, part, variable, *by):
    found = answer["solution"][part]
    if list(by) not in found["by"]:
        return 0.0
    return found["values"][found["variables"].index(variable)][found["by"].index(list(by))]


def polynomial(random, names, size=0.5):
    """A random one of degree 3, without a constant."""
    terms = ["*".join(random.choice(names, degree)) for degree in (1, 2, 2, 2, 3, 3)]
    return " + ".join(f"({random.uniform(-size, size):.3f})*{term}" for term in terms)
