"""An implied resource that is as scarce as possible, found by linear programming.

Give each task a weight such that no set of tasks that can run together weighs more than a capacity. The makespan is
then at least the weighted work over the capacity. Near either end of the project only some tasks can run, and what
they cannot fill counts as work too. This is the dual of a preemptive relaxation, after Mingozzi et al.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from didpcp.models._problem import Clock
from didpcp.models.rcpsp._analysis import Analysis

_MAX_SETS = 250_000
_MAX_TASKS = 128
_MAX_RESOURCES = 16
"""These three keep the table of sets to some tens of megabytes. Leaving out tasks or resources is sound."""
_MAX_ROUNDS = 40
"""Every round gives a true measure, so the rounds may end before the LP is solved."""
_MAX_HORIZON = 2**40
_UNIT = 2**14
"""Weights are rounded to these parts of the capacity. Times the horizon, they fit in 64 bits."""
_SCARCE = 0.85
"""If the busiest resource needs less than this share of the bound, paths decide and the LP is not worth its time."""


class Measure(NamedTuple):
    weights: np.ndarray
    capacity: int
    early: list[tuple[int, int]]
    """Pairs (length, weight): that much of the capacity lies idle for that long from the start of the project."""
    late: list[tuple[int, int]]
    """Likewise up to its end."""

    def reversed(self) -> Measure:
        return self._replace(early=self.late, late=self.early)

    def bound(self, durations: np.ndarray) -> int:
        idle = sum(length * weight for length, weight in self.early + self.late)
        return -(-(int(self.weights @ durations) + idle) // self.capacity)


class _Sets:
    """Every set that can run together, among as many of the heaviest tasks as the limits allow.

    Set 0 is empty. The sets in ``spans[k]`` are those in ``parents[k]`` with ``tasks[k]`` added.
    """

    def __init__(self, analysis: Analysis, clock: Clock) -> None:
        p, (use, capacities) = analysis.durations, analysis.resources
        share = use / capacities[:, None]
        scarcity = share @ p
        kept = np.argsort(-scarcity, kind="stable")[:_MAX_RESOURCES]
        heaviness = scarcity**4 @ share * np.sqrt(p)
        ordered = analysis.precedes | analysis.precedes.T

        self.tasks: list[int] = []
        self.spans: list[slice] = []
        self.parents: list[np.ndarray] = []
        self.count = 1
        self._members = np.zeros((_MAX_TASKS // 64, _MAX_SETS), np.uint64)
        room = np.empty((len(kept), _MAX_SETS), np.min_scalar_type(int(capacities.max(initial=0))))
        room[:, 0] = capacities[kept]
        for k, task in enumerate(np.argsort(-heaviness, kind="stable")[: min(_MAX_TASKS, np.count_nonzero(heaviness))]):
            clock.check()
            demand = use[kept, task, None].astype(room.dtype)
            excluded = np.packbits(np.pad(ordered[task, self.tasks], (0, _MAX_TASKS - k)), bitorder="little").view(
                "<u8"
            )
            fits = (room[:, : self.count] >= demand).all(axis=0)
            parents = np.flatnonzero(fits & ~(self._members[:, : self.count] & excluded[:, None]).any(axis=0))
            span = slice(self.count, self.count + len(parents))
            if span.stop > _MAX_SETS:
                break
            room[:, span] = room[:, parents] - demand
            self._members[:, span] = self._members[:, parents]
            self._members[k // 64, span] |= np.uint64(1 << k % 64)
            self.tasks.append(int(task))
            self.spans.append(span)
            self.parents.append(parents)
            self.count = span.stop

    def fold(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each set, its members' values combined. ``values[k]`` belongs to ``tasks[k]``."""
        folded = np.zeros(self.count, values.dtype)
        for span, parents, value in zip(self.spans, self.parents, values, strict=True):
            folded[span] = combine(folded[parents], value)
        return folded

    def members(self, index: int) -> list[int]:
        bits = np.unpackbits(self._members[:, index].astype("<u8").view(np.uint8), bitorder="little")
        return np.flatnonzero(bits).tolist()


def no_measure(n: int) -> Measure:
    return Measure(np.zeros(n, np.int64), 1, [], [])


def scarcest_measure(analysis: Analysis, clock: Clock) -> Measure:
    """The project must be feasible. The capacity is worked out in integers, so the LP's accuracy does not matter."""
    p = analysis.durations
    paths_matter_more = analysis.busiest() < _SCARCE * analysis.bound(clock)
    if paths_matter_more or p.sum() > _MAX_HORIZON or not (sets := _Sets(analysis, clock)).tasks:
        return no_measure(len(p))
    from ortools.linear_solver import pywraplp

    # A set cannot run before its latest head, nor after its longest tail begins. Idle weight is fixed between those.
    heads, head_ranks = np.unique([0, *analysis.heads[sets.tasks]], return_inverse=True)
    tails, tail_ranks = np.unique([0, *analysis.tails[sets.tasks]], return_inverse=True)
    first_early, first_late = len(sets.tasks), len(sets.tasks) + len(heads)
    early_of = first_early + sets.fold(np.maximum, head_ranks[1:])
    late_of = first_late + sets.fold(np.maximum, tail_ranks[1:])
    lengths = np.concatenate([p[sets.tasks], np.diff(heads, append=heads[-1]), np.diff(tails, append=tails[-1])])

    lp = pywraplp.Solver.CreateSolver("GLOP")
    lp.SetSolverSpecificParametersAsString("use_dual_simplex: true use_preprocessing: false")
    variables: list[Any] = [lp.NumVar(0, 1 if length else 0, "") for length in lengths]
    lp.Maximize(lp.Sum([int(length) * variable for length, variable in zip(lengths, variables, strict=True)]))
    for k in range(first_early, len(variables) - 1):
        if k + 1 != first_late:
            lp.Add(variables[k] >= variables[k + 1])

    best = no_measure(len(p))
    for _ in range(_MAX_ROUNDS):
        clock.check()
        if lp.Solve() != lp.OPTIMAL:
            break
        x = np.rint(np.clip([variable.solution_value() for variable in variables], 0, 1) * _UNIT).astype(np.int64)
        for idle in x[first_early:first_late], x[first_late:]:
            idle[:] = np.minimum.accumulate(idle)
            idle[-1] = 0
        loads = sets.fold(np.add, x[:first_early]) + x[early_of] + x[late_of]
        weights = np.zeros_like(p)
        weights[sets.tasks] = x[:first_early]
        early, late = _steps(heads, x[first_early:first_late]), _steps(tails, x[first_late:])
        measure = Measure(weights, max(1, int(loads.max())), early, late)
        best = max(measure, best, key=lambda candidate: candidate.bound(p))
        heaviest = [0, *(span.start + loads[span].argmax() for span in sets.spans)]
        overloaded = [index for index in heaviest if loads[index] > 1.0005 * _UNIT]
        if not overloaded:
            break
        for index in overloaded:
            row = lp.Constraint(-1, 1)
            for k in *sets.members(index), early_of[index], late_of[index]:
                row.SetCoefficient(variables[k], 1)
    return best


def _steps(times: np.ndarray, idle: np.ndarray) -> list[tuple[int, int]]:
    return [(int(time), int(drop)) for time, drop in zip(times[1:], -np.diff(idle), strict=True) if drop]
