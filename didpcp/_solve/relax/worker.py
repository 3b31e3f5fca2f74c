"""The relaxation's life from first to last: which graph it works on, its share of the time, and when it stops."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator

from didpcp._ext.relax.graph import Groups, Prices
from didpcp._ext.relax.support import Meter
from didpcp._meaning.keys import INFINITE, NO_BOUND
from didpcp._meaning.reference import Reference
from didpcp._solve.relax.building import Builder, Built
from didpcp._solve.relax.pricing import free_groups
from didpcp._solve.relax.projection import Detail
from didpcp._solve.relax.tightening import Tightening
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

_OPENING_SHARE, _OPENING_WORK, _UNTUNED_SHARE = 2.5, 350_000_000, 1.3
"""About half of the work for that long, and a third until the first prices are tuned. A search that would soon have
ended alone loses little by that."""
_LEAST_SHARE, _MOST_SHARE = 0.35, 14.0
"""Between these the share goes by how much of the gap that the model's own bounds leave is still open."""
_STALLED_SHARE, _TRUSTED_WORK, _PROGRESS = 2.0, 4e9, 0.8
"""The most that it gets once a doubling of its work beyond that has left so much of the gap open."""
_EAGER_SHARE = 100.0
"""On the tiny models of tests, the search would otherwise be over before the first prices are tuned."""
_COARSE_WORK = 100_000_000
"""A graph that only prepares the prices for a finer one gets this much, which may be enough for a proof."""
_WORTH_REFINING, _REFINING_SHARE = 0.25, 7.0
"""Buckets are narrowed if rounding accounts for that part of the gap. The gain is then sure."""
_FIRST_GUIDE_WORK, _GUIDE_GROWTH = 5e7, 1.5
"""A guide takes a few passes to make, so there is a new one only when the work has grown by this factor."""
_BYTES_PER_ARC = 200
"""For the few graphs that are held at a time, leaving the search about half of the memory."""


class Relaxation(Worker):
    note = "not in use yet: its graph was still being built"

    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self.meter = Meter(self.ledger.checkpoint)
        self._most_arcs = min(2**30, shop.budget.limit // _BYTES_PER_ARC)
        self._share = _UNTUNED_SHARE
        self._first_bound = self.ledger.bound
        """What the search had reached alone."""
        self._next_guide = 0 if shop.options._eager else _FIRST_GUIDE_WORK
        self._own_bound = self._guide_bound = NO_BOUND
        """What the model's own dual bounds give at the root, and what the latest guide does."""
        self._current: Tightening | None = None
        self._obstacle = ""
        """To the exact graph."""

    @property
    def work(self) -> int:
        return self.meter.work

    @property
    def appetite(self) -> float:
        if self.shop.options._eager:
            return _EAGER_SHARE
        return max(self._share, _OPENING_SHARE if self.work < _OPENING_WORK else 0)

    def steps(self) -> Generator[None, None, None]:
        reference = Reference(self.shop.spec)
        root = reference.initial_state()
        if not reference.is_feasible(root) or reference.base_cost(root) is not None:
            self.note = "not used: the model has no step to take"
            return
        if (bound := reference.dual_bound(root)) is not None and not self.shop.options._eager:
            self._own_bound = self.shop.keys.bound_key(reference.identity, bound)
        builder = Builder(self.shop, self.meter, self._most_arcs)
        if not (yield from self._adopt(builder.exact())):
            self._obstacle = builder.obstacle
            if (yield from self._adopt(builder.forgetful())):
                until = self.work + _COARSE_WORK
                yield from self._tighten(lambda tightening: self.work >= until)
            self._share = max(self._share, _UNTUNED_SHARE)
            if (yield from self._adopt(builder.rounded())):
                yield from self._tighten(lambda tightening: tightening.is_tuned)
                assert self._current is not None
                if self._current.link.rounding_loss() > _WORTH_REFINING * self._current.gap:
                    self._share = max(self._share, _REFINING_SHARE)
                    yield from self._adopt(builder.finer(self._current.link))
        if self._current is None:
            self.note = f"not used: {self._obstacle}, so the search falls back on its other bounds"
            return
        yield from self._tighten(self._is_spent)
        if self._current.bound <= self._own_bound:
            self.note = "not used: what it forgets matters, and the model's own bounds are as good"

    def _adopt(self, building: Built) -> Generator[None, None, bool]:
        """Go on with another graph if it can be built, from the prices of the one before."""
        if (built := (yield from building)) is None:
            return False
        (link, graph), prices = built, None
        if self._current is not None and self._current.link.space.required_members == link.space.required_members:
            old, factor = self._current.pricing.prices, self._current.link.space.cost_per_length
            values = [value * factor / link.space.cost_per_length for value in old.values]
            prices = Prices(link.space, values, Groups(link.space, old.groups.masks or free_groups(link.space)))
        self._current, self.note = (
            Tightening(link, graph, self._most_arcs, prices),
            _in_use(link.detail, self._obstacle),
        )
        return True

    def _is_spent(self, tightening: Tightening) -> bool:
        """Whether its bound can rise no more, and it has nothing to add to a search that has its guide."""
        return tightening.pricing.is_tight and (tightening.bound <= self._own_bound or tightening.suits_search)

    def _tighten(self, is_over: Callable[[Tightening], bool]) -> Iterator[None]:
        tightening = self._current
        assert tightening is not None
        marked_work, marked_gap, most = self.work, math.inf, _MOST_SHARE
        for _ in tightening.steps():
            if self.work >= 2 * marked_work:
                is_stalled = self.work > _TRUSTED_WORK and tightening.open_gap > _PROGRESS * marked_gap
                marked_work, marked_gap = self.work, tightening.open_gap
                most = _STALLED_SHARE if is_stalled else _MOST_SHARE
            least = _OPENING_SHARE if tightening.counts_on_swaps else 0 if tightening.is_tuned else _UNTUNED_SHARE
            self._share = min(most, max(least, self._earned_share(tightening)))
            if self.work >= self._next_guide:
                self._publish(tightening)
            yield
            if is_over(tightening):
                break
        self._publish(tightening)

    def _earned_share(self, tightening: Tightening) -> float:
        if self.ledger.cap == INFINITE:
            return _OPENING_SHARE
        closing = self._whole_gap(tightening) / max(1, tightening.open_gap)
        return _LEAST_SHARE * max(1, min(closing, 100)) ** 1.5

    def _whole_gap(self, tightening: Tightening) -> int:
        space = tightening.link.space
        return space.limit(self.ledger.cap) - space.limit(max(self._own_bound, self._first_bound))

    def _publish(self, tightening: Tightening) -> None:
        is_better = tightening.bound > self._own_bound and tightening.bound >= self._guide_bound
        if not (tightening.is_tuned or self.shop.options._eager) and self.ledger.cap < INFINITE:
            # Reading a guide slows the search, and rough prices do not make up for that.
            is_better &= 2 * tightening.gap < self._whole_gap(tightening)
        if is_better and (guide := tightening.new_guide()) is not None:
            self.ledger.guide, self._guide_bound = guide, tightening.bound
            self._next_guide = 0 if self.shop.options._eager else _GUIDE_GROWTH * self.work


def _in_use(detail: Detail, obstacle: str) -> str:
    if detail.ignored:
        return f"in use, without {' and '.join(sorted(each.name for each in detail.ignored))}, with which {obstacle}"
    steps = [f"{each.name} in steps of {bucket:g}" for each, bucket in detail.buckets.items()]
    return f"in use, with {' and '.join(steps)}" if steps else "in use"
