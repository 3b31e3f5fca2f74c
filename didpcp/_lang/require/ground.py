"""Reads a required condition in the initial state, until only numbers and single CP variables are left in it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from didpcp._lang.constraints.values import Ref
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import Expr, as_number, as_set
from didpcp._lang.linear import RELATIONS, reads_cp
from didpcp._lang.operators import REDUCTIONS
from didpcp._lang.require.build import FALSE, TRUE, every, some
from didpcp._lang.require.requirement import Requirement, ranges_over_block
from didpcp._lang.term import Term, walk

OPTIONAL = "optional"
"""The operator of a summand that counts only if the path fixes its variables. It never leaves the pass."""
_CHAINS = {"sum": "add", "product": "mul", "min_over": "min", "max_over": "max", "all": "and", "any": "or"}
_EMPTY = {"sum": 0, "product": 1, "all": True, "any": False}
_LARGEST_FACTOR = 2**31


class Row(NamedTuple):
    """``constant + sum(factor * variable)`` is at most ("le"), exactly ("eq") or other than ("ne") zero."""

    relation: str
    constant: int
    factors: dict[Ref, int]
    needed: frozenset[Ref]
    """The row is off unless the path fixes all of these. The others then count as zero."""
    requirement: Requirement


def ground(term: Any, scope: Scope) -> Any:
    op, args = term._op, term._args
    if not reads_cp(term):
        value = scope.value(term)
        return (
            as_set(value)
            if term._kind == "set"
            else TRUE
            if value is True
            else FALSE
            if value is False
            else as_number(value)
        )
    if op == "cp_var":
        if not 0 <= (position := int(scope.value(args[0]))) < term._data.size:
            raise Undefined(f"index {position} is outside range({term._data.size})", term)
        return Expr(op, "int", (as_number(position),), term._data)
    if op == "where" and not reads_cp(args[0]):
        chosen = ground(args[1] if scope.value(args[0]) else args[2], scope)
        # As a branch, a comparison is part of the one round it.
        return Expr("where", term._kind, (TRUE, chosen, chosen)) if chosen._kind == "bool" else chosen
    if op in ("and", "or"):
        if any(bool(scope.value(arg)) == (op == "or") for arg in args if not reads_cp(arg)):
            return TRUE if op == "or" else FALSE
        return Expr(op, "bool", [ground(arg, scope) for arg in args if reads_cp(arg)])
    if op not in REDUCTIONS:
        return type(term)(op, term._kind, [ground(arg, scope) for arg in args], term._data, term._size)
    parts = [ground(args[1], scope) for _ in scope.each(term._data, sorted(scope.value(args[0])))]
    if op == "sum" and ranges_over_block(term):
        parts = [Expr(OPTIONAL, term._kind, (part,)) for part in parts]
    if parts:
        return Expr(_CHAINS[op], term._kind, parts)
    if op not in _EMPTY and len(args) < 3:
        raise Undefined("an empty set and no default", term)
    return ground(as_number(_EMPTY[op]) if op in _EMPTY else args[2], scope)


def clauses(condition: Any) -> Iterator[Any]:
    if condition._op == "and" or (condition._op == "or" and condition._count == 1):
        for part in condition._args:
            yield from clauses(part)
    elif condition is not TRUE:
        yield condition


def ref(variable: Term) -> Ref:
    return Ref(variable._data, variable._args[0]._data)


def named(term: Term) -> list[Ref]:
    return list(dict.fromkeys(ref(part) for part in walk(term) if part._op == "cp_var"))


def needed(term: Term) -> set[Ref]:
    """The variables outside the optional summands."""
    if term._op == "cp_var":
        return {ref(term)}
    return set().union(*(needed(arg) for arg in term._args if reads_cp(arg) and arg._op != OPTIONAL))


def joined(condition: Any, leaf: Any) -> Expr:
    """The condition with ``leaf(comparison)`` for each of its comparisons."""
    if condition._op in ("and", "or"):
        return (every if condition._op == "and" else some)(joined(arg, leaf) for arg in condition._args)
    return leaf(condition)


def as_row(comparison: Term, requirement: Requirement) -> Row | None:
    """None unless it is linear, in integers."""
    if comparison._op not in RELATIONS:
        return None
    factors: dict[Ref | None, int] = {None: int(comparison._op == "lt")}
    left, right = comparison._args
    if not (_collect(left, 1, factors) and _collect(right, -1, factors)):
        return None
    constant, relation = factors.pop(None), "le" if comparison._op == "lt" else comparison._op
    if abs(constant) > _LARGEST_FACTOR**2 or sum(map(abs, factors.values())) > _LARGEST_FACTOR:
        return None
    return Row(relation, constant, factors, frozenset(needed(comparison)), requirement)  # type: ignore[arg-type]


def _collect(term: Term, factor: int, factors: dict[Ref | None, int]) -> bool:
    op, args = term._op, term._args
    if term._kind == "float":
        return False
    if op in ("const", "cp_var"):
        key, amount = (None, term._data) if op == "const" else (ref(term), 1)
        factors[key] = factors.get(key, 0) + factor * amount
        return True
    if op in ("add", "neg"):
        return all(_collect(arg, -factor if op == "neg" else factor, factors) for arg in args)
    if op == "mul" and len(varying := [arg for arg in args if arg._op != "const"]) == 1:
        for arg in args:
            factor *= 1 if arg is varying[0] else arg._data
        return _collect(varying[0], factor, factors)
    if op == OPTIONAL:
        before = factors[None]
        return _collect(args[0], factor, factors) and len(named(term)) == 1 and factors[None] == before
    return False
