"""How the costs along a path are joined, and what an infinite one means."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable

from didpcp._lang.spec import Combine, Spec
from didpcp._lang.term import INT_MAX

MAX_COST = INT_MAX - 2
"""The engine keeps the two integers above this for infinities."""

JOIN: dict[Combine, Callable[[float, float], float]] = {
    "sum": operator.add,
    "product": operator.mul,
    "max": max,
    "min": min,
}
IDENTITY: dict[Combine, float] = {"sum": 0, "product": 1, "max": -math.inf, "min": math.inf}
"""The cost of no steps."""


def forbidding_cost(spec: Spec) -> float | None:
    """The cost that would make any path infinitely bad, and so forbids its step or base case.

    Integers have none. Nor has the least of the costs when minimised, or the greatest when maximised: there the worst
    infinity is the cost of no steps.
    """
    if spec.combine == spec.sense or not spec.float_costs:
        return None
    return math.inf if spec.sense == "min" else -math.inf


def infinitely_good(spec: Spec) -> str:
    """The cause of the error for the opposite infinity, which is nearly always a slip of the sign."""
    best = -math.inf if spec.sense == "min" else math.inf
    advice = "" if spec.combine == spec.sense else f" (with sense={spec.sense!r}, {-best} forbids)"
    return f"a cost of {best}, which leaves no finite optimum{advice},"
