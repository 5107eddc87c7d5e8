"""Requests as other tools write them, and requests that are wrong."""

import copy
import json
import random

import pytest

from schemas.problems import ProblemError
from service.requests.prepared import prepare
from tests.contract.calls import EXAMPLES, example, model, problem, result, send

AR = model("β", "β = rho*β(-1) + e", parameters={"rho": 0.5}, steady_state={"bounds": {"β": [-1, None]}})
REQUEST = {"model": AR, "parameters": {}, "irf": {"periods": 3, "variables": ["β"]}, "moments": {}}
KLEIN = example("new_keynesian_klein.json")
CALIBRATE = {"model": AR, "free": {"rho": {"lower": 0, "upper": 1}}, "targets": [{"std": "β", "value": 1}]}

FROM_R = """{"model": {"variables": ["β"], "shocks": {"e": [0.01]}, "equations": ["β = rho*β(-1) + e"],
  "parameters": {"rho": [0.5]}, "steady_state": {"bounds": {"β": [-1, "Inf"]}, "guess": []}},
  "parameters": [],
  "method": ["auto"], "log_linear": [false], "irf": {"periods": [3], "variables": ["β"], "shocks": {}},
  "moments": []}"""
FROM_MATLAB = """{"model": {"variables": "β", "shocks": {"e": 0.01}, "equations": "β = rho*β(-1) + e",
  "parameters": {"rho": 0.5}, "steady_state": {"bounds": {"β": [-1, null]}}},
  "irf": {"periods": 3.0, "variables": "β"}, "moments": {"hp_filter": []}}"""
ONE_LINE = b"var x; varexo e; parameters rho; rho = 0.5; model; x = rho*x(-1) + e; end;"
TEXT = json.dumps(REQUEST, ensure_ascii=False, indent=4).replace("\n", "\r\n")


@pytest.mark.parametrize(
    "body",
    [
        FROM_R.encode(),
        FROM_MATLAB.encode(),
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
    ],
    ids=range(7),
)
def test_other_tools_get_the_same_answer(api, body):
    assert result(api, "solve", body) == result(api, "solve", REQUEST)


def test_matlabs_flat_and_scalar_matrices(api):
    flat = KLEIN["system"] | {"A2": [1, 0, 0], "x1": "ybar", "shocks": "e", "std": 0.01}
    assert result(api, "solve", KLEIN | {"system": flat})["irf"] == result(api, "solve", KLEIN)["irf"]
    scalar = {"form": "klein", "n1": 1, "A0": 2, "A1": 1, "A2": 4}
    matrices = result(api, "solve", {"system": scalar})["matrices"]
    assert (matrices["F"], matrices["G"]) == ([[pytest.approx(0.5)]], [[pytest.approx(2)]])


@pytest.mark.parametrize("nothing", [[], {}])
def test_an_empty_matrix_or_list_of_numbers_is_one_left_out(api, nothing):
    scalar = {"form": "klein", "n1": 1, "A0": 2, "A2": 4}
    for left_out in (["A1"], ["covariance"], ["std"], ["std", "covariance"]):
        request = {"system": scalar | dict.fromkeys(left_out, nothing), "irf": {"periods": 2}}
        assert result(api, "solve", request)["irf"] == {"e1": {"x1_1": pytest.approx([2, 0])}}
    assert problem(api, "solve", {"system": scalar | {"std": [None]}})["field"] == "system.std[0]"


def test_rs_boxed_system_and_lines_of_a_file(api):
    boxed = KLEIN["system"] | {"form": ["klein"], "n1": [1]}
    assert result(api, "solve", KLEIN | {"system": boxed}) == result(api, "solve", KLEIN)
    text = (EXAMPLES / "lizarazu_nk.mod").read_text()
    whole, lines = ({"model": {"mod": mod}} for mod in (text, text.split("\n")))
    assert result(api, "solve", lines) == result(api, "solve", whole)


def solving(**fields):
    return "solve", {"model": AR, **fields}


def system(**fields):
    return "solve", {"system": KLEIN["system"] | fields}


