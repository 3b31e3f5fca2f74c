"""A mistake in a model raises ``ModelError`` at the call that made it, and leaves the model as it was."""

from __future__ import annotations

import math
from types import SimpleNamespace

import pytest

from didpcp import AllDifferent, Cumulative, Disjunctive, Model, ModelError, ModelWarning, Precedence, maximum


def parts(**options):
    m = Model(**options)
    x, U = m.int_var(0, lb=0, ub=9, name="x"), m.set_var(3, range(3), name="U")
    v = SimpleNamespace(m=m, x=x, U=U, a=m.int_array(3, 0), w=m.table([1, 2, 3]), j=m.index(U, "j"))
    v.s = m.cp_vars(3, 0, 9, name="s")
    v.step = m.add_transition("step", for_each=v.j, effects={U: U.remove(v.j)}, cost=v.w[v.j])
    m.add_base_case(U.is_empty())
    return v


def transition(v, **options):
    return v.m.add_transition("bad", **{"effects": {}} | options)


MISTAKES = [
    # Python that cannot be symbolic says what to write instead.
    (lambda v: 1 if v.x > 0 else 2, r"where\(condition"),
    (lambda v: 0 <= v.x <= 1, r"\(0 <= x\) & \(x <= 1\)"),
    (lambda v: max(v.x, 1), r"maximum\(\)"),
    (lambda v: (v.x > 0) and (v.x < 2), r"&, \| and ~"),
    (lambda v: v.j in v.U, r"U.contains\(j\)"),
    (lambda v: len(v.U), r"U.size\(\)"),
    (lambda v: list(v.U), r"\.sum\(lambda"),
    (lambda v: [1, 2][v.x], "m.table"),
    (lambda v: math.sqrt(v.x), "didpcp's functions"),
    (lambda v: v.x < 1 & v.x, "brackets"),
    (lambda v: v.m.add_state_constraint(lambda k: v.x <= k), r"not a function.*U\.all"),
    (lambda v: v.U.sum([1, 2, 3]), "m.table"),
    # Objects of another model.
    (lambda v: v.x + parts().x, "another model"),
    (lambda v: v.w[parts().x], "another model"),
    (lambda v: transition(v, effects={parts().x: 1}), "another model"),
    (lambda v: transition(v, cost=parts().w[0]), "another model"),
    (lambda v: transition(v, for_each=parts().j), "another model"),
    (lambda v: v.m.add_base_case(parts().x == 0), "another model"),
    (lambda v: v.m.add_dual_bound(parts().x), "another model"),
    (lambda v: v.m.add_cp(AllDifferent(parts().s)), "another model"),
    (lambda v: v.m.add_transition_dominance(parts().step, lambda a, b: a < b), "this model's add_transition"),
    # Data.
    (lambda v: v.m.table([[1, 2], [3]]), "ragged"),
    (lambda v: v.m.table([1, [2]]), "ragged"),
    (lambda v: v.m.table([1, math.nan]), "NaN"),
    (lambda v: v.m.table([2**63]), "64 bits"),
    (lambda v: v.m.table(["1"]), "expected a number"),
    (lambda v: v.m.table({-1: 1}), "keys must be integers"),
    (lambda v: v.m.table({(10**6, 10**6): 1}), "keys span more than"),
    (lambda v: v.w[3], "outside range"),
    (lambda v: v.w[0, 0], "takes 1 indices"),
    (lambda v: v.w[v.x / 2], "must be an integer"),
    (lambda v: v.x + 2**63, "64 bits"),
    (lambda v: maximum([]), "at least one"),
    # Variables.
    (lambda v: Model(sense="minimise"), "sense must be one of"),
    (lambda v: Model(combine=sum), "combine must be one of"),
    (lambda v: v.m.int_var(0.5), "must be an integer"),
    (lambda v: v.m.int_var(v.x), "must be a constant"),
    (lambda v: v.m.int_var(0, "lower"), "prefer must be one of"),
    (lambda v: v.m.int_var(0, name="x"), "already has a variable"),
    (lambda v: v.m.element_var(3, 3), "outside the variable's range"),
    (lambda v: v.m.set_var(3, [3]), "outside the variable's range"),
    (lambda v: v.m.set_var(2**40), "from 0 to 1048576"),
    (lambda v: v.m.int_array(3, [1, 2]), "cannot start with 2"),
    # Declarations.
    (lambda v: transition(v, cost=v.j), "not in this declaration's for_each"),
    (lambda v: transition(v, for_each=v.x), r"m.index"),
    (lambda v: transition(v, for_each=[v.m.index(10**4), v.m.index(10**4)]), "more than 67108864 members"),
    (lambda v: transition(v, effects={v.x + 1: 0}), "must be a state variable"),
    (lambda v: transition(v, effects={v.x: v.x / 2}), "must be an integer"),
    (lambda v: transition(v, effects={v.x: 10}), "outside the variable's range"),
    (lambda v: transition(v, effects={v.U: 1}), "expected a set"),
    (lambda v: transition(v, effects={v.a: [1, 2]}), "cannot take 2"),
    (lambda v: transition(v, preconditions=v.x), "expected a condition"),
    (lambda v: transition(parts(combine="product"), cost=-1), "negative"),
    (lambda v: v.m.add_base_case(), "at least one condition"),
    (lambda v: v.m.add_dominance(v.x < 1), "function of two states"),
    # The CP view.
    (lambda v: transition(v, preconditions=v.s[0] > 0), "CP variable"),
    (lambda v: transition(v, cost=v.s[0].lb), "bound of a CP variable"),
    (lambda v: transition(v, implies=v.x == 0), "names no CP variable"),
    (lambda v: transition(v, implies=v.s[0] * v.s[1] == 0), "linear"),
    (lambda v: v.m.add_dual_bound(v.s[0]), r"\.lb or \.ub"),
    (lambda v: v.m.cp_vars(3, [0, 0], 9), "cannot take 2 bounds"),
    (lambda v: v.m.cp_vars(2, 0, 9, active=v.U), "only 2 CP variables"),
    (lambda v: Disjunctive(v.s, [1, 2]), "expected 3 durations, not 2"),
    (lambda v: Cumulative(v.s, v.w, [1, 2, 3, 4], 5), "expected 3 demands, not 4"),
    (lambda v: Precedence(v.s, v.w, [(0, 3)]), "outside range"),
]


@pytest.mark.parametrize(("mistake", "advice"), MISTAKES)
def test_mistakes(mistake, advice):
    v = parts()
    before = str(v.m)
    with pytest.raises(ModelError, match=advice):
        mistake(v)
    assert str(v.m) == before


@pytest.mark.parametrize(
    "options",
    [
        *(
            {name: bad}
            for name in ("time_limit", "memory_limit", "expansion_limit", "gap_limit")
            for bad in (-1, math.nan, "1")
        ),
        {"solver": "beam"},
        {"propagation": True},
        {"threads": 0},
        {"seed": 0.5},
        {"on_solution": 3},
        {"initial_solution": "step"},
        {"initial_solution": ["jump"]},
        {"initial_solution": [("step", 0)]},
        {"initial_solution": [("step", 0), ("step", 0), ("step", 1)]},
        {"initial_solution": [("step", 0), ("step", 1), ("step", 7)]},
    ],
    ids=str,
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        parts().m.solve(**options)


def test_a_model_without_a_base_case_gets_a_warning():
    m = Model()
    x = m.int_var(0)
    m.add_transition("step", preconditions=[x < 3], effects={x: x + 1}, cost=1)
    with pytest.warns(ModelWarning, match="no base case"):
        assert m.solve().status == "infeasible"
