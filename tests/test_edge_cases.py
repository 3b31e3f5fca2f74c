"""Models on which solvers of this kind have crashed or given wrong answers."""

from __future__ import annotations

import math

import numpy as np
import pytest

from didpcp import EvaluationError, Model, where

SOLVERS = ["cabs", "astar", "dfbb", "acps", "lnbs"]
every_solver = pytest.mark.parametrize("solver", SOLVERS)


def chain(costs, **options):
    m = Model(**options)
    i = m.int_var(0, name="i")
    m.add_transition("step", effects={i: i + 1}, cost=m.table(costs, "costs")[i])
    m.add_base_case(i == len(costs))
    return m, i


def paths(arcs, n=6, **options):
    """From node 0 to node n - 1."""
    m = Model(**options)
    at, to = m.element_var(n, 0), m.index(n, "to")
    exists = m.table([[(a, b) in arcs for b in range(n)] for a in range(n)])
    cost = m.table([[arcs.get((a, b), 0) for b in range(n)] for a in range(n)])
    m.add_transition("go", for_each=to, preconditions=exists[at, to], effects={at: to}, cost=cost[at, to])
    m.add_base_case(at == n - 1)
    return m, at


def outcome(result):
    return result.status, result.objective


@every_solver
def test_costs_past_32_bits(solver):
    assert outcome(chain([1_500_000_000] * 2)[0].solve(solver)) == ("optimal", 3_000_000_000)


@every_solver
@pytest.mark.parametrize(("cost", "options"), [(2**62, {}), (-(2**62) - 1, {}), (2**32, {"combine": "product"})])
def test_costs_past_64_bits(solver, cost, options):
    with pytest.raises(EvaluationError, match=r"overflow.*costs\[i\]"):
        chain([cost] * 2, **options)[0].solve(solver)


