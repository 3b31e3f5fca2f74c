"""The published model with a Lagrangian bound."""

from __future__ import annotations

from didpcp.models._problem import Clock, Formulation
from didpcp.models.single_machine import _paper
from didpcp.models.single_machine._instance import Instance


def formulate(instance: Instance, clock: Clock) -> Formulation:
    parts = _paper.model(instance)
    parts.m.add_relaxation(drop=parts.U)
    return _paper.formulation(instance, parts.m)
