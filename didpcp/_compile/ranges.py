"""Range analysis: the values that a node can take, and whether evaluating it can fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from didpcp._compile.nodes import Node
from didpcp._compile.sealed import Sealed
from didpcp._lang.spec import Variable
from didpcp._lang.term import INT_MAX, INT_MIN

Interval = tuple[Any, Any]
ANY_INT, ANY_FLOAT = (INT_MIN, INT_MAX), (-math.inf, math.inf)


class Facts(NamedTuple):
    low: Any
    high: Any
    checked: bool
    """Whether this operation needs a check of its own."""
    safe: bool
    """Whether neither it nor anything below it can fail."""


class Ranges:
    def __init__(self, variables: Mapping[Variable, Interval], tables: Mapping[Sealed, Interval] | None = None) -> None:
        """``tables`` gives closer ranges than their summaries do."""
        self.variables = variables
        self._tables = {} if tables is None else tables
        self._facts: dict[Node, Facts] = {}

    def __getitem__(self, node: Node) -> Facts:
        facts = self._facts.get(node)
        if facts is None:
            args = [self[arg] for arg in node.args]
            if node.op not in _RULES:
                raise NotImplementedError(f"the operator {node.op!r} has no range rule")
            low, high, checked = _RULES[node.op](self, node, *args)
            if node.kind == "int" and (low < INT_MIN or high > INT_MAX):
                low, high, checked = _clip(low), _clip(high), True
            elif node.kind == "float" and (math.isnan(low) or math.isnan(high)):
                low, high, checked = -math.inf, math.inf, True
            facts = self._facts[node] = Facts(low, high, checked, not checked and all(arg.safe for arg in args))
        return facts

    def within(self, node: Node, low: Any, high: Any) -> bool:
        facts = self[node]
        return low <= facts.low and facts.high <= high

    def of_table(self, table: Sealed) -> Interval:
        return self._tables.get(table, (table.low, table.high))


Rule = Callable[..., tuple[Any, Any, bool]]


def _clip(value: Any) -> int:
    return max(INT_MIN, min(INT_MAX, value))


def _outside(position: Facts, size: int) -> bool:
    return position.low < 0 or position.high >= size


def _risky(node: Node, *values: Any) -> bool:
    """Whether these values show overflow, or an infinity that could give NaN."""
    if node.kind == "float":
        return not all(map(math.isfinite, values))
    return min(values) < INT_MIN or max(values) > INT_MAX


def _anything(node: Node) -> tuple[Any, Any, bool]:
    low, high = ANY_FLOAT if node.kind == "float" else ANY_INT
    return low, high, True


def _add(_: Ranges, node: Node, first: Facts, *rest: Facts) -> tuple[Any, Any, bool]:
    low, high, checked = first.low, first.high, False
    for arg in rest:
        # A clipped negation is one short of the true one.
        low, high = low + arg.low, high + arg.high + (arg.high == INT_MAX)
        checked = checked or _risky(node, low, high)
    return low, high, checked


def _mul(_: Ranges, node: Node, first: Facts, *rest: Facts) -> tuple[Any, Any, bool]:
    low, high, checked = first.low, first.high, False
    for arg in rest:
        corners = [a * b for a in (low, high) for b in (arg.low, arg.high)]
        checked = checked or _risky(node, *corners)
        # NaN is 0 times an infinite end, which stands for large finite values too.
        corners = [_clip(corner) if node.kind == "int" else 0.0 if math.isnan(corner) else corner for corner in corners]
        low, high = min(corners), max(corners)
    return low, high, checked


def _divide(_: Ranges, node: Node, top: Facts, bottom: Facts) -> tuple[Any, Any, bool]:
    has_zero = bottom.low <= 0 <= bottom.high
    if node.kind == "int" and has_zero:
        most = max(abs(top.low), abs(top.high))
        return 0 if top.low >= 0 and bottom.low >= 0 else -most, most, True
    if node.kind == "float" and (has_zero or node.op != "div" or _risky(node, *top[:2], *bottom[:2])):
        return 0.0 if top.low >= 0 and bottom.low >= 0 else -math.inf, math.inf, True
    corners = [a / b if node.op == "div" else a // b for a in top[:2] for b in bottom[:2]]
    return min(corners), max(corners), False


def _mod(_: Ranges, node: Node, top: Facts, bottom: Facts) -> tuple[Any, Any, bool]:
    if node.kind == "float":
        return min(0.0, bottom.low), max(0.0, bottom.high), True
    return min(0, bottom.low + 1), max(0, bottom.high - 1), bottom.low <= 0 <= bottom.high


def _power(_: Ranges, node: Node, base: Facts, exponent: Facts) -> tuple[Any, Any, bool]:
    low, high, _checked = _anything(node)
    is_square = exponent.low == exponent.high == 2
    return 0 if base.low >= 0 or is_square else low, high, True


def _rounded(_: Ranges, node: Node, value: Facts) -> tuple[Any, Any, bool]:
    low, high = max(value.low, -(2.0**64)), min(value.high, 2.0**64)
    return math.floor(min(low, 2.0**64)), math.ceil(max(high, -(2.0**64))), False


def _sum(_: Ranges, node: Node, members: Facts, body: Facts) -> tuple[Any, Any, bool]:
    # Twice over for floats, to cover their rounding.
    count = max(node.args[0].size, 1) * (2 if node.kind == "float" else 1)
    low, high = min(0, body.low * count), max(0, body.high * count)
    return low, high, _risky(node, low, high)


def _product(_: Ranges, node: Node, members: Facts, body: Facts) -> tuple[Any, Any, bool]:
    if body.low >= 0 and body.high <= 1:
        return 0, 1, False
    low, high, checked = _anything(node)
    return 1 if body.low >= 1 else 0 if body.low >= 0 else low, high, checked


def _extreme_over(_: Ranges, node: Node, members: Facts, *values: Facts) -> tuple[Any, Any, bool]:
    may_be_empty = node.args[0].op != "const" or not node.args[0].data
    return *_hull(*values), may_be_empty and len(values) == 1


def _hull(*values: Facts) -> Interval:
    return min(value.low for value in values), max(value.high for value in values)


def _lookup(ranges: Ranges, node: Node, *positions: Facts) -> tuple[Any, Any, bool]:
    table = node.data
    return *ranges.of_table(table), table.has_gaps or any(map(_outside, positions, table.shape))


def _variable(ranges: Ranges, node: Node) -> tuple[Any, Any, bool]:
    return *ranges.variables.get(node.data[0], (0, 1)), False


def _checked(_: Ranges, node: Node, value: Facts, low: Facts, high: Facts) -> tuple[Any, Any, bool]:
    least, most = min(max(value.low, low.low), high.high), max(min(value.high, high.high), low.low)
    return least, most, value.low < low.high or value.high > high.low


def _array_set(_: Ranges, node: Node, array: Facts, *changes: Facts) -> tuple[Any, Any, bool]:
    return *_hull(array, *changes[1::2]), any(_outside(position, node.size) for position in changes[::2])


def _spanning_tree(ranges: Ranges, node: Node, members: Facts) -> tuple[Any, Any, bool]:
    return _sum(ranges, node, members, Facts(*ranges.of_table(node.data[0]), False, True))


def _knapsack(ranges: Ranges, node: Node, members: Facts, capacity: Facts) -> tuple[Any, Any, bool]:
    return 0.0, max(0.0, 2.0 * ranges.of_table(node.data[0])[1] * node.args[0].size), False


_CONDITIONS = ("lt", "le", "eq", "ne", "and", "or", "not", "all", "any", "contains", "is_empty", "to_int")
_SETS = ("union", "intersection", "difference", "symmetric_difference", "remove", "alive")
_SET_REDUCTIONS = ("filter", "union_over", "intersection_over")

_RULES: dict[str, Rule] = {
    # These cannot fail, and are 0 or 1 if they are numbers at all.
    **dict.fromkeys((*_CONDITIONS, *_SETS, *_SET_REDUCTIONS, "tuple"), lambda *_: (0, 1, False)),
    "const": lambda _, node: (0, 1, False) if node.kind in ("set", "bool") else (node.data, node.data, False),
    "var": _variable,
    "array": _variable,
    "given": lambda _, node: (node.data[0], node.data[1], False),
    "index": lambda _, node: (0, max(node.size - 1, 0), False),
    "lookup": _lookup,
    "item": lambda _, node, array, at: (array.low, array.high, _outside(at, node.args[0].size)),
    "checked": _checked,
    "domain": lambda _, node, number, declared, limit: (*_hull(declared, limit), False),
    "cp_bound": lambda _, node, number, declared, active, opposite: (declared.low, declared.high, False),
    "to_float": lambda _, node, value: (float(value.low), float(value.high), False),
    "add": _add,
    "mul": _mul,
    "neg": lambda _, node, value: (-value.high, -value.low, False),
    "abs": lambda _, node, value: (max(0, value.low, -value.high), max(value.high, -value.low), False),
    "div": _divide,
    "floordiv": _divide,
    "mod": _mod,
    "pow": _power,
    "min": lambda _, node, *args: (min(arg.low for arg in args), min(arg.high for arg in args), False),
    "max": lambda _, node, *args: (max(arg.low for arg in args), max(arg.high for arg in args), False),
    "ceil": _rounded,
    "floor": _rounded,
    "round": _rounded,
    "sqrt": lambda _, node, value: (0.0, math.sqrt(max(value.high, 0)), value.low < 0),
    "log": lambda _, node, value: (0.0 if value.low >= 1 else -746.0, max(value.high, 0.0), value.low <= 0),
    "where": lambda _, node, test, then, otherwise: (*_hull(then, otherwise), False),
    "size": lambda _, node, members: (0, node.args[0].size, False),
    "insert": lambda _, node, members, member: (0, 1, _outside(member, node.size)),
    "sum": _sum,
    "product": _product,
    "min_over": _extreme_over,
    "max_over": _extreme_over,
    "array_map": lambda _, node, body: (body.low, body.high, False),
    "array_set": _array_set,
    "knapsack": _knapsack,
    "spanning_tree": _spanning_tree,
}
