"""The engine and CP-SAT take turns, each starting from the best solution and bound of both."""

from __future__ import annotations

import math
from collections.abc import Callable

from didpcp.models._cpsat import search_with_cpsat
from didpcp.models._run import Run

_FIRST_ROUND_SECONDS = 10.0
_ENGINE_SHARE = 0.3


def alternate(run: Run, engine: Callable[[str, float], None]) -> None:
    """Each turn has all the threads. Turns start afresh, so rounds grow fast enough for the last to dominate."""
    seconds = _FIRST_ROUND_SECONDS
    while not run.finished():
        last = run.clock.remaining < 2 * seconds
        engine("cabs", _ENGINE_SHARE * (run.clock.remaining if last else seconds))
        search_with_cpsat(run, math.inf if last else (1 - _ENGINE_SHARE) * seconds)
        seconds *= 4
