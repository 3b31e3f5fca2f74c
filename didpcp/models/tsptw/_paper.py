"""The published model: visit one place at a time, each as early as its window allows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from didpcp import CpVars, Disjunctive, Expr, Model, SetExpr, Transition, maximum, where
from didpcp.models._problem import Clock, Formulation
from didpcp.models.tsptw._instance import Instance, Scaled


class Parts(NamedTuple):
    """The model and the handles that a stronger one builds on."""

    m: Model
    U: SetExpr
    here: Expr
    t: Expr
    s: CpVars
    p: CpVars
    visit: Transition


def model(
    data: Scaled, paths: np.ndarray, allowed: Callable[[Model, SetExpr, Expr, Expr, Expr], list[Expr]] = lambda *_: []
) -> Parts:
    """``paths`` are the shortest paths. ``allowed(m, U, here, t, j)`` gives further preconditions on going to ``j``."""
    n = len(data.travel)
    m = Model("TSPTW")
    c = m.table(data.travel, "c")
    opens = m.table(data.opens, "opens")
    closes = m.table(data.closes, "closes")
    shortest = m.table(paths, "shortest")
    shortest_to = m.table(paths.T, "shortest_to")
    arcs = np.where(np.eye(n, dtype=bool), data.travel.max(), data.travel)
    cheapest_in = m.table(arcs.min(axis=0), "cheapest_in")
    cheapest_out = m.table(arcs.min(axis=1), "cheapest_out")
    dearest_out = m.table(data.travel.max(axis=1), "dearest_out")

    U = m.set_var(n, initial=range(1, n), name="unvisited")
    here = m.element_var(n, initial=0, name="location")
    t = m.int_var(int(data.opens[0]), prefer="less", lb=0, ub=int(max(*data.closes, *data.opens)), name="time")

    # The CP view: each place still to be left is a task that lasts from its service to the next arrival.
    to_leave = U.add(here)
    s = m.cp_vars(n, lambda k: maximum(t, opens[k]), lambda k: where(k == here, t, closes[k]), to_leave, name="start")

    def shortest_leg(i: Expr) -> Expr:
        onward = U.remove(i).min(c[i], default=c[i, 0])
        may_be_last = (i != here) & U.all(lambda k: s[k].lb + shortest_to[i, k] <= s[i].ub)
        return where((c[i, 0] < onward) & may_be_last, c[i, 0], onward)

    p = m.cp_vars(n, lb=shortest_leg, ub=dearest_out, active=to_leave, name="leg")
    m.add_cp(Disjunctive(s, p))
    m.add_cp(p.sum() == m.cost_to_go)

    j = m.index(U, name="place")
    start = maximum(t + c[here, j], opens[j])
    visit = m.add_transition(
        "visit",
        for_each=j,
        preconditions=[t + c[here, j] <= closes[j], *allowed(m, U, here, t, j)],
        effects={U: U.remove(j), here: j, t: start},
        cost=c[here, j],
        implies=[s[j] == start, p[here] == c[here, j]],
    )
    m.add_base_case(U.is_empty(), t + c[here, 0] <= closes[0], cost=c[here, 0])

    # A detour can be quicker than the direct arc, so only shortest paths prove that a place is out of reach.
    m.add_state_constraint(t + shortest[here, 0] <= closes[0])
    m.add_state_constraint(U.all(lambda k: t + shortest[here, k] <= closes[k]))

    m.add_dual_bound(U.sum(cheapest_in) + cheapest_in[0])
    m.add_dual_bound(U.sum(cheapest_out) + cheapest_out[here])
    return Parts(m, U, here, t, s, p, visit)


def shortest_paths(travel: np.ndarray, clock: Clock) -> np.ndarray:
    """Floyd and Warshall's algorithm. No path passes through the depot."""
    # The narrowest type that holds the sum of two arcs is several times faster.
    paths = travel.astype(np.min_scalar_type(2 * int(travel.max())))
    for via in range(1, len(paths)):
        clock.check()
        np.minimum(paths, paths[:, via, None] + paths[via], out=paths)
    return paths.astype(np.int64)


def formulation(m: Model) -> Formulation:
    """Ties a model whose steps are ``visit(place)`` to tours."""
    return Formulation(
        m,
        decode=lambda steps: {"tour": [0, *(step.args["place"] for step in steps), 0]},
        encode=lambda solution: [("visit", int(place)) for place in solution["tour"][1:-1]],
    )


def formulate(instance: Instance, clock: Clock) -> Formulation:
    data = instance._scaled
    return formulation(model(data, shortest_paths(data.travel, clock)).m)
