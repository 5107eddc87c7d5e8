"""Keeps the embedded server usable on a disk that fills up.

A Redis that cannot write its log refuses every change, deletions too. So a file holds some room in reserve.
When the disk runs short, that file is deleted and the server is told that its memory is full: it then drops
the cache and takes nothing new, but still reads and deletes.
"""

import asyncio
import contextlib
import logging
import os
import shutil
import time

from redis.asyncio import Redis
from redis.exceptions import RedisError

from service.settings import Settings
from service.store.connection import LOG_DIRECTORY

log = logging.getLogger(__name__)

LARGEST_RESERVE = 32 * 2**20  # above the largest single write
CHECK_SECONDS = 0.2
REWRITE_SECONDS = 2


class DiskGuard:
    def __init__(self, settings: Settings, redis: Redis) -> None:
        """Made before the server starts, since that needs some room too."""
        self._settings, self._redis = settings, redis
        self._reserve = settings.data_dir / "reserve"
        self._size = min(LARGEST_RESERVE, shutil.disk_usage(settings.data_dir).total // 16)
        self._limited = False  # whether the server may still hold our limit on its memory
        self._next_rewrite = 0.0
        self._checking = asyncio.Lock()  # or two changes of that limit could overtake each other
        self.short = False
        self._reserve.unlink(missing_ok=True)
        self._measure()
        logged = sum(path.stat().st_size for path in (settings.data_dir / LOG_DIRECTORY).glob("*"))
        if self.free + logged < 3 * settings.redis_memory_mb * 2**20:
            message = (
                "the disk has less than three times REDIS_MEMORY_MB; once full, deleting may not free it"
            )
            log.warning(message, extra={"fields": {"free_bytes": self.free}})

    @property
    def free(self) -> int:
        return shutil.disk_usage(self._settings.data_dir).free

    async def check(self) -> None:
        self._measure()
        if not self.short and not self._limited:
            return
        async with self._checking:
            # While the disk is short the limit is set every time, since the server may have restarted.
            self._limited, limit = True, self.short
            await self._redis.config_set("maxmemory", 1 if limit else self._settings.redis_memory_mb * 2**20)
            self._limited = limit

    async def watch(self) -> None:
        try:
            while True:
                with contextlib.suppress(RedisError, OSError):
                    await self.check()
                    if self.short:
                        await self._shrink_log()
                await asyncio.sleep(CHECK_SECONDS)
        finally:
            self._reserve.unlink(missing_ok=True)

    def _measure(self) -> None:
        # The gap between the two bounds keeps the state from changing back and forth.
        short = self.free < self._size if self._reserve.exists() else not self._set_aside()
        if short:
            self._reserve.unlink(missing_ok=True)
        if short != self.short:
            message = "the disk is full; nothing new is stored" if short else "the disk has room again"
            log.warning(message, extra={"fields": {"free_bytes": self.free, "needs_bytes": 3 * self._size}})
        self.short = short

    def _set_aside(self) -> bool:
        if self.free < 3 * self._size:
            return False
        try:
            with self._reserve.open("wb") as file:
                try:
                    os.posix_fallocate(file.fileno(), 0, self._size)
                except (AttributeError, OSError):  # macOS, ZFS
                    file.write(os.urandom(self._size))
        except OSError:
            return False
        return True

    async def _shrink_log(self) -> None:
        """The log keeps what was deleted or evicted until it is rewritten, which needs room for a copy."""
        if time.monotonic() < self._next_rewrite:
            return
        info = await self._redis.info()
        data = max(info["used_memory_dataset"] - 2**20, 0)  # it counts the server's own buffers too
        if data < self.free and info["aof_current_size"] > data + self._size:
            self._next_rewrite = time.monotonic() + REWRITE_SECONDS
            await self._redis.bgrewriteaof()
