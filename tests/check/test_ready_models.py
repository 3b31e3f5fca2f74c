"""``check`` passes the ready models, and finds each kind of mistake that is seeded into them."""

from __future__ import annotations

import linecache
from pathlib import Path

import numpy as np
import pytest

from didpcp import Cumulative, Precedence, Propagator, maximum, where
from didpcp.models import rcpsp, single_machine, tsptw
from didpcp.models._problem import Clock
from didpcp.models.rcpsp import _paper as project_model
from didpcp.models.single_machine import _paper as machine_model
from didpcp.models.tsptw import _paper as tour_model

EDGE = Path(__file__).parents[1] / "data" / "edge"
JOBS = single_machine.Instance(
    durations=(3, 2, 4, 1, 2),
    dues=(4, 9, 6, 3, 7),
    releases=(0, 4, 1, 0, 3),
    deadlines=(12, 14, 13, 9, 14),
    weights=(2, 1, 3, 5, 2),
)
PROJECT = rcpsp.Instance(
    durations=(2, 3, 1, 2, 0),
    demands=((2,), (1,), (2,), (1,), (0,)),
    capacities=(3,),
    successors=((2,), (), (4,), (), ()),
)
TRAVEL = ((0, 3, 4, 2, 5), (3, 0, 1, 6, 2), (4, 2, 0, 3, 7), (2, 5, 3, 0, 1), (4, 2, 6, 1, 0))
TOUR = tsptw.Instance(TRAVEL, ((0, 40), (0, 15), (2, 20), (0, 12), (4, 18)))


def machine():
    return machine_model.model(JOBS)


def project():
    return project_model.model(PROJECT)


def tour(instance=TOUR):
    data = instance._scaled
    return tour_model.model(data, tour_model.shortest_paths(data.travel, Clock()))


def only_finding(m, kind):
    """The one finding, after checking that its path and completion make a real solution of the stated cost."""
    report = m.check()
    assert report.complete and not report.ok
    (finding,) = report.findings
    assert finding.kind == kind
    state = m.initial_state()
    for step in finding.path + finding.completion:
        assert step in m.successors(state)
        state = step.state
    assert finding.state == (finding.path[-1].state if finding.path else m.initial_state())
    assert finding.completion and not m.successors(state)
    assert finding.source in str(report) and repr(finding.state) in str(report)
    return finding


def source_line(finding):
    file, line = finding.source.rsplit(":", 1)
    return linecache.getline(file, int(line))


@pytest.mark.parametrize("variant", ["paper", "strong"])
@pytest.mark.parametrize("module", [single_machine, rcpsp, tsptw])
def test_no_false_alarm_on_generated_instances(module, variant):
    instances = [module.generate(n=5, seed=seed) for seed in range(5)]
    reports = [module.build(each, variant).check() for each in instances]
    assert all(report.ok and report.complete for report in reports), reports
    assert max(report.states for report in reports) > 10


@pytest.mark.parametrize("variant", ["paper", "strong"])
def test_no_false_alarm_on_edge_files(variant):
    modules = {".csv": single_machine, ".rcp": rcpsp, ".tw": tsptw}
    for path in sorted(set(EDGE.iterdir()) - {EDGE / "cycle.rcp"}):
        module = modules[path.suffix]
        report = module.build(module.read(path), variant).check()
        assert report.ok and report.complete, (path.name, report)


@pytest.mark.parametrize("parts", [machine, project, tour])
def test_the_models_that_get_mistakes_start_without_any(parts):
    report = parts().m.check()
    assert report.ok and report.complete and report.solved == report.states > 20


def test_inadmissible_bound():
    m, U, t, *_ = machine()
    p, d, w = map(m.table, (JOBS.durations, JOBS.dues, JOBS.weights))
    m.add_dual_bound(U.sum(lambda k: w[k] * maximum(0, t + U.sum(p) - d[k])))
    finding = only_finding(m, "dual bound")
    assert "t + U.sum(p)" in source_line(finding)
    assert finding.cost == sum(step.cost for step in finding.completion)
    assert finding.state.eval(m._spec.dual_bounds[-1].expr) > finding.cost


def test_inadmissible_python_bound():
    m, U, *_ = tour()
    m.add_dual_bound(lambda state: 4 * len(state[U]))
    finding = only_finding(m, "dual bound")
    assert finding.cost < 4 * len(finding.state[U])


def test_bound_that_is_false_only_on_propagated_domains():
    m, U, t, s, _ = machine()
    r = m.table(JOBS.releases)
    m.add_dual_bound(U.sum(lambda k: 1000 * (s[k].lb - maximum(t, r[k]))))
    assert "domains" in only_finding(m, "dual bound").message


def test_bound_that_reads_an_upper_bound_for_a_lower_one():
    m, U, _, _, _, p, _ = tour()
    m.add_dual_bound(U.sum(lambda k: p[k].ub))
    only_finding(m, "dual bound")


@pytest.mark.parametrize("parts", [machine, tour])
def test_wrong_preference(parts):
    built = parts()
    built.t._data.prefer = "more"
    finding = only_finding(built.m, "preference")
    assert "time" in finding.declaration and "int_var" in source_line(finding)
    assert finding.other["time"] > finding.state["time"]


def test_preference_for_a_variable_that_has_none():
    built = tour()
    built.here._data.prefer = "less"
    finding = only_finding(built.m, "preference")
    assert "location" in finding.declaration and "element_var" in source_line(finding)


