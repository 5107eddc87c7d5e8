"""The client against a real service."""

import contextlib
import http.server
import json
import math
import pickle
import threading
from pathlib import Path

import numpy as np
import pandas
import pytest

import saddlepath
import service.client
from saddlepath.client import Client, Problem
from saddlepath.client.files import ModelInput
from tests.manual import EXAMPLES
from tests.small_models import forward_model

NK = EXAMPLES / "lizarazu_nk.mod"
TWO = {
    "variables": ["x", "w"],
    "shocks": {"e": 2, "u": 1},
    "parameters": {"rho": 0.6, "level": 1},
    "equations": ["x = rho*x(-1) + e", "w = level + x + u"],
}
PUBLIC_NAMES = service.client.__all__


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client


@contextlib.contextmanager
def answering(*answers):
    """Stands where a proxy would, giving these (status, body) in turn. Yields its URL and what is left."""
    left = list(answers)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = left.pop(0)
            self.send_response(status)
            self.send_header("Retry-After", "0")
            self.send_header("Content-Type", "application/json" if isinstance(body, dict) else "text/html")
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", left
        finally:
            server.shutdown()


def test_the_public_names():
    assert (
        " ".join(PUBLIC_NAMES)
        == "Calibration Client Comparison Estimate Filtered Forecast Job OccbinPaths OptimalRule Paths "
        "Problem Score Solution SteadyState Sweep Table"
    )


def test_a_solution_is_arrays_with_names(client):
    solution = client.solve(
        TWO, irf={"periods": 3}, moments={"lags": 2}, simulation={"shocks": {"e": np.eye(3)[1]}}
    )
    assert solution.steady_state == pytest.approx({"x": 0, "w": 1})
    assert solution.eigenvalues == pytest.approx([0.6])
    assert solution.transition["w", "x(-1)"] == pytest.approx(0.6)
    assert (solution.impact.rows, solution.impact.columns) == (("x", "w"), ("e", "u"))
    np.testing.assert_allclose(solution.impact, [[1, 0], [1, 1]], atol=1e-14)
    assert solution.irf["e"]["w"] == pytest.approx([2, 1.2, 0.72])
    assert solution.irf["u"].to_pandas().loc[0, "w"] == pytest.approx(1)
    assert solution.std["x"] == pytest.approx(2.5)
    assert solution.autocorrelation[2, "x"] == pytest.approx(0.36)
    assert solution.correlation["x", "w"] == pytest.approx(2.5 / math.hypot(2.5, 1))
    assert solution.variance_decomposition["w", "u"] == pytest.approx(100 / 7.25)
    assert solution.simulation["x"] == pytest.approx([0, 1, 0.6])


def test_what_does_not_exist_is_nan_and_what_was_not_asked_says_so(client):
    solution = client.solve(TWO, parameters=pandas.Series({"rho": 1.0}), moments={})
    assert math.isnan(solution.std["x"])
    assert "nonstationary" in [warning.code for warning in solution.warnings]
    with pytest.raises(AttributeError, match=r"pass irf=\{\}"):
        _ = solution.irf
    with pytest.raises(KeyError, match="'y' is not among"):
        solution.impact["y"]


def test_a_system_of_numpy_matrices(client):
    system = {"form": "uhlig", "G": np.array([[1.0]]), "H": [[-0.5]], "M": -np.ones((1, 1)), "N": [[0.0]]}
    assert client.solve(system).raw["matrices"]["P"] == [[pytest.approx(0.5)]]


def test_nan_is_refused_and_not_taken_for_an_option_left_out(client):
    with pytest.raises(Problem, match=r"moments\.hp_filter"):
        client.solve(TWO, moments={"hp_filter": np.float32("nan")})


def test_the_other_operations(client):
    assert client.steady_state(TWO, parameters={"level": 3}).steady_state["w"] == pytest.approx(3)
    paths = client.perfect_foresight(TWO, periods=80, initial={"x": 1}).paths
    assert paths["x"][:2] == pytest.approx([0.6, 0.36])
    fit = client.calibrate(
        TWO, free={"rho": {"lower": 0, "upper": 0.99}}, targets=[{"std": "x", "value": 2 / 0.6}]
    )
    assert fit.converged
    assert fit.parameters == pytest.approx({"rho": 0.8})
    assert fit.targets["std(x)", "model"] == pytest.approx(2 / 0.6)
    sweep = client.sweep(TWO, draws=pandas.DataFrame({"rho": [0.6, 2]}), report=[{"std": "x"}])
    assert sweep.status.tolist() == ["unique", "no_stable_solution"]
    assert sweep.parameters["rho"].tolist() == [0.6, 2]
    np.testing.assert_allclose(sweep.values["std(x)"], [2.5, np.nan])
    assert client.render("solve", NK, "svg").lstrip().startswith((b"<?xml", b"<svg"))


def test_a_problem_is_an_exception_from_a_job_too(client):
    job = client.submit("solve", NK, parameters={"theta": 0.8})
    for attempt in (lambda: client.solve(str(NK), parameters={"theta": 0.8}), job.result):
        with pytest.raises(Problem, match=r"^indeterminate: ") as caught:
            attempt()
        problem = pickle.loads(pickle.dumps(caught.value))
        assert (problem.status, problem.members["determinacy"]["n_unstable"]) == (422, 1)


