"""Turns infinite costs into conditions, so that no kernel takes a forbidden step or ends in a forbidden base case."""

from __future__ import annotations

from didpcp._compile.nodes import Node
from didpcp._compile.program import Loop, Program
from didpcp._compile.ranges import Ranges
from didpcp._meaning.costs import forbidding_cost


def forbid_infinite_costs(program: Program, ranges: Ranges) -> None:
    graph, worst = program.graph, forbidding_cost(program.spec)
    if worst is None:
        return

    def allowed(condition: Node, cost: Node | None = None) -> Node:
        if cost is None or worst not in ranges[cost][:2]:
            return condition
        return graph.chain("and", "bool", (condition, graph.test("ne", cost, graph.const(worst))))

    def restricted(base: Loop) -> Loop:
        return base._replace(body=graph.like(base.body, (allowed(*base.body.args), *base.body.args[1:])))

    for family in program.families:
        family.precondition = allowed(family.precondition, family.cost)
    declared, bases = program.base_cases, list(map(restricted, program.base_cases))
    if bases != declared:
        # A path still ends at a base state whose costs are all forbidden, but is no solution.
        can_go_on = graph.test("not", program.is_base(declared))
        feasible = graph.chain("or", "bool", (can_go_on, program.is_base(bases)))
        program.constraint = graph.chain("and", "bool", filter(None, (program.constraint, feasible)))
        program.base_cases = bases
