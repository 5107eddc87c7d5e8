"""HTTP to one service: the key, retries, and problems as exceptions."""

import contextlib
import functools
import json
import os
import time
from collections.abc import Iterator, Mapping
from typing import Any

import httpx

DEFAULT_URL = "http://127.0.0.1:8000"
_BUSY = (429, 503)
_LONGEST_PAUSE = 30.0


class Problem(Exception):
    """The service's refusal, or the failure to reach it. `members` is the whole problem object."""

    def __init__(self, members: Mapping[str, Any]) -> None:
        super().__init__(members)
        self.members = members
        self.code: str = members["code"]
        self.detail: str = members["detail"]
        self.hint: str | None = members.get("hint")
        self.status: int | None = members.get("status")

    def __str__(self) -> str:
        place = ", ".join(
            f"{name} {self.members[name]}" for name in ("file", "line", "field") if self.members.get(name)
        )
        return " ".join(filter(None, [f"{self.code}:", self.detail, place and f"({place})", self.hint]))


def problem(code: str, detail: str, hint: str | None = None) -> Problem:
    return Problem({"code": code, "detail": detail} | ({"hint": hint} if hint else {}))


def parsed_problem(status: int, body: bytes) -> Problem:
    """A proxy or another program may answer in place of the service."""
    try:
        return Problem(json.loads(body))
    except (ValueError, LookupError, TypeError):
        detail = f"The answer, with status {status}, is not one of saddlepath's."
        return Problem({"code": "unreadable", "status": status, "detail": detail, "hint": "Check the URL."})


def encoded(request: Any) -> bytes:
    """NaN is sent as it is, for the service to refuse by name: as null it would mean "left out"."""
    return json.dumps(request, default=_plain).encode()


def _plain(value: Any) -> Any:
    # A pandas frame, or a series indexed by names, is an object; any other series is a list.
    if hasattr(value, "items") and all(isinstance(name, str) for name, _ in value.items()):
        return dict(value.items())
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON.")


class Connection:
    def __init__(self, url: str | None, key: str | None, retries: int, timeout: float | None) -> None:
        url = url or os.environ.get("SADDLEPATH_URL") or DEFAULT_URL
        key = (key or os.environ.get("SADDLEPATH_KEY", "")).strip()
        if not (key.isascii() and key.isprintable()):
            raise problem("invalid_request", "The key has characters that no key has.")
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise problem("invalid_request", f"'{url}' is not a URL: {error}.") from None
        self._retries = retries
        self._open = functools.partial(
            httpx.Client,
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(timeout, connect=10),
            # An office's proxy cannot reach this machine's own loopback address.
            trust_env=address.host not in ("127.0.0.1", "localhost", "::1"),
        )
        self._http = self._open()

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """A successful answer. A busy service is asked again, after the pause that it names."""
        request = self._http.build_request(method, path, content=body, params=query, headers=headers)
        with self._reaching():
            return self._answered(self._http, request, stream=False)

    def stream(self, path: str, query: Mapping[str, Any]) -> Iterator[bytes]:
        """A long body, as it arrives. It has its own connection, so a result can ask for it after `close`."""
        with self._reaching(), self._open() as http:
            response = self._answered(http, http.build_request("GET", path, params=query), stream=True)
            with contextlib.closing(response):
                try:
                    yield from response.iter_bytes()
                except httpx.RequestError as error:
                    raise problem(
                        "unreachable", "The answer broke off before its end.", "Ask again."
                    ) from error

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except httpx.RequestError as error:
            detail = f"No answer from {self._http.base_url.netloc.decode()}: {error or 'timed out'}."
            hint = "Check the URL, and that `saddlepath serve` runs there."
            raise problem("unreachable", detail, hint) from error

    def _answered(self, http: httpx.Client, request: httpx.Request, *, stream: bool) -> httpx.Response:
        tries = 0
        while True:
            response = http.send(request, stream=stream)
            if response.is_success and not response.headers.get("Content-Type", "").startswith("text/html"):
                return response
            refusal = parsed_problem(response.status_code, response.read())
            if (
                response.status_code not in _BUSY
                or refusal.code == "quota_exceeded"
                or tries == self._retries
            ):
                raise refusal
            asked = response.headers.get("Retry-After", "")
            time.sleep(min(float(asked) if asked.isdecimal() else 2**tries, _LONGEST_PAUSE))
            tries += 1
