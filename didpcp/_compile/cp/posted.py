"""A model's constraints as plain numbered data, from which propagators of any kind can be made."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

Terms = list[tuple[int, int, int]]
"""Each is a coefficient or an offset, a variable, and a guard or -1. A term counts only while its guard is active."""


class Edge(NamedTuple):
    """``source + weight + lag <= target``. The weight is a plain number, and the lag may be -1 for none."""

    source: int
    target: int
    weight: int
    lag: int
    cause: int


class LinearRow(NamedTuple):
    """The terms add up to at most ("le"), exactly ("eq") or other than ("ne") zero."""

    cause: int
    relation: str
    terms: Terms


class Machine(NamedTuple):
    cause: int
    starts: list[int]
    durations: list[int]


class MachineWithSetups(NamedTuple):
    cause: int
    starts: list[int]
    durations: list[int]
    gaps: list[int]
    """Plain numbers, row by row: the least time from the end of one task to the start of any later one."""


class Resource(NamedTuple):
    cause: int
    starts: list[int]
    durations: list[int]
    demands: list[int]
    capacity: int


class Extremum(NamedTuple):
    cause: int
    result: int
    terms: Terms
    sign: int


class Distinct(NamedTuple):
    cause: int
    members: list[int]


@dataclass
class Posted:
    """Arguments are numbers of variables, constants included. A cause is the index of a declared constraint."""

    edges: list[Edge] = field(default_factory=list)
    rows: list[LinearRow] = field(default_factory=list)
    machines: list[Machine] = field(default_factory=list)
    setups: list[MachineWithSetups] = field(default_factory=list)
    resources: list[Resource] = field(default_factory=list)
    extrema: list[Extremum] = field(default_factory=list)
    distinct: list[Distinct] = field(default_factory=list)
    opaque: set[int] = field(default_factory=set)
    """The causes that are in none of those lists."""
    cliques: list[Machine] = field(default_factory=list)
    tails: list[Edge] = field(default_factory=list)
    """These two are derived. They hold in a state where every edge with an active source has an active target."""
