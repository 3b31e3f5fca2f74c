"""Names and numbers as text that is safe to show."""

from __future__ import annotations

import math


def printable(text: object, width: int | None = None, *, spell: bool = False) -> str:
    """Users' text on one line, cut in the middle if it is too long.

    A control character could steer a terminal, so it becomes a question mark, or is spelt out as an escape.
    """
    shown = "".join(letter if letter.isprintable() else repr(letter)[1:-1] if spell else "?" for letter in str(text))
    if width is None or len(shown) <= width:
        return shown
    tail = (width - 1) // 2
    return f"{shown[: width - 1 - tail]}…{shown[len(shown) - tail :]}"


def format_cost(cost: float | None) -> str:
    if cost is None or not math.isfinite(cost):
        return "-"
    return f"{int(cost):,}" if abs(cost) < 1e19 and cost == int(cost) else f"{cost:,.8g}"
