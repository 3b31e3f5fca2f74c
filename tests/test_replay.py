"""The replay on packed states gives the steps, and fails at the steps, that the plain evaluator does."""

import pickle
import random
from collections import Counter

import numpy as np
import pytest

from didpcp import EvaluationError, Model
from didpcp._meaning.packed import PackedState
from didpcp._meaning.reference import Move, Reference
from didpcp._meaning.replay import PackedReference
from didpcp._meaning.replay_lanes import Lanes
from didpcp.models import rcpsp, single_machine
from tests.compile.test_kernels_against_evaluator import effects_model


def outcome(reference, state, move):
    try:
        with np.errstate(all="raise", under="ignore"):
            step = reference.take(state, move)
    except EvaluationError as error:
        return "error", str(error)
    return "value", step.cost, step.state._values, list(map(type, step.state._values))


@pytest.mark.parametrize("size", [1, 8, 17, 65])
def test_random_expressions(size, monkeypatch):
    agreed, reduction = Counter(), Lanes.reduction

    def counted(*arguments):
        value = reduction(*arguments)
        agreed["in lanes"] += 1
        return value

    monkeypatch.setattr(Lanes, "reduction", counted)
    for seed in range(6):
        x = effects_model(seed, size, wild=seed % 2 == 0)
        references = Reference(x.m._spec), PackedReference(x.m._spec)
        for case in range(4):
            states = [each.take(each.initial_state(), Move(x.load, (case,))).state for each in references]
            for transition in x.m._spec.transitions[1:]:
                plain, packed = map(outcome, references, states, [Move(transition, ())] * 2)
                assert packed == plain, f"{list(transition._effects.values())} at {states[0]}"
                agreed[plain[0]] += 1
    assert agreed["value"] > 300 and agreed["error"] > 5
    assert agreed["in lanes"] > 20 or size == 1


def test_quantifiers_over_dense_sets_ignore_the_other_numbers():
    rng, n = random.Random(0), 90
    for _ in range(30):
        members = set(rng.sample(range(n), rng.choice([30, 89])))
        m, odd = Model(), rng.randrange(n)
        U, x = m.set_var(n, members), m.int_var(0)
        gap, short = m.table([int(k != odd) for k in range(n)]), m.table([1] * (max(members) + rng.randint(0, 1)))
        tests = U.all(lambda k, gap=gap: gap[k] == 1), U.any(lambda k, gap=gap: gap[k] == 0)
        for test in *tests, U.all(lambda k, gap=gap: 1 // gap[k] == 1), U.all(lambda k, short=short: short[k] == 1):
            move = Move(m.add_transition("test", effects={x: test}), ())
            plain, packed = (
                outcome(r, r.initial_state(), move) for r in (Reference(m._spec), PackedReference(m._spec))
            )
            assert packed == plain


@pytest.mark.parametrize("module", [single_machine, rcpsp])
def test_a_long_solution_is_packed_and_reads_like_any_other(module):
    m = module.build(module.generate(40, seed=1), "paper")
    result = m.solve(propagation="off", on_solution=lambda result: True)
    transition = m.transitions["schedule"]
    _, steps, _ = Reference(m._spec).replay(Move(transition, tuple(step.args.values())) for step in result.steps)
    packed, plain = result.steps[20].state, steps[20].state
    assert isinstance(packed, PackedState) and not isinstance(plain, PackedState)
    assert result.steps == steps == pickle.loads(pickle.dumps(result)).steps
    assert (dict(packed), repr(packed), hash(packed)) == (dict(plain), repr(plain), hash(plain))
    left = m.variables["unscheduled"]
    assert packed[left] == plain[left] and packed.eval(left.size()) == len(plain[left])
    with pytest.raises(ValueError, match=r"step 40 .* is not applicable"):
        m.solve(initial_solution=result.steps[:39] + result.steps[:1])
