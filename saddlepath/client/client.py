"""The client and its jobs. Each operation is a method, whose keywords are its fields in docs/api.md."""

import contextlib
import csv
import math
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self
from urllib.parse import quote

import numpy as np
import orjson

from saddlepath.arguments import unused_indexes
from saddlepath.client.connection import Connection, Problem, encoded, problem
from saddlepath.client.files import ModelInput, ModelLike, read_data, read_posterior
from saddlepath.errors import Notice, listing, warn
from saddlepath.operations import NAMES
from saddlepath.results import (
    RESULTS,
    Calibration,
    Comparison,
    Estimate,
    Filtered,
    Forecast,
    OccbinPaths,
    OptimalRule,
    Paths,
    Result,
    Score,
    Solution,
    SteadyState,
    Sweep,
    Table,
)

Progress = Callable[[float], None]
_FIRST_POLL, _LONGEST_POLL = 0.02, 0.5


class Job:
    def __init__(self, connection: Connection, id: str) -> None:
        self.id, self._connection, self._path = id, connection, f"v1/jobs/{quote(id, safe='')}"

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def state(self) -> dict[str, Any]:
        """Its `status`, its `progress` from 0 to 1, its `seconds_left`, and its times."""
        return dict(self._connection.send("GET", self._path).json())

    def cancel(self) -> dict[str, Any]:
        """Its state afterwards. A job that has ended stays as it is."""
        return dict(self._connection.send("DELETE", self._path).json())

    def delete(self) -> None:
        """Frees the room that its result takes. The job must have ended, and is then forgotten."""
        self._connection.send("DELETE", f"{self._path}/result")

    def wait(
        self,
        timeout: float | None = None,
        progress: Progress | None = None,
        *,
        watch: Callable[[dict[str, Any]], None] | None = None,
    ) -> dict[str, Any]:
        """Its state when it has ended. TimeoutError after `timeout` seconds leaves it running.

        Meanwhile `progress` gets the share that is done, and `watch` the whole state.
        """
        deadline, pause = time.monotonic() + (math.inf if timeout is None else timeout), _FIRST_POLL
        while (state := self.state())["status"] in ("queued", "running"):
            if progress:
                progress(state["progress"])
            if watch:
                watch(state)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"Job {self.id} is still {state['status']}.")
            time.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_POLL)
        return state

    def result(self, timeout: float | None = None, progress: Progress | None = None) -> Result:
        """Waits, and gives what the operation would have given; raises its Problem if it failed."""
        operation = self.wait(timeout, progress)["operation"]
        answer = self._connection.send("GET", f"{self._path}/result", query={"format": "json"})
        if operation == "estimate":
            return _estimate(answer.json(), self)
        return RESULTS.get(operation, Result)(answer.json())

    def draws(self, limit: int | None = None) -> Table:
        """Waits, and gives an estimation's draws, one chain after another; or `limit` evenly spaced ones."""
        self.wait()
        return _draws(self.draws_as_csv(limit))

    def draws_as_csv(self, limit: int | None = None) -> Iterator[bytes]:
        """Those of a job that has ended, as a table that `sweep` reads, in slices as they arrive."""
        return self._connection.stream(f"{self._path}/draws", {} if limit is None else {"limit": limit})

    def render(self, format: str) -> bytes:
        """Waits, and gives the result as `json`, `csv`, `xlsx`, `png` or `svg`."""
        self.wait()
        return self._connection.send("GET", f"{self._path}/result", query={"format": format}).content

    @contextlib.contextmanager
    def cancelled_on_interrupt(self) -> Iterator[None]:
        """Ctrl-C inside this block stops the job too."""
        try:
            yield
        except KeyboardInterrupt:
            with contextlib.suppress(Problem):
                self.cancel()
            raise


