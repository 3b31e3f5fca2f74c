"""Constraints as users write them: arguments, mistakes, reprs and copies."""

import pickle
import random

import numpy as np
import pytest

from didpcp import (
    AllDifferent,
    BinPacking,
    Circuit,
    Constraint,
    Cumulative,
    Disjunctive,
    Element,
    Maximum,
    Model,
    ModelError,
    Precedence,
)
from didpcp._compile.cp.posting import lay_out
from tests.cp import cases
from tests.cp.harness import Bench


def foreign():
    return Model().cp_vars(3, 0, 9)


MISTAKES = [
    (lambda b: Disjunctive(b.x, [1, 2]), "expected 3 durations, not 2"),
    (lambda b: Disjunctive(b.x, b.model.table([1, -2, 3])), "entry 1 is -2"),
    (lambda b: Disjunctive(b.x, [1, 2.5, 3]), "float"),
    (lambda b: Disjunctive(b.x, None), "Disjunctive: durations"),
    (lambda b: Disjunctive(b.x, b.model.table(np.ones((3, 3), int))), "durations"),
    (lambda b: Disjunctive(b.x[0], 1), "starts must be CP variables"),
    (lambda b: Disjunctive([b.x[0] + 1, b.x[1]], 1), "constant position"),
    (lambda b: Disjunctive(b.x, foreign()), "another model"),
    (lambda b: Disjunctive(foreign(), 1), "another model"),
    (lambda b: Disjunctive(b.x, 1, [[0, 1], [1, 0]]), "must be 3 x 3"),
    (lambda b: Disjunctive(b.x, 1, -np.ones((3, 3), int)), "negative"),
    (lambda b: Disjunctive(b.x, b.model.index(b.A)), "index"),
    (lambda b: Cumulative(b.x, 1, [1, 1], 2), "expected 3 demands"),
    (lambda b: Cumulative(b.x, 1, 1, -1), "negative"),
    (lambda b: Cumulative(b.x, 1, 1, [2, 2]), "capacity"),
    (lambda b: Precedence(b.x, 1, [(0, 3)]), "outside range"),
    (lambda b: Precedence(b.x, 1, [(0, -1)]), "outside range"),
    (lambda b: Precedence(b.x, 1, [0, 1]), "before, after"),
    (lambda b: Element(b.x[0], [], b.x[1]), "no values"),
    (lambda b: Circuit(b.x, start=0), "together"),
    (lambda b: Circuit(b.x, b.x[0], 0), "not CP variables"),
    (lambda b: BinPacking(b.x, [1, 1, 1]), "either capacities or loads"),
    (lambda b: BinPacking(b.x, b.x, [3]), "not CP variables"),
    (lambda b: Maximum(b.x[0], []), "at least one"),
    (lambda b: b.x[0] * b.x[1] <= 3, "not linear"),
    (lambda b: b.x[0] <= 2.5, "float"),
    (lambda b: b.x[b.x[0]] == b.x[1], "Element"),
    (lambda b: b.A.max(b.x) <= 3, "y == maximum"),
    (lambda b: b.A.any(lambda k: b.x[k] < 1), "comparisons such as"),
    (lambda b: b.x[0] * 2**40 * 2**40 <= 1, "64 bits"),
    (lambda b: b.t <= 3, "no CP variable"),
    (lambda b: b.x[0] <= b.x[1].ub, "bound of a CP variable"),
    (lambda b: foreign()[0] <= 3, "another model"),
    (lambda b: True, "add_cp takes"),
    (lambda b: Constraint(), "add_cp takes"),
]


@pytest.mark.parametrize(("make", "message"), MISTAKES)
def test_a_mistake_is_refused_with_its_cause(make, message):
    bench = Bench(3)
    with pytest.raises(ModelError, match=message):
        bench.model.add_cp(make(bench))


@pytest.mark.parametrize(
    "durations",
    [
        lambda b: 3,
        lambda b: np.int32(3),
        lambda b: np.array([3, 3]),
        lambda b: (3 for _ in range(2)),
        lambda b: b.model.table([3, 3]),
        lambda b: b.model.table([[0, 0], [3, 3]])[b.t],
        lambda b: list(b.model.table([3, 3])),
        lambda b: lambda k: 3,
        lambda b: lambda k: b.t + 2,
        lambda b: [b.t + 2, 3],
    ],
)
def test_ways_to_give_durations(durations):
    bench = Bench(2)
    bench.add(Disjunctive(bench.x, durations(bench)))
    assert bench.propagate([(0, 1), (0, 9)], t=1) == [(0, 1), (3, 9)]


def test_constraints_over_nothing():
    bench = Bench(0)
    x = bench.x
    bench.add(Disjunctive(x, []), Disjunctive(x, [], []), Cumulative(x, [], [], 0), Precedence(x, [], []))
    bench.add(AllDifferent(x), Circuit(x), BinPacking(x, [], []), x.sum() == bench.model.cost_to_go)
    assert bench.propagate([]) == [] and bench.network.bounds()[0] == (0, 0)


def test_a_task_of_duration_zero_occupies_nothing():
    bench = Bench(2)
    bench.add(Disjunctive(bench.x, [5, 0]), Cumulative(bench.x, [5, 0], [2, 9], 2))
    assert bench.propagate([(0, 0), (2, 2)]) and bench.holds([0, 2])


def test_inactive_variables_turn_a_comparison_off_but_leave_a_sum():
    bench = Bench(3)
    x = bench.x
    bench.add(x[0] + x[1] <= 1, x.sum() <= 7, bench.B.sum(x) >= 3)
    assert bench.propagate([(0, 9), None, (2, 9)], B=[0, 1]) == [(0, 5), None, (2, 7)]
    assert bench.propagate([(0, 9), None, (2, 9)], B=[0]) == [(3, 5), None, (2, 4)]


def test_auxiliary_blocks_do_not_grow_with_the_instance():
    bench = Bench(30)
    x, t, c = bench.x, bench.t, bench.model.table(range(30))
    bench.add(bench.B.all(lambda k: x[k] >= t * c[k]), bench.A.all(lambda k: x[k] <= 99), *(v >= t for v in x))
    assert [block.size for block in bench.layout.offsets] == [1, 30, 30, 1]
    assert list(bench.layout.offsets.values()) == [0, 1, 31, 61] and not bench.layout.uses_cost_to_go


def test_reprs():
    bench = Bench(3)
    x, t = bench.x, bench.t
    assert repr(Disjunctive(x, [1, 2, 3])) == "Disjunctive(x, [1, 2, 3])"
    assert repr(Cumulative([x[2], x[0]], 1, [1, 2], t)) == f"Cumulative([x[2], x[0]], [1, 1], [1, 2], {t!r})"
    assert repr(Precedence(x, x, {(1, 2), (0, 1)})) == "Precedence(x, x, [(0, 1), (1, 2)])"
    assert repr(Circuit(x, 1, 0)) == "Circuit(x, start=1, end=0)"


@pytest.mark.parametrize("kind", cases.KINDS)
def test_a_pickled_model_propagates_alike(kind):
    rng = random.Random(0)
    for _ in range(6):
        bench = Bench(5)
        bench.add(*kind(bench, rng))
        bench.load([(0, 4), (1, 3), (2, 2), (0, 9), (1, 5)], B=[1, 4], t=1)
        spec = pickle.loads(pickle.dumps(bench.model))._spec
        assert repr(spec.constraints) == repr(bench.model._spec.constraints)
        network = lay_out(spec).network()
        network.load(bench.loaded)
        assert (network.propagate(), network.bounds()) == (bench.network.propagate(), bench.network.bounds())
