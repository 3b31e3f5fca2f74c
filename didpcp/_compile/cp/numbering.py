"""Numbers a model's CP variables, and collects what its constraints post."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from didpcp._compile.cp.posted import Edge, LinearRow, Posted, Terms
from didpcp._ext.cp.base import NativePropagator
from didpcp._lang.constraints.expansion import NEVER_ACTIVE
from didpcp._lang.constraints.values import AuxiliaryBlock, Ref, Value, is_variable
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.spec import Spec

Factory = Callable[[], NativePropagator]

_MOST_HOLES = 4096
"""A variable's holes are cleared for each state and saved for each successor, so they get 64 words at most."""


class Builder:
    """``cause`` is the index of the constraint that is posting."""

    def __init__(self, spec: Spec, checkpoint: Callable[[], None]) -> None:
        self.cause, self.checkpoint = 0, checkpoint
        named: dict[CpBlock, None] = {}
        for entry in spec.constraints:
            checkpoint()
            named.update(dict.fromkeys(entry.constraint._blocks()))
        self.uses_cost_to_go = spec.cost_to_go in named
        self.offsets: dict[CpBlock, int] = {}
        self.varying = 0
        """How many variables come before the constants."""
        for block in (spec.cost_to_go, *spec.cp_blocks):
            self._place(block)
        self.declared = self.varying
        self._shared = self._place_auxiliaries([block for block in named if isinstance(block, AuxiliaryBlock)])
        self.constants: dict[int, int] = {}
        """The variable for each value."""
        self.hole_ranges: dict[int, int] = {}
        self.posted = Posted()
        self.opaque: list[Factory] = []

    def _place(self, block: CpBlock) -> int:
        self.offsets[block] = self.varying
        self.varying += block.size
        return self.offsets[block]

    def _place_auxiliaries(self, blocks: list[AuxiliaryBlock]) -> dict[CpBlock, int]:
        """The offsets of all blocks, where those for one and the same expression share a variable."""
        shared, by_expression = dict(self.offsets), {}
        for block in blocks:
            key = id(block.lb) if block.scalar else id(block)
            if key not in by_expression:
                by_expression[key] = self._place(block)
            shared[block] = by_expression[key]
        # No kernel loads this variable, so it stays inactive.
        shared[NEVER_ACTIVE.block] = self.varying
        self.varying += 1
        return shared

    def number(self, value: Value) -> int:
        """The variable that holds a value."""
        if isinstance(value, Ref):
            return self._shared[value.block] + value.position
        return self.constants.setdefault(value, self.varying + len(self.constants))

    def numbers(self, values: Iterable[Value]) -> list[int]:
        return list(map(self.number, values))

    def terms(self, parts: Iterable[tuple[Value, Value, Ref | None]]) -> Terms:
        return [(self.number(a), self.number(b), -1 if guard is None else self.number(guard)) for a, b, guard in parts]

    def allow_holes(self, values: Iterable[Value], width: int) -> None:
        for number in self.numbers(filter(is_variable, values)):
            if number != 0:
                self.hole_ranges[number] = max(min(width, _MOST_HOLES), self.hole_ranges.get(number, 0))

    def add_opaque(self, propagator: Callable[..., NativePropagator], *args: Any) -> None:
        self.posted.opaque.add(self.cause)
        self.opaque.append(partial(propagator, self.cause, *args))

    def add_edge(self, source: Value, target: Value, weight: int, lag: Value | None) -> None:
        """Claim that source + weight + lag <= target."""
        if isinstance(source, int) or isinstance(target, int):
            self.add_row("le", [(1, source, None), (weight, 1, None), (1, lag or 0, None), (-1, target, None)])
        else:
            ends = self.number(source), self.number(target)
            self.posted.edges.append(Edge(*ends, weight, -1 if lag is None else self.number(lag), self.cause))

    def add_row(self, relation: str, parts: Iterable[tuple[Value, Value, Ref | None]]) -> None:
        self.posted.rows.append(LinearRow(self.cause, relation, self.terms(parts)))
