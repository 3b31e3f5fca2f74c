"""The audit of the deductions within an expansion: bounds, dominated transitions, a guide's floors and propagation.

It repeats them on an expander of its own, under each cap and guide that a search is about to use. So the search's own
code has no hook, and the verdict does not depend on which states a beam happened to keep.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from didpcp._ext.expander import Expander
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.labels import move_label
from didpcp._meaning.reference import Reference
from didpcp._meaning.state import State
from didpcp._solve.audit import Audit
from didpcp._solve.failures import explain_failure
from didpcp._solve.workshop import Workshop

Place = tuple[bytes, int]
"""A state and the cost so far."""
Onward = dict[int, Place | None]
"""By label, where a step leads; None if it ends an optimal solution."""


class StepAudit:
    def __init__(self, shop: Workshop, audit: Audit, new_expander: Callable[[], Expander]) -> None:
        self._shop, self._audit = shop, audit
        self._plain, self._guided, self._full = new_expander(), new_expander(), new_expander()
        self._witness = list(map(shop.compiled.label, audit.solutions[0])) if audit.solutions else []
        """The labels of an optimum that has survived so far."""

    def test(self, cap: int, propagates: bool) -> None:
        """Raise ``LostOptimum`` unless the steps that a search would keep still lead to an optimum."""
        if self._audit.optimum >= cap:
            return
        if propagates and self._full.pruner is None:
            self._full.pruner = self._shop.cp.pruner(self._full.caller)
        self._guided.guide = self._full.guide = self._shop.ledger.guide
        if (loss := self._loss(cap)) is not None:
            other = self._any_optimum(cap)
            self._audit.require(other is not None, cap, loss)
            self._witness = other or []

    def _loss(self, cap: int) -> str | None:
        """What drops the witness, if anything does."""
        shop = self._shop
        place: Place | None = shop.root, shop.root_g
        for depth, label in enumerate(self._witness):
            assert place is not None
            onward = self._onward(self._full, place, depth, cap)
            if label not in onward:
                state = State(shop.spec.variables, shop.compiled.layout.decode(place[0]))
                step = move_label(shop.compiled.move(label))
                return f"{self._culprit(place, depth, cap, label)}, which drops {step} at {state!r},"
            place = onward[label]
        return None if place is None else "the expansion of states"

    def _culprit(self, place: Place, depth: int, cap: int, label: int) -> str:
        if label not in self._onward(self._plain, place, depth, cap):
            kept = [step[0] for step in self._successors(self._plain, place, depth, INFINITE)]
            return "a dual bound" if label in kept else "a forced or dominating transition, or a condition"
        return "propagation" if label in self._onward(self._guided, place, depth, cap) else "the guide"

    def _any_optimum(self, cap: int) -> list[int] | None:
        start = self._shop.root, self._shop.root_g
        cheapest, queue = dict([start]), deque[tuple[Place, list[int]]]([(start, [])])
        while queue:
            place, labels = queue.popleft()
            for label, after in self._onward(self._full, place, len(labels), cap).items():
                if after is None:
                    return [*labels, label]
                if after[1] < cheapest.get(after[0], INFINITE):
                    cheapest[after[0]] = after[1]
                    queue.append((after, [*labels, label]))
        return None

    def _onward(self, expander: Expander, place: Place, depth: int, cap: int) -> Onward:
        """A step whose bound is past the optimum is as good as dropped, since a tighter cap will drop it."""
        return {
            label: None if is_base else (state, g)
            for label, state, g, f, is_base in self._successors(expander, place, depth, cap)
            if f <= self._audit.optimum
        }

    def _successors(
        self, expander: Expander, place: Place, depth: int, cap: int
    ) -> list[tuple[int, bytes, int, int, bool]]:
        found = expander.successors(*place, depth, cap, self._shop.budget)
        if found is None:
            raise explain_failure(Reference(self._shop.spec), self._shop.compiled, [expander])
        return found
