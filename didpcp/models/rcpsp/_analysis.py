"""What holds in every schedule of a project: the time needed before and after each task."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from didpcp.models._problem import Clock
from didpcp.models.rcpsp._instance import Instance
from didpcp.models.rcpsp._paper import usage


class Resources(NamedTuple):
    """Tasks that run at one time never use more than ``capacities[r]`` of ``use[r]``."""

    use: np.ndarray
    capacities: np.ndarray


@dataclass(frozen=True)
class Analysis:
    durations: np.ndarray
    precedes: np.ndarray
    """``precedes[i, j]``: a chain of precedences leads from i to j."""
    resources: Resources
    heads: np.ndarray
    """The least time before each task starts."""
    tails: np.ndarray
    """The least time after each task finishes."""

    def reversed(self) -> Analysis:
        return Analysis(self.durations, self.precedes.T, self.resources, self.tails, self.heads)

    def busiest(self) -> int:
        """The time that the busiest resource needs for all its work."""
        return _span(self.durations > 0, self.durations, np.zeros_like(self.tails), self.resources)

    def bound(self, clock: Clock) -> int:
        """A lower bound on the makespan: a head, the work of the tasks that start no sooner, and their least tail."""
        best = int((self.heads + self.durations + self.tails).max(initial=0))
        for head in np.unique(self.heads):
            clock.check()
            best = max(best, int(head) + _span(self.heads >= head, self.durations, self.tails, self.resources))
        return best


def analyse(instance: Instance, clock: Clock) -> Analysis:
    p = np.array(instance.durations, np.int64)
    resources = Resources(usage(instance), np.maximum(1, np.array(instance.capacities, np.int64)))
    precedes = np.zeros((instance.n, instance.n), bool)
    for i in reversed(instance._order):
        clock.check()
        after = list(instance.successors[i])
        precedes[i] = precedes[after].any(axis=0)
        precedes[i, after] = True
    heads = _tails(instance._order[::-1], precedes.T, p, resources, clock)
    tails = _tails(instance._order, precedes, p, resources, clock)
    return Analysis(p, precedes, resources, heads, tails)


def _tails(
    order: tuple[int, ...], precedes: np.ndarray, p: np.ndarray, resources: Resources, clock: Clock
) -> np.ndarray:
    tails = np.zeros_like(p)
    for i in reversed(order):
        clock.check()
        tails[i] = max((p + tails)[precedes[i]].max(initial=0), _span(precedes[i], p, tails, resources))
    return tails


def _span(among: np.ndarray, p: np.ndarray, tails: np.ndarray, resources: Resources) -> int:
    """The least time from the first start among some tasks to the end of the project, going by their work."""
    tasks = np.flatnonzero(among)
    tasks = tasks[np.argsort(-tails[tasks], kind="stable")]
    work = np.cumsum(resources.use[:, tasks] * p[tasks], axis=1)
    return int((-(-work // resources.capacities[:, None]) + tails[tasks]).max(initial=0))
