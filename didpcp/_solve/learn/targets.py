"""Which cost the learning search aims at next."""

from __future__ import annotations

from didpcp._solve.learn.arithmetic import LIMIT

PHASE = 10_000_000
"""The most work on one target at a stretch. Each change of target is a restart."""
_PROBE_SHARE, _FIRST_PROBES = 0.1, 30_000_000
"""Of the work, and on top of that. Probes hardly help the final proof, and each takes a multiple of the last."""


class Targets:
    """Mostly any better solution. Now and then a probe just above the bound, which raises the bound if it fails."""

    def __init__(self) -> None:
        self._stride = 0
        """How far above the bound a probe aims. It doubles while probes fail quickly, so wide gaps take few."""
        self._work = self._probe_work = 0
        self._is_probing = False

    def choose(self, least: int, most: int) -> int:
        may_probe = self._probe_work <= min(self._work / 2, _FIRST_PROBES + _PROBE_SHARE * self._work)
        self._is_probing = may_probe and least > -LIMIT and most < LIMIT
        self._stride = min(self._stride, (most - least) // 2)
        return least + self._stride if self._is_probing else most

    def note(self, work: int, is_missed: bool) -> None:
        """How the last target went."""
        self._work += work
        if self._is_probing:
            self._probe_work += work
            if not is_missed:
                self._stride = 3 * self._stride // 4
            elif work < PHASE // 4:
                self._stride = 2 * self._stride + 1
