"""The random problems as models, with every kind of claim, each valid by construction."""

from __future__ import annotations

import functools
import itertools
import random

import numpy as np

from didpcp import Model, maximum, minimum, where
from tests.differential import claims
from tests.differential.plain import Point
from tests.differential.problems import CHORES, HORIZON, JOBS, KEYS, Shape


class Builder:
    """``values`` holds the true cost to the end from each point, from which tight dual bounds are made."""

    def __init__(self, shape: Shape, data, values: dict[Point, float]):
        self.shape, self.data, self.values = shape, data, values
        self.rng = random.Random(f"claims {data.seed}")
        self.m = Model(f"seed {data.seed}", shape.sense, shape.combine)
        self.tables = {}
        self.declare_variables()
        self.view = claims.CpView(self) if shape.cp else None
        self.add_takes()
        self.add_walks()
        self.add_chores()
        self.add_ends()
        claims.add_dominance(self)
        claims.add_dual_bounds(self)
        for tie_breaker in (self.x - self.U.size(), self.t * 0.5)[: shape.tie_breakers]:
            self.m.add_tie_breaker(tie_breaker)
        if shape.relaxation:
            self.m.add_relaxation(drop=self.U)

    def by_member(self, rows):
        """A table with a row for each member of the set's range. A member that is no job repeats a job's row."""
        spread = np.zeros(self.shape.size, int)
        spread[list(self.shape.members)] = range(JOBS)
        return self.m.table(np.array(rows)[spread])

    def sets_by_member(self, rows, size):
        """The full row at the end fixes the sets' range, which is part of a model's structure."""
        by_member = dict(zip(self.shape.members, rows, strict=True))
        return self.m.table([set(by_member.get(k, ())) for k in range(self.shape.size)] + [set(range(size))])

    def of_job(self, name, job, *more):
        """One datum of a job: read from a table, or written into the expression as plain loops often do."""
        rows = getattr(self.data, name)
        if self.shape.form == "literals" and isinstance(job, int) and all(isinstance(at, int) for at in more):
            return functools.reduce(list.__getitem__, more, rows[self.shape.members.index(job)])
        if name not in self.tables:
            self.tables[name] = self.by_member(rows)
        return self.tables[name][(job, *more)]

    def table(self, name):
        if name not in self.tables:
            self.tables[name] = self.m.table(getattr(self.data, name))
        return self.tables[name]

    def members(self, jobs):
        return {self.shape.members[job] for job in jobs}

    def clipped(self, cost):
        return maximum(cost, 0) if self.shape.combine == "product" else cost

    def declare_variables(self):
        m, shape, data = self.m, self.shape, self.data
        prefers = shape.dominance in ("preference", "both")
        self.U = m.set_var(shape.size, self.members(data.jobs), name="jobs")
        self.x = m.element_var(shape.places, 0, name="place")
        self.t, self.unit = 0 * self.x, m.table([data.unit])[0]
        if shape.clock == "float":
            self.t = self.clock = m.float_var(0, "less" if prefers else None, name="clock")
        elif shape.clock == "int":
            limits = {"lb": 0, "ub": HORIZON} if shape.narrow else {}
            self.t = self.clock = m.int_var(0, "less" if prefers else None, name="clock", **limits)
        elif shape.clock:
            limits = {"lb": -HORIZON} if shape.narrow else {}
            self.clock = m.int_var(0, "more" if prefers else None, name="clock", **limits)
            self.t = -self.clock
        if shape.machines:
            limits = {"lb": 0, "ub": 8} if shape.narrow else {}
            self.loads = m.int_array(shape.machines, 0, "less" if prefers else None, name="loads", **limits)
        if shape.keys:
            initial = () if shape.keys == "more" else range(KEYS)
            self.ring = m.set_var(KEYS, initial, shape.keys if prefers else None, name="keys")
            self.keys = self.ring if shape.keys == "more" else ~self.ring
        if shape.chores:
            self.chores = m.set_var(CHORES, data.chores, name="chores")

    def at_time(self, time):
        return {self.clock: -time if self.shape.clock == "reversed" else time} if self.shape.clock else {}

    def add_takes(self):
        m, shape, data = self.m, self.shape, self.data
        self.before = self.sets_by_member([self.members(jobs) for jobs in data.before], shape.size)
        if shape.keys:
            self.needs = self.sets_by_member(data.needs, KEYS)
            self.gives = [self.sets_by_member(column, KEYS) for column in zip(*data.gives, strict=True)]
        # Chores come before the last two jobs, so that doing one early can never end a solution early.
        self.gate = [(self.U.size() > 2) | self.chores.is_empty()] if shape.chores else []
        machines = max(shape.machines, 1)
        if shape.form == "family":
            job, machine, variant = m.index(self.U, "job"), m.index(machines, "machine"), m.index(2, "variant")
            indices = [job] + [machine] * (machines > 1) + [variant] * (shape.variants > 1)
            take = self.take("take", indices, job, machine if machines > 1 else 0, variant if shape.variants > 1 else 0)
            if shape.variants > 1:
                m.add_transition_dominance(take, self.variant_rule)
            if shape.drops:
                self.drop("drop", [job], job)
            return
        for job in shape.members:
            takes = [self.take(f"take {job} {variant}", [], job, 0, variant) for variant in range(shape.variants)]
            for a, b in itertools.permutations(range(shape.variants), 2):
                m.add_transition_dominance(takes[a], takes[b], self.no_worse(job, a, b) & (self.x >= 0))
            if shape.drops:
                self.drop(f"drop {job}", [], job)

    def variant_rule(self, a, b):
        same = [a[place] == b[place] for place in range(len(a) - 1)]
        return functools.reduce(lambda x, y: x & y, same) & self.no_worse(a[0], a[-1], b[-1])

    def no_worse(self, job, a, b):
        extra, delay = (functools.partial(self.of_job, name, job) for name in ("extra", "delay"))
        return (extra(a) <= extra(b)) & (delay(a) <= delay(b))

    def take(self, name, indices, job, machine, variant):
        shape, U, x, of_job = self.shape, self.U, self.x, self.of_job
        conditions = [U.contains(job)] * (not indices) + self.gate
        conditions += [] if shape.lanewise else [(self.before[job] & U).is_empty()]
        start, load = 0, 0
        effects = {U: U.remove(job), x: of_job("place", job)}
        if shape.clock:
            travel = of_job("travel_to", job, x) if shape.lanewise else self.table("travel")[x, of_job("place", job)]
            start = maximum(self.t + (travel if self.data.tick == 1 else 0.5 * travel), of_job("release", job))
            conditions.append(start <= of_job("latest", job))
            effects |= self.at_time(start + of_job("duration", job) + of_job("delay", job, variant))
        if shape.keys:
            conditions.append(self.needs[job] <= self.keys)
            gained = self.gives[0][job]
            for place in range(1, shape.places):
                gained = where(x == place, self.gives[place][job], gained)
            effects[self.ring] = self.ring | gained if shape.keys == "more" else self.ring - gained
        if shape.machines:
            loads, load, weight = self.loads, self.loads[machine], of_job("weight", job)
            conditions.append(load + weight <= self.m.table([self.data.capacity])[0])
            changed = loads.set(machine, load + weight)
            effects[loads] = (lambda k: loads[k] + where(k == machine, weight, 0)) if shape.array_lambda else changed
        late = maximum(0, start - of_job("due", job))
        harm = of_job("extra", job, variant) + of_job("rate", job) * late + self.unit * load
        cost = self.clipped(of_job("price", job, x) + harm if shape.sign > 0 else of_job("price", job, x) - harm)
        if shape.form == "irregular":
            # The same value in another form for each job, so that nothing folds.
            disguises = [lambda c: c, lambda c: c - 0, lambda c: minimum(c, c), lambda c: c * 1, lambda c: 0 + c]
            cost = disguises[shape.members.index(job)](cost)
        implies = self.view.implies(job, start, cost) if self.view else ()
        return self.m.add_transition(
            name, for_each=indices, preconditions=conditions, effects=effects, cost=cost, implies=implies
        )

    def drop(self, name, indices, job):
        self.m.add_transition(
            name,
            for_each=indices,
            preconditions=[self.U.contains(job)] * (not indices) + self.gate,
            effects={self.U: self.U.remove(job)},
            cost=self.of_job("drop_cost", job),
        )

    def add_walks(self):
        m, shape, x = self.m, self.shape, self.x
        if not shape.walks:
            return
        for to in [m.index(shape.places, "to")] if shape.form == "family" else range(shape.places):
            later = minimum(self.t + int(4 * self.data.tick) * self.table("travel")[x, to], HORIZON)
            m.add_transition(
                "walk",
                for_each=None if isinstance(to, int) else to,
                preconditions=self.table("open_road")[x, to],
                effects={x: to} | (self.at_time(later) if shape.walks == "timed" else {}),
                cost=None if shape.free_walks else self.table("walk_cost")[x, to],
            )

    def add_chores(self):
        """Each chore must be done, and touches nothing else: any that is possible may as well come first."""
        m, shape = self.m, self.shape
        if not shape.chores:
            return
        chore = m.index(self.chores, "chore")
        done, cost = {self.chores: self.chores.remove(chore)}, self.table("chore_cost")[chore]
        dearer = self.clipped(cost + shape.sign * self.unit)
        remote = m.add_transition("chore from afar", for_each=chore, effects=done, cost=dearer)
        here = self.table("chore_here")[chore, self.x]
        near = m.add_transition(
            "chore", for_each=chore, preconditions=here, effects=done, cost=cost, forced=shape.chores == "forced"
        )
        if shape.chores == "dominated":
            m.add_transition_dominance(near, lambda a, b: self.table("chore_beats")[a, b])
            m.add_transition_dominance(near, remote)

    def add_ends(self):
        m, shape, U, x, t = self.m, self.shape, self.U, self.x, self.t
        cost = self.clipped(self.table("end_cost")[x] + shape.sign * self.unit * (t > 6))
        m.add_base_case(U.is_empty(), [x == 0] * shape.goal, cost=cost if shape.end_cost else None)
        if shape.quits:
            m.add_base_case(U.size() <= 1, x == shape.places - 1, cost=self.table("quit_cost")[0])
        if shape.clock and shape.curfew:
            m.add_state_constraint(t <= self.table("curfew")[x])
            if shape.form == "family":
                m.add_state_constraint(U.all(lambda k: t <= self.of_job("latest", k)))
            for job in shape.members if shape.form != "family" else ():
                m.add_state_constraint(~U.contains(job) | (t <= self.of_job("latest", job)))
