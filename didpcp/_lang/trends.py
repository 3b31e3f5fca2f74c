"""Which way an expression moves as some of the variables worsen, as far as can be read off it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from didpcp._lang.facts import Extents
from didpcp._lang.spec import Variable
from didpcp._lang.term import Term, walk

Trend = int | None
"""A value rises (1), falls (-1), stays (0) or may do either (None). True is above false, a set above its subsets."""

_RISING = {"add", "min", "max", "and", "or", "floor", "ceil", "round", "union", "intersection", "size", "array_map"}
_RISING_IN_REST = {"sum", "min_over", "max_over", "all", "any", "where"}
"""While the first operand stays."""
_RISING_IN_FIRST = {"item", "contains", "insert", "remove", "difference"}
"""While the other operands stay."""


class Trends:
    def __init__(self, worsening: Mapping[Variable, int]) -> None:
        self._worsening = worsening
        self._known: dict[Term, Trend] = {}
        self._extents = Extents()

    def of(self, root: Term) -> Trend:
        for term in () if root in self._known else walk(root):
            if term not in self._known:
                self._known[term] = self._trend(term, [self._known[arg] for arg in term._args])
        return self._known[root]

    def _trend(self, term: Term, trends: list[Trend]) -> Trend:
        op, args = term._op, term._args
        if op == "var":
            return self._worsening.get(term._data, 0)
        if not (moving := [place for place, trend in enumerate(trends) if trend != 0]):
            return 0
        if op in _RISING or (op in _RISING_IN_REST and trends[0] == 0) or (op in _RISING_IN_FIRST and moving == [0]):
            return joined(trends)
        if op == "array_set" and all(place % 2 == 0 for place in moving):
            return joined(trends)
        if op in ("neg", "not", "is_empty"):
            return _times(trends[0], -1)
        if op in ("le", "lt"):
            return joined([_times(trends[0], -1), trends[1]])
        if op == "where" and args[1]._op == args[2]._op == "const" and term._kind != "set":
            return _times(trends[0], 1 if args[1]._data >= args[2]._data else -1)
        if (op == "mul" and len(moving) == 1) or (op in ("div", "floordiv") and moving == [0]):
            trend = trends[moving[0]]
            for arg in args[: moving[0]] + args[moving[0] + 1 :]:
                trend = _times(trend, self._sign(arg))
            return trend
        return None

    def _sign(self, term: Term) -> int | None:
        low, high = self._extents.of(term)
        return 1 if low >= 0 else -1 if high <= 0 and high != -math.inf else None


def joined(trends: Iterable[Trend]) -> Trend:
    moving = set(trends) - {0}
    return moving.pop() if len(moving) == 1 else None if moving else 0


def _times(trend: Trend, sign: int | None) -> Trend:
    return None if trend is None or sign is None else trend * sign
