"""The relaxed graphs against every solution of small random models."""

import random

import pytest

from didpcp import Model
from didpcp._compile.costs import INFINITE, NO_BOUND
from didpcp._ext.relax.bundle import Bundle
from didpcp._ext.relax.dive import dive
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.split import Memories, Swaps
from didpcp._solve.relax.memory import Memory
from didpcp._solve.relax.pricing import Stride
from didpcp._solve.relax.projection import ignorable_variables
from tests.relax.cases import COSTS, Relaxed, Truth, jobs, reheating, tour


def assert_floors_hold(relaxed, graph, prices, truth, cap=INFINITE):
    """At each step of each solution below the cap, the floor is at most that solution's cost."""
    compiled = relaxed.compiled
    guide = Floors(graph, prices, relaxed.labels, compiled.label_count, relaxed.meter)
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
        for cap in (INFINITE, *(key + 1 for key in keys[len(keys) // 3 :][:1] + keys[:1])):
            assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth, cap)
            graph = random_memories(relaxed, graph, rng).split(relaxed.random_prices(rng), graph.limit(cap), 2**20)
            graph = graph.pruned(relaxed.random_prices(rng), graph.limit(cap), relaxed.meter)
            assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth, cap)
    assert feasible >= 2


@pytest.mark.parametrize("coarse", [False, True])
def test_floors_hold_when_conditions_or_variables_are_forgotten(coarse):
    for seed in range(5):
        model = tour(seed)
        ignored = ignorable_variables(model._spec) if coarse else frozenset()
        assert [variable.name for variable in ignored] == ["t"] * coarse
        relaxed = Relaxed(model, learn=coarse, ignored=ignored)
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


@pytest.mark.parametrize("looped", [False, True])
def test_swaps_keep_a_best_solution_whatever_the_ranks(looped):
    thinned = 0
    for seed in range(4 if looped else 16):
        rng, model = random.Random(seed), jobs(seed, looped=looped)
        truth, relaxed = Truth(model), Relaxed(model)
        assert relaxed.projection.exact
        graph, limit = relaxed.graph, relaxed.graph.limit(INFINITE)
        assert_floors_hold(relaxed, graph, relaxed.random_prices(rng), truth)
        for _ in range(4):
            swaps = Swaps(graph, relaxed.meter, rng.sample(range(6), 6))
            thinned += swaps.share_beaten() > 0.2
            prices = relaxed.random_prices(rng)
            swapped = swaps.split(prices, limit, 2**20).pruned(prices, limit, relaxed.meter)
            _, length, tight = dive(swapped, prices, limit, 10_000, True, relaxed.meter)
            assert tight
            assert graph.bound(length) == (INFINITE if truth.optimum is None else truth.optimum)
    assert thinned > 6


def test_base_states_are_not_compared_by_preference():
    for seed in range(10):
        model = reheating(seed, 5)
        relaxed, optimum = Relaxed(model), Truth(model).optimum
        graph, prices = relaxed.graph, relaxed.random_prices(random.Random(seed))
        limit = graph.limit(INFINITE)
        for each in graph, Swaps(graph, relaxed.meter, range(5)).split(prices, limit, 2**20):
            assert graph.bound(dive(each, prices, limit, 10_000, True, relaxed.meter)[1]) == optimum


def test_a_narrow_dive_returns_a_solution_and_a_true_bound():
    loose = 0
    for seed in range(12):
        model = tour(seed, timed=seed % 2)
        truth, relaxed = Truth(model), Relaxed(model)
        graph, prices = relaxed.graph, relaxed.random_prices(random.Random(seed))
        labels, length, tight = dive(graph, prices, graph.limit(INFINITE), 1, True, relaxed.meter)
        loose += not tight
        assert truth.optimum is None or graph.bound(length) <= truth.optimum
        if labels is not None:
            cost = truth.reference.replay(relaxed.compiled.move(relaxed.labels[label]) for label in labels[:-1])[0]
            assert cost == truth.optimum if tight else cost >= truth.optimum
    assert loose > 3


def test_tuning_closes_most_of_the_gap():
    gaps = [0, 0]
    for seed in range(8):
        model = tour(seed, "tens", n=7, timed=False)
        optimum, relaxed = Truth(model).optimum, Relaxed(model)
        bundle = Bundle(relaxed.graph, relaxed.meter)
        gaps[0] += optimum - relaxed.graph.bound(bundle.length)
        Stride().tune(bundle, relaxed.graph.limit(optimum + 10), 100)
        assert relaxed.graph.bound(bundle.length) <= optimum
        gaps[1] += optimum - relaxed.graph.bound(bundle.length)
    assert gaps[1] < gaps[0] / 3
