"""Small random models that can drop a set, their true values, and their relaxed graphs."""

import functools
import math
import random
from dataclasses import replace
from unittest import mock

from didpcp import Model, maximum
from didpcp._compile import Compiled
from didpcp._ext.memory import Budget
from didpcp._ext.relax.dive import dive
from didpcp._ext.relax.floors import Floors
from didpcp._ext.relax.graph import Groups, Prices
from didpcp._ext.relax.prune import pruned
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import unroll
from didpcp._meaning.keys import INFINITE, Keys
from didpcp._meaning.reference import Reference
from didpcp._solve.audit import Audit
from didpcp._solve.relax import tightening
from didpcp._solve.relax.projection import Detail, Projection
from didpcp._solve.relax.qualify import NormalForm
from didpcp._solve.solvers import SOLVERS

COSTS = {
    "small": lambda rng: rng.randint(-2, 6),
    "tens": lambda rng: 10 * rng.randint(0, 3),
    "huge": lambda rng: rng.randint(-(2**54), 2**54),
    "decimals": lambda rng: rng.randint(-20, 60) / 10,
    "quarters": lambda rng: rng.randint(-8, 24) / 4,
}


def tour(seed, costs="small", sense="min", n=6, timed=True):
    """Windows, precedences and cycles that take no time. Without ``timed`` all states lie on one cycle."""
    rng, m = random.Random(seed), Model(sense=sense)
    c = m.table([[COSTS[costs](rng) for _ in range(n)] for _ in range(n)])
    travel = m.table([[rng.choice([0, 0, 1, 2, 4]) for _ in range(n)] for _ in range(n)])
    opens = m.table(starts := [rng.randint(0, 5) for _ in range(n)])
    closes = m.table([start + rng.choice([2, 6, 12]) for start in starts])
    earlier = m.table([{n - 1}] + [{i for i in range(1, j) if rng.random() < 0.15} for j in range(1, n)])
    U, here = m.set_var(n, initial=range(1, n), name="U"), m.element_var(n, initial=0, name="here")
    j = m.index(U)
    effects, conditions = {U: U.remove(j), here: j}, [(earlier[j] & U).is_empty()]
    if timed:
        t = m.int_var(seed % 2, prefer="less", name="t")
        effects[t] = maximum(t + travel[here, j], opens[j])
        conditions.append(t + travel[here, j] <= closes[j])
        m.add_state_constraint(U.all(lambda k: t <= closes[k]))
    m.add_transition("visit", for_each=j, preconditions=conditions, effects=effects, cost=c[here, j])
    m.add_base_case(U.is_empty(), cost=c[here, 0])
    m.add_relaxation(drop=U)
    return m


def jobs(seed, n=6, looped=False, prefer="less"):
    """Ties everywhere, so that many pairs of jobs can be swapped, and precedences that forbid some of those swaps."""
    rng, m = random.Random(seed), Model()
    p, r, d, w, deadline = (
        m.table([rng.choice(choices) for _ in range(n)])
        for choices in ([0, 1, 2, 3], [0, 0, 0, 4, 7], [0, 3, 6, 9], [0, 1, 1, 3], [7, 10, 30, 30])
    )
    earlier = m.table([{i for i in range(n) if i > j and rng.random() < 0.12} for j in range(n)] + [{n - 1}])
    U, t = m.set_var(n, initial=range(n), name="U"), m.int_var(0, prefer=prefer, name="t")
    for j in range(n) if looped else [m.index(U)]:
        end = maximum(t, r[j]) + p[j]
        m.add_transition(
            "run",
            for_each=None if looped else j,
            preconditions=[U.contains(j), ~earlier[j].any(U.contains)],
            effects={U: U.remove(j), t: end},
            cost=w[j] * maximum(0, end - d[j]),
        )
    m.add_base_case(U.is_empty())
    m.add_state_constraint(U.all(lambda k: t + p[k] <= deadline[k]))
    m.add_relaxation(drop=U)
    return m


