"""Checks the URL of a Redis server before any client sees it, so that a fault is one line."""

import contextlib
import os
import re
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qs, urlsplit

from saddlepath.errors import did_you_mean, listing

_REDIS_URL = re.compile(
    r"(rediss?://([^/?#]*@)?([\w.-]+|\[[0-9a-fA-F:.]+\])(:\d+)?(/\d*)?|unix://([^/?#]*@)?/[^?#]+)(\?[^#]*)?"
)
_REDIS_URL_FORM = (
    "it must be redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB] or unix://PATH, with numbers for PORT and DB, "
    "and any punctuation of the password percent-encoded"
)
# The options that both of redis-py's clients take as text, and that leave Redis's replies as we read them.
_UNIX_OPTIONS = (
    *("db", "username", "password", "client_name", "lib_name", "lib_version", "max_connections"),
    *("socket_timeout", "socket_connect_timeout", "socket_read_size", "health_check_interval"),
    *("retry_on_timeout", "retry_on_error", "protocol", "legacy_responses", "encoding", "encoding_errors"),
)
_TCP_OPTIONS = (*_UNIX_OPTIONS, "host", "port", "socket_keepalive")
_TLS_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_TLS_OPTIONS = (
    *(*_TCP_OPTIONS, *_TLS_FILES, "ssl_ca_data", "ssl_password", "ssl_cert_reqs", "ssl_check_hostname"),
    *("ssl_min_version", "ssl_ciphers", "ssl_include_verify_flags", "ssl_exclude_verify_flags"),
)
_REDIS_OPTIONS = {"unix": _UNIX_OPTIONS, "redis": _TCP_OPTIONS, "rediss": _TLS_OPTIONS}
_REDIS_VALUES: dict[str, tuple[str, Callable[[Any], object]]] = {
    "port": ("a number from 1 to 65535", lambda port: 0 < int(port) < 2**16),
    "db": ("a whole number from 0", lambda db: 0 <= db < 2**31),
    "socket_timeout": ("a positive number of seconds", lambda seconds: 0 < seconds < 1e9),
    "socket_connect_timeout": ("a positive number of seconds", lambda seconds: 0 < seconds < 1e9),
    "socket_read_size": ("a positive number of bytes", lambda size: size > 0),
    "max_connections": ("a whole number from 0", lambda count: count >= 0),
    "client_name": ("ASCII without spaces", lambda name: re.fullmatch("[!-~]+", name)),
    "protocol": ("2 or 3", lambda version: version in (2, 3)),
    "legacy_responses": ("true, the form of replies that the service reads", bool),
    "encoding": ("utf-8", lambda name: re.fullmatch("(?i)utf[-_]?8", name)),
    "ssl_cert_reqs": ("required, optional or none", lambda word: word in ("required", "optional", "none")),
}


def check_redis_url(url: str) -> None:
    """Raises ValueError. The messages of urllib and redis-py may quote the password, so none is passed on."""
    try:
        parts = urlsplit(url)
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise ValueError(_REDIS_URL_FORM) from None
    if not _REDIS_URL.fullmatch(url):
        raise ValueError(_REDIS_URL_FORM)
    options = {name: texts[0] for name, texts in parse_qs(parts.query).items()}
    if "decode_responses" in options:  # redis-py takes even "false" for true
        raise ValueError("'decode_responses' cannot be set, since the service stores bytes")
    for name in options:
        if name not in _REDIS_OPTIONS[parts.scheme]:
            # What reads as an option may be the rest of a password that has a '?' or '&' in it.
            shown = "an option" if "@" in parts.query or "password=" in parts.query else repr(name)
            if name in _TLS_OPTIONS:
                raise ValueError(f"{name!r} needs a {'redis' if name in _TCP_OPTIONS else 'rediss'}:// URL")
            refusal = f"{shown} is not among the options that the service can use"
            raise ValueError(". ".join(filter(None, [refusal, did_you_mean(name, _TLS_OPTIONS)])))
    if port := re.search(r":(\d+)$", parts.netloc):
        options["port"] = port[1]
    if parts.scheme != "unix" and parts.path[1:]:
        options.setdefault("db", parts.path[1:])
    values = {name: _redis_option(name, text) for name, text in options.items()}
    if tls := {name: value for name, value in values.items() if name.startswith("ssl_")}:
        _check_tls(tls)


def _redis_option(name: str, text: str) -> Any:
    from redis.connection import URL_QUERY_ARGUMENT_PARSERS  # slow to load, and local commands need no Redis

    parsers: dict[str, Any] = URL_QUERY_ARGUMENT_PARSERS
    wanted, accepts = _REDIS_VALUES.get(name, ("a value that redis-py can read", lambda _: True))
    with contextlib.suppress(ValueError):
        if accepts(value := parsers.get(name, str)(text)):
            return value
    raise ValueError(f"{name!r} must be {wanted}")


def _check_tls(options: dict[str, Any]) -> None:
    from redis.asyncio import SSLConnection

    for name in _TLS_FILES:
        if name in options and not os.access(options[name], os.R_OK):
            raise ValueError(f"{name!r} names {options[name]!r}, which is missing or cannot be read")
    try:
        # Without a password, OpenSSL would ask the terminal for that of an encrypted key.
        SSLConnection(**{"ssl_password": "", **options}).ssl_context.get()
    except (OSError, TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"TLS cannot be set up with {listing(map(repr, options))}: {error}") from None
