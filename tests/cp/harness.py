"""A model whose state is simply its CP domains, and enumeration to hold the propagators against."""

import itertools

from didpcp import Model
from didpcp._compile.cp.posting import lay_out
from didpcp._lang.evaluate import Scope
from didpcp._meaning.constraints import holds

INT_MIN, INT_MAX = -(2**63), 2**63 - 1


class Bench:
    """CP variables ``x``, active in the set ``A``. Constraints may also read the set ``B`` and the number ``t``."""

    def __init__(self, n):
        self.n, self.model = n, Model()
        low, high = self.model.int_array(n, [0] * n), self.model.int_array(n, [0] * n)
        self.A, self.B = self.model.set_var(n, []), self.model.set_var(n, [])
        self.t = self.model.int_var(0)
        self.x = self.model.cp_vars(n, low, high, active=self.A, name="x")

    def add(self, *constraints):
        for constraint in constraints:
            self.model.add_cp(constraint)
        self.layout = lay_out(self.model._spec)
        self.network = self.layout.network()
        return self

    def load(self, domains, B=(), t=0, cost=(INT_MIN, INT_MAX)):
        """Domains are pairs, or None for an inactive variable."""
        self.domains = list(domains)
        low, high = (tuple(0 if pair is None else pair[side] for pair in domains) for side in (0, 1))
        active = frozenset(k for k, pair in enumerate(domains) if pair is not None)
        self.values = (low, high, active, frozenset(B), t)
        self.loaded = [cost, *self.layout.declared_bounds(Scope(self.values))[1:]]
        self.network.load(self.loaded)

    def propagate(self, domains, **state):
        """The bounds of ``x`` at the fixpoint, or None."""
        self.load(domains, **state)
        return self.bounds() if self.network.propagate() else None

    def bounds(self):
        return self.network.bounds()[1 : self.n + 1]

    def cost_bound(self):
        return self.network.bounds()[0][0]

    def snapshot(self, network=None):
        network = network or self.network
        return network.bounds(), [network.holes(k + 1) for k in range(self.n)]

    def left(self, k):
        lb, ub = self.bounds()[k]
        return set(range(lb, ub + 1)) - set(self.network.holes(k + 1))

    def holds(self, point, cost=None):
        spec = self.model._spec
        assignment = {(self.x._block, k): value for k, value in enumerate(point) if value is not None}
        assignment |= {} if cost is None else {(spec.cost_to_go, 0): cost}
        scope = Scope(self.values, assignment=assignment)
        return all(holds(entry.constraint, scope) for entry in spec.constraints)

    def points(self):
        return itertools.product(*([None] if pair is None else range(pair[0], pair[1] + 1) for pair in self.domains))

    def solutions(self):
        return [point for point in self.points() if self.holds(point)]

    def keeps(self, point):
        """Whether a solution is left, with the least cost that it allows."""
        if self.cost_bound() > INT_MIN and self.holds(point, self.cost_bound() - 1):
            return False
        return all(
            value is None or (pair[0] <= value <= pair[1] and value not in self.network.holes(k + 1))
            for k, (value, pair) in enumerate(zip(point, self.bounds(), strict=True))
        )


def random_domains(rng, n, low=0, high=6, width=3, absent=0.15):
    starts = [rng.randint(low, high) for _ in range(n)]
    return [None if rng.random() < absent else (lb, min(lb + rng.randint(0, width), high)) for lb in starts]


def check_against_enumeration(bench, rng, domains, decides=True, **state):
    """No solution is lost, in one pass or at the fixpoint, and a full assignment is judged as its meaning says."""
    bench.load(domains, **state)
    solutions = bench.solutions()
    context = bench.model._spec.constraints, domains, state
    for to_fixpoint in (False, True):
        bench.load(domains, **state)
        consistent = bench.network.propagate(to_fixpoint)
        assert consistent or not solutions, context
        assert all(map(bench.keeps, solutions)), context
    for point in solutions[:2]:
        assert bench.holds([value if rng.random() < 0.6 else None for value in point]), context
    if consistent:
        for point in solutions[:3] + [[pair and rng.randint(*pair) for pair in domains] for _ in range(3)]:
            bench.network.push()
            accepted = bench.network.apply([(k + 1, v, v) for k, v in enumerate(point) if v is not None])
            bench.network.pop()
            assert accepted == bench.holds(point) or (accepted and not decides), (context, point)
    return solutions if consistent else None
