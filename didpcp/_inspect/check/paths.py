"""Tests the costs of paths from the initial state. A search adds them up whether or not they lead to a solution."""

from __future__ import annotations

from didpcp._inspect.check.completions import ImprovingCycle
from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Edge, Node
from didpcp._lang.errors import EvaluationError

_SETTLING_ROUNDS = 4
"""Rounding can make a cycle of cost zero gain a last bit, which mostly stops after a round or two."""


def check_path_costs(inquiry: Inquiry) -> None:
    """Reports a cost that overflows, and raises ``ImprovingCycle``."""
    root = inquiry.graph.root
    if root is None or inquiry.costs.absorbs:
        return
    order, is_cyclic = _forward_order(inquiry, root)
    _follow_extremes(inquiry, order)
    if is_cyclic:
        _refuse_cycles(inquiry, order)


def _forward_order(inquiry: Inquiry, root: Node) -> tuple[list[Node], bool]:
    """The states in an order in which only edges that close a cycle lead back, and whether there is such an edge."""
    done: dict[Node, None] = {}
    seen, stack, is_cyclic = {root}, [(root, iter(root.edges or ()))], False
    while stack:
        for edge in stack[-1][1]:
            if edge.target not in seen:
                seen.add(edge.target)
                stack.append((edge.target, iter(edge.target.edges or ())))
                break
            is_cyclic = is_cyclic or edge.target not in done
        else:
            inquiry.deadline.check()
            done[stack.pop()[0]] = None
    return list(reversed(done)), is_cyclic


def _follow_extremes(inquiry: Inquiry, order: list[Node]) -> None:
    """Carry the least and the greatest cost forward. The last step of a path may close a cycle."""
    combine, start = inquiry.reference.combine, inquiry.costs.identity
    spans = {order[0]: (start, start)}
    for node in order:
        inquiry.deadline.check()
        if node not in spans:
            continue
        low, high = spans[node]
        with inquiry.evaluating(None, "the cost of a path", "", node):
            if node.base_cost is not None:
                combine(low, node.base_cost)
                combine(high, node.base_cost)
            for edge in node.edges or ():
                least, most = combine(low, edge.step.cost), combine(high, edge.step.cost)
                known = spans.get(edge.target, (least, most))
                spans[edge.target] = min(least, known[0]), max(most, known[1])


def _refuse_cycles(inquiry: Inquiry, order: list[Node]) -> None:
    """Bellman-Ford in the search's own arithmetic, with no tolerance: any gain makes it go round again."""
    reference = inquiry.reference
    best: dict[Node, float] = {order[0]: inquiry.costs.identity}
    came_by: dict[Node, Edge] = {}
    improved, rounds = {order[0]}, 0
    while improved:
        rounds += 1
        for node in filter(improved.__contains__, order):
            inquiry.deadline.check()
            improved.remove(node)
            for edge in node.edges or ():
                try:
                    cost = reference.combine(best[node], edge.step.cost)
                except EvaluationError as error:
                    _raise_any_cycle(came_by, node)
                    inquiry.report("evaluation error", "the cost of a path", "", str(error), node)
                    return
                if edge.target not in best or reference.is_better(cost, best[edge.target]):
                    best[edge.target], came_by[edge.target] = cost, edge
                    improved.add(edge.target)
        if improved and rounds > _SETTLING_ROUNDS:
            _raise_any_cycle(came_by, next(filter(improved.__contains__, order)))


def _raise_any_cycle(came_by: dict[Node, Edge], node: Node) -> None:
    """The edges that gave the best costs form a cycle only if it improves them."""
    places: dict[Node, int] = {}
    edges: list[Edge] = []
    while node in came_by and node not in places:
        places[node] = len(edges)
        edges.append(came_by[node])
        node = edges[-1].source
    if node in places:
        raise ImprovingCycle(edges[places[node] :][::-1])
