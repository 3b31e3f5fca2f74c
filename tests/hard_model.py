"""A tour with a weak bound: small ones take milliseconds, and large ones cannot be finished."""

from __future__ import annotations

import random

from didpcp import Model


def distances(n: int, seed: int = 0) -> list[list[int]]:
    """The tour 0, 1, 2 ... costs 10 a step, and no arc is cheaper than 9. It is far from the greedy one."""
    rng = random.Random(seed)
    return [[10 if b == (a + 1) % n else rng.choice([9, *range(20, 20 + n)]) for b in range(n)] for a in range(n)]


def tour(n: int, seed: int = 0, size: int = 64) -> Model:
    """All sizes up to ``size`` share their kernels."""
    m = Model()
    rows = distances(n, seed)
    c = m.table([[rows[a % n][b % n] for b in range(size)] for a in range(size)])
    left, here = m.set_var(size, range(1, n), name="left"), m.element_var(size, 0, name="here")
    j = m.index(left, "to")
    m.add_transition("go", for_each=j, effects={left: left.remove(j), here: j}, cost=c[here, j])
    m.add_base_case(left.is_empty(), cost=c[here, 0])
    m.add_dual_bound(left.size() + 1)
    return m


def in_order(n: int) -> list[tuple[str, int]]:
    return [("go", place) for place in range(1, n)]
