"""The worker behind A*, DFBB and ACPS."""

from __future__ import annotations

from collections.abc import Generator

from didpcp._ext.best_first import BestFirst
from didpcp._ext.search import Event
from didpcp._solve.driver import Driver
from didpcp._solve.workshop import Workshop


class BestFirstSearch(Driver):
    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop, threads=1)
        self._search = BestFirst(shop.budget, self.expanders[0], shop.options.solver, shop.keys.is_bottleneck)
        self.ledger.limits.halt_at_end(self._search.halt)

    def steps(self) -> Generator[None, None, None]:
        search, ledger = self._search, self.ledger
        search.start(self.shop.root, self.shop.root_g, ledger.bound, ledger.cap)
        for event in self.drive(search):
            if event == Event.IMPROVED:
                ledger.offer(search.cap, search.path())
            ledger.raise_bound(search.bound)
            yield
            search.tighten(ledger.cap)
