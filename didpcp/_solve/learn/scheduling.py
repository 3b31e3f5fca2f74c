"""The root's machines and resources, as the learning search takes them."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Sequence
from itertools import combinations, islice

from didpcp._ext.learn.cumulative import TimeTable, field_width
from didpcp._ext.learn.disjunctive import EdgeFinder
from didpcp._solve.learn.arithmetic import LIMIT, Arithmetic, view_of

_MOST_ORDERS = 100_000
"""Each takes a few microseconds to set up. Past this many, a machine is a resource of capacity one."""
_MOST_FOR_EDGE_FINDING = 200
"""Its time grows with the square of the tasks."""
_CLASHES_PER_TASK = 50
"""More would make each change of a bound slow."""
_WORD = 64

_Task = tuple[int, int]
"""The variable of its start, and its duration."""


class Scheduling:
    """Tasks are given by active variables. Each method says whether it stated all of its constraint."""

    def __init__(self, base: Arithmetic, checkpoint: Callable[[], None]) -> None:
        self._base, self._checkpoint = base, checkpoint
        self._gaps: dict[tuple[int, int], tuple[int, int]] = {}
        """For two starts that differ: by how much at least, if the first is earlier and if it is later."""
        self._resources: list[tuple[dict[int, tuple[int, int]], int]] = []
        """Those of constant amounts: the duration and demand by start, and the capacity."""

    def machine(self, starts: Sequence[int], durations: Sequence[int]) -> bool:
        base = self._base
        tasks = list(self._sure_tasks(starts, durations).values())
        is_ordered = self._has_room_for(tasks)
        for (first, forward), (second, backward) in combinations(tasks if is_ordered else (), 2):
            self._separate(first, second, forward, backward)
        self._find_edges(tasks)
        if is_ordered and all(map(base.is_fixed, durations)):
            return all(map(base.is_narrow, starts))
        one = base.new_variable(1, 1)
        return self.resource(starts, durations, [one] * len(starts), one)

    def implied_machine(self, starts: Sequence[int], durations: Sequence[int]) -> None:
        """One that the other constraints already enforce."""
        self._find_edges(list(self._sure_tasks(starts, durations).values()))

    def setups(self, starts: Sequence[int], durations: Sequence[int], gaps: list[list[int]]) -> bool:
        tasks = self._sure_tasks(starts, durations)
        if not self._has_room_for(list(tasks.values())):
            return False
        for (i, (first, forward)), (j, (second, backward)) in combinations(tasks.items(), 2):
            self._separate(first, second, min(forward + gaps[i][j], LIMIT), min(backward + gaps[j][i], LIMIT))
        return all(map(self._base.is_fixed, durations)) and all(map(self._base.is_narrow, starts))

    def resource(self, starts: Sequence[int], durations: Sequence[int], demands: Sequence[int], capacity: int) -> bool:
        base, domains = self._base, self._base.domains
        if domains[capacity][1] > LIMIT:
            return False
        given = [
            task for task in zip(starts, durations, demands, strict=True) if min(domains[x][1] for x in task[1:]) > 0
        ]
        tasks = [task for task in given if base.is_narrow(task[0])]
        amounts = {start: (min(domains[p][0], LIMIT), domains[demand][0]) for start, p, demand in tasks}
        if len(amounts) == len(tasks) and all(base.is_fixed(x) for _, *pair in tasks for x in (*pair, capacity)):
            self._resources.append((amounts, max(0, domains[capacity][1])))
        else:
            start_views, duration_views, demand_views = ([view_of(x) for x in row] for row in zip(*tasks, strict=True))
            base.propagators.append(TimeTable(start_views, duration_views, [demand_views], [view_of(capacity)], True))
        return len(tasks) == len(given)

    def finish(self) -> list[tuple[int, int, int, int]]:
        """Adds the time-tables, and returns the orders that are still open."""
        self._merge_resources()
        for amounts, capacity in self._resources:
            self._separate_clashes(amounts, capacity)
        domains, follows = self._base.domains, _chains(self._base.edges)
        orders = []
        for (first, second), (forward, backward) in self._gaps.items():
            if domains[first][1] + forward <= domains[second][0] or domains[second][1] + backward <= domains[first][0]:
                continue
            if not (follows(first, second, forward) or follows(second, first, backward)):
                orders.append((view_of(first), view_of(second), forward, backward))
        return orders

    def _sure_tasks(self, starts: Sequence[int], durations: Sequence[int]) -> dict[int, _Task]:
        """By position: those that are sure to take time, at their shortest."""
        self._checkpoint()
        lengths = (min(self._base.domains[duration][0], LIMIT) for duration in durations)
        tasks = enumerate(zip(starts, lengths, strict=True))
        return {k: (start, length) for k, (start, length) in tasks if length > 0 and self._base.is_narrow(start)}

    def _has_room_for(self, tasks: list[_Task]) -> bool:
        return len(self._gaps) + len(tasks) ** 2 // 2 <= _MOST_ORDERS

    def _separate(self, first: int, second: int, forward: int, backward: int) -> None:
        if first == second:
            self._base.at_most([], -1)
        elif first > second:
            self._separate(second, first, backward, forward)
        else:
            known = self._gaps.get((first, second), (0, 0))
            self._gaps[first, second] = max(forward, known[0]), max(backward, known[1])

    def _separate_clashes(self, amounts: dict[int, tuple[int, int]], capacity: int) -> None:
        """The time-table keeps such pairs apart too, but a clause that names their order says more."""
        self._checkpoint()
        tasks = sorted(amounts.items(), key=lambda task: -task[1][1])
        for place, (first, (forward, demand)) in enumerate(tasks):
            for second, (backward, other) in islice(tasks, place + 1, None):
                if demand + other <= capacity or len(self._gaps) > _CLASHES_PER_TASK * len(tasks):
                    break
                self._separate(first, second, forward, backward)

    def _find_edges(self, tasks: list[_Task]) -> None:
        lengths = [length for _, length in tasks]
        if 2 < len(tasks) <= _MOST_FOR_EDGE_FINDING and sum(lengths) <= LIMIT:
            self._base.propagators.append(EdgeFinder([view_of(start) for start, _ in tasks], lengths))

    def _merge_resources(self) -> None:
        """Resources share a time-table if their tasks' durations agree and their loads fit in one word."""
        groups: list[tuple[dict[int, int], list[dict[int, tuple[int, int]]], list[int]]] = []
        for amounts, capacity in self._resources:
            if sum(demand for _, demand in amounts.values()) <= capacity:
                continue
            lengths, members, capacities = groups[-1] if groups else ({}, [], [])
            agrees = all(lengths.get(start, length) == length for start, (length, _) in amounts.items())
            fits = field_width(max([*capacities, capacity])) * (len(capacities) + 1) <= _WORD
            if not (agrees and fits) or lengths.keys().isdisjoint(amounts):
                lengths, members, capacities = {}, [], []
                groups.append((lengths, members, capacities))
            lengths.update({start: length for start, (length, _) in amounts.items()})
            members.append(amounts)
            capacities.append(capacity)
        for lengths, members, capacities in groups:
            demands = [[amounts.get(start, (0, 0))[1] for start in lengths] for amounts in members]
            table = TimeTable([view_of(start) for start in lengths], list(lengths.values()), demands, capacities, False)
            self._base.propagators.append(table)


def _chains(edges: list[tuple[int, int, int]]) -> Callable[[int, int, int], bool]:
    """A test of whether a chain of edges puts one variable so far ahead of another, by its first edge alone."""
    onward: dict[int, dict[int, int]] = {}
    for source, target, weight in edges:
        if source % 2 and target % 2:
            source, target = target ^ 1, source ^ 1
        if weight >= 0 and not (source % 2 or target % 2):
            onward.setdefault(source // 2, {})[target // 2] = weight
    try:
        order = list(graphlib.TopologicalSorter(onward).static_order())
    except graphlib.CycleError:
        return lambda first, second, gap: False
    reach: dict[int, int] = {}
    for variable in order:
        reach[variable] = 1 << variable
        for later in onward.get(variable, ()):
            reach[variable] |= reach[later]

    def follows(first: int, second: int, gap: int) -> bool:
        if not reach.get(first, 0) >> second & 1:
            return False
        return any(weight >= gap and reach[later] >> second & 1 for later, weight in onward[first].items())

    return follows
