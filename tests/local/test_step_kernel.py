"""The step kernel gives the states, and refuses the steps, that the Python evaluator does."""

from __future__ import annotations

from collections import Counter

import pytest

from didpcp import EvaluationError
from didpcp._meaning.reference import Move
from tests.compile.test_kernels_against_evaluator import effects_model, successor_model
from tests.local.driving import Rig


def compare(x) -> Counter:
    """Tries every label, applicable or not, from every loaded state."""
    rig, agreed = Rig(x.m), Counter()
    reference, layout, stepper = rig.reference, rig.compiled.layout, rig.stepper()
    moves = [(label, rig.compiled.move(label)) for label in range(rig.compiled.label_count)]
    moves = [(label, move) for label, move in moves if move.transition is not x.load]
    for case in range(x.cases):
        state = reference.take(reference.initial_state(), Move(x.load, (case,))).state
        record = layout.encode(state._values)
        for label, move in moves:
            expected, outcome = None, "inapplicable"
            try:
                if reference.is_applicable(state, move):
                    after = reference.take(state, move).state
                    expected, outcome = (after._values, "value") if reference.is_feasible(after) else (None, "broken")
            except EvaluationError:
                outcome = "error"
            native = stepper.follow(record, label)
            assert (native and layout.decode(native)) == expected, f"{move}: {outcome}, at {state}"
            agreed[outcome] += 1
    return agreed


@pytest.mark.parametrize(("size", "wild"), [(3, True), (65, False), (200, True)])
def test_effects(size, wild):
    agreed = compare(effects_model(size, size, wild, count=10))
    assert agreed["value"] > 20
    assert agreed["error"] > 0 or not wild


def test_domains_and_state_constraints():
    agreed = compare(successor_model(130, 130, False, count=4))
    assert agreed["value"] and agreed["broken"] and agreed["inapplicable"]
