"""Broken models, each with what it must be told."""

import pytest

from tests.contract.calls import example, model, problem, result

KEYNESIAN = example("new_keynesian.json")["model"]
EULER = "1/c = 0.99/c(+1)*(0.36*exp(a(+1))*{}^(-0.64) + 0.975)"
AR = "x = 0.5*x(-1) + e"
AT_ZERO = {"closed_form": {"x": 0, "y": 0}}


def growth(capital, *equations):
    return model("c k i a", EULER.format(capital), *equations, steady_state={"guess": {"k": 30, "c": 2}})


def mod(*lines):
    return {"mod": "\n".join(["var x;", "varexo e;", "parameters a;", *lines])}


def case(name, broken, code, *phrases, hint=None, request=None, **members):
    return pytest.param({"model": broken, **(request or {})}, code, phrases, hint, members, id=name)


STOCK_AT_START = growth("k(+1)", "c + i = exp(a)*k^0.36", "k(+1) = 0.975*k + i", "a = 0.9*a(-1) + e")
PROCESS_WITH_LEAD = growth("k", "c + i = exp(a)*k(-1)^0.36", "k = 0.975*k(-1) + i", "a(+1) = 0.9*a + e")
WALRAS = model(
    "y c s z",
    "y = z",
    {"name": "budget", "equation": "c + s = y"},
    {"name": "goods market", "equation": "y - c = s"},
    "z = 0.5*z(-1) + e",
)
TOO_CORRELATED = model("x", "x = e + u", shocks={"e": 1, "u": 1}, correlations={"e": {"u": 1.5}})

# fmt: off
CASES = [
    case("passive policy", KEYNESIAN, "indeterminate", "1 unstable root for 2 forward-looking", "0.965013",
         "'y'", "'pie'", request={"parameters": {"theta": 0.8}}),
    case("explosive process", KEYNESIAN, "no_stable_solution", "3 unstable roots for 2", "root 1.2",
         "1.019367",
         hint="'potential output'", request={"parameters": {"rho": 1.2}}, variables=["ybar"]),
    case("stock dated at the start", STOCK_AT_START, "indeterminate", "'k'", hint="write k for k(+1)"),
    case("process written with a lead", PROCESS_WITH_LEAD, "indeterminate", "root 0.9", hint="a from a(-1)",
         variables=["a"]),
    case("explosive state", model("b p", "b = 1.05*b(-1) + e", "p = 2*p(+1)"), "rank_condition",
         "counts match", "1.05", "'b'", variables=["b"]),
    case("Walras' law", WALRAS, "singular_system", "'budget'", "'goods market'", "'c' and 's' undetermined",
         hint="Walras", equations=[2, 3], variables=["c", "s"]),
    case("too few equations", model("x y", "x = y + e"), "invalid_model", "1 equation for 2 variables"),
    case("too many equations", model("x", "x = e", AR), "invalid_model", "2 equations for 1 variable"),
    case("variable in no equation", model("x w", "x = e", AR), "invalid_model", "No equation holds w",
         variables=["w"]),
    case("misspelt name", model("x", "x = rhoo*x(-1) + e", parameters={"rho": 0.5}), "invalid_model",
         "'rhoo' is not declared", hint="Did you mean 'rho'?", equation=1, column=5),
    case("comparison for an equation", model("x", "x == 0.5*x(-1) + e"), "invalid_model", "comparison",
         hint="'='", equation=1),
    case("expectation written out", model("x", "x = 0.5*E(x(+1)) + e"), "invalid_model", "'E'",
         hint="Leave the expectation out"),
    case("misspelt function", model("x", "x = lg(2) + e"), "invalid_model", "'lg'",
         hint="Did you mean 'log'?"),
    case("misspelt override", KEYNESIAN, "invalid_request", "no parameter 'thetta'",
         hint="Did you mean 'theta'?",
         request={"parameters": {"thetta": 2}}, field="parameters"),
    case("misspelt variable to show", KEYNESIAN, "invalid_request", "no variable 'pi'",
         hint="Did you mean 'pie'?",
         request={"irf": {"variables": ["pi"]}}, field="irf.variables"),
    case("parameter without a value", model("x", "x = rho*x(-1) + e", parameters={"rho": None}),
         "invalid_model",
         "no value", "rho", hint="'parameters'", parameters=["rho"]),
    case("parameters in a circle", model("x", "x = a*x(-1) + e", parameters={"a": "b", "b": "a"}),
         "invalid_model", "circle", "a -> b"),
    case("parameter divided by zero", model("x", "x = a*x(-1) + e", parameters={"a": "1/b", "b": 0}),
         "invalid_model", "no finite real value for a", hint="division by zero"),
    case("name declared twice", model("x", AR, parameters={"x": 1}), "invalid_model",
         "'x' is already declared as a variable"),
    case("log of a negative steady state", model("x", "x = 0.5*x(-1) - 1 + e"), "invalid_model",
         "positive steady state", "x = -2", hint="'log_linear'",
         request={"log_linear": True}, variables=["x"]),
    case("log of a negative variable", model("x y", "x = 0.5*x(-1) - 1 + e", "y = log(x)"), "no_steady_state",
         "equation 2 (y = log(x))", "x = -2", equation=2),
    case("infinite derivative", model("x y", AR, "y = sqrt(x)", steady_state=AT_ZERO), "invalid_model",
         "equation 2 (y = sqrt(x)) with respect to x is infinite", equation=2, variables=["x"]),
    case("derivative that is no number", model("x y", AR, "y = x(-1)*sqrt(x)", steady_state=AT_ZERO),
         "invalid_model", "equation 2", "with respect to x is not a number", equation=2, variables=["x"]),
    case("unit root with drift", model("x", "x = x(-1) + 0.1 + e"), "no_steady_state",
         "No steady state can exist", "drift in x", hint="Detrend", equation=1),
    case("equation without a root", model("x", "x^2 + 1 = e"), "no_steady_state", "equation 1 (x^2 + 1 = e)"),
    case("wrong closed form", model("x", "x = 0.5*x(-1) + 1 + e", steady_state={"closed_form": {"x": 3}}),
         "no_steady_state", "closed form is not a steady state", "off by 0.5", equation=1),
    case("open bracket", model("x", "x = 0.5*(x(-1) + e"), "invalid_model", "Expected ')'", column=19,
         field="model.equations[0]"),
    case("impossible correlation", TOO_CORRELATED, "invalid_model", "e and u", request={"irf": {}}),
    case("endless lag", model("x", "x = 0.5*x(-9999) + e"), "limit_exceeded", "'x'",
         hint="SADDLEPATH_MAX_LEAD_LAG"),
    case("missing semicolon", mod("a = 0.5", "model;", "x = a*x(-1) + e;", "end;"), "invalid_model",
         "semicolon is missing", line=4, column=8),
    case("values loaded from a file", mod("load values;", "model;", "x = a*x(-1) + e;", "end;"),
         "unsupported",
         "'load values'", hint="'parameters'", line=4),
    case("linear in name only", mod("model(linear);", "x = x(-1)^2 + e;", "end;"), "invalid_model",
         "declared linear", line=5, equation=1),
]
# fmt: on


