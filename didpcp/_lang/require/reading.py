"""Sorts the requirements of a model by the way in which each is kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.scheduling import Precedence
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value
from didpcp._lang.errors import ModelError
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import Expr, as_number
from didpcp._lang.require import ground
from didpcp._lang.require.ground import Row
from didpcp._lang.require.memory import Entry
from didpcp._lang.require.requirement import Requirement
from didpcp._lang.spec import Spec
from didpcp._lang.term import Term


class Reading:
    def __init__(self, spec: Spec, requirements: Sequence[Requirement]) -> None:
        self._scope = Scope(tuple(variable.initial for variable in spec.variables))
        self.rows: list[Row] = []
        self.conditions: dict[Requirement, list[Term]] = {}
        """Those that are not linear."""
        self.constraints: dict[Requirement, Constraint] = {}
        self.named: dict[Requirement, list[Ref]] = {}
        for requirement in requirements:
            try:
                self._add(requirement)
            except Undefined as error:
                raise ModelError(f"{requirement}, has no meaning in the initial state: {error}") from None

    def entries(self, values: Sequence[Value]) -> list[Entry]:
        return [self._entry(value) for value in values]

    def _entry(self, value: Value) -> Entry:
        if isinstance(value, int) or not isinstance(value.block, AuxiliaryBlock):
            return value
        block, position = value
        is_active = block.active is None or position in self._scope.value(block.active)
        return self._scope.declared(block, block.lb, position) if is_active else None

    def _add(self, requirement: Requirement) -> None:
        rule = requirement.rule
        if isinstance(rule, Constraint) and not isinstance(rule, Precedence):
            self.constraints[requirement] = rule
            self.named[requirement] = [x for x in self.entries(list(rule._values())) if isinstance(x, Ref)]
            return
        clauses = list(
            self._pairs(rule) if isinstance(rule, Precedence) else ground.clauses(ground.ground(rule, self._scope))
        )
        self.named[requirement] = [x for clause in clauses for x in ground.named(clause)]
        for clause in clauses:
            if (row := ground.as_row(clause, requirement)) is not None:
                self.rows.append(row)
            else:
                self.conditions.setdefault(requirement, []).append(clause)

    def _pairs(self, rule: Precedence) -> Iterator[Term]:
        for i, j in rule._pairs:
            entries = self.entries([rule._starts[i], rule._durations[i], rule._starts[j]])
            if None not in entries:
                start, duration, later = map(_term, entries)
                yield start + duration <= later


def _term(entry: Entry) -> Expr:
    return (
        Expr("cp_var", "int", (as_number(entry.position),), entry.block) if isinstance(entry, Ref) else as_number(entry)
    )
