"""Headings and tables for notebooks. Every text is escaped here."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

# MathJax skips code elements, so that a dollar sign in a name stays one.
_CODE = '<code style="white-space: pre-wrap; background: none; border: none">{}</code>'
_CELL = '<{0} style="text-align: left; vertical-align: top">{1}</{0}>'


def heading(text: str) -> str:
    return f"<p><strong>{_CODE.format(escape(text))}</strong></p>"


def table(rows: Iterable[Sequence[object]], header: Sequence[object] = ()) -> str:
    """The first column, and the header if there is one, are headings."""
    lines = ["".join(_cell("th", text) for text in header)] if header else []
    lines += [_cell("th", row[0]) + "".join(_cell("td", text) for text in row[1:]) for row in rows]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def _cell(tag: str, text: object) -> str:
    return _CELL.format(tag, _CODE.format(escape(str(text))))