def test_waiting_can_time_out_and_a_job_can_be_cancelled(client):
    job, shares = client.submit("sweep", NK, grid={"theta": {"from": 1, "to": 2, "points": 900_000}}), []
    try:
        with pytest.raises(TimeoutError):
            job.wait(timeout=0, progress=shares.append)
    finally:
        assert job.cancel()["status"] == "cancelled"
    assert len(shares) == 1
    assert job.id in [state["id"] for state in client.jobs()]
    with pytest.raises(Problem, match="job_cancelled"):
        job.result()


def test_stored_models(client):
    stored = client.store(TWO, name="client-two")
    assert client.model("client-two@1")["source"]["equations"] == TWO["equations"]
    assert stored["id"] in [model["id"] for model in client.models()]
    assert client.solve("client-two").parameters == TWO["parameters"]


def test_includes_are_found_in_every_place_and_encoding(client, tmp_path):
    for name, text in {
        "model/main.mod": '@#includepath "../shared"\n@#include "v.inc" // Año\n@#include "parts\\law.inc"\n',
        "shared/v.inc": "var x; varexo e;\n",
        "model/parts/law.inc": '@#include "rule" + size + ".inc"\n',
        "model/parts/rule_big.inc": "model; x = 7 + e; end;\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="cp1252" if name.endswith(".mod") else "utf-16")
    path, defines = tmp_path / "model" / "main.mod", {"size": "_big"}
    assert client.steady_state(path, defines=defines).steady_state == pytest.approx({"x": 7})
    sweep = client.sweep(path, defines=defines, grid={"stderr e": [2]}, report=[{"std": "x"}])
    assert sweep.values[0, "std(x)"] == pytest.approx(2)


def test_a_computed_include_is_not_sent_from_outside_the_models_folders(client, tmp_path):
    (tmp_path / "model").mkdir()
    (tmp_path / "private.txt").write_text("var x; model; x = 1; end;")
    (tmp_path / "model" / "main.mod").write_text('@#include "../" + "private.txt"\n')
    subject = ModelInput(tmp_path / "model" / "main.mod")
    with pytest.raises(Problem, match="not in the model's folder"):
        subject.retrying_with_includes(lambda: client.solve(subject.fields))
    assert "includes" not in subject.fields["model"]


def test_a_busy_service_is_asked_again_so_many_times():
    busy = {"status": 429, "code": "too_many_requests", "detail": "Later."}
    with answering((429, busy), (503, "down"), (200, {"id": "a"}), *[(429, busy)] * 4) as (url, left):
        with Client(url, retries=2) as client:
            assert client.model("a") == {"id": "a"}
            with pytest.raises(Problem, match="too_many_requests"):
                client.model("a")
        assert len(left) == 1


@pytest.mark.parametrize("answer", [(200, "Please sign in"), (502, "Bad gateway"), (404, {"detail": "No"})])
def test_an_answer_from_something_else_is_a_problem(answer):
    with answering(answer) as (url, _), Client(url) as client, pytest.raises(Problem, match="unreadable"):
        client.model("a")


def test_lists_are_read_to_their_last_page():
    pages = [(200, {"models": models, "total": 3, "limit": 2}) for models in ([1, 2], [3])]
    with answering(*pages) as (url, _), Client(url) as client:
        assert list(client.models()) == [1, 2, 3]


def test_a_request_files_values_are_never_dropped(client, tmp_path):
    file = tmp_path / "request.json"
    file.write_text(json.dumps({"model": TWO, "parameters": {"level": 5}, "irf": {}}))
    for run in (client.solve, client.steady_state):
        assert run(file, parameters={"rho": 0.1}).parameters == {"rho": 0.1, "level": 5}
    with pytest.raises(Problem, match="would not keep"):
        client.store(file)


def test_a_steady_state_file_beside_the_model_is_said_not_to_run(client):
    file = Path(__file__).parents[2] / "data/edge_cases/two_levels.mod"
    calls = [
        lambda: client.steady_state(file),
        lambda: client.render("steady-state", file, "csv"),
        lambda: client.submit("steady-state", file).result(),
        lambda: saddlepath.load(file).steady_state(),
        lambda: saddlepath.load(file).solve(),
    ]
    answers = []
    for call in calls:
        with pytest.warns(
            UserWarning, match="two_levels_steadystate.m lies beside the model and was NOT run"
        ):
            answers.append(call())
    assert [warning.code for warning in answers[0].warnings] == ["steady_state_file_not_run"]
    assert [warning["code"] for warning in client.store(file)["warnings"]] == ["steady_state_file_not_run"]


def test_the_fields_of_a_request_that_are_not_sent_are_named(client, tmp_path):
    (tmp_path / "r.json").write_text(json.dumps({"model": forward_model(), "irf": {"periods": 3}}))
    assert "'irf'" in client.steady_state(tmp_path / "r.json").warnings[0].message
    assert "irf" in client.store(tmp_path / "r.json")["warnings"][0]["message"]
