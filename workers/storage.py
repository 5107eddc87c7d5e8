"""What all users of Redis share: a client, why a command was refused, and how the Lua scripts are called."""

from importlib.resources import files
from typing import Any, Literal

import orjson
from redis import Redis, exceptions
from redis.backoff import NoBackoff
from redis.retry import Retry

from schemas.problems import ProblemError

REDIS_SECONDS = 5.0
AUDIT_KEY = "saddlepath:audit"
PROBE_KEY = "saddlepath:probe"  # written to see whether Redis takes writes, and never left there
MORE_MEMORY = "The operator can give Redis more memory (SADDLEPATH_REDIS_MEMORY_MB for the embedded server)."

Fault = Literal["full", "disk_full", "read_only", "denied", "unreachable", "refused"]

# Redis 6 wraps the error of a script's command in one of its own, so the words are looked for anywhere.
_SIGNS: dict[str, Fault] = {
    "'maxmemory'": "full",
    "MISCONF": "disk_full",
    "read only replica": "read_only",
    "user executing the script": "denied",
    "ACL failure in script": "denied",
    "BUSY Redis": "unreachable",
    "MASTERDOWN": "unreachable",
    "NOREPLICAS": "unreachable",
}


def blocking_client(url: str) -> Redis:
    """It never retries, since a step may have run although its reply was lost."""
    timeouts: dict[str, Any] = {"socket_timeout": REDIS_SECONDS, "socket_connect_timeout": REDIS_SECONDS}
    return Redis.from_url(url, protocol=2, retry=Retry(NoBackoff(), 0), **timeouts)


def fault_of(error: exceptions.RedisError) -> Fault:
    """`refused` is any other error, which asking again would not mend."""
    if isinstance(error, exceptions.AuthenticationError | exceptions.NoPermissionError):
        return "denied"
    if isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError):
        return "unreachable"
    if isinstance(error, exceptions.TryAgainError | exceptions.MasterDownError):
        return "unreachable"
    return next((fault for sign, fault in _SIGNS.items() if sign in str(error)), "refused")


def log_fields(error: exceptions.RedisError) -> dict[str, dict[str, str]]:
    """Why a connection failed is safe to log. Any other message may quote a command's arguments."""
    cause = {"cause": str(error)} if isinstance(error, exceptions.ConnectionError) else {}
    return {"fields": {"error": type(error).__name__, "fault": fault_of(error), **cause}}


def later_format(what: str) -> ProblemError:
    detail = f"A later release stored this {what}, in a format that this one does not read."
    hint = "The operator should upgrade this service."
    return ProblemError(503, "storage_unavailable", detail, hint, {"Retry-After": "60"})


def script(package: str, *names: str) -> bytes:
    """These Lua files of a package as one script, which starts with script.lua and ends by running a step."""
    texts = [files(__package__).joinpath("script.lua"), *map(files(package).joinpath, names)]
    return b"\n".join([*(text.read_bytes() for text in texts), b"return run(steps[ARGV[1]])"])


def script_keys(prefix: str, *names: str) -> list[str]:
    """A script's own fixed keys, between the two of script.lua."""
    return [AUDIT_KEY, *(prefix + name for name in names), "saddlepath:freed"]


def as_arguments(arguments: dict[str, Any]) -> bytes:
    """For a step. None is left out, since Lua takes JSON's null for true."""
    return orjson.dumps({name: value for name, value in arguments.items() if value is not None})
