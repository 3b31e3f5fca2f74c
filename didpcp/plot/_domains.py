"""The domains of CP variables before and after propagation."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes

from didpcp._lang.text import format_cost
from didpcp.plot import _canvas as canvas
from didpcp.plot._canvas import BLUE, ORANGE, PALE

if TYPE_CHECKING:
    from didpcp._inspect.teach.propagation import Propagation

_COST = "cost_to_go"
_HALF = 0.42


def domains(propagation: Propagation, ax: Axes | None = None, *, variables: str | Sequence[str] | None = None) -> Axes:
    """The values that propagation left to each CP variable in a state, and those that it removed.

    Parameters
    ----------
    propagation
        What :meth:`didpcp.Model.propagate` returned.
    ax
        Where to draw. The default is a new figure.
    variables
        Names such as ``"start"`` or ``"start[3]"``. The default is all but ``"cost_to_go"``, which has another unit.
    """
    if not hasattr(propagation, "before"):
        raise TypeError(f"domains() draws the result of Model.propagate, not {type(propagation).__name__}")
    names = _chosen(list(propagation.before), variables)
    ax = canvas.axes(ax, canvas.height_for(len(names)))
    ax.set_title(_title(propagation, names), loc="left", usetex=False)
    if not names:
        return canvas.blank(ax, "no CP variable is active in this state")
    before = [propagation.before[name] for name in names]
    after = [propagation.after.get(name, (1, 0)) for name in names] if propagation.consistent else before
    ends = [end for domain in before + after for end in domain if math.isfinite(end)] or [0]
    low, high = min(ends), max(ends)
    reach = max(1, (high - low) // 8)
    low -= reach * any(lb == -math.inf for lb, _ in before)
    high += reach * any(ub == math.inf for _, ub in before)

    def spans(rows: Sequence[tuple[int, float, float]]) -> list[tuple[float, float, float]]:
        # Each value has a width, so that a fixed variable shows. An open end runs off the picture.
        return [(y, max(a, low - reach) - _HALF, min(b, high + reach) + _HALF) for y, a, b in rows if a <= b]

    kept, removed = [], []
    for y, (name, (lb, ub), (new_lb, new_ub)) in enumerate(zip(names, before, after, strict=True)):
        holes = sorted(propagation.holes.get(name, ())) if propagation.consistent else []
        kept += [(y, a + 1, b - 1) for a, b in zip([new_lb - 1, *holes], [*holes, new_ub + 1], strict=True)]
        removed += [(y, lb, new_lb - 1)] * (new_lb > lb) + [(y, new_ub + 1, ub)] * (new_ub < ub)
        removed += [(y, hole, hole) for hole in holes]
    if propagation.consistent:
        canvas.bars(ax, spans(kept), 0.64, BLUE, "kept")
        canvas.bars(ax, spans(removed), 0.3, ORANGE, "removed")
    else:
        canvas.bars(ax, spans(kept), 0.64, PALE, "before the conflict")
    canvas.label_rows(ax, names, "")
    canvas.value_axis(ax, low - 0.5, high + 0.5, "value")
    canvas.legend(ax)
    return ax


def _chosen(names: list[str], variables: str | Sequence[str] | None) -> list[str]:
    if variables is None:
        return [name for name in names if name != _COST]
    chosen = []
    for wanted in [variables] if isinstance(variables, str) else variables:
        matches = [name for name in names if wanted in (name, name.rpartition("[")[0])]
        if not matches:
            blocks = ", ".join(dict.fromkeys(name.rpartition("[")[0] or name for name in names))
            raise ValueError(f"no CP variable {wanted!r} is active in this state; there are: {blocks or 'none'}")
        chosen += matches
    return chosen


def _title(propagation: Propagation, names: Sequence[str]) -> str:
    if not propagation.consistent:
        lines = textwrap.wrap(f"refuted: {propagation.conflict}", 70, max_lines=2)
        return "\n".join(canvas.plain(line, 70) for line in lines)
    changed = sum(propagation.before[a] != propagation.after[a] or bool(propagation.holes.get(a)) for a in names)
    title = f"{changed} of {len(names)} domains tightened"
    if propagation.bound != propagation.bound_before:
        title += f"; dual bound from {format_cost(propagation.bound_before)} to {format_cost(propagation.bound)}"
    return title
