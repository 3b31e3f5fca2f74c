"""The learning worker: when it is of use, what it aims at, and when it is done."""

from __future__ import annotations

from collections.abc import Generator

from didpcp._ext.learn.solver import Outcome
from didpcp._solve.learn.arithmetic import LIMIT
from didpcp._solve.learn.link import LinkedSearch
from didpcp._solve.learn.root import can_bound_cost, propagated_domains
from didpcp._solve.learn.targets import PHASE, Targets
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

_SLICE = 2_000_000
"""The most work between two looks at the ledger and the limits."""
_GRACE, _LEAST_APPETITE = 250_000_000, 0.15
"""On projects that it goes on to prove, it passes the others' bound within this much work."""
_MOST_NAMED = 3


class Learning(Worker):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        self._search: LinkedSearch | None = None
        self._led_at = 0
        """Its work when its own bound was last the best."""
        self._seeks_any = False
        """The view says too little of the cost, so it can only give a first solution, or refute them all."""

    @property
    def work(self) -> int:
        return 0 if self._search is None else self._search.work

    @property
    def appetite(self) -> float:
        """While it cannot even prove the bound that others have, it is far from a proof of its own."""
        return max(_LEAST_APPETITE, min(1, (_GRACE + self._led_at) / (1 + self.work - self._led_at)) ** 2)

    def steps(self) -> Generator[None, None, None]:
        if (search := self._build()) is None:
            return
        ledger, targets = self.ledger, Targets()
        while not self._is_needless():
            least, most = max(ledger.bound, search.solver.floor), min(ledger.cap - 1, search.ceiling - 1, LIMIT)
            if most < least:
                self._remark("the CP view is loose: it has values that cost less than any path found")
                return
            target, start, outcome = targets.choose(least, most), self.work, Outcome.PAUSED
            while outcome == Outcome.PAUSED and self.work < start + PHASE and target >= ledger.bound:
                outcome = search.run(min(_SLICE, self.turn_end - self.work), target)
                ledger.checkpoint()
                yield
            targets.note(self.work - start, outcome == Outcome.MISSED)
            if search.solver.floor >= ledger.bound:
                self._led_at = self.work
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
        self._seeks_any = not (shop.options._eager or can_bound_cost(layout))
        if self._is_needless():
            return None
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
