"""One BLAS thread for our own work in a user's process, which keeps its setting for everything else."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_inside = 0
_restore = contextlib.ExitStack()


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it loads a BLAS of its own, and only loaded ones are found)

    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """A model's matrices are too small for more, and on a busy machine idle threads spin for their turn.

    The setting is the whole process's, so of several callers at once the last to leave restores it.
    """
    global _inside
    with _lock:
        if not _inside:
            _restore.enter_context(_blas().limit(limits=1))
        _inside += 1
    try:
        yield
    finally:
        with _lock:
            _inside -= 1
            if not _inside:
                _restore.close()
