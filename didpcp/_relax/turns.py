"""The relaxation's life from first to last: its share of the time, its size limits, and what it falls back on."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING

from didpcp._compile.costs import INFINITE
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.space import Undefined
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import unroll
from didpcp._relax.projection import Projection, ignorable_variables
from didpcp._relax.tightening import Tightening
from didpcp._spec import Variable

if TYPE_CHECKING:
    from didpcp._solve.engine import Engine

# The relaxation's work for each unit of the search's.
_FULL_SHARE, _DOUBTFUL_SHARE = 7.0, 1.5
_LARGE = 1_000_000
"""From this many steps on, a state space may well cost more than it saves."""
MOST_STATES, MOST_STEPS = 400_000, 4_000_000
_MOST_ARCS = 30_000_000
_BYTES_PER_ARC = 200
"""For the few graphs that are held at a time, leaving the search about half of the memory."""
_SLICE = 10_000_000
_FALLBACK = "so the search uses its other bounds"


class Turns:
    def __init__(self, engine: Engine, checkpoint: Callable[[], None]) -> None:
        self._engine, self._checkpoint = engine, checkpoint
        self.meter = Meter(checkpoint)
        self.guide: Floors | None = None
        self.status = "not in use yet: its graph was still being built"
        self._most_arcs = min(_MOST_ARCS, engine.budget.limit // _BYTES_PER_ARC)
        self._allowance = self._search_work = 0.0
        self._share = _FULL_SHARE

    def run(self) -> Iterator[None]:
        """Yields whenever it is the search's turn."""
        tightening, without = None, ""
        try:
            tightening = yield from self._build(frozenset())
            if tightening is None and (ignored := ignorable_variables(self._engine.spec)):
                names = " and ".join(sorted(variable.name for variable in ignored))
                without = f" without {names}, with which its graph is too large"
                tightening = yield from self._build(ignored)
        except Undefined:
            self.status = f"not used: an expression fails in the relaxed model, {_FALLBACK}"
        except OverflowError:
            self.status = f"not used: the costs are too large or too small for it, {_FALLBACK}"
        else:
            self.status = f"in use{without}" if tightening else f"not used: its graph is too large, {_FALLBACK}"
        if tightening is not None:
            yield from self._tighten(tightening)

    def _build(self, ignored: frozenset[Variable]) -> Generator[None, None, Tightening | None]:
        try:
            try:
                projection = Projection(self._engine.spec, True, ignored, self._checkpoint)
                graph = yield from self._enumerate(projection)
            except Undefined:
                projection = Projection(self._engine.spec, False, ignored, self._checkpoint)
                graph = yield from self._enumerate(projection)
            graph = graph.pruned(Prices(graph), graph.limit(INFINITE), self.meter)
            return Tightening(self._engine, projection, graph, self.meter, self._most_arcs)
        except MemoryError:
            return None

    def _enumerate(self, projection: Projection) -> Generator[None, None, Graph]:
        space = projection.state_space(self._engine.compiled, self._engine.budget)
        self._share = _FULL_SHARE
        while not space.explore(self.meter, _SLICE):
            if space.state_count > MOST_STATES or space.step_count > min(MOST_STEPS, self._most_arcs):
                raise MemoryError
            self._share = _FULL_SHARE if space.step_count < _LARGE else _DOUBTFUL_SHARE
            while self._is_ahead():
                yield
        return unroll(space, min(MOST_STEPS, self._most_arcs), self.meter)

    def _tighten(self, tightening: Tightening) -> Iterator[None]:
        marked_work, marked_gap = self.meter.work, math.inf
        try:
            for _ in tightening.steps():
                # The full share must be earned anew with each doubling of the work.
                if self.meter.work >= 2 * marked_work:
                    self._share = _FULL_SHARE if tightening.gap < 0.8 * marked_gap else _DOUBTFUL_SHARE
                    marked_work, marked_gap = self.meter.work, tightening.gap
                while self._is_ahead():
                    self.guide = tightening.new_guide() or self.guide
                    yield
            self.guide = tightening.new_guide() or self.guide
        except MemoryError:
            self.status = f"{self.status}; it ran out of memory" if self.guide else f"not used: no memory, {_FALLBACK}"

    def _is_ahead(self) -> bool:
        work = self._engine.work
        self._allowance += self._share * (work - self._search_work)
        self._search_work = work
        return self.meter.work >= max(self._allowance, _SLICE)
