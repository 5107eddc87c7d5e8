"""What changes a hash and what does not, and what the cache may reuse."""

import json
import uuid

import pytest

from service.requests.keys import model_id
from tests.contract.calls import model, result, send

TWO = model(
    "x y", "x = a*x(-1) + e", "y = b*x + 1*u", shocks={"u": 2, "e": 1}, parameters={"b": "2*a", "a": 0.5}
)


@pytest.fixture
def fresh():
    """A model that no cache has seen."""
    return TWO | {"labels": {"x": uuid.uuid4().hex}}


def cache(api, request):
    response = send(api, "solve", request)
    assert response.status_code == 200, response.text
    return response.headers["x-cache"]


def stored(api, source, **query):
    return api.post("/v1/models", json=source, params=query).json()


def test_a_models_id_never_changes():
    """Stored models are kept under these."""
    assert (
        model_id({"variables": ["x"], "equations": ["x = 1"]})
        == "1c481ced108b15e1b754c6c66099f7057c2f74df338591273457ac71fbb7a7f8"
    )
    assert (
        model_id({"mod": "var x;\r\nmodel; x = 1; end;"})
        == "d9c7e510b67eeec643b1425a74fc7a2aae7740ccc73fe13b39097045c2fb2812"
    )


@pytest.mark.parametrize(
    "change",
    [
        {"equations": ["x=a * x( -1 )+e", "y\n=\tb*x+1.0*u"]},
        {"equations": [{"equation": "x = a*x(-1) + e"}, "y = b*x + 1*u"]},
        {"shocks": {"e": 1.0, "u": 2.0}},
        {"parameters": {"a": 5e-1, "b": "2. * a"}},
        {"steady_state": {"guess": {}}, "correlations": {}},
    ],
)
def test_spelling_does_not_change_an_id(api, change):
    assert stored(api, TWO | change)["id"] == stored(api, TWO)["id"]


def test_a_bound_on_an_equation_changes_an_id():
    bounds = ({}, {"mcp": "x > 0"}, {"mcp": "x < 0"})
    assert len({model_id(model("x", {"equation": "x = e", **bound})) for bound in bounds}) == 3


def test_content_does(api):
    correlated = TWO | {"correlations": {"e": {"u": 0.5}}}
    variants = [
        TWO,
        TWO | {"variables": ["y", "x"]},
        TWO | {"parameters": {"b": "2*a", "a": 0.5000000000000001}},
        TWO | {"equations": ["x = a*x(+1) + e", "y = b*x + 1*u"]},
        correlated,
        correlated | {"shocks": {"e": 1, "u": 2}},
    ]
    assert len({stored(api, variant)["id"] for variant in variants}) == len(variants)


@pytest.mark.parametrize("slip", ["y = b*x + 1*u $", "y = b*x + 1 u", "y = b*x + 1*u'"])
def test_a_slip_does_not_get_the_answer_of_the_sound_model(api, slip):
    result(api, "solve", {"model": TWO})
    assert send(api, "solve", {"model": TWO | {"equations": [TWO["equations"][0], slip]}}).status_code == 422


def test_a_respelled_request_is_a_hit(api, fresh):
    assert cache(api, {"model": fresh, "parameters": {"a": 0, "b": 1}, "irf": {}}) == "miss"
    respelled = {"irf": {"periods": 40}, "method": "auto", "parameters": {"b": 1.0, "a": 0.0}}
    respelled["model"] = dict(reversed(fresh.items())) | {"parameters": {"a": 0.5, "b": "2 * a"}}
    assert cache(api, json.dumps(respelled, indent=3).encode()) == "hit"


def test_other_responses_do_not_solve_again_but_other_options_do(api, fresh):
    assert cache(api, {"model": fresh, "irf": {"periods": 3}}) == "miss"
    assert cache(api, {"model": fresh, "irf": {"periods": 9}, "moments": {}, "linearization": True}) == "hit"
    for change in ({"method": "uhlig"}, {"parameters": {"a": 0.1}}, {"steady_state": {"from_scratch": True}}):
        assert cache(api, {"model": fresh, **change}) == "miss"


def test_each_order_of_declaration_gets_its_own_answer(api, fresh):
    other = fresh | {"shocks": {"e": 1, "u": 2}, "parameters": {"a": 0.5, "b": "2*a"}}
    identifier = stored(api, other)["id"]
    for source, declared in [(fresh, fresh), (other, other), (identifier, other), (fresh, fresh)]:
        answer = result(api, "solve", {"model": source, "irf": {}})
        assert answer["solution"]["shocks"] == list(answer["irf"]) == list(declared["shocks"])
        assert list(answer["parameters"]) == list(declared["parameters"])
        assert answer["solution"]["impact"][0] == [float(shock == "e") for shock in declared["shocks"]]


def test_a_name_and_version_share_the_cache_of_their_model(api, fresh):
    name = uuid.uuid4().hex[:12] + "-model"
    identifier = stored(api, fresh, name=name)["id"]
    assert cache(api, {"model": fresh}) == "miss"
    assert [cache(api, {"model": reference}) for reference in (identifier, name, f"{name}@1")] == ["hit"] * 3
    stored(api, fresh | {"parameters": {"a": 0.1, "b": 1}}, name=name)
    assert result(api, "solve", {"model": name})["parameters"]["a"] == 0.1
    assert result(api, "solve", {"model": f"{name}@1"})["parameters"]["a"] == 0.5


def test_the_key_is_of_the_model_and_its_final_values(api):
    def key(**request):
        return result(api, "solve", {"model": TWO, **request})["key"]

    assert key() == key(parameters={"a": 0.5, "b": 1}) == key(method="uhlig", irf={})
    assert len({key(), key(parameters={"a": 0.4}), key(parameters={"stderr e": 3})}) == 3


def test_the_order_of_a_grid_is_the_order_of_its_points(api):
    for grid in ({"a": [0.1, 0.2], "b": [1, 2]}, {"b": [1, 2], "a": [0.1, 0.2]}):
        points = result(api, "sweep", {"model": TWO, "grid": grid})["parameters"]
        slow, fast = grid
        assert list(points) == [slow, fast] and points[fast] == grid[fast] * 2
