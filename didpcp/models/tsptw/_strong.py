"""The published model with a Lagrangian bound."""

from __future__ import annotations

from didpcp.models._problem import Clock, Formulation
from didpcp.models.tsptw import _paper
from didpcp.models.tsptw._instance import Instance


def formulate(instance: Instance, clock: Clock) -> Formulation:
    data = instance._scaled
    parts = _paper.model(data, _paper.shortest_paths(data.travel, clock))
    parts.m.add_relaxation(drop=parts.U)
    return _paper.formulation(parts.m)
