"""Graphs that round or forget a variable."""

import itertools
import random

import pytest

from didpcp import Model, maximum, where
from didpcp._lang.evaluate import Scope
from didpcp._lang.trends import Trends
from didpcp._solve.relax import building
from didpcp._solve.relax.coarsening import roundable_variables
from didpcp._solve.relax.projection import Detail
from tests.relax.cases import Relaxed, Truth, form_of, solve_audited


def setups(seed, prefer="less", unit=1, weights=(0, 5), priced=True):
    """With ``prefer="more"`` the variable is the time that is left."""
    rng, m, n = random.Random(seed), Model(), 6
    s = m.table([[unit * rng.randint(0, 400) for _ in range(n)] for _ in range(n + 1)])
    due, w = m.table([unit * rng.randint(0, 900) for _ in range(n)]), m.table([rng.randint(*weights) for _ in range(n)])
    U, last, horizon = m.set_var(n, initial=range(n)), m.element_var(n + 1, initial=n), unit * 1100
    sign, begin = (-1, horizon) if prefer == "more" else (1, 3 * unit)
    t = m.int_var(begin, prefer=prefer, lb=3, name="t") if unit == 1 else m.float_var(begin, prefer=prefer, name="t")
    j = m.index(U)
    after = t + sign * s[last, j]
    end = horizon - after if prefer == "more" else after
    cost = w[j] * maximum(0, end - due[j]) if priced else s[last, (j + 1) % n]
    effects = {U: U.remove(j), last: j, t: after}
    m.add_transition("run", for_each=j, preconditions=[end <= horizon - 3 * unit], effects=effects, cost=cost)
    m.add_base_case(U.is_empty())
    m.add_relaxation(drop=U)
    return m


@pytest.mark.parametrize(("prefer", "unit"), [("less", 1), ("more", 1), ("less", 0.125)])
def test_rounding_keeps_every_solution_and_overstates_none(prefer, unit):
    loose = 0
    for seed in range(4):
        model = setups(seed, prefer, unit)
        worsening, truth = roundable_variables(form_of(model)), Truth(model)
        relaxed = Relaxed(model, detail=Detail(frozenset(), worsening, dict.fromkeys(worsening, 64 * unit)))
        for cost, path in truth.solutions[::5]:
            labels = [relaxed.labels.index(relaxed.compiled.label(move)) for _, _, move in path]
            length = sum(length for _, length in relaxed.space.costs_along(labels)) * relaxed.space.cost_per_length
            assert relaxed.graph.holds(labels)
            assert length <= cost
            loose += length < cost
        _, cost, bound = relaxed.dive(relaxed.graph, relaxed.random_prices(random.Random(seed)))
        assert cost == bound == relaxed.compiled.keys.key(truth.optimum)
    assert loose


def test_a_preference_is_not_enough_to_round():
    assert not roundable_variables(form_of(setups(0, weights=(-3, 3))))


def test_trends_are_true():
    m = Model()
    t, mixed, S = m.int_var(0), m.table([-1, 2]), m.constant_set({0, 1})
    plain = [t + 1, 3 - t, -2 * t, t // 3, maximum(t, 2), t <= 2, ~(t < 1), where(t > 1, 0, 5), S.all(lambda k: t > k)]
    unclear = [t % 3, abs(t), t * t, t == 2, S.sum(lambda k: mixed[k] * t), 6 // (t + 9), where(t > 1, t, 5), t - 2 * t]
    trends = Trends({t._data: 1})
    for term in plain:
        values = [trends.of(term) * Scope((value,)).value(term) for value in range(-4, 5)]
        assert values[0] < values[-1], term
        assert all(a <= b for a, b in itertools.pairwise(values)), term
    assert {trends.of(term) for term in unclear} == {None}


@pytest.mark.parametrize(
    ("options", "most_states", "note"),
    [
        ({}, 600, "in use, with t in steps of"),
        ({"priced": False}, 600, "in use, with t in steps of"),
        ({"priced": False, "prefer": None}, 600, "in use, without t"),
        ({"prefer": None}, 600, "not used: its graph is too large, so the search falls back"),
    ],
)
def test_a_graph_that_is_too_large_gives_way_to_a_coarser_one(monkeypatch, options, most_states, note):
    monkeypatch.setattr(building, "MOST_STATES", most_states)
    monkeypatch.setattr("didpcp._solve.relax.worker._COARSE_WORK", 0)
    for seed in range(2):
        assert solve_audited(setups(seed, **options)).stats.relaxation.startswith(note)
