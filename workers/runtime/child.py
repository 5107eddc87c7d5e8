"""One compute subprocess, under hard limits of time and memory. The pool and the job workers both use it.

Messages are pickles over a private socket pair, each after its length. The parent sends
`(task, time_limit)`. The child sends READY once, then for each task any number of floats (progress)
and bytes (checkpoints), and one Answer or ModelMissing.
"""

import ctypes
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import orjson

from schemas.problems import ProblemError
from workers import ONE_THREAD
from workers.tasks import Answer, ModelMissing, Task

PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

LENGTH = struct.Struct("!Q")
READY = "ready"
START_TIME_LIMIT = 120.0
WATCH_INTERVAL = 0.2


def python_module(name: str, *arguments: str) -> list[str]:
    # -P keeps the working directory, which may hold a user's own `workers` or `numpy`, off the import path.
    return [sys.executable, "-P", "-m", name, *arguments]


def spawn(
    command: Sequence[str],
    environment: Mapping[str, str] | None = None,
    descriptors: Sequence[int] = (),
) -> subprocess.Popen[bytes]:
    """On Linux the process is killed when the calling *thread* ends, so call this from one that stays.

    It gets a process group of its own: Ctrl-C then reaches only us, and we stop it when its turn comes.
    """
    parent = os.getpid()

    def prepare() -> None:
        if _prctl:
            _prctl(PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        pass_fds=descriptors,
        process_group=0,
        preexec_fn=prepare,
    )


class ChildDied(ProblemError):
    def __init__(self) -> None:
        super().__init__(
            503,
            "worker_failed",
            "The worker process ended before it had an answer.",
            hint="Try again. If it recurs, the task may need more memory than "
            "SADDLEPATH_MEMORY_LIMIT_MB or the machine allows.",
            headers={"Retry-After": "1"},
        )


class TimeLimitReached(ProblemError):
    def __init__(self, time_limit: float) -> None:
        super().__init__(
            504,
            "out_of_time",
            f"The task was stopped at its time limit of {time_limit:g} s.",
            hint="Run it as a job, with the header 'Prefer: respond-async'. "
            "The operator can raise the limit with SADDLEPATH_TIME_LIMIT.",
            limit="time_limit",
        )


def framed(message: object) -> list[bytes]:
    """A small message is one string, for one system call. A large one is not copied to make it so."""
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    length = LENGTH.pack(len(data))
    return [length + data] if len(data) < 2**16 else [length, data]


def send(channel: socket.socket, message: object) -> None:
    for data in framed(message):
        channel.sendall(data)


def receive(channel: socket.socket) -> Any:
    (length,) = LENGTH.unpack(_read(channel, LENGTH.size))
    return pickle.loads(_read(channel, length))


def _read(channel: socket.socket, length: int) -> bytearray:
    data = bytearray(length)
    rest = memoryview(data)
    while rest:
        count = channel.recv_into(rest)
        if not count:
            raise EOFError
        rest = rest[count:]
    return data


class Child:
    """Starts at once and loads in the background. Once it is not `alive`, make another."""

    def __init__(
        self, limits: Mapping[str, int], memory_limit_mb: int, program: str = "workers.runtime.compute"
    ) -> None:
        self.channel, theirs = socket.socketpair()
        self._ready = False
        inherited = {name: text for name, text in os.environ.items() if not name.startswith("SADDLEPATH_")}
        arguments = (str(theirs.fileno()), str(memory_limit_mb), orjson.dumps(dict(limits)).decode())
        with theirs:
            command = python_module(program, *arguments)
            self.process = spawn(command, inherited | ONE_THREAD, [theirs.fileno()])

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def run(
        self,
        task: Task,
        time_limit: float,
        watch: Callable[[float], None] = lambda _: None,
        keep: Callable[[bytes], None] = lambda _: None,
    ) -> Answer:
        """Waits for the answer. Raises ModelMissing, or TimeLimitReached or ChildDied with the child gone.

        `watch` gets the latest progress about five times a second, even while the task is stuck.
        Whatever it raises kills the child and passes on, which is how a task is cancelled. `keep` gets each
        checkpoint.
        """
        try:
            if not self._ready:
                self._next_message(START_TIME_LIMIT, watch, keep)
                self._ready = True
            self._send((task, time_limit))
            outcome: Answer | ModelMissing = self._next_message(time_limit, watch, keep)
        except BaseException:
            self.close()
            raise
        if isinstance(outcome, ModelMissing):
            raise outcome
        return outcome

    def kill(self) -> None:
        """Safe from any thread: a `run` in progress raises ChildDied."""
        self.process.kill()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.channel.close()

    def _send(self, message: object) -> None:
        try:
            send(self.channel, message)
        except OSError:
            raise ChildDied from None

    def _next_message(
        self, time_limit: float, watch: Callable[[float], None], keep: Callable[[bytes], None]
    ) -> Any:
        started = watched = time.monotonic()
        progress = 0.0
        while (left := started + time_limit - time.monotonic()) > 0:
            try:
                if select.select([self.channel], [], [], min(left, WATCH_INTERVAL))[0]:
                    message = receive(self.channel)
                    if isinstance(message, float):
                        progress = message
                    elif isinstance(message, bytes):
                        keep(message)
                    else:
                        return message
            except (EOFError, OSError):
                raise ChildDied from None
            if time.monotonic() - watched >= WATCH_INTERVAL:
                watched = time.monotonic()
                watch(progress)
        raise TimeLimitReached(time_limit)
