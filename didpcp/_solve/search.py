"""A solve as the caller's thread sees it: start the workers, pass on their solutions, and stop them in time."""

from __future__ import annotations

import contextlib
import queue
import sys
import threading
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, Self

from didpcp._lang.errors import DidpcpError, warn
from didpcp._lang.spec import Spec
from didpcp._meaning.result import Result, StopReason, relative_gap
from didpcp._solve import reporting, threads
from didpcp._solve.ledger import Ledger, Standing
from didpcp._solve.limits import Limits
from didpcp._solve.opening import Opening
from didpcp._solve.options import Options, check_cost, check_limit
from didpcp._solve.progress import LiveProgress
from didpcp._solve.replays import Replays

_POLL = 0.05
"""In seconds: how often the caller's thread looks at the clock and redraws."""
_GRACE = 0.04
"""How long stopped workers are waited for. After that their last report stands."""
_DEEP = 100
"""An expression nested deeper needs more stack than some platforms give a thread."""


class Search:
    """A solve that can be continued, from :meth:`Model.search`.

    Use it in a ``with`` block, or call :meth:`close`, to free its memory.
    """

    def __init__(self, spec: Spec, options: Options) -> None:
        self._spec, self._options = spec, options
        self._ledger = ledger = Ledger(spec, options)
        ledger.logger = _listening_logger()
        self._replays = Replays(spec, ledger)
        self._thread: threading.Thread | None = None
        self._running = threading.Lock()
        self._closed = False
        self._end = partial(ledger.limits.end, StopReason.INTERRUPTED)
        if options.initial_solution is not None:
            self._replays.take(options.initial_solution, "initial_solution")
        ledger.limits.finish_run()

    def run(self, time_limit: float | None = None, expansion_limit: int | None = None) -> Result:
        """Go on for that many more seconds or expansions, and return the result so far, with totals.

        The limits that :meth:`Model.search` was given hold for all runs together. Once the search has a proof or has
        run out of memory, the same result comes back at once.
        """
        check_limit("time_limit", time_limit)
        check_limit("expansion_limit", expansion_limit)
        return self._run(time_limit, expansion_limit, is_last=False)

    def stop(self) -> None:
        """From any thread: make the current :meth:`run` return, with the ``stop_reason`` ``interrupted``."""
        if self._running.locked():
            self._ledger.limits.stop(StopReason.INTERRUPTED)

    def offer(self, solution: Result | Iterable[Any]) -> bool:
        """Hand in a solution, in any form that ``initial_solution`` takes. True if it is the best so far.

        It is replayed, and one that is no solution raises ``ValueError``.
        """
        return self._replays.take(solution, "offer")

    def offer_bound(self, value: float) -> None:
        """Claim that no solution is better than this. A claim that a known solution refutes raises ``ValueError``."""
        check_cost("a bound", value)
        ledger = self._ledger
        bound, best = ledger.ceiling_key(value), ledger.standing.solution
        if best is not None and bound > best.key:
            raise ValueError(f"{value} is no bound, since a solution costs {best.objective}")
        ledger.take_bound(bound, "offer")

    def close(self) -> None:
        """End the search for good, and free its memory."""
        self._closed = True
        self._end()
        if self._thread is not None and self._thread is not threading.current_thread():
            self._thread.join(_GRACE)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("a Search cannot be pickled or copied; keep its Result, and pass that as initial_solution")

    def _run(self, time_limit: float | None, expansion_limit: int | None, is_last: bool) -> Result:
        with self._one_run(time_limit, expansion_limit, is_last):
            for _ in self._solutions(self._options.on_solution is not None, is_last):
                pass
            try:
                return reporting.final_result(self._spec, self._ledger, self._replays)
            except KeyboardInterrupt:
                return reporting.final_result(self._spec, self._ledger, self._replays)

    @contextlib.contextmanager
    def _one_run(self, time_limit: float | None, expansion_limit: int | None, is_last: bool) -> Iterator[None]:
        ledger = self._ledger
        if self._closed:
            raise DidpcpError("this search is closed")
        if not self._spec.base_cases:
            warn("the model has no base case, so no path is a solution; add one with add_base_case")
        if not self._running.acquire(blocking=False):
            raise DidpcpError("this search is running already")
        try:
            ledger.logger = _listening_logger()
            ledger.limits.begin_run(time_limit, expansion_limit, is_last)
            yield
        finally:
            ledger.limits.finish_run()
            self._running.release()

    def _solutions(self, wanted: bool, is_last: bool) -> Iterator[Result]:
        """Lets the workers run until they are stopped, and yields each better solution if they are wanted."""
        ledger, limits = self._ledger, self._ledger.limits
        if wanted and ledger.unreported is None:
            ledger.unreported = deque()
        try:
            ledger.check_gap()
            with LiveProgress(limits.seconds) if self._shows_progress() else contextlib.nullcontext() as line:
                self._start(is_last)
                while self._wait(line):
                    yield from self._report()
        except KeyboardInterrupt:
            pass
        finally:
            limits.stop(StopReason.INTERRUPTED)
            self._let_settle()
        if ledger.error is not None:
            raise ledger.error
        # A solution that came in the last moment is still owed to the caller.
        with contextlib.suppress(KeyboardInterrupt):
            yield from self._report()

    def _each_solution(self) -> Iterator[Result]:
        with self._one_run(None, None, is_last=True):
            yield from self._solutions(wanted=True, is_last=True)
            self._replays.warn_of_contradiction()

    def _start(self, is_last: bool) -> None:
        """A forked child has lost the thread, and starts anew from the ledger."""
        ledger = self._ledger
        if ledger.limits.ended or (self._thread is not None and self._thread.is_alive()):
            return
        opening = Opening(self._spec, ledger)
        if not is_last:
            # Weakly, since the limits hold on_solution, which may hold this search and so keep it for ever.
            weakref.finalize(self, _end_if_alive, weakref.ref(ledger.limits)).atexit = False
        elif ledger.unreported is None:
            ledger.guard(opening.begin_if_brief)
        if not ledger.limits.ended:
            deep = any(term._depth > _DEEP for term in self._spec.terms())
            self._thread = threads.start(partial(ledger.guard, opening.solve), self._end, deep)

    def _shows_progress(self) -> bool:
        wanted = self._options.progress
        return bool(wanted) or (wanted is None and sys.stderr is not None and sys.stderr.isatty())

    def _wait(self, line: LiveProgress | None) -> bool:
        """Until there is a solution to report, or else the run is over."""
        ledger, limits = self._ledger, self._ledger.limits
        while limits.stop_reason is None:
            if ledger.unreported:
                return True
            # Even with no time at all, the look at the initial state is worth a moment.
            left = max(limits.seconds_left, _GRACE - limits.seconds)
            try:
                limits.wakes.get(timeout=max(0, min(_POLL, left)))
            except queue.Empty:
                limits.check_clock()
                if line is not None:
                    self._draw(line, ledger.standing)
                if limits.stop_reason is None:
                    self._replays.work_ahead()
        return False

    def _draw(self, line: LiveProgress, standing: Standing) -> None:
        limits, objective, bound = self._ledger.limits, standing.objective, standing.bound
        gap = relative_gap(objective, bound)
        line.update(objective=objective, bound=bound, gap=gap, expanded=limits.expanded, seconds=limits.seconds)

    def _report(self) -> Iterator[Result]:
        ledger, on_solution = self._ledger, self._options.on_solution
        while ledger.unreported:
            standing = ledger.unreported[0]
            try:
                if standing.solution is not None and self._replays.complete(standing.solution):
                    result = reporting.result(self._spec, ledger, standing, None)
                    if on_solution is not None and _says_stop(on_solution(result)):
                        ledger.limits.stop(StopReason.CALLBACK)
                    yield result
            except BaseException:
                ledger.limits.stop(StopReason.INTERRUPTED)
                raise
            finally:
                with ledger.limits.changed:
                    ledger.unreported.popleft()
                    ledger.limits.changed.notify_all()

    def _let_settle(self) -> None:
        limits = self._ledger.limits
        if self._thread is None:
            return
        if limits.ended:
            self._thread.join(_GRACE)
        else:
            with limits.changed:
                limits.changed.wait_for(lambda: limits.ended or limits.waiting >= limits.threads, _GRACE)


def solve(spec: Spec, options: Options) -> Result:
    return Search(spec, options)._run(None, None, is_last=True)


def solutions(spec: Spec, options: Options) -> Iterator[Result]:
    return Search(spec, options)._each_solution()


def _end_if_alive(reference: weakref.ref[Limits]) -> None:
    if (limits := reference()) is not None:
        limits.end(StopReason.INTERRUPTED)


def _listening_logger() -> Any:
    """A program that has not imported ``logging`` has no handler, and need not wait for that import."""
    logging = sys.modules.get("logging")
    logger = logging and logging.getLogger("didpcp")
    return logger if logging and logger and logger.isEnabledFor(logging.INFO) else None


def _says_stop(answer: object) -> bool:
    """Only True does, so that a callback may end in any other call."""
    return answer is True or (getattr(answer, "dtype", None) == "bool" and bool(answer))
