"""Live progress on standard error: a line for each solve, and a small table for a batch."""

from __future__ import annotations

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Self

from didpcp._lang.text import format_cost, printable

_QUIET_START = 0.3
_REDRAW_EVERY = 0.1
_PLAIN_LINE_EVERY = 5.0
_MOST_ROWS = 12

Figures = Mapping[str, Any]

listener: Callable[[Figures], None] | None = None
"""Takes the figures of every solve instead of the screen. Set in a process that runs one solve of a batch."""


def describe(figures: Figures) -> str:
    gap = figures.get("gap")
    return (
        f"objective {format_cost(figures.get('objective'))}  bound {format_cost(figures.get('bound'))}  "
        f"gap {'-' if gap is None else f'{gap:.2%}'}  "
        f"states {figures.get('expanded') or 0:,}  {figures.get('seconds') or 0:.1f} s"
    )


class _Screen:
    """The foot of the terminal, shared by all displays of this process so that they do not overwrite each other."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.RLock()
        self._blocks: dict[object, list[str]] = {}
        self._live: Any = None

    def show(self, owner: object, lines: list[str]) -> None:
        with self._lock:
            self._blocks[owner] = lines
            self._draw()

    def remove(self, owner: object) -> None:
        with self._lock:
            if self._blocks.pop(owner, None) is None or self._live is None:
                return
            if self._blocks:
                self._draw()
            else:
                live, self._live = self._live, None
                live.stop()

    def _draw(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(file=sys.stderr, force_terminal=True, markup=False, emoji=False, highlight=False)
            # What a callback prints must appear above the line, but output that goes to a file is left alone.
            self._live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=_is_terminal(sys.stdout)
            )
            self._live.start()
        lines = [line for block in self._blocks.values() for line in block]
        text = Text("\n".join(lines), no_wrap=True, overflow="ellipsis")
        text.highlight_regex(r"\b(objective|bound|gap|states) ", "dim")
        self._live.update(text, refresh=True)


_screen = _Screen()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_screen.forget)


def _is_terminal(stream: Any) -> bool:
    try:
        return bool(stream.isatty()) and os.environ.get("TERM") != "dumb"
    except (AttributeError, ValueError):
        return False


class _Display:
    """Redraws in place on a terminal, and writes a plain line now and then elsewhere. It never fails its caller."""

    def __init__(self, seconds_so_far: float = 0) -> None:
        self._on_terminal = _is_terminal(sys.stderr)
        self._due = time.monotonic() + _QUIET_START - seconds_so_far * self._on_terminal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._due = math.inf
        with suppress(OSError, ValueError):
            _screen.remove(self)

    def _is_due(self) -> bool:
        return time.monotonic() >= self._due

    def _draw(self, lines: list[str]) -> None:
        self._due = time.monotonic() + (_REDRAW_EVERY if self._on_terminal else _PLAIN_LINE_EVERY)
        try:
            if self._on_terminal:
                _screen.show(self, lines)
            elif sys.stderr is not None:
                print(lines[0], file=sys.stderr, flush=True)
        except (OSError, ValueError):
            self._due = math.inf


class LiveProgress(_Display):
    """The line of one solve. A short solve draws nothing and does not import rich."""

    def update(
        self,
        *,
        objective: float | None = None,
        bound: float | None = None,
        gap: float | None = None,
        expanded: int = 0,
        seconds: float = 0.0,
    ) -> None:
        figures = {"objective": objective, "bound": bound, "gap": gap, "expanded": expanded, "seconds": seconds}
        if listener is not None:
            listener(figures)
        elif self._is_due():
            self._draw([describe(figures)])


class BatchProgress(_Display):
    """A bar for the batch and a line for each run under way. Each finished run leaves one line behind."""

    def __init__(self, total: int, *, quiet: bool = False) -> None:
        super().__init__()
        self._total, self._quiet = total, quiet
        self._done = self._solved = self._failed = 0
        self._began = time.monotonic()
        self._running: dict[str, str] = {}

    def update(self, key: str, title: str, figures: Figures) -> None:
        self._running[key] = f"  {printable(title, 44):44}  {describe(figures)}"

    def finish(self, key: str, title: str, outcome: str, *, solved: bool, failed: bool) -> None:
        self._running.pop(key, None)
        self._done += 1
        self._solved += solved
        self._failed += failed
        if failed or not self._quiet:
            with suppress(OSError, ValueError):
                count = f"{self._done:{len(str(self._total))}}/{self._total}"
                print(f"{count} {printable(title, 60)}: {printable(outcome, 300)}", file=sys.stderr)

    def refresh(self) -> None:
        if self._on_terminal and not self._quiet and self._is_due():
            rows = list(self._running.values())
            more = [f"  and {len(rows) - _MOST_ROWS} more"] if len(rows) > _MOST_ROWS else []
            self._draw([self._headline(), *rows[:_MOST_ROWS], *more])

    def _headline(self) -> str:
        elapsed = time.monotonic() - self._began
        filled = 24 * self._done // max(1, self._total)
        left = f", about {format_duration(elapsed * (self._total / self._done - 1))} left" if self._done else ""
        return (
            f"[{'#' * filled:.<24}] {self._done}/{self._total} runs, {self._solved} solved, {self._failed} failed, "
            f"{format_duration(elapsed)}{left}"
        )


def format_duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
