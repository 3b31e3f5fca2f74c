"""Expressions: numbers, conditions, sets and arrays, with Python's operators."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn, Protocol, SupportsFloat, TypeAlias

from didpcp._lang.errors import ModelError
from didpcp._lang.facts import Extents
from didpcp._lang.lazy_numpy import is_array, is_bool
from didpcp._lang.operators import CHAINS
from didpcp._lang.term import INT_MAX, INT_MIN, MAX_SIZE, Kind, Owner, Term

_COLLECTIONS = (set, frozenset, range, list, tuple, dict)


@dataclass(eq=False)
class IndexInfo:
    """The name of a symbolic member and the set it ranges over."""

    name: str
    domain: SetExpr


class Expr(Term):
    """A number or a condition that depends on the state. Build one with Python's operators."""

    __slots__ = ()
    __hash__ = Term.__hash__

    def __add__(self, other: Operand) -> Expr:
        return arithmetic("add", self, other)

    def __radd__(self, other: Operand) -> Expr:
        return arithmetic("add", other, self)

    def __sub__(self, other: Operand) -> Expr:
        return arithmetic("add", self, -as_number(other))

    def __rsub__(self, other: Operand) -> Expr:
        return arithmetic("add", other, -self)

    def __mul__(self, other: Operand) -> Expr:
        return arithmetic("mul", self, other)

    def __rmul__(self, other: Operand) -> Expr:
        return arithmetic("mul", other, self)

    def __truediv__(self, other: Operand) -> Expr:
        return Expr("div", "float", (self, as_number(other)))

    def __rtruediv__(self, other: Operand) -> Expr:
        return as_number(other) / self

    def __floordiv__(self, other: Operand) -> Expr:
        return arithmetic("floordiv", self, other)

    def __rfloordiv__(self, other: Operand) -> Expr:
        return arithmetic("floordiv", other, self)

    def __mod__(self, other: Operand) -> Expr:
        return arithmetic("mod", self, other)

    def __rmod__(self, other: Operand) -> Expr:
        return arithmetic("mod", other, self)

    def __pow__(self, other: Operand) -> Expr:
        exponent = as_number(other)
        if exponent._op == "const" and exponent._data < 0:
            return Expr("pow", "float", (self, exponent))
        return arithmetic("pow", self, exponent)

    def __rpow__(self, other: Operand) -> Expr:
        return arithmetic("pow", other, self)

    def __neg__(self) -> Expr:
        return arithmetic("neg", self)

    def __pos__(self) -> Expr:
        return self

    def __abs__(self) -> Expr:
        return arithmetic("abs", self)

    def __ceil__(self) -> Expr:
        return Expr("ceil", "int", (self,))

    def __floor__(self) -> Expr:
        return Expr("floor", "int", (self,))

    def __trunc__(self) -> Expr:
        return Expr("where", "int", (self < 0, self.__ceil__(), self.__floor__()))

    def __round__(self, digits: None = None) -> Expr:
        if digits is not None:
            raise ModelError("round() of an expression takes no digits; write round(100 * x) / 100")
        return Expr("round", "int", (self,))

    def __lt__(self, other: Operand) -> Expr:
        return Expr("lt", "bool", (self, as_number(other)))

    def __le__(self, other: Operand) -> Expr:
        return Expr("le", "bool", (self, as_number(other)))

    def __gt__(self, other: Operand) -> Expr:
        return as_number(other).__lt__(self)

    def __ge__(self, other: Operand) -> Expr:
        return as_number(other).__le__(self)

    def __eq__(self, other: Operand) -> Expr:  # type: ignore[override]
        return Expr("eq", "bool", (self, as_number(other)))

    def __ne__(self, other: Operand) -> Expr:  # type: ignore[override]
        return Expr("ne", "bool", (self, as_number(other)))

    def __and__(self, other: Operand) -> Expr:
        return apply("and", "bool", as_condition(self), as_condition(other))

    def __rand__(self, other: Operand) -> Expr:
        return as_condition(other) & self

    def __or__(self, other: Operand) -> Expr:
        return apply("or", "bool", as_condition(self), as_condition(other))

    def __ror__(self, other: Operand) -> Expr:
        return as_condition(other) | self

    def __xor__(self, other: Operand) -> Expr:
        return as_condition(self) != as_condition(other)

    __rxor__ = __xor__

    def __invert__(self) -> Expr:
        return Expr("not", "bool", (as_condition(self),))


