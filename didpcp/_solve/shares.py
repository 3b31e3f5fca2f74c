"""How much of the work each worker deserves, by what it has lately gained.

"Lately" is measured against the worker's own work so far: a gain fades by half as that doubles. So the rule is the same
after a millisecond and after an hour, and it never reads a clock.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from didpcp._meaning.result import relative_gap
from didpcp._solve.ledger import Standing
from didpcp._solve.solvers import Role

_IN_REACH = 0.25
"""A worker whose recent bounds closed this share of the open gap is taken to be heading for a proof."""
_SMALL_GAP, _SMALL_GAP_REACH = 0.02, 0.3
"""A gap this small, or of one unit, often closes in one jump and without warning. It counts for this much."""
_WIDE_GAP = 0.04
"""With a gap like this, a better solution is likely to exist."""


@dataclass
class Gains:
    """What one worker has lately given."""

    work: int = 0
    cost: float = 0
    """By how much it improved the solution."""
    bound: float = 0
    improved_at: int = 0
    """Its work when it last improved the solution."""
    promise: float = 0

    def note(self, work: int, cost: float, bound: float) -> None:
        fading, self.work = self.work / work, work
        self.cost, self.bound = fading * self.cost + cost, fading * self.bound + bound
        self.improved_at = work if cost else self.improved_at

    @property
    def cost_rate(self) -> float:
        return self.cost / max(1, self.work)


def weight(role: Role, gains: Gains, best_rate: float, standing: Standing) -> float:
    """``best_rate`` is the highest ``cost_rate`` among the workers."""
    trial = min(1, role.trial / max(1, gains.work))
    improving = 0.0
    if best_rate:
        # Small gains on top of another worker's large ones are worth less.
        improving = gains.improved_at / max(1, gains.work) * (gains.cost_rate / best_rate) ** 0.25
    return (
        role.floor
        + role.for_solutions * max(trial, improving)
        + role.for_bounds * max(trial, gains.promise, _reach(gains, standing))
    )


def least_share(role: Role, promise: float, standing: Standing) -> float:
    """An annealer's gains come seldom but keep coming, so a run of bad luck must not starve it."""
    gap = relative_gap(standing.objective, standing.bound)
    return role.least_share * (1 - promise) * (1 if gap is None else min(1, gap / _WIDE_GAP))


def _reach(gains: Gains, standing: Standing) -> float:
    """From 0 to 1: how near this worker seems to a proof."""
    objective, bound = standing.objective, standing.bound
    if objective is None or bound is None or not math.isfinite(gap := abs(objective - bound)) or not gap:
        return _SMALL_GAP_REACH
    small = 1 if gap == 1 and isinstance(gap, int) else min(1, _SMALL_GAP * max(abs(objective), abs(bound)) / gap)
    return max(_SMALL_GAP_REACH * small, min(1, gains.bound / (_IN_REACH * gap)))
