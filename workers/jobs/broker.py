"""All that uses Celery: the queue of messages, and the job worker that consumes it.

A message only wakes a slot, which then asks Redis whose turn it is, so a lost or repeated one is harmless.
A job worker is a Celery process that runs the reaper, with a forked process for each slot.
"""

import contextlib
import logging
import mmap
import os
import signal
import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from billiard import get_logger, set_start_method  # type: ignore[import-untyped]
from celery import Celery, signals
from celery.bootsteps import StartStopStep
from kombu import Queue
from kombu.exceptions import OperationalError
from redis import RedisError
from redis.connection import parse_url

from workers.jobs.records import QUEUE, JobConfig, JobStore
from workers.jobs.slot import Slot
from workers.storage import REDIS_SECONDS, log_fields

TASK_NAME = "saddlepath.piece"

REAPS_PER_LEASE = 4
LONGEST_REAP_PAUSE = 10
REPEAT_SECONDS = 30

log = logging.getLogger(__name__)


def make_app(redis_url: str) -> Any:
    app = Celery("saddlepath", set_as_current=False, fixups=[])
    url, tls = _broker_address(redis_url)
    app.conf.update(
        # These two win over CELERY_BROKER_URL, which may be set for some other program.
        broker_read_url=url,
        broker_write_url=url,
        broker_use_ssl=tls,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        # A server with a full disk, or one that has become a replica, refuses even to hand out a message.
        broker_channel_error_retry=True,
        broker_transport_options={
            # Leases do this job. kombu's own record of taken messages cannot be written to a full Redis.
            "ack_emulation": False,
            "priority_steps": [0],
            "socket_timeout": REDIS_SECONDS,
            "socket_connect_timeout": REDIS_SECONDS,
            "max_retries": 0,
        },
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=QUEUE,
        # Declaring the queue would write a key outside our prefix, which nothing reads.
        task_queues=[Queue(QUEUE, no_declare=True)],
        task_ignore_result=True,
        task_publish_retry=False,
        # Together these keep a busy worker from holding a message that a free one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_proc_alive_timeout=60,
    )
    return app


def send(app: Any) -> None:
    """If the message cannot be sent, the reaper finds that it is lacking and sends another."""
    with contextlib.suppress(OperationalError, RedisError, OSError):
        app.send_task(TASK_NAME)


def wake(app: Any, store: JobStore) -> None:
    """Wakes a slot, unless the queue holds a message for each waiting piece already."""
    with contextlib.suppress(RedisError):
        if store.short_of_messages():
            send(app)


def _broker_address(redis_url: str) -> tuple[str, dict[str, Any] | None]:
    """Celery spells Redis's addresses in its own way, and checks no certificate unless it is told to."""
    parts = parse_url(redis_url)
    user, password = (quote(parts.get(name) or "", safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if password else ""
    database = parts.get("db", 0)
    if "path" in parts:
        return f"redis+socket://{login}{quote(parts['path'])}?virtual_host={database}", None
    host = parts.get("host", "localhost")
    url = f"redis://{login}{f'[{host}]' if ':' in host else host}:{parts.get('port', 6379)}/{database}"
    if not redis_url.startswith("rediss:"):
        return url, None
    given = {name: value for name, value in parts.items() if name.startswith("ssl_")}
    return url, {"ssl_cert_reqs": "required", "ssl_check_hostname": True, **given}


def consume(config: JobConfig, health_file: Path | None = None) -> bool:
    """Runs until SIGTERM or SIGINT, which hand the running pieces back. False after a failure."""
    app = make_app(config.redis_url)
    stopping = mmap.mmap(-1, 1)  # one byte that the forked slots share, with no lock for a killed one to hold

    @cache
    def slot() -> Slot:  # made in each forked process, at its first message
        os.nice(max(config.niceness - os.nice(0), 0))
        return Slot(config, partial(wake, app), lambda: stopping[0] == 1)

    def work(*_: object) -> None:  # a message of format 1 names a piece
        slot().work()

    def stop(**_: Any) -> None:
        stopping[0] = 1

    def ready(**_: Any) -> None:
        _ignore_celerys_warnings()  # it has turned them on again by now
        # On SIGHUP Celery would start this program anew, and without its interpreter's options.
        if not os.isatty(2):
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        log.info("job worker ready", extra={"fields": {"slots": config.slots, "pid": os.getpid()}})

    app.task(name=TASK_NAME, shared=False, lazy=False)(work)
    app.steps["consumer"].add(_reaper_step(app, config, health_file))
    signals.worker_shutting_down.connect(stop, weak=False)
    signals.worker_ready.connect(ready, weak=False)
    _keep_logs_json()
    set_start_method("fork", force=True)  # not the default on macOS
    app.Worker(
        pool_cls="prefork",
        concurrency=config.slots,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()
    # Celery returns after a failure too, and only a signal is a reason to stop.
    return stopping[0] == 1


class _Unrepeated(logging.Filter):
    """Celery reconnects many times a second while Redis refuses it, and says so each time."""

    def __init__(self) -> None:
        super().__init__()
        self._said: dict[object, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now < self._said.get(place, 0):
            return False
        self._said[place] = now + REPEAT_SECONDS
        return True


def _ignore_celerys_warnings() -> None:
    """They are about running as root and future defaults, and name options that no operator can set."""
    warnings.filterwarnings("ignore", module=r"celery\.")


def _keep_logs_json() -> None:
    # With a receiver of this signal, Celery leaves logging as it finds it.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    get_logger().propagate = True
    logging.getLogger("celery.worker.consumer.consumer").addFilter(_Unrepeated())
    _ignore_celerys_warnings()
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)  # Celery announces its shutdown there


def _reaper_step(app: Any, config: JobConfig, health_file: Path | None) -> type:
    """Celery starts this step anew after each reconnection, so live slots renew before it next looks."""
    store, reachable, later = JobStore(config), True, 0

    def reap() -> None:
        nonlocal reachable, later
        try:
            if not reachable:  # no lease could be renewed meanwhile, so their holders get one round's grace
                reachable = store.ping()
                return
            reaped = store.reap()
        except RedisError as error:
            if reachable:
                log.warning("Redis cannot be used; the reaper waits for it", extra=log_fields(error))
            reachable = False
            return
        for piece in reaped.lapsed:
            log.info("piece requeued", extra={"fields": {"job": piece.job, "piece": piece.number}})
        for _ in range(min(reaped.messages_lacking, config.slots)):
            send(app)
        if reaped.later > later:
            message = "jobs of a later release are left waiting; upgrade this worker"
            log.warning(message, extra={"fields": {"jobs": reaped.later}})
        later = reaped.later
        if health_file:
            with contextlib.suppress(OSError):  # its age then tells
                health_file.touch()

    class Reaper(StartStopStep):  # type: ignore[misc]
        requires = ("celery.worker.consumer.tasks:Tasks",)
        timer: Any = None

        def start(self, consumer: Any) -> None:
            pause = min(config.lease_seconds / REAPS_PER_LEASE, LONGEST_REAP_PAUSE)
            self.timer = consumer.timer.call_repeatedly(pause, reap)

        def stop(self, consumer: Any) -> None:
            if self.timer:
                self.timer.cancel()

    return Reaper
