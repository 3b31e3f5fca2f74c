"""The base of the workers that expand states: it runs a native search within the limits, and keeps its counts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from didpcp._ext.expander import Expander
from didpcp._ext.kernels import Caller
from didpcp._ext.search import Event
from didpcp._meaning.reference import Reference
from didpcp._meaning.state import State
from didpcp._solve.audit_steps import StepAudit
from didpcp._solve.failures import explain_failure
from didpcp._solve.ledger import Account
from didpcp._solve.propagation import Propagation
from didpcp._solve.worker import Worker
from didpcp._solve.workshop import Workshop

if TYPE_CHECKING:
    from didpcp._ext.beam import Beam
    from didpcp._ext.best_first import BestFirst

_SLICE = 0.02
"""The most seconds between two checkpoints, for models that are slower than their counted work says."""


class Driver(Worker):
    def __init__(self, shop: Workshop, threads: int) -> None:
        super().__init__(shop)
        self.expanders = [_expander(shop) for _ in range(threads)]
        self.account = shop.ledger.turn.account or Account("")
        self.expanded = self._searched = 0
        self.other_work = 0
        """What it did outside its expanders."""
        self.propagation = Propagation(shop.cp, self.expanders)
        audit = shop.ledger.audit
        self._step_audit = None if audit is None else StepAudit(shop, audit, lambda: _expander(shop))

    @property
    def work(self) -> int:
        return self._searched + self.other_work

    def drive(self, search: Beam | BestFirst, expansions: int | None = None) -> Iterator[Event]:
        """Run a search to its end or for that many expansions, pausing at each solution and at the end of each turn."""
        limits = self.ledger.limits
        last = None if expansions is None else self.expanded + expansions
        while True:
            work = min(self._left(), self.propagation.catch_up(self.work))
            if self._step_audit is not None:
                self._step_audit.test(search.cap, propagates=self.expanders[0].pruner is not None)
            granted, before = limits.grant_expansions(), self.expanded
            for expander in self.expanders:
                expander.guide = self.ledger.guide
            try:
                event = search.run(_SLICE, granted if last is None else min(granted, last - before), work)
                self._count(search)
            finally:
                limits.settle_expansions(granted, self.expanded - before)
            if event == Event.BROKE:
                raise explain_failure(Reference(self.shop.spec), self.shop.compiled, self.expanders)
            if event == Event.OUT_OF_MEMORY:
                raise MemoryError
            yield event
            if event == Event.FINISHED or (last is not None and self.expanded >= last):
                return

    def _left(self) -> int:
        return max(1, self.turn_end - self.work)

    def _count(self, search: Beam | BestFirst) -> None:
        first = self.expanders[0]
        counts, self._searched = first.counts(), first.work
        for expander in self.expanders[1:]:
            self._searched += expander.work
            for name, count in expander.counts().items():
                counts[name] += count
        counts["pruned_by_dominance"], counts["stored"] = search.dominated, search.stored
        self.account.counts, self.expanded = counts, counts["expanded"]
        self.account.work = self.work


def _expander(shop: Workshop) -> Expander:
    spec, layout, keys = shop.spec, shop.compiled.layout, shop.keys
    reference, caller = shop.ledger.reference, Caller(shop.compiled.kernels, shop.budget)

    def python_bound(record: bytes, g: int) -> int:
        return keys.bound_key(keys.cost(g), reference.python_bound(State(spec.variables, layout.decode(record))))

    return Expander(caller, None, python_bound if spec.python_bounds else None)
