"""Runs an operation in this process, through the code that the service runs."""

from collections.abc import Callable
from typing import Any

from saddlepath.client.connection import Problem, encoded, parsed_problem
from saddlepath.data.given import is_reference, map_data
from schemas.problems import ProblemError
from service.cli import terminal
from service.cli.connect import connect
from service.cli.operator import settings_with
from service.requests.intake import read_request
from service.requests.prepared import as_task
from workers.execute import execute
from workers.tasks import Answer, Task


def compute(operation: str, request: dict[str, Any]) -> Callable[[str], bytes]:
    """The answer, as a function of its format. Raises Problem."""
    settings = settings_with()
    request = map_data(request, _unstored)
    try:
        intake = read_request(operation, encoded(request), {}, settings.request_limits())
    except ProblemError as error:
        raise parsed_problem(error.status, error.body()) from None
    task = as_task(operation, intake)
    with terminal.progress_bar(operation) as progress:
        answer = execute(task, settings.model_limits(), progress)
    body = _body(answer)

    def render(format: str) -> bytes:
        if format == "json":
            return body
        conversion = Task(operation, {"result": body}, format=format, step="render")
        return _body(execute(conversion, settings.model_limits()))

    return render


def _unstored(data: Any, field: str) -> Any:
    """Without a URL, a name means data in this machine's own store, as a model's name does."""
    if not is_reference(data):
        return data
    with connect(None, None) as client:
        try:
            return client.data(data)["source"]
        except Problem as refusal:
            if refusal.code != "not_found":
                raise
            hint = "Data that are stored on a service need --url. `saddlepath data list` shows those here."
            raise Problem({**refusal.members, "hint": hint, "field": field}) from None


def _body(answer: Answer) -> bytes:
    if answer.status != 200:
        raise parsed_problem(answer.status, answer.body)
    return answer.body
