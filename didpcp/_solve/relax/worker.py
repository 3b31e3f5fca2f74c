"""The relaxation's life from first to last: its share of the time, its size limits, and what it falls back on."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator

from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Prices
from didpcp._ext.relax.space import StateSpace, Undefined
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import unroll
from didpcp._lang.spec import Variable
from didpcp._meaning.keys import INFINITE, NO_BOUND
from didpcp._solve.relax.projection import Projection, ignorable_variables
from didpcp._solve.relax.tightening import Tightening
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

# The relaxation's work for each unit of the search's. It starts with most of the time, since it often ends the solve
# within seconds. Later it only doubles or triples the time of a solve that the search would have ended alone.
_OPENING_SHARE, _PROGRESSING_SHARE, _STALLED_SHARE = 7.0, 2.0, 1.0
_TRUSTED_WORK, _OPENING_WORK = 1e9, 4e9
_COARSE_OPENING_WORK = 3e8
_SLICE = 10_000_000
_FIRST_GUIDE_WORK, _GUIDE_GROWTH = 5e7, 1.5
"""A guide takes a few passes to make, so there is a new one only when the work has grown by this factor."""

MOST_STATES, MOST_STEPS = 400_000, 5_000_000
_MANY_STEPS = 1_000_000
"""From here on a coarser graph is tried first, if it is likely to be smaller."""
_MOST_ARCS = 30_000_000
_BYTES_PER_ARC = 200
"""For the few graphs that are held at a time, leaving the search about half of the memory."""

_TOO_LARGE = "its graph is too large"


class Relaxation(Worker):
    note = "not in use yet: its graph was still being built"

    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self.meter = Meter(self.ledger.checkpoint)
        self.guide: Floors | None = None
        self._most_arcs = min(_MOST_ARCS, shop.budget.limit // _BYTES_PER_ARC)
        self._share = _OPENING_SHARE
        self._guide_bound = NO_BOUND
        self._next_guide = _FIRST_GUIDE_WORK
        self._obstacle = _TOO_LARGE
        self._coarse: Tightening | None = None

    @property
    def work(self) -> int:
        return self.meter.work

    @property
    def appetite(self) -> float:
        return self._share

    def steps(self) -> Generator[None, None, None]:
        ignorable = ignorable_variables(self.shop.spec)
        untried = [ignorable] if ignorable else []

        def try_coarse() -> Iterator[None]:
            if untried:
                self._coarse = yield from self._build(untried.pop(), lambda: iter(()))
                yield from self._tighten(self._coarse, self.meter.work + _COARSE_OPENING_WORK)

        tightening = yield from self._build(frozenset(), try_coarse)
        if tightening is None:
            yield from try_coarse()
        tightening, self._coarse = tightening or self._coarse, None
        yield from self._tighten(tightening, math.inf)
        if self.guide is None:
            self.note = f"not used: {self._obstacle}, so the search falls back on its other bounds"

    def _build(
        self, ignored: frozenset[Variable], when_large: Callable[[], Iterator[None]]
    ) -> Generator[None, None, Tightening | None]:
        shop = self.shop
        for learn in (True, False):
            try:
                projection = Projection(shop.spec, learn, ignored, self.ledger.checkpoint)
                space = projection.state_space(shop.compiled, shop.budget)
                yield from self._explore(space, when_large)
                graph = unroll(space, min(MOST_STEPS, self._most_arcs), self.meter)
                graph = graph.pruned(Prices(graph), graph.limit(INFINITE), self.meter)
                return Tightening(shop, projection, graph, self.meter, self._most_arcs)
            except Undefined:
                self._obstacle = "a condition cannot be evaluated without the set"
            except (MemoryError, OverflowError) as error:
                self._obstacle = _TOO_LARGE if isinstance(error, MemoryError) else "the costs are out of its range"
                break
        return None

    def _explore(self, space: StateSpace, when_large: Callable[[], Iterator[None]]) -> Iterator[None]:
        while True:
            complete = space.explore(self.meter, _SLICE)
            # The states that wait are taken to have half as many steps as the others.
            steps = space.step_count * (1 + space.state_count / space.expanded_count) / 2
            if space.state_count > MOST_STATES or steps > min(MOST_STEPS, self._most_arcs):
                raise MemoryError
            if complete:
                return
            if space.step_count > max(_MANY_STEPS, space.member_count**3 // 2):
                yield from when_large()
                self._share = _PROGRESSING_SHARE
            yield

    def _tighten(self, tightening: Tightening | None, until: float) -> Iterator[None]:
        if tightening is None:
            return
        if self.guide is None:
            self.note = _in_use(tightening)
        marked_work, marked_gap, self._share = self.meter.work, math.inf, _OPENING_SHARE
        try:
            for _ in tightening.steps():
                if self.meter.work >= 2 * marked_work:
                    progressing = self.meter.work < _TRUSTED_WORK or tightening.open_gap < 0.8 * marked_gap
                    self._share = _OPENING_SHARE if progressing else _STALLED_SHARE
                    marked_work, marked_gap = self.meter.work, tightening.open_gap
                if self.meter.work > _OPENING_WORK:
                    self._share = min(self._share, _PROGRESSING_SHARE)
                if self.meter.work >= self._next_guide:
                    self._publish(tightening)
                yield
                if self.meter.work >= until:
                    break
            self._publish(tightening)
        except MemoryError:
            self._obstacle = _TOO_LARGE

    def _publish(self, tightening: Tightening) -> None:
        if tightening.bound >= self._guide_bound and (guide := tightening.new_guide()) is not None:
            self.guide, self._guide_bound = guide, tightening.bound
            self.note = _in_use(tightening)
            self.ledger.guide, self._next_guide = guide, _GUIDE_GROWTH * self.meter.work


def _in_use(tightening: Tightening) -> str:
    names = " and ".join(sorted(variable.name for variable in tightening.ignored))
    return f"in use, without {names}, with which {_TOO_LARGE}" if names else "in use"
