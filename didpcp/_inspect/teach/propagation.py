"""What ``Model.propagate`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from didpcp._lang.text import printable
from didpcp._meaning.labels import step_label
from didpcp._meaning.result import Step
from didpcp._meaning.state import State

Interval = tuple[float, float]


class Tightening(NamedTuple):
    """One deduction: new bounds for a variable, or with ``removed`` the loss of one value between them."""

    constraint: str
    variable: str
    before: Interval
    after: Interval
    removed: int | None = None

    def __str__(self) -> str:
        change = f"{list(self.before)} -> {list(self.after)}" if self.removed is None else f"loses {self.removed}"
        return f"{self.variable} {change} by {self.constraint}"


class Outcome(NamedTuple):
    """What becomes of one successor."""

    step: Step
    bound: float | None
    """On the cost from the propagated state to the end through this step."""
    cause: str | None = None
    """None if it is kept; else "state constraint", "forced", "transition dominance", "propagation" or "bound"."""
    reason: str = ""

    def __str__(self) -> str:
        kept = "kept" if self.bound is None else f"kept, with the bound {self.bound}"
        return f"{step_label(self.step)}: {kept if self.cause is None else f'dropped, as {self.reason}'}"


@dataclass(frozen=True, repr=False)
class Propagation:
    """What the search deduces at one state, from :meth:`Model.propagate`. Print it to read it."""

    state: State
    conflict: str | None
    """Why the state has no completion that is wanted; None if it may have one."""
    before: dict[str, Interval]
    """The declared bounds of the active CP variables, by name."""
    after: dict[str, Interval]
    """The propagated bounds, or those reached when a conflict was found."""
    holes: dict[str, list[int]]
    """The values removed between those bounds."""
    changes: list[Tightening]
    """Each deduction in turn, with its ``constraint``, ``variable``, ``before``, ``after`` and ``removed``."""
    bound_before: float | None
    """The dual bound on the cost still to come, without propagation."""
    bound: float | None
    """The same with propagation."""
    successors: list[Outcome]
    """For each applicable transition its ``step`` and ``bound``; if it is dropped, the ``cause`` and a ``reason``."""

    @property
    def consistent(self) -> bool:
        """Whether no conflict was found."""
        return self.conflict is None

    def __repr__(self) -> str:
        width = max(map(len, self.before), default=0)
        sections = {
            "Domains": [f"{name:<{width}}  {self._domain(name)}" for name in self.before],
            "Deductions": [str(change) for change in self.changes],
            "Conflict": [self.conflict] if self.conflict else [],
            "Dual bound": [] if self.bound is None else [self._bounds()],
            "Successors": [str(outcome) for outcome in self.successors],
        }
        lines = [repr(self.state)]
        for title, entries in sections.items():
            lines += [title, *(f"  {entry}" for entry in entries)] if entries else []
        return "\n".join(printable(line, spell=True) for line in lines)

    def _domain(self, name: str) -> str:
        before, after = list(self.before[name]), list(self.after[name])
        text = str(before) if before == after else f"{before} -> {after}"
        return f"{text} without {self.holes[name]}" if name in self.holes else text

    def _bounds(self) -> str:
        unchanged = self.bound_before in (None, self.bound)
        return str(self.bound) if unchanged else f"{self.bound_before} -> {self.bound}"
