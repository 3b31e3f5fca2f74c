"""The root's variables and its linear constraints, as the learning search takes them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from didpcp._ext.learn.arithmetic import Greatest, Row
from didpcp._ext.learn.solver import Propagator
from didpcp._lang.term import INT_MAX

LIMIT = 2**59
"""The search sees a value beyond this as the limit itself, so that sums of a few values fit in 64 bits."""
_LARGEST_SUM = 2**125

Domains = Sequence[tuple[int, int] | None]
"""By variable number; None for an inactive variable."""
Terms = Iterable[tuple[int, int]]
"""Each a coefficient and a variable."""


def clamp(value: int) -> int:
    return max(-LIMIT, min(LIMIT, value))


def view_of(variable: int, sign: int = 1) -> int:
    """The number under which the search knows the variable, or its negation."""
    return 2 * variable + (sign < 0)


class Arithmetic:
    """Each method says whether it could state its constraint in full. What it does state always follows from it."""

    def __init__(self, domains: Domains) -> None:
        self.domains = [pair or (0, 0) for pair in domains]
        self.edges: list[tuple[int, int, int]] = []
        self.propagators: list[Propagator] = []

    def new_variable(self, lb: int, ub: int) -> int:
        self.domains.append((lb, ub))
        return len(self.domains) - 1

    def is_narrow(self, variable: int) -> bool:
        lb, ub = self.domains[variable]
        return lb >= -LIMIT and ub <= LIMIT

    def is_fixed(self, variable: int) -> bool:
        lb, ub = self.domains[variable]
        return lb == ub

    def least(self, view: int) -> int:
        lb, ub = self.domains[view // 2]
        return -ub if view % 2 else lb

    def compare(self, relation: str, terms: Terms) -> bool:
        """The sum against zero, by "le", "eq" or "ne"."""
        terms = list(terms)
        negated = [(-factor, variable) for factor, variable in terms]
        if relation == "le":
            return self.at_most(terms, 0)
        if relation == "eq":
            return self.at_most(terms, 0) & self.at_most(negated, 0)
        # A new variable says on which side of zero the sum is.
        above, below = (max(0, self._most(side)) + 1 for side in (terms, negated))
        side = self.new_variable(0, 1)
        return self.at_most([*terms, (-above, side)], -1) & self.at_most([*negated, (below, side)], below - 1)

    def at_most(self, terms: Terms, limit: int) -> bool:
        factors: Counter[int] = Counter()
        for factor, variable in terms:
            if self.is_fixed(variable):
                limit -= factor * self.domains[variable][0]
            else:
                factors[variable] += factor
        row = {view_of(variable, factor): abs(factor) for variable, factor in factors.items() if factor}
        highest = {view: clamp(-self.least(view ^ 1)) for view in row}
        excess = sum(factor * highest[view] for view, factor in row.items()) - limit
        # Clamping raises a view that is far below zero, which is sound only where the row then holds anyway.
        raised = [view for view in row if self.least(view) < -LIMIT]
        if any(excess > row[view] * (highest[view] + LIMIT) for view in raised):
            return False
        if excess <= 0:
            return True
        if len(row) == 2 and len(set(row.values())) == 1:
            (source, factor), (target, _) = row.items()
            self.edges.append((source, target ^ 1, min(-(limit // factor), 2 * LIMIT + 1)))
        elif max([abs(limit), *row.values()]) <= INT_MAX and sum(row.values()) * LIMIT <= _LARGEST_SUM:
            self.propagators.append(Row(list(row.values()), list(row), limit))
        else:
            return False
        return True

    def extremum(self, result: int, members: list[tuple[int, int]], sign: int) -> bool:
        """The result is the greatest, or with the sign -1 the least, of the members: each an offset and a variable."""
        stated = [self.at_most([(sign, member), (-sign, result)], -sign * offset) for offset, member in members]
        if not self.is_narrow(result) or not all(self.is_narrow(x) and abs(offset) <= LIMIT for offset, x in members):
            return False
        views, offsets = [view_of(x, sign) for _, x in members], [sign * offset for offset, _ in members]
        self.propagators.append(Greatest(view_of(result, sign), views, offsets))
        return all(stated)

    def _most(self, terms: Terms) -> int:
        return sum(factor * self.domains[variable][factor > 0] for factor, variable in terms)