class SetExpr(Term):
    """A set of small integers that depends on the state.

    ``|``, ``&``, ``-``, ``^`` and the comparisons mean what they do for Python's sets, and ``~`` is the complement.
    A reduction takes a function, which is called once with a symbolic member, or a table or array to index by it.
    """

    __slots__ = ()
    __hash__ = Term.__hash__

    def contains(self, member: Operand) -> Expr:
        """Whether the member is in the set. A number outside the set's range is not."""
        return Expr("contains", "bool", (self, as_integer(member, "a member")))

    def add(self, member: Operand) -> SetExpr:
        """The set with one more member."""
        return SetExpr("insert", "set", (self, as_position(member, self._size, self)), size=self._size)

    def remove(self, member: Operand) -> SetExpr:
        """The set without the member, which need not be in it."""
        return SetExpr("remove", "set", (self, as_integer(member, "a member")), size=self._size)

    def is_empty(self) -> Expr:
        """Whether the set has no members."""
        return Expr("is_empty", "bool", (self,))

    def size(self) -> Expr:
        """The number of members."""
        return Expr("size", "int", (self,))

    def sum(self, term: Body) -> Expr:
        """The sum of the term over the members."""
        return self._reduce_numbers("sum", term)

    def product(self, term: Body) -> Expr:
        """The product of the term over the members."""
        return self._reduce_numbers("product", term)

    def min(self, term: Body | None = None, default: Operand | None = None) -> Expr:
        """The least value of the term, or the least member. An empty set gives ``default``, or an error."""
        return self._reduce_numbers("min_over", term, default)

    def max(self, term: Body | None = None, default: Operand | None = None) -> Expr:
        """The greatest value of the term, or the greatest member. An empty set gives ``default``, or an error."""
        return self._reduce_numbers("max_over", term, default)

    def argmin(self, term: Body, default: Operand | None = None) -> Expr:
        """The first member with the least value of the term. An empty set gives ``default``, or an error."""
        return self._first_with(term, self.min(term), default)

    def argmax(self, term: Body, default: Operand | None = None) -> Expr:
        """The first member with the greatest value of the term. An empty set gives ``default``, or an error."""
        return self._first_with(term, self.max(term), default)

    def _first_with(self, term: Body, value: Expr, default: Operand | None) -> Expr:
        member, body = self._open(term)
        # With a default it cannot fail, so the compiler may take it out of the loop.
        value = Expr(value._op, value._kind, (*value._args, as_number(0)), value._data)
        return SetExpr("filter", "set", (self, as_number(body) == value), member, self._size).min(default=default)

    def all(self, condition: Body) -> Expr:
        """Whether the condition holds for every member."""
        member, body = self._open(condition)
        return Expr("all", "bool", (self, as_condition(body)), member)

    def any(self, condition: Body) -> Expr:
        """Whether the condition holds for some member."""
        member, body = self._open(condition)
        return Expr("any", "bool", (self, as_condition(body)), member)

    def filter(self, condition: Body) -> SetExpr:
        """The members for which the condition holds."""
        member, body = self._open(condition)
        return SetExpr("filter", "set", (self, as_condition(body)), member, self._size)

    def union_of(self, sets: Body) -> SetExpr:
        """The union of one set per member."""
        return self._reduce_sets("union_over", sets)

    def intersection_of(self, sets: Body) -> SetExpr:
        """The intersection of one set per member. Over no members it is the sets' whole range."""
        return self._reduce_sets("intersection_over", sets)

    def _open(self, body: Body | None) -> tuple[Expr, Any]:
        code = getattr(body, "__code__", None)
        member = new_index(self, code.co_varnames[0] if code and code.co_argcount else "k")
        if body is None:
            return member, member
        if isinstance(body, _COLLECTIONS) or is_array(body):
            raise ModelError("a reduction takes a lambda or a table; wrap the data in m.table(...)")
        if callable(body):
            return member, body(member)
        return member, body[member] if hasattr(body, "__getitem__") else body

    def _reduce_numbers(self, op: str, term: Body | None, default: Operand | None = None) -> Expr:
        member, body = self._open(term)
        values = [as_number(body)] + ([] if default is None else [as_number(default)])
        return Expr(op, number_kind(values), (self, *values), member)

    def _reduce_sets(self, op: str, sets: Body) -> SetExpr:
        member, body = self._open(sets)
        body = as_set(body)
        return SetExpr(op, "set", (self, body), member, body._size)

    def _combine(self, op: str, other: SetOperand) -> SetExpr:
        if op in ("union", "difference") and (symbolic := _symbolic_members(other)):
            rest = [member for member in other if not isinstance(member, Term)]
            return reduce(
                SetExpr.add if op == "union" else SetExpr.remove, symbolic, self._combine(op, rest) if rest else self
            )
        other = as_set(other, self._size)
        size = max(self._size, other._size)
        if op == self._op and op in CHAINS:
            return self._extended(other, size=size)
        return SetExpr(op, "set", (self, other), size=size)

    def __or__(self, other: SetOperand) -> SetExpr:
        return self._combine("union", other)

    def __and__(self, other: SetOperand) -> SetExpr:
        return self._combine("intersection", other)

    def __sub__(self, other: SetOperand) -> SetExpr:
        return self._combine("difference", other)

    def __xor__(self, other: SetOperand) -> SetExpr:
        return self._combine("symmetric_difference", other)

    __ror__, __rand__, __rxor__ = __or__, __and__, __xor__

    def __rsub__(self, other: SetOperand) -> SetExpr:
        return as_set(other) - self

    def __invert__(self) -> SetExpr:
        if not _has_declared_range(self):
            raise ModelError(f"{self!r} has no declared range to complement; subtract it instead, as in U - S")
        return as_set(range(self._size)) - self

    def __le__(self, other: SetOperand) -> Expr:
        return (self - other).is_empty()

    def __ge__(self, other: SetOperand) -> Expr:
        return (as_set(other) - self).is_empty()

    def __lt__(self, other: SetOperand) -> Expr:
        return (self <= other) & (self != other)

    def __gt__(self, other: SetOperand) -> Expr:
        return (self >= other) & (self != other)

    def __eq__(self, other: SetOperand) -> Expr:  # type: ignore[override]
        return (self ^ other).is_empty()

    def __ne__(self, other: SetOperand) -> Expr:  # type: ignore[override]
        return ~(self == other)

    def __contains__(self, member: object) -> NoReturn:
        raise ModelError(f"'in' cannot be symbolic; write {self!r}.contains({member!r})")

    def __iter__(self) -> NoReturn:
        raise ModelError(f"{self!r} has no members until the search runs; write .sum(lambda k: ...) or m.index(...)")

    def __len__(self) -> NoReturn:
        raise ModelError(f"len() cannot be symbolic; write {self!r}.size()")


