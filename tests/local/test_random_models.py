"""On random models of every shape, what the workers find replays in Python, and is often the optimum."""

from __future__ import annotations

import itertools
import random

import pytest

from tests.differential import modelling, plain, problems
from tests.local.driving import Rig

SHAPES = [7, 13, 21, 26, 44, 65, 67, 69]


def random_solution(rig: Rig, rng: random.Random) -> list[int] | None:
    """By the Python evaluator. It may pass over forced steps."""
    reference = rig.reference
    for _ in range(20):
        state, labels = reference.initial_state(), []
        while reference.is_feasible(state) and len(labels) < 30:
            if reference.base_cost(state) is not None:
                return labels
            if not (moves := list(reference.moves(state))):
                break
            move = rng.choice(moves)
            state = reference.take(state, move).state
            labels.append(rig.compiled.label(move))
    return None


def outcomes(shape_number: int, count: int):
    """For feasible data sets: whether the start was the optimum, and whether local search reached it."""
    first = shape_number * problems.DATA_SETS
    drawn = (problems.draw(seed) for seed in range(first, first + problems.DATA_SETS))
    small = ((*each, values) for each in drawn if 8 <= len(values := plain.best_completions(*each)) <= 500)
    for shape, data, values in itertools.islice(small, count):
        rig = Rig(modelling.Builder(shape, data, values).m)
        if not (start := random_solution(rig, random.Random(data.seed))):
            continue
        if (greedy := rig.greedy()) is not None:
            assert rig.replayed(greedy[1]) == greedy[0], data.seed
        annealer = rig.annealer(start)
        for _ in range(10):
            annealer.run(300_000)
            assert rig.replayed(annealer.labels) == annealer.key, data.seed
        optimum = pytest.approx(plain.optimum(shape, data, values))
        yield [rig.reference.objective(rig.keys.cost(key)) == optimum for key in (rig.replayed(start), annealer.key)]


def test_solutions_replay_and_reach_the_optimum():
    began, reached = zip(*(outcome for shape in SHAPES for outcome in outcomes(shape, 2)), strict=True)
    assert sum(began) < len(began) / 2
    assert sum(reached) >= len(reached) - 1 >= 10
