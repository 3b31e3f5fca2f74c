"""A beam's layer keeps exactly the states that no other dominates, however many share a key."""

import math
import random

import pytest

from didpcp import Model
from didpcp._compile import Compiled
from didpcp._ext.beam import Beam
from didpcp._ext.expander import Expander
from didpcp._ext.kernels import Caller
from didpcp._ext.memory import Budget
from didpcp._ext.search import Event
from didpcp._meaning.keys import INFINITE, NO_BOUND

COUNT = 400


@pytest.mark.parametrize("spread", [1, 4, 1000])
def test_a_layer_is_the_pareto_front(spread):
    rng, m = random.Random(spread), Model()
    points = [[rng.randint(-spread, spread) for _ in range(5)] for _ in range(COUNT)]
    # The cost pulls against the first number, so that the front is long. All are better when less.
    points = [(rng.randint(0, 1) - a, a, b, c / 3 if c != 3 else math.inf, d, e) for a, b, c, d, e in points]
    cost, a, b, c, d, e = map(m.table, zip(*points, strict=True))
    stage, j = m.element_var(3, 0), m.index(COUNT)
    x, y, z = m.int_var(0, "less"), m.int_var(0, "more"), m.float_var(0, "more")
    pair = m.int_array(2, 0, "less", lb=-1000, ub=1000)
    effects = {stage: 1, x: a[j], y: -b[j] * 2**40, z: -c[j], pair: [d[j], e[j]]}
    m.add_transition("pick", for_each=j, preconditions=stage == 0, effects=effects, cost=cost[j])
    m.add_base_case(stage == 2)

    compiled = Compiled(m._spec)
    expander = Expander(Caller(compiled.kernels), None, None)
    beam = Beam(Budget(2**24), [expander], True, compiled.totally_ordered, compiled.axes)
    beam.start(compiled.layout.encode(m.initial_state()._values), 0, NO_BOUND, INFINITE, COUNT)
    assert beam.run(60, 2 * COUNT, 2**40) == Event.FINISHED
    distinct = set(points)
    front = [p for p in distinct if not any(q != p and all(map(lambda u, v: u <= v, q, p)) for q in distinct)]
    assert len(compiled.axes) == 5
    assert expander.counts()["expanded"] - 1 == len(front) == COUNT - beam.dominated
    assert spread == 1 or len(front) > 12
