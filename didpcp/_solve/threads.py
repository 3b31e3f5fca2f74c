"""The threads that compile and search, and what becomes of them when the process forks or exits.

The caller's thread only waits, so it answers a time limit or Ctrl-C at once, even during a step that cannot be cut
short, such as LLVM's or freeing gigabytes.
"""

from __future__ import annotations

import atexit
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STACK_SIZE = 64 * 2**20
"""Enough for the deepest expression, where the platform's default is not."""
_LONGEST_FORK_WAIT = 30.0
"""In seconds. A thread that takes longer to come to rest may be waiting for the one that forks."""

forks = 0
"""How many threads are about to fork. While any is, the others come to rest at their next checkpoint."""
_changed = threading.Condition()
_busy: set[threading.Thread] = set()
_ends: dict[threading.Thread, Callable[[], None]] = {}
_exiting = False


def start(work: Callable[[], None], end: Callable[[], None], deep: bool) -> threading.Thread:
    """Run ``work`` on a new thread. ``end`` makes it return soon, and ``deep`` asks for a large stack."""
    thread = threading.Thread(target=_run, args=(work,), name="didpcp", daemon=True)
    with _changed:
        if _exiting and threading.current_thread() is not threading.main_thread():
            raise SystemExit
        _changed.wait_for(lambda: not forks or threading.current_thread() in _busy)
        usual = threading.stack_size(_STACK_SIZE) if deep else 0
        try:
            thread.start()
        finally:
            if deep:
                threading.stack_size(usual)
            if thread.ident is not None:
                _busy.add(thread)
                _ends[thread] = end
    return thread


def _run(work: Callable[[], None]) -> None:
    try:
        work()
    finally:
        del work
        with _changed:
            _busy.discard(threading.current_thread())
            _ends.pop(threading.current_thread(), None)
            _changed.notify_all()


@contextmanager
def at_rest() -> Iterator[None]:
    """Says that this thread holds no lock and is in no import, so that a forked child can do without it."""
    thread = threading.current_thread()
    with _changed:
        _busy.discard(thread)
        _changed.notify_all()
    try:
        yield
    finally:
        with _changed:
            _changed.wait_for(lambda: not forks)
            if thread in _ends:
                _busy.add(thread)


@contextmanager
def unforked() -> Iterator[None]:
    """For a caller's thread: a fork waits until this block is over."""
    thread = threading.current_thread()
    with _changed:
        _changed.wait_for(lambda: not forks)
        _busy.add(thread)
    try:
        yield
    finally:
        with _changed:
            _busy.discard(thread)
            _changed.notify_all()


def _before_fork() -> None:
    global forks
    with _changed:
        forks += 1
        _changed.wait_for(lambda: _busy <= {threading.current_thread()}, _LONGEST_FORK_WAIT)


def _after_fork_in_parent() -> None:
    global forks
    with _changed:
        forks -= 1
        _changed.notify_all()


def _after_fork_in_child() -> None:
    global forks, _changed
    forks, _changed = 0, threading.Condition()
    _busy.clear()
    _ends.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child)


@atexit.register
def _end_all() -> None:
    """Native code must not outlive the interpreter."""
    global _exiting
    with _changed:
        _exiting, running = True, dict(_ends)
    for end in running.values():
        end()
    for thread in running:
        thread.join()
