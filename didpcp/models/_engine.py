"""Ties the ``Search`` of one formulation to a run, in both directions."""

from __future__ import annotations

import math
from typing import Any

from didpcp import DidpcpError, HistoryPoint, Result, Status, StopReason
from didpcp.models._problem import Formulation, Solution
from didpcp.models._run import Run

_PASSED_ON = ("propagation", "memory_limit", "gap_limit", "threads", "seed", "progress")
"""The other options span all the searches of a run, which sees to them."""
_ENDS_THE_RUN = (StopReason.INTERRUPTED, StopReason.MEMORY_LIMIT, StopReason.GAP_LIMIT)


class EngineSearch:
    def __init__(self, run: Run, formulation: Formulation, solver: Any, initial_steps: Any = None) -> None:
        self._run, self._formulation = run, formulation
        self._shared: Solution | None = None
        """The run's latest solution that this search knows of."""
        self._absorbed: float | None = None
        self._expanded_elsewhere = run.expanded
        self._has_initial_steps = initial_steps is not None
        if formulation.start is not None:
            run.offer(formulation.start)
        self._search = formulation.model.search(
            solver,
            **{name: run.options[name] for name in _PASSED_ON if name in run.options},
            cutoff=run.cutoff,
            initial_solution=initial_steps,
            # Every solution passed to a callback is replayed in Python, so ask for them only where they matter.
            on_solution=None if run.options.get("on_solution") is None else self._absorb,
            log=self._note,
        )

    def advance(self, seconds: float = math.inf, expansions: float = math.inf) -> None:
        """Go on from the run's best solution and bound, for at most that much of what is left of its limits."""
        run = self._run
        end, last = run.clock.elapsed + seconds, run.expanded + min(expansions, run.expansions_left)
        while not run.finished() or self._has_initial_steps:
            self._has_initial_steps = False
            self._catch_up()
            turn, remaining = max(0, end - run.clock.elapsed), run.clock.remaining
            seconds = min(turn, remaining, run.seconds_until_stalled)
            result = self._search.run(seconds, None if last == math.inf else int(last - run.expanded))
            timed_out = result.stop_reason == StopReason.TIME_LIMIT
            if result.stop_reason in _ENDS_THE_RUN or (timed_out and seconds == remaining):
                run.stop(result.stop_reason)
            self._absorb(result)
            if run.expansions_left < 1:
                run.stop(StopReason.EXPANSION_LIMIT)
            if not timed_out or seconds == turn:
                return

    def close(self) -> None:
        self._search.close()

    def _catch_up(self) -> None:
        run, encode = self._run, self._formulation.encode
        if run.solution is not None and run.solution is not self._shared and encode is not None:
            self._shared = run.solution
            if (steps := encode(run.solution)) is not None:
                self._search.offer(steps)
        if run.bound is not None:
            self._search.offer_bound(run.bound)
        self._expanded_elsewhere = run.expanded - (run.stats[self].expanded if self in run.stats else 0)

    def _note(self, point: HistoryPoint, source: str) -> None:
        bound = None if point.bound == self._run.cutoff else point.bound
        self._run.note(point._replace(expansions=self._expanded_elsewhere + point.expansions, bound=bound), source)

    def _absorb(self, result: Result) -> bool:
        run = self._run
        run.stats[self] = result.stats
        improved = result.objective is not None and result.objective != self._absorbed and self._take(result)
        if result.status == Status.INFEASIBLE or result.stop_reason == StopReason.CUTOFF:
            run.exhaust()
        elif result.bound is not None and run.objective is not None and self._is_worse(result.bound, run.objective):
            raise DidpcpError(f"the model claims the bound {result.bound}, yet a solution costs {run.objective}")
        else:
            run.raise_bound(result.bound)
        if improved:
            run.announce()
        return run.finished()

    def _take(self, result: Result) -> bool:
        run, formulation = self._run, self._formulation
        assert result.objective is not None
        self._absorbed, solution = result.objective, formulation.decode(result.steps)
        verified = run.problem.verify(run.instance, solution)
        if self._is_worse(verified, result.objective):
            raise DidpcpError(f"the model gives a solution the cost {result.objective}, but verify {verified}")
        improved = run.offer(solution, announce=False)
        if solution == run.solution and verified == result.objective:
            self._shared = run.solution
            run.steps = result.steps if formulation.shows_steps else run.steps
        return improved

    def _is_worse(self, cost: float, than: float) -> bool:
        rounding = 1e-9 * abs(than) if isinstance(cost - than, float) else 0
        return self._run.sign * (cost - than) > rounding
