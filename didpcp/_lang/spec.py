"""A model as plain declarations: what the evaluator, the compiler and the checker read."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from didpcp._lang.constraints.base import Constraint
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.expr import Expr
from didpcp._lang.term import Kind, Term

Sense = Literal["min", "max"]
Combine = Literal["sum", "max", "min", "product"]


@dataclass(eq=False)
class Variable:
    """A state variable. Its value is ``position`` in a state's values."""

    name: str
    kind: Kind
    position: int
    initial: Any
    prefer: Literal["less", "more"] | None = None
    size: int = 0
    """Of a set's range, or of an array."""
    lb: int | None = None
    ub: int | None = None
    source: str = ""


@dataclass(eq=False, repr=False)
class Transition:
    """The handle of a transition or a family, from :meth:`Model.add_transition`."""

    name: str
    _indices: tuple[Expr, ...]
    _preconditions: tuple[Expr, ...]
    _effects: dict[Variable, Term]
    _cost: Expr | None
    _implies: tuple[Expr, ...]
    _forced: bool
    _source: str

    def _arguments(self, members: tuple[int, ...]) -> dict[str, int]:
        return {index._data.name: member for index, member in zip(self._indices, members, strict=True)}

    def __repr__(self) -> str:
        ranges = ", ".join(f"{index!r} in {index._data.domain!r}" for index in self._indices)
        return f"<transition {self.name!r}{ranges and ' for '}{ranges}>"


@dataclass(eq=False)
class BaseCase:
    conditions: tuple[Expr, ...]
    cost: Expr | None
    source: str


@dataclass(eq=False)
class Claim:
    """One expression and the file and line that declared it."""

    expr: Expr
    source: str


@dataclass(eq=False)
class PythonBound:
    """A dual bound given as a function of a ``State``."""

    function: Callable[[Any], float]
    source: str


@dataclass(eq=False)
class Dominance:
    """State 0 dominates state 1 if ``expr`` holds and the variables outside ``compared`` agree or are preferred."""

    expr: Expr
    compared: frozenset[Variable]
    source: str


@dataclass(eq=False)
class TransitionDominance:
    """Member ``better_indices`` of ``better`` dominates member ``worse_indices`` of ``worse`` if ``expr`` holds."""

    better: Transition
    worse: Transition
    better_indices: tuple[Expr, ...]
    worse_indices: tuple[Expr, ...]
    expr: Expr
    source: str


@dataclass(eq=False)
class CpConstraint:
    constraint: Constraint
    source: str


@dataclass(eq=False)
class RelaxationRequest:
    drop: Variable
    source: str


@dataclass(eq=False)
class Spec:
    """Everything declared so far."""

    name: str | None
    sense: Sense
    combine: Combine
    cost_to_go: CpBlock
    variables: list[Variable] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    base_cases: list[BaseCase] = field(default_factory=list)
    state_constraints: list[Claim] = field(default_factory=list)
    dual_bounds: list[Claim] = field(default_factory=list)
    python_bounds: list[PythonBound] = field(default_factory=list)
    dominances: list[Dominance] = field(default_factory=list)
    transition_dominances: list[TransitionDominance] = field(default_factory=list)
    tie_breakers: list[Claim] = field(default_factory=list)
    cp_blocks: list[CpBlock] = field(default_factory=list)
    """The user's CP variables, without ``cost_to_go``."""
    constraints: list[CpConstraint] = field(default_factory=list)
    relaxation: RelaxationRequest | None = None

    @property
    def float_costs(self) -> bool:
        for transition in self.transitions:
            if transition._cost is not None and transition._cost._kind == "float":
                return True
        return "float" in [base.cost._kind for base in self.base_cases if base.cost is not None]

    def frozen(self) -> Spec:
        """A copy that later declarations leave alone."""
        parts: dict[str, Any] = {name: list(part) if type(part) is list else part for name, part in vars(self).items()}
        return Spec(**parts)

    def terms(self) -> Iterator[Term]:
        """The expressions of every declaration but the CP constraints."""
        for transition in self.transitions:
            yield from (index._data.domain for index in transition._indices)
            yield from (*transition._preconditions, *transition._effects.values(), *transition._implies)
            if transition._cost is not None:
                yield transition._cost
        for base in self.base_cases:
            yield from base.conditions
            if base.cost is not None:
                yield base.cost
        yield from (claim.expr for claim in (*self.state_constraints, *self.dual_bounds, *self.tie_breakers))
        yield from (rule.expr for rule in self.dominances)
        yield from (rule.expr for rule in self.transition_dominances)
        for block in self.cp_blocks:
            yield from (block.lb, block.ub)
            if block.active is not None:
                yield block.active
