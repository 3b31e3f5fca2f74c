"""How the strong variant is solved: a quick schedule and bound, then the project and its mirror image in turn.

The search goes forward in time, so it does best when the bottleneck comes early. Which way round that is shows only
by trying.
"""

from __future__ import annotations

import math
import random

from didpcp import Step
from didpcp.models._engine import EngineSearch
from didpcp.models._problem import Formulation, Solution
from didpcp.models._run import Run
from didpcp.models.rcpsp import _paper, _strong
from didpcp.models.rcpsp._analysis import analyse
from didpcp.models.rcpsp._heuristic import Scheduler
from didpcp.models.rcpsp._instance import Instance, explain, predecessors, tails, verify
from didpcp.models.rcpsp._measure import scarcest_measure

_SAMPLED_TASKS = 2_000
"""Random schedules are drawn until they have placed this many tasks, which takes some tens of milliseconds."""
_FIRST_TURN, _LONGEST_TURN = 5_000, 40_000
"""In expansions, so the mirror image's share of the time follows the share that the forward beam earns."""
_SEVERAL_WORKERS = ("auto", "learn")
_LEADERS_SHARE = 3
"""The direction that last made progress gets this many times the other's turn."""


class TwoWaySearch:
    """Turns are counted in expansions, not in seconds, so that runs repeat."""

    def __init__(self, run: Run, solver: str) -> None:
        self._run, self._solver = run, solver
        self._project: Instance = run.instance
        self._searches: dict[bool, EngineSearch] = {}
        """By whether they search the mirror image."""
        self._random = random.Random(run.seed)
        self._turn = 0
        self._leader = False
        """Whether the mirror image was the last to raise the bound or, failing that, to improve the schedule."""
        self._bound_rose = False
        if run.finished():
            return
        if explain(self._project) is not None:
            run.exhaust()
            return
        self._scheduler = Scheduler(self._project, run.clock)
        run.raise_bound(max(tails(self._project), default=0))
        self._sample(1, noise=0)
        if not run.finished():
            self._analysis = analyse(self._project, run.clock)
            run.raise_bound(self._analysis.bound(run.clock))
            self._sample(min(self._project.n, _SAMPLED_TASKS // self._project.n), noise=1)
        if not run.finished():
            self._measure = scarcest_measure(self._analysis, run.clock)
            run.raise_bound(self._measure.bound(self._analysis.durations))

    def advance(self, seconds: float = math.inf) -> None:
        run = self._run
        end = run.clock.elapsed + seconds
        while not run.finished() and run.clock.elapsed < end:
            backward = bool(self._turn % 2)
            if backward not in self._searches:
                # Only the beam cares which way time runs. A second learning worker would repeat the first one's proof.
                solver = "cabs" if backward and self._solver in _SEVERAL_WORKERS else self._solver
                self._searches[backward] = EngineSearch(run, self._formulate(backward), solver)
            objective, bound = run.objective, run.bound
            turn = min(_FIRST_TURN * 2 ** (self._turn // 2), _LONGEST_TURN)
            if self._turn >= 2 and backward != self._leader:
                turn //= _LEADERS_SHARE
            self._searches[backward].advance(end - run.clock.elapsed, turn)
            self._bound_rose |= run.bound != bound
            if run.bound != bound or (run.objective != objective and not self._bound_rose):
                self._leader = backward
            self._turn += 1

    def close(self) -> None:
        for search in self._searches.values():
            search.close()

    def _sample(self, count: int, noise: float) -> None:
        for _ in range(count):
            if not self._run.finished():
                self._run.offer({"starts": self._scheduler.sample(self._random, noise)})

    def _formulate(self, backward: bool) -> Formulation:
        project, analysis, measure = self._project, self._analysis, self._measure
        if backward:
            project = Instance(
                project.durations, project.demands, project.capacities, [*map(list, predecessors(project))]
            )
            analysis, measure = analysis.reversed(), measure.reversed()
        plain = _paper.formulation(project, _strong.model(project, analysis, measure, self._run.clock))

        def turned(solution: Solution) -> Solution:
            ends = [start + p for start, p in zip(solution["starts"], project.durations, strict=True)]
            makespan = max(ends)
            return {"starts": [makespan - end for end in ends]} if backward else solution

        def decode(steps: list[Step]) -> Solution:
            found = turned(plain.decode(steps))
            justified = {"starts": self._scheduler.justified(found["starts"])}
            return justified if backward or verify(project, justified) < verify(project, found) else found

        def encode(solution: Solution) -> list[tuple[str, int]]:
            return [("schedule", i) for i in _paper.task_order(project, turned(solution)["starts"])]

        return Formulation(plain.model, decode, encode, shows_steps=not backward)
