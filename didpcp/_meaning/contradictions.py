"""Holds a solution against the CP view, which claims to be true of every solution but enforces nothing.

Only what the steps fix is tested, so a true claim is never blamed. ``Model.check`` is the thorough test.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce

from didpcp._lang.constraints.values import Ref
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope, Undefined
from didpcp._lang.spec import Spec
from didpcp._lang.text import printable
from didpcp._meaning.constraints import holds
from didpcp._meaning.costs import JOIN
from didpcp._meaning.implied import Implications, Implied
from didpcp._meaning.labels import block_label, move_label, variable_label
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.result import Step
from didpcp._meaning.valuation import Valuation

SECONDS = 0.06
"""Of this thread's processor time. It must fit, with a replay, in the 0.2 s within which a stopped solve returns."""
_EFFORT = 200
"""States tested, times variables, times claims. Small models are tested at every state, large ones at the first."""
_LONGEST_LABEL = 200
"""A comparison from a Python ``sum`` can fill pages."""
_MOST_SHOWN = 6
"""Values that fit on a line."""

_ADVICE = (
    "add_cp does not enforce a constraint, nor do a CP variable's bounds: they claim what the transitions already "
    "ensure. A false claim can make the result wrong, and differ between propagation modes. To enforce a rule, "
    "write m.require in place of m.add_cp, or put it into a precondition or a state constraint. Then run m.check()."
)

Values = dict[tuple[CpBlock, int], int]


def contradiction(spec: Spec, moves: Sequence[Move], steps: Sequence[Step], seconds: float = SECONDS) -> str | None:
    """The text of a ``ModelWarning``, if a replayed solution is found to contradict a claim in that time."""
    if not steps or not (spec.constraints or spec.cp_blocks):
        return None
    found = next(_Trial(spec, moves, steps).contradictions(seconds), None)
    return found and printable(f"the solution contradicts {found}. {_ADVICE}", spell=True)


