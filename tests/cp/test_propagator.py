"""Propagators written in Python."""

import random

import pytest

from didpcp import ModelError, Propagator
from tests.cp.harness import Bench, check_against_enumeration, random_domains


class Apart(Propagator):
    """|x - y| >= distance."""

    def __init__(self, x, y, distance):
        super().__init__([x, y, distance])
        self.x, self.y, self.distance = x, y, distance

    def propagate(self, domains):
        for one, other in ((self.x, self.y), (self.y, self.x)):
            if domains.is_active(one) and domains.is_active(other):
                for value in domains.values(one):
                    if all(abs(value - v) < domains.lb(self.distance) for v in domains.values(other)):
                        domains.remove(one, value)


class Calls(Propagator):
    def __init__(self, variables, function):
        super().__init__(variables)
        self.function = function
        self._values = self._variables = self._owner = "a subclass's own"

    def propagate(self, domains):
        return self.function(domains)


def run(function):
    bench = Bench(3)
    bench.add(Calls(list(bench.x)[:2], lambda domains: function(domains, bench.x)))
    return bench.propagate([(0, 9), None, (0, 9)])


def test_it_works_with_native_propagators_on_the_same_trail():
    rng = random.Random(0)
    bench = Bench(3)
    bench.add(Apart(bench.x[0], bench.x[1], bench.t), bench.x[0] + 1 <= bench.x[2])
    for _ in range(30):
        check_against_enumeration(bench, rng, random_domains(rng, 3), t=2)
    assert bench.propagate([(0, 6), (3, 3), (0, 9)], t=2) and bench.left(0) == {0, 1, 5, 6}
    before = bench.snapshot()
    bench.network.push()
    assert bench.network.apply([(3, 0, 5)]) and bench.left(0) == {0, 1}
    bench.network.pop()
    assert bench.snapshot() == before
    assert bench.holds([1, 3, 2]) and not bench.holds([2, 3, 9])


def test_ways_to_fail():
    assert run(lambda domains, x: False) is None
    assert run(lambda domains, x: domains.fail()) is None
    assert run(lambda domains, x: domains.set_lb(x[0], 10**30) or 1 / 0) is None


def test_changes_to_inactive_variables_are_ignored():
    assert run(lambda domains, x: domains.set_ub(x[1], -5) or domains.set_ub(x[0], 4)) == [(0, 4), None, (0, 9)]


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (lambda domains, x: 1 / 0, ZeroDivisionError),
        (lambda domains, x: domains.set_lb(x[0], 1.5), TypeError),
        (lambda domains, x: domains.lb(x[1]), ModelError),
        (lambda domains, x: domains.lb(x[2]), ModelError),
    ],
)
def test_exceptions_reach_the_caller(function, error):
    with pytest.raises(error):
        run(function)


def test_domains_cannot_outlive_the_call():
    kept = []
    run(lambda domains, x: kept.append((domains, x[0])))
    with pytest.raises(RuntimeError, match="only during"):
        kept[0][0].set_lb(kept[0][1], 3)


def test_an_incomplete_subclass_is_refused():
    class Forgetful(Calls):
        def __init__(self):
            pass

    bench = Bench(1)
    with pytest.raises(ModelError, match="super"):
        bench.add(Forgetful())
    with pytest.raises(ModelError, match="must define propagate"):
        bench.add(Propagator(bench.x))
