"""The published model on tightened windows and fewer arcs, with a Lagrangian bound."""

from __future__ import annotations

from didpcp.models._problem import Clock, Formulation
from didpcp.models.tsptw import _paper
from didpcp.models.tsptw._instance import Instance
import numpy as np

def formulate(instance: Instance, clock: Clock) -> Formulation:
    data = instance._scaled
    paths = _paper.shortest_paths(data.travel, clock)
    before = data.opens[None, :] + paths.T > data.closes[:, None]
    np.fill_diagonal(before, False)
    before[0] = True
    before[:, 0] = False
    between = (before.astype(np.float32) @ before.astype(np.float32)) > 0
    usable = ~between & ~before.T
    np.fill_diagonal(usable, False)
    parts = _paper.model(data, paths, lambda m, U, here, t, j: [m.table(usable)[here, j]])
    parts.m.add_relaxation(drop=parts.U)
    return _paper.formulation(parts.m)
