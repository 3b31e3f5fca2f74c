"""Raises the bound of a relaxed graph: tunes its prices, deletes arcs, looks for solutions and splits nodes."""

from __future__ import annotations

import bisect
import copy
import math
from collections.abc import Iterator

from didpcp._ext.relax.dive import dive
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.orders import Orders
from didpcp._ext.relax.prune import pruned, sampled_lengths
from didpcp._ext.relax.split import Memories, Splitter, Swaps
from didpcp._solve.relax.estimates import estimate
from didpcp._solve.relax.link import Link
from didpcp._solve.relax.memory import Memory, typical_ranks
from didpcp._solve.relax.pricing import Pricing

_PASSES, _MOST_ROUNDS = 20, 200
_SLOW_PROGRESS, _FIRST_PROGRESS, _LATER_PROGRESS = 0.01, 0.04, 0.25
"""Tuning goes on while a round of passes closes, or promises to close, this share of the gap."""
_PROGRESS_BEFORE_SWAPS = 0.2
"""The swap rule changes the best prices, and gains more than their last digits would."""
_FREE_TUNING = 10_000_000
"""Slow progress will do until tuning has taken this much longer than the latest split."""
_GROUPING_PROGRESS = 0.2
"""While a round closes more of the gap, the relaxed solution is too rough to show which groups it neglects."""
_NEW_ESTIMATE, _EARLY_GAP = 0.1, 0.25
"""As shares of the best solution's cost: a gain that calls for new first prices, and a gap at which little is lost."""
_DIVE_SHARE, _LAST_DIVE_SHARE, _FREE_DIVING = 0.2, 0.6, 5_000_000
"""Of the work so far: as a rule, and when nothing else can be done."""
_NARROWEST_DIVE, _WIDEST_DIVE = 16, 2**22
_WORTH_SWAPPING = 0.15
"""The swap rule costs more than it saves if it beats fewer of the pairs of steps."""
_MOST_MOVES = 10_000_000
"""Reordering needs a table by state and member."""
_RUN_TRIES, _SPARSE_DEGREE = 5, 3
"""Runs tested for each arc. They have three steps, or four in a graph with so few arcs for each node."""
_MOST_NODES_PER_SITE = 16
"""The search reads all nodes of a site at each expansion."""
_SAMPLED_ARCS, _WORTH_PRUNING = 100_000, 0.6
"""A graph this large is pruned only if a sample shows that at most that share of its arcs will stay."""
_FIRST_ROOM, _WORK_PER_ARC, _GROWTH = 800_000, 2500, 3
"""The arcs that a split may make, the work that earns one more, and about how many it makes of each."""
_MOST_SWAPPED = 9_000_000
"""Where many steps cost the same, no price deletes them, and only the swap rule helps. It gets more room."""
_FIRST_PROBE = 0.003
"""The first guess lies this far above the bound. A smaller gap than twice that is closed without guessing."""
_PROBE_SHRINKS = 0.7
"""A guess that keeps more of the arcs does not make the swap rule any cheaper."""
_PROBE_SHARE = 0.15
"""Beyond this share of the work, splitting goes first. A refuted guess leaves the graph as it was."""
_CHEAP_PROBE, _DEAR_PROBE = 0.1, 0.35
"""As shares of the work so far. The next guess is bolder after a cheap probe, and more careful after a dear one."""


