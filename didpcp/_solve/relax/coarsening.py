"""Which variables a graph can do without, and which it can round the safe way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from didpcp._lang.expr import Expr
from didpcp._lang.functions import floor, maximum, minimum, where
from didpcp._lang.spec import Variable
from didpcp._lang.term import Term, walk
from didpcp._lang.trends import Trends
from didpcp._solve.relax.qualify import NormalForm


def variables_in(*terms: Term) -> set[Variable]:
    return {part._data for part in walk(*terms) if part._op == "var"}


def ignorable_variables(form: NormalForm) -> frozenset[Variable]:
    """The variables on which only conditions depend, such as the time of a tour that pays for travel."""
    terms = [*_costs(form), *_choices(form)]
    needed: set[Variable] = set()
    while new := variables_in(*terms) - needed:
        needed |= new
        terms = [step.effects[each] for step in form.steps for each in new if each in step.effects]
    return frozenset(form.variables) - needed


def roundable_variables(form: NormalForm) -> dict[Variable, int]:
    """Each with the direction in which it worsens. A better value makes no cost worse, and no later value either.

    This is read off the expressions. ``prefer`` only says which direction to try, since it claims nothing of the
    rounded states, which no real path reaches.
    """
    found: dict[Variable, int] = {}
    for variable in form.variables:
        if variable.kind in ("int", "float") and variable.prefer:
            trial = found | {variable: 1 if variable.prefer == "less" else -1}
            found = trial if _is_monotone(form, trial) else found
    return found


def rounded(value: Any, variable: Variable, worsening: int, bucket: float) -> Expr:
    """The nearest multiple of the bucket that is no worse, within the declared range."""
    if variable.kind == "float":
        # The bucket is a power of two, so nothing here is rounded the wrong way.
        return where(abs(value) < 2.0**52 * bucket, floor(value / (worsening * bucket)) * (worsening * bucket), value)
    value = value // int(bucket) * int(bucket) if worsening > 0 else -(-value // int(bucket)) * int(bucket)
    if worsening > 0:
        return value if variable.lb is None else maximum(value, variable.lb)
    return value if variable.ub is None else minimum(value, variable.ub)


def lenient_parts(condition: Any, trends: Trends) -> list[Expr]:
    """What is left of a condition that must hold at better values wherever it holds at worse ones."""
    parts = [condition]
    if condition._op == "eq" and trends.of(condition) != 0:
        parts = [condition._args[0] <= condition._args[1], condition._args[0] >= condition._args[1]]
    return [part for part in parts if trends.of(part) in (0, -1)]


def _is_monotone(form: NormalForm, worsening: Mapping[Variable, int]) -> bool:
    trends, worse = Trends(worsening), 1 if form.spec.sense == "min" else -1
    effects = [(each, effect) for step in form.steps for each, effect in step.effects.items()]
    return (
        all(trends.of(cost) in (0, worse) for cost in _costs(form))
        and all(trends.of(choice) == 0 for choice in _choices(form))
        and all(trends.of(effect) in (0, worsening.get(each, 0)) for each, effect in effects)
    )


def _costs(form: NormalForm) -> list[Term]:
    costs = [step.cost for step in form.steps] + [base.cost for base in form.base_cases]
    return [cost for cost in costs if cost is not None]


def _choices(form: NormalForm) -> Iterator[Term]:
    for step in form.steps:
        yield from (index._data.domain for index in step.indices)
        if step.member is not None:
            yield step.member
