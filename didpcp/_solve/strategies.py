"""The solvers, each a small assembly of native searches. They end by raising ``Stop``."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from didpcp._compile.costs import INFINITE, NO_BOUND
from didpcp._ext.beam import Beam
from didpcp._ext.best_first import BestFirst
from didpcp._ext.search import Event
from didpcp._solve.engine import Engine

_WIDEST = 2**30
_FIRST_STRETCH = 256
_DEEPEST = 2**24
_FIRST_DEPTH = 2**14


def best_first(engine: Engine) -> None:
    """A*, DFBB or ACPS. The relaxation gets its turn after ever longer stretches."""
    search = BestFirst(engine.budget, engine.expanders[0], engine.options.solver, engine.keys.is_bottleneck)
    search.start(engine.root, engine.root_g, engine.bound, engine.cap)
    while True:
        for event in engine.run(search, max(_FIRST_STRETCH, engine.expanded // 2)):
            if event == Event.IMPROVED:
                engine.offer(search.cap, search.path())
            engine.raise_bound(search.bound)
        engine.strengthen()
        search.tighten(engine.cap)


def cabs(engine: Engine) -> None:
    for _ in WideningBeam(engine).passes():
        pass


class WideningBeam:
    """Complete anytime beam search: passes of doubling width, until one discards nothing that could improve."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        compiled = engine.compiled
        self.beam = Beam(engine.budget, engine.expanders, compiled.progress.acyclic, compiled.totally_ordered)
        self.width = 1
        # Only propagation can make more of a tight cap than the beam's own order does.
        self._can_probe = engine.cp is not None and engine.cp.uses_cost_to_go and engine.keys.kind == "int"
        # A cap on a bottleneck binds every step. A cap on a sum binds few, and gets narrow probes only.
        self._is_bottleneck = engine.keys.is_bottleneck
        self._next_probe = self._stride = 1
        self._last_exact = 0

    def passes(self) -> Iterator[None]:
        engine = self.engine
        for turn in itertools.count():
            probing = self._can_probe and turn > 0 and self.width >= self._next_probe and engine.bound > NO_BOUND
            if probing:
                yield from self._probe(self.width if self._is_bottleneck else self.width // 16)
            # After a failed probe no pass of this width can be exact, so it may as well aim at a much better solution.
            if probing and self._is_bottleneck and turn % 2 and engine.bound + 3 <= engine.cap < INFINITE:
                self._pass((engine.bound + engine.cap + 1) // 2, self.width, "probe")
            else:
                self._pass(engine.cap, self.width, "improve")
            yield
            if engine.strengthen():
                self.width = max(1, self.width // 8)
            self.width = min(2 * self.width, _WIDEST)

    def _probe(self, width: int) -> Iterator[None]:
        """Cap the cost a stride above the bound, for as long as the passes are exact and so raise the bound."""
        engine = self.engine
        expanded, pruned = engine.expanded, engine.ledger.counts["pruned_by_propagation"]
        most_work = engine.work * (3 if self._is_bottleneck else 1.125)
        while width and engine.bound + self._stride < min(engine.cap, INFINITE - 2) and engine.work <= most_work:
            cap, before = engine.bound + self._stride, engine.expanded
            self._pass(cap, width, "probe")
            size = engine.expanded - before
            yield
            if engine.bound < cap:
                self._stride = max(1, self._stride // 2)
                break
            # Each exact pass should be a few times the last, so that all of them cost little more than the largest.
            if size < 2 * self._last_exact + 8:
                self._stride *= 2
            elif size > 6 * self._last_exact:
                self._stride = max(1, self._stride // 2)
            self._last_exact = size
        if engine.ledger.counts["pruned_by_propagation"] - pruned < 0.2 * (engine.expanded - expanded):
            self._next_probe = 8 * self.width

    def _pass(self, cap: int, width: int, purpose: str) -> None:
        engine, beam = self.engine, self.beam
        engine.use_policy(purpose)
        beam.start(engine.root, engine.root_g, engine.bound, cap, width)
        # Where paths may be endless, a narrow beam could follow one for ever, so an inexact pass has an end.
        endless = engine.compiled.progress.depth > _DEEPEST
        while True:
            event = self._advance(_FIRST_DEPTH * width**2 if endless else None)
            if event == Event.FINISHED or not beam.exact:
                return

    def _advance(self, expansions: int | None) -> Event:
        engine, beam = self.engine, self.beam
        for event in engine.run(beam, expansions):
            if event == Event.IMPROVED:
                engine.offer(beam.cap, beam.path())
            engine.raise_bound(min(beam.bound, beam.cap))
        return event
