"""Runs a study in local processes."""

from __future__ import annotations

import queue
import threading
from collections import deque
from collections.abc import Generator, Sequence
from functools import partial
from typing import Any

from didpcp._bench._launcher import Event, Launcher
from didpcp._bench._plan import Job


def run_locally(jobs: Sequence[Job], workers: int) -> Generator[Event, None, None]:
    """Closing the generator ends the runs under way."""
    waiting = deque(jobs)
    events: queue.SimpleQueue[Event] = queue.SimpleQueue()

    def report(job: Job, figures: dict[str, Any]) -> None:
        events.put(Event("progress", job, figures))

    def work(launcher: Launcher) -> None:
        while True:
            try:
                job = waiting.popleft()
            except IndexError:
                break
            try:
                events.put(Event("outcome", job, launcher.run(job.request(), partial(report, job))))
            except Exception as error:
                events.put(Event("error", job, error))
                break
        launcher.close()

    launchers = [Launcher() for _ in range(min(workers, len(jobs)))]
    threads = [threading.Thread(target=work, args=(launcher,), daemon=True) for launcher in launchers]
    for thread in threads:
        thread.start()
    try:
        left = len(jobs)
        while left:
            event = events.get()
            left -= event.kind == "outcome"
            yield event
    finally:
        waiting.clear()
        for launcher in launchers:
            launcher.cancel()
        for thread in threads:
            thread.join()
