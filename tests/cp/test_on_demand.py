"""A CP view costs nothing until propagation gets its turn, and then in proportion to its rows."""

import itertools
import pickle
import random
from collections import deque

import pytest

from didpcp import Circuit, Cumulative, Disjunctive, Element, EvaluationError, Model, ModelWarning, Precedence
from didpcp._compile import Compiled
from didpcp._compile.cp import posting
from didpcp._compile.cp.posting import lay_out
from didpcp._ext.cp.probe import Probe
from didpcp._ext.memory import Budget
from tests.cp.harness import Bench


def tour(n, with_view=True):
    rng = random.Random(n)
    travel = [[rng.randint(1, 99) for _ in range(n)] for _ in range(n)]
    m = Model()
    c, U, here = m.table(travel), m.set_var(n, range(1, n)), m.element_var(n, 0)
    j, implies = m.index(U), []
    if with_view:
        after, leg = m.cp_vars(n, 0, n - 1, U.add(here)), m.cp_vars(n, 0, 99, U.add(here))
        m.add_cp(Circuit(after, here, 0))
        for k in range(n):
            m.add_cp(Element(after[k], travel[k], leg[k]))
        m.add_cp(leg.sum() <= m.cost_to_go)
        implies = [after[here] == j]
    m.add_transition("go", for_each=j, effects={U: U.remove(j), here: j}, cost=c[here, j], implies=implies)
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    return m


def ring(n):
    """One row for each two neighbours on a ring, out of n * n combinations."""
    m = Model()
    near, U = m.table([{(a - 1) % n, a, (a + 1) % n} for a in range(n)]), m.set_var(n, range(n))
    x = m.cp_vars(n, 0, 1, U)
    m.add_cp(U.all(lambda a: (near[a] & U).remove(a).all(lambda b: x[a] + x[b] <= 1)))
    return m


def test_the_search_has_the_same_kernels_with_and_without_a_view(monkeypatch):
    texts = []
    monkeypatch.setattr("didpcp._compile._templates", lambda outline: deque())
    monkeypatch.setattr("didpcp._compile.compile_ir", lambda text: texts.append(text) or 1 / 0)
    for with_view in (False, True):
        with pytest.raises(ZeroDivisionError):
            Compiled(tour(6, with_view)._spec)
    assert texts[0] == texts[1]


def test_an_easy_model_never_lays_out_its_view(monkeypatch):
    m = tour(6)
    best = m.solve("cabs", propagation="fixpoint")
    monkeypatch.setattr(posting, "lay_out", None)
    assert best.stats.propagated and m.solve("cabs").objective == best.objective


def test_a_costly_view_is_tried_but_does_not_hold_up_the_search():
    runs = [tour(80).solve("cabs", expansion_limit=150_000) for _ in range(2)]
    assert 0 < runs[0].stats.propagated < 1000
    assert runs[0].stats.propagated == runs[1].stats.propagated
    assert runs[0].history[0].objective == tour(80, False).solve("cabs", expansion_limit=80).history[0].objective


def test_rows_are_made_for_the_known_part_of_a_set_only():
    layout = lay_out(ring(900)._spec)
    assert len(layout.posted.rows) == 1800 and layout.size < 910


def test_laying_out_can_be_given_up():
    calls = itertools.count()

    def checkpoint():
        if next(calls) == 100:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        lay_out(ring(900)._spec, checkpoint)


def test_a_pickled_comparison_makes_the_same_rows():
    m = ring(5)
    assert lay_out(pickle.loads(pickle.dumps(m))._spec).posted == lay_out(m._spec).posted


@pytest.mark.parametrize("mode", ["once", "siblings"])
def test_transitions_that_share_their_code_may_imply_different_things(mode):
    """Each job's claims rule out every place but one, so the solution shows which step was taken to imply what."""
    n = 11
    m = Model()
    U = m.set_var(n, range(n))
    place, x = n - U.size(), m.cp_vars(n, 0, n - 1, U)
    m.add_cp(x[0] >= 0)
    wanted = [3, 9, 0, 7, 5, 1, 10, 2, 8, 4, 6]
    for job, at in enumerate(wanted):
        late = [x[job] == place - at + n - 1, x[job] == at - place + n - 1]
        claims = [] if job == 4 else late if job % 2 else [x[job] <= place - at, x[job] <= at - place]
        m.add_transition(str(job), preconditions=[U.contains(job)], effects={U: U.remove(job)}, cost=1, implies=claims)
    m.add_base_case(U.is_empty())
    steps = m.solve("cabs", propagation=mode).steps
    assert [wanted[int(step.name)] for step in steps] == list(range(n))


def test_an_error_in_the_views_kernels_names_its_expression():
    m = Model()
    t = m.int_var(0)
    m.add_cp(m.cp_var(0, 6 // (2 - t)) >= 0)
    m.add_transition("tick", effects={t: t + 1}, cost=1)
    m.add_base_case(t == 5)
    with pytest.raises(EvaluationError, match="6 // "):
        m.solve("cabs", propagation="fixpoint")


def test_the_trail_is_charged_to_the_budget():
    bench = Bench(200)
    bench.add(Disjunctive(bench.x, 1)).load([(0, 999)] * 200)
    budget = Budget(20_000)
    network = Probe(bench.layout.native_network(budget))
    network.load(bench.loaded)
    assert network.propagate() and budget.used == 0
    with pytest.raises(MemoryError):
        for lb in range(1, 99):
            network.push()
            network.apply([(1, lb, 999)])
    assert 0 < budget.used <= 20_000
    del network
    assert budget.used == 0


@pytest.mark.parametrize("make", [Disjunctive, lambda *a: Cumulative(*a, 1, 2), lambda *a: Precedence(*a, [(0, 1)])])
def test_swapped_starts_and_durations_get_a_warning(make, recwarn):
    bench = Bench(3)
    make(bench.x, [3, 1, 4])
    assert not recwarn
    with pytest.warns(ModelWarning, match="give the starts first") as caught:
        make(bench.model.table([3, 1, 4]), bench.x)
    assert caught[0].filename == __file__
