"""The learning worker within a solve."""

import itertools
import random

import pytest

from didpcp import Circuit, Disjunctive, Model, maximum
from didpcp._ext.learn.solver import Outcome, Solver
from didpcp._ext.memory import Budget
from didpcp._meaning.keys import Keys
from didpcp._meaning.reference import Reference
from didpcp._solve import solvers
from didpcp._solve.audit import Audit, LostOptimum
from didpcp._solve.learn.arithmetic import Arithmetic
from didpcp.models import job_shop, rcpsp

UNIX = 1_700_000_000


@pytest.fixture
def alone(monkeypatch):
    """The beam takes over only once the worker is done."""
    learning = solvers.Role("learning", "learn.worker:Learning", floor=1e9)
    monkeypatch.setitem(solvers.SOLVERS, "learn", (solvers.SOLVERS["cabs"][0], learning))
    return lambda m, **options: m.search("learn", _eager=True, **options).run()


def report(result):
    return result.stats.workers["learning"]


def shop(seed, jobs=6, machines=5, unit=1):
    rng = random.Random(seed)
    routes = [rng.sample(range(machines), machines) for _ in range(jobs)]
    return job_shop.Instance([[(r, rng.randint(unit, 20 * unit)) for r in route] for route in routes])


def deliveries(seed, sense="min", combine="max", epoch=0, is_loose=False, n=6):
    """One machine, with releases and a delivery after each job. The loose view does not know of the deliveries."""
    rng, sign = random.Random(seed), 1 if sense == "min" else -1
    m = Model(sense=sense, combine=combine)
    p, r, q = (
        m.table([base + rng.randint(0, most) for _ in range(n)]) for base, most in [(0, 6), (epoch, 12), (0, 15)]
    )
    U, t = m.set_var(n, initial=range(n)), m.int_var(initial=0, prefer="less")
    s = m.cp_vars(n, lb=lambda k: maximum(t, r[k]), ub=2 * epoch + 99, active=U, name="start")
    j = m.index(U)
    start = maximum(t, r[j])
    effects = {U: U.remove(j), t: start + p[j]}
    m.add_transition("run", for_each=j, effects=effects, cost=sign * (start + p[j] + q[j]), implies=[s[j] == start])
    m.add_base_case(U.is_empty())

    def arrival(k):
        return s[k] + p[k] + (0 if is_loose else q[k])

    m.add_cp(Disjunctive(s, p))
    if combine == "sum":
        m.add_cp(U.sum(arrival) <= sign * m.cost_to_go)
    else:
        m.add_cp(U.all(lambda k: arrival(k) <= sign * m.cost_to_go))
    return m, s


def audit_of(m):
    """By trying every order."""
    reference = Reference(m._spec)
    orders = itertools.permutations(reference.moves(reference.initial_state()))
    costs = {order: Keys(m._spec).key(reference.replay(order)[0]) for order in orders}
    best = min(costs.values())
    return Audit(best, [list(order) for order, cost in costs.items() if cost == best])


@pytest.mark.parametrize(("sense", "combine"), [("min", "max"), ("max", "min"), ("min", "sum"), ("max", "sum")])
def test_tight_and_loose_views_pass_the_audit(alone, sense, combine):
    gains, notes = 0, set()
    for seed in range(4):
        m, _ = deliveries(seed, sense, combine, epoch=UNIX * (seed % 3 == 0), is_loose=seed % 2, n=5)
        audit = audit_of(m)
        result = alone(m, _audit=audit)
        assert (result.status, Keys(m._spec).key(result.objective)) == ("optimal", audit.optimum)
        gains += report(result).bounds + report(result).solutions
        notes.add(report(result).note)
    assert gains
    assert any("loose" in note for note in notes - {None})


def test_the_audit_catches_a_false_claim(alone):
    m, s = deliveries(1, combine="sum", n=5)
    audit = audit_of(m)
    first = audit.solutions[0][0].members[0]
    audit.solutions[1:] = []
    m.add_cp(s[first] >= 20)
    with pytest.raises(LostOptimum):
        alone(m, _audit=audit)