class Client:
    """`url` and `key` default to SADDLEPATH_URL and SADDLEPATH_KEY.

    A `model` is the path of a .mod, JSON or zip file, a stored name, or a model or system as a mapping.
    `data` are a path, `{"file": path, "sheet", "range"}`, a pandas frame, a mapping of arrays, the text of
    a table, or the name of stored data.
    A `posterior` is an Estimate, the path of one as JSON, the id of its job, or the name of a stored one.
    A refusal raises Problem; a 429 or 503 only after `retries` more tries.
    """

    def __init__(
        self, url: str | None = None, key: str | None = None, *, retries: int = 5, timeout: float | None = 300
    ) -> None:
        self._connection = Connection(url, key, retries, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def solve(self, model: ModelLike, **fields: Any) -> Solution:
        return Solution(self._answer("solve", model, fields))

    def steady_state(self, model: ModelLike, **fields: Any) -> SteadyState:
        return SteadyState(self._answer("steady-state", model, fields))

    def perfect_foresight(self, model: ModelLike, **fields: Any) -> Paths:
        return Paths(self._answer("perfect-foresight", model, fields))

    def occbin(self, model: ModelLike, **fields: Any) -> OccbinPaths:
        return OccbinPaths(self._answer("occbin", model, fields))

    def optimal_rule(
        self, model: ModelLike, *, progress: Progress | None = None, **fields: Any
    ) -> OptimalRule:
        """Waits for the job. Ctrl-C cancels it."""
        return OptimalRule(self._answer("optimal-rule", model, fields, progress))

    def compare_policies(self, model: ModelLike, **fields: Any) -> Comparison:
        return Comparison(self._answer("compare-policies", model, fields))

    def filter(self, model: ModelLike, data: Any = None, **fields: Any) -> Filtered:
        return Filtered(self._answer("filter", model, _with_data(fields, data)))

    def forecast(self, model: ModelLike, data: Any = None, **fields: Any) -> Forecast:
        answer = self._answer("forecast", model, _with_data(fields, data))
        warn(unused := list(unused_indexes(fields, answer["dates"])))
        answer["warnings"][:0] = map(vars, unused)
        return Forecast(answer)

    def score(self, model: ModelLike, data: Any = None, **fields: Any) -> Score:
        return Score(self._answer("score", model, _with_data(fields, data)))

    def estimate(
        self, model: ModelLike, data: Any = None, *, progress: Progress | None = None, **fields: Any
    ) -> Estimate:
        """Waits for the job. Ctrl-C cancels it. All its `draws` are fetched when they are first used."""
        jobs: list[Job] = []
        return _estimate(self._answer("estimate", model, _with_data(fields, data), progress, jobs), jobs[-1])

    def calibrate(self, model: ModelLike, *, progress: Progress | None = None, **fields: Any) -> Calibration:
        """Waits for the job. Ctrl-C cancels it."""
        return Calibration(self._answer("calibrate", model, fields, progress))

    def sweep(self, model: ModelLike, *, progress: Progress | None = None, **fields: Any) -> Sweep:
        """Waits for the job. Ctrl-C cancels it."""
        return Sweep(self._answer("sweep", model, fields, progress))

    def render(self, operation: str, model: ModelLike, format: str, **fields: Any) -> bytes:
        """An operation's answer as `json`, `csv`, `xlsx`, `png` or `svg`."""
        model_input = _model_input(model, fields, operation)
        rendered = self._run(operation, model_input, fields, format)
        warn(model_input.notices)
        return rendered

    def submit(self, operation: str, model: ModelLike, **fields: Any) -> Job:
        """Start any operation as a job, and return at once."""
        model_input = _model_input(model, fields, operation)
        warn(model_input.notices)
        body = encoded(model_input.request(fields))
        accepted = self._connection.send("POST", f"v1/{operation}", body, headers={"Prefer": "respond-async"})
        return self.job(accepted.json()["id"])

    def job(self, id: str) -> Job:
        return Job(self._connection, id)

    def jobs(self, created_by: str | None = None) -> Iterator[dict[str, Any]]:
        """The state of each of this key's jobs, newest first. An admin gets all, or those of one key."""
        return self._listed("jobs", "jobs", {"created_by": created_by} if created_by else {})

    def store(
        self, model: ModelLike, name: str | None = None, defines: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """Check and keep a model. Gives its `id`, `version`, `variables`, `shocks` and `parameters`."""
        model_input, query = ModelInput(model, defines), {"name": name} if name else None
        model_input.add_data_files()
        if model_input.fields.get("parameters"):
            detail = "This request overrides parameters, and a stored model would not keep those values."
            raise problem("invalid_request", detail, "Write them into the model's own 'parameters'.")
        if "model" in model_input.fields and (
            left := [name for name in model_input.fields if name != "model"]
        ):
            model_input.notices.append(
                Notice("without_effect", f"Only the model is stored, and not {listing(left)}.")
            )

        def attempt() -> dict[str, Any]:
            body = encoded(model_input.fields.get("model", model_input.fields))
            return dict(self._connection.send("POST", "v1/models", body, query).json())

        return model_input.with_warnings(model_input.retrying_with_includes(attempt))

    def model(self, reference: str) -> dict[str, Any]:
        """A stored model with its `source`, by id, `name` or `name@version`."""
        return dict(self._connection.send("GET", f"v1/models/{quote(reference, safe='')}").json())

    def models(self) -> Iterator[dict[str, Any]]:
        return self._listed("models", "models", {})

    def delete_model(self, reference: str) -> None:
        """One version as `name@version`, every version of a `name`, or a model by its id."""
        self._connection.send("DELETE", f"v1/models/{quote(reference, safe='')}")

    def store_data(self, data: Any, name: str | None = None) -> dict[str, Any]:
        """Read and keep data. Gives their `id`, `version`, `series`, `first` and `last`."""
        body, query = encoded({"data": read_data(data)}), {"name": name} if name else None
        return dict(self._connection.send("POST", "v1/data", body, query).json())

    def data(self, reference: str) -> dict[str, Any]:
        """Stored data with their columns as `source`, by id, `name` or `name@version`."""
        return dict(self._connection.send("GET", f"v1/data/{quote(reference, safe='')}").json())

    def datasets(self) -> Iterator[dict[str, Any]]:
        return self._listed("data", "data", {})

    def delete_data(self, reference: str) -> None:
        """One version as `name@version`, every version of a `name`, or data by their id."""
        self._connection.send("DELETE", f"v1/data/{quote(reference, safe='')}")

    def store_posterior(self, posterior: Any, name: str | None = None) -> dict[str, Any]:
        """Keep an Estimate, the path of one as JSON, or the result of a job. Gives its `id` and `version`."""
        given = posterior.id if isinstance(posterior, Job) else read_posterior(posterior)
        body, query = {"job": given} if isinstance(given, str) else given, {"name": name} if name else None
        return dict(self._connection.send("POST", "v1/posteriors", encoded(body), query).json())

    def posterior(self, reference: str) -> dict[str, Any]:
        """A stored posterior with the estimate's result as `source`, by id, `name` or `name@version`."""
        return dict(self._connection.send("GET", f"v1/posteriors/{quote(reference, safe='')}").json())

    def posteriors(self) -> Iterator[dict[str, Any]]:
        return self._listed("posteriors", "posteriors", {})

    def delete_posterior(self, reference: str) -> None:
        """One version as `name@version`, every version of a `name`, or a posterior by its id."""
        self._connection.send("DELETE", f"v1/posteriors/{quote(reference, safe='')}")

    def audit(self) -> Iterator[dict[str, Any]]:
        """Who stored, deleted or cancelled what, newest first. It is for an admin."""
        return self._listed("audit", "events", {})

    def _listed(self, route: str, kind: str, query: Mapping[str, str]) -> Iterator[dict[str, Any]]:
        offset, total = 0, 1
        while offset < total:
            page = self._connection.send("GET", f"v1/{route}", query={**query, "offset": offset}).json()
            yield from page[kind]
            offset, total = offset + page["limit"], page["total"]

    def _answer(
        self,
        operation: str,
        model: ModelLike,
        fields: dict[str, Any],
        progress: Progress | None = None,
        jobs: list[Job] | None = None,
    ) -> dict[str, Any]:
        model_input = _model_input(model, fields, operation)
        answer = model_input.with_warnings(
            orjson.loads(self._run(operation, model_input, fields, "json", progress, jobs))
        )
        # Few callers read a result's warnings, and this one may mean that every number is another model's.
        warn(
            [notice for notice in model_input.notices if notice.code == "steady_state_file_not_run"], depth=2
        )
        return answer

    def _run(
        self,
        operation: str,
        model_input: ModelInput,
        fields: dict[str, Any],
        format: str,
        progress: Progress | None = None,
        jobs: list[Job] | None = None,
    ) -> bytes:
        """Any job that this makes is added to `jobs`."""

        def attempt() -> bytes:
            body = encoded(model_input.request(fields))
            response = self._connection.send("POST", f"v1/{operation}", body, {"format": format})
            if response.status_code != 202:
                return response.content
            job = self.job(response.json()["id"])
            if jobs is not None:
                jobs.append(job)
            with job.cancelled_on_interrupt():
                job.wait(progress=progress)
            return job.render(format)

        return model_input.retrying_with_includes(attempt)


def _model_input(model: ModelLike, fields: dict[str, Any], operation: str) -> ModelInput:
    return ModelInput(model, fields.pop("defines", None), operation)


def _draws(slices: Iterator[bytes]) -> Table:
    with tempfile.TemporaryFile() as file:  # as text they take far more room
        file.writelines(slices)
        file.seek(0)
        columns = next(csv.reader([file.readline().decode("utf-8-sig")]))
        values = np.loadtxt(file, delimiter=",", ndmin=2)
    return Table(values, tuple(range(len(values))), tuple(columns))


def _estimate(answer: dict[str, Any], job: Job) -> Estimate:
    return Estimate(answer, lambda: _draws(job.draws_as_csv()).values)


def _with_data(fields: dict[str, Any], data: Any) -> dict[str, Any]:
    """Without `data`, those of a request file stay."""
    return fields if data is None else fields | {"data": data}


def _method(operation: str) -> Callable[..., Result]:
    def method(self: Client, model: ModelLike, *, progress: Progress | None = None, **fields: Any) -> Result:
        return RESULTS.get(operation, Result)(self._answer(operation, model, fields, progress))

    method.__name__ = operation.replace("-", "_")
    method.__doc__ = f"POST /v1/{operation}. If that makes a job, it waits for the result."
    return method


# Every operation gets a method. Those written out above only add a type to the result.
for _each in map(_method, NAMES):
    if not hasattr(Client, _each.__name__):
        setattr(Client, _each.__name__, _each)
