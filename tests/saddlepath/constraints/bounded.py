"""Requests in this process, and random linear models with floors."""

import json
from pathlib import Path

import numpy as np

from saddlepath.encoding import encode
from saddlepath.language.reader import read_model
from saddlepath.operations import Work, operation_named

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests/data/constraints"


def source_of(model):
    if isinstance(model, Path):
        return json.loads(model.read_text()) if model.suffix == ".json" else {"mod": model.read_text()}
    return {"mod": model} if isinstance(model, str) else model


def ask(operation, model, **request):
    compiled = read_model(source_of(model))
    return json.loads(
        encode(operation_named(operation).run(Work({"parameters": {}, **request}, lambda: compiled)))
    )


def codes(result):
    return {warning["code"] for warning in result["warnings"]}


def random_floors(rng, count, rule):
    """y_i follows v_i above a floor, with long leads and lags. The equations contract, so one path fits.

    `rule(i, floor)` gives the equation of y_i.
    """
    equations, floors = [], -rng.uniform(0.05, 0.4, count).round(3)
    for i, floor in enumerate(floors):
        weights = rng.dirichlet(np.ones(4)) * rng.choice([-0.8, 0.8, 0.8], 4)
        dates = zip(weights, rng.integers(count, size=4), rng.integers(-3, 4, 4), strict=True)
        terms = " + ".join(f"({weight:.4f})*y{j}({lead})" for weight, j, lead in dates)
        equations += [f"v{i} = {terms} + d{i} - 0.3*e{i}(-2)", rule(i, floor), f"d{i} = 0.7*d{i}(-1) + e{i}"]
    variables = [f"{letter}{i}" for i in range(count) for letter in "vyd"]
    return {
        "variables": variables,
        "shocks": {f"e{i}": 1 for i in range(count)},
        "equations": equations,
    }, floors


def with_max(i, floor):
    return f"y{i} = max(v{i}, {floor})"
