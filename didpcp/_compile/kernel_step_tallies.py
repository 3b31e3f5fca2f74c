"""Finds tallies: numbers to which steps only add, such as the room in a knapsack or the fuel that is left.

A move shifts a tally by one amount along all the rest of a path. So a move that breaks its limits is known at once.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from didpcp._compile.nodes import Node, conjuncts, reachable
from didpcp._compile.program import Family, Program
from didpcp._lang.spec import Variable

_MOST_TALLIES = 64
"""Each is kept for every step of a path."""


class Tally(NamedTuple):
    value: Node
    """An integer variable, or one element of an array."""
    terms: dict[Family, Node]
    """What each family adds."""
    low: int | None
    high: int | None


def variables_in(*nodes: Node) -> set[Variable]:
    return {node.data[0] for node in reachable(*nodes) if node.op in ("var", "array")}


def find_tallies(program: Program, families: list[Family], traced: set[Variable], marks: set[Variable]) -> list[Tally]:
    """Those with a limit, and whose terms read only the traced variables and the marks."""
    graph, tallies = program.graph, []
    constraints = conjuncts(program.constraint) if program.constraint else ()
    for variable in program.spec.variables:
        if variable in traced or variable.kind not in ("int", "array"):
            continue
        own = program.variable(variable)
        changing = [family for family in families if variable in family.effects]
        if variable.kind == "array" and (
            variable.size > _MOST_TALLIES or any(family.effects[variable].op != "array_map" for family in changing)
        ):
            continue
        for element in [graph.const(at) for at in range(variable.size)] if variable.kind == "array" else [None]:
            value = own if element is None else graph.make("item", "int", (own, element))
            sums = {family: _signed_terms(_effect(program, family, variable, element)) for family in changing}
            terms = {family: _without(program, value, parts) for family, parts in sums.items() if parts[value] == 1}
            if len(terms) < max(1, len(sums)) or any(term.has_loop for term in terms.values()):
                break
            if not variables_in(*terms.values()) <= traced | marks:
                break
            limits = [_limits(constraints, Counter([value])), (variable.lb, variable.ub)]
            lows, highs = zip(*(_limits(conjuncts(each.precondition), sums[each]) for each in changing), strict=True)
            limits.append((None if None in lows else min(lows), None if None in highs else max(highs)))
            low = max((low for low, _ in limits if low is not None), default=None)
            high = min((high for _, high in limits if high is not None), default=None)
            if (low, high) != (None, None):
                tallies.append(Tally(value, terms, low, high))
    return tallies[:_MOST_TALLIES]


def _effect(program: Program, family: Family, variable: Variable, element: Node | None) -> Node:
    effect = family.effects[variable]
    if element is not None:
        return program.graph.substitute(effect.body, {effect.data: element})
    return effect.args[0] if effect.op == "checked" else effect


def _signed_terms(node: Node, sign: int = 1, found: Counter[Node] | None = None) -> Counter[Node]:
    """A sum as its terms, each with how often it is added."""
    found = Counter() if found is None else found
    if node.op in ("add", "neg"):
        for arg in node.args:
            _signed_terms(arg, -sign if node.op == "neg" else sign, found)
    else:
        found[node] += sign
    return found


def _without(program: Program, value: Node, parts: Counter[Node]) -> Node:
    graph = program.graph
    terms = [graph.make("mul", "int", (part, graph.const(times))) for part, times in parts.items() if part is not value]
    return graph.chain("add", "int", terms or [graph.const(0)])


def _limits(conditions: tuple[Node, ...], total: Counter[Node]) -> tuple[int | None, int | None]:
    """The least and the most that the conditions allow a sum, where one compares it with a constant."""
    limits: dict[int, int] = {}
    for condition in conditions:
        if condition.op in ("le", "lt") and condition.args[0].kind == "int":
            for sign in (1, -1):
                slack = _signed_terms(condition.args[0], -1, _signed_terms(condition.args[1]))
                slack.subtract({part: sign * times for part, times in total.items()})
                if all(part.op == "const" for part, times in slack.items() if times):
                    constant = sum(part.data * times for part, times in slack.items() if times)
                    limits[sign] = sign * ((condition.op == "lt") - constant)
    return limits.get(1), limits.get(-1)
