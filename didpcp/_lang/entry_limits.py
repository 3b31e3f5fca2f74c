"""Limits for each entry of an array. They are checked by a lookup that finds no entry for a value beyond them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from didpcp._lang.errors import ModelError
from didpcp._lang.expr import ArrayExpr, Expr, as_array
from didpcp._lang.lazy_numpy import np
from didpcp._lang.spec import Variable
from didpcp._lang.tables import TableData
from didpcp._lang.term import INT_MAX, INT_MIN, Term


@dataclass(eq=False)
class LimitedArray(Variable):
    """Its ``lb`` and ``ub`` are the widest of its entries' limits."""

    lows: tuple[int, ...] = ()
    highs: tuple[int, ...] = ()


@dataclass(eq=False)
class _Limits(TableData):
    """Zero at ``[entry, True]``, and nothing at ``[entry, False]``."""

    array: LimitedArray | None = None

    def absence(self, key: tuple[int, ...]) -> str:
        assert self.array is not None
        return _outside(self.array.name, key[0], self.array.lows, self.array.highs)


def entry_limits(lows: Sequence[int | None], highs: Sequence[int | None], initial: Sequence[int]) -> dict[str, Any]:
    """The fields of a ``LimitedArray``."""
    least = tuple(INT_MIN if low is None else low for low in lows)
    most = tuple(INT_MAX if high is None else high for high in highs)
    for entry, value in enumerate(initial):
        if not least[entry] <= value <= most[entry]:
            raise ModelError(f"with the initial value {value}, {_outside('the array', entry, least, most)}")
    lb, ub = None if None in lows else min(least, default=0), None if None in highs else max(most, default=0)
    return {"lb": lb, "ub": ub, "lows": least, "highs": most}


def within_limits(array: LimitedArray, effect: Any) -> Term:
    present = np.array([[False, True]] * array.size).reshape(array.size, 2)
    zero = _Limits("limits", "int", np.zeros(present.shape, np.int64), present, array)
    lows, highs = (
        TableData(name, "int", np.array(x, np.int64)) for name, x in (("lb", array.lows), ("ub", array.highs))
    )

    def checked(position: Expr, value: Expr) -> Expr:
        low, high = (Expr("lookup", "int", (position,), limits) for limits in (lows, highs))
        return value + Expr("lookup", "int", (position, (low <= value) & (value <= high)), zero)

    def guarded(term: Any) -> Any:
        if term._op == "array_map":
            return ArrayExpr("array_map", "array", (checked(term._data, term._args[0]),), term._data, term._size)
        if term._op != "array_set":
            return term if term._data is array else as_array(lambda k: checked(k, term[k]), term._size)
        # A list is written over zeros, which need not be within the limits.
        result, *changes = term._args
        pairs = list(zip(changes[::2], changes[1::2], strict=True))
        result = result if _covers((position for position, _ in pairs), term._size) else guarded(result)
        for position, value in pairs:
            result = result.set(position, checked(position, value))
        return result

    return guarded(effect)


def _covers(positions: Iterable[Term], size: int) -> bool:
    return len({position._data for position in positions if position._op == "const"}) == size


def _outside(name: str, entry: int, lows: Sequence[int], highs: Sequence[int]) -> str:
    low, high = "" if lows[entry] == INT_MIN else lows[entry], "" if highs[entry] == INT_MAX else highs[entry]
    return f"entry {entry} of {name} is outside its range [{low}..{high}]"
