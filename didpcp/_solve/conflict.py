"""Why nothing is feasible: a smallest part of the problem that is infeasible on its own."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from didpcp._lang.text import printable
from didpcp._meaning.result import Result, Status, StopReason
from didpcp._solve.options import check_limit

_FIRST_SHARE = 0.25
"""Of the time left, for each trial. One hard trial must not use up the time of the easy ones."""


@dataclass(frozen=True)
class Conflict:
    """Things that cannot all be had: requirements, jobs or places. It is empty if none of them is to blame."""

    members: tuple[Any, ...]
    minimal: bool
    """Whether it is proved that without any one of them, the others can be had."""

    @classmethod
    def among(
        cls, members: Sequence[Any], solve: Callable[[list[int], float | None], Result], time_limit: float | None = 30.0
    ) -> Conflict | None:
        """Find one by leaving members out. None if they can all be had; ``TimeoutError`` if that is not known in time.

        ``solve(positions, seconds)`` looks for any solution with just those members. Fewer must never be harder.
        """
        check_limit("time_limit", time_limit)
        trials = _Trials(solve, math.inf if time_limit is None else time_limit)
        kept = list(range(len(members)))
        if (verdict := trials.is_feasible(kept, 1)) is None:
            raise TimeoutError(f"{time_limit} seconds were not enough to tell whether there is a solution")
        if verdict:
            return None
        needed: set[int] = set()
        size, share = max(1, len(kept) // 2), _FIRST_SHARE
        while trials.has_time and (untried := [each for each in kept if each not in needed]):
            for start in range(0, len(untried), size):
                group = untried[start : start + size]
                rest = sorted(set(kept).difference(group))
                if (verdict := trials.is_feasible(rest, share)) is False:
                    kept = rest
                elif verdict and len(group) == 1:
                    needed.update(group)
            if size == 1 and share == 1:
                break
            size, share = max(1, min(size, len(kept)) // 2), 1 if size == 1 else share
        return cls(tuple(members[each] for each in kept), needed.issuperset(kept))

    def __str__(self) -> str:
        if not self.members:
            return "There is no solution even without them."
        doubt = "" if self.minimal else " (fewer of them may conflict too)"
        return "\n  ".join([f"These cannot all hold{doubt}:", *(printable(str(x), spell=True) for x in self.members)])


class _Trials:
    def __init__(self, solve: Callable[[list[int], float | None], Result], seconds: float) -> None:
        self._solve, self._end = solve, time.monotonic() + seconds

    @property
    def has_time(self) -> bool:
        return time.monotonic() < self._end

    def is_feasible(self, positions: list[int], share: float) -> bool | None:
        if not self.has_time:
            return None
        seconds = max(0, self._end - time.monotonic()) * share
        result = self._solve(positions, None if seconds == math.inf else seconds)
        if result.stop_reason == StopReason.INTERRUPTED:
            # Like a solve, it ends with what it has.
            self._end = -math.inf
        return None if result.status == Status.UNKNOWN else result.status != Status.INFEASIBLE
