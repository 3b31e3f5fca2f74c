"""The best ways to finish from each state of a graph, cycles included."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

from didpcp._inspect.check.graph import Deadline, Edge, Node
from didpcp._meaning.reference import _COMBINE, Reference

_TOLERANCE = 1e-9


class Completion(NamedTuple):
    """A way to finish, as its first edge and the completion after it. At a base state both are None."""

    cost: float
    length: int
    edge: Edge | None = None
    rest: Completion | None = None

    def edges(self) -> Iterator[Edge]:
        part = self
        while part.edge is not None and part.rest is not None:
            yield part.edge
            part = part.rest


class ImprovingCycle(Exception):
    """Going round these edges once more always gives a better solution."""

    def __init__(self, edges: list[Edge]) -> None:
        self.edges = edges


class Costs:
    """Joins and compares the costs of one model."""

    def __init__(self, reference: Reference) -> None:
        self.join = _COMBINE[reference.spec.combine]
        self.identity = reference.identity
        self.sign = 1 if reference.spec.sense == "min" else -1
        self.absorbs = reference.spec.combine in ("max", "min")
        """Whether a cost can vanish in a larger or smaller one."""
        self.is_sum = reference.spec.combine == "sum"

    def better(self, cost: float, than: float) -> bool:
        """Better by more than rounding could explain."""
        if not self.sign * cost < self.sign * than:
            return False
        if isinstance(cost, int) and isinstance(than, int):
            return True
        return not math.isclose(cost, than, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE if self.is_sum else 0.0)

    def matters(self, cost: float, than: float, *nodes: Node) -> bool:
        """Whether ``cost`` is still the better after what every path to these states has paid."""
        for node in nodes:
            if node.past is not None:
                cost, than = self.join(node.past, cost), self.join(node.past, than)
        return self.better(cost, than)

    def refutes(self, cost: float, bound: float, node: Node) -> bool:
        """Whether a completion is better than a dual bound. A solution with no costs at all counts as 0."""
        if node.past == cost == self.identity:
            return self.better(0, bound)
        return self.matters(cost, bound, node)

    def through(self, edge: Edge, rest: Completion) -> Completion:
        return Completion(self.join(edge.step.cost, rest.cost), rest.length + 1, edge, rest)


def fronts(
    nodes: list[Node], costs: Costs, deadline: Deadline, usable: Callable[[Edge], bool] = lambda edge: True
) -> dict[Node, list[Completion]]:
    """For each state the completions that beat all shorter ones, by length: Bellman-Ford, backward from the ends."""
    found: dict[Node, list[Completion]] = {node: [] for node in nodes}
    latest = {node: Completion(node.base_cost, 0) for node in nodes if node.base_cost is not None}
    while latest:
        for node, completion in latest.items():
            found[node].append(completion)
        if not costs.absorbs and completion.length.bit_count() == 1:
            _refuse_cycle(completion)
        longer: dict[Node, Completion] = {}
        for node, rest in latest.items():
            deadline.check()
            for edge in filter(usable, node.incoming):
                candidate, front = costs.through(edge, rest), found[edge.source]
                rival = longer.get(edge.source) or (front[-1] if front else None)
                if rival is None or costs.better(candidate.cost, rival.cost):
                    longer[edge.source] = candidate
        latest = longer
    return found


def _refuse_cycle(completion: Completion) -> None:
    # A product that has reached 0 gains nothing from another round.
    edges: list[Edge] = []
    place, part = {}, completion
    while part.edge is not None and part.rest is not None:
        place[part.edge.source] = len(edges), part.cost
        edges.append(part.edge)
        if part.edge.target in place:
            first, cost = place[part.edge.target]
            if cost != 0:
                raise ImprovingCycle(edges[first:])
        part = part.rest


def mark_past(root: Node, nodes: list[Node], costs: Costs) -> None:
    """Set ``past``: the least maximum, or the greatest minimum, over the known paths to each state."""
    # A guide's first states are not expanded, so its edges are known only as the way in which a state was found.
    onward: dict[Node, list[Edge]] = {node: list(node.edges or ()) for node in nodes}
    for node in nodes:
        if node.found_by is not None and node.found_by.source.edges is None:
            onward[node.found_by.source].append(node.found_by)
    root.past, queue = costs.identity, deque([(root, costs.identity)])
    while queue:
        node, paid = queue.popleft()
        for edge in onward[node] if paid == node.past else ():
            total, known = costs.join(paid, edge.step.cost), edge.target.past
            if known is None or costs.join(total, known) != total:
                edge.target.past = total
                queue.append((edge.target, total))
