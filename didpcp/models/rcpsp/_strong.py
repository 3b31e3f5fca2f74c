"""The published model with a tie breaker."""

from __future__ import annotations

from didpcp.models._problem import Clock, Formulation
from didpcp.models.rcpsp import _paper
from didpcp.models.rcpsp._instance import Instance, tails


def formulate(instance: Instance, clock: Clock) -> Formulation:
    m, U, t, *_ = _paper.model(instance)
    tail = m.table(tails(instance))
    m.add_tie_breaker(U.sum(lambda k: t + tail[k]))
    return _paper.formulation(instance, m)
