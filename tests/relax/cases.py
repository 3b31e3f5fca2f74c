"""Small random models that can drop a set, their true values, and their relaxed graphs."""

import functools
import math
import random

from didpcp import Model, maximum
from didpcp._compile import Compiled
from didpcp._compile.costs import INFINITE
from didpcp._ext.memory import Budget
from didpcp._ext.relax.graph import Prices
from didpcp._ext.relax.support import Meter
from didpcp._ext.relax.unroll import unroll
from didpcp._meaning.reference import Reference
from didpcp._solve.relax.projection import Projection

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


def jobs(seed, n=6, looped=False):
    """Ties everywhere, so that many pairs of jobs can be swapped, and precedences that forbid some of those swaps."""
    rng, m = random.Random(seed), Model()
    p, r, d, w, deadline = (
        m.table([rng.choice(choices) for _ in range(n)])
        for choices in ([0, 1, 2, 3], [0, 0, 0, 4, 7], [0, 3, 6, 9], [0, 1, 1, 3], [7, 10, 30, 30])
    )
    earlier = m.table([{i for i in range(n) if i > j and rng.random() < 0.12} for j in range(n)] + [{n - 1}])
    U, t = m.set_var(n, initial=range(n), name="U"), m.int_var(0, prefer="less", name="t")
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
    def __init__(self, model, learn=True, ignored=frozenset()):
        self.compiled, self.meter = Compiled(model._spec), Meter(lambda: None)
        self.projection = Projection(model._spec, learn, ignored, lambda: None)
        self.space = self.projection.state_space(self.compiled, Budget(2**30))
        assert self.space.explore(self.meter, 2**40)
        self.labels = self.projection.real_labels(self.space, self.compiled)
        graph = unroll(self.space, 2**20, self.meter)
        self.graph = graph.pruned(Prices(graph), graph.limit(INFINITE), self.meter)

    def random_prices(self, rng):
        size = math.ceil(self.graph.limit(INFINITE) * rng.choice([0, 0.02, 0.2, 10]))
        return Prices(self.graph, [rng.randint(-size // 2, size) for _ in range(self.space.end)])
