"""What all users of Redis share: why it refused a command, and the scripts' way to the audit trail."""

from importlib.resources import files
from typing import Literal

from redis import exceptions

from schemas.problems import ProblemError

AUDIT_KEY = "saddlepath:audit"
PROBE_KEY = "saddlepath:probe"  # written to see whether Redis takes writes, and never left there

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
