"""Errors, as RFC 9457 problems. Workers import this, so their pydantic model is in `results`."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson

MEDIA_TYPE = "application/problem+json"

PROBLEMS: dict[int, dict[str, str]] = {
    400: {"unreadable_body": "The body is not valid JSON, a .mod file, a zip or, for a sweep, a CSV table."},
    401: {"unauthorized": "The service needs a key, and the request has none that is known and in date."},
    403: {"forbidden": "The key's role does not allow it, or the request comes from another site's page."},
    404: {"not_found": "There is no such route, stored model, data or posterior, or job."},
    405: {"method_not_allowed": "The route takes another HTTP method."},
    409: {
        "job_not_finished": "The job is still queued or running.",
        "job_cancelled": "The job was cancelled, and has no result.",
        "no_draws": "The job failed, or is not an estimation that sampled.",
    },
    413: {"limit_exceeded": "The body is too large."},
    422: {
        "invalid_request": "A field is missing, unknown or misshapen, or names nothing in the model.",
        "invalid_model": "The model cannot be read, or is incomplete.",
        "unsupported": "The file needs something that is not run here and could change its numbers.",
        "no_steady_state": "No steady state was found, or the closed form is not one.",
        "indeterminate": "There are fewer unstable roots than forward-looking variables.",
        "no_stable_solution": "There are more unstable roots than forward-looking variables.",
        "rank_condition": "The counts match, but an explosive root belongs to a state.",
        "singular_system": "Some equations are redundant, so some variables are not determined.",
        "method_not_applicable": "The method that was named cannot solve this problem.",
        "stochastic_singularity": "The model's shocks cannot move each observed series on its own.",
        "conditions_not_met": "The controls cannot meet a forecast's conditions.",
        "not_converged": "An iteration did not converge, or a result failed its check.",
        "limit_exceeded": "The model, the sweep or the answer is larger than the operator allows.",
    },
    429: {
        "too_many_requests": "This key has too many requests or jobs waiting.",
        "quota_exceeded": "This key has stored all that it may.",
    },
    431: {"limit_exceeded": "The headers are too large."},
    500: {"internal_error": "A bug in the service."},
    503: {
        "overloaded": "All workers are busy and the queue is full.",
        "storage_unavailable": "Redis cannot be reached or is full, and the request needs it.",
        "worker_failed": "The process that did the work died.",
    },
    504: {"out_of_time": "The work was stopped at its time limit."},
}


class ProblemError(Exception):
    """A problem on its way to becoming an answer."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        hint: str | None = None,
        headers: Mapping[str, str] | None = None,
        **members: Any,
    ) -> None:
        super().__init__(detail)
        self.status, self.code, self.detail, self.hint = status, code, detail, hint
        self.headers, self.members = dict(headers or {}), members

    def body(self) -> bytes:
        problem = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": _encodable(self.detail),
            "hint": self.hint and _encodable(self.hint),
            **self.members,
        }
        return orjson.dumps({name: value for name, value in problem.items() if value is not None})


def _encodable(text: str) -> str:
    """A message may quote a URL that is not valid Unicode."""
    return text.encode(errors="replace").decode()
