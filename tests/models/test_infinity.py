"""Forbidden arcs, windows that never close, and due dates that are negative or never come."""

import io
import random
from itertools import pairwise, permutations
from math import inf

import pytest

from didpcp.models import SolutionError, single_machine, sop, tsptw
from tests.models.cases import assert_solved, best_tardiness, random_jobs

WAYS = [("paper", "astar"), ("strong", "cabs"), ("paper", "cpsat")]


def sparse_matrix(rng, n):
    return [[rng.choice([0, 1, 2, 5, 9, inf, inf, inf]) for _ in range(n)] for _ in range(n)]


def tour_length(places, tour):
    time, length = places.windows[0][0], 0
    for i, j in pairwise(tour):
        time, length = max(time + places.travel[i][j], places.windows[j][0]), length + places.travel[i][j]
        if time > places.windows[j][1]:
            return inf
    return length


def test_tours_agree_with_enumeration():
    rng, optima = random.Random(0), []
    for _ in range(12):
        windows = [(opens := rng.randint(0, 9), opens + rng.choice([6, 20, inf, inf])) for _ in range(6)]
        places = tsptw.Instance(sparse_matrix(rng, 6), windows)
        optima.append(min(tour_length(places, [0, *order, 0]) for order in permutations(range(1, 6))))
        for variant, solver in WAYS:
            assert_solved(
                tsptw, places, tsptw.solve(places, variant, solver), None if optima[-1] == inf else optima[-1]
            )
    assert min(optima) < max(optima) == inf


def test_paths_agree_with_enumeration():
    rng, optima = random.Random(0), []
    for _ in range(12):
        nodes = sop.Instance(sparse_matrix(rng, 5))
        paths = ([0, *order, 4] for order in permutations(range(1, 4)))
        optima.append(min(sum(nodes.costs[i][j] for i, j in pairwise(path)) for path in paths))
        for variant, solver in WAYS[:2]:
            assert_solved(sop, nodes, sop.solve(nodes, variant, solver), None if optima[-1] == inf else optima[-1])
    assert min(optima) < max(optima) == inf


@pytest.mark.parametrize("seed", range(4))
def test_due_dates_agree_with_enumeration(seed):
    jobs = random_jobs(seed)
    dues = [inf, -7, *(due - 6 for due in jobs.dues[2:])]
    jobs = single_machine.Instance(jobs.durations, dues, jobs.releases, [inf] * 6, jobs.weights)
    for variant, solver in WAYS:
        assert_solved(single_machine, jobs, single_machine.solve(jobs, variant, solver), best_tardiness(jobs))


def test_a_forbidden_arc_is_named():
    with pytest.raises(SolutionError, match="forbidden arc from place 0 to place 1"):
        tsptw.verify(places := tsptw.Instance([[0, inf], [1, 0]], [(0, inf)] * 2), {"tour": [0, 1, 0]})
    assert tsptw.solve(places, "paper").explanation == "every arc into place 1 is forbidden"
    with pytest.raises(SolutionError, match="forbidden arc from node 0 to node 1"):
        sop.verify(sop.Instance([[0, inf], [1, 0]]), {"order": [0, 1]})


@pytest.mark.parametrize(
    ("module", "instance"),
    [
        (tsptw, tsptw.Instance([[0, inf], [1.5, 0]], [(-inf, inf), (2, 3)])),
        (single_machine, single_machine.Instance([1, 2], [inf, -3], [-inf, 1], [inf, 9])),
    ],
)
def test_infinity_is_written_and_read(module, instance, tmp_path):
    module.write(instance, stream := io.StringIO())
    for spelling in "inf", "Infinity", "∞":
        (path := tmp_path / "copy").write_text(stream.getvalue().replace("inf", spelling), encoding="utf-8")
        assert module.read(path) == instance
