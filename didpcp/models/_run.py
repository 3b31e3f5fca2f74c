"""One solve of a ready model: the best solution and bound so far, whichever search they came from."""

from __future__ import annotations

import logging
import math
import threading
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

import numpy as np

from didpcp import HistoryPoint, Result, Stats, Status, Step, StopReason
from didpcp.models._problem import Clock, Problem, ProblemResult, Solution

ENGINE = "didpcp"

_HISTORY_STEP = 0.01
"""A bound that keeps moving is recorded after each such share of the time so far."""
_logger = logging.getLogger("didpcp")


class Run:
    """Collects what the searches of one solve find, and says when to stop. Costs are in the model's unit."""

    def __init__(self, problem: Problem, instance: Any, options: dict[str, Any]) -> None:
        """``options`` are keywords of ``Model.search``, which has checked them."""
        self.problem, self.instance, self.options = problem, instance, options
        self.clock = Clock(options.get("time_limit"))
        self.seed, self.threads = int(options.get("seed", 0)), int(options.get("threads", 1))
        self.sign = 1 if problem.sense == "min" else -1
        self._scale = problem.scale(instance)
        self.cutoff = self._in_model_unit(options.get("cutoff"))
        self.solution: Solution | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.steps: list[Step] = []
        self.stats: dict[object, Stats] = {}
        """Of each search."""
        self.stop_reason: StopReason | None = None
        self._exhausted = False
        self._found_by: str | None = None
        self._closed_by: str | None = None
        self._history: list[HistoryPoint] = []
        self._latest = HistoryPoint(0, 0, None, None)
        self._improved_at = 0.0
        self._noting = threading.Lock()

    @property
    def proved(self) -> bool:
        return self._exhausted or (self.objective is not None and self.objective == self.bound)

    @property
    def expanded(self) -> int:
        return sum(stats.expanded for stats in list(self.stats.values()))

    @property
    def expansions_left(self) -> float:
        limit = self.options.get("expansion_limit")
        return math.inf if limit is None else max(0, limit - self.expanded)

    @property
    def seconds_until_stalled(self) -> float:
        limit = self.options.get("stall_limit")
        return math.inf if limit is None else max(0, self._improved_at + limit - self.clock.elapsed)

    def finished(self) -> bool:
        """Whether there is a proof, or a reason to stop without one."""
        if self.stop_reason is None:
            gap, limit = Result(Status.UNKNOWN, None, self.objective, self.bound).gap, self.options.get("gap_limit")
            if gap is not None and limit is not None and gap <= limit:
                self.stop_reason = StopReason.GAP_LIMIT
            elif self.clock.remaining == 0:
                self.stop_reason = StopReason.TIME_LIMIT
            elif self.seconds_until_stalled == 0:
                self.stop_reason = StopReason.STALL_LIMIT
        return self.proved or self.stop_reason is not None

    def stop(self, reason: StopReason | None) -> None:
        """The first reason stands."""
        self.stop_reason = self.stop_reason or reason

    def offer(self, solution: Solution, source: str = ENGINE, *, announce: bool = True) -> bool:
        """Verify a solution, and keep it if it is the best so far."""
        objective = self.problem.verify(self.instance, solution)
        if not self._is_less(objective, self.cutoff if self.objective is None else self.objective):
            return False
        self.solution, self.objective, self._found_by, self.steps = solution, objective, source, []
        self._record(source)
        if announce:
            self.announce()
        return True

    def raise_bound(self, bound: float | None, source: str = ENGINE) -> None:
        """Take a bound that holds for every solution better than the best so far."""
        if bound is None:
            return
        if not self._is_less(bound, self.cutoff if self.objective is None else self.objective):
            self.exhaust(source)
        elif self.bound is None or self._is_less(self.bound, bound):
            self.bound = bound
            self._record(source)

    def exhaust(self, source: str = ENGINE) -> None:
        """Record a proof that no better solution exists."""
        self._exhausted, self.bound = True, self.objective
        self._record(source)

    def announce(self) -> None:
        on_solution = self.options.get("on_solution")
        answer = on_solution and on_solution(self.result(final=False))
        if answer is True or answer is np.True_:
            self.stop(StopReason.CALLBACK)

    def note(self, point: HistoryPoint, source: str) -> None:
        """From any thread: put what is new in a point into the history and the log."""
        with self._noting:
            known, seconds = self._latest, self.clock.elapsed
            improved = point.objective is not None and self._is_less(point.objective, known.objective)
            raised = point.bound is not None and (known.bound is None or self._is_less(known.bound, point.bound))
            if not (improved or raised):
                return
            objective, bound = (point if improved else known).objective, (point if raised else known).bound
            self._latest = HistoryPoint(seconds, max(point.expansions, known.expansions), objective, bound)
            self._improved_at = seconds if improved else self._improved_at
            if improved or not self._history or seconds > (1 + _HISTORY_STEP) * self._history[-1].seconds:
                self._history.append(self._latest)
            shown = self._shown(self._latest)
            if (log := self.options.get("log")) is not None:
                log(shown, source)
            else:
                news = ("solution", shown.objective) if improved else ("bound", shown.bound)
                _logger.info("%s %s from %s after %.3f s", *news, source, seconds)

    def result(self, *, final: bool = True) -> ProblemResult:
        status, reason = Status.FEASIBLE, self.stop_reason or StopReason.TIME_LIMIT
        stats = replace(_total(list(self.stats.values())), seconds=self.clock.elapsed)
        last = self._shown(HistoryPoint(stats.seconds, stats.expanded, self.objective, self.bound))
        if self.solution is None:
            status = Status.UNKNOWN
        if self.proved and self.solution is None and self.cutoff is not None:
            reason, last = StopReason.CUTOFF, last._replace(bound=self.options["cutoff"])
        elif self.proved:
            status, reason = Status.INFEASIBLE if self.solution is None else Status.OPTIMAL, StopReason.COMPLETED
        # A search may have told of a solution that it was stopped too late to hand over.
        kept = (at for at in self._history if at.objective is None or not self._is_less(at.objective, self.objective))
        return ProblemResult(
            status=status,
            stop_reason=reason if final else None,
            objective=last.objective,
            bound=last.bound,
            steps=self.steps,
            stats=stats,
            history=[*map(self._shown, kept), *[last] * final],
            solution=self.solution,
            found_by=self._found_by,
            closed_by=self._closed_by,
            explanation=self.problem.explain(self.instance) if status == Status.INFEASIBLE else None,
        )

    def _is_less(self, cost: float, than: float | None) -> bool:
        """Whether it is better. None is worse than anything."""
        return than is None or self.sign * cost < self.sign * than

    def _record(self, source: str) -> None:
        self.note(HistoryPoint(0, self.expanded, self.objective, self.bound), source)
        if self.proved:
            self._closed_by = self._closed_by or source

    def _in_model_unit(self, cutoff: float | None) -> Any:
        """By way of its digits, since in floats 0.7 times 10 need not be 7."""
        if cutoff is None or self.sign * cutoff == math.inf:
            return None
        return cutoff if self._scale == 1 or abs(cutoff) == math.inf else Fraction(str(cutoff)) * self._scale

    def _shown(self, point: HistoryPoint) -> HistoryPoint:
        objective, bound = (cost if cost is None or self._scale == 1 else cost / self._scale for cost in point[2:])
        return point._replace(objective=objective, bound=bound)


def _total(parts: list[Stats]) -> Stats:
    if len(parts) <= 1:
        return parts[0] if parts else Stats()
    names = (each.name for each in fields(Stats) if each.name not in ("relaxation", "workers"))
    all_work = sum(worker.work for part in parts for worker in part.workers.values()) or 1
    workers: dict[str, Any] = {}
    for name, worker in (entry for part in parts for entry in part.workers.items()):
        if name in workers:
            counts = ("work", "solutions", "bounds")
            worker = replace(worker, **{each: getattr(worker, each) + getattr(workers[name], each) for each in counts})
        workers[name] = replace(worker, share=worker.work / all_work)
    sums = {name: sum(getattr(part, name) for part in parts) for name in names}
    return Stats(**sums, relaxation=parts[0].relaxation, workers=workers)
