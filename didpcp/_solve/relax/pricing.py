"""Tunes the prices of one graph."""

from __future__ import annotations

import math
from collections.abc import Iterator

from didpcp._ext.relax.bundle import Bundle
from didpcp._ext.relax.graph import Graph, Groups, Prices
from didpcp._ext.relax.sieve import Sieve
from didpcp._ext.relax.space import StateSpace
from didpcp._ext.relax.support import Meter
from didpcp._solve.relax.estimates import Estimate, Metric

_MOST_GROUPED = 500
"""With groups, each pass begins with a table of prices for all pairs of members."""
SIFTED_ARCS, SIFTED_DEGREE = 30_000, 8
"""In a smaller or sparser graph a core saves less than it costs."""
_FIRST_PASSES, _SIFTED_PASSES = 4, 6
"""A core holds the arcs that were among the best in the latest passes over the whole graph: at least and at most."""
_ARCS_PER_NODE, _LARGEST_CORE = 3, 0.4
"""A pass spends as long on a node as on that many arcs. A core must take less than that share of the whole's time."""
_CORE_SHARE = 0.12
"""It also holds this share of each member's arcs: those that lose least against the best of their node."""
_LEAST_PAUSE, _MOST_PAUSE = 4, 64
"""Passes over the whole graph, before a core that has misled is followed by the next."""
_HONEST = 0.8
"""A core has misled if less than this share of its gain holds on the whole graph."""
_MOST_TRUST = 16
"""How many gains on a core may go unchecked."""
_TIMID_PROMISE, _TIMID_STRIDE = 0.1, 0.02
"""As shares of the gap. A small promise from so short a stride does not show that the prices are the best."""


