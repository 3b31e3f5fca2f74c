"""The search of a small instance, in Python, with the fate of each state. It is for drawing."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, field

from didpcp._inspect.teach.stepping import Stepper
from didpcp._lang.spec import Spec
from didpcp._meaning.dominance import relations
from didpcp._meaning.labels import step_label
from didpcp._meaning.result import Step
from didpcp._meaning.state import State


@dataclass
class Node:
    parent: int | None
    depth: int
    step: Step | None
    state: State
    cost: float
    bound: float | None
    """The cost and the dual bound together."""
    fate: str = "open"
    """One of "expanded", "solution", "open" and "dominance", or the cause of an ``Outcome``."""
    reason: str = ""
    best: bool = False
    """Whether it is on the path of the best solution."""

    @property
    def label(self) -> str:
        return "start" if self.step is None else step_label(self.step)


@dataclass
class SearchGraph:
    """A tree, in the order of generation: a state that is reached again is a leaf."""

    nodes: list[Node] = field(default_factory=list)
    complete: bool = True
    objective: float | None = None


def search_graph(spec: Spec, propagation: str = "siblings", max_states: int = 200) -> SearchGraph:
    """Best-first search, which stops expanding once it has generated ``max_states`` states."""
    if propagation not in ("siblings", "off"):
        raise ValueError(f"propagation must be 'siblings' or 'off', not {propagation!r}")
    return _Search(Stepper(spec, propagation != "off")).run(max_states)


class _Search:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.reference = stepper, stepper.reference
        self.graph = SearchGraph()
        self.sign = 1 if stepper.spec.sense == "min" else -1
        self.relations = relations(stepper.spec)
        self.stored: dict[object, list[Node]] = defaultdict(list)
        self.queue: list[tuple[float, int, int]] = []
        self.incumbent: Node | None = None

    def run(self, max_states: int) -> SearchGraph:
        graph, state = self.graph, self.reference.initial_state()
        root = Node(None, 0, None, state, self.reference.identity, None)
        if not self.reference.is_feasible(state):
            root.fate, root.reason = "state constraint", "it breaks a state constraint"
        self._add(root)
        while self.queue and len(graph.nodes) < max_states:
            self._expand(heapq.heappop(self.queue)[-1])
        graph.complete = all(node.fate != "open" for node in graph.nodes)
        node = self.incumbent
        if node is not None and node.bound is not None:
            graph.objective = self.reference.objective(node.bound)
        while node is not None:
            node.best = True
            node = None if node.parent is None else graph.nodes[node.parent]
        return graph

    def _add(self, node: Node) -> None:
        self.graph.nodes.append(node)
        if node.fate != "open":
            return
        if (last := self.reference.base_cost(node.state)) is not None:
            node.fate, node.bound = "solution", self.stepper.join(node.cost, last)
            if self._beats_best(node.bound):
                self.incumbent = node
        elif not self._is_dominated(node):
            priority = -math.inf if node.bound is None else self.sign * node.bound
            heapq.heappush(self.queue, (priority, -node.depth, len(self.graph.nodes) - 1))

    def _is_dominated(self, node: Node) -> bool:
        """Also marks the open states that this one dominates."""
        groups = [(each, self.stored[each, each.key(node.state)]) for each in self.relations]
        for relation, group in groups:
            for rival in group:
                if not self.reference.is_better(node.cost, rival.cost) and relation.holds(rival.state, node.state):
                    _dominate(rival, node)
                    return True
        for relation, group in groups:
            for rival in group:
                is_as_cheap = not self.reference.is_better(rival.cost, node.cost)
                if rival.fate == "open" and is_as_cheap and relation.holds(node.state, rival.state):
                    _dominate(node, rival)
            group.append(node)
        return False

    def _expand(self, number: int) -> None:
        node, join = self.graph.nodes[number], self.stepper.join
        if node.fate != "open":
            return
        if node.bound is not None and not self._beats_best(node.bound):
            node.fate, node.reason = "bound", f"its bound {node.bound} does not beat the best solution"
            return
        seen = self.stepper.propagate(node.state, self._cap(node.cost))
        if seen.bound is not None:
            node.bound = self.stepper._tightest(node.bound, join(node.cost, seen.bound))
        if seen.conflict is not None:
            node.fate, node.reason = "propagation" if seen.bound is None else "bound", seen.conflict
            return
        node.fate = "expanded"
        for step, bound, cause, reason in seen.successors:
            total = None if bound is None else join(node.cost, bound)
            cost = join(node.cost, step.cost)
            self._add(Node(number, node.depth + 1, step, step.state, cost, total, cause or "open", reason))

    def _beats_best(self, cost: float) -> bool:
        best = None if self.incumbent is None else self.incumbent.bound
        return best is None or self.reference.is_better(cost, best)

    def _cap(self, cost: float) -> float | None:
        """What a completion must beat to improve on the best solution."""
        best, combine = None if self.incumbent is None else self.incumbent.bound, self.stepper.spec.combine
        if best is None or combine == "product":
            return None
        if combine == "sum":
            return best - cost
        return None if combine == self.stepper.spec.sense and self._beats_best(cost) else best


def _dominate(winner: Node, loser: Node) -> None:
    loser.fate, loser.reason = "dominance", f"{winner.state!r}, reached at the cost {winner.cost}, is no worse"
