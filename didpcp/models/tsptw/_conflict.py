"""Which places cannot all be served within their windows."""

from __future__ import annotations

import numpy as np

from didpcp import Conflict, Model, Result, maximum
from didpcp.models._problem import Clock
from didpcp.models.tsptw._instance import Instance, Scaled
from didpcp.models.tsptw._paper import shortest_paths


def conflict(instance: Instance, time_limit: float | None = 30.0) -> Conflict | None:
    """Some places that no tour serves in time, though one serves all but any one of them.

    A tour of some places may take any detour that is quicker than an arc. So the places conflict whatever the others'
    windows are. If only the ban on detours makes the instance infeasible, all places are given, and not as minimal.

    Places go by the names in the file, or else by their numbers.
    It is None if the instance is feasible. ``TimeoutError`` says that the time did not suffice to tell.
    """
    data, places, clock = instance._scaled, range(1, instance.n), Clock(time_limit)
    names = instance._names[1:] or places
    paths = shortest_paths(data.travel, Clock())

    def solve(travel: np.ndarray, positions: list[int], seconds: float | None) -> Result:
        model = _in_time(data._replace(travel=travel), paths, [places[at] for at in positions])
        return model.solve(time_limit=seconds, progress=False)

    found = Conflict.among(names, lambda *trial: solve(paths, *trial), time_limit)
    if found is not None or (paths == data.travel).all():
        return found
    whole = list(range(len(places)))
    left = None if time_limit is None else clock.remaining
    is_feasible = Conflict.among([], lambda _, seconds: solve(data.travel, whole, seconds), left) is None
    return None if is_feasible else Conflict(tuple(names), minimal=False)


def _in_time(data: Scaled, paths: np.ndarray, places: list[int]) -> Model:
    """Any tour of these places will do. Only the initial state depends on them, so the model is compiled once."""
    m, n = Model(), len(paths)
    c, shortest, opens, closes = map(m.table, (data.travel, paths, data.opens, data.closes))
    U, here, t = m.set_var(n, places), m.element_var(n, 0), m.int_var(int(data.opens[0]), "less")
    j = m.index(U)
    m.add_transition(
        "visit",
        for_each=j,
        preconditions=t + c[here, j] <= closes[j],
        effects={U: U.remove(j), here: j, t: maximum(t + c[here, j], opens[j])},
    )
    m.add_base_case(U.is_empty(), t + c[here, 0] <= closes[0])
    m.add_state_constraint(U.add(0).all(lambda k: t + shortest[here, k] <= closes[k]))
    m.add_dual_bound(0)
    m.add_tie_breaker(t)
    m.add_tie_breaker(-U.sum(closes))
    return m
