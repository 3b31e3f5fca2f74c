"""Each propagator makes the deductions that its rule promises. The rules are spelt out over all subsets."""

import itertools
import random

import pytest

from didpcp import AllDifferent, BinPacking, Circuit, Cumulative, Disjunctive, Element, Maximum, Minimum, Precedence
from tests.cp import cases
from tests.cp.harness import INT_MAX, INT_MIN, Bench, random_domains


def subsets(items):
    return [subset for size in range(1, len(items) + 1) for subset in itertools.combinations(items, size)]


def fixpoints(seed, make, n=5, rounds=40, **shape):
    """Random benches at a consistent fixpoint, with the data that `make` returned."""
    rng, tightened = random.Random(seed), 0
    for _ in range(rounds):
        bench = Bench(n)
        data = make(bench, rng)
        for _ in range(5):
            domains = random_domains(rng, n, **shape)
            if bench.propagate(domains) is not None:
                tightened += bench.bounds() != domains or bench.cost_bound() > INT_MIN
                yield bench, data
    assert tightened >= 10


def windows(bench, durations):
    return [(pair[0], pair[1] + p, p) for pair, p in zip(bench.bounds(), durations, strict=True) if pair and p]


def completion(tasks):
    return max(min(est for est, _, _ in subset) + sum(p for *_, p in subset) for subset in subsets(tasks))


def test_overload_checking_and_edge_finding_in_both_directions():
    def make(bench, rng):
        durations = cases.amounts(rng, bench.n, 4)
        bench.add(Disjunctive(bench.x, durations))
        return durations

    for bench, durations in fixpoints(1, make, n=6, high=12, width=9):
        forward = windows(bench, durations)
        for tasks in (forward, [(-lct, -est, p) for est, lct, p in forward]):
            for i, task in enumerate(tasks):
                for others in subsets(tasks[:i] + tasks[i + 1 :]):
                    deadline = max(lct for _, lct, _ in others)
                    assert completion(others) <= deadline
                    assert completion((*others, task)) <= deadline or task[0] >= completion(others)


def test_detectable_precedences_in_both_directions():
    bench = Bench(3)
    bench.add(Disjunctive(bench.x, [11, 10, 5]))
    assert bench.propagate([(0, 14), (1, 17), (14, 30)])[2] == (21, 30)
    assert bench.propagate([(-25, -11), (-27, -11), (-35, -19)])[2] == (-35, -26)

    def make(bench, rng):
        durations = cases.amounts(rng, bench.n, 6)
        bench.add(Disjunctive(bench.x, durations))
        return durations

    for bench, durations in fixpoints(9, make, n=6, high=22, width=9):
        forward = windows(bench, durations)
        for tasks in (forward, [(-lct, -est, p) for est, lct, p in forward]):
            for i, (est, _, p) in enumerate(tasks):
                before = [other for other in tasks[:i] + tasks[i + 1 :] if est + p > other[1] - other[2]]
                assert not before or est >= completion(before)


def test_not_first_and_not_last_under_a_makespan():
    def make(bench, rng):
        durations = cases.amounts(rng, bench.n, 4)
        bench.add(Disjunctive(bench.x, durations), *(x <= bench.model.cost_to_go for x in bench.x))
        return durations

    for bench, durations in fixpoints(8, make, n=6, high=12, width=9):
        forward = windows(bench, durations)
        for tasks in (forward, [(-lct, -est, p) for est, lct, p in forward]):
            for i, (_, lct, p) in enumerate(tasks):
                for others in subsets(tasks[:i] + tasks[i + 1 :]):
                    assert completion(others) <= lct - p or lct <= max(end - length for _, end, length in others)


def test_variable_durations_count_at_their_least():
    bench = Bench(4)
    bench.add(Disjunctive(list(bench.x)[:2], list(bench.x)[2:]))
    assert bench.propagate([(0, 1), (0, 9), (3, 8), (2, 8)])[1] == (3, 9)
    assert bench.propagate([(0, 1), (0, 9), (3, 8), (0, 8)])[1] == (0, 9)
    assert bench.network.apply([(4, 2, 8)]) and bench.bounds()[1] == (3, 9)


def test_setup_times_separate_each_two_tasks():
    def make(bench, rng):
        setups = [[rng.randint(2, 4) for _ in bench.x] for _ in bench.x]
        bench.add(Disjunctive(bench.x, 1, setups))
        return setups

    for bench, setups in fixpoints(2, make, n=4, high=14, width=8):
        tasks = [(k, *pair) for k, pair in enumerate(bench.bounds()) if pair]
        for (i, lb_i, ub_i), (j, lb_j, ub_j) in itertools.permutations(tasks, 2):
            if lb_j + 1 + setups[j][i] > ub_i:
                assert lb_i + 1 + setups[i][j] <= lb_j and ub_i + 1 + setups[i][j] <= ub_j


