"""A result as JSON and as text."""

from __future__ import annotations

from typing import Any

from didpcp._lang.text import printable
from didpcp.models import ProblemResult

_STOPS = {
    "time_limit": "the time limit",
    "memory_limit": "the memory limit",
    "expansion_limit": "the expansion limit",
    "gap_limit": "the gap limit",
    "stall_limit": "the stall limit",
    "callback": "a callback",
}


def as_json(result: ProblemResult, solver: str) -> dict[str, Any]:
    record = {
        "status": result.status,
        "stop_reason": result.stop_reason,
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "expanded": result.stats.expanded,
        "generated": result.stats.generated,
        "seconds": result.stats.seconds,
        "compile_seconds": result.stats.compile_seconds,
        "solution": result.solution,
    }
    return record | ({"found_by": result.found_by, "closed_by": result.closed_by} if solver == "hybrid" else {})


def as_text(module: Any, instance: Any, result: ProblemResult, solver: str, interrupter: str) -> str:
    """The solution, and below it, where it stays in view, the summary."""
    lines = [] if result.solution is None else [*_solution_lines(module, instance, result.solution), ""]
    stats, stop = result.stats, (_STOPS | {"interrupted": interrupter}).get(result.stop_reason or "")
    summary = {
        "status": f"{result.status} (stopped by {stop})" if stop else result.status,
        "reason": "no solution is better than the cutoff" if result.stop_reason == "cutoff" else result.explanation,
        "objective": result.objective,
        "bound": result.bound,
        "gap": f"{result.gap:.2%}" if result.gap else None,
        "found by": result.found_by if solver == "hybrid" else None,
        "closed by": result.closed_by if solver == "hybrid" else None,
        "states": f"{stats.expanded:,} expanded, {stats.generated:,} generated" if solver != "cpsat" else None,
        "time": f"{stats.seconds:.2f} s"
        + (f" ({stats.compile_seconds:.2f} s compiling)" if stats.compile_seconds else ""),
    }
    lines += [f"{label:<10} {value}" for label, value in summary.items() if value is not None]
    return "\n".join(printable(line, spell=True) for line in lines)


def _solution_lines(module: Any, instance: Any, solution: dict[str, Any]) -> list[str]:
    if hasattr(module, "_describe"):
        return list(module._describe(instance, solution))
    return [f"{key:<10} {value}" for key, value in solution.items()]
