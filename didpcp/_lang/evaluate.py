"""The meaning of expressions: a plain Python evaluator that the native kernels are tested against.

Each term becomes a closure from a ``Scope`` to its value.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.operators import REDUCTIONS
from didpcp._lang.tables import TableData
from didpcp._lang.term import INT_MAX, INT_MIN, Term

_TALL = 6
"""Remembering a value costs several operators' time, and between two such levels sharing repeats at most 2**6."""


class Undefined(Exception):
    """A term has no value. Callers add the state and raise ``EvaluationError``."""

    def __init__(self, cause: str, term: Term) -> None:
        super().__init__(f"{cause} in {term!r}")


class Scope:
    """What terms are evaluated in.

    ``values`` is the state and ``other`` the second of two compared states. ``at`` holds the indices' values.
    ``domains`` gives propagated bounds and ``assignment`` values of CP variables, both by (block, position).
    """

    __slots__ = ("assignment", "at", "domains", "known", "other", "values")

    def __init__(
        self,
        values: tuple[Any, ...],
        other: tuple[Any, ...] = (),
        domains: Mapping[tuple[CpBlock, int], tuple[int, int]] | None = None,
        assignment: Mapping[tuple[CpBlock, int], int] | None = None,
    ) -> None:
        self.values, self.other = values, other
        self.domains, self.assignment = domains or {}, assignment or {}
        self.at: dict[Term, int] = {}
        self.known: dict[tuple[Closure, Any], Any] = {}

    def value(self, term: Term) -> Any:
        return (term._closure or closure(term))(self)

    def each(self, index: Term, members: Any) -> Iterator[int]:
        """Bind the index to each member in turn."""
        at = self.at
        outer = at.get(index, 0)
        try:
            for at[index] in members:
                yield at[index]
        finally:
            at[index] = outer

    def declared(self, block: CpBlock, bound: Term, position: int) -> int:
        """One of a block's two bounds, for one member."""
        outer = self.at.get(block.index, 0)
        self.at[block.index] = position
        try:
            return int(self.value(bound))
        finally:
            self.at[block.index] = outer


Closure = Callable[[Scope], Any]


def closure(term: Term) -> Closure:
    if term._closure is None:
        operands = map(_operand(term), term._args) if term._count else ()
        run = _BUILDERS.get(term._op, _function)(term, *operands)
        # Remembering keeps nested reductions polynomial, and a term that is shared at many levels too.
        remembers = term._op in REDUCTIONS or (term._depth > _TALL and _is_tall(term, _TALL))
        term._closure = _remembered(term, run) if remembers else run
    return term._closure


def _is_tall(term: Term, levels: int) -> bool:
    """Whether that many levels lie between the term and the remembered terms below it."""
    below = (arg for arg in term._args if arg._depth >= levels and not hasattr(arg._closure, "remembers"))
    return levels == 0 or any(_is_tall(arg, levels - 1) for arg in below)


def _operand(parent: Term) -> Callable[[Term], Closure]:
    """How a term reads its operands: as floats if it computes in floats."""
    kinds = [arg._kind for arg in parent._args]
    if "bool" not in kinds and parent._kind != "float" and "float" not in kinds:
        return closure
    compares = parent._op in ("lt", "le", "eq", "ne") and "float" in kinds

    def read(arg: Term) -> Closure:
        run = closure(arg)
        if arg._kind in ("int", "bool") and (compares or parent._kind == "float") and parent._op != "lookup":
            return lambda scope: float(run(scope))
        if arg._kind == "bool" and parent._kind != "bool":
            return lambda scope: int(run(scope))
        return run

    return read


def _remembered(term: Term, run: Closure) -> Closure:
    indices = operator.itemgetter(*term._free) if term._free else lambda at: None

    def recall(scope: Scope) -> Any:
        key = run, indices(scope.at)
        value = scope.known.get(key)
        if value is None:
            value = scope.known[key] = run(scope)
        return value

    recall.remembers = True  # type: ignore[attr-defined]
    return recall


def _checked(value: Any, term: Term) -> Any:
    if INT_MIN <= value <= INT_MAX or (term._kind == "float" and not math.isnan(value)):
        return value
    raise Undefined("NaN" if term._kind == "float" else "64-bit overflow", term)


def _inside(position: int, size: int, term: Term) -> int:
    if 0 <= position < size:
        return position
    raise Undefined(f"index {position} is outside range({size})", term)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, float):
        return math.pow(base, exponent)
    if exponent < 0:
        raise ValueError
    if abs(base) > 1 and exponent > 63:
        raise OverflowError
    return base**exponent


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "neg": operator.neg,
    "abs": abs,
    "div": operator.truediv,
    "floordiv": operator.floordiv,
    "mod": operator.mod,
    "pow": _power,
    "ceil": math.ceil,
    "floor": math.floor,
    "round": round,
    "sqrt": math.sqrt,
    "log": math.log,
}
_CAUSES = {ZeroDivisionError: "division by zero", OverflowError: "64-bit overflow", ValueError: "an invalid argument"}


