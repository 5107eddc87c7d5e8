"""Who may use the service: the holders of its keys or, when it has none, anyone but another site's page."""

import ipaddress
import re
import socket
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple, get_args

from schemas.problems import ProblemError
from service.http.keyring import MAKE_A_KEY, Keyring, Role
from service.settings import Settings, SetupError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:/@\[\]]+))(?::\d*)?")
_OPEN_PATHS = frozenset({"/", "/docs", "/examples", "/healthz", "/openapi.json", "/readyz"})
_OPEN_FOLDERS = ("/examples/", "/static/")


class Caller(NamedTuple):
    name: str | None  # of its key
    role: Role

    @property
    def is_admin(self) -> bool:
        return self.role == "admin"

    def require(self, role: Role, to: str) -> None:
        roles = get_args(Role)
        if roles.index(self.role) < roles.index(role):
            detail = f"The key '{self.name}' is a {self.role}, and may not {to}."
            raise ProblemError(403, "forbidden", detail, f"The operator can give it the role {role}.")


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _host_name(authority: str) -> str:
    match = _HOST.fullmatch(authority)
    return (match[1] or match[2]).removesuffix(".") if match else ""


class Access:
    def __init__(self, settings: Settings) -> None:
        self.keyring = Keyring(settings)
        self._allow_no_keys = settings.allow_no_keys
        self._public_names = {
            _host_name(name) for name in settings.allowed_hosts.lower().replace(",", " ").split()
        }
        self._public_names.discard("")
        self._own_names = {"localhost", "127.0.0.1", settings.host.lower(), socket.gethostname().lower()}

    def check_address(self, address: str) -> None:
        """Refuses to listen beyond this machine with no keys, unless the operator has said so."""
        if not (self.keyring.needed or self._allow_no_keys or ipaddress.ip_address(address).is_loopback):
            raise SetupError(
                f"Listening on {address} with no API key would open every model to the network. "
                f"Set SADDLEPATH_API_KEYS=NAME:KEY; {MAKE_A_KEY} "
                "To run without keys all the same, set SADDLEPATH_ALLOW_NO_KEYS=true."
            )

    def admit(self, path: str, headers: Mapping[bytes, bytes]) -> Caller:
        """Raises ProblemError."""
        if path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS):
            return Caller(None, "reader")
        if self.keyring.needed:
            return self._identify(headers.get(b"authorization", b""))
        self._refuse_other_sites(headers)
        return Caller(None, "admin")

    def _identify(self, authorization: bytes) -> Caller:
        hint = "Send the header 'Authorization: Bearer KEY', with a key from the operator."
        scheme, _, secret = authorization.partition(b" ")
        if scheme.lower() != b"bearer":
            detail = "This service needs an API key."
        elif not (key := self.keyring.find(secret.strip())):
            detail = "This key is not known."
        elif key.expires and key.expires <= datetime.now(UTC):
            detail = f"This key expired on {key.expires:%Y-%m-%d at %H:%M} UTC."
            hint = "Ask the operator for a new one."
        else:
            return Caller(key.name, key.role)
        raise ProblemError(401, "unauthorized", detail, hint, {"WWW-Authenticate": "Bearer"})

    def _refuse_other_sites(self, headers: Mapping[bytes, bytes]) -> None:
        authority = headers.get(b"host", b"localhost").decode("latin-1").lower()
        host = _host_name(authority)
        # Another site can point a name of its own at this machine; it cannot do that with a bare address.
        if not (host in self._own_names or host in self._public_names or _is_address(host)):
            hint = "The operator can list the name in SADDLEPATH_ALLOWED_HOSTS, or set API keys."
            raise ProblemError(403, "forbidden", "The service is not known by the name in `Host`.", hint=hint)
        if b"origin" in headers:
            origin = headers[b"origin"].decode("latin-1").lower().partition("://")[2]
            # A proxy that rewrites Host leaves the public name in Origin alone.
            foreign = origin != authority and (host in self._public_names or origin not in self._public_names)
        else:
            embedded = headers.get(b"sec-fetch-mode") != b"navigate"
            foreign = embedded and headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site")
        if foreign:
            raise ProblemError(403, "forbidden", "A page of another site may not use this service.")
