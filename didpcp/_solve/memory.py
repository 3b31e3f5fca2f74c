"""How much memory a search may take."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

_MB = 2**20
_SHARE_OF_FREE = 0.8


def search_budget(limit_mb: float | None) -> int:
    """In bytes. A limit covers the whole process, but the search gets at least half of it."""
    import psutil

    process = psutil.Process().memory_info()
    budget = _SHARE_OF_FREE * min(psutil.virtual_memory().available, *_container_room(), *_address_room(process.vms))
    if limit_mb is not None and math.isfinite(limit_mb):
        budget = min(budget, max(limit_mb * _MB - process.rss, limit_mb * _MB / 2))
    return max(0, int(budget))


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
        if controllers not in ("", "memory"):
            continue
        names = ("memory.limit_in_bytes", "memory.usage_in_bytes") if controllers else ("memory.max", "memory.current")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            folder = root / controllers / group
            try:
                limit, used = (int((folder / name).read_text()) for name in names)
                usage = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            except (OSError, ValueError):
                continue
            yield limit - used + int(usage.get("total_inactive_file", usage.get("inactive_file", 0)))