@pytest.mark.parametrize(("scale", "stretch"), [(1, 1), (2**20, 1), (2**61, 1), (1, 6), (1, 40)])
def test_time_table(scale, stretch):
    def make(bench, rng):
        durations, demands = cases.amounts(rng, bench.n, 5 * stretch), [cases.amounts(rng, bench.n) for _ in range(3)]
        bench.add(*(Cumulative(bench.x, durations, [scale * d for d in row], scale * 4 - 1) for row in demands))
        return durations, demands

    for bench, (durations, demands) in fixpoints(3, make, n=6, rounds=60, high=14 * stretch, width=8 * stretch):
        tasks = [(k, *pair) for k, pair in enumerate(bench.bounds()) if pair]
        for row, (k, lb, ub) in itertools.product(demands, tasks):
            for time in (*range(lb, lb + durations[k]), *range(ub, ub + durations[k])):
                assert row[k] + sum(row[j] for j, a, b in tasks if j != k and b <= time < a + durations[j]) <= 3


def test_a_time_table_does_not_grow_with_the_horizon():
    bench, long = Bench(3), 10**15
    bench.add(Cumulative(bench.x, long, 2, 3))
    assert bench.propagate([(0, 0), (0, long + 5), (0, INT_MAX)])[1:] == [(long, long + 5), (2 * long, INT_MAX)]
    assert bench.network.work < 10**4


def test_a_variable_capacity_covers_the_peak():
    bench = Bench(3)
    bench.add(Cumulative(list(bench.x)[:2], 3, [2, 4], bench.x[2]))
    assert bench.propagate([(0, 1), (1, 2), (0, 9)])[2] == (6, 9)


