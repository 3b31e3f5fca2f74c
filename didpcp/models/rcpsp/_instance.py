"""The project, how to draw one at random, and what makes a schedule valid."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from didpcp import InstanceError
from didpcp.models._checks import (
    MAX_TOTAL,
    check_parameter,
    check_size,
    item_error,
    rows_of,
    sequence,
    set_fields,
    wholes,
)
from didpcp.models._frames import by_label, is_frame, is_missing
from didpcp.models._problem import Solution, SolutionError, aligned, solution_entry

if TYPE_CHECKING:
    import networkx as nx

MAX_TASKS = 2_000
MAX_RESOURCES = 100


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """Tasks that share renewable resources. All numbers are whole and not negative.

    Tasks may come in any order, and dummy tasks are optional. Messages number tasks and resources from 1, as files do.

    Parameters
    ----------
    durations
        A task runs over [start, start + duration), so one of duration zero uses nothing.
    demands
        ``demands[i][r]`` is what task i uses of resource r while it runs.
    capacities
        What there is of each resource.
    successors
        ``successors[i]`` are the positions, from 0, of the tasks that cannot start until i has finished.
    """

    durations: tuple[int, ...]
    demands: tuple[tuple[int, ...], ...]
    capacities: tuple[int, ...]
    successors: tuple[tuple[int, ...], ...]
    _order: tuple[int, ...] = field(init=False, compare=False)
    """The tasks in an order that respects the precedences."""

    def __init__(
        self,
        durations: Sequence[int],
        demands: Sequence[Sequence[int]],
        capacities: Sequence[int],
        successors: Sequence[Sequence[int]],
    ) -> None:
        durations, demands, successors = by_label(durations=durations, demands=demands, successors=successors)
        if is_frame(demands):
            demands, capacities = by_label(
                demands=demands, capacities=capacities, along_columns=("demands", "capacities")
            )
        set_fields(self, durations=wholes(durations, "durations"), capacities=wholes(capacities, "capacities"))
        n, resources = self.n, len(self.capacities)
        check_size(n, MAX_TASKS, "tasks")
        check_size(resources, MAX_RESOURCES, "resources")
        lists = (_listed(row, f"successors[{i}]") for i, row in enumerate(rows_of(successors, "successors", n)))
        set_fields(
            self,
            demands=tuple(
                wholes(row, f"demands[{i}]", resources) for i, row in enumerate(rows_of(demands, "demands", n))
            ),
            successors=tuple(
                tuple(sorted(set(wholes(row, f"successors[{i}]", high=n - 1)))) for i, row in enumerate(lists)
            ),
        )
        largest = max((1, *self.capacities, *(max(row, default=0) for row in self.demands)))
        if sum(self.durations) * largest > MAX_TOTAL:
            raise InstanceError("the work could pass the limit of 2**60; use a coarser unit of time or of resource")
        set_fields(self, _order=_topological_order(self))

    @property
    def n(self) -> int:
        """The number of tasks, dummy tasks included."""
        return len(self.durations)

    @cached_property
    def _demands(self) -> np.ndarray:
        return np.array(self.demands, np.int64).reshape(self.n, len(self.capacities))

    def __repr__(self) -> str:
        return f"<RCPSP instance: {self.n} tasks, {len(self.capacities)} resources>"


def _listed(tasks: Any, what: str) -> list[Any]:
    """In a DataFrame, empty cells fill up the shorter lists."""
    if is_missing(tasks):
        return []
    return [j for j in (tasks if isinstance(tasks, set | frozenset) else sequence(tasks, what)) if not is_missing(j)]


def precedences(instance: Instance) -> list[tuple[int, int]]:
    return [(i, j) for i, after in enumerate(instance.successors) for j in after]


def precedence_graph(instance: Instance) -> nx.DiGraph[int]:
    import networkx as nx

    graph: nx.DiGraph[int] = nx.empty_graph(instance.n, nx.DiGraph)
    graph.add_edges_from(precedences(instance))
    return graph


def _topological_order(instance: Instance) -> tuple[int, ...]:
    import networkx as nx

    graph = precedence_graph(instance)
    try:
        return tuple(nx.topological_sort(graph))
    except nx.NetworkXUnfeasible:
        parts = (graph.subgraph(part) for part in nx.strongly_connected_components(graph))
        tangle = next(part for part in parts if part.number_of_edges())
        cycle = [edge[0] for edge in nx.find_cycle(tangle, min(tangle))]
        listed = " -> ".join(str(task + 1) for task in [*cycle, cycle[0]])
        raise item_error(cycle[0], f"the precedences form a cycle of tasks {listed}") from None


def predecessors(instance: Instance) -> list[set[int]]:
    before: list[set[int]] = [set() for _ in range(instance.n)]
    for i, j in precedences(instance):
        before[j].add(i)
    return before


def tails(instance: Instance) -> list[int]:
    """The length of the critical path from each task's start to the end of the project."""
    tail = [0] * instance.n
    for i in reversed(instance._order):
        tail[i] = instance.durations[i] + max((tail[j] for j in instance.successors[i]), default=0)
    return tail


