"""Expressions and claims that are written in terms of simpler ones."""

from itertools import product

import pytest

from didpcp import EvaluationError, Model, ModelError, maximum, minimum, where

C = [[4, 0, 7], [2, 2, 9], [5, 1, 3]]


def test_arrays_sets_and_columns_in_the_kernels_and_the_evaluator():
    m = Model()
    c, a = m.table(C, "c"), m.int_array(3, [5, 2, 2])
    U, here = m.set_var(3, [0, 2]), m.element_var(3, 2)
    cases = [
        (a.sum(), 9),
        (a.min() + 10 * a.max(), 52),
        (a.argmin() + 10 * a.argmax(), 1),
        (a.set(here, 7).argmax(), 2),
        (U.argmin(c[here]) + 10 * U.argmax(c[:, here]), 2),
        ((U - U).argmin(a, default=-1), -1),
        ((U - {here}).sum(c[:, 0]), 4),
        ((U | {here - 1, 0}).size(), 3),
        ((U & {here}).max(), 2),
        (m.table([C, C])[1, :, here][1], 9),
    ]
    assert [m.initial_state().eval(term) for term, _ in cases] == [value for _, value in cases]
    done = m.int_var(0)
    m.add_transition("step", preconditions=[term == value for term, value in cases], effects={done: 1, U: {here}})
    m.add_base_case(done == 1)
    assert m.solve().steps[0].state[U] == {2}
    with pytest.raises(ModelError, match=r"\.sum\(lambda k"):
        c[here, U]
    with pytest.raises(ModelError, match="only ':'"):
        c[1:, 0]
    with pytest.raises(ModelError, match=r"range of .* is not known"):
        where(done == 0, {done}, U)


@pytest.mark.parametrize(
    "effect", [lambda a: a.set(1, a[1] + 1), lambda a: lambda k: a[k] + k, lambda a: [9, a[1] + 1]]
)
def test_each_entry_of_an_array_has_its_own_limits(effect):
    m = Model()
    a = m.int_array(2, [5, 1], lb=[3, None], ub=[9, 2], name="load")
    m.add_transition("fill", effects={a: effect(a)})
    m.add_base_case(a[1] == 3)
    assert m.successors()[0].state[a][1] == 2
    with pytest.raises(EvaluationError, match="entry 1 of load is outside its range"):
        m.solve()
    with pytest.raises(ModelError, match="initial value 5, entry 1"):
        m.int_array(2, 5, ub=[5, 4])


CLAIMS = [
    (lambda x, c, U: abs(x[0] - x[1]) >= 2, lambda x: abs(x[0] - x[1]) >= 2),
    (lambda x, c, U: (x[0] + 2 <= x[1]) | (x[2] == 0), lambda x: x[0] + 2 <= x[1] or x[2] == 0),
    (lambda x, c, U: ~((x[0] != 1) & (x[1] < x[2])), lambda x: not (x[0] != 1 and x[1] < x[2])),
    (lambda x, c, U: U.sum(lambda k: maximum(0, x[k] - k) * 2) <= 2, lambda x: max(0, x[0]) + max(0, x[1] - 1) <= 1),
    (lambda x, c, U: minimum(x[0], 2 * x[1]) + x[2] >= 3, lambda x: min(x[0], 2 * x[1]) + x[2] >= 3),
    (lambda x, c, U: U.sum(lambda k: c[k, x[k]]) <= 8, lambda x: sum(C[k][x[k]] for k in range(3)) <= 8),
    (lambda x, c, U: c[x[0], x[1]] + c[x[2], 1] <= 4, lambda x: C[x[0]][x[1]] + C[x[2]][1] <= 4),
    (lambda x, c, U: U.all(lambda k: abs(x[k] - k) <= 1), lambda x: all(abs(x[k] - k) <= 1 for k in range(3))),
]


@pytest.mark.parametrize(("claim", "is_true"), CLAIMS)
def test_a_claim_that_is_not_linear_refutes_exactly_the_values_that_break_it(claim, is_true):
    def propagated(values, active):
        m = Model()
        U = m.set_var(3, active)
        x = m.cp_vars(3, list(values), list(values), U, name="x")
        m.add_cp(condition := claim(x, m.table(C, "c"), U))
        assert list(m.cp_variables) == ["x"]
        assert str(m).endswith(f"for k in set0\n  {condition!r}")
        return m.propagate().conflict is None

    outcomes = [(propagated(values, range(3)), is_true(values)) for values in product(range(3), repeat=3)]
    assert set(outcomes) == {(True, True), (False, False)}
    assert all(
        propagated(values, ())
        for values, (_, is_met) in zip(product(range(3), repeat=3), outcomes, strict=True)
        if not is_met
    )


def test_a_tour_can_state_its_cost_by_successors():
    m = Model()
    c, U, here = m.table(C, "c"), m.set_var(3, [1, 2]), m.element_var(3, 0)
    after, j = m.cp_vars(3, 0, 2, U | {here}, name="after"), m.index(U)
    m.add_transition("go", for_each=j, effects={U: U - {j}, here: j}, cost=c[here, j], implies=after[here] == j)
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    m.add_cp((U | {here}).sum(lambda k: c[k, after[k]]) == m.cost_to_go)
    assert m.propagate().bound == 3
    assert m.solve(propagation="siblings").objective == 10
    assert not m.check().findings
