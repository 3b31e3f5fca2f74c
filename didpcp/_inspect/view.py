"""A model's CP view, driven from Python: the engine's propagators on domains that the reference evaluator loads."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from didpcp._compile.cp.posting import lay_out
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.evaluate import Scope
from didpcp._lang.spec import Spec
from didpcp._lang.term import INT_MAX, INT_MIN, Term
from didpcp._meaning.implied import Implications
from didpcp._meaning.labels import variable_label
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.state import State

Bounds = list[tuple[int, int] | None]
"""By variable number; None for an inactive variable."""
Change = tuple[int, int, int]
"""As ``Network.apply`` takes it."""


class Row(NamedTuple):
    """One comparison that a step implies: ``sum(factor * variable) + constant`` against zero."""

    op: str
    factors: list[tuple[int, int]]
    constant: int
    condition: Term

    def changes(self, bounds: Bounds) -> list[Change]:
        """What it says of each variable, given the others' bounds."""
        domains: list[Any] = [bounds[number] for _, number in self.factors]
        if None in domains:
            return []
        ends = [sorted((factor * lb, factor * ub)) for (factor, _), (lb, ub) in zip(self.factors, domains, strict=True)]
        least, most = (self.constant + sum(end[side] for end in ends) for side in (0, 1))
        changes = []
        for (factor, number), (low, high) in zip(self.factors, ends, strict=True):
            if self.op != "ne":
                changes.append(_at_most(factor, number, low - least))
                changes += [_at_most(-factor, number, most - high)] * (self.op == "eq")
            elif least - low == most - high and (low - least) % factor == 0:
                value = (low - least) // factor
                changes += [(~number, value, value)] * (INT_MIN <= value <= INT_MAX)
        return changes


def _at_most(factor: int, number: int, limit: int) -> Change:
    lo, hi = (INT_MIN, min(limit // factor, INT_MAX)) if factor > 0 else (max(-(limit // -factor), INT_MIN), INT_MAX)
    return (number, lo, hi) if lo <= hi else (number, INT_MAX, INT_MIN)


def clamped(cost: float) -> int:
    return int(max(INT_MIN, min(INT_MAX, cost)))


class View:
    def __init__(self, spec: Spec) -> None:
        self.spec, self.reference = spec, Reference(spec)
        self.layout = lay_out(spec)
        self.network = self.layout.network()
        self.members = [(block, k) for block in (spec.cost_to_go, *spec.cp_blocks) for k in range(block.size)]
        """The user's variables, by number."""
        self._implications = Implications()

    def name(self, number: int) -> str:
        return variable_label(*self.members[number])

    def declared(self, state: State) -> Bounds:
        with state._naming_errors(lambda: ", in the CP view"):
            return self.layout.declared_bounds(Scope(state._values))

    def implied(self, state: State, move: Move) -> list[Row]:
        with state._naming_errors(lambda: f", in what {move.transition.name} implies"):
            rows = self._implications.of(move.transition, self.reference.scope_of(state, move))
        offsets = self.layout.offsets
        return [
            Row(op, [(factor, offsets[block] + at) for factor, (block, at) in factors], constant, condition)
            for op, factors, constant, condition in rows
        ]

    def cap(self, worst: float) -> Change:
        """Keeps ``cost_to_go`` no worse than this."""
        limit = clamped(worst)
        return (0, INT_MIN, limit) if self.spec.sense == "min" else (0, limit, INT_MAX)

    def domains(self, state: State, declared: Bounds) -> Domains:
        """What ``x.lb`` and ``x.ub`` read in a state, with the network as it is now."""
        return Domains(self.layout.offsets, Scope(state._values), declared, self.network.bounds())


class Domains(Mapping[tuple[CpBlock, int], tuple[int, int]]):
    """Only a variable that is active both here and in the propagated state has more than its declared bounds."""

    def __init__(self, offsets: dict[CpBlock, int], scope: Scope, declared: Bounds, propagated: Bounds) -> None:
        self._offsets, self._scope, self._declared, self._propagated = offsets, scope, declared, propagated

    def __getitem__(self, member: tuple[CpBlock, int]) -> tuple[int, int]:
        block, position = member
        number = self._offsets[block] + position
        own, narrowed = self._declared[number], self._propagated[number]
        if own is None:
            return self._scope.declared(block, block.lb, position), self._scope.declared(block, block.ub, position)
        return own if narrowed is None else (max(own[0], narrowed[0]), min(own[1], narrowed[1]))

    def __contains__(self, member: object) -> bool:
        return True

    def __iter__(self) -> Iterator[tuple[CpBlock, int]]:
        return itertools.chain.from_iterable(((block, k) for k in range(block.size)) for block in self._offsets)

    def __len__(self) -> int:
        return len(self._declared)
