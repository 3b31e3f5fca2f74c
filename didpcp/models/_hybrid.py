"""The engine and CP-SAT take turns, each going on from the best solution and bound of both."""

from __future__ import annotations

import math

from didpcp.models._cpsat import search_with_cpsat
from didpcp.models._problem import Turns
from didpcp.models._run import Run

_FIRST_ROUND_SECONDS = 10.0
"""Most instances that either can prove take less."""
_GROWTH = 4
"""CP-SAT cannot resume, so rounds grow fast enough for its last turn to dominate."""


def alternate(run: Run, engine: Turns) -> None:
    """Each turn has all the threads."""
    seconds, share = _FIRST_ROUND_SECONDS, run.problem.engine_share
    while not run.finished():
        last = run.clock.remaining < 2 * seconds
        if share:
            engine.advance(share * (run.clock.remaining if last else seconds))
        search_with_cpsat(run, math.inf if last else (1 - share) * seconds)
        seconds *= _GROWTH
