"""What the searches do at sizes where beams overflow, tables grow and the screen runs."""

import random
from collections import deque

import pytest

from didpcp import Model, maximum, where
from didpcp._solve.memory import _container_room
from didpcp.models import rcpsp, single_machine


def assignment(n, seed, sense):
    """Give each row a column of its own. It returns the model and the optimum by a plain recursion over subsets."""
    generator, best_of = random.Random(seed), min if sense == "min" else max
    costs = [[generator.randint(-5, 20) for _ in range(n)] for _ in range(n)]
    m = Model(sense=sense)
    c, U = m.table(costs), m.set_var(n, range(n))
    j = m.index(U)
    m.add_transition("assign", for_each=j, effects={U: U.remove(j)}, cost=c[U.size() - 1, j])
    # A base state needs no bound, so this one may be false there.
    m.add_base_case(U.size() == 1, cost=-40 if sense == "min" else 60)
    extremes = m.table([best_of(column) for column in zip(*costs, strict=True)])
    m.add_dual_bound(U.sum(extremes) + where(U.size() == 1, 0, -60 if sense == "min" else 65))
    values = {1 << k: -40 if sense == "min" else 60 for k in range(n)}
    for subset in range(1, 2**n):
        if subset not in values:
            row = costs[subset.bit_count() - 1]
            values[subset] = best_of(row[k] + values[subset ^ 1 << k] for k in range(n) if subset >> k & 1)
    return m, values[2**n - 1]


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("seed", range(3))
def test_all_searches_match_a_plain_recursion(sense, seed):
    m, optimum = assignment(13, seed, sense)
    for solver, threads in [("cabs", 1), ("cabs", 3), ("lnbs", 2), ("astar", 1), ("dfbb", 1), ("acps", 1)]:
        result = m.solve(solver, threads=threads)
        assert (result.status, result.objective) == ("optimal", optimum)
        bounds = [point.bound for point in result.history if point.bound is not None]
        assert all(bound <= optimum if sense == "min" else bound >= optimum for bound in bounds)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_screening_keeps_every_useful_successor(sense, monkeypatch):
    def solve():
        n, sign, generator = 14, 1 if sense == "min" else -1, random.Random(4)
        m = Model(sense=sense)
        p, d = (m.table([generator.randint(0, high) for _ in range(n)]) for high in (9, 30))
        latest = m.table([10 + 7 * k for k in range(n)])
        U, t = m.set_var(n, range(n)), m.int_var(0, lb=0, ub=200)
        j = m.index(U)
        m.add_transition("run", for_each=j, effects={U: U.remove(j), t: t + p[j]}, cost=sign * maximum(0, t - d[j]))
        m.add_base_case(U.is_empty())
        m.add_dual_bound(sign * U.sum(lambda k: maximum(0, t - d[k])))
        m.add_state_constraint(U.all(lambda k: t <= latest[k]))
        result = m.solve("cabs")
        assert result.status == "optimal"
        assert result.stats.pruned_by_constraint > 100
        return result.objective, result.stats.expanded, result.stats.generated, result.stats.pruned_by_dominance

    screened = solve()
    monkeypatch.setattr("didpcp._compile._templates", lambda outline: deque())
    monkeypatch.setattr("didpcp._compile.screen._FEWEST", 100)
    assert solve() == screened


@pytest.mark.parametrize("threads", [1, 2])
def test_paths_survive_the_collection_of_a_long_trace(threads):
    steps, width = 1700, 1000
    m = Model()
    i, x = m.int_var(0, lb=0, ub=steps), m.element_var(width, 0)
    m.add_transition("stay", preconditions=[i < steps], effects={i: i + 1}, cost=0)
    m.add_transition("turn", preconditions=[i < steps], effects={i: i + 1, x: (x + 1) % width}, cost=1)
    m.add_base_case(i == steps, x == width - 1)
    result = m.solve(threads=threads)
    assert result.stats.expanded > 2**20
    assert (result.status, result.objective, len(result.steps)) == ("optimal", width - 1, steps)


