"""The paper's figures for one group of instances."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, PercentFormatter

from didpcp._bench._comparison import TIGHTNESS, Comparison, gap
from didpcp._bench._log import Record
from didpcp.plot._canvas import BLUE, GREEN, GREY, INK, ORANGE, PALETTE, RED, new_figure, note, plain, save, tidy

_EFFORTS = {"expanded": "states expanded", "seconds": "seconds"}
_LEAST = {"expanded": 1.0, "seconds": 1e-3}
_MOST_PAIRS = 6
_CURVE_STEP = 1.03


def save_figures(comparison: Comparison, pairs: Sequence[tuple[str, str]], stem: Path, kind: str) -> dict[Path, str]:
    """Returns each file with its caption."""
    figures = {"curves": (curves(comparison), "Instances solved and mean gap, against states and time")}
    if comparison.tightness is not None:
        figures[comparison.tightness] = tightness(comparison), f"Instances solved by {TIGHTNESS[comparison.tightness]}"
    if pairs:
        figures["pairs"] = scatter(comparison, pairs[:_MOST_PAIRS]), "Pairs of configurations, instance by instance"
    captions = {}
    for name, (figure, caption) in figures.items():
        path = stem.with_name(f"{stem.name}-{name}.{kind}")
        figure.suptitle(plain(f"{comparison.group} ({len(comparison.by_instance)} instances)", 80))
        save(figure, path)
        captions[path] = caption
    return captions


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Lines often coincide. So that all show, those without propagation are dashed and on top, and A*'s are wide."""
    styles: dict[str, dict[str, Any]] = {}
    for position, label in enumerate(comparison.runs):
        config = comparison.config(label)
        dashes = ":" if config.solver == "cpsat" else "--" if config.propagation == "off" else "-"
        color = INK if label == "CP-SAT" else PALETTE[position % len(PALETTE)]
        styles[label] = {"color": color, "linestyle": dashes, "zorder": 2 if dashes == "-" else 3}
        styles[label]["linewidth"] = 2.8 if config.solver == "astar" else 1.5
    return styles


def _legend(figure: Figure, handles: Sequence[Any]) -> None:
    longest = max(len(handle.get_label()) for handle in handles)
    columns = max(1, int(figure.get_figwidth() * 11) // (longest + 7))
    rows = math.ceil(len(handles) / columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * (rows - 1))
    figure.legend(handles=handles, loc="outside lower center", ncols=math.ceil(len(handles) / rows), frameon=False)


def _log_axis(axis: Any, low: float, high: float) -> None:
    def short(value: float, position: int) -> str:
        scale, suffix = next(((s, x) for s, x in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= s), (1, ""))
        return f"{value / scale:g}{suffix}"

    if high < 200 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(short))
    axis.set_minor_formatter(NullFormatter())
    axis.set_ticks([], minor=True)


def _span(efforts: Sequence[float], effort: str) -> tuple[float, float]:
    """A range that holds these values, and at least two powers of ten to label."""
    values = [max(_LEAST[effort], value) for value in efforts] or [_LEAST[effort]]
    low = max(_LEAST[effort], 10 ** math.floor(math.log10(min(*values, max(values) / 10))))
    return 0.8 * low, 1.25 * max(*values, 10 * low)


def curves(comparison: Comparison) -> Figure:
    figure = new_figure(9, 6.6)
    axes, styles = figure.subplots(2, 2, sharex="col", sharey="row"), _styles(comparison)
    for column, effort in enumerate(_EFFORTS):
        solved_ax, gap_ax = axes[:, column]
        labels = [a for a in comparison.runs if effort == "seconds" or comparison.config(a).solver != "cpsat"]
        gaps = {label: comparison.gap_curve(label, effort) for label in labels}
        ends = [getattr(record, effort) for label in labels for record in comparison.runs[label].values()]
        low, high = _span(ends + [curve[0][0] for curve in gaps.values() if curve], effort)
        for label in labels:
            end = max(_LEAST[effort], *(getattr(record, effort) for record in comparison.runs[label].values()))
            _steps(solved_ax, [(low, 0), *comparison.solved_curve(label, effort)], low, end, styles[label])
            if comparison.with_gap(label):
                _steps(gap_ax, [(low, 1), *gaps[label]], low, end, styles[label])
        if not labels:
            note(solved_ax, "CP-SAT expands no states")
        elif not gap_ax.lines:
            note(gap_ax, "every instance is infeasible")
        gap_ax.set(xscale="log", xlim=(low, high), xlabel=_EFFORTS[effort])
        _log_axis(gap_ax.xaxis, low, high)
        tidy(solved_ax, "both")
        tidy(gap_ax, "both")
    most = max(1, *(len(comparison.solved_curve(label, "seconds")) for label in comparison.runs))
    axes[0, 0].set(ylabel="instances solved", ylim=(-0.02 * most, 1.05 * most))
    axes[0, 0].yaxis.set_major_locator(MaxNLocator(integer=True))
    axes[1, 0].set(ylabel="mean gap", ylim=(-0.02, 1.03))
    axes[1, 0].yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, [Line2D([], [], label=plain(label, 60), **style) for label, style in styles.items()])
    return figure


