"""Replays solutions on the caller's thread, without letting a slow replay hold up a stop."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import Any

from didpcp._lang.collector import collector_paused
from didpcp._lang.errors import DidpcpError, warn
from didpcp._lang.require.requirement import Enforced
from didpcp._lang.spec import Spec
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._meaning.requirements import as_declared, vetted
from didpcp._meaning.result import Result
from didpcp._solve.given import read_solution
from didpcp._solve.ledger import Ledger, Solution

_QUICK = 0.05
"""In seconds. A slower replay is done while the search runs, so that little is left to do when it is stopped."""
_PAUSE = 4
"""Such replays take no more than a fifth of the time."""
_LARGE = 32
"""From sets, arrays and solutions of this size on, packing the states pays for setting that up."""
_STRIDE = 32
"""How many steps go between two looks at the clock."""
_MANY_STEPS = 10_000
"""So many new steps would set off full collections, each of which holds up a stop and frees nothing."""


class _TooLate(Exception):
    pass


class Replays:
    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger = spec, ledger
        self.best: Solution | None = None
        """The best solution that has been replayed."""
        self._plain = Reference(spec)
        self._lock = threading.RLock()
        self._next = 2 * _QUICK
        self._tested: Solution | None = None

    def take(self, given: Result | Iterable[Any], source: str) -> bool:
        """Put a solution from outside on the ledger, if it is the best so far."""
        ledger = self._ledger
        with self._lock:
            try:
                if (choices := read_solution(*as_declared(self._spec, given))) is None:
                    return False
                solution = self._replay(choices, len(choices))
            except InvalidSolution as error:
                raise ValueError(f"{'the offer' if source == 'offer' else source} is no solution: {error}") from None
        if taken := ledger.take_solution(solution, source):
            self._keep(solution)
        return taken

    def work_ahead(self) -> None:
        solution = self._ledger.standing.solution
        if solution is not None and self._ledger.limits.seconds > self._next:
            self.complete(solution, only_if_best=True)

    def complete(self, solution: Solution, only_if_best: bool = False) -> bool:
        """Give a solution its steps. False if that would hold up a stop, and an earlier solution is at hand."""
        if solution.steps is None:
            moves = solution.moves if solution.moves is not None else solution.labels or []
            try:
                with self._lock:
                    replayed = self._replay(self._in_time(solution, moves, only_if_best), len(moves))
                found, claimed = replayed.objective, solution.objective
                if found != claimed and not (self._plain.float_costs and math.isclose(found, claimed, abs_tol=1e-9)):
                    raise InvalidSolution(f"it costs {found}, not {claimed}")
            except InvalidSolution as error:
                raise DidpcpError(f"a fault in didpcp: the search's solution fails its replay, as {error}") from None
            except _TooLate:
                return False
            solution.objective, solution.moves, solution.steps = found, replayed.moves, replayed.steps
            self._keep(solution)
        return True

    def warn_of_contradiction(self) -> None:
        """Hold the best solution against the CP view, once."""
        best, spec = self.best, self._spec
        if best is not None and best is not self._tested and (spec.constraints or spec.cp_blocks):
            from didpcp._meaning.contradictions import SECONDS, contradiction

            self._tested = best
            seconds = min(SECONDS, self._ledger.limits.seconds_to_answer)
            if (
                seconds > 0
                and (message := contradiction(spec, best.moves or (), best.steps or (), seconds)) is not None
            ):
                warn(message)

    def _keep(self, solution: Solution) -> None:
        if self.best is None or solution.key < self.best.key:
            self.best = solution

    def _in_time(self, solution: Solution, steps: Sequence[Any], only_if_best: bool) -> Iterator[Move]:
        ledger, limits = self._ledger, self._ledger.limits
        began, moves = limits.seconds, dict[int, Move]()
        for done, step in enumerate(steps):
            if done % _STRIDE == _STRIDE - 1:
                limits.check_clock()
                if limits.stop_reason is not None:
                    if only_if_best and solution is not ledger.standing.solution:
                        raise _TooLate
                    needed = (limits.seconds - began) / done * (len(steps) - done)
                    if self.best is not None and not ledger.standing.proved and needed > limits.seconds_to_answer:
                        raise _TooLate
            yield (
                step if solution.moves is not None else moves.get(step) or moves.setdefault(step, ledger.move_of(step))
            )

    def _replay(self, moves: Iterable[Move | list[Move]], count: int) -> Solution:
        limits = self._ledger.limits
        is_large = count >= _LARGE and any(variable.size >= _LARGE for variable in self._spec.variables)
        reference, began = self._packed if is_large else self._plain, limits.seconds
        if isinstance(self._spec, Enforced):
            moves = vetted(self._spec, moves, type(reference))
        with collector_paused() if count >= _MANY_STEPS else nullcontext():
            cost, steps, taken = reference.replay(moves)
        seconds = limits.seconds - began
        limits.keep_in_hand(max(0, seconds - _QUICK))
        self._next = limits.seconds + _PAUSE * seconds if seconds > _QUICK else math.inf
        return Solution(self._ledger.keys.key(cost), reference.objective(cost), moves=taken, steps=steps)

    @cached_property
    def _packed(self) -> Reference:
        from didpcp._meaning.replay import PackedReference

        return PackedReference(self._spec)
