"""Which jobs cannot all meet their deadlines."""

from __future__ import annotations

from didpcp import Conflict, Disjunctive, Model, Result, maximum
from didpcp.models.single_machine._instance import Instance, latest_finishes


def conflict(instance: Instance, time_limit: float | None = 30.0) -> Conflict | None:
    """The names of some jobs that cannot all meet their deadlines, though all but any one of them can.

    It is None if the instance is feasible. ``TimeoutError`` says that the time did not suffice to tell.
    """
    # A job without a deadline can always come last.
    jobs = [job for job, deadline in enumerate(instance.deadlines) if deadline is not None]

    def solve(positions: list[int], seconds: float | None) -> Result:
        return _in_time(instance, [jobs[at] for at in positions]).solve(time_limit=seconds, progress=False)

    return Conflict.among([instance.names[job] for job in jobs], solve, time_limit) if jobs else None


def _in_time(instance: Instance, jobs: list[int]) -> Model:
    """Any schedule of these jobs will do. Only the initial state depends on them, so the model is compiled once."""
    m = Model()
    p, r, deadline = map(m.table, (instance.durations, instance.releases, latest_finishes(instance)))
    U, t = m.set_var(instance.n, jobs), m.int_var(0, "less")
    s = m.cp_vars(instance.n, lambda k: maximum(t, r[k]), lambda k: deadline[k] - p[k], U)
    m.add_cp(Disjunctive(s, p))
    j = m.index(U)
    start = maximum(t, r[j])
    m.add_transition(
        "schedule",
        for_each=j,
        preconditions=(r[j] <= t) | U.all(lambda k: maximum(t, r[k]) + maximum(p[k], 1) > r[j]),
        effects={U: U.remove(j), t: start + p[j]},
        implies=s[j] == start,
    )
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: maximum(t, r[k]) + p[k] <= deadline[k]))
    m.add_dual_bound(0)
    m.add_tie_breaker(-U.sum(deadline))
    m.add_tie_breaker(t)
    return m