# fmt: off
WRONG = [
    (*solving(irf={"period": 3}), "irf.period", "There is no field", "Did you mean 'periods'?"),
    (*solving(Parameters={}), "Parameters", "There is no field", "Did you mean 'parameters'?"),
    (*solving(model=AR | {"equation": []}), "model.equation", "There is no field",
     "Did you mean 'equations'?"),
    ("solve", AR, "variables", "There is no field", "belongs inside the model"),
    (*solving(irf={"periods": 0}), "irf.periods", "expected at least 1, but found 0", ""),
    (*solving(irf={"periods": 2.5}), "irf.periods", "expected a whole number, but found 2.5", ""),
    (*solving(irf={"periods": True}), "irf.periods", "expected a whole number, but found true", ""),
    (*solving(irf={"periods": 10**400}), "irf.periods", "expected at most", ""),
    (*solving(irf={"size": "big"}), "irf.size", "'std', 'unit' or a number", ""),
    (*solving(irf=40), "irf", "(its fields are periods, size, shocks, variables, start), but found 40", ""),
    (*solving(periods=20), "periods", "There is no field", "belongs inside the irf or simulation"),
    (*solving(order=4), "order", "at most 3", ""),
    (*solving(order=2, pruning=True), "pruning", "There is no field", "always pruned"),
    (*solving(euler_errors=True), "euler_errors", "'order' of 2 or 3", ""),
    (*solving(moments={"hp": 1600}), "moments.hp", "There is no field", "Did you mean 'hp_filter'?"),
    (*solving(steady_state={"guess": {}}), "steady_state.guess", "There is no field", "the model's own"),
    ("solve", KLEIN | {"shock_timing": "known"}, "shock_timing", "There is no field", "inside the system"),
    ("solve", {"system": {"A0": 1}}, "system.form", "is missing", "klein, backward"),
    ("solve", {"system": {"form": "uhlig", "n1": 1}}, "system.n1", "There is no field", "form: klein"),
    ("models", REQUEST, "parameters", "also has parameters, irf and moments", "'model' alone"),
    ("models", AR | {"name": "ar"}, "name", "There is no field", "?name=NAME"),
    ("calibrate", CALIBRATE | {"free": {"rho": [0, 1]}}, "free.rho", "lower, upper, start", ""),
    (*solving(method="klien"), "method", "'klein'", "Did you mean 'klein'?"),
    (*solving(log_linear=1), "log_linear", "true, false or a list of variables", ""),
    (*solving(parameters={"rho": "0,9"}), "parameters.rho", "expected a number", "without quotes"),
    (*solving(parameters={"rho": True}), "parameters.rho", "expected a number, but found true", ""),
    (*solving(parameters={"rho": None}), "parameters.rho", "expected a number, but found null", ""),
    (*solving(parameters={"rho": [1, 2]}), "parameters.rho", "found a list of 2 items", ""),
    (*solving(parameters={"rho": float("nan")}), "parameters.rho", "expected a finite number", ""),
    (*solving(parameters={"rho": 10**400}), "parameters.rho", "number", ""),
    (*solving(model=AR | {"shocks": ["e", "u"]}), "model.shocks", "expected an object", ""),
    (*solving(model=AR | {"shocks": {"e": False}}), "model.shocks.e", "a number or an expression", ""),
    (*solving(model=AR | {"equations": ["a", 1]}), "model.equations[1]", "an equation in quotes", ""),
    (*solving(model={"variables": ["x"]}), "model.equations", "is missing", ""),
    (*solving(model=AR | {"steady_state": {"bounds": {"β": [2, 1]}}}), "model.steady_state.bounds.β",
     "below", ""),
    (*solving(model="var x; model; x = 1; end;"), "model", "name or id of a stored model", '{"mod"'),
    (*solving(system=KLEIN["system"]), "model", "either 'model' or 'system'", ""),
    ("solve", {}, "model", "either 'model' or 'system'", ""),
    ("solve", KLEIN | {"parameters": {"a": 1}}, "parameters", "applies to a model", ""),
    ("perfect-foresight", {"model": AR, "x0": [1]}, "x0", "applies to a system", ""),
    (*system(form="sims"), "system", "the form 'sims'", ""),
    (*system(A3=[[1]]), "system.A3", "There is no field", ""),
    (*system(A0=[[1, 0], [1]]), "system.A0[1]", "of one length", ""),
    (*system(A0=[[1, 0], [1, None]]), "system.A0[1][1]", "a finite number", "MATLAB"),
    (*system(A1=[[1, 0], [0, 1]]), "system.A1", "3 by 3", ""),
    ("calibrate", CALIBRATE | {"free": {}}, "free", "at least one", ""),
    ("calibrate", CALIBRATE | {"free": {"rho": {"lower": 0}}}, "free.rho.upper", "is missing", ""),
    ("calibrate", CALIBRATE | {"free": {"rho": {"lower": 0, "upper": 1, "start": 2}}}, "free.rho.start",
     "outside", ""),
    ("calibrate", CALIBRATE | {"targets": [{"value": 1}]}, "targets[0]", "exactly one of", ""),
    ("calibrate", CALIBRATE | {"targets": [{"std": "β", "lag": 1, "value": 1}]}, "targets[0].lag",
     "goes with", ""),
    ("calibrate", CALIBRATE | {"weight_matrix": [1, 2]}, "weight_matrix", "1 by 1", ""),
    ("sweep", {"model": AR}, "grid", "either 'grid' or 'draws'", ""),
    ("sweep", {"model": AR, "grid": {"rho": {"from": 0, "to": 1}}}, "grid.rho.points", "is missing", ""),
    ("sweep", {"model": AR, "grid": {"rho": []}}, "grid.rho", "at least one item", ""),
    ("sweep", {"model": AR, "draws": [{"rho": 1}, {"a": 1}]}, "draws[1]", "the same parameters", ""),
]
# fmt: on