def test_a_tie_breaker_steers_the_first_solution():
    def first_order(*breakers):
        m = Model()
        U, last = m.set_var(4, range(4)), m.element_var(4, 0)
        j = m.index(U, name="j")
        m.add_transition("take", for_each=j, effects={U: U.remove(j), last: j}, cost=1)
        m.add_base_case(U.is_empty())
        for breaker in breakers:
            m.add_tie_breaker(breaker(last))
        return [step.args["j"] for step in next(m.solutions()).steps]

    assert first_order(lambda last: -last) == [3, 2, 1, 0]
    assert first_order(lambda last: last % 2, lambda last: -0.5 * last) == [2, 0, 3, 1]


def test_auto_propagates_where_it_prunes_and_not_elsewhere():
    def share(tau, rho, phi):
        m = single_machine.build(single_machine.generate(20, tau=tau, rho=rho, phi=phi, seed=3), "paper")
        with m.search("cabs", _eager=True) as search:
            stats = search.run(expansion_limit=30_000).stats
        return stats.propagated / stats.expanded

    assert share(0.4, 0.05, 0.9) > 0.3 > 0.1 > share(0.2, 0.5, 50)


def test_the_trail_gives_the_search_that_propagating_from_scratch_gives():
    m = rcpsp.build(rcpsp.generate(16, seed=2), "paper")
    trailed, scratch = (m.solve(propagation=mode) for mode in ("siblings", "_scratch"))
    assert trailed.stats.pruned_by_propagation > 0
    assert (trailed.objective, trailed.stats.expanded) == (scratch.objective, scratch.stats.expanded)


def test_the_tightest_control_group_limits_memory(tmp_path):
    (tmp_path / "groups").write_text("0::/outer/inner\n")
    for group, limit in (("outer", "1000"), ("outer/inner", "max")):
        folder = tmp_path / group
        folder.mkdir()
        for name, text in (("max", limit), ("current", "700"), ("stat", "inactive_file 200\n")):
            (folder / f"memory.{name}").write_text(text)
    assert list(_container_room(tmp_path, tmp_path / "groups")) == [500]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_front_of_one_resource_is_kept_exactly(threads):
    generator = random.Random(5)
    weights = [generator.randint(0, 60) for _ in range(24)]
    values = [weight + generator.randint(0, 3) for weight in weights]
    m = Model(sense="max")
    i, room = m.element_var(25, 0), m.int_var(400, "more")
    weight, value = m.table(weights)[i], m.table(values)[i]
    m.add_transition("take", preconditions=[weight <= room], effects={i: i + 1, room: room - weight}, cost=value)
    m.add_transition("skip", effects={i: i + 1}, cost=0)
    m.add_base_case(i == 24)
    best = [0] * 401
    for weight, value in zip(weights, values, strict=True):
        best = [max(old, best[used - weight] + value if used >= weight else 0) for used, old in enumerate(best)]
    result = m.solve(threads=threads)
    assert (result.status, result.objective) == ("optimal", best[400])
    assert result.stats.stored <= 3 * 401


@pytest.mark.parametrize("solver", ["cabs", "lnbs", "astar", "acps"])
def test_an_endless_path_does_not_hide_a_short_one(solver):
    m = Model()
    x = m.int_var(0)
    m.add_transition("up", effects={x: x + 1}, cost=1)
    m.add_transition("down", effects={x: x - 1}, cost=1)
    m.add_base_case(x == -3)
    result = m.solve(solver, expansion_limit=1_000_000)
    assert (result.status, result.objective) == ("optimal", 3)


def test_astar_crosses_a_plateau_of_a_bottleneck():
    """With room for everything the critical path is optimal, and nearly every state has that f."""
    project = rcpsp.generate(40, seed=1)
    roomy = rcpsp.Instance(project.durations, project.demands, [1000] * len(project.capacities), project.successors)
    assert rcpsp.solve(roomy, "paper", "astar", propagation="off", expansion_limit=2000).status == "optimal"