def generate(
    n: int = 30, *, resources: int = 4, density: float = 1.5, factor: float = 0.5, strength: float = 0.3, seed: int = 0
) -> Instance:
    """A random project with a dummy source and sink. Durations and demands run from 1 to 10.

    The generator is our own; its knobs follow those of PSPLIB.

    Parameters
    ----------
    n
        The number of tasks, without the two dummies.
    resources
        The number of resources.
    density
        The mean number of predecessors drawn for a task.
    factor
        The chance that a task uses a resource.
    strength
        At 0 a capacity is the largest single demand; at 1 it lets every task start as early as its predecessors do.
    seed
        The same seed gives the same instance.
    """
    check_parameter("n", n, 0, MAX_TASKS - 2, integer=True)
    check_parameter("resources", resources, 0, MAX_RESOURCES, integer=True)
    check_parameter("density", density, 0, 100)
    check_parameter("factor", factor, 0, 1)
    check_parameter("strength", strength, 0, 1)
    rng = random.Random(int(seed))
    durations = [0, *(rng.randint(1, 10) for _ in range(n)), 0]
    demands = [[rng.randint(1, 10) if p and rng.random() < factor else 0 for _ in range(resources)] for p in durations]
    successors: list[list[int]] = [[] for _ in durations]
    starts = [0] * (n + 2)
    for j in range(1, n + 1):
        count = min(j - 1, int(density + rng.random()))
        for i in rng.sample(range(1, j), count) or [0]:
            successors[i].append(j)
            starts[j] = max(starts[j], starts[i] + durations[i])
    for after in successors[:-1]:
        after += [] if after else [n + 1]
    capacities = []
    for use in zip(*demands, strict=True):
        peak = max(
            sum(u for u, s, p in zip(use, starts, durations, strict=True) if s <= t < s + p) for t in set(starts)
        )
        capacities.append(max(use) + round(strength * (peak - max(use))))
    return Instance(durations, demands, capacities, successors)


def verify(instance: Instance, solution: Solution) -> int:
    """The makespan of ``{"starts": [...]}``. A schedule that breaks a rule raises ``SolutionError``."""
    starts = solution_entry(solution, "starts", instance.n)
    ends = [start + duration for start, duration in zip(starts, instance.durations, strict=True)]
    for i, j in precedences(instance):
        if ends[i] > starts[j]:
            raise SolutionError(f"task {j + 1} starts at {starts[j]}, before task {i + 1} finishes at {ends[i]}")
    # At equal times, tasks leave before others arrive.
    real = [i for i in range(instance.n) if instance.durations[i]]
    events = sorted([(starts[i], 1, i) for i in real] + [(ends[i], -1, i) for i in real])
    signs, tasks = (np.array([event[k] for event in events], np.int64) for k in (1, 2))
    loads = np.cumsum(signs[:, None] * instance._demands[tasks], axis=0)
    if len(excess := np.argwhere((loads > instance.capacities).T)):
        r, k = excess[0]
        (time, _, i), capacity = events[k], instance.capacities[r]
        raise SolutionError(f"at time {time}, task {i + 1} takes resource {r + 1} past its capacity of {capacity}")
    return max(ends, default=0)


def explain(instance: Instance) -> str | None:
    """The only way for a project to be infeasible: one task needs more than there is."""
    for i, r in np.argwhere(instance._demands > instance.capacities):
        if instance.durations[i]:
            amount, capacity = instance.demands[i][r], instance.capacities[r]
            return f"task {i + 1} needs {amount} of resource {r + 1}, whose capacity is {capacity}"
    return None


def describe(instance: Instance, solution: Solution) -> list[str]:
    rows = [(i + 1, start, start + instance.durations[i]) for i, start in enumerate(solution["starts"])]
    return aligned([("task", "start", "finish"), *sorted(rows, key=lambda row: row[1:])])
