"""Solves a file in this process, for notebooks and scripts."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from saddlepath.arguments import checked_argument, checked_request, unused_indexes
from saddlepath.encoding import encode
from saddlepath.errors import InvalidModel, InvalidRequest, Notice, Place, SaddlepathError, listing, warn
from saddlepath.higher_order.dynamics import Dynamics
from saddlepath.higher_order.euler_errors import approximation_notices
from saddlepath.higher_order.labelled import higher_part
from saddlepath.higher_order.solver import HigherOrder
from saddlepath.language import json_fields
from saddlepath.language.on_disk import ModOnDisk
from saddlepath.language.reader import read_model
from saddlepath.language.text import read_file, with_notices
from saddlepath.model.model import Model
from saddlepath.numerics import Array
from saddlepath.numerics.lapack import one_blas_thread
from saddlepath.operations import NAMES, Work, operation_named
from saddlepath.operations.solve import to_order
from saddlepath.policy.welfare import multipliers, policy_report
from saddlepath.results import (
    Comparison,
    Estimate,
    Filtered,
    Forecast,
    OccbinPaths,
    OptimalRule,
    Paths,
    Score,
    Solution,
)
from saddlepath.results.solving import HigherTerms
from saddlepath.solving import Solved
from saddlepath.statespace.moments import Moments
from saddlepath.statespace.simulation import Start, start_of
from saddlepath.steady.finder import SteadyOptions

_APPLIED_FIELDS = ("model", "parameters", "log_linear", "steady_state", "from_scratch")


@dataclass(frozen=True)
class SolvedModel(Solved, HigherTerms):
    """A steady state with its first-order `solution`. Paths are deviations from that steady state.

    Above first order, responses are generalised, and moments and simulations are of the pruned system.
    """

    # A fault in histval matters only to a simulation.
    _start: Start | SaddlepathError = field(default_factory=Start, repr=False)
    _higher: HigherOrder | None = field(default=None, repr=False)
    # Under commitment or discretion, as in the service's answer.
    policy: Mapping[str, Any] | None = None
    multipliers: Mapping[str, float] = field(default_factory=dict)  # their steady values

    def irf(
        self, periods: int = 40, size: str | float = "std", *, start: str = "mean"
    ) -> dict[str, dict[str, Array]]:
        """Responses by shock and variable. `size` is "std", "unit" or a number of standard deviations.

        `start` is "mean" or "stochastic_steady_state", which differ at third order.
        """
        start = checked_argument("irf.start", start)
        with one_blas_thread():
            found = Dynamics(self, self._higher).impulse_responses(periods, size, start=start)
        warn([*found.notices, *self._about_accuracy])
        return found.by_name()

    def moments(self, lags: int = 5, hp_filter: float | None = None) -> Moments:
        with one_blas_thread():
            found = Dynamics(self, self._higher).moments(lags, hp_filter)
        warn([*found.notices, *self._about_accuracy])
        return found

    def simulate(self, periods: int = 200, seed: int = 0) -> dict[str, Array]:
        """From the file's histval, or else from the steady state."""
        if isinstance(self._start, SaddlepathError):
            raise self._start
        with one_blas_thread():
            found = Dynamics(self, self._higher).simulate(periods, seed, start=self._start.states)
        warn([*self._start.notices, *self._about_accuracy])
        return dict(zip(found.variables, found.paths, strict=True))

    def _higher_part(self, name: str) -> Any:
        if not self._higher:
            return None
        with one_blas_thread():
            part, notices = self._euler_errors if name == "euler_errors" else higher_part(self._higher, name)
        warn(notices, depth=3)
        return part

    @cached_property
    def _euler_errors(self) -> tuple[Any, list[Notice]]:
        with one_blas_thread():
            return higher_part(self._higher, "euler_errors") if self._higher else (None, [])

    @cached_property
    def _about_accuracy(self) -> Sequence[Notice]:
        with one_blas_thread():
            return approximation_notices(self._higher) if self._higher else ()

    def __getstate__(self) -> dict[str, Any]:
        """A copy has no compiled equations, so it takes along all that needs them."""
        return vars(self) | {"_euler_errors": self._euler_errors, "_about_accuracy": self._about_accuracy}


