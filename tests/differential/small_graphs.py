"""Small random problems given wholly by tables, and their optima by Bellman-Ford. No code is shared with the library.

A state is a node and a level. In the form "jobs" the node is a set of three jobs, as bits.
"""

from __future__ import annotations

import itertools
import math
import random
from typing import NamedTuple

from tests.differential.plain import JOIN, NOTHING

DATA_SETS = 250
"""Consecutive seeds that share a shape, and so mostly their kernels."""
LEVELS, WAYS = 3, 3
FAMILIES = ("go", "hop", "must")
CLAIMS = (
    "bound",
    "float bound",
    "python bound",
    "prefer",
    "dominance",
    "node dominance",
    "rules",
    "forced",
    "tie",
    "cp",
)


class Shape(NamedTuple):
    sense: str
    combine: str
    floats: bool
    form: str
    claims: frozenset[str]
    can_fail: bool
    """Whether expressions divide by table entries, which are now and then zero."""

    @property
    def sign(self) -> int:
        return 1 if self.sense == "min" else -1

    @property
    def nodes(self) -> int:
        return 2**WAYS if self.form == "jobs" else 6

    @property
    def states(self) -> list[tuple[int, int]]:
        return list(itertools.product(range(self.nodes), range(LEVELS)))

    @property
    def first(self) -> tuple[int, int]:
        return self.nodes - 1, 1


