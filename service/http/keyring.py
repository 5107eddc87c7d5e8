"""The API keys with their roles and dates of expiry. Their file is read again whenever it changes."""

import hashlib
import hmac
import logging
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Literal, NamedTuple, get_args

from saddlepath.errors import InvalidRequest, did_you_mean
from saddlepath.language.text import decode
from service.settings import Settings, SetupError

log = logging.getLogger(__name__)

Role = Literal["reader", "member", "admin"]
_ROLES: dict[str, Role] = {role: role for role in get_args(Role)}

_VARIABLE = "SADDLEPATH_API_KEYS"
SHORTEST_KEY = 16
MAKE_A_KEY = "`python -c 'import secrets; print(secrets.token_hex(24))'` makes one."
_NAME = r"([\w.@-]{1,64})\s*[:=]\s*"
_KEY_ENTRY = re.compile(rf"{_NAME}([!-~]+)((?:\s+(?:role|expires)=\S+)*)", re.ASCII)
_ROLE_ENTRY = re.compile(rf"{_NAME}(\w+)", re.ASCII)


class Key(NamedTuple):
    name: str
    role: Role
    expires: datetime | None


class Keyring:
    """No message quotes an entry, which may be a bare key."""

    def __init__(self, settings: Settings) -> None:
        """Raises SetupError at any fault, so that no key is lost unnoticed at the start."""
        self._settings, self._roles = settings, _read_roles(settings.roles)
        self.needed = bool(settings.api_keys or settings.api_keys_file)
        if self._roles and not self.needed:
            raise SetupError("SADDLEPATH_ROLES is set, but without keys every caller is an admin.")
        self._stamp = self._file_stamp()
        self._keys, self.faults = self._read()
        if self.faults:
            raise SetupError(self.faults[0])
        self._warn()

    def find(self, secret: bytes) -> Key | None:
        if self._file_stamp() != self._stamp:
            self.reload()
        digest = hashlib.sha256(secret).digest()
        found = [key for known, key in self._keys.items() if hmac.compare_digest(known, digest)]
        return found[0] if found else None

    def expiries(self) -> dict[str, float]:
        """When the last key of each name expires, for the names that have none without a date."""
        dated = sorted((key.expires.timestamp(), key.name) for key in self._keys.values() if key.expires)
        lasting = {key.name for key in self._keys.values() if not key.expires}
        return {name: time for time, name in dated if name not in lasting}

    def reload(self) -> None:
        """A faulty line loses its own key alone, so that it cannot keep a withdrawn key alive."""
        stamp = self._file_stamp()
        try:
            self._keys, self.faults = self._read()
        except SetupError as error:
            # No file has this stamp, so the next request tries again: the fault may pass without a change.
            known, self.faults, self._stamp = self.faults, [f"{error} The keys stay as they were."], ()
            if known == self.faults:
                return
        else:
            self._stamp = stamp
            log.info("the keys were read again", extra={"fields": {"keys": len(self._keys)}})
            self._warn()
        for fault in self.faults:
            log.error("a fault in the keys", extra={"fields": {"cause": fault}})

    def _file_stamp(self) -> tuple[int, ...] | None:
        if not (path := self._settings.api_keys_file):
            return None
        try:
            found = path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    def _read(self) -> tuple[dict[bytes, Key], list[str]]:
        keys: dict[bytes, Key] = {}
        faults, disputed = [], set()
        for origin, lines in self._lines():
            numbered = enumerate(map(str.strip, lines), 1)
            entries = {number: line for number, line in numbered if line and not line.startswith("#")}
            if not entries:
                faults.append(f"{origin} holds no key.")
            for number, entry in entries.items():
                try:
                    digest, key = self._read_entry(entry)
                    if (earlier := keys.setdefault(digest, key)) != key:
                        disputed.add(digest)
                        other = (
                            "another name" if earlier.name != key.name else "one with another role or date"
                        )
                        raise ValueError(f"has the same key as {other}.")
                except ValueError as fault:
                    faults.append(
                        f"{'Entry' if origin == _VARIABLE else 'Line'} {number} of {origin} {fault}"
                    )
        return {digest: key for digest, key in keys.items() if digest not in disputed}, faults

    def _lines(self) -> Iterator[tuple[str, list[str]]]:
        if keys := self._settings.api_keys:
            yield _VARIABLE, re.split("[,\n]", keys.get_secret_value())
        if path := self._settings.api_keys_file:
            try:
                text = decode(path.read_bytes())
            except InvalidRequest:
                raise SetupError(f"Cannot read the keys in {path}: it is not text.") from None
            except OSError as error:
                raise SetupError(f"Cannot read the keys in {path}: {error.strerror}.") from None
            yield str(path), text.splitlines()

    def _read_entry(self, entry: str) -> tuple[bytes, Key]:
        if not (match := _KEY_ENTRY.fullmatch(entry)):
            raise ValueError("is not NAME:KEY in ASCII, with at most role=ROLE and expires=DATE after it.")
        name, secret, rest = match.groups()
        if len(secret) < SHORTEST_KEY:
            raise ValueError(f"has a key of fewer than {SHORTEST_KEY} characters. {MAKE_A_KEY}")
        options = dict(word.split("=", 1) for word in rest.split())
        if len(options) < len(rest.split()):
            raise ValueError("has two roles or two dates.")
        role = _ROLES.get(options.get("role", self._roles.get(name, "member")).lower())
        if not role:
            raise ValueError("has a role other than reader, member and admin.")
        if role != self._roles.get(name, role):
            raise ValueError("has another role than SADDLEPATH_ROLES gives to its name.")
        expires = _moment(options["expires"]) if "expires" in options else None
        return hashlib.sha256(secret.encode()).digest(), Key(name, role, expires)

    def _warn(self) -> None:
        names = {key.name for key in self._keys.values()}
        for name in sorted(self._roles.keys() - names):
            fields = {"key": name, "hint": did_you_mean(name, sorted(names))}
            log.warning("SADDLEPATH_ROLES names a key that does not exist", extra={"fields": fields})
        for name, time in self.expiries().items():
            if time <= datetime.now(UTC).timestamp():
                log.warning("a key has expired", extra={"fields": {"key": name}})


def _moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError("has a date that is not like 2027-03-31 or 2027-03-31T18:00+01:00.") from None


def _read_roles(text: str) -> dict[str, Role]:
    roles: dict[str, Role] = {}
    for number, entry in enumerate(filter(None, map(str.strip, re.split("[,\n]", text))), 1):
        match = _ROLE_ENTRY.fullmatch(entry)
        if not match or not (role := _ROLES.get(match[2].lower())):
            raise SetupError(
                f"Entry {number} of SADDLEPATH_ROLES is not NAME:reader, NAME:member or NAME:admin."
            )
        if roles.setdefault(match[1], role) != role:
            raise SetupError(f"SADDLEPATH_ROLES gives '{match[1]}' two roles.")
    return roles
