"""The audit fires at each kind of planted fault, and only when every optimum is lost."""

from __future__ import annotations

from collections import deque

import pytest

from didpcp import Disjunctive, Model, where
from didpcp._compile.costs import CostKeys
from didpcp._solve import beam
from didpcp._solve.audit import LostOptimum
from tests.differential.optima import audit_of
from tests.differential.run import solved

pytestmark = pytest.mark.filterwarnings("ignore::didpcp.ModelWarning")


class Machine:
    """Jobs 0 and 1 are alike, so the optima are the orders 0, 1, 2 and 1, 0, 2. They cost 62."""

    def __init__(self):
        self.m = m = Model()
        p, w = m.table([2, 2, 4]), m.table([9, 9, 1])
        self.U, self.t = U, t = m.set_var(3, range(3), name="U"), m.int_var(0, name="t")
        self.s, j = m.cp_vars(3, t, 20, U), m.index(U)
        effects = {U: U.remove(j), t: t + p[j]}
        self.run = m.add_transition("run", for_each=j, effects=effects, cost=w[j] * (t + p[j]), implies=self.s[j] == t)
        m.add_base_case(U.is_empty())
        m.add_cp(Disjunctive(self.s, p))
        m.add_dual_bound(U.sum(lambda k: w[k] * (t + p[k])))

    def solve(self, solver="cabs", **options):
        return solved(self.m, solver=solver, _audit=audit_of(self.m), _eager=True, **{"propagation": "off"} | options)


def test_it_knows_every_optimum():
    audit = audit_of(Machine().m)
    orders = sorted([move.members[0] for move in solution] for solution in audit.solutions)
    assert (audit.optimum, orders) == (62, [[0, 1, 2], [1, 0, 2]])


def test_losing_one_optimum_of_two_is_no_fault():
    for first in 0, 1:
        case = Machine()
        case.m.add_cp(case.s[first] <= case.s[1 - first])
        assert case.solve(propagation="siblings").objective == 62


@pytest.mark.parametrize("solver", ["cabs", "astar"])
@pytest.mark.parametrize(
    ("plant", "blamed"),
    [
        (lambda c: c.m.add_dual_bound(63), "a bound from the model"),
        (lambda c: c.m.add_dual_bound(where(c.t == 4, 9, 0)), r"a dual bound, which drops run . at State\(U={., 2}"),
        (lambda c: c.m.add_transition_dominance(c.run, lambda a, b: a == 2), "dominating transition"),
        (lambda c: c.m.add_cp(c.s[2] <= 3), "propagation, which drops"),
    ],
)
def test_a_false_claim(plant, blamed, solver):
    plant(case := Machine())
    with pytest.raises(LostOptimum, match=blamed):
        case.solve(solver, propagation="siblings")


def test_a_fault_in_a_kernel(monkeypatch):
    joined = CostKeys.emit_joined
    monkeypatch.setattr("didpcp._compile._templates", lambda outline: deque())
    monkeypatch.setattr(CostKeys, "emit_joined", lambda keys, e, *args: e.op("add", joined(keys, e, *args), 1))
    with pytest.raises(LostOptimum, match="a dual bound"):
        Machine().solve()


def test_a_fault_in_a_worker(monkeypatch):
    monkeypatch.setattr(beam.WideningBeam, "steps", lambda self: (self.ledger.raise_bound(63) for _ in range(1)))
    with pytest.raises(LostOptimum, match="a bound from beam"):
        Machine().solve()


def test_nothing_is_lost_under_a_cutoff_that_no_optimum_beats():
    case = Machine()
    case.m.add_dual_bound(where(case.t == 4, 9, 0))
    assert case.solve(cutoff=62).objective is None