class Tightening:
    def __init__(self, link: Link, graph: Graph, most_arcs: int, prices: Prices | None = None) -> None:
        self.link, self._ledger, self._meter, self._space = link, link.ledger, link.meter, link.space
        self._most_arcs, self._eager = most_arcs, link.shop.options._eager
        self.pricing, self._memory = Pricing(graph, self._meter, prices), Memory(self._space.end)
        self.is_tuned = False
        """Whether the prices have been as good as they get, once."""
        self._orders: Orders | None = None
        """Once these have deleted arcs, the graph holds one of the best solutions, but perhaps no other."""
        self._may_swap = link.may_reorder and self._space.state_count * self._space.end <= _MOST_MOVES
        self._for_guide: tuple[Graph, Prices] | None = None
        self._started = self._meter.work
        self._dive_work = self._split_work = self._probe_work = 0
        self._width = 1 if self._eager else _NARROWEST_DIVE
        self._pruned_gap = self._next_pruning = self._next_suggestion = self._next_split_gap = math.inf
        self._next_split_room = 0
        self._guess: int | None = None
        """In a probe, the key from which solutions are ignored."""
        self._leap = 0.0
        """From the bound to the next guess, as a length. It is negated after a probe that ran out of room."""

    @property
    def graph(self) -> Graph:
        return self.pricing.graph

    @property
    def bound(self) -> int:
        return self._space.bound(self.pricing.length)

    @property
    def gap(self) -> int:
        """From the shortest path's length to the least one that is of no use."""
        return self._limit - self.pricing.length

    @property
    def open_gap(self) -> int:
        """The same gap, less what dives, probes and the search have closed."""
        return self._limit - max(self.pricing.length, self._space.limit(self._ledger.bound))

    @property
    def suits_search(self) -> bool:
        """The search's dominance may keep another best solution than reordering does, and it rounds no state."""
        return self._orders is None and not self.link.detail.buckets and self._guess is None

    @property
    def counts_on_swaps(self) -> bool:
        """The swap rule can close a gap at one stroke, above all where states do not tell the last member."""
        return (self._may_swap or self._orders is not None) and not self.pricing.prices.groups.masks

    @property
    def _cap(self) -> int:
        return self._ledger.cap if self._guess is None else min(self._ledger.cap, self._guess)

    @property
    def _limit(self) -> int:
        return self._space.limit(self._cap)

    @property
    def _is_closed(self) -> bool:
        return self._ledger.bound >= self._cap

    @property
    def _room(self) -> int:
        return min(self._most_arcs, _FIRST_ROOM + self._meter.work // _WORK_PER_ARC)

    def steps(self) -> Iterator[None]:
        """Yields between pieces of work. A proof ends the whole solve from within."""
        self._report()
        changed = True
        while not self._is_closed:
            if changed:
                yield from self._tune()
                self.is_tuned = True
                yield
            self._prune_if_due()
            yield from self._dive(_DIVE_SHARE)
            changed = self._prune_if_due(is_settled=True)
            if self._is_closed:
                return
            guess = self._next_guess()
            may_probe = self._probe_work < _PROBE_SHARE * self._meter.work
            if (guess is None or not may_probe) and self._split():
                self._leap, changed = abs(self._leap), True
            elif (guess := self._next_guess(is_stuck=True) if guess is None else guess) is not None:
                yield from self._probe(guess)
            elif self._guess is not None:
                return
            else:
                yield from self._dive(_LAST_DIVE_SHARE, at_least_once=True)
                self._leap, changed = abs(self._leap), True

    def new_guide(self) -> Floors | None:
        """None unless there is a better one than at the last call."""
        source, self._for_guide = self._for_guide, None
        if source is None:
            return None
        guide = self.link.floors(*source)
        self.link.audit_guide(guide)
        return guide

    def _tune(self) -> Iterator[None]:
        meter, pricing, slow_rounds = self._meter, self.pricing, 0
        patience = meter.work + self._split_work + _FREE_TUNING
        for _ in range(2 if self._eager else _MOST_ROUNDS):
            if not self.is_tuned:
                self._suggest_prices()
            gap, before = self.gap, pricing.length
            yield from pricing.tune(self._limit, 3 if self._eager else _PASSES)
            self._report()
            yield
            if self._is_closed or pricing.is_tight:
                return
            gain = pricing.length - before
            added = pricing.add_groups() if gain < _GROUPING_PROGRESS * gap or self._eager else 0
            wanted = _SLOW_PROGRESS if meter.work < patience else _LATER_PROGRESS if self.is_tuned else _FIRST_PROGRESS
            is_slow = max(gain, pricing.promise) < wanted * gap
            if self._may_swap and self.counts_on_swaps and meter.work >= patience:
                is_slow = max(gain, pricing.promise / 4) < _PROGRESS_BEFORE_SWAPS * gap
            slow_rounds = slow_rounds + 1 if is_slow else 0
            if slow_rounds > (added > 0 or not self.is_tuned):
                return
            self._prune_if_due()

    def _suggest_prices(self) -> None:
        """Where states do not tell the last member, prices have to carry what each member costs the later ones."""
        labels, limit = self._ledger.labels, self._limit
        if labels is not None and limit < self._next_suggestion and not self.pricing.prices.groups.masks:
            is_early = self._next_suggestion == math.inf or self.gap > _EARLY_GAP * abs(limit)
            self._next_suggestion = limit - min(self.gap / 3, _NEW_ESTIMATE * abs(limit))
            self.pricing.suggest(estimate(self.graph, self.link.own_labels(labels)), is_early)
            self._meter.work += 300 * len(labels) ** 2

    def _next_guess(self, is_stuck: bool = False) -> int | None:
        """A cap a little above the bound, unless the real one is near or the graph would not shrink enough."""
        space, length, limit = self._space, self.pricing.length, self._limit
        if self._guess is not None or self.pricing.is_tight or self._leap < 0:
            return None
        reached = limit - self.open_gap
        self._leap = self._leap or (self.gap / 4 if self._eager else _FIRST_PROBE * abs(length) or self.gap / 100)
        if is_stuck:
            self._leap = min(self._leap, self.open_gap / 3)
        target = reached + int(self._leap)
        if target - length > self.gap / 2 and self.graph.arc_count * _GROWTH <= self._room and not is_stuck:
            return None
        if self.graph.arc_count > (room := self._room):
            lengths = sampled_lengths(self.graph, self.pricing.prices, self._meter)
            target = min(target, lengths[len(lengths) * room // self.graph.arc_count])
        guess = space.bound(target) + 1
        is_useful = target >= reached and target - length < 0.85 * self.gap and self._ledger.bound < guess < self._cap
        return guess if is_useful else None

    def _probe(self, guess: int) -> Iterator[None]:
        """Go on with a copy that ignores the paths from the guess on. It finds the optimum, or refutes the guess."""
        meter, before = self._meter, self._meter.work
        probe = copy.copy(self)
        probe._guess, probe._next_split_room = guess, 0
        probe.pricing = self.pricing.fork(probe._pruned(self.graph))
        probe._pruned_gap = probe.gap
        if probe.graph.arc_count < _PROBE_SHRINKS * self.graph.arc_count or not self._may_swap or self._eager:
            yield from probe.steps()
        self._dive_work, self._width, share = probe._dive_work, probe._width, 1 - before / meter.work
        self._probe_work += meter.work - before
        if not probe._is_closed:
            self._leap *= -0.5
        else:
            self._leap *= 2 if share < _CHEAP_PROBE else 1 if share < _DEAR_PROBE else 0.6

    def _report(self) -> None:
        pricing, graph = self.pricing, self.graph
        while pricing.solutions:
            self.link.offer_path(pricing.solutions.pop())
        self.link.audit_bound(self.bound, self._cap, "the relaxation's shortest path")
        self._ledger.raise_bound(min(self._cap, self.bound))
        if self.suits_search and (pricing.is_tight or graph.node_count <= _MOST_NODES_PER_SITE * graph.site_count):
            self._for_guide = graph, pricing.prices

    def _prune_if_due(self, is_settled: bool = False) -> bool:
        gap, arcs = self.gap, self.graph.arc_count
        # A sample cannot show what pruning will learn of the members, and among ties that deletes the most.
        is_overdue = is_settled and gap < 0.7 * self._pruned_gap and arcs <= self._room
        if gap <= 0 or (gap >= self._next_pruning and not self._eager and not is_overdue):
            return False
        if arcs > _SAMPLED_ARCS and not is_overdue:
            lengths = sampled_lengths(self.graph, self.pricing.prices, self._meter)
            share = bisect.bisect_left(lengths, self._limit) / len(lengths)
            if share > _WORTH_PRUNING or share * arcs > self._room:
                self._next_pruning = (0.5 if share > 0.9 else 0.75) * gap
                return False
        self._move_to(self._pruned(self.graph))
        self._pruned_gap = gap
        self._next_pruning = (0.75 if self.graph.arc_count < 0.8 * arcs else 0.5) * gap
        return True

    def _pruned(self, graph: Graph) -> Graph:
        # Runs are dear to test, and most solves that the swap rule helps are over before they would pay.
        cap, orders = self._cap, self._orders if self._memory.tracked or self._eager else None
        run_length = 4 if graph.arc_count < _SPARSE_DEGREE * graph.node_count else 3
        graph = pruned(graph, self.pricing.prices, self._space.limit(cap), self._meter, orders, run_length, _RUN_TRIES)
        self.link.audit_graph(graph, cap, self._orders is None, "the deletion of arcs")
        return graph

    def _move_to(self, graph: Graph) -> None:
        self.pricing.move_to(graph)
        self._report()

    def _dive(self, share: float, at_least_once: bool = False) -> Iterator[None]:
        meter, shop, floors = self._meter, self.link.shop, None
        while not self._is_closed:
            before, cap = meter.work, self._cap
            allowed = share * (before - self._started) + _FREE_DIVING
            if self._dive_work >= allowed and not (at_least_once and floors is None):
                return
            floors = floors or self.link.floors(self.graph, self.pricing.prices)
            kernels, keeps_ties = shop.compiled.kernels, self._orders is None
            labels, cost, bound = dive(floors, kernels, shop.root, cap, self._width, keeps_ties, meter)
            spent = meter.work - before
            self._dive_work += spent
            self.link.audit_bound(bound, cap, "a dive")
            if labels is not None:
                self._ledger.offer(cost, labels)
            self._ledger.raise_bound(bound)
            yield
            may_widen = at_least_once if self._eager else 4 * spent <= allowed or at_least_once
            if not may_widen or self._width >= _WIDEST_DIVE:
                return
            self._width *= 2

    def _split(self) -> bool:
        """False if there is no room for a larger graph, until the gap has shrunk or more time has passed."""
        meter, pricing, room, before = self._meter, self.pricing, self._room, self._meter.work
        is_barred = self.gap > self._next_split_gap and room < self._next_split_room
        if is_barred or pricing.is_tight or self.graph.arc_count * (1 if self._may_swap else _GROWTH / 2) > room:
            return False
        if self.graph.period:
            self._move_to(self._pruned(self.graph))
        paths, graph = pricing.bundle.weighted_paths(), self.graph
        meter.work += 300 * sum(len(members) for _, members in paths)
        splitter: Splitter | None = None
        memory, orders, cap = self._memory, self._orders, self._cap
        if self._may_swap:
            orders = Orders(self._space, typical_ranks(paths, self._space.end), meter)
            splitter = swaps = Swaps(graph, meter, orders)
            self._may_swap = swaps.share_beaten() >= _WORTH_SWAPPING or self._eager
        if splitter is None or not self._may_swap:
            memory, orders = memory.grown(paths, pricing.prices.values, graph), self._orders
            splitter = Memories(graph, meter, *memory.packed())
        most_arcs = room
        if self._may_swap:
            most_arcs = min(self._most_arcs, _MOST_SWAPPED if self._guess is None else _GROWTH * room)
        larger = splitter.split(pricing.prices, self._space.limit(cap), most_arcs)
        if larger is None:
            self._next_split_gap, self._next_split_room = 0.7 * self.gap, 2 * room
            return False
        self.link.audit_graph(larger, cap, orders is None, "the swap rule" if self._may_swap else "a split")
        self._memory, self._orders, self._may_swap, self._next_split_room = memory, orders, False, 0
        del graph, splitter
        larger = self._pruned(larger)
        self._move_to(larger)
        self._split_work, self._pruned_gap, self._next_pruning = meter.work - before, self.gap, 0.75 * self.gap
        return True