def test_dominance_that_ignores_the_running_tasks():
    m, _, t, finish, *_ = project()
    m.add_dominance(lambda a, b: (a[t] <= b[t]) & (a[finish[4]] >= 0) & (b[finish[4]] >= 0))
    finding = only_finding(m, "dominance")
    assert finding.other[t] <= finding.state[t]


def test_wrong_transition_dominance():
    m, *_, schedule = machine()
    d = m.table(JOBS.dues)
    m.add_transition_dominance(schedule, lambda a, b: d[a] < d[b])
    assert "d[a] < d[b]" in source_line(only_finding(m, "transition dominance"))


def test_wrong_forced_transition():
    m, *_, visit = tour()
    visit._forced = True
    assert only_finding(m, "forced transition").declaration == "visit"


def test_cp_bound_that_is_too_tight():
    m, _, _, s, _ = machine()
    s._block.ub = s._block.ub - 1
    assert "cp_vars" in source_line(only_finding(m, "CP bound"))


def test_cp_constraint_that_does_not_hold():
    m, _, _, s, _ = machine()
    m.add_cp(Precedence(s, JOBS.durations, [(1, 0)]))
    assert only_finding(m, "CP constraint").declaration.startswith("Precedence")


def test_cost_to_go_that_is_overstated():
    m, _, _, _, _, s, *_ = project()
    for task in range(PROJECT.n):
        m.add_cp(s[task] + PROJECT.durations[task] + int(task == 1) <= m.cost_to_go)
    assert only_finding(m, "CP constraint").declaration == "start[1] + 3 + 1 <= cost_to_go"


def test_python_propagator_that_cuts_a_solution():
    class NoIdling(Propagator):
        def __init__(self, starts):
            super().__init__(starts)
            self.starts = starts

        def propagate(self, domains):
            active = [start for start in self.starts if domains.is_active(start)]
            for start in active:
                domains.set_ub(start, min(map(domains.lb, active)) + 2 * len(active))

    m, _, _, s, _ = machine()
    m.add_cp(NoIdling(s))
    assert only_finding(m, "CP constraint").declaration.startswith("NoIdling")


def test_several_mistakes_are_all_found():
    m, _, t, s, schedule = machine()
    m.add_dual_bound(t)
    m.add_transition_dominance(schedule, lambda a, b: a > b)
    m.add_cp(s[0] <= s[1])
    m.add_cp(s[3] <= s[2])
    kinds = sorted(finding.kind for finding in m.check().findings)
    assert kinds == ["CP constraint", "CP constraint", "dual bound", "transition dominance"]


def test_a_large_model_is_checked_near_its_end():
    instance = single_machine.generate(n=20, tau=0.2, rho=0.25, phi=1.05, seed=0)
    m, U, *_ = machine_model.model(instance)
    report = m.check(max_states=400, time_limit=None)
    assert report.ok and not report.complete and 0 < report.solved < report.states <= 400
    assert "incomplete" in str(report)
    m.add_dual_bound(10**6 * (U.size() == 2))
    (finding,) = m.check(max_states=400, time_limit=None).findings
    assert len(finding.path) == 18 and len(finding.completion) == 2


# The errors of the paper's formulas, taken to the letter.


def test_paper_tests_the_finish_against_the_start():
    m, _, t, s, schedule = machine()
    (j,) = schedule._indices
    schedule._implies = (s[j] == schedule._effects[t._data],)
    assert "add_transition" in source_line(only_finding(m, "implies"))


def test_paper_takes_a_whole_makespan_for_the_cost_to_go():
    m, _, _, finish, _, _, schedule, *_ = project()
    spec = m._spec
    spec.combine, spec.base_cases[0].cost = "sum", None
    schedule._cost = maximum(0, schedule._cost - maximum(finish))
    del spec.constraints[-PROJECT.n :], spec.dual_bounds[1:]
    assert any(finding.kind == "dual bound" and "tail" in finding.declaration for finding in m.check().findings)


def test_paper_closes_the_interval_of_a_task():
    m, _, _, _, _, s, *_ = project()
    m.add_cp(Cumulative(s, np.add(PROJECT.durations, 1), [demand for (demand,) in PROJECT.demands], 3))
    assert only_finding(m, "CP constraint").declaration.startswith("Cumulative")


def test_paper_tests_the_arc_against_the_wrong_place():
    m, _, _, _, _, p, visit = tour()
    visit._implies = (visit._implies[0], p[visit._indices[0]] == visit._cost)
    only_finding(m, "implies")


def test_paper_rules_out_a_last_place_across_an_arc_of_length_zero():
    travel = ((0, 5, 5), (1, 0, 9), (9, 0, 0))
    m, U, here, _, s, p, _ = tour(tsptw.Instance(travel, ((0, 30), (0, 5), (5, 5))))
    assert m.check().ok
    c, i = m.table(travel), p._block.index
    onward = U.remove(i).min(c[i], default=c[i, 0])
    may_be_last = (i != here) & ~U.remove(i).any(lambda k: s[k].lb >= s[i].ub)
    p._block.lb = where((c[i, 0] < onward) & may_be_last, c[i, 0], onward)
    assert f"CP bound at {p._block.source}" in only_finding(m, "CP constraint").message
