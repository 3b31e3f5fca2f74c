"""Models and results as HTML. Every text is escaped in ``_table`` or ``_heading``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from didpcp._format import describe_members
from didpcp._teach.labels import step_label
from didpcp._teach.recurrence import headline, sections

if TYPE_CHECKING:
    from didpcp._result import Result, Step
    from didpcp._spec import Spec

_STEPS = 50
# MathJax skips code elements, so that a dollar sign in a name stays one.
_CODE = '<code style="white-space: pre-wrap; background: none; border: none">{}</code>'
_CELL = '<{0} style="text-align: left; vertical-align: top">{1}</{0}>'


def model_html(spec: Spec) -> str:
    return _heading(headline(spec)) + _table([(title, "\n".join(lines)) for title, lines in sections(spec)])


def result_html(result: Result) -> str:
    stats, gap = result.stats, result.gap
    facts = {
        "objective": result.objective,
        "bound": result.bound,
        "gap": None if gap is None else f"{gap:.2%}",
        "stop reason": result.stop_reason,
        "expanded": f"{stats.expanded:,}",
        "generated": f"{stats.generated:,}",
        "seconds": f"{stats.seconds:.3f}",
    }
    html = _heading(f"Result: {result.status}") + _table((k, v) for k, v in facts.items() if v is not None)
    if not result.steps:
        return html
    rows = [_step(number, step) for number, step in enumerate(result.steps[:_STEPS], start=1)]
    if len(result.steps) > _STEPS:
        rows.append(["...", f"{len(result.steps) - _STEPS} more"])
    steps = _table(rows, header=["", "step", "cost", *result.steps[0].state])
    return f"{html}<details><summary>Steps ({len(result.steps)})</summary>{steps}</details>"


def _step(number: int, step: Step) -> list[object]:
    texts = [describe_members(value) if isinstance(value, frozenset) else repr(value) for value in step.state._values]
    return [number, step_label(step), step.cost, *(text if len(text) <= 80 else text[:76] + " ..." for text in texts)]


def _heading(text: str) -> str:
    return f"<p><strong>{_CODE.format(escape(text))}</strong></p>"


def _table(rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    """The first column, and the header if there is one, are headings."""
    lines = ["".join(_cell("th", text) for text in header)] if header else []
    lines += [_cell("th", row[0]) + "".join(_cell("td", text) for text in row[1:]) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _cell(tag: str, text: object) -> str:
    return _CELL.format(tag, _CODE.format(escape(str(text))))
