"""Chooses what the graph should remember next, from the faults of the paths in the relaxed solution."""

from __future__ import annotations

from collections import Counter

CYCLES = 0.25
TRACKED = 0
PRICE = 1
LENGTH = 1


class Memory:
    def __init__(self, size: int) -> None:
        self._size = size
        self._kept = [1 << member for member in range(size)]

    def grow(self, paths: list[tuple[float, list[int]]], prices, swapped) -> tuple[bytes, bytes]:
        cycles: Counter = Counter()
        faults = [0.0] * self._size
        for weight, members in paths:
            places: dict[int, int] = {}
            for place, member in enumerate(members):
                if member in places:
                    between = frozenset(members[places[member] + 1 : place])
                    cycles[member, between] += weight * abs(prices[member]) ** PRICE / (1 + len(between)) ** LENGTH
                    faults[member] += weight * abs(prices[member])
                places[member] = place
        active = tracked = 0
        for (member, between), _ in cycles.most_common(int(CYCLES * self._size)):
            active |= 1 << member
            for other in between:
                self._kept[other] |= 1 << member
        for member in sorted(range(self._size), key=lambda m: -faults[m])[:TRACKED]:
            tracked |= 1 << member
        if not cycles:
            tracked = 1 << min(set(range(self._size)) - set(paths[0][1]))
        width = 8 * (self._size // 64 + 1)
        return b"".join((kept & active).to_bytes(width, "little") for kept in self._kept), tracked.to_bytes(width, "little")