class ArrayExpr(Term):
    """A vector of integers that depends on the state."""

    __slots__ = ()
    __hash__ = Term.__hash__

    def set(self, position: Operand, value: Operand) -> ArrayExpr:
        """The array with one element changed."""
        change = as_position(position, self._size, self), as_integer(value, "an array's element")
        if self._op == "array_set":
            return self._extended(*change)
        return ArrayExpr("array_set", "array", (self, *change), size=self._size)

    def sum(self) -> Expr:
        """The sum of the elements."""
        return as_set(range(self._size)).sum(self)

    def min(self) -> Expr:
        """The least element."""
        return as_set(range(self._size)).min(self)

    def max(self) -> Expr:
        """The greatest element."""
        return as_set(range(self._size)).max(self)

    def argmin(self) -> Expr:
        """The position of the first least element."""
        return as_set(range(self._size)).argmin(self)

    def argmax(self) -> Expr:
        """The position of the first greatest element."""
        return as_set(range(self._size)).argmax(self)

    def __getitem__(self, position: Operand) -> Expr:
        return Expr("item", "int", (self, as_position(position, self._size, self)))

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Expr]:
        return (self[position] for position in range(self._size))

    def __eq__(self, other: object) -> NoReturn:
        raise ModelError("arrays are compared element by element; write S.all(lambda k: a[k] == b[k])")


class Indexed(Protocol):
    """A table, a row of one, an array or a block of CP variables."""

    def __getitem__(self, position: Expr, /) -> object: ...


Operand: TypeAlias = Expr | SupportsFloat
"""A number or a condition: an expression, or a Python or NumPy constant."""
SetOperand: TypeAlias = SetExpr | Iterable[int]
Body: TypeAlias = Callable[[Expr], object] | Indexed | Operand | SetExpr
"""What a reduction takes for each member: a function of it, something indexed by it, or one value for all."""


def _has_declared_range(members: Term) -> bool:
    """Whether a set's range comes from a variable, rather than from the members that its data happen to have."""
    if members._op in ("var", "in_state"):
        return True
    args = members._args[1:] if members._op in ("union_over", "intersection_over") else members._args
    return any(arg._kind == "set" and arg._size == members._size and _has_declared_range(arg) for arg in args)


def new_index(domain: SetExpr, name: str, owner: Owner | None = None) -> Expr:
    return Expr("index", "int", data=IndexInfo(name, domain), size=domain._size, owner=owner or domain._owner)


def number_kind(values: Iterable[Term]) -> Kind:
    return "float" if any(value._kind == "float" for value in values) else "int"


def apply(op: str, kind: Kind, first: Expr, *rest: Expr) -> Expr:
    if op in CHAINS and first._op == op and first._kind == kind:
        return first._extended(*rest)
    return Expr(op, kind, (first, *rest))


def arithmetic(op: str, *operands: Operand) -> Expr:
    args = [as_number(operand) for operand in operands]
    return apply(op, number_kind(args), *args)


