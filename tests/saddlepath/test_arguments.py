"""`load()` checks its arguments without pydantic, and must make the same request as the service."""

import re

import numpy as np
import pandas
import pytest

from saddlepath.arguments import checked_request, unused_indexes
from saddlepath.errors import InvalidRequest
from schemas.operations import OPERATIONS
from schemas.operations.filter import DecompositionOptions
from schemas.operations.forecast import PreviousRound
from tests.contract.calls import model

SAMPLE = {
    "data": {"dates": ["2020Q1", "2020Q2"], "x": [1.0, None]},
    "observed": "x",
    "first": "2020Q1",
    "last": 2,
    "demean": False,
    "start": {"variance": 10},
}
JUDGMENT = {
    "shocks": {"e": 1},
    "conditions": {"x": [None, 2]},
    "annual_conditions": {"x": {"2021": 2}},
    "controls": ["e"],
    "anticipated": True,
}
SHARED = SAMPLE | {
    "presample": 0,
    "log_linear": ["x"],
    "data_in_logs": True,
    "steady_state": {"seed": 3},
    "as_in_file": True,
}
DECOMPOSITION = {"variables": ["x"], "by": "observed", "groups": {"all": "x"}, "shock_groups": "a"}
PREVIOUS = SAMPLE | JUDGMENT | {"parameters": {"rho": 1}}
OVER_DRAWS = {"posterior": {"priors": {}}, "posterior_draws": 5, "bands": [0.5]}
PRIOR = {"shape": "beta", "std": "inf"} | dict.fromkeys(
    ["mean", "lower", "upper", "start", "third", "fourth"], 1
)
ESTIMATE = {"method": "sample", "draws": 100, "chains": 1, "starts": 2, "seed": 1, "derived": "fixed"}
RULE = {
    "free": {"a": {"lower": 0, "upper": 2, "start": 1}, "b": {}},
    "weights": {"x": 1, "x y": 0.5},
    "log_linear": ["x"],
    "steady_state": {"seed": 3},
    "irf": {"periods": 2, "size": "unit", "shocks": "e", "variables": ["x"]},
}
FLOOR = {"bind": "x < 0", "relax": "y > 0", "equations": {"rule": "x = 0"}}
EVERY_FIELD = {
    "optimal-rule": RULE,
    "compare-policies": RULE | {"rule": ["rule", 2], "discount": "beta"},
    "occbin": {"periods": 3, "surprises": {"e": [0, 1]}, "constraints": {"floor": FLOOR}},
    "estimate": SHARED | ESTIMATE | {"priors": {"rho": PRIOR}, "store_as": None},
    "filter": SHARED
    | OVER_DRAWS
    | {"variables": ["x"], "decomposition": DECOMPOSITION, "likelihood_only": True},
    "forecast": SHARED
    | JUDGMENT
    | OVER_DRAWS
    | {
        "periods": 4.0,
        "variables": ["x"],
        "bands": 0.5,
        "uncertainty": "shocks",
        "initial": {"x": 1},
        "periods_per_year": 4,
        "year_on_year": {kind: kind for kind in ("growth", "annualised", "log", "level")},
        "previous": PREVIOUS,
    },
    "score": SHARED | {"periods": 2, "first_origin": 3, "lags": 24},
}


def ours(operation, **fields):
    return checked_request(operation, fields)


def the_services(operation, **fields):
    request = OPERATIONS[operation].request.model_validate({"model": model("x", "x = e"), **fields})
    return request.model_dump(exclude_none=True, exclude={"model", "parameters"})


@pytest.mark.parametrize("operation", EVERY_FIELD)
def test_the_fields_and_their_defaults_are_those_of_the_schemas(operation):
    fields = EVERY_FIELD[operation]
    assert {"model", "parameters", *fields} == set(OPERATIONS[operation].request.model_fields)
    assert set(PREVIOUS) == set(PreviousRound.model_fields)
    assert set(DECOMPOSITION) == set(DecompositionOptions.model_fields)
    assert ours(operation) == the_services(operation)
    assert ours(operation, **fields) == the_services(operation, **fields)


@pytest.mark.parametrize("operation", EVERY_FIELD)
def test_what_is_taken_means_what_it_means_to_the_service(operation):
    odd = [
        True,
        False,
        0,
        -1,
        1,
        1.5,
        25,
        "a",
        "auto",
        [],
        {},
        ["x"],
        [0.5],
        {"x": 1},
        {"x": [None, 1]},
    ]
    for name in EVERY_FIELD[operation].keys() - {"data"}:
        for value in odd:
            try:
                request = ours(operation, **{name: value})
            except InvalidRequest:
                continue
            assert request == the_services(operation, **{name: value}), (name, value)
        assert ours(operation, **{name: None}) == ours(operation)


def test_arrays_tuples_and_pandas_are_natural_arguments():
    request = ours(
        "forecast",
        shocks={"e": np.array([1, np.nan]), "u": (np.float32(0.5), None), "v": range(2)},
        conditions=pandas.DataFrame({"x": [np.nan, 2]}),
        annual_conditions={"x": pandas.Series({2027: 2})},
        controls=pandas.Index(["e"]),
        anticipated=np.True_,
        periods=np.int64(3),
        last=pandas.Period("2020Q4"),
    )
    assert request["shocks"] == {"e": [1, None], "u": [0.5, None], "v": [0, 1]}
    assert request["conditions"] == {"x": [None, 2]} and request["annual_conditions"] == {"x": {"2027": 2}}
    assert [request[name] for name in ("controls", "anticipated", "periods", "last")] == [
        ["e"],
        True,
        3,
        "2020Q4",
    ]


@pytest.mark.parametrize(
    "fields, said",
    [
        ({"condition": {}}, "There is no field 'condition'."),
        ({"previous": {"periods": 3}}, "There is no field 'previous.periods'."),
        ({"previous": "old.csv"}, "previous: expected an object"),
        ({"shocks": {"e": np.eye(2)}}, "shocks.e[0]: expected a finite number"),
        ({"shocks": {"e": [np.inf]}}, "shocks.e[0]: expected a finite number"),
        ({"data": "vintage@2"}, "There is no file 'vintage@2'."),
        ({"data": [1, 2]}, "data: expected a path"),
        ({"data": {"file": "us.xlsx", "tab": "S"}}, "There is no field 'data.tab'."),
    ],
)
def test_a_misshapen_argument_is_named(fields, said):
    with pytest.raises(InvalidRequest, match=re.escape(said)):
        ours("forecast", **fields)


def test_an_index_that_does_not_move_a_path_is_not_passed_over():
    def warnings(first):
        path = pandas.Series([1.0], pandas.period_range(first, periods=1, freq="Q"))
        given = {"conditions": {"x": path}, "shocks": {"e": pandas.Series([1.0]), "u": [1.0]}}
        return [notice.message for notice in unused_indexes(given, ["2020Q1", "2020Q2"])]

    assert warnings("2020Q1") == []
    assert "conditions.x, which starts at 2020Q2, has no effect" in warnings("2020Q2")[0]
