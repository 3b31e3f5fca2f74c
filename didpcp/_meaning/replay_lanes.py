"""Evaluates a reduction for all its members at once, in NumPy.

It gives up with ``NotInLanes`` wherever its value might differ from the evaluator's, or that might raise an error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, reduce
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from didpcp._lang.evaluate import Scope
from didpcp._lang.tables import TableData
from didpcp._lang.term import INT_MAX, Term
from didpcp._meaning.packed import as_bits, as_flags

_ASSUMED = 2**36
"""An integer of unknown range may be this large. Times in Unix seconds fit, and so do their weighted sums."""
_MOST_LANES = 2**22
"""Over all the axes of nested reductions. It keeps each array at 32 MB."""
_LONG, _DENSE = 64, 4
"""A set of a range this long that holds more than one number in so many is quicker to test as a range."""

_numbers = lru_cache(8)(np.arange)
_CHAINS: dict[str, Any] = {
    **{"add": np.add, "mul": np.multiply, "min": np.minimum, "max": np.maximum, "div": np.true_divide},
    **{"lt": np.less, "le": np.less_equal, "eq": np.equal, "ne": np.not_equal},
    **{"and": np.logical_and, "or": np.logical_or, "floordiv": np.floor_divide, "mod": np.mod},
}
_UNARY: dict[str, Any] = {"neg": np.negative, "abs": np.abs, "not": np.logical_not}
_FOLDS: dict[str, Any] = {
    **{"sum": np.add, "min_over": np.minimum, "max_over": np.maximum},
    **{"all": np.logical_and, "any": np.logical_or, "union_over": np.bitwise_or},
}
# A set in each lane is an array of Python's integers.
_ON_SETS: dict[str, Any] = {
    **{"union": np.bitwise_or, "intersection": np.bitwise_and, "symmetric_difference": np.bitwise_xor},
    "difference": lambda kept, gone: kept & ~gone,
}
_count_members = np.frompyfunc(int.bit_count, 1, 1)
_pack_sets = np.frompyfunc(as_bits, 1, 1)
IN_LANES = {*_FOLDS, "filter", "array_map"}


class NotInLanes(Exception):
    pass


class Magnitudes:
    """How far from zero each integer term can be."""

    def __init__(self) -> None:
        self._known: dict[Term, float] = {}
        self._has_negatives: dict[Term, bool] = {}

    def __call__(self, term: Term) -> float:
        if term not in self._known:
            self._known[term] = 1 if term._kind == "bool" else self._find(term)
        return self._known[term]

    def assumed(self, term: Term) -> float:
        return _ASSUMED if self(term) == math.inf else self(term)

    def is_position(self, term: Term, size: int) -> bool:
        """Whether it reads a table whose entries all lie in ``range(size)``."""
        if term._op != "lookup" or self(term) >= size:
            return False
        if term not in self._has_negatives:
            self._has_negatives[term] = bool((term._data.values < 0).any())
        return not self._has_negatives[term]

    def _find(self, term: Term) -> float:
        op, args, data = term._op, term._args, term._data
        if op == "const":
            return abs(data)
        if op == "var":
            return math.inf if data.lb is None or data.ub is None else max(abs(data.lb), abs(data.ub))
        if op in ("index", "size"):
            return (args[0] if args else term)._size
        if op == "lookup":
            return max(-int(data.values.min(initial=0)), int(data.values.max(initial=0)))
        if op == "item":
            return self(args[0]) if args[0]._op == "var" else math.inf
        # Operands of unknown range are checked as they are read.
        if op in ("add", "mul"):
            sizes = [max(1, self.assumed(arg)) for arg in args]
            return sum(sizes) if op == "add" else math.prod(sizes)
        if op == "sum":
            return args[0]._size * self.assumed(args[1])
        if op in ("min", "max", "neg", "abs", "floordiv", "mod", "where", "min_over", "max_over"):
            return max(self.assumed(arg) for arg in args if arg._kind != "set")
        return math.inf


_packed_tables: WeakKeyDictionary[TableData, np.ndarray] = WeakKeyDictionary()


def _entries(table: TableData) -> np.ndarray:
    if table.kind == "set" and table not in _packed_tables:
        _packed_tables[table] = _pack_sets(table.values)
    return _packed_tables[table] if table.kind == "set" else table.values


class Lanes:
    """The values of terms while some indices run over arrays, each along an axis of its own."""

    def __init__(self, scalar: Callable[[Term], Any], magnitude: Magnitudes, outer: Lanes | None = None) -> None:
        self._scalar, self._magnitude = scalar, magnitude
        self._indices: dict[Term, np.ndarray] = {} if outer is None else dict(outer._indices)
        self._axes: int = 0 if outer is None else outer._axes
        self._count: int = 1 if outer is None else outer._count
        self._known: dict[Term, Any] = {}

    @classmethod
    def reduction(cls, term: Term, scope: Scope, magnitude: Magnitudes) -> Any:
        """Its value as a packed state would hold it."""
        lanes = cls(scope.value, magnitude)
        if term._op == "array_map":
            return lanes._body(term, term._args[0], np.arange(term._size)).astype(np.int64)
        if term._op != "filter":
            return np.asarray(lanes._fold(term), object if term._kind == "set" else None).item()
        flags = as_flags(scope.value(term._args[0]))
        members = flags.nonzero()[0]
        flags[members] = lanes._body(term, term._args[1], members)
        return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")

    def _body(self, binder: Term, body: Term, members: np.ndarray) -> np.ndarray:
        """With the members along a new first axis."""
        inner = Lanes(self._scalar, self._magnitude, self)
        inner._axes, inner._count = self._axes + 1, self._count * len(members)
        if inner._count > _MOST_LANES:
            raise NotInLanes
        column = inner._indices[binder._data] = members.reshape(-1, *[1] * self._axes)
        read = inner._sets if body._kind == "set" else inner._value if binder._kind == "bool" else inner._number
        values = inner._value(body) if binder._op == "filter" else read(body)
        if np.ndim(values) == inner._axes and len(values) == len(members):
            return values
        return np.broadcast_arrays(values, column)[0]

    def _fold(self, term: Term) -> Any:
        domain, body, *default = term._args
        if not self._is_scalar(domain) or (term._kind == "int" and self._magnitude(term) > INT_MAX):
            raise NotInLanes
        bits = self._scalar(domain)
        is_dense = _DENSE * bits.bit_count() > bits.bit_length() >= _LONG
        if is_dense and not self._axes and term._kind == "bool":
            with suppress(NotInLanes, FloatingPointError):
                return self._quantified_over_range(term, bits)
        members = as_flags(bits).nonzero()[0]
        if not len(members) and term._op in ("min_over", "max_over"):
            if not default:
                raise NotInLanes
            return np.asarray(self._number(default[0]), float if term._kind == "float" else np.int64)
        values = self._body(term, body, members)
        if term._kind != "float":
            return _FOLDS[term._op].reduce(values, axis=0)
        # Floats are added one by one, as the evaluator does, rather than in pairs.
        if term._op == "sum" and len(members):
            return np.add.accumulate(values, axis=0, dtype=float)[-1] + 0.0
        return _FOLDS[term._op].reduce(values, axis=0, dtype=float)

    def _quantified_over_range(self, term: Term, bits: int) -> bool:
        """Tests the other numbers below the greatest member too, which spares gathering the members' entries."""
        holds = self._body(term, term._args[1], _numbers(term._args[0]._size)[: bits.bit_length()])
        where = int.from_bytes(np.packbits(holds, bitorder="little").tobytes(), "little")
        return bool(bits & where) if term._op == "any" else not bits & ~where

    def _is_scalar(self, term: Term) -> bool:
        return term._free.isdisjoint(self._indices)

    def _number(self, term: Term) -> Any:
        value = self._value(term)
        return np.asarray(value, np.int64) if term._kind == "bool" else value

    def _value(self, term: Term) -> Any:
        if term not in self._known:
            is_scalar = self._is_scalar(term)
            value = self._known[term] = self._scalar(term) if is_scalar else self._vector(term)
            if term._kind == "int" and (is_scalar or term._op == "item"):
                largest = abs(value) if is_scalar else self._largest(term, value)
                if largest > self._magnitude.assumed(term):
                    raise NotInLanes
        return self._known[term]

    def _largest(self, item: Term, values: np.ndarray) -> int:
        return 0 if self._magnitude(item) < math.inf else max(-int(values.min(initial=0)), int(values.max(initial=0)))

    def _vector(self, term: Term) -> Any:
        op, args, kind = term._op, term._args, term._kind
        if op == "index":
            return self._indices[term]
        if kind == "array" or (kind == "int" and op != "item" and self._magnitude(term) > INT_MAX):
            raise NotInLanes
        if op == "lookup" and term._data.present is None:
            if len(args) == 1 and (count := self._range_length(args[0])) and count <= term._data.shape[0]:
                return _entries(term._data)[:count]
            return _entries(term._data)[tuple(map(self._position, args, term._data.shape))]
        if op == "item" and self._is_scalar(args[0]):
            return self._scalar(args[0])[self._position(args[1], args[0]._size)]
        if op == "contains" and self._is_scalar(args[0]):
            size = max(args[0]._size, args[1]._size)
            return as_flags(self._scalar(args[0]), size)[self._position(args[1], size)]
        if op in _FOLDS:
            return self._fold(term)
        if op in _ON_SETS:
            return reduce(_ON_SETS[op], map(self._sets, args))
        if op == "is_empty":
            return self._sets(args[0]) == 0
        if op == "size":
            return _count_members(self._sets(args[0])).astype(np.int64)
        if op == "contains":
            return self._sets(args[0]) >> np.asarray(self._position(args[1], args[0]._size), object) & 1 == 1
        if kind == "set":
            raise NotInLanes
        read = self._value if kind == "bool" and op not in ("lt", "le") else self._number
        if kind == "float":
            read = self._float
        if op == "where":
            return np.where(self._value(args[0]), read(args[1]), read(args[2]))
        if op in _UNARY:
            return _UNARY[op](read(args[0]))
        if op in _CHAINS and not (kind == "float" and op in ("floordiv", "mod")):
            return reduce(_CHAINS[op], map(read, args))
        raise NotInLanes

    def _range_length(self, term: Term) -> int:
        """If the term is an index that runs over 0, 1, 2 and so on along the last axis; else 0."""
        members = self._indices.get(term)
        return len(members) if members is not None and members.shape == (members.size and members.flat[-1] + 1,) else 0

    def _sets(self, term: Term) -> np.ndarray:
        return np.asarray(self._value(term), object)

    def _float(self, term: Term) -> Any:
        return np.asarray(self._value(term), float)

    def _position(self, term: Term, size: int) -> Any:
        positions = self._number(term)
        if isinstance(positions, int):
            is_inside = 0 <= positions < size
        elif term in self._indices:
            is_inside = not positions.size or positions.flat[-1] < size
        else:
            # Read as unsigned, a negative position is too large.
            is_inside = self._magnitude.is_position(term, size) or positions.astype(np.uint64).max(initial=0) < size
        if not is_inside:
            raise NotInLanes
        return positions
