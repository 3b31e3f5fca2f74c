"""A model in the compiler's form."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from didpcp._compile.nodes import Graph, Node
from didpcp._compile.sealed import Tables
from didpcp._lang.spec import Spec, Transition, Variable


class Loop(NamedTuple):
    """``body``, for each value of the indices in their domains."""

    indices: tuple[Node, ...]
    domains: tuple[Node, ...]
    body: Node


@dataclass(eq=False)
class Family:
    """Transitions that share their code. Its members are numbered row by row, and labelled from ``first_label``."""

    indices: tuple[Node, ...]
    domains: tuple[Node, ...]
    precondition: Node
    cost: Node | None
    effects: dict[Variable, Node]
    forced: bool
    sources: dict[int | None, Transition]
    """The one declared transition under None, or the folded ones by the value of the first index."""
    first_label: int = 0

    @property
    def size(self) -> int:
        return math.prod(index.size for index in self.indices)


@dataclass(eq=False)
class Program:
    spec: Spec
    graph: Graph
    tables: Tables
    families: list[Family] = field(default_factory=list)
    eliminations: list[Loop] = field(default_factory=list)
    """Transition dominance. Each body is a tuple of (member, condition), whose data is the family that loses it."""
    base_cases: list[Loop] = field(default_factory=list)
    """Each body is (condition,) or (condition, cost)."""
    constraint: Node | None = None
    bounds: list[Node] = field(default_factory=list)
    tie_breakers: list[Node] = field(default_factory=list)
    dominates: Node | None = None
    """Whether side 0 dominates side 1, given equal keys; None if all variables are in the key."""
    preferred: Node | None = None
    """The same by the preferences alone."""

    @property
    def cost_kind(self) -> str:
        return "float" if self.spec.float_costs else "int"

    def is_base(self, bases: list[Loop]) -> Node:
        """Whether any of these base cases holds."""
        holding = [
            self.graph.bind("any", "bool", (domains[0], body.args[0]), indices[0]) if indices else body.args[0]
            for indices, domains, body in bases
        ]
        return self.graph.chain("or", "bool", holding)

    def variable(self, variable: Variable, side: int = 0) -> Node:
        op = "array" if variable.kind == "array" else "var"
        return self.graph.make(op, variable.kind, data=(variable, side), size=variable.size)
