"""Raises the bound of a relaxed graph: tunes its prices, deletes arcs, looks for solutions and splits nodes."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Iterator

from didpcp._ext.relax.bundle import Bundle
from didpcp._ext.relax.dive import dive
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.split import Memories, Splitter, Swaps
from didpcp._ext.relax.support import Meter
from didpcp._meaning.reference import InvalidSolution, Reference
from didpcp._solve.relax.memory import Memory, typical_ranks
from didpcp._solve.relax.pricing import Stride
from didpcp._solve.relax.projection import Projection
from didpcp._solve.workshop import Workshop

_PASSES = 20
_SLOW_PROGRESS, _FIRST_PROGRESS, _LATER_PROGRESS = 0.01, 0.04, 0.2
"""Tuning goes on while a round of passes closes, or promises to close, this share of the gap."""
_TUNING_PER_SPLIT, _FREE_TUNING = 1.0, 10_000_000
"""Slow progress will do until tuning has taken about as long as the latest split."""
_MOST_ROUNDS = 50
_DIVE_SHARE = 0.2
_FREE_DIVING = 5_000_000
_NARROWEST_DIVE, _WIDEST_DIVE = 16, 2**22
_WORTH_SWAPPING = 0.15
PROBING_ARCS = 900_000
"""A graph this large may owe its size to a poor best solution."""
_MOST_NODES_PER_SITE = 16
"""The search reads all nodes of a site at each expansion."""


class Tightening:
    def __init__(self, shop: Workshop, projection: Projection, graph: Graph, meter: Meter, most_arcs: int) -> None:
        self._shop, self._ledger = shop, shop.ledger
        self._exact, self._meter, self._most_arcs = projection.exact, meter, most_arcs
        self.graph, self.bundle = graph, Bundle(graph, meter)
        self._stride, self._memory = Stride(), Memory(graph.space.end)
        self.ignored = projection.ignored
        self._labels = projection.real_labels(graph.space, shop.compiled)

        self._finished = False
        """The best path that removes each member once is known, so that nothing here can raise the bound."""
        self._may_swap = self._exact and not graph.rounded
        self._swapped = False
        self._for_guide: tuple[Graph, Prices] | None = None
        self._width, self._dive_work = _NARROWEST_DIVE, 0
        self._next_pruning, self._split_work = math.inf, 0
        self._next_split_gap, self._next_split_room = math.inf, 0
        self._guess: int | None = None
        """In a probe, the length from which paths are ignored."""
        self._refuted, self._probe_share = self.bundle.length, 0.25

    @property
    def bound(self) -> int:
        return self.graph.bound(self.bundle.length)

    @property
    def gap(self) -> int:
        """From the shortest path's length to the least one that is of no use."""
        return self._limit - self.bundle.length

    @property
    def open_gap(self) -> int:
        """The same gap, less what dives, probes and the search have closed."""
        return self._limit - max(self.bundle.length, self.graph.limit(self._ledger.bound))

    @property
    def _limit(self) -> int:
        limit = self.graph.limit(self._ledger.cap)
        return limit if self._guess is None else min(limit, self._guess)

    def steps(self) -> Iterator[None]:
        """Yields between pieces of work. A proof ends the whole solve from within."""
        has_room, has_split = True, False
        while not self._finished:
            yield from self._tune()
            yield from self._dive(_DIVE_SHARE)
            self._prune_if_due()
            if self._finished:
                break
            crowded = not has_room or (has_split and self.graph.arc_count > PROBING_ARCS)
            if crowded and (guess := self._next_guess()) is not None:
                yield from self._probe(guess)
                continue
            has_room = has_split = self._split()
            if not has_room:
                if self._guess is not None:
                    break
                yield from self._dive(0.8 if self._next_guess() is None else _DIVE_SHARE)
        self._prune()

    def new_guide(self) -> Floors | None:
        """None unless there is a better one than at the last call."""
        source, self._for_guide = self._for_guide, None
        if source is None:
            return None
        return Floors(*source, self._labels, self._shop.compiled.label_count, self._meter)

    def _tune(self) -> Iterator[None]:
        meter, first = self._meter, not self._split_work
        patience = meter.work + _TUNING_PER_SPLIT * self._split_work + _FREE_TUNING
        for _ in range(_MOST_ROUNDS):
            gap = self.gap
            self._stride.tune(self.bundle, self._limit, _PASSES)
            self._report()
            yield
            wanted = _SLOW_PROGRESS if meter.work < patience else _FIRST_PROGRESS if first else _LATER_PROGRESS
            if self._finished or max(gap - self.gap, self.bundle.promise) < wanted * gap:
                return
            if not first:
                self._prune_if_due()

    def _next_guess(self) -> int | None:
        """A limit well short of the real one, and beyond those refuted so far."""
        if self._guess is not None or not self._exact or self.graph.rounded or self._probe_share < 0.02:
            return None
        length = self.bundle.length
        stride = int(self._probe_share * min(self.gap, abs(length) / 10 or self.gap))
        guess = self.graph.limit(self.graph.bound(max(length, self._refuted) + stride) + 1)
        return guess if guess - length < 0.7 * self.gap else None

    def _probe(self, guess: int) -> Iterator[None]:
        """Go on with a copy that ignores the paths from the guess on. It finds the optimum, or refutes the guess."""
        probe = copy.copy(self)
        probe._guess, probe._stride, probe._next_split_room = guess, copy.copy(self._stride), 0
        probe.graph = self.graph.pruned(self.bundle.prices, guess, self._meter)
        probe.bundle = Bundle(probe.graph, self._meter, self.bundle.prices)
        yield from probe.steps()
        if self._ledger.bound >= self.graph.bound(guess):
            self._refuted = guess
        else:
            self._probe_share /= 2

    def _raise_bound(self, length: int) -> None:
        self._ledger.raise_bound(min(self._ledger.cap, self.graph.bound(min(length, self._limit))))

    def _report(self) -> None:
        graph, bundle = self.graph, self.bundle
        if bundle.solution is not None:
            self._offer(bundle.solution)
        self._finished |= bundle.solution is not None or self.gap <= 0
        self._raise_bound(bundle.length)
        # Swaps keep one of several best solutions, and the search's own dominance may keep another.
        if not self._swapped and (self._finished or graph.node_count <= _MOST_NODES_PER_SITE * graph.site_count):
            self._for_guide = graph, bundle.prices

    def _offer(self, labels: list[int]) -> None:
        """A path may break a condition that the graph has forgotten, so the model has the last word."""
        shop, steps = self._shop, [self._labels[label] for label in labels[:-1]]
        with contextlib.suppress(InvalidSolution):
            cost = Reference(shop.spec).replay(map(shop.compiled.move, steps))[0]
            shop.ledger.offer(shop.keys.key(cost), steps)

    def _prune_if_due(self) -> None:
        if self.gap < self._next_pruning:
            arcs = self.graph.arc_count
            self._prune()
            self._next_pruning = (0.85 if self.graph.arc_count < 0.9 * arcs else 0.6) * self.gap

    def _prune(self) -> None:
        self.graph = self.graph.pruned(self.bundle.prices, self._limit, self._meter)
        self.bundle.move_to(self.graph)
        self._report()

    def _dive(self, share: float) -> Iterator[None]:
        meter = self._meter
        while not self._finished and self._dive_work < share * meter.work + _FREE_DIVING:
            before = meter.work
            labels, length, tight = dive(self.graph, self.bundle.prices, self._limit, self._width, self._exact, meter)
            spent = meter.work - before
            self._dive_work += spent
            if labels is not None:
                self._offer(labels)
            self._raise_bound(length)
            self._finished = tight
            yield
            if 4 * spent > share * meter.work + _FREE_DIVING or self._width >= _WIDEST_DIVE:
                break
            self._width *= 2

    def _split(self) -> bool:
        """False if there is no room for a larger graph, until the gap has shrunk or more time has passed."""
        graph, meter = self.graph, self._meter
        room = min(self._most_arcs, 2_000_000 + meter.work // 500)
        if self.gap > self._next_split_gap and room < self._next_split_room:
            return False
        paths, before = self.bundle.weighted_paths(), meter.work
        meter.work += 300 * sum(len(members) for _, members in paths)
        splitter: Splitter | None = None
        if self._may_swap:
            splitter = swaps = Swaps(graph, meter, typical_ranks(paths, graph.space.end))
            self._may_swap = swaps.share_beaten() >= _WORTH_SWAPPING
        memory = self._memory
        if splitter is None or not self._may_swap:
            memory = memory.grown(paths, self.bundle.prices.lengths)
            splitter = Memories(graph, meter, *memory.packed())
        larger = splitter.split(self.bundle.prices, self._limit, room)
        if larger is None:
            self._next_split_gap, self._next_split_room = 0.7 * self.gap, 2 * room
            return False
        self.graph, self._memory, self._next_split_room = larger, memory, 0
        self._swapped, self._may_swap = self._swapped or self._may_swap, False
        del graph, larger, splitter
        self._prune()
        self._split_work = meter.work - before
        return True
