"""Tests preferences and custom dominance: the dominating state needs a completion as good, and no longer."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Completion, Node
from didpcp._lang.hidden import HiddenVariable
from didpcp._lang.spec import Variable
from didpcp._meaning.dominance import Relation, relations

Fronts = dict[Node, list[Completion]]


def check_dominance(inquiry: Inquiry) -> None:
    fronts = inquiry.followed
    preferences, *custom = relations(inquiry.spec)
    if preferences.preferred:
        _check_preferences(inquiry, preferences, fronts)
    for relation in custom:
        _check_rule(inquiry, relation, fronts)


def _check_preferences(inquiry: Inquiry, relation: Relation, fronts: Fronts) -> None:
    """Blames as few variables as it can."""
    cases: dict[frozenset[Variable], tuple[Node, Node, Completion, str]] = {}
    try:
        for a, b, lost, message in _losses(inquiry, relation, fronts):
            values = a.state._values, b.state._values
            declared = (v for v in relation.preferred if not isinstance(v, HiddenVariable))
            differing = [v for v in declared if values[0][v.position] != values[1][v.position]]
            cases.setdefault(frozenset(differing), (a, b, lost, message))
            if len(relation.preferred) == 1:
                break
    finally:
        blamed: set[Variable] = set()
        for variables in sorted(cases, key=len):
            if not variables & blamed:
                blamed |= variables
                a, b, lost, message = cases[variables]
                ordered = [variable for variable in relation.preferred if variable in variables]
                label = " and ".join(f"{variable.name} with prefer={variable.prefer!r}" for variable in ordered)
                inquiry.report("preference", label, ordered[0].source, message, b, lost, a)


def _check_rule(inquiry: Inquiry, relation: Relation, fronts: Fronts) -> None:
    rule = relation.rule
    assert rule is not None and inquiry.graph.root is not None
    with inquiry.evaluating(rule, rule.expr, rule.source, inquiry.graph.root):
        for a, b, lost, message in _losses(inquiry, relation, fronts):
            # What the preferences claim on their own is reported as theirs.
            if not _preferred(inquiry, a, b):
                inquiry.report("dominance", rule.expr, rule.source, message, b, lost, a)
                return


def _preferred(inquiry: Inquiry, a: Node, b: Node) -> bool:
    preferences = Relation(inquiry.spec, None)
    return preferences.key(a.state) == preferences.key(b.state) and preferences.holds(a.state, b.state)


def _losses(inquiry: Inquiry, relation: Relation, fronts: Fronts) -> Iterator[tuple[Node, Node, Completion, str]]:
    """Each pair in which ``a`` is said to dominate ``b`` but cannot match one of its completions."""
    groups: dict[object, list[Node]] = defaultdict(list)
    for node in inquiry.graph.nodes:
        if node.solved and node.base_cost is None:
            groups[relation.key(node.state)].append(node)
    for b in inquiry.finishable():
        # With sums, a strictly better completion means that no best solution passes through b.
        wanted = (fronts[b] or b.front)[-1:] if inquiry.costs.is_sum else fronts[b] or b.front
        for a in groups[relation.key(b.state)]:
            loss = None if a is b else _unmatched(inquiry, a, b, fronts[a], wanted)
            if loss is not None and relation.holds(a.state, b.state):
                yield a, b, loss, _explain(inquiry, a, b, fronts[a], loss)


def _unmatched(
    inquiry: Inquiry, a: Node, b: Node, offered: list[Completion], wanted: list[Completion]
) -> Completion | None:
    costs = inquiry.costs
    for completion in reversed(wanted):
        if not offered or costs.matters(completion.cost, offered[-1].cost, a, b):
            return completion
        if not b.solved or (costs.is_sum and costs.better(offered[-1].cost, completion.cost)):
            continue
        short = [rival for rival in offered if rival.length <= completion.length]
        if not short or costs.matters(completion.cost, short[-1].cost, a, b):
            return completion
    return None


def _explain(inquiry: Inquiry, a: Node, b: Node, offered: list[Completion], lost: Completion) -> str:
    opening = f"This state can be finished for {lost.cost}, but the state said to dominate it"
    if not offered:
        return f"{opening} has no completion."
    if inquiry.costs.matters(lost.cost, offered[-1].cost, a, b):
        return f"{opening} only for {offered[-1].cost}."
    if any(edge.target is b for edge in offered[-1].edges()):
        return f"{opening} does as well only by passing through it, and so prunes its own way forward."
    return f"{opening} needs more than {lost.length} steps to do as well, so it may prune its own way forward."
