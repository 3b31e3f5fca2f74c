"""Checks and conversions behind the declaring methods of ``Model``."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from didpcp._lang.entry_limits import LimitedArray, entry_limits, within_limits
from didpcp._lang.errors import EvaluationError, ModelError
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import ArrayExpr, Expr, Operand, as_array, as_condition, as_integer, as_number, as_set, new_index
from didpcp._lang.lazy_numpy import is_array
from didpcp._lang.spec import Transition, Variable
from didpcp._lang.tables import Table, read_table
from didpcp._lang.term import (
    COMPARED_STATE,
    CP_BOUND,
    CP_VARIABLE,
    MAX_SIZE,
    Owner,
    Term,
    substitute,
    walk,
)

_MISPLACED = {
    CP_VARIABLE: "a CP variable, which belongs in add_cp or implies; a dual bound reads its .lb or .ub",
    CP_BOUND: "the bound of a CP variable, which only dual bounds and other CP variables' bounds may read",
    COMPARED_STATE: "a compared state, which only add_dominance may read",
}


def caller() -> str:
    """The file and line that called the public method."""
    frame = sys._getframe(2)
    while frame.f_back is not None and frame.f_globals.get("__name__") == "didpcp._model":
        frame = frame.f_back
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


def admit(term: Any, role: str, owner: Owner, indices: Iterable[Term] = (), may_read: int = 0) -> Any:
    """The term, if it is of this model and reads only what its role allows."""
    if term._owner not in (None, owner):
        raise ModelError(f"{role} {term!r} uses a variable or table of another model")
    for index in term._free - set(indices):
        raise ModelError(f"{role} {term!r} uses the index {index!r}, which is not in this declaration's for_each")
    for bit, what in _MISPLACED.items():
        if term._reads & bit & ~may_read:
            raise ModelError(f"{role} {term!r} reads {what}")
    return term


def choice(value: Any, role: str, *allowed: Any) -> Any:
    if not (value is None or isinstance(value, str)) or value not in allowed:
        raise ModelError(f"{role} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    return value


def count(value: Any, role: str = "n") -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 0 <= int(value) <= MAX_SIZE:
        raise ModelError(f"{role} must be an integer from 0 to {MAX_SIZE}, not {value!r}")
    return int(value)


def constant(value: object, role: str, integer: bool = True) -> Any:
    """A Python number, from a constant or from a table's entry at a constant index."""
    term = as_integer(value, role) if integer else as_number(value)
    if term._reads or term._free:
        raise ModelError(f"{role} must be a constant, not {term!r}")
    try:
        number = Scope(()).value(term)
    except Undefined as error:
        raise EvaluationError(str(error)) from None
    return int(number) if integer else float(number) + 0.0


def limits(lb: Operand | None, ub: Operand | None, initial: Iterable[int]) -> dict[str, int | None]:
    low, high = (None if bound is None else constant(bound, "a variable's bound") for bound in (lb, ub))
    for value in initial:
        if (low is not None and value < low) or (high is not None and value > high):
            raise ModelError(f"the initial value {value} is outside the variable's range, {low} to {high}")
    return {"lb": low, "ub": high}


def array_limits(lb: Any, ub: Any, initial: tuple[int, ...]) -> dict[str, Any]:
    """Each limit is one for all entries, or one for each."""
    if not (isinstance(lb, Iterable) or isinstance(ub, Iterable)):
        return limits(lb, ub, initial)
    sides = [list(side) if isinstance(side, Iterable) else [side] * len(initial) for side in (lb, ub)]
    for side in sides:
        if len(side) != len(initial):
            raise ModelError(f"an array of {len(initial)} elements cannot take {len(side)} limits")
    lows, highs = ([None if x is None else constant(x, "a variable's bound") for x in side] for side in sides)
    return entry_limits(lows, highs, initial)


def several(items: Any) -> list[Any]:
    """One item or an iterable of them, as a list."""
    return list(items) if isinstance(items, Iterable) and not isinstance(items, Term | str) else [items]


def conditions(
    items: Any, role: str, owner: Owner, indices: Iterable[Term] = (), may_read: int = 0
) -> tuple[Expr, ...]:
    return tuple(admit(as_condition(item), role, owner, indices, may_read) for item in several(items))


def family_indices(for_each: Any, owner: Owner) -> tuple[Expr, ...]:
    indices = [] if for_each is None else several(for_each)
    for place, index in enumerate(indices):
        if not isinstance(index, Term) or index._op != "index":
            raise ModelError(f"for_each takes indices made by m.index(...), not {for_each!r}")
        admit(index, "the index", owner, indices)
        admit(index._data.domain, "the domain", owner, indices[:place])
    if len({index._data.name for index in indices}) < len(indices):
        raise ModelError("the indices in for_each need distinct names")
    return tuple(indices)


