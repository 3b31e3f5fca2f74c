"""How far the prices move in one step."""

from __future__ import annotations

from didpcp._ext.relax.bundle import Bundle

UP, GOOD, DOWN, FAILS, TINY, START = 1.5, 0.3, 0.85, 6, 0.003, 1.0


class Pricing:
    def __init__(self) -> None:
        self.stride = 0.0
        self._failures = 0

    def tune(self, bundle: Bundle, limit: int, passes: int) -> None:
        for number in range(passes):
            gap = limit - bundle.length
            if gap <= 0 or bundle.solution is not None:
                return
            self.stride = self.stride or START * min(gap, 3 * abs(bundle.length) or gap) / bundle.faults
            gain = bundle.step(limit, self.stride)
            if bundle.promise < 1e-4 * gap and number >= 4:
                return
            self._failures = 0 if gain > 0 else self._failures + 1
            if gain > GOOD * bundle.promise > 0:
                self.stride *= UP
            elif self._failures >= FAILS and -gain > bundle.promise > TINY * gap:
                self.stride *= DOWN
                self._failures -= 2
