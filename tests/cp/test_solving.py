"""The catalogue inside a search: every mode finds the optimum of brute force, and propagation saves states."""

import itertools
import random

import pytest

from didpcp import AllDifferent, BinPacking, Circuit, Disjunctive, Element, Maximum, Model, Propagator, maximum, where

MODES = ["off", "once", "fixpoint", "siblings", "auto"]


def assert_optimum(model, best):
    """Returns how many states were expanded without propagation and with the most."""
    results = {mode: model.solve("dfbb", propagation=mode) for mode in MODES}
    assert {mode: result.objective for mode, result in results.items()} == dict.fromkeys(MODES, best)
    return results["off"].stats.expanded, results["siblings"].stats.expanded


def tour(rng, n=7):
    travel = [[rng.choice([0, *range(1, 30)]) for _ in range(n)] for _ in range(n)]
    m = Model()
    c, U, here = m.table(travel), m.set_var(n, range(1, n)), m.element_var(n, 0)
    after = m.cp_vars(n, 0, n - 1, U.add(here))
    leg = m.cp_vars(n, 0, 99, U.add(here))
    m.add_cp(Circuit(after, start=here, end=0))
    for k in range(n):
        m.add_cp(Element(after[k], c[k], leg[k]))
    m.add_cp(leg.sum() == m.cost_to_go)
    j = m.index(U)
    m.add_transition("go", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j], implies=[after[here] == j])
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    tours = ((0, *order, 0) for order in itertools.permutations(range(1, n)))
    return m, min(sum(travel[a][b] for a, b in itertools.pairwise(places)) for places in tours)


def setups(rng, n=6):
    durations = [rng.randint(1, 4) for _ in range(n)]
    changeover = [[rng.randint(0, 9) for _ in range(n)] for _ in range(n)]
    m = Model(combine="max")
    p, setup = m.table(durations), m.table(changeover)
    U, last, t = m.set_var(n, range(n)), m.element_var(n, 0), m.int_var(0, prefer="less")
    s, rank = m.cp_vars(n, t, 200, U), m.cp_vars(n, n - U.size(), n - 1, U)
    m.add_cp(Disjunctive(s, p, setup))
    m.add_cp(AllDifferent(rank))
    m.add_cp(U.all(lambda k: s[k] + p[k] <= m.cost_to_go))
    j = m.index(U)
    start = t + where(U.size() == n, 0, setup[last, j])
    effects = {U: U.remove(j), last: j, t: start + p[j]}
    implies = [s[j] == start, rank[j] == n - U.size()]
    m.add_transition("run", for_each=j, effects=effects, cost=start + p[j], implies=implies)
    m.add_base_case(U.is_empty())
    orders = itertools.permutations(range(n))
    return m, sum(durations) + min(sum(changeover[a][b] for a, b in itertools.pairwise(order)) for order in orders)


def balance(rng, n=7, bins=3):
    sizes = [rng.randint(0, 20) for _ in range(n)]
    m = Model(combine="max")
    size, U, used = m.table(sizes), m.set_var(n, range(n)), m.int_array(bins, 0)
    place, total = m.cp_vars(n, 0, bins - 1, U), m.cp_vars(bins, used, 999)
    # What a bin already holds counts as one more item, fixed to it.
    m.add_cp(BinPacking([*place, *range(bins)], [*size, *used], loads=total))
    m.add_cp(Maximum(m.cost_to_go, total))
    item, b = U.min(), m.index(range(bins))
    effects = {U: U.remove(item), used: used.set(b, used[b] + size[item])}
    m.add_transition("pack", for_each=b, effects=effects, cost=0, implies=[place[item] == b])
    m.add_base_case(U.is_empty(), cost=maximum(used))
    plans = itertools.product(range(bins), repeat=n)
    return m, min(max(sum(s for s, at in zip(sizes, plan, strict=True) if at == k) for k in plan) for plan in plans)


@pytest.mark.parametrize("make", [tour, setups, balance])
def test_every_mode_finds_the_optimum(make):
    rng = random.Random(0)
    counts = [assert_optimum(*make(rng)) for _ in range(3)]
    assert sum(propagated for _, propagated in counts) < sum(plain for plain, _ in counts)


class Refuses(Propagator):
    def propagate(self, domains):
        raise KeyError("mine")


def test_a_propagators_exception_reaches_the_caller_of_solve():
    m, best = tour(random.Random(0))
    m.add_cp(Refuses([m.cost_to_go]))
    with pytest.raises(KeyError, match="mine"):
        m.solve(propagation="siblings")
    assert m.solve(propagation="off").objective == best