@pytest.mark.parametrize("unary", [False, True])
def test_the_bound_on_the_makespan_is_strong_and_true(unary):
    def make(bench, rng):
        durations = cases.amounts(rng, bench.n, 4)
        tails = cases.amounts(rng, bench.n, 4) if unary else [rng.randint(0, 2)] * bench.n
        demands, capacity = ([1] * bench.n, 1) if unary else (cases.amounts(rng, bench.n), 3)
        p, q, cost = bench.model.table(durations), bench.model.table(tails), bench.model.cost_to_go
        machine = Disjunctive(bench.x, p) if unary else Cumulative(bench.x, p, demands, capacity)
        bench.add(machine, bench.A.all(lambda k: bench.x[k] + p[k] + q[k] <= cost))
        return durations, tails, demands, capacity

    for bench, (p, q, demands, capacity) in fixpoints(4, make, n=4, rounds=30, high=7, width=6):
        est = {k: pair[0] for k, pair in enumerate(bench.bounds()) if pair}
        for subset in subsets([k for k in est if p[k] * demands[k]]):
            work = sum(p[k] * demands[k] for k in subset)
            assert bench.cost_bound() >= min(est[k] for k in subset) - (-work // capacity) + min(q[k] for k in subset)
        assert not any(bench.holds(point, bench.cost_bound() - 1) for point in bench.points() if est)


def test_the_makespan_bounds_are_true_with_precedences_and_several_resources():
    def make(bench, rng):
        durations = cases.amounts(rng, bench.n, 3)
        bench.add(
            Precedence(bench.x, durations, [(i, j) for i, j in cases.pairs(rng, bench.n, 3) if i < j]),
            *rng.choice([cases.cumulative, cases.variable_cumulative, cases.disjunctive])(bench, rng),
            *(bench.x[k] + rng.randint(-1, 5) <= bench.model.cost_to_go for k in range(1, bench.n)),
        )

    for bench, _ in fixpoints(5, make, n=4, rounds=50, high=6, width=4):
        if bench.cost_bound() > INT_MIN:
            assert not any(bench.holds(point, bench.cost_bound() - 1) for point in bench.points())


def test_tails_follow_active_precedences_only():
    bench = Bench(3)
    x = bench.x
    bench.add(Precedence(x, 4, [(0, 2), (1, 2)]), Cumulative(x, 4, 2, 2), x[2] + 4 <= bench.model.cost_to_go)
    assert bench.propagate([(0, 99)] * 3) and bench.cost_bound() == 12
    assert bench.propagate([(0, 99), (0, 99), None]) and bench.cost_bound() == INT_MIN


def one_inequality(bench, rng):
    bench.add(sum(rng.randint(-3, 3) * x for x in bench.x) <= rng.randint(-6, 6))


def unit_equation(bench, rng):
    bench.add(bench.x.sum() == rng.randint(4, 14))


def difference_graph(bench, rng):
    bench.add(*(bench.x[i] + rng.randint(-2, 2) <= bench.x[j] for i, j in cases.pairs(rng, bench.n, 4)))


def distinct(bench, _):
    bench.add(AllDifferent(bench.x))


def extreme(bench, rng):
    bench.add(rng.choice([Maximum, Minimum])(bench.x[0], list(bench.x)[1:]))


@pytest.mark.parametrize("make", [one_inequality, unit_equation, difference_graph, distinct, extreme])
def test_every_bound_that_is_left_belongs_to_a_solution(make):
    for bench, _ in fixpoints(6, make, n=4, rounds=25, high=4):
        solutions = bench.solutions()
        for k, pair in enumerate(bench.bounds()):
            assert pair is None or pair == (min(s[k] for s in solutions), max(s[k] for s in solutions))


def test_one_pass_follows_a_whole_chain_in_any_numbering():
    bench = Bench(100)
    order = random.Random(0).sample(range(100), 100)
    bench.add(Precedence(bench.x, 2, list(itertools.pairwise(order))))
    bench.load([(0, 200)] * 100)
    assert bench.network.propagate(False)
    assert [bench.bounds()[k] for k in order] == [(2 * place, 2 * place + 2) for place in range(100)]


def test_a_positive_cycle_fails_on_huge_domains():
    bench = Bench(2)
    bench.add(bench.x[0] < bench.x[1], bench.x[1] < bench.x[0])
    assert bench.propagate([(INT_MIN, INT_MAX)] * 2) is None


def test_a_sum_bounds_an_open_cost_and_its_cap_bounds_the_terms():
    bench = Bench(3)
    bench.add(bench.x.sum() == bench.model.cost_to_go)
    assert bench.propagate([(2, INT_MAX), None, (3, INT_MAX)], cost=(INT_MIN, 9)) == [(2, 6), None, (3, 7)]
    assert bench.cost_bound() == 5


def test_element_over_a_table_keeps_exactly_the_supported_values():
    def make(bench, rng):
        bench.add(Element(bench.x[0], cases.amounts(rng, 6, 7), bench.x[1]))

    for bench, _ in fixpoints(7, make, n=2, low=-1, high=7, width=8, absent=0):
        assert [bench.left(0), bench.left(1)] == [set(column) for column in zip(*bench.solutions(), strict=True)]


def test_a_fixed_value_leaves_a_hole_in_the_others():
    bench = Bench(3)
    bench.add(AllDifferent(bench.x), bench.x[0] != 4)
    assert bench.propagate([(0, 5), (2, 2), (1, 3)])
    assert (bench.left(0), bench.left(2)) == ({0, 1, 3, 5}, {1, 3})


def test_circuit():
    bench = Bench(6)
    bench.add(Circuit(bench.x))
    assert bench.propagate([(1, 1), (2, 2), (-3, 9), None, (0, 5), (0, 5)])
    assert (bench.left(2), bench.left(4), bench.left(5)) == ({4, 5}, {0, 5}, {0, 4})
    assert bench.propagate([(0, 2)] * 3 + [(0, 5)] * 3) is None
    assert bench.propagate([None] * 5 + [(0, 9)])[5] == (5, 5)


def test_the_rest_of_a_tour():
    bench = Bench(5)
    bench.add(Circuit(bench.x, start=bench.t, end=0))
    assert bench.propagate([None, None, (0, 4), (0, 4), None], t=3)[2:4] == [(0, 0), (2, 2)]
    assert bench.propagate([None, None, None, (0, 4), None], t=3)[3] == (0, 0)


def test_a_circuit_longer_than_a_word():
    bench = Bench(130)
    bench.add(Circuit(bench.x))
    assert bench.propagate([(k + 1, k + 1) for k in range(128)] + [(0, 129)] * 2)[128:] == [(129, 129), (0, 0)]


def test_bin_packing():
    bench = Bench(3)
    bench.add(BinPacking(bench.x, [4, 3, 3], [6, 5, 6]))
    assert bench.propagate([(1, 1), (0, 9), (0, 9)]) and bench.left(1) == {0, 2}
    bench = Bench(5)
    bench.add(BinPacking(list(bench.x)[:3], [4, 3, 1], loads=list(bench.x)[3:]))
    assert bench.propagate([(0, 1)] * 3 + [(0, 99), (0, 5)])[3:] == [(3, 8), (0, 5)]
    assert bench.propagate([(0, 1)] * 3 + [(7, 7), (0, 99)]) == [(0, 0), (0, 0), (1, 1), (7, 7), (1, 1)]


def test_time_table_edge_finding_in_both_directions():
    def least_work(task, begin, end):
        """What it must do in the window if it starts inside, and otherwise its compulsory part."""
        est, lct, p, use = task
        return use * max(0, min(end, lct if est >= begin else est + p) - max(begin, lct - p))

    def make(bench, rng):
        durations, demands = [rng.randint(1, 4) for _ in bench.x], [rng.randint(1, 2) for _ in bench.x]
        bench.add(Cumulative(bench.x, durations, demands, 4), *(x <= bench.model.cost_to_go for x in bench.x))
        return durations, demands

    for bench, (durations, demands) in fixpoints(11, make, n=9, rounds=20, high=7, width=7, absent=0):
        forward = [(*task, use) for task, use in zip(windows(bench, durations), demands, strict=True)]
        for tasks in (forward, [(-lct, -est, p, use) for est, lct, p, use in forward]):
            for begin, end in itertools.product({task[0] for task in tasks}, {task[1] for task in tasks}):
                room = 4 * (end - begin) - sum(least_work(task, begin, end) for task in tasks)
                for est, lct, p, use in (task for task in tasks if begin <= task[0] < end):
                    assert use * (min(end, est + p) - est) <= room + least_work((est, lct, p, use), begin, end)
