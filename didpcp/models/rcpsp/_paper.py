"""The published model: start one task at a time, as early as it can but never before the previous one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from didpcp import ArrayExpr, CpVars, Cumulative, Expr, Model, Precedence, SetExpr, Step, Transition, maximum, where
from didpcp.models._problem import Clock, Formulation, Solution
from didpcp.models.rcpsp._instance import Instance, explain, precedences, predecessors, tails


class Parts(NamedTuple):
    """The model and the handles that a stronger one builds on."""

    m: Model
    U: SetExpr
    t: Expr
    finish: ArrayExpr
    running: SetExpr
    s: CpVars
    schedule: Transition
    start: Expr


def model(instance: Instance, clock: Clock | None = None) -> Parts:
    clock = clock or Clock()
    n, horizon = instance.n, sum(instance.durations)
    demands = usage(instance)
    m = Model("RCPSP", combine="max")
    tasks, resources = m.constant_set(range(n)), m.constant_set(range(len(demands)))
    p = m.table(instance.durations, "p")
    u = m.table(demands, "u")
    capacity = m.table(instance.capacities, "capacity")
    work = m.table(demands * np.array(instance.durations, np.int64), "work")
    before = m.table(predecessors(instance) or [set()], "before")
    tail = m.table(tails(instance), "tail")

    U = m.set_var(n, initial=range(n), name="unscheduled")
    t = m.int_var(initial=0, prefer="less", lb=0, ub=horizon, name="time")
    # The later of t and a task's finish: the past is forgotten, so states that differ only there merge.
    finish = m.int_array(n, initial=0, prefer="less", lb=0, ub=horizon, name="finish")
    running = (~U).filter(lambda k: finish[k] > t)

    s = m.cp_vars(
        n,
        lb=lambda k: where(U.contains(k), t, finish[k] - p[k]),
        ub=lambda k: where(U.contains(k), horizon, finish[k]) - p[k],
        active=U | running,
        name="start",
    )
    m.add_cp(Precedence(s, p, precedences(instance)))
    for demand, limit in zip(demands, instance.capacities, strict=True):
        clock.check()
        m.add_cp(Cumulative(s, p, demand, limit))
    # From these, Cumulative also bounds the makespan by the work that must follow each start.
    m.add_cp(tasks.all(lambda k: s[k] + p[k] <= m.cost_to_go))
    clock.check()

    def load_until(k: Expr, r: Expr) -> Expr:
        """The use of resource r just before task k finishes. From t on, it only ever falls."""
        return running.sum(lambda i: where(finish[i] >= finish[k], u[r, i], 0))

    def waits_for(j: Expr, k: Expr) -> Expr:
        no_room = resources.any(lambda r: (u[r, j] > 0) & (load_until(k, r) + u[r, j] > capacity[r]))
        return before[j].contains(k) | no_room

    j = m.index(U, name="task")
    start = running.max(lambda k: where(waits_for(j, k), finish[k], t), default=t)
    schedule = m.add_transition(
        "schedule",
        for_each=j,
        preconditions=[(before[j] & U).is_empty()],
        effects={U: U.remove(j), t: start, finish: lambda k: where(k == j, start + p[j], maximum(finish[k], start))},
        cost=start + p[j],
        implies=[s[j] == start],
    )
    m.add_base_case(U.is_empty(), cost=tasks.max(finish, default=0))
    m.add_state_constraint(explain(instance) is None)  # No task needs more than there is.

    # Left shift: a task that can finish by the time another starts goes first.
    m.add_transition_dominance(schedule, lambda a, b: a[start] + p[a] <= b[start])

    m.add_dual_bound(t + U.max(tail))
    m.add_dual_bound(t + resources.max(lambda r: ceil_divide(U.sum(work[r]), maximum(1, capacity[r])), default=0))
    return Parts(m, U, t, finish, running, s, schedule, start)


def ceil_divide(a: Expr, b: Expr) -> Expr:
    return (a + b - 1) // b


def usage(instance: Instance) -> np.ndarray:
    """The demands by resource and task. A task of duration zero uses nothing."""
    return instance._demands.T * (np.array(instance.durations) > 0)


def task_order(instance: Instance, starts: Sequence[int]) -> list[int]:
    """The tasks by start time, predecessors first among equals."""
    return sorted(instance._order, key=starts.__getitem__)


def formulation(instance: Instance, m: Model) -> Formulation:
    """Ties a model whose steps are ``schedule(task)``, each costing its finish time, to the instance's schedules."""

    def decode(steps: list[Step]) -> Solution:
        finishes = {step.args["task"]: int(step.cost) for step in steps}
        return {"starts": [finishes[i] - duration for i, duration in enumerate(instance.durations)]}

    return Formulation(m, decode, lambda solution: [("schedule", i) for i in task_order(instance, solution["starts"])])


def formulate(instance: Instance, clock: Clock | None = None) -> Formulation:
    return formulation(instance, model(instance, clock).m)
