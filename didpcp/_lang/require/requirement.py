"""What ``require`` accepts, and the model that the search is given in its place."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from didpcp._lang.constraints.admission import as_constraint
from didpcp._lang.constraints.base import Constraint
from didpcp._lang.constraints.propagator import Propagator
from didpcp._lang.cp_block import CpBlock
from didpcp._lang.declare import admit
from didpcp._lang.errors import ModelError, warn
from didpcp._lang.facts import alike
from didpcp._lang.linear import reads_cp
from didpcp._lang.spec import Claim, Spec, Transition
from didpcp._lang.term import CP_VARIABLE, STATE, Owner, Term, walk

_LONGEST_LABEL = 200
"""A comparison from a Python ``sum`` can fill pages."""


@dataclass(eq=False)
class Requirement:
    rule: Constraint | Term
    name: str
    source: str

    def __str__(self) -> str:
        return f"the requirement {self.name}, declared at {self.source}"


@dataclass(eq=False)
class Check(Claim):
    """A state constraint that stands for requirements."""

    cases: Any = None
    """A function that yields each of them with its own condition."""


@dataclass(eq=False)
class Enforced(Spec):
    """A model whose every path meets the requirements of the one that was declared."""

    declared: Spec = None  # type: ignore[assignment]
    requirements: tuple[Requirement, ...] = ()
    origins: dict[Transition, Transition] = field(default_factory=dict)
    """The declared transition that each stands for. They have the same indices."""
    renewed: dict[Transition, Transition] = field(default_factory=dict)
    """For a handle with pruning conditions, the declared transition without them."""


def as_requirement(item: object, name: str | None, spec: Spec, owner: Owner, source: str) -> Requirement:
    rule: Constraint | Term
    if isinstance(item, Term) and item._kind == "bool":
        rule = admit(item, "the requirement", owner, may_read=CP_VARIABLE)
        blocks = _checked_condition(item)
    elif isinstance(item, Constraint) and not isinstance(item, Propagator):
        rule = as_constraint(item, owner)
        blocks = list(rule._blocks())
    elif isinstance(item, Propagator):
        raise ModelError(
            "a Propagator only filters, and cannot be required; require a comparison, and keep it in add_cp"
        )
    else:
        raise ModelError(f"require takes one constraint or comparison of CP variables, not {item!r}")
    if spec.cost_to_go in blocks:
        raise ModelError("a requirement cannot name cost_to_go; to limit the objective, solve with cutoff=")
    return Requirement(rule, shortened(repr(rule)) if name is None else str(name), source)


def shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[:_LONGEST_LABEL] + " ..."


def ranges_over_block(total: Term) -> bool:
    """Whether a sum is over all of a block, as ``x.sum()`` is. It then leaves out what the path never fixes."""
    members, body = total._args
    blocks = (part._data for part in walk(body) if part._op == "cp_var" and part._args[0] is total._data)
    return any(
        members is block.index._data.domain or (block.active is not None and alike(members, block.active))
        for block in blocks
    )


def _checked_condition(condition: Term) -> list[CpBlock]:
    if not reads_cp(condition):
        raise ModelError(f"{condition!r} names no CP variable; a rule about the state is a state constraint")
    parts = list(filter(reads_cp, walk(condition)))
    for part in parts:
        if part._op == "cp_var" and reads_cp(part._args[0]):
            raise ModelError(f"{part!r} indexes CP variables by a CP variable; require Element(index, values, result)")
        if part._kind in ("set", "array") or part._op in ("knapsack", "spanning_tree"):
            raise ModelError(f"a requirement cannot make a set or an array of CP variables, as {part!r} does")
    numbers = (arg for part in parts for arg in part._args if not reads_cp(arg) and arg._kind in ("int", "float"))
    if (moving := next((number for number in numbers if number._reads & STATE), None)) is not None:
        warn(f"a requirement is about the whole solution, so it reads {moving!r} in the initial state only")
    return [part._data for part in parts if part._op == "cp_var"]
