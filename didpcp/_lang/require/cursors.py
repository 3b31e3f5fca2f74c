"""The state variable that already tells which members of a block can yet be fixed, if there is one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from didpcp._lang.expr import as_number
from didpcp._lang.facts import alike, conjuncts
from didpcp._lang.require.fixings import Fix
from didpcp._lang.spec import BaseCase, Spec, Transition, Variable
from didpcp._lang.term import Term


class Cursor(NamedTuple):
    """A set that loses, or a counter that passes, each member in the one step that may fix it."""

    variable: Variable
    is_certain: bool
    """Every solution passes them all, and fixes each."""


def find_cursor(spec: Spec, size: int, fixes: Mapping[Transition, list[Fix]]) -> Cursor | None:
    for variable in spec.variables:
        is_certain = all(_is_spent(base, variable, size) for base in spec.base_cases)
        for transition, own in fixes.items():
            if not own and variable not in transition._effects:
                continue
            member = passed_member(transition, variable)
            if member is None or not all(not fix.indices and alike(fix.position, member) for fix in own):
                break
            is_certain = is_certain and any(fix.is_plain for fix in own)
        else:
            if variable.kind in ("set", "int"):
                return Cursor(variable, is_certain)
    return None


def passed_member(transition: Transition, variable: Variable) -> Any:
    """The member of the set that a step removes, or the counter if the step adds one to it."""
    effect = transition._effects.get(variable)
    if effect is None or effect._count != 2 or not _is(effect._args[0], variable):
        return None
    old, change = effect._args
    if variable.kind == "int":
        return old if effect._op == "add" and change._op == "const" and change._data == 1 else None
    if effect._op == "difference" and change._op == "const" and len(change._data) == 1:
        change = as_number(*change._data)
    elif effect._op != "remove":
        return None
    return change if any(alike(change, member) for member in known_members(transition, variable)) else None


def known_members(transition: Transition, variable: Variable) -> Iterator[Term]:
    """What must be in the set for the step to apply."""
    yield from (index for index in transition._indices if _is_within(index._data.domain, variable))
    for condition in conjuncts(transition._preconditions):
        if condition._op == "contains" and _is_within(condition._args[0], variable):
            yield condition._args[1]


def is_dead_end(spec: Spec, base: BaseCase) -> bool:
    """Whether no step applies where the base case's conditions on some set hold."""
    emptied = (variable for variable in spec.variables if variable.kind == "set" and _is_spent(base, variable, 0))
    return any(
        all(next(known_members(each, variable), None) is not None for each in spec.transitions) for variable in emptied
    )


def _is_spent(base: BaseCase, variable: Variable, size: int) -> bool:
    for condition in conjuncts(base.conditions):
        op, args = condition._op, condition._args
        if op == "is_empty" and _is(args[0], variable):
            return True
        if op in ("eq", "le") and variable.kind == "int":
            for limit, counter in (args, args[::-1]) if op == "eq" else (args,):
                if _is(counter, variable) and limit._op == "const" and limit._data >= size:
                    return True
    return False


def _is(term: Term, variable: Variable) -> bool:
    return term._op == "var" and term._data is variable


def _is_within(members: Term, variable: Variable) -> bool:
    if members._op in ("intersection", "difference", "remove", "filter"):
        return any(_is_within(arg, variable) for arg in members._args[: None if members._op == "intersection" else 1])
    return _is(members, variable)
