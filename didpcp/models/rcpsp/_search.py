"""How the strong variant is solved: a quick schedule and bound, then the project and its mirror image in turn.

The search goes forward in time, so it does best when the bottleneck comes early. Which way round that is shows only
by trying.
"""

from __future__ import annotations

import copy
import random
from dataclasses import replace

from didpcp import Step
from didpcp.models._problem import Formulation, Solution
from didpcp.models._run import Run
from didpcp.models.rcpsp import _paper, _strong
from didpcp.models.rcpsp._analysis import analyse
from didpcp.models.rcpsp._heuristic import Scheduler
from didpcp.models.rcpsp._instance import Instance, explain, predecessors, tails, verify
from didpcp.models.rcpsp._measure import scarcest_measure

_SAMPLED_TASKS = 2_000
_TRIAL_TURNS = (10_000, 10_000, 60_000, 60_000)
_LONG_TURN = 1_000_000
_REPLAY_SECONDS_PER_PAIR = 5e-6
_HARMLESS_SECONDS = 0.1


def _expansions(turn: int) -> int:
    """Every turn starts afresh, so after the trials they grow steeply."""
    return _TRIAL_TURNS[turn] if turn < len(_TRIAL_TURNS) else _LONG_TURN * 10 ** ((turn - len(_TRIAL_TURNS)) // 2)


class TwoWaySearch:
    """Turns are counted in expansions, not in seconds, so that runs repeat."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._project: Instance = run.instance
        self._formulations: dict[bool, Formulation] = {}
        self._random = random.Random(int(run.options.seed))
        self._turn = 0
        self._leader = False
        """Whether the mirror image was the last to raise the bound or, failing that, to improve the schedule."""
        self._bound_rose = False
        self._backward = False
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

    def __call__(self, solver: str, seconds: float) -> None:
        run = self._run
        end = run.clock.elapsed + seconds
        while not run.finished() and run.clock.elapsed < end:
            if self._replay_seconds() > max(_HARMLESS_SECONDS, run.clock.remaining / 2):
                self._sample(1, noise=0.5)
                continue
            expanded = run.stats.expanded
            self._backward = not self._backward if self._turn % 2 else self._leader
            objective, bound = run.objective, run.bound
            formulation = self._with_bound(self._formulation(self._backward))
            turn = _expansions(self._turn)
            run.search(formulation, solver, max(0, end - run.clock.elapsed), turn)
            self._bound_rose |= run.bound != bound
            if run.bound != bound or (run.objective != objective and not self._bound_rose):
                self._leader = self._backward
            if run.stats.expanded - expanded < turn // 2:
                return  # The time ran out.
            self._turn += 1

    def _replay_seconds(self) -> float:
        """A turn begins by replaying the best schedule in Python, which no limit can cut short."""
        return _REPLAY_SECONDS_PER_PAIR * self._project.n**2

    def _sample(self, count: int, noise: float) -> None:
        for _ in range(count):
            if not self._run.finished():
                self._run.offer({"starts": self._scheduler.sample(self._random, noise)})

    def _with_bound(self, formulation: Formulation) -> Formulation:
        """A turn starts afresh, but need not prove again what the earlier ones have."""
        m, bound = copy.copy(formulation.model), int(self._run.bound or 0)
        m.add_dual_bound(_strong.number(m, bound, "known_bound"))
        return replace(formulation, model=m, bound=bound)

    def _formulation(self, backward: bool) -> Formulation:
        if backward not in self._formulations:
            self._formulations[backward] = self._formulate(backward)
        return self._formulations[backward]

    def _formulate(self, backward: bool) -> Formulation:
        project, analysis, measure = self._project, self._analysis, self._measure
        if backward:
            project = Instance(
                project.durations, project.demands, project.capacities, [*map(list, predecessors(project))]
            )
            analysis, measure = analysis.reversed(), measure.reversed()
        plain = _paper.formulation(project, _strong.model(project, analysis, measure))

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
