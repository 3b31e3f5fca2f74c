"""The parts of the strong RCPSP model, each against every active schedule of small projects."""

import random

import numpy as np
import pytest

from didpcp.models import rcpsp
from didpcp.models._problem import Clock
from didpcp.models.rcpsp import _measure, _search
from didpcp.models.rcpsp._analysis import analyse
from didpcp.models.rcpsp._heuristic import Scheduler
from tests.models.cases import MODES, active_schedules, assert_solved, best_makespan, random_project


@pytest.fixture(autouse=True)
def always_find_a_measure(monkeypatch):
    monkeypatch.setattr(_measure, "_SCARCE", 0)


@pytest.mark.parametrize("most_sets", [6, 1000])
def test_what_the_analysis_claims_holds_in_every_schedule(most_sets, monkeypatch):
    monkeypatch.setattr(_measure, "_MAX_SETS", most_sets)
    idle = 0
    for seed in range(40):
        project = random_project(seed, n=6) if seed % 2 else rcpsp.generate(6, density=0.8, strength=0.5, seed=seed)
        analysis = analyse(project, Clock())
        measure, p = _measure.scarcest_measure(analysis, Clock()), analysis.durations
        idle += len(measure.early + measure.late)
        for starts in map(np.array, active_schedules(project)):
            makespan = (starts + p).max()
            assert (analysis.heads <= starts).all()
            assert (starts + p + analysis.tails <= makespan).all()
            assert max(analysis.bound(Clock()), analysis.reversed().bound(Clock()), measure.bound(p)) <= makespan
            for time in range(makespan):
                running = (starts <= time) & (time < starts + p)
                unused = sum(weight for length, weight in measure.early if time < length)
                unused += sum(weight for length, weight in measure.late if time >= makespan - length)
                assert measure.weights @ running + unused <= measure.capacity
    assert idle > 5


def test_the_measure_sees_what_work_alone_does_not():
    # Any two of the five tasks fit, and no three.
    analysis = analyse(rcpsp.Instance([2] * 5, [[4]] * 5, [11], [[]] * 5), Clock())
    assert analysis.bound(Clock()) == 4
    assert _measure.scarcest_measure(analysis, Clock()).bound(analysis.durations) == 5


def test_justifying_never_lengthens_a_schedule():
    shortened = 0
    for seed in range(30):
        project = random_project(seed, n=6)
        scheduler = Scheduler(project, Clock())
        rcpsp.verify(project, {"starts": scheduler.sample(random.Random(seed), noise=1)})
        for starts in active_schedules(project):
            before, after = (rcpsp.verify(project, {"starts": s}) for s in (starts, scheduler.justified(starts)))
            assert after <= before
            shortened += after < before
    assert shortened


def test_every_claim_of_the_model_holds():
    for seed in range(15):
        report = rcpsp.build(random_project(seed, n=5)).check()
        assert report.ok, report
        assert report.complete


def test_the_model_alone_finds_the_optimum():
    for seed in range(10):
        project = random_project(seed)
        assert rcpsp.build(project).solve(propagation=MODES[seed % 5]).objective == best_makespan(project)


@pytest.mark.parametrize(
    ("project", "makespan"),
    [
        (rcpsp.Instance([4, 2], [[], []], [], [[1], []]), 6),
        (rcpsp.Instance([0, 0], [[5], [5]], [1], [[], []]), 0),
        (rcpsp.Instance([10**14] * 3, [[600], [600], [400]], [1000], [[], [], []]), 2 * 10**14),
        (rcpsp.Instance([3, 4, 5], [[10**15], [10**15], [1]], [10**15], [[], [], []]), 12),
    ],
)
def test_the_model_takes_extreme_projects(project, makespan):
    assert rcpsp.build(project).solve(propagation="siblings").objective == makespan


def test_turns_in_both_directions_agree_with_cpsat(monkeypatch):
    monkeypatch.setattr(_search, "_FIRST_TURN", 3)
    monkeypatch.setattr(_search, "_SAMPLED_TASKS", 0)
    most_expanded = 0
    for seed in range(4):
        project = rcpsp.generate(12, factor=0.8, strength=0.3, seed=seed)
        result = rcpsp.solve(project)
        assert_solved(rcpsp, project, result, rcpsp.solve(project, solver="cpsat").objective)
        most_expanded = max(most_expanded, result.stats.expanded)
    assert most_expanded > 2 * 3
