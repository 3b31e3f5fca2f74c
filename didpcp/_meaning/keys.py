"""Costs as the engine sees them: 64-bit keys where less is better, whatever the sense and the type."""

from __future__ import annotations

import math
import struct

from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX
from didpcp._meaning.costs import JOIN, MAX_COST

INFINITE = INT_MAX
"""Worse than any cost: no solution."""
NO_BOUND = -INT_MAX
ENDLESS = MAX_COST + 1
"""Stands for an infinite integer cost, such as the maximum of no costs."""
TOLERANCE = 2.0**-36
"""A float bound on integer costs is rounded up, after this much is allowed for its own rounding.

It is the error of some 65,000 operations on doubles, and leaves bounds below 10**10 their full strength.
"""


class Keys:
    def __init__(self, spec: Spec) -> None:
        self.kind = "float" if spec.float_costs else "int"
        self.combine, self.sign = spec.combine, 1 if spec.sense == "min" else -1
        self.is_bottleneck = spec.combine in ("max", "min")

    def key(self, cost: float) -> int:
        if self.kind == "float":
            bits = struct.unpack("q", struct.pack("d", abs(cost)))[0]
            return self.sign * (-bits if cost < 0 else bits)
        return self.sign * int(max(-ENDLESS, min(ENDLESS, cost)))

    def cost(self, key: int) -> float:
        key *= self.sign
        if abs(key) > MAX_COST:
            return math.copysign(math.inf, key)
        return math.copysign(struct.unpack("d", struct.pack("q", abs(key)))[0], key) if self.kind == "float" else key

    def rounded(self, bound: float) -> float:
        """A dual bound as the search uses it: on integer costs a float becomes the next integer."""
        if self.kind == "int" and not isinstance(bound, int) and math.isfinite(bound):
            return self.sign * math.ceil(self.sign * bound - TOLERANCE * (1 + abs(bound)))
        return bound

    def bound_key(self, cost: float, bound: float) -> int:
        """The key of a path's cost joined with a dual bound on the rest."""
        bound = self.rounded(bound)
        if self.combine == "product":
            bound = max(bound, 0) if cost else 0
        total = JOIN[self.combine](cost, bound)
        return NO_BOUND if math.isnan(total) else self.key(total)
