"""Explanations and learnt clauses, against tables of all solutions."""

import os
import random
from collections import Counter

import numpy as np
import pytest

from didpcp._ext.learn.solver import Outcome
from tests.learn import cases

ROUNDS = int(os.environ.get("DIDPCP_LEARN_ROUNDS", 16))
PLENTY = 10**9


def meeting(solutions, facts):
    mask = np.ones(solutions.shape[1], bool)
    for view, value in facts:
        mask &= solutions[view] >= value
    return mask


def dive(solver, rng):
    """Decide at random until something fails or all is fixed. Returns the decisions, and whether they failed."""
    decisions = []
    while undecided := [(k, lb, ub) for k, (lb, ub) in enumerate(solver.bounds()) if lb < ub and k]:
        k, lb, ub = rng.choice(undecided)
        value = rng.randint(lb + 1, ub)
        decisions.append(rng.choice([(2 * k, value), (2 * k + 1, 1 - value)]))
        if not solver.assume(*decisions[-1]):
            return decisions, True
    return decisions, False


@pytest.mark.parametrize("kind", cases.KINDS)
def test_each_explanation_holds_in_every_solution(kind):
    seen = Counter()
    for seed in range(ROUNDS):
        rng = random.Random(seed)
        case = kind(rng)
        solver, solutions = case.search()
        if not solver.assume(-1, 0):
            assert not solutions.size
            continue
        root = [
            (2 * k + side, value) for k, (lb, ub) in enumerate(solver.bounds()) for side, value in enumerate((lb, -ub))
        ]
        assert meeting(solutions, root).all()
        for round_ in range(20):
            solver.run(0, 2**60 + round_)  # A new target takes it back to the root.
            decisions, failed = dive(solver, rng)
            if failed or case.is_exact:
                assert meeting(solutions, decisions).any() != failed
            for premises, conclusion in solver.explanations(failed, lambda old, new, r=rng: r.randint(old + 1, new)):
                denial = [] if conclusion is None else [(conclusion[0] ^ 1, 1 - conclusion[1])]
                assert not meeting(solutions, premises + denial).any(), (seed, premises, conclusion)
                seen["failures" if conclusion is None else "deductions"] += 1
    assert seen["deductions"] > 100
    assert seen["failures"] or kind in (cases.precedences, cases.extrema)


def test_each_learnt_clause_holds_in_every_better_solution():
    clauses = 0
    for seed in range(ROUNDS // 2):
        case, costs = cases.project(random.Random(seed))
        solver, solutions = case.search()
        solutions[0], solutions[1], cap = costs, -costs, 999
        while True:
            solver.require(1, 1 - cap)
            # A target is only assumed, so the clauses must hold above it too.
            outcome = solver.run(PLENTY, max(solver.floor, 0) if seed % 2 else cap)
            better = solutions[:, costs < cap]
            for clause in solver.learnt():
                assert not meeting(better, [(view ^ 1, 1 - value) for view, value in clause]).any()
                clauses += bool(better.size)
            if outcome == Outcome.REFUTED:
                break
            assert (costs[costs < cap] >= solver.floor).all()
            if outcome == Outcome.FOUND:
                values = [lb for lb, _ in solver.bounds()]
                assert (values[1:7] == better[2:14:2].T).all(axis=1).any()
                cap = values[0]
        assert cap == costs.min(initial=999)
    assert clauses > 100
