"""A small model is translated once for all data of one outline, and gets the very code that it would get alone."""

import gc
import math
import random
import weakref
from collections import deque
from dataclasses import fields
from types import SimpleNamespace

import pytest

import didpcp._compile as compiler
from didpcp import Model, fractional_knapsack, minimum_spanning_tree
from didpcp._lang import spec as declarations
from didpcp._lang.tables import TableData
from tests.compile.test_kernels_against_evaluator import effects_model, successor_model

N = 7


def prices(rng, count=N):
    low, high = rng.choice([(0, 9), (0, 9), (1, 9), (-9, 9), (0, 2**33)])
    return [rng.randint(low, high) for _ in range(count)]


def cutting(rng, real=False):
    m, width = Model(sense="max"), [2, 3, 3, 4, 5, 7, 8]
    worth = sorted(prices(rng), reverse=True) if rng.random() < 0.5 else prices(rng)
    price = m.table([each / 7 for each in worth] if real else worth)
    i, room, width = m.element_var(N + 1, 0), m.int_var(15, "more"), m.table(width)
    m.add_transition("cut", preconditions=width[i] <= room, effects={i: i + 1, room: room - width[i]}, cost=price[i])
    m.add_transition("skip", effects={i: i + 1})
    m.add_base_case(i == N)
    m.add_dual_bound(fractional_knapsack(m.constant_set(range(N)).filter(lambda k: k >= i), room, price, width))
    return m


def routing(rng):
    """Whether a step can gain depends on more than the rounded ranges show."""
    m, least = Model(), rng.choice([5, 9])
    length = m.table([[rng.randint(least, 15) for _ in range(N)] for _ in range(N)])
    price, gate = m.table([rng.randint(5, 8) for _ in range(N)]), m.table([rng.choice([0, 1, 20.0, math.inf])] * N)
    before = m.table([{N - 1} if k == 1 else {rng.randrange(k + 1)} - {k} for k in range(N)])
    U, here = m.set_var(N, range(1, N)), m.element_var(N, 0)
    j = m.index(U)
    cost, ready = length[here, j] - price[j], (before[j] & U).is_empty()
    m.add_transition("visit", for_each=j, preconditions=ready, effects={U: U.remove(j), here: j}, cost=cost)
    m.add_base_case(U.is_empty(), cost=gate[here])
    m.add_tie_breaker(minimum_spanning_tree(U, length) + U.sum(lambda k: length[k, here]))
    return m


def counting(rng):
    """Here the data reaches the state, a position and a gap."""
    m = Model()
    step, place = m.table([rng.choice([1, 2**31])] * 3), m.table([0, 1, rng.choice([2, 2, 3])])
    price = m.table({k: each for k, each in enumerate(prices(rng, 3)) if k != 1 or rng.random() < 0.8})
    i, total = m.element_var(4, 0), m.int_var(0)
    m.add_transition("add", effects={i: i + 1, total: total + step[i]}, cost=price[place[i]])
    m.add_base_case(i == 3)
    return m


@pytest.fixture
def compile_dry(monkeypatch):
    """Gives all that the search gets from the compiler, with IR for machine code, and a cache of the test's own."""
    monkeypatch.setattr(compiler, "compile_ir", str)
    monkeypatch.setattr(compiler, "Kernels", lambda code, pool, **sizes: SimpleNamespace(code=code, pool=pool, **sizes))

    def run(m, cache):
        monkeypatch.setattr(compiler, "_templates", lambda outline: cache.setdefault(outline, deque()))
        c = compiler.Compiled(m._spec)
        moves = [c.move(label) for label in range(c.label_count)]
        assert list(map(c.label, moves)) == list(range(c.label_count))
        return c.kernels, c.progress, c.never_improves, c.totally_ordered, c.axes, c.failures, c.layout.fields, moves

    return run


@pytest.mark.parametrize("build", [cutting, lambda rng: cutting(rng, real=True), routing, counting])
def test_what_was_compiled_before_changes_nothing(build, compile_dry):
    cache, rng = {}, random.Random(0)
    for _ in range(40):
        m = build(rng)
        assert compile_dry(m, cache) == compile_dry(m, {})
    assert 1 < sum(map(len, cache.values())) < 32


@pytest.mark.parametrize("build", [effects_model, successor_model])
def test_a_twin_of_a_random_model_takes_its_template(build, compile_dry):
    cache = {}
    compile_dry(build(1, 9, True, count=5).m, cache)
    twin = build(1, 9, True, count=5).m
    assert compile_dry(twin, cache) == compile_dry(twin, {})
    assert list(map(len, cache.values())) == [1]


def test_the_outline_knows_every_part_of_a_declaration():
    """A new field that the compiler reads must go into outline.py."""
    known = {
        declarations.Spec: "name sense combine cost_to_go variables transitions base_cases state_constraints "
        "dual_bounds python_bounds dominances transition_dominances tie_breakers cp_blocks constraints relaxation",
        declarations.Variable: "name kind position initial prefer size lb ub source",
        declarations.Transition: "name _indices _preconditions _effects _cost _implies _forced _source",
        declarations.BaseCase: "conditions cost source",
        declarations.Dominance: "expr compared source",
        declarations.TransitionDominance: "better worse better_indices worse_indices expr source",
        TableData: "name kind values present",
    }
    assert {kind: " ".join(each.name for each in fields(kind)) for kind in known} == known


def test_the_cache_keeps_no_model_alive():
    compiler._templates.cache_clear()
    m = routing(random.Random(1))
    m.solve()
    transition = m._spec.transitions[0]
    watched = [weakref.ref(each) for each in (transition, m._owner, transition._cost._args[0]._data)]
    del m, transition
    for _ in range(2):
        gc.collect()
    assert [each() for each in watched] == [None] * 3
