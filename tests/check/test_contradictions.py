"""A returned solution that contradicts the CP view gives a warning. The differential tests show that no other does."""

from __future__ import annotations

import warnings

import pytest

from didpcp import Disjunctive, Model, ModelWarning, Propagator
from didpcp._meaning import contradictions
from didpcp._meaning.reference import Move, Reference


def machine(ub=20, implies=lambda s, t: s == t):
    """The best order is 0, 1, 2, which starts the jobs at 0, 2 and 5 and costs 52."""
    m = Model()
    p, w = m.table([2, 3, 4]), m.table([9, 5, 1])
    U, t = m.set_var(3, range(3)), m.int_var(0, name="t")
    s, j = m.cp_vars(3, lb=t, ub=ub, active=U, name="start"), m.index(U, name="job")
    effects = {U: U.remove(j), t: t + p[j]}
    m.add_transition("run", for_each=j, effects=effects, cost=w[j] * (t + p[j]), implies=implies(s[j], t))
    m.add_base_case(U.is_empty())
    m.add_cp(Disjunctive(s, p))
    return m, s, t


def verdict(m, seconds=60):
    moves = [Move(m._spec.transitions[0], (job,)) for job in range(3)]
    return contradictions.contradiction(m._spec, moves, Reference(m._spec).replay(moves)[1], seconds)


@pytest.mark.parametrize("solve", [Model.solve, lambda m, **options: list(m.solutions(**options))])
def test_the_warning_names_the_constraint_and_its_line_and_points_at_the_solve(solve):
    m, s, _ = machine()
    m.add_cp(s[2] + 4 <= s[0])
    with pytest.warns(ModelWarning) as caught:
        solve(m, propagation="off")
    (warning,) = caught
    text = str(warning.message)
    assert "start[2] + 4 <= start[0]" in text and m._spec.constraints[-1].source in text
    assert "start[2] = 5" in text and "add_cp does not enforce" in text and warning.filename == __file__


def test_true_claims_are_silent():
    m, s, _ = machine(ub=7)
    m.add_cp(m.cost_to_go >= s[2] + 4)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert m.solve().objective == 52


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        (lambda m, s, t: m.add_cp(m.cost_to_go <= 51), "cost_to_go = 52"),
        (lambda m, s, t: m.add_cp(m.cost_to_go >= 10), "after step 2 with cost_to_go = 9"),
        (lambda m, s, t: m.add_cp((t == 0) | (s[2] != 5)), "after step 1 with start[2] = 5"),
        (lambda m, s, t: m.add_cp(Disjunctive(s, 3)), "Disjunctive"),
        (lambda m, s, t: m.add_cp(s[1] <= m.cp_var(1, 1, name="one")), "one = 1"),
        (lambda m, s, t: m.cp_var(t, 4, name="early"), "early has no value after step 2, against [5, 4]"),
    ],
)
def test_each_kind_of_claim(claim, words):
    m, s, t = machine()
    claim(m, s, t)
    assert words in verdict(m)


def test_declared_bounds():
    assert "start[2] = 5, against [0, 4]" in verdict(machine(ub=4)[0])
    assert "run 2 implies start[2] in [5, inf]" in verdict(machine(4, lambda s, t: s >= t)[0])
    assert "start[2] = 5" in verdict(machine(4, lambda s, t: [2 * s >= 2 * t - 1, s < t + 1])[0])


def test_a_python_propagator():
    class Never(Propagator):
        def __init__(self, x):
            super().__init__([x])
            self.x = x

        def propagate(self, domains):
            if domains.is_active(self.x):
                domains.set_ub(self.x, 4)

    m, s, _ = machine()
    m.add_cp(Never(s[2]))
    assert "Never" in verdict(m)


def test_what_has_no_value_or_no_time_is_passed_over():
    m, s, t = machine()
    m.add_cp(s[0] <= 1 // t - 9)
    assert verdict(m) is None
    assert verdict(machine(ub=4)[0], seconds=-1) is None
