"""When one state is claimed to dominate another."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import Dominance, Spec, Variable
from didpcp._lang.term import walk
from didpcp._meaning.state import State


class Relation:
    """One custom dominance, or with ``rule=None`` the preferences alone. Path costs are left to the caller."""

    def __init__(self, spec: Spec, rule: Dominance | None) -> None:
        self.rule = rule
        others = [variable for variable in spec.variables if rule is None or variable not in rule.compared]
        # A preferred variable that the rule reads in one state only must agree, like any other.
        read = set() if rule is None else {part._data for part in walk(rule.expr) if part._op == "var"}
        self.preferred = [variable for variable in others if variable.prefer and variable not in read]
        self._agreeing = [variable.position for variable in others if variable not in self.preferred]

    def key(self, state: State) -> Hashable:
        """Only states with equal keys are compared."""
        return tuple([state._values[position] for position in self._agreeing])

    def holds(self, a: State, b: State) -> bool:
        for variable in self.preferred:
            if not _no_worse(variable, a._values[variable.position], b._values[variable.position]):
                return False
        if self.rule is None:
            return True
        with b._naming_errors():
            return bool(Scope(a._values, b._values).value(self.rule.expr))


def relations(spec: Spec) -> list[Relation]:
    return [Relation(spec, rule) for rule in (None, *spec.dominances)]


def _no_worse(variable: Variable, a: Any, b: Any) -> bool:
    low, high = (a, b) if variable.prefer == "less" else (b, a)
    return all(x <= y for x, y in zip(low, high, strict=True)) if variable.kind == "array" else low <= high