@pytest.mark.parametrize("role", ["cost", "effect", "precondition", "constraint", "bound"])
@pytest.mark.parametrize(
    ("build", "named"),
    [
        (lambda m, i: m.table([0, 0], "short")[i], r"index 2 .* in short\[i\]"),
        (lambda m, i: 0 // (i - 2), r"division by zero in 0 // \(i - 2\)"),
        (lambda m, i: where(where(i == 2, math.inf, 1) * 0 < 0, 1, 0), r"NaN in where\(i == 2, inf, 1\) \* 0"),
    ],
    ids=["index", "zero", "NaN"],
)
def test_an_error_names_the_expression_and_the_state(build, named, role):
    m, i = chain([1] * 4)
    bad = build(m, i)
    if role == "constraint":
        m.add_state_constraint(bad == 0)
    elif role == "bound":
        m.add_dual_bound(bad)
    else:
        conditions, step = [bad == 0] * (role == "precondition"), bad if role == "effect" else 0
        m.add_transition("bad", preconditions=conditions, effects={i: i + 1 + step}, cost=bad if role == "cost" else 0)
    for solver in SOLVERS:
        with pytest.raises(EvaluationError, match=named + r".*State\(i=2\)"):
            m.solve(solver)


def test_conditions_guard_the_later_ones():
    m, i = chain([1, 1])
    w = m.table([1, 1])
    m.add_transition("jump", preconditions=[w[i + 0] > 0, i < 1, w[i + 1] > 0], effects={i: 2}, cost=5)
    assert outcome(m.solve()) == ("optimal", 2)


def test_a_value_outside_its_declared_range():
    m = Model()
    x = m.int_var(0, lb=0, ub=2, name="x")
    m.add_transition("up", effects={x: x + 1})
    m.add_base_case(x == 5)
    with pytest.raises(EvaluationError, match=r"3 is outside the range \[0..2\] of x"):
        m.solve()


@every_solver
@pytest.mark.parametrize("cost", [0, 1])
def test_cycles(solver, cost):
    cycle = dict.fromkeys([(0, 0), (0, 1), (1, 2), (2, 0), (2, 1), (2, 3)], cost)
    assert outcome(paths(cycle)[0].solve(solver)) == ("infeasible", None)
    assert outcome(paths(cycle | {(3, 5): 2, (0, 5): 9})[0].solve(solver)) == ("optimal", 3 * cost + 2)


def test_a_chain_of_400000_steps():
    m = Model()
    i = m.int_var(0)
    m.add_transition("step", effects={i: i + 1}, cost=2)
    m.add_base_case(i == 400_000)
    result = m.solve()
    assert outcome(result) == ("optimal", 800_000) and len(result.steps) == 400_000
    assert result.stats.expanded == 400_000


@every_solver
def test_a_chain_deeper_than_16_bits_is_searched_once(solver):
    m = Model()
    i = m.int_var(0)
    m.add_transition("step", preconditions=i < 400_000, effects={i: i + 1}, cost=2)
    m.add_base_case(i < 0)
    result = m.solve(solver)
    assert result.status == "infeasible" and result.stats.expanded == 400_001


@every_solver
@pytest.mark.parametrize("detour", [1, 3])
def test_one_state_at_two_depths(solver, detour):
    m, _ = paths({(0, 3): 5, (0, 1): detour, (1, 2): detour, (2, 3): detour, (3, 4): 1, (4, 5): 1})
    assert outcome(m.solve(solver)) == ("optimal", min(5, 3 * detour) + 2)


@every_solver
def test_a_first_state_that_is_a_base_case(solver):
    m, at = paths({}, n=1)
    assert outcome(m.solve(solver)) == ("optimal", 0)
    m.add_state_constraint(at > 0)
    assert outcome(m.solve(solver)) == ("infeasible", None)


@every_solver
def test_a_last_state_that_breaks_a_state_constraint(solver):
    m, at = paths({(0, 5): 1})
    m.add_state_constraint(at < 5)
    assert outcome(m.solve(solver)) == ("infeasible", None)


def test_numpy_scalars_and_flooring():
    m = Model()
    x, quotient, rest = m.int_var(-3), m.int_var(0), m.int_var(0)
    m.add_transition("divide", preconditions=np.int64(-3) == x, effects={x: 0, quotient: x // 2, rest: x % 2})
    m.add_base_case(quotient == -2, rest == 1)
    assert m.solve().status == "optimal"


def test_effects_read_the_old_state():
    m = Model()
    x, y, a = m.int_var(1), m.int_var(2), m.int_array(3, [1, 2, 3])
    m.add_transition("swap", preconditions=x == 1, effects={x: y, y: x, a: lambda k: a[2 - k]}, cost=x)
    m.add_base_case(x == 2, y == 1, a[0] == 3, a[2] == 1)
    assert outcome(m.solve()) == ("optimal", 1)


def test_a_shared_subexpression_sees_each_state_in_turn():
    m = Model()
    x, S = m.int_var(1), m.set_var(3, range(3))
    shared, k = S.sum(lambda k: x + k), m.index(S)
    m.add_transition("grow", for_each=k, effects={x: shared, S: S.remove(k)}, cost=-shared)
    m.add_state_constraint(shared <= 14)
    m.add_base_case(S.is_empty())
    # 6 at first; then 15, 14 or 13 as 0, 1 or 2 goes; and last that plus the one member left.
    assert outcome(m.solve()) == ("optimal", -6 - 14 - 14)


@every_solver
@pytest.mark.parametrize("sign", [1, -1])
def test_gains_without_a_dual_bound(solver, sign):
    arcs = {(0, 5): 3, (0, 1): -4, (1, 2): -1, (2, 5): 10, (0, 3): 1, (3, 5): 1}
    m, _ = paths({arc: sign * gain for arc, gain in arcs.items()}, sense="max" if sign > 0 else "min")
    assert outcome(m.solve(solver)) == ("optimal", sign * 5)


@every_solver
def test_initial_solutions(solver):
    m, _ = paths({(0, 5): 9, (0, 1): 1, (1, 2): 1, (2, 5): 1})
    result = m.solve(solver, initial_solution=[("go", 5)], time_limit=0)
    assert outcome(result) == ("feasible", 9) and [step.args for step in result.steps] == [{"to": 5}]
    best = m.solve(solver, initial_solution=result)
    assert outcome(best) == ("optimal", 3)
    again = m.solve(solver, initial_solution=best.steps)
    assert outcome(again) == ("optimal", 3) and again.steps == best.steps


def test_an_initial_solution_among_transitions_of_one_name():
    m = Model()
    x = m.int_var(0)
    for stride in (1, 2):
        m.add_transition("step", preconditions=x < 4, effects={x: x + stride}, cost=1)
    m.add_base_case(x == 4)
    assert outcome(m.solve(initial_solution=m.solve(), time_limit=0))[1] == 2


def test_solve_add_a_constraint_and_solve_again():
    m, at = paths({(0, 5): 9, (0, 1): 1, (1, 5): 1})
    first = m.solve()
    m.add_state_constraint(at != 1)
    assert outcome(m.solve()) == ("optimal", 9)
    m.int_var(7, name="late")
    assert m.solve().steps[0].state["late"] == 7
    assert first.objective == 2 and len(first.steps[0].state) == 1


def test_a_false_claim_changes_the_answer_and_check_shows_what_is_lost():
    m, at = paths({(0, 5): 9, (0, 1): 1, (1, 5): 1})
    m.add_dual_bound(20 * at)
    assert m.solve().objective == 9
    (finding,) = m.check().findings
    assert finding.state[at] == 1 and [step.args["to"] for step in finding.completion] == [5] and finding.cost == 1


@every_solver
def test_models_with_next_to_nothing(solver):
    assert outcome(Model().solve(solver)) == ("infeasible", None)
    m = Model()
    m.add_transition("idle", for_each=m.index(m.set_var(0)), effects={})
    m.add_transition("stay", effects={})
    assert outcome(m.solve(solver)) == ("infeasible", None)
    m.add_base_case(True, cost=4)
    assert outcome(m.solve(solver)) == ("optimal", 4)