class _Trial:
    def __init__(self, spec: Spec, moves: Sequence[Move], steps: Sequence[Step]) -> None:
        self.spec, self.moves, self.steps = spec, moves, steps
        self.reference = Reference(spec)
        self.states = [self.reference.initial_state(), *(step.state for step in steps)]
        self.fixed: list[Values] = []
        """By step, as far as there was time."""

    def contradictions(self, seconds: float) -> Iterator[str]:
        began, implications = time.thread_time(), Implications()
        for place in range(len(self.moves)):
            if time.thread_time() > began + seconds / 2:
                break
            self.fixed.append({})
            with suppress(Undefined):
                yield from self._follow(place, implications)
        size = (1 + len(self.spec.constraints)) * sum(block.size for block in self.spec.cp_blocks)
        stride = math.ceil(len(self.steps) / max(1, _EFFORT // max(size, 1)))
        for place in range(0, len(self.fixed), stride):
            for found in self._test(place):
                if found is not None:
                    yield found
                elif time.thread_time() > began + seconds:
                    return

    def _follow(self, place: int, implications: Implications) -> Iterator[str]:
        """Note the values that one step fixes. What it implies of a single variable must lie within its bounds."""
        move, fixed = self.moves[place], self.fixed[place]
        scope = self.reference.scope_of(self.states[place], move)
        is_active = Valuation(scope).is_active
        rows = [row for row in implications.of(move.transition, scope) if is_active(*(v for _, v in row.factors))]
        limits: dict[Ref, tuple[float, float]] = {}
        for row in sorted(rows, key=lambda row: len(row.factors)):
            if (said := _interval(row, fixed)) is None:
                continue
            variable, low, high = said
            known = limits.get(variable, (low, high))
            limits[variable] = low, high = max(low, known[0]), min(high, known[1])
            if low == high:
                fixed[variable] = int(low)
        for variable, (low, high) in limits.items():
            if low < high and variable.block is not self.spec.cost_to_go:
                lb, ub = _declared(scope, variable)
                if high < lb or low > ub:
                    demand = f"{move_label(move)} implies {variable_label(*variable)} in [{low}, {high}]"
                    yield _outside(variable, lb, ub, demand)

    def _test(self, place: int) -> Iterator[str | None]:
        """Test the view of one state, against the first value that each variable is given from there on.

        It yields None after each small piece of work.
        """
        values: Values = {}
        for fixed in reversed(self.fixed[place:]):
            values |= fixed
        values.pop(cost_to_go := Ref(self.spec.cost_to_go, 0), None)
        if (rest := self._cost_to_go(place)) is not None:
            values[cost_to_go] = rest
        scope, count = Scope(self.states[place]._values), len(values)
        scope.assignment = values
        where = f" after step {place}" if place else ""
        yield from self._constraints(scope, values, where)
        yield from self._bounds(scope, values, where)
        if len(values) > count:
            yield from self._constraints(scope, values, where)

    def _constraints(self, scope: Scope, values: Values, where: str) -> Iterator[str | None]:
        for entry in self.spec.constraints:
            try:
                is_met = holds(entry.constraint, scope)
            except Exception:
                # An expression without a value, or a Python propagator that raises: the search reports those.
                is_met = True
            if is_met:
                yield None
            else:
                named = filter(values.__contains__, entry.constraint._variables())
                known = [f"{variable_label(*each)} = {values[each]}" for each in named]
                shown = ", ".join(known[:_MOST_SHOWN] + ["..."] * (len(known) > _MOST_SHOWN))
                label = _shortened(repr(entry.constraint))
                yield f"the CP constraint {label}, declared at {entry.source},{where} with {shown or 'any values'}"

    def _bounds(self, scope: Scope, values: Values, where: str) -> Iterator[str | None]:
        """Bounds that leave one value fix their variable."""
        for block in self.spec.cp_blocks:
            with suppress(Undefined):
                for position in range(block.size) if block.active is None else sorted(scope.value(block.active)):
                    lb, ub = _declared(scope, variable := Ref(block, position))
                    value = values.setdefault(variable, lb) if lb == ub else values.get(variable)
                    if lb <= (lb if value is None else value) <= ub:
                        yield None
                    else:
                        has = "has no value" if value is None else f"= {value}"
                        yield _outside(variable, lb, ub, f"{variable_label(*variable)} {has}{where}")

    def _cost_to_go(self, place: int) -> int | None:
        """None where it is open: with ``max`` or ``min`` a claim may count on a cost that is already paid."""
        reference, join = self.reference, JOIN[self.spec.combine]
        last = None if reference.float_costs else reference.base_cost(self.states[-1])
        if last is None:
            return None
        costs = [step.cost for step in self.steps]
        rest = reduce(join, costs[place:], last)
        is_open = self.spec.combine in ("max", "min") and reduce(join, costs[:place], rest) != rest
        return None if is_open or rest in (math.inf, -math.inf) else int(rest)


def _interval(row: Implied, fixed: Values) -> tuple[Ref, float, float] | None:
    """The bounds that a row puts on its one variable that is not fixed, if it has just one."""
    unknown = [(factor, variable) for factor, variable in row.factors if variable not in fixed]
    if len(unknown) != 1 or row.op == "ne":
        return None
    ((factor, variable),) = unknown
    room = -row.constant - sum(other * fixed[each] for other, each in row.factors if each in fixed)
    floor, ceiling = room // factor, -(-room // factor)
    if row.op == "eq":
        return variable, ceiling, floor
    return (variable, -math.inf, floor) if factor > 0 else (variable, ceiling, math.inf)


def _declared(scope: Scope, variable: Ref) -> tuple[int, int]:
    block, position = variable
    return scope.declared(block, block.lb, position), scope.declared(block, block.ub, position)


def _outside(variable: Ref, lb: int, ub: int, fact: str) -> str:
    block = variable.block
    return f"the bounds {_shortened(block_label(block))}, declared at {block.source}: {fact}, against [{lb}, {ub}]"


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[:_LONGEST_LABEL] + " ..."
