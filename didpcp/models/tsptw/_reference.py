"""The paper's CP-SAT model, with one literal per value of its predecessor variables, as CP-SAT's circuit takes them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

from didpcp.models._problem import Clock, Reference, Solution
from didpcp.models.tsptw._instance import Instance, service_starts


def reference(instance: Instance, model: Any, clock: Clock) -> Reference:
    from ortools.sat.python.cp_model import LinearExpr

    n = instance.n
    c, opens, closes = (array.tolist() for array in instance._scaled[:3])
    # The depot's variable is the time of the return.
    starts = [model.new_int_var(opens[i], closes[i], "") for i in range(n)]
    arcs = {}
    for i in range(n):
        clock.check()
        # The arcs to and from the depot always stay, since a place with no arc at all would drop out of the circuit.
        for j in range(n):
            if (i != j or n == 1) and (i == 0 or j == 0 or opens[i] + c[i][j] <= closes[j]):
                arcs[i, j] = model.new_bool_var("")
                model.add(starts[j] >= (starts[i] if i else opens[0]) + c[i][j]).only_enforce_if(arcs[i, j])
    model.add_circuit([(i, j, taken) for (i, j), taken in arcs.items()])

    def decode(value: Callable[[Any], int]) -> Solution:
        following = dict(arc for arc, taken in arcs.items() if value(taken))
        tour = [0]
        for _ in range(n):
            tour.append(following[tour[-1]])
        return {"tour": tour}

    def hint(solution: Solution) -> Iterator[tuple[Any, int]]:
        tour = [int(place) for place in solution["tour"]]
        used = set(pairwise(tour))
        yield from ((taken, int(arc in used)) for arc, taken in arcs.items())
        yield from zip((starts[place] for place in tour[1:]), service_starts(instance, tour)[1:], strict=True)

    return Reference(LinearExpr.weighted_sum(list(arcs.values()), [c[i][j] for i, j in arcs]), decode, hint)
