"""Tests forced transitions and transition dominance: the moves that they leave must keep a best completion."""

from __future__ import annotations

from didpcp._inspect.check.completions import ImprovingCycle, fronts
from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Edge, Node
from didpcp._meaning.labels import move_label, transition_dominance_label
from didpcp._meaning.reference import Move


def check_moves(inquiry: Inquiry) -> None:
    spec, costs, nodes = inquiry.spec, inquiry.costs, inquiry.graph.nodes
    if not spec.transition_dominances and not any(transition._forced for transition in spec.transitions):
        return
    before = len(inquiry.findings)
    kept: dict[Node, list[Move]] = {}
    source = next((rule.source for rule in spec.transition_dominances), "")
    for node in inquiry.inner():
        if node.solved:
            with inquiry.evaluating(None, "a transition dominance", source, node):
                kept[node] = inquiry.reference.unpruned_moves(node.state, node.moves)

    def usable(edge: Edge) -> bool:
        return edge.move in kept.get(edge.source, ())

    tested = [node for node in inquiry.finishable() if node in kept]
    for node in tested:
        if not usable(first := next(node.front[-1].edges())):
            left = [costs.through(e, e.target.front[-1]).cost for e in node.edges or () if usable(e) and e.target.front]
            _compare(inquiry, node, first, kept, inquiry.reference.best(left, default=None), "")
    if len(inquiry.findings) > before:
        return
    # Each choice can be harmless on its own while together they lead round a cycle for ever.
    try:
        followed = fronts(nodes, costs, inquiry.deadline, usable)
    except ImprovingCycle as cycle:
        # With every step allowed, a factor of 0 made this cycle needless.
        node = cycle.edges[0].source
        if (skipped := next((edge for edge in node.front[-1].edges() if not usable(edge)), None)) is not None:
            _report(inquiry, node, skipped, kept, "goes round a cycle that improves without end", "")
        return
    for node in tested:
        if (skipped := next((edge for edge in node.front[-1].edges() if not usable(edge)), None)) is not None:
            cost = followed[node][-1].cost if followed[node] else None
            _compare(inquiry, node, skipped, kept, cost, " It leads round a cycle, back to the same choice.")
    if len(inquiry.findings) == before:
        inquiry.followed = followed


def _compare(
    inquiry: Inquiry, node: Node, skipped: Edge, kept: dict[Node, list[Move]], left: float | None, remark: str
) -> None:
    """Report the claim that skips an edge of the node's best completion, unless what is left is as good."""
    if left is None or inquiry.costs.matters(node.front[-1].cost, left, node):
        _report(inquiry, node, skipped, kept, "has no completion" if left is None else f"costs {left} at best", remark)


def _report(
    inquiry: Inquiry, node: Node, skipped: Edge, kept: dict[Node, list[Move]], outcome: str, remark: str
) -> None:
    best, state = node.front[-1], skipped.source.state
    label, chosen = move_label(skipped.move), kept[skipped.source][0]
    loss = f"What is left {outcome}, but {label} leads to a completion of cost {best.cost}.{remark}"
    place = "here" if skipped.source is node else f"at {state!r}"
    if chosen.transition._forced:
        message = f"{move_label(chosen)} is forced {place}. {loss}"
        inquiry.report("forced transition", chosen.transition.name, chosen.transition._source, message, node, best)
    else:
        better, rule = inquiry.reference.dominated_moves(state, skipped.source.moves)[skipped.move]
        message = f"{label} is skipped in favour of {move_label(better)} {place}. {loss}"
        inquiry.report("transition dominance", transition_dominance_label(rule), rule.source, message, node, best)
