"""The jobs, how to draw them at random, and what makes a schedule valid."""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from didpcp import InstanceError
from didpcp.models._checks import (
    MAX_TOTAL,
    MAX_VALUE,
    check_parameter,
    check_size,
    is_infinite,
    is_unlimited,
    sequence,
    set_fields,
    whole,
    wholes,
)
from didpcp.models._frames import by_label, is_missing
from didpcp.models._problem import Solution, SolutionError, aligned, solution_entry

MAX_JOBS = 10_000


@dataclass(frozen=True, init=False, repr=False)
class Instance:
    """Jobs for one machine. All numbers are whole, and only a due date may be negative.

    Parameters
    ----------
    durations
        How long each job holds the machine.
    dues
        A job that finishes later than this costs its weight per unit of time. With infinity it is never late.
    releases
        No job starts earlier. The default is 0.
    deadlines
        No job finishes later. None, for one job or for all, means no deadline, and so does infinity.
    weights
        The default is 1.
    names
        For messages and plots. The default numbers the jobs from 1.
    """

    durations: tuple[int, ...]
    dues: tuple[float, ...]
    releases: tuple[int, ...]
    deadlines: tuple[int | None, ...]
    weights: tuple[int, ...]
    names: tuple[str, ...]

    def __init__(
        self,
        durations: Sequence[int],
        dues: Sequence[float],
        releases: Sequence[int] | None = None,
        deadlines: Sequence[float | None] | None = None,
        weights: Sequence[int] | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        durations, dues, releases, deadlines, weights, names = by_label(
            durations=durations, dues=dues, releases=releases, deadlines=deadlines, weights=weights, names=names
        )
        set_fields(self, durations=wholes(durations, "durations"))
        n = self.n
        check_size(n, MAX_JOBS, "jobs")
        limits = (None,) * n if deadlines is None else sequence(deadlines, "deadlines", n)
        earliest = (0,) * n if releases is None else sequence(releases, "releases", n)
        set_fields(
            self,
            dues=tuple(
                math.inf if is_infinite(x) else whole(x, f"dues[{j}]", -MAX_VALUE)
                for j, x in enumerate(sequence(dues, "dues", n))
            ),
            releases=wholes([0 if is_missing(x) or is_infinite(x, -1) else x for x in earliest], "releases"),
            deadlines=tuple(None if is_unlimited(x) else whole(x, f"deadlines[{j}]") for j, x in enumerate(limits)),
            weights=(1,) * n if weights is None else wholes(weights, "weights", n),
            names=tuple(map(str, range(1, n + 1) if names is None else sequence(names, "names", n))),
        )
        horizon = self.horizon
        worst = sum(w * max(0, horizon - d) for w, d in zip(self.weights, self.dues, strict=True))
        if max(horizon, worst) > MAX_TOTAL:
            raise InstanceError("times or costs could pass the limit of 2**60; use a coarser unit or smaller weights")

    @property
    def n(self) -> int:
        """The number of jobs."""
        return len(self.durations)

    @property
    def horizon(self) -> int:
        """A time by which every job has finished, unless the machine waits for no reason."""
        return max(self.releases, default=0) + sum(self.durations)

    def __repr__(self) -> str:
        return f"<single-machine instance: {self.n} jobs>"


def latest_finishes(instance: Instance) -> list[int]:
    """The deadlines, with the horizon where there is none or it is later."""
    horizon = instance.horizon
    return [horizon if deadline is None else min(deadline, horizon) for deadline in instance.deadlines]


def finite_dues(instance: Instance) -> list[int]:
    """The due dates, with the horizon in place of infinity."""
    horizon = instance.horizon
    return [horizon if due == math.inf else int(due) for due in instance.dues]


def generate(n: int = 50, *, tau: float = 0.4, rho: float = 0.25, phi: float = 1.2, seed: int = 0) -> Instance:
    """A random instance, drawn as in the paper. Durations and weights run from 1 to 10; P is the total duration.

    Parameters
    ----------
    n
        The number of jobs.
    tau
        Releases are spread over tau P.
    rho
        A due date is up to rho P after the job's earliest finish.
    phi
        A deadline is up to phi P after the due date.
    seed
        The same seed gives the same instance.
    """
    check_parameter("n", n, 0, MAX_JOBS, integer=True)
    for name, value in ("tau", tau), ("rho", rho), ("phi", phi):
        check_parameter(name, value, 0, 1000)
    rng = random.Random(int(seed))
    durations = [rng.randint(1, 10) for _ in range(n)]
    total = sum(durations)

    def up_to(share: float) -> int:
        return rng.randint(0, int(share * total + 1e-9))

    releases = [up_to(tau) for _ in range(n)]
    dues = [r + p + up_to(rho) for r, p in zip(releases, durations, strict=True)]
    deadlines = [d + up_to(phi) for d in dues]
    return Instance(durations, dues, releases, deadlines, [rng.randint(1, 10) for _ in range(n)])


def verify(instance: Instance, solution: Solution) -> int:
    """The weighted tardiness of ``{"starts": [...]}``. A schedule that breaks a rule raises ``SolutionError``."""
    starts = solution_entry(solution, "starts", instance.n)
    ends = [start + duration for start, duration in zip(starts, instance.durations, strict=True)]
    for name, start, end, release, deadline in zip(
        instance.names, starts, ends, instance.releases, instance.deadlines, strict=True
    ):
        if start < release:
            raise SolutionError(f"job {name} starts at {start}, before its release at {release}")
        if deadline is not None and end > deadline:
            raise SolutionError(f"job {name} finishes at {end}, after its deadline at {deadline}")
    for a, b in pairwise(job_order(instance, starts)):
        if ends[a] > starts[b]:
            raise SolutionError(f"jobs {instance.names[a]} and {instance.names[b]} overlap at time {starts[b]}")
    return sum(w * tardiness(end, d) for w, end, d in zip(instance.weights, ends, instance.dues, strict=True))


def tardiness(end: int, due: float) -> int:
    return int(max(0, end - due))


def job_order(instance: Instance, starts: Sequence[int]) -> list[int]:
    return sorted(range(instance.n), key=lambda j: (starts[j], instance.durations[j]))


def earliest_starts(instance: Instance, order: Sequence[int]) -> list[int]:
    """The schedule that runs the jobs in this order, each as early as it can."""
    starts, time = [0] * instance.n, 0
    for j in order:
        starts[j] = max(time, instance.releases[j])
        time = starts[j] + instance.durations[j]
    return starts


def explain(instance: Instance) -> str | None:
    for name, p, r, deadline in zip(
        instance.names, instance.durations, instance.releases, instance.deadlines, strict=True
    ):
        if deadline is not None and r + p > deadline:
            return f"job {name} is released at {r} and takes {p}, so it cannot meet its deadline at {deadline}"
    return None


def describe(instance: Instance, solution: Solution) -> list[str]:
    starts = solution["starts"]
    rows = [("job", "start", "finish", "due", "cost")]
    for j in job_order(instance, starts):
        end, due = starts[j] + instance.durations[j], instance.dues[j]
        rows.append(
            (instance.names[j], str(starts[j]), str(end), str(due), str(instance.weights[j] * tardiness(end, due)))
        )
    return aligned(rows)
