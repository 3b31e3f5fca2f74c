"""Which models can drop a set, and what is learnt from their conditions."""

from itertools import combinations

import pytest

from didpcp import Model, ModelError, where
from didpcp._lang.evaluate import Scope
from didpcp._solve.relax.dropped import Dropped
from tests.relax.cases import Relaxed


def small(combine="sum"):
    m = Model(combine=combine)
    U, t = m.set_var(4, initial=range(4), name="U"), m.int_var(0, name="t")
    return m, U, t, m.index(U, name="j")


REFUSED = {
    r"the cost .*U.* of transition 'go'.* variable of its own": lambda U, t, j: {"cost": U.max()},
    r"the cost .* reads it": lambda U, t, j: {"cost": U.sum(lambda k: k * j)},
    r"the cost .* integer weights": lambda U, t, j: {"cost": U.sum(lambda k: k / 3)},
    r"the cost .* one at a time": lambda U, t, j: {"cost": U.size(), "effects": {U: U.remove(j).remove(0)}},
    r"the effect .*U.* on t of transition 'go'": lambda U, t, j: {"effects": {U: U.remove(j), t: U.sum(lambda k: t)}},
    r"no step takes one member, as U.remove\(j\)": lambda U, t, j: {"effects": {t: t + 1}},
    r"is not of the form U.remove\(member\)": lambda U, t, j: {"effects": {U: U.remove(j).add(0) - {1}}},
    r"without the precondition U.contains\(t\)": lambda U, t, j: {"effects": {U: U.remove(t)}},
    r"without the precondition ~U.contains\(j\)": lambda U, t, j: {"effects": {U: U.add(j)}},
    r"the member .* depends on it; write": lambda U, t, j: {"effects": {U: U.remove(U.min())}},
}


@pytest.mark.parametrize("message", REFUSED)
def test_the_expression_in_the_way_is_named(message):
    m, U, t, j = small()
    m.add_transition("go", for_each=j, **{"effects": {U: U.remove(j)}, "cost": j} | REFUSED[message](U, t, j))
    with pytest.raises(ModelError, match=message):
        m.add_relaxation(drop=U)


def test_another_member_in_a_filter_proves_nothing():
    m, U, _, _ = small()
    i, next_is_left = m.index(4, name="i"), m.constant_set(range(4)).filter(lambda k: U.contains((k + 1) % 4))
    m.add_transition("go", for_each=i, preconditions=[next_is_left.contains(i)], effects={U: U.remove(i)}, cost=1)
    with pytest.raises(ModelError, match=r"without the precondition U.contains\(i\)"):
        m.add_relaxation(drop=U)


def test_a_condition_inside_a_nested_filter_is_not_lost():
    m, U, _, _ = small()
    i, while_many = m.index(4), U.filter(lambda k: U.size() > k)
    allowed = m.constant_set(range(4)).filter(while_many.contains).contains(i)
    m.add_transition("go", for_each=i, preconditions=[allowed], effects={U: U.remove(i)}, cost=1)
    m.add_base_case(U.is_empty())
    m.add_relaxation(drop=U)
    assert not Relaxed(m).projection.exact


def test_costs_must_be_summed():
    m, U, _, _ = small("max")
    with pytest.raises(ModelError, match="combine='max'"):
        m.add_relaxation(drop=U)


def test_later_declarations_are_checked_by_solve():
    m, U, t, j = small()
    m.add_relaxation(drop=U)
    m.add_transition("go", for_each=j, effects={U: U.remove(j), t: t + 1}, cost=j)
    m.add_base_case(t == 2, cost=U.min())
    with pytest.raises(ModelError, match=r"the cost .* of the base case"):
        m.solve()


def test_the_usual_spellings_qualify():
    m, U, t, _ = small()
    j, k = m.index(U.filter(lambda k: k > t) & {1, 2}), m.index(4)
    m.add_transition("a", for_each=j, effects={U: U.remove(j)}, cost=1)
    m.add_transition("b", for_each=k, preconditions=[(t < 3) & U.contains(k)], effects={U: U.remove(k)}, cost=2)
    m.add_transition("c", preconditions=[U.contains(3)], effects={U: U - {3}}, cost=0)
    for done in U.is_empty(), U.size() == 0, U.size() < 1, set() == U, (t >= 0) & (set() >= U):
        m.add_base_case(done)
    m.add_relaxation(drop=U)
    assert m.solve().objective == 4


def test_conditions_are_called_memberwise_only_if_they_are():
    m, U, t, _ = small()
    P = m.constant_set({1, 2})
    memberwise = [
        (P & U).is_empty(),
        U <= P,
        ~U.contains(2) & ~U.contains(t),
        U.remove(1).all(lambda k: k > t),
        P.all(lambda k: ~U.contains(k)),
        ~U.any(lambda k: k == 3),
        (t > 0) | (U.filter(lambda k: k < 2).size() == 0),
    ]
    others = [
        U.contains(1),
        P <= U,
        U.size() <= 1,
        ~U.is_empty(),
        ~U.contains(1) | ~U.contains(2),
        ~(U.contains(1) & U.contains(2)),
        U.all(lambda k: ~U.contains(k + 1)),
        U.any(lambda k: k == 3),
        U == P,
        where(U.contains(1), 1, 0) + where(U.contains(2), 1, 0) < 2,
    ]
    subsets = [frozenset(members) for size in range(5) for members in combinations(range(4), size)]
    for expected, conditions in (True, memberwise), (False, others):
        for condition in conditions:
            holds = {members: Scope((members, 0)).value(condition) for members in subsets}
            truly = all(holds[S] == (holds[frozenset()] and all(holds[frozenset({k})] for k in S)) for S in subsets)
            assert Dropped(U._data).is_memberwise(condition) == truly == expected, condition