@pytest.mark.parametrize(
    "build", [lambda k: job_shop.build(shop(k)), lambda k: rcpsp.build(rcpsp.generate(16, seed=k), "paper")]
)
def test_values_of_a_tight_view_become_paths_and_the_proof_is_the_workers(alone, build):
    solutions = 0
    for seed in range(3):
        m = build(seed)
        result = alone(m)
        assert (result.status, result.objective) == ("optimal", m.solve("cabs").objective)
        assert report(result).note is None
        solutions += report(result).solutions
    assert solutions


def test_work_does_not_grow_with_the_horizon(alone):
    small, large = (sum(report(alone(job_shop.build(shop(k, unit=u)))).work for k in range(3)) for u in (5, 10**9))
    assert large < 4 * small


def test_a_cycle_fails_at_once_in_a_wide_domain():
    edges, orders = [(2, 4, 1), (4, 6, 1)], [(2, 6, 1, 1)]
    solver = Solver(Budget(2**26), [(0, 0)] + [(0, 2**50)] * 3, 0, edges, orders, [])
    assert solver.assume(-1, 0)
    assert not solver.assume(9, 0)
    assert solver.explanations(True, max)[-1] == ([(9, 0)], None)


def test_rows_that_creep_end_the_search_without_a_claim():
    base = Arithmetic([(0, 0), (0, 2**50), (0, 2**50), (1, 2)])
    base.at_most([(1, 1), (1, 3), (-1, 2)], 0)
    base.at_most([(1, 2), (1, 3), (-1, 1)], 0)
    assert Solver(Budget(2**26), base.domains, 0, [], [], base.propagators).run(10**9, 0) == Outcome.STUCK


def test_a_row_is_left_out_where_clamping_would_falsify_it():
    base = Arithmetic([(2**61, 2**62), (0, 5), (0, 2**62)])
    assert not base.at_most([(1, 1), (-1, 0)], -(2**60))
    assert base.at_most([(1, 1), (-1, 2)], -1)
    assert base.edges == [(2, 4, 1)]


def test_the_note_names_what_is_left_out(alone):
    m, _ = deliveries(0)
    m.add_cp(Circuit(m.cp_vars(3, 0, 2, name="after")))
    result = alone(m)
    assert result.objective == m.solve("cabs").objective
    assert "Circuit(after)" in report(result).note


def test_runs_repeat_and_the_solver_has_a_name():
    m = job_shop.build(shop(0, jobs=8, machines=8))
    first, second = (m.solve("learn", time_limit=60) for _ in range(2))
    assert first.status == "optimal"
    assert report(first).bounds
    assert (first.steps, report(first)) == (second.steps, report(second))


def test_clauses_are_shown_in_the_models_names():
    m = job_shop.build(shop(0, jobs=7, machines=7))
    best = m.solve("learn")
    start = {step.args["operation"]: step.cost for step in best.steps}
    durations = [duration for job in shop(0, jobs=7, machines=7).jobs for _, duration in job]
    names = {"start": [start[k] - duration for k, duration in enumerate(durations)], "cost_to_go": best.objective}
    clauses = m.learnt_clauses(best.objective + 1)
    assert any("] + " in clause for clause in clauses)
    assert all(eval(clause, names) for clause in clauses)
    with pytest.raises(ValueError, match="cap must be"):
        m.learnt_clauses("soon")


def test_job_shops_agree_with_cpsat():
    with_a_free_operation = job_shop.Instance([[(0, 4), (1, 0), (2, 3)], [(1, 9)], [(2, 2), (0, 5)]])
    for instance in (shop(1), with_a_free_operation):
        results = [job_shop.solve(instance, solver=solver) for solver in ("learn", "cpsat", "hybrid")]
        assert {(result.status, result.objective) for result in results} == {("optimal", results[0].objective)}
