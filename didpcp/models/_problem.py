"""What a ready model tells the shared solving code about itself, and what it gets back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from didpcp import DidpcpError, InstanceError, Result, Step
from didpcp.models._checks import shorten, wholes

if TYPE_CHECKING:
    from didpcp import Model

Solution = dict[str, Any]

VARIANTS = ("paper", "strong")


class SolutionError(DidpcpError, ValueError):
    """Raised by ``verify``: the solution breaks a rule of its problem."""


@dataclass(frozen=True)
class ProblemResult(Result):
    """A :class:`~didpcp.Result` in the terms of a ready model. Objective and bound are in the file's unit."""

    solution: Solution | None = None
    """The best solution, such as ``{"starts": [...]}`` or ``{"tour": [...]}``. It has passed ``verify``."""
    found_by: str | None = field(default=None, repr=False)
    """Whether that solution came from ``"didpcp"``, ``"cpsat"`` or ``"initial_solution"``."""
    closed_by: str | None = field(default=None, repr=False)
    """Whether ``"didpcp"`` or ``"cpsat"`` closed the gap or proved infeasibility. None without a proof."""
    explanation: str | None = field(default=None, repr=False)
    """Why the instance is infeasible, where one job, task or place is to blame."""


class OutOfTime(Exception):
    """Ends the building of a model when the time limit has passed."""


class Clock:
    """The time since a solve began, and what is left of its limit."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(0.0, self.limit - self.elapsed)

    def check(self) -> None:
        """Call this in every loop that may run long while a model is built."""
        if self.elapsed >= self.limit:
            raise OutOfTime


@dataclass(frozen=True)
class Formulation:
    """A model of one instance, with the way between its steps and the problem's solutions."""

    model: Model
    decode: Callable[[list[Step]], Solution]
    encode: Callable[[Solution], Sequence[Any] | None] | None = None
    """An ``initial_solution`` at least as good as a solution, or None if the model has no such path."""
    start: Solution | None = None
    """A solution found while building."""
    shows_steps: bool = True
    """False if the model is not the one that ``build`` returns, so that its steps would mislead."""


class Turns(Protocol):
    """A search that goes on where it stopped."""

    def advance(self, seconds: float = math.inf) -> None: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Reference:
    """What is needed of a filled CP-SAT model."""

    objective: Any
    """A variable or linear expression, to be minimised."""
    decode: Callable[[Callable[[Any], int]], Solution]
    """Makes the solution from a function that gives each variable's value."""
    hint: Callable[[Solution], Iterable[tuple[Any, int]]]
    """Every variable with its value in a solution."""


@dataclass(frozen=True)
class Problem:
    """The parts of a ready model. Each takes the instance first; costs are in the model's own unit."""

    formulate: Callable[[Any, str, Clock], Formulation]
    verify: Callable[[Any, Solution], float]
    sense: str = "min"
    scale: Callable[[Any], int] = lambda instance: 1
    """Model units per unit of the file."""
    reference: Callable[[Any, Any, Clock], Reference] | None = None
    """Fills an empty CP-SAT model. With it, the solvers "cpsat" and "hybrid" are offered."""
    engine_share: float = 0.6
    """Of the hybrid's time; CP-SAT has the rest."""
    explain: Callable[[Any], str | None] = lambda instance: None
    """A plain reason for infeasibility."""
    strong_search: Callable[[Any, str], Turns] | None = None
    """For a strong variant that is more than one search: it takes the ``Run`` and the solver's name."""


def check_variant(variant: str) -> None:
    if variant not in VARIANTS:
        raise ValueError(f"unknown variant {variant!r}; choose from {', '.join(VARIANTS)}")


def solution_entry(solution: Any, key: str, length: int | None = None) -> tuple[int, ...]:
    """The list of non-negative whole numbers under ``key``, for ``verify``."""
    if not isinstance(solution, Mapping) or key not in solution:
        raise SolutionError(f'a solution is a dict such as {{"{key}": [...]}}, not {shorten(solution)}')
    try:
        return wholes(solution[key], key, length, high=2**63)
    except InstanceError as error:
        raise SolutionError(error.cause) from None


def aligned(rows: Sequence[Sequence[object]]) -> list[str]:
    """A solution's table as lines of text: the first column to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
