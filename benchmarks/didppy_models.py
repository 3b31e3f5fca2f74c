"""The ready models' dynamic programs in didppy: the same states, transitions, dominance and dual bounds.

didppy has no CP view and no tie breakers. RCPSP is left out, since its state is an array and didppy has none.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import didppy as dp
import numpy as np

from didpcp.models._problem import Clock

REST = dp.IntExpr.state_cost()


class Peer(NamedTuple):
    model: dp.Model
    decode: Callable[[list[int]], dict[str, Any]]
    """From the transitions, each named by a number, to a solution that ``verify`` takes."""
    operator: dp.FOperator = dp.FOperator.Plus


def single_machine(instance: Any) -> Peer:
    from didpcp.models.single_machine._instance import earliest_starts, latest_finishes

    n, p, r, d, w = instance.n, instance.durations, instance.releases, instance.dues, instance.weights
    m = dp.Model()
    U = m.add_set_var(m.add_object_type(n), list(range(n)))
    t = m.add_int_resource_var(0, less_is_better=True)
    for j, deadline in enumerate(latest_finishes(instance)):
        finish = dp.max(t, r[j]) + p[j]
        cost = w[j] * dp.max(0, finish - d[j]) + REST
        m.add_transition(dp.Transition(str(j), cost, [U.contains(j)], [(U, U.remove(j)), (t, finish)]))
        if instance.deadlines[j] is not None:
            latest = deadline - p[j] if r[j] + p[j] <= deadline else -1
            m.add_state_constr(~U.contains(j) | (t <= latest))
    m.add_base_case([U.is_empty()])
    k, weight = m.add_local_var(), m.add_int_table(w)
    slack = m.add_int_table([d[j] - p[j] for j in range(n)])
    late_anyway = m.add_int_table([max(0, r[j] + p[j] - d[j]) for j in range(n)])
    m.add_dual_bound(U.sum(k, weight[k] * dp.max(late_anyway[k], t - slack[k])))
    return Peer(m, lambda order: {"starts": earliest_starts(instance, order)})


def tsptw(instance: Any) -> Peer:
    from didpcp.models.tsptw._paper import shortest_paths

    n, data = instance.n, instance._scaled
    opens, closes = data.opens.tolist(), data.closes.tolist()
    m = dp.Model()
    place = m.add_object_type(n)
    U, here = m.add_set_var(place, list(range(1, n))), m.add_element_var(place, 0)
    t = m.add_int_resource_var(opens[0], less_is_better=True)
    c = m.add_int_table(data.travel.tolist())
    leave_by = m.add_int_table((data.closes - shortest_paths(data.travel, Clock())).tolist())
    for j in range(1, n):
        effects = [(U, U.remove(j)), (here, j), (t, dp.max(t + c[here, j], opens[j]))]
        m.add_transition(
            dp.Transition(str(j), c[here, j] + REST, [U.contains(j), t + c[here, j] <= closes[j]], effects)
        )
    # On the whole, didppy is faster with this than with a constraint per place or with U.all.
    m.add_state_constr(t <= leave_by.min(here, U.add(0)))
    m.add_base_case([U.is_empty(), t + c[here, 0] <= closes[0]], cost=c[here, 0])
    arcs = np.where(np.eye(n, dtype=bool), data.travel.max(), data.travel)
    cheapest_in, cheapest_out = (m.add_int_table(arcs.min(axis=axis).tolist()) for axis in (0, 1))
    m.add_dual_bound(cheapest_in[U] + cheapest_in[0])
    m.add_dual_bound(cheapest_out[U] + cheapest_out[here])
    return Peer(m, lambda order: {"tour": [0, *order, 0]})


def knapsack(instance: Any) -> Peer:
    n, values, weights = instance.n, instance.values, instance.weights
    order = sorted(range(n), key=lambda k: Fraction(weights[k], values[k]) if values[k] else math.inf)
    m = dp.Model(maximize=True)
    item = m.add_object_type(n + 1)
    i, room = m.add_element_var(item, 0), m.add_int_var(instance.capacity)
    v, w = (m.add_int_table([*(column[k] for k in order), 0]) for column in (values, weights))
    m.add_transition(dp.Transition("1", v[i] + REST, [w[i] <= room], [(i, i + 1), (room, room - w[i])]))
    m.add_transition(dp.Transition("0", REST, [], [(i, i + 1)]))
    m.add_base_case([i == n])
    undecided = m.add_set_table([list(range(k, n)) for k in range(n + 1)], object_type=item)
    m.add_dual_bound(math.floor(dp.fractional_knapsack(undecided[i], room, v, w) * (1 + 1e-12)))
    return Peer(m, lambda packed: {"items": sorted(k for k, taken in zip(order, packed, strict=True) if taken)})


def salbp1(instance: Any) -> Peer:
    n, times, cycle = instance.n, instance.times, instance.cycle_time
    m = dp.Model()
    task = m.add_object_type(n)
    U, load = m.add_set_var(task, list(range(n))), m.add_int_resource_var(0, less_is_better=True)
    blocked = []
    for j in range(n):
        before = m.create_set_const(task, [i for i, after in instance.precedences if after == j])
        fits, ready = load <= cycle - times[j], U.isdisjoint(before)
        effects = [(U, U.remove(j)), (load, load + times[j])]
        m.add_transition(dp.Transition(str(j), REST, [U.contains(j), fits, ready], effects))
        blocked.append(~U.contains(j) | ~fits | ~ready)
    m.add_transition(dp.Transition("-1", 1 + REST, [load > 0, *blocked], [(load, 0)]), forced=True)
    m.add_base_case([U.is_empty()], cost=1)

    m.add_dual_bound((m.add_int_table(times)[U] + load + (cycle - 1)) // cycle)
    for whole, shares in (
        (2, [(2 * x >= cycle) + (2 * x > cycle) for x in range(cycle + 1)]),
        (
            6,
            [
                2 * (3 * x >= cycle) + (3 * x > cycle) + (3 * x >= 2 * cycle) + 2 * (3 * x > 2 * cycle)
                for x in range(cycle + 1)
            ],
        ),
    ):
        share_of_load = dp.IntExpr(0)
        for x in range(1, cycle + 1):
            if shares[x] != shares[x - 1]:
                share_of_load = (load >= x).if_then_else(shares[x], share_of_load)
        m.add_dual_bound((m.add_int_table([shares[x] for x in times])[U] + share_of_load + (whole - 1)) // whole)

    def decode(steps: list[int]) -> dict[str, Any]:
        return {"stations": [steps[: steps.index(j)].count(-1) for j in range(n)]}

    return Peer(m, decode)


def open_stacks(instance: Any) -> Peer:
    from didpcp.models.open_stacks import _neighbours, _product_order

    neighbours = _neighbours(instance)
    customers = [c for c, others in enumerate(neighbours) if others]
    m = dp.Model()
    customer = m.add_object_type(len(neighbours))
    U, stacks = m.add_set_var(customer, customers), m.add_set_var(customer, [])
    for c in customers:
        near = m.create_set_const(customer, sorted(neighbours[c]))
        during = stacks | (U & near)
        effects = [(U, U.remove(c)), (stacks, during.remove(c))]
        m.add_transition(dp.Transition(str(c), dp.max(during.len(), REST), [U.contains(c)], effects))
        free = [stacks.contains(c), (U & near).issubset(stacks)]
        effects = [(U, U.remove(c)), (stacks, stacks.remove(c))]
        m.add_transition(dp.Transition(f"+{c}", dp.max(stacks.len(), REST), free, effects), forced=True)
    m.add_base_case([U.is_empty()])
    m.add_dual_bound(stacks.len())
    return Peer(m, lambda served: {"order": _product_order(instance, served)}, dp.FOperator.Max)


MODELS = {
    "single-machine": single_machine,
    "tsptw": tsptw,
    "knapsack": knapsack,
    "salbp1": salbp1,
    "open-stacks": open_stacks,
}
SEARCHES = {"cabs": dp.CABS, "astar": dp.CAASDy, "dfbb": dp.DFBB, "acps": dp.ACPS, "lnbs": dp.LNBS}