def _function(term: Term, *args: Closure) -> Closure:
    function = _FUNCTIONS[term._op]

    def run(scope: Scope) -> Any:
        values = [arg(scope) for arg in args]
        try:
            return _checked(function(*values), term)
        except (ZeroDivisionError, OverflowError, ValueError) as error:
            raise Undefined(_CAUSES[type(error)], term) from None

    return run


def _add(term: Term, *args: Closure) -> Closure:
    # A subtrahend is not negated first: that alone could overflow.
    subtracted = [arg._op == "neg" for arg in term._args]
    rest = [
        (operator.sub, _operand(term)(arg._args[0])) if minus else (operator.add, run)
        for arg, run, minus in zip(term._args[1:], args[1:], subtracted[1:], strict=True)
    ]
    return _accumulate(term, args[0], rest)


def _accumulate(term: Term, first: Closure, rest: list[tuple[Callable[[Any, Any], Any], Closure]]) -> Closure:
    def of_two(scope: Scope) -> Any:
        total = only_step(first(scope), second(scope))
        return total if INT_MIN <= total <= INT_MAX else _checked(total, term)

    def run(scope: Scope) -> Any:
        total = first(scope)
        for step, arg in rest:
            total = step(total, arg(scope))
            if not INT_MIN <= total <= INT_MAX:
                _checked(total, term)
        return total

    if len(rest) != 1:
        return run
    ((only_step, second),) = rest
    return of_two


def _total(function: Callable[..., Any]) -> Callable[..., Closure]:
    """The builder of an operator that cannot fail."""

    def build(term: Term, *args: Closure) -> Closure:
        if len(args) == 2:
            left, right = args
            return lambda scope: function(left(scope), right(scope))
        return lambda scope: function(*[arg(scope) for arg in args])

    return build


def _item(term: Term, array: Closure, position: Closure) -> Closure:
    size = term._args[0]._size

    def run(scope: Scope) -> int:
        elements, at = array(scope), position(scope)
        return elements[at if 0 <= at < size else _inside(at, size, term)]

    return run


def _logic(term: Term, *args: Closure) -> Closure:
    decisive = term._op == "or"

    def run(scope: Scope) -> bool:
        for arg in args:
            if arg(scope) == decisive:
                return decisive
        return not decisive

    return run


def _lookup(term: Term, *positions: Closure) -> Closure:
    table = term._data
    nested, present = table.nested, table.present
    if len(positions) == 1 and present is None:
        only, size = positions[0], len(nested)
        return lambda scope: nested[at if 0 <= (at := only(scope)) < size else _inside(at, size, term)]

    def run(scope: Scope) -> Any:
        entry = nested
        for position in positions:
            at = position(scope)
            entry = entry[at if 0 <= at < len(entry) else _inside(at, len(entry), term)]
        if present is not None and not present[key := tuple(int(position(scope)) for position in positions)]:
            raise Undefined(table.absence(key), term)
        return entry

    return run


def _reduce(term: Term, members: Closure, body: Closure, default: Closure | None = None) -> Closure:
    def run(scope: Scope) -> Any:
        ordered = sorted(members(scope))
        if not ordered and term._op in ("min_over", "max_over"):
            if default is None:
                raise Undefined("an empty set and no default", term)
            return default(scope)
        binding = scope.each(term._data, ordered)
        try:
            if term._op == "filter":
                return frozenset([member for member in binding if body(scope)])
            return _FOLDS[term._op](term, (body(scope) for _ in binding))
        finally:
            binding.close()  # type: ignore[attr-defined]

    return run


def _fold_numbers(term: Term, values: Iterator[Any]) -> Any:
    step, total = (operator.add, 0) if term._op == "sum" else (operator.mul, 1)
    for value in values:
        total = _checked(step(total, value), term)
    return float(total) if term._kind == "float" else total


_FOLDS: dict[str, Callable[[Term, Iterator[Any]], Any]] = {
    "sum": _fold_numbers,
    "product": _fold_numbers,
    "min_over": lambda term, values: min(values),
    "max_over": lambda term, values: max(values),
    "all": lambda term, values: all(values),
    "any": lambda term, values: any(values),
    "union_over": lambda term, values: frozenset().union(*values),
    "intersection_over": lambda term, values: frozenset(range(term._size)).intersection(*values),
}


def _array_set(term: Term, array: Closure, *changes: Closure) -> Closure:
    def run(scope: Scope) -> tuple[int, ...]:
        elements = list(array(scope))
        for position, value in zip(changes[::2], changes[1::2], strict=True):
            at = _inside(position(scope), term._size, term)
            elements[at] = value(scope)
        return tuple(elements)

    return run


