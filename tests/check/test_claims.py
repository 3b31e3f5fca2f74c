"""``check`` on small models made for one point each."""

from __future__ import annotations

import math
import pickle

import pytest

from didpcp import AllDifferent, Disjunctive, Model, where


def waiting(prefer=None, **options):
    """The only way forward is to wait for time 3."""
    m = Model(**options)
    t = m.int_var(0, prefer, name="t")
    m.add_transition("wait", effects={t: t + 1}, cost=0)
    m.add_base_case(t == 3)
    return m, t


def kinds(m, **options):
    return [finding.kind for finding in m.check(**options).findings]


def test_a_state_may_not_dominate_its_own_way_forward():
    m, _ = waiting("less")
    (finding,) = m.check().findings
    assert finding.kind == "preference" and "own way forward" in finding.message
    assert finding.other["t"] < finding.state["t"]
    assert waiting("more")[0].check().ok


def test_nor_by_a_custom_rule():
    m, t = waiting()
    m.add_dominance(lambda a, b: a[t] <= b[t])
    assert kinds(m) == ["dominance"]


def test_nor_when_the_way_forward_holds_the_best_cost():
    m = Model(combine="min")
    t = m.int_var(0, "less", name="t")
    m.add_transition("wait", effects={t: t + 1}, cost=t)
    m.add_base_case(t == 3)
    assert kinds(m) == ["preference"]


def test_a_strictly_better_completion_may_be_longer():
    m = Model()
    x = m.int_var(0, name="x")
    fuel = m.int_var(0, "more", name="fuel")
    m.add_transition("fill", for_each=(k := m.index(2)), preconditions=x == 0, effects={x: 1, fuel: k}, cost=0)
    m.add_transition("walk", preconditions=x == 1, effects={x: 3}, cost=9)
    m.add_transition("drive", preconditions=[x >= 1, fuel == 1], effects={x: x + 1}, cost=1)
    m.add_base_case(x == 3)
    assert m.check().ok


def test_a_forced_step_may_not_go_round_in_circles():
    m, t = waiting()
    m.add_transition("stay", effects={t: t}, cost=0, forced=True)
    (finding,) = m.check().findings
    assert finding.kind == "forced transition" and "cycle" in finding.message


def test_nor_a_dominating_one():
    m, t = waiting()
    stay = m.add_transition("stay", effects={t: t}, cost=0)
    m.add_transition_dominance(stay, m._spec.transitions[0])
    assert kinds(m) == ["transition dominance"]


@pytest.mark.parametrize(
    ("options", "cost", "improves"),
    [
        ({}, -1, True),
        ({}, 0, False),
        ({"sense": "max"}, 1, True),
        ({"combine": "product"}, 0.5, True),
        ({"combine": "product"}, 0, False),
        ({"combine": "min"}, -1, False),
    ],
)
def test_improving_cycles(options, cost, improves):
    m = Model(**options)
    x = m.element_var(3, 0)
    m.add_transition("turn", effects={x: 1 - x}, cost=cost)
    m.add_transition("leave", effects={x: 2}, cost=1)
    m.add_base_case(x == 2)
    report = m.check()
    assert [finding.kind for finding in report.findings] == ["improving cycle"] * improves
    assert report.complete != improves


@pytest.mark.parametrize(
    ("sense", "bound", "ok"), [("min", 0, True), ("min", 1, False), ("max", 0, True), ("max", -1, False)]
)
def test_both_senses(sense, bound, ok):
    m, _ = waiting(sense=sense)
    m.add_dual_bound(bound)
    assert m.check().ok == ok


def test_rounding_is_no_mistake():
    m = Model()
    t = m.int_var(0)
    m.add_transition("step", effects={t: t + 1}, cost=0.1)
    m.add_base_case(t == 9)
    m.add_dual_bound(0.1 * (9 - t))
    assert m.check().ok
    m.add_dual_bound(0.1 * (9 - t) + 1e-6)
    assert kinds(m) == ["dual bound"]


def test_a_bound_may_count_a_maximum_that_is_already_paid():
    m = Model(combine="max")
    t = m.int_var(0)
    m.add_transition("step", effects={t: t + 1}, cost=where(t == 0, 9, 1))
    m.add_base_case(t == 3)
    m.add_dual_bound(9)
    assert m.check().ok
    m.add_dual_bound(10)
    assert kinds(m) == ["dual bound"]


