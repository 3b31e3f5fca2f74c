"""The values that a path gives the CP variables, and whether they meet a requirement.

This is read from the declarations alone, and uses nothing of the pass that makes the search respect them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from didpcp._lang.constraints.values import AuxiliaryBlock, Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope, _inside
from didpcp._lang.expr import as_number, as_set
from didpcp._lang.linear import reads_cp
from didpcp._lang.require.requirement import Enforced, Requirement, ranges_over_block
from didpcp._lang.spec import Spec
from didpcp._lang.term import Term
from didpcp._meaning.constraints import _check
from didpcp._meaning.implied import Implications
from didpcp._meaning.labels import variable_label
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._meaning.result import Result, Step
from didpcp._meaning.state import State
from didpcp._meaning.valuation import Valuation

Values = dict[tuple[CpBlock, int], int]


def fixed_values(path: Iterable[tuple[State, Move]]) -> Values:
    """From each move and the state before it. Of several values for one variable, the first counts."""
    values: Values = {}
    implications = Implications()
    for state, move in path:
        if not move.transition._implies:
            continue
        scope, own = Scope(state._values), Values()
        scope.at.update(zip(move.transition._indices, move.members, strict=True))
        with state._naming_errors(lambda: ", in implies"):
            rows = [row for row in implications.of(move.transition, scope) if row.op == "eq"]
        for row in sorted(rows, key=lambda row: len(row.factors)):
            if len(unknown := [(factor, x) for factor, x in row.factors if x not in own]) == 1:
                rest = row.constant + sum(factor * own[x] for factor, x in row.factors if x in own)
                own[unknown[0][1]] = -rest // unknown[0][0]
        for variable, value in own.items():
            values.setdefault(variable, value)
    return values


def is_met(requirement: Requirement, initial: State, values: Values) -> bool:
    rule, scope = requirement.rule, Scope(initial._values, assignment=values)
    with initial._naming_errors(lambda: f", in {requirement}"):
        return _holds(rule, scope) if isinstance(rule, Term) else _check(rule, _Fixed(scope))


def vetted(spec: Enforced, moves: Iterable[Move | list[Move]], kind: type[Reference]) -> list[list[Move]]:
    """The moves of a solution of the declared model that meets every requirement, as choices in the enforced one."""

    def declared(move: Move) -> Move:
        return Move(spec.origins.get(move.transition, move.transition), move.members)

    reference = kind(spec.declared)
    _, steps, taken = reference.replay([*map(declared, e)] if isinstance(e, list) else declared(e) for e in moves)
    initial = reference.initial_state()
    values = fixed_values(zip([initial, *(step.state for step in steps)], taken, strict=False))
    for requirement in spec.requirements:
        if not is_met(requirement, initial, values):
            raise InvalidSolution(f"it breaks {requirement}{_shown(requirement, values)}")
    twins: dict[Any, list[Any]] = {}
    for twin, origin in spec.origins.items():
        twins.setdefault(origin, []).append(twin)
    return [[Move(twin, move.members) for twin in twins[move.transition]] for move in taken]


def as_declared(spec: Spec, given: Any) -> tuple[Reference, Any]:
    """The declared model, and a solution from outside without what its states remember for requirements."""
    if not isinstance(spec, Enforced):
        return Reference(spec), given
    entries = given.steps if isinstance(given, Result) else given
    if isinstance(entries, Sequence) and not isinstance(entries, str):
        entries = [replace(each, state=each.state._visible()) if isinstance(each, Step) else each for each in entries]
        given = replace(given, steps=entries) if isinstance(given, Result) else entries
    return Reference(spec.declared), given


def value_of(term: Term, scope: Scope) -> Any:
    """None if the term names a variable that is not fixed."""
    try:
        return _value(term, scope)
    except _Unfixed:
        return None


def _shown(requirement: Requirement, values: Values) -> str:
    rule = requirement.rule
    named: Iterable[Ref] = _constant_refs(rule) if isinstance(rule, Term) else rule._variables()
    known = [f"{variable_label(*x)} = {values[x]}" for x in dict.fromkeys(named) if x in values]
    return f", with {', '.join(known)}" if 0 < len(known) <= _MOST_SHOWN else ""


_MOST_SHOWN = 6
"""Values that fit on a line."""


def _constant_refs(term: Term) -> Iterator[Ref]:
    if term._op == "cp_var" and term._args[0]._op == "const":
        yield Ref(term._data, term._args[0]._data)
    for arg in filter(reads_cp, term._args):
        yield from _constant_refs(arg)


class _Fixed(Valuation):
    """The variables that are active are those that the path fixes."""

    def _has(self, block: CpBlock, position: int) -> bool:
        if isinstance(block, AuxiliaryBlock):
            return super()._has(block, position)
        return (block, position) in self.scope.assignment


class _Unfixed(Exception):
    pass


def _holds(condition: Term, scope: Scope) -> bool:
    op, args = condition._op, condition._args
    if reads_cp(condition) and op in ("and", "or"):
        return (all if op == "and" else any)(_holds(arg, scope) for arg in sorted(args, key=reads_cp))
    if reads_cp(condition) and op in ("all", "any"):
        outcomes = [_holds(args[1], scope) for _ in scope.each(condition._data, sorted(scope.value(args[0])))]
        return (all if op == "all" else any)(outcomes)
    value = value_of(condition, scope)
    return value is None or bool(value)


_FOLDS: dict[str, Any] = {"sum": sum, "product": math.prod, "min_over": min, "max_over": max, "all": all, "any": any}


def _value(term: Term, scope: Scope) -> Any:
    op, args = term._op, term._args
    if not reads_cp(term):
        return scope.value(term)
    if op == "cp_var":
        variable = term._data, _inside(int(_value(args[0], scope)), term._data.size, term)
        if variable not in scope.assignment:
            raise _Unfixed
        return scope.assignment[variable]
    if op == "where" and not reads_cp(args[0]):
        return _value(args[1] if scope.value(args[0]) else args[2], scope)
    if op in ("and", "or") and any(bool(scope.value(arg)) == (op == "or") for arg in args if not reads_cp(arg)):
        return op == "or"
    if op in _FOLDS:
        read = value_of if op == "sum" and ranges_over_block(term) else _value
        parts = [read(args[1], scope) for _ in scope.each(term._data, sorted(scope.value(args[0])))]
        parts = [part for part in parts if part is not None]
        return _FOLDS[op](parts) if parts or op[:3] not in ("min", "max") else _value(args[2], scope)
    operands = [_value(arg, scope) for arg in args]
    constants = [as_set(value) if isinstance(value, frozenset) else as_number(value) for value in operands]
    return scope.value(Term(op, term._kind, constants, term._data, term._size))
