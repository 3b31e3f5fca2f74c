"""What resources and precedences imply together, against enumeration."""

import random

from didpcp import Cumulative, Precedence
from tests.cp.harness import Bench, check_against_enumeration


def project(durations, resources, pairs):
    bench = Bench(len(durations))
    return bench.add(
        *(Cumulative(bench.x, durations, demands, capacity) for demands, capacity in resources),
        Precedence(bench.x, durations, pairs),
        *(x + p <= bench.model.cost_to_go for x, p in zip(bench.x, durations, strict=True)),
    )


def test_tasks_that_clash_on_different_resources_form_one_machine():
    bench = project([2, 3, 4], [([2, 2, 0], 3), ([0, 2, 2], 3), ([2, 0, 2], 3)], [])
    assert bench.propagate([(0, 20)] * 3) and bench.cost_bound() == 9


def test_a_clique_takes_in_a_chain_of_precedences_only_while_its_links_are_active():
    bench = project([3, 0, 3, 3], [([2, 0, 0, 2], 3), ([0, 0, 2, 2], 3)], [(0, 1), (1, 2)])
    assert bench.propagate([(0, 20)] * 4) and bench.cost_bound() == 9
    assert bench.propagate([(0, 0), None, (0, 0), (0, 20)]) and bench.cost_bound() == 6


def test_a_task_leaves_time_for_the_work_that_follows_it():
    bench = project([1, 2, 2, 2, 2], [([0, 1, 1, 1, 1], 2)], [(0, k) for k in range(1, 5)])
    assert bench.propagate([(0, 20)] * 5, cost=(0, 20))[0] == (0, 15)
    assert bench.propagate([(0, 20)] * 3 + [None] * 2, cost=(0, 20))[0] == (0, 17)


def test_no_schedule_is_lost():
    rng, cliques, tails = random.Random(0), 0, 0
    for _ in range(24):
        durations = [rng.choice([0, 1, 1, 2, 2]) for _ in range(5)]
        resources = [([rng.randint(0, 3) for _ in durations], rng.randint(3, 4)) for _ in range(2)]
        pairs = [(i, j) for i in range(5) for j in range(i + 1, 5) if rng.random() < (0.7 if i == 0 else 0.15)]
        bench = project(durations, resources, pairs)
        for absent in (0, 0.25):
            domains = [None if rng.random() < absent else (lb := rng.randint(0, k), lb + 1 + k % 2) for k in range(5)]
            if check_against_enumeration(bench, rng, domains):
                cliques += any(len(clique.starts) > 2 for clique in bench.layout.posted.cliques)
                tails += bool(bench.layout.posted.tails)
    assert cliques >= 3 and tails >= 3


def test_time_table_edge_finding_prunes_more_and_loses_no_schedule():
    rng, stronger = random.Random(1), 0
    for _ in range(150):
        durations, demands = [rng.randint(1, 2) for _ in range(5)], [rng.choice([0, *[1] * 9]) for _ in range(5)]
        bench, without = project(durations, [(demands, 2)], []), Bench(5)
        without.add(Cumulative(without.x, durations, demands, 2))
        shift = rng.choice([0, -3, 2**40])
        domains = [(shift + (rng.random() < 0.2), shift + rng.choice([3, 3, 3, 4, 5]) - p) for p in durations]
        if bench.propagate(domains) != without.propagate(domains):
            stronger += 1
            check_against_enumeration(bench, rng, domains)
    assert stronger >= 10
