"""When the workers may run. Between two runs of a search they wait at a checkpoint, and so lose nothing."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable

from didpcp._meaning.result import StopReason
from didpcp._solve import threads
from didpcp._solve.options import Options

now = time.perf_counter  # On Windows before Python 3.13, time.monotonic ticks only every 16 ms.
_MOST_EXPANSIONS = 2**62
_ANSWER_SECONDS = 0.12
"""Of the 0.2 s that we promise, the rest is for the caller to make the result."""


class Stop(Exception):
    """Unwinds the workers, once the search has ended for good."""


class Limits:
    def __init__(self, options: Options) -> None:
        self._options = options
        self.stop_reason: StopReason | None = None
        """None during a run."""
        self.ended = False
        """There will be no further run."""
        self.deadline = math.inf
        self.expanded = 0
        self.threads, self.waiting = 1, 0
        """How many threads the workers have, and how many of those stand at a checkpoint."""
        self.wakes: queue.SimpleQueue[None] = queue.SimpleQueue()
        """Tells the caller's thread to look again."""
        self._halts: list[Callable[[], None]] = []
        self.lock = threading.RLock()
        self.changed = threading.Condition(self.lock)
        self._began, self._earlier_seconds = now(), 0.0
        self._in_run, self._is_last_run = True, False
        self._run_deadline = self._stall_deadline = math.inf
        self._most_expanded, self._granted = _MOST_EXPANSIONS, 0
        self._reserve = self._stopped_at = 0.0

    @property
    def seconds(self) -> float:
        """Of all runs so far."""
        return self._earlier_seconds + (now() - self._began if self._in_run else 0)

    @property
    def seconds_left(self) -> float:
        return self.deadline - now()

    @property
    def seconds_to_answer(self) -> float:
        """How long the caller can still be kept waiting, now that the run has stopped."""
        due = {StopReason.TIME_LIMIT: self._run_deadline, StopReason.INTERRUPTED: self._stopped_at}
        return due.get(self.stop_reason or StopReason.COMPLETED, math.inf) + _ANSWER_SECONDS - now()

    @property
    def is_timed(self) -> bool:
        """Whether this run ends even if no state is expanded."""
        return self.deadline < math.inf

    def begin_run(self, time_limit: float | None, expansion_limit: int | None, is_last: bool) -> None:
        options = self._options
        with self.lock:
            self._began, self._in_run, self._is_last_run = now(), True, is_last
            seconds = min(_or_endless(time_limit), _or_endless(options.time_limit) - self._earlier_seconds)
            self._run_deadline = self._began + seconds
            most = min(self.expanded + _or_endless(expansion_limit), _or_endless(options.expansion_limit))
            self._most_expanded = int(min(most, _MOST_EXPANSIONS))
            self.note_solution()
            self.keep_in_hand(self._reserve)
            if not self.ended:
                self.stop_reason = None
                self.changed.notify_all()

    def finish_run(self) -> None:
        self._earlier_seconds, self._in_run = self.seconds, False

    def note_solution(self) -> None:
        if self._options.stall_limit is not None:
            self._stall_deadline = now() + _or_endless(self._options.stall_limit)
            self.keep_in_hand(self._reserve)

    def keep_in_hand(self, seconds: float) -> None:
        """Stop that long before the time limit, but no more than halfway there."""
        self._reserve, seconds = seconds, min(seconds, (self._run_deadline - self._began) / 2)
        self.deadline = min(self._run_deadline - seconds, self._stall_deadline)

    def stop(self, reason: StopReason) -> None:
        """End this run, from any thread. The first reason stands."""
        if self.ended:
            return
        with self.lock:
            if self.stop_reason is None:
                self.stop_reason, self._stopped_at = reason, now()
            if self._is_last_run:
                self._end()
            self.changed.notify_all()
        self.wakes.put(None)

    def end(self, reason: StopReason) -> None:
        """End the search for good."""
        if self.ended:
            return
        with self.lock:
            if not self.ended:
                self.stop_reason, self._stopped_at = reason, now()
                self._end()
            self.changed.notify_all()
        self.wakes.put(None)

    def halt_at_end(self, halt: Callable[[], None]) -> None:
        """Call a function when the search ends, to cut a native step short."""
        with self.lock:
            if not self.ended:
                self._halts.append(halt)

    def _end(self) -> None:
        self.ended = True
        while self._halts:
            self._halts.pop()()

    def check_clock(self) -> None:
        if now() >= self.deadline:
            self.stop(StopReason.STALL_LIMIT if self.deadline == self._stall_deadline else StopReason.TIME_LIMIT)

    def checkpoint(self) -> None:
        """For the workers' threads: wait here between runs, and raise ``Stop`` once the search has ended."""
        if self.deadline < math.inf:
            self.check_clock()
        if self.stop_reason is not None or threads.forks:
            self.wait_until(lambda: self.stop_reason is None)

    def wait_until(self, condition: Callable[[], bool]) -> None:
        if not self.ended:
            with threads.at_rest(), self.changed:
                self.waiting += 1
                self.changed.notify_all()
                self.changed.wait_for(lambda: self.ended or condition())
                self.waiting -= 1
        if self.ended:
            raise Stop

    def grant_expansions(self) -> int:
        """How many states a native search may now expand. It must settle up before it asks again."""
        while True:
            self.checkpoint()
            with self.lock:
                if (left := self._most_expanded - self.expanded - self._granted) > 0:
                    granted = -(-left // int(self._options.threads))
                    self._granted += granted
                    return granted
                if not self._granted:
                    self.stop(StopReason.EXPANSION_LIMIT)
            self.wait_until(lambda: not self._granted or self.expanded + self._granted < self._most_expanded)

    def settle_expansions(self, granted: int, used: int) -> None:
        with self.lock:
            self._granted -= granted
            self.expanded += used
            if self.waiting:
                self.changed.notify_all()


def _or_endless(limit: float | None) -> float:
    return math.inf if limit is None or limit > _MOST_EXPANSIONS else float(limit)
