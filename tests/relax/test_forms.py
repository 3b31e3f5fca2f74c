"""Models as people write them: each form is solved right under the audit, and with fewer expansions."""

import random
from types import SimpleNamespace

import pytest

from didpcp import Model, maximum
from didpcp._solve.audit import Audit
from tests.relax.cases import form_of, solve_audited


def start(seed, n, sense="min"):
    rng, m = random.Random(seed), Model(sense=sense)
    tables = {
        name: m.table([rng.randint(0, most) for _ in range(n)]) for name, most in zip("pwd", (4, 5, n), strict=True)
    }
    c = m.table([[rng.randint(0, 9) * (i != j) for j in range(n)] for i in range(n)])
    return m, SimpleNamespace(c=c, **tables)


def growing(seed, n):
    m, x = start(seed, n)
    S, here = m.set_var(n, initial=[0]), m.element_var(n, initial=0)
    j = m.index(~S) if seed % 2 else m.index(n)
    conditions = [~S.contains(j), (j != 2) | (m.constant_set({3}) <= S)]
    m.add_transition("go", for_each=j, preconditions=conditions, effects={S: S.add(j), here: j}, cost=x.c[here, j])
    m.add_base_case([S.size() == n, (~S).is_empty(), set(range(n)) == S][seed % 3], cost=x.c[here, 0])
    return m, S


def depot(seed, n, only_from_afar=True):
    """The return takes no member."""
    m, x = start(seed, n)
    U, here = m.set_var(n, initial=range(1, n)), m.element_var(n, initial=0)
    load = m.int_var(0, prefer="less" if seed % 2 else None)
    j = m.index(U)
    effects = {U: U.remove(j), here: j, load: load + x.p[j]}
    m.add_transition("go", for_each=j, preconditions=[load + x.p[j] <= 7], effects=effects, cost=x.c[here, j])
    m.add_transition(
        "return", preconditions=[here != 0] * only_from_afar, effects={here: 0, load: 0}, cost=x.c[here, 0]
    )
    m.add_base_case(U.is_empty(), here == 0)
    return m, U


def orienteering(seed, n, how="stop"):
    m, x = start(seed, n, "max")
    U, here = m.set_var(n, initial=range(1, n)), m.element_var(n + 1, initial=0)
    t, j = m.int_var(0, prefer="less" if seed % 2 else None, lb=0), m.index(U)
    arrive, closes = t + 2 + x.c[here, j] // 3, lambda k: n + x.d[k]
    left = U.remove(j).filter(lambda k: arrive + 2 + x.c[j, k] // 3 <= closes(k)) if how == "filter" else U.remove(j)
    effects = {U: left, here: j, t: arrive}
    m.add_transition("go", for_each=j, preconditions=[arrive <= closes(j)], effects=effects, cost=1 + x.w[j])
    if how == "stop":
        m.add_transition("stop", effects={here: n, t: 0}, preconditions=[~U.contains(1)] * (seed % 3 == 0), cost=0)
        m.add_base_case(here == n)
        return m, U
    if how == "drop":
        too_late = [t + 2 > closes(j)]
        m.add_transition("drop", for_each=j, preconditions=too_late, effects={U: U.remove(j)}, cost=0, forced=True)
        m.add_transition("wait", preconditions=[t < 2 * n], effects={t: 2 * n}, cost=0)
    m.add_base_case(U.is_empty())
    return m, U


def time_as_a_sum(seed, n):
    m, x = start(seed, n)
    U = m.set_var(n, initial=range(n))
    j = m.index(U)
    end = (~U).sum(x.p) + x.p[j] if seed % 2 else (~U).add(j).sum(x.p)
    m.add_transition("run", for_each=j, effects={U: U.remove(j)}, cost=x.w[j] * maximum(0, end - x.d[j]))
    m.add_base_case(U.is_empty())
    return m, U


def latency(seed, n):
    """Each arc delays all who still wait."""
    m, x = start(seed, n)
    S, here = m.set_var(n, initial=[0]), m.element_var(n, initial=0)
    j = m.index(~S)
    m.add_transition("go", for_each=j, effects={S: S.add(j), here: j}, cost=(n - S.size()) * x.c[here, j])
    m.add_base_case(S.size() == n - seed % 2, cost=(~S).size())
    return m, S


FORMS = {
    "growing set": growing,
    "steps that take nothing": depot,
    "optional members": orienteering,
    "members that are dropped": lambda seed, n: orienteering(seed, n, "drop"),
    "filter": lambda seed, n: orienteering(seed, n, "filter"),
    "weighted sum": time_as_a_sum,
    "size": latency,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_passes_the_audit(form):
    notes = set()
    for seed in range(3):
        m, members = FORMS[form](seed, 6)
        m.add_relaxation(drop=members)
        notes |= {solve_audited(m, dive_share).stats.relaxation for dive_share in (0.001, 1)}
    assert notes - {"not started: the search was too short"} == {"in use"}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_cuts_expansions(form):
    m, members = FORMS[form](1, 12)
    plain = m.solve("cabs")
    m.add_relaxation(drop=members)
    with m.search("cabs", _eager=True) as search:
        relaxed = search.run()
    assert (relaxed.status, relaxed.objective, relaxed.stats.relaxation) == ("optimal", plain.objective, "in use")
    assert relaxed.stats.expanded < plain.stats.expanded / 2


def test_rewriting_loses_nothing_of_a_growing_set_or_a_sum():
    for build in growing, time_as_a_sum:
        for seed in range(6):
            m, members = build(seed, 5)
            m.add_relaxation(drop=members)
            assert form_of(m).takes_all


def test_a_step_that_may_change_nothing_needs_no_arc():
    for seed in range(4):
        m, U = depot(seed, 8, only_from_afar=False)
        optimum = m.solve("cabs").objective
        m.add_relaxation(drop=U)
        with m.search("cabs", _eager=True, _audit=Audit(optimum)) as search:
            result = search.run()
        assert (result.status, result.objective, result.stats.relaxation) == ("optimal", optimum, "in use")


def test_a_circle_of_steps_that_take_nothing_is_reported():
    m, U = time_as_a_sum(0, 4)
    mode = m.int_var(0)
    m.add_transition("switch", effects={mode: 1 - mode}, cost=1)
    m.add_relaxation(drop=U)
    with m.search("cabs", _eager=True) as search:
        assert search.run().stats.relaxation.endswith("with which steps that take no member can go round in a circle")
