"""Complete anytime beam search: passes of doubling width, until one discards nothing that could improve."""

from __future__ import annotations

import itertools
from collections.abc import Generator

from didpcp._ext.beam import Beam
from didpcp._ext.search import Event
from didpcp._meaning.keys import INFINITE, NO_BOUND
from didpcp._solve.driver import Driver
from didpcp._solve.workshop import Workshop

Steps = Generator[None, None, None]

_WIDEST = 2**30
"""States are numbered in 32 bits."""
_DEEPEST, _FIRST_DEPTH = 2**24, 2**14
"""Paths that may be longer than the first count as endless. An inexact pass on those ends after the second times the
square of its width, since a narrow beam could follow one for ever."""
_NARROWER_WITH_GUIDE = 8
"""A guide makes a narrow beam as good as a wide one was, so the widths start again from this much lower."""
_NARROWER_PROBES = 16
"""A cap on a bottleneck binds every step. A cap on a sum binds few, and gets narrow probes only."""
_USEFUL_PRUNING, _PROBING_PAUSE = 0.2, 8
"""Probes in which propagation prunes less than this per expansion wait until the beam is that many times wider."""

_FULL_GROWTH, _GROWTH_SPAN = 1.96, 0.2
"""While its layers are full, twice the width expands twice the states. Growth this much less foretells a proof."""
_PASS_OVERHEAD = 100_000
"""About the work of a pass in Python. Under "auto" the next pass is wide enough to be worth that."""


class BeamDriver(Driver):
    def __init__(self, shop: Workshop, threads: int) -> None:
        super().__init__(shop, threads)
        compiled = shop.compiled
        self.beam = Beam(
            shop.budget, self.expanders, compiled.progress.acyclic, compiled.totally_ordered, compiled.axes
        )
        self.ledger.limits.halt_at_end(self.beam.halt)

    def claim_threads(self, spare: int) -> int:
        """A pass keeps the threads that it began with."""
        self.beam.threads = spare
        return self.beam.shares


class WideningBeam(BeamDriver):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop, int(shop.options.threads))
        self._width = 1
        self._guided = False
        self._is_bottleneck = shop.keys.is_bottleneck
        self._next_probe = self._stride = 1
        self._last_exact = 0
        self._passes = 0
        self._last_pass = 0, 0
        self._skips_widths = shop.options.solver == "auto" and not shop.options._eager

    @property
    def opening(self) -> bool:
        return self._passes == 0

    def steps(self) -> Steps:
        ledger, shop = self.ledger, self.shop
        for turn in itertools.count():
            work = self.work
            # Only propagation can make more of a tight cap than the beam's own order does.
            can_probe = turn > 0 and shop.keys.kind == "int" and self.propagation.can_probe
            probing = can_probe and self._width >= self._next_probe and ledger.bound > NO_BOUND
            if probing:
                yield from self._probe(self._width if self._is_bottleneck else self._width // _NARROWER_PROBES)
            # After a failed probe no pass of this width can be exact, so it may as well aim at a much better solution.
            if probing and self._is_bottleneck and turn % 2 and ledger.bound + 3 <= ledger.cap < INFINITE:
                yield from self._pass((ledger.bound + ledger.cap + 1) // 2, self._width, "probe")
            else:
                before = self.expanded
                yield from self._pass(ledger.cap, self._width, "improve")
                self._note_size(self.expanded - before)
            if self._has_first_guide():
                self._guided, self._width = True, max(1, self._width // _NARROWER_WITH_GUIDE)
            doublings = 1
            if self._skips_widths and turn == 0:
                doublings = max(1, (_PASS_OVERHEAD // max(1, self.work - work)).bit_length() - 1)
            self._width = min(self._width << doublings, _WIDEST)

    def _note_size(self, size: int) -> None:
        last_width, last_size = self._last_pass
        if self._width == 2 * last_width and last_size and not self._has_first_guide():
            self.promise = min(1, max(0, (_FULL_GROWTH - size / last_size) / _GROWTH_SPAN))
        self._last_pass = self._width, size

    def _has_first_guide(self) -> bool:
        return not self._guided and self.ledger.guide is not None

    def _probe(self, width: int) -> Steps:
        """Cap the cost a stride above the bound, for as long as the passes are exact and so raise the bound."""
        ledger = self.ledger
        expanded, pruned = self.expanded, self.account.counts["pruned_by_propagation"]
        most_work = self.work * (3 if self._is_bottleneck else 1.125)
        while width and ledger.bound + self._stride < min(ledger.cap, INFINITE - 2) and self.work <= most_work:
            cap, before = ledger.bound + self._stride, self.expanded
            yield from self._pass(cap, width, "probe")
            size = self.expanded - before
            if ledger.bound < cap:
                self._stride = max(1, self._stride // 2)
                break
            # Each exact pass should be a few times the last, so that all of them cost little more than the largest.
            if size < 2 * self._last_exact + 8:
                self._stride *= 2
            elif size > 6 * self._last_exact:
                self._stride = max(1, self._stride // 2)
            self._last_exact = size
        if self.account.counts["pruned_by_propagation"] - pruned < _USEFUL_PRUNING * (self.expanded - expanded):
            self._next_probe = _PROBING_PAUSE * self._width

    def _pass(self, cap: int, width: int, purpose: str) -> Steps:
        ledger, beam, shop = self.ledger, self.beam, self.shop
        self.propagation.use_policy(purpose)
        beam.start(shop.root, shop.root_g, ledger.bound, cap, width)
        stretch = _FIRST_DEPTH * width**2 if shop.compiled.progress.depth > _DEEPEST else None
        while True:
            for event in self.drive(beam, stretch):
                if event == Event.IMPROVED:
                    ledger.offer(beam.cap, beam.path())
                ledger.raise_bound(min(beam.bound, beam.cap))
                self._passes += event == Event.FINISHED
                yield
                beam.tighten(ledger.cap)
                if self._has_first_guide() or ledger.bound >= beam.cap:
                    return
            if event == Event.FINISHED:
                return
            if not beam.exact:
                self._passes += 1
                return
