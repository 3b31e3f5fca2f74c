"""Instances made directly, the generators, and verify."""

import pickle

import numpy as np
import pytest

from didpcp import InstanceError
from didpcp.models import SolutionError, rcpsp, single_machine, tsptw

JOBS = single_machine.Instance([3, 2], [3, 4], releases=[0, 1], deadlines=[9, None], weights=[1, 4])
PROJECT = rcpsp.Instance([2, 3, 1], [[2], [1], [2]], [3], [[2], [], []])
PLACES = tsptw.Instance([[9, 1, 2], [4, 9, 0.1], [0.2, 1, 9]], [(0, 6), (0, 3), (2, 5)])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: single_machine.Instance([1, -1], [0, 0]), r"durations\[1\] must not be negative"),
        (lambda: single_machine.Instance([1.5], [0]), "whole number"),
        (lambda: single_machine.Instance([float("nan")], [0]), "whole number"),
        (lambda: single_machine.Instance(["1"], [0]), "whole number"),
        (lambda: single_machine.Instance([1, 2], [0]), "dues has 1 entries, but needs 2"),
        (lambda: single_machine.Instance({1, 2}, [0, 0]), "must be a list"),
        (lambda: single_machine.Instance([10**15], [0], weights=[10**15]), r"2\*\*60"),
        (lambda: rcpsp.Instance([1], [[1, 1]], [1], [[]]), r"demands\[0\] has 2"),
        (lambda: rcpsp.Instance([1], [[1]], [1], [[1]]), "at most 0"),
        (lambda: rcpsp.Instance([1, 1], [[], []], [], [[1], [0]]), "1 -> 2 -> 1"),
        (lambda: tsptw.Instance([], []), "depot"),
        (lambda: tsptw.Instance([[0, 1], [1]], [(0, 1), (0, 1)]), r"travel\[1\] has 1"),
        (lambda: tsptw.Instance([[0, float("nan")], [1, 0]], [(0, 1), (0, 1)]), r"travel\[0\]\[1\]"),
    ],
)
def test_bad_data_is_refused(make, cause):
    with pytest.raises(InstanceError, match=cause):
        make()


def test_numpy_data_is_taken():
    assert single_machine.Instance(np.array([3.0, 2.0]), np.array([3, 4]), [0, 1], [9, None], [1, 4]) == JOBS
    assert tsptw.Instance(np.array(PLACES.travel, np.float32), np.array(PLACES.windows)) == PLACES


@pytest.mark.parametrize(
    ("module", "instance", "solution", "objective"),
    [
        (single_machine, JOBS, {"starts": [0, 3]}, 4),
        (rcpsp, PROJECT, {"starts": [0, 0, 2]}, 3),
        (tsptw, PLACES, {"tour": [0, 1, 2, 0]}, 1.3),
    ],
)
def test_verify_returns_the_objective(module, instance, solution, objective):
    assert module.verify(pickle.loads(pickle.dumps(instance)), solution) == objective


@pytest.mark.parametrize(
    ("module", "instance", "solution", "cause"),
    [
        (single_machine, JOBS, {"starts": [0, 2]}, "overlap"),
        (single_machine, JOBS, {"starts": [3, 0]}, "before its release"),
        (single_machine, JOBS, {"starts": [7, 1]}, "after its deadline"),
        (single_machine, JOBS, {"starts": [0]}, "needs 2"),
        (single_machine, JOBS, {"starts": [0, 3.5]}, "whole number"),
        (single_machine, JOBS, None, "a dict such as"),
        (rcpsp, PROJECT, {"starts": [0, 0, 1]}, "before task 1 finishes"),
        (rcpsp, PROJECT, {"starts": [-2, 0, 0]}, "negative"),
        (rcpsp, rcpsp.Instance([2, 2], [[2], [2]], [3], [[], []]), {"starts": [0, 1]}, "at time 1, task 2"),
        (tsptw, PLACES, {"tour": [0, 2, 1, 0]}, "reaches place 0 at 7"),
        (tsptw, PLACES, {"tour": [0, 1, 1, 0]}, "does not visit place 2"),
        (tsptw, PLACES, {"tour": [1, 0, 2, 1]}, "start and end"),
    ],
)
def test_verify_names_the_broken_rule(module, instance, solution, cause):
    with pytest.raises(SolutionError, match=cause):
        module.verify(instance, solution)


@pytest.mark.parametrize("module", [single_machine, rcpsp, tsptw])
def test_generators_repeat_and_check_their_arguments(module):
    assert module.generate(9, seed=4) == module.generate(9, seed=4) != module.generate(9, seed=5)
    with pytest.raises(ValueError, match="n must be"):
        module.generate(-1)


def test_jobs_are_drawn_as_in_the_paper():
    jobs = single_machine.generate(300, tau=0.2, rho=0.05, phi=0.9)
    p, r, d, deadline = map(np.array, (jobs.durations, jobs.releases, jobs.dues, jobs.deadlines))
    assert set(jobs.durations) == set(jobs.weights) == set(range(1, 11))
    for spread, share in (r, 0.2), (d - r - p, 0.05), (deadline - d, 0.9):
        assert 0 <= spread.min() < 0.1 * share * p.sum()
        assert 0.9 * share * p.sum() < spread.max() <= share * p.sum()


def test_generated_tours_are_feasible_from_alpha_one():
    for seed in range(3):
        assert tsptw.solve(tsptw.generate(8, alpha=1, beta=0.1, seed=seed), "paper").status == "optimal"
    assert tsptw.solve(tsptw.generate(8, alpha=0.4), "paper").status == "infeasible"
