"""What can be read off expressions without a state: whether two are alike, and how small and large one can be."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

from didpcp._lang.term import Term

Extent = tuple[float, float]
_ANY: Extent = -math.inf, math.inf


def conjuncts(conditions: Iterable[Any]) -> Iterator[Any]:
    for condition in conditions:
        yield from conjuncts(condition._args) if condition._op == "and" else (condition,)


def alike(a: Term, b: Term) -> bool:
    if a is b:
        return True
    if a._op != b._op or a._op == "index" or a._count != b._count:
        return False
    return (a._data == b._data if a._op == "const" else a._data is b._data) and all(map(alike, a._args, b._args))


class Extents:
    """The least and greatest values of numbers. An end that is not plain is infinite."""

    def __init__(self) -> None:
        self._known: dict[Term, Extent] = {}

    def of(self, term: Term) -> Extent:
        if term not in self._known:
            low, high = self._extent(term)
            self._known[term] = _ANY if low != low or high != high else (low, high)
        return self._known[term]

    def excess(self, term: Term, base: Term) -> float:
        """The least that ``term - base`` can be, where the term is built on the base."""
        op, args = term._op, term._args
        if alike(term, base):
            return 0
        if op == "add":
            if base._op == "add" and base._count < term._count and all(map(alike, args, base._args)):
                return sum(self.of(arg)[0] for arg in args[base._count :])
            built = [(at, excess) for at, arg in enumerate(args) if (excess := self.excess(arg, base)) > -math.inf]
            for at, excess in built[:1]:
                return excess + sum(self.of(arg)[0] for arg in args[:at] + args[at + 1 :])
        if op in ("max", "min", "where"):
            return (max if op == "max" else min)(self.excess(arg, base) for arg in args[op == "where" :])
        return -math.inf

    def _extent(self, term: Term) -> Extent:
        op, args, data = term._op, term._args, term._data
        if op == "const":
            return data + 0, data + 0
        if term._kind == "bool":
            return 0, 1
        if op == "lookup":
            return (data.values.min().item(), data.values.max().item()) if data.values.size else _ANY
        if op in ("index", "size"):
            return 0, term._size - 1 if op == "index" else args[0]._size
        if op == "var" or (op == "item" and args[0]._op == "var"):
            variable = data if op == "var" else args[0]._data
            return -math.inf if variable.lb is None else variable.lb, math.inf if variable.ub is None else variable.ub
        if op not in ("add", "neg", "abs", "mul", "max", "min", "where"):
            return _ANY
        lows, highs = zip(*map(self.of, args[op == "where" :]), strict=True)
        if op == "neg":
            return -highs[0], -lows[0]
        if op == "abs":
            return 0, max(-lows[0], highs[0])
        if op == "mul":
            return (math.prod(lows), math.inf if math.inf in highs else math.prod(highs)) if min(lows) >= 0 else _ANY
        if op == "where":
            return min(lows), max(highs)
        join: Any = {"add": sum, "max": max, "min": min}[op]
        return join(lows), join(highs)
