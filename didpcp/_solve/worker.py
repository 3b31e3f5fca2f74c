"""The thread that compiles and searches.

The caller's thread only waits, so it answers a time limit or Ctrl-C at once, even during a step that cannot be cut
short, such as LLVM's or freeing gigabytes.
"""

from __future__ import annotations

import atexit
import os
import threading
import traceback

from didpcp._lang.spec import Spec
from didpcp._meaning.reference import Reference
from didpcp._meaning.result import StopReason
from didpcp._solve.ledger import Ledger, Solution, Standing, Stop

_STACK_SIZE = 64 * 2**20
"""Enough for the deepest expression, where the platform's default is not."""

_running: dict[threading.Thread, Ledger] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_running.clear)


def start(spec: Spec, ledger: Ledger) -> threading.Thread:
    thread = threading.Thread(target=_work, args=(spec, ledger), name="didpcp", daemon=True)
    _running[thread] = ledger
    deep = any(term._depth > 100 for term in spec.terms())
    usual = threading.stack_size(_STACK_SIZE) if deep else 0
    try:
        thread.start()
    except RuntimeError:
        del _running[thread]
        raise
    finally:
        if deep:
            threading.stack_size(usual)
    return thread


@atexit.register
def _stop_all() -> None:
    """Native code must not outlive the interpreter."""
    for thread, ledger in list(_running.items()):
        ledger.stop(StopReason.INTERRUPTED)
        if thread.is_alive():
            thread.join()


def _work(spec: Spec, ledger: Ledger) -> None:
    try:
        _search(spec, ledger)
    except BaseException as error:
        if isinstance(error, MemoryError):
            ledger.stop(StopReason.MEMORY_LIMIT)
        elif isinstance(error, KeyboardInterrupt):
            ledger.stop(StopReason.INTERRUPTED)
        elif not isinstance(error, Stop):
            ledger.error = error
        ledger.events.put(None)
        # The frames hold the search's memory.
        ledger.halt_search = lambda: None
        traceback.clear_frames(error.__traceback__)
    finally:
        del _running[threading.current_thread()]


def _search(spec: Spec, ledger: Ledger) -> None:
    root_bound = _look_at_root(Reference(spec), ledger)
    ledger.checkpoint()
    from didpcp._solve import lnbs, strategies
    from didpcp._solve.engine import Engine

    solver = {"cabs": strategies.cabs, "lnbs": lnbs.lnbs}.get(ledger.options.solver, strategies.best_first)
    solver(Engine(spec, ledger, root_bound))


def _look_at_root(reference: Reference, ledger: Ledger) -> float | None:
    """Settle what needs no search, and return the declared bound of the initial state."""
    root, given = reference.initial_state(), ledger.standing.solution
    if not reference.is_feasible(root):
        ledger.record(Standing(proved=True))
    elif (cost := reference.base_cost(root)) is not None:
        objective = reference.objective(cost)
        ledger.record(Standing(given or Solution(objective, cost, list), objective, proved=True))
    else:
        bound = reference.dual_bound(root)
        # An integer bound needs no rounding, so it can be shown before anything is compiled.
        if isinstance(bound, int):
            bound = int(bound)
            proved = given is not None and not reference.is_better(bound, given.cost)
            ledger.record(Standing(given, given.objective if given and proved else reference.objective(bound), proved))
        return bound
    return None
