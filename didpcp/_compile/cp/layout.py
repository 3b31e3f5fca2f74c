"""Merges a model's posted constraints into native propagators."""

from __future__ import annotations

from functools import partial
from typing import Any

from didpcp._compile.cp.implied import Implied
from didpcp._compile.cp.numbering import Builder, Factory
from didpcp._compile.cp.posted import Edge, Machine, Resource
from didpcp._ext.cp.assignment import AllDifferent
from didpcp._ext.cp.cumulative import TimeTable, field_width
from didpcp._ext.cp.disjunctive import Disjunctive
from didpcp._ext.cp.energy import Energy
from didpcp._ext.cp.functions import Extremum
from didpcp._ext.cp.linear import LinearSystem
from didpcp._ext.cp.network import Network
from didpcp._ext.cp.precedence import Precedences
from didpcp._ext.cp.probe import Probe
from didpcp._ext.cp.setups import Setups
from didpcp._ext.cp.windows import TimeTableEdges
from didpcp._ext.memory import Budget
from didpcp._lang.evaluate import Scope
from didpcp._lang.term import INT_MAX

_RESOURCES_PER_BOUND = 4
"""What one ``Energy`` or ``TimeTableEdges`` takes."""

_Amounts = tuple[int, list[Any], Any]
"""A constraint's index, the demands and the capacity."""


class CpLayout:
    """A model's CP view as numbers. ``offsets`` holds ``cost_to_go``, the user's blocks, then the auxiliary ones."""

    def __init__(self, builder: Builder) -> None:
        self.offsets, self.declared, self.hole_ranges = builder.offsets, builder.declared, builder.hole_ranges
        self.uses_cost_to_go = builder.uses_cost_to_go
        """Whether a constraint names it."""
        self.posted = builder.posted
        self.constants = {number: value for value, number in builder.constants.items()}
        self._checkpoint = builder.checkpoint
        self._timed = _before_cost_to_go(self.posted.edges)
        self._factories = self._merge(builder)
        self.size = builder.varying + len(self.constants)

    def native_network(self, budget: Budget) -> Network:
        """A fresh network, for one thread."""
        propagators = []
        for make in self._factories:
            self._checkpoint()
            propagators.append(make())
        return Network(self.size, self.declared, self.constants, self.hole_ranges, propagators, budget)

    def network(self) -> Probe:
        """A fresh network for Python to drive."""
        return Probe(self.native_network(Budget(INT_MAX)))

    def declared_bounds(self, scope: Scope) -> list[tuple[int, int] | None]:
        """A state's domains for ``Probe.load``, by the Python evaluator."""
        bounds: list[tuple[int, int] | None] = []
        for block in self.offsets:
            members = range(block.size) if block.active is None else scope.value(block.active)
            bounds += [
                (scope.declared(block, block.lb, k), scope.declared(block, block.ub, k)) if k in members else None
                for k in range(block.size)
            ]
        return bounds

    def _merge(self, builder: Builder) -> list[Factory]:
        posted, timed = self.posted, self._timed
        factories: list[Factory] = [partial(LinearSystem, posted.rows, builder.checkpoint)] if posted.rows else []
        factories += builder.opaque
        factories += [partial(AllDifferent, *each) for each in posted.distinct]
        factories += [partial(Extremum, *each) for each in posted.extrema]
        factories += [partial(Setups, *each) for each in posted.setups]
        factories += [partial(Disjunctive, *each, not timed.isdisjoint(each.starts)) for each in posted.machines]
        on_tasks: dict[tuple[tuple[int, ...], ...], list[Resource]] = {}
        for resource in posted.resources:
            on_tasks.setdefault((tuple(resource.starts), tuple(resource.durations)), []).append(resource)
        for resources in on_tasks.values():
            builder.checkpoint()
            factories += self._merge_resources(resources)

        finds_tails = bool(timed and (posted.machines or posted.resources))
        # Only then does Precedences tell in each state whether its chains hold.
        uses_chains = finds_tails and all(edge.lag == -1 for edge in posted.edges)
        implied = Implied(posted, self.constants, uses_chains, builder.checkpoint)
        posted.tails = implied.tails
        for cause, starts, lengths, needs_chains in implied.cliques:
            posted.cliques.append(clique := Machine(cause, starts, builder.numbers(lengths)))
            factories.append(partial(Disjunctive, *clique, not timed.isdisjoint(starts), needs_chains))
        if posted.edges:
            factories.append(partial(Precedences, posted.edges, posted.tails, finds_tails))
        return factories

    def _merge_resources(self, resources: list[Resource]) -> list[Factory]:
        """Resources on the same tasks share a time-table, as many as fit in a word."""
        _, starts, durations, _, _ = resources[0]
        constants, bounds_cost = self.constants, not self._timed.isdisjoint(starts)
        steady = all(duration >= self.declared for duration in durations)
        factories: list[Factory] = []
        words: list[list[_Amounts]] = []
        for cause, _, _, amounts, limit in resources if starts else ():
            if not all(amount in constants for amount in (*amounts, limit)):
                alone = [(cause, amounts, limit)]
                factories.append(partial(TimeTable, starts, durations, alone, True, False))
                factories += [partial(Energy, starts, durations, alone, True, steady)] * bounds_cost
                continue
            demands = [
                0 if constants.get(p) == 0 else constants[use] for p, use in zip(durations, amounts, strict=True)
            ]
            if sum(demands) > (capacity := constants[limit]):
                if not words or sum(field_width(other) for *_, other in words[-1]) + field_width(capacity) > 64:
                    words.append([])
                words[-1].append((cause, demands, capacity))
        lengths = [constants[duration] for duration in durations if duration in constants]
        rigid = len(lengths) == len(set(starts) - constants.keys()) == len(starts)
        factories += [partial(TimeTable, starts, lengths if rigid else durations, word, False, rigid) for word in words]
        fixed = [resource for word in words for resource in word] if bounds_cost else []
        for first in range(0, len(fixed), _RESOURCES_PER_BOUND):
            group = fixed[first : first + _RESOURCES_PER_BOUND]
            factories.append(partial(Energy, starts, durations, group, False, steady))
            if len(lengths) == len(starts):
                factories.append(partial(TimeTableEdges, starts, lengths, group))
        return factories


def _before_cost_to_go(edges: list[Edge]) -> set[int]:
    """The variables from which a chain of edges leads to cost_to_go."""
    sources: dict[int, list[int]] = {}
    for edge in edges:
        sources.setdefault(edge.target, []).append(edge.source)
    found, pending = set(), [0]
    while pending:
        more = sources.pop(pending.pop(), [])
        found.update(more)
        pending += more
    return found
