"""Small models of each shape that local search must handle. Each takes a seed, and keeps its structure."""

from __future__ import annotations

import random

from didpcp import Model, maximum, where

N = 6


def _draws(seed, low=1, high=20):
    rng = random.Random(seed)
    return lambda count=N: [rng.randint(low, high) for _ in range(count)]


def _places(m, draw, size=N, scale=1, count=N):
    """A symmetric table of distances. The set may have a far larger range than members."""
    x, y = draw(size), draw(size)
    c = m.table([[scale * (abs(x[a] - x[b]) + abs(y[a] - y[b])) for b in range(size)] for a in range(size)])
    U = m.set_var(size, range(size - count + 1, size), name="U")
    return c, U, m.element_var(size, 0, name="here"), m.index(U, "j")


def tour(seed, size=N, scale=1, count=N):
    m = Model()
    c, U, here, j = _places(m, _draws(seed), size, scale, count)
    m.add_transition("visit", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j])
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    return m


def wide_float_tour(seed):
    return tour(seed, 200, 0.1)


def routes(seed):
    m, draw = Model(), _draws(seed)
    c, U, here, j = _places(m, draw)
    demand, load, used = m.table(draw()), m.int_var(0, "less", lb=0, ub=40), m.int_var(1, "less")
    step = {U: U.remove(j), here: j}
    fits = load + demand[j] <= 40
    m.add_transition("visit", for_each=j, preconditions=fits, effects=step | {load: load + demand[j]}, cost=c[here, j])
    anew = step | {load: demand[j], used: used + 1}
    m.add_transition("via depot", for_each=j, preconditions=used < 4, effects=anew, cost=c[here, 0] + c[0, j])
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    return m


def tardiness(seed):
    m, draw = Model(), _draws(seed)
    p, w, due = m.table(draw()), m.table(draw()), m.table([3 * x for x in draw()])
    U, t = m.set_var(N, range(N)), m.int_var(0, "less")
    j = m.index(U)
    m.add_transition(
        "run", for_each=j, effects={U: U.remove(j), t: t + p[j]}, cost=w[j] * maximum(0, t + p[j] - due[j])
    )
    m.add_base_case(U.is_empty())
    return m


def knapsack(seed, array=False):
    m, draw = Model(sense="max"), _draws(seed)
    value, weight, i = m.table(draw(N + 1)), m.table([draw(N + 1), draw(N + 1)]), m.element_var(N + 1, 0)
    if array:
        room = m.int_array(2, 40, lb=0, ub=40)
        packed = {room: lambda r: room[r] - weight[r, i]}
    else:
        room = [m.int_var(40), m.int_var(35)]
        packed = {room[r]: room[r] - weight[r, i] for r in range(2)}
    fits = [weight[r, i] <= room[r] for r in range(2)]
    m.add_transition("pack", preconditions=fits, effects={i: i + 1} | packed, cost=value[i])
    m.add_transition("skip", effects={i: i + 1}, cost=0)
    m.add_base_case(i == N)
    return m


def array_knapsack(seed):
    return knapsack(seed, array=True)


def orienteering(seed, forced=False):
    """Paths vary in length. Either a step ends the tour, or forced ones drop the places that are out of reach."""
    m, draw = Model(sense="max"), _draws(seed)
    c, U, here, j = _places(m, draw)
    prize, t, done = m.table(draw()), m.int_var(0, "less"), m.element_var(2, 0)
    reaches = t + c[here, j] <= 35
    effects = {U: U.remove(j), here: j, t: t + c[here, j]}
    m.add_transition("visit", for_each=j, preconditions=reaches, effects=effects, cost=prize[j])
    if forced:
        m.add_transition("drop", for_each=j, preconditions=~reaches, effects={U: U.remove(j)}, forced=True)
    else:
        m.add_transition("end", effects={done: 1})
    m.add_base_case(U.is_empty() if forced else done == 1)
    return m


def forced_orienteering(seed):
    return orienteering(seed, forced=True)


def extreme(seed, sense, combine):
    m = Model(sense=sense, combine=combine)
    c, U, here, j = _places(m, _draws(seed))
    cost = c[here, j] + 1 + where(U.size() % 2 == 0, 3, 0) * (combine != "product")
    m.add_transition("visit", for_each=j, effects={U: U.remove(j), here: j}, cost=cost)
    m.add_base_case(U.is_empty())
    return m


def shortest_longest_leg(seed):
    return extreme(seed, "min", "max")


def longest_shortest_leg(seed):
    return extreme(seed, "max", "min")


def longest_leg(seed):
    return extreme(seed, "max", "max")


def product(seed):
    return extreme(seed, "min", "product")


def crowded(seed):
    """A slow state constraint that the rest of a path does not imply: the weight left must avoid certain values."""
    m, draw = Model(), _draws(seed)
    c, U, here, j = _places(m, draw, 40)
    m.add_transition("visit", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j])
    m.add_state_constraint((U.size() == N - 1) | ((U.sum(m.table(draw(40))) + 1) % 5 != 0))
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    return m


SHAPES = [
    *(tour, wide_float_tour, routes, tardiness, knapsack, array_knapsack, orienteering, forced_orienteering),
    *(shortest_longest_leg, longest_shortest_leg, longest_leg, product, crowded),
]
