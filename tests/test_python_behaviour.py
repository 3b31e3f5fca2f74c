"""Models and results are ordinary Python objects."""

from __future__ import annotations

import copy
import gc
import multiprocessing
import pickle
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace

import pytest

from didpcp import Model
from didpcp.models import rcpsp, single_machine, tsptw
from tests.hard_model import tour


def facts(result):
    return (
        result.status,
        result.objective,
        result.bound,
        result.steps,
        replace(result.stats, seconds=0, compile_seconds=0),
    )


def round_trip(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("module", [single_machine, rcpsp, tsptw])
@pytest.mark.parametrize("variant", ["paper", "strong"])
def test_a_copy_solves_like_the_original(module, variant):
    m = module.build(module.generate(n=7, seed=1), variant)
    result = m.solve()
    for twin in (round_trip(m), copy.deepcopy(m), copy.copy(m)):
        assert facts(twin.solve()) == facts(result) and str(twin) == str(m)
    assert facts(round_trip(result)) == facts(copy.deepcopy(result)) == facts(result)


@pytest.mark.parametrize("duplicate", [round_trip, copy.deepcopy])
def test_a_copy_is_its_own_model(duplicate):
    m = Model()
    x = m.int_var(0)
    m.add_transition("step", for_each=(k := m.index([1, 2])), preconditions=x < 4, effects={x: x + k}, cost=1)
    m.add_base_case(x == 4)
    twin, its_x = duplicate((m, x))
    twin.add_state_constraint(its_x != 2)
    assert (m.solve().objective, twin.solve().objective) == (2, 3)
    assert twin.solve().steps[0].state[x] == 1


def test_deep_expressions_pickle():
    m = Model()
    deep = x = m.int_var(1)
    for _ in range(450):
        deep = -abs(deep)
    m.add_base_case(x == 1, cost=deep)
    assert round_trip(m).solve().objective == copy.deepcopy(m).solve().objective == -1


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_process_pools(method):
    models = [tour(9, seed) for seed in range(3)]
    expected = [facts(m.solve()) for m in models]
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert list(map(facts, pool.map(Model.solve, models, timeout=120))) == expected


def test_threads_solve_one_model_and_different_ones_at_once():
    shared = single_machine.build(single_machine.generate(n=12, seed=2), "paper")
    models = [shared, tour(10, 1), shared, tour(10, 2, size=30)] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(Model.solve, models))
    assert list(map(facts, results)) == [facts(m.solve()) for m in models]


def test_python_runs_while_a_search_does():
    searching, may_stop = threading.Event(), threading.Event()

    def on_solution(result):
        searching.set()
        return may_stop.is_set()

    with ThreadPoolExecutor(1) as pool:
        endless = pool.submit(tour(60).solve, on_solution=on_solution, expansion_limit=300_000)
        assert searching.wait(60)
        assert tour(6).solve().status == "optimal" and not endless.done()
        may_stop.set()


@pytest.mark.parametrize("solver", ["cabs", "astar", "dfbb", "acps", "lnbs"])
def test_runs_repeat(solver):
    instance = single_machine.generate(n=40, seed=3)
    for build in (lambda: tour(30), lambda: single_machine.build(instance, "paper")):
        first, second = (build().solve(solver, seed=7, expansion_limit=4000) for _ in range(2))
        assert facts(first) == facts(second)


def test_threads_find_the_same_optimum():
    for seed in range(3):
        m = tour(14, seed)
        expected = m.solve("astar").objective
        assert [m.solve(threads=threads).objective for threads in (2, 3)] == [expected] * 2


def test_a_solved_model_can_be_freed():
    m = tour(6)
    m.solve()
    spec = weakref.ref(m._spec.transitions[0])
    del m
    for thread in threading.enumerate():
        if thread.name == "didpcp":
            thread.join(30)
    gc.collect()
    assert spec() is None


def test_importing_loads_no_slow_library():
    slow = "numpy", "ortools", "networkx", "matplotlib", "llvmlite", "rich"
    script = f"import sys, didpcp; print([name for name in {slow} if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"
