"""Quick schedules: the serial scheme, and justification to the right and back to the left."""

from __future__ import annotations

import math
import random
from bisect import bisect_right
from collections.abc import Sequence

from didpcp.models._problem import Clock
from didpcp.models.rcpsp._instance import Instance, predecessors

_TASKS_PER_CHECK = 32
"""Reading the clock costs about as much as placing a task of a small project."""


def _makespan(finishes: list[int]) -> int:
    return max(finishes, default=0)


class Scheduler:
    """Makes schedules for a project in which no task needs more than there is.

    The amounts of all resources share one integer, with a guard bit above each. Subtracting a demand clears the guard
    of any resource that is short.
    """

    def __init__(self, instance: Instance, clock: Clock) -> None:
        self._clock = clock
        width = max(instance.capacities, default=0).bit_length() + 1

        def pack(amounts: Sequence[int]) -> int:
            return sum(amount << width * r for r, amount in enumerate(amounts))

        self._durations = instance.durations
        self._guards = pack([1 << width - 1] * len(instance.capacities))
        self._idle = self._guards + pack(instance.capacities)
        self._demands = [pack(row) if p else 0 for row, p in zip(instance.demands, instance.durations, strict=True)]
        self._before = [tuple(tasks) for tasks in predecessors(instance)]
        self._after = instance.successors
        self._order = instance._order

    def sample(self, rng: random.Random, noise: float) -> list[int]:
        """The starts when long tails go first, with each duration off by up to ``noise`` times itself."""
        latest = [0.0] * len(self._order)
        for i in reversed(self._order):
            length = self._durations[i] * rng.uniform(1 - noise, 1 + noise)
            latest[i] = min((latest[j] for j in self._after[i]), default=0) - length
        order = sorted(self._order, key=latest.__getitem__)
        return self._shortened(order, self._serial(order, self._before))

    def justified(self, starts: Sequence[int]) -> list[int]:
        """A schedule that is no longer than this one."""
        order = sorted(self._order, key=starts.__getitem__)
        given = [start + p for start, p in zip(starts, self._durations, strict=True)]
        return self._shortened(order, min(self._serial(order, self._before), given, key=_makespan))

    def _shortened(self, order: list[int], finishes: list[int]) -> list[int]:
        """The starts after passes to the right and back, for as long as they help and there is time."""
        longer = math.inf
        while (makespan := _makespan(finishes)) < longer and self._clock.remaining:
            longer, turned = makespan, finishes
            for before in self._after, self._before:
                # A stable sort and then a reversal keep tasks that finish together in an order that is allowed.
                order.sort(key=turned.__getitem__)
                order.reverse()
                turned = self._serial(order, before)
            finishes = min(turned, finishes, key=_makespan)
        return [finish - p for finish, p in zip(finishes, self._durations, strict=True)]

    def _serial(self, order: list[int], before: Sequence[Sequence[int]]) -> list[int]:
        """The finishes, when each task in turn takes its earliest slot. ``free[k]`` holds from ``times[k]`` on.

        Once the time has run out, the rest go one after another at the end, which needs no search for a slot.
        """
        guards, durations, demands = self._guards, self._durations, self._demands
        times: list[float] = [0, math.inf]
        free = [self._idle, self._idle]
        finishes, is_late = [0] * len(order), False
        for placed, j in enumerate(order, 1):
            if placed % _TASKS_PER_CHECK == 0:
                is_late = not self._clock.remaining
            start = int(times[-2]) if is_late else 0
            for i in before[j]:
                if finishes[i] > start:
                    start = finishes[i]
            end = start + durations[j]
            if demand := demands[j]:
                first = k = bisect_right(times, start) - 1
                while times[k] < end:
                    k += 1
                    if (free[k - 1] - demand) & guards != guards:
                        first, start = k, int(times[k])
                        end = start + durations[j]
                if times[k] > end:
                    times.insert(k, end)
                    free.insert(k, free[k - 1])
                if times[first] < start:
                    first, k = first + 1, k + 1
                    times.insert(first, start)
                    free.insert(first, free[first - 1])
                for slot in range(first, k):
                    free[slot] -= demand
            finishes[j] = end
        return finishes
