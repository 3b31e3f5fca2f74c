"""The native kernels give the values, and fail in the states, that the Python evaluator does."""

from __future__ import annotations

from collections import Counter

import pytest

from didpcp import EvaluationError
from didpcp._compile import Compiled
from didpcp._ext.expander import Expander
from didpcp._ext.kernels import Caller
from didpcp._lang.term import walk
from didpcp._meaning.reference import Move, Reference
from tests.compile.random_expressions import Expressions

SIZES = [1, 3, 8, 17, 50, 63, 64, 65, 128, 200]


def effects_model(seed: int, size: int, wild: bool, count: int = 24) -> Expressions:
    """One transition for each expression, so that one failure does not hide the others."""
    x = Expressions(seed, size, wild)
    m = x.m
    x.load = m.add_transition("load", for_each=x.case, effects=x.load_effects)
    integer, real, members, array = m.int_var(0), m.float_var(0), m.set_var(size), m.int_array(size, 0)
    kinds = [(integer, x.integer)] * 3 + [(integer, x.condition), (real, x.number), (members, x.set)]
    for number in range(count):
        variable, draw = x.rng.choice([*kinds, (array, x.vector_effect)])
        m.add_transition(f"expression {number}", effects={variable: draw(x.rng.randint(2, 4))})
    return x


def successor_model(seed: int, size: int, wild: bool, count: int = 8) -> Expressions:
    """State constraints, which the compiler rewrites in terms of the parent state and shares among siblings."""
    x = Expressions(seed, size, wild)
    m, (first, second) = x.m, x.sets
    which, loaded = m.element_var(count + 1, count), m.element_var(2, 0)
    x.load = m.add_transition("load", for_each=x.case, preconditions=loaded == 0, effects=x.load_effects | {loaded: 1})
    few = {0, size // 3, size // 2, size - 1}
    j, pick = m.index(first & few, "j"), m.index(count, "pick")
    effects = {first: first.remove(j), second: second.add(j), which: pick, x.element: j}
    effects |= {x.ints[0]: x.integer(1, (j,)) % 100} if x.rng.random() < 0.5 else {}
    effects |= {x.array: x.array.set(j, x.small[j])} if x.rng.random() < 0.5 else {}
    m.add_transition("step", for_each=(pick, j), preconditions=loaded == 1, effects=effects)
    for number in range(count):
        method = x.rng.choice(["sum", "min", "max"])
        options = {} if method == "sum" else {"default": 0}
        total = getattr(x.rng.choice(x.sets), method)(lambda k: x.integer(x.rng.randint(0, 1), (k,)), **options)
        m.add_state_constraint((which != number) | x.rng.choice([total % 7 < 4, total % 2 == 0, x.condition(3)]))
    return x


def compare(x: Expressions) -> Counter:
    """Takes every step from every loaded state both ways. Counts the values and the failures that agreed."""
    spec = x.m._spec
    reference, compiled, agreed = Reference(spec), Compiled(spec), Counter()
    expander = Expander(Caller(compiled.kernels), None, None)
    for case in range(x.cases):
        state = reference.take(reference.initial_state(), Move(x.load, (case,))).state
        record = compiled.layout.encode(state._values)
        for move in [move for move in reference.moves(state) if move.transition is not x.load]:
            try:
                after = reference.take(state, move).state
                expected = after._values if reference.is_feasible(after) else None
                outcome = "rejected" if expected is None else "value"
            except EvaluationError as error:
                expected, outcome = None, f"error: {error}"
            native = expander.follow(record, 0, compiled.label(move))
            actual = None if native is None else compiled.layout.decode(native[0])
            assert actual == expected, f"{move} with {list(move.transition._effects.values())}: {outcome}, at {state}"
            agreed[outcome.split(":")[0]] += 1
    return agreed


@pytest.mark.parametrize("size", SIZES)
def test_effects(size):
    wild = SIZES.index(size) % 2 == 0
    agreed = compare(effects_model(size, size, wild, count=16))
    assert agreed["value"] > 40
    assert agreed["error"] > 0 or not wild


@pytest.mark.parametrize(("size", "wild"), [(5, True), (40, False), (130, False)])
def test_state_constraints_of_successors(size, wild):
    agreed = compare(successor_model(size, size, wild))
    assert agreed["value"] and agreed["rejected"]


def test_the_expressions_use_every_operator():
    from didpcp._lang.evaluate import _BUILDERS, _FUNCTIONS

    models = [effects_model(size, size, place % 2 == 0, count=16).m for place, size in enumerate(SIZES)]
    used = {term._op for m in models for term in walk(*m._spec.terms())}
    assert (_BUILDERS.keys() | _FUNCTIONS.keys()) - used == {"cp_var", "cp_lb", "cp_ub", "in_state"}
