"""The options of a solve, checked."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from didpcp._lang.spec import Transition
from didpcp._meaning.reference import InvalidSolution, Move, Reference
from didpcp._meaning.result import Result, Status, Step
from didpcp._meaning.state import State

SOLVERS = ("cabs", "astar", "dfbb", "acps", "lnbs")
MODES = ("auto", "off", "once", "fixpoint", "siblings")
FROM_SCRATCH = "_scratch"
"""For benchmarks: the results of "siblings", with the parent propagated anew for each successor."""
MAX_THREADS = 256


@dataclass(frozen=True)
class Options:
    solver: str = "cabs"
    propagation: str = "auto"
    time_limit: float | None = None
    memory_limit: float | None = None
    expansion_limit: int | None = None
    gap_limit: float | None = None
    threads: int = 1
    seed: int = 0
    initial_solution: Any = None
    on_solution: Callable[[Result], object] | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.solver not in SOLVERS:
            raise ValueError(f"solver must be one of {', '.join(SOLVERS)}, not {self.solver!r}")
        if self.propagation not in (*MODES, FROM_SCRATCH):
            raise ValueError(f"propagation must be one of {', '.join(MODES)}, not {self.propagation!r}")
        for name in ("time_limit", "memory_limit", "expansion_limit", "gap_limit"):
            limit = getattr(self, name)
            if limit is not None and (not isinstance(limit, numbers.Real) or math.isnan(limit) or limit < 0):
                raise ValueError(f"{name} must be a number that is not negative, or None, not {limit!r}")
        if not isinstance(self.threads, numbers.Integral) or not 1 <= self.threads <= MAX_THREADS:
            raise ValueError(f"threads must be an integer from 1 to {MAX_THREADS}, not {self.threads!r}")
        if not isinstance(self.seed, numbers.Integral):
            raise ValueError(f"seed must be an integer, not {self.seed!r}")
        if self.on_solution is not None and not callable(self.on_solution):
            raise ValueError(f"on_solution must be a function, not {self.on_solution!r}")


def read_solution(reference: Reference, solution: Any) -> list[list[Move]] | None:
    """For each step of an initial solution, the moves that it may mean: transitions can share a name."""
    if isinstance(solution, Result):
        solution = solution.steps if solution.status in (Status.OPTIMAL, Status.FEASIBLE) else None
    if solution is None:
        return None
    if isinstance(solution, str | Mapping) or not isinstance(solution, Iterable):
        raise InvalidSolution("it must be a Result, or a list of steps, names or (name, index) pairs")
    named: dict[Any, list[Transition]] = {}
    for transition in reference.spec.transitions:
        named.setdefault(transition.name, []).append(transition)
        named[transition] = [transition]
    choices: list[list[Move]] = []
    state: State | None = reference.initial_state()
    for number, entry in enumerate(solution, start=1):
        moves = _moves(named, entry, number)
        # A Step tells namesakes apart by its outcome.
        if len(moves) > 1 and state is not None and isinstance(entry, Step):
            applicable = [move for move in moves if reference.is_applicable(state, move)]
            moves = [move for move in applicable if reference.take(state, move) == entry] or moves
        choices.append(moves)
        fits = isinstance(entry, Step) and list(entry.state) == list(reference.initial_state())
        state = entry.state if fits else None
    return choices


def _moves(named: dict[Any, list[Transition]], entry: Any, number: int) -> list[Move]:
    if isinstance(entry, Step):
        entry = entry.name, entry.args
    name, *rest = entry if isinstance(entry, tuple | list) and entry else (entry,)
    if not isinstance(name, str | Transition) or name not in named:
        raise InvalidSolution(f"step {number} names no transition of this model: {entry!r}")
    given = rest[0] if len(rest) == 1 and isinstance(rest[0], Mapping | tuple | list) else rest
    moves = []
    for transition in named[name]:
        members: Any = (
            [given.get(index._data.name) for index in transition._indices] if isinstance(given, Mapping) else given
        )
        if len(given) == len(transition._indices) and all(isinstance(member, numbers.Integral) for member in members):
            moves.append(Move(transition, tuple(map(int, members))))
    if not moves:
        raise InvalidSolution(f"step {number}, {entry!r}, does not give the indices of {named[name][0]!r}")
    return moves
