"""The published model on narrower windows and fewer arcs, with a Lagrangian bound."""

from __future__ import annotations

import numpy as np

from didpcp.models._problem import Clock, Formulation
from didpcp.models.tsptw import _paper
from didpcp.models.tsptw._instance import Instance
from didpcp.models.tsptw._tighten import tighten


def formulate(instance: Instance, clock: Clock) -> Formulation:
    paths = _paper.shortest_paths(instance._scaled.travel, clock)
    data, usable, before = tighten(instance._scaled, paths, clock)
    onward, earlier = _sets(usable, clock), _sets(before.T, clock)
    parts = _paper.model(data, paths, lambda m, U, here, t, j: [m.table(onward, "onward")[here].contains(j)])
    m, U = parts.m, parts.U
    clock.check()

    # The windows imply this and the usable arcs. A relaxation that has no room for the time keeps both.
    m.add_state_constraint((m.table(earlier, "earlier")[parts.here] & U).is_empty())
    clock.check()
    m.add_relaxation(drop=U)
    return _paper.formulation(m)


def _sets(matrix: np.ndarray, clock: Clock) -> list[set[int]]:
    clock.check()
    return [set(np.flatnonzero(row).tolist()) for row in matrix]
