"""Sequential ordering: the cheapest path from the first node to the last through all others, under precedences.

A solution is ``{"order": [0, ..., n - 1]}``.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from didpcp import InstanceError, Model
from didpcp.models._checks import check_size, is_infinite, rows_of, sequence, set_fields, shorten, wholes
from didpcp.models._frames import is_missing, square
from didpcp.models._gallery import ancestors, permutation, precedence_pairs
from didpcp.models._numbers import numbers_of
from didpcp.models._problem import Clock, Formulation, Problem, ProblemResult, Solution, SolutionError, check_variant
from didpcp.models._solving import solve_problem
from didpcp.models._source import Readable, Source, load
from didpcp.models._text import Tokens, located, parse_integer

__all__ = ["Instance", "build", "read", "solve", "verify"]


@dataclass(frozen=True)
class Instance:
    """``costs[i][j]`` is paid for going from i straight to j. For each pair ``(i, j)``, i comes sometime before j.

    Costs are whole and not negative. Infinity forbids an arc.
    """

    costs: Sequence[Sequence[float]] = field(repr=False)
    precedences: Sequence[tuple[int, int]] = field(default=(), repr=False)
    _before: list[set[int]] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        rows = rows_of(square(self.costs, "costs"), "costs")
        if not (n := len(rows)):
            raise InstanceError("there must be at least one node")
        check_size(n, 1_000, "nodes")
        set_fields(self, costs=tuple(_checked_row(row, i, n) for i, row in enumerate(rows)))
        set_fields(self, precedences=precedence_pairs(self.precedences, n))
        ends = [pair for k in range(1, n) for pair in ((0, k), (k - 1, n - 1))]
        set_fields(self, _before=ancestors(n, [*self.precedences, *ends], "nodes"))

    @property
    def n(self) -> int:
        """The number of nodes, the first and last included."""
        return len(self.costs)


def _checked_row(row: Any, i: int, n: int) -> tuple[float, ...]:
    costs = [0 if i == j and is_missing(x) else x for j, x in enumerate(sequence(row, f"costs[{i}]", n))]
    forbidden = [type(x) is not int and is_infinite(x) for x in costs]
    finite = wholes([0 if banned else x for x, banned in zip(costs, forbidden, strict=True)], f"costs[{i}]")
    return tuple(math.inf if banned else x for x, banned in zip(finite, forbidden, strict=True))


def build(instance: Instance, variant: str = "strong") -> Model:
    """Extend the path by one node at a time. The strong variant adds one line: the relaxation."""
    check_variant(variant)
    return _model(instance, variant, Clock())


def _model(instance: Instance, variant: str, clock: Clock) -> Model:
    n, given = instance.n, np.array(instance.costs, float)
    clock.check()
    arcs = _usable_arcs(instance) & np.isfinite(given)
    costs = np.nan_to_num(given, posinf=0).astype(np.int64)
    clock.check()
    m = Model("SOP")
    c, usable, before = m.table(costs, "c"), m.table(arcs, "usable"), m.table(instance._before, "before")
    clock.check()
    cheapest_in, cheapest_out = (
        m.table(costs.min(axis, where=arcs, initial=costs.max()) * arcs.any(axis), name)
        for axis, name in enumerate(["cheapest_in", "cheapest_out"])
    )

    U = m.set_var(n, initial=range(1, n), name="unvisited")
    here = m.element_var(n, initial=0, name="location")

    j = m.index(U, name="node")
    m.add_transition(
        "visit",
        for_each=j,
        preconditions=[usable[here, j], (before[j] & U).is_empty()],
        effects={U: U.remove(j), here: j},
        cost=c[here, j],
    )
    m.add_base_case(U.is_empty(), here == n - 1)

    m.add_dual_bound(U.sum(cheapest_in))
    m.add_dual_bound(U.sum(cheapest_out) + cheapest_out[here])
    if variant == "strong":
        m.add_relaxation(drop=U)
    return m


def _usable_arcs(instance: Instance) -> np.ndarray:
    """No path goes from i straight to j if j must come first, or if a third node must come between them."""
    precedes = np.zeros((instance.n, instance.n), np.float32)
    for j, earlier in enumerate(instance._before):
        precedes[list(earlier), j] = 1
    return precedes.T + precedes @ precedes + np.eye(instance.n) == 0


def read(path: Readable, *, instance: int | str | None = None) -> Instance:
    """Read a TSPLIB file with a full matrix, or the matrix alone. -1 in row i and column j puts j before i.

    ``instance`` picks a sheet of a workbook.
    """
    source = load(path, instance)
    source.expect_one()
    if any(re.match(r"(?i)\s*(TYPE|DIMENSION|EDGE_WEIGHT)", text) for text in source.lines):
        n, tokens = _tsplib_matrix(source)
    else:
        numbers = numbers_of(source)
        tokens, n = numbers.tokens(), max(numbers.widths, default=1)
        if numbers.widths not in ([n] * n, [1] + [n] * n):
            raise tokens.error("EDGE_WEIGHT_SECTION is missing, and the lines are not those of a square matrix")
    # TSPLIB repeats the dimension here. A matrix starts with its diagonal's zero instead.
    if tokens.peek() == str(n) or tokens.remaining == n * n + 1:
        tokens.integer("the repeated dimension", n, n)
    line = tokens.line
    tokens.need(n * n, f"{n} nodes")
    matrix = [
        [math.inf if tokens.takes_infinity() else tokens.integer("a cost", -1) for _ in range(n)] for _ in range(n)
    ]
    tokens.end("the matrix")
    pairs = [(j, i) for i, row in enumerate(matrix) for j, cost in enumerate(row) if cost < 0 and i != j]
    with located(source.path, line):
        return Instance([[max(cost, 0) for cost in row] for row in matrix], pairs)


def _tsplib_matrix(source: Source) -> tuple[int, Tokens]:
    path, lines, n = source.path, list(enumerate(source.lines, 1)), None
    for number, text in lines:
        key, value = (*re.split(r"[\s:]+", text.upper().strip(), maxsplit=2), "")[:2]
        with located(path, number):
            if key == "DIMENSION":
                n = parse_integer(value, "the dimension", 1)
            elif value != (expected := {"TYPE": "SOP", "EDGE_WEIGHT_FORMAT": "FULL_MATRIX"}.get(key, value)):
                raise InstanceError(f"{key} must be {expected}, not {shorten(value)}")
        if key == "EDGE_WEIGHT_SECTION":
            break
    else:
        raise InstanceError("EDGE_WEIGHT_SECTION is missing", path, len(lines))
    if n is None:
        raise InstanceError("DIMENSION is missing", path, number)
    end = next((last for last, text in lines[number:] if text.strip().upper() == "EOF"), len(lines) + 1)
    return n, Tokens(path, [(number, ""), *lines[number : end - 1]], ",;")


def verify(instance: Instance, solution: Solution) -> int:
    """The cost of ``{"order": [...]}``. A path that breaks a rule raises ``SolutionError``."""
    order = permutation(solution, instance.n, "node")
    if (order[0], order[-1]) != (0, instance.n - 1):
        raise SolutionError(f"the path must lead from node 0 to node {instance.n - 1}")
    position = {node: k for k, node in enumerate(order)}
    for i, j in instance.precedences:
        if position[i] > position[j]:
            raise SolutionError(f"node {i} must come before node {j}")
    for i, j in pairwise(order):
        if instance.costs[i][j] == math.inf:
            raise SolutionError(f"the path takes the forbidden arc from node {i} to node {j}")
    return sum(int(instance.costs[i][j]) for i, j in pairwise(order))


def solve(instance: Instance, variant: str = "strong", solver: str = "auto", **options: Any) -> ProblemResult:
    """Build and solve. It takes the options of :meth:`didpcp.Model.solve`."""
    return solve_problem(_PROBLEM, instance, variant, solver, **options)


def _formulate(instance: Instance, variant: str, clock: Clock) -> Formulation:
    return Formulation(
        _model(instance, variant, clock),
        decode=lambda steps: {"order": [0, *(step.args["node"] for step in steps)]},
        encode=lambda solution: [("visit", int(node)) for node in solution["order"][1:]],
    )


_PROBLEM = Problem(_formulate, verify)
