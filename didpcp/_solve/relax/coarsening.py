"""Which variables a graph can do without, and which it can round the safe way."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from didpcp._lang.expr import Expr
from didpcp._lang.functions import floor, maximum, minimum, where
from didpcp._lang.spec import Variable
from didpcp._lang.term import Term, walk
from didpcp._solve.relax.qualify import NormalForm

Trend = int | None
"""As the variables worsen, a value rises (1), falls (-1), stays (0) or may do either (None). True is above false."""

_RISING = {"add", "min", "max", "and", "or", "floor", "ceil", "round"}
_RISING_IN_BODY = {"sum", "min_over", "max_over", "all", "any"}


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


class Trends:
    def __init__(self, worsening: Mapping[Variable, int]) -> None:
        self._worsening = worsening
        self._known: dict[Term, Trend] = {}

    def of(self, root: Term) -> Trend:
        for term in walk(root):
            if term not in self._known:
                self._known[term] = self._trend(term, [self._known[arg] for arg in term._args])
        return self._known[root]

    def lenient_parts(self, condition: Any) -> list[Expr]:
        """What is left of a condition that must hold at better values wherever it holds at worse ones."""
        parts = [condition]
        if condition._op == "eq" and self.of(condition) != 0:
            parts = [condition._args[0] <= condition._args[1], condition._args[0] >= condition._args[1]]
        return [part for part in parts if self.of(part) in (0, -1)]

    def _trend(self, term: Term, trends: list[Trend]) -> Trend:
        op, args = term._op, term._args
        if op == "var":
            return self._worsening.get(term._data, 0)
        if all(trend == 0 for trend in trends):
            return 0
        if op in _RISING or (op in (*_RISING_IN_BODY, "where") and trends[0] == 0 and term._kind != "set"):
            return _joined(trends)
        if op in ("neg", "not"):
            return _times(trends[0], -1)
        if op in ("le", "lt"):
            return _joined([_times(trends[0], -1), trends[1]])
        if op == "where" and args[1]._op == args[2]._op == "const" and term._kind != "set":
            return _times(trends[0], 1 if args[1]._data >= args[2]._data else -1)
        moving = [place for place, trend in enumerate(trends) if trend != 0]
        if (op == "mul" and len(moving) == 1) or (op in ("div", "floordiv") and moving == [0]):
            trend = trends[moving[0]]
            for arg in args[: moving[0]] + args[moving[0] + 1 :]:
                trend = _times(trend, _sign(arg))
            return trend
        return None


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


def _times(trend: Trend, sign: int | None) -> Trend:
    return None if trend is None or sign is None else trend * sign


def _joined(trends: Iterable[Trend]) -> Trend:
    moving = set(trends) - {0}
    return moving.pop() if len(moving) == 1 else None if moving else 0


def _sign(term: Term) -> int | None:
    """1 if a term is never negative, -1 if it is never positive, and None if that is not plain."""
    op, args = term._op, term._args
    if term._kind == "bool" or op in ("index", "size", "abs"):
        return 1
    if op == "const":
        return 1 if term._data >= 0 else -1
    if op == "lookup":
        return 1 if (term._data.values >= 0).all() else -1 if (term._data.values <= 0).all() else None
    if op == "var":
        return 1 if term._data.lb is not None and term._data.lb >= 0 else None
    if op == "neg":
        return _times(_sign(args[0]), -1)
    return 1 if op in ("add", "mul", "min", "max") and all(_sign(arg) == 1 for arg in args) else None
