"""A solve that is likely to be brief begins on the caller's thread, and nothing else about it changes."""

import itertools
import random
from dataclasses import replace

import pytest

import didpcp._compile as compiler
from didpcp import EvaluationError, Model, fractional_knapsack
from didpcp._solve import ledger, threads


def pricing(prices, widths=(7, 11, 5, 13, 9, 4), capacity=25, bounded=True):
    m, n = Model(sense="max"), len(prices)
    price, width, i, room = m.table(prices), m.table(widths), m.element_var(n + 1, 0), m.int_var(capacity, "more")
    m.add_transition("cut", preconditions=width[i] <= room, effects={i: i + 1, room: room - width[i]}, cost=price[i])
    m.add_transition("skip", effects={i: i + 1})
    m.add_base_case(i == n)
    if bounded:
        m.add_dual_bound(fractional_knapsack(m.constant_set(range(n)).filter(lambda k: k >= i), room, price, width))
    return m


@pytest.fixture
def started(monkeypatch):
    """The threads that solves start, from an empty cache."""
    compiler._templates.cache_clear()
    found, start = [], threads.start
    monkeypatch.setattr(threads, "start", lambda *args, **more: found.append(start(*args, **more)) or found[-1])
    return found


def solve_and_wait(m, started, **options):
    result = m.solve(**options)
    for thread in started:
        thread.join()
    return result


@pytest.mark.parametrize("unit", [1, 0.25])
def test_other_prices_give_their_own_optimum(unit, started):
    rng, widths = random.Random(0), (7, 11, 5, 13, 9, 4)
    patterns = [p for p in itertools.product((0, 1), repeat=6) if sum(itertools.compress(widths, p)) <= 25]
    for _ in range(60):
        prices = [unit * rng.randint(-2, 12) for _ in widths]
        best = max(sum(itertools.compress(prices, pattern)) for pattern in patterns)
        assert solve_and_wait(pricing(prices), started).objective == best
    assert len(started) < 15


def test_a_long_solve_moves_to_a_thread_and_counts_the_same(started):
    widths = [random.Random(k).randint(100, 999) for k in range(24)]
    easy, hard = (pricing(prices, widths, 6001) for prices in ([300] + [0] * 23, [*widths[:-1], 0]))
    alone = solve_and_wait(hard, started)
    solve_and_wait(easy, started)
    solve_and_wait(easy, started)
    assert len(started) == 2
    moved = solve_and_wait(hard, started)
    assert len(started) == 3 and moved.stats.workers["beam"].work > 1_000_000
    assert moved.steps == alone.steps
    assert replace(moved.stats, seconds=0, compile_seconds=0) == replace(alone.stats, seconds=0, compile_seconds=0)


def test_ctrl_c_on_the_callers_thread_keeps_the_solution(started, monkeypatch):
    m, offer = pricing([3, 9, 4, 8, 7, 2], bounded=False), ledger.Ledger.offer
    solve_and_wait(m, started)

    def interrupted(*args):
        offer(*args)
        raise KeyboardInterrupt

    monkeypatch.setattr(ledger.Ledger, "offer", interrupted)
    result = m.solve()
    assert (result.status, result.stop_reason, len(started)) == ("feasible", "interrupted", 1)


def test_callbacks_and_errors_are_as_ever(started):
    def shares(parts):
        m = Model()
        i = m.element_var(3, 0)
        m.add_transition("step", effects={i: i + 1}, cost=12 // m.table(parts)[i])
        m.add_base_case(i == 2)
        return m

    seen = []
    assert solve_and_wait(shares([3, 4, 0]), started).objective == 7
    with pytest.raises(EvaluationError, match="division by zero"):
        shares([3, 0, 4]).solve()
    assert len(started) == 1
    assert shares([4, 4, 0]).solve(on_solution=seen.append).objective == seen[-1].objective == 6
