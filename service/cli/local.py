"""Runs an operation in this process, through the code that the service runs."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import orjson

from saddlepath.client import Client
from saddlepath.client.connection import Problem, encoded, parsed_problem, problem
from saddlepath.data.given import is_reference, map_data
from schemas.problems import ProblemError
from service.cli import terminal
from service.cli.connect import connect
from service.cli.operator import settings_with
from service.jobs.draws import draws_as_csv
from service.requests.intake import read_request
from service.requests.prepared import as_task, named_posterior
from service.settings import SetupError
from service.store.posteriors import JOB_ID, check_posterior_name
from workers.execute import execute
from workers.jobs.estimation import NOT_STORED, with_warnings
from workers.tasks import Answer, Task


def compute(operation: str, request: dict[str, Any]) -> Callable[[str], bytes]:
    """The answer, as a function of its format. Raises Problem."""
    settings = settings_with()
    request = map_data(request, _unstored)
    try:
        intake = read_request(operation, encoded(request), {}, settings.request_limits())
        if (name := intake.request.get("store_as")) is not None:
            check_posterior_name(name, "store_as")
    except ProblemError as error:
        raise parsed_problem(error.status, error.body()) from None
    task = as_task(operation, intake)
    if (reference := named_posterior(intake.request)) is not None:
        task = task.with_stored_posterior(_posterior(reference))
    with terminal.progress_bar(operation) as progress:
        answer = execute(task, settings.model_limits(), progress)
    body = _body(answer) if name is None else _stored(_body(answer), name)
    return rendering(operation, body, answer.attachment)


def rendering(operation: str, body: bytes, attachment: bytes | None = None) -> Callable[[str], bytes]:
    """A result as a function of its format, which for an estimation may be `draws`."""

    def render(format: str) -> bytes:
        if format == "json":
            return body
        if format == "draws":
            if not attachment:
                raise problem("no_draws", "This estimation only found the mode, and has no draws.")
            return b"".join(draws_as_csv(body, [attachment], len(attachment)))
        conversion = Task(operation, {"result": body}, format=format, step="render")
        return _body(execute(conversion, settings_with().model_limits()))

    return render


@contextlib.contextmanager
def _own_store(field: str, hint: str) -> Iterator[Client]:
    """Without a URL, a name means something in this machine's own store, as a model's name does."""
    with connect(None, None) as client:
        try:
            yield client
        except Problem as refusal:
            advice = {"hint": hint} if refusal.code == "not_found" else {}
            raise Problem({**refusal.members, **advice, "field": field}) from None


def _unstored(data: Any, field: str) -> Any:
    if not is_reference(data):
        return data
    hint = "Data that are stored on a service need --url. `saddlepath data list` shows those here."
    with _own_store(field, hint) as client:
        return client.data(data)["source"]


def _posterior(reference: str) -> bytes:
    hint = "One that is kept on a service needs --url. `saddlepath posteriors list` shows those here."
    with _own_store("posterior", hint) as client:
        if not JOB_ID.fullmatch(reference):
            return orjson.dumps(client.posterior(reference)["source"])
        job = client.job(reference)
        list(job.draws_as_csv(1))  # the service says why, if it has no draws
        return job.render("json")


def _stored(result: bytes, name: str) -> bytes:
    """The result, with a warning if it could not be stored: the work is not thrown away for that."""
    try:
        with connect(None, None) as client:
            client.store_posterior(orjson.loads(result), name)
    except (Problem, SetupError) as error:
        cause = error.detail if isinstance(error, Problem) else error
        return with_warnings(result, {NOT_STORED: f"The posterior was not stored as '{name}'. {cause}"})
    return result


def _body(answer: Answer) -> bytes:
    if answer.status != 200:
        raise parsed_problem(answer.status, answer.body)
    return answer.body
