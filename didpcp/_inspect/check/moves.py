"""Tests forced transitions and transition dominance: the moves that they leave must keep a best completion."""

from __future__ import annotations

from dataclasses import replace

from didpcp._inspect.check.completions import fronts
from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Edge, Node
from didpcp._meaning.labels import move_label, transition_dominance_label
from didpcp._meaning.reference import Move, Reference


def check_moves(inquiry: Inquiry) -> None:
    spec, costs, nodes = inquiry.spec, inquiry.costs, inquiry.graph.nodes
    if not spec.transition_dominances and not any(transition._forced for transition in spec.transitions):
        return
    before = len(inquiry.findings)
    kept: dict[Node, list[Move]] = {}
    for node in inquiry.finishable():
        if node.solved:
            with inquiry.evaluating(None, "a transition dominance", "", node):
                kept[node] = inquiry.reference.unpruned_moves(node.state)

    def usable(edge: Edge) -> bool:
        return edge.move in kept.get(edge.source, ())

    cutting = [node for node in kept if not usable(_first_edge(node))]
    for node in cutting:
        left = [costs.through(e, e.target.front[-1]).cost for e in node.edges or () if usable(e) and e.target.front]
        _compare(inquiry, node, kept[node], inquiry.reference.best(left, default=None), "")
    if len(inquiry.findings) > before:
        return
    # Each choice can be harmless on its own while together they lead round a cycle for ever.
    followed = fronts(nodes, costs, inquiry.deadline, usable)
    for node in cutting:
        cost = followed[node][-1].cost if followed[node] else None
        _compare(inquiry, node, kept[node], cost, " It leads round a cycle, back to where the same choice is made.")
    if len(inquiry.findings) == before:
        inquiry.followed = followed


def _first_edge(node: Node) -> Edge:
    return next(node.front[-1].edges())


def _compare(inquiry: Inquiry, node: Node, kept: list[Move], left: float | None, remark: str) -> None:
    best, skipped = node.front[-1], _first_edge(node).move
    if left is not None and not inquiry.costs.matters(best.cost, left, node):
        return
    outcome = "has no completion" if left is None else f"costs {left} at best"
    loss = f"What is left {outcome}, but {move_label(skipped)} leads to a completion of cost {best.cost}.{remark}"
    if kept[0].transition._forced:
        forced = kept[0].transition
        message = f"{move_label(kept[0])} is forced here. {loss}"
        inquiry.report("forced transition", forced.name, forced._source, message, node, best)
        return
    others = kept + [move for move in inquiry.reference.moves(node.state) if move not in kept and move != skipped]
    for other in others:
        for rule in inquiry.spec.transition_dominances:
            if Reference(replace(inquiry.spec, transition_dominances=[rule])).move_dominates(
                node.state, other, skipped
            ):
                message = f"{move_label(skipped)} is skipped in favour of {move_label(other)}. {loss}"
                label = transition_dominance_label(rule)
                inquiry.report("transition dominance", label, rule.source, message, node, best)
                return
