"""A solve that can be continued, and the options and names that came with it."""

import copy
import gc
import logging
import math
import os
import subprocess
import sys
import threading
import weakref
from dataclasses import replace
from pathlib import Path

import pytest

from didpcp import DidpcpError, Model
from didpcp._solve import replays
from didpcp._solve.solvers import SOLVERS
from didpcp.models import knapsack, rcpsp, single_machine, tsptw
from tests.hard_model import in_order, tour
from tests.test_stopping import HARD, SMALL, WORST, wait_for_searches_to_end


@pytest.fixture(scope="module")
def optimum():
    return tour(SMALL).solve().objective


def outcome(result):
    return replace(result, stats=replace(result.stats, seconds=0, compile_seconds=0), history=[])


@pytest.mark.parametrize("solver", SOLVERS)
def test_five_runs_equal_one(solver):
    m = tour(30)
    with m.search(solver) as search:
        parts = [search.run(expansion_limit=6_001) for _ in range(5)]
    assert [part.stats.expanded for part in parts] == [6_001 * runs for runs in range(1, 6)]
    assert outcome(parts[-1]) == outcome(m.solve(solver, expansion_limit=30_005))
    assert parts[-1].stop_reason == "expansion_limit" and parts[0].stats.seconds < parts[-1].stats.seconds


def test_pauses_by_the_clock_change_nothing_either():
    m = single_machine.build(single_machine.generate(22, tau=0.2, rho=0.25, phi=1.5, seed=1))
    with m.search(expansion_limit=40_000) as search:
        runs = 1
        while (result := search.run(time_limit=0.003)).stop_reason == "time_limit":
            runs += 1
    assert runs > 1 and "relaxation" in result.stats.workers
    assert outcome(result) == outcome(m.solve(expansion_limit=40_000))


def test_a_finished_search_repeats_its_result_and_a_closed_one_refuses(optimum):
    with tour(SMALL).search() as search:
        first, second = search.run(), search.run()
        assert outcome(first) == outcome(second) and (first.status, first.objective) == ("optimal", optimum)
        with pytest.raises(TypeError, match="cannot be pickled"):
            copy.deepcopy(search)
    with pytest.raises(DidpcpError, match="closed"):
        search.run()


@pytest.mark.parametrize("threads", [1, 2])
def test_stop_from_another_thread_and_go_on(threads):
    found = threading.Event()
    with tour(HARD).search(threads=threads, on_solution=lambda result: found.set()) as search:
        stopper = threading.Thread(target=lambda: found.wait(60) and search.stop())
        stopper.start()
        first = search.run()
        stopper.join()
        assert (first.status, first.stop_reason) == ("feasible", "interrupted")
        second = search.run(expansion_limit=500)
        assert second.stop_reason == "expansion_limit" and second.stats.expanded >= first.stats.expanded + 500


def test_a_search_goes_on_after_its_callback_stops_it_or_fails(optimum):
    seen = []

    def watch(result):
        seen.append(result.objective)
        return True if len(seen) > 1 else search.run()

    with tour(SMALL).search("cabs", on_solution=watch) as search:
        with pytest.raises(DidpcpError, match="running already"):
            search.run()
        while search.run().stop_reason == "callback":
            pass
    assert seen == [result.objective for result in tour(SMALL).solutions("cabs")] and seen[-1] == optimum


def test_a_forgotten_search_ends_its_thread():
    tour(HARD).search().run(expansion_limit=10)
    gc.collect()
    wait_for_searches_to_end()


def test_a_closed_search_is_freed_even_if_its_callback_holds_it():
    holder = []
    with tour(SMALL).search(on_solution=lambda result, holder=holder: holder and None) as search:
        holder.append(search)
        search.run()
    watched = weakref.ref(search)
    del search, holder
    wait_for_searches_to_end()
    gc.collect()
    assert watched() is None


def test_offers():
    with tour(HARD).search() as search:
        assert search.offer(WORST) and search.run(expansion_limit=5).status == "feasible"
        assert search.offer(in_order(HARD)) and not search.offer(WORST)
        with pytest.raises(ValueError, match="the offer is no solution"):
            search.offer(WORST[1:])
        with pytest.raises(ValueError, match="no bound"):
            search.offer_bound(10 * HARD + 1)
        with pytest.raises(ValueError, match="must be a number"):
            search.offer_bound(math.nan)
        search.offer_bound(500.5)
        result = search.run(expansion_limit=5)
        assert (result.objective, result.bound) == (10 * HARD, 501)
        search.offer_bound(10 * HARD)
        assert search.run().status == "optimal"


@pytest.mark.parametrize("solver", SOLVERS)
def test_cutoff(solver, optimum):
    m = tour(SMALL)
    for cutoff in optimum, optimum - 0.5, -math.inf:
        result = m.solve(solver, cutoff=cutoff, initial_solution=in_order(SMALL))
        assert (result.status, result.stop_reason, result.bound) == ("unknown", "cutoff", cutoff)
    for cutoff in optimum + 0.5, math.inf:
        result = m.solve(solver, cutoff=cutoff)
        assert (result.status, result.objective) == ("optimal", optimum)


