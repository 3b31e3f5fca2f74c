"""How much memory a search may take."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import psutil

_MB = 2**20
_SHARE_OF_FREE = 0.8
"""The rest is for Python, LLVM and whatever else runs."""
_NO_LIMIT = 2**62
"""The first version of control groups writes a number above this for "none"."""
_FRESH_SECONDS = 0.25
"""Asking the system takes longer than a small solve, and other processes change little in this time."""
_CURRENT_SECONDS = 0.005
"""This process cannot touch more than a few megabytes in this time."""


class _Reading(NamedTuple):
    process: psutil.Process
    taken: float
    ceiling: int
    """The resident size at which this process would have used up the free memory."""


_last: _Reading | None = None
_last_used: tuple[_Reading, float, Any] | None = None


def search_budget(limit_mb: float | None) -> int:
    """In bytes. A limit covers the whole process, but the search gets at least half of it."""
    reading = _reading()
    used = _used(reading)
    budget = _SHARE_OF_FREE * min(reading.ceiling - used.rss, *_address_room(used.vms))
    if limit_mb is not None and math.isfinite(limit_mb):
        budget = min(budget, max(limit_mb * _MB - used.rss, limit_mb * _MB / 2))
    return max(0, int(budget))


def _used(reading: _Reading) -> Any:
    """This process's memory. Brief solves in a loop share one look at it."""
    global _last_used
    now = time.monotonic()
    if _last_used is None or _last_used[0] is not reading or now - _last_used[1] > _CURRENT_SECONDS:
        _last_used = reading, now, reading.process.memory_info()
    return _last_used[2]


def _reading() -> _Reading:
    global _last
    now = time.monotonic()
    if _last is None or now - _last.taken > _FRESH_SECONDS or _last.process.pid != os.getpid():
        import psutil

        process, free = psutil.Process(), min([psutil.virtual_memory().available, *_container_room()])
        _last = _Reading(process, now, process.memory_info().rss + free)
    return _last


def _address_room(used: int) -> Iterator[float]:
    yield math.inf
    if os.name == "posix":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - used


def _container_room(root: Path = Path("/sys/fs/cgroup"), groups: Path = Path("/proc/self/cgroup")) -> Iterator[int]:
    """The room under each control group that limits this process. Files cached in it can be dropped."""
    try:
        entries = [line.split(":", 2) for line in groups.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in entries:
        if controllers and "memory" not in controllers.split(","):
            continue
        # Beyond memory.high a process is not killed, but it is slowed almost to a halt.
        limits = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        usage, prefix = ("memory.usage_in_bytes", "total_") if controllers else ("memory.current", "")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = root / controllers / group
            if (limit := min(_number(folder / name, _NO_LIMIT) for name in limits)) < _NO_LIMIT:
                yield limit - max(0, _number(folder / usage, 0) - _cached(folder, prefix))


def _number(file: Path, otherwise: int) -> int:
    try:
        return int(file.read_text())
    except (OSError, ValueError):
        return otherwise


def _cached(folder: Path, prefix: str) -> int:
    with suppress(OSError, ValueError):
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        return sum(int(counts.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return 0
