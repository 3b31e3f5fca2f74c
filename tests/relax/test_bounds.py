"""The relaxed graphs against every solution of small random models."""

import random

import pytest

from didpcp import Model
from didpcp._ext.relax.orders import Orders
from didpcp._ext.relax.prune import pruned
from didpcp._ext.relax.split import Memories, Swaps
from didpcp._meaning.keys import INFINITE, NO_BOUND
from didpcp._solve.relax import pricing
from didpcp._solve.relax.coarsening import ignorable_variables
from didpcp._solve.relax.memory import Memory
from didpcp._solve.relax.projection import Detail
from tests.relax.cases import COSTS, Relaxed, Truth, form_of, jobs, reheating, tour


def assert_floors_hold(relaxed, graph, prices, truth, cap=INFINITE):
    """At each step of each solution below the cap, the floor is at most that solution's cost."""
    compiled = relaxed.compiled
    guide = relaxed.floors(graph, prices)
    for cost, path in truth.solutions:
        if (key := compiled.keys.key(cost)) < cap:
            for state, so_far, move in path:
                floors = guide.of(compiled.layout.encode(state._values), compiled.keys.key(so_far))
                assert NO_BOUND < floors[compiled.label(move)] <= key, (state, move)


def random_memories(relaxed, graph, rng):
    members = [member for member in range(relaxed.space.end) if member or relaxed.space.member_count == 6]
    cycles = frozenset((rng.choice(members), frozenset(rng.sample(members, 2))) for _ in range(3))
    memory = Memory(relaxed.space.end, cycles, frozenset(members), frozenset(rng.sample(members, 1)))
    return Memories(graph, relaxed.meter, *memory.packed())


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize(("sense", "timed"), [("min", True), ("max", True), ("min", False)])
def test_floors_hold_for_any_prices_after_any_deletion_and_splitting(costs, sense, timed):
    feasible = 0
    for seed in range(4):
        rng, model = random.Random(seed), tour(seed, costs, sense, timed=timed)
        truth, relaxed = Truth(model), Relaxed(model)
        feasible += bool(truth.solutions)
        graph, keys = relaxed.graph, sorted(relaxed.compiled.keys.key(cost) for cost, _ in truth.solutions)
        assert_floors_hold(relaxed, relaxed.unpruned, relaxed.random_prices(rng), truth)
        for cap in (INFINITE, *(key + 1 for key in keys[len(keys) // 3 :][:1] + keys[:1])):
            assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth, cap)
            graph = random_memories(relaxed, graph, rng).split(
                relaxed.random_prices(rng), relaxed.space.limit(cap), 2**20
            )
            graph = pruned(graph, relaxed.random_prices(rng), relaxed.space.limit(cap), relaxed.meter)
            assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth, cap)
    assert feasible >= 2


@pytest.mark.parametrize("coarse", [False, True])
def test_floors_hold_when_conditions_or_variables_are_forgotten(coarse):
    for seed in range(5):
        model = tour(seed)
        ignored = ignorable_variables(form_of(model)) if coarse else frozenset()
        assert [variable.name for variable in ignored] == ["t"] * coarse
        relaxed = Relaxed(model, learn=coarse, detail=Detail(ignored))
        assert not relaxed.projection.exact
        assert_floors_hold(relaxed, relaxed.graph, relaxed.random_prices(random.Random(seed)), Truth(model))


def test_states_with_every_kind_of_variable_are_found():
    m, n = Model(), 5
    U, level = m.set_var(n, initial=range(n)), m.float_var(-0.5)
    seen, last, count = m.set_var(70, initial=[69]), m.int_array(2, initial=[-3, 7]), m.int_var(-2)
    j, side = m.index(U), m.index(2)
    effects = {U: U.remove(j), level: -level, seen: seen.add(j % 2), last: last.set(side, j - 2), count: count + 1}
    m.add_transition("go", for_each=(j, side), effects=effects, cost=level * last[side] + seen.size() * j + count)
    m.add_base_case(U.is_empty(), cost=U.size() + last[0])
    m.add_relaxation(drop=U)
    relaxed, truth = Relaxed(m), Truth(m)
    truth.solutions = truth.solutions[::20]
    assert_floors_hold(relaxed, relaxed.graph, relaxed.random_prices(random.Random(0)), truth)


@pytest.mark.parametrize(("looped", "prefer"), [(False, "less"), (False, None), (True, "less")])
def test_reordering_keeps_a_best_solution_whatever_the_ranks(looped, prefer):
    by_pairs = by_runs = 0
    for seed in range(4 if looped else 12):
        rng, model = random.Random(seed), jobs(seed, looped=looped, prefer=prefer)
        truth, relaxed = Truth(model), Relaxed(model)
        assert relaxed.projection.exact
        graph, limit, meter = relaxed.graph, relaxed.space.limit(INFINITE), relaxed.meter
        assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth)
        for _ in range(4):
            orders, prices = Orders(relaxed.space, rng.sample(range(6), 6), meter), relaxed.random_prices(rng)
            swaps = Swaps(graph, meter, orders)
            by_pairs += swaps.share_beaten() > 0.1
            swapped = pruned(swaps.split(prices, limit, 2**20), prices, limit, meter)
            thinned = pruned(swapped, prices, limit, meter, orders, rng.choice([3, 4]), 1000)
            by_runs += thinned.arc_count < pruned(swapped, prices, limit, meter).arc_count
            for each in swapped, thinned:
                _, cost, bound = relaxed.dive(each, prices, keeps_ties=False)
                assert cost == bound == (INFINITE if truth.optimum is None else truth.optimum)
    assert min(by_pairs, by_runs) > 4


