"""Makes a claim linear, by giving each of its other parts a CP variable that a constraint ties to it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.catalogue import Element
from didpcp._lang.constraints.comparison import Comparison
from didpcp._lang.constraints.patterns import _block_over
from didpcp._lang.constraints.values import Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, as_number, as_set, new_index
from didpcp._lang.functions import maximum, minimum, where
from didpcp._lang.linear import RELATIONS, Level, Levels, claims, is_cp_variable, reads_cp
from didpcp._lang.require.build import TRUE, every
from didpcp._lang.spec import CpConstraint
from didpcp._lang.tables import Table, TableData
from didpcp._lang.term import INT_MAX, Term, substitute

_EXTREMES = {"max": maximum, "min": minimum}


@dataclass(eq=False)
class DerivedBlock(CpBlock):
    """It stands for a part of a claim, and has that part's text for its name."""


@dataclass(eq=False)
class Definition(CpConstraint):
    """It ties a derived variable to its part."""


class Labelled(Comparison):
    """A comparison that the library wrote, shown as what the user wrote."""

    def __init__(self, condition: Term, label: str) -> None:
        super().__init__(condition)
        self._label = label

    def __repr__(self) -> str:
        return self._label


class Rewritten(Labelled):
    """The linear form of a claim. Whether values meet it is read from the original."""

    def __init__(self, condition: Term, original: Term, definitions: list[Constraint]) -> None:
        super().__init__(condition, repr(original))
        self._original, self._definitions = original, definitions

    def _variables(self) -> list[Ref]:
        behind = [variable for definition in self._definitions for variable in definition._variables()]
        return list(dict.fromkeys(super()._variables() + behind))


