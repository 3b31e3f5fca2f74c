"""Proves that a preferred state can take the steps of the one that it dominates, and says how the values then differ.

``prefer`` only claims that the better state has some completion that is as good. That one may break a requirement.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.facts import alike
from didpcp._lang.require.build import after, handle
from didpcp._lang.require.cursors import is_dead_end
from didpcp._lang.require.keeper import Drift
from didpcp._lang.require.tracker import Tracker
from didpcp._lang.spec import Spec, Variable
from didpcp._lang.term import Term
from didpcp._lang.trends import Trends, joined


def find_drifts(spec: Spec, trackers: Mapping[CpBlock, Tracker]) -> dict[CpBlock, Drift] | None:
    worsening = {variable: 1 if variable.prefer == "less" else -1 for variable in spec.variables if variable.prefer}
    trends = Trends(worsening)
    if spec.dominances or any(trends.of(term) not in (0, trend) for term, trend in _demands(spec, worsening)):
        return None
    drifts = {}
    for block, tracker in trackers.items():
        fixes = [fix for own in tracker.fixes.values() for fix in own]
        choices = [term for fix in fixes for term in (fix.position, *fix.guards)]
        choices += [index._data.domain for fix in fixes for index in fix.indices]
        if any(trends.of(term) != 0 for term in choices) or (tracker.cursor and tracker.cursor.variable in worsening):
            return None
        fades = list(worsening.items()) == [(tracker.clock, 1)] and _fades(tracker, trends)
        drifts[block] = Drift(joined(trends.of(fix.value) for fix in fixes), fades)
    return drifts


def _demands(spec: Spec, worsening: Mapping[Variable, int]) -> Iterator[tuple[Term, int]]:
    """Each term, and the way in which it may move as the state worsens."""
    dearer = 1 if spec.sense == "min" else -1
    for transition in spec.transitions:
        yield from ((index._data.domain, 0) for index in transition._indices)
        yield from ((condition, -1) for condition in transition._preconditions)
        yield from ((effect, worsening.get(variable, 0)) for variable, effect in transition._effects.items())
    for base in spec.base_cases:
        # The better state must not end where the other goes on.
        trend = -1 if is_dead_end(spec, base) else 0
        yield from ((condition, trend) for condition in base.conditions)
    costs = [transition._cost for transition in spec.transitions] + [base.cost for base in spec.base_cases]
    yield from ((cost, dearer) for cost in costs if cost is not None)
    yield from ((claim.expr, -1) for claim in spec.state_constraints)


def _fades(tracker: Tracker, trends: Trends) -> bool:
    """Whether a head start on the clock passes through each value to the next clock, and never grows."""

    def follows(term: Term, base: Term) -> bool:
        if alike(term, base) or trends.of(term) == 0:
            return True
        op, args = term._op, term._args
        if op == "add" and base._op == "add" and base._count < term._count and all(map(alike, args, base._args)):
            return all(trends.of(arg) == 0 for arg in args[base._count :])
        moving = [arg for arg in args if trends.of(arg) != 0]
        is_shift = op in ("max", "min") or (op == "add" and len(moving) == 1)
        return is_shift and all(follows(arg, base) for arg in moving)

    assert tracker.clock is not None
    now = handle(tracker.clock)
    for transition, own in tracker.fixes.items():
        later = after(transition, tracker.clock)
        if not (
            all(follows(fix.value, now) and follows(later, fix.value) for fix in own) and (own or follows(later, now))
        ):
            return False
    return True
