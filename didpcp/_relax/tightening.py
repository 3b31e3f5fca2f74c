"""Builds the relaxed graph, then tunes its prices, deletes arcs and splits nodes, in steps between the search's."""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from didpcp._compile.costs import INFINITE
from didpcp._ext.relax.bundle import Bundle
from didpcp._ext.relax.dive import dive
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.space import StateSpace, Undefined
from didpcp._ext.relax.split import Memories, Swaps
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import unroll
from didpcp._reference import InvalidSolution
from didpcp._relax.memory import Memory
from didpcp._relax.pricing import Pricing
from didpcp._relax.projection import Projection
from didpcp._spec import Spec

if TYPE_CHECKING:
    from didpcp._solve.engine import Engine

SHARE = 8
MOST_STEPS = 8_000_000
MOST_ARCS = 20_000_000
FIRST_PASSES = 20
PASSES = 30
DIVE_SHARE = 0.2
SWAP_GAIN = 0.1
TRACE = None
FIRST_GAIN = 0.03


class Tightening:
    def __init__(self, spec: Spec, checkpoint: Callable[[], None]) -> None:
        self.spec, self.checkpoint = spec, checkpoint
        self.meter = Meter(checkpoint)
        self.status = "building its graph"
        self.guide = None
        self.steps = None
        self.guide_graph = None
        self.dive_work = 0
        self.width = 16

    def catch_up(self, engine):
        self.engine = engine
        self.steps = self.steps or self.run()
        with contextlib.suppress(MemoryError, OverflowError):
            while self.meter.work < SHARE * engine.work and next(self.steps, True) is None:
                pass
        if self.guide_graph is not None:
            self.guide = Floors(*self.guide_graph, self.labels, engine.compiled.label_count, self.meter)
            self.guide_graph = None
        return self.guide

    def trace(self, what):
        if TRACE:
            TRACE(self, what)

    def run(self):
        engine, meter = self.engine, self.meter
        for learn in (True, False):
            self.projection = projection = Projection(self.spec, self.spec.relaxation.drop, learn, self.checkpoint)
            space = projection.state_space(engine.compiled, engine.budget)
            try:
                while not space.explore(meter, 10_000_000):
                    if space.step_count > MOST_STEPS:
                        self.status = "too large"
                        return
                    yield
                break
            except Undefined:
                if not learn:
                    return
        self.moves = [projection.move(label) for label in range(projection._compiled.label_count)]
        self.labels = [-1 if move is None else engine.compiled.label(move) for move in self.moves]
        self.graph = graph = unroll(space, MOST_ARCS, meter)
        self.bundle = None
        self.trace("unrolled")
        self.graph = graph.pruned(Prices(graph), graph.limit(INFINITE), meter)
        del graph
        self.bundle = Bundle(self.graph, meter)
        self.trace("trimmed")
        self.swapped = False
        self.pricing = Pricing()
        self.status = "in use"
        memory = Memory(space.end)
        for rounds in range(1, 100):
            before = self.bundle.length
            self.tune(FIRST_PASSES)
            if self.bundle.solution is not None:
                return
            yield
            gap = self.limit - before
            if max(self.bundle.length - before, self.bundle.promise) < FIRST_GAIN * gap:
                break
        self.dive()
        self.prune()
        yield
        if projection.exact and not space.floats:
            ranks = [0] * space.end
            swaps = Swaps(self.graph, meter, self.ranks())
            if swaps.share_beaten() > 0.15:
                self.graph = swaps.split(self.bundle.prices, self.limit, MOST_ARCS)
                self.swapped = True
                self.trace("swapped")
                self.prune()
            del swaps
        while True:
            for _ in range(4):
                before = self.bundle.length
                self.tune(PASSES)
                if self.bundle.solution is not None:
                    return
                yield
                if max(self.bundle.length - before, self.bundle.promise) < SWAP_GAIN * (self.limit - before):
                    break
                self.prune()
            self.dive()
            paths = self.bundle.weighted_paths()
            meter.work += 300 * len(paths) * space.end
            self.graph = Memories(self.graph, meter, *memory.grow(paths, self.bundle.prices.lengths, self.swapped)).split(self.bundle.prices, self.limit, MOST_ARCS)
            if self.graph is None:
                return
            self.trace("split")
            self.prune()
            yield

    def ranks(self):
        ranks = list(range(self.graph.space.end))
        paths = self.bundle.weighted_paths()
        total, count = [0.0] * (len(ranks) + 1), [1e-9] * (len(ranks) + 1)
        for weight, members in paths:
            for place, member in enumerate(members):
                total[member] += weight * place / len(members)
                count[member] += weight
        for rank, member in enumerate(sorted(ranks, key=lambda member: total[member] / count[member])):
            ranks[member] = rank
        return ranks

    @property
    def limit(self):
        return self.graph.limit(self.engine.cap)

    def tune(self, passes):
        self.pricing.tune(self.bundle, self.limit, passes)
        self.trace("tuned")
        self.report()

    def report(self):
        if self.bundle.solution is not None:
            self.offer(self.bundle.solution)
        self.engine.raise_bound(min(self.engine.cap, self.graph.bound(self.bundle.length)))
        if not self.swapped:
            self.guide_graph = self.graph, self.bundle.prices

    def prune(self):
        self.graph = self.graph.pruned(self.bundle.prices, self.limit, self.meter)
        self.bundle.move_to(self.graph)
        self.trace("pruned")
        self.report()

    def dive(self):
        while self.dive_work < DIVE_SHARE * self.meter.work + 5e6:
            before = self.meter.work
            labels, length = dive(self.graph, self.bundle.prices, self.limit, self.width, self.projection.exact, self.meter)
            self.dive_work += self.meter.work - before
            if labels is not None:
                self.offer(labels)
            self.trace(f"dive {self.width}")
            self.engine.raise_bound(min(self.engine.cap, self.graph.bound(length)))
            if self.meter.work - before < 0.25 * DIVE_SHARE * self.meter.work + 2e6:
                self.width *= 2
            else:
                break

    def offer(self, labels):
        engine = self.engine
        with contextlib.suppress(InvalidSolution):
            cost = engine.reference.replay([self.moves[label] for label in labels[:-1]])[0]
            engine.offer(engine.keys.key(cost), [self.labels[label] for label in labels[:-1]])