def _steps(ax: Axes, points: list[tuple[float, float]], low: float, end: float, style: dict[str, Any]) -> None:
    """Steps too close to tell apart are drawn as their last, which keeps the file small."""
    kept, reach = [points[0]], 0.0
    for x, y in points[1:]:
        if x > reach:
            kept.append((max(x, low), y))
            reach = max(x, low) * _CURVE_STEP
        else:
            kept[-1] = (max(x, low), y)
    xs, ys = zip(*kept, (max(end, kept[-1][0]), kept[-1][1]), strict=True)
    ax.step(xs, ys, where="post", **style)


def tightness(comparison: Comparison) -> Figure:
    assert comparison.tightness is not None
    figure = new_figure(9, 4.2)
    ax, styles = figure.subplots(), _styles(comparison)
    width = 0.82 / len(styles)
    sizes: dict[float, int] = {}
    for position, (label, style) in enumerate(styles.items()):
        for place, (value, records) in enumerate(comparison.by_tightness(label).items()):
            sizes[value] = max(sizes.get(value, 0), len(records))
            statuses = [record.status for record in records]
            optimal, infeasible = statuses.count("optimal"), statuses.count("infeasible")
            x, color = place - 0.41 + (position + 0.5) * width, style["color"]
            if optimal:
                ax.bar(x, optimal, 0.88 * width, facecolor=color, edgecolor=color)
            if infeasible:
                ax.bar(x, infeasible, 0.88 * width, optimal, facecolor="white", edgecolor=color, hatch="////")
    places = range(len(sizes))
    ax.hlines(list(sizes.values()), [p - 0.45 for p in places], [p + 0.45 for p in places], GREY, ":")
    ax.set_xticks(places, [f"{value:g}" for value in sizes])
    ax.set(xlabel=f"{TIGHTNESS[comparison.tightness]} (less is tighter)", ylabel="instances solved")
    ax.set_ylim(0, 1.05 * max(sizes.values()))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    tidy(ax, "y")
    keys = [
        Patch(facecolor=GREY, label="optimal"),
        Patch(facecolor="white", edgecolor=GREY, hatch="////", label="infeasible"),
        Line2D([], [], color=GREY, linestyle=":", label="all instances"),
    ]
    _legend(figure, [*(Patch(color=style["color"], label=plain(a, 60)) for a, style in styles.items()), *keys])
    return figure


_MARKS = {
    "both optimal": (BLUE, "o"),
    "both infeasible": (GREEN, "s"),
    "one solved": (ORANGE, "^"),
    "neither solved": (GREY, "x"),
    "contradiction": (RED, "*"),
}


def scatter(comparison: Comparison, pairs: Sequence[tuple[str, str]]) -> Figure:
    """A row for each pair. Below the diagonal, the configuration on the vertical axis is the better one."""
    figure = new_figure(9, 0.8 + 2.8 * len(pairs))
    seen = set()
    for row, (first, second) in zip(figure.subplots(len(pairs), 3, squeeze=False), pairs, strict=True):
        both = [(r[first], r[second]) for r in comparison.by_instance.values() if first in r and second in r]
        both = [(a, b) for a, b in both if not (a.failed or b.failed)]
        seen |= {_mark(a, b) for a, b in both}
        for ax, measure in zip(row, (*_EFFORTS, "gap"), strict=True):
            if measure == "expanded" and "cpsat" in (comparison.config(a).solver for a in (first, second)):
                ax.set_axis_off()
                note(ax, "CP-SAT expands no states")
                continue
            _cloud(ax, [p for p in both if measure != "gap" or p[0].instance_id not in comparison.infeasible], measure)
            ax.set(xlabel=plain(first, 36), ylabel=plain(second, 36))
    keys = [Line2D([], [], color=c, marker=m, linestyle="", label=k) for k, (c, m) in _MARKS.items() if k in seen]
    _legend(figure, [*keys, Line2D([], [], color=GREY, linewidth=0.8, label="equal")])
    return figure


def _mark(a: Record, b: Record) -> str:
    if a.solved and b.solved:
        return f"both {a.status}" if a.status == b.status else "contradiction"
    return "one solved" if a.solved or b.solved else "neither solved"


def _cloud(ax: Axes, both: Sequence[tuple[Record, Record]], measure: str) -> None:
    def value(record: Record) -> float:
        return (
            gap(record.objective, record.bound) if measure == "gap" else max(_LEAST[measure], getattr(record, measure))
        )

    for name, (color, marker) in _MARKS.items():
        if points := [(value(a), value(b)) for a, b in both if _mark(a, b) == name]:
            ax.plot(*zip(*points, strict=True), color=color, marker=marker, linestyle="", markersize=4, alpha=0.75)
    if measure == "gap":
        top = max([0.01, *(value(record) for pair in both for record in pair)])
        limits = (-0.04 * top, 1.04 * top)
    else:
        limits = _span([value(record) for pair in both for record in pair], measure)
        ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        if measure == "gap":
            axis.set_major_locator(MaxNLocator(4))
            axis.set_major_formatter(FuncFormatter(lambda share, position: f"{100 * share:g}%"))
        else:
            _log_axis(axis, *limits)
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=1)
    ax.set(xlim=limits, ylim=limits)
    ax.set_title(_EFFORTS.get(measure, "final gap"), fontsize="medium")
    tidy(ax, None)
