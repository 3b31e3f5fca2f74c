"""Chooses what the graph should remember next, from the faults of the paths in the relaxed solution."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from didpcp._compile.layout import words_for
from didpcp._ext.relax.graph import Graph

Paths = list[tuple[float, list[int]]]
"""Each path's weight and members."""

_CYCLES_PER_MEMBER = 0.1
_GROWTH, _OVERHEAD = 2.5, 0.02
"""Members are tracked until the graph may grow by that factor. Each counts for at least this share of it."""
_SAMPLES, _CANDIDATES = 256, 60


@dataclass(frozen=True)
class Memory:
    size: int
    cycles: frozenset[tuple[int, frozenset[int]]] = frozenset()
    """A member, and those between two of its removals that must not make a path forget it."""
    renewed: frozenset[int] = frozenset()
    """The members whose cycles the graph does not rule out yet."""
    tracked: frozenset[int] = frozenset()
    """The members to remember everywhere from now on."""

    def grown(self, paths: Paths, prices: list[int], graph: Graph) -> Memory:
        """Repeating a member pays as much as its price, and a short cycle is cheap to rule out."""
        cycles: dict[tuple[int, frozenset[int]], float] = defaultdict(float)
        faults: dict[int, float] = defaultdict(float)
        seen = [set(members) for _, members in paths]
        everyone = set(graph.space.required_members)
        for (weight, members), present in zip(paths, seen, strict=True):
            places: dict[int, int] = {}
            for place, member in enumerate(members):
                if member in places:
                    between = frozenset(members[places[member] + 1 : place])
                    cycles[member, between] += weight * (1 + abs(prices[member])) / (1 + len(between))
                    faults[member] += weight * (1 + abs(prices[member]))
                places[member] = place
            for member in everyone - present:
                faults[member] += weight * (1 + abs(prices[member]))
        chosen = sorted(cycles, key=cycles.__getitem__, reverse=True)[: int(_CYCLES_PER_MEMBER * self.size)]
        worst = _worth_tracking(faults, graph.doubts(_SAMPLES))
        return Memory(self.size, self.cycles.union(chosen), frozenset(member for member, _ in chosen), worst)

    def packed(self) -> tuple[bytes, bytes]:
        """The sets ``kept`` and ``tracked`` of ``Memories``."""
        kept = [0] * self.size
        for member, between in self.cycles:
            if member in self.renewed:
                for other in (member, *between):
                    kept[other] |= 1 << member
        width = 8 * words_for(self.size + 2)
        tracked = sum(1 << member for member in self.tracked)
        return b"".join(each.to_bytes(width, "little") for each in kept), tracked.to_bytes(width, "little")


def _worth_tracking(faults: dict[int, float], doubts: list[int]) -> frozenset[int]:
    """A tracked member doubles the graph only where it is in doubt, so those that are far apart cost little."""
    chosen: set[int] = set()
    size, by_copies = _SAMPLES, {1: (1 << _SAMPLES) - 1}
    waiting = sorted(faults, key=faults.__getitem__, reverse=True)[:_CANDIDATES]
    while waiting:
        added = {j: sum(copies * (part & doubts[j]).bit_count() for copies, part in by_copies.items()) for j in waiting}
        member = max(waiting, key=lambda j: faults[j] / (added[j] + _OVERHEAD * _SAMPLES))
        size += added[member]
        if chosen and size > _GROWTH * _SAMPLES:
            break
        chosen.add(member)
        waiting.remove(member)
        doubled: dict[int, int] = defaultdict(int)
        for copies, part in by_copies.items():
            doubled[copies] |= part & ~doubts[member]
            doubled[2 * copies] |= part & doubts[member]
        by_copies = {copies: part for copies, part in doubled.items() if part}
    return frozenset(chosen)


def typical_ranks(paths: Paths, size: int) -> list[int]:
    """Each member's rank by how late the paths remove it. Few paths survive a tie rule that agrees with the costs."""
    places, weights = [0.0] * size, [1e-9] * size
    for weight, members in paths:
        for place, member in enumerate(members):
            places[member] += weight * place / len(members)
            weights[member] += weight
    order = sorted(range(size), key=lambda member: places[member] / weights[member])
    return sorted(range(size), key=order.__getitem__)
