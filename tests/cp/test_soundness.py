"""No propagator removes a value that a solution uses."""

import os
import random

import pytest

from tests.cp import cases
from tests.cp.harness import INT_MAX, INT_MIN, Bench, check_against_enumeration, random_domains

ROUNDS = int(os.environ.get("DIDPCP_CP_ROUNDS", 25))
EXTREMES = [
    INT_MIN,
    INT_MIN + 2,
    -(2**62),
    -(2**60) - 2,
    -(2**60) + 1,
    2**60 - 2,
    2**61,
    2**62 - 1,
    INT_MAX - 3,
    INT_MAX,
]


def random_state(rng, n):
    return {"B": [k for k in range(n) if rng.random() < 0.6], "t": rng.randint(-1, 3)}


@pytest.mark.parametrize("kind", cases.KINDS)
def test_solutions_survive_and_assignments_are_decided(kind):
    rng = random.Random(kind.__name__)
    feasible = refuted = 0
    for _ in range(ROUNDS):
        bench = Bench(rng.randint(4, 5))
        bench.add(*kind(bench, rng))
        for _ in range(4):
            if kind in (cases.circuit, cases.bin_packing):
                domains = [(rng.randint(-1, 1), rng.randint(2, bench.n - 1)) for _ in range(4)] + [None] * (bench.n - 4)
                domains[rng.randrange(4)] = rng.choice([None, (0, bench.n + 1), (1, 1)])
            else:
                domains = random_domains(rng, bench.n, low=-1)
            # Setup times are propagated as shortest paths, which a fixed schedule may meet and still be too tight.
            decides = kind not in (cases.setups, cases.mixture)
            solutions = check_against_enumeration(bench, rng, domains, decides, **random_state(rng, bench.n))
            feasible += bool(solutions)
            refuted += solutions is None
    assert feasible >= 5 and refuted >= 3


def test_the_quick_bound_on_setups_between_many_tasks_is_sound(monkeypatch):
    monkeypatch.setattr("didpcp._lang.constraints.scheduling._MOST_FOR_SHORTEST_PATHS", 0)
    test_solutions_survive_and_assignments_are_decided(cases.setups)


@pytest.mark.parametrize("kind", cases.KINDS)
def test_solutions_survive_near_the_integer_limits(kind):
    rng = random.Random(kind.__name__)
    checked = 0
    for _ in range(ROUNDS):
        bench = Bench(4)
        bench.add(*kind(bench, rng))
        for _ in range(30):
            bases = [0, 0, rng.choice(EXTREMES)] if rng.random() < 0.7 else [rng.choice(EXTREMES)]
            point = [max(min(rng.choice(bases) + rng.randint(-1, 4), INT_MAX), INT_MIN) for _ in range(4)]
            around = [[v, max(v - 2, INT_MIN), min(v + 2, INT_MAX), *EXTREMES] for v in point]
            domains = [
                (rng.choice([e for e in ends if e <= v]), rng.choice([e for e in ends if e >= v]))
                if rng.random() < 0.6
                else (v, v)
                for v, ends in zip(point, around, strict=True)
            ]
            point[0], domains[0] = (None, None) if rng.random() < 0.3 else (point[0], domains[0])
            bench.load(domains, **random_state(rng, 4))
            consistent = bench.network.propagate()
            if bench.holds(point, INT_MAX):
                assert consistent and bench.keeps(point), (bench.model._spec.constraints, domains, point)
                checked += 1
    assert checked