def test_the_maximum_of_no_costs_is_zero():
    m = Model(combine="max")
    t = m.int_var(0)
    m.add_transition("step", effects={t: t + 1})
    m.add_base_case(t == 3)
    m.add_dual_bound(0)
    assert m.check().ok
    m.add_dual_bound(1)
    assert kinds(m) == ["dual bound"]


def test_an_expression_without_a_value_is_a_finding():
    m, t = waiting()
    m.add_dual_bound(0 // (t - 1))
    (finding,) = m.check().findings
    assert finding.kind == "evaluation error" and "division by zero" in finding.message
    m, t = waiting()
    m.add_transition("jump", effects={t: m.table([3, 3])[t]})
    report = m.check()
    assert "outside range(2)" in report.findings[0].message and not report.complete


def test_variables_that_no_step_fixes_must_have_values_too():
    m, _ = waiting()
    x = m.cp_vars(3, 0, 1)
    m.add_cp(x[0] != x[1])
    m.add_cp(x[1] != x[2])
    assert m.check().ok
    m.add_cp(AllDifferent([x[0], x[2]]))
    assert kinds(m) == ["CP constraint"]


def test_a_constraint_is_held_to_more_than_its_propagator_enforces():
    m = Model()
    left, t = m.set_var(3, range(3)), m.int_var(0)
    s, j = m.cp_vars(3, t, 20, left), m.index(left)
    m.add_transition("run", for_each=j, effects={left: left.remove(j), t: t + 3}, cost=j * t, implies=s[j] == t)
    m.add_base_case(left.is_empty())
    m.add_cp(Disjunctive(s, 1, setup_times=[[0, 2, 2], [2, 0, 2], [2, 2, 0]]))
    assert m.check().ok
    m.add_cp(Disjunctive(s, 1, setup_times=[[0, 0, 0], [3, 0, 0], [0, 0, 0]]))
    assert kinds(m) == ["CP constraint"]


def test_an_endless_model_is_incomplete():
    m, t = waiting()
    m.add_transition("back", effects={t: t - 1}, cost=1)
    m.add_dual_bound(t)
    report = m.check(max_states=200)
    assert not report.complete and [finding.kind for finding in report.findings] == ["dual bound"]


def test_the_budget():
    m, _ = waiting()
    assert m.check(max_states=4).complete
    assert not m.check(time_limit=0).complete
    for options in ({"max_states": 0}, {"max_states": 1.5}, {"time_limit": -1}, {"time_limit": math.nan}):
        with pytest.raises(ValueError, match=next(iter(options))):
            m.check(**options)


def test_models_without_a_search():
    m, t = waiting()
    m.add_state_constraint(t > 0)
    for model in (m, Model()):
        assert model.check().ok and model.check().complete


def test_a_report_pickles_and_keeps_control_characters_out_of_the_terminal():
    m = Model()
    t = m.int_var(0, name="\x1b[2Jt")
    m.add_transition("\x1b[31mred", effects={t: 1}, cost=0)
    m.add_base_case(t == 1)
    m.add_dual_bound(t + 1)
    report = pickle.loads(pickle.dumps(m.check()))
    assert not report and "\x1b" not in str(report) and "\\x1b[31mred" in str(report)


def test_a_forced_step_that_leaves_only_a_cycle_of_ever_smaller_products():
    m = Model(combine="product")
    x = m.element_var(4, 2)
    m.add_transition("enter", preconditions=x == 2, effects={x: 0}, cost=0.0)
    m.add_transition("turn", preconditions=x == 0, effects={x: 1}, cost=0.9, forced=True)
    m.add_transition("free", preconditions=x == 0, effects={x: 3}, cost=0.0)
    m.add_transition("back", preconditions=x == 1, effects={x: 0}, cost=0.9)
    m.add_transition("leave", preconditions=x == 1, effects={x: 3}, cost=2.0)
    m.add_base_case(x == 3)
    (finding,) = m.check().findings
    assert finding.kind == "forced transition" and "improves without end" in finding.message
