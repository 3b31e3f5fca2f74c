import math
import random

import pytest

from didpcp import Model, fractional_knapsack, minimum_spanning_tree
from didpcp._compile import _templates, emit_relaxations
from didpcp._lang.evaluate import knapsack_order


@pytest.mark.parametrize(("n", "is_sorted"), [(1, True), (7, True), (8, True), (21, True), (8, False)])
def test_the_items_from_a_position_on_give_the_evaluators_value(n, is_sorted, monkeypatch):
    emitted, emit = [], emit_relaxations.from_running_totals
    _templates.cache_clear()
    monkeypatch.setattr(emit_relaxations, "from_running_totals", lambda *a: emitted.append(emit(*a)) or emitted[-1])
    rng = random.Random(n)
    items = [(rng.randint(0, 5), rng.randint(0, 5)) for _ in range(n)]
    items.sort(key=lambda item: item[1] / item[0] if item[0] else math.inf, reverse=not is_sorted)

    def bound(m, i):
        """Every position from before the first item to after the last, with capacities from below zero."""
        later = m.constant_set(range(n)).filter(lambda k: k >= i % (n + 3) - 1)
        return fractional_knapsack(later, i // (n + 3) * (1 + n // 8) - 1, *zip(*items, strict=True))

    m, steps = Model(), 20 * (n + 3)
    i = m.int_var(0)
    expected = m.table([m.initial_state().eval(bound(m, step)) for step in range(steps)])
    m.add_transition("agree", preconditions=[bound(m, i) == expected[i]], effects={i: i + 1}, cost=1)
    m.add_base_case(i == steps)
    assert m.solve("astar").objective == steps
    assert {value is not None for value in emitted} == {is_sorted}


@pytest.mark.parametrize(("unit", "least"), [(1, -2), (0.1, -2), (1, 0), (2**30, 0)])
def test_a_set_that_comes_again_gives_the_evaluators_value(unit, least):
    """The runtime remembers the last set. Here sets come in runs, the empty one first."""
    rng, n, steps = random.Random(0), 70, 120
    values, weights = ([unit * rng.randint(0, 6) for _ in range(n)] for _ in range(2))
    edges = [[unit * rng.randint(least, 9) for _ in range(n)] for _ in range(n)]
    sets = [set(), {n - 1}]
    while len(sets) < steps:
        sets += [set(rng.sample(range(n), rng.choice([0, 1, 2, 9, 30])))] * rng.randint(1, 5)
    m = Model()
    i, sets, room = m.int_var(0), m.table(sets), m.table([rng.randint(-2, 60) for _ in range(steps)])

    def bounds(at):
        return fractional_knapsack(sets[at], room[at], values, weights), minimum_spanning_tree(sets[at], edges)

    expected = zip(*([m.initial_state().eval(each) for each in bounds(step)] for step in range(steps)), strict=True)
    agree = [bound == m.table(column)[i] for bound, column in zip(bounds(i), expected, strict=True)]
    m.add_transition("agree", preconditions=agree, effects={i: i + 1}, cost=1)
    m.add_base_case(i == steps)
    assert m.solve("astar").objective == steps


def test_the_order_is_exact_where_quotients_round_alike():
    m, big = Model(), 2**30
    values, weights = m.table([big + 1, big + 2, 0, 3]), m.table([big + 2, big + 3, 1, 6])
    assert weights._data.nested[0] / values._data.nested[0] == weights._data.nested[1] / values._data.nested[1]
    assert knapsack_order(values._data, weights._data) == [1, 0, 3]


def test_trunc_goes_towards_zero():
    m = Model()
    x = m.float_var(2.5)
    assert [m.initial_state().eval(math.trunc(value)) for value in (x, -x)] == [2, -2]
