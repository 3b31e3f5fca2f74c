"""What a solve has established so far. Its workers write here, and the caller's thread reads at any moment."""

from __future__ import annotations

import math
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from didpcp._lang.spec import Spec
from didpcp._meaning.keys import INFINITE, NO_BOUND, Keys
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.result import HistoryPoint, Step, StopReason, relative_gap
from didpcp._solve.limits import Limits, Stop
from didpcp._solve.options import Options

if TYPE_CHECKING:
    from logging import Logger

    from didpcp._ext.guide import Guide

_HISTORY_STEP = 0.01
"""A bound that keeps moving is recorded after each such share of the time so far."""


@dataclass(eq=False)
class Solution:
    """It has its labels if a worker found it, and its moves if it was handed in."""

    key: int
    objective: float
    labels: list[int] | None = None
    moves: list[Move] | None = None
    steps: list[Step] | None = None
    """Once it has been replayed."""


class Standing(NamedTuple):
    solution: Solution | None = None
    bound: float | None = None
    proved: bool = False
    """There is no better solution; without one, none that beats the cutoff."""

    @property
    def objective(self) -> float | None:
        return None if self.solution is None else self.solution.objective


@dataclass(eq=False)
class Account:
    """What one worker has done and given."""

    name: str
    work: int = 0
    solutions: int = 0
    bounds: int = 0
    bounded: bool = False
    """Whether it has raised the bound in this turn. How often it does so within one depends on the clock."""
    note: str | None = None
    counts: dict[str, int] = field(default_factory=dict)
    """Its part of the counts in ``Stats``."""


class _Turn(threading.local):
    account: Account | None = None