class Linearised:
    """The variables and constraints that together say what a condition does. What is left over is refused."""

    def __init__(self, condition: Term, source: str) -> None:
        self._source, self._label = source, repr(condition)
        self.blocks: list[CpBlock] = []
        self.constraints: list[CpConstraint] = []
        rows = [_under(levels, self._comparison(claim, levels)) for claim, levels in claims(condition)]
        definitions = [entry.constraint for entry in self.constraints]
        self.constraints.append(CpConstraint(Rewritten(every(rows), condition, definitions), source))

    def _comparison(self, claim: Any, levels: Levels) -> Any:
        if not reads_cp(claim):
            return claim
        if claim._op in RELATIONS:
            return Expr(claim._op, "bool", [self._linear(side, levels) for side in claim._args])
        return self._linear(_violation(claim), levels) <= 0

    def _linear(self, term: Any, levels: Levels) -> Any:
        op, args = term._op, term._args
        if not reads_cp(term) or term._kind != "int" or is_cp_variable(term):
            return term
        if op in ("add", "neg") or (op == "mul" and sum(map(reads_cp, args)) == 1):
            return Expr(op, "int", [self._linear(arg, levels) for arg in args])
        if op == "sum" and not reads_cp(args[0]):
            return Expr(op, "int", (args[0], self._linear(args[1], (*levels, Level(term._data, args[0])))), term._data)
        if op == "where" and not reads_cp(args[0]):
            tests = args[0], ~args[0]
            return where(
                args[0], *(self._linear(x, (*levels, Level(None, c))) for c, x in zip(tests, args[1:], strict=True))
            )
        if op in _EXTREMES or op == "abs":
            return self._extreme(term, levels)
        return self._entry(term, levels) if op == "lookup" else term

    def _extreme(self, term: Any, levels: Levels) -> Expr:
        operands = [term._args[0], -term._args[0]] if term._op == "abs" else term._args
        parts = [each if each._op == "const" else self._variable_for(each, levels) for each in operands]
        result = self._declare(term, levels)
        # The variables are inactive where the levels do not hold, so the indices may range over everything.
        spans = tuple(Level(index, as_set(range(limit._size))) for index, limit in levels if index is not None)
        self._define(Labelled(_under(spans, result == _EXTREMES.get(term._op, maximum)(parts)), self._label))
        return result

    def _entry(self, term: Any, levels: Levels) -> Expr:
        data, keys = term._data, term._args
        if data.present is not None:
            raise ModelError(f"{data.name} has missing entries, so a CP variable cannot index it; give it a default")
        varying = [axis for axis, key in enumerate(keys) if reads_cp(key)]
        given = [axis for axis in range(len(keys)) if axis not in varying]
        flat = data.values.transpose(given + varying).reshape(*(data.shape[axis] for axis in given), -1)
        position = keys[varying[0]]
        for axis in varying[1:]:
            position = position * data.shape[axis] + keys[axis]
            key = self._linear(keys[axis], levels)
            self._define(Labelled(_under(levels, (key >= 0) & (key < data.shape[axis])), self._label))
        index = self._variable_for(position, levels, flat.shape[-1])
        row = [keys[axis] for axis in given]
        result, table = self._declare(term, levels), Table(TableData(data.name, data.kind, flat), term._owner)
        indices = [(member, limit._size) for member, limit in levels if member is not None]
        for values in product(*(range(size) for _, size in indices)):
            at: dict[Term, Term] = {
                member: as_number(value) for (member, _), value in zip(indices, values, strict=True)
            }
            # A state may never come here with a key outside the table. The variables are then inactive.
            keys_here = tuple(
                maximum(substitute(key, at), 0) % size for key, size in zip(row, flat.shape, strict=False)
            )
            self._define(Element(substitute(index, at), table[keys_here], substitute(result, at)))
        return result

    def _variable_for(self, term: Any, levels: Levels, count: int | None = None) -> Expr:
        """One that equals the term, and with a count lies in ``range(count)``."""
        linear = self._linear(term, levels)
        is_direct = is_cp_variable(linear) and not linear._args[0]._reads
        if is_direct and (not levels or isinstance(linear._data, DerivedBlock)):
            return linear
        variable = self._declare(term, levels, count)
        self._define(Labelled(_under(levels, variable == linear), self._label))
        return variable

    def _declare(self, term: Any, levels: Levels, count: int | None = None) -> Expr:
        is_active = _is_active(term)
        cells = _block_over(as_number(0), levels if is_active is TRUE else (*levels, Level(None, is_active)))
        low, high = (-INT_MAX, INT_MAX) if count is None else (0, count - 1)
        indices = [(index, limit._size) for index, limit in levels if index is not None]
        name = repr(term) if term._op in ("abs", "lookup", "cp_var", *_EXTREMES) else f"({term!r})"
        bounds = as_number(low), as_number(high)
        size = math.prod(size for _, size in indices)
        member = new_index(as_set(range(size)), "k")
        self.blocks.append(DerivedBlock(name, size, member, *bounds, cells.active, not indices, self._source))
        cell: Any = indices[0][0] if indices else as_number(0)
        for index, size in indices[1:]:
            cell = cell * size + index
        return Expr("cp_var", "int", (cell,), self.blocks[-1])

    def _define(self, constraint: Constraint) -> None:
        self.constraints.append(Definition(constraint, self._source))


def _violation(claim: Any) -> Any:
    """A number that is at most zero exactly if the claim holds."""
    op, args = claim._op, claim._args
    if not reads_cp(claim):
        return where(claim, 0, 1)
    if op in ("and", "or"):
        return (maximum if op == "and" else minimum)(map(_violation, args))
    if op == "not":
        return 1 - _violation(args[0])
    if op not in RELATIONS:
        raise ModelError(f"add_cp takes a constraint or comparisons such as x + 3 <= y, not {claim!r}")
    difference = args[0] - args[1]
    return {"le": difference, "lt": difference + 1, "eq": abs(difference), "ne": 1 - abs(difference)}[op]


def _is_active(term: Any) -> Expr:
    """Whether every CP variable that the term names is active."""
    op, args = term._op, term._args
    if not reads_cp(term):
        return TRUE
    if op == "cp_var":
        return TRUE if term._data.active is None else term._data.active.contains(args[0])
    if op == "sum":
        return Expr("all", "bool", (args[0], _is_active(args[1])), term._data)
    if op == "where" and not reads_cp(args[0]):
        return where(args[0], *map(_is_active, args[1:]))
    return every(map(_is_active, args))


def _under(levels: Levels, condition: Any) -> Any:
    for member, limit in reversed(levels):
        condition = ~limit | condition if member is None else Expr("all", "bool", (limit, condition), member)  # type: ignore[operator]
    return condition
