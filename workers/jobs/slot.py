"""One slot of a job worker: it takes pieces as their turns come, and lets short ones past a long one."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

from redis import RedisError

from workers.jobs.records import JobConfig, JobStore
from workers.jobs.runner import Runner
from workers.storage import log_fields

# A key that has had no slot for OVERDUE_SECONDS may compute for SHORT_SECONDS beside a slot's own piece.
OVERDUE_SECONDS = 2.0
SHORT_SECONDS = 10.0
LOOK_SECONDS = 0.5

log = logging.getLogger(__name__)


@contextlib.contextmanager
def _left_to_the_reaper() -> Iterator[None]:
    try:
        yield
    except RedisError as error:
        log.warning("Redis cannot be used; the work is left to the reaper", extra=log_fields(error))
    except Exception:  # Celery would log the message, which may quote a model
        log.exception("a piece failed; it is left to the reaper")


class Slot:
    def __init__(
        self, config: JobConfig, wake: Callable[[JobStore], None], stopping: Callable[[], bool]
    ) -> None:
        self._store = store = JobStore(config)
        self._terminated = False
        self._stopping: Callable[[], bool] = lambda: self._terminated or stopping()
        self._wake: Callable[[], None] = lambda: wake(store)
        self._runner = Runner(config, store, self._wake, self._stopping)
        self._beside = Runner(config, store, self._wake, self._stopping, SHORT_SECONDS)

    def work(self) -> None:
        """Until no piece waits."""
        idle = threading.Event()
        side = threading.Thread(target=self._let_short_pieces_past, args=[idle], daemon=True)
        side.start()
        try:
            with _left_to_the_reaper():
                while not self._stopping() and (lease := self._store.claim()):
                    self._runner.run(lease)
                if self._stopping():
                    self._wake()  # the message that this slot took may have been for another piece
        except SystemExit:
            self._terminated = True
            raise
        finally:
            idle.set()
            side.join()
            self._runner.forget_tasks()

    def _let_short_pieces_past(self, idle: threading.Event) -> None:
        # A calibration cannot be interrupted without loss, so a second child runs beside it.
        while not idle.wait(LOOK_SECONDS):
            with _left_to_the_reaper():
                while not (idle.is_set() or self._stopping()):
                    try:
                        lease = self._store.claim(OVERDUE_SECONDS)
                    except RedisError:  # the reaper logs that once
                        break
                    if not lease:
                        break
                    self._beside.run(lease)
                    self._wake()  # for a piece that had to come after this one
            self._beside.close()
            self._beside.forget_tasks()
