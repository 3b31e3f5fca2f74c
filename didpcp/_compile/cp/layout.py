"""Numbers a model's CP variables and merges its constraints into native propagators."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from didpcp._ext.cp.cumulative import TimeTable, field_width
from didpcp._ext.cp.disjunctive import Disjunctive, Setups
from didpcp._ext.cp.energy import Energy
from didpcp._ext.cp.linear import LinearSystem
from didpcp._ext.cp.network import NativePropagator, Network
from didpcp._ext.cp.precedence import Precedences
from didpcp._lang.constraints.expansion import NEVER_ACTIVE
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value, is_variable
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import Spec

_RESOURCES_PER_BOUND = 4
_MOST_HOLES = 4096

_Resource = tuple[int, list[Any], Any]
"""A constraint's index, the demands and the capacity."""


@dataclass
class CpLayout:
    """A model's CP view as numbers. ``offsets`` holds ``cost_to_go``, the user's blocks, then the auxiliary ones."""

    offsets: dict[CpBlock, int]
    uses_cost_to_go: bool
    """Whether a constraint names it."""
    declared: int
    size: int
    constants: dict[int, int]
    hole_ranges: dict[int, int]
    factories: list[Callable[[], NativePropagator]]

    def network(self) -> Network:
        """A fresh network, for one thread."""
        propagators = [make() for make in self.factories]
        return Network(self.size, self.declared, self.constants, self.hole_ranges, propagators)

    def declared_bounds(self, scope: Scope) -> list[tuple[int, int] | None]:
        """A state's domains for ``Network.load``, by the Python evaluator."""
        bounds: list[tuple[int, int] | None] = []
        for block in self.offsets:
            members = range(block.size) if block.active is None else scope.value(block.active)
            bounds += [
                (scope.declared(block, block.lb, k), scope.declared(block, block.ub, k)) if k in members else None
                for k in range(block.size)
            ]
        return bounds


