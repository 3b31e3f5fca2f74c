"""What ties the graphs of one projection to the model: labels, the ledger and the audit."""

from __future__ import annotations

import contextlib

from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.space import StateSpace
from didpcp._ext.relax.support import Meter
from didpcp._meaning.keys import NO_BOUND
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._solve.relax.projection import Projection
from didpcp._solve.workshop import Workshop

REPLAY_WORK = 40_000
"""For each step, in Python."""


class Link:
    def __init__(self, shop: Workshop, projection: Projection, space: StateSpace, meter: Meter) -> None:
        self.shop, self.ledger, self.space, self.meter = shop, shop.ledger, space, meter
        self.detail, spec, compiled = projection.detail, shop.spec, shop.compiled
        # The model's own rules keep some of the best solutions, and those need not be the one that reordering keeps.
        has_rules = bool(spec.transition_dominances) or any(each._forced for each in spec.transitions)
        self.may_reorder = projection.exact and not space.rounded and not has_rules
        self._real = projection.real_labels(compiled)
        self._own = {real: label for label, real in enumerate(self._real)}
        self._staying = [self._real[label] for label in space.looping_labels]
        if discarding := projection.form.discarding:
            self._staying += [each for each in range(compiled.label_count) if compiled.move(each)[0] in discarding]
        self._reference = Reference(spec)
        meter.work += 3000 * len(self._real)

    def floors(self, graph: Graph, prices: Prices) -> Floors:
        return Floors(graph, prices, self._real, self._staying, self.shop.compiled.label_count, self.meter)

    def own_labels(self, labels: list[int]) -> list[int]:
        return [self._own[label] for label in labels if label in self._own]

    def rounding_loss(self) -> float:
        """By how much rounding shortens the best solution, as a length."""
        if (solution := self.ledger.standing.solution) is None or not self.detail.buckets:
            return 0
        steps = self.space.costs_along(self.own_labels(self.ledger.labels_of(solution)))
        self.meter.work += REPLAY_WORK * len(steps)
        real = self._reference.replay(map(self.shop.compiled.move, self.ledger.labels_of(solution)))[1]
        cost = self.shop.keys.sign * sum(step.cost for step in real)
        return cost / self.space.cost_per_length - sum(length for _, length in steps)

    def offer_path(self, labels: list[int]) -> None:
        """A path may break a condition that the graph has forgotten, so the model has the last word."""
        shop, steps = self.shop, [self._real[label] for label in labels]
        self.meter.work += REPLAY_WORK * len(steps)
        with contextlib.suppress(InvalidSolution):
            self.ledger.offer(shop.keys.key(self._reference.replay(map(shop.compiled.move, steps))[0]), steps)

    def audit_graph(self, graph: Graph, cap: int, keeps_ties: bool, deduction: str) -> None:
        if (audit := self.ledger.audit) is not None and audit.solutions:
            held = (graph.holds(self.own_labels(list(map(self.shop.compiled.label, each)))) for each in audit.solutions)
            audit.require(all(held) if keeps_ties else any(held), cap, deduction)

    def audit_bound(self, bound: int, cap: int, deduction: str) -> None:
        if (audit := self.ledger.audit) is not None:
            audit.require(bound <= audit.optimum, cap, deduction)

    def audit_guide(self, guide: Floors) -> None:
        if (audit := self.ledger.audit) is not None:
            highest = (self._highest_floor(guide, moves) for moves in audit.solutions)
            audit.require(all(floor <= audit.optimum for floor in highest), self.ledger.cap, "the relaxation's guide")

    def _highest_floor(self, guide: Floors, moves: list[Move]) -> int:
        compiled, state, highest = self.shop.compiled, self._reference.initial_state(), NO_BOUND
        cost = self._reference.identity
        for move in moves:
            floors = guide.of(compiled.layout.encode(state._values), compiled.keys.key(cost))
            highest, step = max(highest, floors[compiled.label(move)]), self._reference.take(state, move)
            state, cost = step.state, cost + step.cost
        return highest
