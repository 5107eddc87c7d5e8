"""What a request of higher order gives, leaves out and warns about, from the service and from load()."""

import copy
import pickle

import numpy as np
import pytest

import saddlepath
from saddlepath.errors import InvalidRequest
from saddlepath.operations import solve as operation
from saddlepath.results import Solution
from tests.saddlepath.forecasting.asking import answer_of, ask, warnings, work_of
from tests.saddlepath.higher_order.models import FOLDER, saved, solve, written

WELFARE = saved("welfare.mod")


def as_in_file(model, **fields):
    work = work_of("solve", model, as_in_file=True, **fields)
    work.request["given"] = {}
    return answer_of("solve", operation.solve(work))


def test_the_first_order_part_and_the_draws_are_those_of_a_first_order_answer():
    first, third = (solve(WELFARE, order, simulation={"periods": 5, "seed": 3}) for order in (1, 3))
    assert first["solution"].items() < third["solution"].items()
    assert first["simulation"]["shocks"] == third["simulation"]["shocks"]
    assert not first.keys() & {"euler_errors", "stochastic_steady_state"}


def test_the_files_order_is_followed_only_when_the_request_says_so():
    first, second, third = (as_in_file(WELFARE, order=order) for order in (1, 2, 3))
    assert '"order": 3' in warnings(first)["first_order"] and "--order 3" in warnings(first)["first_order"]
    assert "order 3; this answer is of order 2" in warnings(second)["option_skipped"]
    assert not warnings(third).keys() & {"first_order", "option_skipped", "pruned", "skipped"}
    assert "pruned" in warnings(as_in_file(WELFARE.replace("pruning, ", ""), order=3))


def test_histval_starts_the_first_term():
    model = "var x; varexo e; model; x = 0.5*x(-1) + x(-1)^2 + e; end; histval; x(0) = 0.2; end;"
    found = solve(model, simulation={"shocks": {"e": [0, 0]}})["simulation"]["paths"]["x"]
    assert found == pytest.approx([0.1 + 0.04, 0.05 + 0.02 + 0.01])


def test_derivatives_and_euler_errors_may_be_cut_down():
    answer = solve(WELFARE, derivatives=["w"], euler_errors=False)
    assert answer["solution"]["second_derivatives"]["variables"] == ["w"] and "euler_errors" not in answer
    assert "second_derivatives" not in solve(WELFARE, derivatives=False)["solution"]
    with pytest.raises(InvalidRequest, match="no variable 'ww'"):
        solve(WELFARE, derivatives=["ww"])


def test_very_many_derivatives_are_given_only_on_request(monkeypatch):
    monkeypatch.setattr(operation, "_UNASKED_DERIVATIVES", 10)
    assert "90 higher derivatives" in warnings(solve(WELFARE))["derivatives_left_out"]
    assert "second_derivatives" in solve(WELFARE, derivatives=True)["solution"]


def test_a_linear_model_has_the_same_answer_at_every_order():
    model = written(["x = 0.5*x(-2) + e", "p = 0.9*p(+1) + x"])
    first, third = (solve(model, order, moments={}, irf={}) for order in (1, 3))
    assert third["irf"]["e"]["p"] == pytest.approx(first["irf"]["e"]["p"])
    assert third["moments"]["std"] == pytest.approx(first["moments"]["std"])
    assert third["solution"]["third_derivatives"]["by"] == third["euler_errors"]["equations"] == []


def test_an_order_that_no_quantity_uses_is_reported():
    answer = ask("sweep", WELFARE, grid={"gamma": [2]}, report=[{"steady_state": "k"}], order=2)
    assert "'order' has no effect" in warnings(answer)["without_effect"]


def test_load_gives_what_the_service_gives():
    served = Solution(solve(WELFARE, 3, irf={"periods": 3}, moments={}, simulation={"periods": 4}))
    with pytest.warns(UserWarning, match="correlated_shocks|skipped"):
        loaded = saddlepath.load(FOLDER / "welfare.mod").solve(order=3)
        responses, moments = loaded.irf(3), loaded.moments()
    assert loaded.risk_correction == served.risk_correction
    assert loaded.stochastic_steady_state == served.stochastic_steady_state
    for name in ("second_derivatives", "third_derivatives", "risk_slopes", "euler_errors"):
        assert getattr(loaded, name).columns == getattr(served, name).columns
        assert np.array_equal(getattr(loaded, name), getattr(served, name))
    assert served.second_derivatives["a", "e,u"] == pytest.approx(1)
    assert np.array_equal(responses["u"]["c"], served.irf["u"]["c"])
    assert moments.mean.tolist() == list(served.mean.values())
    assert np.array_equal(loaded.simulate(4)["w"], served.simulation["w"])


def test_a_loaded_solution_can_be_copied_and_warns_of_large_shocks():
    solved = saddlepath.load(FOLDER / "no_leads.json").solve({"stderr e": 5}, order=3)
    copied = copy.deepcopy(solved)
    with pytest.warns(UserWarning, match="poor_approximation"):
        assert copied.moments().std == solved.moments().std
    with pytest.warns(UserWarning, match="poor_approximation"):
        assert np.array_equal(copied.euler_errors, solved.euler_errors)
    assert len(pickle.dumps(solved)) < 100_000


def test_a_square_of_a_shock_is_no_trend():
    model = {"variables": ["y"], "shocks": {"u": 0.1}, "equations": ["y = 0.9*y(-1) + u^2"]}
    assert "trend_at_zero" not in warnings(solve(model))


def test_a_refusal_for_memory_costs_no_worker(service):
    model = written([f"x{i} = x{i}(-1)^2 + x{i}(+1)^2 + e" for i in range(200)])
    workers = {child.pid for child in service.descendants()}
    refusal = service.client.post("/v1/solve", json={"model": model, "order": 3}).json()
    assert refusal["limit"] == "memory_limit_mb" and refusal["needed_mb"] > 4096
    assert service.client.post("/v1/solve", json={"model": written(["x = e^2"]), "order": 2}).is_success
    assert workers <= {child.pid for child in service.descendants()}


def test_load_says_which_order_a_part_needs():
    model = saddlepath.load(FOLDER / "no_leads.json")
    with pytest.raises(AttributeError, match="order=3"):
        _ = model.solve(order=2).third_derivatives
    with pytest.raises(InvalidRequest, match="order: expected a whole number from 1 to 3"):
        model.solve(order=4)
