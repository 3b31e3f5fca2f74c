"""``add_relaxation`` as users meet it, and the strong models that rest on it."""

import gc
import math
import random
import weakref
from itertools import cycle

import pytest

import didpcp._solve.options
from didpcp import Model
from didpcp._solve.relax import building, worker
from didpcp.models import single_machine, sop, tsptw
from tests.models.cases import SOLVERS, best_tardiness, best_tour, random_jobs, random_places
from tests.relax.cases import COSTS, Truth, jobs, tour


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(didpcp._solve.options, "EAGER", True)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("costs", COSTS)
def test_every_solver_finds_the_optimum(costs):
    for seed, solver in enumerate(SOLVERS):
        model = tour(seed, costs, ["min", "max"][seed % 2], n=7, timed=seed < 2)
        objective, optimum = model.solve(solver).objective, Truth(model).optimum
        assert objective == optimum or math.isclose(objective, optimum, abs_tol=1e-12, rel_tol=0)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    ("module", "draw", "brute_force"),
    [(single_machine, random_jobs, best_tardiness), (tsptw, random_places, best_tour)],
)
def test_strong_models_match_brute_force_and_pass_their_check(module, draw, brute_force):
    for seed in range(10):
        instance = draw(seed, 7)
        assert module.solve(instance).objective == brute_force(instance)
        if seed < 3:
            report = module.build(draw(seed, 5)).check()
            assert report.ok, report


@pytest.mark.usefixtures("impatient")
def test_strong_and_paper_models_agree():
    for seed, solver in zip(range(2), cycle(["cabs", "acps"])):
        for module, instance in [
            (single_machine, single_machine.generate(16, tau=0.4 * seed, phi=1.5, seed=seed)),
            (tsptw, tsptw.generate(15, beta=0.6, seed=seed)),
        ]:
            strong, paper = module.solve(instance, solver=solver), module.solve(instance, "paper")
            assert (strong.status, strong.objective) == (paper.status, paper.objective)


def ordering(n=30):
    rng = random.Random(1)
    pairs = [(i, j) for j in range(1, n - 1) for i in range(1, j) if rng.random() < 0.02]
    return sop.Instance([[rng.randint(0, 500) for _ in range(n)] for _ in range(n)], pairs)


def test_one_line_proves_what_the_plain_model_leaves_open_and_runs_repeat():
    plain, relaxed, again = (
        sop.solve(ordering(), each, expansion_limit=300_000) for each in ("paper", *["strong"] * 2)
    )
    assert (plain.status, relaxed.status, relaxed.stats.relaxation) == ("feasible", "optimal", "in use")
    assert plain.bound < relaxed.objective <= plain.objective
    assert (again.solution, again.stats.expanded) == (relaxed.solution, relaxed.stats.expanded)


def test_it_stops_once_it_has_forgotten_all_that_matters(monkeypatch):
    monkeypatch.setattr(building, "MOST_STATES", 100)
    rng, m, n = random.Random(0), Model(sense="max"), 60
    weights = [rng.randint(10**5, 10**6) for _ in range(n)]
    w, p = m.table(weights), m.table([weight + rng.randint(0, 9) for weight in weights])
    U, i, room = m.set_var(n, initial=range(n)), m.element_var(n + 1, initial=0), m.int_var(sum(weights) // 2)
    step = {U: U.remove(i), i: i + 1}
    m.add_transition("pack", preconditions=[U.contains(i), room >= w[i]], effects=step | {room: room - w[i]}, cost=p[i])
    m.add_transition("skip", preconditions=[U.contains(i)], effects=step, cost=0)
    m.add_base_case(U.is_empty())
    m.add_dual_bound(room + 9 * U.size())
    m.add_relaxation(drop=U)
    assert m.solve("cabs", expansion_limit=600_000).stats.relaxation.startswith("not used: what it forgets matters")


def test_an_easy_model_does_not_wait():
    assert jobs(0).solve().stats.relaxation.startswith("not started")


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("in_condition", [False, True])
def test_an_index_that_only_repeated_members_overrun_is_no_error(in_condition):
    rng, m, durations = random.Random(0), Model(), [1, 2, 3, 4, 5, 1, 2]
    p, cost = m.table(durations), m.table([[rng.randint(0, 50) for _ in range(sum(durations) + 1)] for _ in durations])
    U, t = m.set_var(7, initial=range(7)), m.int_var(0)
    j = m.index(U)
    price = cost[j, t + p[j]]
    allowed = [price < 48] if in_condition else []
    m.add_transition("run", for_each=j, preconditions=allowed, effects={U: U.remove(j), t: t + p[j]}, cost=price)
    m.add_base_case(U.is_empty())
    m.add_relaxation(drop=U)
    result = m.solve()
    assert result.objective == Truth(m).optimum
    assert result.stats.relaxation.startswith("not used: a condition" if in_condition else "in use")


@pytest.mark.usefixtures("impatient")
def test_a_path_that_breaks_a_forgotten_condition_is_no_solution():
    rng, m, n = random.Random(0), Model(), 7
    c = m.table([[rng.randint(0, 30) for _ in range(n)] for _ in range(n)])
    U, here = m.set_var(n, initial=range(1, n)), m.element_var(n, initial=0)
    j = m.index(U)
    odd_turn = (U.size() + j) % 2 == 0
    m.add_transition("go", for_each=j, preconditions=[odd_turn], effects={U: U.remove(j), here: j}, cost=c[here, j])
    m.add_base_case(U.is_empty())
    m.add_relaxation(drop=U)
    result = m.solve()
    assert (result.objective, result.stats.relaxation) == (Truth(m).optimum, "in use")


@pytest.mark.usefixtures("impatient")
def test_members_beyond_the_first_word():
    for n in 64, 70:
        instance = tsptw.generate(n, beta=0.08, seed=n)
        strong, paper = tsptw.solve(instance), tsptw.solve(instance, "paper")
        assert (strong.stats.relaxation, strong.status, strong.objective) == ("in use", "optimal", paper.objective)


def test_the_graphs_are_freed_when_the_solve_ends(monkeypatch):
    made, run = [], worker.Relaxation.steps
    monkeypatch.setattr(worker.Relaxation, "steps", lambda self: made.append(weakref.ref(self)) or run(self))
    gc.disable()
    try:
        sop.solve(ordering())
        assert [each() for each in made] == [None]
    finally:
        gc.enable()
