"""Expressions mean what the same Python would."""

from __future__ import annotations

import itertools
import math
import operator

import numpy as np
import pytest

import didpcp as d
from didpcp import EvaluationError, Expr, Model

ARITHMETIC = ["add", "sub", "mul", "truediv", "floordiv", "mod", "lt", "le", "eq", "ne", "gt", "ge"]


@pytest.mark.parametrize("name", ARITHMETIC)
def test_operators_with_a_constant_on_either_side(name):
    function = getattr(operator, name)
    for a, b in itertools.product([-7, -3, 2, 2.5, -0.5], repeat=2):
        m = Model()
        x = m.int_var(a) if isinstance(a, int) else m.float_var(a)
        state = m.initial_state()
        for constant in (b, np.array(b)[()]):
            for expr, expected in ((function(x, constant), function(a, b)), (function(constant, x), function(b, a))):
                assert isinstance(expr, Expr)
                assert state.eval(expr) == expected and type(state.eval(expr)) is type(expected)


def test_functions():
    m = Model()
    x, y = m.int_var(-3), m.float_var(2.5)
    cases = [
        (abs(x), 3), (x**2, 9), (2**-x, 8), (x**-1, -1 / 3), (round(y), 2), (d.ceil(y), 3), (math.floor(-y), -3),
        (d.sqrt(y * 10), 5), (d.log(8 + 0 * x, 2), 3), (d.maximum(x, y, 1), 2.5), (d.minimum([x, 0]), -3),
        (d.where(x < 0, y, x), 2.5), ((x < 0) + (y > 0), 2), ((x < 0) ^ (y > 0), False), (~(x < 0) | True, True),
    ]  # fmt: skip
    assert [m.initial_state().eval(expr) for expr, _ in cases] == [value for _, value in cases]


@pytest.mark.parametrize("name", ["or_", "and_", "sub", "xor", "le", "lt", "ge", "gt", "eq", "ne"])
def test_set_algebra(name):
    function = getattr(operator, name)
    for a, b in itertools.product([set(), {1}, {1, 64}, {0, 69}], repeat=2):
        m = Model()
        members = m.set_var(70, a)
        assert m.initial_state().eval(function(members, b)) == function(a, b)
        assert m.initial_state().eval(function(b, members)) == function(b, a)


def test_reductions():
    m = Model()
    S, w, c = m.set_var(4, {1, 3}), m.table([5, 6, 7, 8]), m.table(np.arange(16).reshape(4, 4))
    groups = m.table([{0}, {0, 1}, {2}, {1, 3}])
    cases = [
        (S.sum(w), 14), (S.product(w), 48), (S.min(w), 6), (S.max(), 3), ((~S).sum(c[1]), 10), (S.size(), 2),
        (S.sum(lambda i: S.remove(i).max(lambda k: c[i, k])), 20), (S.filter(lambda k: w[k] > 6), {3}),
        (S.all(lambda k: k > 1), False), (S.any(lambda k: k > 1), True), ((S - S).min(w, default=-1), -1),
        (S.union_of(groups), {0, 1, 3}), (S.intersection_of(groups), {1}), (S.add(0).remove(3), {0, 1}),
        (d.fractional_knapsack(S, 3, w, [1, 2, 3, 4]), 8.0), (d.minimum_spanning_tree(S.add(0), c), 4),
    ]  # fmt: skip
    assert [m.initial_state().eval(expr) for expr, _ in cases] == [value for _, value in cases]


def test_tables_from_lists_dicts_and_arrays():
    m = Model()
    i = m.int_var(1)
    data = np.array([[1, 2], [3, 4]])
    tables = [m.table(data), m.table(data.tolist()), m.table({(1, 0): 3}), m.table({1: {1: 0}}, default=3)]
    data[1, 0] = 99
    assert [m.initial_state().eval(table[i, 0]) for table in tables] == [3] * 4
    assert m.initial_state().eval(tables[0][i][i]) == 4


def test_conditions_guard_an_index():
    m = Model()
    i, w = m.int_var(5), m.table([1, 2])
    guarded = [(i < 2) & (w[i] > 0), (i >= 2) | (w[i] > 0), d.where(i < 2, w[i], 7)]
    assert list(map(m.initial_state().eval, guarded)) == [False, True, 7]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda m, x: x * 2**62 * 4, "overflow"),
        (lambda m, x: -(x - 2 - (2**63 - 1)), "overflow"),
        (lambda m, x: d.floor(x * 1e300), "overflow"),
        (lambda m, x: 1 // (x - 1), "division by zero"),
        (lambda m, x: 1.0 / (x - 1), "division by zero"),
        (lambda m, x: x * math.inf - math.inf, "NaN"),
        (lambda m, x: d.sqrt(-x), "invalid argument"),
        (lambda m, x: m.table([1, 2])[-x], "index -1"),
        (lambda m, x: m.table({0: 1, 2: 1})[x], "no entry"),
        (lambda m, x: m.constant_set([]).min(lambda k: x), "empty set"),
    ],
)
def test_an_expression_without_a_value_is_named(build, cause):
    m = Model()
    expr = build(m, m.int_var(1, name="x"))
    with pytest.raises(EvaluationError, match=cause) as caught:
        m.initial_state().eval(expr)
    assert repr(expr) in str(caught.value) and "State(x=1)" in str(caught.value)


def test_an_expression_reads_back_as_it_was_written():
    m = Model()
    names = {"x": m.int_var(0, name="x"), "S": m.set_var(3, name="S"), "w": m.table([1, 2, 3], "w"), "where": d.where}
    texts = ["(x + 1) * (x - 2)", "x - (x - 1)", "-(x ** 2)", "(x < 1) & ~(x == 2)", "where(S.contains(x), w[x], 0)"]
    texts += ["S.remove(x).sum(lambda k: w[k] // 2)", "(S | {1}).size()"]
    assert [repr(eval(text, names)) for text in texts] == [text.replace("-(x ** 2)", "-x ** 2") for text in texts]


def test_a_python_sum_of_100000_terms():
    m = Model()
    x = m.int_var(2)
    m.add_base_case(x == 2, cost=sum([x] * 100_000))
    assert len(str(m)) < 5000
    assert m.solve().objective == 200_000


def test_a_long_sum_compiles():
    m = Model()
    x = m.int_var(1)
    m.add_transition("pay", effects={x: 0}, cost=sum(x * k for k in range(3000)))
    m.add_base_case(x == 0)
    assert m.solve().objective == sum(range(3000))


def test_the_deepest_expression_solves_and_a_deeper_one_is_refused():
    m = Model()
    x = m.int_var(1)
    deep = x
    with pytest.raises(d.ModelError, match="nested more than 1000"):
        for level in range(1000):
            cost, deep = deep, abs(deep) if level % 2 else -deep
    m.add_transition("pay", effects={x: 0}, cost=cost)
    m.add_base_case(x == 0)
    assert cost._depth == 999 and m.solve().objective == 1
