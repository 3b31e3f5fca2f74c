"""The table of solvers. A solver is a list of workers, and each worker lives in a file or folder of its own."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from didpcp._lang.spec import Spec

SolverName = Literal["auto", "cabs", "astar", "dfbb", "acps", "lnbs", "local", "learn"]

_MS = 1_000_000
"""The work of about a millisecond."""


@dataclass(frozen=True)
class Role:
    """A worker's place in a solver."""

    name: str
    """As users see it, in ``stats.workers`` and in the log."""
    worker: str
    """``module:class`` within this package. It is imported, and the worker built, at its first turn."""
    applies: Callable[[Spec], bool] = lambda spec: True
    when: Literal["always", "opening", "solved", "needed"] = "always"
    """``opening``: while the first worker's first pass is under way and there is no solution. ``solved``: once there is
    one. ``needed``: while no other worker is ready, or if nothing else would end the run."""
    patience: int = 0
    """How much work the others do before it starts, so that an easy model never pays for compiling it."""
    waits_for_view: bool = False
    """Whether it also waits until building the CP view would add little to the work so far."""
    floor: float = 1
    """Its weight against the others when it gains nothing."""
    for_solutions: float = 0
    for_bounds: float = 0
    """The most that gains of each kind add to its weight."""
    trial: int = 0
    """For this much work it is taken to be gaining."""
    least_share: float = 0
    """Of all the work, while the gap is wide and no proof is in sight."""


_BEAM = Role("beam", "beam:WideningBeam")
_GREEDY = Role("greedy", "local:FirstSolution", when="opening", patience=20 * _MS, floor=20)
_LOCAL = Role("local", "local:LocalSearch", when="solved")
_LNBS = Role("lnbs", "lnbs:Neighbourhoods", when="solved")
_RELAXATION = Role("relaxation", "relax.worker:Relaxation", lambda spec: spec.relaxation is not None, patience=5 * _MS)
_LEARNING = Role("learning", "learn.worker:Learning", lambda spec: bool(spec.constraints))
_STARTER = replace(_BEAM, when="needed", floor=0.05)


def _best_first(order: str) -> tuple[Role, ...]:
    return Role(order, "best_first:BestFirstSearch"), _RELAXATION


SOLVERS: dict[SolverName, tuple[Role, ...]] = {
    # Tuned on the samples and users' models of docs/benchmarks.md.
    "auto": (
        replace(_BEAM, floor=0.25, for_solutions=2, for_bounds=6),
        _GREEDY,
        replace(_LOCAL, patience=100 * _MS, floor=0.4, for_solutions=3, trial=40 * _MS, least_share=0.3),
        replace(_LNBS, patience=400 * _MS, floor=0.05, for_solutions=2, trial=5 * _MS),
        replace(_RELAXATION, floor=1.5, for_bounds=0.5, trial=100 * _MS),
        replace(
            _LEARNING, patience=40 * _MS, waits_for_view=True, floor=2, for_solutions=2, for_bounds=6, trial=300 * _MS
        ),
    ),
    "cabs": (_BEAM, _RELAXATION),
    "astar": _best_first("astar"),
    "dfbb": _best_first("dfbb"),
    "acps": _best_first("acps"),
    # Passes over the whole problem keep a quarter of the work: they give the bound and the proof.
    "lnbs": (_BEAM, replace(_LNBS, floor=3), replace(_RELAXATION, floor=4)),
    "local": (_STARTER, _GREEDY, replace(_LOCAL, patience=2 * _MS)),
    "learn": (_STARTER, _GREEDY, replace(_LEARNING, patience=2 * _MS)),
}
"""The first worker of each can end any solve alone."""
