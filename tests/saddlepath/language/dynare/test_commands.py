from dataclasses import replace

import pytest

from saddlepath.model.description import Command
from tests.saddlepath.language.reading import HEAD, parameters, read, refusal, setting, warnings

CURVED = "var y; varexo e; model; log(y) = e; end;\n"
ESTIMATED = f"{HEAD}estimated_params; a, beta_pdf, 0.7, 0.1; stderr e, 1; corr e, u, 0.2; end; varobs y;\n"


def test_the_first_runs_options_are_kept():
    description = read(
        f"""{HEAD}resid(1); steady(maxit=9); check(qz_criterium=1.01);
        STOCH_SIMUL(IRF=12, ar=2, hp_filter=1600, loglinear, periods=300, irf_shocks=(u), nomoments,
                    graph_format=(eps, pdf), nograph) y, y;
        stoch_simul(irf=99);"""
    )
    assert description.threshold == 1.01
    assert description.command == Command(12, ["u"], ["y"], False, 2, 1600, True, 300, notices=[])


def test_options_may_come_from_matlab_lines():
    command = read(f"{HEAD}options_.irf = 2*4;\nclc; steady; stoch_simul(ar=1)").command
    assert replace(command, notices=()) == Command(irf=8, lags=1)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (f"{CURVED}stoch_simul(order=2);", ["first_order"]),
        (f"{CURVED}stoch_simul;", ["first_order"]),
        (f"{CURVED}stoch_simul(order=1);", []),
        (f"{HEAD}stoch_simul(order=2);", []),
        (f"{HEAD}stoch_simul(bandpass_filter=[6 32]);", ["option_skipped"]),
    ],
)
def test_what_is_not_answered_as_asked_is_said(text, codes):
    description = read(text)
    assert [notice.code for notice in (*description.notices, *description.command.notices)] == codes


def test_matlab_lines_without_effect_here_are_listed():
    message = warnings(f"{HEAD}options_.relative_irf = 1; options_.irf = 2;\nok = prepare(1);")["skipped"]
    assert message == "Skipped: options_.relative_irf (line 2) and the assignment to ok (line 3)."


def test_estimation_before_the_run_leaves_its_parameters_to_the_request():
    text = f"{ESTIMATED}estimation(datafile=data, optim=('MaxIter', 9)) y; stoch_simul;"
    error = refusal(text)
    assert (error.code, error.place.line) == ("unsupported", 3)
    passed = {"a": 0.3, "stderr e": 2, "corr e, u": 0.5}
    assert set(error.facts["parameters"]) == set(passed)
    assert setting(text, passed | {"stderr u": 1}).covariance.tolist() == [[4, 1], [1, 1]]


def test_priors_alone_and_a_final_estimation_set_nothing():
    assert parameters(f"{ESTIMATED}stoch_simul;")["a"] == 0.5
    assert "estimation (line 3)" in warnings(f"{ESTIMATED}estimation(datafile=data);")["skipped"]


@pytest.mark.parametrize(
    "line",
    [
        "initval_file(filename='start.csv');",
        "extended_path(periods=9);",
        "shocks(learnt_in=2); var e; periods 1; values 1; end;",
        "endval(learnt_in=2); e = 1; end;",
        "stoch_simul(partial_information);",
        "simul(periods=9, linear_approximation);",
        "var z; external_function(name=mine); model; z = mine(y); end;",
    ],
)
def test_what_would_change_the_solution_is_refused_with_a_remedy(line):
    error = refusal(HEAD + line, {"a": 0.1})
    assert (error.code, error.place.line) == ("unsupported", 2)
    assert error.hint


def test_an_mcp_tag_that_dynare_would_not_heed_gets_a_warning():
    assert "mcp_not_applied" in warnings(f"{HEAD}var z; model; [mcp='z > 0'] z = y; end; simul(periods=9);")