class Pricing:
    """The best prices so far, and the bound that they give.

    Most passes run on a core of the graph. That can only overstate the bound, so a gain there is checked on the whole.
    """

    def __init__(self, graph: Graph, meter: Meter, prices: Prices | None = None, stride: float = 0) -> None:
        space = graph.space
        prices = prices or Prices(space, groups=Groups(space, free_groups(space)))
        self._meter, self._space, self.prices, self.stride = meter, space, prices, stride
        self.bundle, self._sieve = Bundle(prices.groups, space, meter), Sieve(space)
        self.solutions: list[list[int]] = []
        """The paths that came up which repeat no member and take all they must. The caller takes them."""
        self._shortest_solution = math.inf
        self._failures, self._trust = 0, 1
        self._pause, self._passes_to_core = _LEAST_PAUSE, _FIRST_PASSES
        self._metric = Metric([], [])
        self.move_to(graph)

    @property
    def is_tight(self) -> bool:
        """Whether such a path is as short as the bound, so that nothing can raise that."""
        return self._shortest_solution <= self.length

    def fork(self, graph: Graph) -> Pricing:
        """One that starts from here, in a graph with fewer paths."""
        other = Pricing(graph, self._meter, self.prices, self.stride)
        other.bundle.set_metric(*self._metric)
        return other

    def move_to(self, graph: Graph) -> None:
        """Go on in a graph with fewer paths."""
        self.graph = graph
        self._core: Graph | None = None
        self._may_sift = graph.arc_count > max(SIFTED_ARCS, SIFTED_DEGREE * graph.node_count)
        self.bundle.keep_within(graph)
        self.length, self.promise = self._evaluate(self.prices), math.inf

    def suggest(self, estimate: Estimate, is_early: bool) -> None:
        """Take the best of its prices if they give a better bound. While tuning has far to go, smooth ones need not."""
        trials = [Prices(self._space, values, self.prices.groups) for values in estimate.candidates]
        length, best = max(((self._evaluate(each), each) for each in trials), key=lambda pair: pair[0])
        if length > self.length or (estimate.metric.trends and is_early):
            self.prices, self.length = best, length
        self._metric = estimate.metric
        self.bundle.set_metric(*self._metric)

    def tune(self, limit: int, passes: int) -> Iterator[None]:
        """Yields before each pass."""
        bundle, centre, height, unchecked = self.bundle, self.prices, self.length, 0
        for number in range(passes):
            gap = limit - height
            if gap <= 0 or self.is_tight:
                break
            yield
            # Polyak's step to begin with, unless the limit is too far off to be a guess at the optimum.
            self.stride = self.stride or min(gap, 3 * abs(height) or gap) / max(1, bundle.faults)
            trial, core = bundle.propose(centre, height, limit, self.stride), self._core
            length = self._evaluate(trial, core)
            gain, self.promise = length - height, bundle.promise
            if gain > 0:
                centre, height = trial, length
                if core is None:
                    self._accept(trial, length)
                elif (unchecked := unchecked + 1) >= self._trust or length >= limit:
                    gain = min(gain, self._check(centre, height, hinted=True))
                    centre, height, unchecked = self.prices, self.length, 0
            if self.promise < _TIMID_PROMISE * gap and self.stride < _TIMID_STRIDE * gap:
                self.stride, self.promise = 3 * self.stride, math.inf
                continue
            if self.promise < 1e-4 * gap and number >= 4:
                break
            self._adapt_stride(gain, gap)
        if unchecked:
            self._check(centre, height, hinted=False)

    def add_groups(self) -> int:
        """Give the places of groups without a price to those that the relaxed solution neglects. Returns how many."""
        masks, values, end = list(self.prices.groups.masks), self.prices.values, self._space.end
        if not masks:
            return 0
        found = {sum(1 << member for member in group): lack for lack, group in self.bundle.neglected_groups()}
        # A small group needs a small change of prices.
        wanted = sorted(found.keys() - masks, key=lambda mask: -(found[mask] ** 2) / mask.bit_count())[: 1 + end // 4]
        free = sorted((place for place in range(len(masks)) if not values[end + place]), key=lambda at: masks[at] > 0)
        for place, mask in zip(free, wanted, strict=False):
            masks[place] = mask
        groups = Groups(self._space, masks)
        self.prices = Prices(self._space, values, groups)
        self.bundle.regroup(groups)
        self._meter.work += 200_000 + 2000 * end
        return min(len(free), len(wanted))

    def _evaluate(self, prices: Prices, core: Graph | None = None, hinted: bool = False) -> int:
        sieve = self._sieve if self._may_sift and core is None else None
        length = self.bundle.evaluate(core or self.graph, prices, sieve, hinted)
        if self.bundle.solution is not None and self.bundle.path_length < self._shortest_solution:
            self._shortest_solution = self.bundle.path_length
            self.solutions.append(self.bundle.solution)
        if sieve is not None:
            self._passes_to_core -= 1
            if self._core is None and self._passes_to_core <= 0:
                self._sift(prices)
        return length

    def _sift(self, prices: Prices) -> None:
        self._core, overhead = None, _ARCS_PER_NODE * self.graph.node_count
        core = self.bundle.core(self._sieve, self.graph, _SIFTED_PASSES, prices, _CORE_SHARE)
        self._may_sift = core.arc_count + overhead < _LARGEST_CORE * (self.graph.arc_count + overhead)
        self._core = core if self._may_sift else None

    def _check(self, prices: Prices, hope: int, hinted: bool) -> int:
        """Try prices that gained on the core on the whole graph, and return what they gain there."""
        length = self._evaluate(prices, hinted=hinted)
        gain, hoped = length - self.length, hope - self.length
        if gain > _HONEST * hoped:
            self._trust, self._pause = min(2 * self._trust, _MOST_TRUST), max(_LEAST_PAUSE, self._pause - 2)
        elif self._trust > 1:
            self._trust //= 2
            self._sift(prices)
        else:
            self._core, self._passes_to_core, self._pause = None, self._pause, min(2 * self._pause, _MOST_PAUSE)
        self._accept(prices, length)
        return gain

    def _accept(self, prices: Prices, length: int) -> None:
        if length > self.length:
            self.prices, self.length = prices, length

    def _adapt_stride(self, gain: int, gap: int) -> None:
        """It grows after a step that gains a good part of the promise, and shrinks after several bad ones."""
        self._failures = 0 if gain > 0 else self._failures + 1
        if gain > 0.3 * self.promise > 0:
            self.stride *= 1.5
        elif self._failures >= 6 and -gain > self.promise > 0.003 * gap:
            self.stride *= 0.85
            self._failures -= 2


def free_groups(space: StateSpace) -> list[int]:
    """A place for as many groups as members, if states tell the last member."""
    has_groups = space.end <= _MOST_GROUPED and space.share_with_last > 0.5 and not space.vanishing
    return [0] * space.end * has_groups
