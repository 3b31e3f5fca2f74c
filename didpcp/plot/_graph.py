"""The search tree of a small instance, with the fate of every state."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from didpcp._lang.text import format_cost
from didpcp._model import Model
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY

if TYPE_CHECKING:
    from didpcp._inspect.teach.graph import Node

_FATES = {
    "expanded": ("expanded", "o", INK),
    "solution": ("solution", "*", GREEN),
    "open": ("not reached", "o", "#BBBBBB"),
    "propagation": ("pruned by propagation", "X", RED),
    "bound": ("pruned by bound", "v", ORANGE),
    "dominance": ("duplicate or dominated", "D", BLUE),
    "state constraint": ("broke a state constraint", "s", PURPLE),
    "transition dominance": ("transition dominated", "P", SKY),
    "forced": ("another step was forced", "<", GREY),
}
_LEAST_ROW_FOR_TEXT = 8.0


def search_graph(model: Model, ax: Axes | None = None, *, propagation: str = "siblings", max_states: int = 200) -> Axes:
    """Search a small instance best first, and draw every state generated. A pruned state is marked by its cause.

    The first state is on the left. Where there is room, each state has the step that led to it and the best total
    cost that it could still reach. The search runs in Python, so its counts may differ from those of ``solve``.

    Parameters
    ----------
    model
        A model with a few dozen states, such as four or five jobs.
    ax
        Where to draw. The default is a new figure.
    propagation
        ``"siblings"``, or ``"off"`` for the plain search.
    max_states
        The search stops once it has generated about this many.
    """
    from didpcp._inspect.teach.graph import search_graph as search

    if not isinstance(model, Model):
        raise TypeError(f"search_graph() draws a Model, not {type(model).__name__}")
    graph = search(model._enforced(), propagation=propagation, max_states=max_states)
    nodes = graph.nodes
    rows, count = _rows(nodes)
    depth = max(node.depth for node in nodes)
    ax = canvas.axes(ax, max(3.0, canvas.height_for(count)))
    ax.set(xlim=(-0.15, depth + 0.9), ylim=(count - 0.3, -0.9), yticks=[], xlabel="steps taken")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.spines[["top", "right", "left"]].set_visible(False)
    room = canvas.row_points(ax, count)
    fates = Counter(node.fate for node in nodes)
    for fate, (label, marker, color) in _FATES.items():
        size = min(7, max(3.5, 0.8 * room)) * (1.7 if fate == "solution" else 1)
        points = [(node.depth, row) for node, row in zip(nodes, rows, strict=True) if node.fate == fate]
        canvas.marks(
            ax, points, marker, size, color=color, markeredgewidth=0, zorder=3, label=f"{label} ({fates[fate]})"
        )
    _edges(ax, nodes, rows)
    letters = int(0.8 * canvas.size_in_points(ax)[0] / (depth + 1) / 4.2)
    if room >= _LEAST_ROW_FOR_TEXT and letters >= 4:
        _texts(ax, nodes, rows, letters)
    if not graph.complete:
        ending = "stopped early"
    else:
        ending = "infeasible" if graph.objective is None else f"optimum {format_cost(graph.objective)}"
    ax.set_title(f"{len(nodes)} state{'s' * (len(nodes) != 1)}, {ending}", loc="left")
    canvas.legend(ax)
    return ax


def _rows(nodes: Sequence[Node]) -> tuple[list[float], int]:
    """Each leaf has a row, with a little space between families. A parent is level with its children's middle."""
    children: list[list[int]] = [[] for _ in nodes]
    for position, node in enumerate(nodes):
        if node.parent is not None:
            children[node.parent].append(position)
    rows, row, family, stack = [0.0] * len(nodes), -1.0, None, [0]
    while stack:
        position = stack.pop()
        stack += reversed(children[position])
        if not children[position]:
            row += 1 if row < 0 or nodes[position].parent == family else 1.4
            rows[position], family = row, nodes[position].parent
    for position in reversed(range(len(nodes))):
        if children[position]:
            rows[position] = (rows[children[position][0]] + rows[children[position][-1]]) / 2
    return rows, math.ceil(row + 1)


def _edges(ax: Axes, nodes: Sequence[Node], rows: Sequence[float]) -> None:
    """Edges turn at right angles just before the child, which leaves the space after each state to its text."""
    styles: dict[bool, dict[str, Any]] = {
        False: {"colors": "#BBBBBB", "linewidths": 0.8},
        True: {"colors": GREEN, "linewidths": 2, "label": "best solution"},
    }
    for best, style in styles.items():
        lines = [
            [(x - 1, rows[node.parent]), (x - 0.12, rows[node.parent]), (x - 0.12, row), (x, row)]
            for node, row in zip(nodes, rows, strict=True)
            if node.parent is not None and node.best == best and (x := node.depth)
        ]
        if lines:
            ax.add_collection(LineCollection(lines, **style), autolim=False)


def _texts(ax: Axes, nodes: Sequence[Node], rows: Sequence[float], letters: int) -> None:
    parents = {node.parent for node in nodes}
    for position, (node, row) in enumerate(zip(nodes, rows, strict=True)):
        value = "" if node.bound is None else f" [{format_cost(node.bound)}]"
        label = "start" if node.step is None else node.label
        if len(label + value) > letters and node.step is not None and node.step.args:
            label = " ".join(map(str, node.step.args.values()))
        text = label + value if len(label + value) <= letters else label
        offset, align = ((5, 1.5), "bottom") if position in parents else ((7, 0), "center")
        ax.annotate(
            canvas.plain(text, letters),
            (node.depth, row),
            offset,
            textcoords="offset points",
            va=align,
            fontsize=7,
            color=INK,
            usetex=False,
        )
    ax.set_xlabel("steps taken; in brackets, the best cost that a state could reach")
