"""Reads a condition on CP variables as patterns of rows, in time that does not depend on how many rows they make."""

from __future__ import annotations

import math
from functools import reduce
from operator import and_, mul
from typing import NamedTuple

from didpcp._lang.constraints.operands import auxiliary
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, SetExpr, as_number, as_set, new_index
from didpcp._lang.linear import (
    RELATIONS,
    Level,
    Levels,
    Summand,
    claims,
    difference,
    is_cp_variable,
    reads_cp,
    summands,
)
from didpcp._lang.term import INT_MAX, INT_MIN, MAX_SIZE, Term, substitute

_SIGNS = {"max": 1, "max_over": 1, "min": -1, "min_over": -1}
_ZERO = as_number(0)


class Loop(NamedTuple):
    """A level, as its part that is known beforehand and its parts that depend on the state. All must hold."""

    member: Term | None
    known: Term | None
    """A set or a condition. None admits all of ``range(size)``."""
    varying: tuple[Term, ...]
    size: int


class Cell(NamedTuple):
    """The member of an auxiliary block that belongs to the present values of these loops' indices."""

    block: AuxiliaryBlock
    loops: tuple[Loop, ...]


class PartPattern(NamedTuple):
    """One part for each round of its loops. A term in it is a CP variable, or does not read the state."""

    coefficient: int | Cell
    value: int | Ref | Cell | Term
    scales: tuple[Term, ...] = ()
    loops: tuple[Loop, ...] = ()
    guard: Cell | bool = False
    """True if the value is active exactly when the loops hold, and so guards itself."""


class RowPattern(NamedTuple):
    relation: str
    parts: list[PartPattern]
    loops: tuple[Loop, ...]
    guard: Cell | None


class Candidate(NamedTuple):
    """An operand of a maximum or minimum. The other fields are as in a part."""

    term: Term
    parts: list[PartPattern]
    loops: tuple[Loop, ...]
    guard: Cell | bool


class ExtremePattern(NamedTuple):
    sign: int
    result: Term
    candidates: list[Candidate]
    loops: tuple[Loop, ...]


Pattern = RowPattern | ExtremePattern


def read_patterns(condition: Term) -> list[Pattern]:
    reader = _PatternReader()
    return [reader.pattern(claim, levels) for claim, levels in claims(condition)]