@pytest.mark.parametrize(
    ("operation", "body", "field", "phrase", "hint"), WRONG, ids=[case[2] for case in WRONG]
)
def test_a_wrong_field_is_named_with_its_shape(api, operation, body, field, phrase, hint):
    found = problem(api, operation, body)
    assert (found["status"], found["code"], found["field"]) == (422, "invalid_request", field)
    assert phrase in found["detail"] and hint in found.get("hint", "")


@pytest.mark.parametrize(
    ("body", "phrase"),
    [
        (b"", "empty"),
        (b"model.mod", "--data-binary @FILE"),
        (b"hello", "neither"),
        (b'\'{"model": "a"}\'', "single quotes"),
        (b'{"model": "a",\n "irf": {},}', "line 2"),
        (b'{"parameters": {"a": .5}}', "0.5"),
        (b"\x89PNG\r\n\x1a\n\x00\x00", "not text"),
        (b'{"model": "\\ud800"}', "surrogate"),
        (b'{"\\udc00": 1}', "surrogate"),
        (b'{"a":' * 100_000, "nested"),
        (b'{"irf": ' + b"9" * 10_000 + b"}", "digits"),
        (b'--1a\r\nContent-Disposition: form-data; name="f"\r\n\r\nvar x;\r\n--1a--\r\n', "in place of -F"),
        (ONE_LINE + b" // the new estimate:rho = 0.9;", "curl -d drops"),
        (ONE_LINE + b" % the new estimate:rho = 0.9;", "curl -d drops"),
    ],
    ids=range(14),
)
def test_an_unreadable_body(api, body, phrase):
    found = problem(api, "solve", body)
    assert (found["status"], found["code"]) == (400, "unreadable_body")
    assert phrase in found["detail"] + found.get("hint", "")


def test_a_repeated_key_is_refused(api):
    assert "'rho' appears twice" in problem(api, "solve", b'{"parameters": {"rho": 1, "rho": 2}}')["detail"]


def test_a_parameter_in_the_query_is_not_ignored(api):
    assert problem(api, "solve", REQUEST, params={"rho": 0.9})["field"] == "rho"


@pytest.mark.parametrize(
    ("method", "path"),
    [("GET", "models/ar"), ("GET", "jobs/1"), ("DELETE", "jobs/1"), ("GET", "jobs/1/result")],
)
def test_no_route_ignores_its_query(api, method, path):
    response = api.request(method, f"/v1/{path}?version=1")
    assert (response.status_code, response.json()["field"]) == (422, "version")


def test_a_file_written_on_one_line_may_have_comments_that_hide_nothing(api):
    text = ONE_LINE.replace(b"var x;", b"var x (long_name='in %'); /* a // b; */") + b" rho = 0.9; // the end"
    assert result(api, "solve", text)["parameters"]["rho"] == 0.9


def test_the_name_of_a_file_is_not_taken_for_a_misspelt_model(api):
    assert "content" in problem(api, "solve", {"model": "nk.mod"})["hint"]


def test_a_sweep_too_large_is_refused_at_once(api):
    axis = {"from": 0, "to": 1, "points": 10**9}
    response = api.post(
        "/v1/sweep", json={"model": AR, "grid": {f"p{number}": axis for number in range(600)}}
    )
    assert (response.status_code, response.json()["limit"]) == (422, "max_sweep_points")


ODD = [
    None,
    True,
    0,
    -1,
    0.5,
    1e308,
    2**64,
    "",
    "e",
    "<x>",
    "\0",
    [],
    {},
    [[]],
    [{}],
    [None],
    {"": 1},
    [[1], 2],
]
ODD.append(json.loads("[" * 300 + "]" * 300))


def mutated(request, rng):
    request = node = copy.deepcopy(request)
    while True:
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        if not (isinstance(node[key], dict | list) and node[key] and rng.random() < 0.7):
            node[key] = rng.choice(ODD)
            return request
        node = node[key]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.name)
def test_any_value_anywhere_gives_a_request_or_a_problem(path):
    operation, rng = path.suffixes[0][1:] if len(path.suffixes) > 1 else "solve", random.Random(0)
    request, outcomes = example(path.name), set()
    for _ in range(120):
        try:
            body = json.dumps(mutated(request, rng)).encode()
            outcomes.add(len(prepare(operation, body, {}, "json", {"max_sweep_points": 999}).keys.answer))
        except ProblemError as refusal:
            outcomes.add(json.loads(refusal.body())["status"])
    assert outcomes == {64, 422}


@pytest.mark.parametrize(
    ("operation", "name"),
    [
        ("solve", "rbc.json"),
        ("solve", "growth_uhlig.json"),
        ("perfect-foresight", "dornbusch_v1.perfect-foresight.json"),
    ],
)
def test_no_value_anywhere_breaks_a_worker(api, operation, name):
    request, rng = example(name), random.Random(1)
    for _ in range(80):
        body = mutated(request, rng)
        assert send(api, operation, body).status_code in (200, 404, 422), body
