"""What resources and precedences imply together: sets of tasks that cannot overlap, and the time after each task."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from didpcp._compile.cp.posted import Edge, Posted
from didpcp._ext.cp.precedence import topological_order

_MOST_CLIQUES = 12
"""Each is one more Disjunctive to run in every state, and later ones cover ever fewer new pairs."""
_MOST_VARIABLES = 1024
"""The tables below are square, and take about a second to work through at this size."""
_LARGEST = 2**40
"""Of a weight or a task's work, so that sums over all variables fit in 64 bits."""
_NO_PATH = -(2**61)


class Clique(NamedTuple):
    cause: int
    starts: list[int]
    lengths: list[int]
    needs_chains: bool
    """Whether precedences keep some of its tasks apart, rather than resources."""


class Implied:
    """Reads the resources whose amounts are constants. A task is a start, at the least duration given for it.

    ``constants`` gives their values by variable. Without ``uses_chains`` the precedences are left out.
    """

    def __init__(
        self, posted: Posted, constants: Mapping[int, int], uses_chains: bool, checkpoint: Callable[[], None]
    ) -> None:
        self.cliques: list[Clique] = []
        self.tails: list[Edge] = []
        self._checkpoint = checkpoint
        lengths, resources = _rigid_resources(posted, constants)
        edges = [edge for edge in posted.edges if abs(edge.weight) <= _LARGEST] if uses_chains else []
        self._variables = list(dict.fromkeys([*topological_order(edges), *lengths, 0])) if lengths else []
        if not 0 < len(self._variables) <= _MOST_VARIABLES:
            return
        place = {variable: at for at, variable in enumerate(self._variables)}
        self._end = place[0]
        self._causes = [cause for cause, _, _ in resources]
        self._p = np.array([lengths.get(variable, 0) for variable in self._variables], np.int64)
        self._use = np.array([[use.get(each, 0) for each in self._variables] for _, use, _ in resources], np.int64)
        self._capacities = np.array([capacity for _, _, capacity in resources], np.int64)
        self._arcs: list[list[tuple[int, int]]] = [[] for _ in place]
        for source, target, weight, _, _ in edges:
            if place[source] < place[target]:
                self._arcs[place[source]].append((place[target], weight))
        self._distance = self._longest_paths()
        self._precedes = (self._distance >= self._p[:, None]) & (self._p > 0) & (self._p > 0)[:, None]

        tails = self._find_tails()
        members = self._find_cliques(tails)
        if members:
            self._use = np.vstack([self._use, [np.isin(range(len(place)), clique) for clique in members]])
            self._capacities = np.append(self._capacities, [1] * len(members))
            self._causes += [clique.cause for clique in self.cliques]
            self._find_tails()

    def _longest_paths(self) -> np.ndarray:
        distance = np.full((len(self._arcs),) * 2, _NO_PATH)
        for source in reversed(range(len(distance))):
            self._checkpoint()
            if self._arcs[source]:
                targets, weights = map(np.array, zip(*self._arcs[source], strict=True))
                distance[source] = (distance[targets] + weights[:, None]).max(axis=0)
            distance[source, source] = 0
        return distance

    def _find_tails(self) -> np.ndarray:
        """From each start to cost_to_go. What follows a task needs the time for its work, and then its least tail."""
        p, tails = self._p, self._distance[:, self._end].copy()
        is_timed, self.tails = tails > _NO_PATH // 2, []
        for task in np.flatnonzero(is_timed)[::-1]:
            self._checkpoint()
            tails[task] = max([tails[task], *(weight + tails[target] for target, weight in self._arcs[task])])
            later = np.flatnonzero(self._precedes[task] & is_timed)
            if len(later):
                later = later[np.argsort(p[later] - tails[later], kind="stable")]
                work = np.cumsum(self._use[:, later] * p[later], axis=1)
                spans = (-(-work // self._capacities[:, None]) + (tails - p)[later]).max(axis=1)
                if p[task] + spans.max() > tails[task]:
                    tails[task] = p[task] + spans.max()
                    self.tails.append(
                        Edge(self._variables[task], 0, int(tails[task]), -1, self._causes[spans.argmax()])
                    )
        return np.where(is_timed, tails, p)

    def _find_cliques(self, tails: np.ndarray) -> list[list[int]]:
        """Greedy cliques over the pairs that clash on a resource, from the pair that is hardest to order."""
        p, ordered = self._p, self._precedes | self._precedes.T
        clash = np.zeros_like(ordered)
        for use, capacity in zip(self._use, self._capacities, strict=True):
            self._checkpoint()
            clash |= (use[:, None] > capacity - use) & (use > 0) & (use > 0)[:, None]
        clash &= ~ordered
        np.fill_diagonal(clash, False)
        apart = (clash | ordered) & clash.any(axis=0)
        np.fill_diagonal(apart, False)
        first, second = np.nonzero(np.triu(clash))
        through = self._distance.max(axis=0) + p + tails
        uncovered = clash.copy()
        found: list[list[int]] = []
        while len(found) < _MOST_CLIQUES and len(pairs := np.flatnonzero(uncovered[first, second])):
            seed = pairs[(through[first[pairs]] + through[second[pairs]]).argmax()]
            pair = [int(first[seed]), int(second[seed])]
            grown = self._grow(pair, apart, clash, uncovered)
            uncovered[np.ix_(grown, grown)] = False
            # A task that precedences order against all the others would add nothing to them.
            tasks = sorted((task for task in grown if clash[task, grown].any()), key=self._variables.__getitem__)
            cause = self._causes[(self._use[:, pair].sum(axis=1) > self._capacities).argmax()]
            starts = [self._variables[task] for task in tasks]
            needs_chains = clash[np.ix_(tasks, tasks)].sum() < len(tasks) * (len(tasks) - 1)
            self.cliques.append(Clique(cause, starts, p[tasks].tolist(), bool(needs_chains)))
            found.append(tasks)
        return found

    def _grow(self, pair: list[int], apart: np.ndarray, clash: np.ndarray, uncovered: np.ndarray) -> list[int]:
        """Take long tasks that clash with many members, in new pairs above all, and with many candidates."""
        p, clique = self._p, list(pair)
        candidates = np.flatnonzero(apart[clique].all(axis=0))
        promise = clash[:, candidates] @ p[candidates] / 2
        worth = 1.0 + clash[clique].sum(axis=0) + 2 * uncovered[clique].sum(axis=0)
        while len(candidates):
            self._checkpoint()
            task = int(candidates[(p * worth + promise)[candidates].argmax()])
            clique.append(task)
            worth += clash[task] + 2 * uncovered[task]
            leaving, candidates = candidates[~apart[task, candidates]], candidates[apart[task, candidates]]
            promise -= clash[:, leaving] @ p[leaving] / 2
        return clique


def _rigid_resources(
    posted: Posted, constants: Mapping[int, int]
) -> tuple[dict[int, int], list[tuple[int, dict[int, int], int]]]:
    """The length of each task, and for each resource its cause, the demand of each task and its capacity."""
    lengths: dict[int, int] = {}
    resources = []
    for cause, starts, durations, demands, capacity in posted.resources:
        use = {}
        for start, duration, demand in zip(starts, durations, demands, strict=True):
            length, amount = constants.get(duration, 0), constants.get(demand, 0)
            if start and start not in constants and 0 < length <= _LARGEST and length * amount <= _LARGEST:
                lengths[start], use[start] = min(length, lengths.get(start, length)), amount
        if 0 < constants.get(capacity, 0) < sum(use.values()):
            resources.append((cause, use, constants[capacity]))
    return lengths if resources else {}, resources
