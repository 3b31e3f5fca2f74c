"""A launcher's other end: reads requests, starts a process for each, and holds it to its limits.

It imports the slow libraries once and then forks, so that a run starts in milliseconds and its time is its own. It
never solves an instance itself, so no run profits from an earlier one. It ends when its input closes.
"""

from __future__ import annotations

import json
import multiprocessing
import os
import platform
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil

import didpcp
from didpcp._bench import _child
from didpcp._meaning.result import relative_gap

START_METHOD = "fork" if sys.platform == "linux" and os.environ.get("DIDPCP_SPAWN") != "1" else "spawn"
"""Only on Linux are the system's libraries safe to fork. DIDPCP_SPAWN=1 tries the other systems' way there."""
_POLL_SECONDS = 0.05
_REPORT_EVERY = 0.2
_READING_SECONDS = 120.0

Report = Callable[[dict[str, Any]], None]


def time_allowed(limit: float) -> float:
    """The solver stops itself at its limits and keeps its result. These are for a run that does not."""
    return 1.1 * limit + 5


def memory_allowed(limit: float) -> float:
    return 1.25 * limit + 200


class _Watch:
    """One run, seen from outside."""

    def __init__(self, request: dict[str, Any], output: Path) -> None:
        context: Any = multiprocessing.get_context(START_METHOD)
        self._config, self._output = request["config"], output
        self._messages, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=_child.run, args=(request, sender, str(output)))
        self._process.start()
        sender.close()
        self._began, self._allowed = time.monotonic(), _READING_SECONDS
        # Until the instance is read, what the run inherits from this process is no growth.
        self._base_memory = psutil.Process().memory_info().rss / 2**20
        self._peak_memory = 0.0
        self._best: dict[str, Any] = {}
        self._live: dict[str, Any] = {}

    def wait(self, report: Report) -> dict[str, Any]:
        due = 0.0
        try:
            while (outcome := self._receive() or self._enforce_limits()) is None:
                if time.monotonic() >= due:
                    due = time.monotonic() + _REPORT_EVERY
                    gap = relative_gap(self._live.get("objective"), self._live.get("bound"))
                    report(self._live | {"gap": gap, "seconds": self._elapsed()})
        finally:
            self._process.kill()
            self._process.join()
            self._messages.close()
        so_far = self._best | {"expanded": self._live.get("expanded", 0), "seconds": round(self._elapsed(), 4)}
        return so_far | outcome | {"peak_memory": round(self._peak_memory, 1)}

    def _elapsed(self) -> float:
        return time.monotonic() - self._began

    def _receive(self) -> dict[str, Any] | None:
        try:
            if not self._messages.poll(_POLL_SECONDS):
                return None
            kind, values = self._messages.recv()
        except (EOFError, OSError):
            return self._crash()
        if kind == "outcome":
            self._memory()
            return values
        if kind == "solving":
            self._began, self._allowed = time.monotonic(), time_allowed(self._config["time_limit"])
            self._base_memory = self._memory()
        elif kind == "best":
            self._best = values
        self._live |= {name: values[name] for name in ("objective", "bound", "expanded") if name in values}
        return None

    def _memory(self) -> float:
        with suppress(psutil.Error):
            self._peak_memory = max(self._peak_memory, psutil.Process(self._process.pid).memory_info().rss / 2**20)
        return self._peak_memory

    def _enforce_limits(self) -> dict[str, Any] | None:
        memory, limit = self._memory(), self._config["memory_limit"]
        if limit is not None and memory - self._base_memory > memory_allowed(limit):
            return {"outcome": "killed", "stop_reason": "memory_limit", "error": f"it grew to {memory:.0f} MB"}
        if self._elapsed() > self._allowed:
            return {"outcome": "killed", "stop_reason": "time_limit", "error": f"it ran for {self._elapsed():.0f} s"}
        return None

    def _crash(self) -> dict[str, Any]:
        self._process.join(5)
        code = self._process.exitcode
        cause = f"exit status {code}"
        if code is not None and code < 0:
            cause = f"signal {-code} ({signal.strsignal(-code)})"
        last_words = self._output.read_bytes()[-2000:].decode(errors="replace").strip()
        return {"outcome": "crashed", "error": f"the process ended with {cause}\n{last_words}".strip()}


def supervise(request: dict[str, Any], report: Report) -> dict[str, Any]:
    if START_METHOD == "fork":
        with suppress(Exception):  # The run meets the same fault, and records it.
            _child.preload(request["problem"], request["config"]["solver"])
    with tempfile.TemporaryDirectory(prefix="didpcp-") as folder:
        output = Path(folder, "output")
        output.touch()
        return _Watch(request, output).wait(report) | {"machine": _machine()}


@cache
def _machine() -> dict[str, Any]:
    processor = platform.machine()
    with suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        processor = next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {"didpcp": didpcp.__version__, "python": platform.python_version(), "processor": processor}


def main() -> None:
    # Replies get a descriptor of their own, so that nothing a library prints can be taken for one.
    replies = os.dup(1)
    os.dup2(2, 1)

    def reply(kind: str, values: dict[str, Any]) -> None:
        data = json.dumps([kind, values]).encode() + b"\n"
        while data:
            data = data[os.write(replies, data) :]

    # Leaving by an exception kills the run and removes its folder. So does a report that nobody reads any more.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(BrokenPipeError, KeyboardInterrupt):
        for line in sys.stdin:
            reply("outcome", supervise(json.loads(line), lambda figures: reply("progress", figures)))
    os._exit(0)


if __name__ == "__main__":
    main()
