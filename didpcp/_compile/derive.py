"""Rewrites an expression of a successor in terms of its parent, so that siblings share what they can."""

from __future__ import annotations

from didpcp._compile.invariants import is_member
from didpcp._compile.nodes import Node
from didpcp._compile.program import Family, Program
from didpcp._compile.ranges import Ranges
from didpcp._lang.spec import Variable


def in_successor(program: Program, ranges: Ranges, family: Family, node: Node, unchecked: bool = False) -> Node:
    """The node's value after a family's effects. Changed arrays are read from the written successor.

    ``unchecked`` skips the test of a variable's declared range, for a successor that is only being sized up.
    """
    effects = {
        program.variable(variable): _stored(
            program, ranges, variable, effect.args[0] if unchecked and effect.op == "checked" else effect
        )
        for variable, effect in family.effects.items()
    }
    return program.graph.rewrite(node, lambda part: _from_parent(program, ranges, family, part), effects)


def evaluated_effects(program: Program, ranges: Ranges, family: Family) -> dict[Node, Node]:
    """The placeholders that ``in_successor`` leaves, and the effects that they stand for."""
    stored = ((_stored(program, ranges, variable, effect), effect) for variable, effect in family.effects.items())
    return {
        placeholder: effect for placeholder, effect in stored if placeholder is not effect and effect.kind != "array"
    }


def _stored(program: Program, ranges: Ranges, variable: Variable, effect: Node) -> Node:
    """An effect that can fail is evaluated once, first. What follows reads its value, which cannot fail."""
    fits = variable.kind != "set" or effect.size <= variable.size
    if variable.kind == "array":
        return program.variable(variable, 1)
    if ranges[effect].safe and fits and not effect.has_loop:
        return effect
    return program.graph.make("var", variable.kind, data=(variable, 1, "evaluated"), size=variable.size)


def _from_parent(program: Program, ranges: Ranges, family: Family, node: Node) -> Node:
    """A sum over the set less one member is the parent's sum less a term. An extreme changes only with its holder."""
    graph = program.graph
    if node.op == "intersection" and len(node.args) == 2 and node.args[1].op == "remove":
        # A folded loop over part of a set's range: move the removal outside, where the rules below see it.
        members, member = node.args[1].args
        return graph.make("remove", "set", (graph.like(node, (node.args[0], members)), member), size=node.size)
    if node.op == "is_empty" and node.args[0].op == "remove":
        members, member = node.args[0].args
        if is_member(family, members, member):
            return graph.test("eq", graph.make("size", "int", (members,)), graph.const(1))
    if node.op not in ("sum", "min_over", "max_over") or node.kind != "int" or not family.indices:
        return node
    changed = node.args[0]
    if changed.op not in ("remove", "insert") or changed.size != changed.args[0].size:
        return node
    members, member = changed.args
    removes = changed.op == "remove"
    whole = graph.like(node, (members, *node.args[1:]))
    if whole.volatile or any(index in family.indices for index in whole.free) or not ranges[node.body].safe:
        return node
    if not is_member(family, members, member, inside=removes):
        return node
    term = graph.substitute(node.body, {node.data: member})
    if node.op == "sum":
        derived = graph.make("add", "int", (whole, graph.make("neg", "int", (term,)) if removes else term))
        return derived if ranges[derived].safe else node
    if not removes:
        return node
    unaffected = graph.test("lt", *((whole, term) if node.op == "min_over" else (term, whole)))
    return graph.make("where", "int", (unaffected, whole, node))


def with_declared_bounds(program: Program, node: Node) -> Node:
    def declared(part: Node) -> Node:
        if part.op != "cp_bound":
            return part
        number, bound = part.args[:2]
        if not any(arg.op == "checked" for arg in number.args):
            return bound
        # The bound alone might not notice a position outside the block.
        inside = program.graph.test("le", program.graph.const(0), number)
        return program.graph.make("where", "int", (inside, bound, bound))

    return program.graph.rewrite(node, declared)


def with_propagated_bounds(program: Program, ranges: Ranges, node: Node) -> Node:
    """Only a variable that is active in this state, and was in the propagated one, has more than its declared bound."""
    graph = program.graph

    def propagated(part: Node) -> Node:
        if part.op != "cp_bound":
            return part
        number, declared, active, opposite = part.args
        limit = ranges[opposite].high if part.data == "lb" else ranges[opposite].low
        bound = graph.make("domain", "int", (number, declared, graph.const(limit)), part.data)
        return bound if active is graph.const(True) else graph.make("where", "int", (active, bound, declared))

    return graph.rewrite(node, propagated)
