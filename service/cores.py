"""How many cores this process may keep busy."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores(process: Path = Path("/proc/self")) -> int:
    """A container's CPU limit is a quota of time, which leaves all the machine's cores in its affinity."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):  # only Linux has cgroups
        cores = math.ceil(min([cores, *map(_quota, _cgroups(process))]))
    return cores


def _cgroups(process: Path) -> Iterator[Path]:
    """The folders of the process's CPU cgroup and of those above it, as far up as they are mounted."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, filesystem = line.partition(" - ")
        # A mount shows the hierarchy from `root` down. Only the CPU controller's has quota files.
        root, folder = mount.split()[3:5]
        group = groups.get(filesystem.partition(" ")[0])
        if group and group.is_relative_to(root):
            below = group.relative_to(root)
            yield from (Path(folder, each) for each in (below, *below.parents))


def _quota(group: Path) -> float:
    """In cores. Version 2 writes "max" for no quota, and version 1 writes -1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = (int(word) for file in files for word in (group / file).read_text().split())
            if quota > 0:
                return quota / period
    return math.inf
