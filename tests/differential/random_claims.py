"""The model of a small problem, with random claims.

Most claims are drawn to look true, by comparing best completions and nothing else. That leaves the subtle mistakes:
circular rules, rules that undo one another, forced steps round a cycle. Some are drawn with no regard for the truth.
"""

from __future__ import annotations

import itertools
import math
import random

import numpy as np

from didpcp import Model
from tests.differential.small_graphs import DATA_SETS, FAMILIES, LEVELS, WAYS, Problem, draw_shape

FAR = 1000
"""Beyond any finite cost here."""


class Claimed:
    def __init__(self, seed: int) -> None:
        self.shape = shape = draw_shape(seed // DATA_SETS)
        self.rng = rng = random.Random(seed)
        # Most draws have no solution or few states, and say little.
        draws = (Problem(shape, rng) for _ in itertools.count())
        self.problem = next(each for each in draws if len(each.values) >= 5 or rng.random() < 0.1)
        self.lying, self.boldness = rng.choice([0, 0, 0, 0.02, 0.1, 0.5]), rng.choice([0.05, 0.2, 0.6, 1])
        self.failing = rng.choice([0, 0, 0.03])
        self.cp_is_true = True
        if "forced" in shape.claims:
            self._force()
        self.m = Model(sense=shape.sense, combine=shape.combine)
        self._declare()
        for claim in sorted(shape.claims - {"prefer", "forced", "cp"}):
            getattr(self, "_add_" + claim.replace(" ", "_"))()

    def _lies(self) -> bool:
        return self.rng.random() < self.lying

    def _believes(self, looks_true: bool) -> bool:
        return self.rng.random() < self.boldness and (looks_true or self._lies())

    def _table(self, entries: dict, default, *more: int):
        """By state and more. A last row that no state reads holds a zero, so that the checks in the kernels stay."""
        values = np.full((self.shape.nodes + 1, LEVELS, *more), default)
        values[-1] = 0
        for key, value in entries.items():
            values[key] = value
        return self.m.table(values)

    def _at(self, entries: dict, default):
        return self._table(entries, default)[self.node, self.level]

    def _risky(self, value, node=None):
        """The same number or condition, except at a few nodes, where it has no value."""
        if not self.shape.can_fail:
            return value
        divisors = [int(self.rng.random() >= self.failing) for _ in range(self.shape.nodes)] + [0]
        nothing = 0 // self.m.table(divisors)[self.node if node is None else node]
        return (nothing == 0) & value if value._kind == "bool" else value + nothing

    def _force(self) -> None:
        problem = self.problem
        for state, arcs in problem.onward.items():
            for family, way in arcs:
                is_best = not problem.is_better(problem.values.get(state), problem.through(state, family, way))
                if family == "go" and self._believes(is_best):
                    problem.arcs[state, "must", way] = problem.arcs.pop((state, family, way))
        problem.solve()

    def _declare(self) -> None:
        m, shape, problem = self.m, self.shape, self.problem
        if shape.form == "jobs":
            self.place = m.set_var(WAYS, range(WAYS), name="jobs")
            self.node = self.place.sum(m.table([1 << job for job in range(WAYS)]))
        else:
            self.node = self.place = m.element_var(shape.nodes, shape.first[0], name="node")
        self.level = m.element_var(LEVELS, shape.first[1], "less" if "prefer" in shape.claims else None, name="level")
        self.zero = 0.0 if shape.floats else 0
        if "cp" in shape.claims:
            self._add_cp()
        self.families = {name: self._family(name) for name in FAMILIES[: 2 + ("forced" in shape.claims)]}
        m.add_state_constraint(self._at(dict.fromkeys(problem.illegal, False), True))
        if shape.form == "jobs":
            m.add_base_case(self.place.is_empty(), cost=self._table(problem.ends, self.zero)[0, self.level])
            if shape.combine == "sum":
                m.add_relaxation(drop=self.place)
        else:
            m.add_base_case(self._at(dict.fromkeys(problem.ends, True), False), cost=self._at(problem.ends, self.zero))

    def _family(self, name: str):
        m, node, level, is_jobs = self.m, self.node, self.level, self.shape.form == "jobs"
        arcs = {(*state, way): arc for (state, family, way), arc in self.problem.arcs.items() if family == name}
        way = m.index(self.place if is_jobs else WAYS, name="way")

        def read(entry, default):
            return self._table({key: entry(key, *arc) for key, arc in arcs.items()}, default, WAYS)[node, level, way]

        is_open = read(lambda *_: 1, 0)
        if is_jobs:
            kind = "go" if name == "must" else name
            steps = [[self.problem.job_steps[at, kind, job] for job in range(WAYS)] for at in range(LEVELS)]
            cost, after = (m.table([[step[part] for step in row] for row in steps])[level, way] for part in (0, 1))
            place = self.place.remove(way)
        else:
            cost, after = read(lambda key, cost, to: cost, self.zero), read(lambda key, cost, to: to[1], 0)
            place = read(lambda key, cost, to: to[0], 0)
            if self.shape.form == "acyclic":
                place = node - 1 - read(lambda key, cost, to: key[0] - 1 - to[0], 0)
        return m.add_transition(
            name,
            for_each=way,
            preconditions=[is_open != 0, *([1 // is_open > 0] if self.shape.can_fail else [])],
            effects={self.place: place, self.level: after},
            cost=cost,
            implies=self._implied(arcs, way) if "cp" in self.shape.claims else (),
            forced=name == "must",
        )

    def _bounds(self, slacks: list[float], excesses: list[float]) -> dict:
        """Any bound is true at a dead end."""
        rng, sign, bounds = self.rng, self.shape.sign, {}
        for state in self.problem.onward:
            value = self.problem.values.get(state, rng.choice([-FAR, 0, FAR]))
            shift = rng.choice(excesses) if self._lies() else -rng.choice(slacks)
            # An exact bound at the start would end most searches at their first solution.
            shift -= 9 * (state == self.shape.first and rng.random() < 0.8)
            bounds[state] = max(-FAR, min(FAR, value)) + sign * shift
        return bounds

    def _whole_bounds(self) -> dict:
        rounded = math.floor if self.shape.sense == "min" else math.ceil
        return {state: rounded(bound) for state, bound in self._bounds([0, 0, 1, 3], [1, 2]).items()}

    def _float_bounds(self) -> dict:
        bounds = self._bounds([0, 0, -1e-13, 1e-10, 0.05, 0.5], [1e-11, 1e-10, 1e-6, 0.4])
        hopeless = [state for state in bounds if state not in self.problem.values and self.rng.random() < 0.5]
        return bounds | dict.fromkeys(hopeless, self.problem.worst)

    def _add_bound(self) -> None:
        self.m.add_dual_bound(self._risky(self._at(self._whole_bounds(), 0)))

    def _add_float_bound(self) -> None:
        self.m.add_dual_bound(self._risky(self._at(self._float_bounds(), 0.0)))

    def _add_python_bound(self) -> None:
        bounds = self._float_bounds()
        self.m.add_dual_bound(lambda state: bounds.get((state.eval(self.node), state["level"]), 0))

    def _no_worse(self, a, b) -> bool:
        # Or nearly every model would have a state that dominates its own way forward.
        if self.problem.lengths.get(a, 0) > self.problem.lengths.get(b, FAR) and self.rng.random() < 0.9:
            return False
        return not self.problem.is_better(self.problem.values.get(b), self.problem.values.get(a))

    def _add_dominance(self) -> None:
        node, level, states = self.node, self.level, list(self.problem.onward)
        pairs = [(self.rng.choice(states), self.rng.choice(states)) for _ in 3 * states]
        entries = {a + b: True for a, b in pairs if self._believes(self._no_worse(a, b))}
        table = self._table(entries, False, self.shape.nodes + 1, LEVELS)
        self.m.add_dominance(lambda a, b: self._risky(table[a[node], a[level], b[node], b[level]], a[node]))

    def _add_node_dominance(self) -> None:
        """The levels must agree, or be preferred."""
        size, states = self.shape.nodes, list(self.problem.onward)
        table = np.zeros((size, size), bool)
        for a, b in itertools.permutations(range(size), 2) if states else ():
            levels = range(LEVELS)
            table[a, b] = self.rng.random() < 0.3 and self._believes(
                all(self._no_worse((a, k), (b, k)) for k in levels)
            )
        self.m.add_dominance(lambda a, b: self.m.table(table)[a[self.node], b[self.node]])

    def _add_rules(self) -> None:
        problem = self.problem
        for better, worse in ("go", "go"), ("hop", "go"), ("go", "hop"), ("go", "go"):
            entries = {
                (*state, a, b): True
                for state, arcs in problem.onward.items()
                for (one, a), (other, b) in itertools.product(arcs, arcs)
                if (one, other) == (better, worse)
                and self._believes(
                    not problem.is_better(problem.through(state, other, b), problem.through(state, one, a))
                )
            }
            table = self._table(entries, False, WAYS, WAYS)
            self.m.add_transition_dominance(
                self.families[better],
                self.families[worse],
                lambda a, b, table=table: self._risky(table[self.node, self.level, a, b]),
            )

    def _add_tie(self) -> None:
        self.m.add_tie_breaker(
            self._risky(self._at({state: self.rng.randint(-2, 2) for state in self.problem.onward}, 0))
        )

    def _add_cp(self) -> None:
        """Its one variable is the level at the end."""
        m, problem, sign = self.m, self.problem, self.shape.sign
        self.finals = finals = {
            state: {state[1]} & set(range(LEVELS * (state in problem.ends))) for state in problem.onward
        }
        for _ in finals:
            for state, arcs in problem.onward.items():
                finals[state].update(*(finals[after] for _, after in arcs.values()))
        low = {state: min(levels, default=1) + self._cp_lie() for state, levels in finals.items()}
        high = {state: max(levels, default=self.rng.randrange(LEVELS)) for state, levels in finals.items()}
        self.last = last = m.cp_var(self._risky(self._at(low, 0)), self._at(high, 0), name="last")
        m.add_cp(last != self._at({state: 1 for state in finals if 1 not in finals[state] or self._cp_lie()}, -1))
        # Both are the state's best completion, less how far the level can still be from its highest.
        floors = {state: problem.values.get(state, sign * FAR) - sign * high[state] for state in finals}
        floors = {state: max(-FAR, min(FAR, floor)) + sign * self._cp_lie() for state, floor in floors.items()}
        floor = self._at(floors, 0)
        m.add_cp(m.cost_to_go >= floor + last if sign > 0 else m.cost_to_go <= floor - last)
        # Mostly weaker than the constraint, or propagation would find nothing left to prune.
        m.add_dual_bound(floor + sign * (last.lb - self.rng.choice([0, 9, 9])))

    def _cp_lie(self) -> int:
        lies = self._lies() and self.rng.random() < 0.3
        self.cp_is_true &= not lies
        return int(lies)

    def _implied(self, arcs: dict, way) -> list:
        reached = {key: self.finals.get(after) or {0} for key, (_, after) in arcs.items()}
        low, high = (
            self._table({key: end(levels) for key, levels in reached.items()}, 0, WAYS)[self.node, self.level, way]
            for end in (lambda levels: min(levels) + self._cp_lie(), max)
        )
        return [self.last >= self._risky(low), self.last <= high]
