"""The learning worker: when it is of use, what it aims at, and when it is done."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING

from didpcp._meaning.keys import INFINITE
from didpcp._meaning.result import relative_gap
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

if TYPE_CHECKING:
    from didpcp._compile.cp.layout import CpLayout
    from didpcp._solve.learn.link import LinkedSearch

_SLICE = 2_000_000
"""The most work between two looks at the ledger and the limits."""
_GRACE = 60_000_000
"""By this much work the first probes have shown how good its bound is."""
_LEAST_APPETITE, _MOST_APPETITE = 0.15, 6
"""Far behind, it still finds solutions now and then. In the lead, their work seldom adds to the proof."""
_HOPELESS_GAP = 0.5
"""With its own gap this wide it is far behind, even if the others' bound is little better."""
_MOST_NAMED = 3


class Learning(Worker):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self._search: LinkedSearch | None = None
        self._seeks_any = False
        """The view says too little of the cost, so it can only give a first solution, or refute them all."""

    @property
    def work(self) -> int:
        return 0 if self._search is None else self._search.work

    @property
    def appetite(self) -> float:
        """The proof is likely to come from whoever proves the best bound, so it compares its own with the ledger's."""
        cap, bound = self.ledger.cap, self.ledger.bound
        if self._search is None or cap == INFINITE or self.work < _GRACE:
            return 1
        if self._search.given_bound >= bound:
            return _MOST_APPETITE
        floor = self._search.solver.floor
        if floor < bound and (relative_gap(cap, floor) or 0) > _HOPELESS_GAP:
            return _LEAST_APPETITE
        return max(_LEAST_APPETITE, min(1, (cap - bound) / max(1, cap - floor)) ** 2)

    def steps(self) -> Generator[None, None, None]:
        if (search := self._build()) is not None:
            yield from self._pursue(search)

    def _pursue(self, search: LinkedSearch) -> Generator[None, None, None]:
        from didpcp._ext.learn.solver import Outcome
        from didpcp._solve.learn.arithmetic import LIMIT
        from didpcp._solve.learn.targets import PHASE, Targets

        ledger, targets = self.ledger, Targets()
        while not self._is_needless():
            least, most = search.solver.floor, min(ledger.cap - 1, search.ceiling - 1, LIMIT)
            if most < max(least, ledger.bound):
                self._remark("the CP view is loose: it has values that cost less than any path found")
                return
            target, start, outcome = targets.choose(least, most), self.work, Outcome.PAUSED
            while outcome == Outcome.PAUSED and self.work < start + PHASE:
                outcome = search.run(min(_SLICE, self.turn_end - self.work), target)
                ledger.checkpoint()
                yield
            targets.note(self.work - start, outcome == Outcome.MISSED)
            if outcome == Outcome.FOUND:
                yield from search.offer_path(_SLICE)
            if outcome == Outcome.STUCK:
                self._remark("it gave up: bounds crept through a wide domain")
            if outcome in (Outcome.STUCK, Outcome.REFUTED):
                return

    def _build(self) -> LinkedSearch | None:
        shop, cap = self.shop, self.ledger.cap
        if shop.options.propagation == "off":
            self._remark("propagation is off")
            return None
        layout = shop.cp.layout()
        self._seeks_any = not (shop.options._eager or _can_bound_cost(layout))
        if self._is_needless():
            return None
        # Only now, so that a model that has no use for them never loads them.
        from didpcp._solve.learn.link import LinkedSearch
        from didpcp._solve.learn.root import propagated_domains

        if (domains := propagated_domains(shop.spec, layout, cap)) is None:
            self.ledger.raise_bound(cap)
            return None
        self._search = LinkedSearch(shop, domains, cap)
        self._list("left out, having no explanations", layout.posted.opaque)
        self._list("weakened, being too large", self._search.view.weakened)
        return self._search

    def _is_needless(self) -> bool:
        if needless := self._seeks_any and self.ledger.standing.solution is not None:
            self._remark("the CP view says too little of cost_to_go to bound it")
        return needless

    def _list(self, what: str, causes: set[int]) -> None:
        names = [repr(self.shop.spec.constraints[cause].constraint) for cause in sorted(causes)[:_MOST_NAMED]]
        names += [f"and {len(causes) - _MOST_NAMED} more"] * (len(causes) > _MOST_NAMED)
        if names:
            self._remark(f"{what}: {', '.join(names)}")

    def _remark(self, text: str) -> None:
        self.note = text if self.note is None else f"{self.note}; {text}"


def _can_bound_cost(layout: CpLayout) -> bool:
    """Whether a search could prove more of the cost than propagation does.

    It cannot if the cost is tied to no task's start and has one relation at most, which propagation settles alone.
    """
    posted = layout.posted
    relations = [[edge.source, edge.target, edge.lag] for edge in posted.edges]
    relations += [[variable for _, variable, _ in row.terms] for row in posted.rows]
    relations += [[each.result] + [variable for _, variable, _ in each.terms] for each in posted.extrema]
    direct = [relation for relation in relations if 0 in relation]
    tied = {variable for relation in direct for variable in relation if 0 <= variable < layout.declared}
    groups = [each.starts for each in posted.machines] + [each.starts for each in posted.resources]
    groups += [each.members for each in posted.distinct] + relations
    return sum(not tied.isdisjoint(group) for group in groups) > 1
