"""Runs a whole estimation in this process."""

import numpy as np

from saddlepath.operations import operation_named
from tests.saddlepath.forecasting.asking import answer_of, work_of

NOISE = np.random.default_rng(1).standard_normal(50)


def model(equation, **parameters):
    return {"variables": ["y"], "shocks": {"e": 1}, "parameters": parameters, "equations": [equation]}


def estimate(model, data, **fields):
    """The result, with all the `draws` as an array."""
    result = operation_named("estimate").run(work_of("estimate", model, data, **fields))
    draws = result.pop("attachment", None)
    answer = answer_of("estimate", result)
    if draws:
        answer["draws"] = np.frombuffer(draws, "<f8").reshape(-1, len(answer["posterior"]["columns"]))
    return answer
