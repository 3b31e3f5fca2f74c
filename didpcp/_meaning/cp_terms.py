"""The value of any expression of CP variables, of which some may have no value."""

from __future__ import annotations

import math
from typing import Any

from didpcp._lang.evaluate import Scope, Undefined, _inside
from didpcp._lang.expr import as_number, as_set
from didpcp._lang.linear import reads_cp
from didpcp._lang.require.requirement import ranges_over_block
from didpcp._lang.term import Term

_FOLDS: dict[str, Any] = {"sum": sum, "product": math.prod, "min_over": min, "max_over": max, "all": all, "any": any}


class _Unfixed(Exception):
    pass


def value_of(term: Term, scope: Scope, is_final: bool = True) -> Any:
    """None if it names a variable that is not assigned. If none will be, a sum over a whole block leaves those out."""
    try:
        return _value(term, scope, is_final)
    except _Unfixed:
        return None


def _value(term: Term, scope: Scope, is_final: bool) -> Any:
    op, args = term._op, term._args
    if not reads_cp(term):
        return scope.value(term)
    if op == "cp_var":
        variable = term._data, _inside(int(_value(args[0], scope, is_final)), term._data.size, term)
        if variable not in scope.assignment:
            raise _Unfixed
        return scope.assignment[variable]
    if op == "where" and not reads_cp(args[0]):
        return _value(args[1] if scope.value(args[0]) else args[2], scope, is_final)
    if op in ("and", "or") and any(bool(scope.value(arg)) == (op == "or") for arg in args if not reads_cp(arg)):
        return op == "or"
    if op in _FOLDS:
        read = value_of if is_final and op == "sum" and ranges_over_block(term) else _value
        members = sorted(_value(args[0], scope, is_final))
        parts = [read(args[1], scope, is_final) for _ in scope.each(term._data, members)]
        parts = [part for part in parts if part is not None]
        if parts or op not in ("min_over", "max_over"):
            return _FOLDS[op](parts)
        if len(args) < 3:
            raise Undefined("an empty set and no default", term)
        return _value(args[2], scope, is_final)
    operands = [_value(arg, scope, is_final) for arg in args]
    constants = [as_set(value) if isinstance(value, frozenset) else as_number(value) for value in operands]
    return scope.value(Term(op, term._kind, constants, term._data, term._size))
