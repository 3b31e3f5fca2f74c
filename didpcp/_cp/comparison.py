"""Conditions on CP variables, written with operators, as constraints."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from didpcp._cp.base import Constraint
from didpcp._cp.catalogue import SMALL_RANGE, is_extreme
from didpcp._cp.expansion import Context, Expansion, Extreme, Part, Row, reads_cp
from didpcp._cp.operands import Ref, Valuation, Value, is_variable
from didpcp._ext.cp.functions import Extremum
from didpcp._term import INT_MAX, INT_MIN, Term

if TYPE_CHECKING:
    from didpcp._cp.layout import Builder

_CHUNK = 2**62


class Comparison(Constraint):
    """Linear comparisons, or ``y == maximum(...)``. One that names an inactive variable is off in that state."""

    def __init__(self, condition: Term) -> None:
        self._condition, self._owner = condition, condition._owner
        self._rows = list(Expansion().rows(condition, Context()))

    def _values(self) -> Iterator[Value]:
        for row in self._rows:
            yield from (value for part in row.parts for value in part if value is not None)
            if (extra := row.result if isinstance(row, Extreme) else row.guard) is not None:
                yield extra

    def _post(self, builder: Builder) -> None:
        for row in self._rows:
            if isinstance(row, Extreme):
                builder.add(Extremum, builder.number(row.result), builder.terms(row.parts), row.sign)
            else:
                _post_row(builder, row)

    def _check(self, value: Valuation) -> bool:
        return _is_met(self._condition, value)

    def __repr__(self) -> str:
        return repr(self._condition)


def _post_row(builder: Builder, row: Row) -> None:
    constant, parts = _collected(row.parts)
    if not _post_difference(builder, row, constant, parts):
        high, low = divmod(constant, _CHUNK) if abs(constant) > INT_MAX else (0, constant)
        high = max(min(high, INT_MAX), INT_MIN)
        parts += [part for part in (Part(high, _CHUNK), Part(low, 1)) if part.coefficient]
        builder.add_row(row.relation, parts + ([] if row.guard is None else [Part(0, row.guard)]))
    if row.relation == "ne":
        builder.allow_holes([part.value for part in parts], SMALL_RANGE)


def _collected(parts: Iterable[Part]) -> tuple[int, list[Part]]:
    """The constant, and the other parts with like ones added up. A zero stays, since it still names its variable."""
    constant, others = 0, []
    sums: dict[tuple[Value, Ref | None], int] = {}
    for part in parts:
        coefficient, value, guard = part
        if isinstance(coefficient, int) and isinstance(value, int) and guard is None:
            constant += coefficient * value
        elif isinstance(coefficient, int) and abs(total := sums.get((value, guard), 0) + coefficient) <= INT_MAX:
            sums[value, guard] = total
        else:
            others.append(part)
    return constant, [Part(coefficient, *key) for key, coefficient in sums.items()] + others


def _post_difference(builder: Builder, row: Row, constant: int, parts: list[Part]) -> bool:
    """Hand over x + c <= y, x + lag + c <= y or x + c == y as edges, if the row is one of those."""
    if row.relation == "ne" or abs(constant) > INT_MAX or any(part.guard is not None for part in parts):
        return False
    sources = sorted((part.value for part in parts if part.coefficient == 1), key=is_variable, reverse=True)
    targets = [part.value for part in parts if part.coefficient == -1]
    lags = sources[1:] + ([] if row.guard is None else [row.guard])
    if not sources or len(targets) != 1 or len(parts) != len(sources) + 1 or len(lags) > 1:
        return False
    if row.relation == "eq" and len(sources) > 1:
        return False
    lag = lags[0] if lags else None
    builder.add_edge(sources[0], targets[0], constant, lag)
    if row.relation == "eq":
        builder.add_edge(targets[0], sources[0], -constant, lag)
    return True


# The meaning of a condition, read from the condition itself rather than from its rows.


class _Inactive(Exception):
    """A comparison names an inactive variable."""


def _is_met(condition: Term, value: Valuation) -> bool:
    op, args, scope = condition._op, condition._args, value.scope
    if not reads_cp(condition):
        return bool(scope.value(condition))
    if op in ("and", "or"):
        return (all if op == "and" else any)(_is_met(arg, value) for arg in sorted(args, key=reads_cp))
    if op == "all":
        return False not in [_is_met(args[1], value) for _ in scope.each(condition._data, scope.value(args[0]))]
    try:
        if any(reads_cp(arg) and arg._op[:3] in ("max", "min") for arg in args):
            result, extreme = args if args[0]._op == "cp_var" else args[::-1]
            return _is_extreme(result, extreme, value)
        left, right = (_number(arg, value) for arg in args)
    except _Inactive:
        return True
    return left is None or right is None or getattr(operator, op)(left, right)


def _is_extreme(result: Term, extreme: Term, value: Valuation) -> bool:
    args, scope = extreme._args, value.scope
    if extreme._op in ("max", "min"):
        members = [_number(arg, value) for arg in args]
    else:
        members = [_number(args[1], value) for _ in scope.each(extreme._data, scope.value(args[0]))]
    known = _number(result, value)
    return known is None or is_extreme(known, members, 1 if extreme._op.startswith("max") else -1)


def _number(term: Term, value: Valuation) -> int | None:
    op, args, scope = term._op, term._args, value.scope
    if not reads_cp(term):
        return int(scope.value(term))
    if op == "cp_var":
        variable = Ref(term._data, int(scope.value(args[0])))
        if not (0 <= variable.position < variable.block.size and value.is_active(variable)):
            raise _Inactive
        return value(variable)
    if op == "where":
        return _number(args[1] if scope.value(args[0]) else args[2], value)
    if op == "sum":
        operands = [_number(args[1], value) for _ in scope.each(term._data, scope.value(args[0]))]
    else:
        operands = [_number(arg, value) for arg in args]
    known = [operand for operand in operands if operand is not None]
    if len(known) < len(operands):
        return None
    return math.prod(known) if op == "mul" else -known[0] if op == "neg" else sum(known)
