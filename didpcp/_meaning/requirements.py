"""The values that a path gives the CP variables, and whether they meet a requirement.

This is read from the declarations alone, and uses nothing of the pass that makes the search respect them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from didpcp._lang.constraints.values import AuxiliaryBlock, Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope
from didpcp._lang.linear import reads_cp
from didpcp._lang.require.requirement import Enforced, Requirement
from didpcp._lang.spec import Spec, Transition
from didpcp._lang.term import Term
from didpcp._meaning.constraints import _check
from didpcp._meaning.cp_terms import value_of
from didpcp._meaning.implied import Implications
from didpcp._meaning.labels import variable_label
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._meaning.result import Result, Step
from didpcp._meaning.state import State
from didpcp._meaning.valuation import Valuation

Values = dict[tuple[CpBlock, int], int]
_MOST_SHOWN = 6
"""Values that fit on a line."""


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

    def declared(entry: Any) -> Any:
        if isinstance(entry, Step):
            return replace(entry, state=entry.state._visible())
        if isinstance(entry, tuple | list) and entry:
            return (declared(entry[0]), *entry[1:])
        return spec.renewed.get(entry, entry) if isinstance(entry, Transition) else entry

    if isinstance(entries, Iterable) and not isinstance(entries, str | Mapping):
        entries = list(map(declared, entries))
        given = replace(given, steps=entries) if isinstance(given, Result) else entries
    return Reference(spec.declared), given


def _shown(requirement: Requirement, values: Values) -> str:
    rule = requirement.rule
    named: Iterable[Ref] = _constant_refs(rule) if isinstance(rule, Term) else rule._variables()
    known = [f"{variable_label(*x)} = {values[x]}" for x in dict.fromkeys(named) if x in values]
    return f", with {', '.join(known)}" if 0 < len(known) <= _MOST_SHOWN else ""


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


def _holds(condition: Term, scope: Scope) -> bool:
    op, args = condition._op, condition._args
    if reads_cp(condition) and op in ("and", "or"):
        return (all if op == "and" else any)(_holds(arg, scope) for arg in sorted(args, key=reads_cp))
    if reads_cp(condition) and op in ("all", "any"):
        outcomes = [_holds(args[1], scope) for _ in scope.each(condition._data, sorted(scope.value(args[0])))]
        return (all if op == "all" else any)(outcomes)
    value = value_of(condition, scope)
    return value is None or bool(value)
