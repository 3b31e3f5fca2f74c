"""Tests that tie breakers and dominance rules have a value wherever a search may ask for one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Node
from didpcp._lang.spec import Dominance
from didpcp._meaning.dominance import Relation


def check_values(inquiry: Inquiry) -> None:
    for claim in inquiry.spec.tie_breakers:
        for node in inquiry.inner():
            with inquiry.evaluating(claim, claim.expr, claim.source, node):
                node.state.eval(claim.expr)
    for rule in inquiry.spec.dominances:
        _evaluate_pairs(inquiry, rule)


def _evaluate_pairs(inquiry: Inquiry, rule: Dominance) -> None:
    relation, preferences = Relation(inquiry.spec, rule), Relation(inquiry.spec, None)
    groups: dict[Hashable, list[Node]] = defaultdict(list)
    for node in inquiry.inner():
        groups[relation.key(node.state)].append(node)
    for b in inquiry.inner():
        key = preferences.key(b.state)
        with inquiry.evaluating(rule, rule.expr, rule.source, b):
            for a in groups[relation.key(b.state)]:
                # The search asks the rule only where the preferences do not decide.
                if preferences.key(a.state) != key or not preferences.holds(a.state, b.state):
                    relation.holds(a.state, b.state)
        if rule in inquiry.refuted:
            return
