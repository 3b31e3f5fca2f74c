"""The paper's CP-SAT model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from didpcp.models._problem import Clock, Reference, Solution
from didpcp.models.rcpsp._instance import Instance


def reference(instance: Instance, model: Any, clock: Clock) -> Reference:
    p, horizon = instance.durations, sum(instance.durations)
    makespan = model.new_int_var(0, horizon, "makespan")
    starts = [model.new_int_var(0, horizon, "") for _ in p]
    for i, after in enumerate(instance.successors):
        clock.check()
        for later in [starts[j] for j in after] or [makespan]:
            model.add(starts[i] + p[i] <= later)
    intervals = [model.new_fixed_size_interval_var(start, p[i], "") for i, start in enumerate(starts)]
    for r, capacity in enumerate(instance.capacities):
        users = [i for i, demand in enumerate(instance.demands) if demand[r] and p[i]]
        model.add_cumulative([intervals[i] for i in users], [instance.demands[i][r] for i in users], capacity)

    def hint(solution: Solution) -> Iterator[tuple[Any, int]]:
        yield from zip(starts, solution["starts"], strict=True)
        yield makespan, max((start + p[i] for i, start in enumerate(solution["starts"])), default=0)

    return Reference(makespan, lambda value: {"starts": [value(start) for start in starts]}, hint)
