"""Limits, callbacks and starting points, for the engine, CP-SAT and the hybrid alike."""

import _thread
import pickle
from dataclasses import replace
from itertools import pairwise

import pytest

from didpcp import DidpcpError
from didpcp.models import SolutionError, rcpsp, single_machine, tsptw
from didpcp.models._solving import solve_problem
from tests.models.cases import PROBLEMS, assert_solved

HARD = rcpsp.generate(50, density=0.8, factor=1, strength=0.15, seed=1)
WAYS = [("paper", "cabs"), ("strong", "cabs"), ("paper", "cpsat"), ("strong", "hybrid")]


def assert_stopped(result, reason):
    assert (result.status, result.stop_reason) == ("feasible", reason)
    assert rcpsp.verify(HARD, result.solution) == result.objective
    assert result.bound is None or result.bound < result.objective


@pytest.mark.parametrize(("variant", "solver"), WAYS)
def test_a_callback_stops_the_search(variant, solver):
    seen = []
    result = rcpsp.solve(HARD, variant, solver, on_solution=lambda result: seen.append(result) or len(seen) == 2)
    assert_stopped(result, "callback")
    assert len(seen) == 2
    assert seen[0].objective > seen[1].objective == result.objective
    assert seen[0].stop_reason is None
    assert rcpsp.verify(HARD, seen[0].solution) == seen[0].objective


@pytest.mark.parametrize(("variant", "solver"), WAYS)
def test_ctrl_c_keeps_the_best_solution(variant, solver):
    seen = []

    def interrupt_once(result):
        seen.append(result)
        if len(seen) == 1:
            _thread.interrupt_main()

    assert_stopped(rcpsp.solve(HARD, variant, solver, on_solution=interrupt_once), "interrupted")


@pytest.mark.parametrize(("variant", "solver"), WAYS)
def test_an_exception_in_a_callback_reaches_the_caller(variant, solver):
    with pytest.raises(ZeroDivisionError):
        rcpsp.solve(HARD, variant, solver, on_solution=lambda result: 1 / 0)


@pytest.mark.parametrize(("variant", "solver"), WAYS)
def test_a_gap_limit_stops_the_search(variant, solver):
    result = rcpsp.solve(HARD, variant, solver, gap_limit=0.9)
    assert_stopped(result, "gap_limit")
    assert result.gap <= 0.9


@pytest.mark.parametrize("variant", ["paper", "strong"])
def test_an_expansion_limit_gives_a_repeatable_run(variant):
    first, second = (rcpsp.solve(HARD, variant, expansion_limit=600) for _ in range(2))
    assert_stopped(first, "expansion_limit")
    assert first.stats.expanded == second.stats.expanded <= 600
    assert first.solution == second.solution
    assert first.history[-1][2:] == (first.objective, first.bound)
    for a, b in pairwise(first.history):
        assert a.seconds <= b.seconds
        assert a.expansions <= b.expansions
        assert a.objective is None or a.objective >= b.objective
        assert a.bound is None or a.bound <= b.bound


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(("variant", "solver"), WAYS)
def test_starting_from_a_solution(problem, variant, solver):
    module = PROBLEMS[problem][0]
    instance = module.generate(8, seed=2)
    best = pickle.loads(pickle.dumps(module.solve(instance, "paper")))
    for start in best, best.solution:
        stopped = module.solve(instance, variant, solver, initial_solution=start, time_limit=0)
        assert (stopped.status, stopped.stop_reason, stopped.solution) == ("feasible", "time_limit", best.solution)
    result = module.solve(instance, variant, solver, initial_solution=best)
    assert_solved(module, instance, result, best.objective)
    assert result.found_by == "initial_solution"
    assert module.solve(instance, variant, solver, time_limit=0).status == "unknown"


def test_starting_from_steps():
    jobs = single_machine.Instance([2, 1], [2, 1])
    result = single_machine.solve(jobs, "paper", initial_solution=[("schedule", 0), ("schedule", 1)], time_limit=0)
    assert (result.status, result.solution) == ("feasible", {"starts": [0, 2]})
    with pytest.raises(SolutionError, match="overlap"):
        single_machine.solve(jobs, initial_solution={"starts": [0, 0]})


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_hybrid_says_who_did_what(problem, monkeypatch):
    module = PROBLEMS[problem][0]
    instance = module.generate(9, seed=3)
    alone = module.solve(instance, "paper", "hybrid")
    assert (alone.found_by, alone.closed_by) == ("didpcp", "didpcp")
    monkeypatch.setattr(module, "_PROBLEM", replace(module._PROBLEM, engine_share=0))
    helped = module.solve(instance, "paper", "hybrid")
    assert (helped.found_by, helped.closed_by) == ("cpsat", "cpsat")
    assert_solved(module, instance, helped, alone.objective)


def test_callbacks_and_history_are_in_the_files_unit():
    places, seen = tsptw.Instance([[0, 0.25], [0.5, 0]], [(0, 9), (0, 9)]), []
    for solver in "cabs", "cpsat":
        result = tsptw.solve(places, solver=solver, on_solution=lambda result: seen.append(result.objective))
        assert result.history[-1][2:] == (0.75, 0.75)
    assert seen == [0.75, 0.75]


def test_a_model_that_disagrees_with_verify_is_caught():
    problem = replace(single_machine._PROBLEM, verify=lambda *arguments: single_machine.verify(*arguments) + 1)
    with pytest.raises(DidpcpError, match="verify"):
        solve_problem(problem, single_machine.generate(4), "paper", "cabs")


@pytest.mark.parametrize(
    "options",
    [{"time_limit": -1}, {"time_limit": float("nan")}, {"threads": 257}, {"propagation": "on"}, {"variant": "best"}],
)
@pytest.mark.parametrize("solver", ["cabs", "cpsat"])
def test_bad_options_are_refused(options, solver):
    with pytest.raises(ValueError, match=next(iter(options))):
        rcpsp.solve(HARD, solver=solver, **options)
