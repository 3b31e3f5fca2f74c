"""The quick run of ``make differential``, and tests of the generator itself."""

from __future__ import annotations

import functools
import itertools
from collections import Counter

import pytest

from tests.differential import modelling, plain, problems, run

SHAPES = [7, 13, 21, 26, 44, 65, 67, 69, 111]
"""Between them they have every feature."""


@functools.cache
def small_seeds(shape: int) -> list[int]:
    """Two of a shape's data sets that are feasible and quick."""
    seeds = range(shape * problems.DATA_SETS, (shape + 1) * problems.DATA_SETS)
    small = (seed for seed in seeds if 8 <= len(plain.best_completions(*problems.draw(seed))) <= 500)
    return list(itertools.islice(small, 2))


@pytest.mark.parametrize("shape", SHAPES)
def test_every_solver_agrees_with_a_plain_search(shape):
    first, second = small_seeds(shape)
    assert run.disagreements(first, Counter(), thorough=True) == []
    assert run.disagreements(second, Counter(), optimised=False) == []


def test_the_shapes_of_the_quick_run_are_varied():
    shapes = [problems.draw_shape(shape) for shape in SHAPES]
    for feature, count in {"sense": 2, "combine": 4, "numbers": 4, "form": 4, "relaxation": 2, "chores": 3}.items():
        assert len({getattr(shape, feature) for shape in shapes}) == count, feature
    assert {part for shape in shapes for part in shape.cp} == set(problems.CP_PARTS)


def test_the_claims_are_true():
    """So a disagreement is the solver's fault. It also shows that ``check`` raises no false alarms."""
    for seed in (small_seeds(number)[0] for number in SHAPES):
        shape, data = problems.draw(seed)
        report = modelling.Builder(shape, data, plain.best_completions(shape, data)).m.check(time_limit=None)
        assert report.ok and report.complete, (seed, report)


def test_a_wrong_answer_is_noticed(monkeypatch):
    optimum = plain.optimum
    monkeypatch.setattr(plain, "optimum", lambda *args: (optimum(*args) or 0) + 1)
    assert len(run.disagreements(1, Counter(), optimised=False)) >= len(run.SEARCHES)
