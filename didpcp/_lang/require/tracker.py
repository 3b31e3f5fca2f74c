"""Follows one block of CP variables along a path: which members are pending, and what values they can still get."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.expr import Expr, SetExpr, as_number
from didpcp._lang.facts import Extent, Extents, alike
from didpcp._lang.functions import maximum, minimum, where
from didpcp._lang.lazy_numpy import np
from didpcp._lang.require import fixings
from didpcp._lang.require.build import TRUE, Hidden, after, handle, members
from didpcp._lang.require.cursors import find_cursor, known_members, passed_member
from didpcp._lang.require.fixings import Fix
from didpcp._lang.spec import Spec, Transition, Variable
from didpcp._lang.term import CP_BOUND, INT_MAX, INT_MIN, Term, substitute

_LARGE = 2**31
"""A constant bound beyond this is of no use, and its products could overflow."""


class Tracker:
    """A member is pending while it has no value, and may yet get one."""

    def __init__(self, spec: Spec, block: CpBlock, fixes: dict[Transition, list[Fix]], trusts_bounds: bool) -> None:
        self.block, self.fixes, self._trusts_bounds = block, fixes, trusts_bounds
        self._everyone = members(range(block.size), block.size)
        self.cursor = cursor = find_cursor(spec, block.size, fixes)
        self.is_certain = cursor is not None and cursor.is_certain
        """Each pending member gets a value on every way of finishing."""
        self.initial = self._fixable()
        self.pending: Any = None if cursor is None else self._ahead(handle(cursor.variable))
        self._after: dict[Transition, SetExpr] = {}

        extents = {each: _StepExtents(spec, each) for each in fixes}
        values = [(each, fix.value) for each, own in fixes.items() for fix in own]
        lows, highs = zip(*[extents[each].of(value) for each, value in values] or [(0, 0)], strict=True)
        self._least = int(min(lows)) if abs(min(lows)) <= _LARGE else None
        self._most = int(max(highs)) if abs(max(highs)) <= _LARGE else None
        self.clock: Variable | None = None
        """It never falls, and each value is at least ``lead`` above it."""
        self.lead, self.spacing = 0, -math.inf
        """Each value is at least ``spacing`` above those of earlier steps."""
        for variable in (each for each in spec.variables if each.kind == "int" and values):
            now = handle(variable)
            lead = min(extents[each].excess(value, now) for each, value in values)
            if abs(lead) <= _LARGE and all(extents[each].excess(after(each, variable), now) >= 0 for each in fixes):
                self.clock, self.lead = variable, int(lead)
                self.spacing = lead + min(extents[each].excess(after(each, variable), value) for each, value in values)
                break

    def start(self, hidden: Hidden, named: Iterable[int]) -> None:
        """Without a cursor, a hidden set holds those pending members that an open requirement names."""
        if self.cursor is None:
            self.pending = hidden.add("set", frozenset(named), size=self.block.size)

    def pending_after(self, transition: Transition) -> SetExpr:
        if transition not in self._after:
            if self.cursor is not None:
                left = self._ahead(after(transition, self.cursor.variable))
            else:
                left = self.pending
                for fix in self.fixes[transition]:
                    left = left.remove(fix.position) if fix.is_plain else left - self.pending.filter(fix.hits)
            self._after[transition] = left
        return self._after[transition]

    def fixed_by(self, transition: Transition, among: SetExpr) -> SetExpr:
        """Those that get their values in this step."""
        own, gone = self.fixes[transition], self._gone(transition, among)
        if self.cursor is None or any(fix.is_plain for fix in own):
            return gone
        return gone.filter(lambda k: fixings.hits(own, k))

    def missed_by(self, transition: Transition, among: SetExpr) -> SetExpr | None:
        """Those that lose their chance of a value in this step; None if none can."""
        own = self.fixes[transition]
        if self.cursor is None or self.cursor.variable not in transition._effects or any(f.is_plain for f in own):
            return None
        return self._gone(transition, among).filter(lambda k: ~fixings.hits(own, k))

    def value(self, transition: Transition, k: Expr) -> Expr:
        return fixings.value_at(self.fixes[transition], k)

    def proved(self, side: int, transition: Transition | None = None) -> Expr | None:
        """A lower (-1) or upper (1) bound on all pending values that rests on no claim, now or after a step."""
        constant = self._most if side > 0 else self._least
        if side > 0 or self.clock is None:
            return None if constant is None else as_number(constant)
        now = handle(self.clock) if transition is None else after(transition, self.clock)
        return now + self.lead if constant is None else maximum(now + self.lead, constant)

    def believed(self, side: int, k: Expr) -> Expr:
        """The same for one member, with its declared bound. That may hold only of paths that meet the requirements."""
        block, proved = self.block, self.proved(side)
        bound: Any = block.ub if side > 0 else block.lb
        endless = as_number(INT_MAX if side > 0 else INT_MIN)
        if bound._reads & CP_BOUND or not self._trusts_bounds:
            return endless if proved is None else proved
        bound = substitute(bound, {block.index: k})
        if (is_active := self._is_active(k)) is not TRUE:
            bound = where(is_active, bound, endless)
        return bound if proved is None else (minimum if side > 0 else maximum)(bound, proved)

    @property
    def is_active_while_pending(self) -> bool:
        """Whether the CP view holds exactly the members that are sure to get a value."""
        active = self.block.active
        return self.is_certain and active is not None and alike(active, self.pending)

    def _is_active(self, k: Expr) -> Expr:
        active = self.block.active
        grown_from = active._args[0] if active is not None and active._op in ("insert", "union") else active
        return TRUE if active is None or alike(grown_from, self.pending) else active.contains(k)  # type: ignore[arg-type]

    def _gone(self, transition: Transition, among: SetExpr) -> SetExpr:
        return (among & self.pending) - self.pending_after(transition)

    def _ahead(self, cursor: Any) -> SetExpr:
        return cursor if cursor._kind == "set" else self._everyone.filter(lambda k: k >= cursor)

    def _fixable(self) -> frozenset[int]:
        positions = [fix.position for own in self.fixes.values() for fix in own]
        fixable = self._everyone._data
        if all(position._op == "const" for position in positions):
            fixable = frozenset(position._data for position in positions)
        if self.cursor is None:
            return fixable
        start = self.cursor.variable.initial
        return frozenset(k for k in fixable if (k in start if isinstance(start, frozenset) else k >= start))


class _StepExtents(Extents):
    """It knows that a step from the member removed last to one that is left reads no table's diagonal."""

    def __init__(self, spec: Spec, transition: Transition) -> None:
        super().__init__()
        self._spec, self._transition = spec, transition

    def _extent(self, term: Term) -> Extent:
        if term._op == "lookup" and term._count == 2 and term._kind == "int" and self._differ(*term._args):
            values = term._data.values
            if (others := values[np.not_equal(*np.indices(values.shape))]).size:
                return int(others.min()), int(others.max())
        return super()._extent(term)

    def _differ(self, last: Term, onward: Term) -> bool:
        sets = (variable for variable in self._spec.variables if variable.kind == "set" and last._op == "var")
        return any(
            any(alike(onward, member) for member in known_members(self._transition, variable))
            and last._data.initial not in variable.initial
            and all(_keeps_out(each, last._data, variable) for each in self._spec.transitions)
            for variable in sets
        )


def _keeps_out(transition: Transition, last: Variable, variable: Variable) -> bool:
    if variable not in transition._effects:
        return last not in transition._effects
    member = passed_member(transition, variable)
    return member is not None and (last not in transition._effects or alike(transition._effects[last], member))
