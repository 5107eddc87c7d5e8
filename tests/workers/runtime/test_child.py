import asyncio
import json
import signal

import pytest

from service.requests.intake import read_request
from service.requests.keys import model_id
from service.settings import Settings
from tests.small_models import forward_model
from workers.runtime.child import Child, ChildDied, TimeLimitReached
from workers.runtime.pool import Pool, PoolLimits
from workers.tasks import ModelMissing, Task

LIMITS = Settings().model_limits()
INTAKE = read_request(
    "solve", json.dumps({"model": forward_model(0.5)}).encode(), {}, Settings().request_limits()
)
TASK = Task("solve", INTAKE.request, model_id(INTAKE.source), INTAKE.source)
WITHOUT_SOURCE = Task("solve", INTAKE.request, TASK.model_id)


@pytest.fixture
def child():
    child = Child(LIMITS, 2048)
    yield child
    child.close()


def test_a_child_keeps_a_model_and_is_killed_when_out_of_time(child):
    with pytest.raises(ModelMissing):
        child.run(WITHOUT_SOURCE, 60)
    answer = child.run(TASK, 60)
    assert json.loads(answer.body)["solution"]["impact"][0][0] == pytest.approx(4 / 3)
    assert child.run(WITHOUT_SOURCE, 60).body == answer.body
    child.process.send_signal(signal.SIGSTOP)
    with pytest.raises(TimeLimitReached):
        child.run(TASK, 0.3)
    assert not child.alive


def test_a_killed_child_is_told_from_a_slow_one(child):
    child.kill()
    with pytest.raises(ChildDied):
        child.run(TASK, 60)


def test_what_the_watcher_raises_ends_a_stuck_child(child):
    def cancel(progress):
        raise InterruptedError

    child.process.send_signal(signal.SIGSTOP)
    with pytest.raises(InterruptedError):
        child.run(TASK, 60, cancel)
    assert not child.alive


def test_a_child_whose_task_is_given_up_is_kept_if_it_ends_soon_and_its_answer_goes_to_nobody():
    async def scenario():
        pool = Pool(1, lambda: Child({}, 2000), PoolLimits(60, 1, 1, 60))
        async with pool.running():
            await pool.started
            given_up = asyncio.create_task(pool.run(Task("no-such-operation", {}), None))
            await asyncio.sleep(0)
            assert pool.busy == 1
            given_up.cancel()
            return await pool.run(TASK, None), pool.restarts

    answer, restarts = asyncio.run(scenario())
    assert (answer.status, sum(restarts.values())) == (200, 0)
