"""The paper's CP-SAT model."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from didpcp.models._problem import Clock, Reference, Solution
from didpcp.models.single_machine._instance import Instance, earliest_starts, finite_dues, job_order, latest_finishes


def reference(instance: Instance, model: Any, clock: Clock) -> Reference:
    starts, tardiness, intervals = [], [], []
    dues = finite_dues(instance)
    for p, r, d, deadline in zip(instance.durations, instance.releases, dues, latest_finishes(instance), strict=True):
        clock.check()
        # CP-SAT calls an empty domain invalid, so an impossible deadline is left to the constraint.
        start = model.new_int_var(r, max(r, deadline - p), "")
        model.add(start + p <= deadline)
        late = model.new_int_var(0, max(0, deadline - d), "")
        model.add_max_equality(late, [0, start + p - d])
        starts.append(start)
        tardiness.append(late)
        intervals.append(model.new_fixed_size_interval_var(start, p, ""))
    model.add_no_overlap(intervals)

    def hint(solution: Solution) -> Iterator[tuple[Any, int]]:
        for j, start in enumerate(earliest_starts(instance, job_order(instance, solution["starts"]))):
            yield starts[j], start
            yield tardiness[j], max(0, start + instance.durations[j] - dues[j])

    objective = sum(w * late for w, late in zip(instance.weights, tardiness, strict=True))
    return Reference(objective, lambda value: {"starts": [value(start) for start in starts]}, hint)
