"""The engine and CP-SAT take turns, each starting from the best solution and bound of both."""

from __future__ import annotations

import math
from collections.abc import Callable

from didpcp.models._cpsat import search_with_cpsat
from didpcp.models._run import Run

_FIRST_ROUND_SECONDS = 10.0


def alternate(run: Run, engine: Callable[[str, float], None]) -> None:
    """Each turn has all the threads. Turns start afresh, so rounds grow fast enough for the last to dominate."""
    seconds, share = _FIRST_ROUND_SECONDS, run.problem.engine_share
    while not run.finished():
        last = run.clock.remaining < 2 * seconds
        engine("cabs", share * (run.clock.remaining if last else seconds))
        search_with_cpsat(run, math.inf if last else (1 - share) * seconds)
        seconds *= 4
