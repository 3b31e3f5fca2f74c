"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, NamedTuple

from didpcp._lang.cp_variables import CpVars
from didpcp._lang.errors import DidpcpError
from didpcp._lang.expr import Operand, as_number
from didpcp._lang.format import describe_members
from didpcp._meaning.state import State

_SHOWN_STEPS = 50


class Status(StrEnum):
    """What is known about the problem."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class StopReason(StrEnum):
    """Why the search ended."""

    COMPLETED = "completed"
    TIME_LIMIT = "time_limit"
    MEMORY_LIMIT = "memory_limit"
    EXPANSION_LIMIT = "expansion_limit"
    GAP_LIMIT = "gap_limit"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"
    STALL_LIMIT = "stall_limit"
    CUTOFF = "cutoff"


@dataclass(frozen=True)
class Step:
    """One transition taken: its name, its indices by name, its own cost and the state after it."""

    name: str
    args: dict[str, int]
    cost: float
    state: State


class HistoryPoint(NamedTuple):
    """The best objective and bound known at one moment of a search."""

    seconds: float
    expansions: int
    objective: float | None
    bound: float | None


@dataclass(frozen=True)
class WorkerStats:
    """What one worker of a solve did and gave."""

    share: float
    """Of all the work, from 0 to 1."""
    work: int
    """A count that grows by about one a nanosecond, and is the same in every run on one thread."""
    solutions: int
    """How often it gave a better solution."""
    bounds: int
    """In how many of its turns it gave a better bound."""
    note: str | None = None
    """What it left out, or why it gave up."""


@dataclass(frozen=True)
class Stats:
    """Counts and times of one solve."""

    expanded: int = 0
    """States whose successors were asked for."""
    generated: int = 0
    """Successors of those states, before any pruning."""
    pruned_by_bound: int = 0
    """States whose dual bound could not beat the best solution."""
    pruned_by_constraint: int = 0
    """Successors that broke a state constraint."""
    pruned_by_dominance: int = 0
    """Duplicate and dominated states."""
    pruned_by_transition_dominance: int = 0
    """Transitions skipped in favour of another."""
    pruned_by_propagation: int = 0
    """States and successors that the CP view refuted."""
    propagated: int = 0
    """Expanded states at which the CP view was propagated."""
    stored: int = 0
    """The most states held at one time."""
    relaxation: str | None = None
    """What became of ``add_relaxation``, in words; None if the model has none."""
    seconds: float = 0.0
    """The whole solve, compilation included."""
    compile_seconds: float = 0.0
    workers: dict[str, WorkerStats] = field(default_factory=dict, hash=False)
    """Each worker that has had a turn, by name."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"workers": {}} | state)


@dataclass(frozen=True)
class Result:
    """The best solution found, a true bound on the optimum, and how the search went.

    ``objective`` and ``bound`` are None where there is none. ``stop_reason`` is None while the search still runs, as
    in ``on_solution`` and :meth:`Model.solutions`.
    """

    status: Status
    stop_reason: StopReason | None
    objective: float | None
    bound: float | None
    steps: list[Step] = field(default_factory=list, repr=False)
    stats: Stats = field(default_factory=Stats, repr=False)
    history: list[HistoryPoint] = field(default_factory=list, repr=False)
    _solution: ClassVar[Any] = None

    def value(self, x: Operand | CpVars) -> Any:
        """The value that the steps' ``implies`` fix for a CP variable, or for an expression of such variables.

        It is None where the solution fixes none. A block from :meth:`Model.cp_vars` gives a list.
        """
        if self.objective is None:
            raise DidpcpError(f"a result that is {self.status} has no solution, and so no values")
        if self._solution is None:
            raise DidpcpError(
                "only a result that a Model of this release has returned holds values; "
                "that of a ready model's solve has its answer in result.solution"
            )
        return [self._solution.of(each) for each in x] if isinstance(x, CpVars) else self._solution.of(as_number(x))

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, relative to the larger in size; None without both."""
        return relative_gap(self.objective, self.bound)

    def _repr_html_(self) -> str:
        from didpcp._meaning.html import heading, table

        stats, gap = self.stats, self.gap
        facts = {
            "objective": self.objective,
            "bound": self.bound,
            "gap": None if gap is None else f"{gap:.2%}",
            "stop reason": self.stop_reason,
            "expanded": f"{stats.expanded:,}",
            "generated": f"{stats.generated:,}",
            "seconds": f"{stats.seconds:.3f}",
        }
        html = heading(f"Result: {self.status}") + table((k, v) for k, v in facts.items() if v is not None)
        if not self.steps:
            return html
        rows = [_row(number, step) for number, step in enumerate(self.steps[:_SHOWN_STEPS], start=1)]
        if len(self.steps) > _SHOWN_STEPS:
            rows.append(["...", f"{len(self.steps) - _SHOWN_STEPS} more"])
        steps = table(rows, header=["", "step", "cost", *self.steps[0].state])
        return f"{html}<details><summary>Steps ({len(self.steps)})</summary>{steps}</details>"


def _row(number: int, step: Step) -> list[object]:
    texts = [describe_members(value) if isinstance(value, frozenset) else repr(value) for value in step.state.values()]
    label = " ".join([step.name, *map(str, step.args.values())])
    return [number, label, step.cost, *(text if len(text) <= 80 else text[:76] + " ..." for text in texts)]


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return 0.0 if objective == bound else abs(objective - bound) / max(abs(objective), abs(bound))