def effects(given: Any, owner: Owner, indices: tuple[Expr, ...]) -> dict[Variable, Term]:
    pairs = list(given.items()) if isinstance(given, Mapping) else several(given)
    result: dict[Variable, Term] = {}
    for pair in pairs:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise ModelError(f"effects must be a dict from variables to their new values, not {given!r}")
        variable = state_variable(pair[0], "an effect's key", owner)
        if variable in result:
            raise ModelError(f"{variable.name} has two effects")
        result[variable] = admit(_new_value(variable, pair[1]), "the effect", owner, indices)
    return result


def state_variable(term: Any, role: str, owner: Owner) -> Variable:
    if not isinstance(term, Term) or term._op != "var":
        raise ModelError(f"{role} must be a state variable, not {term!r}")
    return admit(term, role, owner)._data


def _new_value(variable: Variable, value: object) -> Term:
    if variable.kind == "array":
        effect = as_array(value, variable.size)
        return within_limits(variable, effect) if isinstance(variable, LimitedArray) else effect
    if variable.kind == "float":
        return as_number(value)
    term = (
        as_set(value, variable.size) if variable.kind == "set" else as_integer(value, f"the value of {variable.name}")
    )
    if term._op == "const" and variable.kind == "int":
        limits(variable.lb, variable.ub, [term._data])
    elif term._op == "const" and term._size > variable.size:
        raise ModelError(f"{term!r} is no subset of range({variable.size}), the range of {variable.name}")
    return term


def member_bound(bound: Any, index: Expr, size: int, owner: Owner) -> Expr:
    """A bound of ``cp_vars``: one value for all, a function of the position, a table or a list."""
    if isinstance(bound, list | tuple | range) or is_array(bound):
        has_terms = any(isinstance(entry, Term) for entry in bound)
        bound = as_array(bound, size) if has_terms else Table(read_table(bound, "bounds"), owner)
    if isinstance(bound, Table | ArrayExpr):
        if len(bound) != size:
            raise ModelError(f"{size} CP variables cannot take {len(bound)} bounds")
        bound = bound[index]
    value = as_integer(bound(index) if callable(bound) else bound, "a CP variable's bound")
    return admit(value, "the bound", owner, [index], CP_BOUND)


def nonempty_domain(lb: Expr, ub: Expr) -> None:
    """Constant bounds in the wrong order deny every solution. Bounds that read the state may cross, to refute it."""
    if lb._op == ub._op == "const" and lb._data > ub._data:
        raise ModelError(f"a CP variable's lower bound {lb!r} is above its upper bound {ub!r}; the order is (lb, ub)")


class ComparedState:
    """One of the two states of a custom dominance: ``a[t]`` is ``t`` in it."""

    def __init__(self, side: int) -> None:
        self._side = side
        self._read: dict[Term, Term] = {}

    def __getitem__(self, term: Any) -> Any:
        if not isinstance(term, Term) or term._reads & COMPARED_STATE:
            raise ModelError(f"a compared state takes a variable or an expression of one state, not {term!r}")
        for part in walk(term):
            if part._op == "var" and part not in self._read:
                self._read[part] = type(part)("in_state", part._kind, (part,), self._side, part._size)
        return substitute(term, self._read)

    def __repr__(self) -> str:
        return "ab"[self._side]


def compared_variables(condition: Term) -> frozenset[Variable]:
    """The variables read in both states. The others must agree."""
    sides = [(part._data, part._args[0]._data) for part in walk(condition) if part._op == "in_state"]
    return frozenset(v for side, v in sides if side == 0) & frozenset(v for side, v in sides if side == 1)


class Member(Expr):
    """One of two compared members of a family: an index, and ``a[expr]`` is the expression for that member."""

    __slots__ = ("_family",)
    _family: dict[Term, Term]

    def __getitem__(self, term: Operand | Term) -> Any:
        return substitute(term if isinstance(term, Term) else as_number(term), self._family)

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        return None, super().__getstate__()[1] | {"_family": {}}


class Members(tuple[Member, ...]):
    """The same for a family over several indices, or over none."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Term):
            return super().__getitem__(key)
        return next(iter(self))[key] if self else key


def compared_member(transition: Transition, name: str) -> Members:
    family: dict[Term, Term] = {}
    for index in transition._indices:
        label = name if len(transition._indices) == 1 else f"{name}.{index._data.name}"
        plain = new_index(substitute(index._data.domain, family), label)
        member = Member("index", "int", data=plain._data, size=plain._size, owner=index._owner)
        member._family = family
        family[index] = member
    return Members(family.values())  # type: ignore[arg-type]
