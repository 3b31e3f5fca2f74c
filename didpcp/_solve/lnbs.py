"""Large neighbourhood beam search: search one stretch of the best solution anew, and keep the rest of it."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from didpcp._ext.search import Event
from didpcp._meaning.keys import NO_BOUND
from didpcp._solve.beam import BeamDriver, Steps
from didpcp._solve.workshop import Workshop

_SHORTEST = 8
"""A solution of no more steps is left to the passes over the whole problem."""
_SET_UP_WORK, _WORK_PER_STEP = 30_000, 250
"""What Python takes to start a neighbourhood."""


@dataclass
class _Length:
    """What stretches of one length have cost and brought."""

    steps: int
    width: float = 4
    work: float = 0
    gains: float = 1


class Neighbourhoods(BeamDriver):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop, int(shop.options.threads))
        self._random = random.Random(int(shop.options.seed))
        self._lengths: list[_Length] = []
        self._current: list[int] = []
        """A solution as good as the best, which drifts among its equals."""
        self._cost = NO_BOUND
        self._states: list[tuple[bytes, int]] = []
        """Those that the current solution passes through, as far as they are known."""

    @property
    def appetite(self) -> float:
        return float(len(self.ledger.labels or ()) > _SHORTEST)

    def steps(self) -> Steps:
        while True:
            best = self.ledger.standing.solution
            assert best is not None
            if best.key != self._cost:
                self._move_to(self.ledger.labels_of(best), best.key)
            yield from self._search_one()

    def _search_one(self) -> Steps:
        count, lengths = len(self._current), self._lengths
        while not lengths or 2 * lengths[-1].steps < count:
            lengths.append(_Length(math.ceil(1.5 * lengths[-1].steps) if lengths else _SHORTEST))
        length = min(lengths, key=lambda each: each.work / each.gains)
        half = length.steps // 2
        start = max(0, min(count - length.steps, self._random.randrange(-half - 1, max(0, count - half))))
        work, cost = self.work, self._cost
        self.other_work += _SET_UP_WORK + _WORK_PER_STEP * (count - start)
        yield from self._search(self._reach(start), start + length.steps, round(length.width))
        length.work += self.work - work
        if self._cost < cost:
            length.gains += 1
        elif self.beam.widest >= length.width - 1:
            # Doubles once about every stretch of this length has had its turn.
            length.width *= 2 ** (length.steps / max(count, _SHORTEST) / 2)

    def _move_to(self, labels: list[int], cost: int) -> None:
        shared = next((at for at, pair in enumerate(zip(labels, self._current, strict=False)) if pair[0] != pair[1]), 0)
        self._current, self._cost = labels, cost
        self._states = self._states[: shared + 1] or [(self.shop.root, self.shop.root_g)]

    def _reach(self, depth: int) -> int:
        """Follow the solution to a depth, or as far as the search itself would."""
        while len(self._states) <= depth:
            self.ledger.checkpoint()
            after = self.expanders[0].follow(*self._states[-1], self._current[len(self._states) - 1])
            if after is None:
                break
            self._states.append(after)
        return min(depth, len(self._states) - 1)

    def _search(self, start: int, end: int, width: int) -> Steps:
        """Steps after the stretch may not come much earlier than they do now, so the beam rejoins the solution."""
        beam, prefix = self.beam, self._current[:start]
        slack = (end - start) // 4
        earliest = {label: depth - slack for depth, label in reversed(list(enumerate(self._current))[start:])}
        earliest = {label: depth for label, depth in earliest.items() if depth + slack >= end}
        self.propagation.use_policy("neighbourhood")
        beam.start(*self._states[start], NO_BOUND, self._cost + 1, width, start, earliest)
        for event in self.drive(beam):
            if event == Event.IMPROVED:
                self._move_to(prefix + beam.path(), beam.cap)
                self.ledger.offer(beam.cap, self._current)
            yield
