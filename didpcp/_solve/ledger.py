"""What a search has established so far. Its thread writes here, and the caller's reads at any moment."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from didpcp._meaning.reference import Move
from didpcp._meaning.result import HistoryPoint, StopReason, relative_gap
from didpcp._solve.options import Options

_HISTORY_STEP = 0.01
"""A bound that keeps moving is recorded after each such share of the time so far."""


class Stop(Exception):
    """Unwinds the search."""


class Solution(NamedTuple):
    objective: float
    cost: float
    """The same, except that the maximum or minimum of no costs is infinite here."""
    moves: Callable[[], list[Move]]


class Standing(NamedTuple):
    solution: Solution | None = None
    bound: float | None = None
    proved: bool = False
    """The solution is optimal; without one, there is none."""


class Ledger:
    def __init__(self, options: Options, reports_solutions: bool) -> None:
        self.options = options
        self.started = time.monotonic()
        self.deadline = self.started + (math.inf if options.time_limit is None else options.time_limit)
        self.standing = Standing()
        self.counts: dict[str, Any] = {"expanded": 0}
        self.history: list[HistoryPoint] = []
        self.compile_started: float | None = None
        self.compile_seconds: float | None = None
        self.stop_reason: StopReason | None = None
        self.error: BaseException | None = None
        self.halt_search: Callable[[], None] = lambda: None
        self.events: queue.SimpleQueue[Standing | None] = queue.SimpleQueue()
        """Each better solution if the caller wants them, and None at the end."""
        self.reports_solutions = reports_solutions
        self._go_on = threading.Semaphore(0)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def stop(self, reason: StopReason) -> None:
        """From any thread. The first reason stands."""
        self.stop_reason = self.stop_reason or reason
        self.halt_search()
        self.resume()

    def resume(self) -> None:
        self._go_on.release()

    def checkpoint(self) -> None:
        if time.monotonic() >= self.deadline:
            self.stop(StopReason.TIME_LIMIT)
        if self.stop_reason is not None:
            raise Stop

    def record(self, standing: Standing, report: bool = True) -> None:
        """Publish progress. A new solution is shown to the caller before the search goes on."""
        improved = standing.solution is not self.standing.solution
        self.standing = standing
        objective = None if standing.solution is None else standing.solution.objective
        point = HistoryPoint(self.seconds, self.counts["expanded"], objective, standing.bound)
        recent = self.history[-2:]
        alike = len(recent) == 2 and recent[0].objective == recent[1].objective == objective
        if alike and point.seconds - recent[0].seconds < _HISTORY_STEP * point.seconds:
            self.history[-1] = point
        else:
            self.history.append(point)
        if improved and report and self.reports_solutions and self.stop_reason is None:
            self.events.put(standing)
            self._go_on.acquire()
        gap, limit = relative_gap(objective, standing.bound), self.options.gap_limit
        if standing.proved:
            self.stop(StopReason.COMPLETED)
        elif limit is not None and gap is not None and gap <= limit:
            self.stop(StopReason.GAP_LIMIT)
