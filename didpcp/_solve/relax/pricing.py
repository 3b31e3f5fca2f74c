"""How far the prices may move in one step."""

from __future__ import annotations

from didpcp._ext.relax.bundle import Bundle


class Stride:
    """Grows after a step that gains a good part of what the cuts promised, and shrinks after several bad ones."""

    def __init__(self) -> None:
        self._length = 0.0
        self._failures = 0

    def tune(self, bundle: Bundle, limit: int, passes: int) -> None:
        for number in range(passes):
            gap = limit - bundle.length
            if gap <= 0 or bundle.solution is not None:
                return
            # Polyak's step to begin with, unless the limit is too far off to be a guess at the optimum.
            self._length = self._length or min(gap, 3 * abs(bundle.length) or gap) / bundle.faults
            gain = bundle.step(limit, self._length)
            if bundle.promise < 1e-4 * gap and number >= 4:
                return
            self._failures = 0 if gain > 0 else self._failures + 1
            if gain > 0.3 * bundle.promise > 0:
                self._length *= 1.5
            elif self._failures >= 6 and -gain > bundle.promise > 0.003 * gap:
                self._length *= 0.85
                self._failures -= 2