class Builder:
    """Collects what the constraints post. ``cause`` is the index of the one that is posting."""

    def __init__(self, spec: Spec) -> None:
        self.cause = 0
        values = (value for entry in spec.constraints for value in entry.constraint._values())
        named = dict.fromkeys(value.block for value in values if isinstance(value, Ref))
        self._uses_cost_to_go = spec.cost_to_go in named
        self._offsets: dict[CpBlock, int] = {}
        self._size = 0
        for block in (spec.cost_to_go, *spec.cp_blocks):
            self._place(block)
        self._declared = self._size
        self._shared = self._place_auxiliaries([block for block in named if isinstance(block, AuxiliaryBlock)])
        self._constants: dict[int, int] = {}
        self._hole_ranges: dict[int, int] = {}
        self._factories: list[Callable[[], NativePropagator]] = []
        self._edges: list[tuple[int, int, int, int, int]] = []
        self._rows: list[tuple[int, str, list[tuple[int, int, int]]]] = []
        self._machines: list[tuple[int, list[int], list[int]]] = []
        self._resources: dict[tuple[tuple[Value, ...], tuple[Value, ...]], list[_Resource]] = {}

    def _place(self, block: CpBlock) -> int:
        self._offsets[block] = self._size
        self._size += block.size
        return self._offsets[block]

    def _place_auxiliaries(self, blocks: list[AuxiliaryBlock]) -> dict[CpBlock, int]:
        """The offsets of all blocks, where those for one and the same expression share a variable."""
        shared, by_expression = dict(self._offsets), {}
        for block in blocks:
            key = id(block.lb) if block.scalar else id(block)
            if block.name == NEVER_ACTIVE.block.name:
                continue
            if key not in by_expression:
                by_expression[key] = self._place(block)
            shared[block] = by_expression[key]
        # No kernel loads this variable, so it stays inactive.
        never = [block for block in blocks if block not in shared]
        shared |= dict.fromkeys(never, self._size)
        self._size += bool(never)
        return shared

    def number(self, value: Value) -> int:
        """The variable that holds a value."""
        if isinstance(value, Ref):
            return self._shared[value.block] + value.position
        return self._constants.setdefault(value, self._size + len(self._constants))

    def numbers(self, values: Iterable[Value]) -> list[int]:
        return [self.number(value) for value in values]

    def terms(self, parts: Iterable[tuple[Value, Value, Ref | None]]) -> list[tuple[int, int, int]]:
        return [(self.number(a), self.number(b), -1 if guard is None else self.number(guard)) for a, b, guard in parts]

    def allow_holes(self, values: Iterable[Value], width: int) -> None:
        for number in self.numbers(filter(is_variable, values)):
            if number != 0:
                self._hole_ranges[number] = max(min(width, _MOST_HOLES), self._hole_ranges.get(number, 0))

    def add(self, propagator: Callable[..., NativePropagator], *args: Any) -> None:
        self._factories.append(partial(propagator, self.cause, *args))

    def add_edge(self, source: Value, target: Value, weight: int, lag: Value | None) -> None:
        """Claim that source + weight + lag <= target."""
        if isinstance(source, int) or isinstance(target, int):
            self.add_row("le", [(1, source, None), (weight, 1, None), (1, lag or 0, None), (-1, target, None)])
        else:
            ends = self.number(source), self.number(target)
            self._edges.append((*ends, weight, -1 if lag is None else self.number(lag), self.cause))

    def add_row(self, relation: str, parts: Iterable[tuple[Value, Value, Ref | None]]) -> None:
        self._rows.append((self.cause, relation, self.terms(parts)))

    def add_machine(self, starts: list[Value], durations: list[Value]) -> None:
        self._machines.append((self.cause, self.numbers(starts), self.numbers(durations)))

    def add_setups(self, starts: list[Value], durations: list[Value], gaps: list[int]) -> None:
        self.add(Setups, self.numbers(starts), self.numbers(durations), gaps)

    def add_resource(self, starts: list[Value], durations: list[Value], demands: list[Value], capacity: Value) -> None:
        self._resources.setdefault((tuple(starts), tuple(durations)), []).append((self.cause, demands, capacity))

    def finish(self) -> CpLayout:
        timed = self._before_cost_to_go()
        for cause, starts, durations in self._machines:
            self._factories.append(partial(Disjunctive, cause, starts, durations, not timed.isdisjoint(starts)))
        for tasks, resources in self._resources.items():
            self._merge_resources(*tasks, resources, timed)
        if self._edges:
            needs_tails = bool(timed and (self._machines or self._resources))
            self._factories.append(partial(Precedences, self._edges, needs_tails))
        if self._rows:
            self._factories.insert(0, partial(LinearSystem, self._rows))
        constants = {number: value for value, number in self._constants.items()}
        size = self._size + len(constants)
        return CpLayout(
            self._offsets, self._uses_cost_to_go, self._declared, size, constants, self._hole_ranges, self._factories
        )

    def _before_cost_to_go(self) -> set[int]:
        """The variables from which a chain of edges leads to cost_to_go."""
        sources: dict[int, list[int]] = {}
        for source, target, *_ in self._edges:
            sources.setdefault(target, []).append(source)
        found, pending = set(), [0]
        while pending:
            more = sources.pop(pending.pop(), [])
            found.update(more)
            pending += more
        return found

    def _merge_resources(
        self, start_values: Iterable[Value], lengths: tuple[Value, ...], resources: list[_Resource], timed: set[int]
    ) -> None:
        starts, durations = self.numbers(start_values), self.numbers(lengths)
        steady = not any(map(is_variable, lengths))
        bounds_cost = not timed.isdisjoint(starts)
        words: list[list[_Resource]] = []
        for cause, demands, capacity in resources if starts else ():
            if not all(isinstance(amount, int) for amount in (*demands, capacity)):
                alone = [(cause, self.numbers(demands), self.number(capacity))]
                self._factories.append(partial(TimeTable, starts, durations, alone, True, False))
                self._factories += [partial(Energy, starts, durations, alone, True, steady)] * bounds_cost
                continue
            demands = [0 if length == 0 else demand for length, demand in zip(lengths, demands, strict=True)]
            if sum(demands) > capacity:
                if not words or sum(field_width(other) for *_, other in words[-1]) + field_width(capacity) > 64:
                    words.append([])
                words[-1].append((cause, demands, capacity))
        numbers = [length for length in lengths if isinstance(length, int)]
        rigid = len(numbers) == len({start for start in starts if start < self._size}) == len(starts)
        for word in words:
            self._factories.append(partial(TimeTable, starts, numbers if rigid else durations, word, False, rigid))
        fixed = [resource for word in words for resource in word] if bounds_cost else []
        for first in range(0, len(fixed), _RESOURCES_PER_BOUND):
            group = fixed[first : first + _RESOURCES_PER_BOUND]
            self._factories.append(partial(Energy, starts, durations, group, False, steady))
