"""What a file with a planner means. The numbers are those of Dynare 5.3."""

import pytest

from tests.manual import EXAMPLES
from tests.saddlepath.forecasting.asking import ask, warnings
from tests.saddlepath.policy.planners import new_keynesian, planned, solve

GROWTH = """var k z c; varexo e; parameters beta alpha delta ratio;
beta = 0.987; delta = 0.012; alpha = 0.4; ratio = 0;
predetermined_variables k;
model; c + k(+1) = exp(z)*k^alpha + (1 - delta)*k; z = 0.95*z(-1) + e; end;
initval; k = 80; c = 4; end;
"""


def before_the_run(example, statements):
    return (EXAMPLES / example).read_text().replace("\nstoch_simul", f"\n{statements}\nstoch_simul")


@pytest.mark.parametrize(("stock", "steady"), [("k", 135.2706), ("k(-1)", 134.81)])
def test_a_stock_in_the_objective_is_that_at_the_end_of_the_period(stock, steady):
    """Dynare refuses the lag, which gives the stock in use."""
    text = f"{GROWTH}planner_objective log(c) + 0.1*log({stock}); ramsey_policy(planner_discount=beta);"
    answer = ask("solve", text)
    assert answer["steady_state"]["k"] == pytest.approx(steady, abs=5e-3)
    assert ("stock_in_objective" in warnings(answer)) == (stock == "k")


def test_an_assignment_after_the_command_replaces_the_discount():
    text = before_the_run("commitment.mod", "optimal_policy_discount_factor = 0.9;")
    answer = ask("solve", text, irf={"periods": 1, "size": "std"})
    assert (answer["irf"]["e_u"]["pie"], warnings(answer)) == (pytest.approx([0.2273], abs=5e-5), {})


@pytest.mark.parametrize("order", [1, 2])
def test_a_linear_planners_conditional_loss_starts_from_histval(order):
    answer = ask(
        "solve", before_the_run("commitment.mod", "histval; u(0) = 1; pie(0) = 0.5; end;"), order=order
    )
    assert (answer["policy"]["objective"]["conditional"], warnings(answer)) == (
        pytest.approx(18.82249178),
        {},
    )


def test_histval_leaves_the_multipliers_alone_at_second_order():
    answer = ask(
        "solve", before_the_run("cash_ramsey.mod", "histval; a(0) = 1.05; g(0) = 0.05; end;"), order=2
    )
    sums = [answer["policy"]["objective"][name] for name in ("conditional", "conditional_zero_multipliers")]
    assert sums == pytest.approx([-48.92079830, -48.92402318], abs=1e-7)
    assert (
        "c(-1), n(-1) and R(-1), so the planner's conditional sum" in warnings(answer)["histval_incomplete"]
    )


@pytest.mark.parametrize("closed_form", ["", "z = 0; c = k^alpha - delta*k;", "z = 0; ratio = c/k;"])
def test_commitment_may_name_more_instruments_than_it_has(closed_form):
    block = closed_form and f"steady_state_model; {closed_form} end;"
    text = (
        f"{GROWTH}{block} planner_objective log(c); ramsey_policy(planner_discount=beta, instruments=(k, c));"
    )
    answer, k = ask("solve", text), ((1 / 0.987 - 0.988) / 0.4) ** (-1 / 0.6)
    assert answer["steady_state"]["k"] == pytest.approx(k)
    assert answer["parameters"]["ratio"] == pytest.approx((k**-0.6 - 0.012) * ("ratio" in closed_form))


@pytest.mark.parametrize("kind", ["commitment", "discretion"])
def test_a_unit_root_that_cancels_in_the_objective_leaves_its_mean(kind):
    plain = new_keynesian(kind)
    equations = [*plain["equations"], "p = p(-1) + pie"]
    in_levels = planned(kind, "pie x i u p", equations, "(p - p(-1))^2 + lambda*x^2")
    assert solve(in_levels)["policy"]["objective"] == pytest.approx(solve(plain)["policy"]["objective"])


def test_a_linearization_under_discretion_has_only_the_written_equations():
    found = solve(new_keynesian("discretion"), linearization=True)["linearization"]
    assert [len(found["equations"]), len(found["labels"]["equations"]), len(found["matrices"]["B"])] == [
        3
    ] * 3