class Ledger:
    """Costs are keys here: less is better. Only solutions below ``cap`` are wanted, and none is below ``bound``."""

    label_of: Callable[[Move], int]
    move_of: Callable[[int], Move]
    """These two are there once the model is compiled."""

    def __init__(self, spec: Spec, options: Options) -> None:
        self.options, self.audit = options, options._audit
        self.reference, self.keys = Reference(spec), Keys(spec)
        self.limits = Limits(options)
        self.checkpoint = self.limits.checkpoint
        self.cap = INFINITE if options.cutoff is None else self.ceiling_key(options.cutoff)
        self.has_cutoff = self.cap < INFINITE
        self.bound = NO_BOUND
        self.standing = Standing()
        self.guide: Guide | None = None
        """Bounds on single steps, for the searches to use."""
        self.accounts: dict[str, Account] = {}
        self.turn = _Turn()
        """Whose turn it is on this thread, and so who gets the credit."""
        self.history: list[HistoryPoint] = []
        self.unreported: deque[Standing] | None = None
        """The better solutions that the caller has yet to see, if it wants them."""
        self.error: BaseException | None = None
        self.logger: Logger | None = None
        self._lock = self.limits.lock
        self._compiled_seconds = 0.0
        self._compiling: dict[object, float] = {}

    @property
    def labels(self) -> list[int] | None:
        """The steps of the best solution. It is the same list until there is a better one."""
        solution = self.standing.solution
        return None if solution is None else self.labels_of(solution)

    def labels_of(self, solution: Solution) -> list[int]:
        if solution.labels is None:
            solution.labels = list(map(self.label_of, solution.moves or ()))
        return solution.labels

    def ceiling_key(self, cost: float) -> int:
        """The key of the best cost that a solution can have and that is no better than this number."""
        signed = self.keys.sign * cost
        if signed == math.inf:
            return INFINITE
        if self.keys.kind == "float":
            return self.keys.key(float(cost) if abs(cost) < 2**1000 else math.inf if cost > 0 else -math.inf)
        return NO_BOUND if signed == -math.inf else self.keys.key(self.keys.sign * math.ceil(signed))

    def offer(self, cost: int, labels: list[int]) -> bool:
        """For workers: take a solution if it is the best so far. The caller sees it before this worker goes on."""
        if cost >= self.cap:
            return False
        taken = self.take_solution(Solution(cost, self.reference.objective(self.keys.cost(cost)), labels))
        if self.unreported:
            self.limits.wait_until(lambda: not self.unreported or self.limits.stop_reason is not None)
        self.checkpoint()
        return taken

    def raise_bound(self, bound: int) -> None:
        """For workers: claim that no solution below the cap is below this."""
        if bound > self.bound:
            self.take_bound(bound)
            self.checkpoint()

    def take_solution(self, solution: Solution, source: str | None = None) -> bool:
        """Without a source, it comes from the search itself, and is reported to the caller."""
        with self._lock:
            if solution.key >= self.cap or self.standing.proved:
                return False
            self.cap = solution.key
            self.limits.note_solution()
            if source is None and (account := self.turn.account) is not None:
                account.solutions += 1
            self._publish(solution, source, reported=source is None)
        return True

    def take_bound(self, bound: int, source: str | None = None) -> None:
        with self._lock:
            if bound <= self.bound or self.standing.proved:
                return
            if self.audit is not None:
                self.audit.require(bound <= self.audit.optimum, self.cap, f"a bound from {self._name(source)}")
            self.bound = bound
            if source is None and (account := self.turn.account) is not None:
                account.bounds += not account.bounded
                account.bounded = True
            self._publish(self.standing.solution, source, reported=False)

    def check_gap(self) -> None:
        solution, bound, _ = self.standing
        if (limit := self.options.gap_limit) is not None and solution is not None:
            gap = relative_gap(solution.objective, bound)
            if gap is not None and gap <= limit:
                self.limits.stop(StopReason.GAP_LIMIT)

    def guard(self, work: Callable[[], None]) -> None:
        """Do a thread's work. Whatever it raises ends the search."""
        try:
            work()
        except BaseException as error:
            if not isinstance(error, Stop | MemoryError | KeyboardInterrupt):
                self.error = self.error or error
            self.limits.end(StopReason.MEMORY_LIMIT if isinstance(error, MemoryError) else StopReason.INTERRUPTED)
            # The frames hold the search's memory.
            traceback.clear_frames(error.__traceback__)

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Counts the time inside as ``stats.compile_seconds``."""
        self._compiling[mark := object()] = self.limits.seconds
        try:
            yield
        finally:
            self._compiled_seconds += self.limits.seconds - self._compiling.pop(mark)

    @property
    def compile_seconds(self) -> float:
        return self._compiled_seconds + sum([self.limits.seconds - began for began in list(self._compiling.values())])

    def _name(self, source: str | None) -> str:
        return source or ("the model" if self.turn.account is None else self.turn.account.name)

    def _publish(self, solution: Solution | None, source: str | None, reported: bool) -> None:
        before, proved = self.standing, self.bound >= self.cap
        bound: float | None = None
        if proved:
            bound = solution.objective if solution is not None else self.options.cutoff if self.has_cutoff else None
        elif self.bound > NO_BOUND and math.isfinite(cost := self.keys.cost(self.bound)):
            bound = cost
        self.standing = Standing(solution, bound, proved)
        point = HistoryPoint(self.limits.seconds, self.limits.expanded, self.standing.objective, bound)
        self._record(point)
        listens = self.options.log is not None or self.logger is not None
        if listens and (solution is not before.solution or bound != before.bound):
            self._log(point, self._name(source), solution is not before.solution)
        if reported and self.unreported is not None:
            self.unreported.append(self.standing)
            self.limits.wakes.put(None)
        if proved:
            self.limits.end(StopReason.COMPLETED)
        else:
            self.check_gap()

    def _record(self, point: HistoryPoint) -> None:
        recent = self.history[-2:]
        alike = len(recent) == 2 and recent[0].objective == recent[1].objective == point.objective
        if alike and point.seconds - recent[0].seconds < _HISTORY_STEP * point.seconds:
            self.history[-1] = point
        else:
            self.history.append(point)

    def _log(self, point: HistoryPoint, source: str, is_solution: bool) -> None:
        if self.options.log is not None:
            self.options.log(point, source)
        elif self.logger is not None and (is_solution or point.bound is not None):
            news = ("solution", point.objective) if is_solution else ("bound", point.bound)
            self.logger.info("%s %s from %s after %.3f s", *news, source, point.seconds)