def draw_shape(number: int) -> Shape:
    """Any eight consecutive shapes have every sense with every combine."""
    rng = random.Random(f"shape {number}")
    sense, combine = ("min", "max")[number % 2], ("sum", "max", "min", "product")[number // 2 % 4]
    # Sums are by far the commonest, and the only costs that every worker takes.
    combine = "sum" if number // 8 % 3 == 2 else combine
    floats = rng.random() < 0.35
    claims = {claim for claim in CLAIMS if rng.random() < (0.15 if claim == "python bound" else 0.45)}
    form = rng.choice(["cyclic", "cyclic", "acyclic", "jobs"])
    return Shape(sense, combine, floats, form, frozenset(claims - {"cp"} if floats else claims), rng.random() < 0.4)


class Problem:
    """``arcs`` has a (cost, next state) by (state, family, way), ``ends`` a cost by base state."""

    def __init__(self, shape: Shape, rng: random.Random) -> None:
        self.shape, self.rng, self.join = shape, rng, JOIN[shape.combine]
        self.worst = shape.sign * math.inf
        self._costs = self._choose_costs()
        # A preference has a chance of being true only where a lower level never hurts.
        self._orderly = rng.random() < (0.8 if "prefer" in shape.claims else 0.1)
        self.arcs = self._draw_arcs()
        self.ends = self._draw_ends()
        self.illegal = {state for state in shape.states if rng.random() < 0.05 and (state[1] == 2 or not self._orderly)}
        self.solve()

    def _choose_costs(self) -> list[float]:
        shape, rng = self.shape, self.rng
        if shape.combine == "product":
            costs = rng.choice([[1, 1, 2, 3], [0, 1, 1, 2], [1]] if shape.sense == "min" else [[0, 1, 1], [1, 1, 1, 2]])
            costs = (
                [cost**shape.sign if cost else 0.0 for cost in rng.choice([[1.0, 1.0, 2.0, 1.1], [0, 1.0, 0.9]])]
                if shape.floats
                else costs
            )
        else:
            costs = [
                shape.sign * cost for cost in rng.choice([[0, 0, 1], [0, 1, 2, 5], [1, 2, 3, 4], [-1, 0, 2, 3, 4]])
            ]
            costs = [cost / 10 for cost in costs] if shape.floats else costs
        return costs * 2 + [self.worst] * (shape.floats and rng.random() < 0.3)

    def _cost(self, plain: float, level: int) -> float:
        if not self._orderly or self.shape.combine == "product":
            return plain
        return plain + self.shape.sign * (level == 2)

    def _draw_arcs(self) -> dict:
        shape, rng, arcs = self.shape, self.rng, {}
        density = rng.choice([0.6, 0.9] if shape.form == "jobs" else [0.25, 0.4, 0.6])
        self.job_steps = {}
        for family, way in itertools.product(FAMILIES[:2], range(WAYS)):
            steps = self._draw_steps()
            self.job_steps |= {(level, family, way): step for level, step in enumerate(steps)}
            for node in range(shape.nodes):
                for level, (cost, after) in enumerate(steps if shape.form == "jobs" else self._draw_steps()):
                    if level == 0 or not self._orderly:
                        head = self._head(node, way) if rng.random() < density else None
                    if head is not None:
                        arcs[(node, level), family, way] = cost, (head, after)
        return arcs

    def _draw_steps(self) -> list[tuple[float, int]]:
        """A cost and the next level, for each level."""
        rng = self.rng
        if not self._orderly:
            return [(rng.choice(self._costs), rng.randrange(LEVELS)) for _ in range(LEVELS)]
        cost, change = rng.choice(self._costs), rng.randint(-1, 1)
        return [(self._cost(cost, level), min(max(level + change, 0), LEVELS - 1)) for level in range(LEVELS)]

    def _head(self, node: int, way: int) -> int | None:
        if self.shape.form == "jobs":
            return node ^ 1 << way if node >> way & 1 else None
        if self.shape.form == "acyclic":
            return max(0, node - self.rng.randint(1, 2)) if node else None
        return min(max(node + self.rng.randint(-2, 2), 0), self.shape.nodes - 1)

    def _draw_ends(self) -> dict:
        rng, cost = self.rng, self.rng.choice(self._costs)
        ends = [(0, level) for level in range(LEVELS)]
        if self.shape.form != "jobs" and not self._orderly:
            ends = [state for state in self.shape.states if rng.random() < (0.7 if state[0] == 0 else 0.02)]
        return {end: self._cost(cost, end[1]) if self._orderly else rng.choice(self._costs) for end in ends}

    def solve(self) -> None:
        """Set ``onward``, the reachable states' arcs; ``values``, their best completions; and ``has_optimum``."""
        shape = self.shape
        forbidden = None if shape.combine == shape.sense else self.worst
        barred = self.illegal | {end for end, cost in self.ends.items() if cost == forbidden}
        leaving = {state: {} for state in shape.states}
        for (state, family, way), (cost, after) in self.arcs.items():
            if state not in self.ends and cost != forbidden and after not in barred:
                leaving[state][family, way] = cost, after
        self.onward, pending = {}, [shape.first] * (shape.first not in barred)
        while pending:
            if (state := pending.pop()) not in self.onward:
                self.onward[state] = leaving[state]
                pending += [after for _, after in leaving[state].values()]
        self.values = values = {end: cost for end, cost in self.ends.items() if end in self.onward}
        self.lengths = dict.fromkeys(values, 0)
        for _ in range(2 * len(self.onward) + 2):
            self.has_optimum = True
            for state, arcs in self.onward.items():
                for cost, after in arcs.values():
                    if after in values and self.is_better(total := self.join(cost, values[after]), values.get(state)):
                        values[state], self.has_optimum = total, False
                        self.lengths[state] = self.lengths[after] + 1
            if self.has_optimum:
                break

    def is_better(self, cost: float | None, than: float | None) -> bool:
        """None is no completion. Rounding is no gain."""
        if cost is None or than is None:
            return cost is not None
        return self.shape.sign * cost < self.shape.sign * than and not math.isclose(cost, than, abs_tol=1e-12)

    def through(self, state, family: str, way: int) -> float | None:
        """The best completion that starts with this step."""
        cost, after = self.onward[state].get((family, way), (None, None))
        return self.join(cost, self.values[after]) if after in self.values else None

    @property
    def optimum(self) -> float | None:
        value = self.values.get(self.shape.first)
        return 0 if value == NOTHING[self.shape.combine] and math.isinf(value) else value
