"""Expands a condition on CP variables into linear rows, one for each member of the sets that it ranges over."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from operator import and_, mul
from typing import NamedTuple

from didpcp._lang.constraints.operands import auxiliary, static_value
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, SetExpr, as_number, as_set, new_index
from didpcp._lang.term import CP_VARIABLE, INT_MAX, INT_MIN, MAX_SIZE, Term, substitute

NEVER_ACTIVE = Ref(AuxiliaryBlock("never", 1, new_index(as_set([0]), "k"), as_number(0), as_number(0), as_set([])), 0)
"""Stands for a position outside its block, under a guard that may well never admit it."""


class Part(NamedTuple):
    """``coefficient * value``, which counts only while ``guard`` is active."""

    coefficient: Value
    value: Value
    guard: Ref | None = None


class Row(NamedTuple):
    """The parts add up to at most ("le"), exactly ("eq") or other than ("ne") zero, while ``guard`` is active."""

    relation: str
    parts: list[Part]
    guard: Ref | None


class Extreme(NamedTuple):
    """``result`` is the greatest (sign 1) or least of the parts, whose coefficients are offsets to add."""

    sign: int
    result: Ref
    parts: list[Part]


class Level(NamedTuple):
    """An index and its set, or None and a condition."""

    member: Term | None
    limit: Term


class Context(NamedTuple):
    """The sets and conditions round a term, outermost first, and the values of their indices."""

    levels: tuple[Level, ...] = ()
    at: dict[Term, int] = {}  # noqa: RUF012

    def each(self, index: Term, members: Term) -> Iterator[Context]:
        levels = (*self.levels, Level(index, members))
        for member in range(members._size) if members._reads else sorted(static_value(members, self.at)):
            yield Context(levels, self.at | {index: member})

    def given(self, condition: Term) -> Iterator[Context]:
        if condition._reads or static_value(condition, self.at):
            yield Context((*self.levels, Level(None, condition)), self.at)

    def dynamic(self, first: int = 0) -> list[Level]:
        return [level for level in self.levels[first:] if level.limit._reads]


def reads_cp(term: Term) -> bool:
    return bool(term._reads & CP_VARIABLE)


class Expansion:
    """One condition's rows. An expression of the state becomes one auxiliary block, however many rows use it."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[object, ...], AuxiliaryBlock] = {}
        self._derived: dict[tuple[object, ...], Term] = {}
        self._zero = as_number(0)

    def rows(self, condition: Term, context: Context) -> Iterator[Row | Extreme]:
        op, args = condition._op, condition._args
        claims = [arg for arg in args if reads_cp(arg)]
        if not reads_cp(condition):
            raise ModelError(f"{condition!r} names no CP variable; a claim about the state is a state constraint")
        if op == "and":
            for arg in args:
                yield from self.rows(arg, context)
        elif op == "all" and not reads_cp(args[0]):
            for inner in context.each(condition._data, args[0]):
                yield from self.rows(args[1], inner)
        elif op == "or" and len(claims) == 1:
            contexts = [context]
            for arg in args:
                if arg is not claims[0]:
                    contexts = [inner for outer in contexts for inner in outer.given(self._negated(arg))]
            for inner in contexts:
                yield from self.rows(claims[0], inner)
        elif op == "eq" and any(arg._op in _SIGNS for arg in claims):
            result, extreme = args if args[1]._op in _SIGNS else args[::-1]
            yield self._extreme(result, extreme, context)
        elif op in ("le", "lt", "eq", "ne"):
            yield self._row(op, args[0], args[1], context)
        else:
            raise ModelError(f"add_cp takes a constraint or linear comparisons such as x + 3 <= y, not {condition!r}")

    def _row(self, op: str, left: Term, right: Term, context: Context) -> Row:
        depth = len(context.levels)
        parts = [*self._parts(left, 1, (), context, depth), *self._parts(right, -1, (), context, depth)]
        parts += [Part(1, 1)] * (op == "lt")
        named = [part.value for part in parts if part.guard is None]
        is_implied = all(any(self._implies(value, level, context) for value in named) for level in context.dynamic())
        return Row("le" if op == "lt" else op, parts, None if is_implied else self._state(self._zero, context))

    def _parts(self, term: Term, factor: int, scales: tuple[Term, ...], context: Context, depth: int) -> Iterator[Part]:
        """The term times a number and some expressions of the state. Its row lies ``depth`` levels deep."""
        op, args = term._op, term._args
        claims = [arg for arg in args if reads_cp(arg)]
        if term._kind == "float":
            raise ModelError(f"CP constraints take integers, but {term!r} is a float; scale it")
        if not reads_cp(term):
            value = self._state(term, context) if term._reads else int(static_value(term, context.at))
            yield self._part(value, factor, scales, context, depth)
        elif op == "cp_var" and not claims and not args[0]._reads:
            yield self._part(self._variable(term, context), factor, scales, context, depth)
        elif op == "cp_var" and not claims:
            yield from self._parts(self._as_sum(term), factor, scales, context, depth)
        elif op in ("add", "neg"):
            for arg in args:
                yield from self._parts(arg, -factor if op == "neg" else factor, scales, context, depth)
        elif op == "mul" and len(claims) == 1:
            factor *= math.prod(int(static_value(arg, context.at)) for arg in args if not arg._reads)
            scales += tuple(arg for arg in args if arg._reads and not reads_cp(arg))
            yield from self._parts(claims[0], factor, scales, context, depth)
        elif op == "sum" and not reads_cp(args[0]):
            for inner in context.each(term._data, args[0]):
                yield from self._parts(args[1], factor, scales, inner, depth)
        elif op == "where" and not reads_cp(args[0]):
            for condition, branch in ((args[0], args[1]), (self._negated(args[0]), args[2])):
                for inner in context.given(condition):
                    yield from self._parts(branch, factor, scales, inner, depth)
        else:
            hint = "; to index by a CP variable, use Element" if op in ("lookup", "item", "cp_var") else ""
            hint = "; tie it to a variable with y == maximum(...) or y == minimum(...)" if op in _SIGNS else hint
            raise ModelError(f"{term!r} is not linear in the CP variables{hint}")

    def _part(self, value: Value, factor: int, scales: tuple[Term, ...], context: Context, depth: int) -> Part:
        if not INT_MIN <= factor <= INT_MAX:
            raise ModelError("a coefficient of a CP constraint does not fit in 64 bits")
        coefficient: Value = factor
        if scales:
            product = reduce(mul, scales if factor == 1 else (*scales, as_number(factor)))
            coefficient = self._state(self._derived.setdefault(("product", factor, *map(id, scales)), product), context)
        return Part(coefficient, value, self._guard(value, context, depth))

    def _guard(self, value: Value, context: Context, depth: int) -> Ref | None:
        levels = context.dynamic(depth)
        if not levels:
            return None
        if isinstance(value, Ref) and all(self._implies(value, level, context) for level in levels):
            return value
        return self._state(self._zero, context)

    def _implies(self, value: Value, level: Level, context: Context) -> bool:
        """Whether the value is active exactly when the level holds, given those round it."""
        if isinstance(value, int) or value.block is NEVER_ACTIVE.block:
            return False
        if isinstance(value.block, AuxiliaryBlock):
            return True
        return (
            level.member is not None
            and value.block.active is level.limit
            and value.position == context.at[level.member]
        )

    def _variable(self, term: Term, context: Context) -> Ref:
        position = int(static_value(term._args[0], context.at))
        if 0 <= position < term._data.size:
            return Ref(term._data, position)
        if context.dynamic():
            return NEVER_ACTIVE
        raise ModelError(f"index {position} is outside range({term._data.size}) in {term!r}")

    def _as_sum(self, term: Term) -> Term:
        """``x[i]`` at a position that depends on the state is the sum of ``x`` over the set ``{i}``."""
        if ("sum", id(term)) not in self._derived:
            chosen = SetExpr("const", "set", data=frozenset(), size=term._data.size).add(term._args[0])
            self._derived["sum", id(term)] = chosen.sum(lambda k: Expr("cp_var", "int", (k,), term._data))
        return self._derived["sum", id(term)]

    def _negated(self, condition: Term) -> Term:
        negation = condition._args[0] if condition._op == "not" else Expr("not", "bool", (condition,))
        return self._derived.setdefault(("not", id(condition)), negation)

    def _state(self, term: Term, context: Context) -> Ref:
        """An auxiliary variable that has the term's value, and is active where the context holds."""
        key = (id(term), *(id(item) for level in context.levels for item in level))
        if key not in self._blocks:
            self._blocks[key] = _block_over(term, context.levels)
        position = 0
        for index, limit in context.levels:
            position = position if index is None else position * limit._size + context.at[index]
        return Ref(self._blocks[key], position)

    def _extreme(self, result: Term, extreme: Term, context: Context) -> Extreme:
        op, args = extreme._op, extreme._args
        if result._op != "cp_var" or result._args[0]._reads or context.dynamic():
            raise ModelError(f"{extreme!r} can only be equated with one CP variable, and under no condition")
        if op in ("max", "min"):
            members = [(arg, context) for arg in args]
        elif reads_cp(args[0]) or len(args) > 2:
            raise ModelError(f"{extreme!r} takes no default here, and a set that does not depend on CP variables")
        else:
            members = [(args[1], inner) for inner in context.each(extreme._data, args[0])]
        parts = [self._shifted(member, inner, len(context.levels)) for member, inner in members]
        return Extreme(_SIGNS[op], self._variable(result, context), parts)

    def _shifted(self, term: Term, context: Context, depth: int) -> Part:
        parts = list(self._parts(term, 1, (), context, len(context.levels)))
        numbers = [c * v for c, v, guard in parts if isinstance(c, int) and isinstance(v, int) and guard is None]
        rest = [part for part in parts if isinstance(part.value, Ref)] or [Part(1, 0)]
        is_shift = len(rest) == 1 and rest[0].coefficient == 1 and rest[0].guard is None
        if not is_shift or len(parts) - len(numbers) > isinstance(rest[0].value, Ref) or abs(sum(numbers)) > INT_MAX:
            raise ModelError(f"a maximum or minimum takes CP variables, each plus a constant at most, not {term!r}")
        return Part(sum(numbers), rest[0].value, self._guard(rest[0].value, context, depth))


_SIGNS = {"max": 1, "max_over": 1, "min": -1, "min_over": -1}


def _block_over(term: Term, levels: tuple[Level, ...]) -> AuxiliaryBlock:
    """The term for every combination of the levels' indices, numbered as the cells of an array."""
    assert isinstance(term, Expr)
    if not levels:
        return auxiliary(term)
    size = stride = math.prod(limit._size for index, limit in levels if index is not None)
    if size > MAX_SIZE:
        raise ModelError(f"a CP constraint ranges over more than {MAX_SIZE} combinations")
    everything = as_set(range(size))

    def at(part: Term, cell: Expr) -> Expr:
        values: dict[Term, Term] = {}
        rest = stride
        for index, limit in levels:
            if index is not None:
                rest //= limit._size
                values[index] = cell if limit._size == size else cell // rest % limit._size
        return substitute(part, values)

    conditions = [limit if index is None else as_set(limit).contains(index) for index, limit in levels]
    if len(levels) == 1 and levels[0].member is not None:
        active = as_set(levels[0].limit)
    else:
        active = everything.filter(lambda cell: at(reduce(and_, conditions), cell))
    cell = new_index(everything, "k")
    return auxiliary(at(term, cell), cell, active)