@pytest.mark.parametrize("solver", ["auto", "cpsat", "hybrid"])
def test_a_ready_model_takes_its_cutoff_in_the_files_unit(solver):
    places = tsptw.Instance([[0, 0.3], [0.4, 0]], [(0, 9), (0, 9)])
    result = tsptw.solve(places, solver=solver, cutoff=0.7)
    assert (result.status, result.stop_reason, result.objective, result.bound) == ("unknown", "cutoff", None, 0.7)
    assert tsptw.solve(places, solver=solver, cutoff=0.71).objective == 0.7


def test_cutoff_when_maximising():
    items = knapsack.Instance([12, 9, 15, 4], [7, 5, 11, 3], 15)
    assert knapsack.solve(items, cutoff=25).stop_reason == "cutoff"
    assert knapsack.solve(items, cutoff=24).objective == 25


def test_stall_limit():
    project = rcpsp.generate(50, density=0.8, factor=1, strength=0.15, seed=1)
    for result in tour(HARD).solve(stall_limit=0.15, initial_solution=WORST), rcpsp.solve(project, stall_limit=0.15):
        assert (result.status, result.stop_reason) == ("feasible", "stall_limit")
        improved = next(point.seconds for point in result.history if point.objective == result.objective)
        assert result.stats.seconds - improved > 0.14


def test_the_log_and_the_statistics_say_who_gave_what(caplog, optimum):
    with caplog.at_level(logging.INFO, "didpcp"):
        result = tour(SMALL).solve("cabs")
    lines = [record.getMessage().split() for record in caplog.records]
    solutions = [int(words[1]) for words in lines if words[0] == "solution"]
    assert solutions == sorted(set(solutions), reverse=True) and solutions[-1] == optimum
    assert lines[-1][:4] == ["bound", str(optimum), "from", "beam"]
    (beam,) = result.stats.workers.values()
    assert (beam.share, beam.solutions) == (1, len(solutions)) and beam.bounds > 0


def test_a_ready_model_logs_each_solution_once_in_the_files_unit(caplog):
    with caplog.at_level(logging.INFO, "didpcp"):
        tsptw.solve(tsptw.Instance([[0, 0.25], [0.5, 0]], [(0, 9), (0, 9)]))
    assert [record.args[1] for record in caplog.records if record.args[0] == "solution"] == [0.75]


def test_a_built_model_can_be_extended_by_name():
    m = single_machine.build(single_machine.Instance([2, 1], [2, 3]), "paper")
    assert (list(m.variables), list(m.cp_variables)) == (["unscheduled", "time"], ["start"])
    assert m.transitions["schedule"].name == "schedule" and m.solve().objective == 0
    m.add_state_constraint(m.variables["time"] != 2)
    assert m.solve().objective == 1
    with pytest.raises(TypeError):
        m.variables["time"] = None
    with pytest.raises(TypeError, match="no option 'timelimit'"):
        Model().search(timelimit=1)


def test_a_stop_does_not_wait_for_a_slow_replay(monkeypatch):
    """It returns the solution that was replayed before, and the next run has the better one."""
    monkeypatch.setattr("didpcp._solve.limits._ANSWER_SECONDS", -1)
    monkeypatch.setattr(replays.Replays, "work_ahead", lambda self: None)
    with tour(HARD).search(initial_solution=WORST, log=lambda point, who: who == "beam" and search.stop()) as search:
        given = search.run(expansion_limit=0).objective
        while search._ledger.standing.objective == given:
            result = search.run()
        assert result.objective == result.history[-1].objective == result.history[-2].objective == given
        monkeypatch.undo()
        assert search.run(expansion_limit=0).objective < given


def run_script(script):
    root = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_child_can_solve_whenever_it_is_forked():
    run_script("""
import os, threading, warnings
from didpcp import Model
warnings.simplefilter("ignore", DeprecationWarning)

def chain(n):
    m = Model()
    x = m.int_var(0)
    m.add_transition("step", effects={x: x + 1}, cost=1)
    m.add_base_case(x == n)
    return m

def in_a_child(check):
    if (child := os.fork()) == 0:
        os._exit(not check())
    assert os.waitpid(child, 0)[1] == 0

# Its thread is left in the middle of the first imports.
paused = chain(50).search()
paused.run(time_limit=0.02)
in_a_child(lambda: chain(3).solve(time_limit=60).objective == 3 and paused.run(60).objective == 50)
assert paused.run().objective == 50
threading.Thread(target=lambda: [chain(9).solve() for _ in range(10**9)], daemon=True).start()
for _ in range(20):
    in_a_child(lambda: chain(3).solve(time_limit=60).objective == 3)
""")


def test_the_interpreter_can_exit_during_any_solver():
    run_script("""
import threading
from didpcp.models import rcpsp
project, started = rcpsp.generate(50, density=0.8, factor=1, strength=0.15, seed=1), threading.Semaphore(0)

def solve(solver):
    while True:
        rcpsp.solve(project, "paper", solver, threads=2, on_solution=lambda result: started.release())

for solver in "cpsat", "auto":
    threading.Thread(target=solve, args=(solver,), daemon=True).start()
    started.acquire()
""")
