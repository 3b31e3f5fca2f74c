"""Tests dual bounds against the best completions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from didpcp._inspect.check.findings import Inquiry
from didpcp._inspect.check.graph import Completion, Node
from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import Claim
from didpcp._meaning.labels import function_label
from didpcp._meaning.reference import Reference


def check_dual_bounds(inquiry: Inquiry) -> None:
    """Any known completion can refute a bound, so states that are not solved exactly are tested too."""
    spec = inquiry.spec
    functions = [(bound, Reference(replace(spec, python_bounds=[bound]))) for bound in spec.python_bounds]
    # At a dead end any bound is true, but it must still have a value.
    for node in chain(inquiry.finishable(), (node for node in inquiry.inner() if not node.front)):
        best = node.front[-1] if node.front else None
        check_expressions(inquiry, spec.dual_bounds, node, best)
        for bound, alone in functions:
            if bound not in inquiry.refuted:
                with inquiry.evaluating(bound, function_label(bound), bound.source, node):
                    value = alone.python_bound(node.state)
                    if best is not None and inquiry.costs.refutes(best.cost, value, node):
                        inquiry.refuted.add(bound)
                        message = _message(inquiry, value, best, "")
                        inquiry.report("dual bound", function_label(bound), bound.source, message, node, best)


def check_expressions(
    inquiry: Inquiry,
    claims: Iterable[Claim],
    node: Node,
    completion: Completion | None,
    domains: Mapping[Any, tuple[int, int]] | None = None,
    where: str = "",
) -> None:
    scope = Scope(node.state._values, domains=domains)
    for claim in claims:
        if claim in inquiry.refuted:
            continue
        with inquiry.evaluating(claim, claim.expr, claim.source, node):
            value = scope.value(claim.expr)
            if completion is not None and inquiry.costs.refutes(completion.cost, value, node):
                inquiry.refuted.add(claim)
                message = _message(inquiry, value, completion, where)
                inquiry.report("dual bound", claim.expr, claim.source, message, node, completion)


def _message(inquiry: Inquiry, bound: float, completion: Completion, where: str) -> str:
    if (rounded := inquiry.costs.keys.rounded(bound)) != bound:
        where += f", which is {rounded} for integer costs"
    return f"The bound is {bound}{where}, but the state can be finished for {completion.cost}."
