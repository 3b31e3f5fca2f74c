"""Solving, as the caller's thread sees it: start the search, pass on its solutions, and stop it in time."""

from __future__ import annotations

import math
import queue
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from didpcp._lang.errors import DidpcpError
from didpcp._lang.spec import Spec
from didpcp._meaning.reference import InvalidSolution, Reference
from didpcp._meaning.result import HistoryPoint, Result, Stats, Status, Step, StopReason, relative_gap
from didpcp._solve import worker
from didpcp._solve.ledger import Ledger, Solution, Standing
from didpcp._solve.options import Options, read_solution

__all__ = ["Options", "solutions", "solve"]

_POLL = 0.05
_GRACE = 0.04
"""How long a stopped search is waited for. After that its last report stands."""
_QUICK_REPLAY = 0.05


def solve(spec: Spec, options: Options) -> Result:
    run = _Run(spec, options, reports_solutions=options.on_solution is not None)
    for _ in run.solutions():
        pass
    return run.final_result()


def solutions(spec: Spec, options: Options) -> Iterator[Result]:
    return _Run(spec, options, reports_solutions=True).solutions()


class _Run:
    def __init__(self, spec: Spec, options: Options, reports_solutions: bool) -> None:
        self.spec, self.options = spec, options
        self.ledger, self.reference = Ledger(options, reports_solutions), Reference(spec)
        self._given: Solution | None = None
        self._replayed: tuple[Solution, float, list[Step]] | None = None
        self._replay_seconds: float | None = None
        self._next_replay = 2 * _POLL
        try:
            if (choices := read_solution(self.reference, options.initial_solution)) is not None:
                cost, steps, moves = self.reference.replay(choices)
                self._given = given = Solution(self.reference.objective(cost), cost, lambda: moves)
                self._replayed = given, given.objective, steps
                self._note_replay(self.ledger.seconds)
                self.ledger.record(Standing(given), report=False)
        except InvalidSolution as error:
            raise ValueError(f"initial_solution is no solution: {error}") from None

    def solutions(self) -> Iterator[Result]:
        """Run the search to its end, and yield the solutions that it reports."""
        ledger, thread = self.ledger, None
        try:
            with ExitStack() as stack:
                line = stack.enter_context(_progress_line()) if self._shows_progress() else None
                thread = worker.start(self.spec, ledger)
                for standing in self._reports(line):
                    result = self._result(standing, None)
                    if self.options.on_solution is not None and _says_stop(self.options.on_solution(result)):
                        ledger.stop(StopReason.CALLBACK)
                    yield result
                    ledger.resume()
        except KeyboardInterrupt:
            pass
        finally:
            ledger.stop(StopReason.INTERRUPTED)
            if thread is not None:
                thread.join(_GRACE)
        if ledger.error is not None:
            raise ledger.error

    def final_result(self) -> Result:
        standing = self.ledger.standing
        reason = StopReason.COMPLETED if standing.proved else self.ledger.stop_reason
        try:
            return self._result(standing, reason)
        except KeyboardInterrupt:
            return self._result(standing, reason)

    def _shows_progress(self) -> bool:
        wanted = self.options.progress
        return bool(wanted) or (wanted is None and sys.stderr is not None and sys.stderr.isatty())

    def _reports(self, line: Any) -> Iterator[Standing]:
        ledger, reported = self.ledger, self._given
        while (standing := self._wait(line)) is not None:
            reported = standing.solution
            yield standing
        # A solution that came in the last moment is still owed to the caller.
        if ledger.reports_solutions and ledger.standing.solution is not reported and ledger.error is None:
            yield ledger.standing

    def _wait(self, line: Any) -> Standing | None:
        """The next reported solution, or None once the search has ended or must."""
        ledger = self.ledger
        # Even with no time at all, the look at the initial state is worth a moment.
        earliest_end = ledger.started + _GRACE
        while True:
            left = max(ledger.deadline, earliest_end) - time.monotonic()
            try:
                return ledger.events.get(timeout=max(0, min(_POLL, left)))
            except queue.Empty:
                if left <= _POLL:
                    ledger.stop(StopReason.TIME_LIMIT)
                    return None
            solution, bound, _ = ledger.standing
            if line is not None:
                objective = solution and solution.objective
                gap, expanded = relative_gap(objective, bound), ledger.counts["expanded"]
                line.update(objective=objective, bound=bound, gap=gap, expanded=expanded, seconds=ledger.seconds)
            # A slow replay is done while the search runs, so that little is left to do when it is stopped.
            if solution is not None and ledger.seconds > self._next_replay:
                self._replay(solution)

    def _note_replay(self, seconds: float) -> None:
        if self._replay_seconds is None:
            self._replay_seconds = seconds
            self.ledger.deadline -= max(0, seconds - _QUICK_REPLAY)
        self._next_replay = self.ledger.seconds + 4 * seconds if seconds > _QUICK_REPLAY else math.inf

    def _replay(self, solution: Solution) -> tuple[float, list[Step]]:
        if self._replayed is None or self._replayed[0] is not solution:
            started = time.monotonic()
            try:
                cost, steps, _ = self.reference.replay(solution.moves())
                objective = self.reference.objective(cost)
                close = self.reference.float_costs and math.isclose(objective, solution.objective, abs_tol=1e-9)
                if objective != solution.objective and not close:
                    raise InvalidSolution(f"it costs {objective}, not {solution.objective}")
            except InvalidSolution as error:
                raise DidpcpError(f"a fault in didpcp: the search's solution fails its replay, as {error}") from None
            self._replayed = solution, objective, steps
            self._note_replay(time.monotonic() - started)
        return self._replayed[1:]

    def _result(self, standing: Standing, reason: StopReason | None) -> Result:
        ledger, (solution, bound, proved) = self.ledger, standing
        counts, history = ledger.counts, list(ledger.history)
        objective, steps = (None, []) if solution is None else self._replay(solution)
        if solution is None:
            status = Status.INFEASIBLE if proved else Status.UNKNOWN
        else:
            status, bound = (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)
        compiling = ledger.compile_seconds
        if compiling is None:
            compiling = time.monotonic() - ledger.compile_started if ledger.compile_started else 0.0
        stats = Stats(**counts, seconds=ledger.seconds, compile_seconds=compiling)
        if reason is not None:
            history.append(HistoryPoint(stats.seconds, stats.expanded, objective, bound))
        return Result(status, reason, objective, bound, steps, stats, history)


def _says_stop(answer: object) -> bool:
    """Only True does, so that a callback may end in any other call."""
    return answer is True or (getattr(answer, "dtype", None) == "bool" and bool(answer))


def _progress_line() -> Any:
    from didpcp._solve.progress import LiveProgress

    return LiveProgress()
