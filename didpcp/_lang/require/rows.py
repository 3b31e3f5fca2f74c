"""Keeps linear requirements as partial sums, one number for each row."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from didpcp._lang.constraints.values import Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.errors import ModelError
from didpcp._lang.expr import Expr, SetExpr, as_array, as_number
from didpcp._lang.functions import maximum, minimum, where
from didpcp._lang.lazy_numpy import np
from didpcp._lang.require.build import FALSE, TRUE, Effects, every, members, some, table, total
from didpcp._lang.require.ground import Row
from didpcp._lang.require.keeper import Context
from didpcp._lang.require.requirement import Requirement
from didpcp._lang.require.tracker import Tracker
from didpcp._lang.spec import Transition
from didpcp._lang.tables import Table
from didpcp._lang.term import INT_MIN

SETTLED = INT_MIN
"""In place of the sum of a row that is sure to be met. As the least of all sums, it is also the best."""
_ROOM = 2**61
_MOST_FACTORS = 2**24
"""They are held in a dense table."""


def forced_order(row: Row, trackers: Any) -> tuple[Ref, Ref] | None:
    """Two variables, if the row can be met only by fixing the first in an earlier step than the second."""
    if row.relation != "le" or len(row.needed) != 2 or sorted(row.factors.values()) != [-1, 1]:
        return None
    second, first = sorted(row.factors, key=row.factors.__getitem__)
    tracker = trackers[first.block]
    is_forced = first.block is second.block and tracker.is_certain and row.constant + tracker.spacing > 0
    return (first, second) if is_forced else None


class _Part(NamedTuple):
    """The members of one block whose factors have one sign. The tables are by row."""

    tracker: Tracker
    sign: int
    members: Table
    needed: Table
    factors: Table


class Rows:
    """Rows of one relation. Of two states, the one with the lesser sums is no worse for "at most"."""

    def __init__(self, rows: list[Row], context: Context) -> None:
        self._rows, self._context, self._relation = rows, context, rows[0].relation
        self._all = members(range(len(rows)), len(rows))
        kinds = dict.fromkeys((x.block, 1 if c >= 0 else -1) for row in rows for x, c in row.factors.items())
        self._parts = [self._part(block, sign) for block, sign in kinds]
        self._limit = _ROOM // max(1, *(sum(map(abs, row.factors.values())) for row in rows))
        """Bounds within this cannot overflow a sum."""
        prefer = "less" if self._relation == "le" else None
        self._sums = context.hidden.add("array", tuple(row.constant for row in rows), prefer=prefer, size=len(rows))
        self._fragile = self._fragile_members()

    def condition(self) -> Expr:
        return self._all.all(self._holds)

    def cases(self) -> Iterator[tuple[Requirement, Expr]]:
        return ((row.requirement, self._holds(as_number(at))) for at, row in enumerate(self._rows))

    def effects(self, transition: Transition) -> Effects:
        return {self._sums._data: as_array(lambda a: self._sum_after(transition, a), len(self._rows))}

    def is_open(self) -> Expr:
        return self._all.any(lambda a: self._sums[a] != SETTLED)

    def is_fragile(self, transition: Transition | None) -> Expr:
        def is_at_risk(a: Expr) -> Expr:
            risks = []
            for tracker, fragile, shields in self._fragile or ():
                pending = tracker.pending if transition is None else tracker.pending_after(transition)
                risks.append(~(fragile[a] & pending).is_empty() & (shields[a] & pending).is_empty())
            now = self._sums[a] if transition is None else self._sum_after(transition, a)
            return every([TRUE if self._fragile is None else some(risks), now != SETTLED])

        return FALSE if self._fragile == [] else self._all.any(is_at_risk)

    def wanted(self, block: CpBlock) -> SetExpr | None:
        if not any(part.tracker.block is block for part in self._parts):
            return None
        named = table([{x.position for x in row.factors if x.block is block} for row in self._rows])
        return self._all.filter(lambda a: self._sums[a] != SETTLED).union_of(named)

    def claims(self) -> Iterator[tuple[Requirement, Expr]]:
        """What is left of each row, for the CP view."""
        trackers = self._context.trackers
        for at, row in enumerate(self._rows):
            if row.factors and all(trackers[x.block].is_certain for x in row.factors):
                left = self._sums[at] + total(self._rest(part, at) for part in self._parts)
                claim = {"le": left <= 0, "eq": left == 0, "ne": left != 0}[row.relation]
                yield row.requirement, (self._sums[at] == SETTLED) | claim

    def _rest(self, part: _Part, at: int) -> Expr:
        block = part.tracker.block
        named = members(part.members._data.values[at], block.size) & part.tracker.pending
        return named.sum(lambda k: part.factors[at, k] * Expr("cp_var", "int", (k,), block))

    def _part(self, block: CpBlock, sign: int) -> _Part:
        if len(self._rows) * block.size > _MOST_FACTORS:
            raise ModelError(f"{len(self._rows)} required comparisons of {block.name} are too many to keep in a state")
        factors, named, needed = np.zeros((len(self._rows), block.size), np.int64), [], []
        for at, row in enumerate(self._rows):
            own = {x.position: c for x, c in row.factors.items() if x.block is block and (c >= 0) == (sign > 0)}
            factors[at, list(own)] = list(own.values())
            named.append(set(own))
            needed.append({position for position in own if Ref(block, position) in row.needed})
        return _Part(self._context.trackers[block], sign, table(named), table(needed), table(factors))

    def _fragile_members(self) -> list[tuple[Tracker, Table, Table]] | None:
        """By row, the members whose values may be worse in a dominating state, unless their shield is pending."""
        trackers, drifts = self._context.trackers, self._context.drifts
        if drifts is None:
            return None
        found = []
        for block in dict.fromkeys(part.tracker.block for part in self._parts):
            trend, fades = drifts[block]
            fragile, shields = [], []
            for row in self._rows:
                moving = {x.position: c for x, c in row.factors.items() if x.block is block and c and trend != 0}
                fragile.append({k for k, c in moving.items() if not (trend and row.relation == "le" and c * trend > 0)})
                order = forced_order(row, trackers) if fades else None
                shields.append({order[0].position} if order else set())
            if any(fragile):
                found.append((trackers[block], table(fragile), table(shields)))
        return found

    def _sum_after(self, transition: Transition, a: Expr) -> Expr:
        gains, missed = [], []
        for part in self._parts:
            tracker = part.tracker
            if tracker.fixes[transition]:
                gains.append(tracker.fixed_by(transition, part.members[a]).sum(_gain(part, transition, a)))
            if (lost := tracker.missed_by(transition, part.needed[a])) is not None:
                missed.append(~lost.is_empty())
        new = total([self._sums[a], *gains])
        is_settled = some([self._sums[a] == SETTLED, *missed, self._is_entailed(transition, a, new)])
        return where(is_settled, SETTLED, new)

    def _is_entailed(self, transition: Transition, a: Expr, new: Expr) -> Expr:
        conditions, most = [], [new]
        for part in self._parts:
            left = part.members[a] & part.tracker.pending_after(transition)
            bound = part.tracker.proved(part.sign, transition) if self._relation == "le" else None
            if bound is None:
                conditions.append(left.is_empty())
                continue
            if not part.tracker.is_certain:
                bound = (maximum if part.sign > 0 else minimum)(bound, 0)
            most.append(left.sum(part.factors[a]) * bound)
        return every([*conditions, self._compared(total(most))])

    def _holds(self, a: Expr) -> Expr:
        now, is_base = self._sums[a], self._context.is_base
        uncertain = [part for part in self._parts if not part.tracker.is_certain]
        may_be_off = [~(part.needed[a] & part.tracker.pending).is_empty() for part in uncertain]
        is_complete = every((part.members[a] & part.tracker.pending).is_empty() for part in self._parts)
        sides = {"le": (-1,), "eq": (-1, 1), "ne": ()}[self._relation]
        may_yet = every(self._can_reach_zero(a, side) for side in sides)
        is_final = some([is_complete, is_base if uncertain else FALSE])
        return some([now == SETTLED, *may_be_off, where(is_final, self._compared(now), may_yet)])

    def _can_reach_zero(self, a: Expr, side: int) -> Expr:
        """Whether the least (-1) or greatest (1) sum that the pending members allow is not beyond zero."""
        unbounded, extreme = [], [self._sums[a]]
        for part in self._parts:
            left, end = part.members[a] & part.tracker.pending, side * part.sign
            unbounded.append(left.any(self._is_unbounded(part, end)))
            extreme.append(left.sum(self._extreme(part, end, a)))
        return some([*unbounded, total(extreme) <= 0 if side < 0 else total(extreme) >= 0])

    def _is_unbounded(self, part: _Part, end: int) -> Callable[[Expr], Expr]:
        believed = part.tracker.believed
        return lambda k: believed(end, k) > self._limit if end > 0 else believed(end, k) < -self._limit

    def _extreme(self, part: _Part, end: int, a: Expr) -> Callable[[Expr], Expr]:
        # A member that may stay without a value may count as zero.
        nearest = -end * self._limit if part.tracker.is_certain else 0
        return lambda k: part.factors[a, k] * (maximum if end > 0 else minimum)(part.tracker.believed(end, k), nearest)

    def _compared(self, value: Expr) -> Expr:
        return value <= 0 if self._relation == "le" else value == 0 if self._relation == "eq" else value != 0


def _gain(part: _Part, transition: Transition, a: Expr) -> Callable[[Expr], Expr]:
    return lambda k: part.factors[a, k] * part.tracker.value(transition, k)
