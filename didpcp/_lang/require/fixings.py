"""Which CP variables each transition fixes, and to what."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr
from didpcp._lang.facts import alike
from didpcp._lang.functions import where
from didpcp._lang.implies import LinearForm, linear_forms
from didpcp._lang.linear import reads_cp
from didpcp._lang.require.build import every, some, total
from didpcp._lang.spec import Transition
from didpcp._lang.term import substitute


class Fix(NamedTuple):
    """``block[position] == value``, for each value of the indices at which the guards hold."""

    block: CpBlock
    position: Any
    value: Any
    indices: tuple[Any, ...]
    guards: tuple[Any, ...]

    @property
    def is_plain(self) -> bool:
        return not (self.indices or self.guards)

    def hits(self, k: Expr) -> Expr:
        if not self.indices:
            return every([*self.guards, self.position == k])
        return self.indices[0]._data.domain.any(lambda member: self._at(member).hits(k))

    def value_at(self, k: Expr) -> Expr:
        """Given that it hits."""
        if not self.indices:
            return self.value
        if self.position is self.indices[0]:
            return self._at(k).value_at(k)
        first = self.indices[0]._data.domain.filter(lambda member: self._at(member).hits(k)).min()
        return self._at(first).value_at(k)

    def _at(self, member: Expr) -> Fix:
        """With the outermost index set. The later ones may range over sets that read it."""
        given: dict[Any, Any] = {self.indices[0]: member}
        inner = []
        for index in self.indices[1:]:
            given[index], _ = substitute(index._data.domain, given)._open(None)
            inner.append(given[index])
        position, value, *guards = (substitute(term, given) for term in (self.position, self.value, *self.guards))
        return Fix(self.block, position, value, tuple(inner), tuple(guards))


def hits(fixes: list[Fix], k: Expr) -> Expr:
    return some(fix.hits(k) for fix in fixes)


def value_at(fixes: list[Fix], k: Expr) -> Expr:
    """That of the first fix that hits, given that one does."""
    value = fixes[-1].value_at(k)
    for fix in fixes[-2::-1]:
        value = where(fix.hits(k), fix.value_at(k), value)
    return value


def fixes_of(transition: Transition, required: Collection[CpBlock]) -> list[Fix]:
    """An equality fixes its one CP variable, or the one that the step's simpler equalities leave open."""
    forms = [(form, each) for each in transition._implies for form in linear_forms(each) if form.op == "eq"]
    fixes: list[Fix] = []
    for form, condition in sorted(forms, key=lambda entry: len(_variables(entry[0]))):
        variables = _variables(form)
        known = {x: fix.value for _, x in variables for fix in reversed(fixes) if _fixes_surely(fix, x)}
        unknown = [(factor, x) for factor, x in variables if x not in known]
        if len(unknown) == 1 and abs(unknown[0][0]) == 1:
            sign, x = unknown[0]
            rest = [(-sign * factor, known.get(part, part)) for factor, part in form.parts if part is not x]
            value = total(part if factor == 1 else -part if factor == -1 else factor * part for factor, part in rest)
            fixes.append(Fix(x._data, x._args[0], value + 0 if value._kind == "bool" else value, *form[2:]))
        elif unknown and _matters(variables, transition, required):
            raise ModelError(
                f"a requirement needs the values that transition {transition.name!r} ({transition._source}) gives, but "
                f"{condition!r} does not tell them; write it as x[i] == an expression of the state"
            )
    return fixes


def _matters(variables: list[tuple[int, Any]], transition: Transition, required: Collection[CpBlock]) -> bool:
    """Whether a value that these variables get could be that of a required one, or be passed on to one."""
    linked = {x._data for _, x in variables}
    forms = [form for each in transition._implies for form in linear_forms(each) if form.op == "eq"]
    for _ in forms:
        for blocks in ({x._data for _, x in _variables(form)} for form in forms):
            linked |= blocks if linked & blocks else set()
    return not linked.isdisjoint(required)


def _variables(form: LinearForm) -> list[tuple[int, Any]]:
    return [(factor, part) for factor, part in form.parts if reads_cp(part)]


def _fixes_surely(fix: Fix, variable: Any) -> bool:
    return fix.is_plain and fix.block is variable._data and alike(fix.position, variable._args[0])
