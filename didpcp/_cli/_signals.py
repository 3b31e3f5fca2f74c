"""SIGTERM and SIGHUP act as Ctrl-C does, and none of the three loses a result."""

from __future__ import annotations

import math
import signal
import threading
import time
from types import FrameType
from typing import Any, Self

_ECHO_SECONDS = 2.0
"""Signals this close count as one: ``timeout`` sends its own twice, and systemd follows SIGTERM with SIGHUP."""


class Signals:
    """While it is entered, a request to stop raises ``KeyboardInterrupt``."""

    def __init__(self) -> None:
        self.received: signal.Signals | None = None
        self._deaf_until = -math.inf
        self._finishing = False
        self._usual: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)):
                # One that is ignored, as under nohup, stays so.
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._usual[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    @property
    def name(self) -> str:
        return "Ctrl-C" if self.received is None or self.received == signal.SIGINT else self.received.name

    @property
    def exit_status(self) -> int:
        """As a shell reports a process that the signal killed."""
        return 128 + (self.received or signal.SIGINT)

    def finish_first(self) -> None:
        """The search is over, so a first signal has nothing to stop. A later one still ends a write that hangs."""
        self._finishing = True

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if time.monotonic() < self._deaf_until:
            return
        self._deaf_until = time.monotonic() + _ECHO_SECONDS
        first, self.received = self.received is None, signal.Signals(number)
        if not (first and self._finishing):
            raise KeyboardInterrupt
