"""The best ways to finish from each state of a graph, cycles included."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from didpcp._inspect.check.graph import Completion, Deadline, Edge, Graph, Node
from didpcp._meaning.costs import JOIN
from didpcp._meaning.keys import Keys

_TOLERANCE = 1e-9
"""Float costs this close are equal: a bound and a path add the same numbers in different orders."""


class ImprovingCycle(Exception):
    """Going round these edges once more always gives a better solution."""

    def __init__(self, edges: list[Edge]) -> None:
        self.edges = edges


class Costs:
    """Joins and compares the costs of one model."""

    def __init__(self, graph: Graph) -> None:
        reference = graph.reference
        self.join, self.keys = JOIN[reference.spec.combine], Keys(reference.spec)
        self.identity = reference.identity
        self.sign = 1 if reference.spec.sense == "min" else -1
        self.absorbs = reference.spec.combine in ("max", "min")
        """Whether a cost can vanish in a larger or smaller one."""
        self.is_sum = reference.spec.combine == "sum"
        paid = {edge.step.cost for node in graph.nodes for edge in node.incoming}
        paid.update(node.base_cost for node in graph.nodes if node.base_cost is not None)
        paid -= {0, self.identity}
        self._best_paid = reference.best(paid, default=self.sign * math.inf)
        # Terms of a sum can cancel and leave their rounding behind, which is as small as they are.
        self._slack = _TOLERANCE * min(1, max(map(abs, paid), default=1)) if self.is_sum else 0.0

    def better(self, cost: float, than: float) -> bool:
        """Better by more than rounding could explain."""
        if not self.sign * cost < self.sign * than:
            return False
        if isinstance(cost, int) and isinstance(than, int):
            return True
        return not math.isclose(cost, than, rel_tol=_TOLERANCE, abs_tol=self._slack)

    def matters(self, cost: float, than: float, *nodes: Node) -> bool:
        """Whether ``cost`` is still the better after what every path to these states has paid."""
        for node in nodes:
            if node.past is not None:
                cost, than = self.join(node.past, cost), self.join(node.past, than)
        return self.better(cost, than)

    def refutes(self, cost: float, bound: float, node: Node) -> bool:
        """Whether a completion is better than a dual bound, as the search rounds it."""
        bound = self.keys.rounded(bound)
        # A solution with no costs at all counts as 0, unless the bound would let one with another cost displace it.
        if node.past == cost == self.identity and self.better(bound, self._best_paid):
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
