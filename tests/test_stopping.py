"""Every way of stopping, in every solver, returns the best solution, a true bound and the reason.

The margins on time are wide, so that a busy machine passes. They catch a search that does not stop.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from didpcp import Model
from didpcp._compile import jit
from tests.hard_model import in_order, tour

SEARCHES = [("cabs", 1), ("astar", 1), ("dfbb", 1), ("acps", 1), ("lnbs", 1), ("cabs", 2), ("lnbs", 2)]
MARGIN = 3.0
HARD, SMALL = 60, 11
WORST = in_order(HARD)[::-1]

every_search = pytest.mark.parametrize("search", [{"solver": s, "threads": t} for s, t in SEARCHES], ids=str)
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends a signal or sets a limit")


@pytest.fixture(scope="module")
def optimum():
    """Also compiles the kernels that all the tours share."""
    return tour(SMALL).solve().objective


def assert_honest(result, reason, best_known=10 * HARD):
    assert result.stop_reason == reason
    assert result.status == ("unknown" if result.objective is None else "feasible")
    assert result.bound <= best_known
    if result.objective is not None:
        assert result.bound < result.objective and not result.steps[-1].state["left"]
        assert result.objective == min(point.objective or result.objective for point in result.history)


def wait_for_searches_to_end():
    for thread in threading.enumerate():
        if thread.name == "didpcp":
            thread.join(10 * MARGIN)
            assert not thread.is_alive()


@every_search
def test_time_limit(search, optimum):
    started = time.monotonic()
    result = tour(HARD).solve(time_limit=0.1, initial_solution=WORST, **search)
    assert time.monotonic() - started < 0.1 + MARGIN
    assert_honest(result, "time_limit")
    assert result.status == "feasible"
    wait_for_searches_to_end()


@every_search
def test_expansion_limit(search, optimum):
    for limit in (0, 1, 40, 700):
        result = tour(SMALL).solve(expansion_limit=limit, **search)
        assert_honest(result, "expansion_limit", optimum)
        assert result.stats.expanded == limit
    assert tour(HARD).solve(expansion_limit=20_001, **search).stats.expanded == 20_001


@every_search
def test_gap_limit(search, optimum):
    result = tour(SMALL).solve(gap_limit=0.95, initial_solution=in_order(SMALL)[::-1], **search)
    assert_honest(result, "gap_limit", optimum)
    assert result.gap <= 0.95
    assert tour(SMALL).solve(gap_limit=0, **search).objective == optimum


@every_search
def test_memory_limit(search, optimum):
    result = tour(HARD).solve(memory_limit=1, initial_solution=WORST, time_limit=120, **search)
    assert_honest(result, "memory_limit")
    assert result.status == "feasible"


@every_search
def test_callbacks(search, optimum):
    m, seen = tour(SMALL), []
    result = m.solve(on_solution=seen.append, **search)
    objectives = [each.objective for each in seen]
    assert objectives == sorted(set(objectives), reverse=True) and objectives[-1] == result.objective == optimum
    assert all(each.stop_reason is None and each.bound <= optimum for each in seen)

    stopped = m.solve(on_solution=lambda result: True, **search)
    assert stopped.objective == objectives[0]
    assert stopped.stop_reason == ("completed" if stopped.status == "optimal" else "callback")
    assert stopped.status == "feasible" or search["solver"] == "astar"

    with pytest.raises(ZeroDivisionError):
        m.solve(on_solution=lambda result: 1 / 0, **search)
    assert m.solve(**search).objective == optimum


def test_solutions_are_yielded_and_leaving_the_loop_ends_the_search(optimum):
    assert [result.objective for result in tour(SMALL).solutions()][-1] == optimum
    solutions = tour(HARD).solutions()
    assert next(solutions).status == "feasible"
    solutions.close()
    wait_for_searches_to_end()


def interrupt_after(seconds):
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    return timer


@pytest.fixture
def keyboard():
    """A shell's background job starts with Ctrl-C ignored."""
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@posix_only
@every_search
def test_ctrl_c(search, optimum, keyboard):
    m, calls = tour(HARD), []

    def interrupt_once_searching(state):
        # The first call is for the initial state, before the search begins.
        calls.append(time.monotonic())
        if len(calls) == 200:
            os.kill(os.getpid(), signal.SIGINT)
        return 0

    m.add_dual_bound(interrupt_once_searching)
    result = m.solve(initial_solution=WORST, time_limit=120, **search)
    assert time.monotonic() - calls[199] < MARGIN
    assert_honest(result, "interrupted")
    assert result.status == "feasible"
    wait_for_searches_to_end()


