"""The paper variants' dynamic programs, written with Python loops in place of indices and reductions."""

from __future__ import annotations

from typing import Any

import numpy as np

from didpcp import Model, maximum, where
from didpcp.models._problem import Clock, Formulation
from didpcp.models.single_machine._instance import earliest_starts, latest_finishes
from didpcp.models.tsptw._paper import shortest_paths


def single_machine(instance: Any) -> Formulation:
    n, p, r, d, w = instance.n, instance.durations, instance.releases, instance.dues, instance.weights
    m = Model()
    U = m.set_var(n, initial=range(n))
    t = m.int_var(initial=0, prefer="less", lb=0, ub=instance.horizon)
    finish = [maximum(t, r[j]) + p[j] for j in range(n)]
    penalty = [w[j] * maximum(0, finish[j] - d[j]) for j in range(n)]
    for j, deadline in enumerate(latest_finishes(instance)):
        m.add_transition(str(j), preconditions=[U.contains(j)], effects={U: U.remove(j), t: finish[j]}, cost=penalty[j])
        m.add_state_constraint(~U.contains(j) | (finish[j] <= deadline))
    m.add_base_case(U.is_empty())
    m.add_dual_bound(sum(where(U.contains(j), penalty[j], 0) for j in range(n)))
    return Formulation(m, lambda steps: {"starts": earliest_starts(instance, [int(step.name) for step in steps])})


def tsptw(instance: Any) -> Formulation:
    n, data = instance.n, instance._scaled
    opens, closes = data.opens.tolist(), data.closes.tolist()
    m = Model()
    c, shortest = m.table(data.travel), m.table(shortest_paths(data.travel, Clock()))
    U, here = m.set_var(n, initial=range(1, n)), m.element_var(n, initial=0)
    t = m.int_var(opens[0], prefer="less", lb=0, ub=max(closes))
    m.add_state_constraint(t + shortest[here, 0] <= closes[0])
    for j in range(1, n):
        m.add_transition(
            str(j),
            preconditions=[U.contains(j), t + c[here, j] <= closes[j]],
            effects={U: U.remove(j), here: j, t: maximum(t + c[here, j], opens[j])},
            cost=c[here, j],
        )
        m.add_state_constraint(~U.contains(j) | (t + shortest[here, j] <= closes[j]))
    m.add_base_case(U.is_empty(), t + c[here, 0] <= closes[0], cost=c[here, 0])
    arcs = np.where(np.eye(n, dtype=bool), data.travel.max(), data.travel)
    cheapest_in, cheapest_out = arcs.min(axis=0), arcs.min(axis=1)
    for cheapest, last in ((cheapest_in, cheapest_in[0]), (cheapest_out, m.table(cheapest_out)[here])):
        m.add_dual_bound(sum(where(U.contains(j), cheapest[j], 0) for j in range(1, n)) + last)
    return Formulation(m, lambda steps: {"tour": [0, *(int(step.name) for step in steps), 0]})


MODELS = {"single-machine": single_machine, "tsptw": tsptw}
