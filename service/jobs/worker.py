"""Runs a job worker: `saddlepath worker`, or `python -m service.jobs.worker`."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from service.jobs.queue import job_config
from service.scratch import writable_scratch
from service.settings import Settings, SetupError, environment_warnings, load_settings
from service.store.server import check_server
from workers.jobs.broker import consume
from workers.logs import configure_logs

log = logging.getLogger("service.jobs.worker")


def run_worker(settings: Settings) -> None:
    """Returns after SIGTERM or Ctrl-C. While a named Redis cannot be reached, it waits and says so."""
    if not settings.job_workers:
        raise SetupError("A job worker needs at least one slot, but SADDLEPATH_JOB_WORKERS is 0.")
    if settings.embedded and not settings.socket_path.exists():
        raise SetupError(
            f"No service is running on {settings.data_dir}. Start `saddlepath serve` there first, "
            "or set SADDLEPATH_REDIS_URL to the Redis server that the service uses."
        )
    configure_logs(settings.log_level)
    for warning in environment_warnings():
        log.warning(warning)
    check_server(settings)
    with writable_scratch(settings), _health_file(settings.worker_health_file):
        if not consume(job_config(settings), settings.worker_health_file):
            log.error("the job worker failed; the lines above say why")
            raise SystemExit(1)


@contextlib.contextmanager
def _health_file(path: Path | None) -> Iterator[None]:
    """It exists only once the worker has used Redis, and until it stops."""
    if not path:
        yield
        return
    try:
        path.touch()
        path.unlink()
    except OSError as error:
        raise SetupError(f"SADDLEPATH_WORKER_HEALTH_FILE: cannot write {path}: {error.strerror}.") from None
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


if __name__ == "__main__":
    try:
        run_worker(load_settings())
    except SetupError as error:
        raise SystemExit(str(error)) from None
