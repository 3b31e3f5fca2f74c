"""The compiled model and its native workers, with the best solution and bound that the searches share."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from didpcp._compile import Compiled
from didpcp._compile.costs import INFINITE, NO_BOUND
from didpcp._ext.expander import Expander
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.policy import Policy
from didpcp._ext.pruner import Pruner
from didpcp._ext.search import Event
from didpcp._lang.spec import Spec
from didpcp._meaning.reference import Reference
from didpcp._meaning.result import StopReason
from didpcp._meaning.state import State
from didpcp._solve.failures import explain_failure
from didpcp._solve.ledger import Ledger, Solution, Standing, Stop
from didpcp._solve.memory import search_budget

if TYPE_CHECKING:
    from didpcp._ext.beam import Beam
    from didpcp._ext.best_first import BestFirst

_SLICE = 0.02
_NO_LIMIT = 2**62


class Engine:
    """Costs here are keys, where less is better. ``cap`` is the best solution's, and no solution is below ``bound``."""

    def __init__(self, spec: Spec, ledger: Ledger, root_bound: float | None) -> None:
        self.spec, self.ledger, self.options = spec, ledger, ledger.options
        self.reference = Reference(spec)
        self.cp = None
        ledger.compile_started = time.monotonic()
        if spec.constraints and self.options.propagation != "off":
            from didpcp._compile.cp.posting import lay_out

            self.cp = lay_out(spec)
        self.compiled = compiled = Compiled(spec, self.cp.offsets if self.cp else None, ledger.checkpoint)
        ledger.compile_seconds = time.monotonic() - ledger.compile_started

        self.keys = compiled.keys
        self.budget = Budget(search_budget(self.options.memory_limit))
        threads = self.options.threads if self.options.solver in ("cabs", "lnbs") else 1
        self.expanders = [self._expander() for _ in range(threads)]
        self._policies: dict[str, list[Policy]] = {}
        self.relaxation = None
        if spec.relaxation is not None:
            from didpcp._solve.relax import Relaxation

            self.relaxation = Relaxation(spec, compiled, self.budget, ledger.checkpoint)

        self.root = compiled.layout.encode(self.reference.initial_state()._values)
        self.root_g = self.keys.key(self.reference.identity)
        self.cap, self.bound = INFINITE, NO_BOUND
        self.labels: list[int] | None = None
        """The best solution's steps."""
        if (given := ledger.standing.solution) is not None:
            self.labels = list(map(compiled.label, given.moves()))
            self.cap = self.keys.key(given.cost)
        self._publish_counts()
        self.raise_bound(self.root_g if compiled.never_improves else NO_BOUND)
        if root_bound is not None:
            self.raise_bound(self.keys.bound_key(self.reference.identity, root_bound))

    @property
    def work(self) -> int:
        return sum(expander.work for expander in self.expanders)

    @property
    def expanded(self) -> int:
        return sum(expander.expanded for expander in self.expanders)

    def run(self, search: Beam | BestFirst, expansions: int | None = None) -> Iterator[Event]:
        """Run a search to its end or for that many expansions, pausing at each solution and at short intervals."""
        ledger, limit = self.ledger, self.options.expansion_limit
        ledger.halt_search = search.halt
        limit = _NO_LIMIT if limit is None or limit > _NO_LIMIT else int(limit)
        last = limit if expansions is None else min(limit, self.expanded + expansions)
        while True:
            ledger.checkpoint()
            event = search.run(min(_SLICE, ledger.deadline - time.monotonic()), last - self.expanded)
            self._publish_counts(search)
            if event == Event.BROKE:
                raise explain_failure(self.reference, self.compiled, self.expanders)
            if event == Event.OUT_OF_MEMORY:
                raise MemoryError
            yield event
            if event == Event.PAUSED and self.expanded >= limit:
                ledger.stop(StopReason.EXPANSION_LIMIT)
            elif event == Event.FINISHED or (event == Event.PAUSED and self.expanded >= last):
                return

    def offer(self, cost: int, labels: list[int]) -> None:
        """Take a solution if it is the best so far."""
        if cost < self.cap:
            self.cap, self.labels, move = cost, labels, self.compiled.move
            total = self.keys.cost(cost)
            self._publish(Solution(self.reference.objective(total), total, lambda: list(map(move, labels))))

    def raise_bound(self, bound: int) -> None:
        if bound > self.bound:
            self.bound = bound
            self._publish(self.ledger.standing.solution)

    def use_policy(self, purpose: str) -> None:
        """Let "auto" learn separately for passes that differ in how much propagation prunes."""
        policies = self._policies.setdefault(purpose, [])
        policies += [Policy() for _ in self.expanders[len(policies) :]]
        for expander, policy in zip(self.expanders, policies, strict=True):
            if expander.pruner is not None:
                expander.pruner.policy = policy

    def strengthen(self) -> bool:
        """Give the relaxation its share of the time. True if the search had better start again with the new bound."""
        if self.relaxation is None:
            return False
        try:
            changed = self.relaxation.catch_up(self)
        finally:
            self._publish_counts()
        for expander in self.expanders:
            expander.guide = self.relaxation.guide
        return changed

    def _expander(self) -> Expander:
        spec, caller, pruner = self.spec, Caller(self.compiled.kernels), None
        if self.cp is not None:
            mode = self.options.propagation.lstrip("_")
            pruner = Pruner(caller, self.cp.network(), mode, spec.sense, spec.combine, self.cp.uses_cost_to_go)
        layout, keys, reference = self.compiled.layout, self.keys, self.reference

        def python_bound(record: bytes, g: int) -> int:
            return keys.bound_key(keys.cost(g), reference.python_bound(State(spec.variables, layout.decode(record))))

        return Expander(caller, pruner, python_bound if spec.python_bounds else None)

    def _publish(self, solution: Solution | None) -> None:
        proved = self.bound >= self.cap
        bound = None if solution is None else solution.objective
        if not proved:
            bound = self.keys.cost(self.bound) if self.bound > NO_BOUND else math.inf
        self._publish_counts()
        self.ledger.record(Standing(solution, bound if bound is None or math.isfinite(bound) else None, proved))
        if self.ledger.stop_reason is not None:
            raise Stop

    def _publish_counts(self, search: Beam | BestFirst | None = None) -> None:
        totals: Counter[str] = Counter()
        for expander in self.expanders:
            totals.update(expander.counts())
        counts: dict[str, Any] = self.ledger.counts | dict(totals)
        if search is not None:
            counts |= {"pruned_by_dominance": search.dominated, "stored": search.stored}
        if self.relaxation is not None:
            counts["relaxation"] = self.relaxation.status
        self.ledger.counts = counts
