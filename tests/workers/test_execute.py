import dataclasses
import io
import json
import logging

import pytest

from service.requests.intake import read_request
from service.requests.keys import model_id
from tests.contract.calls import example, model
from workers.execute import execute
from workers.jobs.runner import joining, split
from workers.logs import JsonFormatter
from workers.tasks import ModelMissing, Task

EVERYTHING = {"irf": {"periods": 60}, "moments": {}, "simulation": {}}


def task_of(operation, request, format="json"):
    intake = read_request(operation, json.dumps(request).encode(), {}, {"max_sweep_points": 1000})
    return Task(operation, intake.request, intake.source and model_id(intake.source), intake.source, format)


@pytest.mark.parametrize(
    "request_",
    [
        example("colombia.json"),
        example("bonaldi.json", method="uhlig"),
        example("rbc.json"),
        example("growth_uhlig.json"),
        example("new_keynesian_klein.json"),
        {"model": model("x", "x = x(-1) + e")},
        {"model": model("x", "x = 1", shocks={})},
    ],
    ids=range(7),
)
def test_a_cached_solution_gives_the_same_bytes(request_):
    task = task_of("solve", request_ | EVERYTHING)
    fresh = execute(task, {})
    again = execute(dataclasses.replace(task, solution=fresh.solution), {})
    assert fresh.status == 200 and fresh.solution
    assert (again.body, again.solution) == (fresh.body, None)


def test_a_damaged_solution_is_solved_again():
    task = task_of("solve", example("growth.json"))
    fresh = execute(task, {})
    blob = fresh.solution
    flipped = [blob[:at] + bytes([blob[at] ^ 1]) + blob[at + 1 :] for at in (0, 2, 5, 8, 20, len(blob) - 1)]
    for damaged in (b"x", blob[:-8], blob + bytes(8), *flipped):
        assert execute(dataclasses.replace(task, solution=damaged), {}) == fresh


def test_models_are_kept_but_not_without_bound():
    tasks = [task_of("describe", model("x", f"x = {number} + e")) for number in range(140)]
    answers = [execute(task, {}) for task in tasks]
    assert execute(dataclasses.replace(tasks[-1], source=None), {}) == answers[-1]
    with pytest.raises(ModelMissing):
        execute(dataclasses.replace(tasks[0], source=None), {})


@pytest.mark.parametrize(
    "points",
    [
        {"grid": {"rho": [0.5, 1], "theta": {"from": 0, "to": 3, "points": 60}}},
        {"draws": [{"theta": number / 50, "rho": number % 2} for number in range(120)]},
    ],
)
def test_a_sweep_in_pieces_equals_the_whole(points):
    request = {"model": example("new_keynesian.json")["model"], "report": [{"std": "y"}], **points}
    task = task_of("sweep", request)
    pieces = split(task)
    assert len(pieces) == 3
    assert execute(joining(task.operation, [execute(piece, {}) for piece in pieces]), {}) == execute(task, {})
    assert json.loads(execute(pieces[0], {"max_answer_numbers": 359}).body)["limit"] == "max_answer_numbers"


def test_a_picture_has_the_same_bytes_each_time():
    task = task_of("solve", {"model": model("x", "x = e")}, "svg")
    first, second = execute(task, {}), execute(task, {})
    assert (first.status, b"<svg" in first.body) == (200, True)
    assert first.body == second.body


def test_a_bug_is_a_problem_and_its_log_holds_no_model():
    task = task_of("solve", {"model": model("x", "x = e")})
    # No request gets past validation like this; the error's message quotes the name.
    task.request["steady_state"]["confidential" + "_name"] = 1
    logger, handler = logging.getLogger("workers.execute"), logging.StreamHandler(log := io.StringIO())
    handler.setFormatter(JsonFormatter())
    logger.addHandler(handler)
    try:
        answer = execute(task, {})
    finally:
        logger.removeHandler(handler)
    assert (answer.status, answer.code) == (500, "internal_error")
    assert json.loads(log.getvalue())["exception"] == "TypeError"
    assert "confidential" not in log.getvalue() + answer.body.decode()


@pytest.mark.parametrize("done", [1, 7, 12])
def test_a_sweep_that_goes_on_from_a_checkpoint_equals_one_that_was_never_stopped(done):
    grid = {"rho": [0.5, 1, 1.5], "theta": [0.5, 1.5, 2, 3]}
    task = task_of(
        "sweep", {"model": example("new_keynesian.json")["model"], "report": [{"std": "y"}], "grid": grid}
    )
    states, shares = [], []
    whole = execute(task, {}, save=lambda state: states.append(json.dumps(state()).encode()))
    assert execute(dataclasses.replace(task, checkpoint=states[done - 1]), {}, shares.append) == whole
    assert shares == [count / 12 for count in range(done + 1, 13)]
