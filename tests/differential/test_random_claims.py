"""The quick run of ``run_claims``: if ``check()`` is ok and complete, every solver ends with the true optimum."""

from __future__ import annotations

from collections import Counter

from didpcp._inspect.check import run as checker
from tests.differential.run_claims import counterexamples
from tests.differential.small_graphs import CLAIMS, DATA_SETS, draw_shape

SHAPES = [0, 2, 8, 12]


def seeds(shape, count=20):
    return range(shape * DATA_SETS, shape * DATA_SETS + count)


def test_a_model_that_passes_its_check_is_solved_right():
    counts = Counter()
    assert [line for shape in SHAPES for seed in seeds(shape) for line in counterexamples(seed, counts)] == []
    assert counts["passed and feasible"] > counts["models"] / 4
    for name in ("dual bound", "dominance", "transition dominance", "forced transition", "evaluation error"):
        assert counts[f"found: {name}"], name
    for name in ("bound", "dominance", "transition_dominance"):
        assert counts[f"pruned by {name}"], name
    assert counts["propagated"]
    assert {claim for shape in SHAPES for claim in draw_shape(shape).claims} == set(CLAIMS)


def test_a_lax_check_is_noticed(monkeypatch):
    monkeypatch.setattr(checker, "check_dual_bounds", lambda inquiry: None)
    assert any(counterexamples(seed, Counter()) for seed in seeds(16, DATA_SETS))
