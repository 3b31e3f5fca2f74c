"""The greedy pass and local search as parts of a solve."""

from __future__ import annotations

import random

import pytest

from didpcp import Model, maximum
from didpcp._ext.local.annealer import Annealer
from didpcp._ext.memory import Budget
from tests.local import shapes
from tests.local.driving import Rig


def test_local_search_gives_solutions_and_repeats():
    def objectives(seed):
        found = []
        for result in shapes.tour(1, 200, count=200).solutions("local", seed=seed, time_limit=10, progress=False):
            found.append(result.objective)
            if "local" in result.stats.workers and result.stats.workers["local"].solutions >= 2:
                return found
        raise AssertionError(f"local search gave too few of {found}")

    first = objectives(1)
    assert first == sorted(set(first), reverse=True) == objectives(1) != objectives(2)


def test_an_evaluation_error_only_rejects_the_move():
    m = Model()
    U, last = m.set_var(5, range(5)), m.element_var(6, 5)
    j = m.index(U)
    # Taking 1 straight after 0 divides by zero, and would otherwise be the cheapest step.
    gaps = [[0 if (a, b) == (0, 1) else 1 + (a + 2 * b) % 5 for b in range(5)] for a in range(6)]
    m.add_transition("take", for_each=j, effects={U: U.remove(j), last: j}, cost=-(60 // m.table(gaps)[last, j]))
    m.add_base_case(U.is_empty())
    rig = Rig(m)
    assert rig.stepper().cost([0, 1, 2, 3, 4]) is None
    annealer = rig.annealer([4, 3, 2, 1, 0])
    annealer.run(3_000_000)
    assert rig.replayed(annealer.labels) == annealer.key < rig.replayed([4, 3, 2, 1, 0])


def test_the_greedy_pass_gives_up_at_a_dead_end_and_on_a_cycle():
    def walk(moves):
        m = Model()
        x, to = m.element_var(4, 0), m.index(4)
        c = m.table([[moves.get((a, b), -1) for b in range(4)] for a in range(4)])
        m.add_transition("go", for_each=to, preconditions=c[x, to] >= 0, effects={x: to}, cost=c[x, to])
        m.add_base_case(x == 3)
        return Rig(m).greedy()

    assert walk({(0, 1): 1, (1, 3): 2, (0, 3): 2}) == (3, [1, 3])
    assert walk({(0, 1): 1, (0, 3): 2}) is None
    assert walk({(0, 1): 1, (1, 2): 1, (2, 1): 1, (2, 3): 2}) is None


def test_many_jobs_end_better_than_in_the_order_of_their_due_dates():
    rng, n = random.Random(1), 2000
    p, w = ([rng.randint(1, 10) for _ in range(n)] for _ in range(2))
    due = [rng.randint(n, 4 * n) for _ in range(n)]
    m = Model()
    U, t = m.set_var(n, range(n)), m.int_var(0, "less")
    j = m.index(U)
    end = t + m.table(p)[j]
    m.add_transition(
        "run", for_each=j, effects={U: U.remove(j), t: end}, cost=m.table(w)[j] * maximum(0, end - m.table(due)[j])
    )
    m.add_base_case(U.is_empty())

    def cost(order):
        time = total = 0
        for job in order:
            time += p[job]
            total += w[job] * max(0, time - due[job])
        return total

    rig = Rig(m)
    key, labels = rig.greedy()
    assert key == cost(labels) < cost(sorted(range(n), key=due.__getitem__))
    annealer = Annealer(rig.stepper(), rig.kernels, 0)
    annealer.give(key, labels)
    annealer.run(20_000_000)
    assert sorted(annealer.labels) == list(range(n))
    assert annealer.key == cost(annealer.labels) < key


def test_memory_is_charged_to_the_budget_and_given_back():
    rig, budget = Rig(shapes.tour(1)), Budget(2**20)
    annealer = Annealer(rig.stepper(budget), rig.kernels, 0)
    annealer.give(*rig.greedy())
    annealer.run(100_000)
    assert budget.used > 0
    del annealer
    assert budget.used == 0
    with pytest.raises(MemoryError):
        Annealer(rig.stepper(Budget(10_000)), rig.kernels, 0)
