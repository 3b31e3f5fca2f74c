"""One test for each row of docs/paper.md."""

import pytest

from didpcp.models import rcpsp, single_machine, tsptw
from tests.models.cases import DATA, PROBLEMS


def optimum(module, instance, solver="astar"):
    instance = module.read(DATA / "edge" / instance) if isinstance(instance, str) else instance
    return module.solve(instance, "paper", solver, propagation="once").objective


def after(model, *choices):
    state = model.initial_state()
    for choice in choices:
        state = next(step.state for step in model.successors(state) if choice in step.args.values())
    return state


@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_claim_of_the_models_holds(problem):
    module, draw, _ = PROBLEMS[problem]
    for seed in range(10):
        report = module.build(draw(seed, n=5), "paper").check()
        assert report.ok, report
        assert report.complete


def test_start_is_tested_not_finish():
    assert optimum(single_machine, "exact-fit.csv") == 10


@pytest.mark.parametrize("solver", ["astar", "cpsat"])
def test_job_of_duration_zero(solver):
    jobs = single_machine.Instance([4, 0], dues=[4, 2], releases=[0, 2], weights=[5, 1])
    assert optimum(single_machine, jobs, solver) == 2


def test_bounds_are_absolute_times():
    model = rcpsp.build(rcpsp.Instance([2, 3, 4], [[], [], []], [], [[1], [2], []]), "paper")
    assert [model.propagate(after(model, *done)).bound for done in ([], [0], [0, 1])] == [9, 9, 9]
    assert [step.cost for step in model.solve().steps] == [2, 5, 9]


def test_the_past_is_forgotten():
    model = rcpsp.build(rcpsp.Instance([1, 2, 1, 1], [[1]] * 4, [1], [[]] * 4), "paper")
    assert after(model, 0, 1, 2) == after(model, 1, 0, 2)


def test_twin_milestones():
    assert optimum(rcpsp, "twin-milestones.rcp") == 5


def test_running_tasks_hold_resources():
    model = rcpsp.build(rcpsp.Instance([5, 1], [[1], [1]], [1], [[], []]), "paper")
    assert model.propagate(after(model, 0)).after["start[1]"][0] == 5


def test_intervals_are_half_open():
    assert optimum(rcpsp, rcpsp.Instance([2, 3], [[1], [1]], [1], [[], []])) == 5
    assert optimum(rcpsp, "heavy-milestone.rcp") == 3


def test_cpsat_makespan():
    # Tasks 0 and 1 finish by time 2 in either order, but only one order is best for their successors.
    project = rcpsp.Instance([1, 1, 9, 1], [[1], [1], [0], [0]], [1], [[3], [2], [], []])
    assert optimum(rcpsp, project, "cpsat") == 10
    assert optimum(rcpsp, rcpsp.Instance([1, 1, 9, 1], project.demands, [1], [[2], [3], [], []]), "cpsat") == 10


def test_depot_window():
    assert optimum(tsptw, "late-return.tw") == 8


def test_legs_add_up_to_the_cost_to_go():
    model = tsptw.build(tsptw.Instance([[0, 7, 9], [4, 0, 2], [3, 5, 0]], [(0, 99)] * 3), "paper")
    view = model.propagate(after(model, 1))
    assert (view.before["leg[1]"], view.before["leg[2]"]) == ((2, 4), (3, 5))
    assert view.after["cost_to_go"][0] == 2 + 3


def test_arc_is_the_leg_that_leaves():
    assert optimum(tsptw, tsptw.Instance([[0, 9], [1, 0]], [(0, 99)] * 2)) == 10


def test_last_place_with_zero_arcs():
    places = tsptw.Instance([[0, 4, 4], [1, 0, 9], [9, 0, 0]], [(0, 99), (4, 4), (4, 4)])
    model = tsptw.build(places, "paper")
    assert model.propagate(model.initial_state()).after["leg[1]"][0] == 1
    assert optimum(tsptw, places) == 5
