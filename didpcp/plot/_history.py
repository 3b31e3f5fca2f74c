"""Objective and bound as a search went on."""

from __future__ import annotations

import math

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from didpcp._lang.text import format_cost
from didpcp._meaning.result import HistoryPoint, Result
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import BLUE, ORANGE


def history(result: Result, ax: Axes | None = None, *, against: str = "seconds") -> Axes:
    """The best objective and the dual bound over a search. The shaded band between them is the gap.

    Parameters
    ----------
    result
        The result of any solve.
    ax
        Where to draw. The default is a new figure.
    against
        ``"seconds"`` or ``"expansions"``.
    """
    if not isinstance(result, Result):
        raise TypeError(f"history() draws a Result, not {type(result).__name__}")
    if against not in ("seconds", "expansions"):
        raise ValueError(f'against must be "seconds" or "expansions", not {against!r}')
    ax = canvas.axes(ax, 3.4)
    ax.set_title(headline(result), loc="left")
    points = [
        *result.history,
        HistoryPoint(result.stats.seconds, result.stats.expanded, result.objective, result.bound),
    ]
    spent = [getattr(point, against) for point in points]
    spent[-1] = max(spent)
    objectives, bounds = [_or_nan(p.objective) for p in points], [_or_nan(p.bound) for p in points]
    values = [value for value in objectives + bounds if not math.isnan(value)]
    if not values:
        return canvas.blank(ax, "neither a solution nor a bound")
    ax.fill_between(spent, objectives, bounds, step="post", color=BLUE, alpha=0.1, linewidth=0)
    for series, color, marker, label in ((objectives, BLUE, "o", "objective"), (bounds, ORANGE, ".", "bound")):
        changes = [k for k, value in enumerate(series) if not math.isnan(value) and (k == 0 or value != series[k - 1])]
        if changes:
            shown = changes if len(changes) <= 60 else [changes[0], changes[-1]]
            ax.step(spent, series, where="post", color=color, marker=marker, markevery=shown, ms=4, label=label)
    # The axis begins with the search, since compiling may take most of a short solve.
    slack = 0.02 * (spent[-1] - spent[0]) or 0.02 * spent[-1] or 1
    ax.set_xlim(spent[0] - slack, spent[-1] + slack)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=against == "expansions", steps=[1, 2, 5, 10]))
    if min(values) == max(values):
        margin = max(1.0, 1e-3 * abs(values[0]))
        ax.set_ylim(values[0] - margin, values[0] + margin)
    ax.set(xlabel="seconds" if against == "seconds" else "states expanded", ylabel="cost")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=all(value == int(value) for value in values)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(canvas.in_full)
    canvas.tidy(ax, "y")
    canvas.legend(ax)
    return ax


def _or_nan(cost: float | None) -> float:
    return math.nan if cost is None or not math.isfinite(cost) else float(cost)


def headline(result: Result) -> str:
    parts = [] if result.objective is None else [f"objective {format_cost(result.objective)}"]
    if result.status != "optimal" and result.bound is not None:
        parts.append(f"bound {format_cost(result.bound)}")
    if result.gap:
        parts.append(f"gap {result.gap:.2%}")
    return f"{result.status}: {', '.join(parts)}" if parts else str(result.status)
