"""Models large enough for wide beams, long dominance chains and growing tables, against textbook algorithms."""

from __future__ import annotations

import random

import networkx as nx
import pytest

from didpcp import Model
from tests.differential.run import SEARCHES


def optima(m):
    results = [m.solve(solver, threads=threads) for solver, threads in SEARCHES]
    return {(result.status, result.objective) for result in results}


@pytest.mark.parametrize("seed", range(2))
def test_a_knapsack_without_a_bound(seed):
    rng, capacity = random.Random(seed), 400
    weights = [rng.randint(0, 60) for _ in range(24)]
    values = [weight + rng.randint(-3, 9) for weight in weights]
    best = [0] * (capacity + 1)
    for weight, value in zip(weights, values, strict=True):
        best = [max(old, best[room - weight] + value) if room >= weight else old for room, old in enumerate(best)]

    m = Model(sense="max")
    w, v = m.table(weights), m.table(values)
    i, room = m.element_var(25, 0), m.int_var(capacity, "more")
    m.add_transition("take", preconditions=w[i] <= room, effects={i: i + 1, room: room - w[i]}, cost=v[i])
    m.add_transition("skip", effects={i: i + 1})
    m.add_base_case(i == 24)
    assert optima(m) == {("optimal", best[capacity])}


@pytest.mark.parametrize("seed", range(2))
def test_a_shortest_path_with_cycles_negative_arcs_and_fuel(seed):
    rng, n, tank = random.Random(seed), 150, 14
    potential = [rng.randint(0, 9) for _ in range(n)]
    heads = [[min(n - 1, max(0, a + rng.randint(-20, 25))) for _ in range(4)] for a in range(n)]
    costs = [[potential[b] - potential[a] + rng.choice([0, 0, 3, 20]) for b in heads[a]] for a in range(n)]
    burns = [[rng.randint(0, 3) for _ in range(4)] for _ in range(n)]
    graph = nx.MultiDiGraph()
    for fuel in range(tank + 1):
        graph.add_edge((n - 1, fuel), "end", weight=0)
        for a in range(n - 1):
            for b, cost, burn in zip(heads[a], costs[a], burns[a], strict=True):
                if burn <= fuel:
                    graph.add_edge((a, fuel), (b, fuel - burn), weight=cost)

    m = Model()
    at, fuel, arc = m.element_var(n, 0), m.int_var(tank, "more"), m.index(4)
    head, cost, burn = (m.table(rows)[at, arc] for rows in (heads, costs, burns))
    m.add_transition("go", for_each=arc, preconditions=burn <= fuel, effects={at: head, fuel: fuel - burn}, cost=cost)
    m.add_base_case(at == n - 1)
    assert optima(m) == {("optimal", nx.bellman_ford_path_length(graph, (0, tank), "end"))}
