"""The inside of a `Child`: under its limits, a task in and an answer out, until the socket closes."""

import contextlib
import gc
import math
import os
import resource
import signal
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

import orjson

from workers.logs import configure_logs
from workers.runtime.child import READY, receive, send
from workers.tasks import Answer, ModelMissing, Task

PROGRESS_INTERVAL = 0.1
CHECKPOINT_INTERVAL = 1.0
# Saving a large state is put off, so that it takes no more than about this share of the time.
CHECKPOINT_SHARE = 0.02
GRACE_SECONDS = 5


class Progress:
    """Passes progress on to the parent, but not so often that it slows the work."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel, self._sent = channel, 0.0

    def __call__(self, fraction: float) -> None:
        if time.monotonic() - self._sent >= PROGRESS_INTERVAL:
            self._sent = time.monotonic()
            send(self._channel, float(fraction))


class Checkpoints:
    """Sends the state of one task to the parent now and then."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel, self._due = channel, time.monotonic() + CHECKPOINT_INTERVAL

    def __call__(self, state: Callable[[], Any]) -> None:
        if (started := time.monotonic()) >= self._due:
            send(self._channel, orjson.dumps(state(), option=orjson.OPT_SERIALIZE_NUMPY))
            now = time.monotonic()
            self._due = now + max(CHECKPOINT_INTERVAL, (now - started) / CHECKPOINT_SHARE)


Handler = Callable[[Task, dict[str, int], Progress, Checkpoints | None], Answer]


def confine(memory_limit_mb: int) -> None:
    # A core file would hold the user's model.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # Refused by macOS, and where a lower limit already holds.
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (memory_limit_mb * 2**20,) * 2)
    # When the machine itself runs short, Linux should pick this process, not the API or Redis.
    with contextlib.suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")


def silence_libraries() -> None:
    """CasADi and LAPACK print expressions and values. Only our own log lines may get out."""
    configure_logs("info", os.fdopen(os.dup(sys.stderr.fileno()), "w"))
    with open(os.devnull, "wb") as nowhere:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(nowhere.fileno(), stream.fileno())


def work(channel: socket.socket, limits: dict[str, int], handle: Handler) -> None:
    progress = Progress(channel)
    gc.freeze()  # the libraries stay for good, so no task should wait while the collector walks them
    send(channel, READY)
    while True:
        task, time_limit = receive(channel)
        # The parent keeps the time. The alarm ends a stuck task whose parent is gone.
        signal.alarm(min(math.ceil(time_limit) + GRACE_SECONDS, 2**31 - 1))
        outcome: Answer | ModelMissing
        try:
            outcome = handle(
                task, limits, progress, None if task.checkpoint is None else Checkpoints(channel)
            )
        except ModelMissing:
            outcome = ModelMissing()
        signal.alarm(0)
        send(channel, outcome)
        del task, outcome  # either may be large, and the next task may be long in coming


def answer_tasks(handle: Handler) -> None:
    """The whole life of a child's program, whose arguments are those that `Child` gives."""
    descriptor, memory_limit_mb, limits = sys.argv[1:]
    silence_libraries()
    confine(int(memory_limit_mb))
    with socket.socket(fileno=int(descriptor)) as channel, contextlib.suppress(EOFError, ConnectionError):
        work(channel, orjson.loads(limits), handle)
