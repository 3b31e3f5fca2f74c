"""What the pass asks of each way of keeping requirements in the state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

from didpcp._lang.cp_block import CpBlock
from didpcp._lang.expr import Expr, SetExpr
from didpcp._lang.require.build import Effects, Hidden
from didpcp._lang.require.requirement import Requirement
from didpcp._lang.require.tracker import Tracker
from didpcp._lang.spec import Transition
from didpcp._lang.trends import Trend


class Drift(NamedTuple):
    """How the values of a block differ if a state that is worse in its preferred variables takes the same steps."""

    trend: Trend
    fades: bool
    """A later value differs by no more than an earlier one."""


class Context(NamedTuple):
    trackers: Mapping[CpBlock, Tracker]
    hidden: Hidden
    is_base: Expr
    drifts: Mapping[CpBlock, Drift] | None
    """None if a dominating state is not proved to be able to take the steps of the one that it dominates."""


class Keeper(Protocol):
    """Hidden state for some requirements. It is open until they are sure to be met, whatever steps follow."""

    def condition(self) -> Expr:
        """A state constraint. It fails at the latest in a base state, if the path has broken a requirement."""

    def cases(self) -> Iterator[tuple[Requirement, Expr]]:
        """The same, for one requirement at a time."""

    def effects(self, transition: Transition) -> Effects: ...

    def is_open(self) -> Expr: ...

    def is_fragile(self, transition: Transition | None) -> Expr:
        """Whether the model's own dominance could lose a solution: in this state, or in the one after a step."""

    def wanted(self, block: CpBlock) -> SetExpr | None:
        """The members that it still waits for."""