def as_number(value: object) -> Expr:
    """The value as a number or condition."""
    if isinstance(value, Expr):
        return value
    if type(value) is not int and is_bool(value):
        return Expr("const", "bool", data=bool(value))
    if isinstance(value, int | numbers.Integral):
        if not INT_MIN <= int(value) <= INT_MAX:
            raise ModelError("an integer constant does not fit in 64 bits")
        return Expr("const", "int", data=int(value))
    if isinstance(value, numbers.Real):
        if math.isnan(value):
            raise ModelError("NaN cannot be part of a model")
        return Expr("const", "float", data=float(value))
    raise ModelError(f"expected a number or an expression, not {_named(value)}")


def as_integer(value: object, role: str) -> Expr:
    number = as_number(value)
    if number._kind == "float":
        raise ModelError(f"{role} must be an integer, but {number!r} is a float; use //, floor() or ceil()")
    return number


def as_position(value: object, size: int, container: object) -> Expr:
    position = as_integer(value, "an index")
    if position._op == "const" and not 0 <= position._data < size:
        raise ModelError(f"index {position._data} is outside range({size}) of {container!r}")
    return position


def as_condition(value: object) -> Expr:
    if isinstance(value, Expr) or is_bool(value):
        condition = as_number(value)
        if condition._kind == "bool":
            return condition
    if callable(value):
        raise ModelError("expected a condition, not a function; write t <= 9, or U.all(lambda k: ...) for each member")
    raise ModelError(
        f"expected a condition, not {_named(value)}. Comparisons beside & or | need brackets, as in (x < 1) & (y < 2)"
    )


def as_members(values: Any) -> frozenset[int]:
    """Constant members, checked."""
    # Tables of sets can have millions of members, nearly always plain integers, which need no loop in Python.
    is_plain = isinstance(values, set | frozenset | list | range) and set(map(type, values)) <= {int}
    if is_plain and min(values, default=0) >= 0 and max(values, default=0) < MAX_SIZE:
        return frozenset(values)
    if isinstance(values, str | bytes | Term) or not isinstance(values, Iterable):
        raise ModelError(f"expected a set of integers, not {_named(values)}")
    members = set()
    for member in values:
        if (
            not isinstance(member, int | numbers.Integral)
            or isinstance(member, bool)
            or not 0 <= int(member) < MAX_SIZE
        ):
            raise ModelError(f"a set's members are integers from 0 to {MAX_SIZE - 1}, not {member!r}")
        members.add(int(member))
    return frozenset(members)


def _symbolic_members(value: object) -> list[Any]:
    """The expressions in a set such as ``{j, 0}``, in an order that is the same in every run."""
    if not isinstance(value, set | frozenset | list | tuple) or set(map(type, value)) <= {int}:
        return []
    return sorted((member for member in value if isinstance(member, Term)), key=repr)


def as_set(value: Any, size: int = 0) -> SetExpr:
    """``size`` is the range of those members that are expressions and have none of their own."""
    if isinstance(value, SetExpr):
        return value
    if symbolic := _symbolic_members(value):
        rest = as_members([member for member in value if not isinstance(member, Term)])
        ends = [Extents().of(as_integer(member, "a member"))[1] + 1 for member in symbolic]
        if not size and max(ends) > MAX_SIZE:
            raise ModelError(f"the range of {value!r} is not known; add its members to a set, as in U.add(j)")
        size = max(size, max(rest, default=-1) + 1, *(int(end) for end in ends if end <= MAX_SIZE))
        return reduce(SetExpr.add, symbolic, SetExpr("const", "set", data=rest, size=size))
    members = as_members(value)
    return SetExpr("const", "set", data=members, size=max(members, default=-1) + 1)


def is_set(value: object) -> bool:
    return isinstance(value, (SetExpr, set, frozenset, range))


def as_array(value: Any, size: int) -> ArrayExpr:
    """An array's new value: another array, a function of the position, a table or a list."""
    if (isinstance(value, Term) and not isinstance(value, ArrayExpr)) or not (
        callable(value) or hasattr(value, "__len__")
    ):
        raise ModelError(f"an array's effect is a.set(i, x), a list or a lambda, not {_named(value)}")
    if not callable(value) and len(value) != size:
        raise ModelError(f"an array of {size} elements cannot take {len(value)}")
    if isinstance(value, ArrayExpr):
        return value
    if isinstance(value, list | tuple | range) or is_array(value):
        array = as_array(lambda k: 0, size)
        for position, element in enumerate(value):
            array = array.set(position, element)
        return array
    index, body = as_set(range(size))._open(value)
    return ArrayExpr("array_map", "array", (as_integer(body, "an array's element"),), index, size)


def _named(value: object) -> str:
    kind = value._kind if isinstance(value, Term) else type(value).__name__
    return f"the {kind} {repr(value)[:80]}"
