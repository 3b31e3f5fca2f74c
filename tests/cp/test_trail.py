"""Marks, undos and incremental propagation."""

import random

import pytest

from didpcp import AllDifferent, Cumulative, Disjunctive, Element, Precedence
from tests.cp import cases
from tests.cp.harness import INT_MAX, INT_MIN, Bench, random_domains


def project(bench, rng):
    n, durations = bench.n, cases.amounts(rng, bench.n, 5)
    pairs = [(i, j) for i in range(n) for j in range(i + 1, n) if rng.random() < 1.5 / n]
    return [
        Precedence(bench.x, durations, pairs),
        *(Cumulative(bench.x, durations, cases.amounts(rng, n), 5) for _ in range(3)),
        Disjunctive(list(bench.x)[::3], durations[::3]),
        *(bench.x[k] + durations[k] <= bench.model.cost_to_go for k in range(n)),
    ]


def many_propagators(bench, rng):
    """More than fit in the queue's word."""
    x = list(bench.x)
    return [AllDifferent(rng.sample(x, 3)) for _ in range(80)] + [Element(x[0], x[1:], x[1])] + project(bench, rng)


def random_step(rng, bench):
    changes = []
    for _ in range(rng.randint(1, 2)):
        k = rng.randrange(bench.n)
        lb, ub = bench.bounds()[k] or (0, 5)
        value = rng.randint(lb, ub)
        changes.append(
            rng.choice([(k + 1, value, value), (k + 1, value, INT_MAX), (k + 1, INT_MIN, value), (~(k + 1), value, 0)])
        )
    if rng.random() < 0.7:
        return changes, None
    return changes, [(0, -1)] + [
        pair and rng.choice([None, (pair[0] + (rng.random() < 0.2), pair[1])]) for pair in bench.bounds()
    ]


def wander(bench, rng, domains, steps, **state):
    """Mark, narrow and undo at random, and repeat each path on a fresh network. Returns how many were consistent."""
    if bench.propagate(domains, **state) is None:
        return 0
    path, snapshots, consistent_steps = [], [], 0
    for _ in range(steps):
        snapshots.append(bench.snapshot())
        path.append(random_step(rng, bench))
        admitted = bench.network.allows(path[-1][0])
        bench.network.push()
        consistent = bench.network.apply(*path[-1])
        fresh = bench.layout.network()
        fresh.load(bench.loaded)
        assert consistent == (fresh.propagate() and all(fresh.apply(*step) for step in path))
        assert admitted or not consistent
        if consistent:
            assert bench.snapshot() == bench.snapshot(fresh)
            consistent_steps += 1
        for _ in range(min(len(path), rng.choice([0, 0, 1, 2]) + (not consistent))):
            bench.network.pop()
            path.pop()
            assert bench.snapshot() == snapshots.pop()
    return consistent_steps


@pytest.mark.parametrize("kind", cases.KINDS)
def test_undo_is_exact_and_siblings_do_not_affect_each_other(kind):
    rng = random.Random(kind.__name__)
    consistent = 0
    for _ in range(12):
        bench = Bench(5)
        bench.add(*kind(bench, rng))
        for _ in range(2):
            domains = [pair and (pair[0], 9) for pair in random_domains(rng, 5, high=1)]
            consistent += wander(bench, rng, domains, 8, B=[0, 2, 3], t=1)
    assert consistent >= 20


@pytest.mark.parametrize(("kind", "n"), [(project, 12), (project, 70), (project, 140), (many_propagators, 20)])
def test_the_trail_across_pages_and_queue_groups(kind, n):
    rng = random.Random(n)
    bench = Bench(n)
    bench.add(*kind(bench, rng))
    domains = [pair and (pair[0], 3 * n) for pair in random_domains(rng, n)]
    assert wander(bench, rng, domains, 40, cost=(INT_MIN, 2 * n)) >= 8


def test_narrowing_reaches_the_same_fixpoint_as_loading_the_narrowed_domains():
    rng = random.Random(0)
    outcomes = []
    for _ in range(40):
        bench = Bench(rng.randint(5, 14))
        bench.add(*project(bench, rng))
        cost = (INT_MIN, bench.n + rng.randint(6, 14))
        domains = [pair and (pair[0], 99) for pair in random_domains(rng, bench.n, high=3)]
        if bench.propagate(domains, cost=cost) is None:
            continue
        scratch = bench.layout.network()
        for _ in range(10):
            k = rng.choice([k for k, pair in enumerate(domains) if pair])
            start = rng.randint(*bench.bounds()[k])
            scratch.load([*bench.loaded[: k + 1], (start, start), *bench.loaded[k + 2 :]])
            bench.network.push()
            outcomes.append(bench.network.apply([(k + 1, start, start)]))
            assert outcomes[-1] == scratch.propagate()
            assert not outcomes[-1] or bench.network.bounds() == scratch.bounds()
            bench.network.pop()
    assert outcomes.count(True) > 100 and outcomes.count(False) > 2


def test_successor_bounds_skip_cost_to_go_and_variables_inactive_on_either_side():
    bench = Bench(3).add()
    bench.propagate([(0, 9), (0, 9), None], cost=(0, 9))
    assert bench.network.apply([(3, 50, 40)], [(5, 5), (2, 20), None, (7, 1)])
    assert bench.network.bounds()[:4] == [(0, 9), (2, 9), (0, 9), None]


def test_an_empty_active_domain_fails_and_nothing_revives_it():
    bench = Bench(2).add()
    assert bench.propagate([(0, 9), (3, 2)]) is None
    assert not bench.network.apply([(1, 2, 2)])


def test_changes_are_judged_against_holes():
    bench = Bench(3)
    bench.add(AllDifferent(bench.x))
    assert bench.propagate([(0, 5), (2, 2), (3, 3)])
    assert not bench.network.allows([(1, 2, 3)]) and not bench.network.allows([(~2, 2, 0)])
    assert bench.network.allows([(1, 2, 4), (~1, 0, 0)])
    assert bench.network.apply([(1, 2, 5)]) and bench.bounds()[0] == (4, 5)


def test_a_profile_that_grows_many_times_is_rebuilt():
    bench = Bench(2)
    bench.add(Cumulative(bench.x, [100, 1], [1, 1], 1))
    bench.propagate([(0, 99), (99, 500)])
    for lb in range(1, 40):
        bench.network.push()
        assert bench.network.apply([(1, lb, 99 - lb)]) and bench.bounds()[1] == (100 + lb, 500)


def test_creeping_constraints_stop_early():
    bench = Bench(3)
    x, y, z = bench.x
    bench.add(2 * x < y + z, y + z < 2 * x, 2 * x < 3 * y, 3 * y < 2 * x)
    bench.propagate([(0, 2**62)] * 3)
    assert bench.network.work < 10**7


def test_the_trace_names_the_constraints():
    bench = Bench(3)
    x = bench.x
    bench.add(x[0] + 2 <= x[1], Cumulative(x, 2, 1, 3), Cumulative(x, 2, [0, 1, 1], 1), x[2] != 6)
    bench.load([(0, 9), (0, 2), (1, 9)])
    consistent, events, culprit = bench.network.trace(bench.network.propagate)
    assert consistent and culprit is None
    assert set(events) == {(0, 2, 2, 2, None), (0, 1, 0, 0, None), (3, 3, None, None, 6), (2, 3, 4, 9, None)}
    bench.load([(0, 9), (0, 2), (1, 3)])
    assert bench.network.trace(bench.network.propagate)[::2] == (False, 2)
