"""The published model without needless waiting, and with a Lagrangian bound."""

from __future__ import annotations

from didpcp import Expr, Model, SetExpr, maximum
from didpcp.models._problem import Clock, Formulation
from didpcp.models.single_machine import _paper
from didpcp.models.single_machine._instance import Instance


def formulate(instance: Instance, clock: Clock) -> Formulation:
    def nothing_fits_before(m: Model, U: SetExpr, t: Expr, j: Expr) -> list[Expr]:
        if not any(instance.releases):
            return []
        r = m.table(instance.releases, "release")
        # A job of no duration counts as one of a single unit, so that two of them cannot exclude each other.
        p = m.table([max(1, duration) for duration in instance.durations], "length")
        return [(r[j] <= t) | U.all(lambda k: maximum(t, r[k]) + p[k] > r[j])]

    # Every schedule meets this condition, but a relaxed one that skips jobs does not.
    makespan = _least_makespan(instance)
    parts = _paper.model(instance, nothing_fits_before, finished=lambda t: [t >= makespan])
    clock.check()
    parts.m.add_relaxation(drop=parts.U)
    return _paper.formulation(instance, parts.m)


def _least_makespan(instance: Instance) -> int:
    time = 0
    for release, duration in sorted(zip(instance.releases, instance.durations, strict=True)):
        time = max(time, release) + duration
    return time
