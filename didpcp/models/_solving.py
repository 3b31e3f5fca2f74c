"""The ``solve`` that every ready model shares."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from didpcp import Model, StopReason
from didpcp.models._cpsat import search_with_cpsat
from didpcp.models._engine import EngineSearch
from didpcp.models._hybrid import alternate
from didpcp.models._problem import Clock, OutOfTime, Problem, ProblemResult, Turns, check_variant
from didpcp.models._run import Run

WITH_CPSAT = ("cpsat", "hybrid")
"""The solvers that a problem with a CP-SAT model offers beside those of ``Model.solve``."""


def solve_problem(problem: Problem, instance: Any, variant: str, solver: str, **options: Any) -> ProblemResult:
    """Build and solve under one clock. Every solution is verified, and a stopped run keeps its best."""
    given = options.pop("initial_solution", None)
    steps = None if isinstance(given, ProblemResult | Mapping) else given
    check_variant(variant)
    engine_solver = _checked_solver(problem, solver, options)
    if solver == "cpsat" and steps is not None:
        raise ValueError("for CP-SAT, initial_solution must be a solution dict or the result of an earlier solve")
    run = Run(problem, instance, options)
    try:
        if steps is None and (start := given.solution if isinstance(given, ProblemResult) else given) is not None:
            run.offer(dict(start), "initial_solution", announce=False)
        if solver == "cpsat":
            search_with_cpsat(run)
        else:
            with closing(_engine_search(run, variant, engine_solver, steps)) as engine:
                alternate(run, engine) if solver == "hybrid" else engine.advance()
    except OutOfTime:
        run.stop(StopReason.TIME_LIMIT)
    except KeyboardInterrupt:
        run.stop_reason = StopReason.INTERRUPTED
    except MemoryError:
        run.stop_reason = StopReason.MEMORY_LIMIT
    return run.result()


def _checked_solver(problem: Problem, solver: str, options: dict[str, Any]) -> str:
    """The engine's part of a solver. A search that is never run checks the options before anything is built."""
    if solver in WITH_CPSAT and problem.reference is None:
        raise ValueError(f"this problem has no CP-SAT model for solver {solver!r}")
    Model().search(**options).close()
    name: Any = "auto" if solver in WITH_CPSAT else solver
    try:
        Model().search(name).close()
    except ValueError as error:
        more = f"; this problem also offers {' and '.join(WITH_CPSAT)}" if problem.reference else ""
        raise ValueError(f"unknown solver {solver!r}: {error}{more}") from None
    return name


def _engine_search(run: Run, variant: str, solver: str, steps: Any) -> Turns:
    # Steps name the transitions of the model that build() returns, so they go to that model.
    if variant == "strong" and run.problem.strong_search is not None and steps is None:
        return run.problem.strong_search(run, solver)
    clock = run.clock if steps is None else Clock()
    return EngineSearch(run, run.problem.formulate(run.instance, variant, clock), solver, steps)