@dataclass(frozen=True)
class _Request:
    """What a request file sets beside its model. The arguments of a call take precedence."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    log_linear: bool | Sequence[str] | None = None
    options: SteadyOptions = field(default_factory=SteadyOptions)


class LoadedModel:
    """A compiled model. Solving it again at other parameter values only evaluates it."""

    def __init__(self, model: Model, notices: Sequence[Notice] = (), request: _Request | None = None) -> None:
        self._model, self._notices, self._request = model, notices, request or _Request()

    def steady_state(
        self, parameters: Mapping[str, float] | None = None, *, from_scratch: bool | None = None
    ) -> dict[str, float]:
        options = vars(self._request.options) | (
            {} if from_scratch is None else {"from_scratch": from_scratch}
        )
        with _explained(self._notices), one_blas_thread():
            request = {"parameters": self._overrides(parameters), **options}
            result = operation_named("steady-state").run(Work(request, lambda: self._model))
        warn([*self._notices, *(Notice(**warning) for warning in result["warnings"])])
        return dict(result["steady_state"])

    def solve(
        self,
        parameters: Mapping[str, float] | None = None,
        *,
        log_linear: bool | Sequence[str] | None = None,
        order: int = 1,
    ) -> SolvedModel:
        log_linear = self._request.log_linear if log_linear is None else log_linear
        logged = [log_linear] if isinstance(log_linear, str) else log_linear or False
        request = {"steady_state": vars(self._request.options), "method": "auto", "log_linear": logged}
        request["order"] = checked_argument("order", order)
        with _explained(self._notices), one_blas_thread():
            setting = self._model.at(self._overrides(parameters))
            solved, higher = to_order(setting, request)
            description = setting.model.description
            policy, about_policy = (
                policy_report(setting, solved, higher) if description.policy else (None, [])
            )
        notices = [*self._notices, *solved.notices, *about_policy]
        if log_linear is None and description.command.log_linear:
            message = "The file's stoch_simul has loglinear, and this solution is in levels: pass log_linear."
            notices.append(Notice("option_skipped", message))
        warn(notices)
        try:
            start: Start | SaddlepathError = start_of(setting, solved)
        except SaddlepathError as error:
            start = error
        steady = multipliers(description, solved.hidden).get("multipliers", {}).get("steady_state", {})
        return SolvedModel(
            **vars(replace(solved, notices=notices)),
            _start=start,
            _higher=higher,
            policy=policy,
            multipliers=steady,
        )

    def perfect_foresight(self, **fields: Any) -> Paths:
        """The paths after known changes. The keywords are the fields in docs/perfect-foresight.md."""
        return Paths(self._answer("perfect-foresight", fields))

    def occbin(self, **fields: Any) -> OccbinPaths:
        """The paths after surprises, under constraints that bind now and then: see docs/constraints.md."""
        return OccbinPaths(self._answer("occbin", fields))

    def optimal_rule(self, *, progress: Callable[[float], None] | None = None, **fields: Any) -> OptimalRule:
        """The values of the `free` parameters with the least loss under `weights`: see docs/policy.md."""
        return OptimalRule(self._answer("optimal-rule", fields, progress))

    def compare_policies(self, **fields: Any) -> Comparison:
        """The model's rule beside the best simple rule, discretion and commitment: see docs/policy.md."""
        return Comparison(self._answer("compare-policies", fields))

    def filter(self, data: Any = None, **fields: Any) -> Filtered:
        """Smooths the data, and gives their likelihood.

        `data` is a file's path, a DataFrame or columns by name. The keywords, here and below, are the
        request's fields in docs/forecasting.md.
        """
        return Filtered(self._answer("filter", {"data": data, **fields}))

    def forecast(self, data: Any = None, **fields: Any) -> Forecast:
        """Forecasts from the end of the data. In a path, None or NaN leaves its period free."""
        return Forecast(self._answer("forecast", {"data": data, **fields}))

    def score(self, data: Any = None, **fields: Any) -> Score:
        """Compares the model's past forecasts with a random walk and an autoregression."""
        return Score(self._answer("score", {"data": data, **fields}))

    def estimate(
        self, data: Any = None, *, progress: Callable[[float], None] | None = None, **fields: Any
    ) -> Estimate:
        """Finds the mode and, with `draws` or method="sample", the posterior: see docs/estimation.md.

        It runs in this process, on one core. `progress` is called with the share that is done.
        """
        answer = self._answer("estimate", {"data": data, **fields}, progress)
        draws = answer.pop("attachment", None)
        return Estimate(answer, None if draws is None else lambda: np.frombuffer(draws, "<f8").copy())

    def responses(
        self,
        posterior: Estimate | Mapping[str, Any],
        periods: int = 40,
        size: str | float = "std",
        *,
        shocks: Sequence[str] | None = None,
        variables: Sequence[str] | None = None,
        bands: Sequence[float] | None = None,
        posterior_draws: int | None = None,
        parameters: Mapping[str, float] | None = None,
        log_linear: bool | Sequence[str] | None = None,
    ) -> Solution:
        """The solution at the posterior mean, with `irf_median` and `irf_bands` over the draws."""
        fields = {
            "posterior": posterior,
            "posterior_draws": posterior_draws,
            "bands": bands,
            "irf": {"periods": periods, "size": size, "shocks": shocks, "variables": variables},
            "parameters": parameters,
            "log_linear": log_linear,
        }
        return Solution(self._answer("solve", fields))

    def _answer(
        self, operation: str, fields: dict[str, Any], progress: Callable[[float], None] | None = None
    ) -> dict[str, Any]:
        """What the service would answer, with any attachment."""
        search = {name: getattr(self._request.options, name) for name in ("method", "from_scratch", "seed")}
        own = {"log_linear": self._request.log_linear, "steady_state": search}
        taken, notices = operation_named(operation).fields, list(self._notices)
        is_set = {
            "log_linear": self._request.log_linear,
            "steady_state": self._request.options != SteadyOptions(),
        }
        if idle := [f"'{name}'" for name in own if is_set[name] and name not in taken]:
            notices.append(
                Notice("without_effect", f"The file's {listing(idle)} has no effect on {operation}.")
            )
        own = {name: value for name, value in own.items() if name in taken and fields.get(name) is None}
        request = checked_request(operation, fields | own)
        request["parameters"] = self._overrides(request.get("parameters"))
        with _explained(self._notices), one_blas_thread():
            work = Work(request, lambda: self._model)
            work.progress = progress or work.progress
            result = operation_named(operation).run(work)
        attached = {"attachment": result.pop("attachment")} if "attachment" in result else {}
        answer: dict[str, Any] = orjson.loads(encode(result)) | attached
        answer["warnings"][:0] = map(vars, [*notices, *unused_indexes(fields, answer.get("dates"))])
        warn((Notice(**warning) for warning in answer["warnings"]), depth=2)
        return answer

    def _overrides(self, parameters: Mapping[str, float] | None) -> dict[str, float]:
        """`parameters` may be anything with items, such as a pandas Series."""
        overrides = dict(self._request.parameters)
        for name, value in ({} if parameters is None else dict(parameters)).items():
            overrides[str(name)] = _number(value, f"parameters.{name}")
        return overrides


