from __future__ import annotations

import math

import pytest

from didpcp import AllDifferent, Disjunctive, Model, ModelError, maximum
from didpcp._inspect.teach.graph import search_graph
from tests.differential import modelling, plain, problems


def machine(durations=(4, 2, 3), releases=(0, 0, 0), deadlines=(20, 5, 6)):
    m = Model()
    p, r, deadline = m.table(durations, "p"), m.table(releases, "r"), m.table(deadlines, "deadline")
    U, t = m.set_var(3, range(3), name="U"), m.int_var(0, "less", name="t")
    s = m.cp_vars(3, lambda k: maximum(t, r[k]), lambda k: deadline[k] - p[k], U, name="s")
    m.add_cp(Disjunctive(s, p))
    j = m.index(U, "j")
    start = maximum(t, r[j])
    run = m.add_transition(
        "run", for_each=j, effects={U: U.remove(j), t: start + p[j]}, cost=start + p[j], implies=s[j] == start
    )
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: t + p[k] <= deadline[k]))
    m.add_dual_bound(U.sum(lambda k: s[k].lb + p[k]))
    return m, run, s


def test_successors_lead_to_a_base_state():
    m, *_ = machine()
    assert [(step.args, step.cost) for step in m.successors()] == [({"j": 1}, 2), ({"j": 2}, 3)]
    state = m.initial_state()
    for _ in range(3):
        state = m.successors(state)[0].state
    assert dict(state) == {"U": frozenset(), "t": 9} and m.successors(state) == []
    assert m.propagate(state).bound == 0


def test_propagate_says_what_tightened_which_domain():
    seen = machine()[0].propagate()
    assert seen.consistent and seen.before["s[0]"] == (0, 16) and seen.after["s[0]"] == (5, 16)
    assert {change.constraint for change in seen.changes} == {"Disjunctive(s, [4, 2, 3])"}
    assert (seen.bound_before, seen.bound) == (9, 14)
    assert [outcome.bound for outcome in seen.successors] == [None, 16, 17]
    assert "s[0]  [0, 16] -> [5, 16]" in str(seen)


def test_each_cause_of_dropping_a_successor():
    def fates(m, **options):
        return [(outcome.cause, outcome.reason) for outcome in m.propagate(**options).successors]

    assert fates(machine()[0])[0][0] == "state constraint"
    m, run, _ = machine(deadlines=(20, 7, 7))
    assert fates(m)[0] == ("propagation", "it implies s[0] == 0, but s[0] is in [5, 16]")
    assert fates(m, cap=17)[1:] == [(None, ""), ("bound", "its bound 17 does not beat 17")]
    m.add_transition_dominance(run, lambda a, b: (a == 1) & (b == 2))
    assert fates(m)[2] == ("transition dominance", "run 1 dominates it")
    m.add_transition("skip", effects={}, forced=True)
    assert fates(m)[0] == ("forced", "skip is forced")


def test_a_conflict_names_its_cause():
    seen = machine(deadlines=(8, 8, 8))[0].propagate()
    assert not seen.consistent and seen.conflict == "Disjunctive(s, [4, 2, 3]) cannot be met" and not seen.successors
    assert machine(releases=(0, 4, 0))[0].propagate().conflict == "s[1] has no value"
    assert machine(deadlines=(3, 9, 9))[0].propagate().conflict.startswith("the state breaks U.all(")
    assert machine()[0].propagate(cap=14).conflict == "the bound 14 does not beat 14"


def test_the_cap_reaches_the_domains_through_cost_to_go():
    m, _, s = machine()
    m.add_cp(s.sum() + 9 <= m.cost_to_go + 7)
    assert m.propagate().before["cost_to_go"] == (-math.inf, math.inf)
    assert m.propagate(cap=17).after["s[0]"] == (5, 14)


def test_holes_are_shown():
    m, *_ = machine()
    m.add_cp(AllDifferent([m.cp_var(1, 1), m.cp_var(0, 2, name="y")]))
    assert m.propagate().holes == {"y": [1]} and "y loses 1 by AllDifferent" in str(m.propagate())


def test_bad_arguments():
    m, *_ = machine()
    for state in (Model().initial_state(), {"t": 0}, m.successors()[0]):
        for method in (m.successors, m.propagate):
            with pytest.raises(ModelError, match="tate"):
                method(state)
    with pytest.raises(ValueError, match="cap"):
        m.propagate(cap=math.nan)


def test_the_search_graph_marks_each_state():
    m, *_ = machine(deadlines=(20, 7, 7))
    graph = search_graph(m._spec)
    assert graph.complete and graph.objective == 16
    assert [node.label for node in graph.nodes if node.best] == ["start", "run 1", "run 2", "run 0"]
    assert {node.fate for node in graph.nodes} >= {"expanded", "solution", "propagation", "bound"}
    assert all(node.fate != "propagation" for node in search_graph(m._spec, "off").nodes)
    assert not search_graph(m._spec, max_states=2).complete


@pytest.mark.parametrize("propagation", ["siblings", "off"])
def test_the_search_graph_finds_the_optimum(propagation):
    for seed in range(0, 10 * problems.DATA_SETS, problems.DATA_SETS):
        shape, data = problems.draw(seed)
        values = plain.best_completions(shape, data)
        graph = search_graph(modelling.Builder(shape, data, values).m._spec, propagation, max_states=10**6)
        assert plain.is_same(graph.objective, plain.optimum(shape, data, values)), seed