def reheating(seed, n=6):
    """Less heat is no worse while a job is left, but the base case charges for reheating."""
    rng, m = random.Random(seed), Model()
    heat, w, p = (m.table([rng.randint(low, high) for _ in range(n)]) for low, high in ((0, 20), (1, 9), (1, 9)))
    U, t, x = m.set_var(n, initial=range(n)), m.int_var(0), m.int_var(0, prefer="less")
    j = m.index(U)
    cost = w[j] * (t + p[j]) + maximum(0, x - heat[j])
    m.add_transition("run", for_each=j, effects={U: U.remove(j), t: t + p[j], x: heat[j]}, cost=cost)
    m.add_base_case(U.is_empty(), cost=25 * (20 - x))
    m.add_relaxation(drop=U)
    return m


class Truth:
    """Every path of a model, by its reference evaluator."""

    def __init__(self, model):
        self.reference = Reference(model._spec)
        self._successors = functools.cache(self._successors)
        self.solutions = []
        """Each one's cost, and for each of its steps the state and cost before it, and its move."""
        if self.reference.is_feasible(root := self.reference.initial_state()):
            self._extend(root, 0, [])
        self.optimum = self.reference.best((cost for cost, _ in self.solutions), default=None)

    def _successors(self, state):
        steps = [(move, self.reference.take(state, move)) for move in self.reference.moves(state)]
        return [(move, step) for move, step in steps if self.reference.is_feasible(step.state)]

    def _extend(self, state, cost, path):
        if (last := self.reference.base_cost(state)) is not None:
            self.solutions.append((cost + last, path))
            return
        for move, step in self._successors(state):
            self._extend(step.state, cost + step.cost, [*path, (state, cost, move)])


class Relaxed:
    def __init__(self, model, learn=True, detail=None):
        self.compiled, self.meter = Compiled(model._spec), Meter(lambda: None)
        self.projection = Projection(form_of(model), detail or Detail(), learn, lambda: None)
        self.space = space = self.projection.state_space(self.compiled, Budget(2**30))
        assert space.explore(self.meter, 2**40)
        self.labels = self.projection.real_labels(self.compiled)
        self.unpruned = unroll(space, 2**20, 2**20, self.meter)
        self.graph = pruned(self.unpruned, Prices(space), space.limit(INFINITE), self.meter)
        self.root = self.compiled.layout.encode([each.initial for each in model._spec.variables])

    def random_prices(self, rng):
        space, required = self.space, self.space.required_members
        size = math.ceil(space.limit(INFINITE) * rng.choice([0, 0.02, 0.2, 10]))
        groups = Groups(space, [sum(1 << each for each in required if rng.random() < 0.5) for _ in range(3)])
        return Prices(space, [rng.randint(-size // 2, size) for _ in range(space.end + 3)], groups)

    def floors(self, graph, prices):
        return Floors(graph, prices, self.labels, [], self.compiled.label_count, self.meter)

    def dive(self, graph, prices, width=10_000, keeps_ties=True):
        floors = self.floors(graph, prices)
        return dive(floors, self.compiled.kernels, self.root, INFINITE, width, keeps_ties, self.meter)


_truth = functools.lru_cache(30)(Truth)


def form_of(model):
    return NormalForm(model._spec, model._spec.relaxation.drop)


def solve_audited(model, dive_share=0.1, **options):
    """Every mechanism starts at once, and the search gets a turn only when the relaxation has stopped.

    Dives end most solves this small at once. Without them it takes splits and probes.
    """
    truth, keys, (beam, relaxation) = _truth(model), Keys(model._spec), SOLVERS["cabs"]
    best = [[move for _, _, move in path] for cost, path in truth.solutions if cost == truth.optimum]
    audit = Audit(keys.key(truth.optimum), best) if best else Audit(INFINITE)
    with (
        mock.patch.dict(SOLVERS, cabs=(replace(beam, floor=1e-12), relaxation)),
        mock.patch.object(tightening, "_DIVE_SHARE", dive_share),
        mock.patch.object(tightening, "_FREE_DIVING", 0),
        model.search("cabs", progress=False, time_limit=4, _eager=True, _audit=audit, **options) as search,
    ):
        result = search.run()
    assert (result.stop_reason, result.objective) == ("completed", truth.optimum)
    return result
