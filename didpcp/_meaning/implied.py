"""What taking a step says of the CP variables, as linear comparisons with numbers for coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from didpcp._lang.constraints.values import Ref
from didpcp._lang.evaluate import Scope, _inside
from didpcp._lang.implies import LinearForm, linear_forms
from didpcp._lang.spec import Transition
from didpcp._lang.term import CP_VARIABLE, Term


class Implied(NamedTuple):
    """``sum(factor * variable) + constant`` against zero. ``op`` is "eq", "ne", or else means "at most"."""

    op: str
    factors: list[tuple[int, Ref]]
    constant: int
    condition: Term


class Implications:
    def __init__(self) -> None:
        self._forms: dict[Transition, list[tuple[Term, LinearForm]]] = {}

    def of(self, transition: Transition, scope: Scope) -> list[Implied]:
        """The scope holds the state before the step, and the values of the transition's indices."""
        if transition not in self._forms:
            self._forms[transition] = [(each, form) for each in transition._implies for form in linear_forms(each)]
        return [
            _evaluated(scope, form, condition)
            for condition, form in self._forms[transition]
            for _ in _bindings(scope, form.indices)
            if all(map(scope.value, form.guards))
        ]


def _evaluated(scope: Scope, form: LinearForm, condition: Term) -> Implied:
    factors, constant = [], int(form.op == "lt")
    for factor, part in form.parts:
        if part._reads & CP_VARIABLE:
            factors.append((factor, Ref(part._data, _inside(scope.value(part._args[0]), part._data.size, part))))
        else:
            constant += factor * scope.value(part)
    return Implied(form.op, factors, constant, condition)


def _bindings(scope: Scope, indices: tuple[Term, ...]) -> Iterator[None]:
    if not indices:
        yield
        return
    for _ in scope.each(indices[0], sorted(scope.value(indices[0]._data.domain))):
        yield from _bindings(scope, indices[1:])