def load(path: str | PathLike[str]) -> LoadedModel:
    """Read a .mod file with the files that it includes, or a JSON model (alone or inside a request)."""
    file = Path(path).expanduser()
    notices: list[Notice] = []
    if file.suffix.lower() == ".json":
        return _from_json(json_fields.parse_object(read_file(file, notices)), notices)
    mod = ModOnDisk(file, notices)
    with _explained(notices):
        while True:
            try:
                return LoadedModel(read_model(mod.source_in_place()), notices)
            except InvalidModel as error:
                if "include" not in error.facts or not mod.add_computed(error.facts["include"]):
                    raise


def _from_json(data: dict[str, Any], notices: list[Notice]) -> LoadedModel:
    if data.keys() & {"system", "form"}:
        raise InvalidModel("This file holds a matrix system. load() needs a model, with its equations.")
    if "model" not in data:
        data = {"model": data}
    json_fields.check_known(data, [*_APPLIED_FIELDS, *request_fields()])
    source = json_fields.model_source(data["model"], "model")
    if others := [f"'{name}'" for name in data if name not in _APPLIED_FIELDS]:
        message = f"Of the request in this file, {listing(others)} has no effect: use the methods' arguments."
        notices.append(Notice("without_effect", message))
    logged = data.get("log_linear")
    if logged is not None:
        is_flag = logged in (True, False, [True], [False])
        logged = (json_fields.flag if is_flag else json_fields.items(json_fields.text))(logged, "log_linear")
    parameters = json_fields.by_name(json_fields.number)(data.get("parameters"), "parameters")
    request = _Request(parameters, logged, _steady_options(data))
    return LoadedModel(read_model(source), notices, request)


def request_fields() -> list[str]:
    """The fields that any operation's request may have, except those that `load` applies or refuses."""
    fields = (field for name in NAMES for field in operation_named(name).fields)
    return [field for field in dict.fromkeys(fields) if field not in ("system", *_APPLIED_FIELDS)]


def _number(value: Any, field: str) -> float:
    """Unlike in JSON, a switch may be True, and an elasticity infinite."""
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, str | bytes) and not math.isnan(number := float(value)):
            return number
    raise InvalidRequest(f"{field}: expected a number.", place=Place(field=field))


def _steady_options(data: Mapping[str, Any]) -> SteadyOptions:
    checks = {"method": json_fields.text, "from_scratch": json_fields.flag, "seed": json_fields.number}
    given = json_fields.fields(checks)(data.get("steady_state"), "steady_state")
    if "from_scratch" in data:
        given["from_scratch"] = json_fields.flag(data["from_scratch"], "from_scratch")
    options = SteadyOptions(**given | {"seed": int(given.get("seed", 0))})
    if options.method not in ("auto", "hybrid") or not 0 <= options.seed == given.get("seed", 0):
        detail = "steady_state: expected the method 'auto' or 'hybrid', and a whole seed from 0."
        raise InvalidRequest(detail, place=Place(field="steady_state"))
    return options


@contextlib.contextmanager
def _explained(notices: Sequence[Notice]) -> Iterator[None]:
    try:
        yield
    except SaddlepathError as error:
        error.hint = with_notices(error.hint, notices)
        raise
