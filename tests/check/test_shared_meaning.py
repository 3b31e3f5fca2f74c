"""Rules that the evaluator, ``check`` and the kernels must read alike."""

from __future__ import annotations

import random
from math import inf

import pytest

from didpcp import EvaluationError, Model, ModelError, ModelWarning, maximum, where
from didpcp._compile import Compiled
from didpcp._compile.nodes import Graph
from didpcp._compile.ranges import Ranges
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._meaning.reference import Reference
from didpcp._solve.solvers import SOLVERS


def kinds(m):
    return [finding.kind for finding in m.check().findings]


def outcomes(m, solvers=("cabs", "astar")):
    results = [m.solve(solver, expansion_limit=10_000) for solver in solvers]
    return {(result.status, result.objective) for result in results}


def graph(arcs, ends, **options):
    """From node 0 along arcs, by (tail, head), to one of the ends. Both map to their costs."""
    m = Model(**options)
    x = m.element_var(4, 0, name="x")
    for (tail, head), cost in arcs.items():
        m.add_transition(f"{tail}-{head}", preconditions=x == tail, effects={x: head}, cost=cost)
    for node, cost in ends.items():
        m.add_base_case(x == node, cost=cost)
    return m, x


def test_a_precondition_guards_the_next_in_a_long_list():
    m = Model()
    x = m.int_var(0)
    m.add_transition("inc", preconditions=x < 3, effects={x: x + 1}, cost=1)
    m.add_transition("jump", preconditions=[x != 0, 6 // x >= 3, *(x != 100 + k for k in range(15))], effects={x: 3})
    m.add_base_case(x == 3)
    assert m.solve().objective == 1


@pytest.mark.parametrize("can_fail", [False, True])
def test_state_constraints_written_by_turns_keep_their_guards_and_still_fold(can_fail):
    def build(count):
        m = Model()
        x = m.int_var(0)
        m.add_transition("one", effects={x: x + 1}, cost=1)
        m.add_transition("two", effects={x: x + 2}, cost=1)
        m.add_base_case(x == 9)
        # Each division is guarded by the condition before it, which in turn needs the division before that.
        for k in range(count):
            m.add_state_constraint((x + 0 // (x - 2 * k) if can_fail and k else x) != 2 * k + 2)
            m.add_state_constraint(9 // (x - 2 * k - 2) <= 9)
        return m

    assert build(20).solve().objective == 5
    assert len(Compiled(build(20)._spec).failures) == len(Compiled(build(60)._spec).failures)


def test_circular_dominance_on_a_cycle_ends():
    m = Model()
    x = m.element_var(4, 0)
    m.add_transition("turn", effects={x: (x + 1) % 3}, cost=0)
    m.add_transition("leave", effects={x: 3}, cost=5)
    m.add_base_case(x == 3)
    m.add_dominance(lambda a, b: a[x] == (b[x] + 1) % 3)
    assert m.check().ok and outcomes(m, SOLVERS) == {("optimal", 5)}


@pytest.mark.parametrize("false_first", [True, False])
def test_transition_dominances_take_turns_in_the_order_declared(false_first):
    m = Model()
    p, w = m.table([1, 2]), m.table([1, 9])
    U, t = m.set_var(2, [0, 1]), m.int_var(0)
    j = m.index(U)
    run = m.add_transition("run", for_each=j, effects={U: U.remove(j), t: t + p[j]}, cost=w[j] * (t + p[j]))
    m.add_base_case(U.is_empty())
    for rule in [lambda a, b: p[a] <= p[b], lambda a, b: w[a] >= w[b]][:: 1 if false_first else -1]:
        m.add_transition_dominance(run, rule)
    assert (kinds(m), m.solve().objective) == ((["transition dominance"], 28) if false_first else ([], 21))


@pytest.mark.parametrize("seed", range(2))
def test_many_plain_rules_of_two_kinds_leave_the_same_survivors_in_the_kernel(seed):
    rng, m = random.Random(seed), Model()
    x = m.int_var(0)
    steps = [m.add_transition(str(k), effects={x: 1}, cost=2**k) for k in range(12)]
    m.add_base_case(x == 1)
    for turn in range(24):
        m.add_transition_dominance(*rng.sample(steps, 2), x <= turn if turn % 2 else x != turn % 6)
    left = Reference(m._spec).unpruned_moves(m.initial_state())
    result = m.solve("astar")
    assert result.stats.pruned_by_transition_dominance == 12 - len(left) > 0
    assert result.steps[0].name == left[0].transition.name


def test_a_forced_step_that_only_leads_round_a_cycle_is_found_though_it_sets_the_best_cost():
    m, x = graph({(0, 1): 2}, {1: None}, sense="max", combine="max")
    m.add_transition("stay", effects={x: 0}, cost=9, forced=True)
    assert kinds(m) == ["forced transition"]


@pytest.mark.parametrize(("third", "found"), [(0.3333333334, ["dual bound"]), (0.33333333333334, [])])
def test_a_float_bound_on_integer_costs_is_rounded_as_in_the_search(third, found):
    m, x = graph({(0, 3): 4, (0, 1): 1, (1, 2): 1, (2, 3): 1}, {3: None})
    m.add_dual_bound(maximum(0, 3 - x) * 3 * third)
    assert kinds(m) == found and (found or m.solve().objective == 3)


def test_tiny_costs_are_not_all_within_the_tolerance():
    m, _ = graph({(0, 1): 1e-12}, {1: None})
    m.add_dual_bound(2e-12)
    assert kinds(m) == ["dual bound"]


def test_a_solution_with_no_costs_counts_as_zero_only_if_no_other_could_displace_it():
    m, x = graph({(0, 1): None, (1, 3): None, (0, 3): -5}, {3: None}, combine="max")
    m.add_dual_bound(where(x == 1, 0, -5))
    assert kinds(m) == ["dual bound"]


@pytest.mark.parametrize(
    "claim",
    [
        lambda m, x: m.add_dual_bound(0 // (x - 2)),
        lambda m, x: m.add_tie_breaker(0 // (x - 2)),
        lambda m, x: m.add_dominance(lambda a, b: 0 // (a[x] + b[x] - 2) > 0),
        lambda m, x: m.add_cp(m.cp_var(0 // (x - 2), 1) <= 1),
        lambda m, x: m.add_transition_dominance(*m._spec.transitions[2:], 0 // (x - 2) > 0),
    ],
)
def test_a_claim_needs_a_value_at_a_dead_end(claim):
    m, x = graph({(0, 1): 5, (0, 2): 1, (2, 2): 1, (2, 3): 1}, {1: None})
    claim(m, x)
    assert kinds(m) == ["evaluation error"]


def test_an_improving_cycle_with_no_way_out_is_found():
    m, _ = graph({(0, 1): 5, (0, 2): 1, (2, 3): 1, (3, 2): -2}, {1: None})
    assert kinds(m) == ["improving cycle"]


def test_a_cost_past_the_limit_is_found_though_a_greater_one_hides_it():
    m, _ = graph({(0, 1): 5, (1, 3): -(2**63)}, {3: None}, combine="max")
    assert kinds(m) == ["evaluation error"]
    with pytest.raises(EvaluationError, match="overflow"):
        m.solve()


def test_overflow_on_a_path_that_is_not_the_best_is_found():
    m, _ = graph({(0, 1): 2**62, (1, 3): 2**62, (0, 3): 1}, {3: None})
    assert kinds(m) == ["evaluation error"]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("combine", ["sum", "product", "max", "min"])
def test_infinite_costs(sense, combine):
    worst = inf if sense == "min" else -inf

    def tour(matrix):
        m = Model(sense=sense, combine=combine)
        c, U, here = m.table(matrix), m.set_var(3, [1, 2]), m.element_var(3, 0)
        j = m.index(U)
        m.add_transition("go", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j])
        m.add_base_case(U.is_empty(), cost=c[here, 0])
        return m

    # Where the worst infinity is the cost of no steps, it adds nothing.
    closed = ("optimal", 2) if sense == combine else ("infeasible", None)
    for matrix in [[2, worst, worst], [2, 2, 2], [2, 2, 2]], [[2, 2, 2], [worst, 2, 2], [worst, 2, 2]]:
        assert outcomes(tour(matrix)) == {closed} and tour(matrix).check().ok
    one_way = tour([[2, 2, 2], [worst, 2, 2], [2, 2, 2]])
    assert outcomes(one_way) == {("optimal", {"sum": 6, "product": 8}.get(combine, 2))}
    if combine in (sense, "sum", "product"):
        slip = tour([[2, -worst, 2], [2, 2, 2], [2, 2, 2]])
        assert kinds(slip) == ["evaluation error"]
        with pytest.raises(EvaluationError, match="no finite optimum"):
            slip.solve()


def test_a_forbidden_step_is_not_forced_and_a_forbidden_end_still_ends_the_path():
    m, x = graph({(0, 1): 1, (1, 3): 1, (0, 3): 7}, {1: inf, 3: 0})
    m.add_transition("barred", effects={x: 3}, cost=inf, forced=True)
    m.add_base_case(x == 3, cost=inf)
    assert m.check().ok and outcomes(m) == {("optimal", 7)}
    assert [step.name for step in m.successors()] == ["0-3"]
    with pytest.raises(ValueError, match="base case whose cost is inf"):
        m.solve(initial_solution=["0-1"])
    assert outcomes(graph({}, {0: inf})[0]) == {("infeasible", None)}


def test_an_operator_needs_a_range_rule():
    with pytest.raises(NotImplementedError, match="'cube' has no range rule"):
        Ranges({})[Graph(lambda: None).make("cube", "int")]


def test_constant_cp_bounds_in_the_wrong_order_are_refused():
    m, x = graph({}, {})
    with pytest.raises(ModelError, match="lower bound 9 is above its upper bound 0"):
        m.cp_var(9, 0)
    assert m.initial_state().eval(m.cp_var(x + 9, 0).lb) == 9


def test_a_second_relaxation_warns():
    m = Model()
    U = m.set_var(2, [0, 1], name="U")
    m.add_transition("take", for_each=(j := m.index(U)), effects={U: U.remove(j)}, cost=1)
    m.add_base_case(U.is_empty())
    m.add_relaxation(drop=U)
    with pytest.warns(ModelWarning, match=r"replaces that of U, from .*test_shared_meaning"):
        m.add_relaxation(drop=U)


def test_the_room_for_successors_is_charged_to_the_budget():
    m, x = graph({}, {1: 0})
    m.add_transition("go", for_each=m.index(10_000), effects={x: 1})
    kernels, budget = Compiled(m._spec).kernels, Budget(2**20)
    callers = [Caller(kernels, budget), Caller(kernels, budget)]
    with pytest.raises(MemoryError):
        Caller(kernels, budget)
    assert budget.used >= 2 * 10_000 * kernels.stride
    callers.clear()
    assert budget.used == 0
