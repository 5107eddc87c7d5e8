"""The statements about planners, simple rules and constraints that bind now and then."""

import pytest

from saddlepath.errors import SaddlepathError
from saddlepath.language.reader import for_data, for_rule, outline, read_model, with_constraints
from tests.saddlepath.language.reading import HEAD, numbers, parameters, read, refusal, solved

# Each is one line, so that what a test adds starts on line 2.
DECLARED = "var y i; varexo e; parameters a b; a = 0.5; b = 0.9; "
OPEN = f"{DECLARED}model; y = a*y(+1) - i + e; end;\n"
FLOOR = (
    f"{DECLARED}model; y = a*y(+1) - i + e; [name='r', relax='f'] i = y; [name='r', bind='f'] i = -b; end;\n"
)
CONDITION = "occbin_constraints; name 'f'; bind y < -b; end;"
LOSS = "planner_objective y^2 + i^2;"


def codes(text, **overrides):
    return [notice.code for notice in solved(text, overrides).notices]


def test_the_discount_takes_its_value_where_the_command_stands():
    name = "optimal_policy_discount_factor"
    text = f"{OPEN}ramsey_model(planner_discount=b^2); {LOSS} stoch_simul;"
    assert parameters(text, b=0.8)[name] == pytest.approx(0.64)
    assert parameters(text.replace("stoch_simul", "b = 0.1; stoch_simul"))[name] == pytest.approx(0.81)
    assert parameters(f"{OPEN}{LOSS} discretionary_policy;")[name] == 1


def test_the_policy_commands_are_runs_with_the_options_of_stoch_simul():
    source = {
        "mod": f"{OPEN}{LOSS} discretionary_policy(irf=7, instruments=(i)) y; a = 0.1; discretionary_policy;"
    }
    model = read_model(source)
    assert (model.description.command.irf, model.description.command.variables) == (7, ["y"])
    steps = outline(source, model)["steps"]
    assert [(step["command"], step["parameters"]) for step in steps] == [
        ("discretionary_policy", {}),
        ("discretionary_policy", {"a": 0.1}),
    ]


def test_what_a_solve_applies_is_not_called_skipped():
    assert codes(f"{OPEN}{LOSS} ramsey_policy; evaluate_planner_objective;") == []
    assert codes(f"{OPEN}{LOSS} ramsey_policy; evaluate_planner_objective; a = 0;") == ["skipped"]
    text = f"{OPEN}{LOSS} discretionary_policy; varobs y; calib_smoother;"
    assert for_data(read_model({"mod": text})).description.notices == []


def test_osr_after_another_run_takes_the_later_values():
    text = f"{HEAD}stoch_simul; a = 0.25; osr_params a; optim_weights; y 1; end; osr; a = 0.1;"
    description = for_rule(read_model({"mod": text}), {}).description
    assert numbers(description, description.parameters)["a"] == 0.25
    assert [notice.code for notice in description.notices] == ["skipped", "later_values"]


def test_a_bound_on_the_planner_belongs_to_the_condition_for_its_variable():
    description = read(
        f"{OPEN}{LOSS} ramsey_model; ramsey_constraints; i > -b; end; simul(periods=9, lmmcp);"
    )
    (bound,) = description.complementarities
    assert (bound.variable, bound.lower, description.lmmcp) == ("i", True, True)
    assert description.equations[bound.row].text == "the planner's condition for i"


def test_osr_is_a_run_at_its_starting_values():
    text = f"{HEAD}osr_params a; osr_params_bounds; a, 0, b; end; optim_weights; y 2*b; end; osr; a = 0.1;"
    rule = (description := read(text)).simple_rule
    assert numbers(description, rule.weights) == {("y", "y"): 2}
    assert description.evaluate(rule.bounds["a"], {"b": 0.7}) == [0, 0.7]
    assert parameters(text)["a"] == 0.5
    assert "rule_not_optimised" in codes(text)
    assert "rule_not_optimised" not in codes(text, a=0.2)


def test_occbin_is_read_as_far_as_its_first_solver():
    surprise = "shocks(surprise{}); var e; periods {}; values -2; end;"
    blocks = surprise.format("", 1) + surprise.format(", overwrite", "2:3") + surprise.format("", 5)
    text = (
        f"{FLOOR}{CONDITION} {blocks} occbin_setup(simul_periods=9); occbin_solver(simul_maxit=4); {blocks}"
    )
    occbin = (description := read(text)).occbin
    assert [(shock.first, shock.last) for shock in occbin.surprises] == [(2, 3), (5, 5)]
    assert (occbin.periods, occbin.max_iterations, occbin.look_ahead) == (9, 4, None)
    assert [description.in_regime(names).equations[1].text for names in ([], ["f"])] == ["i = y", "i = -b"]
    assert solved(text).solution.impact.ravel() == pytest.approx([0.5, 0.5])
    assert "constraint_ignored" in codes(text)