def _cp_bound(term: Term, _: Closure) -> Closure:
    variable = term._args[0]
    block, position, is_lower = variable._data, closure(variable._args[0]), term._op == "cp_lb"

    def run(scope: Scope) -> int:
        at = _inside(position(scope), block.size, variable)
        if (block, at) in scope.domains:
            return scope.domains[block, at][0 if is_lower else 1]
        return scope.declared(block, block.lb if is_lower else block.ub, at)

    return run


def knapsack_order(values: TableData, weights: TableData) -> list[int]:
    """The items worth taking, by falling value per weight."""
    worth, weight = (list(map(float, table.nested)) for table in (values, weights))
    ratios = {item: weight[item] / value for item, value in enumerate(worth) if value > 0}
    order = sorted(ratios, key=ratios.__getitem__)
    # Rounding never swaps two quotients, but it can make them equal.
    are_whole = "float" not in (values.kind, weights.kind)
    if (are_whole and max(worth, default=0) * max(weight, default=0) < 2**52) or len({*ratios.values()}) == len(order):
        return order
    from fractions import Fraction

    exact = cache(lambda top, bottom: Fraction(top) / Fraction(bottom))
    runs = (list(run) for _, run in itertools.groupby(order, ratios.__getitem__))
    return [
        item
        for run in runs
        for item in (sorted(run, key=lambda item: exact(weight[item], worth[item])) if len(run) > 1 else run)
    ]


def _knapsack(term: Term, members: Closure, capacity: Closure) -> Closure:
    values, weights = (list(map(float, table.nested)) for table in term._data)
    order = knapsack_order(*term._data)

    def run(scope: Scope) -> float:
        items, room, total = members(scope), max(capacity(scope), 0.0), 0.0
        for item in filter(items.__contains__, order):
            if weights[item] > room:
                return total + values[item] * room / weights[item]
            room, total = room - weights[item], total + values[item]
        return total

    return run


def _spanning_tree(term: Term, members: Closure) -> Closure:
    weights = term._data[0].nested

    def run(scope: Scope) -> Any:
        distance = dict.fromkeys(sorted(members(scope)), math.inf)
        total: float = 0.0 if term._kind == "float" else 0
        newest = next(iter(distance), 0)
        while len(distance) > 1:
            del distance[newest]
            for node in distance:
                distance[node] = min(distance[node], weights[newest][node], weights[node][newest])
            newest = min(distance, key=distance.__getitem__)
            total = _checked(total + distance[newest], term)
        return total

    return run


def _constant(term: Term) -> Closure:
    value = term._data
    return lambda scope: value


def _variable(term: Term) -> Closure:
    position = term._data.position
    return lambda scope: scope.values[position]


def _in_state(term: Term, variable: Closure) -> Closure:
    position = term._args[0]._data.position
    return (lambda scope: scope.other[position]) if term._data else variable


_BUILDERS: dict[str, Callable[..., Closure]] = {
    "const": _constant,
    "var": _variable,
    "in_state": _in_state,
    "index": lambda term: lambda scope: scope.at[term],
    "lookup": _lookup,
    "item": _item,
    "cp_var": lambda term, at: lambda scope: scope.assignment[term._data, _inside(at(scope), term._data.size, term)],
    "cp_lb": _cp_bound,
    "cp_ub": _cp_bound,
    "add": _add,
    "mul": lambda term, first, *rest: _accumulate(term, first, [(operator.mul, arg) for arg in rest]),
    "min": lambda term, *args: _total(min)(term, *args) if len(args) > 1 else args[0],
    "max": lambda term, *args: _total(max)(term, *args) if len(args) > 1 else args[0],
    "lt": _total(operator.lt),
    "le": _total(operator.le),
    "eq": _total(operator.eq),
    "ne": _total(operator.ne),
    "not": _total(operator.not_),
    "and": _logic,
    "or": _logic,
    "where": lambda term, test, then, otherwise: lambda scope: then(scope) if test(scope) else otherwise(scope),
    "union": _total(frozenset.union),
    "intersection": _total(frozenset.intersection),
    "difference": _total(frozenset.difference),
    "symmetric_difference": _total(operator.xor),
    "contains": _total(operator.contains),
    "is_empty": _total(operator.not_),
    "size": _total(len),
    "remove": _total(lambda members, member: members - {member}),
    "insert": lambda term, members, at: lambda scope: members(scope) | {_inside(at(scope), term._size, term)},
    "array_set": _array_set,
    "array_map": lambda term, body: (
        lambda scope: tuple([body(scope) for _ in scope.each(term._data, range(term._size))])
    ),
    "knapsack": _knapsack,
    "spanning_tree": _spanning_tree,
    **dict.fromkeys(REDUCTIONS, _reduce),
}
