"""The learning search with its link to the DP, both ways: values become paths, and the best path guides the values."""

from __future__ import annotations

import random
from collections.abc import Iterator

from didpcp._ext.learn.paths import Paths
from didpcp._ext.learn.solver import Outcome
from didpcp._meaning.keys import INFINITE
from didpcp._solve.audit import Audit
from didpcp._solve.learn.arithmetic import LIMIT, Domains, clamp
from didpcp._solve.learn.root import RootView
from didpcp._solve.workshop import Workshop

_SETUP_WORK = 4_000
"""For each variable, edge and order."""
_STEPS_PER_VARIABLE, _SPARE_STEPS = 8, 1_000
"""A path that is longer than this allows is taken to be going round in circles."""
_SQUEEZE_PERIOD = 6_000_000
"""About a hundred failures, as between two restarts. A large model takes longer to guide, and waits longer."""
_EARLIER, _EXACT, _LATER = -1, 0, 1


class LinkedSearch:
    """Values that meet the CP view need not be a solution. But where no values do, there is no solution."""

    def __init__(self, shop: Workshop, domains: Domains, cap: int) -> None:
        layout, self._ledger, self._sign = shop.cp.layout(), shop.ledger, shop.keys.sign
        self.view = view = RootView(layout, domains, self._sign, shop.ledger.checkpoint)
        self.solver = view.solver(shop.budget)
        kernels, longest = shop.cp.kernels().kernels, _STEPS_PER_VARIABLE * layout.declared + _SPARE_STEPS
        self._paths = Paths(
            shop.compiled.kernels, kernels, shop.root, shop.root_g, list(domains), layout.declared, longest
        )
        self._setup_work = _SETUP_WORK * (len(view.bounds) + len(view.edges) + len(view.orders))
        self._cap = cap
        """All that is learnt holds of the solutions below this."""
        self.ceiling = INFINITE
        """The least cost of any values found. No bound from here can pass it."""
        self.given_bound = -INFINITE
        """The last bound with which it raised the ledger's."""
        self._followed: list[int] | None = None
        self._guide: list[int] = []
        self._is_bottleneck, self._next_squeeze = shop.keys.is_bottleneck, 0
        self._random = random.Random(int(shop.options.seed))
        self._leeways = [_EARLIER, _EXACT, _LATER]

    @property
    def work(self) -> int:
        return self._setup_work + self.solver.work + self._paths.work

    def run(self, work: int, target: int) -> Outcome:
        """Search for values that cost no more than the target, and tell the ledger of any bound."""
        self._read_ledger()
        outcome = self.solver.run(work, target)
        if outcome == Outcome.REFUTED:
            self._ledger.raise_bound(self._cap)
            return outcome
        if self._ledger.audit is not None:
            self._submit_to(self._ledger.audit)
        if self.solver.floor > max(-LIMIT, self._ledger.bound):
            self.given_bound = min(self.solver.floor, self._cap)
            self._ledger.raise_bound(self.given_bound)
        return outcome

    def offer_path(self, work: int) -> Iterator[None]:
        """Turn the values just found into a solution, yielding after each stretch of so much work."""
        values = [lb for lb, _ in self.solver.bounds()]
        cost = self._sign * values[0]
        self.ceiling = min(self.ceiling, cost)
        for leeway in self._leeways:
            self._paths.begin(values, leeway, self._ledger.cap)
            while self._paths.extend(work):
                self._ledger.checkpoint()
                yield
            if (found := self._paths.solution()) is not None:
                self._ledger.offer(*found)
            if self._ledger.cap <= cost:
                self._leeways.remove(leeway)
                self._leeways.insert(0, leeway)
                return

    def _read_ledger(self) -> None:
        self._cap, labels = self._ledger.cap, self._ledger.labels
        self.solver.require(self.view.cost ^ 1, -clamp(self._cap - 1))
        if labels is not None and labels is not self._followed:
            self._followed = labels
            self._guide = [lb for lb, _ in self._implied(labels)]
            self._follow(self._guide)
        elif self._guide and self._is_bottleneck and self.work >= self._next_squeeze:
            # A better schedule saves a moment somewhere. Left alone, the search would always try to at the very end.
            moment = self._random.choice(self._guide)
            self._follow([value - (value >= moment) for value in self._guide])

    def _follow(self, values: list[int]) -> None:
        self.solver.follow(values)
        self._next_squeeze = self.work + _SQUEEZE_PERIOD + self._setup_work // 8

    def _implied(self, labels: list[int]) -> list[tuple[int, int]]:
        bounds = [(clamp(lb), clamp(ub)) for lb, ub in self._paths.implied(labels)]
        return bounds + self.view.bounds[len(bounds) :]

    def _submit_to(self, audit: Audit) -> None:
        """Each clause and root bound must leave room for what the steps of an optimal solution imply."""
        root = (value for lb, ub in self.solver.bounds(at_root=True) for value in (lb, -ub))
        clauses = self.solver.learnt() + [[fact] for fact in enumerate(root)]
        kept = not audit.solutions
        for moves in audit.solutions:
            bounds = self._implied(list(map(self._ledger.label_of, moves)))
            bounds[0] = (self._sign * clamp(audit.optimum),) * 2
            most = [value for lb, ub in bounds for value in (ub, -lb)]
            for first, second, forward, backward in self.view.orders:
                may_lead, may_follow = (
                    most[second] + most[first ^ 1] >= forward,
                    most[first] + most[second ^ 1] >= backward,
                )
                most += [int(may_lead), may_follow - 1]
            kept = kept or all(any(most[view] >= value for view, value in clause) for clause in clauses)
        audit.require(kept, self._cap, "a learnt clause")
