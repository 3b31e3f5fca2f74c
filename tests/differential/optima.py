"""Builds the audit of a small model, from the graph that ``check`` explores with all pruning off."""

from __future__ import annotations

import math

from didpcp._inspect.check.completions import Costs, fronts
from didpcp._inspect.check.graph import Deadline, Graph
from didpcp._meaning.keys import INFINITE
from didpcp._meaning.reference import Reference
from didpcp._solve.audit import Audit

MOST_STATES, MOST_STEPS = 20_000, 2_000


def audit_of(m) -> Audit | None:
    """None if the model has too many states."""
    endless = Deadline(math.inf)
    graph = Graph(Reference(m._spec), MOST_STATES, endless)
    graph.explore(list)
    if not graph.complete:
        return None
    costs = Costs(graph)
    best = {node: front[-1].cost for node, front in fronts(graph.nodes, costs, endless).items() if front}
    if graph.root not in best:
        return Audit(INFINITE)
    optimum, solutions = best[graph.root], []
    # The search adds floats in another order.
    slack = 1e-9 * (1 + abs(optimum)) if isinstance(optimum, float) and math.isfinite(optimum) else 0
    key = costs.keys.key(optimum + costs.sign * slack)
    # A path that comes back to a state at the same cost adds nothing.
    pending = [([], {(graph.root, costs.identity)}, graph.root, costs.identity)]
    for _ in range(MOST_STEPS):
        if not pending:
            return Audit(key, solutions)
        moves, passed, node, paid = pending.pop()
        if node.base_cost is not None:
            solutions.append(moves)
        for edge in node.edges:
            after = edge.target, costs.join(paid, edge.step.cost)
            if (
                after[0] in best
                and after not in passed
                and not costs.better(optimum, costs.join(after[1], best[after[0]]))
            ):
                if len(moves) > 2 * len(graph.nodes):
                    return Audit(key)
                pending.append(([*moves, edge.move], passed | {after}, *after))
    return Audit(key)