def test_base_states_are_not_compared_by_preference():
    for seed in range(10):
        model = reheating(seed, 5)
        relaxed, optimum = Relaxed(model), Truth(model).optimum
        graph, prices, meter = relaxed.graph, relaxed.random_prices(random.Random(seed)), relaxed.meter
        limit, orders = relaxed.space.limit(INFINITE), Orders(relaxed.space, range(5), meter)
        swapped = pruned(Swaps(graph, meter, orders).split(prices, limit, 2**20), prices, limit, meter, orders)
        assert relaxed.dive(graph, prices)[2] == relaxed.dive(swapped, prices, keeps_ties=False)[2] == optimum


def test_a_narrow_dive_returns_a_solution_and_a_true_bound():
    loose = 0
    for seed in range(12):
        model = tour(seed, timed=seed % 2)
        truth, relaxed = Truth(model), Relaxed(model)
        labels, cost, bound = relaxed.dive(relaxed.unpruned, relaxed.random_prices(random.Random(seed)), width=1)
        loose += bound < cost
        assert truth.optimum is None or bound <= truth.optimum
        assert labels is None or truth.reference.replay(map(relaxed.compiled.move, labels))[0] == cost
    assert loose > 3


def clusters(seed, n=13):
    """Three far-apart clusters of places, so that paths gain by circling within one."""
    rng, m = random.Random(seed), Model()
    places = [complex(100 * (k % 3) + rng.randint(0, 9), rng.randint(0, 9)) for k in range(n)]
    c = m.table([[round(abs(a - b)) for b in places] for a in places])
    U, here = m.set_var(n, initial=range(1, n)), m.element_var(n, initial=0)
    j = m.index(U)
    m.add_transition("go", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j])
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    optimum = m.solve("astar").objective
    m.add_relaxation(drop=U)
    return m, optimum


@pytest.mark.parametrize("sifted", [False, True])
def test_prices_and_then_groups_close_the_gap(monkeypatch, sifted):
    if sifted:
        for name, value in ("SIFTED_ARCS", 0), ("SIFTED_DEGREE", 0), ("_LARGEST_CORE", 1):
            monkeypatch.setattr(pricing, name, value)
    gaps = []
    for seed in range(3):
        model, optimum = clusters(seed)
        relaxed = Relaxed(model)
        tuning, space = pricing.Pricing(relaxed.unpruned, relaxed.meter), relaxed.space
        gaps.append([optimum - space.bound(tuning.length)])
        for _ in range(5):
            list(tuning.tune(space.limit(optimum + 10), 60))
            gaps[-1].append(optimum - space.bound(tuning.length))
            tuning.add_groups()
        assert (tuning._core is not None) == sifted
        assert tuning.length == pricing.Pricing(relaxed.unpruned, relaxed.meter, tuning.prices).length
    at_first, with_prices, *_, with_groups = map(sum, zip(*gaps, strict=True))
    assert min(map(min, gaps)) >= 0
    assert 10 * with_groups < with_prices < at_first
