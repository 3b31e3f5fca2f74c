"""One solve of a ready model: the best solution and bound so far, whichever search they came from."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from didpcp import DidpcpError, HistoryPoint, Result, Stats, Status, Step, StopReason
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution

ENGINE = "didpcp"
ENGINE_SOLVERS = ("cabs", "astar", "dfbb", "acps", "lnbs")
PROPAGATION_MODES = ("off", "once", "fixpoint", "siblings", "auto")


@dataclass(frozen=True)
class Options:
    """The keywords of ``Model.solve``. They are checked here too, since a run may end before it reaches the engine."""

    propagation: str = "auto"
    time_limit: float | None = None
    memory_limit: float | None = None
    expansion_limit: int | None = None
    gap_limit: float | None = None
    threads: int = 1
    seed: int = 0
    initial_solution: Any = None
    on_solution: Callable[[ProblemResult], object] | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.propagation not in PROPAGATION_MODES:
            raise ValueError(f"unknown propagation {self.propagation!r}; choose from {', '.join(PROPAGATION_MODES)}")
        for name in ("time_limit", "memory_limit", "expansion_limit", "gap_limit"):
            value: Any = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Real) and float(value) >= 0):
                raise ValueError(f"{name} must be a number that is not negative, but is {value!r}")
        if not isinstance(self.threads, numbers.Integral) or self.threads < 1:
            raise ValueError(f"threads must be a whole number of at least 1, but is {self.threads!r}")
        if not isinstance(self.seed, numbers.Integral):
            raise ValueError(f"seed must be a whole number, but is {self.seed!r}")


class Run:
    """Collects what the searches of one solve find, and says when to stop. Costs are in the model's unit."""

    def __init__(self, problem: Problem, instance: Any, options: Options) -> None:
        self.problem = problem
        self.instance = instance
        self.options = options
        self.clock = Clock(options.time_limit)
        self.solution: Solution | None = None
        self.objective: float | None = None
        self.bound: float | None = None
        self.infeasible = False
        self.stop_reason: StopReason | None = None
        self.stats = Stats()
        self._sign = 1 if problem.sense == "min" else -1
        self._steps: list[Step] = []
        self._history: list[HistoryPoint] = []
        self._found_by: str | None = None
        self._closed_by: str | None = None
        self._initial_steps = options.initial_solution

    @property
    def proved(self) -> bool:
        return self.infeasible or (self.objective is not None and self.objective == self.bound)

    def finished(self) -> bool:
        """Whether there is a proof, or a reason to stop without one."""
        if self.stop_reason is None:
            gap, options = Result(Status.UNKNOWN, None, self.objective, self.bound).gap, self.options
            if gap is not None and options.gap_limit is not None and gap <= options.gap_limit:
                self.stop_reason = StopReason.GAP_LIMIT
            elif self.clock.remaining == 0:
                self.stop_reason = StopReason.TIME_LIMIT
        return self.proved or self.stop_reason is not None

    def take_initial_solution(self) -> None:
        """Adopt an initial solution in the problem's terms. One given as steps is left for the engine."""
        given = self.options.initial_solution
        if isinstance(given, ProblemResult | Mapping):
            self._initial_steps = None
            solution = given.solution if isinstance(given, ProblemResult) else dict(given)
            if solution is not None:
                self.offer(solution, "initial_solution", announce=False)

    def offer(self, solution: Solution, source: str = ENGINE, *, announce: bool = True) -> bool:
        """Verify a solution, and keep it if it is the best so far."""
        objective = self.problem.verify(self.instance, solution)
        if self.objective is not None and self._sign * objective >= self._sign * self.objective:
            return False
        self.solution, self.objective, self._found_by, self._steps = solution, objective, source, []
        self._record(source)
        if announce:
            self._announce()
        return True

    def raise_bound(self, bound: float | None, source: str = ENGINE) -> None:
        """Take a bound that holds for every solution better than the best so far."""
        if bound is None:
            return
        if self.objective is not None and self._sign * bound > self._sign * self.objective:
            bound = self.objective
        if self.bound is None or self._sign * bound > self._sign * self.bound:
            self.bound = bound
            self._record(source)

    def exhaust(self, source: str = ENGINE) -> None:
        """Record a proof that no better solution exists."""
        if self.objective is None:
            self.infeasible, self.bound, self._closed_by = True, None, source
        else:
            self.raise_bound(self.objective, source)

    def search(
        self, formulation: Formulation, solver: str, seconds: float = math.inf, expansions: float = math.inf
    ) -> None:
        """Run the engine from the best solution so far, for a share of what is left of the limits."""
        if formulation.start is not None:
            self.offer(formulation.start)
        if self.finished() and self._initial_steps is None:
            return
        options = self.options
        initial, self._initial_steps = self._initial_steps, None
        if initial is None and self.solution is not None and formulation.encode is not None:
            initial = formulation.encode(self.solution)
        limit = math.inf if options.expansion_limit is None else options.expansion_limit
        expansions = min(expansions, max(0, limit - self.stats.expanded))
        to_the_end = seconds >= self.clock.remaining
        seconds = min(seconds, self.clock.remaining)
        stops_at_bound = self.bound is not None and self.bound != formulation.bound
        before, began, mark = self.stats, self.clock.elapsed, len(self._history)
        known = self._history[-1] if self._history else HistoryPoint(0, 0, None, None)

        def absorb(result: Result) -> bool:
            self.stats = _added(before, result.stats)
            improved = False
            if result.objective is not None:
                solution = formulation.decode(result.steps)
                verified = self.problem.verify(self.instance, solution)
                if self._is_worse(verified, result.objective):
                    raise DidpcpError(f"the model gives a solution the cost {result.objective}, but verify {verified}")
                improved = self.offer(solution, announce=False)
                if solution == self.solution and formulation.shows_steps and verified == result.objective:
                    self._steps = result.steps
            if result.bound is not None and self.objective is not None and self._is_worse(result.bound, self.objective):
                raise DidpcpError(f"the model claims the bound {result.bound}, yet a solution costs {self.objective}")
            self.raise_bound(result.bound)
            if improved:
                self._announce()
            return self.finished()

        result = formulation.model.solve(
            solver,
            propagation=options.propagation,
            time_limit=None if seconds == math.inf else seconds,
            memory_limit=options.memory_limit,
            expansion_limit=None if expansions == math.inf else int(expansions),
            gap_limit=options.gap_limit,
            threads=options.threads,
            seed=options.seed,
            initial_solution=initial,
            # Every solution passed to a callback is replayed in Python, so ask for them only where they matter.
            on_solution=absorb if options.on_solution is not None or stops_at_bound else None,
            progress=options.progress,
        )
        if result.stop_reason in (StopReason.INTERRUPTED, StopReason.MEMORY_LIMIT, StopReason.GAP_LIMIT):
            self.stop_reason = self.stop_reason or result.stop_reason
        if result.stop_reason == StopReason.TIME_LIMIT and to_the_end:
            self.stop_reason = self.stop_reason or result.stop_reason
        if before.expanded + result.stats.expanded >= limit:
            self.stop_reason = self.stop_reason or StopReason.EXPANSION_LIMIT
        absorb(result)
        if result.status == Status.INFEASIBLE:
            self.exhaust()
        self._merge_history(mark, known, result.history, began, before.expanded)

    def result(self, *, final: bool = True) -> ProblemResult:
        if self.proved:
            status = Status.INFEASIBLE if self.infeasible else Status.OPTIMAL
        else:
            status = Status.UNKNOWN if self.solution is None else Status.FEASIBLE
        stop_reason = StopReason.COMPLETED if self.proved else self.stop_reason or StopReason.TIME_LIMIT
        return ProblemResult(
            status=status,
            stop_reason=stop_reason if final else None,
            objective=self._in_file_unit(self.objective),
            bound=self._in_file_unit(self.bound),
            steps=self._steps,
            stats=replace(self.stats, seconds=self.clock.elapsed),
            history=[
                point._replace(objective=self._in_file_unit(point.objective), bound=self._in_file_unit(point.bound))
                for point in self._history
            ],
            solution=self.solution,
            found_by=self._found_by,
            closed_by=self._closed_by,
            explanation=self.problem.explain(self.instance) if self.infeasible else None,
        )

    def _is_worse(self, cost: float, than: float) -> bool:
        rounding = 1e-9 * abs(than) if isinstance(cost - than, float) else 0
        return self._sign * (cost - than) > rounding

    def _announce(self) -> None:
        answer = self.options.on_solution and self.options.on_solution(self.result(final=False))
        if answer is True or answer is np.True_:
            self.stop_reason = self.stop_reason or StopReason.CALLBACK

    def _record(self, source: str) -> None:
        self._history.append(HistoryPoint(self.clock.elapsed, self.stats.expanded, self.objective, self.bound))
        if self.proved:
            self._closed_by = self._closed_by or source

    def _merge_history(
        self, mark: int, known: HistoryPoint, points: list[HistoryPoint], began: float, expanded: int
    ) -> None:
        """Weave in the engine's history, which also has the bounds that rose between two solutions."""
        shifted = [p._replace(seconds=began + p.seconds, expansions=expanded + p.expansions) for p in points]
        merged = sorted(shifted + self._history[mark:], key=lambda point: point.seconds)
        del self._history[mark:]
        better, tighter = (min, max) if self._sign == 1 else (max, min)
        for point in merged:
            objective = better((x for x in (known.objective, point.objective) if x is not None), default=None)
            bound = tighter((x for x in (known.bound, point.bound) if x is not None), default=None)
            if (objective, bound) != (known.objective, known.bound):
                known = HistoryPoint(point.seconds, max(known.expansions, point.expansions), objective, bound)
                self._history.append(known)

    def _in_file_unit(self, cost: float | None) -> float | None:
        scale = self.problem.scale(self.instance)
        return cost if cost is None or scale == 1 else cost / scale


def _added(a: Stats, b: Stats) -> Stats:
    sums = {f.name: getattr(a, f.name) + getattr(b, f.name) for f in fields(Stats) if f.name != "relaxation"}
    return replace(Stats(**sums), stored=max(a.stored, b.stored), relaxation=b.relaxation or a.relaxation)
