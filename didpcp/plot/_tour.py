"""A tour on a time line."""

from __future__ import annotations

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from didpcp._lang.text import format_cost
from didpcp.models import tsptw
from didpcp.models._problem import ProblemResult, Solution
from didpcp.models.tsptw._instance import service_starts
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import BLUE, INK, ORANGE, PALE


def tour(instance: tsptw.Instance, solution: ProblemResult | Solution | None = None, ax: Axes | None = None) -> Axes:
    """A tour on a time line: a row for each stop, with its window, the travel to it and any wait.

    Parameters
    ----------
    instance
        A TSPTW instance.
    solution
        A result, or its ``solution``. It must pass ``verify``. Without one, the windows alone are drawn.
    ax
        Where to draw. The default is a new figure.
    """
    canvas.check_instance("tour", instance, tsptw.Instance)
    found, windows = canvas.solution_of(solution), instance.windows
    if found is None:
        title = canvas.without_solution(solution)
        stops = [0, *sorted(range(1, instance.n), key=lambda place: windows[place])]
    else:
        title = f"travel time {format_cost(tsptw.verify(instance, found))}"
        stops = [int(place) for place in found["tour"]]
    ax = canvas.axes(ax, canvas.height_for(len(stops)))
    low = windows[0][0]
    if found is None:
        low, busy = min(opens for opens, _ in windows), max(opens for opens, _ in windows)
        ends = [closes for _, closes in windows[1:] or windows if closes < math.inf]
        high = max([*ends, busy + 0.1 * (busy - low)])
    else:
        high = busy = service_starts(instance, stops)[-1] / instance._scaled.scale
    # A window that closes long after the rest would squeeze the tour into a corner.
    high = max([high, *(closes for _, closes in windows if closes - busy <= 0.3 * (busy - low))])
    # One that never closes runs out of the picture.
    spans = [(y, windows[place][0], min(windows[place][1], 2 * high + 2)) for y, place in enumerate(stops)]
    canvas.bars(ax, spans, 0.7, PALE, "window")
    if found is not None:
        _route(ax, instance, stops)
    canvas.label_rows(ax, [place or "depot" for place in stops], "place")
    canvas.value_axis(ax, low, high, whole=instance._scaled.scale == 1)
    ax.set_title(title, loc="left")
    canvas.legend(ax)
    return ax


def _route(ax: Axes, instance: tsptw.Instance, stops: Sequence[int]) -> None:
    services, waits = [(instance.windows[0][0], 0)], []
    times: list[float] = []
    rows: list[float] = []
    for row in range(1, len(stops)):
        departure = services[-1][0]
        arrival = departure + instance.travel[stops[row - 1]][stops[row]]
        service = max(arrival, instance.windows[stops[row]][0])
        times += [departure, arrival, math.nan]
        rows += [row - 1, row, math.nan]
        services.append((service, row))
        if not math.isclose(service, arrival, rel_tol=1e-15):
            waits.append((row, arrival, service))
    ax.plot(times, rows, color=BLUE, label="travel")
    canvas.bars(ax, waits, 0.22, ORANGE, "wait")
    size = min(5, max(1.5, 0.5 * canvas.row_points(ax, len(stops))))
    canvas.marks(ax, services, "o", size, color=INK, label="service starts")
