"""Seeded instances, for where the published files are over too soon to be timed, or never."""

from __future__ import annotations

import random
from typing import Any

from didpcp.models import _registry

SETS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "hard-knapsack": [("knapsack", {"n": n, "seed": seed}) for n in (140, 160, 180, 200) for seed in range(3)],
    "hard-salbp1": [("salbp1", {"n": n, "seed": seed}) for n in (60, 70, 80, 90) for seed in range(3)],
    "hard-open-stacks": [("open-stacks", {"n": n, "seed": seed}) for n in (50, 55, 60, 65) for seed in range(3)],
    "grid100": [
        ("single-machine", {"n": 100, "tau": tau, "rho": rho, "phi": phi, "seed": 0})
        for tau in (0, 0.2, 0.4, 0.6, 0.8, 1)
        for rho in (0.05, 0.25, 0.5)
        for phi in (0.9, 1.05, 1.2, 1.35, 1.5)
    ],
    "long-proofs": [
        *(("single-machine", {"n": n, "seed": seed}) for n, seed in ((21, 1), (22, 2), (23, 4))),
        *(("tsptw", {"n": n, "seed": 0}) for n in (22, 23)),
        *(("open-stacks", {"n": 65, "seed": seed}) for seed in (0, 2)),
        ("salbp1", {"n": 90, "seed": 0}),
    ],
}


def generate(problem: str, **arguments: Any) -> Any:
    module = _registry.load(problem)
    if problem not in _DRAW:
        return module.generate(**arguments)
    return module.Instance(*_DRAW[problem](arguments["n"], random.Random(arguments["seed"])))


def _knapsack(n: int, rng: random.Random) -> tuple[Any, ...]:
    """Pisinger's strongly correlated kind, with room for half of the weight."""
    weights = [rng.randint(1, 1000) for _ in range(n)]
    return [weight + 100 for weight in weights], weights, sum(weights) // 2


def _salbp1(n: int, rng: random.Random) -> tuple[Any, ...]:
    """Two or three tasks to a station, each after up to two of the ten before it."""
    times = [rng.randint(150, 650) for _ in range(n)]
    return times, 1000, [(i, j) for j in range(1, n) for i in rng.sample(range(max(0, j - 10), j), min(j, j % 2 + 1))]


def _open_stacks(n: int, rng: random.Random) -> tuple[Any, ...]:
    """As many products as customers, and four customers to a product on average."""
    return ([[int(rng.random() < 4 / n) for _ in range(n)] for _ in range(n)],)


_DRAW = {"knapsack": _knapsack, "salbp1": _salbp1, "open-stacks": _open_stacks}
