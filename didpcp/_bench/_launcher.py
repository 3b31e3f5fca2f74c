"""Runs requests one after another, each in a process of its own. The same code serves a laptop and a Dask worker."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from didpcp._bench._plan import Job

COMMAND = [sys.executable, "-P", "-m", "didpcp._bench._supervisor"]


class Event(NamedTuple):
    """What an executor yields: the "progress" or "outcome" of a job, or the "error" that ends the study."""

    kind: str
    job: Job
    values: Any


class Launcher:
    """Talks to a supervisor process, and replaces it if it dies.

    A plain subprocess is used since Dask's workers are daemons, which multiprocessing forbids to have children.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._cancelled = False

    def run(self, request: dict[str, Any], report: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
        process = self._supervisor()
        assert process.stdin is not None and process.stdout is not None
        try:
            with suppress(OSError):  # A broken pipe, which Windows calls an invalid argument.
                process.stdin.write(json.dumps(request).encode() + b"\n")
                process.stdin.flush()
            while (line := process.stdout.readline()).endswith(b"\n"):
                kind, values = json.loads(line)
                if kind == "outcome":
                    return values
                report(values)
        except BaseException:
            self.close()
            raise
        self.close()
        return {"outcome": "crashed", "error": f"the run's supervisor ended with status {process.returncode}"}

    def cancel(self) -> None:
        """End the run under way, and refuse any other. For use from another thread."""
        with self._lock:
            self._cancelled = True
            if self._process is not None:
                self._process.terminate()

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.terminate()
            with suppress(OSError), process:
                pass

    def _supervisor(self) -> subprocess.Popen[bytes]:
        if self._process is not None and self._process.poll() is not None:
            self.close()
        with self._lock:
            if self._cancelled:
                raise InterruptedError("the study was stopped")
            if self._process is None:
                # The same didpcp as here; no thread pools to fork; and a session of its own, so that Ctrl-C reaches
                # only the study, which then logs no run that was cut short.
                path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
                self._process = subprocess.Popen(
                    COMMAND,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
                )
            return self._process
