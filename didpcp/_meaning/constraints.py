"""Whether values of the CP variables meet a constraint. It is read from the declaration, not from any propagator."""

from __future__ import annotations

import math
import operator
from functools import singledispatch
from itertools import accumulate, pairwise
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import AllDifferent, BinPacking, Circuit, Element, _Extremum
from didpcp._lang.constraints.comparison import Comparison
from didpcp._lang.constraints.propagator import PythonConstraint
from didpcp._lang.constraints.scheduling import Cumulative, Disjunctive, Precedence
from didpcp._lang.constraints.values import Ref, Value
from didpcp._lang.derived import Rewritten
from didpcp._lang.evaluate import Scope
from didpcp._lang.linear import reads_cp
from didpcp._lang.term import Term
from didpcp._meaning.cp_terms import value_of
from didpcp._meaning.valuation import Valuation


def holds(constraint: Constraint, scope: Scope) -> bool:
    """Whether the scope's assignment meets a constraint in the scope's state.

    A partial assignment fails only if no values of the other variables can mend it.
    """
    return _check(constraint, Valuation(scope))


@singledispatch
def _check(c: Constraint, value: Valuation) -> bool:
    raise NotImplementedError(f"{type(c).__name__} has no meaning")


@_check.register
def _all_different(c: AllDifferent, value: Valuation) -> bool:
    known = value.known(c._members)
    return len(set(known.values())) == len(known)


@_check.register
def _element(c: Element, value: Valuation) -> bool:
    index, result = value(c._index), value(c._result)
    if index is None or not value.is_active(c._result):
        return True
    return 0 <= index < len(c._entries) and (result is None or value(c._entries[index]) in (None, result))


@_check.register
def _circuit(c: Circuit, value: Valuation) -> bool:
    nodes = {node for node, successor in enumerate(c._successors) if value.is_active(successor)}
    entered_by: dict[int | None, Any] = {node: node for node in nodes}
    if c._ends:
        start, end = map(value, c._ends)
        if start not in nodes:
            return True
        nodes -= {end} - {start}
        entered_by = {node: node for node in nodes if node != start} | {end: start}
    known = value.known(c._successors)
    after = {node: entered_by.get(known[node][0]) for node in nodes if node in known}
    if None in after.values() or len(set(after.values())) < len(after):
        return False
    for first in after:
        node, length = after[first], 1
        while node != first and node in after:
            node, length = after[node], length + 1
        if node == first and length < len(nodes):
            return False
    return True


@_check.register
def _bin_packing(c: BinPacking, value: Valuation) -> bool:
    items = value.known(c._bins, c._sizes).values()
    is_complete = len(items) == sum(map(value.is_active, c._bins, c._sizes))
    for place, (limit,) in value.known(c._limits).items():
        load = sum(max(size, 0) for chosen, size in items if chosen == place)
        if load > limit or (c._exact and is_complete and load < limit):
            return False
    return all(0 <= chosen < len(c._limits) for chosen, _ in items)


@_check.register
def _extremum(c: _Extremum, value: Valuation) -> bool:
    result = value(c._result)
    members = [value(member) for member in c._members if value.is_active(member)]
    return result is None or _can_be_extreme(result, members, c._sign)


@_check.register
def _disjunctive(c: Disjunctive, value: Valuation) -> bool:
    known = value.known(c._starts, c._durations)
    tasks = sorted((start, start + duration, task) for task, (start, duration) in known.items() if duration > 0)
    gaps = c._setups
    if gaps is not None and len(known) < sum(map(value.is_active, c._starts, c._durations)):
        gaps = c._gaps
    return all(
        end + (0 if gaps is None else int(gaps[first, second])) <= start
        for (_, end, first), (start, _, second) in pairwise(tasks)
    )


@_check.register
def _cumulative(c: Cumulative, value: Valuation) -> bool:
    capacity = value(c._capacity)
    known = value.known(c._starts, c._durations, c._demands).values()
    tasks = [(start, start + duration, demand) for start, duration, demand in known if duration > 0 and demand > 0]
    # At one time, the ends sort before the starts.
    events = sorted(event for start, end, demand in tasks for event in ((start, demand), (end, -demand)))
    return capacity is None or not tasks or max(accumulate(change for _, change in events)) <= capacity


@_check.register
def _precedence(c: Precedence, value: Valuation) -> bool:
    ends = {task: sum(row) for task, row in value.known(c._starts, c._durations).items()}
    starts = value.known(c._starts)
    return all(ends[i] <= starts[j][0] for i, j in c._pairs if i in ends and j in starts)


@_check.register
def _comparison(c: Comparison, value: Valuation) -> bool:
    return _is_met(c._condition, value)


@_check.register
def _rewritten(c: Rewritten, value: Valuation) -> bool:
    active = {variable: x for variable, x in value.scope.assignment.items() if value.is_active(Ref(*variable))}
    return _is_met_as_written(c._original, Scope(value.scope.values, assignment=active))


def _is_met_as_written(condition: Term, scope: Scope) -> bool:
    op, args = condition._op, condition._args
    if op == "and":
        return all(_is_met_as_written(arg, scope) for arg in args)
    if op == "or" and sum(map(reads_cp, args)) == 1:
        return any(_is_met_as_written(arg, scope) for arg in sorted(args, key=reads_cp))
    if op == "all":
        return False not in [
            _is_met_as_written(args[1], scope) for _ in scope.each(condition._data, scope.value(args[0]))
        ]
    return value_of(condition, scope, is_final=False) is not False


@_check.register
def _python(c: PythonConstraint, value: Valuation) -> bool:
    """It has no meaning but its filtering, so an assignment meets it if that removes none of its values."""
    members = list(c._values())
    domains = _Intervals([_domain(member, value) for member in members])
    numbers = {key: members.index(member) for key, member in zip(c._keys(), members, strict=True)}
    return c._run(numbers, domains)


def _domain(member: Value, value: Valuation) -> tuple[int, int] | None:
    if (known := value(member)) is not None:
        return known, known
    if isinstance(member, int) or not value.is_active(member):
        return None
    block, position = member
    return value.scope.declared(block, block.lb, position), value.scope.declared(block, block.ub, position)


class _Intervals:
    """Domains without holes, for a propagator that is written in Python."""

    def __init__(self, bounds: list[Any]) -> None:
        self._bounds = bounds

    def is_active(self, number: int) -> bool:
        return self._bounds[number] is not None

    def bounds(self, number: int) -> tuple[int, int]:
        return self._bounds[number]

    def contains(self, number: int, value: int) -> bool:
        return self._bounds[number][0] <= value <= self._bounds[number][1]

    def intersect(self, number: int, lo: int, hi: int) -> bool:
        lb, ub = self._bounds[number] = max(lo, self._bounds[number][0]), min(hi, self._bounds[number][1])
        return lb <= ub

    def remove(self, number: int, value: int) -> bool:
        lb, ub = self._bounds[number]
        return self.intersect(number, lb + (value == lb), ub - (value == ub))


def _can_be_extreme(result: int, members: list[int | None], sign: int) -> bool:
    """Whether the result can be the greatest or least of the members, of which some may be unknown."""
    if any(member is not None and sign * member > sign * result for member in members):
        return False
    return not members or None in members or result in members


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
    return known is None or _can_be_extreme(known, members, 1 if extreme._op.startswith("max") else -1)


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
