"""Dominance, dual bounds and CP views for the random models."""

from __future__ import annotations

import math

from didpcp import AllDifferent, Cumulative, Disjunctive, Precedence, Propagator, maximum, minimum, where
from tests.differential.plain import Point
from tests.differential.problems import HORIZON, JOBS

FAR = 2**61


def add_dominance(b) -> None:
    shape = b.shape
    if shape.dominance not in ("custom", "both"):
        return

    def rule(p, q):
        condition = p[b.t] <= q[b.t]
        if shape.machines:
            # The machines are alike, so states that differ only in their order dominate each other.
            ends = [b.loads[0], b.loads[shape.machines - 1]]
            condition &= (p[maximum(ends)] <= q[maximum(ends)]) & (p[minimum(ends)] <= q[minimum(ends)])
            if shape.machines == 3:
                condition &= p[b.loads[1]] <= q[b.loads[1]]
        if shape.keys and shape.dominance == "custom":
            condition &= p[b.keys] >= q[b.keys]
        return condition & (p[b.x] == q[b.x])

    b.m.add_dominance(rule)


def add_dual_bounds(b) -> None:
    """Any expression is a valid bound once an offset, worked out from the true values, is added to it."""
    m, shape, U, rng = b.m, b.shape, b.U, b.rng
    best = min if shape.sign > 0 else max
    guess = [best(row) for row in b.data.price]
    guesses, bits = b.by_member(guess), b.by_member([1 << job for job in range(JOBS)])

    def offsets(count, key, feature):
        # Where no point can finish, every bound is true.
        table = [shape.sign * 50 * b.data.unit] * count
        for at, value in _best_by(b.values, key, feature, best).items():
            table[at] = value - shape.sign * b.data.unit * (rng.choice([0, 0, 0, 1, 4]) + (1e-9 if _inexact(b) else 0))
        return m.table([float(entry) if shape.floats else int(entry) for entry in table])

    def mask(point):
        return sum(1 << job for job in point.jobs) * shape.places + point.place

    if "table" in shape.bounds:
        table = offsets(shape.places << JOBS, mask, lambda point: 0)
        m.add_dual_bound(table[U.sum(bits) * shape.places + b.x])
    if "sum" in shape.bounds:
        sizes = 0 if shape.lanewise else JOBS
        table = offsets(sizes + 1, lambda p: min(len(p.jobs), sizes), lambda p: sum(guess[job] for job in p.jobs))
        loop = sum(where(U.contains(member), guesses[member], 0) for member in shape.members)
        m.add_dual_bound(
            (U.sum(guesses) if shape.form == "family" else loop) + table[sizes and minimum(U.size(), sizes)]
        )
    if "late" in shape.bounds:
        data, rate, due = b.data, b.by_member(b.data.rate), b.by_member(b.data.due)

        def lateness(point):
            return sum(guess[j] + shape.sign * data.rate[j] * max(0, point.time - data.due[j]) for j in point.jobs)

        late = U.sum(lambda k: guesses[k] + shape.sign * rate[k] * maximum(0, b.t - due[k]))
        m.add_dual_bound(late + offsets(1, lambda point: 0, lateness)[0])
    if "least" in shape.bounds:
        table = offsets(shape.places, lambda point: point.place, lambda p: min((guess[j] for j in p.jobs), default=0))
        m.add_dual_bound(U.min(guesses, default=0) + table[b.x])
    if "python" in shape.bounds:
        known = _best_by(b.values, lambda point: (frozenset(b.members(point.jobs)), point.place), lambda point: 0, best)
        margin = shape.sign * 1e-9 if _inexact(b) else 0
        m.add_dual_bound(lambda state: known.get((state["jobs"], state["place"]), shape.sign * math.inf) - margin)


def _inexact(b) -> bool:
    return b.shape.numbers == "tenths"


def _best_by(values: dict[Point, float], key, feature, best) -> dict:
    found = {}
    for point, value in values.items():
        # The greatest or least of no costs is infinite. Any cost paid before absorbs a large number as well.
        rest = (value if math.isfinite(value) else FAR if value > 0 else -FAR) - feature(point)
        at = key(point)
        found[at] = best(rest, found.get(at, rest))
    return found


