"""Solves a thousand models of different structure, and fails if the process keeps growing.

Run it as ``python -m tests.differential.memory [COUNT]``, or with ``make memory``.
"""

from __future__ import annotations

import gc
import sys

import psutil

from didpcp import Disjunctive, Model, maximum
from tests.differential.run import MODES, SEARCHES

ALLOWED_KB_PER_MODEL = 10


def model(number: int) -> Model:
    """The bits of the number choose the operators, so that no two models share their kernels."""
    m = Model()
    left, t, p = m.set_var(8, range(8)), m.int_var(0, "less"), m.table([3, 1, 4, 1, 5, 9, 2, 6])
    j, s = m.index(left), m.cp_vars(8, t, 40, left)
    cost = t
    for bit in f"{number:010b}":
        cost = maximum(cost, j) + 1 if bit == "1" else cost * 2 + j
    m.add_transition("run", for_each=j, effects={left: left.remove(j), t: t + p[j]}, cost=cost, implies=s[j] == t)
    m.add_base_case(left.is_empty())
    m.add_cp(Disjunctive(s, p))
    return m


def main(count: int) -> int:
    """The first two fifths fill the cache of kernels and the allocator's pools, and are not counted."""
    sizes = []
    for number in range(count):
        solver, threads = SEARCHES[number % len(SEARCHES)]
        result = model(number).solve(solver, threads=threads, propagation=MODES[number % len(MODES)], progress=False)
        assert result.status == "optimal"
        if (number + 1) % (count // 5) == 0:
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss / 1024)
            print(f"after {number + 1} models: {sizes[-1] / 1024:.1f} MB", flush=True)
    growth = (sizes[-1] - sizes[1]) / (count - 2 * (count // 5))
    print(f"{growth:.1f} kB a model; at most {ALLOWED_KB_PER_MODEL} is allowed")
    return int(growth > ALLOWED_KB_PER_MODEL)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000))
