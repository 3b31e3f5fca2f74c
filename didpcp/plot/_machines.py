"""The Gantt chart of a job shop."""

from __future__ import annotations

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from didpcp._lang.text import format_cost
from didpcp.models import job_shop
from didpcp.models._problem import ProblemResult, Solution
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import INK, PALETTE

_LABEL_POINTS = 7
_HALF_BAR = 0.38


def height_for_machines(instance: job_shop.Instance) -> float:
    """Rows are taller than in the other charts, to hold a number."""
    return canvas.height_for(3 * len(_used(instance)) // 2)


def machines(instance: job_shop.Instance, solution: ProblemResult | Solution | None, ax: Axes | None) -> Axes:
    found, rows = canvas.solution_of(solution), {machine: y for y, machine in enumerate(_used(instance))}
    if found is None:
        title, starts = f"{canvas.without_solution(solution)}: each machine's work, end to end", _end_to_end(instance)
    else:
        title, starts = f"makespan {format_cost(job_shop.verify(instance, found))}", list(map(int, found["starts"]))
    ax = canvas.axes(ax, height_for_machines(instance))
    if not rows:
        return canvas.blank(ax, "nothing to schedule")
    begins = iter(starts)
    jobs = [
        [(rows[machine], start, start + p) for (machine, p), start in zip(job, begins, strict=False) if p]
        for job in instance.jobs
    ]
    end = max(finish for spans in jobs for _, _, finish in spans)
    # About a fifth of the width goes to the legend and the labels, once the figure is laid out.
    points_per_time = 0.8 * canvas.size_in_points(ax)[0] / end
    has_room = canvas.row_points(ax, len(rows)) > _LABEL_POINTS
    for j, spans in enumerate(jobs):
        color = PALETTE[j % len(PALETTE)]
        boxes = [[(a, y - _HALF_BAR), (b, y - _HALF_BAR), (b, y + _HALF_BAR), (a, y + _HALF_BAR)] for y, a, b in spans]
        ax.add_collection(PolyCollection(boxes, facecolors=color, edgecolors="white", linewidths=0.4, label=f"job {j}"))
        ink = INK if sum(to_rgb(color)) > 1.4 else "white"
        for y, a, b in spans:
            if has_room and (b - a) * points_per_time > 0.6 * _LABEL_POINTS * len(str(j)):
                ax.text((a + b) / 2, y, str(j), ha="center", va="center_baseline", color=ink, fontsize=_LABEL_POINTS)
    canvas.label_rows(ax, list(rows), "machine")
    canvas.value_axis(ax, 0, end)
    ax.set_title(title, loc="left")
    # With more jobs, colours repeat, and only the numbers tell them apart.
    if len(jobs) <= len(PALETTE):
        canvas.legend(ax)
    return ax


def _used(instance: job_shop.Instance) -> list[int]:
    return sorted({machine for job in instance.jobs for machine, duration in job if duration})


def _end_to_end(instance: job_shop.Instance) -> list[int]:
    loads: Counter[int] = Counter()
    starts = []
    for job in instance.jobs:
        for machine, duration in job:
            starts.append(loads[machine])
            loads[machine] += duration
    return starts
