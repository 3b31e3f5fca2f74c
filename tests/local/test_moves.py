"""From the worst solution of a small model, local search reaches the best, and each kind of move does its part."""

from __future__ import annotations

import functools

import pytest

from didpcp._compile.kernel_step_facts import StepFacts
from didpcp._ext.local.moves import Kind
from tests.local import shapes
from tests.local.driving import Rig


@functools.cache
def case(shape):
    """A rig, the optimum and the worst solution."""
    rig = Rig(shape(1))
    solutions = rig.solutions()
    assert solutions[0][0] < solutions[-1][0]
    return rig, pytest.approx(rig.keys.cost(solutions[0][0])), solutions[-1][1]


def anneal(shape, kinds=None):
    rig, optimum, worst = case(shape)
    annealer = rig.annealer(worst, kinds=kinds)
    for _ in range(40):
        annealer.run(1_000_000)
        assert rig.replayed(annealer.labels) == annealer.key
        if rig.keys.cost(annealer.key) == optimum:
            return annealer
    raise AssertionError(f"{rig.keys.cost(annealer.key)} is not {optimum}")


@pytest.mark.parametrize("shape", shapes.SHAPES, ids=lambda shape: shape.__name__)
def test_each_shape_is_solved(shape):
    annealer = anneal(shape)
    assert sum(annealer.moves_made) > 0
    # One path shows that a slow constraint cannot be put off, and after that none is wrong.
    assert annealer.refuted == (shape is shapes.crowded)


ALONE = {
    shapes.tour: "SWAP SHIFT SHIFT_BLOCK SWAP_BLOCKS ROTATE REVERSE NEAR_REVERSE NEAR_SHIFT NEAR_SWAP NEAR_ROTATE",
    shapes.knapsack: "VARY VARY_SEVERAL REPLACE EXCHANGE",
    shapes.tardiness: "INSERT DELETE REBUILD RESTART",
}
KINDS = [(shape, Kind[name]) for shape, names in ALONE.items() for name in names.split()]


@pytest.mark.parametrize(("shape", "kind"), KINDS, ids=[kind.name for _, kind in KINDS])
def test_one_kind_of_move_alone_reaches_the_optimum(shape, kind):
    made = anneal(shape, [kind]).moves_made
    assert made[kind] == sum(made) > 0


@pytest.mark.parametrize("kind", [Kind.TRADE, Kind.NEAR_TAILS])
def test_a_move_that_only_regroups_routes_improves_them(kind):
    rig, start = case(shapes.routes)[0], [1, 8, 3, 10, 5]  # Three routes; labels from 6 on go via the depot.
    annealer = rig.annealer(start, kinds=[kind])
    annealer.run(1_000_000)
    assert annealer.moves_made[kind] > 0
    assert rig.replayed(annealer.labels) == annealer.key < rig.replayed(start)


def test_every_kind_of_move_is_tested():
    assert {kind for _, kind in KINDS} | {Kind.TRADE, Kind.NEAR_TAILS, Kind.KINDS} == set(Kind)


@pytest.mark.parametrize("shape", [shapes.routes, shapes.crowded, shapes.shortest_longest_leg])
def test_a_run_does_not_depend_on_how_it_is_cut_into_turns(shape):
    rig, _, worst = case(shape)
    whole, pieces, other = rig.annealer(worst, 5), rig.annealer(worst, 5), rig.annealer(worst, 6)
    while pieces.work < 3_000_000:
        pieces.run(min(1 + pieces.work % 50_000, 3_000_000 - pieces.work))
    whole.run(3_000_000)
    other.run(3_000_000)
    assert (whole.work, whole.labels, whole.moves_made) == (pieces.work, pieces.labels, pieces.moves_made)
    assert other.moves_made != whole.moves_made


def test_the_compiler_finds_what_makes_moves_cheap():
    def facts(shape):
        found = StepFacts(case(shape)[0].compiled.program)
        limits = [(tally.low, tally.high) for tally in found.tallies]
        return found.has_arc_costs, limits, len(found.guards), found.clock is not None

    assert facts(shapes.tour) == (True, [], 0, False)
    assert facts(shapes.routes) == (True, [(None, 4)], 1, False)
    assert facts(shapes.tardiness) == (False, [], 0, True)
    assert facts(shapes.knapsack) == (False, [(0, None)] * 2, 0, False)
    assert facts(shapes.array_knapsack) == (False, [(0, 40)] * 2, 0, False)
    assert facts(shapes.orienteering) == (True, [(None, 35)], 0, False)
