"""Replaces sizes and weighted sums of the dropped set by variables that keep count."""

from __future__ import annotations

from typing import Any

from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.expr import Expr, SetExpr, as_number
from didpcp._lang.facts import alike
from didpcp._lang.spec import Variable
from didpcp._lang.tables import read_table
from didpcp._lang.term import STATE, Term, substitute, walk
from didpcp._solve.relax.dropped import Dropped

_LARGEST_TOTAL = 2**60
"""Differences of two such totals fit in 64 bits."""


class Tallies:
    """A tally is the sum of one weight for each member that is left. Each step takes its member's weight off."""

    def __init__(self, dropped: Dropped, first_position: int) -> None:
        self._dropped, self._first_position = dropped, first_position
        self.variables: dict[tuple[int, ...], Variable] = {}
        """By their weights."""

    def replaced(self, root: Term, member: Term | None, may_add: bool) -> Any:
        """The term with tallies wherever they fit, in a step that takes ``member``."""
        if not self._dropped.is_read_by(root):
            return root
        totals = [term for term in walk(root) if term._op in ("size", "sum") and self._dropped.is_read_by(term)]
        found = {term: self._total(term, member, may_add) for term in totals}
        return substitute(root, {term: tally for term, tally in found.items() if tally is not None})

    def effects(self, member: Expr) -> dict[Variable, Term]:
        return {each: _value(each) - _weight(weights, member) for weights, each in self.variables.items()}

    def all_zero(self) -> list[Expr]:
        return [_value(each) == 0 for each in self.variables.values()]

    def _total(self, total: Term, member: Any, may_add: bool) -> Expr | None:
        dropped, members = self._dropped, total._args[0]
        if total._kind != "int" or (total._op == "sum" and total._args[1]._reads & STATE):
            return None
        after = [
            term
            for term in (walk(members) if member is not None else ())
            if term._op == "remove" and dropped.is_it(term._args[0]) and alike(term._args[1], member)
        ]
        if after and dropped.is_read_by(substitute(members, dict.fromkeys(after, self._constant(())))):
            return None
        before = substitute(total, {term: term._args[0] for term in after})
        if before._free or not self._is_pointwise(before._args[0]) or (parts := self._weights(before)) is None:
            return None
        constant, weights = parts
        sign = -1 if next(filter(None, weights), 1) < 0 else 1
        weights = tuple(sign * weight for weight in weights)
        if weights not in self.variables:
            if not may_add:
                return None
            low, high = sum(min(0, each) for each in weights), sum(max(0, each) for each in weights)
            position = self._first_position + len(self.variables)
            self.variables[weights] = Variable(repr(before), "int", position, sum(weights), lb=low, ub=high)
        tally = _value(self.variables[weights])
        return constant + sign * (tally - _weight(weights, member) if after else tally)

    def _weights(self, total: Term) -> tuple[int, tuple[int, ...]] | None:
        """The total if no member is left, and what each member adds to that."""
        variable, scope = self._dropped.variable, Scope(())
        try:
            with_all, with_none = (
                scope.value(self._dropped.given(total._args[0], self._constant(left)))
                for left in (variable.initial, ())
            )
            values = dict.fromkeys(with_all | with_none, 1)
            if total._op == "sum":
                values = {each: int(scope.value(total._args[1])) for each in scope.each(total._data, list(values))}
        except Undefined:
            return None
        if sum(map(abs, values.values())) > _LARGEST_TOTAL:
            return None
        weights = (values.get(each, 0) * ((each in with_all) - (each in with_none)) for each in range(variable.size))
        return sum(values[each] for each in with_none), tuple(weights)

    def _is_pointwise(self, members: Term) -> bool:
        """Whether the state decides if a number is in this set only through whether it is in the dropped one."""
        op, args = members._op, members._args
        if self._dropped.is_it(members) or not members._reads & STATE:
            return True
        if op in ("union", "intersection", "difference", "symmetric_difference"):
            return all(map(self._is_pointwise, args))
        return op in ("remove", "insert", "filter") and self._is_pointwise(args[0]) and not args[1]._reads & STATE

    def _constant(self, members: Any) -> SetExpr:
        return SetExpr("const", "set", data=frozenset(members), size=self._dropped.variable.size)


def _value(variable: Variable) -> Expr:
    return Expr("var", "int", data=variable)


def _weight(weights: tuple[int, ...], member: Expr) -> Expr:
    if member._op == "const":
        return as_number(weights[member._data] if 0 <= member._data < len(weights) else 0)
    return Expr("lookup", "int", (member,), read_table(list(weights), "weight"))
