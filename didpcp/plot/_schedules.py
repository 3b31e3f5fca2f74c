"""Gantt charts and resource profiles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

from matplotlib.axes import Axes

from didpcp._lang.text import format_cost
from didpcp.models import job_shop, rcpsp, single_machine
from didpcp.models._problem import ProblemResult, Solution
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import BLUE, INK, PALE, RED, SKY
from didpcp.plot._machines import machines


def gantt(
    instance: single_machine.Instance | rcpsp.Instance | job_shop.Instance,
    solution: ProblemResult | Solution | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A Gantt chart, with a row for each job or task in order of start.

    On a single machine it shows each job's window, due date and tardiness. In a project a task's window runs from the
    last finish among its predecessors to the first start among its successors. A job shop has a row for each machine
    instead, and its bars bear the numbers of their jobs.

    Parameters
    ----------
    instance
        A single-machine, RCPSP or job-shop instance.
    solution
        A result, or its ``solution``. It must pass ``verify``. Without one, the instance alone is drawn.
    ax
        Where to draw. The default is a new figure.
    """
    canvas.check_instance("gantt", instance, single_machine.Instance, rcpsp.Instance, job_shop.Instance)
    if isinstance(instance, job_shop.Instance):
        return machines(instance, solution, ax)
    starts, cost = _verified(instance, solution)
    ax = canvas.axes(ax, canvas.height_for(instance.n))
    if instance.n == 0:
        return canvas.blank(ax, "nothing to schedule")
    if isinstance(instance, single_machine.Instance):
        _jobs(ax, instance, starts)
        title = f"weighted tardiness {format_cost(cost)}"
    else:
        _tasks(ax, instance, starts)
        title = f"makespan {format_cost(cost)}"
    ax.set_title(canvas.without_solution(solution) if starts is None else title, loc="left")
    canvas.legend(ax)
    return ax


def _verified(
    instance: single_machine.Instance | rcpsp.Instance, given: ProblemResult | Solution | None
) -> tuple[list[int] | None, int | None]:
    solution = canvas.solution_of(given)
    if solution is None:
        return None, None
    cost = (
        rcpsp.verify(instance, solution)
        if isinstance(instance, rcpsp.Instance)
        else single_machine.verify(instance, solution)
    )
    return [int(start) for start in solution["starts"]], cost


def _jobs(ax: Axes, instance: single_machine.Instance, starts: Sequence[int] | None) -> None:
    begins = instance.releases if starts is None else starts
    ends = [begin + duration for begin, duration in zip(begins, instance.durations, strict=True)]
    rows = list(enumerate(sorted(range(instance.n), key=lambda j: (begins[j], ends[j]))))
    dues, deadlines = instance.dues, instance.deadlines
    low: float = min(instance.releases)
    busy: float = max(ends)
    if starts is None:
        busy = max(busy, low + sum(instance.durations))
    # Dates far beyond the work would squeeze it into a corner.
    high = max([busy, *(t for t in (*dues, *deadlines) if t is not None and t - busy <= 0.3 * (busy - low))])
    closes = [2 * high + 2 if deadline is None else deadline for deadline in deadlines]
    low = min([low, *(due for due in dues if low - due <= 0.3 * (busy - low))])
    canvas.bars(ax, [(y, instance.releases[j], closes[j]) for y, j in rows], 0.76, PALE, "release to deadline")
    canvas.bars(ax, [(y, begins[j], ends[j]) for y, j in rows], 0.76, BLUE, "job" if starts else "job, at its release")
    if starts is not None:
        canvas.bars(ax, [(y, dues[j], ends[j]) for y, j in rows if ends[j] > dues[j]], 0.24, RED, "tardiness")
    size = min(10, max(2, 0.8 * canvas.row_points(ax, instance.n)))
    canvas.marks(ax, [(dues[j], y) for y, j in rows], "|", size, color=INK, markeredgewidth=1.4, label="due date")
    canvas.label_rows(ax, [instance.names[j] for _, j in rows], "job")
    canvas.value_axis(ax, low, high)


def _tasks(ax: Axes, instance: rcpsp.Instance, starts: Sequence[int] | None) -> None:
    durations, ready = instance.durations, [0] * instance.n
    for i in instance._order:
        for j in instance.successors[i]:
            ready[j] = max(ready[j], (ready if starts is None else starts)[i] + durations[i])
    begins = ready if starts is None else starts
    ends = [begin + duration for begin, duration in zip(begins, durations, strict=True)]
    needed = [min((begins[j] for j in after), default=max(ends)) for after in instance.successors]
    rows = list(enumerate(sorted(range(instance.n), key=lambda i: (begins[i], ends[i]))))
    label = "task" if starts else "task, ignoring resources"
    canvas.bars(ax, [(y, ready[i], needed[i]) for y, i in rows], 0.76, PALE, "window between\nits neighbours")
    canvas.bars(ax, [(y, begins[i], ends[i]) for y, i in rows if durations[i]], 0.76, BLUE, label)
    canvas.marks(ax, [(begins[i], y) for y, i in rows if not durations[i]], "D", 4, color=INK, label="milestone")
    canvas.label_rows(ax, [i + 1 for _, i in rows], "task")
    canvas.value_axis(ax, 0, max(ends))


def resources(instance: rcpsp.Instance, solution: ProblemResult | Solution | None, ax: Axes | None = None) -> Axes:
    """The use of each resource over time, in a band whose full height is its capacity.

    Parameters
    ----------
    instance
        An RCPSP instance.
    solution
        A result, or its ``solution``. It must pass ``verify``.
    ax
        Where to draw. The default is a new figure.
    """
    canvas.check_instance("resources", instance, rcpsp.Instance)
    starts, makespan = _verified(instance, solution)
    count = len(instance.capacities)
    ax = canvas.axes(ax, canvas.height_for(3 * count))
    if starts is None:
        return canvas.blank(ax, canvas.without_solution(solution))
    if not count or not makespan:
        return canvas.blank(ax, "no resource is used")
    for r, capacity in enumerate(instance.capacities):
        times, loads = _profile(instance, starts, r)
        floor = r + 0.4
        levels = [floor - 0.8 * load / max(1, capacity) for load in loads]
        ax.fill_between(times, floor, levels, step="post", color=SKY, linewidth=0, label=None if r else "in use")
        ax.hlines(floor, 0, makespan, PALE, linewidth=0.8)
    ax.hlines([r - 0.4 for r in range(count)], 0, makespan, RED, "--", linewidth=1, label="capacity")
    canvas.label_rows(ax, [f"{r + 1} ({c:,})" for r, c in enumerate(instance.capacities)], "resource (capacity)")
    ax.set_ylim(count - 0.5, -0.5)
    canvas.value_axis(ax, 0, makespan)
    canvas.legend(ax)
    return ax


def _profile(instance: rcpsp.Instance, starts: Sequence[int], resource: int) -> tuple[list[int], list[int]]:
    """The times at which the load may change, and the load from each on."""
    changes = Counter({0: 0})
    for start, duration, demand in zip(starts, instance.durations, instance.demands, strict=True):
        changes[start] += demand[resource]
        changes[start + duration] -= demand[resource]
    times = sorted(changes)
    return times, list(accumulate(changes[time] for time in times))
