"""Random CP views, each with a table of all its solutions that NumPy works out from the constraints' definitions."""

import itertools
import math

import numpy as np

from didpcp import AllDifferent, Cumulative, Disjunctive, Maximum, Minimum, Model, Precedence, maximum
from didpcp._compile.cp.posting import lay_out
from didpcp._ext.memory import Budget
from didpcp._solve.learn.root import RootView, declared_domains


class Case:
    """``x[k]`` is variable ``k + 1`` of the search. An argument is a number, or ``(k,)`` for that variable."""

    def __init__(self, rng, domains, inactive=()):
        self.rng, self.m, self.inactive = rng, Model(), set(inactive)
        active = self.m.set_var(len(domains), initial=set(range(len(domains))) - self.inactive)
        lbs, ubs = (self.m.table(list(side)) for side in zip(*domains, strict=True))
        self.x = self.m.cp_vars(len(domains), lbs, ubs, active=active)
        grid = np.meshgrid(*(np.arange(lb, ub + 1) for lb, ub in domains), indexing="ij")
        self.table = np.array([axis.ravel() for axis in grid])
        self.unequal = []
        self.is_exact = True
        """Whether the search enforces all that the constraints say. It takes setups at their shortest detour."""

    def declared(self, arguments):
        return [self.x[each[0]] if isinstance(each, tuple) else each for each in arguments]

    def value(self, argument):
        return self.table[argument[0]] if isinstance(argument, tuple) else np.full(self.table.shape[1], argument)

    def is_active(self, *arguments):
        return not any(isinstance(each, tuple) and each[0] in self.inactive for each in arguments)

    def keep(self, mask):
        self.table = np.compress(mask, self.table, axis=1)

    def tasks(self, *columns):
        return [task for task in zip(*columns, strict=True) if self.is_active(*task)]

    def cumulative(self, starts, durations, demands, capacity):
        self.m.add_cp(Cumulative(*map(self.declared, (starts, durations, demands)), *self.declared([capacity])))
        for start, _, _ in self.tasks(starts, durations, demands) if self.is_active(capacity) else ():
            time, load = self.value(start), 0
            for s, p, demand in (map(self.value, task) for task in self.tasks(starts, durations, demands)):
                load = load + np.maximum(demand, 0) * ((s <= time) & (time < s + p))
            self.keep(load <= np.maximum(self.value(capacity), 0))

    def disjunctive(self, starts, durations, setups=None):
        self.m.add_cp(Disjunctive(self.declared(starts), self.declared(durations), setups))
        self.is_exact = not setups or min(map(min, setups)) > 0
        tasks = self.tasks(starts, durations, range(len(starts)))
        for (first, length, i), (second, other, j) in itertools.permutations(tasks, 2):
            s, p, t, q = map(self.value, (first, length, second, other))
            is_next = (p > 0) & (q > 0) & (s <= t)
            for start, duration, _ in tasks:
                is_next &= ~((self.value(duration) > 0) & (s < self.value(start)) & (self.value(start) < t))
            self.keep(~is_next | (s + p + (setups[i][j] if setups else 0) <= t))

    def precedence(self, starts, durations, pairs):
        self.m.add_cp(Precedence(self.declared(starts), self.declared(durations), pairs))
        for i, j in pairs:
            if self.is_active(starts[i], durations[i], starts[j]):
                self.keep(self.value(starts[i]) + self.value(durations[i]) <= self.value(starts[j]))

    def linear(self, factors, relation, limit):
        total = sum(factor * self.x[k] for k, factor in factors.items())
        self.m.add_cp({"le": total <= limit, "eq": total == limit, "ne": total != limit}[relation])
        if self.is_active(*zip(factors)):
            value = sum(factor * self.table[k] for k, factor in factors.items())
            self.keep({"le": value <= limit, "eq": value == limit, "ne": value != limit}[relation])
            self.unequal += [(factors, limit)] * (relation == "ne")

    def extremum(self, result, members, is_greatest):
        self.m.add_cp((Maximum if is_greatest else Minimum)(self.x[result[0]], self.declared(members)))
        values = [self.value(member) for member in members if self.is_active(member)]
        if values and self.is_active(result):
            self.keep(self.value(result) == (np.max if is_greatest else np.min)(values, axis=0))

    def search(self):
        """The solver, and the solutions as a row for each of its views."""
        layout = lay_out(self.m._spec)
        domains = declared_domains(self.m._spec, layout)
        domains += [None] * (layout.size - len(domains))
        for number, value in layout.constants.items():
            domains[number] = value, value
        view = RootView(layout, domains, 1)
        assert not view.weakened
        rows = [np.full(self.table.shape[1], lb) for lb, _ in view.bounds]
        rows[1 : 1 + len(self.table)] = self.table
        for number, (factors, limit) in enumerate(self.unequal, start=layout.size):
            rows[number] = (sum(factor * self.table[k] for k, factor in factors.items()) > limit).astype(int)
        rows += [(rows[first // 2] < rows[second // 2]).astype(int) for first, second, *_ in view.orders]
        for k in self.inactive:
            rows[k + 1] = np.zeros_like(rows[0])
        return view.solver(Budget(2**28)), np.array([sign * row for row in rows for sign in (1, -1)])


def _case(rng, starts, width, amounts=0):
    """So many wide variables, then so many narrow ones near zero. One is inactive now and then."""
    shift = rng.choice([0, 0, -7, 1_700_000_000, 2**58])
    domains = [(lb, lb + rng.randint(width - 2, width)) for lb in (shift + rng.randint(0, 3) for _ in range(starts))]
    domains += [(lb, lb + rng.randint(1, 3)) for lb in (rng.randint(-1, 2) for _ in range(amounts))]
    assert math.prod(ub - lb + 1 for lb, ub in domains) < 200_000
    return Case(rng, domains, [rng.randrange(len(domains))] * (rng.random() < 0.2))


def _variables(first, count):
    return [(k,) for k in range(first, first + count)]


def resources(rng):
    case, durations = _case(rng, 5, 5), [rng.randint(0, 4) for _ in range(5)]
    for _ in range(rng.randint(1, 2)):
        case.cumulative(_variables(0, 5), durations, [rng.randint(0, 3) for _ in range(5)], rng.randint(3, 5))
    return case


def flexible_resource(rng):
    case = _case(rng, 3, 5, amounts=3)

    def amount(most):
        return (rng.randint(3, 5),) if rng.random() < 0.4 else rng.randint(1, most)

    starts = _variables(0, 3) + [(0,)] * (rng.random() < 0.3)
    case.cumulative(starts, [amount(4) for _ in starts], [amount(2) for _ in starts], amount(4))
    return case


def machine(rng):
    case = _case(rng, 5, 7)
    case.disjunctive(_variables(0, 5), [rng.choice([0, 1, 2, 2, 3, 3]) for _ in range(5)])
    return case


def flexible_machine(rng):
    case = _case(rng, 4, 5, amounts=2)
    least = rng.randint(0, 1)
    setups = [[rng.randint(least, 2) for _ in range(4)] for _ in range(4)]
    if rng.random() < 0.5:
        case.disjunctive(_variables(0, 4), [rng.randint(0, 2) for _ in range(4)], setups)
    else:
        case.disjunctive(_variables(0, 4), [(4,), (5,), rng.randint(0, 3), 2])
    return case


def precedences(rng):
    case = _case(rng, 4, 6, amounts=1)
    pairs = [tuple(sorted(rng.sample(range(4), 2), reverse=rng.random() < 0.1)) for _ in range(3)]
    case.precedence(_variables(0, 4), [rng.choice([0, 1, 2, (4,)]) for _ in range(4)], pairs)
    return case


def rows(rng):
    domains = [(lb, lb + rng.randint(1, 6)) for lb in (rng.randint(-4, 1) for _ in range(5))]
    case = Case(rng, domains, [4] * (rng.random() < 0.2))
    for _ in range(rng.randint(1, 2)):
        factors = {k: rng.choice([-3, -2, -1, 1, 2, 5]) for k in rng.sample(range(5), rng.randint(2, 4))}
        case.linear(factors, rng.choice(["le", "le", "eq", "ne"]), rng.randint(-3, 3))
    return case


def extrema(rng):
    case = _case(rng, 4, 6)
    if case.inactive or rng.random() < 0.5:
        case.extremum((0,), _variables(1, 3), rng.random() < 0.5)
    else:
        offsets = {k: rng.randint(-2, 2) for k in (1, 2, 3)}
        case.m.add_cp(case.x[0] == maximum(*(case.x[k] + offset for k, offset in offsets.items())))
        case.keep(case.table[0] == np.max([case.table[k] + offset for k, offset in offsets.items()], axis=0))
    return case


def distinct(rng):
    case = _case(rng, 5, 3)
    case.m.add_cp(AllDifferent(case.x))
    for i, j in itertools.combinations(set(range(5)) - case.inactive, 2):
        case.keep(case.table[i] != case.table[j])
    return case


KINDS = [resources, flexible_resource, machine, flexible_machine, precedences, rows, extrema, distinct]


def project(rng):
    """Tasks on a resource and a machine, and their costs. A weighted sum of starts takes many failures to prove."""
    case, starts = Case(rng, [(0, 6)] * 6), _variables(0, 6)
    durations, weights = [rng.randint(1, 3) for _ in starts], [rng.randint(1, 5) for _ in starts]
    case.disjunctive(starts[3:], durations[3:])
    case.precedence(starts, durations, [(0, rng.randint(1, 5))])
    case.cumulative(starts, durations, [rng.randint(1, 3) for _ in starts], 4)
    case.m.add_cp(sum(weight * x for weight, x in zip(weights, case.x, strict=True)) <= case.m.cost_to_go)
    return case, np.dot(weights, case.table)
