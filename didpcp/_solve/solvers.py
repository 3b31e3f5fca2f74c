"""The table of solvers. A solver is a list of workers, and each worker lives in a file or folder of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from didpcp._lang.spec import Spec

SolverName = Literal["auto", "cabs", "astar", "dfbb", "acps", "lnbs"]


@dataclass(frozen=True)
class Role:
    """A worker's place in a solver."""

    name: str
    """As users see it, in ``stats.workers`` and in the log."""
    worker: str
    """``module:class`` within this package. It is imported, and the worker built, at its first turn."""
    weight: float = 1
    """Its claim to the work, against that of the others."""
    applies: Callable[[Spec], bool] = lambda spec: True
    patience: int = 0
    """How much work the others do before it starts, so that an easy model never pays for it."""
    improves: bool = False
    """Whether it waits for a solution to start from."""


_BEAM = Role("beam", "beam:WideningBeam")
_RELAXATION = Role(
    "relaxation", "relax.worker:Relaxation", applies=lambda spec: spec.relaxation is not None, patience=5_000_000
)
# Passes over the whole problem keep a quarter of the work: they give the bound and the proof.
_LNBS = Role("lnbs", "lnbs:Neighbourhoods", weight=3, improves=True)


def _best_first(order: str) -> tuple[Role, ...]:
    return Role(order, "best_first:BestFirstSearch"), _RELAXATION


SOLVERS: dict[SolverName, tuple[Role, ...]] = {
    "auto": (_BEAM, _RELAXATION),
    "cabs": (_BEAM, _RELAXATION),
    "astar": _best_first("astar"),
    "dfbb": _best_first("dfbb"),
    "acps": _best_first("acps"),
    "lnbs": (_BEAM, _LNBS, replace(_RELAXATION, weight=4)),
}
"""The first worker of each can end any solve alone."""
