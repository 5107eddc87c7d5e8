"""Everything an operator can set. Each field is also the environment variable SADDLEPATH_<FIELD>."""

import dataclasses
import hashlib
import os
import re
from pathlib import Path
from typing import Any, Literal
from urllib.parse import parse_qs, quote, urlsplit

from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import PydanticUseDefault
from pydantic_settings import BaseSettings, SettingsConfigDict

from saddlepath.errors import DEFAULT_LIMITS, Limits, did_you_mean
from service.cores import usable_cores
from service.redis_url import check_redis_url

PREFIX = "SADDLEPATH_"
LONGEST_SOCKET_PATH = 100  # macOS allows 104 bytes, Linux 108
_CLIENT_VARIABLES = ("URL", "KEY")
# Kubernetes sets these for each service whose name is or begins with ours, and NAME_PORT to an address.
_SERVICE_VARIABLE = re.compile(r"(\w+_)?(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)")
_SERVICE_ADDRESS = ("tcp://", "udp://", "sctp://")


class SetupError(Exception):
    """A command cannot run as configured. The message says what to change, and needs no traceback."""


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "saddlepath"


def _default_workers() -> int:
    return min(usable_cores(), 8)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Field(default_factory=_default_data_dir)
    redis_url: SecretStr | None = None
    redis_password_file: Path | None = None
    workers: PositiveInt = Field(default_factory=_default_workers)
    job_workers: NonNegativeInt = Field(default_factory=_default_workers)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: SecretStr | None = None
    api_keys_file: Path | None = None
    roles: str = ""
    allow_no_keys: bool = False
    allowed_hosts: str = ""

    cache_ttl: PositiveInt = 24 * 3600
    job_result_ttl: PositiveFloat = 7 * 24 * 3600
    redis_memory_mb: PositiveInt = 512

    max_stored_mb_per_key: PositiveFloat = 64
    max_audit_events: PositiveInt = 100_000
    max_header_bytes: int = Field(default=64 * 2**10, ge=1024)
    max_body_bytes: PositiveInt = 64 * 2**20
    max_held_bytes: PositiveInt = 256 * 2**20
    max_equations: PositiveInt = DEFAULT_LIMITS.max_equations
    max_nesting: PositiveInt = DEFAULT_LIMITS.max_nesting
    max_lead_lag: PositiveInt = DEFAULT_LIMITS.max_lead_lag
    max_macro_characters: PositiveInt = DEFAULT_LIMITS.max_macro_characters
    max_macro_steps: PositiveInt = DEFAULT_LIMITS.max_macro_steps
    max_answer_numbers: PositiveInt = DEFAULT_LIMITS.max_answer_numbers
    max_data_cells: PositiveInt = DEFAULT_LIMITS.max_data_cells
    max_unpacked_mb: PositiveInt = DEFAULT_LIMITS.max_unpacked_mb
    max_model_files: PositiveInt = DEFAULT_LIMITS.max_model_files
    max_sweep_points: PositiveInt = 1_000_000
    time_limit: PositiveFloat = 60
    job_time_limit: PositiveFloat = 3600
    estimation_time_limit: PositiveFloat = 48 * 3600
    memory_limit_mb: PositiveInt = DEFAULT_LIMITS.memory_limit_mb
    max_queued: NonNegativeInt = 512
    max_queued_per_key: NonNegativeInt = 128
    max_queue_wait: PositiveFloat = 90
    max_queued_jobs_per_key: PositiveInt = 100
    max_queued_jobs: PositiveInt = 1000
    max_job_results_mb_per_key: PositiveFloat = 128
    job_lease: PositiveFloat = 10
    job_tries: PositiveInt = 5
    job_niceness: int = Field(default=10, ge=0, le=19)
    worker_health_file: Path | None = None

    _redis_password: SecretStr | None = None

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_address(cls, port: object) -> object:
        if isinstance(port, str) and port.startswith(_SERVICE_ADDRESS):
            raise PydanticUseDefault
        return port

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, path: Path) -> Path:
        try:
            return path.expanduser().resolve()
        except RuntimeError:
            raise ValueError(f"{path} cannot be resolved; give a full path") from None

    @field_validator("redis_url")
    @classmethod
    def _usable(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            check_redis_url(url.get_secret_value())
        return url

    @field_validator("redis_password_file")
    @classmethod
    def _the_only_password(cls, path: Path | None, info: ValidationInfo) -> Path | None:
        if path and "redis_url" in info.data:  # a refused URL is missing, and has its own line
            if not info.data["redis_url"]:
                raise ValueError(f"it needs {PREFIX}REDIS_URL, since the embedded server has no password")
            parts = urlsplit(info.data["redis_url"].get_secret_value())
            if parts.password or "password" in parse_qs(parts.query):
                raise ValueError(f"{PREFIX}REDIS_URL holds a password too; keep only one of them")
        if path:
            _read_password(path)
        return path

    def model_post_init(self, _: object) -> None:
        if self.redis_password_file:
            self._redis_password = _read_password(self.redis_password_file)

    @property
    def embedded(self) -> bool:
        return self.redis_url is None

    @property
    def socket_path(self) -> Path:
        """Where the embedded server listens: in the data directory, unless that path is too long."""
        path = self.data_dir / "redis.sock"
        if len(os.fsencode(path)) <= LONGEST_SOCKET_PATH:
            return path
        digest = hashlib.sha256(os.fsencode(path)).hexdigest()[:16]
        return Path("/tmp") / f"saddlepath-{os.getuid()}-{digest}" / "redis.sock"

    @property
    def storage_url(self) -> str:
        """The Redis in use, embedded or not. It may hold a password, so it is never logged."""
        if not self.redis_url:
            return f"unix://{quote(str(self.socket_path))}"
        url = self.redis_url.get_secret_value()
        if not self._redis_password:
            return url
        parts = urlsplit(url)
        login = f"{parts.username or ''}:{quote(self._redis_password.get_secret_value(), safe='')}"
        return url.replace(f"//{parts.netloc}", f"//{login}@{parts.netloc.rpartition('@')[2]}", 1)

    def model_limits(self) -> dict[str, int]:
        """The fields of `Limits`, for a worker."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Limits)}

    def request_limits(self) -> dict[str, int]:
        """The limits that can be checked on a request before any work starts."""
        return self.model_limits() | {"max_sweep_points": self.max_sweep_points}

    def environment(self) -> dict[str, str]:
        """The variables that give these settings, less the API keys, to a process that we start."""
        inherited = {name: text for name, text in os.environ.items() if not name.upper().startswith(PREFIX)}
        return inherited | {
            PREFIX + name.upper(): value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            for name, value in self
            if value is not None and not name.startswith("api_keys")
        }


def load_settings(**options: Any) -> Settings:
    """The environment's settings, under the options that are not None. Raises SetupError, a line a fault."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        lines = {}
        for fault in error.errors():
            name = str(fault["loc"][0])
            spelled = f"--{name.replace('_', '-')}" if name in given else PREFIX + name.upper()
            message = fault["msg"].removeprefix("Value error, ")
            lines[name] = f"{spelled}: {message}{'' if message.endswith('?') else '.'}"
        raise SetupError("\n".join(lines.values())) from None


def environment_warnings() -> list[str]:
    """A sentence for each of our variables that is ignored. None shows a value, which may be a secret."""
    known = [*map(str.upper, Settings.model_fields), *_CLIENT_VARIABLES]
    warnings = []
    for variable, text in sorted(os.environ.items()):
        if not text or not variable.upper().startswith(PREFIX):
            continue
        name = variable.upper().removeprefix(PREFIX)
        if name.endswith("PORT") and text.startswith(_SERVICE_ADDRESS):
            if name == "PORT":
                warnings.append(
                    f"{variable} is ignored: it holds an address, as Kubernetes sets for a service named "
                    "saddlepath, and not a port number."
                )
        elif name not in known and not _SERVICE_VARIABLE.fullmatch(name):
            # With the prefix, any name would look like any other.
            suggestion = (did_you_mean(name, known) or "").replace("'", f"'{PREFIX}", 1)
            warnings.append(f"{variable} is not a setting, and is ignored. {suggestion}".strip())
    return warnings


def _read_password(path: Path) -> SecretStr:
    try:
        if path.exists() and not path.is_file():  # a pipe would be empty for the next process
            raise ValueError(f"{path} is not a regular file")
        password = path.read_bytes().decode().rstrip("\r\n")
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"{path} is not UTF-8 text") from None
    if not password:
        raise ValueError(f"{path} is empty")
    return SecretStr(password)
