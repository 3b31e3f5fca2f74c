"""From the ledger to a ``Result``. Every solution is replayed on the way in or out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from didpcp._lang.errors import DidpcpError
from didpcp._lang.spec import Spec
from didpcp._meaning.reference import InvalidSolution, Reference
from didpcp._meaning.result import HistoryPoint, Result, Stats, Status, Step, StopReason, WorkerStats
from didpcp._solve.given import read_solution
from didpcp._solve.ledger import Ledger, Solution, Standing

_QUICK_REPLAY = 0.05
"""In seconds. A slower replay is done while the search runs, so that little is left to do when it is stopped."""
_REPLAY_PAUSE = 4
"""Such replays take no more than a fifth of the time."""


class Reporter:
    def __init__(self, spec: Spec, ledger: Ledger) -> None:
        self._spec, self._ledger = spec, ledger
        self._replay_seconds: float | None = None
        self._next_replay = 2 * _QUICK_REPLAY

    def take(self, given: Result | Iterable[Any], source: str) -> bool:
        """Put a solution from outside on the ledger, if it is the best so far."""
        ledger, reference = self._ledger, Reference(self._spec)
        began = ledger.limits.seconds
        try:
            if (choices := read_solution(reference, given)) is None:
                return False
            cost, steps, moves = reference.replay(choices)
        except InvalidSolution as error:
            what = "the offer" if source == "offer" else source
            raise ValueError(f"{what} is no solution: {error}") from None
        self._note_replay(began)
        solution = Solution(ledger.keys.key(cost), reference.objective(cost), moves=moves, steps=steps)
        return ledger.take_solution(solution, source)

    def replay_ahead(self) -> None:
        solution = self._ledger.standing.solution
        if solution is not None and self._ledger.limits.seconds > self._next_replay:
            self._steps(solution)

    def final_result(self) -> Result:
        ledger = self._ledger
        standing, reason = ledger.standing, ledger.limits.stop_reason
        if standing.proved:
            reason = StopReason.CUTOFF if standing.solution is None and ledger.has_cutoff else StopReason.COMPLETED
        return self.result(standing, reason)

    def result(self, standing: Standing, reason: StopReason | None) -> Result:
        ledger, (solution, bound, proved) = self._ledger, standing
        history, objective, steps = list(ledger.history), None, []
        if solution is None:
            status = Status.INFEASIBLE if proved and not ledger.has_cutoff else Status.UNKNOWN
        else:
            steps, objective = list(self._steps(solution)), solution.objective
            status, bound = (Status.OPTIMAL, objective) if proved else (Status.FEASIBLE, bound)
        stats = self._stats(reason)
        if reason is not None:
            history.append(HistoryPoint(stats.seconds, stats.expanded, objective, bound))
        return Result(status, reason, objective, bound, steps, stats, history)

    def _stats(self, reason: StopReason | None) -> Stats:
        ledger = self._ledger
        accounts, counts = list(ledger.accounts.values()), Counter[str]()
        for account in accounts:
            counts.update(account.counts)
        total = sum(account.work for account in accounts)
        workers = {
            each.name: WorkerStats(
                each.work / total if total else 1 / len(accounts), each.work, each.solutions, each.bounds, each.note
            )
            for each in accounts
        }
        relaxation = workers["relaxation"].note if "relaxation" in workers else None
        if relaxation is None and self._spec.relaxation is not None:
            relaxation = "not started: the search was too short"
        seconds, compiling = ledger.limits.seconds, ledger.compile_seconds
        return Stats(**counts, relaxation=relaxation, seconds=seconds, compile_seconds=compiling, workers=workers)

    def _steps(self, solution: Solution) -> list[Step]:
        if solution.steps is None:
            ledger, reference = self._ledger, Reference(self._spec)
            began = ledger.limits.seconds
            try:
                moves = solution.moves if solution.moves is not None else map(ledger.move_of, solution.labels or ())
                cost, steps, _ = reference.replay(moves)
                objective = reference.objective(cost)
                close = reference.float_costs and math.isclose(objective, solution.objective, abs_tol=1e-9)
                if objective != solution.objective and not close:
                    raise InvalidSolution(f"it costs {objective}, not {solution.objective}")
            except InvalidSolution as error:
                raise DidpcpError(f"a fault in didpcp: the search's solution fails its replay, as {error}") from None
            solution.objective, solution.steps = objective, steps
            self._note_replay(began)
        return solution.steps

    def _note_replay(self, began: float) -> None:
        limits = self._ledger.limits
        seconds = limits.seconds - began
        if self._replay_seconds is None:
            self._replay_seconds = seconds
            limits.keep_in_hand(max(0, seconds - _QUICK_REPLAY))
        self._next_replay = limits.seconds + _REPLAY_PAUSE * seconds if seconds > _QUICK_REPLAY else math.inf
