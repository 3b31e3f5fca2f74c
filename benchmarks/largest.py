"""One seeded instance of each ready model's largest size, as docs/files.md states it.

``LARGEST`` maps a problem's name to a function that makes its instance.
"""

from __future__ import annotations

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from didpcp.models import (
    bin_packing,
    job_shop,
    knapsack,
    open_stacks,
    rcpsp,
    salbp1,
    single_machine,
    sop,
    talent,
    tsptw,
)


def _draw(low: int, high: int, *shape: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(low, high, shape, endpoint=True)


def _precedences(first: int, end: int, per_member: int) -> list[tuple[int, int]]:
    rng = random.Random(0)
    return [(rng.randrange(first, j), j) for j in range(first + 1, end) for _ in range(per_member)]


def _knapsack() -> knapsack.Instance:
    weights = _draw(1, 10_000, 100_000)
    return knapsack.Instance(weights + 1_000, weights, int(weights.sum()) // 2)


def _job_shop() -> job_shop.Instance:
    rng = random.Random(0)
    return job_shop.Instance([[(r, rng.randint(1, 99)) for r in rng.sample(range(20), 20)] for _ in range(100)])


def _talent() -> talent.Instance:
    return talent.Instance(_draw(0, 9, 1_000, 1_000) == 0, _draw(1, 50, 1_000, seed=1), _draw(1, 9, 1_000, seed=2))


LARGEST: dict[str, Callable[[], Any]] = {
    "single-machine": lambda: single_machine.generate(10_000),
    "rcpsp": lambda: rcpsp.generate(1_998, resources=100, strength=0.05),
    "tsptw": lambda: tsptw.generate(1_000),
    "knapsack": _knapsack,
    "bin-packing": lambda: bin_packing.Instance(_draw(100, 700, 10_000), 1_000),
    "salbp1": lambda: salbp1.Instance(_draw(1, 700, 2_000), 1_000, _precedences(0, 2_000, 2)),
    "sop": lambda: sop.Instance(_draw(0, 1_000, 1_000, 1_000), _precedences(1, 999, 1)),
    "talent": _talent,
    "open-stacks": lambda: open_stacks.Instance(_draw(0, 199, 1_000, 10_000) == 0),
    "job-shop": _job_shop,
}
