"""The picture behind ``didpcp solve --plot``."""

from __future__ import annotations

import os
import textwrap
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from didpcp._lang.files import check_writable
from didpcp.models._problem import ProblemResult
from didpcp.plot import _canvas as canvas
from didpcp.plot._history import history
from didpcp.plot._machines import height_for_machines
from didpcp.plot._schedules import gantt, resources
from didpcp.plot._tour import tour

_SOLUTION_PICTURES: dict[str, Any] = {"single-machine": gantt, "rcpsp": gantt, "tsptw": tour, "job-shop": gantt}


def check_target(path: Path) -> None:
    """Fail now, rather than after a long search."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path}: the name of a plot must end in a picture format, such as .png, .svg or .pdf")
    check_writable(path)
    trial = canvas.new_figure(1, 1)
    trial.text(0, 0, "0")
    canvas.render(trial, path)


def _save(problem_name: str, instance: Any, result: ProblemResult, path: str | os.PathLike[str]) -> None:
    canvas.save(overview(problem_name, instance, result), path)


def overview(problem_name: str, instance: Any, result: ProblemResult) -> Figure:
    """The problem's own pictures, if it has any, above objective and bound over time."""
    panels: list[tuple[Any, float]] = []
    if problem_name in _SOLUTION_PICTURES:
        height = height_for_machines(instance) if problem_name == "job-shop" else canvas.height_for(instance.n)
        panels.append((_SOLUTION_PICTURES[problem_name], height))
    if problem_name == "rcpsp" and result.solution is not None and instance.capacities:
        panels.append((resources, canvas.height_for(3 * len(instance.capacities)) - 0.6))
    heights = [height for _, height in panels]
    with_history = not panels or result.objective is not None or result.bound is not None
    if with_history:
        heights.append(2.2 if panels else 3.6)
    figure = canvas.new_figure(canvas.WIDTH, sum(heights) + 0.4)
    column = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for (draw, _), ax in zip(panels, column, strict=False):
        draw(instance, result, ax)
    if with_history:
        history(result, column[-1])
    if result.explanation:
        lines = textwrap.wrap(result.explanation, 100, max_lines=3)
        figure.supxlabel("\n".join(canvas.plain(line, 100) for line in lines), fontsize="medium", usetex=False)
    return figure
