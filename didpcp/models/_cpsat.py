"""Runs a problem's reference model on OR-Tools CP-SAT."""

from __future__ import annotations

import atexit
import math
import os
import queue
import threading
from collections.abc import Callable
from typing import Any

from didpcp import DidpcpError, StopReason
from didpcp.models._problem import OutOfTime, Reference
from didpcp.models._run import Run

CPSAT = "cpsat"

_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.1
_MOST = 2**61
"""No ready model costs more, and CP-SAT can still compute with it."""

_importing = threading.Lock()
_exiting = threading.Event()
if hasattr(os, "register_at_fork"):
    # A child that is forked during an import would inherit half a module.
    _release = _importing.release
    os.register_at_fork(before=_importing.acquire, after_in_parent=_release, after_in_child=_release)


@atexit.register
def _stop_all() -> None:
    """CP-SAT aborts the process if it is still at work when the interpreter ends."""
    _exiting.set()
    for thread in threading.enumerate():
        while isinstance(thread, _Worker) and thread.is_alive():
            thread.stop()


def search_with_cpsat(run: Run, seconds: float = math.inf) -> None:
    """Continue a run with CP-SAT, from its best solution and bound.

    CP-SAT works in a thread of its own, so that the time limit, Ctrl-C and callbacks are served here even while
    OR-Tools is being imported or is presolving.
    """
    if run.finished():
        return
    worker = _Worker(run, min(run.clock.limit, run.clock.elapsed + seconds))
    watch_memory = _memory_watch(run)
    worker.start()
    try:
        while worker.is_alive() and not run.finished() and run.clock.elapsed < worker.deadline:
            worker.deliver(wait=_POLL_SECONDS)
            watch_memory()
    except KeyboardInterrupt:
        run.stop_reason = StopReason.INTERRUPTED
    finally:
        worker.stop()
    while run.stop_reason != StopReason.CALLBACK and worker.deliver(wait=0):
        pass
    run.finished()


def _memory_watch(run: Run) -> Callable[[], None]:
    limit = run.options.get("memory_limit")
    if limit is None:
        return lambda: None
    import psutil

    process = psutil.Process()
    ceiling = process.memory_info().rss + limit * 2**20

    def watch() -> None:
        if process.memory_info().rss > ceiling:
            run.stop(StopReason.MEMORY_LIMIT)

    return watch


class _Worker(threading.Thread):
    """Builds and solves the model. What it finds reaches the run as calls queued for the caller's thread."""

    def __init__(self, run: Run, deadline: float) -> None:
        super().__init__(name="didpcp-cpsat")
        self.deadline = deadline
        self._run = run
        self._known = run.solution, run.objective, run.bound
        self._calls: queue.SimpleQueue[Callable[[], object] | Exception] = queue.SimpleQueue()
        self._cancelled = threading.Event()
        self._solver: Any = None

    def deliver(self, wait: float) -> bool:
        try:
            call = self._calls.get(timeout=wait)
        except queue.Empty:
            return False
        if isinstance(call, Exception):
            raise call
        call()
        return True

    def stop(self) -> None:
        self._cancelled.set()
        # A request made just before the search begins is lost, hence the repeats.
        for _ in range(round(_GRACE_SECONDS / _POLL_SECONDS)):
            if self._solver is not None:
                self._solver.stop_search()
            self.join(_POLL_SECONDS)

    def run(self) -> None:
        try:
            self._solve()
        except OutOfTime:
            pass
        except Exception as error:
            self._calls.put(error)

    def _solve(self) -> None:
        if _exiting.is_set() and self.daemon:
            return
        with _importing:
            from ortools.sat.python import cp_model

        run, post = self._run, self._calls.put
        model = cp_model.CpModel()
        reference = self._fill(model)

        def post_solution(value: Callable[[Any], int]) -> None:
            solution = reference.decode(value)
            post(lambda: run.offer(solution, CPSAT))

        def post_bound(bound: float) -> None:
            # Bounds arrive as doubles, which are exact only up to 2**53.
            if abs(bound) < 2**53:
                post(lambda: run.raise_bound(math.ceil(bound - 1e-6), CPSAT))

        class Listener(cp_model.CpSolverSolutionCallback):
            def on_solution_callback(self) -> None:
                post_solution(self.value)

        solver = self._solver = cp_model.CpSolver()
        solver.best_bound_callback = post_bound
        solver.parameters.num_workers = run.threads
        solver.parameters.random_seed = run.seed % 2**31
        solver.parameters.catch_sigint_signal = False
        solver.parameters.absolute_gap_limit = 0
        solver.parameters.max_time_in_seconds = max(0.0, self.deadline - run.clock.elapsed)
        if self._cancelled.is_set():
            return
        status = solver.solve(model, Listener())
        if status == cp_model.MODEL_INVALID:
            raise DidpcpError(f"CP-SAT cannot take this instance: {model.validate()[:200]}")
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            post_solution(solver.value)
            post_bound(solver.best_objective_bound)
        if status in (cp_model.OPTIMAL, cp_model.INFEASIBLE):
            post(lambda: run.exhaust(CPSAT))

    def _fill(self, model: Any) -> Reference:
        run = self._run
        assert run.problem.reference is not None
        reference = run.problem.reference(run.instance, model, run.clock)
        model.minimize(reference.objective)
        solution, objective, bound = self._known
        if run.cutoff is not None:
            model.add(reference.objective <= math.ceil(max(-_MOST, min(_MOST, run.cutoff))) - 1)
        if bound is not None:
            model.add(reference.objective >= bound)
        if solution is not None:
            model.add(reference.objective <= objective)
            for variable, value in reference.hint(solution):
                model.add_hint(variable, value)
        return reference