class Ordered(Propagator):
    """The first variable is no greater than the second."""

    def __init__(self, pairs):
        super().__init__([variable for pair in pairs for variable in pair])
        self.pairs = pairs

    def propagate(self, domains):
        for first, second in self.pairs:
            if domains.is_active(first) and domains.is_active(second):
                domains.set_lb(second, domains.lb(first))
                domains.set_ub(first, domains.ub(second))


class CpView:
    """Each job's start, shifted towards a limit of the integers; its rank from the end; and its cost."""

    def __init__(self, b):
        m, shape, data, U = b.m, b.shape, b.data, b.U
        self.b, parts, size = b, shape.cp, shape.size
        self.shift = m.table([data.shift])[0]
        self.starts = s = m.cp_vars(
            size,
            lambda k: maximum(b.t, b.of_job("release", k)) + self.shift,
            lambda k: minimum(b.of_job("latest", k), HORIZON) + self.shift,
            U,
            name="start",
        )
        members = list(shape.members)
        tasks, pairs = [s[member] for member in members], [(i, j) for j in range(JOBS) for i in data.before[j]]
        if "disjunctive" in parts:
            m.add_cp(Disjunctive(s, b.by_member(data.duration)) if size <= 65 else Disjunctive(tasks, data.duration))
        if "cumulative" in parts:
            m.add_cp(Cumulative(tasks, data.duration, [b.rng.randint(0, 3) for _ in tasks], 3))
        if "precedence" in parts:
            m.add_cp(Precedence(tasks, data.duration, pairs))
        if "linear" in parts:
            for i, j in pairs:
                m.add_cp(2 * tasks[j] - 2 * tasks[i] >= data.duration[i])
        if "python" in parts and pairs:
            m.add_cp(Ordered([(tasks[i], tasks[j]) for i, j in pairs]))
        self.ranks = self.costs = None
        if "ranks" in parts:
            self.ranks = m.cp_vars(size, 1, U.size(), U, name="rank")
            m.add_cp(AllDifferent([self.ranks[member] for member in members]))
            for i, j in pairs:
                m.add_cp(self.ranks[members[i]] > self.ranks[members[j]])
        if "costs" in parts and not shape.floats and shape.combine != "product":
            self.add_costs()

    def add_costs(self):
        b = self.b
        m, shape, data, sign = b.m, b.shape, b.data, b.shape.sign
        best = min if sign > 0 else max
        cheapest = [best(row) for row in data.price]
        near, far = b.by_member(cheapest), b.by_member([cost + sign * 100 * data.unit for cost in cheapest])
        self.costs = q = m.cp_vars(shape.size, *((near, far) if sign > 0 else (far, near)), b.U, name="cost")
        if shape.combine != "sum":
            for member in shape.members:
                m.add_cp(q[member] <= m.cost_to_go if shape.combine == "max" else q[member] >= m.cost_to_go)
            return
        # All else that a completion can pay: walks differ from a potential only for the worse.
        walks = -sign * 5 * data.unit if shape.walks and not shape.free_walks else 0
        chores = sum(best(cost, 0) for cost in data.chore_cost) if shape.chores else 0
        hops = (JOBS + 1) * walks
        rest = m.table([hops + chores + (best(data.end_cost) if shape.end_cost else 0)])[0]
        if shape.walks or shape.chores or shape.end_cost:
            m.add_cp(q.sum() + rest <= m.cost_to_go if sign > 0 else q.sum() + rest >= m.cost_to_go)
        else:
            m.add_cp(q.sum() == m.cost_to_go)
        # A job's tardiness, from its propagated start.
        s, rate, due = self.starts, b.by_member(data.rate), b.by_member(data.due)
        late = b.U.sum(lambda k: rate[k] * maximum(0, s[k].lb - self.shift - due[k]))
        m.add_dual_bound(b.U.sum(near) + sign * late + rest)
        m.add_dual_bound(b.U.sum(lambda k: q[k].lb if sign > 0 else q[k].ub) + rest)

    def implies(self, job, start, cost):
        claims = [self.starts[job] == start + self.shift]
        claims += [] if self.ranks is None else [self.ranks[job] == self.b.U.size()]
        return claims + ([] if self.costs is None else [self.costs[job] == cost])