@posix_only
def test_ctrl_c_in_native_code(optimum, keyboard):
    timers = []
    result = tour(HARD).solve(
        threads=2, time_limit=120, on_solution=lambda _: timers or timers.append(interrupt_after(0.2))
    )
    assert_honest(result, "interrupted")
    assert result.status == "feasible"


@pytest.mark.parametrize("reason", ["time_limit", pytest.param("interrupted", marks=posix_only)])
def test_stopping_while_llvm_is_busy(reason, monkeypatch, keyboard):
    release, compile_module = threading.Event(), jit.MachineCode.__init__

    def slowly(self, *args):
        if reason == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        release.wait(60)
        compile_module(self, *args)

    monkeypatch.setattr(jit.MachineCode, "__init__", slowly)
    m = tour(SMALL, size=70 if reason == "time_limit" else 140)
    started = time.monotonic()
    try:
        result = m.solve(time_limit=0.3 if reason == "time_limit" else None, initial_solution=in_order(SMALL))
    finally:
        release.set()
    assert time.monotonic() - started < 0.3 + MARGIN
    assert_honest(result, reason)
    assert result.objective == 10 * SMALL and result.stats.expanded == 0
    wait_for_searches_to_end()


def test_time_limit_while_a_large_model_is_translated():
    m = Model()
    x = m.int_var(0)
    for k in range(3000):
        cost = x
        for bit in f"{k:012b}":
            cost = cost % 7 if bit == "1" else cost // 3
        m.add_transition("step", effects={x: x + 1}, cost=cost)
    started = time.monotonic()
    result = m.solve(time_limit=0.05)
    assert time.monotonic() - started < MARGIN and (result.status, result.stop_reason) == ("unknown", "time_limit")
    wait_for_searches_to_end()


def in_a_process(setup: str, options: str) -> dict:
    script = f"""
import json, resource, psutil
from tests.hard_model import in_order, tour
tour(5).solve()
memory = psutil.Process().memory_info()
{setup}
result = tour(60).solve("astar", initial_solution=in_order(60), {options})
peak = int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]) / 1024
print(json.dumps(dict(reason=result.stop_reason, objective=result.objective, growth=peak - memory.rss / 2**20)))
"""
    root = Path(__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", script], cwd=root, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


measures_memory = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""), reason="needs Linux and a plain allocator"
)


@measures_memory
def test_the_process_stays_near_its_memory_limit():
    outcome = in_a_process("limit = memory.rss / 2**20 + 150", "memory_limit=limit")
    assert outcome["reason"] == "memory_limit" and outcome["objective"] == 600 and 50 < outcome["growth"] < 170


@measures_memory
def test_a_failed_allocation_is_a_result():
    setup = """
import didpcp._solve.workshop
didpcp._solve.workshop.search_budget = lambda limit: 2**50
resource.setrlimit(resource.RLIMIT_AS, (memory.vms + 120 * 2**20, -1))
"""
    outcome = in_a_process(setup, "")
    assert outcome["reason"] == "memory_limit" and outcome["objective"] == 600


@measures_memory
def test_without_a_limit_the_search_stops_before_the_machine_runs_out():
    setup = """
import didpcp._solve.memory
didpcp._solve.memory._last = None
psutil.virtual_memory = lambda known=psutil.virtual_memory(): known._replace(available=60 * 2**20)
"""
    outcome = in_a_process(setup, "")
    assert outcome["reason"] == "memory_limit" and outcome["growth"] < 60
