"""A request's `posterior`: its draws as overrides, and an operation run at each of them."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from saddlepath.data.table import DataTable
from saddlepath.errors import (
    InvalidRequest,
    LimitExceeded,
    Limits,
    Notice,
    Place,
    SaddlepathError,
    listing,
)
from saddlepath.language.reader import for_data
from saddlepath.model.description import meaning
from saddlepath.model.model import Model, idle_errors

DRAWS, BANDS = 200, (0.68, 0.9)
_FEWEST_DRAWS = 50
_PLACE = Place(field="posterior")

Result = dict[str, Any]


class Work(Protocol):
    """What is used here of an operation's `Work`."""

    request: Mapping[str, Any]
    limits: Limits
    model_id: str | None

    @property
    def model(self) -> Callable[[], Model]: ...
    @property
    def progress(self) -> Callable[[float], None]: ...
    def table(self, given: Any, field: str = "data") -> DataTable: ...


AnyWork = TypeVar("AnyWork", bound=Work)


class Draws(Generic[AnyWork]):
    """Without `errors`, the measurement errors among the estimated parameters are left out."""

    def __init__(self, work: AnyWork, errors: bool = True) -> None:
        self._work, self._tables = work, dict[str, DataTable]()
        estimate, description = _estimate_of(work.request), for_data(work.model()).description
        try:
            posterior, names = estimate["posterior"], list(estimate["priors"])
            held = _numbers(estimate["parameters"], list(estimate["parameters"]))
            self._points = {
                "mean": _numbers(posterior["mean"], names),
                "mode": _numbers(estimate["mode"]["parameters"], names),
            }
            self._names, self._draws = names, np.array([posterior["subsample"][n] for n in names], float).T
            if self._draws.ndim != 2 or not self._draws.size or not np.isfinite(self._draws).all():
                raise ValueError
            self._notices = list(_doubts(estimate, work.model_id))
        except (KeyError, TypeError, ValueError):
            hint = "Give the id of its job, the name that 'store_as' gave it, or its whole result."
            raise InvalidRequest("This is not the result of an estimate.", hint=hint, place=_PLACE) from None
        if absent := [name for name in [*names, *held] if not description.may_set(name)]:
            detail = f"The posterior sets {listing(absent)}, which this model does not have."
            raise InvalidRequest(detail, hint="Use the model that was estimated.", place=_PLACE)
        self._own = dict(work.request["parameters"])
        own = set(map(meaning, self._own))
        self._left_out = {name for name in [*names, *held] if meaning(name) in own}
        if replaced := [name for name in names if name in self._left_out]:
            message = f"'parameters' replaces the estimate of {listing(replaced)} in every draw. "
            self._notices.append(Notice("estimate_replaced", message + "The others keep their draws."))
        if not errors:
            self._left_out.update(idle_errors(description, [*names, *held])[0])
            self._notices += idle_errors(description, self._own)[1]
        self._held, self._point, self._used, self._failures = held, "mean", 0, Counter[str]()
        self._seen: dict[str, tuple[int, str]] = {}  # by a warning's code: in how many draws, and its text

    def at_centre(self, run: Callable[[AnyWork], Result], **fields: Any) -> Result:
        """At the posterior mean or, if that fails, at the mode. A faulty request is refused here, once."""
        try:
            return run(self._at(self._points["mean"], fields))
        except SaddlepathError as error:
            self._point = "mode"
            result = run(self._at(self._points["mode"], fields))
            message = f"The mode stands in for the posterior mean, where the model fails: {error.detail}"
            self._notices.append(Notice("mean_not_solved", message))
            return result

    def count(self, numbers: int) -> int:
        """How many draws to take, if so many `numbers` must be kept of each."""
        asked, most = self._work.request.get("posterior_draws"), self._work.limits.max_answer_numbers
        if asked and asked > len(self._draws):
            message = f"The posterior keeps {len(self._draws):,} draws for bands, and not the {asked:,} "
            self._notices.append(Notice("without_effect", message + "that 'posterior_draws' asks for."))
        count = min(asked or max(_FEWEST_DRAWS, min(DRAWS, most // max(numbers, 1))), len(self._draws))
        if count * numbers > most:
            detail = f"Bands over {count:,} draws need {count * numbers:,} numbers; the limit is {most:,}."
            error = LimitExceeded("max_answer_numbers", detail, Place(field="posterior_draws"))
            error.hint = f"Ask for fewer variables, periods or 'posterior_draws'. {error.hint}"
            raise error
        return count

    def each(self, run: Callable[[AnyWork], Result], count: int, **fields: Any) -> Iterator[Result]:
        """The results at evenly spaced draws. Those that fail are counted."""
        first: SaddlepathError | None = None
        for number in range(count):
            draw = self._draws[(2 * number + 1) * len(self._draws) // (2 * count)]
            try:
                result = run(self._at(dict(zip(self._names, draw.tolist(), strict=True)), fields))
            except SaddlepathError as error:
                first = first or error
                self._failures[error.code] += 1
            else:
                self._used += 1
                for code, text in {each["code"]: each["message"] for each in result["warnings"]}.items():
                    times, text = self._seen.get(code, (0, text))
                    self._seen[code] = times + 1, text
                yield result
            self._work.progress((number + 1) / count)
        if first and not self._used:
            first.detail = f"Every one of the {count} draws fails. The first: {first.detail}"
            raise first
        if first:
            causes = listing(f"{times} with {code}" for code, times in self._failures.most_common())
            message = f"Of {count} draws, {causes} failed, and the answer rests on the other {self._used}. "
            self._notices.append(Notice("draws_failed", f"{message}The first: {first.detail}"))

    def facts(self) -> Result:
        return {"point": self._point, "draws": self._used, "failures": dict(self._failures)}

    def warnings(self, centre: Result) -> list[dict[str, str]]:
        """Those about the posterior, those of the `centre`, and one of each kind that only draws gave."""
        known = {warning["code"] for warning in centre["warnings"]}
        more = [
            {"code": code, "message": f"In {times} of the {self._used} draws: {text}"}
            for code, (times, text) in self._seen.items()
            if code not in known
        ]
        return [*map(vars, self._notices), *centre["warnings"], *more]

    def parameters(self, point: Mapping[str, float] | None = None) -> dict[str, float]:
        """The overrides at a point, by default at the centre."""
        values = self._held | dict(point or self._points[self._point])
        return {name: value for name, value in values.items() if name not in self._left_out} | self._own

    def _at(self, point: Mapping[str, float], fields: Mapping[str, Any]) -> AnyWork:
        work = copy.copy(self._work)
        work.request = {**work.request, **fields, "parameters": self.parameters(point)}
        vars(work)["table"] = self._table
        return work

    def _table(self, given: Any, field: str = "data") -> DataTable:
        """A workbook takes longer to read than a draw to filter, so it is read once."""
        if field not in self._tables:
            self._tables[field] = self._work.table(given, field)
        return self._tables[field]


def _estimate_of(request: Mapping[str, Any]) -> Mapping[str, Any]:
    given = request["posterior"]
    if isinstance(given, str) and "stored_posterior" not in request:
        detail = f"'{given[:100]}' names a job or a stored posterior, and only a service has those."
        raise InvalidRequest(detail, hint="Give the estimate itself, or use the client.", place=_PLACE)
    estimate: Mapping[str, Any] = request["stored_posterior"] if isinstance(given, str) else given
    if "mode" in estimate and not estimate.get("posterior"):
        hint = "Estimate with the method 'sample', or give the mode's values as 'parameters'."
        raise InvalidRequest("This estimate has a mode, but no draws.", hint=hint, place=_PLACE)
    return estimate


def _numbers(values: Mapping[str, Any], names: Sequence[str]) -> dict[str, float]:
    numbers = {name: float(values[name]) for name in names}
    if any(map(math.isnan, numbers.values())):
        raise ValueError
    return numbers


def _doubts(estimate: Mapping[str, Any], model_id: str | None) -> Iterator[Notice]:
    if model_id and (theirs := estimate.get("model_id")) and theirs != model_id:
        message = f"The posterior is of the model {theirs[:12]}, and this is {model_id[:12]}: its text, or a "
        yield Notice("other_model", message + "file that was sent with it, differs.")
    if not estimate["posterior"]["converged"]:
        message = "The posterior's chains have not converged, so these bands may be wrong. "
        yield Notice("posterior_not_converged", message + "Estimate it again with more draws.")