@pytest.mark.parametrize(("body", "code", "phrases", "hint", "members"), CASES)
def test_the_problem_names_the_cause(api, body, code, phrases, hint, members):
    found = problem(api, "solve", body)
    assert (found["status"], found["code"]) == (422, code), found
    assert [phrase for phrase in phrases if phrase not in found["detail"]] == [], found["detail"]
    assert hint is None or hint in found["hint"]
    assert {name: found.get(name) for name in members} == members
    if code in ("indeterminate", "no_stable_solution", "rank_condition", "singular_system"):
        assert found["determinacy"]["status"] == code


def test_a_problem_carries_the_roots_as_a_result_does(api):
    found = problem(api, "solve", {"model": KEYNESIAN, "parameters": {"theta": 0.8}})
    determinacy = found["determinacy"]
    assert (determinacy["n_unstable"], determinacy["n_forward"]) == (1, 2)
    moduli = [root["modulus"] for root in determinacy["eigenvalues"]]
    assert moduli == pytest.approx([0.7, 0.9650132, 1.561844])
    assert "(+1)" not in found.get("hint", ""), "this model's timing is right"


def test_following_the_timing_hints_mends_the_models(api):
    mended = growth("k", "c + i = exp(a)*k(-1)^0.36", "k = 0.975*k(-1) + i", "a = 0.9*a(-1) + e")
    found = result(api, "solve", {"model": mended})
    # The steady state, and the stable root of the linearised growth model, by hand.
    beta, alpha, delta = 0.99, 0.36, 0.025
    k = (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))
    c = k**alpha - delta * k
    trace = 1 + 1 / beta + beta * c * alpha * (1 - alpha) * k ** (alpha - 2)
    root = trace / 2 - (trace**2 / 4 - 1 / beta) ** 0.5
    assert [found["steady_state"][name] for name in "kc"] == pytest.approx([k, c], rel=1e-10)
    solution = found["solution"]
    row, column = solution["variables"].index("k"), solution["states"].index("k(-1)")
    assert solution["transition"][row][column] == pytest.approx(root, rel=1e-10)
