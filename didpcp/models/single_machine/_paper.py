"""The published model: schedule one job at a time, each as early as it can start."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from didpcp import CpVars, Disjunctive, Expr, Model, SetExpr, Transition, maximum
from didpcp.models._problem import Formulation
from didpcp.models.single_machine._instance import Instance, earliest_starts, finite_dues, job_order, latest_finishes


class Parts(NamedTuple):
    """The model and the handles that a stronger one builds on."""

    m: Model
    U: SetExpr
    t: Expr
    s: CpVars
    schedule: Transition


def model(
    instance: Instance,
    allowed: Callable[[Model, SetExpr, Expr, Expr], list[Expr]] = lambda *_: [],
    finished: Callable[[Expr], list[Expr]] = lambda t: [],
) -> Parts:
    """``allowed(m, U, t, j)`` gives conditions that prune doing job ``j`` next, ``finished(t)`` those on ending."""
    n = instance.n
    m = Model("single machine")
    p = m.table(instance.durations, "p")
    r = m.table(instance.releases, "r")
    d = m.table(finite_dues(instance), "d")
    w = m.table(instance.weights, "w")
    deadline = m.table(latest_finishes(instance), "deadline")

    def penalty(k: Expr, start: Expr) -> Expr:
        return w[k] * maximum(0, start + p[k] - d[k])

    U = m.set_var(n, initial=range(n), name="unscheduled")
    t = m.int_var(initial=0, prefer="less", lb=0, ub=instance.horizon, name="time")

    s = m.cp_vars(n, lb=lambda k: maximum(t, r[k]), ub=lambda k: deadline[k] - p[k], active=U, name="start")
    m.add_cp(Disjunctive(s, p))

    j = m.index(U, name="job")
    start = maximum(t, r[j])
    schedule = m.add_transition(
        "schedule",
        for_each=j,
        pruning=allowed(m, U, t, j),
        effects={U: U.remove(j), t: start + p[j]},
        cost=penalty(j, start),
        implies=[s[j] == start],
    )
    m.add_base_case(U.is_empty(), *finished(t))
    if any(each is not None for each in instance.deadlines):
        m.add_state_constraint(U.all(lambda k: maximum(t, r[k]) + p[k] <= deadline[k]))

    # No job starts before now, its release, or the start that propagation has found for it.
    m.add_dual_bound(U.sum(lambda k: penalty(k, maximum(t, s[k].lb))))
    return Parts(m, U, t, s, schedule)


def formulation(instance: Instance, m: Model) -> Formulation:
    """Ties a model whose steps are ``schedule(job)`` to the instance's schedules."""
    return Formulation(
        m,
        decode=lambda steps: {"starts": earliest_starts(instance, [step.args["job"] for step in steps])},
        encode=lambda solution: [("schedule", job) for job in job_order(instance, solution["starts"])],
    )


def formulate(instance: Instance) -> Formulation:
    return formulation(instance, model(instance).m)
