"""Tours with ride-time limits and jobs with time lags: with ``require``, with the rule in the state, and in CP-SAT."""

from __future__ import annotations

import random
from typing import Any, NamedTuple

import numpy as np

from didpcp import Disjunctive, Model, maximum, where
from didpcp.models import single_machine, tsptw
from didpcp.models._problem import Clock
from didpcp.models.single_machine._instance import earliest_starts, job_order, latest_finishes
from didpcp.models.tsptw._instance import service_starts
from didpcp.models.tsptw._paper import shortest_paths
from didpcp.models.tsptw._tighten import tighten

RULES = 5


class Case(NamedTuple):
    """Each rule ``(a, b, least, most)`` says that ``b`` starts from ``least`` to ``most`` after ``a`` does."""

    instance: Any
    rules: list[tuple[int, int, int, int]]


def rides(size: int, seed: int) -> Case:
    """The limits are those of the generator's own tour, and a fifth more, so there is a solution."""
    instance = tsptw.generate(size, alpha=1.5, beta=(0.2, 0.3, 0.4)[seed % 3], seed=seed)
    tour = [0]
    while len(tour) < size:
        tour.append(min((j for j in range(size) if j not in tour), key=instance.travel[tour[-1]].__getitem__))
    times = service_starts(instance, tour)
    pairs = _pairs(range(1, size), seed)
    return Case(instance, [(tour[a], tour[b], 1, max(1, (times[b] - times[a]) * 6 // 5)) for a, b in pairs])


def lags(size: int, seed: int) -> Case:
    """The lags are those of a schedule that meets the deadlines but ignores the costs, with some room each way."""
    for attempt in range(1000):
        instance = single_machine.generate(
            size, tau=0.4, rho=0.25, phi=(1.2, 1.5)[seed % 2], seed=1000 * seed + attempt
        )
        free = single_machine.Instance(instance.durations, [10**6] * size, instance.releases, instance.deadlines)
        if (solution := single_machine.solve(free, expansion_limit=20_000, progress=False).solution) is not None:
            break
    order = job_order(instance, solution["starts"])
    starts, p = earliest_starts(instance, order), instance.durations
    pairs = [(order[a], order[b]) for a, b in _pairs(range(size), seed)]
    gaps = [starts[b] - starts[a] - p[a] for a, b in pairs]
    return Case(instance, [(a, b, p[a] + gap // 2, p[a] + 2 * gap) for (a, b), gap in zip(pairs, gaps, strict=True)])


def _pairs(places: range, seed: int) -> list[tuple[int, int]]:
    rng, free, pairs = random.Random(seed), set(places), []
    while len(pairs) < RULES:
        first = rng.choice(sorted(free))
        if (second := first + rng.randint(2, 8)) in free:
            pairs.append((first, second))
            free -= {first, second}
    return pairs


def required(case: Case) -> Model:
    m = (tsptw if isinstance(case.instance, tsptw.Instance) else single_machine).build(case.instance)
    s = m.cp_variables["start"]
    for a, b, least, most in case.rules:
        m.require((s[a] + least <= s[b]) & (s[b] <= s[a] + most))
    return m


def by_hand(case: Case) -> Model:
    return _tour_by_hand(case) if isinstance(case.instance, tsptw.Instance) else _machine_by_hand(case)


def _tour_by_hand(case: Case) -> Model:
    """An earlier time is better only once every pickup is done: before that it may mean waiting with a passenger."""
    n, paths = case.instance.n, shortest_paths(case.instance._scaled.travel, Clock())
    data, usable, before = tighten(case.instance._scaled, paths, Clock())
    for a, b, _, _ in case.rules:
        before[a, b] = True
    m, never = Model(), int(data.closes.max())
    c, opens, closes, shortest = map(m.table, (data.travel, data.opens, data.closes, paths))
    onward, earlier = (m.table([set(np.flatnonzero(row).tolist()) for row in each]) for each in (usable, before.T))
    arcs = np.where(np.eye(n, dtype=bool), data.travel.max(), data.travel)
    cheapest_in, cheapest_out = m.table(arcs.min(axis=0)), m.table(arcs.min(axis=1))
    U, here, t = m.set_var(n, range(1, n)), m.element_var(n, 0), m.int_var(int(data.opens[0]), "less")
    pickups, exact_time = m.int_var(RULES), m.int_var(0)
    due = [m.int_var(never, "more") for _ in case.rules]
    j = m.index(U)
    start = maximum(t + c[here, j], opens[j])
    left = pickups - m.table([any(k == a for a, *_ in case.rules) for k in range(n)])[j]
    effects = {U: U.remove(j), here: j, t: start, pickups: left, exact_time: where(left > 0, start, 0)}
    conditions = [start <= closes[j], onward[here].contains(j), (earlier[j] & U).is_empty()]
    for x, (a, b, _, most) in zip(due, case.rules, strict=True):
        effects[x] = where(j == a, start + most, where(j == b, never, x))
        conditions.append((j != b) | (start <= x))
        m.add_state_constraint(~U.contains(b) | (t + shortest[here, b] <= x))
    m.add_transition("visit", for_each=j, preconditions=conditions, effects=effects, cost=c[here, j])
    m.add_base_case(U.is_empty(), t + c[here, 0] <= closes[0], cost=c[here, 0])
    m.add_state_constraint(U.add(0).all(lambda k: t + shortest[here, k] <= closes[k]))
    m.add_dual_bound(U.sum(cheapest_in) + cheapest_in[0])
    m.add_dual_bound(U.sum(cheapest_out) + cheapest_out[here])
    m.add_relaxation(drop=U)
    return m


def _machine_by_hand(case: Case) -> Model:
    """An earlier time is no better while a lag is open, since no job waits for one."""
    instance, m = case.instance, Model()
    n, firsts = instance.n, {b: a for a, b, _, _ in case.rules}
    columns = instance.durations, instance.releases, instance.dues, instance.weights, latest_finishes(instance)
    p, r, d, w, deadline = map(m.table, columns)
    earlier = m.table([{firsts[k]} if k in firsts else set() for k in range(n)])
    U, t = m.set_var(n, range(n)), m.int_var(0, "less")
    open_lags, exact_time = m.int_var(RULES), m.int_var(0)
    began = [m.int_var(-1) for _ in case.rules]
    s = m.cp_vars(n, lambda k: maximum(t, r[k]), lambda k: deadline[k] - p[k], U)
    m.add_cp(Disjunctive(s, p))
    j = m.index(U)
    start, left = maximum(t, r[j]), open_lags - m.table([k in firsts for k in range(n)])[j]
    effects = {U: U.remove(j), t: start + p[j], open_lags: left, exact_time: where(left > 0, start + p[j], 0)}
    conditions = [(earlier[j] & U).is_empty()]
    for x, (a, b, least, most) in zip(began, case.rules, strict=True):
        effects[x] = where(j == a, start, where(j == b, -1, x))
        conditions.append((j != b) | ((x + least <= start) & (start <= x + most)))
        m.add_state_constraint((x < 0) | (t <= x + most))
    cost = w[j] * maximum(0, start + p[j] - d[j])
    m.add_transition(
        "schedule", for_each=j, preconditions=conditions, effects=effects, cost=cost, implies=s[j] == start
    )
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: maximum(t, r[k]) + p[k] <= deadline[k]))
    m.add_dual_bound(U.sum(lambda k: w[k] * maximum(0, maximum(t, s[k].lb) + p[k] - d[k])))
    m.add_relaxation(drop=U)
    return m


def in_cpsat(case: Case, may_wait: bool) -> Any:
    """Unless it may wait, each start is as early as its predecessor allows, as in the DP."""
    from ortools.sat.python.cp_model import CpModel

    model, instance = CpModel(), case.instance
    if isinstance(instance, tsptw.Instance):
        c, opens, closes = (array.tolist() for array in instance._scaled[:3])
    else:
        # The machine's first and last state is an added node, which comes first here.
        p, opens = [0, *instance.durations], [0, *instance.releases]
        closes = [
            instance.horizon,
            *(end - length for end, length in zip(latest_finishes(instance), p[1:], strict=True)),
        ]
        c = [[length] * len(p) for length in p]
    n, is_tour = len(c), isinstance(instance, tsptw.Instance)
    s = [model.new_int_var(opens[k], closes[k], "") for k in range(n)]
    arcs = {}
    if is_tour or not may_wait:
        pairs = ((i, j) for i in range(n) for j in range(n) if i != j and opens[i] + c[i][j] <= closes[j])
        arcs = {pair: model.new_bool_var("") for pair in pairs}
        model.add_circuit([(i, j, taken) for (i, j), taken in arcs.items()])
    waits = [model.new_bool_var("") for _ in range(n)]
    for (i, j), taken in arcs.items():
        arrival = (s[i] if i else opens[0]) + c[i][j]
        model.add(s[j] >= arrival).only_enforce_if(taken)
        if j and not may_wait:
            model.add(s[j] <= arrival).only_enforce_if(taken, ~waits[j])
    for j in () if may_wait else range(1, n):
        model.add(s[j] == opens[j]).only_enforce_if(waits[j])
    for a, b, least, most in case.rules:
        model.add_linear_constraint(s[b + (not is_tour)] - s[a + (not is_tour)], least, most)
    if is_tour:
        model.minimize(sum(c[i][j] * taken for (i, j), taken in arcs.items()))
        return model
    model.add_no_overlap(model.new_fixed_size_interval_var(s[k], p[k], "") for k in range(1, n))
    late = [model.new_int_var(0, instance.horizon, "") for _ in instance.dues]
    for k, due in enumerate(instance.dues):
        model.add_max_equality(late[k], [0, s[k + 1] + p[k + 1] - due])
    model.minimize(sum(weight * x for weight, x in zip(instance.weights, late, strict=True)))
    return model
