"""What holds in all reachable states: whether paths must end, the variables' ranges and the costs' signs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

from didpcp._compile.nodes import Node, conjuncts, reachable
from didpcp._compile.program import Family, Program
from didpcp._compile.ranges import ANY_FLOAT, ANY_INT, Interval, Ranges
from didpcp._compile.sealed import entry_range
from didpcp._lang.spec import Spec, Variable
from didpcp._lang.tables import TableData

_WORK_LIMIT = 20_000
"""How many nodes may be visited to follow the ranges step by step."""
_MOST_TURNS = 8
"""Each turn peels one level of nested counters. Models have two or three, and giving up only costs speed."""


class Progress(NamedTuple):
    acyclic: bool
    depth: float
    """No path has more steps."""


def is_member(family: Family, members: Node, member: Node, inside: bool = True) -> bool:
    """Whether the family's domains and precondition prove a member to be in a set, or outside it."""
    known = [domain for index, domain in zip(family.indices, family.domains, strict=True) if index is member]
    for condition in conjuncts(family.precondition):
        test = condition.args[0] if condition.op == "not" else condition
        if test.op == "contains" and test.args[1] is member:
            if test is condition:
                known.append(test.args[0])
            elif not inside and test.args[0] is members:
                return True
    supersets = [superset for node in known for superset in _supersets(node)]
    if inside:
        return members in supersets
    return any(node.op == "difference" and members in node.args[1:] for node in supersets)


def _supersets(members: Node) -> Iterator[Node]:
    yield members
    if members.op in ("filter", "difference", "remove", "intersection"):
        for arg in members.args if members.op == "intersection" else members.args[:1]:
            yield from _supersets(arg)


def _declared(variable: Variable) -> Interval:
    low, high = ANY_FLOAT if variable.kind == "float" else ANY_INT
    return low if variable.lb is None else variable.lb, high if variable.ub is None else variable.ub


def declared_ranges(spec: Spec) -> Ranges:
    return Ranges({variable: _declared(variable) for variable in spec.variables})


def _movement(family: Family, variable: Node, ranges: Ranges) -> tuple[int, bool] | None:
    """The direction in which a family moves a set or an integer, and whether it always does; None if either way."""
    effect = family.effects.get(variable.data[0], variable)
    effect = effect.args[0] if effect.op == "checked" else effect
    if effect is variable:
        return 0, False
    if variable.kind == "set":
        if effect.op in ("remove", "insert") and effect.args[0] is variable:
            removes = effect.op == "remove"
            return -1 if removes else 1, is_member(family, variable, effect.args[1], inside=removes)
        return (-1, False) if variable in _supersets(effect) else None
    if effect.op != "add" or effect.args.count(variable) != 1:
        return None
    steps = [ranges[arg] for arg in effect.args if arg is not variable]
    low, high = sum(step.low for step in steps), sum(step.high for step in steps)
    return (1, low > 0) if low >= 0 else (-1, high < 0) if high <= 0 else None


def find_progress(program: Program) -> Progress:
    """A family that strictly moves a variable which no other moves back is on no cycle. Set those aside, and repeat."""
    ranges = declared_ranges(program.spec)
    moves: dict[Variable, dict[Family, tuple[int, bool] | None]] = {}
    for family in program.families:
        for variable in family.effects:
            if variable.kind in ("int", "set"):
                moves.setdefault(variable, {})[family] = _movement(family, program.variable(variable), ranges)
    remaining = set(program.families)
    for turn in range(_MOST_TURNS):
        spans: list[tuple[float, set[Family]]] = []
        for variable, by_family in moves.items():
            active = {family: move for family, move in by_family.items() if family in remaining}
            if None not in active.values() and not {1, -1} <= {move[0] for move in active.values() if move}:
                low, high = (0, variable.size) if variable.kind == "set" else _declared(variable)
                spans.append((high - low, {family for family, move in active.items() if move and move[1]}))
        alone = [span for span, strict in spans if len(strict) == len(remaining)]
        remaining.difference_update(*(strict for _, strict in spans))
        if not remaining:
            together = sum(span for span, strict in spans if strict)
            return Progress(True, min([together, *alone]) if turn == 0 else math.inf)
    return Progress(False, math.inf)


def find_ranges(program: Program, depth: float) -> Ranges:
    """Follow the ranges for as many steps as a path can have. If that is too many, open the ends that still move."""
    known: dict[Variable, Interval] = {}
    for variable in program.spec.variables:
        if variable.lb is not None and variable.ub is not None:
            known[variable] = variable.lb, variable.ub
        elif variable.kind != "set":
            initial = (variable.initial or (0,)) if variable.kind == "array" else (variable.initial,)
            known[variable] = min(initial), max(initial)
    effects = [
        (variable, effect)
        for family in program.families
        for variable, effect in family.effects.items()
        if variable.kind != "set" and (variable.lb is None or variable.ub is None)
    ]
    size = sum(1 for _ in reachable(*(effect for _, effect in effects)))
    exact = depth * size <= _WORK_LIMIT
    steps, moved = 0, True
    while moved and not (exact and steps >= depth):
        program.graph.checkpoint()
        ranges, moved, steps = Ranges(dict(known)), False, steps + 1
        for variable, effect in effects:
            (low, high), (least, most), facts = known[variable], _declared(variable), ranges[effect]
            if facts.low < low and least < low:
                low, moved = max(least, facts.low) if exact or steps < 3 else least, True
            if facts.high > high and most > high:
                high, moved = min(most, facts.high) if exact or steps < 3 else most, True
            known[variable] = low, high
    return Ranges(known)


def costs_never_improve(program: Program, ranges: Ranges) -> bool:
    """Whether a path's cost so far is a dual bound on all of its completions."""
    spec = program.spec
    if spec.combine in ("max", "min"):
        return spec.combine != spec.sense
    costs = [family.cost for family in program.families if family.cost]
    costs += [cost for base in program.base_cases for cost in base.body.args[1:]]
    neutral, variables = 0 if spec.combine == "sum" else 1, ranges.variables
    low, high = (neutral, math.inf) if spec.sense == "min" else (-math.inf, neutral)
    doubtful = [cost for cost in costs if not ranges.within(cost, low, high)]
    # A rounded range keeps the sign of an entry, but not that of a difference, such as a length less a price.
    if not all(any(node.op in ("add", "mul") for node in reachable(cost)) for cost in doubtful):
        return False
    rounded = list(dict.fromkeys(n.data for n in reachable(*doubtful) if n.op == "lookup" and n.data.is_rounded))

    def by_exact_ranges(*tables: TableData) -> bool:
        exact = Ranges(variables, dict(zip(rounded, map(entry_range, tables), strict=True)))
        return all(exact.within(cost, low, high) for cost in doubtful)

    return program.tables.ask(by_exact_ranges, *rounded) if rounded else not doubtful
