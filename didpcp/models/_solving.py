"""The ``solve`` that every ready model shares."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from didpcp import StopReason
from didpcp.models._cpsat import search_with_cpsat
from didpcp.models._hybrid import alternate
from didpcp.models._problem import Clock, OutOfTime, Problem, ProblemResult, check_variant
from didpcp.models._run import ENGINE_SOLVERS, Options, Run

SOLVERS = (*ENGINE_SOLVERS, "cpsat", "hybrid")


def solve_problem(problem: Problem, instance: Any, variant: str, solver: str, **keywords: Any) -> ProblemResult:
    """Build and solve under one clock. Every solution is verified, and a stopped run keeps its best."""
    known = [field.name for field in fields(Options)]
    if unknown := sorted(keywords.keys() - set(known)):
        raise TypeError(f"solve() has no option {unknown[0]!r}; it takes {', '.join(known)}")
    options = Options(**keywords)
    _check_choices(problem, variant, solver, options)
    run = Run(problem, instance, options)
    try:
        run.take_initial_solution()
        if solver == "cpsat":
            search_with_cpsat(run)
        elif solver == "hybrid":
            alternate(run, _engine_search(run, variant))
        else:
            _engine_search(run, variant)(solver, math.inf)
    except OutOfTime:
        run.stop_reason = run.stop_reason or StopReason.TIME_LIMIT
    except KeyboardInterrupt:
        run.stop_reason = StopReason.INTERRUPTED
    except MemoryError:
        run.stop_reason = StopReason.MEMORY_LIMIT
    return run.result()


def _check_choices(problem: Problem, variant: str, solver: str, options: Options) -> None:
    check_variant(variant)
    offered = SOLVERS if problem.reference else ENGINE_SOLVERS
    if solver not in offered:
        fault = "this problem has no CP-SAT model for" if solver in SOLVERS else "unknown"
        raise ValueError(f"{fault} solver {solver!r}; choose from {', '.join(offered)}")
    if solver == "cpsat" and not isinstance(options.initial_solution, ProblemResult | dict | None):
        raise ValueError("for CP-SAT, initial_solution must be a solution dict or the result of an earlier solve")


def _engine_search(run: Run, variant: str) -> Callable[[str, float], None]:
    # Steps name the transitions of the model that build() returns, so they go to that model.
    as_steps = not isinstance(run.options.initial_solution, ProblemResult | dict | None)
    if variant == "strong" and run.problem.strong_search is not None and not as_steps:
        return run.problem.strong_search(run)
    clock = Clock() if as_steps else run.clock
    return partial(run.search, run.problem.formulate(run.instance, variant, clock))
