"""Builds the finest graph that there is room for, and coarser ones on the way to it."""

from __future__ import annotations

import itertools
import math
import statistics
from collections.abc import Generator

from didpcp._ext.relax.graph import Graph, Prices
from didpcp._ext.relax.prune import pruned
from didpcp._ext.relax.space import StateSpace, Undefined
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import Endless, unroll
from didpcp._lang.spec import Variable
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.reference import Reference
from didpcp._solve.relax.coarsening import ignorable_variables, roundable_variables
from didpcp._solve.relax.link import REPLAY_WORK, Link
from didpcp._solve.relax.projection import Detail, Projection
from didpcp._solve.relax.qualify import NormalForm
from didpcp._solve.workshop import Workshop

Built = Generator[None, None, tuple[Link, Graph] | None]

MOST_STATES, MOST_STEPS = 400_000, 5_500_000
_MOST_SHARED_ARCS = 70_000_000
"""A pass over more takes longer than a search may keep its caller waiting."""
_MANY_STEPS = 1_000_000
"""From here on a variable that only conditions read is better rounded, if its steps are long enough for that."""
_BUCKETS_PER_STEP, _WORTH_ROUNDING = 8, 4
"""A bucket is that fraction of a typical step. It takes one this wide to make up for the loss of the exact graph."""
_BUCKETS_PER_SPREAD = 128
"""Without a solution to show typical steps."""
_MOST_COARSENINGS = 3
_SLICE = 5_000_000
_COMPILING_WORK = 60_000_000

_TOO_LARGE = "its graph is too large"
_OBSTACLES: dict[type, str] = {
    MemoryError: _TOO_LARGE,
    OverflowError: "the costs are out of its range",
    Endless: "steps that take no member can go round in a circle",
    Undefined: "a condition cannot be evaluated without the set",
}


class Builder:
    """Each method yields between pieces of work, and returns None if it fails."""

    def __init__(self, shop: Workshop, meter: Meter, most_arcs: int) -> None:
        assert shop.spec.relaxation is not None
        self._shop, self._meter, self._most_steps = shop, meter, min(MOST_STEPS, most_arcs)
        self._form = NormalForm(shop.spec, shop.spec.relaxation.drop, shop.ledger.checkpoint)
        self._ignorable, self._worsening = ignorable_variables(self._form), roundable_variables(self._form)
        self._buckets: dict[Variable, float] | None = None
        """Those to try first, once the exact graph has turned out to be large."""
        self.obstacle = _TOO_LARGE

    def exact(self) -> Built:
        return self._build(Detail())

    def forgetful(self) -> Built:
        return (yield from self._build(Detail(self._ignorable))) if self._ignorable else None

    def rounded(self) -> Built:
        if not self._buckets:
            return None
        # Where rounding loses cost a finer graph will follow, and the first need only be good for prices.
        first = 0 if self._buckets.keys() <= self._ignorable else 1
        for coarsening in range(first, _MOST_COARSENINGS):
            built = yield from self._build(self._detail(self._buckets, 3**coarsening))
            if built is not None:
                return built
        return None

    def finer(self, link: Link) -> Built:
        """With buckets as narrow as there is room for, if that is much narrower."""
        space, buckets = link.space, link.detail.buckets
        fill = max(space.step_count / self._most_steps, space.state_count / MOST_STATES) / 0.9
        detail = self._detail(dict(buckets), fill ** (1 / len(buckets)))
        return (yield from self._build(detail)) if fill < 0.7 and detail.buckets != buckets else None

    def _detail(self, buckets: dict[Variable, float], factor: float) -> Detail:
        sizes = {each: _whole_bucket(each, factor * size) for each, size in buckets.items()}
        sizes = {each: size for each, size in sizes.items() if size > 1 or each.kind == "float"}
        return Detail(frozenset(), {each: self._worsening[each] for each in sizes}, sizes)

    def _build(self, detail: Detail) -> Built:
        shop, meter = self._shop, self._meter
        for learn in (True, False):
            try:
                with shop.ledger.compiling():
                    projection = Projection(self._form, detail, learn, shop.ledger.checkpoint)
                meter.work += 0 if shop.options._eager else _COMPILING_WORK
                space = projection.state_space(shop.compiled, shop.budget)
                while not self._explore(projection, space):
                    yield
                graph = unroll(space, self._most_steps, _MOST_SHARED_ARCS, meter)
                yield
                if space.knows_needs and graph.arc_count <= self._most_steps:
                    graph = pruned(graph, Prices(space), space.limit(INFINITE), meter)
                link = Link(shop, projection, space, meter)
                link.audit_graph(graph, INFINITE, True, "the projection")
                return link, graph
            except (MemoryError, OverflowError, Endless, Undefined) as error:
                self.obstacle = _OBSTACLES[type(error)]
                if not isinstance(error, Undefined):
                    break
        return None

    def _explore(self, projection: Projection, space: StateSpace) -> bool:
        complete = space.explore(self._meter, 1 if self._shop.options._eager else _SLICE)
        # The states that wait are taken to have half as many steps as the others.
        steps = space.step_count * (1 + space.state_count / space.expanded_count) / 2
        is_too_large = space.state_count > MOST_STATES or steps > self._most_steps
        if self._buckets is None and (is_too_large or steps > _MANY_STEPS):
            self._buckets = self._first_buckets(projection, space)
            is_too_large |= any(
                each in self._ignorable and (size >= _WORTH_ROUNDING or each.kind == "float")
                for each, size in self._buckets.items()
            )
        if is_too_large:
            raise MemoryError
        return complete

    def _first_buckets(self, projection: Projection, space: StateSpace) -> dict[Variable, float]:
        if not self._worsening:
            return {}
        sizes, labels = {}, self._shop.ledger.labels
        if labels:
            self._meter.work += REPLAY_WORK * len(labels)
            reference = Reference(self._shop.spec)
            steps = reference.replay(map(self._shop.compiled.move, labels))[1]
            states = [reference.initial_state(), *(step.state for step in steps)]
            for each in self._worsening:
                changes = [abs(b - a) for a, b in itertools.pairwise(state._values[each.position] for state in states)]
                sizes[each] = statistics.median(list(filter(None, changes)) or [0]) / _BUCKETS_PER_STEP
        layout, stride = projection.compiled.layout, 1 + space.state_count // 200
        sample = [layout.decode(space.record(state)) for state in range(0, space.state_count, stride)]
        for each, values in zip(layout.variables, zip(*sample, strict=True), strict=True):
            if each in self._worsening and not sizes.get(each):
                sizes[each] = (max(values) - min(values)) / _BUCKETS_PER_SPREAD
        # A count, which moves by one, stays exact however coarse the others get.
        return {each: size for each, size in sizes.items() if (each.kind == "int") / 4 < size < math.inf}


def _whole_bucket(variable: Variable, size: float) -> float:
    return 2.0 ** math.ceil(math.log2(size)) if variable.kind == "float" else math.ceil(size)
