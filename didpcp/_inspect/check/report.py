"""What ``Model.check`` returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from didpcp._lang.text import printable
from didpcp._meaning.labels import path_label
from didpcp._meaning.result import Step
from didpcp._meaning.state import State


@dataclass(frozen=True)
class Finding:
    """One false claim, with a state at which it is false and the completion that it loses there."""

    kind: str
    """``"dual bound"``, ``"preference"``, ``"dominance"``, ``"transition dominance"``, ``"forced transition"``,
    ``"CP bound"``, ``"CP constraint"``, ``"implies"``, ``"improving cycle"`` or ``"evaluation error"``."""
    declaration: str
    source: str
    """The file and line of the declaration, as ``file:line``."""
    message: str
    state: State
    path: list[Step] = field(default_factory=list, repr=False)
    """Steps from the initial state to ``state``."""
    completion: list[Step] = field(default_factory=list, repr=False)
    """Steps from ``state`` to a base case."""
    cost: float | None = None
    """Of the completion, the base case included."""
    other: State | None = None
    """The state that is wrongly said to dominate ``state``."""

    def __str__(self) -> str:
        rows = {"declared at": self.source, "state": repr(self.state), "reached by": path_label(self.path)}
        if self.other is not None:
            rows["dominated by"] = repr(self.other)
        if self.cost is not None:
            rows["completion"] = f"{path_label(self.completion)} (cost {self.cost})"
        lines = [f"{self.kind}: {self.declaration}", f"  {self.message}"]
        lines += [f"  {name + ':':<14}{text}" for name, text in rows.items() if text]
        return "\n".join(printable(line, spell=True) for line in lines)


@dataclass(frozen=True, repr=False)
class CheckReport:
    """The outcome of :meth:`Model.check`. Print it to read the findings."""

    findings: list[Finding]
    """At most one for each declaration."""
    complete: bool
    """Whether every reachable state was solved and checked."""
    states: int
    """The states found."""
    solved: int
    """Those of them whose best completion is known exactly."""

    @property
    def ok(self) -> bool:
        """Whether no claim was found false. This covers the whole instance only if ``complete`` is true as well."""
        return not self.findings

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        count = len(self.findings)
        verdict = f"{count} finding{'s' * (count > 1)}" if count else "No false claim found"
        if self.complete:
            extent = f"All {self.states} reachable states were checked."
        else:
            extent = f"The check is incomplete: {self.solved} of the {self.states} states found were solved exactly."
        return "\n\n".join([f"{verdict}. {extent}", *map(str, self.findings)])