class _PatternReader:
    """An expression of the state becomes one auxiliary block, however many rows use it."""

    def __init__(self) -> None:
        self._cells: dict[tuple[int, ...], Cell] = {}
        self._kept: list[tuple[Term, Levels]] = []
        """What the keys name, so that no other term takes over its id."""

    def pattern(self, claim: Term, levels: Levels) -> Pattern:
        op = claim._op
        if not reads_cp(claim):
            raise ModelError(f"{claim!r} names no CP variable; a claim about the state is a state constraint")
        if op not in RELATIONS:
            raise ModelError(f"add_cp takes a constraint or linear comparisons such as x + 3 <= y, not {claim!r}")
        if op == "eq" and any(arg._op in _SIGNS and reads_cp(arg) for arg in claim._args):
            left, right = claim._args
            return self._extreme(left, right, levels) if right._op in _SIGNS else self._extreme(right, left, levels)
        parts = [self._part(summand, levels) for summand in difference(claim)]
        if op == "lt":
            op, parts = "le", [*parts, PartPattern(1, 1)]
        if not levels:
            return RowPattern(op, parts, (), None)
        loops = _loops(levels)
        is_implied = _implied([part.value for part in parts if not part.loops], loops)
        return RowPattern(op, parts, loops, None if is_implied else self._cell(_ZERO, levels))

    def _part(self, summand: Summand, outer: Levels) -> PartPattern:
        term, factor, scales, levels = summand
        if term._kind == "float":
            raise ModelError(f"CP constraints take integers, but {term!r} is a float; scale it")
        if not INT_MIN <= factor <= INT_MAX:
            raise too_large()
        value: int | Ref | Cell | Term
        if term._op == "const":
            value = int(term._data)
        elif not reads_cp(term):
            value = self._cell(term, outer + levels) if term._reads else term
        elif not is_cp_variable(term):
            hint = "; to index by a CP variable, use Element" if term._op in ("lookup", "item", "cp_var") else ""
            hint = "; tie it to a variable with y == maximum(...) or y == minimum(...)" if term._op in _SIGNS else hint
            raise ModelError(f"{term!r} is not linear in the CP variables{hint}")
        elif (position := term._args[0])._reads:
            # x[i] at a position that depends on the state is the sum of x over the set {i}.
            chosen = SetExpr("const", "set", data=frozenset(), size=term._data.size).add(as_number(position))
            member = new_index(chosen, "k")
            value, levels = Expr("cp_var", "int", (member,), term._data), (*levels, Level(member, chosen))
        elif position._op == "const" and 0 <= position._data < term._data.size:
            value = Ref(term._data, int(position._data))
        else:
            value = term
        if not (scales or levels):
            return PartPattern(factor, value)
        coefficient: int | Cell = factor
        if any(scale._reads for scale in scales):
            product = reduce(mul, scales if factor == 1 else (*scales, as_number(factor)))
            coefficient, scales = self._cell(product, outer + levels), ()
        return PartPattern(coefficient, value, scales, _loops(levels), self._guard([value], outer, levels))

    def _guard(self, values: list[int | Ref | Cell | Term], outer: Levels, levels: Levels) -> Cell | bool:
        if not any(limit._reads for _, limit in levels):
            return False
        return _implied(values, _loops(levels)) or self._cell(_ZERO, outer + levels)

    def _cell(self, term: Term, levels: Levels) -> Cell:
        """An auxiliary variable that has the term's value, and is active where the levels hold."""
        key = (id(term), *(id(item) for level in levels for item in level))
        if key not in self._cells:
            self._cells[key] = Cell(_block_over(term, levels), _loops(levels))
            self._kept.append((term, levels))
        return self._cells[key]

    def _extreme(self, result: Term, extreme: Term, outer: Levels) -> ExtremePattern:
        op, args = extreme._op, extreme._args
        if result._op != "cp_var" or result._args[0]._reads or any(limit._reads for _, limit in outer):
            raise ModelError(f"{extreme!r} can only be equated with one CP variable, and under no condition")
        levels: Levels = ()
        if op not in ("max", "min"):
            if reads_cp(args[0]) or len(args) > 2:
                raise ModelError(f"{extreme!r} takes no default here, and a set that does not depend on CP variables")
            levels, args = (Level(extreme._data, args[0]),), args[1:]
        candidates = []
        for arg in args:
            parts = [self._part(summand, outer + levels) for summand in summands(arg)]
            guard = self._guard([part.value for part in parts if not part.loops], outer, levels)
            candidates.append(Candidate(arg, parts, _loops(levels), guard))
        return ExtremePattern(_SIGNS[op], result, candidates, _loops(outer))


def too_large() -> ModelError:
    return ModelError("a coefficient of a CP constraint does not fit in 64 bits")


def _loops(levels: Levels) -> tuple[Loop, ...]:
    return tuple(Loop(member, *_split(limit), limit._size) for member, limit in levels)


def _split(limit: Term) -> tuple[Term | None, tuple[Term, ...]]:
    """So that ``near[a] & U`` makes a row for each neighbour, and not for each member that ``U`` might have."""
    if not limit._reads:
        return limit, ()
    op, args = limit._op, limit._args
    if op == "intersection":
        parts = list(map(_split, args))
        known = [part for part, _ in parts if part is not None]
        return reduce(and_, known) if known else None, tuple(each for _, varying in parts for each in varying)
    if op in ("remove", "difference") and not any(arg._reads for arg in args[1:]):
        whole, varying = _split(args[0])
        whole = as_set(range(args[0]._size)) if whole is None else whole
        return SetExpr(op, "set", (whole, *args[1:]), size=limit._size), varying
    return None, (limit,)


def _implied(values: list[int | Ref | Cell | Term], loops: tuple[Loop, ...]) -> bool:
    """Whether one of the values is inactive wherever the state makes one of the loops skip a round."""
    if any(isinstance(value, Cell) for value in values):
        return True
    variables = [value for value in values if isinstance(value, Term) and value._op == "cp_var"]
    return all(
        any(
            x._args[0] is loop.member and x._data.active is members and members._size <= x._data.size for x in variables
        )
        for loop in loops
        for members in loop.varying
    )


def _block_over(term: Term, levels: Levels) -> AuxiliaryBlock:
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

    conditions = [limit if index is None else as_set(limit).contains(as_number(index)) for index, limit in levels]
    if len(levels) == 1 and levels[0].member is not None:
        active = as_set(levels[0].limit)
    else:
        active = everything.filter(lambda cell: at(reduce(and_, conditions), cell))
    cell = new_index(everything, "k")
    return auxiliary(at(term, cell), cell, active)
