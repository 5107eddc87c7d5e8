"""The program that reads large bodies, so that neither their time nor their memory is the API process's."""

import logging
from collections.abc import Mapping

from saddlepath.errors import LimitExceeded
from schemas.problems import ProblemError
from service.requests.prepared import Read, prepare
from workers.runtime.confined import answer_tasks
from workers.tasks import Answer, Task, as_answer, as_problem

log = logging.getLogger("service.requests.reader")


def read(task: Task, limits: Mapping[str, int], *_: object) -> Answer:
    """The task's request holds the `body` and the `query`."""
    try:
        prepared = prepare(task.operation, task.request["body"], task.request["query"], task.format, limits)
        return Read(200, "", b"", prepared=prepared.as_text())
    except ProblemError as problem:
        return as_answer(problem)
    except MemoryError:
        detail = "Reading the body needs more memory than a worker may use."
    except Exception:
        log.exception("reading a body failed")
        return as_answer(ProblemError(500, "internal_error", "The service failed, by a fault of its own."))
    return as_answer(as_problem(LimitExceeded("memory_limit_mb", detail)))


if __name__ == "__main__":
    answer_tasks(read)
