import math
import random

import pytest

from didpcp import Model, fractional_knapsack
from didpcp._compile import _templates, emit_relaxations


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


def test_trunc_goes_towards_zero():
    m = Model()
    x = m.float_var(2.5)
    assert [m.initial_state().eval(math.trunc(value)) for value in (x, -x)] == [2, -2]
