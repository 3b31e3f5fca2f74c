"""Large neighbourhood beam search: search one stretch of the best solution anew, and keep the rest of it."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from didpcp._compile.costs import NO_BOUND
from didpcp._ext.search import Event
from didpcp._solve.engine import Engine
from didpcp._solve.strategies import WideningBeam

_WHOLE_SHARE = 0.25
"""Of the work, for passes over the whole problem: they find the first solution, the bound and the proof."""
_SHORTEST = 8


@dataclass
class _Length:
    """What stretches of one length have cost and brought."""

    steps: int
    width: float = 4
    work: float = 0
    gains: float = 1


def lnbs(engine: Engine) -> None:
    whole = WideningBeam(engine)
    passes, neighbourhoods, whole_work = whole.passes(), _Neighbourhoods(engine, whole), 0
    while True:
        if engine.labels is None or len(engine.labels) <= _SHORTEST or whole_work <= _WHOLE_SHARE * engine.work:
            before = engine.work
            next(passes)
            whole_work += engine.work - before + 1
        else:
            neighbourhoods.search_one(engine.labels)


class _Neighbourhoods:
    def __init__(self, engine: Engine, whole: WideningBeam) -> None:
        self.engine, self.beam = engine, whole.beam
        self.random = random.Random(int(engine.options.seed))
        self.lengths: list[_Length] = []
        self.best: list[int] | None = None
        self.current: list[int] = []
        """A solution as good as the best, which drifts among its equals."""
        self.states: list[tuple[bytes, int]] = []
        """Those that the current solution passes through, as far as they are known."""

    def search_one(self, best: list[int]) -> None:
        engine = self.engine
        if best is not self.best:
            self.best = best
            self._move_to(best)
        count = len(self.current)
        while not self.lengths or 2 * self.lengths[-1].steps < count:
            self.lengths.append(_Length(math.ceil(1.5 * self.lengths[-1].steps) if self.lengths else _SHORTEST))
        length = min(self.lengths, key=lambda each: each.work / each.gains)
        start = max(0, min(count - length.steps, self.random.randrange(-length.steps // 2, count - length.steps // 2)))
        work, cap = engine.work, engine.cap
        self._search(self._reach(start), start + length.steps, round(length.width))
        length.work += engine.work - work + 10_000
        if engine.cap < cap:
            length.gains += 1
        elif self.beam.widest >= length.width - 1:
            # Doubles once about every stretch of this length has had its turn.
            length.width *= 2 ** (length.steps / count / 2)

    def _move_to(self, labels: list[int]) -> None:
        shared = next((at for at, pair in enumerate(zip(labels, self.current, strict=False)) if pair[0] != pair[1]), 0)
        self.current, self.states = labels, self.states[: shared + 1] or [(self.engine.root, self.engine.root_g)]

    def _reach(self, depth: int) -> int:
        """Follow the solution to a depth, or as far as the search itself would."""
        while len(self.states) <= depth:
            after = self.engine.expanders[0].follow(*self.states[-1], self.current[len(self.states) - 1])
            if after is None:
                break
            self.states.append(after)
        return min(depth, len(self.states) - 1)

    def _search(self, start: int, end: int, width: int) -> None:
        """Steps after the stretch may not come much earlier than they do now, so the beam rejoins the solution."""
        engine, beam, prefix = self.engine, self.beam, self.current[:start]
        slack = (end - start) // 4
        earliest = {label: depth - slack for depth, label in reversed(list(enumerate(self.current))[start:])}
        earliest = {label: depth for label, depth in earliest.items() if depth + slack >= end}
        engine.use_policy("neighbourhood")
        beam.start(*self.states[start], NO_BOUND, engine.cap + 1, width, start, earliest)
        for event in engine.run(beam):
            if event == Event.IMPROVED:
                self._move_to(prefix + beam.path())
                engine.offer(beam.cap, self.current)
                self.best = engine.labels
