"""What the pictures share: colours, axes, labels and saving."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import matplotlib
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from didpcp._lang.files import naming
from didpcp._lang.text import format_cost, printable
from didpcp._meaning.result import Result
from didpcp.models._problem import ProblemResult, Solution

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE = "#222222", "#888888", "#DDDDDD"
PALETTE = (SKY, BLUE, ORANGE, RED, GREEN, PURPLE, "#7F3C8D", "#8C6D31", "#B5BD00", "#11505A")

WIDTH = 9.0
_ROW_INCHES = 0.2
_MOST_LABELS = 60


def new_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know, so it needs no display and no closing."""
    return Figure(figsize=(width, height), layout="constrained")


def axes(ax: Axes | None, height: float, width: float = WIDTH) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def height_for(rows: int) -> float:
    return min(11.0, max(2.0, 1.4 + _ROW_INCHES * rows))


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    content = render(figure, path)
    with naming(path):
        Path(path).write_bytes(content)


def render(figure: Figure, path: str | os.PathLike[str]) -> bytes:
    """An SVG keeps its text as text and has no date, so it is small and the same every time."""
    kind, content = Path(path).suffix[1:].lower(), io.BytesIO()
    metadata = {"Date": None} if kind == "svg" else None
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "didpcp"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            figure.savefig(content, format=kind, dpi=130, metadata=metadata)
        except RuntimeError as error:  # Some formats need another program, as .pgf needs LaTeX.
            raise ValueError(f"{os.fspath(path)}: matplotlib cannot draw it: {error}") from None
    return content.getvalue()


def plain(text: object, width: int = 24) -> str:
    """Users' text as a label that matplotlib will not read as mathematics."""
    return printable(text, width).replace("$", r"\$")


def note(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY, usetex=False)


def blank(ax: Axes, text: str) -> Axes:
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_color(PALE)
    note(ax, text)
    return ax


def tidy(ax: Axes, grid: Literal["x", "y", "both"] | None) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid is not None:
        ax.grid(axis=grid, color="#EEEEEE")


def legend(ax: Axes) -> None:
    """Beside the picture, where it hides nothing."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def size_in_points(ax: Axes) -> tuple[float, float]:
    return 72 * ax.bbox.width / ax.figure.dpi, 72 * ax.bbox.height / ax.figure.dpi


def row_points(ax: Axes, rows: int) -> float:
    return size_in_points(ax)[1] / max(1, rows)


def label_rows(ax: Axes, labels: Sequence[object], title: str) -> None:
    """The first row is at the top. Where not all labels fit, every few are shown."""
    fitting = max(1, min(_MOST_LABELS, int(size_in_points(ax)[1] / 8.5)))
    rows = range(0, len(labels), math.ceil(len(labels) / fitting))
    ax.set_yticks(rows, [plain(labels[row]) for row in rows], fontsize=8, usetex=False)
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(len(labels) - 0.3, -0.7), ylabel=title)


def in_full(value: float, position: float) -> str:
    """A tick label with neither an offset nor a power of ten to hunt for."""
    return format_cost(round(value, 12))


def value_axis(ax: Axes, low: float, high: float, title: str = "time", *, whole: bool = True) -> None:
    margin = 0.015 * (high - low) or 1
    ax.set(xlim=(low - margin, high + margin), xlabel=title)
    ax.xaxis.set_major_locator(MaxNLocator(8 if high < 1e6 else 4, integer=whole, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(in_full)
    tidy(ax, "x")


def bars(ax: Axes, spans: Iterable[tuple[float, float, float]], height: float, color: str, label: str) -> None:
    """A bar for each (row, from, to). They are one artist, which stays quick for thousands."""
    half = height / 2
    boxes = [[(a, y - half), (b, y - half), (b, y + half), (a, y + half)] for y, a, b in spans]
    if boxes:
        # The edge keeps a bar visible however short it is.
        ax.add_collection(PolyCollection(boxes, facecolors=color, edgecolors=color, linewidths=0.6, label=label))


def marks(ax: Axes, points: Iterable[tuple[float, float]], marker: str, size: float, **style: Any) -> None:
    if pairs := list(points):
        ax.plot(*zip(*pairs, strict=True), marker=marker, markersize=size, linestyle="", **style)


def solution_of(given: ProblemResult | Solution | None) -> Solution | None:
    if isinstance(given, ProblemResult):
        return given.solution
    if given is None or isinstance(given, Mapping):
        return given
    raise TypeError(f"expected the result of a ready model's solve, or its solution dict, not {type(given).__name__}")


def without_solution(given: object) -> str:
    if isinstance(given, Result):
        return "infeasible" if given.status == "infeasible" else "no solution found"
    return "no solution"


def check_instance(function: str, instance: object, *kinds: type) -> None:
    if not isinstance(instance, kinds):
        names = " or ".join(f"{kind.__module__.split('.')[2]}.Instance" for kind in kinds)
        raise TypeError(f"{function}() draws a {names}, not {printable(repr(instance), 60)}")