def test_a_tag_may_list_several_constraints():
    versions = (
        "[name='r', bind='f,g'] i = 2; [name='r', relax='f,g'] i = 0; [name='r', bind='f', relax='g'] i = 1;"
    )
    conditions = "occbin_constraints; name 'f'; bind y < 0; name 'g'; bind y < 1; error_bind abs(y); end;"
    description = read(f"{DECLARED}model; y = i + e; {versions} end; {conditions}")
    regimes = [[], ["f"], ["f", "g"]]
    assert [description.in_regime(names).equations[1].text for names in regimes] == [
        "i = 0",
        "i = 1",
        "i = 2",
    ]
    with pytest.raises(SaddlepathError, match="no version for the regime in which 'g' binds"):
        description.in_regime(["g"])


def test_a_requests_constraints_are_written_as_the_file_is():
    equations = "# gap = y - b; y(+1) = a*y + i + e; [name='r'] i = 0;"
    text = f"{DECLARED}predetermined_variables y; model; {equations} end;"
    model = read_model({"mod": text})
    size = len(model.description.graph.nodes)
    changed = with_constraints(model, {"f": {"bind": "y < 0", "equations": {"r": "i = gap"}}}).description
    assert sorted(changed.graph.payloads([changed.in_regime(["f"]).equations[1].residual], "variable")) == [
        ("i", 0),
        ("y", -1),
    ]
    assert len(model.description.graph.nodes) == size
    with pytest.raises(SaddlepathError, match="no named equation 'rule'"):
        with_constraints(model, {"f": {"bind": "y < 0", "equations": {"rule": "i = 0"}}})


def test_a_linear_answer_says_that_it_ignores_an_mcp_tag():
    text = f"{HEAD}var z; model; [mcp='z > 0'] z = y; end; simul(periods=9{{}});"
    assert (
        "constraint_ignored" in codes(text.format(", lmmcp")),
        "mcp_not_applied" in codes(text.format("")),
    ) == (True, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{OPEN}ramsey_model;", "needs one planner_objective, but the file has none"),
        (f"{OPEN}{LOSS} stoch_simul; ramsey_model;", "comes after the first run"),
        (f"{OPEN}{LOSS} {LOSS} ramsey_model;", "the file has 2"),
        (f"{OPEN}{LOSS} ramsey_model; discretionary_policy;", "both ramsey_model and discretionary_policy"),
        (f"{OPEN}{LOSS} ramsey_model(instruments=(a));", "'a' is a parameter"),
        (f"{OPEN}{LOSS} discretionary_policy(instruments=(i, y));", "the policy names 2"),
        (f"{OPEN}{LOSS} ramsey_model(planner_discount=bta);", "'bta' has no value"),
        (f"{OPEN}planner_objective y^2 + r^2; ramsey_model;", "'r' is not declared"),
        (f"{HEAD}planner_objective y^2; ramsey_model;", "leaves the planner nothing to choose"),
        (f"{OPEN}{LOSS} ramsey_model; steady_state_model; y = i; end;", "'i' has no value here"),
        (f"{OPEN}{LOSS} ramsey_model; ramsey_constraints; i > y; end;", "holds a variable"),
        (f"{OPEN}var z; model; [mcp='z > 0'] z = y; end; {LOSS} ramsey_model;", "mcp tag"),
        (f"{HEAD}var z; model; [mcp='z = 0'] z = y; end;", "not a bound on a variable"),
        (f"{HEAD}var z; model; [mcp='a > 0'] z = y; end;", "'a' is not an endogenous variable"),
        (f"{HEAD}var z; model; [bind='f'] z = y; end;", "needs a 'name' tag"),
        (f"{HEAD}var z; model; [name='z', bind='f'] z = y; end;", "There is no constraint 'f'"),
        (f"{HEAD}var z; model; [name='z', bind='f'] z = y; end; {CONDITION}", "no constraint binds"),
        (f"{HEAD}{CONDITION}", "changes no equation"),
        (f"{FLOOR}{CONDITION} {CONDITION}", "declared twice"),
        (f"{FLOOR}occbin_constraints; name 'f'; relax y > 0; end;", "no 'bind' condition"),
        (f"{FLOOR}occbin_constraints; name 'f'; bind y; end;", "not an inequality"),
        (f"{FLOOR}occbin_constraints; name 'f'; bind y(-1) < 0; end;", "holds y(-1)"),
        (f"{FLOOR}{CONDITION} shocks(surprise); var e; stderr 1; end;", "Expected 'periods'"),
        (f"{FLOOR}{CONDITION} shocks(surprise); var e; periods 0; values 1; end;", "count up from 1"),
        (f"{HEAD}osr_params a; osr_params_bounds; b, 0, 1; end;", "'b' is not in osr_params"),
        (f"{HEAD}optim_weights; y 1; y, y 2; end;", "twice"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_refused_with_its_cause_and_line(text, words):
    error = refusal(text)
    assert (words in error.detail, error.place.line) == (True, 2), error.detail
